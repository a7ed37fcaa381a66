"""The policy on the components' own chains, jump by jump, with revenue integrated along each path.

The matrices of the model that was planned on serve only to keep the beliefs that the policy acts on.
"""

import numpy as np

from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import Follower, Sampled
from wearwise.planning.policy import Ints
from wearwise.problems.bilevel.plant import INSPECT, WAIT, Plant, Subset
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import draw_columns


def check_transfer(plant: Plant, assumed: Plant) -> None:
    """Refuse a plant that would show the policy something for which it has no rule."""
    if [(unit.name, unit.states) for unit in plant.units] != [(unit.name, unit.states) for unit in assumed.units]:
        raise InputError("the policy was made for other components or states")
    if not np.isin(plant.outputs, assumed.outputs).all():
        raise InputError("the system can show a performance that the policy was not made for")


def profits(
    plant: Plant, assumed: Plant, model: POSMDP, policy: Policy, count: int, random: np.random.Generator
) -> Sampled:
    """The discounted profit of each of so many paths of `plant`. The model and the policy are those of `assumed`."""
    shown = np.searchsorted(-assumed.outputs, -plant.performance)
    follower = Follower(model, policy, count, random)
    sample = _Sample(plant, count, random)
    seen = np.zeros(count, np.int64)
    totals = np.zeros(count)
    while len(follower.paths):
        began = sample.clock.copy()
        for _, action, paths in follower.turns():
            worth = follower.survivors[paths] * sample.discount(paths)
            if action.name == WAIT:
                totals[paths] += worth * sample.run(paths)
                seen[paths] = shown[plant.joint(sample.states[:, paths])]
            elif action.name == INSPECT:
                totals[paths] -= worth * plant.inspection_cost
                seen[paths] = sample.inspect(paths)
            else:
                subset = assumed.repaired_by[action.name]
                totals[paths] -= worth * plant.repair_cost(subset)
                sample.repair(paths, subset)
                seen[paths] = 0
        follower.advance(seen, np.exp(-plant.problem.rate * (sample.clock - began)))
    return Sampled(totals, _largest_event(plant))


class _Sample:
    """The true states (by unit and path) and the clocks of many paths."""

    def __init__(self, plant: Plant, count: int, random: np.random.Generator) -> None:
        self.plant, self.random = plant, random
        self.continuous = plant.problem.accounting == "continuous"
        self.states = np.zeros((len(plant.units), count), np.int64)
        self.clock = np.zeros(count)
        self.step_start = np.zeros(count)  # a repair and the wait after it count as one step

    def discount(self, paths: Ints) -> Array:
        """What an amount that these paths book next is worth at time 0."""
        booked_at = self.clock if self.continuous else self.step_start
        return np.exp(-self.plant.problem.rate * booked_at[paths])

    def run(self, paths: Ints) -> Array:
        """Run for one interval. Returns the revenue, discounted to the interval's start."""
        plant, interval = self.plant, self.plant.problem.interval
        rate = plant.problem.rate if self.continuous else 0.0
        states = self.states[:, paths]
        revenue = np.zeros(len(paths))
        elapsed = np.zeros(len(paths))
        moving = np.arange(len(paths))
        while len(moving):
            # A chain has no memory, so every unit's stay may be drawn afresh after each jump.
            current = states[:, moving]
            stays = np.array([unit.chain.draw_stays(current[n], self.random) for n, unit in enumerate(plant.units)])
            start = elapsed[moving]
            end = np.minimum(start + stays.min(axis=0), interval)
            revenue[moving] += _discounted_span(start, end, rate) * plant.income[plant.joint(current)]
            elapsed[moving] = end
            jumps = end < interval
            moving = moving[jumps]
            first = stays[:, jumps].argmin(axis=0)
            for number, unit in enumerate(plant.units):
                jumping = moving[first == number]
                states[number, jumping] = unit.chain.draw_jumps(states[number, jumping], self.random)
        self.states[:, paths] = states
        self._end_step(paths, interval)
        return revenue

    def inspect(self, paths: Ints) -> Ints:
        """Inspect every unit. Returns the joint states that are read."""
        units = enumerate(self.plant.units)
        read = [draw_columns(unit.readings, self.states[number, paths], self.random) for number, unit in units]
        self._end_step(paths, self.plant.inspection_duration)
        return self.plant.joint(np.array(read))

    def repair(self, paths: Ints, subset: Subset) -> None:
        for number in subset:
            outcomes = self.plant.units[number].repaired
            self.states[number, paths] = draw_columns(outcomes, self.states[number, paths], self.random)
        self.clock[paths] += self.plant.repair_duration(subset)

    def _end_step(self, paths: Ints, duration: float) -> None:
        self.clock[paths] += duration
        self.step_start[paths] = self.clock[paths]


def _discounted_span(start: Array, end: Array, rate: float) -> Array:
    """The integral of exp(−rate · t) from each start to its end."""
    if rate == 0:
        return end - start
    return floats(-np.exp(-rate * start) * np.expm1(-rate * (end - start)) / rate)


def _largest_event(plant: Plant) -> float:
    """What a fall from the best income to the worst would lose for good, with a visit that repairs every unit."""
    lost_income = float(np.ptp(plant.income)) / plant.problem.rate
    return lost_income + plant.inspection_cost + plant.repair_cost(tuple(range(len(plant.units))))

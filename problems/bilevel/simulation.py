"""The policy on the components' own chains, jump by jump, with revenue integrated along each path.

The matrices of the model that was planned on serve only to keep the beliefs that the policy acts on.
"""

import numpy as np

from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import Follower, Sampled, draw_rows
from wearwise.planning.policy import Ints
from wearwise.problems.bilevel.plant import INSPECT, WAIT, Plant
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array


def _run(plant: Plant, states: Ints, rate: float, random: np.random.Generator) -> Array:
    """Age `states` (by unit and path) in place for one interval. Returns the revenue, discounted to its start."""
    generators = [unit.chain.generator for unit in plant.units]
    revenue, clock, moving = np.zeros(states.shape[1]), np.zeros(states.shape[1]), np.arange(states.shape[1])
    while len(moving):
        rates = np.array(
            [-generator.diagonal()[own] for generator, own in zip(generators, states[:, moving], strict=True)]
        )
        wait = random.standard_exponential(len(moving)) / np.maximum(rates.sum(axis=0), 1e-290)
        start, end = clock[moving], np.minimum(clock[moving] + wait, plant.problem.interval)
        worth = -np.exp(-rate * start) * np.expm1(-rate * (end - start)) / rate if rate else end - start
        revenue[moving] += worth * plant.income[np.ravel_multi_index(tuple(states[:, moving]), plant.shape)]
        clock[moving], jumps = end, end < plant.problem.interval
        moving, which = moving[jumps], draw_rows(rates.T[jumps], random)
        for number, generator in enumerate(generators):
            paths = moving[which == number]
            states[number, paths] = draw_rows(np.maximum(generator, 0)[states[number, paths]], random)
    return revenue


def check_transfer(plant: Plant, assumed: Plant) -> None:
    """Refuse a plant that would show the policy something for which it has no rule."""
    if [(unit.name, unit.states) for unit in plant.units] != [(unit.name, unit.states) for unit in assumed.units]:
        raise InputError("the policy was made for other components or states")
    if not np.isin(plant.outputs, assumed.outputs).all():
        raise InputError("the system can show a performance that the policy was not made for")


def _largest_event(plant: Plant) -> float:
    """What a fall from the best income to the worst would lose for good, with a visit that repairs every unit."""
    repairs = sum(unit.repair.cost or 0.0 for unit in plant.units) + plant.problem.repair.setup_cost
    return float(np.ptp(plant.income)) / plant.problem.rate + plant.inspection_cost + repairs


def profits(
    plant: Plant, assumed: Plant, model: POSMDP, policy: Policy, count: int, random: np.random.Generator
) -> Sampled:
    """The discounted profit of each of so many paths of `plant`. The model and the policy are those of `assumed`."""
    shown = np.searchsorted(-assumed.outputs, -plant.performance)
    problem, follower = plant.problem, Follower(model, policy, count, random)
    continuous, readings = problem.accounting == "continuous", [unit.readings for unit in plant.units]
    states, seen = np.zeros((len(plant.units), count), np.int64), np.zeros(count, np.int64)
    totals, clock, step_start = np.zeros(count), np.zeros(count), np.zeros(count)
    while len(follower.paths):
        began = clock.copy()
        for _, action, paths in follower.turns():
            worth = follower.survivors[paths] * np.exp(-problem.rate * (clock if continuous else step_start)[paths])
            own = states[:, paths]
            if action.name == WAIT:
                totals[paths] += worth * _run(plant, own, problem.rate if continuous else 0.0, random)
                seen[paths] = shown[np.ravel_multi_index(tuple(own), plant.shape)]
                step_start[paths] = clock[paths] = clock[paths] + problem.interval
            elif action.name == INSPECT:
                totals[paths] -= worth * plant.inspection_cost
                read = [draw_rows(matrix[state], random) for matrix, state in zip(readings, own, strict=True)]
                seen[paths] = np.ravel_multi_index(read, plant.shape)
                step_start[paths] = clock[paths] = clock[paths] + plant.inspection_duration
            else:
                seen[paths], units = 0, {n: plant.units[n] for n in assumed.repaired_by[action.name]}
                for number, unit in units.items():
                    totals[paths] -= worth * (unit.repair.cost or 0.0)
                    own[number] = draw_rows(unit.repaired[own[number]], random)
                totals[paths] -= worth * (problem.repair.setup_cost if units else 0.0)
                clock[paths] += max((unit.repair.duration or 0.0 for unit in units.values()), default=0.0)
            states[:, paths] = own
        follower.advance(seen, np.exp(-problem.rate * (clock - began)))
    return Sampled(totals, _largest_event(plant))

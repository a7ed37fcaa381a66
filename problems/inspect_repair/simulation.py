"""For `verify`: the policy acts on components whose true states are drawn, and which it sees only by their readings.

It uses neither the diagram nor the expected costs of the claim. Wear grows continuously, and the bands serve only to
read it.
"""

import numpy as np

from wearwise.planning.coupled.beliefs import Beliefs, CoupledPolicy, Prediction
from wearwise.planning.coupled.sampling import follow
from wearwise.planning.following import Sampled
from wearwise.planning.policy import Ints
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.problems.inspect_repair.units import INSPECT, REPAIR, WAIT, Unit
from wearwise.spec.errors import InputError
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.distributions import Array
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import draw_columns


class _Copies:
    """The true states of the like copies of one component, by path and copy."""

    def __init__(self, unit: Unit, shape: tuple[int, int], length: float, random: np.random.Generator) -> None:
        self.unit, self.length, self.random = unit, length, random
        self.states = self._draw(unit.steps.initial[None], np.zeros(shape, np.int64))
        self.ages = np.zeros(shape, np.int64)
        self.wear = np.zeros(shape)

    def _draw(self, chances: Array, rows: Ints) -> Ints:
        return draw_columns(chances, rows.ravel(), self.random).reshape(rows.shape)

    def repair(self, chosen: Ints) -> None:
        """`chosen` is a mask, here and below."""
        self.states[chosen] = self._draw(self.unit.repaired, self.states[chosen])
        self.ages[chosen] = 0
        self.wear[chosen] = 0

    def age(self, chosen: Ints) -> None:
        transitions, model = self.unit.steps.transitions, self.unit.model
        last = len(self.unit.levels) - 1
        if life := model.as_lifetime():
            working = chosen & (self.states < last)
            ages = self.length * self.ages[working]
            if wear := model.as_wear():
                gaps = wear.failure_level - self.wear[working]
                growth = wear.draw_growth(gaps, ages, np.full(len(ages), self.length), self.random)
                fails = np.isfinite(growth.failure_times)
                self.wear[working] += np.where(fails, 0, growth.increments)
                bands = np.clip(self.wear[working] / wear.failure_level * last, 0, last - 1)
                self.states[working] = np.where(fails, last, bands)
            else:
                self.states[working] = life.draw_remaining_lives(ages, self.random) <= self.length
        else:
            rows = np.minimum(self.ages[chosen], len(transitions) - 1) * (last + 1) + self.states[chosen]
            self.states[chosen] = self._draw(transitions.reshape(-1, last + 1), rows)
        self.ages[chosen] += 1

    def read(self, inspected: Ints) -> Ints:
        seen = np.zeros(self.states.shape, np.int64)
        seen[inspected] = self._draw(self.unit.confusion, self.states[inspected])
        if not self.unit.announced:
            return seen
        return np.where(self.unit.levels[self.states] == 0, np.where(inspected, self.unit.readings, 1), seen)


class _World:
    """The true system on many paths. `cost` is that of the latest step, for the paths that took it."""

    def __init__(self, plant: Plant, count: int, random: np.random.Generator) -> None:
        self.plant, self.count = plant, count
        self.columns: dict[Unit, list[int]] = {}
        for column, unit in enumerate(plant.units.values()):
            self.columns.setdefault(unit, []).append(column)
        self.copies = [
            _Copies(unit, (count, len(own)), plant.step_length, random) for unit, own in self.columns.items()
        ]
        self.cost = np.zeros(count)

    def _down(self) -> Array:
        levels = np.zeros((len(self.plant.units), self.count))
        for copies in self.copies:
            levels[self.columns[copies.unit]] = copies.unit.levels[copies.states].T
        layout = self.plant.layout
        return np.where(meets(layout.performances(levels)[layout.top], self.plant.problem.demand), 0.0, 1.0)

    def step(self, paths: Ints, chosen: Ints, prediction: Prediction) -> Ints:
        """Carry out the actions of the paths that are still going, and return what they observe."""
        problem = self.plant.problem
        actions = np.full((self.count, chosen.shape[1]), WAIT)
        actions[paths] = chosen
        cost = problem.setup_cost * (actions != WAIT).any(axis=1) + problem.downtime_cost * self._down()
        for copies in self.copies:
            own = actions[:, self.columns[copies.unit]]
            cost += copies.unit.inspection_cost * (own == INSPECT).sum(axis=1)
            cost += copies.unit.repair_cost * (own == REPAIR).sum(axis=1)
            copies.repair(own == REPAIR)
        was_up = 1 - self._down()
        seen = np.zeros_like(actions)
        for copies in self.copies:
            own = actions[:, self.columns[copies.unit]]
            copies.age((own != REPAIR) | (not copies.unit.takes_step))
            seen[:, self.columns[copies.unit]] = copies.read(own == INSPECT)
        if problem.risk == "new-failure":
            cost += problem.failure_cost * was_up * self._down()
        self.cost = cost[paths]
        return seen[paths]


def _believed_down(plant: Plant, table: Array, rows: Ints) -> Array:
    """For each path, the chance that the system is down under these beliefs."""
    chances = {}
    for (name, unit), own in zip(plant.units.items(), rows.T, strict=True):
        by_state = table[own, : len(unit.levels)].T
        chances[name] = np.array([by_state[:-1].sum(axis=0), by_state[-1]]) if unit.model.as_wear() else by_state
    return Shortfall(plant.layout, plant.problem.demand).probability(chances)


def _increments(plant: Plant, beliefs: Beliefs, prediction: Prediction) -> Array:
    """What the rule `increment` pays on, which it defines by beliefs and not by states."""
    before = _believed_down(plant, beliefs.table, beliefs.rows)
    after = _believed_down(plant, prediction.beliefs, prediction.rows)
    return np.where(after < before * (1 - 1e-12), after, after - before)


def check_transfer(plant: Plant, assumed: Plant) -> None:
    """Refuse a policy that was planned for a system whose steps or readings it could not share."""

    def outline(each: Plant) -> object:
        units = [(name, unit.confusion.shape, unit.announced) for name, unit in each.units.items()]
        return units, each.problem.horizon, each.problem.discount, each.step_length

    if outline(plant) != outline(assumed):
        raise InputError("the policy was planned for other components, states, readings, steps or discounts")
    if plant is not assumed and not plant.model.linear:
        raise InputError("the risk rule 'increment' is defined on beliefs, so it cannot score another model's policy")


def true_costs(plant: Plant, assumed: Plant, policy: CoupledPolicy, count: int, random: np.random.Generator) -> Sampled:
    """The total cost of each of so many paths. The policy keeps its beliefs by the `assumed` plant."""
    problem = plant.problem
    world = _World(plant, count, random)
    totals = np.zeros(count)
    for step in follow(assumed.model, policy, count, random, world.step):
        totals[step.paths] += step.weight * world.cost
        if problem.risk == "increment" and problem.failure_cost:
            totals[step.paths] += step.weight * problem.failure_cost * _increments(plant, step.beliefs, step.prediction)
    dearest_repair = max(unit.repair_cost for unit in world.columns) + problem.setup_cost
    failure = problem.downtime_cost + problem.failure_cost * (problem.risk == "new-failure")
    return Sampled(totals, max(dearest_repair, failure))

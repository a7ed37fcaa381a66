"""For `verify`: the policy acts on components whose true states are drawn, and which it sees only by their readings.

It uses neither the diagram nor the expected costs of the claim. Wear grows continuously, and the bands serve only to
read it.
"""

import numpy as np

from wearwise.planning.coupled.beliefs import Beliefs, CoupledPolicy, Prediction, distinct
from wearwise.planning.coupled.branching import Drawn, draw_with_branches
from wearwise.planning.coupled.sampling import branching_rate, follow
from wearwise.planning.following import Sampled
from wearwise.planning.policy import Ints
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.problems.inspect_repair.units import INSPECT, REPAIR, WAIT, Unit
from wearwise.spec.errors import InputError
from wearwise.structures import Lifetime
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.distributions import Array
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import draw_columns

ENOUGH_FAILURES = 30
"""With so many in a batch, a failure that no path holds is taken to weigh no more than the heaviest of them."""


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

    def keep(self, paths: Ints) -> None:
        """Go on with these paths, of which some may come twice."""
        self.states, self.ages, self.wear = self.states[paths], self.ages[paths], self.wear[paths]

    def age(self, chosen: Ints, rate: float) -> Drawn:
        """One step. The unlikely moves of a table are followed in branches, which come at this rate."""
        life = self.unit.model.as_lifetime()
        drawn = self._age_in_time(chosen, life) if life else self._age_by_table(chosen, rate)
        self.ages[chosen] += 1
        self.keep(drawn.parents)
        self.states = drawn.outcomes
        return drawn

    def _age_by_table(self, chosen: Ints, rate: float) -> Drawn:
        transitions, states = self.unit.steps.transitions, len(self.unit.levels)
        matrices = np.where(chosen, np.minimum(self.ages, len(transitions) - 1), len(transitions))
        used, rows = distinct(matrices * states + self.states, (len(transitions) + 1) * states)
        chances = np.vstack([*transitions, np.eye(states)])[used]
        return draw_with_branches(chances, rows, rate, self.random)

    def _age_in_time(self, chosen: Ints, life: Lifetime) -> Drawn:
        last = len(self.unit.levels) - 1
        working = chosen & (self.states < last)
        ages = self.length * self.ages[working]
        if wear := self.unit.model.as_wear():
            gaps = wear.failure_level - self.wear[working]
            growth = wear.draw_growth(gaps, ages, np.full(len(ages), self.length), self.random)
            fails = np.isfinite(growth.failure_times)
            self.wear[working] += np.where(fails, 0, growth.increments)
            bands = np.clip(self.wear[working] / wear.failure_level * last, 0, last - 1)
            self.states[working] = np.where(fails, last, bands)
        else:
            self.states[working] = life.draw_remaining_lives(ages, self.random) <= self.length
        return Drawn.plainly(self.states)

    def read(self, inspected: Ints) -> Ints:
        seen = np.zeros(self.states.shape, np.int64)
        seen[inspected] = self._draw(self.unit.confusion, self.states[inspected])
        if not self.unit.announced:
            return seen
        return np.where(self.unit.levels[self.states] == 0, np.where(inspected, self.unit.readings, 1), seen)


class _World:
    """The true system on many paths.

    `cost` is that of the latest step, for the paths that began it. `failed` is 1 for those that went down in it.
    """

    def __init__(self, plant: Plant, count: int, random: np.random.Generator) -> None:
        self.plant = plant
        self.columns: dict[Unit, list[int]] = {}
        for column, unit in enumerate(plant.units.values()):
            self.columns.setdefault(unit, []).append(column)
        self.copies = [
            _Copies(unit, (count, len(own)), plant.step_length, random) for unit, own in self.columns.items()
        ]
        self.cost = self.failed = np.zeros(count)

    def _down(self) -> Array:
        levels = np.zeros((len(self.plant.units), len(self.copies[0].states)))
        for copies in self.copies:
            levels[self.columns[copies.unit]] = copies.unit.levels[copies.states].T
        layout = self.plant.layout
        return np.where(meets(layout.performances(levels)[layout.top], self.plant.problem.demand), 0.0, 1.0)

    def keep(self, paths: Ints) -> None:
        """Go on with these paths."""
        for copies in self.copies:
            copies.keep(paths)

    def step(self, actions: Ints, prediction: Prediction) -> Drawn:
        """Carry out the actions, and return what the paths and their new branches observe."""
        problem = self.plant.problem
        cost = problem.setup_cost * (actions != WAIT).any(axis=1) + problem.downtime_cost * self._down()
        for copies in self.copies:
            own = actions[:, self.columns[copies.unit]]
            cost += copies.unit.inspection_cost * (own == INSPECT).sum(axis=1)
            cost += copies.unit.repair_cost * (own == REPAIR).sum(axis=1)
            copies.repair(own == REPAIR)
        was_up = 1 - self._down()
        parents, shares = self._age(actions)
        seen = np.zeros_like(actions[parents])
        for copies in self.copies:
            columns = self.columns[copies.unit]
            seen[:, columns] = copies.read(actions[:, columns][parents] == INSPECT)
        self.failed = was_up[parents] * self._down()
        if problem.risk == "new-failure":
            cost += problem.failure_cost * np.bincount(parents, shares * self.failed)
        self.cost = cost
        return Drawn(parents, shares, seen)

    def _age(self, actions: Ints) -> tuple[Ints, Array]:
        """Let every component make its transition. Returns each path's parent, and its share of that one's weight."""
        parents, shares = np.arange(len(actions)), np.ones(len(actions))
        lineages = []
        for copies in self.copies:
            copies.keep(parents)
            own = actions[:, self.columns[copies.unit]][parents]
            rate = branching_rate(self.plant.model) * own.shape[1] / actions.shape[1]
            drawn = copies.age((own != REPAIR) | (not copies.unit.takes_step), rate)
            parents, shares = parents[drawn.parents], shares[drawn.parents] * drawn.shares
            lineages.append(drawn.parents)
        later = np.arange(len(parents))
        for copies, lineage in zip(self.copies[::-1], lineages[::-1], strict=True):
            copies.keep(later)  # the branches of later components need this one's states too
            later = lineage[later]
        return parents, shares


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
    failures = []  # the weight of each
    for step in follow(assumed.model, policy, count, random, world.step, world.keep):
        costs = world.cost
        if problem.risk == "increment" and problem.failure_cost:
            costs = costs + problem.failure_cost * _increments(plant, step.beliefs, step.prediction)
        totals += np.bincount(step.paths, step.weights * costs, count)
        failures.append((step.weights[step.drawn.parents] * step.drawn.shares)[world.failed > 0])
    weights = np.concatenate(failures)
    heaviest = float(weights.max()) if len(weights) >= ENOUGH_FAILURES else 1.0
    dearest_repair = max(unit.repair_cost for unit in world.columns) + problem.setup_cost
    failure = problem.downtime_cost + problem.failure_cost * (problem.risk == "new-failure")
    return Sampled(totals, max(dearest_repair, heaviest * failure))

"""From the outlook of each unit to the system's risk of failure and its remaining life.

Life is without maintenance. Risk counts the repairs of announced failures that come before the next action.
"""

import math
from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.advice import LIFE_PROBABILITIES
from wearwise.problems.common.joint_chain import is_small_chain, joint_rates
from wearwise.problems.common.passage import MOST_STATES, Passage
from wearwise.problems.maintenance.advice.outlooks import Outlook
from wearwise.problems.maintenance.advice.simulated import Simulator
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures import Component, Lifetime, Markov
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets
from wearwise.structures.rules.groups import KOfN, Parallel, Series, Sum
from wearwise.structures.rules.network import Network

_HALVINGS = 24


class Assessment(NamedTuple):
    """For each asset: the risk, the quantiles of the life, and notes on whatever of them is simulated."""

    risks: Array
    lives: Array
    notes: list[tuple[str, ...]]


class Assessor:
    """Exact where a system that is down stays down, or is a small Markov chain. Shocks and repairs are simulated."""

    def __init__(self, plant: Plant, assets: int) -> None:
        self.plant, self.shortfall = plant, Shortfall(plant.layout, plant.policy.demand)
        models = {id(unit.model): unit.model for unit in plant.units}.values()
        self.lasting = self.shortfall.monotone and not any(_recovers(plant, model) for model in models)
        self.chain = None if self.lasting else _joint_chain(plant)
        self.spared = set() if plant.policy.hidden else self._spared_units()
        self.shortest = min(map(_shortest_time, models))
        self.longest = max(map(_longest_time, models))
        passage = cache(lambda model: _own_passage(plant, model))
        passages = {unit.name: own for unit in plant.units if (own := passage(unit.model))}
        self.simulator = Simulator(plant, passages, assets)

    def _survives(self, losses: Sequence[Collection[str]]) -> NDArray[np.bool_]:
        """Whether a new system is still up after losing each of these groups of units."""
        layout = self.plant.layout
        levels = [
            [0 if name in lost else max(model.levels.values()) for lost in losses]
            for name, model in layout.units.items()
        ]
        return np.asarray(meets(layout.performances(floats(levels))[layout.top], self.plant.policy.demand))

    def _spared_units(self) -> set[str]:
        """The units whose failure the system can outlive, so that their repair bears on its risk."""
        names = list(self.plant.layout.units)
        if not self.shortfall.monotone:
            return set(names)
        return {name for name, up in zip(names, self._survives([{name} for name in names]), strict=True) if up}

    def assess(self, outlooks: Sequence[Outlook], now: Array, until: Array) -> Assessment:
        """The risk of failure by `until`, and the life from `now`."""
        life_notes = [""] * len(now)
        if self.chain is not None:
            beliefs = _joint_beliefs(outlooks, now)
            unrepaired = self.chain.probability(beliefs, until - now)
            lives = np.column_stack([self.chain.quantile(beliefs, chance) for chance in LIFE_PROBABILITIES])
        elif self.lasting and not self.plant.shocked:
            unrepaired, lives = self._down_at(outlooks, now, until), self._lives(outlooks, now)
        else:
            unrepaired = None
            lives, life_notes = self.simulator.lives(outlooks, now)
        bounds = self._bounds(outlooks, now, until, unrepaired)
        risks, risk_notes = self.simulator.risks(outlooks, now, until, bounds, repairing=bool(self.spared))
        return Assessment(risks, lives, [self._notes(*each) for each in zip(life_notes, risk_notes, strict=True)])

    def _notes(self, life: str, risk: str) -> tuple[str, ...]:
        joins = any(min(unit.opportunistic, unit.opportunistic_age) < math.inf for unit in self.plant.units)
        if risk and self.spared and joins:
            risk += "; it counts the repair of each failure, but not the opportunistic work that may join it"
        return tuple(filter(None, (life, risk)))

    def _bounds(self, outlooks: Sequence[Outlook], now: Array, until: Array, unrepaired: Array | None) -> Array:
        """A row below the risk and a row above it. `unrepaired` is the risk without repairs, where that is exact."""
        if unrepaired is not None and not self.spared:
            return np.stack([unrepaired, unrepaired])
        bounds = np.stack([np.zeros(len(now)), np.ones(len(now))])
        if self.shortfall.monotone:
            # Shocks and earlier spells of being down only add to the risk, and repairs only take from it.
            bounds[0] = self._down_at(outlooks, now, until, self.spared)
            bounds[1] = 1 if unrepaired is None else unrepaired
        if not self.plant.policy.hidden:
            bounds = np.where(until <= now, self._down_at(outlooks, now, now), bounds)
        return floats(np.minimum(bounds, bounds[1]))

    def _lives(self, outlooks: Sequence[Outlook], now: Array) -> Array:
        """By bisection on the logarithm of the span."""
        wanted = np.tile(LIFE_PROBABILITIES, (len(now), 1))
        low, high = np.full(wanted.shape, np.log(self.shortest)), np.full(wanted.shape, np.log(self.longest))
        at_once, ever = self._down(outlooks, now[:, None] + [0, self.longest]).T
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            reached = self._down(outlooks, now[:, None] + np.exp(middle)) >= wanted
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        lives = np.where(ever[:, None] < wanted, np.inf, np.exp((low + high) / 2))
        return floats(np.where(at_once[:, None] >= wanted, 0, lives))

    def _down_at(self, outlooks: Sequence[Outlook], now: Array, time: Array, sound: Collection[str] = ()) -> Array:
        return self._down(outlooks, np.minimum(time, now + self.longest)[:, None], sound)[:, 0]

    def _down(self, outlooks: Sequence[Outlook], times: Array, sound: Collection[str] = ()) -> Array:
        """The chance of being down at `times`, without shocks or maintenance.

        The units in `sound` stay new, but for a common cause that by itself brings the system down.
        """
        layout, by_name = self.plant.layout, {outlook.unit.name: outlook for outlook in outlooks}
        chances = {name: outlook.chances(times) for name, outlook in by_name.items()}
        for name in sound:
            chances[name] = np.zeros(chances[name].shape)
            chances[name][0] = 1
        for name in {name for cause in layout.common_causes for name in cause.of}:
            with np.errstate(divide="ignore", invalid="ignore"):
                own = -np.expm1(layout.own_share(name) * np.log1p(-chances[name][1]))
            own = np.where(chances[name][1] >= 1, 1, own)
            chances[name] = np.stack([1 - own, own])
        struck = []
        for cause in layout.common_causes:
            # From the oldest news of a member, which is exact if they were seen together.
            since = np.min([np.where(by_name[name].failed, np.inf, by_name[name].since) for name in cause.of], axis=0)
            rate = 0 if sound and self._survives([cause.of])[0] else layout.cause_rate(cause)
            struck.append(-np.expm1(-rate * np.maximum(times - since[:, None], 0)))
        return np.clip(self.shortfall.probability(chances, struck), 0, 1)


def _suffices(plant: Plant, model: Markov) -> NDArray[np.bool_] | None:
    """Whether each state meets the demand, if that is all that the system feels of the unit; else None."""
    demand = plant.policy.demand
    rules = (Series, Parallel, KOfN, Sum, Network) if demand is None else (Series, Parallel, KOfN)
    if any(type(rule) not in rules for rule in plant.layout.blocks.values()):
        return None
    return np.asarray(meets(floats(list(model.states.values())), demand))


def _recovers(plant: Plant, model: Component) -> bool:
    """Whether the unit can get better by itself, in a way that the system feels."""
    if not isinstance(model, Markov) or model.only_worsens:
        return False
    enough = _suffices(plant, model)
    return enough is None or bool(model.generator[np.ix_(~enough, enough)].any())


def _own_passage(plant: Plant, model: Component) -> Passage | None:
    """The life of a Markov unit that moves to and fro, if the system feels nothing of it but its failure."""
    if not isinstance(model, Markov) or model.only_worsens or _recovers(plant, model):
        return None
    failed = floats(list(model.states.values())) == 0
    plain = np.array_equal(_suffices(plant, model), ~failed) and len(failed) <= MOST_STATES  # type: ignore[arg-type]
    return Passage(model.generator, failed) if plain else None


def _joint_chain(plant: Plant) -> Passage | None:
    """All the units as one Markov chain, if they are a small one, and their beliefs are independent."""
    layout = plant.layout
    if not is_small_chain(layout, MOST_STATES) or (plant.causes and plant.policy.hidden):
        return None
    rates, levels = joint_rates(layout)
    return Passage(rates, ~meets(layout.performances(levels)[layout.top], plant.policy.demand))


def _joint_beliefs(outlooks: Sequence[Outlook], now: Array) -> Array:
    beliefs = np.ones((len(now), 1))
    for outlook in outlooks:
        own = outlook.chances(now[:, None])[:, :, 0].T
        beliefs = (beliefs[:, :, None] * own[:, None, :]).reshape(len(now), -1)
    return beliefs


def _shortest_time(model: Component) -> float:
    """A span that is too short to tell from 0."""
    if isinstance(model, Lifetime):
        return float(np.clip(1e-9 * model.quantile(1e-3), 1e-100, 1e100))
    assert isinstance(model, Markov)
    return 1e-9 / (float(-model.generator.diagonal().min()) or 1)


def _longest_time(model: Component) -> float:
    """A span after which nothing more happens to the unit."""
    if isinstance(model, Lifetime):
        return min(1e6 * float(model.quantile(1 - 1e-9)), 1e100)
    assert isinstance(model, Markov)
    span, settled = 1e9 * _shortest_time(model), model.transitions(math.inf)
    while span < 1e100 and not np.allclose(model.transitions(span), settled, rtol=0, atol=1e-9):
        span *= 1e3
    return span

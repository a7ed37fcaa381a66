"""From the prognosis of each unit to the system's risk of failure and its remaining life.

Life is without maintenance. Risk counts the repairs of announced failures that come before the next action.
"""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.advice import LIFE_PROBABILITIES
from wearwise.problems.common.joint_chain import is_small_chain, joint_rates
from wearwise.problems.common.passage import MOST_STATES, Passage
from wearwise.problems.maintenance.advice.prognoses import Prognosis
from wearwise.problems.maintenance.advice.simulated import Simulator
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures import Component, Rule
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.chain import Chain
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import Indices, crossing


class Assessment(NamedTuple):
    """For each asset: the risk, the quantiles of the life, and notes on whatever of them is simulated.

    down: the chance that the system is down now, unless shocks leave that unknown.
    """

    risks: Array
    lives: Array
    notes: list[tuple[str, ...]]
    down: Array | None


class Assessor:
    """Works out the risk and the life of a system.

    They are exact where a system that is down stays down, or is a small Markov chain. Shocks and repairs are simulated.
    """

    def __init__(self, plant: Plant, assets: int) -> None:
        self.plant, self.shortfall = plant, Shortfall(plant.layout, plant.policy.demand)
        self.lasting = self.shortfall.monotone and not _any_recovers(plant)
        self.chain = None if self.lasting else _joint_chain(plant)
        self.spared = spared_units(plant)
        self.shortest, self.longest = time_scales(plant)
        passage = cache(lambda model: _own_passage(plant, model))
        passages = {unit.name: own for unit in plant.units if (own := passage(unit.model))}
        self.simulator = Simulator(plant, passages, assets)

    def assess(self, prognoses: Sequence[Prognosis], now: Array, until: Array) -> Assessment:
        """The risk of failure by `until`, and the life from `now`."""
        life_notes = [""] * len(now)
        if self.chain is not None:
            beliefs = _joint_beliefs(prognoses, now)
            unrepaired = self.chain.probability(beliefs, until - now)
            lives = np.column_stack([self.chain.quantile(beliefs, chance) for chance in LIFE_PROBABILITIES])
        elif self.lasting and not self.plant.shocked:
            unrepaired, lives = self._down_at(prognoses, now, until), self._lives(prognoses, now)
        else:
            unrepaired = None
            lives, life_notes = self.simulator.lives(prognoses, now)
        bounds = self._bounds(prognoses, now, until, unrepaired)
        as_share = self.lasting and unrepaired is not None
        risks, risk_notes = self.simulator.risks(prognoses, now, until, bounds, bool(self.spared), as_share)
        notes = [self._notes(*each) for each in zip(life_notes, risk_notes, strict=True)]
        return Assessment(risks, lives, notes, None if self.plant.shocked else self._down_at(prognoses, now, now))

    def _notes(self, life: str, risk: str) -> tuple[str, ...]:
        if risk and self.spared and self.plant.has_opportunities:
            risk += "; it counts the repair of each failure, but not the opportunistic work that may join it"
        return tuple(filter(None, (life, risk)))

    def _bounds(self, prognoses: Sequence[Prognosis], now: Array, until: Array, unrepaired: Array | None) -> Array:
        """A row below the risk and a row above it. `unrepaired` is the risk without repairs, where that is exact."""
        if unrepaired is not None and not self.spared:
            return np.stack([unrepaired, unrepaired])
        bounds = np.stack([np.zeros(len(now)), np.ones(len(now))])
        if self.shortfall.monotone:
            # Shocks and earlier spells of being down only add to the risk, and repairs only take from it.
            bounds[0] = self._down_at(prognoses, now, until, self.spared)
            bounds[1] = 1 if unrepaired is None else unrepaired
        if not (self.plant.any_hidden and self.plant.shocked):
            bounds = np.where(until <= now, self._down_at(prognoses, now, now), bounds)
        return floats(np.minimum(bounds, bounds[1]))

    def _lives(self, prognoses: Sequence[Prognosis], now: Array) -> Array:
        def down(spans: Array) -> Array:
            return self.down(prognoses, now[:, None] + spans)

        return life_quantiles(down, len(now), self.shortest, self.longest)

    def _down_at(self, prognoses: Sequence[Prognosis], now: Array, time: Array, sound: Collection[str] = ()) -> Array:
        return self.down(prognoses, np.minimum(time, now + self.longest)[:, None], sound)[:, 0]

    def down(self, prognoses: Sequence[Prognosis], times: Array, sound: Collection[str] = ()) -> Array:
        """The chance of being down at `times`, without shocks or maintenance.

        The units in `sound` stay new, but for a common cause that by itself brings the system down.
        """
        layout = self.plant.layout
        by_name = {prognosis.unit.name: prognosis for prognosis in prognoses}
        chances = {name: prognosis.chances(times) for name, prognosis in by_name.items()}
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
            rate = 0 if sound and _survives(self.plant, [cause.of])[0] else layout.cause_rate(cause)
            struck.append(-np.expm1(-rate * np.maximum(times - since[:, None], 0)))
        return np.clip(self.shortfall.probability(chances, struck), 0, 1)


def life_quantiles(down: Callable[[Array], Array], assets: int, shortest: float, longest: float) -> Array:
    """The spans within which each asset is down with the chances that are reported. `down` takes a row for each."""
    wanted = np.tile(LIFE_PROBABILITIES, (assets, 1))
    spans = np.zeros(wanted.shape)

    def excess(logarithms: Array, places: Indices) -> Array:
        spans.flat[places] = np.exp(logarithms)  # the structure is worked out for all the assets at once
        return floats((down(spans) - wanted).flat[places])

    low, high = (np.full(wanted.size, math.log(span)) for span in (shortest, longest))
    lives = np.exp(crossing(excess, low, high, np.arange(wanted.size), tolerance=1e-6)).reshape(wanted.shape)
    at_once, ever = down(np.tile([0, longest], (assets, 1))).T
    lives[ever[:, None] < wanted] = np.inf
    lives[at_once[:, None] >= wanted] = 0
    return lives


def spared_units(plant: Plant) -> set[str]:
    """The units whose repair bears on the risk: their failure may be announced, and the system can outlive it."""
    names = [unit.name for unit in plant.units if unit.diagnosed]
    if not names or not Shortfall(plant.layout, plant.policy.demand).monotone:
        return set(names)
    return {name for name, up in zip(names, _survives(plant, [{name} for name in names]), strict=True) if up}


def _survives(plant: Plant, losses: Sequence[Collection[str]]) -> NDArray[np.bool_]:
    """Whether a new system is still up after losing each of these groups of units."""
    layout = plant.layout
    levels = [
        [0 if name in lost else max(model.levels.values()) for lost in losses] for name, model in layout.units.items()
    ]
    return np.asarray(meets(layout.performances(floats(levels))[layout.top], plant.policy.demand))


def _suffices(plant: Plant, chain: Chain) -> NDArray[np.bool_] | None:
    """Whether each state meets the demand, if that is all that the system feels of the unit; else None."""
    demand = plant.policy.demand
    if all(_feels_only_the_demand(rule, demand) for rule in plant.layout.blocks.values()):
        return np.asarray(meets(chain.levels, demand))
    return None


def _feels_only_the_demand(rule: Rule, demand: float | None) -> bool:
    """Whether a block meets the demand or not by which of its members do. A sum or a flow does only without one."""
    gate = rule.as_gate()
    if gate and gate.rank is not None:
        return True
    return demand is None and (gate is not None or rule.as_network() is not None)


def has_exact_life(plant: Plant) -> bool:
    """Whether the chance of having been down by a time follows from the units' chances at that time."""
    return not plant.shocked and Shortfall(plant.layout, plant.policy.demand).monotone and not _any_recovers(plant)


def _models(plant: Plant) -> Collection[Component]:
    return {id(unit.model): unit.model for unit in plant.units}.values()


def _any_recovers(plant: Plant) -> bool:
    return any(_recovers(plant, model) for model in _models(plant))


def _recovers(plant: Plant, model: Component) -> bool:
    """Whether the unit can get better by itself, in a way that the system feels."""
    chain = model.as_chain()
    if chain is None or chain.only_worsens:
        return False
    enough = _suffices(plant, chain)
    return enough is None or bool(chain.moves[np.ix_(~enough, enough)].any())


def _own_passage(plant: Plant, model: Component) -> Passage | None:
    """The life of a Markov unit that moves to and fro, if the system feels nothing of it but its failure."""
    chain = model.as_chain()
    if chain is None or chain.only_worsens or _recovers(plant, model) or len(chain.states) > MOST_STATES:
        return None
    failed, enough = chain.levels == 0, _suffices(plant, chain)
    return Passage(chain.generator, failed) if enough is not None and np.array_equal(enough, ~failed) else None


def _joint_chain(plant: Plant) -> Passage | None:
    """All the units as one Markov chain, if they are a small one, and their beliefs are independent."""
    layout = plant.layout
    if not is_small_chain(layout, MOST_STATES) or (plant.causes and plant.any_hidden):
        return None
    rates, levels = joint_rates(layout)
    return Passage(rates, ~meets(layout.performances(levels)[layout.top], plant.policy.demand))


def _joint_beliefs(prognoses: Sequence[Prognosis], now: Array) -> Array:
    beliefs = np.ones((len(now), 1))
    for prognosis in prognoses:
        own = prognosis.chances(now[:, None])[:, :, 0].T
        beliefs = (beliefs[:, :, None] * own[:, None, :]).reshape(len(now), -1)
    return beliefs


def time_scales(plant: Plant) -> tuple[float, float]:
    """A span that is too short to tell from 0, and one after which nothing more happens to any unit."""
    shortest, longest = zip(*map(_time_scales, _models(plant)), strict=True)
    return min(shortest), max(longest)


def _time_scales(model: Component) -> tuple[float, float]:
    """A span that is too short to tell from 0, and one after which nothing more happens to the unit."""
    if lifetime := model.as_lifetime():
        early, late = lifetime.quantile([1e-3, 1 - 1e-9]).tolist()
        return min(max(1e-9 * early, 1e-100), 1e100), min(1e6 * late, 1e100)
    chain = model.as_chain()
    assert chain is not None
    shortest_stay = 1 / (float(chain.leaving.max()) or 1)
    settled = chain.transitions(math.inf)
    span = shortest_stay
    while span < 1e100 and not np.allclose(chain.transitions(span), settled, rtol=0, atol=1e-9):
        span *= 1e3
    return 1e-9 * shortest_stay, span

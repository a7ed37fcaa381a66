"""A small group of constant-rate units as one Markov chain: what its log says of it, and when it goes down.

A common cause makes one unit's findings evidence about the others, so the belief is over their joint states.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wearwise.problems.common.passage import Passage
from wearwise.problems.maintenance.advice.replay import Finding, Replay
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import Indices

MOST_CHANNELS = 5
MOST_STATES = 20_000
_WORKING, _KNOWN, _HIDDEN = range(3)  # a unit's states; from _HIDDEN on, there is one for each range of depths
_JUMPS_IN_A_STEP = 10


def depths(plant: Plant) -> list[float]:
    """Where each range of depths ends that the tests of a plant's units tell apart."""
    coverages = {calendar.coverage for unit in plant.units for calendar in plant.calendars_of(unit)}
    return sorted((coverages | {1.0}) - {0.0})


def fits(plant: Plant) -> bool:
    """Whether the joint states are few enough."""
    count = len(plant.units)
    return bool(count <= MOST_CHANNELS and (_HIDDEN + len(depths(plant))) ** count <= MOST_STATES)


class _Moves(NamedTuple):
    """The failures, from one joint state to another. `announced` has a bit for each unit in which one is known."""

    origins: Indices
    targets: Indices
    rates: Array
    announced: Indices


class _States:
    """The joint states of a group, with hidden failures told apart at the depths `ends`.

    table: each unit's state (a row) in each joint state (a column).
    """

    def __init__(self, plant: Plant, ends: Sequence[float]) -> None:
        self.plant, self.ends = plant, ends
        self.shape = (_HIDDEN + len(ends),) * len(plant.units)
        self.table = np.indices(self.shape).reshape(len(self.shape), -1)
        self.size = self.table.shape[1]

    def numbers(self, table: Indices) -> Indices:
        return np.asarray(np.ravel_multi_index(tuple(table), self.shape))

    def with_unit(self, place: int, state: int) -> Indices:
        """What each joint state becomes when one unit is put in a state."""
        table = self.table.copy()
        table[place] = state
        return self.numbers(table)

    def _sources(self) -> Iterator[tuple[float, dict[int, int]]]:
        """Each way to fail: its rate, and the state in which it leaves each unit that works."""
        layers = list(enumerate((high - low for low, high in pairwise([0.0, *self.ends])), _HIDDEN))
        places = {unit.name: place for place, unit in enumerate(self.plant.units)}
        for place, unit in enumerate(self.plant.units):
            own = self.plant.own_failures(unit)
            rate = own.share * (unit.model.constant_rate or 0.0)
            yield rate * own.diagnosed, {place: _KNOWN}
            yield from ((rate * (1 - own.diagnosed) * share, {place: state}) for state, share in layers)
        for cause in self.plant.causes:
            for state, share in layers:
                yield cause.rate * share, {places[n]: _KNOWN if n in cause.diagnosed else state for n in cause.of}

    def moves(self) -> _Moves:
        found = []
        bits = 1 << np.arange(len(self.shape))
        for rate, changes in self._sources():
            after = self.table.copy()
            for place, state in changes.items():
                after[place, after[place] == _WORKING] = state
            changed = after != self.table
            origins = np.flatnonzero(changed.any(axis=0))
            announced = bits @ (changed & (after == _KNOWN))
            found.append((origins, self.numbers(after)[origins], np.full(len(origins), rate), announced[origins]))
        return _Moves(*map(np.concatenate, zip(*found, strict=True)))


class _Filter:
    """Bayes' rule along one asset's findings. Between them, no failure has been announced."""

    def __init__(self, plant: Plant) -> None:
        self.states = _States(plant, depths(plant))
        self.places = {unit.name: place for place, unit in enumerate(plant.units)}
        self._moves = self.states.moves()
        leaving = np.bincount(self._moves.origins, self._moves.rates, self.states.size)
        self._pace = float(leaving.max())
        self._quiet_jump = (self._rates(announced=0) + sparse.diags_array(self._pace - leaving)) / self._pace

    def _rates(self, announced: int) -> sparse.csr_array:
        """Of the failures that are announced in just these units, to each state (a row) from each (a column)."""
        moves, size = self._moves, self.states.size
        chosen = moves.announced == announced
        return sparse.csr_array((moves.rates[chosen], (moves.targets[chosen], moves.origins[chosen])), (size, size))

    def belief(self, findings: Sequence[Finding], now: float) -> Array:
        belief, time = np.zeros(self.states.size), 0.0
        belief[0] = 1
        own = (finding for finding in findings if finding.unit in self.places)
        for later, group in groupby(own, key=lambda finding: finding.time):
            together = list(group)
            belief, time = self._after_silence(belief, later - time), later
            if announced := [self.places[each.unit] for each in together if each.sort == "announced"]:
                belief = self._after_announcing(belief, announced)
            for finding in (each for each in together if each.sort != "announced"):
                belief = self._after_finding(belief, finding)
        return self._after_silence(belief, now - time)

    def _after_silence(self, belief: Array, span: float) -> Array:
        """By uniformisation (Jensen 1953), which subtracts nothing and so keeps the digits of rare states."""
        steps = math.ceil(self._pace * span / _JUMPS_IN_A_STEP)
        for _ in range(steps):
            expected = self._pace * span / steps
            term, weight, jumps = belief, 1.0, 0
            while jumps < len(self.places) or weight > 1e-18:
                jumps += 1
                weight *= expected / jumps
                term = self._quiet_jump @ term * (expected / jumps)
                belief = belief + term
            belief = belief / belief.sum()
        return belief

    def _after_announcing(self, belief: Array, places: Sequence[int]) -> Array:
        """Failures of one time have one cause, if the model has such a cause."""
        masses = self._rates(announced=sum(1 << place for place in places)) @ belief
        if masses.any():
            return floats(masses / masses.sum())
        if len(places) == 1:
            return self._put(belief, places[0], _KNOWN)
        for place in places:
            belief = self._after_announcing(belief, [place])
        return belief

    def _after_finding(self, belief: Array, finding: Finding) -> Array:
        place = self.places[finding.unit]
        if finding.sort == "renewed":
            return self._put(belief, place, _WORKING)
        own = self.states.table[place]
        findable = (own >= _HIDDEN) & (own < _HIDDEN + np.searchsorted(self.states.ends, finding.coverage, "right"))
        masses = belief * (findable if finding.sort == "found" else ~findable)
        if masses.any():  # else the model rules the finding out, and it tells nothing of the other units
            belief = masses / masses.sum()
        return self._put(belief, place, _KNOWN) if finding.sort == "found" else belief

    def _put(self, belief: Array, place: int, state: int) -> Array:
        return floats(np.bincount(self.states.with_unit(place, state), belief, self.states.size))


class Channels:
    """A group's chance of going down. Ahead of the next test depths make no difference, so beliefs do without them."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._filter = _Filter(plant)
        self._states = _States(plant, [1.0])
        self._merged = self._states.numbers(np.minimum(self._filter.states.table, _HIDDEN))
        levels = floats([unit.levels[0] for unit in plant.units])[:, None] * (self._states.table == _WORKING)
        self._down = ~meets(plant.layout.performances(levels)[plant.layout.top], plant.policy.demand)

    def beliefs(self, replays: Sequence[Replay]) -> Array:
        """A row for each asset, as of its own time."""
        beliefs = (self._filter.belief(replay.findings, replay.now) for replay in replays)
        return floats([np.bincount(self._merged, belief, self._states.size) for belief in beliefs])

    def risks(self, beliefs: Array, spans: Array) -> Array:
        """The chance of being down within each asset's span, while announced failures are repaired."""
        return self._repaired.probability(beliefs, spans)

    def unrepaired(self, beliefs: Array, spans: Array) -> Array:
        """The same without repairs. `spans` has a row for each asset."""
        repeated = np.repeat(beliefs, spans.shape[1], axis=0)
        return self._unrepaired.probability(repeated, spans.ravel()).reshape(spans.shape)

    @cached_property
    def _unrepaired(self) -> Passage:
        moves = self._states.moves()
        return Passage(self._matrix(moves.origins, moves.targets, moves.rates), self._down)

    @cached_property
    def _repaired(self) -> Passage:
        """A repair is exponential, with its mean. One that takes no time is done unless the failure ends the risk."""
        states, moves = self._states, self._states.moves()
        means = floats([expectation(unit.corrective.duration) for unit in self.plant.units])
        at_once = (states.table == _KNOWN) & (means == 0)[:, None] & ~self._down
        settled = states.numbers(np.where(at_once, _WORKING, states.table))
        rates = self._matrix(moves.origins, settled[moves.targets], moves.rates)
        for place in np.flatnonzero(means).tolist():
            origins = np.flatnonzero(states.table[place] == _KNOWN)
            rates[origins, states.with_unit(place, _WORKING)[origins]] += 1 / means[place]
        return Passage(rates, self._down)

    def _matrix(self, origins: Indices, targets: Indices, rates: Array) -> Array:
        return floats(sparse.coo_array((rates, (origins, targets)), (self._states.size,) * 2).toarray())

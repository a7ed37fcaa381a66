"""A rough Markov chain over the conditions of one unit, from which the guide knows how long each will matter."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.kernel.records import DIAGNOSED
from wearwise.problems.maintenance.simulation.tails import time_between_jobs, time_to_find
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.models.chain import Chain

_AN_INSTANT = 1e-6  # of the guide's first time, for what takes none
_NOMINAL_FAILURES = 1e-6  # of a unit that ages, within the longest time that matters: so few that its risk is linear


class Mode(NamedTuple):
    """Failures that are diagnosed, or that the same tests find: the greatest depth, and their share of all."""

    depth: float
    chance: float


def depth_bands(plant: Plant, units: Sequence[Unit]) -> list[float]:
    """The greatest depth of each band of hidden failures that the tests of these units tell apart."""
    coverages = {calendar.coverage for unit in units for calendar in plant.calendars_of(unit)}
    return sorted((coverages | {1.0}) - {0.0})


def modes(bands: Sequence[float], diagnosed: float) -> list[Mode]:
    """The ways in which a failure can turn out."""
    hidden = [Mode(top, (1 - diagnosed) * (top - bottom)) for bottom, top in pairwise([0.0, *bands])]
    return [mode for mode in (Mode(DIAGNOSED, diagnosed), *hidden) if mode.chance > 0]


class Conditions:
    """One unit's conditions: its states, then a known failure, then a hidden one in each band.

    longest: the time beyond which nothing matters.
    """

    def __init__(self, plant: Plant, unit: Unit, longest: float) -> None:
        self.plant, self.unit, self.longest = plant, unit, longest
        self.bands = depth_bands(plant, [unit])
        self.working_levels = unit.chain.levels if unit.chain else floats(unit.levels[:1])
        self.known = len(self.working_levels)
        ages = unit.chain is None and unit.model.constant_rate is None
        self.nominal_rate = _NOMINAL_FAILURES / longest if ages else 0.0

    @property
    def repair(self) -> float:
        return min(expectation(self.unit.corrective.duration), self.longest)

    def _time_hidden(self, depth: float) -> float:
        """The mean time for which a failure of this depth stays unseen."""
        return min(time_to_find(self.plant, self.unit, depth), self.longest) / 2

    def _stops(self) -> Iterator[tuple[float, float]]:
        """The length of each sort of planned outage, and the time from one to the next."""
        for calendar in self.plant.calendars_of(self.unit):
            yield expectation(calendar.duration), calendar.interval
        if self.unit.maintained_early:
            yield expectation(self.unit.preventive.duration), time_between_jobs(self.plant, self.unit)

    def time_scales(self) -> list[float]:
        """The times for which it stays in a condition that is worse than new."""
        scales = [self.repair, *(length for length, _ in self._stops())]
        if self.unit.diagnosed < 1:
            scales += map(self._time_hidden, self.bands)
        if self.unit.chain:
            leaving = (self.unit.chain.leaving + self._renewal_rates())[1:][self.working_levels[1:] > 0]
            scales += (1 / np.maximum(leaving, 1 / self.longest)).tolist()
        return [scale for scale in scales if scale > 0]

    def _renewal_rates(self) -> Array:
        """At which preventive work takes it from each state back to new."""
        unit = self.unit
        rates = np.full(self.known, 2 / min(unit.age, unit.every))
        if unit.chain and unit.threshold < math.inf:
            interval = min(calendar.interval for calendar in self.plant.calendars_of(unit))
            found = unit.confusion(len(unit.stages) - 1)[:, int(unit.threshold) :].sum(axis=1)
            rates += found / (1 - found / 2) / interval
        return rates

    def _failure_shares(self) -> Array:
        """The rate into each failed condition, for a failure rate of 1. A reserve counts as running too."""
        unit = self.unit
        hidden = (1 - unit.diagnosed) * np.diff([0.0, *self.bands])
        if unit.standby:
            return np.append(1.0, unit.standby.dormancy * hidden)
        return np.append(unit.diagnosed, hidden)

    def _chain(self, shortest: float) -> Chain:
        known, unit = self.known, self.unit
        size = known + 1 + len(self.bands)
        moves = np.zeros((size, size))
        works = self.working_levels > 0
        if unit.chain:
            moves[:known, :known] = unit.chain.moves * works
            failure_rates = unit.chain.moves[:, ~works].sum(axis=1)
            moves[known + 1 :, 0] = unit.chain.moves[~works][:, works].sum(axis=1).max(initial=0.0)
        else:
            failure_rates = floats([self.nominal_rate or unit.model.constant_rate or 0.0])
        moves[:known, known:] = np.outer(failure_rates, self._failure_shares())
        moves[1:known, 0] += self._renewal_rates()[1:]
        moves[known, 0] = 1 / max(self.repair, shortest)
        moves[known + 1 :, known] = [1 / max(self._time_hidden(depth), shortest) for depth in self.bands]
        levels = np.append(self.working_levels, np.zeros(size - known))
        return Chain(tuple(map(str, range(size))), levels, moves - np.diag(moves.sum(axis=1)))

    def risks(self, levels: Sequence[float], times: Array) -> Array:
        """From each condition, the chance that it performs below each of these levels at each of the times."""
        chain = self._chain(shortest=_AN_INSTANT * times[1])
        chances = floats([chain.transitions(time) for time in times.tolist()])
        below = chain.levels[:, None] < floats(levels)
        return floats(np.einsum("tcs,sl->clt", chances, below))

    def planned_risk(self, times: Array) -> Array:
        """The chance that it is stopped for a test or for preventive work, at each of the times."""
        shares = (length / period * np.minimum(times / period, 1) for length, period in self._stops())
        return floats(np.minimum(sum(shares, np.zeros(len(times))), 1))

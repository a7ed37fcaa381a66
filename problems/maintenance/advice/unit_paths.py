"""One unit along many simulated paths, which start from what is believed of it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from wearwise.problems.common.passage import Passage
from wearwise.problems.maintenance.advice.bridges import wiener_growth
from wearwise.problems.maintenance.advice.own_pace import process_at
from wearwise.problems.maintenance.advice.prognoses import (
    ChainPrognosis,
    LifePrognosis,
    PacePrognosis,
    Prognosis,
    WearPrognosis,
)
from wearwise.problems.maintenance.plant import Check
from wearwise.problems.maintenance.rules import NO_READING
from wearwise.structures import Wear
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Growth
from wearwise.structures.sampling import Indices, crossing, draw_columns

_MOST_TRIES = 60
"""At drawing a wear with which a unit has lasted since its reading. After them, it is put at its failure level."""


class UnitPaths(ABC):
    """A unit on each path: its performance `level`, and the time of its next `change` by itself.

    `asset` gives the asset that each path belongs to.
    """

    def __init__(self, prognosis: Prognosis, asset: Indices, random: Generator) -> None:
        self.random = random
        self.new_level = float(prognosis.unit.levels[0])
        self.level = np.full(len(asset), self.new_level)
        self.change = np.full(len(asset), np.inf)

    def fail(self, paths: Indices) -> None:
        self.level[paths] = 0
        self.change[paths] = np.inf

    def _fail_at_the_start(self, prognosis: Prognosis, asset: Indices) -> None:
        self.fail(np.flatnonzero(prognosis.failed[asset]))
        if prognosis.unseen is not None:
            self.fail(np.flatnonzero(self.random.random(len(asset)) < prognosis.unseen[asset]))

    def move(self, paths: Indices) -> None:
        """Make the change that is due."""
        self.fail(paths)

    @abstractmethod
    def renew(self, paths: Indices, times: Array) -> None:
        """Make it new at these times."""

    def restore(self, paths: Indices, times: Array, ages: Array, residual: Array) -> None:
        """Put it back after work that has left it these ages, and this share of any wear."""
        self.renew(paths, times)

    def grow(self, paths: Indices, starts: Array, ends: Array) -> None:  # noqa: B027
        """Draw any wear up to `ends`."""

    def read(self, paths: Indices, check: Check) -> Array:
        """What an inspection shows, as the rules take it."""
        return np.full(len(paths), NO_READING)


class SteadyPaths(UnitPaths):
    """A unit that never changes by itself, with one path for each asset. It shows `readings` until it is renewed."""

    def __init__(self, prognosis: Prognosis, readings: Array, random: Generator) -> None:
        super().__init__(prognosis, np.arange(len(readings)), random)
        self.readings = np.where(readings > 0, readings, NO_READING)
        self.fail(np.flatnonzero(prognosis.failed))

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths] = self.new_level

    def restore(self, paths: Indices, times: Array, ages: Array, residual: Array) -> None:
        self.renew(paths, times)
        self.readings[paths[residual == 0]] = NO_READING

    def read(self, paths: Indices, check: Check) -> Array:
        return self.readings[paths]


class _LifePaths(UnitPaths):
    """A unit that fails at a random age."""

    def __init__(self, prognosis: LifePrognosis, own_share: float, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.model, self.own_share = prognosis.model, own_share
        self.change = prognosis.since[asset] + self._lives(prognosis.age[asset])
        self._fail_at_the_start(prognosis, asset)

    def _lives(self, ages: Array) -> Array:
        if not self.own_share:
            return np.full(len(ages), np.inf)
        return self.model.draw_remaining_lives(ages, self.random) / self.own_share

    def renew(self, paths: Indices, times: Array) -> None:
        self.restore(paths, times, np.zeros(len(paths)), np.zeros(len(paths)))

    def restore(self, paths: Indices, times: Array, ages: Array, residual: Array) -> None:
        self.level[paths] = self.new_level
        self.change[paths] = times + self._lives(np.maximum(ages, 0))


class _PassagePaths(UnitPaths):
    """A Markov unit that is taken straight to its failure, past all the moves that the system does not feel."""

    def __init__(self, prognosis: ChainPrognosis, passage: Passage, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.passage = passage
        self.new = np.eye(len(prognosis.chain.states))[:1]
        self.change = prognosis.since[asset] + self._lives(prognosis.beliefs[asset])

    def _lives(self, beliefs: Array) -> Array:
        return self.passage.quantile(beliefs, self.random.random(len(beliefs)))

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths] = self.new_level
        self.change[paths] = times + self._lives(self.new.repeat(len(paths), axis=0))


class _ChainPaths(UnitPaths):
    """A Markov unit that is followed jump by jump."""

    def __init__(self, prognosis: ChainPrognosis, own_share: float, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.chain = prognosis.chain.scaled(own_share)
        self.ranks = np.array([prognosis.unit.order.index(state) for state in self.chain.states])
        self.state = np.zeros(len(asset), dtype=np.intp)
        self._enter(np.arange(len(asset)), draw_columns(prognosis.beliefs, asset, random), prognosis.since[asset])

    def _enter(self, paths: Indices, states: Indices, times: Array) -> None:
        self.state[paths] = states
        self.level[paths] = self.chain.levels[states]
        self.change[paths] = times + self.chain.draw_stays(states, self.random)

    def move(self, paths: Indices) -> None:
        self._enter(paths, self.chain.draw_jumps(self.state[paths], self.random), self.change[paths])

    def renew(self, paths: Indices, times: Array) -> None:
        self._enter(paths, np.zeros_like(paths), times)

    def read(self, paths: Indices, check: Check) -> Array:
        return floats(draw_columns(check.confusion(len(self.ranks)), self.ranks[self.state[paths]], self.random))


class WearPaths(UnitPaths):
    """A wearing unit. `wear` is as of `since`: the time of its belief, and later as far as it has been drawn."""

    def __init__(self, prognosis: Prognosis, model: Wear, life: float, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.model, self.life = model, life
        self.since = prognosis.since[asset]
        self.born = self.since - prognosis.age[asset]
        self.wear = np.zeros(len(asset))
        self._fail_at_the_start(prognosis, asset)

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths] = self.new_level
        self.wear[paths] = 0
        self.since[paths] = self.born[paths] = times

    def restore(self, paths: Indices, times: Array, ages: Array, residual: Array) -> None:
        left = self.wear[paths] * residual
        self.renew(paths, times)
        self.wear[paths], self.born[paths] = left, times - ages

    def grow(self, paths: Indices, starts: Array, ends: Array) -> None:
        """Draw the wear at `ends`, and the time of a failure before them."""
        starts = np.maximum(starts, self.since[paths])
        running = (self.level[paths] > 0) & (ends > starts) & np.isinf(self.change[paths])
        paths, starts, ends = paths[running], starts[running], ends[running]
        gaps = self.model.failure_level - self.wear[paths]
        growth = self._growth(paths, gaps, np.maximum(starts - self.born[paths], 0), ends - starts)
        self.wear[paths] += growth.increments
        self.change[paths] = starts + growth.failure_times
        self.since[paths] = ends

    def _growth(self, paths: Indices, gaps: Array, ages: Array, spans: Array) -> Growth:
        if wiener := self.model.as_wiener():
            return wiener_growth(wiener, gaps, ages, spans, self.random)
        return self.model.draw_growth(gaps, ages, spans, self.random)

    def read(self, paths: Indices, check: Check) -> Array:
        return floats(self.wear[paths] + check.noise * self.random.standard_normal(len(paths)))

    def damage(self, paths: Indices, times: Array, amounts: Array) -> None:
        """Add the damage of shocks, where the wear has been drawn up to them, and not only believed for later."""
        self.wear[paths] += np.where(times >= self.since[paths], amounts, 0)
        self.fail(paths[self.wear[paths] >= self.model.failure_level])


class _LatticePaths(WearPaths):
    """A wearing unit that starts from a known wear, or from masses at nodes."""

    def __init__(self, prognosis: WearPrognosis, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, prognosis.lattice.model, prognosis.lattice.life, asset, random)
        self.wear = prognosis.known[asset]
        unknown = np.isnan(self.wear)
        self.wear[unknown] = prognosis.nodes[asset[unknown], draw_columns(prognosis.beliefs, asset[unknown], random)]


class _PacedPaths(WearPaths):
    """A wearing unit that has a `pace` of its own on each path. A new unit draws another."""

    def __init__(self, prognosis: PacePrognosis, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, prognosis.model, float(prognosis.model.quantile(0.5)), asset, random)
        self.pace = np.zeros(len(asset))
        waiting = np.arange(len(asset))
        for _ in range(_MOST_TRIES):
            if len(waiting):
                waiting = self._draw_start(prognosis, waiting, asset[waiting])
        self.wear[waiting] = self.model.failure_level * (1 - 1e-9)

    def _draw_start(self, prognosis: PacePrognosis, paths: Indices, asset: Indices) -> Indices:
        """Draw the pace, and the wear from the last reading on. Returns the paths on which it failed too soon."""
        order = np.argsort(asset, kind="stable")
        paths, asset = paths[order], asset[order]
        counts = zip(*np.unique(asset, return_counts=True), strict=True)
        drawn = [prognosis.beliefs[own].draw(count, self.random) for own, count in counts]
        self.wear[paths], self.pace[paths] = np.concatenate(drawn, axis=1)
        ages = prognosis.read_at[asset]
        spans = np.maximum(prognosis.age[asset] - ages, 0)
        process = process_at(self.model, self.pace[paths])
        increments = process.draw_increments(ages, spans, self.random) * (spans > 0)
        peaks = self.wear[paths] + process.draw_peaks(increments, ages, spans, self.random)
        self.wear[paths] += increments
        return paths[peaks >= self.model.failure_level]

    def renew(self, paths: Indices, times: Array) -> None:
        super().renew(paths, times)
        if paces := self.model.as_paces():
            self.pace[paths] = paces.draw(len(paths), self.random)

    def _growth(self, paths: Indices, gaps: Array, ages: Array, spans: Array) -> Growth:
        process = process_at(self.model, self.pace[paths])
        increments = process.draw_increments(ages, spans, self.random)
        fails = process.draw_peaks(increments, ages, spans, self.random) >= gaps
        times = np.full(len(paths), np.inf)
        times[fails] = self._failure_times(self.pace[paths[fails]], gaps[fails], ages[fails], spans[fails])
        return Growth(increments, times)

    def _failure_times(self, paces: Array, gaps: Array, ages: Array, spans: Array) -> Array:
        """The times of failures that are known to come within their spans."""

        def excess(share: Array, pace: Array, gap: Array, age: Array, span: Array, chance: Array) -> Array:
            return process_at(self.model, pace).exceedance(gap, age, share * span) - chance

        ones = np.ones(len(gaps))
        chances = excess(ones, paces, gaps, ages, spans, 0 * ones) * self.random.random(len(gaps))
        return spans * crossing(excess, 1e-12 * ones, ones, paces, gaps, ages, spans, chances, tolerance=1e-5)


def unit_paths(
    prognosis: Prognosis, own_share: float, passage: Passage | None, asset: Indices, random: Generator
) -> UnitPaths:
    """A path for each of `asset`. `own_share` is the part of the unit's failure rate that is no common cause's."""
    match prognosis:
        case ChainPrognosis() if passage:
            return _PassagePaths(prognosis, passage, asset, random)
        case ChainPrognosis():
            return _ChainPaths(prognosis, own_share, asset, random)
        case WearPrognosis():
            return _LatticePaths(prognosis, asset, random)
        case PacePrognosis():
            return _PacedPaths(prognosis, asset, random)
    assert isinstance(prognosis, LifePrognosis)
    return _LifePaths(prognosis, own_share, asset, random)

"""The likelihood of wear whose readings are rounded, as two equal readings in a row show them to be.

Where the true wear lies evenly within the rounding interval r of one reading, the next is g higher with the probability
E[max(1 − |X − g| / r, 0)] for the increment X. That is the second difference of E[max(level − X, 0)] at g, over r.
Probabilities are divided by r, so that they compare with the densities of readings that are not rounded.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearwise.contracts.fitting import Indices, LogLikelihood, Readings, Values
from wearwise.records.tables.table import lines_text
from wearwise.structures.distributions import Array, floats
from wearwise.structures.fitting.increments import Growing, Increments
from wearwise.structures.fitting.rounds import in_rounds

_CELLS = 15
"""The filter divides a rounding interval into so many cells. It is odd, so that no wear is the middle of one."""
_LARGE = 20
"""For a step of so many rounding intervals, the density is as good as the probability."""
_LONGEST_RUN = 50
_MOST_FILTERED = 30_000
_MOST_GROUPS = 2000
_TINY = 1e-300


def resolution(growth: Array) -> tuple[float, bool]:
    """The largest interval of which all steps are multiples, with True; or else the smallest step, with False."""
    sizes = np.unique(np.abs(growth))
    gaps = np.diff(sizes)
    smallest_gap = gaps[gaps > 1e-9 * sizes[-1]].min()
    for parts in range(1, 11):
        multiples = sizes[:200] * parts / smallest_gap
        if np.abs(multiples - multiples.round()).max() < 0.01:
            return float(smallest_gap / parts), True
    return float(sizes[sizes > 0][0]), False


class Rounded:
    """Rounded readings under one law. `clock_at` gives the run of the clock in each step, for a time exponent.

    Successive steps share a rounding error. Where rounding is coarse, a filter therefore carries the place of the true
    wear within its interval from step to step. Otherwise, and in very large tables, each step is taken by itself.
    """

    def __init__(self, law: Increments, readings: Readings, clock_at: Callable[[float], Array]) -> None:
        self.law, self.readings, self.clock_at = law, readings, clock_at
        self.growth = growth = readings.growth
        self.interval, on_lattice = resolution(growth)
        is_small = np.abs(growth) < _LARGE * self.interval
        self.small = is_small | readings.spread  # a spread needs the probability of each unit's own steps
        self._group()
        coarse = on_lattice and is_small.all()
        self.runs = _runs(readings) if coarse and len(growth) <= _MOST_FILTERED else []
        self._summed = None if self.small.all() else law.summed(growth[~self.small])
        self._at = lru_cache(maxsize=3)(self._prepare)

    @property
    def warning(self) -> str:
        equal = lines_text(self.readings.line[self.growth == 0])
        return f"The readings were taken as rounded to {self.interval:.3g}, as some equal the one before: {equal}."

    def _group(self) -> None:
        """Small steps of one growth and one clock are reckoned once. If they are many, so are those of a like clock."""
        start, end = self.readings.start[self.small], self.readings.end[self.small]
        multiples = (self.growth[self.small] / self.interval).round(2)
        log_spans = np.log(end - start)
        log_ages = np.log(end) * self.readings.time_exponent
        for width in (1e-9, 0.01, 0.04):
            if width < 0.01 and len(end) > _MOST_FILTERED:
                continue
            self.group = _codes(multiples, (log_spans / width).round(), (log_ages / (4 * width)).round())
            if self.group.max() < _MOST_GROUPS:
                break
        self.sizes = np.bincount(self.group)
        self.group_growth = np.bincount(self.group, self.growth[self.small]) / self.sizes

    def _prepare(self, exponent: float) -> tuple[Array, LogLikelihood | None]:
        """The mean clock of each group, and the log-likelihood of the large steps."""
        clock = self.clock_at(exponent)
        large = self._summed(clock[~self.small]) if self._summed else None
        return floats(np.bincount(self.group, clock[self.small]) / self.sizes), large

    def log_likelihood(self, values: Values) -> float:
        clock, large = self._at(values.get("time_exponent", 1))
        if self.runs:
            return float(self._filtered(values, clock).sum())
        chances = self._chances(values, clock, self.interval, reach=0)[:, 0]
        return float(self.sizes @ np.log(chances / self.interval)) + (large(values) if large else 0)

    def by_unit(self, values: Values) -> Array:
        """The log-likelihood of each unit's readings, where a spread is asked for."""
        clock = self._at(values.get("time_exponent", 1))[0]
        unit = np.cumsum(self.readings.first) - 1
        if self.runs:
            return floats(np.bincount(unit[self.runs[0]], self._filtered(values, clock)))
        chances = self._chances(values, clock, self.interval, reach=0)[:, 0]
        return floats(np.bincount(unit, np.log(chances / self.interval)[self.group]))

    def ranks(self, values: Values) -> Array:
        """Each step's place in its own law, drawn evenly among the places of the steps that are read alike."""
        exponent = values.get("time_exponent", 1)
        ranks = self.law.cumulative(values, self.growth, self.clock_at(exponent))
        levels = self.group_growth[:, None] + self.interval * np.arange(-1, 2)
        shortfall = self._integral(self.law.shortfall, values, levels, self._at(exponent)[0])
        below, up_to = (np.diff(shortfall) / self.interval)[self.group].T
        ranks[self.small] = below + (up_to - below) * np.random.default_rng(0).random(len(below))
        return ranks

    def _integral(self, of: Callable[..., Array], values: Values, levels: Array, clock: Array) -> Array:
        """The law's shortfall or excess; 0 at the levels that it cannot reach."""
        reached = levels > 0 if isinstance(self.law, Growing) else np.ones(levels.shape, dtype=bool)
        found = np.zeros(levels.shape)
        found[reached] = of(values, levels[reached], np.broadcast_to(clock[:, None], levels.shape)[reached])
        return found

    def _chances(self, values: Values, clock: Array, cell: float, reach: int) -> Array:
        """For each group, the chance of moving by its growth and -reach to reach cells, from anywhere in a cell."""
        levels = self.group_growth[:, None] + cell * np.arange(-reach - 1, reach + 2)
        upper = levels[:, 0] > self.law.moments(values)[0] * clock  # where the shortfall would lose its digits
        integral = np.empty(levels.shape)
        integral[upper] = self._integral(self.law.excess, values, levels[upper], clock[upper])
        integral[~upper] = self._integral(self.law.shortfall, values, levels[~upper], clock[~upper])
        return np.maximum(np.diff(integral, 2) / cell, _TINY)

    def _filtered(self, values: Values, clock: Array) -> Array:
        """Each run's log-likelihood by the forward algorithm, over the cell of its interval that has the true wear."""
        chances = self._chances(values, clock, self.interval / _CELLS, reach=_CELLS - 1)
        moves = sliding_window_view(chances, _CELLS, axis=1)[:, ::-1]  # by group, cell before and cell after
        belief = np.full((len(self.runs[0]), _CELLS), 1 / _CELLS)
        if self.readings.from_zero:
            belief[self.readings.first[self.runs[0]]] = np.eye(_CELLS)[_CELLS // 2]
        total = np.zeros(len(belief))
        for steps in self.runs:
            joint = np.einsum("ui,uij->uj", belief[: len(steps)], moves[self.group[steps]])
            chance = joint.sum(axis=1, keepdims=True)
            total[: len(steps)] += np.log(chance[:, 0] / self.interval)
            belief = joint / chance
        return total


def _codes(*keys: Array) -> Indices:
    """A number for each combination of the keys that occurs."""
    codes = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        own = np.unique(key, return_inverse=True)[1]
        codes = codes * (own.max() + 1) + own
    return np.unique(codes, return_inverse=True)[1]


def _runs(readings: Readings) -> list[Indices]:
    """The steps in the rounds of the filter. A run is a unit's steps; a long record is cut into several."""
    firsts = np.flatnonzero(readings.first)
    place = np.arange(len(readings)) - firsts[np.cumsum(readings.first) - 1]
    return in_rounds(np.flatnonzero(place % _LONGEST_RUN == 0), len(readings))

"""Continuous wear cut into bands: equations 3 to 11 of Nguyen et al. (2019).

Within a band, wear follows the process's own law at the unit's age. Each band is cut into cells that shrink towards
its edges, and a cell is weighted by its probability, not by a density, which may be infinite at 0.
"""

import math
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from scipy import special

from wearwise.problems.common.quadrature import gauss
from wearwise.structures import Wear
from wearwise.structures.distributions import Array

CELLS = 2000
"""Over all bands."""
TIME_POINTS = 48


def right_band_chance(noise: float) -> float:
    """That a reading names the right band, for wear spread evenly over an inner band. `noise` is in band widths."""
    if noise == 0:
        return 1.0
    return math.erf(1 / (noise * math.sqrt(2))) + noise * math.sqrt(2 / math.pi) * math.expm1(-0.5 / noise**2)


def noise_for(accuracy: float) -> float:
    """The inverse of `right_band_chance`."""
    from scipy.optimize import brentq

    if accuracy > 1 - 1e-12:
        return 0.0
    return float(brentq(lambda noise: right_band_chance(noise) - accuracy, 1e-13, 1 / accuracy, xtol=1e-15))


def _graded(shares: Array) -> Array:
    """Move evenly spaced shares towards 0 and 1, where the integrands change fastest."""
    return np.asarray(shares**3 / (shares**3 + (1 - shares) ** 3))


@attrs.frozen(eq=False, slots=False)
class Bands:
    """A wear model as a few states, with their matrices at each age.

    States 0 to count − 1 are the bands, and state `count` is failure. Readings are numbered alike.
    """

    unit: Wear
    count: int
    cells: int = CELLS
    _tables: dict[tuple[object, ...], Array] = attrs.field(factory=dict, init=False)

    @property
    def states(self) -> int:
        """How many states there are, failure included."""
        return self.count + 1

    @property
    def width(self) -> float:
        return self.unit.failure_level / self.count

    @cached_property
    def edges(self) -> Array:
        """The upper edge of each band."""
        return np.linspace(0, self.unit.failure_level, self.states)[1:]

    @cached_property
    def _cuts(self) -> Array:
        """By band, the edges of its cells."""
        cuts = _graded(np.linspace(0, 1, max(self.cells // self.count, self.cells // 32) + 1))
        return np.asarray((np.arange(self.count)[:, None] + cuts) * self.width)

    @cached_property
    def _middles(self) -> Array:
        """By band, the middle of each cell."""
        return (self._cuts[:, 1:] + self._cuts[:, :-1]) / 2

    def _weights(self, age: float) -> Array:
        """By band, the share of each cell. A band that the unit cannot be in at this age is spread evenly."""
        if ("weights", age) not in self._tables:
            above = np.where(self._cuts > 0, self.unit.exceedance(np.maximum(self._cuts, 1e-300), 0.0, age), 1.0)
            mass = np.maximum(above[:, :-1] - above[:, 1:], 0)
            mass = np.where(mass.sum(axis=1, keepdims=True) > 1e-250, mass, np.diff(self._cuts))
            self._tables["weights", age] = mass / mass.sum(axis=1, keepdims=True)
        return self._tables["weights", age]

    def _mean(self, age: float, by_cell: Array) -> Array:
        """By band, the mean of a table over its cells, for a unit of this age."""
        return np.asarray(np.einsum("bc,bc...->b...", self._weights(age), by_cell))

    def _at_any_age(self, key: tuple[object, ...], compute: Callable[[], Array]) -> Array:
        """A table that is computed only once, if increments have the same law at every age."""
        if not self.unit.stationary:
            return compute()
        if key not in self._tables:
            self._tables[key] = compute()
        return self._tables[key]

    def _passing(self, wear: Array, age: float, span: float) -> Array:
        """From each level of wear, the chance of being at or above each edge after `span`."""
        gaps = self.edges - wear[..., None]
        passing = np.ones(gaps.shape)
        passing[gaps > 0] = self.unit.exceedance(gaps[gaps > 0], age, span)
        return passing

    def transition(self, age: float, span: float) -> Array:
        """From each state at `age`, the chance of each state after `span`. At age 0 the unit is new in every row."""
        if age == 0:
            return np.tile(_from_tails(self._passing(np.zeros(1), 0.0, span)), (self.states, 1))
        passing = self._at_any_age(("passing", span), lambda: self._passing(self._middles, age, span))
        rows = np.triu(_from_tails(self._mean(age, passing)))
        return np.vstack([rows / rows.sum(axis=1, keepdims=True), np.arange(self.states) == self.count])

    def reading(self, age: float, noise: float) -> Array:
        """From each state at `age`, the chance of each reading. A failed unit is never inspected."""
        if noise == 0:
            return np.eye(self.states)
        if ("reading", noise) not in self._tables:
            self._tables["reading", noise] = special.ndtr((self._middles[..., None] - self.edges) / noise)
        rows = _from_tails(self._mean(age, self._tables["reading", noise]))
        return np.vstack([rows, np.arange(self.states) == self.count])

    def downtime(self, age: float, span: float, time_step: float | None) -> Array:
        """From each state at `age`, the expected time spent failed within `span` (Nguyen et al., eq. 18)."""
        if age == 0:
            return np.full(self.states, self._downtime(np.zeros(1), 0.0, span, time_step)[0])
        key = ("downtime", span, time_step)
        by_cell = self._at_any_age(key, lambda: self._downtime(self._middles, age, span, time_step))
        return np.append(self._mean(age, by_cell), span)

    def failing(self, age: float, spans: Array) -> Array:
        """From each state at `age`, the chance of having failed after each of `spans`, which are above 0."""
        if age == 0:
            return np.tile(self.unit.cumulative(spans), (self.states, 1))
        gaps = self.unit.failure_level - self._middles[..., None]
        by_cell = self._at_any_age(("failing", spans.tobytes()), lambda: self.unit.exceedance(gaps, age, spans))
        return np.vstack([self._mean(age, by_cell), np.ones(len(spans))])

    def _downtime(self, wear: Array, age: float, span: float, time_step: float | None) -> Array:
        """From each level of wear, the integral over the span of the chance of having failed.

        One fixed Gauss-Legendre rule serves thousands of cells at once, with a known number of calls to the model.
        """
        if time_step is None:
            points, weights = gauss(TIME_POINTS if wear.size > 1 else 10 * TIME_POINTS)
            times, lengths = points * span, weights * span
        else:
            times = np.minimum(np.arange(1, count_periods(span, time_step) + 1) * time_step, span)
            lengths = np.diff(times, prepend=0.0)
        total = np.zeros(wear.shape)
        for time, length in zip(times, lengths, strict=True):
            total += length * self.unit.exceedance(self.unit.failure_level - wear, age, time)
        return total


def count_periods(total: float, length: float) -> int:
    """How many periods it takes to cover `total`, the last perhaps cut short. Rounding makes no extra one."""
    return max(1, math.ceil(total / length * (1 - 1e-12)))


def _from_tails(tails: Array) -> Array:
    """The chance of each band, from the chances of being at or above each upper edge."""
    chances = np.maximum(-np.diff(tails, prepend=1.0, append=0.0, axis=-1), 0)
    return np.asarray(chances / chances.sum(axis=-1, keepdims=True))

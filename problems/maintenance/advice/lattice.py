"""A wear model on evenly spaced nodes, so that the beliefs of many assets move by products of matrices."""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from wearwise.problems.common.wear_growth import SCORES, Shocks, whole_growth_law
from wearwise.structures import Distribution, Wear, Wiener
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import ClockedWear

NODES = len(SCORES)
_POINTS_IN_A_CELL = 16
_BASE = 32


def advance(beliefs: Array, ticks: Array, matrix: Callable[[float], Array]) -> Array:
    """Each row moved on by its own number of ticks, digit by digit, so that a few matrices serve every span."""
    moved, left, worth = beliefs.copy(), np.round(np.minimum(ticks, 2.0**250)), 1
    while left.any():
        left, digits = np.divmod(left, _BASE)
        for digit in np.flatnonzero(np.bincount(digits.astype(np.int64))[1:]).tolist():
            rows = digits == digit + 1
            moved[rows] = moved[rows] @ matrix((digit + 1.0) * worth)
        worth *= _BASE
    return moved


class Lattice:
    """`shocks` holds the rate and the damage of each stream of shocks that reaches the unit."""

    def __init__(self, model: Wear, shocks: Shocks) -> None:
        self.model, self.shocks, level = model, shocks, model.failure_level
        dip = 6 * model.volatility**2 / model.drift if isinstance(model, Wiener) else 0.0
        self.deep_enough = dip <= 3 * level
        dip = min(dip, 3 * level)
        self.zero = math.ceil(NODES * dip / (level + dip))
        self.spacing = level / (NODES - self.zero - 0.5)
        self.nodes = floats(self.spacing * (np.arange(NODES) - self.zero))
        self.life = float(model.quantile(0.5))
        self.exponent = model.time_exponent if isinstance(model, ClockedWear) else 1.0
        self.clocked = isinstance(model, ClockedWear) or model.stationary
        self.tick = self.life**self.exponent / _BASE**3
        self._by_ticks = cache(lambda ticks: self._growth(0.0, (ticks * self.tick) ** (1 / self.exponent)))
        self._by_span = lru_cache(maxsize=200)(self._growth)
        self._struck = cache(lambda ticks: linalg.expm(self._shock_rates * ticks * self.life / _BASE**3).clip(0))

    def _clock(self, ages: Array, spans: Array) -> Array:
        return spans if self.exponent == 1 else (ages + spans) ** self.exponent - ages**self.exponent

    @cached_property
    def _variance_in_a_life(self) -> float:
        return whole_growth_law(self.model, 0.0, self.life).variance

    def resolves_step(self, ages: Array, spans: Array, noises: Array) -> NDArray[np.bool_]:
        """Whether the nodes are close enough for the growth over each span, and for the noise of its reading."""
        variances = self._variance_in_a_life * self._clock(ages, spans) / self.life**self.exponent
        return np.asarray(((spans == 0) | (variances >= (4 * self.spacing) ** 2)) & (noises >= self.spacing))

    def resolves_rest(self, wear: Array) -> NDArray[np.bool_]:
        """Whether they are close enough for the growth from each amount of wear to the failure level."""
        variances = self._variance_in_a_life * (1 - wear / self.model.failure_level)
        return np.asarray((variances >= (12 * self.spacing) ** 2) & self.deep_enough)

    def _jumps(self, exceedance: Callable[[Array], Array]) -> Array:
        """The matrix of a jump, shared between the two nodes beside it so as to keep its mean."""
        within = (np.arange(_POINTS_IN_A_CELL) + 0.5) / _POINTS_IN_A_CELL
        cells = exceedance(floats(self.spacing * (np.arange(-NODES, NODES)[:, None] + within))).mean(axis=1)
        weights = np.maximum(-np.diff(cells), 0)
        return floats(linalg.toeplitz(weights[NODES - 1 :: -1], weights[NODES - 1 :]))

    def _growth(self, age: float, span: float) -> Array:
        model = self.model
        if not isinstance(model, Wiener):
            return self._jumps(lambda x: np.where(x > 0, model.exceedance(np.abs(x), age, span), 1))
        clock, gaps = float(model.clock(age, span)), model.failure_level - self.nodes
        free = self._jumps(lambda x: special.ndtr((model.drift * clock - x) / (model.volatility * math.sqrt(clock))))
        return floats(free * -np.expm1(-2 * np.outer(gaps, gaps) / (model.volatility**2 * clock)))

    @cached_property
    def _shock_rates(self) -> Array:
        def exceeds(damage: float | Distribution) -> Callable[[Array], Array]:
            if isinstance(damage, Distribution):
                return lambda x: np.where(x > 0, damage.survival(np.abs(x)), 1)
            return lambda x: floats(x < damage)

        return floats(sum(rate * (self._jumps(exceeds(damage)) - np.eye(NODES)) for rate, damage in self.shocks))

    def grown(self, beliefs: Array, ages: Array, spans: Array) -> Array:
        """What is left of each belief after its span, on the paths that have not failed."""
        if self.shocks:
            beliefs = advance(beliefs, spans / self.life * _BASE**3, self._struck)
        if self.clocked:
            return advance(beliefs, self._clock(ages, spans) / self.tick, self._by_ticks)
        steps = zip(beliefs, ages.tolist(), spans.tolist(), strict=True)
        return floats([belief @ self._by_span(age, span) if span > 0 else belief for belief, age, span in steps])

    def placed(self, wear: Array, masses: Array) -> Array:
        """Beliefs from masses at any amounts of wear, a row of them for each."""
        place = np.clip(wear / self.spacing + self.zero, 0, NODES - 1 - 1e-9)
        below = place.astype(np.int64) + NODES * np.arange(len(wear))[:, None]
        upper, size = masses * (place % 1), NODES * len(wear)
        both = np.bincount(below.ravel(), (masses - upper).ravel(), size) + np.bincount(
            below.ravel() + 1, upper.ravel(), size
        )
        return floats(both.reshape(len(wear), NODES))

    def reading_chances(self, readings: Array, noises: Array) -> Array:
        """Each reading's likelihood at each node, up to a factor. No noise counts as less than half the spacing."""
        scores = ((self.nodes - readings[:, None]) / np.maximum(noises, self.spacing / 2)[:, None]) ** 2
        return floats(np.exp((scores.min(axis=1, keepdims=True) - scores) / 2))

    def failure(self, wear: Array, ages: Array, spans: Array) -> Array:
        """The probability that wear alone, from a known amount, fails the unit within each span."""
        chance = self.model.exceedance(self.model.failure_level - wear, ages, np.where(spans > 0, spans, 1))
        return floats(np.where(spans > 0, chance, 0))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The logarithms of some runs of the clock, and the chance of failure within each from each node."""
        whole, last = self.tick * _BASE**3, float(self.model.quantile(1 - 1e-9)) ** self.exponent
        parts = np.geomspace(1e-9 * whole, 4 * last, 150), whole * np.linspace(0, 1.5, 301)[1:] ** 1.5
        clocks = np.unique(np.concatenate(parts))
        return np.log(clocks), self.failure(self.nodes[:, None], floats(0), clocks ** (1 / self.exponent))

    def point_curves(self, points: Array, beliefs: Array, ages: Array) -> Callable[[Array], Array]:
        """As `failure` for beliefs at any points: a function of spans, which have a row for each belief."""
        rows = [
            (wear[belief > 0, None], belief[belief > 0], age)
            for wear, belief, age in zip(points, beliefs, ages, strict=True)
        ]
        return lambda spans: floats(
            [masses @ self.failure(wear, age, own) for (wear, masses, age), own in zip(rows, spans, strict=True)]
        )

    def failure_curves(self, beliefs: Array, ages: Array) -> Callable[[Array], Array]:
        """Likewise for beliefs at the nodes, from a table where the model allows one."""
        if not self.clocked:
            return self.point_curves(np.broadcast_to(self.nodes, beliefs.shape), beliefs * (beliefs > 1e-12), ages)
        marks, table = self._table
        curves, rows_at = np.log(np.maximum(beliefs @ table, 1e-300)), np.arange(len(beliefs))[:, None]

        def failure(spans: Array) -> Array:
            place = np.interp(
                np.log(np.maximum(self._clock(ages[:, None], spans), 1e-300)), marks, np.arange(len(marks))
            )
            below = np.minimum(place.astype(np.int64), len(marks) - 2)
            low, high = curves[rows_at, below], curves[rows_at, below + 1]
            return floats(np.where(spans > 0, np.minimum(np.exp(low + (place - below) * (high - low)), 1), 0))

        return failure

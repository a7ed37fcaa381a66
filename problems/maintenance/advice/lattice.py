"""A wear model on evenly spaced nodes, so that the beliefs of many assets move by products of matrices."""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from wearwise.problems.common.wear_growth import SCORES, Shocks, whole_growth_law
from wearwise.structures import Distribution, Wear
from wearwise.structures.distributions import Array, expectation, floats, random_law

NODES = len(SCORES)
_POINTS_IN_A_CELL = 16
_BASE = 32


def advance(beliefs: Array, ticks: Array, matrix: Callable[[float], Array]) -> Array:
    """Each row moved on by its own number of ticks, digit by digit, so that a few matrices serve every span."""
    moved = beliefs.copy()
    left = np.round(np.minimum(ticks, 2.0**250))
    worth = 1
    while left.any():
        left, digits = np.divmod(left, _BASE)
        for digit in np.unique(digits[digits > 0]).tolist():
            rows = digits == digit
            moved[rows] = moved[rows] @ matrix(digit * worth)
        worth *= _BASE
    return moved


class Lattice:
    """The nodes of one wear model, and the matrices that move beliefs on them.

    shocks: the rate and the damage of each stream of shocks that reaches the unit.
    zero: the node of no wear. Wear that goes both ways has nodes below it.
    clocked: whether its growth depends only on how far the clock age^exponent runs, which is counted in ticks.
    """

    def __init__(self, model: Wear, shocks: Shocks) -> None:
        self.model, self.shocks = model, shocks
        self.wiener = model.as_wiener()
        level, process = model.failure_level, model.as_process()
        dip = 6 * self.wiener.variance / self.wiener.pace if self.wiener else 0.0
        self.deep_enough = dip <= 3 * level
        dip = min(dip, 3 * level)
        self.zero = math.ceil(NODES * dip / (level + dip))
        self.spacing = level / (NODES - self.zero - 0.5)
        self.nodes = floats(self.spacing * (np.arange(NODES) - self.zero))
        self.life = float(model.quantile(0.5))
        self.exponent = process.time_exponent if process else 1.0
        self.clocked = process is not None or model.stationary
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
        """From each node to each other one over a span, without failing."""
        model, wiener = self.model, self.wiener
        if wiener is None:
            return self._jumps(lambda x: np.where(x > 0, model.exceedance(np.abs(x), age, span), 1))
        clock = float(wiener.clock(age, span))
        variance = wiener.variance * clock
        free = self._jumps(lambda x: special.ndtr((wiener.pace * clock - x) / math.sqrt(variance)))
        gaps = model.failure_level - self.nodes
        return floats(free * -np.expm1(-2 * np.outer(gaps, gaps) / variance))  # the bridge stays below the level

    @cached_property
    def _shock_rates(self) -> Array:
        """The generator of the jumps that shocks make between the nodes."""

        def exceeds(damage: float | Distribution) -> Callable[[Array], Array]:
            if law := random_law(damage):
                return lambda x: np.where(x > 0, law.survival(np.abs(x)), 1)
            return lambda x: floats(x < expectation(damage))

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
        to_upper = masses * (place % 1)
        size = NODES * len(wear)
        lower = np.bincount(below.ravel(), (masses - to_upper).ravel(), size)
        upper = np.bincount(below.ravel() + 1, to_upper.ravel(), size)
        return floats((lower + upper).reshape(len(wear), NODES))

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
        whole = self.tick * _BASE**3
        last = float(self.model.quantile(1 - 1e-9)) ** self.exponent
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
        curves = np.log(np.maximum(beliefs @ table, 1e-300))
        rows_at = np.arange(len(beliefs))[:, None]

        def failure(spans: Array) -> Array:
            clocks = np.maximum(self._clock(ages[:, None], spans), 1e-300)
            place = np.interp(np.log(clocks), marks, np.arange(len(marks)))
            below = np.minimum(place.astype(np.int64), len(marks) - 2)
            low, high = curves[rows_at, below], curves[rows_at, below + 1]
            return floats(np.where(spans > 0, np.minimum(np.exp(low + (place - below) * (high - low)), 1), 0))

        return failure

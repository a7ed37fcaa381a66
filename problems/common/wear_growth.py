"""The law of the growth of wear, as weighted points that follow its own scale, however steady or wild it is."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.structures import Distribution, Wear
from wearwise.structures.distributions import Array, expectation, floats, random_law

Shocks = Sequence[tuple[float, float | Distribution]]
"""The rate and the damage of each stream of shocks that reaches a unit."""

SCORES = np.linspace(-8, 8, 201)
"""The edges of a law's cells lie at the quantiles of these normal scores."""
_FINE_BINS = 4000
_EVEN_BINS = 80
_ZOOMS = 5
_MOST_SHOCKS = 12
"""In a span where at most half a shock is expected, more have a chance below 1e-13."""


class Law(NamedTuple):
    """A distribution as masses at points."""

    points: Array
    masses: Array

    @staticmethod
    def certain(value: float) -> "Law":
        return Law(floats([value]), floats([1]))

    @staticmethod
    def normal(mean: float, deviation: float) -> "Law":
        masses = np.exp(-(SCORES**2) / 2)
        return Law(mean + deviation * SCORES, masses / masses.sum())

    @property
    def mean(self) -> float:
        return float(self.points @ self.masses / self.masses.sum())

    @property
    def variance(self) -> float:
        return float((self.points - self.mean) ** 2 @ self.masses / self.masses.sum())

    def plus(self, other: "Law") -> "Law":
        """The law of the sum of two independent amounts."""
        sums = np.add.outer(self.points, other.points)
        return Law(sums.ravel(), np.outer(self.masses, other.masses).ravel()).merged()

    def merged(self) -> "Law":
        """At most `len(SCORES)` rising points with the same mass and mean. Only points that are near each other, both
        in place and in rank, are merged."""
        kept = self.masses > 1e-18 * self.masses.sum()
        points, masses = self.points[kept], self.masses[kept]
        lowest, width = points.min(), np.ptp(points) or 1.0
        bins = ((points - lowest) / width * (_FINE_BINS - 1)).astype(np.int64)
        mass = np.bincount(bins, masses)
        moment = np.bincount(bins, masses * (points - lowest))

        used = np.flatnonzero(mass)
        ranks = (np.cumsum(mass[used]) - mass[used] / 2) / mass.sum()
        scores = np.clip(special.ndtri(np.minimum(ranks, 1)), SCORES[0], SCORES[-1])
        by_rank = (scores - SCORES[0]) / np.ptp(SCORES) * (len(SCORES) - 1 - _EVEN_BINS)
        groups = by_rank.astype(np.int64) + used * _EVEN_BINS // _FINE_BINS
        mass, moment = np.bincount(groups, mass[used]), np.bincount(groups, moment[used])
        return Law(lowest + moment[mass > 0] / mass[mass > 0], floats(mass[mass > 0]))


def growth_law(model: Wear, age: float, span: float, most: float) -> Law:
    """The growth within `span` from `age`. For wear that only grows, the mass beyond `most` is left out."""
    if wiener := model.as_wiener():
        clock = float(wiener.clock(age, span))
        return Law.normal(wiener.pace * clock, math.sqrt(wiener.variance * clock))
    edges = np.geomspace(1e-15 * most, most, len(SCORES))
    for _ in range(_ZOOMS):  # each round moves the edges nearer to their quantiles
        scores = np.maximum.accumulate(np.clip(-special.ndtri(model.exceedance(edges, age, span)), -8.1, 8.1))
        wanted = np.linspace(max(scores[0], SCORES[0]), min(scores[-1], SCORES[-1]), len(SCORES))
        if wanted[-1] <= wanted[0]:
            break
        first = max(int(np.searchsorted(scores, wanted[0], "left")) - 1, 0)
        last = int(np.searchsorted(scores, wanted[-1], "right"))
        inner = np.interp(wanted[1:-1], scores, edges)
        edges = np.concatenate([edges[[first]], inner, edges[[min(last, len(edges) - 1)]]])
    above = np.minimum.accumulate(np.append(1, model.exceedance(edges, age, span)))
    return Law((np.append(0, edges[:-1]) + edges) / 2, -np.diff(above))


def whole_growth_law(model: Wear, age: float, span: float) -> Law:
    """The growth as if the unit could not fail."""
    return growth_law(model, age, span, 1e6 * model.failure_level)


@lru_cache(maxsize=1000)
def shock_law(shocks: Shocks, span: float) -> Law:
    """The damage of all the shocks within `span`: a compound Poisson sum, over a short span and then doubled."""
    rate = sum(rate for rate, _ in shocks)
    if not rate * span > 0:
        return Law.certain(0)
    one = _mixture([_damage_law(damage) for _, damage in shocks], [own / rate for own, _ in shocks])
    doublings = max(0, math.ceil(math.log2(2 * rate * span)))
    expected = rate * span / 2**doublings
    sums = [Law.certain(0)]
    for _ in range(_MOST_SHOCKS):
        sums.append(sums[-1].plus(one))
    law = _mixture(sums, [math.exp(-expected) * expected**count / math.factorial(count) for count in range(len(sums))])
    for _ in range(doublings):
        law = law.plus(law)
    return law


def _damage_law(damage: float | Distribution) -> Law:
    if (law := random_law(damage)) is None:
        return Law.certain(expectation(damage))
    scores = Law.normal(0, 1)
    return Law(law.quantile(special.ndtr(scores.points)), scores.masses)


def _mixture(laws: Sequence[Law], weights: Sequence[float]) -> Law:
    masses = [weight * law.masses for law, weight in zip(laws, weights, strict=True)]
    return Law(np.concatenate([law.points for law in laws]), np.concatenate(masses)).merged()

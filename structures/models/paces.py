"""How the pace of wear varies among units, and what one unit's readings tell of its own.

A pace is the mean growth in one unit of the clock age^time_exponent. Each law is conjugate to its process: after any
exact readings it is again of its own family, and depends on them only through the whole growth and the clock's run.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.passage import image, passage
from wearwise.structures.models.process import Process

_DEVIATIONS = np.linspace(-9, 9, 10)  # the edges of the panels that cover a normal law
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_AT_ONCE = 2_000  # integrals, to bound the memory


@attrs.frozen
class Paces(ABC):
    """The law of a unit's own pace. At a known pace, its wear is a standard process with independent increments.

    Parameters
    ----------
    typical : Process
        The process of a unit that has the model's stated parameters.

    Examples
    --------
    >>> from wearwise.structures import Gamma
    >>> paces = Gamma(shape=8, rate=40, spread=0.5, failure_level=5.2).as_paces()
    >>> round(float(paces.quantile(0.5)), 3)
    0.218
    >>> round(float(paces.after(growth=3.0, clock=5.0).quantile(0.5)), 3)
    0.568
    """

    variance_power: ClassVar[int]
    """The variance of a unit's growth is in proportion to this power of its pace."""

    typical: Process

    def process_at(self, pace: Any) -> Process:
        """The process of a unit that has this pace. With an array of paces, its methods take one entry for each."""
        variance = self.typical.variance * (pace / self.typical.pace) ** self.variance_power
        return self.typical._replace(pace=pace, variance=variance)

    @abstractmethod
    def at_score(self, score: ArrayLike) -> Array:
        """The pace that has the rank of each standard normal score: a quantile that keeps its digits in both tails."""

    def quantile(self, probability: ArrayLike) -> Array:
        """The pace that is not exceeded with each probability."""
        return self.at_score(special.ndtri(probability))

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """The paces of so many units."""
        return self.at_score(random.standard_normal(count))

    @abstractmethod
    def after(self, growth: float, clock: float) -> "Paces":
        """The law for a unit whose wear was read, without noise, to grow by so much while the clock ran so far."""

    @abstractmethod
    def exceedance(self, amount: ArrayLike, clock: ArrayLike) -> Array:
        """The probability that the growth reaches `amount` while the clock runs so far, whatever the unit's pace."""

    @property
    def never_wearing(self) -> float:
        """The share of units whose pace is not above 0, and which may thus last for ever."""
        return 0.0


@attrs.frozen
class GammaRates(Paces):
    """A gamma process whose rate is gamma-distributed, with the shape `weight` and the rate `wear`.

    See Lawless and Crowder (2004).
    """

    variance_power: ClassVar[int] = 2

    weight: float
    wear: float

    @property
    def shape(self) -> float:
        """The shape that the process gains in one unit of the clock, which is the same for all units."""
        return self.typical.pace**2 / self.typical.variance

    def at_score(self, score: ArrayLike) -> Array:
        scores = floats(score)
        tail = special.ndtr(-np.abs(scores))
        rates = np.where(scores > 0, special.gammaincinv(self.weight, tail), special.gammainccinv(self.weight, tail))
        return floats(self.shape * self.wear / np.maximum(rates, 1e-100))

    def after(self, growth: float, clock: float) -> "GammaRates":
        return GammaRates(self.typical, self.weight + self.shape * clock, self.wear + growth)

    def exceedance(self, amount: ArrayLike, clock: ArrayLike) -> Array:
        # growth / (growth + wear) has a beta law.
        share = floats(amount) / (floats(amount) + self.wear)
        return floats(special.betaincc(self.shape * floats(clock), self.weight, share))


@attrs.frozen
class NormalDrifts(Paces):
    """A Wiener process whose drift is normal. See Peng and Tseng (2009)."""

    variance_power: ClassVar[int] = 0

    mean: float
    deviation: float

    def at_score(self, score: ArrayLike) -> Array:
        return self.mean + self.deviation * floats(score)

    def after(self, growth: float, clock: float) -> "NormalDrifts":
        # The chance that the path between two readings stayed below the failure level does not depend on the drift.
        precision = self.deviation**-2 + clock / self.typical.variance
        mean = (self.mean * self.deviation**-2 + growth / self.typical.variance) / precision
        return NormalDrifts(self.typical, mean, precision**-0.5)

    def exceedance(self, amount: ArrayLike, clock: ArrayLike) -> Array:
        gap, run = floats(amount), floats(clock)
        variance = self.typical.variance
        scatter = np.sqrt(run) * np.sqrt(variance + self.deviation**2 * run)
        mirrored_drift = self.mean + 2 * gap * self.deviation**2 / variance
        return passage((gap - self.mean * run) / scatter, (gap + mirrored_drift * run) / scatter)

    @property
    def never_wearing(self) -> float:
        return float(special.ndtr(-self.mean / self.deviation))


@attrs.frozen
class NormalSlowness(Paces):
    """An inverse Gaussian process for which one over the pace, its slowness, is a normal value known to be above 0.

    `mean` and `deviation` are those of the normal law before it is cut off. See Ye and Chen (2014).
    """

    variance_power: ClassVar[int] = 3

    mean: float
    deviation: float

    @property
    def shape(self) -> float:
        """The process's shape, which is the same for all units."""
        return self.typical.pace**3 / self.typical.variance

    def at_score(self, score: ArrayLike) -> Array:
        log_slower = special.log_ndtr(floats(score)) + special.log_ndtr(self.mean / self.deviation)
        slowness = self.mean - self.deviation * special.ndtri_exp(log_slower)
        return floats(1 / np.maximum(slowness, 1e-12 * self.deviation))

    def after(self, growth: float, clock: float) -> "NormalSlowness":
        precision = self.deviation**-2 + self.shape * growth
        mean = (self.mean * self.deviation**-2 + self.shape * clock) / precision
        return NormalSlowness(self.typical, mean, precision**-0.5)

    def exceedance(self, amount: ArrayLike, clock: ArrayLike) -> Array:
        gaps, runs = np.broadcast_arrays(floats(amount), floats(clock))
        flat_gaps, flat_runs = gaps.reshape(-1, 1), runs.reshape(-1, 1)
        chances = np.empty(gaps.size)
        for first in range(0, gaps.size, _AT_ONCE):
            rows = slice(first, first + _AT_ONCE)
            chances[rows] = self._averaged_exceedance(flat_gaps[rows], flat_runs[rows])
        return chances.reshape(gaps.shape)

    def _averaged_exceedance(self, gap: Array, run: Array) -> Array:
        """The exceedance at each slowness, averaged by Gauss rules. Each row is one integral."""
        edges = self._edges(gap, run)
        widths = np.diff(edges)[:, :, None]
        slowness = (edges[:, :-1, None] + widths * (_NODES + 1) / 2).reshape(len(gap), -1)
        density = np.exp(-(((slowness - self.mean) / self.deviation) ** 2) / 2)
        weights = (widths * _WEIGHTS).reshape(len(gap), -1) * density
        root = np.sqrt(self.shape / gap)
        short, mirrored = root * (slowness * gap - run), root * (slowness * gap + run)
        chances = np.maximum(special.ndtr(-short) - image(short, mirrored), 0)
        return floats((weights * chances).sum(axis=1) / weights.sum(axis=1))

    def _edges(self, gap: Array, run: Array) -> Array:
        """Panels that resolve the law of the slowness, the fall of the exceedance from 1 to 0, and their product."""
        fall_precision = self.shape * gap
        precision = self.deviation**-2 + fall_precision
        own = self.mean + self.deviation * _DEVIATIONS + 0 * gap
        fall = run / gap + _DEVIATIONS / np.sqrt(fall_precision)
        product = (self.mean * self.deviation**-2 + self.shape * run) / precision + _DEVIATIONS / np.sqrt(precision)
        return floats(np.sort(np.clip(np.hstack([own, fall, product]), 0, own[:, -1:]), axis=1))


def paces_around(typical: Process, spread: float) -> Paces:
    """The law of the paces of new units, whose varying parameter has the coefficient of variation `spread`."""
    if typical.family == "gamma":
        weight = math.pow(spread, -2)
        return GammaRates(typical, weight, weight * typical.variance / typical.pace)
    if typical.family == "wiener":
        return NormalDrifts(typical, typical.pace, spread * typical.pace)
    return NormalSlowness(typical, 1 / typical.pace, spread / typical.pace)

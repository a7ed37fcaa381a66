"""The three standard wear processes, which have exact samplers and bridges."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.passage import image, passage


class Process(NamedTuple):
    """A gamma, inverse Gaussian or Wiener process on the clock age^time_exponent.

    A wear model that has one of these laws says so with `as_process`, and is then treated just as a built-in is.

    Parameters
    ----------
    family : "gamma", "inverse-gaussian" or "wiener"
    pace : float
        The mean growth in one unit of the clock.
    variance : float
        The variance of that growth.
    time_exponent : float
        Above 1, wear speeds up with age.

    Examples
    --------
    >>> from wearwise.structures import Gamma
    >>> Gamma(shape=2, rate=4, failure_level=10).as_process()
    Process(family='gamma', pace=0.5, variance=0.125, time_exponent=1.0)
    """

    family: Literal["gamma", "inverse-gaussian", "wiener"]
    pace: float
    variance: float
    time_exponent: float = 1.0

    def clock(self, age: ArrayLike, span: ArrayLike) -> Array:
        """How far the clock runs in `span` from `age`."""
        return power_clock(age, span, self.time_exponent)

    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        """The probability that the growth reaches `amount` within `span` from `age`."""
        return self.exceedance_on_clock(amount, self.clock(age, span))

    def exceedance_on_clock(self, amount: ArrayLike, clock: Array) -> Array:
        """The probability that the growth reaches `amount` while the clock runs so far.

        The gamma process has it from the incomplete gamma function (van Noortwijk 2009). The other two have the two
        terms of the inverse Gaussian law (Chhikara and Folks 1989): one of the paths, and one of their mirror image.
        """
        gap = floats(amount)
        mean = self.pace * clock
        if self.family == "gamma":
            jump_scale = self.variance / self.pace
            return floats(special.gammaincc(mean / jump_scale, gap / jump_scale))
        spread = np.sqrt(self.variance * (clock if self.family == "wiener" else gap / self.pace))
        short = (gap - mean) / spread
        mirrored = (gap + mean) / spread
        if self.family == "wiener":
            return passage(short, mirrored)
        return floats(np.maximum(special.ndtr(-short) - image(short, mirrored), 0))

    def draw_increments(self, age: Array, span: Array, random: np.random.Generator) -> Array:
        """The growth within each span from its age, whatever any failure level."""
        clock = np.maximum(self.clock(age, span), 1e-100)
        mean = self.pace * clock
        if self.family == "wiener":
            return random.normal(mean, np.sqrt(self.variance * clock))
        shape = mean * self.pace / self.variance  # one over the squared coefficient of variation
        if self.family == "gamma":
            return random.gamma(shape, self.variance / self.pace)
        return mean * random.wald(1, shape)

    def draw_peaks(self, increments: Array, age: Array, span: Array, random: np.random.Generator) -> Array:
        """The highest growth on the way to each increment; for a Wiener process, see Glasserman (2004)."""
        if self.family != "wiener":
            return increments
        spread = 2 * self.variance * self.clock(age, span) * random.standard_exponential(len(increments))
        return floats((increments + np.sqrt(increments**2 + spread)) / 2)

    def surviving_density(self, start: ArrayLike, end: ArrayLike, level: float, age: float, span: float) -> Array:
        """For a Wiener process, the density of going from `start` to `end` without touching `level`.

        It is the free density less its mirror image in the level (Cox and Miller 1965).
        """
        clock = float(self.clock(age, span))
        variance = self.variance * clock
        free = np.exp(-((floats(end) - floats(start) - self.pace * clock) ** 2) / (2 * variance))
        untouched = -np.expm1(-2 * (level - floats(start)) * (level - floats(end)) / variance)
        return floats(free * untouched / np.sqrt(2 * np.pi * variance))


def power_clock(age: ArrayLike, span: ArrayLike, exponent: float) -> Array:
    """How far the clock age^exponent runs in `span` from `age`."""
    if exponent == 1:
        return floats(span) + 0 * floats(age)
    run = (floats(age) + floats(span)) ** exponent - floats(age) ** exponent
    return floats(np.maximum(run, 1e-300))

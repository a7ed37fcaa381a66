"""The laws of a wear increment over a run of the clock age^time_exponent."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import numpy as np
from scipy import special

from wearwise.contracts.fitting import LogLikelihood, Values
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.passage import image

LOG_TWO_PI = math.log(2 * math.pi)


class Increments(ABC):
    """The law of the growth over a run of the clock, at given values of its parameters.

    name: what messages call it. family: its standard process.
    """

    name: str
    family: Literal["gamma", "inverse-gaussian", "wiener"]

    @abstractmethod
    def at_pace(self, values: Values, pace: Any) -> Values:
        """The values for a unit with this mean growth over one unit of the clock, or for an array of such paces."""

    @abstractmethod
    def from_moments(self, mean: float, variance: float) -> dict[str, float]:
        """The parameters that give this mean and variance over one unit of the clock."""

    @abstractmethod
    def moments(self, values: Values) -> tuple[float, float]:
        """The mean and the variance over one unit of the clock."""

    @abstractmethod
    def cumulative(self, values: Values, growth: Array, clock: Array) -> Array:
        """The probability of at most this growth."""

    @abstractmethod
    def shortfall(self, values: Values, level: Array, clock: Array) -> Array:
        """E[max(level − increment, 0)], which is the integral of `cumulative`. For `Growing`, `level` is above 0."""

    @abstractmethod
    def excess(self, values: Values, level: Array, clock: Array) -> Array:
        """E[max(increment − level, 0)], which keeps its digits in the upper tail. `level` is as for `shortfall`."""

    @abstractmethod
    def summed(self, growth: Array) -> Callable[[Array], LogLikelihood]:
        """For these increments and then their clocks, the log-likelihood, with as much as possible summed ahead."""


class Growing(Increments):
    """Increments that are above 0."""


class GammaIncrements(Growing):
    """Over a run s of the clock, the growth is Gamma(shape · s, rate) (van Noortwijk 2009)."""

    name = "a gamma process"
    family = "gamma"

    def at_pace(self, values: Values, pace: Any) -> Values:
        return {**values, "rate": values["shape"] / pace}

    def from_moments(self, mean: float, variance: float) -> dict[str, float]:
        return {"shape": mean**2 / variance, "rate": mean / variance}

    def moments(self, values: Values) -> tuple[float, float]:
        return values["shape"] / values["rate"], values["shape"] / values["rate"] ** 2

    def cumulative(self, values: Values, growth: Array, clock: Array) -> Array:
        return floats(special.gammainc(values["shape"] * clock, values["rate"] * np.maximum(growth, 0)))

    def _terms(self, values: Values, level: Array, clock: Array) -> tuple[Array, Array, Array]:
        """The shape over the run, the level in units of the scale, and the level times the density there."""
        shape = values["shape"] * clock
        scaled = values["rate"] * level
        return shape, scaled, np.exp(shape * np.log(scaled) - scaled - special.gammaln(shape))

    def shortfall(self, values: Values, level: Array, clock: Array) -> Array:
        shape, scaled, edge = self._terms(values, level, clock)
        return floats(((scaled - shape) * special.gammainc(shape, scaled) + edge) / values["rate"])

    def excess(self, values: Values, level: Array, clock: Array) -> Array:
        shape, scaled, edge = self._terms(values, level, clock)
        return floats(((shape - scaled) * special.gammaincc(shape, scaled) + edge) / values["rate"])

    def summed(self, growth: Array) -> Callable[[Array], LogLikelihood]:
        logs = np.log(growth)
        total, total_log = growth.sum(), logs.sum()

        def at(clock: Array) -> LogLikelihood:
            run, weighted = clock.sum(), clock @ logs
            clocks, repeats = np.unique(clock, return_counts=True)
            log_gammas = cache(lambda shape: repeats @ special.gammaln(shape * clocks))
            return lambda v: float(
                v["shape"] * (run * np.log(v["rate"]) + weighted)
                - log_gammas(v["shape"])
                - total_log
                - v["rate"] * total
            )

        return at


class InverseGaussianIncrements(Growing):
    """Over a run s of the clock, the growth is IG(mean · s, shape · s²) (Chhikara and Folks 1989)."""

    name = "an inverse Gaussian process"
    family = "inverse-gaussian"

    def at_pace(self, values: Values, pace: Any) -> Values:
        return {**values, "mean": pace}

    def from_moments(self, mean: float, variance: float) -> dict[str, float]:
        return {"mean": mean, "shape": mean**3 / variance}

    def moments(self, values: Values) -> tuple[float, float]:
        return values["mean"], values["mean"] ** 3 / values["shape"]

    def _terms(self, values: Values, level: Array, clock: Array) -> tuple[Array, Array]:
        """The direct and the mirrored term of the distribution function."""
        root = np.sqrt(values["shape"] / level)
        short = root * (level / values["mean"] - clock)
        mirrored = root * (level / values["mean"] + clock)
        return special.ndtr(short), image(short, mirrored)

    def cumulative(self, values: Values, growth: Array, clock: Array) -> Array:
        direct, mirrored = self._terms(values, np.where(growth > 0, growth, 1), clock)
        return floats(np.where(growth > 0, direct + mirrored, 0))

    def shortfall(self, values: Values, level: Array, clock: Array) -> Array:
        direct, mirrored = self._terms(values, level, clock)
        return floats((level - values["mean"] * clock) * direct + (level + values["mean"] * clock) * mirrored)

    def excess(self, values: Values, level: Array, clock: Array) -> Array:
        mean = values["mean"] * clock
        beyond = special.ndtr(np.sqrt(values["shape"] / level) * (clock - level / values["mean"]))
        return floats((mean - level) * beyond + (level + mean) * self._terms(values, level, clock)[1])

    def summed(self, growth: Array) -> Callable[[Array], LogLikelihood]:
        size, total = len(growth), growth.sum()
        constant = -1.5 * np.log(growth).sum() - size / 2 * LOG_TWO_PI

        def at(clock: Array) -> LogLikelihood:
            pace = clock.sum() / total
            scatter = ((clock - pace * growth) ** 2 / growth).sum()
            logs = np.log(clock).sum() + constant
            return lambda v: float(
                logs + size / 2 * np.log(v["shape"]) - v["shape"] / 2 * (scatter + total * (1 / v["mean"] - pace) ** 2)
            )

        return at


class WienerIncrements(Increments):
    """Over a run s of the clock, the growth is normal, with mean drift · s and variance volatility² · s."""

    name = "a Wiener process"
    family = "wiener"

    def at_pace(self, values: Values, pace: Any) -> Values:
        return {**values, "drift": pace}

    def from_moments(self, mean: float, variance: float) -> dict[str, float]:
        return {"drift": mean, "volatility": math.sqrt(variance)}

    def moments(self, values: Values) -> tuple[float, float]:
        return values["drift"], values["volatility"] ** 2

    def cumulative(self, values: Values, growth: Array, clock: Array) -> Array:
        return floats(special.ndtr((growth - values["drift"] * clock) / (values["volatility"] * np.sqrt(clock))))

    def shortfall(self, values: Values, level: Array, clock: Array) -> Array:
        deviation = values["volatility"] * np.sqrt(clock)
        score = (level - values["drift"] * clock) / deviation
        return floats(deviation * (score * special.ndtr(score) + np.exp(-(score**2 + LOG_TWO_PI) / 2)))

    def excess(self, values: Values, level: Array, clock: Array) -> Array:
        return self.shortfall(values, 2 * values["drift"] * clock - level, clock)

    def summed(self, growth: Array) -> Callable[[Array], LogLikelihood]:
        size, total = len(growth), growth.sum()

        def at(clock: Array) -> LogLikelihood:
            run = clock.sum()
            scatter = ((growth - total / run * clock) ** 2 / clock).sum()
            constant = -(np.log(clock).sum() + size * LOG_TWO_PI) / 2
            return lambda v: float(
                constant
                - size * np.log(v["volatility"])
                - (scatter + run * (v["drift"] - total / run) ** 2) / (2 * v["volatility"] ** 2)
            )

        return at

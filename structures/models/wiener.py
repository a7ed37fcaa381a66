"""The Wiener process."""

from typing import Annotated, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearwise.fitting.contract import Likelihood, Readings
from wearwise.spec import Positive
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import ClockedWear


@attrs.frozen(kw_only=True)
class Wiener(ClockedWear):
    """Wear that drifts up and wanders both ways. The component fails at the first passage, and stays failed."""

    fitted_to: ClassVar[type | None] = Readings
    process: ClassVar[str | None] = "wiener"
    monotone: ClassVar[bool] = False

    drift: Annotated[Positive, "The mean growth per unit of time."]
    volatility: Annotated[Positive, "The standard deviation of the growth over one unit of time."]

    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        """The probability that the running maximum reaches `amount`."""
        clock, gap = self.clock(age, span), floats(amount)
        spread = self.volatility * np.sqrt(clock)
        return passage((gap - self.drift * clock) / spread, (gap + self.drift * clock) / spread)

    def surviving_density(self, start: ArrayLike, end: ArrayLike, age: float, span: float) -> Array:
        """The density of going from `start` to `end` in `span` without touching the failure level."""
        clock = float(self.clock(age, span))
        variance, level = self.volatility**2 * clock, self.failure_level
        free = np.exp(-((floats(end) - floats(start) - self.drift * clock) ** 2) / (2 * variance))
        untouched = -np.expm1(-2 * (level - floats(start)) * (level - floats(end)) / variance)
        return floats(free * untouched / np.sqrt(2 * np.pi * variance))

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.WienerIncrements(), records)


def passage(short: Array, mirrored: Array) -> Array:
    """Φ(−short) + exp((mirrored² − short²) / 2) · Φ(−mirrored), without overflow in the second term."""
    return floats(np.minimum(1, special.ndtr(-short) + image(short, mirrored)))


def image(short: Array, mirrored: Array) -> Array:
    with np.errstate(over="ignore"):
        return floats(0.5 * np.exp(-(short**2) / 2) * special.erfcx(mirrored / np.sqrt(2)))

"""The gamma process."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import attrs
from numpy.typing import ArrayLike
from scipy import special

from wearwise.errors import Fault
from wearwise.fitting.contract import Likelihood, Readings
from wearwise.spec import Positive
from wearwise.structures.distributions import Array, floats, one_of
from wearwise.structures.models.base import ClockedWear


@attrs.frozen(kw_only=True)
class Gamma(ClockedWear):
    """Wear that grows in many small jumps: at age t it is Gamma(shape · t^time_exponent, rate)."""

    fitted_to: ClassVar[type | None] = Readings
    process: ClassVar[str | None] = "gamma"

    shape: Annotated[Positive, "The shape that the wear gains per unit of time."]
    rate: Annotated[Positive | None, "Mean wear per unit of time is shape / rate. Give this or the scale."] = None
    scale: Annotated[Positive | None, "One over the rate."] = None

    def faults(self) -> Iterator[Fault]:
        return one_of(self, "rate", "scale")

    @property
    def jump_scale(self) -> float:
        """The scale, however it was given."""
        return self.scale or 1 / (self.rate or math.nan)

    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        return floats(special.gammaincc(self.shape * self.clock(age, span), floats(amount) / self.jump_scale))

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.GammaIncrements(), records)

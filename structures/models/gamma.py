"""The gamma process."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import attrs

from wearwise.contracts.fitting import Likelihood, Readings
from wearwise.spec import NonNegative, Positive
from wearwise.spec.errors import Fault
from wearwise.structures.distributions import one_of
from wearwise.structures.models.process import Process
from wearwise.structures.models.standard import SPREAD_MARK, StandardWear


@attrs.frozen(kw_only=True)
class Gamma(StandardWear):
    """Wear that grows in many small jumps: at age t it is Gamma(shape · t^time_exponent, rate).

    See van Noortwijk (2009) for its use in maintenance.

    Parameters
    ----------
    shape : float
        The shape that the wear gains per unit of time.
    rate, scale : float
        One of the two. Mean wear per unit of time is shape / rate, or shape · scale.
    failure_level : float
        The wear at which the component fails.
    time_exponent : float
        Above 1, wear speeds up with age.
    spread : float
        Above 0, each new unit has its own rate, from a gamma law with the mean `rate` and this coefficient of
        variation (Lawless and Crowder 2004).

    Examples
    --------
    >>> round(float(Gamma(shape=1, rate=1, failure_level=10).survival(5)), 4)
    0.9707
    """

    fitted_to: ClassVar[type | None] = Readings
    fits_only_itself: ClassVar[bool] = True

    shape: Annotated[Positive, "The shape that the wear gains per unit of time."]
    rate: Annotated[Positive | None, "Mean wear per unit of time is shape / rate. Give this or the scale."] = None
    scale: Annotated[Positive | None, "One over the rate."] = None
    spread: Annotated[
        NonNegative, "Each new unit has its own rate, gamma-distributed with this coefficient of variation."
    ] = attrs.field(default=0.0, metadata=SPREAD_MARK)

    def faults(self) -> Iterator[Fault]:
        yield from one_of(self, "rate", "scale")
        yield from super().faults()

    @property
    def jump_scale(self) -> float:
        """The scale, however it was given."""
        return self.scale or 1 / (self.rate or math.nan)

    @property
    def _standard(self) -> Process:
        return Process("gamma", self.shape * self.jump_scale, self.shape * self.jump_scale**2, self.time_exponent)

    def _keys_at(self, pace: float) -> dict[str, Any]:
        return {"rate": self.shape / pace, "scale": None}

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.GammaIncrements(), records)

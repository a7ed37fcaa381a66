"""The Wiener process."""

from typing import Annotated, ClassVar

import attrs
from numpy.typing import ArrayLike

from wearwise.contracts.fitting import Likelihood, Readings
from wearwise.spec import Positive
from wearwise.structures.distributions import Array
from wearwise.structures.models.base import ClockedWear
from wearwise.structures.models.process import Process


@attrs.frozen(kw_only=True)
class Wiener(ClockedWear):
    """Wear that drifts up and wanders both ways. The component fails at the first passage, and stays failed.

    Parameters
    ----------
    drift : float
        The mean growth per unit of time.
    volatility : float
        The standard deviation of the growth over one unit of time.
    failure_level : float
        The wear at which the component fails.
    time_exponent : float
        Above 1, wear speeds up with age.

    Examples
    --------
    >>> round(float(Wiener(drift=1, volatility=1, failure_level=10).survival(5)), 4)
    0.9825
    """

    fitted_to: ClassVar[type | None] = Readings
    fits_only_itself: ClassVar[bool] = True
    monotone: ClassVar[bool] = False  # also for a subclass that changes the law

    drift: Annotated[Positive, "The mean growth per unit of time."]
    volatility: Annotated[Positive, "The standard deviation of the growth over one unit of time."]

    @property
    def _standard(self) -> Process:
        return Process("wiener", self.drift, self.volatility**2, self.time_exponent)

    def as_process(self) -> Process | None:
        return self._standard

    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        return self._standard.exceedance_on_clock(amount, self.clock(age, span))

    def surviving_density(self, start: ArrayLike, end: ArrayLike, age: float, span: float) -> Array:
        """The density of going from `start` to `end` in `span` without touching the failure level."""
        return self._standard.surviving_density(start, end, self.failure_level, age, span)

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.WienerIncrements(), records)

"""The Wiener process."""

from typing import Annotated, Any, ClassVar

import attrs
from numpy.typing import ArrayLike

from wearwise.contracts.fitting import Likelihood, Readings
from wearwise.spec import NonNegative, Positive
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array
from wearwise.structures.models.process import Process
from wearwise.structures.models.standard import SPREAD_MARK, StandardWear


@attrs.frozen(kw_only=True)
class Wiener(StandardWear):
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
    spread : float
        Above 0, each new unit has its own drift, from a normal law with the mean `drift` and this coefficient of
        variation (Peng and Tseng 2009). The volatility stays. A unit with a drift below 0 may never fail.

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
    spread: Annotated[NonNegative, "Each new unit has its own drift, normal with this coefficient of variation."] = (
        attrs.field(default=0.0, metadata=SPREAD_MARK)
    )

    @property
    def _standard(self) -> Process:
        return Process("wiener", self.drift, self.volatility**2, self.time_exponent)

    def _keys_at(self, pace: float) -> dict[str, Any]:
        return {"drift": pace}

    def surviving_density(self, start: ArrayLike, end: ArrayLike, age: float, span: float) -> Array:
        """The density of going from `start` to `end` in `span` without touching the failure level."""
        if self._spread:
            raise InputError("with a spread, the density depends on the unit's own drift; ask the model `at_pace`")
        return self._standard.surviving_density(start, end, self.failure_level, age, span)

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.WienerIncrements(), records)

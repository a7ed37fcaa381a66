"""The inverse Gaussian process."""

from typing import Annotated, Any, ClassVar

import attrs

from wearwise.contracts.fitting import Likelihood, Readings
from wearwise.spec import NonNegative, Positive
from wearwise.structures.models.process import Process
from wearwise.structures.models.standard import SPREAD_MARK, StandardWear


@attrs.frozen(kw_only=True)
class InverseGaussian(StandardWear):
    """Wear that only grows: over a span s of the clock age^time_exponent, the increment is IG(mean · s, shape · s²).

    See Ye and Chen (2014) for its use as a model of wear.

    Parameters
    ----------
    mean : float
        The mean growth per unit of time.
    shape : float
        The variance of the growth over one unit of time is mean³ / shape.
    failure_level : float
        The wear at which the component fails.
    time_exponent : float
        Above 1, wear speeds up with age.
    spread : float
        Above 0, each new unit has its own mean. One over that is normal, with the mean 1 / `mean` and the standard
        deviation `spread` / `mean`, but cut off at 0 (Ye and Chen 2014). The shape stays.

    Examples
    --------
    >>> round(float(InverseGaussian(mean=1, shape=1, failure_level=10).survival(5)), 4)
    0.9662
    """

    fitted_to: ClassVar[type | None] = Readings
    fits_only_itself: ClassVar[bool] = True

    mean: Annotated[Positive, "The mean growth per unit of time."]
    shape: Annotated[Positive, "The variance of the growth over one unit of time is mean³ / shape."]
    spread: Annotated[
        NonNegative, "Each new unit has its own 1 / mean, normal with this coefficient of variation and cut off at 0."
    ] = attrs.field(default=0.0, metadata=SPREAD_MARK)

    @property
    def _standard(self) -> Process:
        return Process("inverse-gaussian", self.mean, self.mean**3 / self.shape, self.time_exponent)

    def _keys_at(self, pace: float) -> dict[str, Any]:
        return {"mean": pace}

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.InverseGaussianIncrements(), records)

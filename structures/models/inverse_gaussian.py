"""The inverse Gaussian process."""

from typing import Annotated, ClassVar

import attrs
from numpy.typing import ArrayLike

from wearwise.contracts.fitting import Likelihood, Readings
from wearwise.spec import Positive
from wearwise.structures.distributions import Array
from wearwise.structures.models.base import ClockedWear
from wearwise.structures.models.process import Process


@attrs.frozen(kw_only=True)
class InverseGaussian(ClockedWear):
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

    Examples
    --------
    >>> round(float(InverseGaussian(mean=1, shape=1, failure_level=10).survival(5)), 4)
    0.9662
    """

    fitted_to: ClassVar[type | None] = Readings
    fits_only_itself: ClassVar[bool] = True

    mean: Annotated[Positive, "The mean growth per unit of time."]
    shape: Annotated[Positive, "The variance of the growth over one unit of time is mean³ / shape."]

    @property
    def _standard(self) -> Process:
        return Process("inverse-gaussian", self.mean, self.mean**3 / self.shape, self.time_exponent)

    def as_process(self) -> Process | None:
        return self._standard

    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        return self._standard.exceedance_on_clock(amount, self.clock(age, span))

    @classmethod
    def likelihood(cls, records: Readings) -> Likelihood:
        from wearwise.structures.fitting import increments, wear

        return wear.wear_likelihood(increments.InverseGaussianIncrements(), records)

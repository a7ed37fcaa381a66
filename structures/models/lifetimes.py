"""Components that fail at a random age, with no sign beforehand."""

from typing import ClassVar

import attrs

from wearwise.contracts.fitting import Lifetimes, Likelihood
from wearwise.structures import distributions
from wearwise.structures.models.base import Lifetime


@attrs.frozen(kw_only=True)
class Weibull(Lifetime, distributions.Weibull):
    """A Weibull lifetime: the component survives to age t with probability exp(−(t / scale)^shape).

    Parameters
    ----------
    shape : float
        Above 1, the hazard grows with age.
    scale : float
        The age by which 63.2 % have failed.

    Examples
    --------
    >>> round(float(Weibull(shape=2, scale=1000).survival(500)), 4)
    0.7788
    """

    fitted_to: ClassVar[type | None] = Lifetimes
    fits_only_itself: ClassVar[bool] = True

    @property
    def constant_rate(self) -> float | None:
        return 1 / self.scale if self.shape == 1 else None

    @classmethod
    def likelihood(cls, records: Lifetimes) -> Likelihood:
        from wearwise.structures.fitting.lifetimes import weibull

        return weibull(records)


@attrs.frozen(kw_only=True)
class Exponential(Lifetime, distributions.Exponential):
    """A constant failure rate.

    Parameters
    ----------
    rate, mean : float
        One of the two: failures per unit of time, or the mean life.

    Examples
    --------
    >>> Exponential(mean=2000).constant_rate
    0.0005
    """

    fitted_to: ClassVar[type | None] = Lifetimes
    fits_only_itself: ClassVar[bool] = True

    @property
    def constant_rate(self) -> float | None:
        return self.hazard

    @classmethod
    def likelihood(cls, records: Lifetimes) -> Likelihood:
        from wearwise.structures.fitting.lifetimes import exponential

        return exponential(records)


@attrs.frozen(kw_only=True)
class Lognormal(Lifetime, distributions.Lognormal):
    """A lifetime whose logarithm is normal.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of the natural logarithm of the life.

    Examples
    --------
    >>> float(Lognormal(mu=0, sigma=1).quantile(0.5))
    1.0
    """

    fitted_to: ClassVar[type | None] = Lifetimes
    fits_only_itself: ClassVar[bool] = True

    @classmethod
    def likelihood(cls, records: Lifetimes) -> Likelihood:
        from wearwise.structures.fitting.lifetimes import lognormal

        return lognormal(records)


@attrs.frozen(kw_only=True)
class Gompertz(Lifetime, distributions.Gompertz):
    """A lifetime whose hazard grows exponentially: the cumulative hazard at age t is shape · (exp(rate · t) − 1).

    Parameters
    ----------
    shape : float
        The hazard when new, divided by the rate.
    rate : float
        The hazard grows by the factor e in each 1 / rate.

    Examples
    --------
    >>> round(float(Gompertz(shape=0.01, rate=0.1).survival(30)), 4)
    0.8263
    """

    fitted_to: ClassVar[type | None] = Lifetimes
    fits_only_itself: ClassVar[bool] = True
    fitted_unasked: ClassVar[bool] = False

    @classmethod
    def likelihood(cls, records: Lifetimes) -> Likelihood:
        from wearwise.structures.fitting.lifetimes import gompertz

        return gompertz(records)


@attrs.frozen(kw_only=True)
class LogLogistic(Lifetime, distributions.LogLogistic):
    """A log-logistic lifetime: the component survives to age t with probability 1 / (1 + (t / scale)^shape).

    Parameters
    ----------
    shape : float
        Above 1, the hazard rises and then falls. Up to 1, the mean life is infinite.
    scale : float
        The median life.

    Examples
    --------
    >>> round(float(LogLogistic(shape=2, scale=10).survival(20)), 4)
    0.2
    """

    fitted_to: ClassVar[type | None] = Lifetimes
    fits_only_itself: ClassVar[bool] = True
    fitted_unasked: ClassVar[bool] = False

    @classmethod
    def likelihood(cls, records: Lifetimes) -> Likelihood:
        from wearwise.structures.fitting.lifetimes import log_logistic

        return log_logistic(records)

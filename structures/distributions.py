"""Distributions of lifetimes, repair times and shock damage."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from wearwise.spec import NonNegative, Positive, Spec
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.values import Plugin
from wearwise.structures.offers import withdraw_if_changed
from wearwise.structures.sampling import crossing

Array = NDArray[np.float64]
_LOGARITHMS = np.linspace(-100, 100, 801)  # of the values that bracket a quantile
_TAIL_HAZARD = 12.0  # beyond this cumulative hazard, a probability of failure is too near 1 to tell times apart


def floats(values: Any) -> Array:
    """The values as an array of floats, without a copy if they are one."""
    return np.asarray(values, dtype=np.float64)


def one_of(spec: Spec, first: str, second: str) -> Iterator[Fault]:
    """The fault, if any, when exactly one of two keys must be given."""
    given = [getattr(spec, key) is not None for key in (first, second)]
    if all(given):
        yield Fault(f"give either {first} or {second}, not both", (second,))
    elif not any(given):
        yield Fault(f"the key {first!r} or {second!r} is missing")


def _inverse(rising: Callable[[Array], Array], wanted: Array) -> Array:
    """The least times at which a rising function reaches the wanted values; infinite where it never does."""

    def excess(logarithm: Array, wanted: Array) -> Array:
        # A tie counts as above, so that the least value is found where the function is flat.
        difference = rising(np.exp(logarithm)) - wanted
        return floats(np.where(difference == 0, 1e-300, difference))

    with np.errstate(all="ignore"):
        reached = np.maximum.accumulate(np.nan_to_num(rising(np.exp(_LOGARITHMS))))
        above = np.searchsorted(reached, wanted)
        cell = np.clip(above, 1, len(_LOGARITHMS) - 1)
        logarithm = crossing(excess, _LOGARITHMS[cell - 1], _LOGARITHMS[cell], wanted, tolerance=1e-13)
    return floats(np.where(above == len(_LOGARITHMS), np.inf, np.exp(logarithm)))


class StandardLaw(NamedTuple):
    """A law that has a direct sampler: `location` plus `scale` times a standard variate of the family and `shape`.

    A lognormal value is the exponential of such a normal one, and a normal one below 0 counts as 0.
    """

    family: Literal["exponential", "weibull", "lognormal", "gamma", "normal", "uniform"]
    location: float = 0.0
    scale: float = 1.0
    shape: float = 1.0

    def quantile(self, probability: ArrayLike) -> Array:
        """The value that is not exceeded with each probability."""
        chance = floats(probability)
        if self.family in ("normal", "lognormal"):
            standard = special.ndtri(chance)
        elif self.family == "gamma":
            standard = special.gammaincinv(self.shape, chance)
        elif self.family == "uniform":
            standard = chance
        else:
            standard = (-np.log1p(-chance)) ** (1 / self.shape if self.family == "weibull" else 1)
        value = self.location + self.scale * standard
        return floats(np.exp(value) if self.family == "lognormal" else np.maximum(value, 0))


class Distribution(Spec, ABC):
    """The law of an amount that is never negative, such as a life, a repair time or the damage of a shock.

    A subclass gives `survival`. The rest follows numerically, and may be given for speed.

    Examples
    --------
    >>> import attrs, numpy as np
    >>> @attrs.frozen(kw_only=True)
    ... class Lomax(Distribution):
    ...     def survival(self, time):
    ...         return (1 + np.asarray(time)) ** -3.0
    >>> round(Lomax().expectation(), 6)
    0.5
    """

    plugin_group: ClassVar[str | None] = "distributions"

    @abstractmethod
    def survival(self, time: ArrayLike) -> Array:
        """The probability of a value above `time`."""

    def cumulative(self, time: ArrayLike) -> Array:
        """The probability of a value up to `time`. Override it so that a tiny probability keeps its digits."""
        return 1 - self.survival(time)

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        """Minus the logarithm of `survival`. Override it so that it stays finite where `survival` underflows."""
        failed = self.cumulative(time)
        with np.errstate(divide="ignore", invalid="ignore"):
            return floats(np.where(failed < 0.5, -np.log1p(-failed), -np.log(self.survival(time))))

    def inverse_cumulative_hazard(self, hazard: ArrayLike) -> Array:
        """The time at which `cumulative_hazard` reaches each value: a quantile that keeps its digits in the tail."""
        hazards = np.atleast_1d(floats(hazard))
        in_tail = hazards > _TAIL_HAZARD
        times = np.empty(hazards.shape)
        if not in_tail.all():
            times[~in_tail] = self.quantile(-np.expm1(-hazards[~in_tail]))
        if in_tail.any():
            times[in_tail] = _inverse(lambda time: np.minimum(self.cumulative_hazard(time), 1e300), hazards[in_tail])
        return times.reshape(np.shape(hazard))

    def quantile(self, probability: ArrayLike) -> Array:
        """The inverse of `cumulative`; infinite where the probability is never reached."""
        if law := self.as_standard_law():
            return law.quantile(probability)
        return _inverse(self.cumulative, floats(probability))

    def as_standard_law(self) -> StandardLaw | None:
        """The standard law that this is, if any. The simulator draws any other from a table of its quantiles."""
        return None

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """So many independent values."""
        law = self.as_standard_law()
        if law and law.family == "gamma":  # whose quantiles are slow
            return law.location + random.gamma(law.shape, law.scale, count)
        return self.quantile(random.random(count))

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        withdraw_if_changed(cls, "as_standard_law", ("survival", "cumulative", "quantile"), Distribution)
        for closed_form in ("cumulative", "cumulative_hazard", "quantile", "mean_up_to", "expectation"):
            withdraw_if_changed(cls, closed_form, ("survival",), Distribution)
        withdraw_if_changed(cls, "inverse_cumulative_hazard", ("survival", "cumulative_hazard"), Distribution)

    def mean_up_to(self, time: float) -> float:
        """The mean of the smaller of the value and `time`: the integral of `survival`."""
        from scipy.integrate import quad

        marks = self.quantile([1e-9, 1e-4, 0.01, 0.1, 0.5, 0.9, 0.99, 1 - 1e-4, 1 - 1e-8, 1 - 1e-12, 1 - 1e-15])
        end = min(time, float(marks[-1]))
        if math.isinf(end):
            raise InputError(f"{type(self).__name__} has no finite mean")
        points = np.unique(marks[marks < end])
        found = quad(lambda t: float(self.survival(t)), 0, end, points=points, epsabs=0, limit=200, full_output=True)
        return float(found[0])

    def expectation(self) -> float:
        """The mean."""
        return self.mean_up_to(math.inf)


AnyDistribution = Annotated[Distribution, Plugin("distributions", "distribution")]
Amount = NonNegative | AnyDistribution


def random_law(amount: float | Distribution) -> Distribution | None:
    """The law of an amount, or None if it is a plain number."""
    return amount if isinstance(amount, Distribution) else None


def expectation(amount: float | Distribution) -> float:
    """The mean of an amount that is a number or has a law."""
    return amount.expectation() if isinstance(amount, Distribution) else amount


def draw_amounts(amount: float | Distribution, count: int, random: np.random.Generator) -> Array:
    """So many values of an amount that is a number or has a law."""
    return amount.draw(count, random) if isinstance(amount, Distribution) else np.full(count, amount)


@attrs.frozen(kw_only=True, slots=False)
class Weibull(Distribution):
    """The Weibull law: it exceeds t with probability exp(−(t / scale)^shape)."""

    shape: Annotated[Positive, "Above 1, the hazard grows with age."]
    scale: Annotated[Positive, "The value that 63.2 % fall short of."]

    def _exposure(self, time: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return floats((floats(time) / self.scale) ** self.shape)

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        return self._exposure(time)

    def inverse_cumulative_hazard(self, hazard: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return floats(self.scale * floats(hazard) ** (1 / self.shape))

    def as_standard_law(self) -> StandardLaw | None:
        return StandardLaw("weibull", scale=self.scale, shape=self.shape)

    def survival(self, time: ArrayLike) -> Array:
        return np.exp(-self._exposure(time))

    def cumulative(self, time: ArrayLike) -> Array:
        return -np.expm1(-self._exposure(time))

    def mean_up_to(self, time: float) -> float:
        if (exposure := float(self._exposure(time))) < 1e-17:
            return time
        return float(self.scale * special.gamma(1 + 1 / self.shape) * special.gammainc(1 / self.shape, exposure))


@attrs.frozen(kw_only=True, slots=False)
class Exponential(Distribution):
    """The exponential law: a constant hazard."""

    rate: Annotated[Positive | None, "Events per unit of time. Give this or the mean."] = None
    mean: Annotated[Positive | None, "One over the rate."] = None

    def faults(self) -> Iterator[Fault]:
        return one_of(self, "rate", "mean")

    @property
    def hazard(self) -> float:
        return self.rate or 1 / (self.mean or math.nan)

    def as_standard_law(self) -> StandardLaw | None:
        return StandardLaw("exponential", scale=1 / self.hazard)

    def survival(self, time: ArrayLike) -> Array:
        return np.exp(-self.hazard * floats(time))

    def cumulative(self, time: ArrayLike) -> Array:
        return -np.expm1(-self.hazard * floats(time))

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        return self.hazard * floats(time)

    def inverse_cumulative_hazard(self, hazard: ArrayLike) -> Array:
        return floats(hazard) / self.hazard

    def mean_up_to(self, time: float) -> float:
        return -math.expm1(-self.hazard * time) / self.hazard


@attrs.frozen(kw_only=True, slots=False)
class Lognormal(Distribution):
    """The lognormal law: the logarithm of the value is normal."""

    mu: Annotated[float, "The mean of the natural logarithm."]
    sigma: Annotated[Positive, "The standard deviation of the natural logarithm."]

    def _score(self, time: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(floats(time)) - self.mu) / self.sigma

    def as_standard_law(self) -> StandardLaw | None:
        return StandardLaw("lognormal", self.mu, self.sigma)

    def survival(self, time: ArrayLike) -> Array:
        return floats(special.ndtr(-self._score(time)))

    def cumulative(self, time: ArrayLike) -> Array:
        return floats(special.ndtr(self._score(time)))

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        return floats(0.0 - special.log_ndtr(-self._score(time)))

    def inverse_cumulative_hazard(self, hazard: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return floats(np.exp(self.mu - self.sigma * special.ndtri_exp(-floats(hazard))))

    def mean_up_to(self, time: float) -> float:
        below = math.exp(self.mu + self.sigma**2 / 2 + special.log_ndtr(self._score(time) - self.sigma))
        return below if math.isinf(time) else below + time * float(self.survival(time))


@attrs.frozen(kw_only=True, slots=False)
class Gompertz(Distribution):
    """The Gompertz law: its cumulative hazard is shape · (exp(rate · t) − 1)."""

    shape: Annotated[Positive, "The hazard at time 0, divided by the rate."]
    rate: Annotated[Positive, "The hazard grows by the factor e in each 1 / rate."]

    def _exposure(self, time: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return floats(self.shape * np.expm1(self.rate * floats(time)))

    def _time_at(self, exposure: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return floats(np.log1p(floats(exposure) / self.shape) / self.rate)

    def survival(self, time: ArrayLike) -> Array:
        return np.exp(-self._exposure(time))

    def cumulative(self, time: ArrayLike) -> Array:
        return -np.expm1(-self._exposure(time))

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        return self._exposure(time)

    def inverse_cumulative_hazard(self, hazard: ArrayLike) -> Array:
        return self._time_at(hazard)

    def quantile(self, probability: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return self._time_at(-np.log1p(-floats(probability)))

    def mean_up_to(self, time: float) -> float:
        exposure = float(self._exposure(time))
        if max(exposure, self.rate * time) < 1:  # where the closed form is the difference of two like numbers
            nodes, weights = special.roots_legendre(16)
            return float(weights @ self.survival(time * (nodes + 1) / 2)) * time / 2
        # With u = shape · exp(rate · t), the integral is e^shape · (E1(shape) − E1(u)) / rate.
        beyond = math.exp(-exposure) * _scaled_exp1(self.shape + exposure) if exposure < 750 else 0.0
        return (_scaled_exp1(self.shape) - beyond) / self.rate


def _scaled_exp1(value: float) -> float:
    """e^x · E1(x), which is Tricomi's U(1, 1, x)."""
    return float(math.exp(value) * special.exp1(value) if value < 500 else special.hyperu(1, 1, value))


@attrs.frozen(kw_only=True, slots=False)
class LogLogistic(Distribution):
    """The log-logistic law: it exceeds t with probability 1 / (1 + (t / scale)^shape)."""

    shape: Annotated[Positive, "Above 1, the hazard rises and then falls. Up to 1, the mean is infinite."]
    scale: Annotated[Positive, "The median."]

    def _log_odds(self, time: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return floats(self.shape * np.log(floats(time) / self.scale))

    def _time_at(self, log_odds: Array) -> Array:
        with np.errstate(over="ignore"):
            return floats(self.scale * np.exp(log_odds / self.shape))

    def survival(self, time: ArrayLike) -> Array:
        return floats(special.expit(-self._log_odds(time)))

    def cumulative(self, time: ArrayLike) -> Array:
        return floats(special.expit(self._log_odds(time)))

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        return floats(np.logaddexp(0, self._log_odds(time)))

    def inverse_cumulative_hazard(self, hazard: ArrayLike) -> Array:
        hazards = floats(hazard)
        with np.errstate(divide="ignore"):
            return self._time_at(hazards + np.log(-np.expm1(-hazards)))

    def quantile(self, probability: ArrayLike) -> Array:
        return self._time_at(special.logit(floats(probability)))

    def mean_up_to(self, time: float) -> float:
        log_odds = float(self._log_odds(time))
        if log_odds < -40:
            return time
        if self.shape <= 1 and math.isinf(time):
            raise InputError(
                f"a log-logistic law with a shape of {self.shape:g} has no finite mean, and this calculation needs "
                "one: give a shape above 1, or ask for figures over a finite time"
            )
        if self.shape <= 1 or 700 < log_odds < math.inf:
            return self._mean_by_quadrature(time)
        # With u = cumulative(t), the integral is scale / shape · B(u; 1 / shape, 1 − 1 / shape).
        first, second = 1 / self.shape, (self.shape - 1) / self.shape
        mean = self.scale * first * special.beta(first, second)
        if log_odds < 0:
            return float(mean * special.betainc(first, second, special.expit(log_odds)))
        return float(mean * special.betaincc(second, first, special.expit(-log_odds)))

    def _mean_by_quadrature(self, time: float) -> float:
        """The integral of `survival`, taken over the logarithm of the time, in which it is smooth."""
        from scipy.integrate import quad

        def integrand(logarithm: float) -> float:
            return math.exp(logarithm + special.log_expit(-self.shape * logarithm))

        end = math.log(time / self.scale)
        start = min(end, 0) - 40
        median = [0.0] if end > 0 else None
        found = quad(integrand, start, end, points=median, epsabs=0, epsrel=1e-12, limit=200, full_output=True)
        return self.scale * float(found[0])


@attrs.frozen(kw_only=True)
class Gamma(Distribution):
    """The gamma law, with mean shape · scale."""

    shape: Annotated[Positive, "The shape."]
    scale: Annotated[Positive, "The scale: one over the rate."]

    def as_standard_law(self) -> StandardLaw | None:
        return StandardLaw("gamma", scale=self.scale, shape=self.shape)

    def survival(self, time: ArrayLike) -> Array:
        return floats(special.gammaincc(self.shape, floats(time) / self.scale))

    def cumulative(self, time: ArrayLike) -> Array:
        return floats(special.gammainc(self.shape, floats(time) / self.scale))

    def expectation(self) -> float:
        return self.shape * self.scale


@attrs.frozen(kw_only=True)
class Normal(Distribution):
    """The normal law. No time or damage is negative, so a draw below 0 counts as 0."""

    mean: Annotated[NonNegative, "The mean, before negative draws are set to 0."]
    sd: Annotated[Positive, "The standard deviation."]

    def as_standard_law(self) -> StandardLaw | None:
        return StandardLaw("normal", self.mean, self.sd)

    def survival(self, time: ArrayLike) -> Array:
        return floats(special.ndtr((self.mean - floats(time)) / self.sd))

    def expectation(self) -> float:
        score = self.mean / self.sd
        return self.mean * float(special.ndtr(score)) + self.sd * math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


@attrs.frozen(kw_only=True)
class Uniform(Distribution):
    """The uniform law."""

    low: Annotated[NonNegative, "The lowest value."]
    high: Annotated[Positive, "The highest value."]

    def faults(self) -> Iterator[Fault]:
        if self.low >= self.high:
            yield Fault(f"expected a number above low ({self.low:g}), got {self.high:g}", ("high",))

    def as_standard_law(self) -> StandardLaw | None:
        return StandardLaw("uniform", self.low, self.high - self.low)

    def survival(self, time: ArrayLike) -> Array:
        return floats(np.clip((self.high - floats(time)) / (self.high - self.low), 0, 1))

    def expectation(self) -> float:
        return (self.low + self.high) / 2

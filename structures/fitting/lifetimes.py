"""The likelihood of lifetimes, with units that still work and units that came under watch late."""

import math
from collections.abc import Callable, Collection

import numpy as np
from scipy import special

from wearwise.contracts.display import figure
from wearwise.contracts.fitting import Hazard, Lifetimes, Likelihood, Values
from wearwise.records.fitting.hazards import of_exact_lives
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats

OfLogAge = Callable[[Values, Array], Array]
_FIRST_SHAPES = (0.3, 0.6, 1, 1.6, 2.5, 4, 7, 15, 40)


def exponential(lives: Lifetimes) -> Likelihood:
    """The likelihood of a constant rate."""
    return _likelihood(
        lives,
        {"rate": _plain_rate(lives)},
        lambda v, log_age: np.full(len(log_age), np.log(v["rate"])),
        lambda v, log_age: v["rate"] * np.exp(log_age),
    )


def weibull(lives: Lifetimes) -> Likelihood:
    """The Weibull likelihood. It starts from the best of a few shapes, each with its own best scale."""
    _refuse_too_little(lives)
    oldest, failures = lives.time.max(), lives.count[lives.failed]
    time, entry = lives.time / oldest, lives.entry / oldest
    mean_log = float(failures @ np.log(time[lives.failed]) / failures.sum())

    def exposure(shape: float) -> float:
        return max(float(lives.count @ (time**shape - entry**shape) / failures.sum()), 1e-300)

    def profile(shape: float) -> float:
        """What is left of the log-likelihood for each failure, with the best scale for this shape."""
        return math.log(shape / exposure(shape)) + shape * mean_log

    shape = max(_FIRST_SHAPES, key=profile)
    return _likelihood(
        lives,
        {"shape": shape, "scale": float(oldest * exposure(shape) ** (1 / shape))},
        lambda v, log_age: np.log(v["shape"]) + v["shape"] * (log_age - np.log(v["scale"])) - log_age,
        lambda v, log_age: np.exp(v["shape"] * (log_age - np.log(v["scale"]))),
    )


def lognormal(lives: Lifetimes) -> Likelihood:
    """The lognormal likelihood. It starts from about the mean and spread of the log life in the Weibull guess."""

    def exposure(values: Values, log_age: Array) -> Array:
        return floats(-special.log_ndtr((values["mu"] - log_age) / values["sigma"]))

    def log_hazard(values: Values, log_age: Array) -> Array:
        score = (log_age - values["mu"]) / values["sigma"]
        log_density = -(score**2) / 2 - np.log(values["sigma"] * math.sqrt(2 * math.pi)) - log_age
        return floats(log_density + exposure(values, log_age))

    like = weibull(lives).start
    start = {"mu": math.log(like["scale"]) - 0.4 / like["shape"], "sigma": 1.3 / like["shape"]}
    return _likelihood(lives, start, log_hazard, exposure, signed=["mu"])


def log_logistic(lives: Lifetimes) -> Likelihood:
    """The log-logistic likelihood. It starts from the Weibull guess, with which it shares the early tail."""

    def exposure(values: Values, log_age: Array) -> Array:
        return floats(np.logaddexp(0, values["shape"] * (log_age - np.log(values["scale"]))))

    def log_hazard(values: Values, log_age: Array) -> Array:
        log_odds = values["shape"] * (log_age - np.log(values["scale"]))
        return floats(np.log(values["shape"]) - log_age + special.log_expit(log_odds))

    return _likelihood(lives, weibull(lives).start, log_hazard, exposure)


def gompertz(lives: Lifetimes) -> Likelihood:
    """The Gompertz likelihood. It starts from the best of a few rates, each with its own best shape."""
    _refuse_too_little(lives)
    failures = lives.count[lives.failed]
    mean_age = float(failures @ lives.time[lives.failed] / failures.sum())

    def best_shape(rate: float) -> float:
        return float(failures.sum() / (lives.count @ (np.expm1(rate * lives.time) - np.expm1(rate * lives.entry))))

    rates = [shape / float(lives.time.max()) for shape in _FIRST_SHAPES]
    rate = max(rates, key=lambda rate: math.log(best_shape(rate) * rate) + rate * mean_age)
    return _likelihood(
        lives,
        {"shape": best_shape(rate), "rate": rate},
        lambda v, log_age: np.log(v["shape"] * v["rate"]) + v["rate"] * np.exp(log_age),
        lambda v, log_age: v["shape"] * np.expm1(v["rate"] * np.exp(log_age)),
    )


def _plain_rate(lives: Lifetimes) -> float:
    """The failures per unit of time in service."""
    watched = float(lives.count @ (lives.time - lives.entry))
    failures = float(lives.count[lives.failed].sum())
    if not failures:
        raise InputError(
            f"there are no failures, so no lifetime can be estimated. After {figure(watched, 4)} units of time in "
            f"service without one, a constant rate is below {figure(-math.log(0.05) / watched, 3)} with 95 % "
            "confidence. With a known shape, such as --fix shape=2, there is a cautious estimate"
        )
    if not watched:
        raise InputError("no unit spent any time in service")
    return failures / watched


def _refuse_too_little(lives: Lifetimes) -> None:
    """A shape has a best value only if some unit outlived the first failure."""
    _plain_rate(lives)
    first_failure = lives.time[lives.failed].min()
    if first_failure == 0:
        raise InputError("this model has no density for a failure at age 0")
    if first_failure == lives.time.max():
        raise InputError(
            "too little data: two parameters need failures at two ages, or a unit that outlived the failure; "
            "try --model exponential, or --fix shape=2"
        )


def _likelihood(
    lives: Lifetimes, start: Values, log_hazard: OfLogAge, exposure: OfLogAge, signed: Collection[str] = ()
) -> Likelihood:
    """`exposure` is the cumulative hazard."""
    return of_exact_lives(lives, start, Hazard(log_rate=log_hazard, cumulative=exposure), signed)

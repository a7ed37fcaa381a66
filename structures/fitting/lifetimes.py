"""The likelihood of lifetimes, with units that still work and units that came under watch late."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
from scipy import special

from wearwise.contracts.display import Plot, figure
from wearwise.contracts.fitting import Check, Lifetimes, Likelihood, Values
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


def _plain_rate(lives: Lifetimes) -> float:
    """The failures per unit of time in service."""
    watched = float(lives.count @ (lives.time - lives.entry))
    failures = float(lives.count[lives.failed].sum())
    if not failures:
        raise InputError(
            f"there are no failures, so no lifetime can be estimated. After {figure(watched, 4)} units of time in "
            f"service without one, a constant rate is below {figure(-math.log(0.05) / watched, 3)} with 95 % confidence"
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
            "try --model exponential"
        )


def _likelihood(
    lives: Lifetimes, start: Values, log_hazard: OfLogAge, exposure: OfLogAge, signed: Collection[str] = ()
) -> Likelihood:
    """`exposure` is the cumulative hazard. Rows of one age are counted together."""
    late = lives.entry > 0
    ages, places = np.unique(np.concatenate([lives.time, lives.entry[late]]), return_inverse=True)
    leaving = np.bincount(places, np.concatenate([lives.count, -lives.count[late]]))
    failing = np.bincount(places[: len(lives.time)], lives.count * lives.failed, len(ages))
    at_risk = np.cumsum(leaving[::-1])[::-1]  # just before each age
    with np.errstate(divide="ignore"):  # a constant rate allows a failure at age 0
        log_ages = np.log(ages)
    failure_logs, failures = log_ages[failing > 0], failing[failing > 0]

    def check(values: Values) -> Check:
        """The failures in bands of age, in each of which the model expects about as many."""
        expected = at_risk * np.diff(exposure(values, log_ages), prepend=0)
        groups = min(max(int(failures.sum()) // 8, 2), 8)
        cuts = np.searchsorted(np.cumsum(expected), expected.sum() * np.arange(1, groups) / groups)
        firsts = np.unique([0, *(cuts[cuts < len(ages) - 1] + 1)])
        edges = [0, *ages[firsts[1:] - 1], ages[-1]]
        return Check(
            title="failures by age",
            groups=[f"{figure(edges[n], 4)} to {figure(edges[n + 1], 4)}" for n in range(len(firsts))],
            observed=np.add.reduceat(failing, firsts).tolist(),
            expected=np.add.reduceat(expected, firsts).tolist(),
            degrees=len(firsts) - len(values) if failures.sum() >= 10 else 0,
        )

    def plots(values: Values) -> Iterator[Plot]:
        earliest = float(lives.entry.min())

        def fitted(times: Array) -> Array:
            return exposure(values, np.log(times)) - (exposure(values, np.log([earliest])) if earliest else 0)

        hazards = failures / at_risk[failing > 0]
        yield from _plots(lives.time_label, earliest, ages[failing > 0], hazards, float(ages[-1]), fitted)

    return Likelihood(
        start=start,
        log_likelihood=lambda v: float(failures @ log_hazard(v, failure_logs) - leaving @ exposure(v, log_ages)),
        signed=signed,
        check=check,
        plots=plots,
    )


def _plots(
    label: str, earliest: float, ages: Array, hazards: Array, oldest: float, fitted: Callable[[Array], Array]
) -> Iterator[Plot]:
    """The fitted law beside the estimates of Kaplan and Meier (1958), and of Nelson (1972) and Aalen (1978)."""
    some = np.unique(np.linspace(0, len(ages) - 1, 400).astype(int))

    def draw_survival(axes: Any) -> None:
        surviving = np.cumprod(1 - hazards)[some]
        times = np.linspace(earliest, oldest, 201)[1:]
        steps = [earliest, *ages[some], oldest], [1, *surviving, surviving[-1]]
        axes.step(*steps, where="post", color="0.35", linewidth=1, label="records (Kaplan–Meier)")
        axes.plot(times, np.exp(-fitted(times)), linewidth=2, label="fitted")
        axes.set(xlabel=label, ylabel="share that still works")
        axes.legend(loc="lower left")

    def draw_hazard(axes: Any) -> None:
        times = np.geomspace(ages[ages > 0].min(initial=oldest), oldest, 100)
        axes.loglog(
            ages[some], np.cumsum(hazards)[some], "o", color="0.35", markersize=3, label="records (Nelson–Aalen)"
        )
        axes.loglog(times, fitted(times), linewidth=2, label="fitted")
        axes.set(xlabel=label, ylabel="cumulative hazard")
        axes.legend(loc="upper left")

    given = f"Of the units that reach {figure(earliest, 4)}, the earliest age under watch." if earliest else ""
    yield Plot("Survival", draw_survival, given)
    yield Plot("Hazard plot", draw_hazard, "On these axes a Weibull law is a straight line, whose slope is its shape.")

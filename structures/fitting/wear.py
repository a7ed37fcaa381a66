"""The likelihood of wear readings."""

import math
from collections.abc import Callable
from functools import lru_cache

import attrs
import numpy as np

from wearwise.contracts.fitting import Likelihood, LogLikelihood, Readings, Values
from wearwise.records.tables.table import lines_text
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.distributions import Array
from wearwise.structures.fitting import noisy, spread, wear_checks
from wearwise.structures.fitting.increments import Growing, Increments
from wearwise.structures.fitting.rounded import Rounded

_ENOUGH_FOR_A_GUESS = 50_000


def wear_likelihood(law: Increments, readings: Readings) -> Likelihood:
    """The likelihood of readings under a law: with noise if that is asked for, else as rounded if any two are equal."""
    growth = readings.growth
    _refuse_unfittable(readings, growth)
    start = _first_guess(law, readings, growth)

    @lru_cache(maxsize=3)
    def clock_at(exponent: float) -> Array:
        return readings.end - readings.start if exponent == 1 else readings.end**exponent - readings.start**exponent

    def clock(values: Values) -> Array:
        return clock_at(values.get("time_exponent", 1))

    def noiseless() -> tuple[LogLikelihood, spread.Ranks]:
        exact, ranks = _without_noise(law, readings, start, clock_at)
        return exact.log_likelihood, ranks

    if readings.noise:
        likelihood, ranks = noisy.with_noise(law, readings, start, clock, noiseless)
    else:
        likelihood, ranks = _without_noise(law, readings, start, clock_at)
    return attrs.evolve(
        likelihood,
        check=lambda values: wear_checks.check(readings, ranks(values)),
        plots=lambda values: wear_checks.plots(law, readings, values, ranks(values)),
    )


def _without_noise(
    law: Increments, readings: Readings, start: Values, clock_at: Callable[[float], Array]
) -> tuple[Likelihood, spread.Ranks]:
    """The likelihood of readings that are exact or rounded, and each step's rank."""
    growth = readings.growth
    if isinstance(law, Growing):
        _refuse_falls(law, readings, growth)
    if readings.spread:
        start = spread.first_guess(law, readings, start, clock_at(start.get("time_exponent", 1)))
    if not growth.all():
        rounded = Rounded(law, readings, clock_at)
        if readings.spread:
            return spread.of_rounded(law, rounded, start)
        return Likelihood(start=start, log_likelihood=rounded.log_likelihood, warnings=[rounded.warning]), rounded.ranks
    log_likelihood, ranks = _exact(law, readings, clock_at)
    likelihood = Likelihood(start=start, log_likelihood=log_likelihood)
    if not readings.spread:
        return likelihood, ranks
    return spread.with_spread(law, readings, likelihood, ranks, lambda v: (growth, clock_at(v.get("time_exponent", 1))))


def _refuse_unfittable(readings: Readings, growth: Array) -> None:
    needed = 3 + readings.time_exponent + readings.noise + readings.spread
    if len(growth) < needed:
        raise InputError(
            f"too little data: the readings give {len(growth)} of the {needed} steps that this fit needs at the least"
        )
    if not (readings.end > readings.start).any():
        raise InputError("no time passes between the readings of any unit")
    if growth.sum() <= 0:
        raise InputError(
            "the readings do not grow on the whole, and wear does; for a quantity that falls, such as a thickness, "
            "give its loss since new, or --nominal"
        )


def _refuse_falls(law: Increments, readings: Readings, growth: Array) -> None:
    if len(falls := np.flatnonzero(growth < 0)):
        first = falls[0]
        others = f" ({lines_text(readings.line[falls])})" if len(falls) > 1 else ""
        before, after = readings.before[first], readings.after[first]
        change = f"the reading falls from {before:g} to {after:g}{others}, and {law.name} only grows"
        if readings.nominal is not None:
            before, after = readings.nominal[first] - before, readings.nominal[first] - after
            change = f"the thickness rises from {before:g} to {after:g}{others}, and under {law.name} it only falls"
        message = f"{change}. For measurement error give --noise, or --model wiener; after a repair, rename the unit"
        raise InputError(Fault(message, line=int(readings.line[first])))


def _first_guess(law: Increments, readings: Readings, growth: Array) -> dict[str, float]:
    """By moments, at the exponent that suits normal increments best."""
    timed = np.flatnonzero(readings.end > readings.start)
    timed = timed[:: len(timed) // _ENOUGH_FOR_A_GUESS + 1]
    oldest, sample = readings.end.max(), growth[timed]
    start, end = readings.start[timed] / oldest, readings.end[timed] / oldest

    def moments(exponent: float) -> tuple[float, float, float]:
        """The misfit of normal increments, and their mean and variance."""
        clock = np.maximum(end**exponent - start**exponent, 1e-200)
        mean = abs(sample.sum()) / clock.sum()
        variance = float(np.mean((sample - mean * clock) ** 2 / clock))
        return math.log(variance + 1e-300) + float(np.log(clock).mean()), mean, variance

    exponent = min(np.geomspace(0.2, 5, 65).tolist(), key=moments) if readings.time_exponent else 1.0
    _, mean, variance = moments(exponent)
    if variance < 1e-14 * mean**2:
        raise InputError("the readings grow with no scatter at all, so there is no random wear to estimate")
    guess = law.from_moments(float(mean / oldest**exponent), float(variance / oldest**exponent))
    return guess | ({"time_exponent": exponent} if readings.time_exponent else {})


def _exact(
    law: Increments, readings: Readings, clock_at: Callable[[float], Array]
) -> tuple[LogLikelihood, Callable[[Values], Array]]:
    """The log-likelihood of readings with no error, of which no two in a row are equal, and each step's rank."""
    growth = readings.growth
    summed = law.summed(growth)

    @lru_cache(maxsize=3)
    def at(exponent: float) -> LogLikelihood:
        return summed(clock_at(exponent))

    def log_likelihood(values: Values) -> float:
        return at(values.get("time_exponent", 1))(values)

    def ranks(values: Values) -> Array:
        # Each step is spread over the rounding of the readings, or else the check would take rounding for a misfit.
        smallest = growth[growth > 0].min()
        gaps = np.diff(np.unique(growth))
        rounding = gaps[gaps > 1e-9 * growth.max()].min(initial=smallest)
        blurred = growth + rounding * (np.random.default_rng(0).random(len(growth)) - 0.5)
        return law.cumulative(values, blurred, clock_at(values.get("time_exponent", 1)))

    return log_likelihood, ranks

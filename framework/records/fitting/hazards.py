"""The likelihood of lives under any lifetime model, from its hazard (Meeker and Escobar, 1998, chapters 7 and 11)."""

import math
from collections.abc import Callable, Collection
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np

from wearwise.contracts.fitting import Array, Hazard, Lifetimes, Likelihood, LogLikelihood, Values
from wearwise.records.fitting import life_checks
from wearwise.records.fitting.lives import BoundedLives, RepairedLives, plain, subset
from wearwise.records.fitting.newton import Newton
from wearwise.records.fitting.risk_sets import RiskSets
from wearwise.spec.errors import InputError

_FIRST_RESIDUALS = (0.001, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 1.0)
"""They are closer towards 1, where long histories make the likelihood's peak narrow."""
_LOG_STEP = 1e-4
"""For the derivative of a cumulative hazard: its error, of about the square of this, is far below a standard error."""


def of_exact_lives(lives: Lifetimes, start: Values, hazard: Hazard, signed: Collection[str] = ()) -> Likelihood:
    """The likelihood of failures at known ages, with survivors and late entry, and its check and plots."""
    risks = RiskSets.of(lives)
    return Likelihood(
        start=start,
        log_likelihood=partial(risks.log_likelihood, hazard),
        signed=signed,
        check=partial(life_checks.check, risks, hazard),
        plots=partial(life_checks.plots, risks, hazard),
        hazard=hazard,
    )


def likelihood_of(model: Any, lives: Lifetimes, has_fixed: bool) -> Likelihood:
    """A model's likelihood of lives of any sort. If it `has_fixed` parameters, it need not have failures enough."""
    is_bounded = isinstance(lives, BoundedLives) and lives.bounded.any()
    try:
        guess: Likelihood = model.likelihood(plain(lives))
        if not (is_bounded or isinstance(lives, RepairedLives)):
            return guess
    except InputError:
        if not has_fixed or not lives.time.all() or not len(lives):
            raise
        guess = model.likelihood(_with_two_failures(lives))
    hazard = guess.hazard or _hazard_of(model, guess)
    guess = attrs.evolve(guess, around=None, hazard=hazard)
    if isinstance(lives, RepairedLives):
        return _of_repaired(lives, guess, hazard)
    if isinstance(lives, BoundedLives) and is_bounded:
        plots = partial(life_checks.bounded_plots, lives, hazard)
        return attrs.evolve(guess, log_likelihood=_of_bounded(lives, hazard), check=None, plots=plots)
    exact = of_exact_lives(lives, guess.start, hazard)
    return attrs.evolve(guess, log_likelihood=exact.log_likelihood, check=exact.check, plots=exact.plots)


def _with_two_failures(lives: Lifetimes) -> Lifetimes:
    """Lives from which any model can make a first guess: these, and two failures about as old as the oldest."""
    return Lifetimes(
        time=np.append(lives.time, lives.time.max() * np.array([0.5, 1.0])),
        failed=np.append(lives.failed, [True, True]),
        entry=np.append(lives.entry, [0, 0]),
        count=np.append(lives.count, [1, 1]),
    )


def _hazard_of(model: Any, guess: Likelihood) -> Hazard:
    """The hazard of a model whose likelihood does not give it, from the law of a component with those keys."""
    if guess.apart or not hasattr(model, "cumulative_hazard"):
        raise InputError("this model's likelihood gives no hazard, so it is only fitted to lives of known length")

    def cumulative(values: Values, log_ages: Array) -> Array:
        keys = {name: values[name] for name in guess.start}
        try:
            component = model(**guess.other_keys, **keys)
        except InputError:  # beyond the model's own limits
            return np.full(len(log_ages), math.nan)
        return np.asarray(component.cumulative_hazard(np.exp(log_ages)), dtype=np.float64)

    def log_rate(values: Values, log_ages: Array) -> Array:
        rise = cumulative(values, log_ages + _LOG_STEP) - cumulative(values, log_ages - _LOG_STEP)
        return np.asarray(np.log(rise / (2 * _LOG_STEP)) - log_ages)

    return Hazard(log_rate=log_rate, cumulative=cumulative)


def _of_bounded(lives: BoundedLives, hazard: Hazard) -> LogLikelihood:
    """A unit survives to the lower bound, and then fails by the upper with the chance 1 − exp(H(lower) − H(upper))."""
    bounded = lives.bounded
    survived = attrs.evolve(plain(lives), time=lives.lower, failed=lives.failed & ~bounded)
    risks = RiskSets.of(subset(survived, survived.failed | (survived.time > survived.entry)))
    ages, places = np.unique([lives.lower[bounded], lives.upper[bounded]], return_inverse=True)
    lower, upper = places.reshape(2, -1)
    pairs, pair_of = np.unique(lower * len(ages) + upper, return_inverse=True)
    lower, upper = np.divmod(pairs, len(ages))
    counts = np.bincount(pair_of, lives.count[bounded])
    with np.errstate(divide="ignore"):
        log_ages = np.log(ages)

    def log_likelihood(values: Values) -> float:
        exposure = hazard.cumulative(values, log_ages)
        within = np.log(-np.expm1(exposure[lower] - exposure[upper]))
        return risks.log_likelihood(hazard, values) + float(counts @ within)

    return log_likelihood


def _of_repaired(lives: RepairedLives, guess: Likelihood, hazard: Hazard) -> Likelihood:
    """The likelihood by virtual age. It may have several peaks, so it starts from the best of a few residuals."""
    if lives.first.all():
        raise InputError("no unit ran on after a repair, so the residual cannot be estimated; give --repairs new")

    @lru_cache(maxsize=4)
    def log_ages(residual: float) -> tuple[Array, Array, Array]:
        virtual = lives.at_residual(residual)
        closing = np.log(virtual.time)
        return closing[lives.failed], closing, np.log(virtual.entry[virtual.entry > 0])

    def log_likelihood(values: Values) -> float:
        failing, closing, opening = log_ages(values["residual"])
        exposure = hazard.cumulative(values, closing).sum() - hazard.cumulative(values, opening).sum()
        return float(hazard.log_rate(values, failing).sum() - exposure)

    def by_virtual_age(show: Callable[..., Any]) -> Callable[[Values], Any]:
        def shown(values: Values) -> Any:
            virtual = attrs.evolve(lives.at_residual(values["residual"]), time_label=f"virtual {lives.time_label}")
            return show(RiskSets.of(virtual), hazard, values)

        return shown

    likelihood = attrs.evolve(
        guess,
        log_likelihood=log_likelihood,
        vanishing=[*guess.vanishing, "residual"],
        shares=[*guess.shares, "residual"],
        apart=[*guess.apart, "residual"],
        check=by_virtual_age(life_checks.check),
        plots=by_virtual_age(life_checks.plots),
    )
    return attrs.evolve(likelihood, start=_best_start(likelihood))


def _best_start(likelihood: Likelihood) -> Values:
    """The best point among the maxima at a few residuals, each of which starts from the one before."""
    values, found = likelihood.start, []
    for residual in _FIRST_RESIDUALS:
        search = Newton(likelihood, {**values, "residual": residual}, list(likelihood.start))
        search.run(tolerance=1e-2)
        found.append(search)
        values = search.values
    return max(found, key=lambda search: search.log_likelihood).values

"""The check of a component model. It tries every offer that the problem kinds rely on."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wearwise.planning.checks import require
from wearwise.spec.reading import keys
from wearwise.testing.declaration import check_declaration

_DRAWS = 5000


def check_model(model: Any) -> None:
    """Check a component model: its probabilities, and that each of its offers agrees with them.

    The offers are a generator matrix, a lifetime's functions, a constant rate, a standard law or process, the samplers,
    and what it says of itself with `stationary`, `monotone`, `only_worsens` and `depends_on_time`.

    Parameters
    ----------
    model : wearwise.structures.Component
        An instance, with values of its keys that are typical.

    Raises
    ------
    AssertionError
        With the part of the contract that is broken.

    Examples
    --------
    >>> from wearwise.structures import Weibull
    >>> check_model(Weibull(shape=2, scale=1000))
    """
    check_declaration(model, "models")
    levels = list(model.levels.values())
    require(len(levels) >= 2 and min(levels) >= 0, "it needs two or more states, none performing below 0")
    conflict = model.law_conflict()
    require(conflict is None, str(conflict))
    if hasattr(model, "as_steps"):
        _check_steps(model.as_steps(), len(levels))
        return
    chain, lifetime, wear = model.as_chain(), model.as_lifetime(), model.as_wear()
    life = float(lifetime.quantile(0.5)) if lifetime else 1.0
    require(0 < life < math.inf, f"its median life is {life}")
    if chain:
        _check_generator(chain)
        life = 1 / (float(chain.leaving[0]) or 1)
    elif hasattr(type(model), "generator") and not lifetime and "generator" not in keys(type(model)):
        require(False, "its generator needs a row and a column for each of its levels")
    _check_probabilities(model, life)
    if lifetime:
        _check_lifetime(lifetime)
    if wear:
        wear = wear.at_pace(paces.typical.pace) if (paces := wear.as_paces()) else wear
        _check_exceedance(wear, life)
        _check_increments(wear, life)


def _check_steps(steps: Any, states: int) -> None:
    shapes = steps.initial.shape, steps.transitions.shape[1:]
    require(shapes == ((states,), (states, states)), "its steps need a chance for each of its levels")
    for rows in (steps.initial, steps.transitions):
        require(rows.min() >= 0 and np.allclose(rows.sum(axis=-1), 1), "its steps have chances that do not sum to 1")


def _check_generator(chain: Any) -> None:
    rates = chain.generator
    require(bool(np.isfinite(rates).all()), "its generator is not finite")
    require(bool((rates[~np.eye(len(rates), dtype=bool)] >= 0).all()), "its generator has a negative rate")
    balanced = np.abs(rates.sum(axis=1)) <= 1e-9 * np.abs(rates).max(axis=1)
    require(bool(balanced.all()), "the rows of its generator do not sum to 0")


def _check_probabilities(model: Any, life: float) -> None:
    levels, chain = np.array(list(model.levels.values())), model.as_chain()
    times = (0.0, 0.1 * life, life, 10 * life, math.inf)
    rows = [np.asarray(model.probabilities(time)) for time in times]
    for time, chances in zip(times, rows, strict=True):
        sound = chances.shape == levels.shape and (chances >= 0).all() and abs(chances.sum() - 1) < 1e-9
        require(bool(sound), f"at time {time:g} its states' probabilities are {chances}")
        if chain:
            require(np.allclose(chances, chain.transitions(time)[0]), "its probabilities are not its generator's")
        if model.constant_rate is not None:
            require(np.isclose(chances[0], math.exp(-model.constant_rate * time)), "it does not have its constant_rate")
    if not model.depends_on_time:
        require(np.allclose(rows, rows[0]), "its probabilities change, though it says it does not depend on time")
    if model.only_worsens:
        at_least = np.array(rows) @ (levels[:, None] >= levels)
        require(bool((np.diff(at_least, axis=0) < 1e-9).all()), "it gets better, though it says that it only worsens")


def _has_law(values: Any, cumulative: Callable[[Any], Any]) -> bool:
    """Whether values could be drawn from a law, by the bound of Dvoretzky, Kiefer and Wolfowitz (1956) at 1e-6."""
    points = np.quantile(values, np.linspace(0.02, 0.98, 49), method="lower") * (1 + 1e-6) + 1e-300
    points = points[np.isfinite(points)]
    shares = np.searchsorted(np.sort(values), points, "right") / len(values)
    return bool(np.abs(shares - cumulative(points)).max() < math.sqrt(math.log(2e6) / (2 * len(values))))


def _is_inverse(model: Any, times: Any, shares: Any) -> bool:
    """Whether `cumulative` passes each share at its time. It may jump there, where many units fail at one age."""
    at_once = times < 1e-20 * np.median(times)
    before = np.where(at_once, 0, model.cumulative(times * (1 - 1e-9)))
    after = model.cumulative(times * (1 + 1e-9))
    return bool(((before <= shares + 1e-5) & (shares - 1e-5 <= after)).all())


def _check_lifetime(model: Any) -> None:
    shares = (np.arange(2000) + 0.5) / 2000
    times = model.quantile(shares)
    reached = np.isfinite(times)
    finite = times[reached]
    require(_is_inverse(model, finite, shares[reached]), "quantile is not the inverse of cumulative")
    total = model.survival(finite) + model.cumulative(finite)
    require(np.allclose(total, 1, rtol=0, atol=1e-5), "survival and cumulative do not sum to 1")
    end = finite[len(finite) * 3 // 4]
    mean = np.minimum(times, end).mean()
    require(math.isclose(model.mean_up_to(end), mean, rel_tol=1e-3), "mean_up_to is not survival's integral")
    if law := model.as_standard_law():
        require(np.allclose(model.cumulative(law.quantile(shares)), shares), "it does not have its standard law")
    random = np.random.default_rng(1)
    require(_has_law(model.draw(_DRAWS, random), model.cumulative), "draw does not follow its law")
    age = times[600] * (1 - 1e-6)  # short of an age at which all may fail
    ends = age + model.draw_remaining_lives(np.full(_DRAWS, age), random)
    follows = _has_law(ends, lambda time: 1 - model.survival(time) / model.survival(age))
    require(follows, "draw_remaining_lives does not follow its law")


def _check_exceedance(model: Any, life: float) -> None:
    amounts = np.linspace(0, model.failure_level, 4001)[1:, None]
    spans = life * np.array([0.01, 0.1, 0.5, 1.0, 3.0])
    table = np.asarray(model.exceedance(amounts, 0.3 * life, spans))
    require(table.shape == (4000, 5), "exceedance does not broadcast its arguments")
    require(bool(((table >= 0) & (table <= 1)).all()), "exceedance is not a probability")
    require(bool((np.diff(table, axis=0) < 1e-9).all()), "exceedance rises with the amount")
    require(bool((np.diff(table, axis=1) > -1e-9).all()), "exceedance falls with the span")
    if model.stationary:
        require(np.allclose(table, model.exceedance(amounts, 0.0, spans)), "it is not stationary, as it says")
    if process := model.as_process():
        same = np.allclose(table, process.exceedance(amounts, 0.3 * life, spans), atol=1e-7)
        require(same, "its exceedance is not that of the process which it declares")
        require(model.monotone == (process.family != "wiener"), "monotone contradicts the process which it declares")


def _adds_up(model: Any, life: float) -> bool:
    """The Chapman-Kolmogorov equation, over two parts of a life.

    The first increment is known to within a cell, whose two ends bound the chance of failing in either part.
    """
    level = model.failure_level
    edges = np.linspace(0, level, 4001)
    above = np.concatenate([[1], model.exceedance(edges[1:], 0.0, 0.4 * life)])
    rounding = 1e-12 * level

    def failing(gaps: Any) -> float:
        rest = np.where(gaps > 0, model.exceedance(np.maximum(gaps, rounding), 0.4 * life, 0.6 * life), 1)
        return float(above[-1] - np.diff(above) @ rest)

    least = failing(level - edges[:-1] + rounding)
    most = failing(level - edges[1:] - rounding)
    return least - 3e-3 < float(model.cumulative(life)) < most + 3e-3


def _check_increments(model: Any, life: float) -> None:
    require(model.drawable, "wear that goes down as well must be a Wiener process, and say so with as_process")
    level = model.failure_level
    if model.monotone:
        require(_adds_up(model, life), "two increments do not add up to one over both spans; does the wear only grow?")
    # The same by its samplers: the units that survive the first part of a life go on to the second.
    random, ones = np.random.default_rng(1), np.ones(_DRAWS)
    first = model.draw_growth(level * ones, 0 * ones, 0.6 * life * ones, random)
    alive = np.isinf(first.failure_times)
    second = model.draw_growth(level - first.increments[alive], 0.6 * life * ones[alive], life * ones[alive], random)
    times = first.failure_times.copy()
    times[alive] = 0.6 * life + second.failure_times
    end = 1.6 * life
    follows = _has_law(np.minimum(times, end), lambda time: np.where(time < end, model.cumulative(time), 1))
    require(follows, "draw_growth does not follow its law")

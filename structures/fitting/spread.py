"""The likelihood of wear where each unit has a pace of its own, which is averaged out.

A unit's readings depend on its pace only through its whole growth and the whole run of its clock. So the likelihood is
that of one pace for all, times a ratio for each unit, which has a closed form under each conjugate law of the paces.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from wearwise.contracts.fitting import Indices, Likelihood, Readings, Values
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.fitting.increments import Increments
from wearwise.structures.fitting.rounded import Rounded
from wearwise.structures.models.paces import Paces, paces_around
from wearwise.structures.models.process import Process

Ranks = Callable[[Values], Array]
Evidence = Callable[[Values], tuple[Array, Array]]
"""For each step, the growth and the run of the clock that it adds to what is known of its unit's pace."""
_NEGLIGIBLE = 1e-5
_REACH = 6.0
"""The quadrature over the paces spans so many standard deviations on each side."""
_MOST_NODES = 161
_HERMITE_NODES = 9


def paces_of(law: Increments, values: Values) -> Paces:
    """The law of new units' paces."""
    return paces_around(Process(law.family, *law.moments(values), 1.0), max(values["spread"], _NEGLIGIBLE))


def _gamma_ratio(values: Values, growth: Array, clock: Array) -> Array:
    """The rate is gamma-distributed (Lawless and Crowder 2004)."""
    weight, shape, scaled = values["spread"] ** -2, values["shape"] * clock, values["rate"] * growth
    log_rising = special.gammaln(shape) - special.betaln(weight, shape)  # Γ(weight + shape) / Γ(weight)
    return floats(log_rising - shape * math.log(weight) - (weight + shape) * np.log1p(scaled / weight) + scaled)


def _normal_ratio(variance: float, slope: Array, precision: Array) -> Array:
    """The logarithm of the mean of exp(slope · z − precision · z² / 2), for a normal z with the mean 0."""
    return floats((variance * slope**2 / (1 + variance * precision) - np.log1p(variance * precision)) / 2)


def _wiener_ratio(values: Values, growth: Array, clock: Array) -> Array:
    """The drift is normal (Peng and Tseng 2009)."""
    drift, scatter = values["drift"], values["volatility"] ** 2
    return _normal_ratio((values["spread"] * drift) ** 2, (growth - drift * clock) / scatter, clock / scatter)


def _inverse_gaussian_ratio(values: Values, growth: Array, clock: Array) -> Array:
    """One over the mean is normal, and cut off at 0 (Ye and Chen 2014)."""
    slowness = 1 / values["mean"]
    variance = (values["spread"] * slowness) ** 2
    slope, precision = values["shape"] * (clock - slowness * growth), values["shape"] * growth
    left = variance / (1 + variance * precision)
    above_zero = special.log_ndtr((slowness + left * slope) / np.sqrt(left)) - special.log_ndtr(1 / values["spread"])
    return floats(_normal_ratio(variance, slope, precision) + above_zero)


_RATIOS = {"gamma": _gamma_ratio, "wiener": _wiener_ratio, "inverse-gaussian": _inverse_gaussian_ratio}


def first_guess(law: Increments, readings: Readings, start: Values, clock: Array) -> dict[str, float]:
    """The guess `start` for one pace, with the scatter between the units put down to the spread."""
    unit = _units(readings)
    runs = np.bincount(unit, clock)
    if np.count_nonzero(runs) < 3:
        raise InputError("too little data: a spread needs the readings of three units at the least")
    paces = np.bincount(unit, readings.growth) / np.where(runs > 0, runs, np.inf)
    mean, variance = law.moments(start)
    timed = clock > 0
    within = ((readings.growth - paces[unit] * clock)[timed] ** 2 / clock[timed]).sum()
    if within > 1e-9 * variance and "noise" not in start:
        variance = min(variance, within / max(len(unit) - len(paces), 1))
    spread = float(np.clip(paces.std() / mean, 0.05, 0.7))
    return {**start, **law.from_moments(mean, float(variance)), "spread": spread}


def _units(readings: Readings) -> Indices:
    return np.cumsum(readings.first) - 1


def with_spread(
    law: Increments, readings: Readings, likelihood: Likelihood, ranks: Ranks, evidence: Evidence
) -> tuple[Likelihood, Ranks]:
    """A likelihood for one pace and its steps' ranks, with each unit's own pace averaged out."""
    unit = _units(readings)

    def totals(values: Values) -> tuple[Array, Array]:
        growth, clock = evidence(values)
        return floats(np.bincount(unit, growth)), floats(np.bincount(unit, clock))

    def log_likelihood(values: Values) -> float:
        alike = likelihood.log_likelihood(values)
        if values["spread"] < _NEGLIGIBLE or not math.isfinite(alike):
            return alike
        return alike + float(_RATIOS[law.family](values, *totals(values)).sum())

    def own_ranks(values: Values) -> Array:
        # Under a pace that is drawn from what its readings leave likely, a unit's ranks are even, as under its own.
        known = paces_of(law, values).after(*totals(values))  # type: ignore[arg-type]
        paces = known.at_score(np.random.default_rng(0).standard_normal(unit[-1] + 1))
        return ranks(law.at_pace(values, paces[unit]))

    mixed = attrs.evolve(likelihood, log_likelihood=log_likelihood, vanishing=[*likelihood.vanishing, "spread"])
    return mixed, own_ranks


def of_rounded(law: Increments, rounded: Rounded, start: Values) -> tuple[Likelihood, Ranks]:
    """Rounded readings have no closed form. The paces are averaged out by the trapezoid rule in their normal scores."""
    unit = _units(rounded.readings)
    mean, variance = law.moments(start)
    longest = np.bincount(unit, rounded.clock_at(start.get("time_exponent", 1))).max()
    narrowest = math.sqrt(variance / longest) / (mean * start["spread"])  # what one unit leaves open of its score
    nodes = int(np.clip(2 * _REACH / narrowest, 25, _MOST_NODES))
    scores = np.linspace(-_REACH, _REACH, nodes)
    log_weights = special.log_softmax(-(scores**2) / 2)[:, None]

    def at_nodes(values: Values) -> list[Values]:
        return [law.at_pace(values, pace) for pace in paces_of(law, values).at_score(scores).tolist()]

    def joint(values: Values) -> Array:
        return floats(log_weights + np.array([rounded.by_unit(each) for each in at_nodes(values)]))

    def ranks(values: Values) -> Array:
        drawn = drawn_nodes(joint(values))
        found, own = np.empty(len(unit)), at_nodes(values)
        for node in np.unique(drawn).tolist():
            found[drawn[unit] == node] = rounded.ranks(own[node])[drawn[unit] == node]
        return found

    likelihood = Likelihood(
        start=start,
        log_likelihood=lambda values: float(special.logsumexp(joint(values), axis=0).sum()),
        vanishing=["spread"],
        warnings=[rounded.warning],
    )
    return likelihood, ranks


def drawn_nodes(log_weights: Array) -> Indices:
    """For each unit, a row that is drawn by the weights in its column. The draws are always the same."""
    return np.asarray(np.argmax(log_weights + np.random.default_rng(0).gumbel(size=log_weights.shape), axis=0))


def likely_paces(law: Increments, values: Values, growth: Array, clock: Array, error: float) -> tuple[Array, Array]:
    """Paces and the logarithms of their weights, in a column for each unit, for an average over the law of the paces.

    It is the Gauss–Hermite rule in the paces' normal scores, placed where each unit's whole `growth` would put its
    score if that growth were normal and read with the variance `error` (Liu and Pierce 1994).
    """
    paces = paces_of(law, values)
    grid = np.linspace(-_REACH, _REACH, 241)[:, None]
    on_grid = paces.at_score(grid)
    variance = law.moments(law.at_pace(values, on_grid))[1] * clock + error
    likely = special.softmax(-(grid**2 + (growth - on_grid * clock) ** 2 / variance + np.log(variance)) / 2, axis=0)
    centre = (likely * grid).sum(axis=0)
    width = np.sqrt((likely * (grid - centre) ** 2).sum(axis=0) + 1e-3)
    nodes, weights = (each[:, None] for each in special.roots_hermitenorm(_HERMITE_NODES))
    scores = centre + width * nodes
    return paces.at_score(scores), np.log(width * weights / weights.sum()) + (nodes**2 - scores**2) / 2

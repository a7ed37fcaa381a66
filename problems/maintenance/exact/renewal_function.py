"""The renewal function: the mean number of failures in a span, when each is at once followed by a new unit.

The renewal equation is solved on a lattice. Each life is shared between the two points beside it in the way that keeps
its mean, which needs only the mean of the distribution function over each cell. So a density that is singular at 0
does no harm. The error falls with the square of the cell's width, and is extrapolated away (Richardson 1911).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wearwise.problems.common.quadrature import panels
from wearwise.problems.maintenance.exact.spells import added_hazard, spells
from wearwise.problems.maintenance.metrics import annuity
from wearwise.structures.distributions import Array, Distribution, floats

_AIM = 2e-8  # the relative change between two extrapolations at which to stop
_NEGLIGIBLE = 1e-9  # a count below this is held to the aim as a share of this, not of itself
_FEWEST_CELLS = 128
_MOST_CELLS = 2**18
_MOST_SPREADS = _MOST_CELLS // 16  # in a span, so that there is room to refine a lattice that resolves the law
_FIRST_CELL = 2.0 ** np.arange(-24, 0)  # the edges of its panels
_NODES = 4  # in a panel
_TAIL_HAZARD = 30
_QUANTILES = 1000  # in which to look for a jump
_WRAPPED = 1e-12  # what the damping leaves of the terms that wrap round in a Fourier transform


class Count(NamedTuple):
    """A mean number of failures, and its estimated relative error."""

    failures: float
    error: float


class _Scales(NamedTuple):
    """spread: between the quartiles of a life. settling: a time by which failures come at a steady rate."""

    spread: float
    settling: float


def lattice_obstacle(law: Distribution, age: float, span: float) -> str | None:
    """Why no lattice can resolve the lives in such a span, or None if one can."""
    if _has_jumps(law):
        return "a share of the lives end at one exact age"
    scales = _scales(law, age)
    if min(span, scales.settling) > _MOST_SPREADS * scales.spread:
        return "the time between replacements is too long for a lattice to resolve the spread of the lives"
    return None


@lru_cache(maxsize=256)
def _has_jumps(law: Distribution) -> bool:
    """Whether the distribution function jumps by enough to matter, so that two near quantiles are the same."""
    if law.as_standard_law():
        return False
    with np.errstate(all="ignore"):
        quantiles = law.quantile(np.linspace(0, 1, _QUANTILES + 2)[1:-1])
    finite = quantiles[quantiles < math.inf]
    return bool((np.diff(finite) <= 1e-11 * finite[1:]).any())


@lru_cache(maxsize=256)
def renewals(law: Distribution, age: float, span: float, discount_rate: float) -> Count:
    """The failures in a span that starts with a unit of this age, each at its present value.

    Once they have settled, they come at one over the mean life (the renewal density theorem; Feller 1971, XI.3). Two
    different times of settling show the error of that.
    """
    settling = _scales(law, age).settling
    if span <= settling:
        return _extrapolated(law, age, span, discount_rate)
    mean_life, found = law.mean_up_to(span), []
    for start in (settling / math.sqrt(2), settling):
        early = _extrapolated(law, age, start, discount_rate)
        steady = math.exp(-discount_rate * start) * annuity(discount_rate, span - start) / mean_life
        found.append(early.failures + steady)
    return Count(found[1], early.error + abs(found[1] - found[0]) / (found[1] + _NEGLIGIBLE))


@lru_cache(maxsize=256)
def _scales(law: Distribution, age: float) -> _Scales:
    """The rate has settled when the longest lives are over, and the waves that like lives make have died away.

    After n lives with a coefficient of variation v, the waves have fallen to exp(−2π²nv²).
    """
    with np.errstate(all="ignore"):
        lower, median, upper = law.quantile([0.25, 0.5, 0.75]).tolist()
        hazards = floats([_TAIL_HAZARD, _TAIL_HAZARD + float(law.cumulative_hazard(age))])
        longest, oldest = law.inverse_cumulative_hazard(hazards).tolist()
    if upper == math.inf:
        return _Scales(math.inf, math.inf)
    lives = max(32, 4 * (median / (upper - lower)) ** 2)
    return _Scales(upper - lower, 2 * max(longest, oldest - age) + lives * median)


def _extrapolated(law: Distribution, age: float, span: float, discount_rate: float) -> Count:
    """The first failure exactly, and the later ones on ever finer lattices."""
    first = spells(law, [age], span, discount_rate, loss=1.0)
    first_failure = float(first.failures[0])
    cells = _FEWEST_CELLS
    while cells * _scales(law, age).spread < 2 * span:
        cells *= 2
    coarse = _later_failures(law, age, span, discount_rate, cells)
    failures = change = math.inf
    while change > _AIM and cells < _MOST_CELLS:
        cells *= 2
        fine = _later_failures(law, age, span, discount_rate, cells)
        extrapolated = fine + (fine - coarse) / 3
        previous, failures = failures, first_failure + max(extrapolated, 0)
        change = abs(failures - previous) / (failures + _NEGLIGIBLE)
        coarse = fine
    return Count(failures, 2 * change)


def _later_failures(law: Distribution, age: float, span: float, discount_rate: float, cells: int) -> float:
    """The failures after the first, on one lattice.

    With the generating functions f of the first life and p of the others, theirs is f · p / (1 − p). It is taken on a
    circle of radius below 1, which damps the terms that a Fourier transform wraps round (Grübel and Hermesmeier 1999).
    """
    from scipy import fft

    points = np.arange(cells + 1)
    length = 4 * cells
    damping = _WRAPPED ** (points / length)
    discounts = np.exp(-discount_rate * span * points / cells)
    ages = [0.0, age] if age else [0.0]
    transforms = fft.rfft(_on_lattice(law, ages, span, cells) * discounts * damping, length)
    new, first = transforms[0], transforms[-1]
    failures = fft.irfft(first * new / (1 - new), length)[: cells + 1] / damping
    return float(failures[:-1].sum() + failures[-1] / 2)  # half of the last point lies beyond the span


def _on_lattice(law: Distribution, ages: list[float], span: float, cells: int) -> Array:
    """For each age, the chance that the remaining life is put at each point from 0 to the span."""
    edges = np.concatenate([[0], _FIRST_CELL, np.arange(1, cells + 2)])
    nodes, weights = panels(edges, _NODES)
    failed = -np.expm1(-added_hazard(law, ages, nodes * (span / cells)))
    first_nodes = np.append(0, _NODES * np.arange(len(_FIRST_CELL) + 1, len(edges) - 1))
    cell_means = np.add.reduceat(failed * weights, first_nodes, axis=1)
    return floats(np.diff(cell_means, prepend=0, axis=1))

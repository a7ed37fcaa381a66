"""The NumPy sampling steps that the models share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def draw_columns(weights: Array, rows: Indices, random: np.random.Generator) -> Indices:
    """For each of `rows`, a column of `weights`, drawn in proportion to the weights in that row."""
    totals = np.cumsum(weights, axis=1)
    if weights.shape[1] <= 32:
        chosen = totals[rows]
        return np.asarray((chosen[:, :-1] <= random.random((len(rows), 1)) * chosen[:, -1:]).sum(axis=1))
    # With many columns, search all the rows at once: row r takes up the stretch from r to r + 1.
    stretches = totals / np.maximum(totals[:, -1:], 1e-300) + np.arange(len(weights))[:, None]
    found = np.searchsorted(stretches.ravel(), rows + random.random(len(rows)), "right")
    return np.asarray(np.clip(found - rows * weights.shape[1], 0, weights.shape[1] - 1))


def draw_waits(rates: Array, random: np.random.Generator) -> Array:
    """An exponential time for each rate; infinite for a rate of 0."""
    waits = np.full(len(rates), np.inf)
    np.divide(random.standard_exponential(len(rates)), rates, out=waits, where=rates > 0)
    return waits


def crossing(
    rising: Callable[..., Array],
    low: Array,
    high: Array,
    *arguments: NDArray[Any],
    tolerance: float,
    never_short: bool = False,
) -> Array:
    """Where each of many rising functions passes 0 between `low` and `high`, or the nearer end if it does not.

    `rising(x, *arguments)` is elementwise. `tolerance` is absolute. With `never_short`, the answer errs only upwards,
    even where the function jumps past 0.
    """
    from scipy.optimize.elementwise import find_root

    if not np.size(low):
        return np.zeros(np.shape(low))
    found = find_root(rising, (low, high), args=arguments, tolerances={"xatol": tolerance, "fatol": 0.0})
    outside = np.where(found.f_bracket[0] >= 0, low, high)
    inside = np.where(found.f_x < 0, np.maximum(*found.bracket), found.x) if never_short else found.x
    return np.asarray(np.where(found.status == -1, outside, inside), dtype=np.float64)

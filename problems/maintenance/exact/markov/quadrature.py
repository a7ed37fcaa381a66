"""Integrals over time of functions that settle at many different paces."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss

from wearwise.structures.distributions import Array, floats

TARGET = 1e-9
"""The relative error of each integral at which no more panels are halved."""
_ROUNDS = 8
_NEGLIGIBLE = 1e-100  # of a mean
_FINE, _COARSE = leggauss(12), leggauss(8)
_POINTS = (np.concatenate([_FINE[0], _COARSE[0]]) + 1) / 2
_ORDER = np.argsort(_POINTS)
_WEIGHTS = floats([np.pad(_FINE[1], (0, 8)), np.pad(_COARSE[1], (12, 0))])[:, _ORDER] / 2


def _edges(ends: Array, pace: float) -> Array:
    """Panels that double in length from the time of the fastest change, and are also cut at the ends."""
    halvings = max(0, math.ceil(math.log2(max(pace * ends[-1], 1))))
    return floats(np.unique([0.0, *ends, *(ends[-1] * 0.5 ** np.arange(1, halvings + 1))]))


def integrals(function: Callable[[Array], Array], ends: Array, pace: float) -> tuple[Array, float]:
    """The integrals from each end to the next, the first from 0, and the largest relative error of their totals.

    `function` gives a row of values, none negative, for each of some rising times. `pace` is the fastest rate at which
    they change. The error is the difference between Gauss rules of 12 and 8 points, of which the first is used.
    """
    edges = _edges(ends, pace)
    starts, lengths = edges[:-1], np.diff(edges)
    kept: list[tuple[Array, Array, Array]] = []
    for rounds_left in reversed(range(_ROUNDS)):
        times = starts[:, None] + lengths[:, None] * _POINTS[_ORDER]
        values = function(times.ravel()).reshape(*times.shape, -1)
        fine, coarse = np.einsum("rp,npc,n->rnc", _WEIGHTS, values, lengths, optimize=True)
        errors = np.abs(fine - coarse)
        totals = fine.sum(axis=0) + sum(each.sum(axis=0) for _, each, _ in kept) + _NEGLIGIBLE * ends[-1]
        rough = (errors > TARGET * totals).any(axis=1) & (rounds_left > 0)
        kept.append((starts[~rough], fine[~rough], errors[~rough]))
        if not rough.any():
            break
        lengths = np.repeat(lengths[rough] / 2, 2)
        starts = np.repeat(starts[rough], 2) + lengths * np.tile([0, 1], rough.sum())
    starts, fine, errors = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    found = np.zeros((len(ends), fine.shape[1]))
    np.add.at(found, np.searchsorted(ends, starts, side="right").clip(max=len(ends) - 1), fine)
    return found, float((errors.sum(axis=0) / totals).max())

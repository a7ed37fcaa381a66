"""The estimate of a lifetime's law, with no model, from lives that are known to lie in intervals (Turnbull, 1976)."""

import numpy as np

from wearwise.contracts.fitting import Array, Indices
from wearwise.records.fitting.lives import BoundedLives

_MOST_WORK = 2e7
"""Passes times rows. A large table needs no more digits for a plot than that gives."""


def turnbull(lives: BoundedLives) -> tuple[Array, Array]:
    """The ages at which the estimate has risen, and the share that has failed by each, by the EM algorithm.

    Only the innermost intervals, from a lower bound to the next upper one, can hold a probability. An age of entry
    counts as an upper bound (Frydman, 1994).
    """
    exact = lives.failed & ~lives.bounded
    lower = np.where(exact, np.nextafter(lives.lower, -np.inf), lives.lower)
    upper = np.where(lives.failed, lives.upper, np.inf)
    closings = np.unique(np.append(upper, lives.entry[lives.entry > 0]))
    ends = closings[np.unique(np.searchsorted(closings, lower, side="right"))]
    first, beyond, entered = (np.searchsorted(ends, ages, side="right") for ages in (lower, upper, lives.entry))
    entered = np.minimum(entered, first)
    kinds, kind_of = np.unique([first, beyond, entered], axis=1, return_inverse=True)
    counts = np.bincount(kind_of.ravel(), lives.count).astype(np.float64)
    masses = _self_consistent(*kinds, counts=counts, size=len(ends))
    shown = np.isfinite(ends) & (masses > 1e-3 / lives.count.sum())
    return ends[shown], np.cumsum(masses)[shown]


def _self_consistent(first: Indices, beyond: Indices, entered: Indices, *, counts: Array, size: int) -> Array:
    """The probability of each innermost interval. A row's life is in those from `first` up to `beyond`."""
    masses = np.full(size, 1 / size)
    for _ in range(int(np.clip(_MOST_WORK / len(counts), 100, 5000))):
        below = np.append(0, np.cumsum(masses))
        seen = counts / np.maximum(below[beyond] - below[first], 1e-300)
        unseen = counts / np.maximum(below[-1] - below[entered], 1e-300)  # for the units that failed before entry
        changes = np.bincount(first, seen, size + 1) - np.bincount(beyond, seen, size + 1)
        changes -= np.bincount(entered, unseen, size + 1)
        expected = masses * np.maximum(np.cumsum(changes)[:size] + unseen.sum(), 0)
        last, masses = masses, expected / expected.sum()
        if np.abs(masses - last).sum() < 1e-8:
            break
    return masses

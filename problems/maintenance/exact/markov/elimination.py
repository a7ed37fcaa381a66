"""The stationary distribution of an irreducible chain, by elimination without subtraction."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.sparse.csgraph import reverse_cuthill_mckee

from wearwise.structures.distributions import Array

_MOST_ENTRIES = 30_000_000
_LEAST_RATE = 1e-200
_FEW_STATES = 60  # up to which finding a good order does not pay


class Elimination:
    """The algorithm of Grassmann, Taksar and Heyman (1985), on a band around the diagonal.

    Every probability has a small relative error, however tiny it is (O'Cinneide 1993).
    """

    def __init__(self, moves: Any) -> None:
        self._size = size = moves.shape[0]
        self._rank = np.arange(size)
        if size > _FEW_STATES:
            self._rank[reverse_cuthill_mckee(moves.tocsr())[::-1]] = np.arange(size)
        entries = moves.tocoo()
        self._rows, self._columns, self._rates = self._rank[entries.row], self._rank[entries.col], entries.data
        self._band = int(np.abs(self._rows - self._columns).max(initial=1))

    @property
    def work(self) -> float:
        """About how many multiplications it takes; infinite if the band would not fit in memory."""
        if self._size * min(self._size, 2 * self._band) > _MOST_ENTRIES:
            return np.inf
        return float(self._size) * self._band**2

    def _matrix(self) -> Array:
        """The rates as a square matrix whose rows overlap in memory, so that only the band may be used."""
        size = self._size
        stride = min(size, 2 * self._band)
        memory = np.zeros(size * (stride + 1))
        matrix = as_strided(memory, (size, size), (stride * memory.itemsize, memory.itemsize))
        matrix[self._rows, self._columns] = self._rates
        return matrix

    def solve(self) -> Array:
        """The probability of each state."""
        weights = _weights(self._matrix(), self._band)[0]
        return np.asarray(weights[self._rank] / weights.sum())


def eliminated(rates: Array) -> Array | None:
    """The stationary distribution of a small dense chain, or None unless every state leads to the first."""
    if len(rates) > 2 * _FEW_STATES:
        return None
    weights, connected = _weights(rates.copy(), len(rates))
    return weights / weights.sum() if connected else None


def _weights(matrix: Array, band: int) -> tuple[Array, bool]:
    """The probabilities but for a factor, and whether every state leads to the first. The matrix is used up."""
    size = len(matrix)
    leaving, weights = np.ones(size), np.ones(size)
    for state in range(size - 1, 0, -1):
        near = slice(max(0, state - band), state)
        leaving[state] = max(matrix[state, near].sum(), _LEAST_RATE)
        matrix[near, near] += matrix[near, state, None] * (matrix[state, near] / leaving[state])
    for state in range(1, size):
        near = slice(max(0, state - band), state)
        weights[state] = weights[near] @ matrix[near, state] / leaving[state]
        if weights[state] > 1e50:
            weights[: state + 1] /= weights[state]
    return weights, bool(leaving.min() > _LEAST_RATE)

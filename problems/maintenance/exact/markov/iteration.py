"""The stationary distribution of a large irreducible chain, by iteration without subtraction.

Sweeps of the balance equations settle what is quick. Sets of states that the chain seldom leaves are then weighed
against each other in a smaller chain, which is solved likewise (Horton and Leutenegger 1994).
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wearwise.problems.maintenance.exact.markov.elimination import Elimination
from wearwise.structures.distributions import Array, floats

TARGET = 1e-11
"""The relative error of each probability at which the iteration stops."""
_SWEEPS = 20  # in a cycle
_DAMPING = 0.25  # the share of a weight that a sweep keeps, so that it cannot oscillate
_MOST_WORK = 1e10  # rates that all the sweeps go through
_MOST_CYCLES = 2000
_QUICK_ELIMINATION = 3e7
_TINY = 1e-280  # below which no weight falls, so that every set of states has some
_NEGLIGIBLE = 1e-200
_WINDOW = 4  # cycles over which the pace of convergence is measured
_ROUNDING = 1e-14


def iterate(moves: Any) -> tuple[Array, float]:
    """The probabilities, and an estimate of the largest relative error of any."""
    level = _Level(moves)
    weights = np.full(moves.shape[0], _TINY)
    weights[0] = 1
    changes: list[float] = []
    error = 1.0
    for _ in range(min(_MOST_CYCLES, int(_MOST_WORK / (_SWEEPS * moves.nnz)) + 1)):
        before, weights = weights, level.cycle(weights)
        changes.append(_distance(before, weights))
        error = max(_remaining(changes), _distance(level.balanced(weights), weights))
        if error <= TARGET:
            break
    return weights, min(error, 1.0)


def _distance(first: Array, second: Array) -> float:
    """The largest relative difference."""
    larger = np.maximum(first, second)
    return float((np.abs(first - second) / larger).max(where=larger > _NEGLIGIBLE, initial=0))


def _remaining(changes: list[float]) -> float:
    """The sum of the changes that are still to come, if they go on shrinking as they lately have."""
    if changes[-1] <= _ROUNDING:
        return changes[-1]
    if len(changes) <= _WINDOW:
        return 1.0
    ratio = (changes[-1] / max(changes[-1 - _WINDOW], _TINY)) ** (1 / _WINDOW)
    return float(changes[-1] / max(1 - ratio, 1 / _MOST_CYCLES))


class _Level:
    """A chain, cut into the sets within which each state's likeliest move stays."""

    def __init__(self, moves: Any) -> None:
        size = moves.shape[0]
        self._inflow = (sparse.diags_array(1 / moves.sum(axis=1)) @ moves.T).tocsr()
        entries = moves.tocoo()
        fastest = np.maximum.reduceat(moves.data, moves.indptr[:-1])
        likeliest = np.zeros(size, dtype=np.intp)
        is_fastest = entries.data == fastest[entries.row]
        likeliest[entries.row[is_fastest]] = entries.col[is_fastest]
        graph = sparse.csr_array((np.ones(size), (np.arange(size), likeliest)), shape=moves.shape)
        self._sets, self._set_of = connected_components(graph, directed=False)
        crosses = self._set_of[entries.row] != self._set_of[entries.col]
        self._sources, self._rates = entries.row[crosses], entries.data[crosses]
        self._between = self._set_of[self._sources], self._set_of[entries.col[crosses]]

    def balanced(self, weights: Array) -> Array:
        """The weight at which each state's outflow would equal its inflow."""
        return floats(self._inflow @ weights)

    def cycle(self, weights: Array) -> Array:
        """Better weights, which sum to 1."""
        for _ in range(_SWEEPS):
            weights = _DAMPING * weights + (1 - _DAMPING) * self.balanced(weights)
        weights = np.maximum(weights / weights.sum(), _TINY)
        return weights if self._sets == 1 else self._reweighed(weights)

    def _reweighed(self, weights: Array) -> Array:
        """The weights with each set's total taken from the chain between the sets."""
        totals = floats(np.bincount(self._set_of, weights))
        shares = weights / totals[self._set_of]
        rates = np.maximum(shares[self._sources] * self._rates, _TINY)
        coarse = sparse.csr_array((rates, self._between), shape=(self._sets, self._sets))
        elimination = Elimination(coarse)
        totals = elimination.solve() if elimination.work <= _QUICK_ELIMINATION else _Level(coarse).cycle(totals)
        return floats(np.maximum(shares * totals[self._set_of], _TINY))

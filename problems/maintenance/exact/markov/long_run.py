"""Where a chain is in the long run, and where it is on average when time is discounted."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wearwise.problems.maintenance.exact.markov.elimination import Elimination
from wearwise.problems.maintenance.exact.markov.iteration import TARGET, iterate
from wearwise.structures.distributions import Array, floats

_QUICK_ELIMINATION = 2e8
_MOST_ELIMINATION = 3e10


class Shares(NamedTuple):
    """The probability of each state, and an estimate of the relative error of any, beyond rounding."""

    chances: Array
    error: float


def stationary(moves: Any) -> Shares:
    """The stationary distribution of an irreducible chain with these rates."""
    elimination = Elimination(moves)
    if elimination.work > _QUICK_ELIMINATION:
        found = Shares(*iterate(moves))
        if found.error <= 100 * TARGET or elimination.work > _MOST_ELIMINATION:
            return found
    return Shares(elimination.solve(), 0.0)


def limit(moves: Any, start: Array) -> Shares:
    """The limit of the distribution of any chain: each closed class has its own, and the chance of ending in it."""
    count, class_of = connected_components(moves, connection="strong")
    if count == 1:
        return stationary(moves)
    closed = _closed(moves, count, class_of)
    ending = _endings(moves, start, class_of, closed)
    chances, error = np.zeros(len(start)), 0.0
    members = np.split(np.argsort(class_of, kind="stable"), np.cumsum(np.bincount(class_of))[:-1])
    for each, chance in zip(closed, ending.chances, strict=True):
        states = members[each]
        within = stationary(moves[states][:, states]) if len(states) > 1 else Shares(np.ones(1), 0.0)
        chances[states] = chance * within.chances
        error = max(error, within.error)
    return Shares(chances, error + ending.error)


def _closed(moves: Any, count: int, class_of: Any) -> Any:
    """The classes that are never left."""
    entries = moves.tocoo()
    left = class_of[entries.row[class_of[entries.row] != class_of[entries.col]]]
    return np.setdiff1d(np.arange(count), left)


def forgets_start(moves: Any) -> bool:
    """Whether a chain has the same limit from every state."""
    return len(_closed(moves, *connected_components(moves, connection="strong"))) == 1


def _endings(moves: Any, start: Array, class_of: Any, closed: Any) -> Shares:
    """The chance of ending in each closed class.

    Each becomes one state from which the chain starts again, so its long-run share is in proportion to that chance.
    """
    if len(closed) == 1:
        return Shares(np.ones(1), 0.0)
    passing = ~np.isin(class_of, closed)
    size = len(closed) + int(passing.sum())
    merged = np.where(passing, len(closed) + np.cumsum(passing) - 1, np.searchsorted(closed, class_of))
    entries = moves.tocoo()
    kept = passing[entries.row]
    ends = merged[entries.row[kept]], merged[entries.col[kept]]
    shorter = sparse.csr_array((entries.data[kept], ends), shape=(size, size))
    restarts = floats(np.arange(size) < len(closed))
    chances, error = _restarted(shorter, floats(np.bincount(merged, start, size)), restarts)
    return Shares(chances[: len(closed)] / chances[: len(closed)].sum(), 2 * error)


def discounted(moves: Any, start: Array, discount_rate: float) -> Shares:
    """The distribution's mean over all time, weighed by the discount: that of a chain which restarts at its rate."""
    return _restarted(moves, start, np.full(len(start), discount_rate))


def _restarted(moves: Any, start: Array, restarts: Array) -> Shares:
    """The stationary distribution if each state is also left at a rate for the start, by way of one more state."""
    onward = sparse.csr_array(start[None] * restarts.max())
    whole = sparse.block_array([[None, onward], [sparse.csr_array(restarts[:, None]), moves]], format="csr")
    chances, error = stationary(whole)
    return Shares(chances[1:] / chances[1:].sum(), error)

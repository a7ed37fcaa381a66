"""A chain's distribution at given times, by uniformisation (Jensen 1953). No probability is found by subtraction."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse, special

from wearwise.structures.distributions import Array, floats

_MOST_DENSE = 2500  # states
_FEW_STATES = 100  # up to which a dense product is quicker than a sparse one
_HELD = 4_000_000  # probabilities at once
_BLOCK = 32  # steps that are weighed in one product
_DEPTH = 60  # further steps, so that states which lie so many moves away keep their digits


def work(states: float, transitions: float, jumps: float) -> float:
    """About how many operations it takes to follow a chain for so many jumps at its fastest pace."""
    return min(_squaring_work(states, jumps), _stepping_work(states, transitions, jumps))


def _squaring_work(states: float, jumps: float) -> float:
    """A dense product does many operations in the time that a sparse one needs for one."""
    return math.inf if states > _MOST_DENSE else states**2 * (states + 500) * (3 + math.log2(2 + jumps)) / 15


def _stepping_work(states: float, transitions: float, jumps: float) -> float:
    return (transitions + 4 * states + 8000) * (jumps + 200)


def distributions(moves: Any, start: Array, times: Array) -> Iterator[Array]:
    """The distributions at rising times, as rows, some at a time."""
    size = len(start)
    leaving = moves.sum(axis=1)
    pace = float(leaving.max()) or 1 / times[-1]
    jump = ((moves + sparse.diags_array(pace - leaving)) / pace).tocsr()
    jumps = pace * times
    squares = _squaring_work(size, jumps[-1]) < _stepping_work(size, moves.nnz, jumps[-1])
    done = 0.0
    for some in np.array_split(jumps, math.ceil(len(jumps) / max(20, _HELD // size))):
        found = _by_squaring(jump, start, some - done) if squares else _by_stepping(jump, start, some - done)
        found /= found.sum(axis=1, keepdims=True)
        start, done = found[-1], some[-1]
        yield found


def _poisson(means: Array, counts: Array) -> Array:
    """The probability of each count (a column) under each mean (a row)."""
    return floats(np.exp(special.xlogy(counts, means[:, None]) - means[:, None] - special.gammaln(counts + 1)))


def _by_stepping(jump: Any, start: Array, means: Array) -> Array:
    """The distributions after Poisson numbers of jumps with these rising means, one jump at a time."""
    reach = 10 * np.sqrt(means) + _DEPTH
    found = np.zeros((len(means), len(start)))
    forward, chances = jump.T.tocsr(), start
    block = np.empty((_BLOCK, len(start)))
    for first in range(0, math.ceil(means[-1] + reach[-1]), _BLOCK):
        for row in block:
            row[:] = chances
            chances = forward @ chances
        near = np.flatnonzero((means - reach < first + _BLOCK) & (first <= means + reach))
        if len(near):
            rows = slice(near[0], near[-1] + 1)
            found[rows] += _poisson(means[rows], floats(first + np.arange(_BLOCK))) @ block
    return found


def _by_squaring(jump: Any, start: Array, means: Array) -> Array:
    """The same for means of any size: each binary digit of a mean has its matrix, the square of the one before."""
    size = len(start)
    jump = jump.toarray() if size <= _FEW_STATES else jump
    terms = 20 + min(size, _DEPTH)
    powers, term, matrix = [start], np.eye(size), np.eye(size)
    for order in range(1, terms):
        powers.append(powers[-1] @ jump)
        term = jump @ term / order
        matrix += term
    digits = np.floor(means)
    found = _poisson(means - digits, floats(np.arange(terms))) @ floats(powers)
    while digits[-1] > 0:
        matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[matrix < 1e-150] = 0  # whose products would be slow subnormal numbers
        odd = digits % 2 == 1
        found[odd] = found[odd] @ matrix
        digits = np.floor(digits / 2)
        matrix = matrix @ matrix
    return floats(found)

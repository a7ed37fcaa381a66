"""Carrying many distributions of a small chain over many spans of time at once, without subtraction."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from wearwise.structures.distributions import Array, floats

_HELD = 2_000_000  # numbers at once
_FEW_STATES = 24  # up to which all the powers of the jump matrix are kept
_MOST_DENSE = 80  # states, up to which a dense jump matrix is quicker


class Propagator:
    """Uniformisation (Jensen 1953): a span is a Poisson number of jumps at the fastest pace.

    A series covers the fraction of the mean number, and each of its binary digits has a matrix, the square of the one
    before. The series has `depth` further terms, so that states which lie so many moves away keep their digits.
    """

    def __init__(self, moves: Any, depth: int) -> None:
        self.size = moves.shape[0]
        dense = self.size <= _MOST_DENSE
        rates = moves.toarray() if dense else moves
        leaving = rates.sum(axis=1)
        self.pace = float(leaving.max())
        pace = self.pace or 1.0
        self._jump = (rates + (np.diag if dense else sparse.diags_array)(pace - leaving)) / pace
        self._forward = self._jump.T if dense else self._jump.T.tocsr()
        self._terms = 16 + min(depth, 60)
        self._digits: list[Array] = []

    def advance(self, starts: Array, spans: Array) -> Array:
        """For each start and each span in its row of `spans`, the distribution so much later."""
        step = max(1, _HELD // (self.size * max(self._terms, spans.shape[1])))
        if len(starts) <= step:
            return self._advance(starts, spans)
        firsts = range(0, len(starts), step)
        return np.concatenate([self._advance(starts[at : at + step], spans[at : at + step]) for at in firsts])

    def matrices(self, spans: Array) -> Array:
        """The transition matrices over some spans, by the state before, the span and the state after."""
        return self.advance(np.eye(self.size), np.broadcast_to(spans, (self.size, len(spans))))

    def _advance(self, starts: Array, spans: Array) -> Array:
        fractions, wholes = np.modf(self.pace * spans)
        found = self._series(starts, fractions).reshape(-1, self.size)
        counts = wholes.astype(np.int64).ravel()
        for place in range(int(counts.max(initial=0)).bit_length()):
            (odd,) = (counts & (1 << place)).nonzero()
            found[odd] = found.take(odd, axis=0) @ self._digit(place)
        found /= (found @ np.ones(self.size))[:, None]
        return found.reshape(*spans.shape, self.size)

    def _series(self, starts: Array, means: Array) -> Array:
        """The distributions after Poisson numbers of jumps with means of at most 1, each times a factor."""
        weights = np.ones((*means.shape, self._terms))
        np.cumprod(means[..., None] / np.arange(1, self._terms), axis=-1, out=weights[..., 1:])
        powers = starts @ self._all_powers if self.size <= _FEW_STATES else self._powers(starts)
        return floats(weights @ powers.reshape(len(starts), self._terms, self.size))

    def _powers(self, starts: Array) -> Array:
        """For each start, its distributions after 0, 1, 2 and more jumps, side by side."""
        powers = np.empty((len(starts), self._terms, self.size))
        columns = np.ascontiguousarray(starts.T)
        for order in range(self._terms):
            powers[:, order] = columns.T
            columns = self._forward @ columns
        return powers.reshape(len(starts), self._terms * self.size)

    @cached_property
    def _all_powers(self) -> Array:
        return self._powers(np.eye(self.size))

    def _digit(self, place: int) -> Array:
        """The matrix for a mean of 2 to this power."""
        while len(self._digits) <= place:
            matrix = self._digits[-1] @ self._digits[-1] if self._digits else self._one_jump()
            matrix /= matrix.sum(axis=1, keepdims=True)
            matrix[matrix < 1e-150] = 0  # whose products would be slow subnormal numbers
            self._digits.append(matrix)
        return self._digits[place]

    def _one_jump(self) -> Array:
        term = np.eye(self.size)
        matrix = term.copy()
        for order in range(1, self._terms):
            term = self._jump @ term / order
            matrix += term
        return matrix / math.e

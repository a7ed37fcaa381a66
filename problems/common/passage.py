"""The time until a Markov chain first enters a set of states, however far apart its rates are."""

import numpy as np
from numpy.typing import NDArray

from wearwise.structures.distributions import Array, floats

MOST_STATES = 512
_TICKS_IN_A_STAY = 2.0**30
_MOST_DOUBLINGS = 250


class Passage:
    """The chain's matrices for 1, 2, 4, ... ticks, up to the span after which nothing changes.

    Nothing is subtracted, so a rare failure beside fast moves keeps its digits. A belief is a row of probabilities.
    """

    def __init__(self, rates: Array, down: NDArray[np.bool_]) -> None:
        """`rates` are from each state to each other one; their diagonal is not read."""
        self._merging = np.column_stack([np.eye(len(down))[:, ~down], down])  # all the down states become the last
        moves = np.vstack([(rates * (1 - np.eye(len(down))))[~down] @ self._merging, np.zeros((~down).sum() + 1)])
        self._tick = 1 / (_TICKS_IN_A_STAY * (moves.sum(axis=1).max() or 1))
        self._matrices = [moves * self._tick + np.diag(1 - moves.sum(axis=1) * self._tick)]
        for _ in range(_MOST_DOUBLINGS):
            square = self._matrices[-1] @ self._matrices[-1]
            square /= square.sum(axis=1, keepdims=True)
            if np.allclose(square, self._matrices[-1], rtol=1e-12, atol=1e-200):
                break
            self._matrices.append(square)

    def _longest_first(self) -> list[tuple[float, Array]]:
        return [(self._tick * 2.0**power, matrix) for power, matrix in enumerate(self._matrices)][::-1]

    def probability(self, beliefs: Array, spans: Array) -> Array:
        """That the passage comes within each belief's span, which may be infinite."""
        moved = beliefs @ self._merging
        left = floats(spans).copy()
        for span, matrix in self._longest_first():
            if (rows := left >= span).any():
                moved[rows] = moved[rows] @ matrix
                left[rows] -= span
        return floats(np.minimum(moved[:, -1], 1))

    def quantile(self, beliefs: Array, probabilities: Array | float) -> Array:
        """The span within which it comes with each belief's probability; infinite if that is never reached."""
        moved = beliefs @ self._merging
        spans = np.zeros(len(beliefs))
        never = moved @ self._matrices[-1][:, -1] < probabilities
        for span, matrix in self._longest_first():
            short = moved @ matrix[:, -1] < probabilities
            moved = np.where(short[:, None], moved @ matrix, moved)
            spans += span * short
        return floats(np.where(never, np.inf, spans))

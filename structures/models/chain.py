"""A continuous-time Markov chain: what a model with a generator matrix offers to the problem kinds."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices, draw_columns, draw_waits


def _fixed(matrix: ArrayLike) -> Array:
    copy = np.array(matrix, dtype=np.float64)
    copy.flags.writeable = False
    return copy


@attrs.frozen(cache_hash=True)
class Chain:
    """Named states, each with a performance, and the constant rates between them. The first state is the new one.

    generator: the matrix of rates from each state (a row) to each other one, whose rows sum to 0.
    """

    states: tuple[str, ...]
    levels: Array = attrs.field(converter=_fixed, eq=np.ndarray.tobytes)
    generator: Array = attrs.field(converter=_fixed, eq=np.ndarray.tobytes)

    @staticmethod
    def of(levels: Mapping[str, float], generator: ArrayLike) -> "Chain":
        return Chain(tuple(levels), list(levels.values()), generator)

    @cached_property
    def moves(self) -> Array:
        """The rates between different states, with 0 on the diagonal."""
        return _fixed(np.maximum(self.generator, 0))

    @cached_property
    def leaving(self) -> Array:
        """The rate at which each state is left."""
        return _fixed(self.moves.sum(axis=1))

    @cached_property
    def reachable(self) -> NDArray[np.bool_]:
        """Which states a new component can come to."""
        reached = np.zeros(len(self.states), bool)
        reached[0] = True
        while (more := (self.moves[reached] > 0).any(axis=0) & ~reached).any():
            reached |= more
        return reached

    @cached_property
    def only_worsens(self) -> bool:
        """Whether no move leads to a higher performance."""
        return not self.moves[self.levels[:, None] < self.levels].any()

    @property
    def constant_rate(self) -> float | None:
        """The failure rate, if the chain only goes from working to failed."""
        two_states = len(self.states) == 2 and self.levels[0] > 0 == self.levels[1]
        return float(self.moves[0, 1]) if two_states and self.moves[0, 1] > 0 == self.moves[1, 0] else None

    def telling_times(self) -> list[float]:
        """Times at which to compare the chain with another law: from within its shortest stay to beyond its longest."""
        rates = self.leaving[self.leaving > 0]
        return np.geomspace(0.1 / rates.max(), 3 / rates.min(), 5).tolist() if len(rates) else [1.0]

    def scaled(self, share: float) -> "Chain":
        """The chain with every rate multiplied by a share."""
        return self if share == 1 else Chain(self.states, self.levels, self.generator * share)

    def reordered(self, order: list[int]) -> "Chain":
        """The chain with its states in another order."""
        states = tuple(self.states[place] for place in order)
        return Chain(states, self.levels[order], self.generator[np.ix_(order, order)])

    def transitions(self, span: float) -> Array:
        """From each state, the probability of each state after `span`, which may be infinite.

        This is uniformisation (Jensen 1953) over a short step, followed by squaring. Nothing is subtracted, so tiny
        probabilities keep their digits.
        """
        fastest = float(self.leaving.max())
        size = len(self.states)
        if fastest == 0 or span == 0:
            return np.eye(size)
        squarings = 200 if math.isinf(span) else max(0, math.ceil(math.log2(fastest) + math.log2(span)))
        step = 1 / fastest if math.isinf(span) else math.ldexp(span, -squarings)
        shifted = (self.moves + np.diag(fastest - self.leaving)) * step
        term = matrix = np.eye(size)
        for order in range(1, 20 + min(size, 60)):
            term = term @ shifted / order
            matrix = matrix + term
        matrix /= matrix.sum(axis=1, keepdims=True)
        for _ in range(squarings):
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
        return floats(matrix)

    def chances_from(self, start: Array, times: Array) -> Array:
        """From these chances of the states, those at each of the times: a row for each state. Times may be infinite.

        A time is a remainder and a whole number of steps, whose binary digits pick among the squares of one step's
        matrix. As in `transitions`, nothing is subtracted.
        """
        fastest = float(self.leaving.max()) or 1.0
        with np.errstate(over="ignore"):
            remainders, steps = np.modf(np.minimum(fastest * times.ravel(), 2.0**1000))
        jump = (self.moves + np.diag(fastest - self.leaving)) / fastest
        terms = [start]
        for order in range(1, 20 + min(len(start), 60)):
            terms.append(terms[-1] @ jump / order)
        chances = np.power.outer(remainders, np.arange(len(terms))) @ floats(terms)
        for matrix, is_last in self._squares():
            chosen = steps > 0 if is_last else steps % 2 == 1
            chances[chosen] = chances[chosen] @ matrix
            steps = steps // 2
            if not steps.any():
                break
        chances /= chances.sum(axis=1, keepdims=True)
        return floats(chances.T.reshape(len(start), *times.shape))

    def _squares(self) -> Iterator[tuple[Array, bool]]:
        """The matrices of 1, 2, 4, ... steps, each with whether it is the last, after which nothing changes."""
        matrix = self._step_matrix
        while True:
            square = matrix @ matrix
            square /= square.sum(axis=1, keepdims=True)
            is_last = np.allclose(square, matrix, rtol=1e-13, atol=1e-300)
            yield matrix, is_last
            if is_last:
                return
            matrix = square

    @cached_property
    def _step_matrix(self) -> Array:
        """The transitions in the mean stay of the state that is left soonest."""
        return self.transitions(1 / (float(self.leaving.max()) or 1.0))

    def after_working(self, age: float) -> Array:
        """The probability of each state for a component that has worked up to an age without a failure.

        They are all 0 if a float cannot hold the chance of getting so far.
        """
        working = self.levels > 0
        failures_last = Chain(self.states, self.levels, self.generator * working[:, None])
        chances = failures_last.transitions(age)[0] * working
        return floats(chances / chances.sum()) if chances.any() else floats(chances)

    def draw_stays(self, states: Indices, random: np.random.Generator) -> Array:
        """The time until each of these states is left; infinite for one that never is."""
        return draw_waits(self.leaving[states], random)

    def draw_jumps(self, states: Indices, random: np.random.Generator) -> Indices:
        """The state that each of these is left for."""
        return draw_columns(self.moves, states, random)

"""A stage for a decision diagram of millions of nodes, which is worked through one variable's nodes at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wearwise.structures.diagrams.automata import Levels
from wearwise.structures.diagrams.stages import Chances, as_chances, stacked
from wearwise.structures.distributions import Array, floats

_CELLS = 20_000_000  # nodes times cases, held at once


class LayeredDiagram:
    """A binary decision diagram in arrays, with the root first, the nodes of one input together, and the leaves last.

    variables: each node's input. children: a row for each of the input's two states.
    """

    def __init__(self, variables: NDArray[np.int32], children: NDArray[np.int32], levels: Levels, monotone: bool):
        self.variables = variables
        self.children = children
        self.levels = levels
        self.monotone = monotone
        self.size = len(variables) + len(levels)
        starts = np.flatnonzero(np.diff(variables, prepend=-1, append=-1)).tolist()
        self.layers = [(int(variables[start]), slice(start, end)) for start, end in pairwise(starts)]

    def _means(self, inputs: Sequence[Array], values: Array) -> Array:
        """For each node and case, the mean of the values of the leaves that it leads to."""
        means = np.empty((self.size, values.shape[1]))
        means[len(self.variables) :] = values
        for variable, layer in reversed(self.layers):
            first, second = means[self.children[:, layer]]
            means[layer] = inputs[variable][0] * first + inputs[variable][1] * second
        return means

    def _output(self, inputs: Sequence[Array]) -> list[Array]:
        cases = inputs[0].shape[1]
        leaves = np.eye(len(self.levels))[:, :, None].repeat(cases, axis=2)
        return [floats([self._means(inputs, values)[0].copy() for values in leaves])]

    def _slopes(self, arrays: Sequence[Array]) -> list[Array]:
        *inputs, values = arrays
        means = self._means(inputs, values)
        masses = np.zeros_like(means)
        masses[0] = 1
        slopes = [np.zeros_like(chances) for chances in inputs]
        for variable, layer in self.layers:
            first, second = means[self.children[:, layer]]
            slopes[variable][1] = (masses[layer] * (second - first)).sum(axis=0)
            for chance, children in zip(inputs[variable], self.children[:, layer], strict=True):
                np.add.at(masses, children, masses[layer] * chance)
        return slopes

    def _in_parts(self, work: Callable[[list[Array]], list[Array]], given: Sequence[Chances]) -> Iterator[Chances]:
        """The distributions that `work` makes of the given ones, from a few cases at a time."""
        arrays = stacked(given)
        shape = arrays[0].shape[1:]
        flat = [each.reshape(len(each), -1) for each in arrays]
        step = max(1, _CELLS // self.size)
        parts = [work([each[:, at : at + step] for each in flat]) for at in range(0, flat[0].shape[1] or 1, step)]
        for pieces in zip(*parts, strict=True):
            yield as_chances(np.hstack(pieces).reshape(len(pieces[0]), *shape))

    def output(self, inputs: Sequence[Chances]) -> Chances:
        return next(self._in_parts(self._output, inputs))

    def slopes(self, inputs: Sequence[Chances], values: Chances) -> Sequence[Chances]:
        return list(self._in_parts(self._slopes, [*inputs, values]))

"""What couples the parts: a yes-or-no function of their classes, whose chance is multilinear in their own chances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints


class Diagram(NamedTuple):
    """An ordered decision diagram that says whether the *event* holds, given the class of each part.

    Parameters
    ----------
    order : array of int
        Every part, in the order in which the diagram reads them.
    starts : array of int
        The nodes that read `order[i]` are those from `starts[i]` up to `starts[i + 1]`.
    children : array of int
        For each node and class, a later node. Two leaves follow the nodes: no, and then yes.
    root : int
        The node or the leaf to start from.
    threshold : int
        If not 0, the diagram is that of `Diagram.at_least` with this count.

    Examples
    --------
    >>> both = Diagram.at_least(2, parts=2)
    >>> both.chance(np.array([[[0.5], [0.5]], [[0.9], [0.1]]])).tolist()
    [0.05]
    """

    order: Ints
    starts: Ints
    children: Ints
    root: int
    threshold: int = 0

    @staticmethod
    def at_least(count: int, parts: int) -> "Diagram":
        """The event that so many parts, or more, are in the second of two classes."""
        layers = [range(max(0, count - parts + read), min(read, count - 1) + 1) for read in range(parts)]
        nodes = [(read, marked) for read, layer in enumerate(layers) for marked in layer]
        numbers = {node: number for number, node in enumerate(nodes)}

        def node(read: int, marked: int) -> int:
            return numbers.get((read, marked), len(nodes) + (marked >= count))

        children = [(node(read + 1, marked), node(read + 1, marked + 1)) for read, marked in nodes]
        starts = np.cumsum([0, *map(len, layers)])
        return Diagram(np.arange(parts), starts, np.array(children, np.int64).reshape(-1, 2), node(0, 0), count)

    @staticmethod
    def of(order: Sequence[int], reads: Sequence[int], children: Ints, root: int) -> "Diagram":
        """From nodes in any order. `reads` has the part that each one reads."""
        places = np.argsort(order)[np.array(reads, np.int64)]
        by_place = np.argsort(places, kind="stable")
        numbers = np.r_[np.argsort(by_place), len(reads), len(reads) + 1]
        starts = np.searchsorted(places[by_place], np.arange(len(order) + 1))
        return Diagram(np.array(order, np.int64), starts, numbers[children[by_place]], int(numbers[root]))

    def chance(self, chances: Array) -> Array:
        """The chance of the event in each case. `chances` is by part, class and case."""
        from wearwise.planning.coupled.kernel import fill_means

        width = max(16, 200_000 // (len(self.children) + 2))
        found = []
        for first in range(0, chances.shape[2], width):
            some = np.ascontiguousarray(chances[:, :, first : first + width])
            means = np.empty((len(self.children) + 2, some.shape[2]))
            fill_means(self, some, means)
            found.append(means[self.root].copy())
        return np.concatenate(found)

    def slopes(self, chances: Array) -> Array:
        """By part, class and case: how much likelier the event is with the part in that class than in its first."""
        from wearwise.planning.coupled.kernel import all_slopes

        return all_slopes(self, np.ascontiguousarray(chances))

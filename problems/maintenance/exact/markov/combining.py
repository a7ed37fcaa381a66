"""The system's figures from those of its independent groups, through a decision diagram with a layer for each group.

Probabilities are only multiplied and added. That also holds for the frequency of failures, which follows pairs of
paths: the one before a group's move, and the one after it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.markov.outputs import distinct_rows
from wearwise.problems.maintenance.plant import Plant
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures.diagrams.building import Module, build
from wearwise.structures.diagrams.stages import Diagram
from wearwise.structures.diagrams.store import TooLarge, too_large
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import Indices

_MOST_NODES = 300_000
_BUILT: SizedCache[tuple[Diagram | TooLarge, int]] = SizedCache(1_000_000, lambda built: built[1])


class SystemFigures(NamedTuple):
    """Each has a value for each time. down_given: for each group, the chance that the system is down at each output."""

    down: Array
    shortfall: Array
    failure_rate: Array
    down_given: dict[int, Array]


class _Pairs(NamedTuple):
    """One layer's part in the pairs of nodes. Both tables hold numbers of the next layer's pairs.

    begun: for each node and each move of the group. continued: for each pair and each output of the group.
    """

    begun: Indices
    continued: Indices


class Combination:
    """The structure, ready for the groups' probabilities.

    `outputs` has each group's number of outputs, and `moves` its moves between them, as two rows: from and to.
    It raises `TooLarge` if its tables would have more than `limit` entries.
    """

    def __init__(
        self, plant: Plant, module: Module, outputs: Sequence[int], moves: Sequence[Indices], limit: int
    ) -> None:
        self.size, self._limit = 0, limit
        most_nodes = min(_MOST_NODES, limit // max(outputs))
        diagram = _diagram(module, most_nodes)
        self._order = list(dict.fromkeys([*diagram.order, *range(len(outputs))]))
        self._tables, levels = self._layers(diagram, outputs)
        down = ~meets(levels, plant.policy.demand)
        full = plant.full_production
        self._lost = np.maximum(1 - levels / full, 0) * ~meets(levels, full) if full else floats(down)
        self._down_tables = _merged(self._tables, down.astype(np.intp))
        self._pairs, last = self._paired(moves)
        self._brings_down = floats((last[0] == 0) & (last[1] == 1))

    def _spend(self, entries: int) -> None:
        self.size += entries
        if self.size > self._limit:
            raise too_large("the diagram that joins its groups", self._limit, "entries")

    def _layers(self, diagram: Diagram, outputs: Sequence[int]) -> tuple[list[Indices], Array]:
        """For each layer, the next node from each node at each output; and the performance at each last node."""
        tables, nodes = [], np.zeros(1, dtype=np.intp)
        variables = np.array([variable for variable, _ in diagram.nodes] + [-1] * len(diagram.levels))
        for group in self._order:
            self._spend(len(nodes) * outputs[group])
            children = np.repeat(nodes[:, None], outputs[group], axis=1)
            for row in np.flatnonzero(variables[nodes] == group):
                children[row] = diagram.nodes[nodes[row]][1]
            nodes, table = np.unique(children, return_inverse=True)
            tables.append(table.reshape(children.shape))
        return tables, floats(diagram.levels)[nodes - len(diagram.nodes)]

    def _paired(self, moves: Sequence[Indices]) -> tuple[list[_Pairs], Indices]:
        """The layers of the pairs, and the last pairs as two rows. Paths that have met all count as the pair (0, 0)."""
        layers, pairs = [], np.zeros((2, 0), dtype=np.intp)
        for group, table in zip(self._order, self._down_tables, strict=True):
            self._spend(len(table) * moves[group].shape[1] + pairs.shape[1] * table.shape[1])
            begun, continued = table[:, moves[group]].swapaxes(0, 1), table[pairs]
            before, after = np.hstack([begun.reshape(2, -1), continued.reshape(2, -1)])
            width = table.max() + 1
            codes, numbers = np.unique(np.where(before == after, 0, before * width + after), return_inverse=True)
            pairs = np.stack(np.divmod(codes, width))
            of_begun, of_continued = np.split(numbers, [begun[0].size])
            layers.append(_Pairs(of_begun.reshape(begun[0].shape), of_continued.reshape(continued[0].shape)))
        return layers, pairs

    def figures(self, chances: Sequence[Array], flows: Sequence[Array]) -> SystemFigures:
        """From each group's chances of its outputs and frequencies of its moves, which have a column for each time."""
        times = np.ones(chances[0].shape[1])
        lost, down, crossing = (np.outer(ends, times) for ends in (self._lost, [0, 1], self._brings_down))
        failure_rate, down_given = 0 * times, {}
        layers = zip(self._order, self._tables, self._down_tables, self._pairs, self._reached(chances), strict=True)
        for group, table, down_table, pairs, reached in reversed(list(layers)):
            down_given[group] = np.einsum("nt,not->ot", reached, down[down_table])
            failure_rate += (np.einsum("nt,nmt->mt", reached, crossing[pairs.begun]) * flows[group]).sum(axis=0)
            lost = _mean(lost[table], chances[group])
            down = _mean(down[down_table], chances[group])
            crossing = _mean(crossing[pairs.continued], chances[group])
        return SystemFigures(down[0], lost[0], failure_rate, down_given)

    def _reached(self, chances: Sequence[Array]) -> list[Array]:
        """For each layer, the probability of each of its nodes."""
        reached = [np.ones((1, chances[0].shape[1]))]
        for group, table in zip(self._order[:-1], self._down_tables, strict=False):
            onward = np.zeros((table.max() + 1, chances[0].shape[1]))
            np.add.at(onward, table, reached[-1][:, None] * chances[group])
            reached.append(onward)
        return reached


def _diagram(module: Module, most_nodes: int) -> Diagram:
    """The module's diagram. It is kept for the other designs of a search, and so is a refusal."""

    def attempt() -> tuple[Diagram | TooLarge, int]:
        size = 50 + sum(map(len, module.inputs))
        try:
            diagram = build(module, most_nodes)
        except TooLarge as error:
            return TooLarge(*error.faults), size
        return diagram, size + sum(len(children) for _, children in diagram.nodes)

    found, _ = _BUILT.get((module, most_nodes), attempt)
    if isinstance(found, TooLarge):
        raise TooLarge(*found.faults)
    return found


def _mean(values: Array, chances: Array) -> Array:
    """For each node and time, the mean over the outputs."""
    return floats(np.einsum("not,ot->nt", values, chances))


def _merged(tables: Sequence[Indices], ends: Indices) -> list[Indices]:
    """The layers that lead to these ends in place of the last nodes, with the nodes that are then alike merged."""
    merged = []
    for table in reversed(tables):
        renamed = ends[table]
        first, ends = distinct_rows(renamed)
        merged.append(renamed[first])
    return merged[::-1]

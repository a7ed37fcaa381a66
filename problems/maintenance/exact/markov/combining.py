"""The system's figures from those of its independent groups, through a decision diagram with a layer for each group.

Probabilities are only multiplied and added. That also holds for the frequency of failures, which follows pairs of
paths: the one before a group's move, and the one after it.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.markov.outputs import distinct_rows
from wearwise.problems.maintenance.exact.markov.readings import table as matrix_of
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


ByGroup = Sequence[Array] | Mapping[int, Array]


class Cut(NamedTuple):
    """What lies beyond a cut between two layers, with a column for each time.

    lost, down: for each node, the production that is lost and the chance that the system is down.
    crossing: for each pair of nodes, the chance that the system is up from the first and down from the second.
    """

    lost: Array
    down: Array
    crossing: Array


class SystemFigures(NamedTuple):
    """Each has a value for each time.

    failure_rates: of all failures, and of those that a hidden one completes, by the moves of the layers passed.
    down_given: for each of their groups, the chance that the system is down at each output.
    cut: the one before those layers.
    """

    down: Array
    shortfall: Array
    failure_rates: Array
    down_given: dict[int, Array]
    cut: Cut


class _Pairs(NamedTuple):
    """One layer's part in the pairs of nodes. Both tables hold numbers of the next layer's pairs.

    begun: for each node and each move of the group. continued: for each pair and each output of the group.
    """

    begun: Indices
    continued: Indices


class Combination:
    """The structure, ready for the groups' probabilities.

    `outputs` has each group's number of outputs, and `moves` its moves between them, as two rows: from and to.
    The groups that have one number in `sets` get neighbouring layers. It raises `TooLarge` if its tables would have
    more than `limit` entries.

    layers: those of each set, in their order. last_cut: the one after all the layers.
    """

    def __init__(
        self,
        plant: Plant,
        module: Module,
        outputs: Sequence[int],
        moves: Sequence[Indices],
        limit: int,
        *,
        sets: Sequence[int],
    ) -> None:
        self.size, self._limit = 0, limit
        diagram, self._order = _ordered(module, sets, min(_MOST_NODES, limit // max(outputs)))
        of_layers = [sets[group] for group in self._order]
        starts = {each: of_layers.index(each) for each in dict.fromkeys(of_layers)}
        self.layers = {each: range(start, start + of_layers.count(each)) for each, start in starts.items()}
        self._tables, levels = self._layers(diagram, outputs)
        down = ~meets(levels, plant.policy.demand)
        full = plant.full_production
        lost = np.maximum(1 - levels / full, 0) * ~meets(levels, full) if full else floats(down)
        self._down_tables = _merged(self._tables, down.astype(np.intp))
        self._pairs, last = self._paired(moves)
        brings_down = floats((last[0] == 0) & (last[1] == 1))
        self.last_cut = Cut(lost[:, None], floats([[0], [1]]), brings_down[:, None])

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

    def figures(self, chances: ByGroup, flows: ByGroup) -> SystemFigures:
        """From each group's chances of its outputs and frequencies of its moves, which have a column for each time."""
        layers = range(len(self._order))
        return self.across(layers, self.reached(layers, np.ones((1, 1)), chances), self.last_cut, chances, flows)

    def across(
        self, layers: range, reached: Sequence[Array], cut: Cut, chances: ByGroup, flows: ByGroup
    ) -> SystemFigures:
        """The figures as the groups of some layers go through time, given what they reach and the cut after them."""
        lost, down, crossing = cut
        failure_rates, down_given = np.zeros(1), {}
        for layer, before in zip(reversed(layers), reversed(reached[:-1]), strict=True):
            group, pairs = self._order[layer], self._pairs[layer]
            beyond = down[self._down_tables[layer]]
            down_given[group] = _weighed(beyond, before)
            critical = _weighed(crossing[pairs.begun], before)
            failure_rates = failure_rates + (critical * flows[group]).sum(axis=1)
            lost = _mean(lost[self._tables[layer]], chances[group])
            down = _mean(beyond, chances[group])
            crossing = _mean(crossing[pairs.continued], chances[group])
        whole = (reached[0] * down).sum(axis=0)
        return SystemFigures(whole, lost[0], failure_rates, down_given, Cut(lost, down, crossing))

    def down(self, chances: ByGroup) -> Array:
        """The chance that the system is down, at each time."""
        return floats(self.down_before(range(len(self._order)), self.last_cut.down, chances)[0])

    def down_before(self, layers: range, down: Array, chances: ByGroup) -> Array:
        """The chance of being down from each node before some layers, given that from each node after them."""
        for layer in reversed(layers):
            down = _mean(down[self._down_tables[layer]], chances[self._order[layer]])
        return down

    def reached(self, layers: range, first: Array, chances: ByGroup) -> list[Array]:
        """The probability of each node before each of some layers and after the last, given that before the first."""
        reached = [first]
        for layer in layers:
            branches = reached[-1][:, None] * chances[self._order[layer]]
            reached.append(self._onward[layer] @ branches.reshape(-1, branches.shape[2]))
        return reached

    @cached_property
    def _onward(self) -> list[Any]:
        """For each layer, the matrix that adds up the branches into each next node."""
        counts = [*map(len, self._down_tables[1:]), 2]
        return [
            matrix_of(np.ones(table.size), table.ravel(), np.arange(table.size), (count, table.size))
            for table, count in zip(self._down_tables, counts, strict=True)
        ]


def _ordered(module: Module, sets: Sequence[int], most_nodes: int) -> tuple[Diagram, list[int]]:
    """A diagram in which the groups of each set stand together, and the order of all the groups."""
    diagram = _diagram(module, most_nodes)
    order = list(dict.fromkeys([*diagram.order, *range(len(sets))]))
    turns = {each: turn for turn, each in enumerate(dict.fromkeys(sets[group] for group in order))}
    order.sort(key=lambda group: turns[sets[group]])
    layer = {group: layer for layer, group in enumerate(order)}
    if sorted(diagram.order, key=layer.__getitem__) != list(diagram.order):
        inputs = sorted(range(len(module.inputs)), key=lambda each: layer[module.variables[each]])
        diagram = _diagram(module._replace(order=tuple(inputs)), most_nodes)
    return diagram, order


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
    if values.shape[2] == 1:
        return values[:, :, 0] @ chances
    return floats(np.einsum("not,ot->nt", values, chances))


def _weighed(values: Array, reached: Array) -> Array:
    """For each output or move and each time, the mean over the nodes."""
    if values.shape[2] == 1:
        return values[:, :, 0].T @ reached
    return floats(np.einsum("nt,not->ot", reached, values))


def _merged(tables: Sequence[Indices], ends: Indices) -> list[Indices]:
    """The layers that lead to these ends in place of the last nodes, with the nodes that are then alike merged."""
    merged = []
    for table in reversed(tables):
        renamed = ends[table]
        first, ends = distinct_rows(renamed)
        merged.append(renamed[first])
    return merged[::-1]

"""Exact draws of the units' states given readings, for systems whose joint states are too many to list.

The units at each time, the common causes and the blocks form a Bayesian network. Its variables are summed out one by
one, and then drawn in the opposite order. In a hierarchy, each step involves only a few of them.
"""

import math
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy
from wearwise.structures.diagrams.automata import from_flow, from_table, tabulate
from wearwise.structures.diagrams.modular import gate_of
from wearwise.structures.diagrams.store import too_large
from wearwise.structures.diagrams.variables import unstruck
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import tidy

MOST_CELLS = 2**22  # of one table, for one set of readings
_CELLS_AT_ONCE = 2**24
_DRAWS_AT_ONCE = 4000  # so that the tables stay in the processor's cache
_FOLDS = {"least": np.minimum, "greatest": np.maximum, "total": np.add}


class _Factor(NamedTuple):
    """`table` has an axis for each variable, then one for the sets of readings, or of length 1 if all agree."""

    variables: tuple[int, ...]
    table: Array


class Network:
    """The history, and the `nodes` at the age, which are those that `draws` takes readings of."""

    def __init__(
        self, hierarchy: Hierarchy, history: Sequence[Evidence], age: float, nodes: Sequence[str] = ()
    ) -> None:
        self.hierarchy = hierarchy
        self._sizes: list[int] = []
        self._factors: list[_Factor] = []
        self._named: dict[Hashable, int] = {}
        self._now = 0.0
        for unit in hierarchy.rows:
            self._named[unit] = self._variable([], hierarchy.start(unit))
        for evidence in history:
            self._advance(evidence.time)
            self._factors.append(_Factor((self._node(evidence.node),), evidence.likelihood[:, None]))
        self._advance(age)
        self._read = [self._node(node) for node in nodes]
        order, self.cells = self._elimination_order()
        self._place = {variable: index for index, variable in enumerate(order)}

    def _variable(self, parents: Sequence[int], table: Array) -> int:
        self._sizes.append(table.shape[-1])
        self._factors.append(_Factor((*parents, len(self._sizes) - 1), table[..., None]))
        return len(self._sizes) - 1

    def _function(self, parents: Sequence[int], states: Codes, size: int) -> int:
        if states.size * size > MOST_CELLS:
            raise too_large("a block's table", MOST_CELLS, "entries")
        return self._variable(parents, floats(states[..., None] == np.arange(size)))

    def _advance(self, time: float) -> None:
        hierarchy, span = self.hierarchy, time - self._now
        if span == 0:
            return
        self._named = {u: self._variable([self._named[u]], hierarchy.move(u, self._now, span)) for u in hierarchy.rows}
        for cause in hierarchy.layout.common_causes:
            struck = self._variable([], floats(unstruck(hierarchy.layout.cause_rate(cause), span)))
            for unit in cause.of:
                self._named[unit] = self._function([self._named[unit], struck], np.array([[0, 1], [1, 1]]), 2)
        self._now = time

    def _node(self, node: str) -> int:
        """The variable of a node at the present time. A block is a chain that takes in one member at a time."""
        blocks, needed = self.hierarchy.layout.blocks, {node}
        for name in reversed(list(blocks)):
            needed.update(blocks[name].members if name in needed else ())
        for name in blocks:
            if name in needed and name not in self._named:
                if name not in self.hierarchy.machines:
                    self.hierarchy.machines[name] = self._machine(name)
                members, steps, ends = self.hierarchy.machines[name]
                state = self._variable([], np.ones(1))
                for member, step in zip(members, steps, strict=True):
                    state = self._function([state, self._named[member]], step, int(step.max()) + 1)
                self._named[name] = self._function(
                    [state], self.hierarchy.state_of(name, ends), self.hierarchy.size(name)
                )
        return self._named[node]

    def _machine(self, block: str) -> tuple[Sequence[str], Sequence[Codes], Array]:
        gate = gate_of(self.hierarchy.layout.blocks[block])
        levels = [tuple(self.hierarchy.levels(member).tolist()) for member in gate.members]
        if gate.kind == "flow":
            return gate.members, *from_flow(gate.detail, levels, math.inf, MOST_CELLS)
        if gate.kind == "rule":
            return gate.members, *from_table(tabulate(gate.detail, levels))
        # A state is the value so far, or for a vote the k best so far, the worst of them first.
        states, steps = np.zeros((1, gate.detail or 1)), []
        states += math.inf if gate.kind == "least" and levels else 0
        for each in levels:
            if states.size * len(each) > MOST_CELLS:
                raise too_large("a block's table", MOST_CELLS, "entries")
            before, added = np.repeat(states, len(each), axis=0), np.tile(each, len(states))[:, None]
            after = np.sort(np.hstack([before, added]))[:, 1:] if gate.detail else _FOLDS[gate.kind](before, added)
            states, numbers = np.unique(tidy(after), axis=0, return_inverse=True)
            steps.append(numbers.reshape(-1, len(each)))
        return gate.members, steps, states[:, 0]

    def _elimination_order(self) -> tuple[list[int], int]:
        """Always the variable whose table is the smallest. Also the cells of all the tables."""
        linked: dict[int, set[int]] = {variable: set() for variable in range(len(self._sizes))}
        for factor in self._factors:
            for variable in factor.variables:
                linked[variable].update(factor.variables)
        cells = {variable: math.prod(self._sizes[other] for other in others) for variable, others in linked.items()}
        order, total = [], 0
        while cells:
            order.append(variable := min(cells, key=cells.__getitem__))
            total += (size := cells.pop(variable))
            if size > MOST_CELLS:
                raise too_large("a table of the states that the readings tie together", MOST_CELLS, "entries")
            for other in linked[variable] - {variable}:
                linked[other] = (linked[other] | linked[variable]) - {variable}
                cells[other] = math.prod(self._sizes[each] for each in linked[other])
        return order, total

    def _product(self, factors: Sequence[_Factor]) -> _Factor:
        """Its variables are in the order of their elimination."""
        variables = sorted({v for factor in factors for v in factor.variables}, key=self._place.__getitem__)
        tables = (
            part.transpose(*(own.index(v) for v in variables if v in own), -1).reshape(
                *(self._sizes[v] if v in own else 1 for v in variables), -1
            )
            for own, part in factors
        )
        return _Factor(tuple(variables), reduce(np.multiply, tables))

    def _eliminate(self, likelihoods: Sequence[Array]) -> tuple[list[list[_Factor]], bool]:
        """For each variable in turn, the factors of its joint table with those that are summed out later.

        Also whether the readings can occur. What all sets of readings share is kept apart from what differs.
        """
        buckets: list[list[_Factor]] = [[] for _ in self._place]
        read = (_Factor((variable,), table) for variable, table in zip(self._read, likelihoods, strict=False))
        for factor in (*self._factors, *read):
            buckets[min(map(self._place.__getitem__, factor.variables))].append(factor)
        possible = True
        for bucket in buckets:
            alike = [[f for f in bucket if (f.table.shape[-1] == 1) == shared] for shared in (True, False)]
            bucket[:] = [self._product(factors) for factors in alike if factors]
            if len(bucket) == 2 and len(bucket[1].variables) == 1:
                variables = bucket[0].variables
                summed = np.tensordot(bucket[0].table[..., 0], bucket[1].table, (0, 0))
            else:
                variables, table = self._product(bucket)
                summed = table.sum(axis=0)
            scale = summed.reshape(-1, summed.shape[-1]).max(axis=0)
            possible &= bool(scale.all())
            if variables[1:]:
                summed /= np.maximum(scale, 1e-300)
                buckets[self._place[variables[1]]].append(_Factor(variables[1:], summed))
        return buckets, possible

    @property
    def possible(self) -> bool:
        """Whether the history can occur."""
        return self._eliminate([])[1]

    def draws(self, count: int, random: np.random.Generator, likelihoods: Sequence[Array] = ()) -> Codes:
        """The units' states at the age, a row for each unit. A node's `likelihoods` have a column for each draw."""
        step = max(1, min(_DRAWS_AT_ONCE, _CELLS_AT_ONCE // (self.cells if likelihoods else 4 * len(self._sizes))))
        shared, parts = None if likelihoods else self._eliminate([]), []
        for start in range(0, count, step):
            size, states = min(step, count - start), dict[int, Codes]()
            buckets, _ = shared or self._eliminate([each[:, start : start + step] for each in likelihoods])
            for bucket in reversed(buckets):
                totals = np.ones(1)
                for variables, table in bucket:
                    column: Any = 0
                    for variable in variables[1:]:
                        column = column * self._sizes[variable] + states[variable]
                    column = column * size + np.arange(size) if table.shape[-1] > 1 else np.atleast_1d(column)
                    totals = totals * table.reshape(len(table), -1).take(column, axis=1)
                for state in range(1, len(totals)):
                    totals[state] += totals[state - 1]
                states[variables[0]] = (totals[:-1] <= random.random(size) * totals[-1]).sum(axis=0)
            parts.append(np.array([states[self._named[unit]] for unit in self.hierarchy.rows], np.int16))
        return np.hstack(parts)

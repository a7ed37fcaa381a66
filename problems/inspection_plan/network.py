"""Exact draws of the units' states given readings, for systems whose joint states are too many to list.

The units at each time, the common causes and the blocks form a Bayesian network. Its variables are summed out one by
one, and then drawn in the opposite order (bucket elimination, Dechter 1999). In a hierarchy, each step involves only a
few of them.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from wearwise.problems.inspection_plan.blocks import MOST_CELLS
from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy
from wearwise.structures.diagrams.store import too_large
from wearwise.structures.diagrams.variables import unstruck
from wearwise.structures.distributions import Array, floats

_CELLS_AT_ONCE = 2**24
_DRAWS_AT_ONCE = 4000  # so that the tables stay in the processor's cache


class _Factor(NamedTuple):
    """`table` has an axis for each variable, then one for the sets of readings, or of length 1 if all agree."""

    variables: tuple[int, ...]
    table: Array


class BayesianNetwork:
    """The network of the history, and of the `nodes` at the age, which are those that `draws` takes readings of."""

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
        """A new variable, whose table has an axis for each parent and a last one for itself."""
        self._sizes.append(table.shape[-1])
        self._factors.append(_Factor((*parents, len(self._sizes) - 1), table[..., None]))
        return len(self._sizes) - 1

    def _function(self, parents: Sequence[int], states: Codes, size: int) -> int:
        """A new variable with `size` states, which its parents determine."""
        if states.size * size > MOST_CELLS:
            raise too_large("a block's table", MOST_CELLS, "entries")
        return self._variable(parents, floats(states[..., None] == np.arange(size)))

    def _advance(self, time: float) -> None:
        """Give each unit a new variable, for a later time."""
        hierarchy = self.hierarchy
        span = time - self._now
        if span == 0:
            return
        earlier, self._named = self._named, {}
        for unit in hierarchy.rows:
            self._named[unit] = self._variable([earlier[unit]], hierarchy.move(unit, self._now, span))
        for cause in hierarchy.layout.common_causes:
            struck = self._variable([], floats(unstruck(hierarchy.layout.cause_rate(cause), span)))
            for unit in cause.of:
                self._named[unit] = self._function([self._named[unit], struck], np.array([[0, 1], [1, 1]]), 2)
        self._now = time

    def _node(self, node: str) -> int:
        """The variable of a node at the present time, with those of the blocks below it."""
        blocks = self.hierarchy.layout.blocks
        needed = {node}
        for name in reversed(list(blocks)):
            if name in needed:
                needed.update(blocks[name].members)
        for name in blocks:
            if name in needed and name not in self._named:
                self._named[name] = self._block(name)
        return self._named[node]

    def _block(self, name: str) -> int:
        """The variable of a block, after one for each state of its automaton, which takes in one member at a time."""
        members, automaton = self.hierarchy.automaton(name)
        state = self._variable([], np.ones(1))
        for member, step in zip(members, automaton.steps, strict=True):
            state = self._function([state, self._named[member]], step, int(step.max()) + 1)
        return self._function([state], self.hierarchy.state_of(name, automaton.ends), self.hierarchy.size(name))

    def _elimination_order(self) -> tuple[list[int], int]:
        """Always the variable whose table is the smallest. Also the cells of all the tables."""
        linked: dict[int, set[int]] = {variable: set() for variable in range(len(self._sizes))}
        for factor in self._factors:
            for variable in factor.variables:
                linked[variable].update(factor.variables)
        cells = {variable: math.prod(self._sizes[other] for other in others) for variable, others in linked.items()}
        order, total = [], 0
        while cells:
            variable = min(cells, key=cells.__getitem__)
            order.append(variable)
            size = cells.pop(variable)
            total += size
            if size > MOST_CELLS:
                raise too_large("a table of the states that the readings tie together", MOST_CELLS, "entries")
            for other in linked[variable] - {variable}:
                linked[other] = (linked[other] | linked[variable]) - {variable}
                cells[other] = math.prod(self._sizes[each] for each in linked[other])
        return order, total

    def _product(self, factors: Sequence[_Factor]) -> _Factor:
        """The product of factors, with its variables in the order of their elimination."""
        involved = {variable for factor in factors for variable in factor.variables}
        variables = sorted(involved, key=self._place.__getitem__)
        tables = [self._aligned(factor, variables) for factor in factors]
        return _Factor(tuple(variables), reduce(np.multiply, tables))

    def _aligned(self, factor: _Factor, variables: Sequence[int]) -> Array:
        """A factor's table with an axis for each of the variables, of length 1 for those that it lacks."""
        own = factor.variables
        axes = [own.index(variable) for variable in variables if variable in own]
        shape = [self._sizes[variable] if variable in own else 1 for variable in variables]
        return factor.table.transpose(*axes, -1).reshape(*shape, -1)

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
            shared = [factor for factor in bucket if factor.table.shape[-1] == 1]
            differing = [factor for factor in bucket if factor.table.shape[-1] != 1]
            bucket[:] = [self._product(factors) for factors in (shared, differing) if factors]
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
        cells_per_draw = self.cells if likelihoods else 4 * len(self._sizes)
        step = max(1, min(_DRAWS_AT_ONCE, _CELLS_AT_ONCE // cells_per_draw))
        shared = None if likelihoods else self._eliminate([])
        parts = []
        for start in range(0, count, step):
            size = min(step, count - start)
            buckets, _ = shared or self._eliminate([each[:, start : start + step] for each in likelihoods])
            states: dict[int, Codes] = {}
            for bucket in reversed(buckets):
                states[bucket[0].variables[0]] = self._draw_variable(bucket, states, size, random)
            parts.append(np.array([states[self._named[unit]] for unit in self.hierarchy.rows], np.int16))
        return np.hstack(parts)

    def _draw_variable(
        self, bucket: Sequence[_Factor], states: Mapping[int, Codes], size: int, random: np.random.Generator
    ) -> Codes:
        """The first variable of a bucket in `size` draws, given the states of its others."""
        totals = np.ones(1)
        for variables, table in bucket:
            column: Any = 0
            for variable in variables[1:]:
                column = column * self._sizes[variable] + states[variable]
            column = column * size + np.arange(size) if table.shape[-1] > 1 else np.atleast_1d(column)
            totals = totals * table.reshape(len(table), -1).take(column, axis=1)
        for state in range(1, len(totals)):
            totals[state] += totals[state - 1]
        return np.asarray((totals[:-1] <= random.random(size) * totals[-1]).sum(axis=0))

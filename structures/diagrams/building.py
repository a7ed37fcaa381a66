"""From a module of gates to its decision diagram."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from wearwise.structures.diagrams.automata import Automaton, Levels, from_flow, from_table, tabulate
from wearwise.structures.diagrams.stages import Diagram
from wearwise.structures.diagrams.store import BOTTOM, TOP, DiagramStore, TooLarge, deep

_TURN = 20_000  # nodes that one order may add before the next has its turn


class Gate(NamedTuple):
    """`detail` is the k of a vote, the `Flow` of a network, or the rule itself where only it knows what it does."""

    kind: Literal["least", "greatest", "total", "vote", "flow", "rule"]
    detail: Any
    members: tuple[Any, ...]


class Module(NamedTuple):
    """Gates that depend on nothing but their independent inputs. Members are numbers: the inputs, then the gates.

    Each gate comes after its members. Performances above `ceiling` count as that.
    """

    inputs: tuple[Levels, ...]
    gates: tuple[Gate, ...]
    ceiling: float


def build(module: Module, limit: int) -> Diagram:
    """The size of a diagram hangs on the order of its variables, and no one order suits all. So a few take turns."""
    builders: list[_Builder] = []
    try:
        with deep(len(module.inputs)):
            for order in dict.fromkeys(_orders(module)):
                builders.append(_Builder(module, order, limit))
                if diagram := builders[-1].attempt(min(_TURN, limit)):
                    return diagram
            for allowed in range(2 * _TURN, limit // 10 + 1, _TURN) if len(builders) > 1 else ():
                for builder in builders:
                    if diagram := builder.attempt(allowed):
                        return diagram
            builders.sort(key=lambda builder: -len(builder.roots))
            for builder in builders[1:]:
                builder.forest.release()
            return builders[0].finish(limit)
    finally:
        for builder in builders:
            builder.forest.release()


def _orders(module: Module) -> Iterator[tuple[int, ...]]:
    """The inputs as depth-first walks meet them, with a gate's members taken in different ways."""
    count = len(module.inputs)
    if len(module.gates) == 1:
        yield tuple(range(count))
        return
    weight, uses = [1.0] * count, [0] * (count + len(module.gates))
    for gate in module.gates:
        weight.append(min(1e300, sum(weight[member] for member in gate.members)))
        for member in gate.members:
            uses[member] += 1
    for key in (lambda m: 0, lambda m: -weight[m], lambda m: weight[m], lambda m: -uses[m]):
        met, waiting = dict[int, None](), [len(uses) - 1]
        while waiting:
            if (node := waiting.pop()) not in met:
                met[node] = None
                if node >= count:
                    gate = module.gates[node - count]
                    waiting += reversed(
                        gate.members if gate.kind in ("flow", "rule") else sorted(gate.members, key=key)
                    )
        yield tuple(node for node in met if node < count)


class _Builder:
    def __init__(self, module: Module, order: Sequence[int], limit: int) -> None:
        self.module, self.order, self.monotone = module, order, True
        selecting = all(gate.kind in ("least", "greatest", "vote") for gate in module.gates)
        highest = max(map(max, module.inputs), default=0.0) if selecting else module.ceiling
        self.forest = forest = DiagramStore(highest or math.inf, limit)
        position = {variable: place for place, variable in enumerate(order)}
        self.roots = [
            forest.node(position[v], tuple(map(forest.leaf, levels))) for v, levels in enumerate(module.inputs)
        ]

    def attempt(self, allowed: int) -> Diagram | None:
        """Go on from where the last attempt ended, until so many nodes have been made in all."""
        try:
            return self.finish(allowed)
        except TooLarge:
            if self.forest.allowed >= self.forest.limit or not self.forest.spent:
                raise  # a limit that another turn would not lift
            return None

    def finish(self, allowed: int) -> Diagram:
        self.forest.allow(allowed)
        for gate in self.module.gates[len(self.roots) - len(self.module.inputs) :]:
            self.roots.append(self._gate(gate, [self.roots[member] for member in gate.members]))
            self.forest.forget()
        return Diagram(self.forest, self.roots[-1], self.order, self.monotone)

    def _gate(self, gate: Gate, members: list[int]) -> int:
        forest = self.forest
        if gate.kind in ("flow", "rule"):
            levels = [forest.levels(member) for member in members]
            if gate.kind == "flow":
                return self._run(from_flow(gate.detail, levels, forest.highest, forest.limit), members, levels)
            table = tabulate(gate.detail, levels)
            self.monotone &= all(bool((np.diff(table, axis=axis) <= 0).all()) for axis in range(table.ndim))
            return self._run(from_table(table), members, levels)
        members.sort(key=lambda member: -forest.position[member])  # each goes on top of what is there
        if gate.kind == "vote":
            return self._kth_best(gate.detail, members)
        return reduce(getattr(forest, gate.kind), members) if members else BOTTOM

    def _kth_best(self, k: int, members: Sequence[int]) -> int:
        if k > len(members):
            return BOTTOM
        forest, best = self.forest, [TOP] + [BOTTOM] * k  # the j-th best so far
        for seen, member in enumerate(members, 1):
            for j in range(min(k, seen), max(0, k - len(members) + seen - 1), -1):
                best[j] = forest.greatest(best[j], forest.least(best[j - 1], member))
        return best[k]

    def _run(self, automaton: Automaton, members: Sequence[int], levels: Sequence[Levels]) -> int:
        self.forest.allow(self.forest.limit)  # starting this again in each turn would cost more than the turns save
        after = [self.forest.leaf(end) for end in automaton.ends.tolist()]
        for step, member, its_levels in reversed(list(zip(automaton.steps, members, levels, strict=True))):
            choose = self.forest.chooser(member, its_levels)
            after = [choose([after[state] for state in row]) for row in step.tolist()]
        return after[0]

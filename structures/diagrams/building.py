"""From a module of gates to its decision diagram."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from wearwise.structures.diagrams.automata import Automaton, Levels, from_table, tabulate
from wearwise.structures.diagrams.gates import ModuleGate
from wearwise.structures.diagrams.networks import from_flow
from wearwise.structures.diagrams.stages import Diagram
from wearwise.structures.diagrams.store import BOTTOM, TOP, DiagramStore, TooLarge, deep_recursion

_TURN = 20_000  # nodes that one order may add before the next has its turn


class Module(NamedTuple):
    """Gates that depend on nothing but their independent inputs. Members are numbers: the inputs, then the gates.

    Each gate comes after its members. Performances above `ceiling` count as that.
    An input is a variable of its own, unless `variables` says for each which one it is a function of.
    `order`, if given, is that in which the diagram must read the inputs.
    """

    inputs: tuple[Levels, ...]
    gates: tuple[ModuleGate, ...]
    ceiling: float
    variables: tuple[int, ...] = ()
    order: tuple[int, ...] = ()


def build(module: Module, limit: int) -> Diagram:
    """The module's diagram. Its size depends on the order of the variables, so a few orders take turns."""
    builders: list[_Builder] = []
    try:
        with deep_recursion(len(module.inputs)):
            for order in dict.fromkeys(orders(module)):
                builders.append(_Builder(module, order, limit))
                if diagram := builders[-1].attempt(min(_TURN, limit)):
                    return diagram
            if len(builders) > 1 and (diagram := _take_turns(builders, limit // 10)):
                return diagram
            # No order is small, so the one that has come furthest gets all the room.
            builders.sort(key=lambda builder: -len(builder.roots))
            for builder in builders[1:]:
                builder.store.release()
            return builders[0].finish(limit)
    finally:
        for builder in builders:
            builder.store.release()


def _take_turns(builders: Sequence["_Builder"], most: int) -> Diagram | None:
    """The first diagram that is finished, if one is within so many nodes."""
    for allowed in range(2 * _TURN, most + 1, _TURN):
        for builder in builders:
            if diagram := builder.attempt(allowed):
                return diagram
    return None


def orders(module: Module) -> Iterator[tuple[int, ...]]:
    """Orders of the inputs, with a gate's members taken as written, largest first, smallest first, most used first."""
    count = len(module.inputs)
    if module.order or len(module.gates) == 1:
        yield module.order or tuple(range(count))
        return
    weight = [1.0] * count  # the inputs below each node, counted once for each path to them
    uses = [0] * (count + len(module.gates))
    for gate in module.gates:
        weight.append(min(1e300, sum(weight[member] for member in gate.members)))
        for member in gate.members:
            uses[member] += 1
    yield _depth_first(module, lambda member: 0)
    yield _depth_first(module, lambda member: -weight[member])
    yield _depth_first(module, lambda member: weight[member])
    yield _depth_first(module, lambda member: -uses[member])


def _depth_first(module: Module, priority: Callable[[int], float]) -> tuple[int, ...]:
    """The inputs as a depth-first walk meets them. An automaton's members keep the order in which it reads them."""
    count = len(module.inputs)
    met: dict[int, None] = {}
    waiting = [count + len(module.gates) - 1]
    while waiting:
        node = waiting.pop()
        if node in met:
            continue
        met[node] = None
        if node >= count:
            gate = module.gates[node - count]
            members = gate.members if gate.kind in ("flow", "rule") else sorted(gate.members, key=priority)
            waiting += reversed(members)
    return tuple(node for node in met if node < count)


class _Builder:
    """Builds a module's diagram for one order of the inputs, and can be paused.

    roots: the diagram of each input, and of each gate that is done.
    """

    def __init__(self, module: Module, order: Sequence[int], limit: int) -> None:
        self.module = module
        variables = module.variables or range(len(module.inputs))
        self.order = list(dict.fromkeys(variables[each] for each in order))
        self.monotone = True
        selecting = all(gate.kind in ("least", "greatest", "vote", "unit") for gate in module.gates)
        highest = max(map(max, module.inputs), default=0.0) if selecting else module.ceiling
        self.store = store = DiagramStore(highest or math.inf, limit)
        position = {variable: place for place, variable in enumerate(self.order)}
        inputs = zip(variables, module.inputs, strict=True)
        self.roots = [store.node(position[variable], tuple(map(store.leaf, levels))) for variable, levels in inputs]

    def attempt(self, allowed: int) -> Diagram | None:
        """Go on from where the last attempt ended, until so many nodes have been made in all."""
        try:
            return self.finish(allowed)
        except TooLarge:
            if self.store.allowed >= self.store.limit or not self.store.spent:
                raise  # a limit that another turn would not lift
            return None

    def finish(self, allowed: int) -> Diagram:
        """Build the gates that are left, or raise `TooLarge` once so many nodes have been made in all."""
        self.store.allow(allowed)
        for gate in self.module.gates[len(self.roots) - len(self.module.inputs) :]:
            self.roots.append(self._gate(gate, [self.roots[member] for member in gate.members]))
            self.store.forget()
        return Diagram(self.store, self.roots[-1], self.order, self.monotone)

    def _gate(self, gate: ModuleGate, members: list[int]) -> int:
        store = self.store
        if gate.kind == "unit":
            return store.node(self.order.index(gate.members[0]), tuple(map(store.leaf, gate.detail)))
        if gate.kind in ("flow", "rule"):
            levels = [store.levels(member) for member in members]
            if gate.kind == "flow":
                return self._run(from_flow(gate.detail, levels, store.highest, store.limit), members, levels)
            table = tabulate(gate.detail, levels)
            self.monotone &= all(bool((np.diff(table, axis=axis) <= 0).all()) for axis in range(table.ndim))
            return self._run(from_table(table), members, levels)
        members.sort(
            key=lambda member: -store.position[member]
        )  # from the last variable up, so that each step is short
        if gate.kind == "vote":
            return self._kth_best(gate.detail, members)
        return reduce(getattr(store, gate.kind), members) if members else BOTTOM

    def _kth_best(self, k: int, members: Sequence[int]) -> int:
        if k > len(members):
            return BOTTOM
        store = self.store
        best = [TOP] + [BOTTOM] * k  # the j-th best so far
        for seen, member in enumerate(members, 1):
            for j in range(min(k, seen), max(0, k - len(members) + seen - 1), -1):
                best[j] = store.greatest(best[j], store.least(best[j - 1], member))
        return best[k]

    def _run(self, automaton: Automaton, members: Sequence[int], levels: Sequence[Levels]) -> int:
        """The diagram of an automaton that reads these members, built from its last step back."""
        self.store.allow(self.store.limit)  # starting this again in each turn would cost more than the turns save
        after = [self.store.leaf(end) for end in automaton.ends.tolist()]
        for step, member, its_levels in reversed(list(zip(automaton.steps, members, levels, strict=True))):
            choose = self.store.chooser(member, its_levels)
            after = [choose([after[state] for state in row]) for row in step.tolist()]
        return after[0]

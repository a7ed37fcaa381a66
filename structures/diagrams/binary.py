"""Large modules in which everything either works or has failed, as binary decision diagrams built by compiled code."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.spec.errors import InputError
from wearwise.structures.diagrams import binary_kernel as kernel
from wearwise.structures.diagrams.automata import Automaton, from_table, tabulate
from wearwise.structures.diagrams.binary_kernel import AND, FIRST, OR, POSITION, SECOND, UNKNOWN, XOR
from wearwise.structures.diagrams.building import Module, orders
from wearwise.structures.diagrams.gates import ModuleGate
from wearwise.structures.diagrams.layered import LayeredDiagram
from wearwise.structures.diagrams.store import TooLarge, too_large
from wearwise.structures.distributions import Array

STEPS_PER_NODE = 8
"""The limit counts nodes that Python makes. A compiled step takes this many times less time and memory, at least."""
_FAILED, _WORKS = 0, 1
_FIRST_TURN = 250_000
_TURN_OF_ALL = 4_000_000  # steps, after each doubling of which the order that lags most is dropped
_MOST_OPERATIONS = 400_000
_FIRST_ROWS = 1 << 17
_MOST_RESULTS = 1 << 21


class _Step(NamedTuple):
    """An operation on two earlier values. The values are the two leaves, the inputs, and then those of the steps."""

    operation: int
    first: int
    second: int


def build_binary(module: Module, level: float, limit: int) -> LayeredDiagram | None:
    """The diagram of a module whose inputs have up to two states and perform at `level` or 0.

    None if a gate can perform otherwise, or if large votes need too many operations. Orders of the variables take
    turns, each twice as long as the last.
    """
    if (tables := _truth_tables(module, level)) is None:
        return None
    monotone = all((np.diff(table, axis=axis) >= 0).all() for table in tables.values() for axis in range(table.ndim))
    automata = {gate: from_table(table) for gate, table in tables.items()}
    most_steps = STEPS_PER_NODE * limit
    try:
        builders = [_Builder(_Program(module, order, automata)) for order in dict.fromkeys(orders(module))]
    except TooLarge:
        return None
    allowed = _FIRST_TURN
    while True:
        allowed = min(allowed, most_steps) if len(builders) > 1 else most_steps
        for builder in builders:
            if builder.advance(allowed):
                return builder.diagram(level, monotone)
        if allowed == most_steps:
            raise too_large("its binary decision diagram", most_steps, "steps")
        builders.sort(key=lambda builder: -builder.progress)
        if allowed >= _TURN_OF_ALL:
            builders.pop()
        allowed *= 2


def _truth_tables(module: Module, level: float) -> dict[ModuleGate, Array] | None:
    """The table of each gate that only its rule knows. None unless all give `level` or 0 in every case."""
    ruled = [gate for gate in module.gates if gate.kind == "rule"]
    try:
        tables = {gate: tabulate(gate.detail, [(0.0, level)] * len(gate.members)) for gate in ruled}
    except InputError:  # a rule need not know the cases that cannot arise
        return None
    return tables if all(np.isin(table, (0.0, level)).all() for table in tables.values()) else None


class _Program:
    """A module as steps with two operands each, for one order of its inputs.

    gates_done: before each step, how many gates are finished. last_use: the last step that needs each value.
    """

    def __init__(self, module: Module, order: Sequence[int], automata: Mapping[ModuleGate, Automaton]) -> None:
        assert len(order) == len(module.inputs), "every input of a module lies below its last gate"
        self.inputs = module.inputs
        self.order = order
        self.steps: list[_Step] = []
        self.gates_done: list[int] = []
        self._positions = [len(order), len(order), *np.argsort(order).tolist()]  # of each value's first variable
        values = list(range(2, len(self._positions)))
        for number, gate in enumerate(module.gates):
            members = [values[member] for member in gate.members]
            values.append(self._run(automata[gate], members) if gate.kind == "rule" else self._vote(gate, members))
            self.gates_done += [number] * (len(self.steps) - len(self.gates_done))
        self.result = values[-1]
        self.last_use = np.full(len(self._positions), -1)
        for number, step in enumerate(self.steps):
            self.last_use[step.first] = self.last_use[step.second] = number
        self.last_use[self.result] = len(self.steps)

    def _add(self, operation: int, first: int, second: int) -> int:
        """The value of an operation. It needs no step where a leaf decides it."""
        first, second = sorted((first, second))
        if first == _FAILED:
            return _FAILED if operation == AND else second
        if first == _WORKS and operation != XOR:
            return second if operation == AND else _WORKS
        if len(self.steps) >= _MOST_OPERATIONS:
            raise too_large("its list of Boolean operations", _MOST_OPERATIONS, "entries")
        self.steps.append(_Step(operation, first, second))
        self._positions.append(min(self._positions[first], self._positions[second]))
        return len(self._positions) - 1

    def _vote(self, gate: ModuleGate, members: list[int]) -> int:
        """Whether at least k of the members work. They are taken from the last variable up, which keeps steps short."""
        k = {"least": max(1, len(members)), "greatest": 1}.get(gate.kind) or gate.detail
        if k > len(members):
            return _FAILED
        at_least = [_WORKS] + [_FAILED] * k
        for seen, member in enumerate(sorted(members, key=lambda member: -self._positions[member]), 1):
            for j in range(min(k, seen), max(0, k - len(members) + seen - 1), -1):
                at_least[j] = self._add(OR, at_least[j], self._add(AND, at_least[j - 1], member))
        return int(at_least[k])

    def _run(self, automaton: Automaton, members: Sequence[int]) -> int:
        """Whether an automaton that reads the members ends above 0, built from its last step back."""
        after = [_WORKS if end else _FAILED for end in automaton.ends.tolist()]
        for moves, member in reversed(list(zip(automaton.steps, members, strict=True))):
            after = [self._choice(member, after[works], after[failed]) for failed, works in moves.tolist()]
        return after[0]

    def _choice(self, condition: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        unless = _FAILED if otherwise == _FAILED else self._add(AND, self._add(XOR, _WORKS, condition), otherwise)
        return self._add(OR, self._add(AND, condition, then), unless)


class _Builder:
    """Carries out a program, and can be paused. roots: the diagram of each value that is known and still needed."""

    def __init__(self, program: _Program) -> None:
        self.program = program
        self.done = 0
        self._spent = 0
        self._full_at = -1  # the step at which the store was last full
        count = len(program.order)
        self._stack = np.zeros((count + 1, 4), np.int32)
        self._roots = np.zeros(len(program.last_use), np.int32)
        self._roots[_WORKS] = _WORKS
        self._nodes = np.zeros((2 + count, 4), np.int32)
        self._nodes[:2, POSITION] = count
        for position, variable in enumerate(program.order):
            states = [int(level > 0) for level in program.inputs[variable]]
            self._nodes[2 + position, :3] = position, states[0], states[-1]
            self._roots[2 + variable] = 2 + position if states[0] != states[-1] else states[0]
        self._used = 2 + count
        self._make_room(_FIRST_ROWS)

    @property
    def progress(self) -> int:
        """How many gates are finished."""
        return self.program.gates_done[self.done]

    def advance(self, allowed: int) -> bool:
        """Go on until so many steps are spent in all. Returns whether the program has ended."""
        steps = self.program.steps
        first_value = len(self._roots) - len(steps)
        while self.done < len(steps) and self._spent < allowed:
            operation, first, second = steps[self.done]
            task = (operation, int(self._roots[first]), int(self._roots[second]))
            tables = (self._nodes, self._buckets, self._results, self._stack)
            root, self._used, left = kernel.combine(*tables, self._used, allowed - self._spent, task)
            self._spent = allowed - left
            if root != UNKNOWN:
                self._roots[first_value + self.done] = root
                self.done += 1
            elif left:
                self._make_room(self._wanted_rows())
        return self.done == len(steps)

    def _wanted_rows(self) -> int:
        """The rows for a store that is full: twice as many, unless dropping unused nodes frees most of them."""
        self._roots[self.program.last_use < self.done] = _FAILED
        self._used = kernel.compact(self._nodes, self._used, self._roots)
        stuck = self._full_at == self.done  # one step alone has filled it
        self._full_at = self.done
        return len(self._nodes) * (2 if stuck or 2 * self._used > len(self._nodes) else 1)

    def _make_room(self, rows: int) -> None:
        rows = max(rows, 1 << (4 * len(self._stack)).bit_length())
        if rows > len(self._nodes):
            nodes = np.zeros((rows, 4), np.int32)
            nodes[: self._used] = self._nodes[: self._used]
            self._nodes = nodes
        self._buckets = np.zeros(rows // 2, np.int32)
        kernel.fill_buckets(self._nodes, self._used, self._buckets)
        self._results = np.zeros((min(rows // 2, _MOST_RESULTS), 4), np.int32)

    def diagram(self, level: float, monotone: bool) -> LayeredDiagram:
        """The finished diagram."""
        root = self._roots[[self.program.result]]
        nodes = self._nodes[2 : kernel.compact(self._nodes, self._used, root)]
        if not len(nodes):
            levels = (level if root[0] == _WORKS else 0.0,)
            return LayeredDiagram(np.zeros(0, np.int32), np.zeros((2, 0), np.int32), levels, monotone=True)
        downwards = np.argsort(nodes[:, POSITION], kind="stable")
        numbers = np.empty(2 + len(nodes), np.int32)
        numbers[2 + downwards] = np.arange(len(nodes))
        numbers[[_WORKS, _FAILED]] = len(nodes), len(nodes) + 1
        variables = np.array(self.program.order, np.int32)[nodes[downwards, POSITION]]
        children = np.array([numbers[nodes[downwards, side]] for side in (FIRST, SECOND)])
        return LayeredDiagram(variables, children, (level, 0.0), monotone)

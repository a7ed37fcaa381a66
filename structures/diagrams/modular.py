"""A structure cut into independent modules, each of which is one stage of the calculation."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures.diagrams.automata import Levels
from wearwise.structures.diagrams.building import Module, build
from wearwise.structures.diagrams.gates import ModuleGate, gate_of
from wearwise.structures.diagrams.layered import LayeredDiagram
from wearwise.structures.diagrams.stages import FEW_VOTE_STEPS, Addition, Chances, Stage, Vote, as_chances, stacked
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.layout import Layout

MOST_NODES = 6_000_000
_SMALL_VOTE = 12  # members, up to which a diagram is quicker than counting
_QUICK_NODES = 150_000  # up to which Python builds a diagram in about the time that compiled code takes to load
_NODES_IN_ARRAYS = 15  # that take the memory of one in Python's objects


def _weight(stage: Stage) -> int:
    return 50 + stage.size // (_NODES_IN_ARRAYS if isinstance(stage, LayeredDiagram) else 1)


_STAGES: SizedCache[Stage] = SizedCache(2_000_000, _weight)


class Own(NamedTuple):
    """The variable of a unit that common causes reach: its state if none of them had struck."""

    unit: str


class Cause(NamedTuple):
    """The variable of a common cause, by its number. Its second state is that it has struck."""

    number: int


class Joint(NamedTuple):
    """The one variable of some units that depend on each other, such as the members of a standby group.

    outcomes: for each state of the variable, the performance of each of the units.
    """

    units: tuple[str, ...]
    outcomes: tuple[Levels, ...]


class ModularStructure:
    """The exact distribution of one block's performance, from those of the units and the common causes.

    levels: the performances of each variable and each module. Those above `ceiling` count as that.
    stages: each module's name, its stage and its inputs, after those of the modules inside it.

    The `joint` variables take the place of their units, which must be in none of the layout's common causes. An
    `undivided` structure is one diagram.
    """

    def __init__(
        self,
        layout: Layout,
        top: str,
        ceiling: float = math.inf,
        limit: int = MOST_NODES,
        joint: Sequence[Joint] = (),
        undivided: bool = False,
    ) -> None:
        self.top = top
        self._ceiling = ceiling
        self._limit = limit
        self.levels: dict[Hashable, Levels] = {}
        for copies in filter(None, layout.copies.values()):
            levels = tuple([min(level, ceiling) for level in layout.units[copies[0]].levels.values()])
            self.levels.update(dict.fromkeys(copies, levels))
        self._gates: dict[Hashable, ModuleGate] = {name: gate_of(rule) for name, rule in layout.blocks.items()}
        if layout.common_causes:
            self._add_causes(layout)
        for variable in joint:
            self._add_joint(variable)
        self.stages: list[tuple[Hashable, Stage, Sequence[Hashable]]] = []
        if undivided:
            self._add_diagram(top, *self._inside(top))
        else:
            for root in _modules(self._gates, top):
                self._add(root)

    @property
    def size(self) -> int:
        """About how many numbers the stages hold or work through."""
        return sum(stage.size for _, stage, _ in self.stages)

    @property
    def monotone(self) -> bool:
        """Whether the system never does better when a unit does worse."""
        return all(stage.monotone for _, stage, _ in self.stages)

    def _add_joint(self, variable: Joint) -> None:
        """Each unit becomes a gate that reads its own performance from the variable."""
        self.levels[variable] = tuple(min(max(outcome), self._ceiling) for outcome in variable.outcomes)
        for place, unit in enumerate(variable.units):
            del self.levels[unit]
            own = tuple(min(outcome[place], self._ceiling) for outcome in variable.outcomes)
            self._gates[unit] = ModuleGate("unit", own, (variable,))

    def _add_causes(self, layout: Layout) -> None:
        """A unit performs as the least of its own state and its causes, which perform at 0 once they have struck.

        A cause that strikes all the members of a block is lifted above the block, which leaves them independent.
        """
        causes: dict[Hashable, list[Cause]] = {}
        for number, cause in enumerate(layout.common_causes):
            self.levels[Cause(number)] = (max(self.levels[unit][0] for unit in cause.of), 0.0)
            for unit in cause.of:
                causes.setdefault(unit, []).append(Cause(number))
        for name, gate in list(self._gates.items()):
            if gate.kind in ("flow", "rule") or len(gate.members) < 2:
                continue
            lifted = _shared_causes(gate.members, causes)
            if lifted:
                self._lift(name, lifted, causes)
        for unit in layout.units:
            if unit in causes:
                self.levels[Own(unit)] = self.levels.pop(unit)
                self._gates[unit] = ModuleGate("least", None, (*causes[unit], Own(unit)))

    def _lift(self, block: Hashable, lifted: Sequence[Cause], causes: Mapping[Hashable, Sequence[Cause]]) -> None:
        """Make a block the least of the lifted causes and of its gate over members with only their other causes."""
        gate = self._gates[block]
        for unit in gate.members:
            others = [cause for cause in causes[unit] if cause not in lifted]
            self._gates[block, unit] = ModuleGate("least", None, (*others, Own(unit)))
        self._gates[block, None] = gate._replace(members=tuple((block, unit) for unit in gate.members))
        self._gates[block] = ModuleGate("least", None, (*lifted, (block, None)))
        if gate.kind == "total":  # a cause that has not struck must not cap the sum
            most = min(self._ceiling, 2 * sum(self.levels[unit][0] for unit in gate.members))
            for cause in lifted:
                self.levels[cause] = (max(most, self.levels[cause][0]), 0.0)

    def _add(self, root: Hashable) -> None:
        """Add the stages of one module, whose inner modules have theirs."""
        gate, known = self._gates[root], self.levels
        inputs: Sequence[Hashable] = gate.members
        if not all(map(known.__contains__, inputs)):
            inputs, gates = self._inside(root)
        elif gate.kind == "total" and len(inputs) > 1:
            return self._add_sum(root, inputs)
        elif rank := self._counted_rank(gate):
            return self._append(root, Vote(rank, [known[name] for name in inputs]), inputs)
        else:
            gates = (ModuleGate(gate.kind, gate.detail, tuple(range(len(inputs)))),)
        return self._add_diagram(root, inputs, gates)

    def _add_diagram(self, root: Hashable, inputs: Sequence[Hashable], gates: tuple[ModuleGate, ...]) -> None:
        adding = any(each.kind in ("total", "flow") for each in gates)
        module = Module(tuple([self.levels[name] for name in inputs]), gates, self._ceiling if adding else math.inf)
        self._append(root, _STAGES.get(module, lambda: _diagram(module, self._limit)), inputs)

    def _counted_rank(self, gate: ModuleGate) -> int | None:
        """The k of a gate over independent members, if counting them is quicker than a diagram."""
        count = len(gate.members)
        if gate.kind == "vote":
            return gate.detail if count > _SMALL_VOTE and gate.detail <= count else None
        if count <= FEW_VOTE_STEPS or gate.kind not in ("least", "greatest"):
            return None
        first = self.levels[gate.members[0]]
        if any(self.levels[member] is not first for member in gate.members):  # copies of one component share theirs
            return None
        return count if gate.kind == "least" else 1

    def _append(self, name: Hashable, stage: Stage, inputs: Sequence[Hashable]) -> None:
        self.stages.append((name, stage, inputs))
        self.levels[name] = stage.levels

    def _add_sum(self, name: Hashable, members: Sequence[Hashable]) -> None:
        """Add by halves, so that few additions have many levels."""
        halves = []
        for side, half in enumerate((members[: len(members) // 2], members[len(members) // 2 :])):
            halves.append(half[0] if len(half) == 1 else (name, side))
            if len(half) > 1:
                self._add_sum((name, side), half)
        key = (self.levels[halves[0]], self.levels[halves[1]], self._ceiling)
        self._append(name, _STAGES.get(key, lambda: Addition(*key, self._limit)), halves)

    def _inside(self, root: Hashable) -> tuple[list[Hashable], tuple[ModuleGate, ...]]:
        """A module's inputs, and its gates with their members as numbers."""
        inputs: dict[Hashable, None] = {}
        inner: dict[Hashable, None] = {}
        path = [(root, iter(self._gates[root].members))]
        while path:
            for member in path[-1][1]:
                if member in self.levels:
                    inputs[member] = None
                elif member not in inner:
                    path.append((member, iter(self._gates[member].members)))
                    break
            else:
                inner[path.pop()[0]] = None
        number = {name: index for index, name in enumerate((*inputs, *inner))}.__getitem__
        gates = (self._gates[name] for name in inner)
        return list(inputs), tuple(gate._replace(members=tuple(map(number, gate.members))) for gate in gates)

    def _distributions(self, variables: Mapping[Hashable, Chances]) -> dict[Hashable, Chances]:
        """Those of the variables and of every module."""
        found = dict(variables)
        for name, stage, inputs in self.stages:
            found[name] = stage.output([found[each] for each in inputs])
        return found

    def distribution(self, variables: Mapping[Hashable, Chances]) -> Chances:
        """The probability of each of the top's `levels`."""
        return self._distributions(variables)[self.top]

    def slopes(self, variables: Mapping[Hashable, Chances], values: Sequence[float]) -> dict[Hashable, Chances]:
        """For each state of each variable below the top, the mean of the top's `values` given it, up to a constant."""
        found = self._distributions(variables)
        slopes: dict[Hashable, Chances] = {self.top: values}
        for name, stage, inputs in reversed(self.stages):
            # Measured from the likeliest output's, the values have small means, whose differences keep their digits.
            chances, means = stacked([found[name], slopes.pop(name)])
            means = as_chances(means - np.take_along_axis(means, chances.argmax(axis=0)[None], axis=0))
            slopes.update(zip(inputs, stage.slopes([found[each] for each in inputs], means), strict=True))
        return slopes


def _diagram(module: Module, limit: int) -> Stage:
    """A module's diagram. Compiled code builds a large one, if all in it either works or has failed."""
    working = {level for levels in module.inputs for level in levels} - {0.0}
    two_states = len(working) == 1 and all(len(levels) <= 2 for levels in module.inputs)
    selecting = all(gate.kind in ("least", "greatest", "vote", "rule") for gate in module.gates)
    if two_states and selecting and limit > _QUICK_NODES:
        with suppress(TooLarge):
            return build(module, _QUICK_NODES)
        from wearwise.structures.diagrams.binary import build_binary

        if diagram := build_binary(module, working.pop(), limit):
            return diagram
    return build(module, limit)


def _shared_causes(members: Sequence[Hashable], causes: Mapping[Hashable, Sequence[Cause]]) -> list[Cause]:
    """The causes that strike every one of the members."""
    of_first = causes.get(members[0], ())
    return [cause for cause in of_first if all(cause in causes.get(member, ()) for member in members)]


def _modules(gates: Mapping[Hashable, ModuleGate], top: Hashable) -> list[Hashable]:
    """The gates below which nothing feeds anything outside, each after those inside it (Dutuit and Rauzy, 1996).

    A depth-first walk notes when it first and last meets each node. A gate is a module if all that lies below it is
    met only between the walk's entering the gate and leaving it.
    """
    if top not in gates:
        return []
    first, last = {top: 0}, {top: 0}
    left: dict[Hashable, int] = {}  # when the walk left each gate
    path = [(top, iter(gates[top].members))]
    clock = 0
    shared = False
    while path:
        for member in path[-1][1]:
            last[member] = clock = clock + 1
            if member in first:
                shared = True
                continue
            first[member] = clock
            if member in gates:
                path.append((member, iter(gates[member].members)))
                break
        else:
            left[path.pop()[0]] = clock
    return _enclosed(gates, first, last, left) if shared else list(left)


def _enclosed(
    gates: Mapping[Hashable, ModuleGate],
    first: dict[Hashable, int],
    last: dict[Hashable, int],
    left: dict[Hashable, int],
) -> list[Hashable]:
    """The gates that are modules. On the way, each gate's `first` and `last` come to span all that lies below it."""
    modules = []
    for name, leaving in left.items():
        members = gates[name].members
        earliest = min([first[member] for member in members], default=leaving + 1)
        latest = max([last[member] for member in members], default=0)
        if earliest > first[name] and latest <= leaving:
            modules.append(name)
        first[name] = min(first[name], earliest)
        last[name] = max(last[name], latest)
    return modules

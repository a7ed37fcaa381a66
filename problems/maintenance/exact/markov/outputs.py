"""What the structure sees of each group.

The blocks that depend on one group alone are worked out for each of its states. So are its members' parts in the gates
that it shares with other groups. The states that then look alike from outside have one *output*.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.markov.chains import GroupChain
from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.diagrams.building import Module
from wearwise.structures.diagrams.gates import ModuleGate, ceiling_for, gate_of
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import tidy
from wearwise.structures.sampling import Indices


class Outputs(NamedTuple):
    """The structure as a module with a variable for each group, and the output of each row of each group's counts."""

    module: Module
    of_states: list[Indices]


def distinct_rows(rows: Array | Indices) -> tuple[Indices, Indices]:
    """The place of one of each distinct row, and the number of each row among them."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, first, numbers = np.unique(packed, return_index=True, return_inverse=True)
    return first, numbers


def _unit_levels(group: Group, chain: GroupChain) -> tuple[dict[str, Array], Indices]:
    """Each unit's performance in each distinct case, and the case of each row of the counts.

    The members of a lump can swap places in the structure, so the first of them are given its best performances.
    """
    running = chain.slots.running
    first, cases = distinct_rows(chain.counts[:, np.concatenate(running)])
    counts, levels = chain.counts[first], {}
    for lump, members, slots in zip(group.dynamics.lumps, group.members, running, strict=True):
        at_least = counts[:, slots].cumsum(axis=1)
        performances = floats([*lump.law.levels, 0])
        for rank, unit in enumerate(members):
            levels[unit.name] = performances[(at_least <= rank).sum(axis=1)]
    return levels, cases


def _part(gate: ModuleGate, members: Array) -> Array:
    """As few rows as can stand for some members of a gate."""
    if gate.kind == "total":
        return tidy(members.sum(axis=0, keepdims=True))
    best_first = np.sort(members, axis=0)[::-1]
    if gate.kind == "least":
        return best_first[-1:]
    return best_first[: 1 if gate.kind == "greatest" else gate.detail]


class _Cutter:
    """Goes through the blocks from the units up, and cuts the structure where groups meet.

    levels: the performance of each unit and block that one group owns, in each of that group's cases.
    inputs: those that feed a shared gate. A part of a gate has a name of its own.
    """

    def __init__(self, plant: Plant, groups: Sequence[Group], chains: Sequence[GroupChain], top: str) -> None:
        self.owner: dict[Hashable, int] = {}
        self.levels: dict[Hashable, Array] = {}
        self.cases: list[Indices] = []
        self.inputs: dict[Hashable, None] = {}
        self.gates: dict[Hashable, ModuleGate] = {}
        for number, (group, chain) in enumerate(zip(groups, chains, strict=True)):
            levels, cases = _unit_levels(group, chain)
            self.cases.append(cases)
            for name, row in levels.items():
                self.owner[name], self.levels[name] = number, row
        for name in blocks_below(plant, top):
            rule = plant.layout.blocks[name]
            owners = {self.owner.get(member) for member in rule.members} or {0}
            if len(owners) == 1 and (owner := owners.pop()) is not None:
                members = floats([self.levels[member] for member in rule.members])
                self.owner[name] = owner
                self.levels[name] = rule.performance(members.reshape(len(members), self.cases[owner].max() + 1))
            else:
                self._share(name, gate_of(rule))
        if not self.gates:
            self._share(None, ModuleGate("least", None, (top,)))

    def _share(self, name: Hashable, gate: ModuleGate) -> None:
        members = list(gate.members) if gate.kind in ("flow", "rule") else self._parts(name, gate)
        self.inputs.update((member, None) for member in members if member in self.owner)
        self.gates[name] = gate._replace(members=tuple(members))

    def _parts(self, name: Hashable, gate: ModuleGate) -> list[Hashable]:
        """The members of a gate, with each group's replaced by its part."""
        owned: dict[int | None, list[Hashable]] = {}
        for member in gate.members:
            owned.setdefault(self.owner.get(member), []).append(member)
        parts = []
        for owner, members in owned.items():
            if owner is None or len(members) == 1:
                parts += members
                continue
            for rank, row in enumerate(_part(gate, floats([self.levels[member] for member in members]))):
                part = (name, owner, rank)
                self.owner[part], self.levels[part] = owner, row
                parts.append(part)
        return parts


def blocks_below(plant: Plant, top: str) -> list[str]:
    """A block and the blocks that feed it, each after its members."""
    needed = plant.layout.feeding([top])
    return [name for name in plant.layout.blocks if name in needed]


def outputs(plant: Plant, groups: Sequence[Group], chains: Sequence[GroupChain], top: str) -> Outputs:
    """The outputs of the groups, and the gates that join them up to a block or a unit."""
    cut = _Cutter(plant, groups, chains, top)
    ceiling = ceiling_for(plant.layout, plant.full_production)
    owned: list[list[Hashable]] = [[] for _ in groups]
    for name in cut.inputs:
        owned[cut.owner[name]].append(name)
    levels: dict[Hashable, tuple[float, ...]] = {}
    of_states = []
    for names, cases in zip(owned, cut.cases, strict=True):
        rows = np.minimum([cut.levels[name] for name in names] or np.zeros((1, cases.max() + 1)), ceiling)
        first, numbers = distinct_rows(rows.T)
        levels.update(zip(names, map(tuple, rows[:, first].tolist()), strict=False))
        of_states.append(numbers[cases])
    number = {name: place for place, name in enumerate((*cut.inputs, *cut.gates))}
    gates = [gate._replace(members=tuple(number[member] for member in gate.members)) for gate in cut.gates.values()]
    variables = tuple(cut.owner[name] for name in cut.inputs)
    return Outputs(Module(tuple(levels[name] for name in cut.inputs), tuple(gates), ceiling, variables), of_states)

"""A system as an inspector sees it: nodes with discrete states, how the units move, and what was read before."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.display import figure
from wearwise.problems.common.techniques import Technique
from wearwise.problems.common.unmaintained import performances
from wearwise.problems.inspection_plan.blocks import automaton_of
from wearwise.problems.inspection_plan.keys import Reading
from wearwise.spec.errors import Fault, InputError, listed, quoted, unknown
from wearwise.structures.ages import RemainingLife, starting_chances
from wearwise.structures.diagrams.automata import Automaton
from wearwise.structures.diagrams.gates import gate_of
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.diagrams.variables import own_rates, unstruck
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.sampling import draw_columns

Codes = NDArray[np.integer]
_ALIKE = 1e-9  # performances that differ by this share are one
_CELLS = 4_000_000  # units and blocks times cases, at once


class Inspection(NamedTuple):
    """A node, and the technique that reads it."""

    node: str
    technique: str


class Evidence(NamedTuple):
    """An earlier reading: its place in the history, and its chance in each state of the node."""

    time: float
    number: int
    node: str
    likelihood: Array


def impossible(evidence: Evidence) -> InputError:
    """The refusal of a history, at the first reading that cannot occur."""
    message = (
        f"this history is impossible: the reading of {evidence.node} at time {figure(evidence.time)} cannot occur, "
        "given the models and the readings before it"
    )
    return InputError(Fault(message, ("history", evidence.number)))


class Hierarchy:
    """The nodes of a system, which are its units and blocks, with their states.

    A unit's states are numbered as its model lists them, and a block's from the best performance down.
    `batch_size` is the number of cases that may be worked on at once.
    """

    def __init__(self, layout: Layout, techniques: Mapping[str, Technique]) -> None:
        self.layout = layout
        self.techniques = techniques
        self.rows = {unit: row for row, unit in enumerate(layout.units)}
        self.node_count = len(layout.units) + len(layout.blocks)
        self.batch_size = max(1, _CELLS // self.node_count)
        self._own_rates = own_rates(layout)
        self._levels = {unit: floats(list(model.levels.values())) for unit, model in layout.units.items()}
        self._matrices: dict[Inspection, Array] = {}
        self._transitions: dict[tuple[str, float], Array] = {}
        self._automata: dict[str, tuple[Sequence[str], Automaton]] = {}

    @property
    def joint_states(self) -> int:
        return math.prod(self.size(unit) for unit in self.rows)

    def nodes(self, site: str) -> tuple[str, ...] | None:
        """What a site stands for: a block, a unit, or all the copies of a counted component. None if it is unknown."""
        return (site,) if site in self.layout.blocks else self.layout.units_named(site)

    def unknown_site(self, site: str) -> str:
        """The message for a name that is no site."""
        return unknown("site", site, dict.fromkeys([*self.layout.blocks, *self.layout.copies, *self.rows]))

    def levels(self, node: str) -> Array:
        """The performance in each of a node's states."""
        if node not in self._levels:
            levels = floats(ModularStructure(self.layout, node).levels[node])
            self._levels[node] = levels[np.r_[True, -np.diff(levels) > _ALIKE * levels[:-1]]]
        return self._levels[node]

    def size(self, node: str) -> int:
        """The number of a node's states."""
        return len(self.levels(node))

    def automaton(self, block: str) -> tuple[Sequence[str], Automaton]:
        """A block's members, in the order in which its automaton reads them, and that automaton."""
        if block not in self._automata:
            gate = gate_of(self.layout.blocks[block])
            levels = [tuple(self.levels(member).tolist()) for member in gate.members]
            self._automata[block] = gate.members, automaton_of(gate, levels)
        return self._automata[block]

    def state_of(self, block: str, performance: Array) -> Codes:
        """The nearest of the block's states."""
        levels = self.levels(block)
        return np.searchsorted(-(levels[1:] + levels[:-1]) / 2, -performance).astype(np.min_scalar_type(len(levels)))

    def codes(self, nodes: Sequence[str], states: Codes) -> dict[str, Codes]:
        """The state of each of the nodes, from a row of states for each unit."""
        parts: dict[str, list[Codes]] = {node: [] for node in nodes if node not in self.rows}
        step = self.batch_size
        for start in range(0, states.shape[1], step) if parts else ():
            found = performances(self.layout, states[:, start : start + step])
            for block, part in parts.items():
                part.append(self.state_of(block, found[block]))
        return {node: np.concatenate(parts[node]) if node in parts else states[self.rows[node]] for node in nodes}

    def matrix(self, inspection: Inspection) -> Array:
        """The chance of each reading in each state of the node."""
        if inspection not in self._matrices:
            rank = np.argsort(np.argsort(-self.levels(inspection.node), kind="stable"))
            self._matrices[inspection] = self.techniques[inspection.technique].matrix(len(rank))[np.ix_(rank, rank)]
        return self._matrices[inspection]

    def draw_readings(self, inspection: Inspection, states: Codes, random: np.random.Generator) -> Codes:
        """What is read in each of these states of the node."""
        return draw_columns(self.matrix(inspection), states.astype(np.intp), random).astype(np.int16)

    def start(self, unit: str) -> Array:
        """The chance of each state of a unit at time 0."""
        return starting_chances(self.layout.units[unit])

    def move(self, unit: str, age: float, span: float) -> Array:
        """From each state at an age, the chance of each state a span later, if no common cause strikes."""
        model = self.layout.units[unit]
        if unit in self._own_rates:
            return floats([unstruck(self._own_rates[unit], span), [0, 1]])
        if chain := model.as_chain():
            if (unit, span) not in self._transitions:
                self._transitions[unit, span] = chain.transitions(span)
            return self._transitions[unit, span]
        if not model.depends_on_time:
            return np.eye(self.size(unit))
        if model.starting_age:
            return floats([RemainingLife.of(model, age).chances(floats(span)), [0, 1]])
        working, failed = model.probabilities(age)
        working_later, failed_later = model.probabilities(age + span)
        # The difference of the smaller two probabilities keeps more digits.
        lost = max(0.0, failed_later - failed if failed_later < 0.5 else working - working_later)
        from_working = [working_later / working, lost / working] if working else [0, 1]
        return floats([from_working, [0, 1]])

    def reading_faults(self, reading: Reading) -> Iterator[Fault]:
        """What is wrong with the site or the state of an earlier reading."""
        nodes = self.nodes(reading.site)
        if nodes is None:
            yield Fault(self.unknown_site(reading.site), ("site",))
        elif len(nodes) != 1:
            yield Fault(f"a reading is of one component: name {listed(nodes, 'or') or 'one that exists'}", ("site",))
        elif self._read_state(nodes[0], reading.reading) is None:
            if nodes[0] in self.rows:
                yield Fault(unknown("state", reading.reading, self.layout.units[nodes[0]].levels), ("reading",))
            else:
                possible = listed((f"{level:.10g}" for level in self.levels(nodes[0])), "or")
                yield Fault(f"{nodes[0]} performs at {possible}, never at {quoted(reading.reading)}", ("reading",))

    def _read_state(self, node: str, reading: str) -> int | None:
        if node in self.rows:
            names = list(self.layout.units[node].levels)
            return names.index(reading) if reading in names else None
        try:
            close = np.isclose(self.levels(node), float(reading), rtol=_ALIKE, atol=0)
        except ValueError:
            return None
        return int(close.argmax()) if close.any() else None

    def evidence(self, history: Sequence[Reading]) -> list[Evidence]:
        """Of readings that have no faults, in order of time."""
        found = []
        for number, reading in enumerate(history):
            (node,) = self.nodes(reading.site) or ()
            if reading.technique is None:
                matrix = np.eye(self.size(node))
            else:
                matrix = self.matrix(Inspection(node, reading.technique))
            found.append(Evidence(reading.time, number, node, matrix[:, self._read_state(node, reading.reading)]))
        return sorted(found, key=lambda evidence: (evidence.time, evidence.number))

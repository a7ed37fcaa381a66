"""The system's being down, as a decision diagram over its components' classes.

A class is a performance that the structure tells apart, counted from the best.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wearwise.planning.coupled.diagram import Diagram
from wearwise.planning.policy import Ints
from wearwise.problems.inspect_repair.units import Unit
from wearwise.spec.errors import InputError
from wearwise.structures.diagrams import stages
from wearwise.structures.diagrams.gates import ceiling_for
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets

MOST_NODES = 150_000


class Structure(NamedTuple):
    """The diagram, each unit's class in each of its states, and whether a worse class never helps."""

    diagram: Diagram
    classes: Mapping[Unit, Ints]
    monotone: bool


def structure_of(layout: Layout, units: Mapping[str, Unit], demand: float | None) -> Structure:
    """That of a system. One whose diagram is too large is refused."""
    distinct = dict.fromkeys(units.values())
    if (needed := _needed(layout)) is not None:
        deciding = max(0, len(units) - needed + 1)
        if deciding * needed > MOST_NODES:
            raise InputError(f"a vote of {needed:,} among {len(units):,} needs more than {MOST_NODES:,} nodes")
        classes = {unit: (~meets(unit.levels, demand)).astype(np.int64) for unit in distinct}
        return Structure(Diagram.at_least(deciding, len(units)), classes, True)
    ceiling = ceiling_for(layout, demand)
    classes = {unit: np.unique(-np.minimum(unit.levels, ceiling), return_inverse=True)[1] for unit in distinct}
    if layout.top in units:  # the other components feed nothing
        unit = units[layout.top]
        down = ~meets(unit.levels, demand)
        children = _by_class(1 + down, classes[unit], _width(classes))
        return Structure(
            Diagram.of(range(len(units)), [list(units).index(layout.top)], children[None], 0), classes, True
        )
    structure = ModularStructure(layout, layout.top, ceiling, MOST_NODES, undivided=True)
    ((_, stage, inputs),) = structure.stages
    assert isinstance(stage, stages.Diagram)  # the other forms are for higher limits
    return Structure(_diagram(stage, list(map(str, inputs)), units, classes, demand), classes, stage.monotone)


def _needed(layout: Layout) -> int | None:
    """How many components must be up, if the system is one vote among all of them."""
    if layout.top in layout.units:
        return 1 if len(layout.units) == 1 else None
    rule = layout.blocks[layout.top]
    gate = rule.as_gate()
    return gate.rank if gate and set(rule.members) == set(layout.units) else None


def _width(classes: Mapping[Unit, Ints]) -> int:
    return max(2, *(int(own.max()) + 1 for own in classes.values()))


def _by_class(children: Ints, classes: Ints, width: int) -> Ints:
    """A node's children by class, from those by state. Classes that the unit lacks lead where its last one does."""
    firsts = np.unique(classes, return_index=True)[1]
    return children[firsts[np.minimum(np.arange(width), len(firsts) - 1)]]


def _diagram(
    stage: stages.Diagram,
    inputs: list[str],
    units: Mapping[str, Unit],
    classes: Mapping[Unit, Ints],
    demand: float | None,
) -> Diagram:
    """The diagram of the performance, with its leaves joined into up and down."""
    numbers = {name: number for number, name in enumerate(units)}
    targets = np.r_[np.arange(len(stage.nodes)), len(stage.nodes) + ~meets(stage.levels, demand)]
    width = _width(classes)
    children = np.zeros((len(stage.nodes), width), np.int64)
    for node, (variable, by_state) in enumerate(stage.nodes):
        unit = units[inputs[variable]]
        # The diagram knows wear as working or failed, and so all its bands as the first.
        own = np.where(unit.levels > 0, *by_state) if unit.model.as_wear() else np.array(by_state)
        children[node] = targets[_by_class(own, classes[unit], width)]
    order = dict.fromkeys([*(numbers[inputs[variable]] for variable in stage.order), *numbers.values()])
    reads = [numbers[inputs[variable]] for variable, _ in stage.nodes]
    return Diagram.of(list(order), reads, children, int(targets[0]))

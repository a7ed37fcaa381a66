"""The likeliest ways in which a system of two-state components fails."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.clusters import waiting_groups
from wearwise.problems.reliability.variables import chances_of, name_of
from wearwise.structures.diagrams.cut_sets import cut_sets, has_two_state_modules
from wearwise.structures.diagrams.gates import ceiling_for
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets

MOST_LISTED = 10
_MOST_NODES = 20_000  # of a diagram that only the cut sets need


class MinimalCutSet(NamedTuple):
    """Failures that together fail the system, and the probability that they have all occurred."""

    events: tuple[str, ...]
    probability: float


def likeliest(layout: Layout, requirement: Requirement) -> list[MinimalCutSet]:
    """The most probable minimal cut sets, the likeliest first. Raises `TooLarge` where they are not cheap to find.

    Empty with no time, with standby, or with a component that does anything but work and then perform less.
    """
    age = requirement.age(layout)
    levels = (tuple(layout.units[copies[0]].levels.values()) for copies in layout.copies.values() if copies)
    if age is None or waiting_groups(layout) or not all(len(each) == 2 and each[0] > each[1] for each in levels):
        return []
    structure = requirement.structure(layout)
    if not has_two_state_modules(structure):
        ceiling = ceiling_for(layout, requirement.demand)
        structure = ModularStructure(layout, layout.top, ceiling, _MOST_NODES, undivided=True)
    chances = chances_of(layout, age)
    failing = (~meets(structure.levels[layout.top], requirement.demand)).tolist()
    places: dict[Hashable, int] = {variable: place for place, variable in enumerate(chances)}
    rows = []
    for cut_set in cut_sets(structure, chances, failing, MOST_LISTED):
        events = sorted(cut_set.events, key=places.__getitem__)
        names = tuple(name_of(layout, event) for event in events)
        rows.append(MinimalCutSet(names, math.prod(float(chances[event][1]) for event in events)))
    return rows

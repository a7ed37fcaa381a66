"""Which component matters most."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.laws import standby_laws
from wearwise.problems.reliability.variables import chances_of, name_of
from wearwise.structures.diagrams.modular import Cause, Joint, ModularStructure
from wearwise.structures.diagrams.stages import Chances
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets


class Importance(NamedTuple):
    """How much one unit, standby group or common cause matters.

    birnbaum: the unreliability with it in its worst state, less that with it in its best (Birnbaum 1969).
    criticality: the share of the unreliability that would go if it stayed in its best state; None if there is none.

    Both are below 0 for a unit whose failure makes the system's less likely, as it may where that is not coherent.
    """

    name: str
    birnbaum: float
    criticality: float | None


def ranking(layout: Layout, requirement: Requirement) -> list[Importance] | None:
    """Every variable of the structure, the most critical first.

    Empty with no time or no exact law, and None for too large a structure.
    """
    age = requirement.age(layout)
    if age is None or standby_laws(layout).obstacle:
        return []
    try:
        rows = _importances(layout, requirement.structure(layout), chances_of(layout, age), requirement.demand)
    except TooLarge:
        return None
    return sorted(rows, key=lambda row: (-_rounded(row.criticality or 0), -_rounded(row.birnbaum)))


def _rounded(value: float) -> float:
    """To ten digits, so that units which matter alike keep the order in which they were declared."""
    return float(f"{value:.10g}")


def _importances(
    layout: Layout, structure: ModularStructure, chances: Mapping[Hashable, Chances], demand: float | None
) -> list[Importance]:
    failing = (~meets(structure.levels[layout.top], demand)).tolist()
    distribution = structure.distribution(chances)
    unreliability = sum(chance for chance, fails in zip(distribution, failing, strict=True) if fails)
    slopes = structure.slopes(chances, [float(fails) for fails in failing])
    rows = []
    for variable, own_chances in chances.items():
        slope = slopes.get(variable, [0.0] * len(own_chances))
        levels = _levels(layout, variable, slope)
        best = slope[levels.index(max(levels))]
        worst = slope[levels.index(min(levels))]
        removable = sum(chance * (each - best) for chance, each in zip(own_chances, slope, strict=True))
        criticality = removable / unreliability + 0.0 if unreliability else None  # adding 0.0 turns −0 into 0
        rows.append(Importance(name_of(layout, variable), worst - best + 0.0, criticality))
    return rows


def _levels(layout: Layout, variable: Hashable, slope: Sequence[float]) -> list[float]:
    """How good each of a variable's states is. A standby group's go by what they do to the system."""
    if isinstance(variable, Joint):
        return [-each for each in slope]
    if isinstance(variable, Cause):
        return [1.0, 0.0]
    return list(layout.units[name_of(layout, variable)].levels.values())

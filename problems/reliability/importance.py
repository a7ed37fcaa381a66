"""Which component matters most."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from wearwise.spec.errors import listed
from wearwise.structures.diagrams.modular import Cause, ModularStructure, Own
from wearwise.structures.diagrams.stages import Chances
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets


class Importance(NamedTuple):
    """birnbaum: the unreliability with the component in its worst state, less that with it in its best.
    criticality: the share of the unreliability that would go if it stayed in its best state; None if there is none."""

    name: str
    birnbaum: float
    criticality: float | None


def importances(
    layout: Layout, circuit: ModularStructure, chances: Mapping[Hashable, Chances], demand: float | None
) -> list[Importance]:
    """Of every unit and common cause, the most critical first."""
    failing = [not enough for enough in meets(circuit.levels[layout.top], demand).tolist()]
    unreliability = sum(p for p, fails in zip(circuit.distribution(chances), failing, strict=True) if fails)
    slopes = circuit.slopes(chances, [float(fails) for fails in failing])
    found = []
    for variable, own in chances.items():
        if isinstance(variable, Cause):
            name, levels = f"common cause of {listed(layout.common_causes[variable.number].of, most=4)}", [1.0, 0.0]
        else:
            name = variable.unit if isinstance(variable, Own) else str(variable)
            levels = list(layout.units[name].levels.values())
        slope = slopes.get(variable, [0.0] * len(levels))
        best, worst = slope[levels.index(max(levels))], slope[levels.index(min(levels))]
        removable = sum(chance * (each - best) for chance, each in zip(own, slope, strict=True))
        found.append(Importance(name, worst - best + 0.0, removable / unreliability + 0.0 if unreliability else None))
    return sorted(found, key=lambda row: (-float(f"{row.criticality or 0:.10g}"), -float(f"{row.birnbaum:.10g}")))

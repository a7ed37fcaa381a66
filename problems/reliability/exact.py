"""The reliability kind's metrics, exactly, from the decision diagrams of the structure."""

import math
from collections.abc import Hashable, Mapping

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.unmaintained import UNMAINTAINED_SYSTEM
from wearwise.problems.reliability import lifetime
from wearwise.problems.reliability.keys import Requirement
from wearwise.spec.errors import listed
from wearwise.structures.diagrams.modular import MOST_NODES, ModularStructure
from wearwise.structures.diagrams.stages import Chances
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.diagrams.variables import chances_at
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import least_performance

SUPPORTS = UNMAINTAINED_SYSTEM | {"time", "demand"}
AT_A_TIME = ("reliability", "unreliability", "expected_performance")
NODES_IF_UNASKED = MOST_NODES // 8
"""The limit on the diagrams of all performances, where no objective or constraint needs them."""
_ROUNDING = 1e-10


def evaluate(layout: Layout, requirement: Requirement, context: Context) -> Outcome:
    """The metrics that the search wants, or all of them for a design that is reported."""
    structure = requirement.structure(layout)
    age = requirement.age(layout)
    metrics: dict[str, float] = {}
    warnings = []
    if age is None:
        warnings.append(f"The problem has no time, so {listed(AT_A_TIME)} are left out.")
    else:
        chances = chances_at(layout, age)
        metrics = _reliability(structure, chances, requirement.demand)
        if "expected_performance" in context.wanted:
            metrics["expected_performance"] = _expected_performance(layout, chances, MOST_NODES)
        elif context.final:
            try:
                metrics["expected_performance"] = _expected_performance(layout, chances, NODES_IF_UNASKED)
            except TooLarge:
                warnings.append("expected_performance is left out: there are too many performances to tell apart.")
    if context.final or "mttf" in context.wanted:
        mttf = lifetime.mean_time_to_failure(layout, structure, requirement.demand)
        if mttf is not None:
            metrics["mttf"] = mttf
    tolerance = lifetime.TOLERANCE if "mttf" in metrics else _ROUNDING
    return Outcome(metrics=metrics, tolerance=tolerance, provisional=not context.final, warnings=tuple(warnings))


def _reliability(
    structure: ModularStructure, chances: Mapping[Hashable, Chances], demand: float | None
) -> dict[str, float]:
    """The reliability and the unreliability. The smaller is summed, and so keeps its digits."""
    least = least_performance(demand)
    distribution = list(zip(structure.levels[structure.top], structure.distribution(chances), strict=True))
    working = math.fsum([chance for level, chance in distribution if level >= least])
    failed = math.fsum([chance for level, chance in distribution if level < least])
    if failed < working:
        return {"reliability": 1 - failed, "unreliability": failed}
    return {"reliability": working, "unreliability": 1 - working}


def _expected_performance(layout: Layout, chances: Mapping[Hashable, Chances], limit: int) -> float:
    """It needs diagrams with no ceiling, which may be far larger than those for one demand."""
    whole = ModularStructure(layout, layout.top, limit=limit)
    distribution = zip(whole.levels[layout.top], whole.distribution(chances), strict=True)
    return math.fsum([level * chance for level, chance in distribution])

"""The reliability kind's metrics, exactly, from the decision diagrams of the structure."""

import math
from collections.abc import Hashable, Mapping

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import FIXED_CAUSES, STANDBY
from wearwise.problems.common.unmaintained import UNMAINTAINED_SYSTEM
from wearwise.problems.reliability import lifetime
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.laws import standby_laws
from wearwise.problems.reliability.variables import chances_of, is_approximate, structure_of
from wearwise.spec.errors import listed
from wearwise.structures.diagrams.modular import MOST_NODES, ModularStructure
from wearwise.structures.diagrams.stages import Chances
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import least_performance

SUPPORTS = UNMAINTAINED_SYSTEM | FIXED_CAUSES | STANDBY | {"time", "demand"}
AT_A_TIME = ("reliability", "unreliability", "expected_performance")
NO_TIME = f"The problem has no time, so {listed(AT_A_TIME)} are left out."
NODES_IF_UNASKED = MOST_NODES // 8
"""The limit on the diagrams of all performances, where no objective or constraint needs them."""
_ROUNDING = 1e-10
_LOOSE = 1e-4  # a tolerance that is worth a warning


def obstacle(layout: Layout, requirement: Requirement) -> str | None:
    """Why standby keeps the method from giving any metric."""
    if reason := standby_laws(layout).obstacle:
        return reason
    if layout.standby and requirement.age(layout) is None:
        return lifetime.standby_obstacle(layout, requirement)
    return None


def evaluate(layout: Layout, requirement: Requirement, context: Context) -> Outcome:
    """The metrics that the search wants, or all of them for a design that is reported."""
    metrics, warnings = _metrics(layout, requirement, context)
    tolerance = lifetime.TOLERANCE if "mttf" in metrics else _ROUNDING
    if is_approximate(layout):
        tolerance = lifetime.QUADRATURE_TOLERANCE
        if context.final:
            rough, _ = _metrics(layout, requirement, context, rough=True)
            tolerance = max(tolerance, _largest_difference(metrics, rough))
        if tolerance > _LOOSE:
            warnings.append(f"The quadrature of a standby group leaves a relative error of up to {tolerance:.1g}.")
    return Outcome(metrics=metrics, tolerance=tolerance, provisional=not context.final, warnings=tuple(warnings))


def _metrics(
    layout: Layout, requirement: Requirement, context: Context, rough: bool = False
) -> tuple[dict[str, float], list[str]]:
    """The metrics, and a warning for those that are left out."""
    structure = requirement.structure(layout)
    age = requirement.age(layout)
    metrics: dict[str, float] = {}
    warnings = []
    if age is None:
        warnings.append(NO_TIME)
    else:
        chances = chances_of(layout, age, rough)
        metrics = _reliability(structure, chances, requirement.demand)
        if "expected_performance" in context.wanted:
            metrics["expected_performance"] = _expected_performance(layout, chances, MOST_NODES)
        elif context.final:
            try:
                metrics["expected_performance"] = _expected_performance(layout, chances, NODES_IF_UNASKED)
            except TooLarge:
                warnings.append("expected_performance is left out: there are too many performances to tell apart.")
    if context.final or "mttf" in context.wanted:
        mttf = lifetime.mean_time_to_failure(layout, structure, requirement.demand, rough=rough)
        if mttf is not None:
            metrics["mttf"] = mttf
    return metrics, warnings


def _largest_difference(fine: Mapping[str, float], rough: Mapping[str, float]) -> float:
    """The largest relative difference. It is about the error of the rough figures, and so above that of the fine."""
    pairs = [(value, rough.get(name, 0.0)) for name, value in fine.items()]
    return max((abs(one - other) / max(one, other) for one, other in pairs if one != other), default=0.0)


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
    whole = structure_of(layout, limit=limit)
    distribution = zip(whole.levels[layout.top], whole.distribution(chances), strict=True)
    return math.fsum([level * chance for level, chance in distribution])

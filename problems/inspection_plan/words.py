"""A plan in words."""

from collections.abc import Mapping
from typing import Any

from wearwise.contracts.display import figure
from wearwise.problems.inspection_plan.assessor import Assessor
from wearwise.problems.inspection_plan.keys import NONE
from wearwise.spec.errors import listed


def describe(assessor: Assessor, plan: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """What to inspect and at what cost. The confidence is left out: it differs between scenarios, unlike the plan."""
    unit = f" {units['cost']}" if "cost" in units else ""
    chosen = assessor.chosen_sites(plan)
    if not chosen:
        prices = [cost for costs in assessor.costs.values() for name, cost in costs.items() if name != NONE]
        known = "age and history" if assessor.history else "age"
        return (
            f"Inspect nothing, and judge the mission by the system's {known} alone. "
            f"The cheapest inspection would cost {figure(min(prices))}{unit}."
        )
    by_technique: dict[str, list[str]] = {}
    for site in chosen:
        label = site if assessor.nodes[site] == (site,) else f"each {site}"
        by_technique.setdefault(plan[site], []).append(label)
    parts = [f"{listed(sites, most=40)} with the {name} technique" for name, sites in by_technique.items()]
    cost = sum(assessor.costs[site][plan[site]] for site in chosen)
    return f"Before the mission, inspect {'; and '.join(parts)}. That costs {figure(cost)}{unit}."

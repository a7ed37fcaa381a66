"""A plan in words, tables and plots."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wearwise.contracts.display import Explanation, Plot, figure
from wearwise.problems.inspection_plan.assessor import Assessor
from wearwise.problems.inspection_plan.keys import NONE
from wearwise.problems.inspection_plan.sampled import alike
from wearwise.spec.errors import listed
from wearwise.structures.distributions import Array, floats

if TYPE_CHECKING:
    from wearwise.study.result import Solution

_PATHS = 100_000
_MOST_STEPS = 15


def _chosen(assessor: Assessor, plan: Mapping[str, Any]) -> list[str]:
    return [site for site in assessor.kind.sites if plan[site] != NONE and assessor.nodes[site]]


def explain(assessor: Assessor, solution: "Solution", units: Mapping[str, str]) -> Explanation:
    """The words leave out the confidence, which differs between scenarios while the plan does not."""
    plan, unit = solution.decisions, f" {units['cost']}" if "cost" in units else ""
    if not (chosen := _chosen(assessor, plan)):
        prices = [cost for costs in assessor.costs.values() for name, cost in costs.items() if name != NONE]
        return Explanation(
            f"Inspect nothing, and judge the mission by the system's age{' and history' if assessor.history else ''} "
            f"alone. The cheapest inspection would cost {figure(min(prices))}{unit}."
        )
    by_technique: dict[str, list[str]] = {}
    for site in chosen:
        by_technique.setdefault(plan[site], []).append(site if assessor.nodes[site] == (site,) else f"each {site}")
    parts = [f"{listed(sites, most=40)} with the {name} technique" for name, sites in by_technique.items()]
    cost = sum(assessor.costs[site][plan[site]] for site in chosen)
    return Explanation(f"Before the mission, inspect {'; and '.join(parts)}. That costs {figure(cost)}{unit}.")


def _confidence(assessor: Assessor, plan: Mapping[str, Any]) -> float:
    if assessor.is_small and (exact := assessor.confidence(plan)) is not None:
        return exact
    return assessor.sample(_PATHS, 0).confidence(assessor.looks(plan), assessor.kind.mission, final=False).value


def _build_up(assessor: Assessor, plan: Mapping[str, Any]) -> list[tuple[str, float]]:
    """The plan's inspections in the order of what each adds, with the confidence so far."""
    left, done = _chosen(assessor, plan), dict.fromkeys(assessor.kind.sites, NONE)
    steps = [("no inspection", _confidence(assessor, done))]
    while left and len(steps) < _MOST_STEPS:
        gains = {site: _confidence(assessor, done | {site: plan[site]}) for site in left}
        left.remove(best := max(gains, key=gains.__getitem__))
        done[best] = plan[best]
        steps.append((f"+ {best} ({plan[best]})", gains[best]))
    return [*steps, (f"+ {len(left)} more", _confidence(assessor, plan))] if left else steps


def _outcomes(assessor: Assessor, plan: Mapping[str, Any]) -> tuple[Array, bool]:
    """P(unfit, o) and P(fit, o), and whether they are exact."""
    if assessor.is_small and (exact := assessor.outcomes(plan)) is not None:
        return exact, True
    sample, size = assessor.sample(_PATHS, 0), assessor.hierarchy.size
    groups = alike(((sample.readings(look), size(look[0])) for look in assessor.looks(plan)), sample.paths)
    counts = np.bincount(2 * groups + sample.fit(assessor.kind.mission), minlength=2 * int(groups.max()) + 2)
    return floats(counts.reshape(-1, 2).T / sample.paths), False


def plots(assessor: Assessor, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
    steps, (outcomes, exact) = _build_up(assessor, solution.decisions), _outcomes(assessor, solution.decisions)
    simulated = "" if exact else f" From {_PATHS:,} simulated systems."
    caption = "Confidence as the plan's inspections are added, the most telling first."
    yield Plot("What each inspection adds", lambda axes: _draw_steps(axes, steps), caption + simulated)
    caption = "Readings at either end settle the question; those in the middle leave it open."
    rare = "" if exact else " Readings that occurred rarely look more decisive than they are."
    yield Plot("How decisive the readings are", lambda axes: _draw_verdicts(axes, outcomes), caption + simulated + rare)


def _draw_steps(axes: Any, steps: Sequence[tuple[str, float]]) -> None:
    bars = axes.barh(range(len(steps)), [value - 0.5 for _, value in steps], left=0.5)
    axes.bar_label(bars, [f"{value:.3f}" for _, value in steps], padding=3)
    axes.set_yticks(range(len(steps)), [name if len(name) < 32 else name[:30] + "…" for name, _ in steps])
    axes.invert_yaxis()
    axes.set(xlabel="confidence", ylabel="inspections", xlim=(0.5, 1.07), xticks=np.linspace(0.5, 1, 6))


def _draw_verdicts(axes: Any, outcomes: Array) -> None:
    unfit, fit = outcomes[:, outcomes.sum(axis=0) > 0]
    bins = np.minimum(9, (10 * fit / (unfit + fit)).astype(int))
    middles, below = np.arange(10) / 10 + 0.05, np.bincount(bins, unfit, 10)
    axes.bar(middles, below, 0.09, label="truly unfit")
    axes.bar(middles, np.bincount(bins, fit, 10), 0.09, bottom=below, label="truly fit")
    axes.legend()
    axes.set(xlabel="probability of being fit, given the readings", ylabel="share of inspections", xlim=(0, 1))

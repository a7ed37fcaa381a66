"""The plots of a plan."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.problems.inspection_plan.assessor import Assessor
from wearwise.problems.inspection_plan.keys import NONE
from wearwise.structures.distributions import Array, floats

_PATHS = 100_000
_MOST_STEPS = 15


def _confidence(assessor: Assessor, plan: Mapping[str, Any]) -> float:
    if assessor.is_small and (exact := assessor.confidence(plan)) is not None:
        return exact
    return (
        assessor.sample(_PATHS, 0).confidence(assessor.inspections(plan), assessor.problem.mission, final=False).value
    )


def _build_up(assessor: Assessor, plan: Mapping[str, Any]) -> list[tuple[str, float]]:
    """The plan's inspections in the order of what each adds, with the confidence so far."""
    left = assessor.chosen_sites(plan)
    done = dict.fromkeys(assessor.problem.sites, NONE)
    steps = [("no inspection", _confidence(assessor, done))]
    while left and len(steps) < _MOST_STEPS:
        gains = {site: _confidence(assessor, done | {site: plan[site]}) for site in left}
        best = max(gains, key=gains.__getitem__)
        left.remove(best)
        done[best] = plan[best]
        steps.append((f"+ {best} ({plan[best]})", gains[best]))
    return [*steps, (f"+ {len(left)} more", _confidence(assessor, plan))] if left else steps


def _outcomes(assessor: Assessor, plan: Mapping[str, Any]) -> tuple[Array, bool]:
    """P(unfit, o) and P(fit, o), and whether they are exact."""
    if assessor.is_small and (exact := assessor.outcomes(plan)) is not None:
        return exact, True
    sample = assessor.sample(_PATHS, 0)
    _, counts = sample.grouped(assessor.inspections(plan), assessor.problem.mission)
    return floats(counts.T / sample.paths), False


def plots(assessor: Assessor, plan: Mapping[str, Any]) -> Iterator[Plot]:
    """What each of the plan's inspections adds, and how decisive their readings are."""
    steps = _build_up(assessor, plan)
    outcomes, exact = _outcomes(assessor, plan)
    simulated = "" if exact else f" From {_PATHS:,} simulated systems."
    caption = "Confidence as the plan's inspections are added, the most telling first."
    yield Plot("What each inspection adds", lambda axes: _draw_steps(axes, steps), caption + simulated)
    caption = "Readings at either end settle the question; those in the middle leave it open."
    rare = "" if exact else " Readings that occurred rarely inspection more decisive than they are."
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
    middles = np.arange(10) / 10 + 0.05
    below = np.bincount(bins, unfit, 10)
    axes.bar(middles, below, 0.09, label="truly unfit")
    axes.bar(middles, np.bincount(bins, fit, 10), 0.09, bottom=below, label="truly fit")
    axes.legend()
    axes.set(xlabel="probability of being fit, given the readings", ylabel="share of inspections", xlim=(0, 1))

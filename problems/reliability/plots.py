"""The plots of a design."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.problems.reliability.exact import NODES_IF_UNASKED
from wearwise.problems.reliability.importance import Importance, ranking
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.laws import standby_laws
from wearwise.problems.reliability.variables import chances_of, structure_of
from wearwise.spec.errors import InputError
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets
from wearwise.study.result import Solution

_BARS = 15


def plots(requirement: Requirement, layout: Layout, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
    """The components' importance, the unreliability over time and the chance of each demand, where each applies."""
    if standby_laws(layout).obstacle:
        return
    if rows := [row for row in ranking(layout, requirement) or () if row.criticality][:_BARS]:
        caption = "The share of the unreliability that would go if the component stayed in its best state."
        yield Plot("Which component to improve", lambda axes: _draw_importance(axes, rows), caption)
    age = requirement.age(layout)
    if any(model.depends_on_time for model in layout.units.values()) and (times := _times(layout, age, solution)).size:
        yield Plot(
            "Unreliability over time", lambda axes: _draw_ageing(axes, requirement, layout, solution, units, times)
        )
    try:
        whole = structure_of(layout, limit=NODES_IF_UNASKED)
    except TooLarge:
        return
    if age is not None and len(levels := whole.levels[layout.top]) > 2:
        chances = whole.distribution(chances_of(layout, age))
        yield Plot(
            "Chance of meeting a demand", lambda axes: _draw_levels(axes, levels, chances, requirement.demand, units)
        )


def _labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _draw_importance(axes: Any, rows: Sequence[Importance]) -> None:
    axes.barh(range(len(rows)), [row.criticality for row in rows])
    axes.set_yticks(range(len(rows)), [row.name if len(row.name) < 30 else row.name[:28] + "…" for row in rows])
    axes.invert_yaxis()
    axes.set(xlabel="criticality", ylabel="component")


def _last_age(layout: Layout, age: float | None, mttf: float | None) -> float:
    """Where the plot over time ends: after the study's time, or else the mean life or the longest stay in a state."""
    if age and math.isfinite(age):
        return 2 * age
    chains = [chain for model in layout.units.values() if (chain := model.as_chain())]
    stays = [1 / rate for chain in chains for rate in chain.leaving.tolist() if rate]
    return 3 * (mttf or max(stays, default=1.0))


def _times(layout: Layout, age: float | None, solution: Solution) -> Array:
    """The times of that plot. An expression of the time may jump, and need not hold beyond the study's time."""
    if not any(hasattr(model, "as_fixed") for model in layout.units.values()):
        return np.linspace(0, _last_age(layout, age, solution.metrics.get("mttf")), 121)
    times = np.linspace(0, age if age and math.isfinite(age) else 0, 601)
    try:
        chances_of(layout, times)
    except InputError:
        return np.zeros(0)
    return times if times[-1] else np.zeros(0)


def _draw_ageing(
    axes: Any, requirement: Requirement, layout: Layout, solution: Solution, units: Mapping[str, str], times: Array
) -> None:
    age = requirement.age(layout)
    structure = requirement.structure(layout)
    distribution = structure.distribution(chances_of(layout, times))
    short = np.flatnonzero(~meets(structure.levels[layout.top], requirement.demand))
    axes.plot(times, sum((distribution[level] for level in short), 0 * times), label="unreliability")
    if age is not None and (chance := solution.metrics.get("unreliability")) is not None:
        if math.isinf(age):
            axes.axhline(chance, color="grey", linestyle="--", label="long run")
        else:
            axes.plot([age], [chance], "o", label="the study's time")
        axes.legend()
    axes.set(xlabel=_labelled("time", units.get("time")), ylabel="unreliability")


def _draw_levels(
    axes: Any, levels: Sequence[float], chances: Sequence[float], demand: float | None, units: Mapping[str, str]
) -> None:
    order = np.argsort(levels)
    rising = floats(levels)[order]
    at_least = floats(chances)[order][::-1].cumsum()[::-1]
    axes.step([0, *rising, rising[-1] * 1.05], [1, *at_least, 0], where="pre", label="chance of meeting it")
    if demand is not None:
        axes.axvline(demand, color="grey", linestyle="--", label="the study's demand")
        axes.legend()
    axes.set(xlabel=_labelled("demand", units.get("performance")), ylabel="probability", ylim=(0, 1.03))

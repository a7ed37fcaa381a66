"""A design in words, tables and plots."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wearwise.contracts.display import Explanation, Plot, Table, figure, span
from wearwise.problems.reliability.importance import Importance, importances
from wearwise.spec.errors import listed
from wearwise.structures import Fixed, Markov, System
from wearwise.structures.diagrams.modular import MOST_NODES, ModularStructure
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.diagrams.variables import chances_at
from wearwise.structures.distributions import floats
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets

if TYPE_CHECKING:
    from wearwise.problems.reliability.kind import Reliability
    from wearwise.study.result import Solution

_BARS = 15


def _importances(kind: "Reliability", layout: Layout) -> list[Importance] | None:
    """None if the structure is too large for them."""
    age = kind.age(layout)
    if age is None:
        return []
    try:
        return importances(layout, kind.circuit(layout), chances_at(layout, age), kind.demand)
    except TooLarge:
        return None


def explain(kind: "Reliability", system: System, solution: "Solution", units: Mapping[str, str]) -> Explanation:
    layout, sentences = system.layout, []
    counted = [f"{model.count} × {name}" for name, model in system.components.items() if model.count]
    if counted and solution.decisions:
        sentences.append(f"Use {listed(counted, most=40)}.")
    demand = f"{figure(kind.demand or 0)} {units.get('performance', '')}".strip()
    fails = "fails" if kind.demand is None else f"falls short of {demand}"
    rows = _importances(kind, layout)
    if (chance := solution.metrics.get("unreliability")) is not None:
        if kind.time is None:
            sentences.append(f"The system {fails} with probability {figure(chance, 4)}.")
        else:
            when = "In the long run" if kind.time == "steady" else f"At an age of {span(kind.time, units)}"
            state = "is down" if kind.demand is None else fails
            sentences.append(f"{when}, the system {state} with probability {figure(chance, 4)}.")
    elif "mttf" in solution.metrics:
        sentences.append(f"On average, the system first {fails} after {span(solution.metrics['mttf'], units, 4)}.")
    if rows is None:
        return Explanation(" ".join([*sentences, "The structure is too large to rank its components."]))
    if len(rows) > 1 and (share := rows[0].criticality) and share > 0:
        sentences.append(f"Improve {rows[0].name} first: it accounts for {figure(100 * share, 3)} % of that.")
    table = Table("Importance", ("component", "Birnbaum", "criticality"), [list(row) for row in rows])
    return Explanation(" ".join(sentences), [table] if rows else [])


def plots(kind: "Reliability", layout: Layout, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
    if rows := [row for row in _importances(kind, layout) or () if row.criticality][:_BARS]:
        caption = "The share of the unreliability that would go if the component stayed in its best state."
        yield Plot("Which component to improve", lambda axes: _draw_importance(axes, rows), caption)
    age = kind.age(layout)
    if not all(isinstance(model, Fixed) for model in layout.units.values()):
        yield Plot("Unreliability over time", lambda axes: _draw_ageing(axes, kind, layout, solution, units))
    try:
        whole = ModularStructure(layout, layout.top, limit=MOST_NODES // 8)
    except TooLarge:
        return
    if age is not None and len(levels := whole.levels[layout.top]) > 2:
        chances = whole.distribution(chances_at(layout, age))
        yield Plot("Chance of meeting a demand", lambda axes: _draw_levels(axes, levels, chances, kind.demand, units))


def _labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _draw_importance(axes: Any, rows: Sequence[Importance]) -> None:
    axes.barh(range(len(rows)), [row.criticality for row in rows])
    axes.set_yticks(range(len(rows)), [row.name if len(row.name) < 30 else row.name[:28] + "…" for row in rows])
    axes.invert_yaxis()
    axes.set(xlabel="criticality", ylabel="component")


def _draw_ageing(
    axes: Any, kind: "Reliability", layout: Layout, solution: "Solution", units: Mapping[str, str]
) -> None:
    age, circuit = kind.age(layout), kind.circuit(layout)
    if age and math.isfinite(age):
        end = 2 * age
    else:
        chains = [model for model in layout.units.values() if isinstance(model, Markov)]
        stays = [-1 / rate for model in chains for rate in model.generator.diagonal() if rate]
        end = 3 * (solution.metrics.get("mttf") or max(stays, default=1.0))
    times = np.linspace(0, end, 121)
    distribution = circuit.distribution(chances_at(layout, times))
    short = np.flatnonzero(~meets(circuit.levels[layout.top], kind.demand))
    axes.plot(times, sum((distribution[level] for level in short), 0 * times), label="unreliability")
    if age is not None and (chance := solution.metrics.get("unreliability")) is not None:
        if math.isinf(age):
            axes.axhline(chance, color="grey", linestyle="--", label="long run")
        else:
            axes.plot([age], [chance], "o", label="the study's time")
        axes.legend()
    axes.set(xlabel=_labelled("age", units.get("time")), ylabel="unreliability")


def _draw_levels(
    axes: Any, levels: Sequence[float], chances: Sequence[float], demand: float | None, units: Mapping[str, str]
) -> None:
    order = np.argsort(levels)
    rising, at_least = floats(levels)[order], floats(chances)[order][::-1].cumsum()[::-1]
    axes.step([0, *rising, rising[-1] * 1.05], [1, *at_least, 0], where="pre", label="chance of meeting it")
    if demand is not None:
        axes.axvline(demand, color="grey", linestyle="--", label="the study's demand")
        axes.legend()
    axes.set(xlabel=_labelled("demand", units.get("performance")), ylabel="probability", ylim=(0, 1.03))

"""The page of a sweep."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from wearwise.analysis.sweeping import Sweep
from wearwise.contracts.display import Plot, figure
from wearwise.presentation.labels import Labels
from wearwise.presentation.report import charts
from wearwise.presentation.report.page import Headline, Page, Section
from wearwise.presentation.report.source import study_section
from wearwise.presentation.text import cell
from wearwise.run.notices import design_text
from wearwise.spec.errors import listed
from wearwise.spec.values import is_number
from wearwise.study.result import Solution

_MOST_DECISIONS = 6
_MOST_LINES = 8
_MOST_TICKS = 10


def page(sweep: Sweep) -> Page:
    """How the optimum moves with the varied inputs, and what a wrong value of them costs."""
    first = sweep.runs[0]
    labels = Labels.of_result(first)
    names = labels.objective_names() or list(first.best.metrics)[:2]
    given = {*sweep.vary, *first.settings.get("set", ())}
    decisions = [name for name in first.best.decisions if name not in given]
    moving = [name for name in decisions if _moves(sweep, name)]
    table, *crossed = sweep.tables()
    table = attrs.evolve(table, title=table.title or "Each run")
    losses = _losses(sweep, labels)
    loss_plot = None
    if losses is not None:
        loss_plot = Plot("The loss from a wrong value", partial(_draw_losses, sweep, labels, losses))
    infeasible = sum(run.status == "infeasible" for run in sweep.runs)
    return Page(
        sort="Sensitivity",
        title=labels.title or "Wearwise report",
        lead=_lead(sweep, decisions, moving),
        alert=f"No design is feasible in {infeasible} of the runs." if infeasible else "",
        headlines=list(_headlines(sweep, labels, names[:1], losses)),
        sections=[
            Section.of("As the inputs move", [*_plots(sweep, labels, names, moving), table]),
            Section.of("Planning with a wrong value", [loss_plot, *crossed]),
        ],
        warnings=sweep.warnings,
        source=study_section(first, sweep.vary),
    )


def _moves(sweep: Sweep, decision: str) -> bool:
    """Whether the decision's best value differs between the runs."""
    return len({str(run.best.decisions.get(decision)) for run in sweep.runs}) > 1


def _lead(sweep: Sweep, decisions: Sequence[str], moving: Sequence[str]) -> str:
    lead = f"The study was run for {len(sweep.runs)} settings of {listed(sweep.vary)}. "
    if moving:
        return f"{lead}The best design changes in {listed(moving, most=6)}."
    return f"{lead}The best design stays the same." if decisions else lead


def _plots(sweep: Sweep, labels: Labels, objectives: Sequence[str], moving: Sequence[str]) -> Iterator[Plot]:
    """Each objective and each moving decision against the varied values, and any fronts."""
    for index, name in enumerate(objectives):
        readings = [_objective(index, name, run.best) for run in sweep.runs]
        yield Plot(f"{name} at each value", partial(_draw_lines, sweep, labels, name, readings))
    for name in moving[:_MOST_DECISIONS]:
        readings = [run.best.decisions.get(name) for run in sweep.runs]
        yield Plot(f"The best {name}", partial(_draw_lines, sweep, labels, name, readings))
    if len(labels.objectives) > 1:
        fronts = {design_text(point): run.solutions for point, run in zip(sweep.points, sweep.runs, strict=False)}
        yield from charts.front_plots(fronts, labels)


def _objective(index: int, name: str, solution: Solution) -> float | None:
    return solution.objectives[index] if index < len(solution.objectives) else solution.metrics.get(name)


def _headlines(sweep: Sweep, labels: Labels, names: Sequence[str], losses: Any) -> Iterator[Headline]:
    for name in names:
        runs = zip(sweep.runs, sweep.points, strict=False)
        found = [
            (x, point) for run, point in runs if run.best.feasible and (x := _objective(0, name, run.best)) is not None
        ]
        for word, pick in (("Lowest", min), ("Highest", max)) if found else ():
            value, point = pick(found, key=lambda each: each[0])
            yield Headline(f"{word} {labels.heading(name)}", figure(value), f"with {design_text(point)}")
    if losses is not None:
        planned, true = divmod(int(np.nanargmax(losses)), len(losses))
        remark = f"planned for {design_text(sweep.points[planned])}; true: {design_text(sweep.points[true])}"
        loss = float(losses[planned, true])
        best = sweep.runs[true].best.objectives[0]
        share = f" ({figure(100 * loss / abs(best), 3)} %)" if best else ""
        yield Headline("Largest loss from a wrong value", figure(loss, 4) + share, remark)


def _text(value: Any) -> str:
    return charts.short("null" if value is None else cell(value), 16)


class _Marker(NamedTuple):
    """One run in a plot."""

    x: float
    y: float
    feasible: bool


def _draw_lines(sweep: Sweep, labels: Labels, name: str, readings: Sequence[Any], axes: Any) -> None:
    """One reading of each run. The varied name with more values runs along the axis, and the other gives the lines."""
    across, *others = sorted(sweep.vary, key=lambda varied: -len(sweep.vary[varied]))
    values = list(sweep.vary[across])
    # On an axis whose values are not all numbers, each stands at its place in a list.
    x_levels = [] if all(map(is_number, values)) else values
    y_levels = [] if all(y is None or is_number(y) for y in readings) else list(dict.fromkeys(map(_text, readings)))
    style = ":" if x_levels or y_levels else "-"
    infeasible = []
    for (label, numbers), shape in zip(_lines(sweep, others), itertools.cycle("os^v"), strict=False):
        markers = _markers(sweep, numbers, across, readings, x_levels, y_levels)
        _draw_markers(axes, markers, style, marker=shape, markersize=5, label=label)
        infeasible += [marker for marker in markers if not marker.feasible]
    if infeasible:
        _draw_markers(axes, infeasible, "x", color="C3", markersize=11, label="infeasible")
    _mark_x_axis(axes, values)
    _mark_y_axis(axes, readings, y_levels)
    axes.set(xlabel=labels.heading(across), ylabel=labels.heading(name))
    axes.grid(color="0.92")
    if others or infeasible:
        charts.legend_below(axes, labels.heading(others[0]) if others else None)


def _lines(sweep: Sweep, others: Sequence[str]) -> Iterator[tuple[str | None, Sequence[int]]]:
    """Each line's label and the numbers of its runs: one line in all, or one for some values of the other name."""
    if not others:
        yield None, range(len(sweep.runs))
        return
    (other,) = others
    values = sweep.vary[other]
    for value in values[:: math.ceil(len(values) / _MOST_LINES)]:
        yield _text(value), [number for number, point in enumerate(sweep.points) if point[other] == value]


def _markers(
    sweep: Sweep, numbers: Sequence[int], across: str, readings: Sequence[Any], x_levels: list[Any], y_levels: list[str]
) -> list[_Marker]:
    """The markers of these runs, from left to right. A run without a reading has none."""
    points = sweep.points
    markers = []
    for number in numbers:
        value, reading = points[number][across], readings[number]
        if reading is not None:
            x = x_levels.index(value) if x_levels else value
            y = y_levels.index(_text(reading)) if y_levels else reading
            markers.append(_Marker(x, y, sweep.runs[number].best.feasible))
    return sorted(markers)


def _draw_markers(axes: Any, markers: Sequence[_Marker], style: str, **properties: Any) -> None:
    axes.plot([marker.x for marker in markers], [marker.y for marker in markers], style, **properties)


def _mark_x_axis(axes: Any, values: Sequence[Any]) -> None:
    if not all(map(is_number, values)):
        axes.set_xticks(range(len(values)), list(map(_text, values)), **_slanted(values))
    elif 0 < 50 * min(values) < max(values):
        axes.set_xscale("log")
    elif all(type(value) is int for value in values):
        axes.locator_params(axis="x", integer=True)


def _mark_y_axis(axes: Any, readings: Sequence[Any], levels: Sequence[str]) -> None:
    if levels:
        axes.set_yticks(range(len(levels)), levels)
    elif all(type(reading) is int for reading in readings):
        axes.locator_params(axis="y", integer=True)


def _slanted(names: Sequence[Any]) -> dict[str, Any]:
    crowded = len(names) * max(len(_text(name)) + 1 for name in names) > 45
    return {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}


def _losses(sweep: Sweep, labels: Labels) -> Any:
    """By how much each plan (rows) is worse than the right one under each true value; NaN where it is infeasible."""
    if len(labels.objectives) != 1 or len(sweep.cross) != len(sweep.runs):
        return None
    values = np.array(
        [[s.objectives[0] if s and s.feasible and s.objectives else np.nan for s in row] for row in sweep.cross]
    )
    losses = (values - values.diagonal()) * labels.objectives[0].combined_sign + 0.0  # adding 0 turns -0 into 0
    return None if np.isnan(losses).all() else losses


def _draw_losses(sweep: Sweep, labels: Labels, losses: Any, axes: Any) -> None:
    highest = float(np.nanmax(losses)) or 1.0
    cells = axes.pcolormesh(
        np.ma.masked_invalid(losses), cmap="Oranges", vmin=0, vmax=1.4 * highest, edgecolor="white", linewidth=0.3
    )
    heading = f"loss in {labels.heading(labels.objective_names()[0])}"
    axes.figure.colorbar(cells, ax=axes, label=heading).ax.set_ylim(0, highest)
    for (row, column), loss in np.ndenumerate(losses) if len(losses) <= 6 else ():
        axes.text(
            column + 0.5, row + 0.5, "n/a" if np.isnan(loss) else figure(loss, 3), ha="center", va="center", fontsize=8
        )
    step = math.ceil(len(losses) / _MOST_TICKS)
    ticks = np.arange(len(losses))[::step] + 0.5
    heads = [", ".join(map(_text, point.values())) for point in sweep.points[::step]]
    axes.set_xticks(ticks, heads, **_slanted(heads))
    axes.set_yticks(ticks, heads)
    axes.invert_yaxis()
    axes.set(xlabel=f"true {', '.join(sweep.vary)}", ylabel=f"planned for {', '.join(sweep.vary)}")

"""The page of a sweep."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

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
    first, labels = sweep.runs[0], Labels.of_result(sweep.runs[0])
    names = labels.objective_names() or list(first.best.metrics)[:2]
    decisions = [name for name in first.best.decisions if name not in (*sweep.vary, *first.settings.get("set", ()))]
    moving = [name for name in decisions if len({str(run.best.decisions.get(name)) for run in sweep.runs}) > 1]
    table, *crossed = sweep.tables()
    plots = [
        Plot(f"{name} at each value", partial(_draw_lines, sweep, labels, name, partial(_objective, index, name)))
        for index, name in enumerate(names)
    ]
    plots += [
        Plot(f"The best {name}", partial(_draw_lines, sweep, labels, name, partial(_decision, name)))
        for name in moving[:_MOST_DECISIONS]
    ]
    if len(labels.objectives) > 1:
        fronts = {design_text(point): run.solutions for point, run in zip(sweep.points, sweep.runs, strict=False)}
        plots += charts.front_plots(fronts, labels)
    losses = _losses(sweep, labels)
    wrong = (
        [] if losses is None else [Plot("The loss from a wrong value", partial(_draw_losses, sweep, labels, losses))]
    )
    change = f"The best design changes in {listed(moving, most=6)}." if moving else "The best design stays the same."
    infeasible = sum(run.status == "infeasible" for run in sweep.runs)
    return Page(
        sort="Sensitivity",
        title=labels.title or "Wearwise report",
        lead=f"The study was run for {len(sweep.runs)} settings of {listed(sweep.vary)}. {change if decisions else ''}",
        alert=f"No design is feasible in {infeasible} of the runs." if infeasible else "",
        headlines=list(_headlines(sweep, labels, names[:1], losses)),
        sections=[
            Section.of("As the inputs move", [*plots, attrs.evolve(table, title=table.title or "Each run")]),
            Section.of("Planning with a wrong value", [*wrong, *crossed]),
        ],
        warnings=sweep.warnings,
        source=study_section(first, sweep.vary),
    )


def _objective(index: int, name: str, solution: Solution) -> float | None:
    return solution.objectives[index] if index < len(solution.objectives) else solution.metrics.get(name)


def _decision(name: str, solution: Solution) -> Any:
    return solution.decisions.get(name)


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
        loss, best = float(losses[planned, true]), sweep.runs[true].best.objectives[0]
        share = f" ({figure(100 * loss / abs(best), 3)} %)" if best else ""
        yield Headline("Largest loss from a wrong value", figure(loss, 4) + share, remark)


def _text(value: Any) -> str:
    return charts.short("null" if value is None else cell(value), 16)


def _draw_lines(sweep: Sweep, labels: Labels, name: str, read: Callable[[Solution], Any], axes: Any) -> None:
    """The name with more values runs along the axis, and the other has a line for each of its own."""
    across, *others = sorted(sweep.vary, key=lambda varied: -len(sweep.vary[varied]))
    values, readings = list(sweep.vary[across]), [read(run.best) for run in sweep.runs]
    numeric, counted = all(map(is_number, values)), all(x is None or is_number(x) for x in readings)
    levels = [] if counted else list(dict.fromkeys(map(_text, readings)))
    groups = list(sweep.vary[others[0]]) if others else [None]
    broken = []
    for group, marker in zip(groups[:: -(-len(groups) // _MOST_LINES)], itertools.cycle("os^v"), strict=False):
        points = sorted(
            (
                point[across] if numeric else values.index(point[across]),
                y if counted else levels.index(_text(y)),
                run.best.feasible,
            )
            for point, run, y in zip(sweep.points, sweep.runs, readings, strict=False)
            if y is not None and (not others or point[others[0]] == group)
        )
        style = "-" if numeric and counted else ":"
        axes.plot(
            [p[0] for p in points],
            [p[1] for p in points],
            style,
            marker=marker,
            markersize=5,
            label=_text(group) if others else None,
        )
        broken += [point[:2] for point in points if not point[2]]
    if broken:
        axes.plot(*zip(*broken, strict=True), "x", color="C3", markersize=11, label="infeasible")
    if not numeric:
        axes.set_xticks(range(len(values)), list(map(_text, values)), **_slanted(values))
    elif 0 < 50 * min(values) < max(values):
        axes.set_xscale("log")
    if levels:
        axes.set_yticks(range(len(levels)), levels)
    for axis, numbers in (("x", values if numeric else [0.5]), ("y", readings)):
        if all(type(number) is int for number in numbers) and getattr(axes, f"get_{axis}scale")() == "linear":
            axes.locator_params(axis=axis, integer=True)
    axes.set(xlabel=labels.heading(across), ylabel=labels.heading(name))
    axes.grid(color="0.92")
    if others or broken:
        charts.legend_below(axes, labels.heading(others[0]) if others else None)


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
    objective = labels.objectives[0]
    losses = (values - values.diagonal()) * (1 if objective.across == "regret" else objective.sign) + 0.0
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
    step = -(-len(losses) // _MOST_TICKS)
    ticks, heads = (
        np.arange(len(losses))[::step] + 0.5,
        [", ".join(map(_text, p.values())) for p in sweep.points][::step],
    )
    axes.set_xticks(ticks, heads, **_slanted(heads))
    axes.set_yticks(ticks, heads)
    axes.invert_yaxis()
    axes.set(xlabel=f"true {', '.join(sweep.vary)}", ylabel=f"planned for {', '.join(sweep.vary)}")

"""A solution's breakdown on a page: its plots and its whole tables."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import attrs

from wearwise.contracts.display import Plot, Table
from wearwise.presentation.breakdowns import Shown, worth_showing
from wearwise.presentation.labels import Labels, figure_text
from wearwise.presentation.report.charts import bars
from wearwise.presentation.report.page import Item
from wearwise.study.solution import Solution

_MOST_BARS = 12
_ROWS_OF_A_TABLE = 100
_MOST_ROWS = 2000  # of one section, over all the scenarios
_SCENARIOS_DRAWN = 2
_SCENARIOS_LISTED = 8
_MOST_MARKERS = 40


def breakdown_items(solution: Solution, labels: Labels) -> Iterator[Item]:
    """The plots and then the tables of the breakdown, or those of each scenario's."""
    scenarios = list(solution.scenario_breakdowns)
    listed = scenarios[:_SCENARIOS_LISTED]
    if listed != scenarios:
        yield f"These are the first {len(listed)} of {len(scenarios):,} scenarios. The saved result has all."
    views = {f" in {name}": solution.within(name) for name in listed} or {"": solution}
    for number, (where, view) in enumerate(views.items()):
        sections = worth_showing(view, labels)
        items: list[Plot | Table] = []
        if number < _SCENARIOS_DRAWN:
            items += [plot for section in sections for plot in _plots(section, view.metrics)]
        items += [table for section in sections for table in _tables(section, _MOST_ROWS // len(views))]
        yield from (attrs.evolve(item, title=item.title + where) for item in items)


def _tables(section: Shown, most_rows: int) -> Iterator[Table]:
    """All the figures of a section, in as many tables as its rows need."""
    names = section.ranked(section.layout.worst_by)
    for first in range(0, min(len(names), most_rows), _ROWS_OF_A_TABLE):
        some = names[first : first + _ROWS_OF_A_TABLE]
        which = f" ({first + 1:,} to {first + len(some):,} of {len(names):,})" if some != names else ""
        yield section.table(section.layout.title + which, some, section.figures)


def _plots(section: Shown, metrics: Mapping[str, float]) -> Iterator[Plot]:
    """A plot for each figure that the kind wants drawn, unless it is 0 throughout."""
    layout = section.layout
    for figure in layout.plotted:
        if not any(row.get(figure) for row in section.rows.values()):
            continue
        meaning = layout.figures[figure].meaning if figure in layout.figures else ""
        if layout.percentiles:
            draw = partial(_percentiles, section, figure, metrics.get(figure))
            yield Plot(f"The spread of {figure}", draw, meaning)
            continue
        title = f"{figure} by {layout.row or 'name'}"
        spread = "The whiskers are one standard error." if section.errors else ""
        if layout.along:
            yield Plot(title, partial(_timeline, section, figure, layout.along), f"{meaning} {spread}".strip())
            continue
        some = f"The largest {_MOST_BARS} of {len(section.rows):,}." if len(section.rows) > _MOST_BARS else ""
        yield Plot(title, partial(_largest, section, figure), " ".join(filter(None, (meaning, some, spread))))


def _largest(section: Shown, figure: str, axes: Any) -> None:
    names = section.ranked([figure])[:_MOST_BARS]
    values = {name: (section.rows[name].get(figure, 0.0), section.error(name, figure)) for name in names}
    bars(values, section.heading(figure), None, axes)


def _timeline(section: Shown, figure: str, along: str, axes: Any) -> None:
    """Each period's figure as a step that spans it."""
    ends = [row[along] for row in section.rows.values()]
    starts = [0.0, *ends[:-1]]
    values = [row.get(figure, math.nan) for row in section.rows.values()]
    axes.stairs(values, [0.0, *ends], baseline=None, linewidth=1.6)
    errors = [section.error(name, figure) or 0.0 for name in section.rows]
    if any(errors) and len(errors) <= _MOST_MARKERS:
        middles = [(start + end) / 2 for start, end in zip(starts, ends, strict=True)]
        axes.errorbar(middles, values, errors, fmt="none", ecolor="0.2", linewidth=1)
    if not (figure in section.layout.figures and section.layout.figures[figure].share):
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.set(xlabel=section.heading(along).replace(along, "time", 1), ylabel=section.heading(figure))
    axes.margins(x=0)
    axes.grid(color="0.92")
    axes.figure.set_figheight(2.8)


def _percentiles(section: Shown, figure: str, mean: float | None, axes: Any) -> None:
    """A band from the lowest percentile to the highest, with each named below it and the mean above."""
    values = {name: row[figure] for name, row in section.rows.items() if figure in row}
    low, high = min(values.values()), max(values.values())
    axes.plot([low, high], [0, 0], color="#9fb0bd", linewidth=10, solid_capstyle="butt")
    for place, (name, value) in enumerate(values.items()):
        axes.plot(value, 0, "|", color="C0", markersize=20, markeredgewidth=2)
        side = "left" if place else "right"
        label = f"{name} %\n{figure_text(value, None, 4)}"
        axes.annotate(label, (value, 0), (6 if place else -6, 0), textcoords="offset points", ha=side, va="center")
    if mean is not None:
        axes.plot(mean, 0, "D", color="C1")
        label = f"mean {figure_text(mean, None, 4)}"
        axes.annotate(label, (mean, 0), (0, 18), textcoords="offset points", ha="center")
    axes.set(xlabel=section.heading(figure), yticks=[], ylim=(-1, 1.5))
    axes.spines["left"].set_visible(False)
    axes.margins(x=0.35)
    axes.locator_params(axis="x", nbins=4)
    axes.figure.set_figheight(1.6)

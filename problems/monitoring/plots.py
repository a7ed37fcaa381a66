"""The report's figures of a monitoring policy."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.planning import POSMDP, Policy
from wearwise.problems.monitoring.plant import REPLACE, Plant
from wearwise.problems.monitoring.simulation import events
from wearwise.problems.monitoring.words import Branch, Node, first_levels

PATHS = 2
MOST_INTERVALS = 40


def _sequel(branch: Branch) -> tuple[str, str]:
    """The decision at a reading, and the label of the inspection that follows."""
    then = branch.then
    return branch.decision, "" if then is None else f"{then.technique[:20]}\nreplace in band: {then.replaced}"


def _readings(branches: Sequence[Branch]) -> str:
    """The bands of neighbouring branches, with their chance."""
    low, high = branches[0].reading, branches[-1].reading
    bands = f"band {low}" if low == high else f"bands {low} to {high}"
    percent = f"{100 * sum(branch.chance for branch in branches):.2g}".replace("1e+02", "100")
    return f"{bands} ({percent} %)"


def _draw_tree(first: Node, axes: Any) -> None:
    """Neighbouring readings that lead to the same decisions share a branch."""
    groups = [(sequel, list(branches)) for sequel, branches in groupby(first.branches, _sequel)]

    def box(x: float, y: float, text: str, colour: str) -> None:
        style = {"boxstyle": "round,pad=0.3", "facecolor": colour, "edgecolor": "grey"}
        size = 9 if len(groups) < 8 else 6
        axes.text(x, y, text, ha="center", va="center", fontsize=size, bbox=style, parse_math=False)

    middle = (len(groups) - 1) / 2
    box(0, middle, first.technique[:20], "#bcd7ee")
    for row, ((decision, then), branches) in enumerate(groups):
        axes.plot([0, 0.35, 0.35, 2.3 if then else 1.1], [middle, middle, row, row], color="grey", linewidth=0.8)
        box(1.1, row, f"{_readings(branches)}\n{decision}", "#f8d3a8" if decision == REPLACE else "#f4f4f4")
        if then:
            box(2.3, row, then, "#bcd7ee")
    axes.set(xlim=(-0.4, 3), ylim=(len(groups) - 0.4, -0.6), yticks=[])
    axes.set_xticks([0, 1.1, 2.3], ["first inspection", "reading and decision", "second inspection"])
    axes.grid(False)
    axes.spines[:].set_visible(False)


def _draw_histories(plant: Plant, model: POSMDP, policy: Policy, units: Mapping[str, str], axes: Any) -> None:
    level = plant.bands.unit.failure_level
    curves = [[(0.0, 0.0)] for _ in range(PATHS)]
    marks: dict[str, list[tuple[float, float]]] = {"preventive": [], "corrective": []}
    for what, time, paths, wear, _ in events(plant, plant, model, policy, PATHS, np.random.default_rng(0)):
        if time > MOST_INTERVALS * plant.problem.interval:
            break
        for path, amount in zip(paths.tolist(), np.minimum(wear, 1.2 * level).tolist(), strict=True):
            if what in marks:
                marks[what].append((time, amount))
            curves[path].append((time, 0.0 if what in marks else amount))
    for curve in curves:
        axes.plot(*zip(*curve, strict=True), linewidth=1)
    axes.axhline(level, color="grey", linestyle="--", label="failure level")
    for (what, points), marker in zip(marks.items(), "ox", strict=True):
        if points:
            axes.plot(*zip(*points, strict=True), marker, color="black", fillstyle="none", label=what)
    for axis, name in ((axes.xaxis, "time"), (axes.yaxis, "wear")):
        axis.set_label_text(f"{name} ({units[name]})" if name in units else name, parse_math=False)
    axes.set_ylim(0, 1.45 * level)
    axes.legend(loc="upper center", ncols=3, frameon=False)


def plots(plant: Plant, model: POSMDP, policy: Policy, units: Mapping[str, str]) -> Iterator[Plot]:
    """The first levels of the decision tree, and a few simulated histories."""
    if first := first_levels(model, policy):
        yield Plot("Policy tree", partial(_draw_tree, first), "The first two inspections of a unit that still works.")
    draw = partial(_draw_histories, plant, model, policy, units)
    yield Plot(
        "Sample histories", draw, f"The true wear at each inspection in {PATHS} simulated runs, and the replacements."
    )

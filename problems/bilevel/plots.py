"""The report's figures of a bi-level policy."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import simulate_policy
from wearwise.problems.bilevel.plant import INSPECT, WAIT, Plant
from wearwise.problems.bilevel.tracing import Finding, delays, repairs

STEPS = 150
_SHADES = ("#f4f4f4", "#bcd7ee", "#f8d3a8", "#c5b3dc")


def _draw_map(plant: Plant, model: POSMDP, policy: Policy, axes: Any) -> None:
    """What is repaired for each pair of states of the first two units."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    shown = plant.units[:2]
    shape = (*plant.shape, 1)[:2]
    states = range(0, plant.states, plant.states // (shape[0] * shape[1]))
    findings = [Finding(int(plant.shown[state]), state) for state in states]
    chosen = repairs(plant, model, policy, findings, delays(plant, model, policy)[1])
    codes = np.array([(0 in subset) + 2 * (1 in subset) for subset in chosen]).reshape(shape).T
    axes.pcolormesh(codes, cmap=ListedColormap(_SHADES), vmin=-0.5, vmax=3.5, edgecolors="white")
    axes.set_yticks([])
    for unit, axis in zip(shown, (axes.xaxis, axes.yaxis), strict=False):
        axis.set_ticks(np.arange(len(unit.states)) + 0.5, unit.states, parse_math=False)
        axis.set_label_text(f"{unit.name} is found", parse_math=False)
    labels = ["no repair", *(f"repair {unit.name}" for unit in shown), "repair both"]
    handles = [Patch(facecolor=_SHADES[code], edgecolor="grey", label=labels[code]) for code in np.unique(codes)]
    for text in axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts():
        text.set_parse_math(False)
    axes.grid(False)


def _history(plant: Plant, model: POSMDP, policy: Policy) -> tuple[list[float], list[float], dict[str, list[float]]]:
    """One simulated run: the times of the readings, their outputs, and the times of the inspections and repairs."""
    now = 0.0
    times, outputs = [now], [float(plant.performance[0])]
    marks: dict[str, list[float]] = {"inspection": [], "repair": []}
    for follower, (_, action, _), _, seen in simulate_policy(model, policy, 1, np.random.default_rng(0)):
        if follower.step == STEPS:
            break
        if action.name == WAIT:
            times.append(now + action.duration)
            outputs.append(float(plant.outputs[seen[0]]))
        elif action.name == INSPECT:
            marks["inspection"].append(now)
        elif plant.repaired_by[action.name]:
            marks["repair"].append(now)
        now += action.duration
    return times, outputs, marks


def _draw_history(plant: Plant, model: POSMDP, policy: Policy, time_unit: str, axes: Any) -> None:
    times, outputs, marks = _history(plant, model, policy)
    axes.step(times, outputs, where="post", linewidth=1)
    ticks = axes.get_yticks()
    axes.set_yticks(ticks[(ticks >= min(outputs)) & (ticks <= max(outputs))])
    row = 0.08 * (float(np.ptp(outputs)) or 1.0)  # the marks stand in rows of their own, below the curve
    for number, ((label, moments), marker) in enumerate(zip(marks.items(), "ox", strict=True), 1):
        if moments:
            heights = [min(outputs) - number * row] * len(moments)
            axes.plot(moments, heights, marker, color="black", fillstyle="none", label=label)
    axes.set_xlabel(f"time ({time_unit})" if time_unit else "time", parse_math=False)
    axes.set_ylabel("performance as read")
    if any(marks.values()):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plots(plant: Plant, model: POSMDP, policy: Policy, units: Mapping[str, str]) -> Iterator[Plot]:
    """The map of repairs, where there are findings to act on, and one simulated history."""
    if plant.problem.policy != "repair-all-at":
        others = ", with the other components new" if len(plant.units) > 2 else ""
        caption = f"What the policy repairs after each finding{others}."
        yield Plot("Policy map", partial(_draw_map, plant, model, policy), caption)
    draw = partial(_draw_history, plant, model, policy, units.get("time", ""))
    yield Plot("A sample history", draw, "One simulated run of the policy, from new.")

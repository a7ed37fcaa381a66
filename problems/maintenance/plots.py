"""The figures of a maintenance report."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot, figure
from wearwise.problems.maintenance.metrics import CAUSES
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.safety.bands import is_safety_function
from wearwise.problems.maintenance.safety.pfd_plot import pfd_plot
from wearwise.problems.maintenance.simulation import methods as simulation
from wearwise.problems.maintenance.simulation.second.runs import Snapshot
from wearwise.problems.maintenance.simulation.second.simulator import SecondSimulator
from wearwise.study.result import Solution

_MOST_CURVES = 4
_MOST_ROWS = 12
_MOST_EVENTS = 400


def plots(plant: Plant, keys_in_use: Collection[str], solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
    """A safety function's PFD, the cost by cause, and one simulated history of the wear and of the outages."""
    if is_safety_function(plant) and (pfd := pfd_plot(plant, keys_in_use, solution, units)):
        yield pfd
    costs = {cause: solution.metrics.get(f"{cause}_cost_rate", 0.0) for cause in CAUSES}
    if any(costs.values()):
        yield Plot("Cost by cause", partial(_costs, {cause: x for cause, x in costs.items() if x}, units))
    if simulation.obstacle(plant, keys_in_use, second=True):
        return
    history = SecondSimulator(plant, seed=1).history(_length(plant), 300)
    caption = "One simulated history under this policy."
    if any(unit.model.as_wear() for unit in plant.units):
        yield Plot("A sample history of wear", partial(_wear, plant, history, units), caption)
    if len(plant.units) > 1 or not plant.units[0].model.as_wear():
        yield Plot("A sample history of outages", partial(_outages, plant, history, units), caption)


def _length(plant: Plant) -> float:
    """A few lives, but no more events than a plot can show."""
    lives = []
    for unit in plant.units:
        if unit.chain:
            lives.append(min(unit.age, 2 / max(unit.chain.leaving[0], 1e-300)))
        elif lifetime := unit.model.as_lifetime():
            lives.append(min(unit.age, float(lifetime.quantile(0.5))))
    pace = sum(1 / max(life, 1e-300) for life in lives) + sum(shock.rate for shock in plant.layout.shocks)
    pace += sum(1 / unit.every for unit in plant.units)
    pace += sum(1 / calendar.interval for calendar in plant.calendars)
    return min(plant.policy.horizon or 5 * float(np.median(lives)), _MOST_EVENTS / max(pace, 1e-12))


def _axis(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _costs(costs: Mapping[str, float], units: Mapping[str, str], axes: Any) -> None:
    names = sorted(costs, key=costs.__getitem__)
    total = sum(costs.values())
    bars = axes.barh(names, [costs[name] for name in names], height=0.6)
    axes.bar_label(bars, [f"{figure(costs[name], 4)} ({100 * costs[name] / total:.0f} %)" for name in names], padding=4)
    axes.set_xlim(0, 1.35 * max(costs.values()))
    axes.set_xlabel(_axis(f"cost per {units.get('time', 'unit of time')}", units.get("cost")))
    axes.set_ylabel("cause")
    axes.figure.set_figheight(1.2 + 0.42 * len(names))


def _wear(plant: Plant, history: Sequence[Snapshot], units: Mapping[str, str], axes: Any) -> None:
    times = np.array([moment.time for moment in history])
    rows = [row for row, unit in enumerate(plant.units) if unit.model.as_wear()][:_MOST_CURVES]
    lines: dict[tuple[str, float], str] = {}
    for row in rows:
        unit = plant.units[row]
        level = getattr(unit.model, "failure_level", math.inf)
        failed = [moment.levels[row] == 0 and not moment.repairing[row] for moment in history]
        wear = np.where(failed, level, [moment.wear[row] for moment in history])
        axes.plot(times, wear, linewidth=1.3, label=unit.name)
        lines |= {("failure level", level): "-", ("threshold", unit.threshold): "--"}
    for (name, level), style in lines.items():
        if level < math.inf:
            axes.axhline(level, color="0.35", linestyle=style, linewidth=1, label=f"{name} {figure(level, 4)}")
    if inspections := [moment.time for moment in history if moment.inspected]:
        axes.plot(
            inspections,
            [0.02] * len(inspections),
            "|",
            color="0.2",
            transform=axes.get_xaxis_transform(),
            label="inspection",
        )
    axes.set_xlabel(_axis("time", units.get("time")))
    axes.set_ylabel(_axis("wear", units.get("wear")))
    axes.margins(x=0)
    axes.figure.legend(loc="outside lower center", ncols=3)


def _outages(plant: Plant, history: Sequence[Snapshot], units: Mapping[str, str], axes: Any) -> None:
    times, shown = np.array([moment.time for moment in history]), plant.units[:_MOST_ROWS]
    levels = np.array([moment.levels[: len(shown)] for moment in history]).T
    shares, names = list(levels / [[unit.levels[0]] for unit in shown]), [unit.name for unit in shown]
    if not plant.layout.independent:
        shares.append(np.array([0.0 if moment.down else 1.0 for moment in history]))
        names.append("the system")
    waiting = [*np.array([moment.waiting[: len(shown)] for moment in history]).T, np.zeros(len(times), bool)]
    labelled: set[str] = set()
    for row, share in enumerate(shares):
        axes.barh(row, times[-1], height=0.6, color="#dfe8df", label=None if row else "working")
        for name, colour, where in (
            ("in standby", "#9fb0bd", waiting[row] & (share > 0)),
            ("degraded", "#e6a23c", (share > 0) & (share < 1)),
            ("down", "#b3261e", share == 0),
        ):
            edges = np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
            spans = [(times[start], times[min(end, len(times) - 1)] - times[start]) for start, end in edges]
            if spans:  # the outline keeps an instant replacement visible
                label = None if name in labelled else name
                axes.broken_barh(
                    spans, (row - 0.3, 0.6), facecolor=colour, edgecolor=colour, linewidth=0.8, label=label
                )
                labelled.add(name)
    axes.set_yticks(range(len(shares)), names)
    axes.invert_yaxis()
    axes.set_xlabel(_axis("time", units.get("time")))
    axes.set_ylabel("component")
    axes.margins(x=0)
    axes.figure.legend(loc="outside lower center", ncols=4)
    axes.figure.set_figheight(1.4 + 0.34 * len(shares))

"""The report's figures of an inspect-repair policy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.problems.inspect_repair.habits import Habits
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.problems.inspect_repair.units import INSPECT, REPAIR

_MOST_NAMES = 20


def _draw_work(habits: Habits, axes: Any) -> None:
    steps = np.arange(len(habits.by_step))
    _, inspected, repaired, _ = habits.by_step.T
    axes.bar(steps, inspected, label="inspected")
    axes.bar(steps, repaired, bottom=inspected, label="repaired")
    axes.set(xlabel="step", ylabel="components")
    axes.locator_params(axis="x", integer=True)
    axes.legend()


def _draw_risk(habits: Habits, axes: Any) -> None:
    axes.plot(habits.by_step[:, 3], marker=".")
    axes.set(xlabel="step", ylabel="chance of being down", ylim=(0, None))
    axes.locator_params(axis="x", integer=True)


def _draw_history(plant: Plant, habits: Habits, axes: Any) -> None:
    few = len(plant.units) <= _MOST_NAMES
    for action, marker, label in ((INSPECT, "o", "inspection"), (REPAIR, "x", "repair")):
        steps, components = np.nonzero(habits.sample == action)
        axes.plot(steps, components + 1, marker, fillstyle="none", markersize=6 if few else 3, label=label)
    if few:
        axes.set_yticks(np.arange(len(plant.units)) + 1, list(plant.units), parse_math=False)
    axes.set(xlabel="step", ylabel="component", xlim=(-0.5, len(habits.sample) - 0.5))
    axes.locator_params(axis="x", integer=True)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plots(plant: Plant, habits: Habits) -> Iterator[Plot]:
    """The work and the risk of each step, and one history."""
    means = f"The mean of {habits.paths:,} simulated histories."
    if habits.by_step[:, 0].any():
        yield Plot("Work in each step", partial(_draw_work, habits), means)
    yield Plot("The system's risk", partial(_draw_risk, habits), f"At the end of each step. {means}")
    if habits.sample.any():
        yield Plot("A sample history", partial(_draw_history, plant, habits), "One simulated run of the policy.")

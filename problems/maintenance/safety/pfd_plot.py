"""The probability of failure on demand over time, against the bands of the safety integrity levels."""

from collections.abc import Collection, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wearwise.contracts.display import Plot, figure
from wearwise.problems.maintenance.exact import methods as exact
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.safety.bands import BAND_TOPS
from wearwise.structures.distributions import Array, floats
from wearwise.study.solution import Solution

_TITLE = "PFD over time"
_SHADES = {1: "#fbe9dd", 2: "#fdf6dc", 3: "#e9f3df", 4: "#dcedea"}
_BELOW_THE_AVERAGE = 30  # the axis reaches about this factor below it


class _Course(NamedTuple):
    """A line to draw, and the name of its axis of time."""

    times: Array
    values: Array
    label: str
    clock: str = "time"


def pfd_plot(plant: Plant, keys_in_use: Collection[str], solution: Solution, units: Mapping[str, str]) -> Plot | None:
    """The exact curve, or else the mean of each period, or else only the average. None if that is 0."""
    bounded = "unavailability" in solution.limits
    average = solution.limits["unavailability"] if bounded else solution.metrics.get("unavailability")
    if not average:
        return None
    course, caption = _course(plant, keys_in_use, solution)
    level = average, f"PFDavg {'at most ' * bounded}{figure(average, 3)}"
    caption += " The bands are those of low demand. They apply to the average, and are no certification."
    return Plot(_TITLE, partial(_draw, course, level, units.get("time")), caption)


def _course(plant: Plant, keys_in_use: Collection[str], solution: Solution) -> tuple[_Course | None, str]:
    """What there is to draw, and a sentence that says what it is."""
    if curve := exact.unavailability_curve(plant, keys_in_use):
        clock = "time within the long run" if curve.settled else "time"
        start = "once the long run has been reached" if curve.settled else "from new up to the horizon"
        return _Course(curve.times, curve.values, "PFD", clock), f"The exact chance of being down, {start}."
    obstacle = exact.obstacle(plant, keys_in_use)
    reason = f"no exact method applies ({obstacle})" if obstacle else "the exact method of this study gives none"
    periods = list(solution.breakdown.get("periods", {}).values())
    if not periods or not all("unavailability" in period for period in periods):
        remedy = " With a horizon, this plot has the mean of each period." if plant.policy.horizon is None else ""
        return None, f"There is no curve, since {reason}.{remedy}"
    times = np.repeat([0.0, *(period["end"] for period in periods)], 2)[1:-1]
    values = np.repeat(floats([period["unavailability"] for period in periods]), 2)
    caption = f"The mean of each period, which hides the peaks before tests. There is no curve, since {reason}."
    return _Course(times, values, "mean of a period"), caption


def _draw(course: _Course | None, level: tuple[float, str], time_unit: str | None, axes: Any) -> None:
    average, label = level
    highest = max(average, float(course.values.max())) if course else average
    bottom = 10 ** np.floor(np.log10(average / _BELOW_THE_AVERAGE) + 0.5)
    top = min(10 ** np.ceil(np.log10(2 * highest)), 1.0)
    axes.set(yscale="log", ylim=(bottom, top), ylabel="probability of failure on demand")
    _draw_bands(bottom, top, axes)
    if course:
        axes.plot(course.times, np.maximum(course.values, bottom / 10), linewidth=1.2, label=course.label)
        axes.set_xlabel(f"{course.clock} ({time_unit})" if time_unit else course.clock)
        axes.margins(x=0)
    else:
        axes.set(xticks=[], xlabel="time")
    axes.axhline(average, color="#b3261e", linestyle="--", linewidth=1.3, label=label)
    axes.figure.legend(loc="outside lower center", ncols=2)


def _draw_bands(bottom: float, top: float, axes: Any) -> None:
    """Shade the bands that lie between two values, and name each at the right."""
    edges = pairwise([1.0, *BAND_TOPS.values(), 0.0])
    for level, (band_top, band_bottom) in enumerate(edges):
        low, high = max(band_bottom, bottom), min(band_top, top)
        if low >= high * (1 - 1e-9):
            continue
        axes.axhspan(low, high, color=_SHADES.get(level, "#f0f0f0"), linewidth=0, zorder=0)
        axes.axhline(high, color="0.7", linewidth=0.6, zorder=1)
        name = f"SIL {level}" if level else "no SIL"
        axes.text(1.015, np.sqrt(low * high), name, transform=axes.get_yaxis_transform(), va="center", color="0.3")

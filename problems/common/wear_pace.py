"""A test of whether an asset's readings of wear could have come from its model.

The growth between two readings is held against the model's law for it, with the readings' noise and any shocks. The
growth over a whole run of readings shows the pace; that over each step shows a reading which is next to impossible.
"""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.contracts.display import figure
from wearwise.problems.common.wear_growth import Law, Shocks, shock_law, whole_growth_law
from wearwise.structures import Wear
from wearwise.structures.distributions import Array, floats

UNUSUAL = 1e-3
"""The chance that an asset which follows the model is called faster, and likewise that it is called slower."""
NEXT_TO_IMPOSSIBLE = 1e-6
DISTRUST = "its risk and life cannot be trusted"
_COARSEST_ROUNDING = 0.05
"""As a share of the failure level."""


class Reading(NamedTuple):
    """The `wear` that was read at an `age`, with the standard deviation `noise`, on a `line` of the log."""

    age: float
    wear: float
    noise: float = 0.0
    line: int = 0


NEW = Reading(0.0, 0.0)
Run = Sequence[Reading]
"""Readings by age, with no maintenance between them."""


class _Stretch(NamedTuple):
    """From one reading to a later one. It is remarked on if so fast or so slow a growth has a chance below `level`."""

    asset: int
    start: Reading
    end: Reading
    level: float


def pace_notes(model: Wear, shocks: Shocks, fleet: Sequence[Sequence[Run]], subject: str, time_unit: str) -> list[str]:
    """For the runs of each asset, a note if the model can hardly explain them; else an empty text."""
    stretches = [stretch for asset, runs in enumerate(fleet) for stretch in _stretches(asset, runs)]
    notes = [""] * len(fleet)
    if not stretches:
        return notes
    for stretch in _suspects(model, stretches):
        if not notes[stretch.asset]:
            rounding = rounding_of(model, fleet[stretch.asset])
            if verdict := _verdict(model, shocks, stretch, rounding):
                notes[stretch.asset] = _note(model, shocks, stretch, verdict, subject, time_unit)
    return notes


def _stretches(asset: int, runs: Sequence[Run]) -> list[_Stretch]:
    """The whole runs, and then their steps; the latest first."""
    whole = [_Stretch(asset, run[0], run[-1], UNUSUAL / len(runs)) for run in reversed(runs) if run]
    steps = [_Stretch(asset, start, end, NEXT_TO_IMPOSSIBLE) for run in runs for start, end in pairwise(run)]
    return [stretch for stretch in (*whole, *reversed(steps)) if stretch.end.age > stretch.start.age]


def _suspects(model: Wear, stretches: Sequence[_Stretch]) -> list[_Stretch]:
    """Those that a cheap bound cannot clear: a tail is at least as likely as one noise with a growth to match."""
    start_age, start_wear, start_noise, _ = floats([each.start for each in stretches]).T
    end_age, end_wear, end_noise, _ = floats([each.end for each in stretches]).T
    noises = np.array([[-2], [0], [2]]) * np.hypot(start_noise, end_noise)
    above = _chance_above(model, end_wear - start_wear + noises, start_age, end_age - start_age)
    upper = np.maximum(above[1] / 2, above[0] * special.ndtr(-2))
    lower = np.maximum((1 - above[1]) / 2, (1 - above[2]) * special.ndtr(-2))
    return [each for each, tail in zip(stretches, np.minimum(upper, lower).tolist(), strict=True) if tail < each.level]


def rounding_of(model: Wear, runs: Sequence[Run]) -> float:
    """The worth of the last decimal place that any reading uses. Rounding moves a growth by less than that."""
    written = (Decimal(f"{each.wear:.12g}") for run in runs for each in run if each.line)
    exponents = [number.normalize().as_tuple().exponent for number in written]
    last_place = 10.0 ** min([0, *(exponent for exponent in exponents if isinstance(exponent, int))])
    return min(last_place, _COARSEST_ROUNDING * model.failure_level)


def _chance_above(model: Wear, growth: Array, age: Array | float, span: Array | float) -> Array:
    if wiener := model.as_wiener():
        clock = wiener.clock(age, span)
        return floats(special.ndtr((wiener.pace * clock - growth) / np.sqrt(wiener.variance * clock)))
    return floats(np.where(growth > 0, model.exceedance(np.where(growth > 0, growth, 1), age, span), 1))


def _verdict(model: Wear, shocks: Shocks, stretch: _Stretch, rounding: float) -> str:
    """Faster, slower, or nothing. Rounding and shocks are both counted in the model's favour."""
    _, start, end, level = stretch
    growth, span = end.wear - start.wear, end.age - start.age
    deviation = float(np.hypot(start.noise, end.noise))
    noise = Law.normal(0, deviation) if deviation else Law.certain(0)
    if noise.masses @ (1 - _chance_above(model, growth + rounding - noise.points, start.age, span)) < level:
        return "slower"
    extra = noise.plus(shock_law(shocks, float(f"{1.05 * span:.2g}"))) if shocks else noise  # few spans, to share laws
    if extra.masses @ _chance_above(model, growth - rounding - extra.points, start.age, span) < level:
        return "faster"
    return ""


def _note(model: Wear, shocks: Shocks, stretch: _Stretch, verdict: str, subject: str, time_unit: str) -> str:
    _, start, end, level = stretch
    span = end.age - start.age
    expected = whole_growth_law(model, start.age, span).mean + shock_law(shocks, span).mean
    own = f"{figure((end.wear - start.wear) / span, 3)} per {time_unit or 'unit of time'}"
    paces = f"{verdict} than the model ({own} against {figure(expected / span, 3)})"
    if level == NEXT_TO_IMPOSSIBLE:
        return f"line {end.line}: this reading is next to impossible, as {subject} wore {paces}; {DISTRUST}"
    return f"{subject} wears {paces}, so {DISTRUST}"

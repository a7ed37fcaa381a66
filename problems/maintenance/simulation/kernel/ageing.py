"""A unit's age, which runs at its pace, and the life that is left at an age."""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.variates import draw, exponential


@inlined
def pace_of(model: Any, state: Any) -> float:
    """How fast a unit ages."""
    return float(state.pace) if model.extended else 1.0


@inlined
def slowness_of(model: Any, state: Any) -> float:
    """The time in which it gets older by 1."""
    return float(state.slowness) if model.extended else 1.0


@inlined
def age_at(model: Any, state: Any, time: float) -> float:
    """A unit's age at a time, if its pace stays as it is."""
    age: float = state.age + pace_of(model, state) * max(time - state.age_time, 0.0)
    return age


@inlined
def time_at_age(model: Any, state: Any, age: float) -> float:
    """When a unit reaches an age, if its pace stays as it is. That is in the past if it has."""
    if model.extended and age <= state.age:
        return float(state.age_time)
    time: float = state.age_time + (age - state.age) * slowness_of(model, state)
    return time


@inlined
def interpolate(numbers: Any, first_from: int, first_to: int, size: int, value: float) -> float:
    """Look a value up in one rising column of a table, and read the other. Beyond the table, go on in a line."""
    low, high = 0, size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if numbers[first_from + middle] <= value:
            low = middle
        else:
            high = middle
    share = (value - numbers[first_from + low]) / (numbers[first_from + high] - numbers[first_from + low])
    found: float = numbers[first_to + low] + share * (numbers[first_to + high] - numbers[first_to + low])
    return found


@extension
def _life_beyond(model: Any, path: Any, number: int) -> float:
    """The age at which the cumulative hazard has grown by a standard exponential amount (Cox 1962)."""
    out_of_line()
    unit, state = model.units[number], path.units[number]
    law = model.laws[unit.life_law]
    exposure = exponential(state)
    if law.family == r.EXPONENTIAL and not law.location:
        return float(state.age + law.scale * exposure)
    if law.family == r.WEIBULL and not law.location:
        return float(law.scale * ((state.age / law.scale) ** law.shape + exposure) ** law.inverse_shape)
    ages, hazards = unit.first_hazard, unit.first_hazard + unit.hazards
    hazard = interpolate(model.numbers, ages, hazards, unit.hazards, state.age) + exposure
    if hazard <= model.numbers[hazards + unit.hazards - 1]:
        return max(interpolate(model.numbers, hazards, ages, unit.hazards, hazard), float(state.age))
    if not unit.may_never_fail:
        path.run.fault = r.TOO_OLD
    return math.inf


@inlined
def draw_life(model: Any, path: Any, number: int) -> float:
    """The age at which a unit with a lifetime law fails, given that it works at its present one."""
    state = path.units[number]
    if model.extended and state.age:
        return float(_life_beyond(model, path, number))
    return draw(state, model, model.units[number].life_law)

"""A unit's own pace of wear, as a multiple of its model's typical one."""

from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.variates import normal


@inlined
def pace_factor(model: Any, state: Any) -> float:
    """How many times the typical pace a unit has."""
    return float(state.pace_factor) if model.extended else 1.0


@extension
def _factor_from_table(model: Any, path: Any, number: int) -> float:
    out_of_line()
    score = normal(path.units[number])
    place = (score / r.PACE_TABLE_REACH + 1) * (r.PACE_TABLE_SIZE - 1) / 2
    cell = min(max(int(place), 0), r.PACE_TABLE_SIZE - 2)
    low: float = model.numbers[model.units[number].first_pace_factor + cell]
    high: float = model.numbers[model.units[number].first_pace_factor + cell + 1]
    return low + (high - low) * min(max(place - cell, 0.0), 1.0)


@inlined
def draw_pace(model: Any, path: Any, number: int) -> None:
    """Give a new unit its own pace, if its model has a spread."""
    if model.extended and model.units[number].has_spread:
        path.units[number].pace_factor = _factor_from_table(model, path, number)

"""Where the cost of a policy jumps: where one more inspection, or one more replacement, fits into a span of time."""

import math

from wearwise.problems.maintenance.plant import Plant, Unit

_BEFORE = 1 + 1e-9  # an inspection at the very instant of a replacement by age may still be paid for


def jumps(plant: Plant) -> dict[str, float]:
    """How many times each period of the policy fits into the horizon, and the inspection interval into each age."""
    horizon, inspection = plant.policy.horizon, plant.policy.inspection
    ratios = {}
    if horizon and inspection:
        ratios["inspections"] = horizon / inspection.longest
    for name, keys in plant.policy.inspections.items() if horizon else ():
        assert horizon is not None
        head_start = 0.0 if keys.offset is None else keys.interval - keys.offset
        rounds = sum(calendar.name == name for calendar in plant.calendars)  # in one interval, if it is staggered
        ratios[f"tests on {name}"] = max(rounds, 1) * max(horizon + head_start, 0.0) / keys.interval
    for unit, _ in plant.like_units:
        if horizon and unit.every < math.inf:
            ratios[f"services of {unit.name}"] = horizon / unit.every
    for unit in _one_for_each_age(plant):
        if horizon:
            # The k-th replacement of a unit that never fails begins at age − head start + (k − 1) · cycle.
            duration, head_start = _fixed_duration(unit), min(unit.model.starting_age, unit.age)
            cycle = (1 - unit.age_residual) * unit.age + duration
            ratios[f"replacements of {unit.name}"] = (horizon + head_start + (cycle - unit.age)) / cycle
        if inspection and not inspection.fixed_calendar:
            ratios[f"inspections in a life of {unit.name}"] = _BEFORE * unit.age / inspection.longest
    return ratios


def _fixed_duration(unit: Unit) -> float:
    """The duration of preventive work, or 0 where it is random."""
    duration = unit.preventive.duration
    return duration if isinstance(duration, int | float) else 0.0


def _one_for_each_age(plant: Plant) -> list[Unit]:
    """The units with an age limit. Of the copies of one component that share their timing, only the first."""
    units = {unit.name: unit for unit in plant.units if unit.age < math.inf}
    first: dict[tuple[str, float, float], Unit] = {}
    for component, copies in plant.layout.copies.items():
        for unit in (units[copy] for copy in copies if copy in units):
            first.setdefault((component, unit.age, _fixed_duration(unit)), unit)
    return list(first.values())

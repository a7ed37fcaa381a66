"""The ways down that need something unlikely which splitting does not force.

It forces failures, jumps, failed starts, long jobs and unlikely starting states. Every other draw is left to chance: a
reading, a step of wear that does not fail the unit, a lead time. Where a plant has a way down that turns on such a
draw, its figures keep the allowance that plain paths would have for it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.unseen import Event
from wearwise.spec.errors import listed
from wearwise.structures import Wear
from wearwise.structures.distributions import random_law

_SELDOM = 1e-3  # of all lives
_STEEP = 12.0  # times the chance of a failure, for wear that is higher by the noise of a reading


def unforced_events(plant: Plant, plain: Sequence[Event], paths: int) -> Iterator[Event]:
    """The events that so many trunks would have to meet by themselves, given all those of plain paths."""
    for event in plain:
        if event.failure_of is not None:
            for name, most in _unforced_failures(plant, event.failure_of, event, paths):
                # Fewer than one to expect is a known part that may be missing, and no matter of chance.
                yield Event(name, event.seen, event.size * min(most, 1.0), max(most, 1.0))
    yield from _planned_outages(plant, [event for event in plain if event.preventive_on and event.size[m.DOWNTIME]])


def _unforced_failures(plant: Plant, unit: Unit, event: Event, paths: int) -> Iterator[tuple[str, float]]:
    """Each unforced way in which a unit fails, with the most such failures that the trunks are expected to hold."""
    age = unit.model.starting_age if plant.start_matters else 0.0
    if (wear := unit.model.as_wear()) and unit.shows_wear:
        if age:
            first = min([unit.age, unit.every, *(each.first_round for each in plant.calendars_of(unit))])
            first = min(first, plant.policy.horizon or math.inf)
            early = float(wear.cumulative(age + first) - wear.cumulative(age)) / float(wear.survival(age))
            starts = paths * len(plant.copies_of(unit))
            yield f"a failure of {unit.name} from unlikely wear at its starting age", starts * early
        if _seldom_comes_near(plant, unit, wear):
            yield f"a failure of {unit.name} after many unlikely steps of wear", event.most
        elif wear.as_paces():
            yield f"a failure of {unit.name} at an unlikely pace", event.most
        elif _turns_on_misreadings(plant, unit, wear):
            yield f"a failure of {unit.name} after misreadings", event.most
    ages_in_reserve = unit.standby and unit.chain is None and unit.model.constant_rate is None
    if ages_in_reserve and unit.pool is not None and random_law(plant.policy.spares[unit.pool].lead_time):
        yield f"a failure of {unit.name} during a very long lead time", event.most


def _seldom_comes_near(plant: Plant, unit: Unit, wear: Wear) -> bool:
    """Whether wear seldom gets to where one step could fail the unit. Only that last step is forced."""
    longest = min(unit.age, unit.every, plant.policy.horizon or math.inf)
    near = min(unit.threshold, wear.failure_level)
    return bool(longest < math.inf and near > 0 and wear.exceedance(near, 0.0, wear.starting_age + longest) < _SELDOM)


def _turns_on_misreadings(plant: Plant, unit: Unit, wear: Wear) -> bool:
    """Whether the chance of a failure grows so fast with the wear that it mostly follows readings far too low."""
    noise = max((check.noise for checks in unit.checks for check in checks), default=0.0)
    gap = wear.failure_level - unit.threshold
    if not noise or gap <= 0:
        return False
    interval = min(calendar.interval for calendar in plant.calendars_of(unit))
    at_threshold, beyond = wear.exceedance(np.array([gap, max(gap - noise, gap / 100)]), 0.0, interval)
    return bool(beyond > _STEEP * at_threshold)


def _planned_outages(plant: Plant, jobs: list[Event]) -> Iterator[Event]:
    """Preventive work that takes time and comes at times that are left to chance, if it can stop the system."""
    by_chance = [event for event in jobs if event.preventive_on and _comes_by_chance(plant, event.preventive_on)]
    if not by_chance:
        return
    units = [event.preventive_on for event in by_chance if event.preventive_on]
    read = [name for unit in units if unit.is_read for name in plant.copies_of(unit)]
    is_up = plant.is_up([0.0 if plant.has_planned_outages(unit) else unit.levels[0] for unit in plant.units])
    if len(read) > 1 or not is_up:
        size = np.zeros(m.TALLIES)
        size[[m.DOWNTIME, m.SHORTFALL]] = max(event.size[m.DOWNTIME] for event in by_chance)
        names = listed([name for unit in units for name in plant.copies_of(unit)], most=4)
        yield Event(f"preventive work on {names} that stops the system", 0, size)


def _comes_by_chance(plant: Plant, unit: Unit) -> bool:
    """Whether the times of a unit's preventive work depend on readings or, in the long run, on its earlier lives."""
    return unit.is_read or unit.takes_opportunities or (unit.age < math.inf and plant.policy.horizon is None)

"""Memoryless plants with tests, as Markov chains that are carried from test to test.

The rest of the package is imported late, because it brings in scipy.sparse, which other plants do not need.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import within
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact.markov import method as markov
from wearwise.problems.maintenance.exact.markov.laws import memory
from wearwise.problems.maintenance.exact.peaks import Curve
from wearwise.problems.maintenance.exact.structure import structure_obstacle
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import expectation, random_law

if TYPE_CHECKING:
    from wearwise.problems.maintenance.exact.phases.settings import Setting

# Preventive work never waits here, so its priority has no effect.
SUPPORTS = (
    markov.SUPPORTS
    | support.INSPECTIONS
    | support.SAFETY
    | support.BLOCK_REPLACEMENT
    | within("preventive", "cost", "duration", "setup_cost", "threshold", "priority")
)
_TURNED_AWAY: WeakKeyDictionary[Plant, str] = WeakKeyDictionary()


def obstacle(plant: Plant) -> str | None:
    """Why the plant is no set of chains that can be carried from test to test, or None if it is."""
    if reason := _misfit(plant):
        return reason
    found = _setting(plant)
    if isinstance(found, str):
        _TURNED_AWAY[plant] = found
        return found
    return None


@lru_cache(maxsize=1)
def _misfit(plant: Plant) -> str | None:
    """The obstacle that can be seen without building a chain."""
    if reason := memory(plant, fixed_times=True) or _calendar_obstacle(plant):
        return reason
    for unit, _ in plant.like_units:
        if reason := _unit_obstacle(plant, unit):
            return reason
    return None if plant.layout.monotone else structure_obstacle(plant)


def _calendar_obstacle(plant: Plant) -> str | None:
    for calendar in plant.calendars:
        if calendar.inspection.adapts:
            return "the interval adapts"
        if random_law(calendar.duration):
            return f"the tests of {calendar.name} take a random time"
        if expectation(calendar.duration) >= calendar.interval * (1 - 1e-9):
            return f"the tests of {calendar.name} last for their whole interval"
    return None


def _unit_obstacle(plant: Plant, unit: Unit) -> str | None:
    long_service = unit.maintained_early and unit.preventive.duration != 0
    if unit.standby and (long_service or any(each.duration != 0 for each in plant.calendars_of(unit))):
        return f"tests or preventive work take {unit.name} out of its standby group for a time"
    if unit.every < math.inf and unit.repair_residual:
        return f"work on {unit.name} may be due during a repair that does not renew it"
    return None


def _setting(plant: Plant) -> "Setting | str":
    from wearwise.problems.maintenance.exact.phases.settings import setting_of

    return setting_of(plant)


def limit_passed(plant: Plant) -> str | None:
    """The limit for which `obstacle` has turned this plant away, if it has."""
    return _TURNED_AWAY.get(plant)


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics and, in a report, the breakdown."""
    from wearwise.problems.maintenance.exact.phases import solving

    setting = _setting(plant)
    assert not isinstance(setting, str)
    return solving.evaluate(setting, context)


def curve(plant: Plant) -> Curve | None:
    """The chance that the system is down over time, or None if the method does not apply."""
    if _misfit(plant) or isinstance(setting := _setting(plant), str):
        return None
    from wearwise.problems.maintenance.exact.phases import curves

    return curves.curve(setting.finest())

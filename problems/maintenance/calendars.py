"""From the keys `inspection` and `inspections` to the plant's calendars, and the units on each."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import attrs

from wearwise.problems.maintenance.keys import Inspection, NamedInspection, Policy, Stage
from wearwise.problems.maintenance.plant import Calendar, Plant
from wearwise.problems.maintenance.resources import members_of
from wearwise.spec.errors import Fault
from wearwise.structures.layout import Layout

_LOW_ORDER = 4  # periods that meet only after more of the longer one than this have little bearing on each other


class Roster(NamedTuple):
    """A calendar and the names of the units on it."""

    calendar: Calendar
    members: Collection[str]


def rosters(layout: Layout, policy: Policy, faults: list[Fault]) -> list[Roster]:
    """The calendars that have a member, from the highest coverage down. What is wrong is added to `faults`."""
    found = [Roster(Calendar(policy.inspection), layout.units)] if policy.inspection else []
    for name, keys in policy.inspections.items():
        members = members_of(layout, keys.of, ("inspections", name, "of"), faults)
        found += _named(name, keys, members)
    return sorted(found, key=lambda roster: -roster.calendar.coverage)


@lru_cache(maxsize=256, typed=True)
def _plain_inspection(interval: float, setup_cost: float, waived: bool) -> Inspection:
    """One with a single stage. It is kept, since checking its keys is a tenth of the work on a design of a search."""
    return Inspection(
        interval=interval, stages=(Stage(),), setup_cost=setup_cost, waived_on_repair=waived, fixed_calendar=True
    )


def _named(name: str, keys: NamedInspection, members: list[str]) -> Iterator[Roster]:
    inspection = _plain_inspection(keys.interval, keys.setup_cost, keys.waived_on_repair)
    if keys.stages:
        inspection = attrs.evolve(inspection, stages=keys.stages)
    if keys.staggered:
        for place, member in enumerate(members, 1):
            offset = keys.interval * (place / len(members))
            yield Roster(Calendar(inspection, offset, name, keys.coverage, keys.duration), {member})
    elif members:
        yield Roster(Calendar(inspection, keys.offset, name, keys.coverage, keys.duration), set(members))


def fixed_periods(plant: Plant) -> list[float]:
    """The periods of the schedules that never restart, from the shortest."""
    periods = {calendar.interval for calendar in plant.calendars if calendar.inspection.fixed_calendar}
    return sorted(periods | {unit.every for unit, _ in plant.like_units if unit.every < math.inf})


def beat_period(plant: Plant) -> float:
    """The longest time that two fixed schedules take to drift through each other; 0 if none do.

    Periods of 3 and 12.01 seem for long to keep step, but the long run has them in every relation to each other.
    """
    longest = 0.0
    for short, long in combinations(fixed_periods(plant), 2):
        ratio = long / short
        nearest = Fraction(ratio).limit_denominator(_LOW_ORDER)
        if not math.isclose(nearest, ratio, rel_tol=1e-12):
            longest = max(longest, long / abs(nearest.denominator * ratio - nearest.numerator))
    return longest

"""From the keys `inspection` and `inspections` to the plant's calendars, and the units on each."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from wearwise.problems.maintenance.keys import Inspection, NamedInspection, Policy, Stage
from wearwise.problems.maintenance.plant import Calendar
from wearwise.problems.maintenance.resources import members_of
from wearwise.spec.errors import Fault
from wearwise.structures.layout import Layout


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


def _named(name: str, keys: NamedInspection, members: list[str]) -> Iterator[Roster]:
    inspection = Inspection(
        interval=keys.interval,
        stages=keys.stages or (Stage(),),
        setup_cost=keys.setup_cost,
        waived_on_repair=keys.waived_on_repair,
        fixed_calendar=True,
    )
    if keys.staggered:
        for place, member in enumerate(members, 1):
            offset = keys.interval * (place / len(members))
            yield Roster(Calendar(inspection, offset, name, keys.coverage, keys.duration), {member})
    elif members:
        yield Roster(Calendar(inspection, keys.offset, name, keys.coverage, keys.duration), set(members))

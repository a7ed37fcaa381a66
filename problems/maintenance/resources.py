"""Which units each crew and each pool of spares serves."""

from collections.abc import Iterator, Mapping

from wearwise.problems.maintenance.keys import Crew, Spares
from wearwise.spec.errors import Fault, KeyPath, unknown
from wearwise.structures.layout import Layout

_WORDS = {"crews": "crew", "spares": "pool of spares"}


def assign(layout: Layout, key: str, resources: Mapping[str, Crew | Spares], faults: list[Fault]) -> dict[str, str]:
    """The name of the crew, or of the pool, of each unit that has one. What is wrong is added to `faults`."""
    assigned: dict[str, str] = {}
    for name, resource in resources.items():
        place = (key, name) if resource.of is None else (key, name, "of")
        members = list(_members(layout, resource, place, faults))
        if taken := [member for member in members if member in assigned]:
            first = f"{taken[0]} is in both {assigned[taken[0]]} and {name}"
            hint = "; without 'of', each takes every component" if _takes_all(resources) else ""
            faults.append(Fault(f"{first}, and a component has at most one {_WORDS[key]}{hint}", place))
        elif len(set(members)) < len(members):
            twice = next(member for member in members if members.count(member) > 1)
            faults.append(Fault(f"{twice} is listed twice", place))
        assigned |= dict.fromkeys(members, name)
    return assigned


def _takes_all(resources: Mapping[str, Crew | Spares]) -> bool:
    return any(resource.of is None for resource in resources.values())


def _members(layout: Layout, resource: Crew | Spares, place: KeyPath, faults: list[Fault]) -> Iterator[str]:
    for name in layout.units if resource.of is None else resource.of:
        units = layout.units_named(name)
        if units is None:
            faults.append(Fault(unknown("component", name, {**layout.copies, **layout.units}), place))
        yield from units or ()

"""Which units each crew and each pool of spares serves."""

from collections import Counter
from collections.abc import Mapping, Sequence

from wearwise.problems.maintenance.keys import Crew, Spares
from wearwise.spec.errors import Fault, KeyPath, unknown
from wearwise.structures.layout import Layout

_WORDS = {"crews": "crew", "spares": "pool of spares"}


def assign(layout: Layout, key: str, resources: Mapping[str, Crew | Spares], faults: list[Fault]) -> dict[str, str]:
    """The name of the crew, or of the pool, of each unit that has one. What is wrong is added to `faults`."""
    assigned: dict[str, str] = {}
    for name, resource in resources.items():
        place = (key, name) if resource.of is None else (key, name, "of")
        members = members_of(layout, resource.of, place, faults)
        if taken := [member for member in members if member in assigned]:
            first = f"{taken[0]} is in both {assigned[taken[0]]} and {name}"
            hint = "; without 'of', each takes every component" if _takes_all(resources) else ""
            faults.append(Fault(f"{first}, and a component has at most one {_WORDS[key]}{hint}", place))
        assigned |= dict.fromkeys(members, name)
    return assigned


def _takes_all(resources: Mapping[str, Crew | Spares]) -> bool:
    return any(resource.of is None for resource in resources.values())


def members_of(layout: Layout, names: Sequence[str] | None, place: KeyPath, faults: list[Fault]) -> list[str]:
    """The units behind the names of an `of`, or all if there is none. What is wrong is added to `faults`."""
    members: list[str] = []
    for name in layout.units if names is None else names:
        units = layout.units_named(name)
        if units is None and name in layout.blocks:
            faults.append(Fault(f"{name} is a block; list its components instead", place))
        elif units is None:
            faults.append(Fault(unknown("component", name, {**layout.copies, **layout.units}), place))
        members += units or ()
    if twice := [member for member, count in Counter(members).items() if count > 1]:
        faults.append(Fault(f"{twice[0]} is listed twice", place))
    return members

"""A plant of independent assets, cut into the parts that can be evaluated by themselves."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from wearwise.problems.common.support import keys_in_use
from wearwise.problems.maintenance.assets.links import links, restricted_policy, restricted_system
from wearwise.problems.maintenance.plant import Calendar, Plant, Unit
from wearwise.problems.maintenance.support import OWN_FAILURES
from wearwise.spec.disjoint import joined_sets
from wearwise.structures import Component, System


class Part(NamedTuple):
    """Some assets that nothing links to the others.

    name: that of its first component, or of its first unit if it has only some of the copies.
    alike: for a part of one unit, the names of all the like units that it stands for; else empty.
    copies: how many times its costs count.
    """

    name: str
    plant: Plant
    keys_in_use: set[str]
    alike: tuple[str, ...] = ()
    copies: int = 1


def parts_of(system: System, plant: Plant) -> list[Part]:
    """The parts. Units that are linked to none and differ only in their names make one."""
    if len(plant.units) == 1 and plant.units[0].hidden == plant.policy.hidden:
        return [_only_part(system, plant)]
    units = {unit.name: unit for unit in plant.units}
    declared = {copy: name for name, copies in plant.layout.copies.items() for copy in copies}
    linked = _linked_units(system, plant)
    parts = [_part(plant, [units[name] for name in names], declared) for names in linked]
    taken = {name for names in linked for name in names}
    for _, rows in plant.like_units:
        if names := tuple(name for row in rows if (name := plant.units[row].name) not in taken):
            parts.append(_part(plant, [units[names[0]]], declared, names))
    return parts


def _only_part(system: System, plant: Plant) -> Part:
    """A plant of one unit as it is. A search asks for this at every design."""
    name = plant.units[0].name
    alike = () if _linked_units(system, plant) else (name,)
    return Part(name, plant, keys_in_use(system, plant.policy), alike, plant.policy.stands_for.get(name, 1))


def _linked_units(system: System, plant: Plant) -> list[list[str]]:
    """The sets of units that are linked. One unit that has a crew or a pool is such a set, as it bears their cost."""
    layout, everything = plant.layout, list(plant.layout.units)
    named = (everything if names is None else names for names in links(system, plant.policy))
    sets = [[unit for name in names for unit in layout.units_named(name) or ()] for names in named]
    crews, pools = {unit.crew for unit in plant.units}, {unit.pool for unit in plant.units}
    if plant.policy.crews.keys() - crews or plant.policy.spares.keys() - pools:
        return [everything]  # one that serves nobody still has a cost, which no smaller part would bear
    members = {name for names in sets for name in names}
    return joined_sets([name for name in everything if name in members], sets)


def _part(plant: Plant, units: Sequence[Unit], declared: Mapping[str, str], alike: tuple[str, ...] = ()) -> Part:
    """The part that has these units, each with its policy as it is in the whole plant."""
    layout, names = plant.layout, {unit.name for unit in units}
    belongs = (names | {declared[name] for name in names}).__contains__
    system = restricted_system(layout, _components(plant, units, declared), names.__contains__)
    policy = restricted_policy(plant.policy, belongs) if len(units) < len(plant.units) else plant.policy
    hidden = {unit.hidden for unit in units}
    if hidden == {not policy.hidden}:
        policy = attrs.evolve(policy, failures="hidden" if units[0].hidden else "announced")
    own = Plant(system.layout, policy, *_on_own_calendars(plant, units))
    in_use = keys_in_use(system, policy) | (OWN_FAILURES if len(hidden) > 1 else set())
    component = declared[units[0].name]
    is_whole = len(alike) == len(layout.copies[component])
    copies = plant.policy.stands_for.get(component, len(alike) or 1)
    return Part(component if is_whole else next(iter(system.components)), own, in_use, alike, copies)


def _on_own_calendars(plant: Plant, units: Sequence[Unit]) -> tuple[tuple[Unit, ...], tuple[Calendar, ...]]:
    """Some units and the calendars that any of them is on. The units have no checks for the other calendars."""
    places = sorted({place for unit in units for place, checks in enumerate(unit.checks) if checks})
    own_units = (attrs.evolve(unit, checks=tuple(unit.checks[place] for place in places)) for unit in units)
    return tuple(own_units), tuple(plant.calendars[place] for place in places)


def _components(plant: Plant, units: Sequence[Unit], declared: Mapping[str, str]) -> dict[str, Component]:
    """The models of some units: under their component's name if all its copies are there, and else one by one."""
    by_component: dict[str, list[Unit]] = {}
    for unit in units:
        by_component.setdefault(declared[unit.name], []).append(unit)
    models = {}
    for name, own in by_component.items():
        if len(own) == len(plant.layout.copies[name]):
            models[name] = own[0].model
        else:
            models |= {unit.name: attrs.evolve(unit.model, count=None) for unit in own}
    return models


def part_of_one(plant: Plant, name: str) -> Part:
    """The unit of this name by itself, with its policy as it is in the whole plant."""
    declared = {copy: own for own, copies in plant.layout.copies.items() for copy in copies}
    return _part(plant, [unit for unit in plant.units if unit.name == name], declared)

"""From the keys of a policy to each unit's own, with a fault for every key that no unit can use."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs

from wearwise.problems.common.overrides import Given, Layers, inherited_by_null, unknown_components
from wearwise.problems.maintenance.calendars import Roster, rosters
from wearwise.problems.maintenance.keys import Policy
from wearwise.problems.maintenance.misfits import misfits
from wearwise.problems.maintenance.plant import Calendar, Check, Plant, Unit, Work, best_first
from wearwise.problems.maintenance.resources import assign
from wearwise.spec.errors import Fault, KeyPath, unknown
from wearwise.spec.values import as_text
from wearwise.structures import Component
from wearwise.structures.layout import Layout


def resolve(layout: Layout, policy: Policy) -> tuple[Plant, list[Fault]]:
    """The plant, and whatever is wrong with it."""
    faults: list[Fault] = []
    listed = rosters(layout, policy, faults)
    if faults:  # a unit that is misnamed there would seem to lack much else
        return Plant(layout, policy, (), ()), faults
    found = _remembered_units(layout, policy, listed)
    plant = Plant(layout, policy, found.units, tuple(roster.calendar for roster in listed))
    return plant, list(found.faults or misfits(plant))


class _Units(NamedTuple):
    """The units of a layout under a policy, and the faults of their keys."""

    units: tuple[Unit, ...]
    faults: tuple[Fault, ...]


_LATEST: list[tuple[Layout, object, _Units]] = []


def _remembered_units(layout: Layout, policy: Policy, listed: list[Roster]) -> _Units:
    """The units of the last design if only the dates of the named tests differ, as they do in many a search."""
    undated = _without_dates(policy)
    for known_layout, known_keys, found in _LATEST:
        if known_layout is layout and known_keys == undated:
            return found
    found = _units(layout, policy, listed)
    _LATEST[:] = [(layout, undated, found)]
    return found


def _without_dates(policy: Policy) -> object:
    """All of a policy but the intervals and the offsets of its named tests, which no unit holds."""
    tests = [(name, _values(keys, but=("interval", "offset"))) for name, keys in policy.inspections.items()]
    nulls = [override.nulls for override in policy.overrides.values()]  # which equality passes over
    return _values(policy, but=("inspections",)), tests, nulls


def _values(keys: Any, but: tuple[str, ...]) -> list[Any]:
    return [getattr(keys, field.name) for field in attrs.fields(type(keys)) if field.name not in but]


def _units(layout: Layout, policy: Policy, listed: list[Roster]) -> _Units:
    usage = _Usage()
    usage.faults += unknown_components(layout, policy.overrides)
    units = [unit for declared in layout.copies for unit in _copies(layout, policy, declared, listed, usage)]
    if policy.crews or policy.spares or layout.standby:
        units = _served(layout, policy, units, usage)
    if all(layout.copies.values()) and not policy.is_part:  # else a key may be meant for a component that is absent
        usage.faults += usage.unused()
    usage.faults += usage.ambiguous()
    return _Units(tuple(units), tuple(usage.faults))


def _served(layout: Layout, policy: Policy, units: list[Unit], usage: "_Usage") -> list[Unit]:
    """The units with their crews, their pools and their standby groups."""
    crews = assign(layout, "crews", policy.crews, usage.faults)
    pools = assign(layout, "spares", policy.spares, usage.faults)
    groups = layout.standby_of
    return [
        attrs.evolve(unit, crew=crews.get(unit.name), pool=pools.get(unit.name), standby=groups.get(unit.name))
        for unit in units
    ]


@attrs.define
class _Usage:
    """Which of the written keys have come to be used, by any unit.

    refused: the places that some unit could not use, and why.
    senses: what each `opportunistic` has been taken for.
    """

    faults: list[Fault] = attrs.Factory(list)
    used: set[KeyPath] = attrs.Factory(set)
    refused: dict[KeyPath, str] = attrs.Factory(dict)
    senses: dict[KeyPath, set[str]] = attrs.Factory(dict)

    def take(self, given: Given, default: Any, unusable: str | None = None) -> Any:
        """The given value, or the default where there is none or where `unusable` says why it does not apply."""
        if given.value is None:
            return default
        if not unusable:
            self.used.add(given.place)
            return given.value
        if given.value != default:
            self.refused.setdefault(given.place, unusable)
        return default

    def unused(self) -> list[Fault]:
        return [Fault(reason, place) for place, reason in self.refused.items() if place not in self.used]

    def ambiguous(self) -> list[Fault]:
        message = "this would be a wear level for some components and an age for others; use overrides"
        return [Fault(message, place) for place, senses in self.senses.items() if len(senses) > 1]


def _copies(layout: Layout, policy: Policy, declared: str, listed: list[Roster], usage: _Usage) -> Iterator[Unit]:
    """The units of one declared component. Those on the same calendars with no override are worked out once."""
    plain, plain_calendars = None, None
    for name in layout.copies[declared]:
        calendars = [calendar if name in members else None for calendar, members in listed]
        if plain is not None and name not in policy.overrides and calendars == plain_calendars:
            yield attrs.evolve(plain, name=name)
            continue
        layers = Layers.of(policy, declared, name)
        keys = _UnitKeys(name, layout, policy, layers, calendars, usage)
        unit = keys.unit()
        usage.faults += _null_faults(unit, keys)
        if name not in policy.overrides:
            plain, plain_calendars = unit, calendars
        yield unit


def _null_faults(unit: Unit, unit_keys: "_UnitKeys") -> Iterator[Fault]:
    """The nulls in a unit's overrides that would change it if they meant "none", and not "not given"."""
    layers = unit_keys.layers
    inspected = any(unit.checks) and (unit.hidden or unit.is_read)
    for place, keys in layers.null_switches():
        without = attrs.evolve(unit_keys, layers=attrs.evolve(layers, hidden=keys), usage=_Usage()).unit()
        if keys == ("inspection",) and inspected and not unit_keys.policy.inspection:
            message = f"null means 'not given'; to spare {unit.name} a test, leave it out of that test's 'of'"
            yield Fault(message, place + keys)
        elif without != unit or (keys == ("inspection",) and inspected):
            yield inherited_by_null(unit.name, place, keys)


def _reads_with(layers: Layers, residual: Given) -> bool:
    """Whether a wearing unit has a threshold, and takes its residual from this place."""
    levels = (layers.nearest("preventive", key).value for key in ("threshold", "opportunistic"))
    return any(isinstance(level, float) for level in levels) and layers.nearest("preventive", "residual") == residual


@attrs.frozen
class _UnitKeys:
    """Reads each key for one unit from the nearest place that has it.

    calendars: those of the plant, with None for each that the unit is not on.
    """

    name: str
    layout: Layout
    policy: Policy
    layers: Layers
    calendars: list[Calendar | None]
    usage: _Usage

    @property
    def model(self) -> Component:
        return self.layout.units[self.name]

    def unit(self) -> Unit:
        name = self.name
        if not (self.model.as_lifetime() or self.model.as_chain()):
            message = f"{name} has no lifetime, wear or rates to maintain; the reliability kind takes such a model"
            self.usage.faults.append(Fault(message))
        threshold = self._threshold()
        age = self.usage.take(self.layers.nearest("preventive", "age"), math.inf)
        every = self.usage.take(self.layers.nearest("preventive", "every"), math.inf)
        opportunistic, opportunistic_age = self._opportunistic(threshold, age)
        read = min(threshold, opportunistic) < math.inf
        timed = min(age, every) < math.inf
        residual, age_residual = self._residuals(read, age, every)
        idle = f"nothing calls for preventive work on {name}: give a threshold, an age or every"
        hidden = self.layers.nearest("failures").value == "hidden"
        announced = None if hidden else f"the failures of {name} are all announced; give it failures: hidden"
        diagnosed = self.usage.take(self.layers.nearest("diagnostic_coverage"), 0.0, announced)
        found = not hidden or diagnosed or name in self.layout.standby_of or any(self.calendars) or timed
        unfound = None if found else f"no inspection would ever find that {name} has failed"
        return Unit(
            name=name,
            model=self.model,
            threshold=threshold,
            opportunistic=opportunistic,
            age=age,
            opportunistic_age=opportunistic_age,
            residual=residual,
            preventive=self._work("preventive", None if read or timed else idle),
            corrective=self._work("corrective", unfound),
            checks=self._checks(read),
            every=every,
            age_residual=age_residual,
            repair_residual=self._repair_residual(unfound),
            hidden=hidden,
            diagnostic_coverage=diagnosed,
        )

    def _residuals(self, read: bool, age: float, every: float) -> tuple[float, float]:
        """What preventive work leaves after a reading or by the calendar, and what it leaves at an age limit."""
        given = self.layers.nearest("preventive", "residual")
        if given.value is None:
            return 0.0, 0.0
        if self.model.as_chain():
            return self.usage.take(given, 0.0, f"{self.name} is a Markov model, which has no wear or age to keep"), 0.0
        if self.model.as_wear():
            unused = None if read or every < math.inf else f"{self.name} has no wear threshold"
            return self.usage.take(given, 0.0, unused), 0.0
        by_age = age < math.inf and not self._is_for_wear(given)
        unused = None if by_age or every < math.inf else f"{self.name} has no wear threshold, no age and no every"
        residual = self.usage.take(given, 0.0, unused)
        return residual * (every < math.inf), residual * by_age

    def _is_for_wear(self, given: Given) -> bool:
        """Whether a residual is the problem's own and serves a wear threshold, so that it is a share of wear."""
        if given.place[0] == "overrides":
            return False
        copies = self.layout.copies
        worn = ((name, copy) for name in copies for copy in copies[name] if self.layout.units[copy].as_wear())
        return any(_reads_with(Layers.of(self.policy, *names), given) for names in worn)

    def _repair_residual(self, unfound: str | None) -> float:
        given = self.layers.nearest("corrective", "residual")
        if given.value and self.model.as_chain():
            message = f"{self.name} is a Markov model, which has no wear or age to keep"
            self._fault(f"{message}; give it a residual of 0 in overrides", given.place)
        return float(self.usage.take(given, 0.0, unfound))

    def _fault(self, message: str, place: KeyPath) -> None:
        self.usage.faults.append(Fault(message, place))

    def _threshold(self) -> float:
        given = self.layers.nearest("preventive", "threshold")
        threshold = self._level(given)
        if threshold < math.inf and not any(self.calendars):
            whom = f" of {self.name}" if self.calendars else ""
            self._fault(f"a threshold needs readings, and there is no inspection{whom}", given.place)
        return threshold

    def _level(self, given: Given) -> float:
        """A threshold as the unit's model understands it."""
        if given.value is None:
            return math.inf
        if self.model.as_chain():
            return self._state(given)
        if self.model.as_wear() is None:
            unusable = f"{self.name} has no wear or states to read; it can be replaced by age"
        elif isinstance(given.value, float):
            unusable = None
        else:
            comma = "; write a decimal point, not a decimal comma" if "," in given.value else ""
            unusable = f"{self.name} has wear, so expected a number, got {given.value!r}{comma}"
        return float(self.usage.take(given, math.inf, unusable))

    def _state(self, given: Given) -> float:
        """The place of a named state, from the best."""
        state, order = as_text(given.value), best_first(self.model)
        if state in order:
            self.usage.used.add(given.place)
            return order.index(state)
        message = f"{self.name} is a Markov model: {unknown('state', state, self.model.levels)}"
        if isinstance(given.value, str):  # a number may be meant for another component's wear
            self._fault(message, given.place)
        return float(self.usage.take(given, math.inf, message))

    def _opportunistic(self, threshold: float, age: float) -> tuple[float, float]:
        """The lower threshold and the lower age, of which at most one is finite."""
        given = self.layers.nearest("preventive", "opportunistic")
        by_age = threshold == math.inf and age < math.inf and isinstance(given.value, float)
        lower = self.usage.take(given, math.inf) if by_age else self._level(given)
        if lower == math.inf:
            return math.inf, math.inf
        limit, word = (age, "age") if by_age else (threshold, "threshold")
        self.usage.senses.setdefault(given.place, set()).add(word)
        if lower > limit:
            self._fault(f"for {self.name} this lies beyond the {word}", given.place)
        if len(self.layout.copies) == len(self.layout.units) == 1 and self.model.count is None:
            self._fault("there is no other component whose maintenance would be the opportunity", given.place)
        return (math.inf, lower) if by_age else (lower, math.inf)

    def _work(self, section: str, unusable: str | None) -> Work:
        cost = self.usage.take(self.layers.nearest(section, "cost"), 0.0, unusable)
        duration = self.usage.take(self.layers.nearest(section, "duration"), 0.0, unusable)
        setup = self._own_or_general(section, "setup_cost")
        setup_cost = self.usage.take(setup, 0.0, unusable if section in setup.place else None)
        return Work(cost, duration, setup_cost, self._priority(section, unusable))

    def _priority(self, section: str, unusable: str | None) -> float:
        given = self._own_or_general(section, "priority")
        if not (self.policy.crews or self.policy.spares):
            unusable = "there are no crews or spares, so no job ever waits"
        return float(self.usage.take(given, 0.0, unusable))

    def _own_or_general(self, section: str, key: str) -> Given:
        """In each layer, a section's own key comes before the general one."""
        for source in self.layers.sources:
            layer = Layers([source], self.layers.hidden)
            for given in (layer.nearest(section, key), layer.nearest(key)):
                if given.value is not None:
                    return given
        return Given()

    def _checks(self, read: bool) -> tuple[tuple[Check, ...], ...]:
        count = len(self.policy.inspection.stages) if self.policy.inspection else 0
        for override in self.layers.overrides:
            stages = override.inner("inspection", "stages")
            if stages.value is None or len(stages.value) == count:
                continue
            message = f"expected an entry for each of the problem's {count} inspection stages"
            if self.policy.inspections and not count:
                message = f"this changes only 'inspection'; under 'inspections', give {self.name} a calendar of its own"
            self._fault(message, stages.place)
        return tuple(self._checks_on(calendar, read) if calendar else () for calendar in self.calendars)

    def _checks_on(self, calendar: Calendar, read: bool) -> tuple[Check, ...]:
        stages = range(len(calendar.inspection.stages))
        if calendar.name is None:
            return tuple(self._check(self.layers.all("inspection", "stages", stage), read) for stage in stages)
        own = Given(calendar.place, self.policy.inspections[calendar.name])
        techniques = ([own.inner("stages", stage), own] if own.value.stages else [own] for stage in stages)
        return tuple(self._check(each, read) for each in techniques)

    def _check(self, techniques: list[Given], read: bool) -> Check:
        """One stage's check, from the techniques that have a say in it, nearest first."""
        layers = Layers(techniques)
        unread = f"{self.name} has no wear threshold for a reading to be held against"
        has_noise = read and self.model.as_wear() is not None
        return Check(
            cost=layers.nearest("cost").value or 0.0,
            noise=self.usage.take(layers.nearest("noise"), 0.0, None if has_noise else unread),
            accuracy=self._accuracy(techniques, read),
        )

    def _accuracy(self, techniques: list[Given], read: bool) -> Any:
        """The nearest technique that says how well states are read, in whichever of the three ways."""
        given = next((given for given in techniques if given.value.stated), None)
        if given is None:
            return None
        stated = Given((*given.place, given.value.stated[0]), given.value)
        if not (read and self.model.as_chain()):
            unusable = f"{self.name} is no Markov model with a threshold; a wear reading takes noise"
            return self.usage.take(stated, None, unusable)
        faults = given.value.size_faults(len(self.model.levels), self.name)
        self.usage.faults += [fault.under(*given.place) for fault in faults]
        return self.usage.take(stated, None)

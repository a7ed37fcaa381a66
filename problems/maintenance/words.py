"""A maintenance policy in plain words."""

import math
from collections.abc import Iterator, Mapping, Sequence

from wearwise.contracts.display import figure, span
from wearwise.problems.maintenance.keys import AdaptiveInterval, Inspection
from wearwise.problems.maintenance.plant import Calendar, Check, Plant, Unit
from wearwise.spec.errors import listed
from wearwise.structures import Distribution, Standby
from wearwise.structures.distributions import expectation

Units = Mapping[str, str]
_MOST_NAMES = 6
_INDEPENDENT = "There is no block, so the components are taken as independent assets, with no system to be down."


def describe(plant: Plant, units: Units) -> str:
    """The policy in up to three paragraphs: the work, who and what it takes, and what else the figures rest on."""
    paragraphs = [
        [_INDEPENDENT] if plant.layout.independent else [],
        list(_work(plant, units)),
        [*_crews(plant), *_spares(plant, units), *_priorities(plant)],
        [*_standby(plant), *_starting_ages(plant, units), *_discounting(plant, units)],
    ]
    return "\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def _work(plant: Plant, units: Units) -> Iterator[str]:
    """When to inspect, and what to do with each group of like units."""
    if inspection := plant.policy.inspection:
        stages = _stages(inspection, [unit.stages for unit in plant.units], units)
        yield f"Inspect {_schedule(inspection, units)}{stages}."
    for name in plant.policy.inspections:
        yield from _named_calendar(plant, name, units)
    yield from _coinciding_tests(plant)
    yield from _diagnostics(plant)
    groups: dict[tuple[str, ...], list[str]] = {}
    for unit in plant.units:
        groups.setdefault(_rule(plant, unit, units), []).append(unit.name)
    for (verb, when), names in groups.items():
        yield f"{verb} {_subject(plant, names)} {when}."


def _subject(plant: Plant, names: Sequence[str], each: str = "each {}") -> str:
    """Some units by name. `each` stands for all the copies of a counted component."""
    whole = [name for name, copies in plant.layout.copies.items() if len(copies) > 1 and set(copies) <= set(names)]
    covered = {copy for name in whole for copy in plant.layout.copies[name]}
    single = [name for name in names if name not in covered]
    return listed([*map(each.format, whole), *single], most=_MOST_NAMES)


def _wear(amount: float, units: Units) -> str:
    return f"{figure(amount)} {units.get('wear', '')}".strip()


def _schedule(inspection: Inspection, units: Units) -> str:
    if not (inspection.adapts and isinstance(inspection.interval, AdaptiveInterval)):
        return f"every {span(inspection.longest, units)}{' by the calendar' if inspection.fixed_calendar else ''}"
    initial, shrink, exponent = inspection.interval.initial, inspection.interval.shrink, inspection.interval.exponent
    return (
        f"after {span(initial, units)} when nothing is worn, after {figure(initial * (1 - shrink * 0.5**exponent), 3)} "
        f"when the worst reading is half its threshold, and after {figure(initial * (1 - shrink), 3)} at the threshold"
    )


def _named_calendar(plant: Plant, name: str, units: Units) -> Iterator[str]:
    """Whom a calendar tests, when, and how well. One that has no member in this design gets no sentence."""
    places = [place for place, calendar in enumerate(plant.calendars) if calendar.name == name]
    if not places:
        return
    calendar = plant.calendars[places[0]]
    members = [(unit, unit.checks[place]) for unit in plant.units for place in places if unit.checks[place]]
    verb = "Inspect" if any(unit.is_read for unit, _ in members) else "Test"
    names = [unit.name for unit, _ in members]
    everything = len(names) == len(plant.units) and len(plant.layout.copies) > 1
    whom = "every component" if everything else _subject(plant, names)
    when = f"every {span(calendar.interval, units)} ({name})"
    if len(places) > 1:
        when += f", staggered {span(calendar.interval / len(places), units)} apart"
    elif calendar.first_round != calendar.interval:
        when += f", first at {span(calendar.first_round, units)}"
    stages = _stages(calendar.inspection, [checks for _, checks in members], units)
    yield f"{verb} {whom} {when}{stages}{_effects(calendar, units)}."


def _effects(calendar: Calendar, units: Units) -> str:
    """A test's coverage and duration, where it misses failures or takes time."""
    effects = []
    if calendar.coverage < 1:
        effects.append(f"finds {_percent(calendar.coverage)} of the hidden failures")
    if calendar.duration != 0:
        mean = " on average" if isinstance(calendar.duration, Distribution) else ""
        effects.append(f"takes the component out of service for {span(expectation(calendar.duration), units, 3)}{mean}")
    return f"; that {' and '.join(effects)}" if effects else ""


def _coinciding_tests(plant: Plant) -> Iterator[str]:
    coverages = [[calendar.coverage for calendar in plant.calendars_of(unit)] for unit, _ in plant.like_units]
    if any(len(set(own)) < len(own) for own in coverages):
        yield "Where tests of a component coincide, do only the first of those that find the most."
    elif any(len(own) > 1 for own in coverages):
        yield "Where tests of a component coincide, do only the one that finds the most."


def _diagnostics(plant: Plant) -> Iterator[str]:
    alike: dict[float, list[str]] = {}
    for unit in plant.units:
        if unit.hidden and unit.diagnosed:
            alike.setdefault(unit.diagnosed, []).append(unit.name)
    if alike:
        (first, first_names), *others = alike.items()
        phrases = [f"{_percent(first)} of the failures of {_subject(plant, first_names)}"]
        phrases += [f"{_percent(share)} of those of {_subject(plant, names)}" for share, names in others]
        yield f"Diagnostics announce {listed(phrases, most=_MOST_NAMES)}."


def _stages(inspection: Inspection, checks: Sequence[Sequence[Check]], units: Units) -> str:
    """The techniques in turn, if there are several. `checks` has those of each unit on the calendar."""
    if len(inspection.stages) == 1:
        return ""
    phrases = []
    for index in inspection.stages_used:
        stage = inspection.stages[index]
        if all(own[index].exact for own in checks):
            manner = "exactly"
        elif stage.noise:
            manner = f"with noise {_wear(stage.noise, units)}"
        else:
            manner = f"as in stage {index + 1}"
        often = {None: "", 1: "once "}.get(stage.count, f"{stage.count} times ")
        phrases.append(often + manner)
    again = ", starting over after each renewal" if len(phrases) > 1 and not inspection.fixed_calendar else ""
    return f": {', then '.join(phrases)}{again}"


def _reading(unit: Unit, limit: float, units: Units) -> str:
    if unit.chain:
        return f"when it is found {unit.order[int(limit)]} or worse"
    return f"at a reading of {_wear(limit, units)} or more"


def _rule(plant: Plant, unit: Unit, units: Units) -> tuple[str, str]:
    """What is done to a unit, as the verb and the rest of a sentence. Only work that renews is called a replacement."""
    partial: dict[float, list[str]] = {}
    for trigger, residual in _preventive_triggers(unit, units):
        partial.setdefault(residual, []).append(trigger)
    renewing = partial.pop(0.0, [])
    verb = "repair" if unit.model.as_wear() else "overhaul"
    clauses = [(verb, f"{listed(triggers, 'or')}, {_leaving(unit, share)}") for share, triggers in partial.items()]
    failure = _failure_trigger(unit)
    if not failure and partial and unit.repair_residual < max(partial):
        failure = "when that work finds it failed"
    if failure and unit.repair_residual:
        clauses.append(("repair", f"{failure}, {_leaving(unit, unit.repair_residual)}"))
    elif failure:
        renewing.append(failure)
    if renewing:
        clauses.append(("replace", ", or ".join(renewing)))
    if not clauses:
        return "Leave", "alone"
    (first_verb, first), *others = clauses
    return first_verb.capitalize(), "; ".join([first, *(f"{verb} a component {rest}" for verb, rest in others)])


def _preventive_triggers(unit: Unit, units: Units) -> Iterator[tuple[str, float]]:
    """Each thing that calls for preventive work, with the residual of that work."""
    if unit.threshold < math.inf:
        yield _reading(unit, unit.threshold, units), unit.residual
    if unit.opportunistic < math.inf:
        yield f"{_reading(unit, unit.opportunistic, units)} while another is maintained", unit.residual
    if unit.age < math.inf:
        yield f"at an age of {span(unit.age, units)}", unit.age_residual
    if unit.opportunistic_age < math.inf:
        yield f"from an age of {span(unit.opportunistic_age, units)} while another is maintained", unit.age_residual
    if unit.every < math.inf:
        yield f"every {span(unit.every, units)} by the calendar", unit.residual


def _failure_trigger(unit: Unit) -> str:
    """When a failure is repaired; empty where only work that is due anyway would mend it, or nothing."""
    if unit.diagnosed == 1:
        return "as soon as it fails"
    if unit.standby:
        return "as soon as it fails while it runs or is found failed"
    return "when it is found failed" if any(unit.checks) or unit.diagnosed else ""


def _leaving(unit: Unit, residual: float) -> str:
    if unit.model.as_wear():
        return f"leaving {_percent(residual)} of the wear"
    return "leaving it as old as it was" if residual == 1 else f"leaving {_percent(residual)} of its age"


def _percent(share: float) -> str:
    digits = 6 if 0.99 < share < 1 else 3  # so that a share just below 1 is not called 100 %
    return f"{figure(100 * share, digits)} %"


def _standby(plant: Plant) -> Iterator[str]:
    """A sentence for the groups that work alike."""
    members: dict[int, list[Unit]] = {}
    for unit in plant.units:
        members.setdefault(id(unit.standby), []).append(unit)
    alike: dict[str, list[str]] = {}
    for group in members.values():
        if standby := group[0].standby:
            alike.setdefault(_duty(standby, len(group)), []).append(_group_name(plant, group))
    for duty, names in alike.items():
        groups = "each of the groups" if len(names) > 1 else "the group"
        yield f"In {groups} {listed(names, most=_MOST_NAMES)}, {duty}."


def _group_name(plant: Plant, group: Sequence[Unit]) -> str:
    names = [unit.name for unit in group]
    whole = (declared for declared, copies in plant.layout.copies.items() if list(copies) == names)
    return next(whole, f"({listed(names, most=_MOST_NAMES)})")


def _duty(standby: Standby, members: int) -> str:
    waiting = members - standby.active
    if waiting <= 0:
        return "all run, with none in standby"
    text = f"{standby.active} run{'s' * (standby.active == 1)} and {waiting} wait{'s' * (waiting == 1)} in standby"
    text += f", ageing at {_percent(standby.dormancy)} of the pace" if standby.dormancy else " without ageing"
    return text + (f"; {_percent(standby.start_failure)} of starts fail" if standby.start_failure else "")


def _served(plant: Plant, names: Sequence[str]) -> str:
    if len(names) == len(plant.units) > 1:
        return "all the components"
    return _subject(plant, names, each="{}") or "nothing"


def _crews(plant: Plant) -> Iterator[str]:
    for name, crew in plant.policy.crews.items():
        served = _served(plant, [unit.name for unit in plant.units if unit.crew == name])
        yield f"The crew {name} has {crew.size} member{'s' * (crew.size != 1)} and serves {served}."


def _spares(plant: Plant, units: Units) -> Iterator[str]:
    for name, pool in plant.policy.spares.items():
        served = _served(plant, [unit.name for unit in plant.units if unit.pool == name])
        stock = f"{pool.stock or 'no'} spare{'s' * (pool.stock != 1)}"
        mean = " on average" if isinstance(pool.lead_time, Distribution) else ""
        delay = span(expectation(pool.lead_time), units, 3)
        yield f"The pool {name} keeps {stock} and serves {served}; each part takes {delay}{mean} to come."


def _priorities(plant: Plant) -> Iterator[str]:
    """The order in which waiting jobs are served, where their priorities differ."""
    ranks: dict[float, dict[str, list[str]]] = {}
    for unit in plant.units:
        if unit.crew is None and unit.pool is None:
            continue
        jobs = {"work": unit.corrective.priority}
        if unit.maintained_early and unit.preventive.priority != unit.corrective.priority:
            jobs = {"repairs": unit.corrective.priority, "preventive work": unit.preventive.priority}
        for job, priority in jobs.items():
            ranks.setdefault(priority, {}).setdefault(job, []).append(unit.name)
    if len(ranks) < 2:
        return
    *higher, _ = sorted(ranks, reverse=True)
    turns = [
        " and ".join(f"{job} on {_served(plant, names)}" for job, names in ranks[priority].items())
        for priority in higher
    ]
    yield f"Where jobs wait, serve first {', then '.join(turns)}, and then the rest."


def _starting_ages(plant: Plant, units: Units) -> Iterator[str]:
    aged: dict[float, list[str]] = {}
    for unit in plant.units:
        if unit.model.starting_age:
            aged.setdefault(unit.model.starting_age, []).append(unit.name)
    if aged:
        ages = [f"{span(age, units)} for {_subject(plant, names)}" for age, names in aged.items()]
        yield f"The age at the start is {listed(ages, most=_MOST_NAMES)}."


def _discounting(plant: Plant, units: Units) -> Iterator[str]:
    if rate := plant.policy.discount_rate:
        yield f"Present values are discounted continuously at {_percent(rate)} per {units.get('time', 'unit of time')}."

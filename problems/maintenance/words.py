"""A maintenance policy in plain words."""

import math
from collections.abc import Iterator, Mapping, Sequence

from wearwise.contracts.display import figure, span
from wearwise.problems.maintenance.keys import AdaptiveInterval, Inspection
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import listed
from wearwise.structures import Distribution, Standby
from wearwise.structures.distributions import expectation

Units = Mapping[str, str]
_MOST_NAMES = 6


def describe(plant: Plant, units: Units) -> str:
    """The policy in up to three paragraphs: the work, who and what it takes, and what else the figures rest on."""
    paragraphs = [
        list(_work(plant, units)),
        [*_crews(plant), *_spares(plant, units), *_priorities(plant)],
        [*_standby(plant), *_starting_ages(plant, units), *_discounting(plant, units)],
    ]
    return "\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def _work(plant: Plant, units: Units) -> Iterator[str]:
    """When to inspect, and what to do with each group of like units."""
    if inspection := plant.policy.inspection:
        yield f"Inspect {_schedule(inspection, units)}{_stages(plant, inspection, units)}."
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


def _stages(plant: Plant, inspection: Inspection, units: Units) -> str:
    if len(inspection.stages) == 1:
        return ""
    phrases = []
    for index in inspection.stages_used:
        stage = inspection.stages[index]
        if all(unit.stages[index].exact for unit in plant.units):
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
    failure = _failure_trigger(plant, unit)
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


def _failure_trigger(plant: Plant, unit: Unit) -> str:
    """When a failure is repaired; empty where only work that is due anyway would mend it, or nothing."""
    if not plant.policy.hidden:
        return "as soon as it fails"
    if unit.standby:
        return "as soon as it fails while it runs or is found failed"
    return "when it is found failed" if plant.policy.inspection else ""


def _leaving(unit: Unit, residual: float) -> str:
    if unit.model.as_wear():
        return f"leaving {_percent(residual)} of the wear"
    return "leaving it as old as it was" if residual == 1 else f"leaving {_percent(residual)} of its age"


def _percent(share: float) -> str:
    return f"{figure(100 * share, 3)} %"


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

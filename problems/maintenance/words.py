"""A maintenance policy in plain words."""

import math
from collections.abc import Mapping, Sequence

from wearwise.contracts.display import figure, span
from wearwise.problems.maintenance.keys import AdaptiveInterval, Inspection
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import listed

Units = Mapping[str, str]


def describe(plant: Plant, units: Units) -> str:
    """The policy in a few sentences: when to inspect, and what to do with each group of like units."""
    policy, sentences = plant.policy, []
    if policy.inspection:
        sentences.append(f"Inspect {_schedule(policy.inspection, units)}{_stages(plant, policy.inspection, units)}.")
    groups: dict[tuple[str, ...], list[str]] = {}
    for unit in plant.units:
        groups.setdefault(_rule(plant, unit, units), []).append(unit.name)
    for (verb, when), names in groups.items():
        sentences.append(f"{verb} {_subject(plant, names)} {when}.")
    return " ".join(sentences)


def _subject(plant: Plant, names: Sequence[str]) -> str:
    whole = [name for name, copies in plant.layout.copies.items() if len(copies) > 1 and set(copies) <= set(names)]
    covered = {copy for name in whole for copy in plant.layout.copies[name]}
    return listed([*(f"each {name}" for name in whole), *(name for name in names if name not in covered)], most=6)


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
    """What is done to a unit, as the verb and the rest of a sentence."""
    triggers = []
    if unit.threshold < math.inf:
        triggers.append(_reading(unit, unit.threshold, units))
    if unit.opportunistic < math.inf:
        triggers.append(f"{_reading(unit, unit.opportunistic, units)} while another is maintained")
    partial = (
        f"{listed(triggers, 'or')}, leaving {figure(100 * unit.residual, 3)} % of the wear" if unit.residual else ""
    )
    triggers = [] if partial else triggers
    if unit.age < math.inf:
        triggers.append(f"at an age of {span(unit.age, units)}")
    if unit.opportunistic_age < math.inf:
        triggers.append(f"from an age of {span(unit.opportunistic_age, units)} while another is maintained")
    if not plant.policy.hidden or plant.policy.inspection:
        triggers.append("when it is found failed" if plant.policy.hidden else "as soon as it fails")
    if not triggers:
        return "Leave", "alone"
    replaced = ", or ".join(triggers)
    return ("Repair", f"{partial}; replace a component {replaced}") if partial else ("Replace", replaced)

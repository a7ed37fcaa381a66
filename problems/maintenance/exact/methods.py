"""The exact methods of maintenance.

Each is a module with `SUPPORTS`, the keys that it knows; `obstacle(plant)`, why it does not apply to a plant that has
only such keys; and `evaluate(plant, context)`. A key that a method does not list is an obstacle to it.
"""

from collections.abc import Collection
from typing import Protocol

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import unsupported
from wearwise.problems.maintenance.exact import by_age, by_calendar, independent, over_paces, periodic, wear
from wearwise.problems.maintenance.exact.markov import method as markov
from wearwise.problems.maintenance.exact.peaks import PEAK, Curve
from wearwise.problems.maintenance.exact.phases import method as phases
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError


class ExactMethod(Protocol):
    """What each module of this package has."""

    SUPPORTS: frozenset[str]

    def obstacle(self, plant: Plant) -> str | None: ...

    def evaluate(self, plant: Plant, context: Context) -> Outcome: ...


def candidates(plant: Plant) -> list[ExactMethod]:
    """The methods that could apply, in the order in which they are tried."""
    alone = plant.units[0].model if len(plant.units) == 1 else None
    if not plant.calendars:
        by_lifetime: list[ExactMethod] = [by_age, by_calendar] if alone and alone.as_lifetime() else []
        return [independent, *by_lifetime, markov, *([phases] if plant.any_hidden else [])]
    if len(plant.calendars) > 1:
        return [phases]
    if alone and alone.as_paces():
        return [over_paces]
    if alone and alone.as_wear():
        return [wear]
    return [periodic, phases] if plant.calendars[0].name is None else [phases]


def method_for(plant: Plant, keys_in_use: Collection[str]) -> ExactMethod | str:
    """The first method that applies, or else why none does.

    The reasons are those of the methods that know all the keys, since they come nearest, or else that of the first.
    """
    methods = candidates(plant)
    reasons = []
    for method in methods:
        if unsupported(keys_in_use, method.SUPPORTS):
            continue
        if (reason := method.obstacle(plant)) is None:
            return method
        reasons.append(reason)
    if reasons:
        return markov.limit_passed(plant) or phases.limit_passed(plant) or ", and ".join(dict.fromkeys(reasons))
    unknown = str(unsupported(keys_in_use, methods[-1 if plant.calendars else 0].SUPPORTS))
    return unknown if phases in methods and plant.calendars else methods[0].obstacle(plant) or unknown


def obstacle(plant: Plant, keys_in_use: Collection[str]) -> str | None:
    """Why no exact method applies, or None if one does."""
    found = method_for(plant, keys_in_use)
    return found if isinstance(found, str) else None


def passed_over(plant: Plant) -> tuple[str, ...]:
    """A warning for a simulated plant that an exact method was asked for, and turned away only at a limit."""
    if limit := markov.limit_passed(plant):
        return (f"The figures are simulated, although every time is memoryless: {limit}.",)
    limit = phases.limit_passed(plant)
    return (f"The figures are simulated, although every component is memoryless: {limit}.",) if limit else ()


def evaluate(plant: Plant, keys_in_use: Collection[str], context: Context) -> Outcome:
    """The outcome by the first method that applies."""
    found = method_for(plant, keys_in_use)
    if isinstance(found, str):
        raise InputError(f"the exact method does not apply: {found}")
    outcome = found.evaluate(plant, context)
    if plant.any_hidden and PEAK in context.wanted and PEAK not in outcome.metrics:
        cases = "where its jobs take time or an age limit cuts across its inspections"
        raise InputError(f"{PEAK} is not worked out for a unit that wears or ages, {cases}")
    return outcome


def unavailability_curve(plant: Plant, keys_in_use: Collection[str]) -> Curve | None:
    """The chance that the system is down, over the horizon or a stretch of the long run; None where that is unknown."""
    if phases not in candidates(plant) or unsupported(keys_in_use, phases.SUPPORTS):
        return None
    return phases.curve(plant)

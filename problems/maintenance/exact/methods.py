"""The exact methods of maintenance.

Each is a module with `SUPPORTS`, the keys that it knows; `obstacle(plant)`, why it does not apply to a plant that has
only such keys; and `evaluate(plant, context)`. A key that a method does not list is an obstacle to it.
"""

from collections.abc import Collection
from typing import Protocol

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import unsupported
from wearwise.problems.maintenance.exact import by_age, by_calendar, independent, periodic, wear
from wearwise.problems.maintenance.exact.markov import method as markov
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError


class ExactMethod(Protocol):
    """What each module of this package has."""

    SUPPORTS: frozenset[str]

    def obstacle(self, plant: Plant) -> str | None: ...

    def evaluate(self, plant: Plant, context: Context) -> Outcome: ...


def candidates(plant: Plant) -> list[ExactMethod]:
    """The methods that could apply, in the order in which they are tried."""
    if not plant.calendars:
        one_lifetime = len(plant.units) == 1 and plant.units[0].model.as_lifetime() is not None
        return [independent, by_age, by_calendar, markov] if one_lifetime else [independent, markov]
    return [wear if len(plant.units) == 1 and plant.units[0].model.as_wear() else periodic]


def method_for(plant: Plant, keys_in_use: Collection[str]) -> ExactMethod | str:
    """The first method that applies, or else why none does.

    The reasons are those of the methods that know all the keys, since they come nearest, or else that of the first.
    """
    if len(plant.calendars) > 1 or any(calendar.offset is not None for calendar in plant.calendars):
        return "the inspections are not on one calendar from the start"
    methods = candidates(plant)
    reasons = []
    for method in methods:
        if unsupported(keys_in_use, method.SUPPORTS):
            continue
        if (reason := method.obstacle(plant)) is None:
            return method
        reasons.append(reason)
    if reasons:
        return markov.limit_passed(plant) or ", and ".join(dict.fromkeys(reasons))
    return methods[0].obstacle(plant) or str(unsupported(keys_in_use, methods[0].SUPPORTS))


def obstacle(plant: Plant, keys_in_use: Collection[str]) -> str | None:
    """Why no exact method applies, or None if one does."""
    found = method_for(plant, keys_in_use)
    return found if isinstance(found, str) else None


def passed_over(plant: Plant) -> tuple[str, ...]:
    """A warning for a simulated plant that an exact method was asked for, and turned away only for its size."""
    limit = markov.limit_passed(plant)
    return (f"The figures are simulated, although every time is memoryless: {limit}.",) if limit else ()


def evaluate(plant: Plant, keys_in_use: Collection[str], context: Context) -> Outcome:
    """The outcome by the first method that applies."""
    found = method_for(plant, keys_in_use)
    if isinstance(found, str):
        raise InputError(f"the exact method does not apply: {found}")
    return found.evaluate(plant, context)

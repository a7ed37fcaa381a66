"""The exact methods of maintenance.

Each is a module with `SUPPORTS`, the keys that it knows; `obstacle(plant)`, why it does not apply to a plant that has
only such keys; and `evaluate(plant, context)`. A key that a method does not list is an obstacle to it.
"""

from collections.abc import Collection
from typing import Protocol

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import unsupported
from wearwise.problems.maintenance.exact import independent, periodic, wear
from wearwise.problems.maintenance.plant import Plant


class ExactMethod(Protocol):
    """What each module of this package has."""

    SUPPORTS: frozenset[str]

    def obstacle(self, plant: Plant) -> str | None: ...

    def evaluate(self, plant: Plant, context: Context) -> Outcome: ...


def method_for(plant: Plant) -> ExactMethod:
    """The one exact method that could apply."""
    if not plant.calendars:
        return independent
    return wear if len(plant.units) == 1 and plant.units[0].model.as_wear() else periodic


def obstacle(plant: Plant, keys_in_use: Collection[str]) -> str | None:
    """Why no exact method applies, or None if one does."""
    if len(plant.calendars) > 1 or any(calendar.offset is not None for calendar in plant.calendars):
        return "the inspections are not on one calendar from the start"
    method = method_for(plant)
    return method.obstacle(plant) or unsupported(keys_in_use, method.SUPPORTS)

"""The structure's part in the exact methods."""

from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError
from wearwise.structures.diagrams.shortfall import Shortfall


def shortfall(plant: Plant) -> Shortfall:
    """The chance that the plant's structure falls short of its demand, as a function of the units' states."""
    return Shortfall(plant.layout, plant.policy.demand)


def structure_obstacle(plant: Plant) -> str | None:
    """Why the structure cannot be worked out exactly, or None if it can."""
    try:
        return None if shortfall(plant).monotone else "the system can do better when a component does worse"
    except InputError as error:  # too large, or a table that is not complete
        return str(error)

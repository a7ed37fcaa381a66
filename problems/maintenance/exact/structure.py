"""The structure's part in the exact methods: when the system is down, and how much production it loses."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from wearwise.contracts.kind import Context
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.diagrams.stages import Chances
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets


def shortfall(plant: Plant) -> Shortfall:
    """The chance that the plant's structure falls short of its demand, as a function of the units' states."""
    return Shortfall(plant.layout, plant.policy.demand)


def structure_obstacle(plant: Plant) -> str | None:
    """Why the structure cannot be worked out exactly, or None if it can."""
    try:
        monotone = shortfall(plant).monotone
    except InputError as error:  # too large, or a table that is not complete
        return str(error)
    if not monotone:
        return "the system can do better when a component does worse"
    return None if plant.policy.shortfall_cost is None else _production_obstacle(plant)


def _production_obstacle(plant: Plant) -> str | None:
    """Why the levels of production cannot be worked out. They can be many more than it takes to tell up from down."""
    try:
        if not plant.all_or_nothing:
            Shortfall(plant.layout, plant.full_production)
    except InputError as error:
        return str(error)
    return None


def counts_production(plant: Plant, context: Context) -> tuple[bool, tuple[str, ...]]:
    """Whether to work out the production that is lost, and a warning if that is asked for and cannot be done."""
    if plant.policy.shortfall_cost is not None:
        return True, ()
    if not (context.final or "production_availability" in context.wanted):
        return False, ()
    if reason := _production_obstacle(plant):
        return False, (f"production_availability is left out, and --method simulation gives it: {reason}.",)
    return True, ()


def lost_production(plant: Plant, down: Array, units: Mapping[str, Chances], struck: Sequence[ArrayLike] = ()) -> Array:
    """The mean share of full production that is lost in each case, given the chance that the system is `down`."""
    if plant.all_or_nothing:
        return down
    return Shortfall(plant.layout, plant.full_production).lost_share(units, struck)


def follows_unit(plant: Plant) -> bool:
    """Whether a system of one two-state unit is up exactly while that works."""
    layout = plant.layout
    if not layout.blocks:
        return True
    levels = floats([list(plant.units[0].model.levels.values())])
    new, failed = meets(layout.performances(levels)[layout.top], plant.policy.demand)
    return bool(new and not failed)


def lost_while_down(plant: Plant) -> float:
    """The share of full production that a system which follows its one unit loses while that is down."""
    return 1 - plant.performance([0.0]) / plant.full_production if plant.layout.blocks else 1.0

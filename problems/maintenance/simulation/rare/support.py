"""The plants that splitting takes: those in which every failure has a hazard that it can work out."""

import numpy as np

from wearwise.problems.maintenance.exact.structure import structure_obstacle
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.hazards import hazard_table

_SUDDEN = 1e-9  # of an age, within which a rise of the hazard is a jump
_NEGLIGIBLE_JUMP = 1e-4


def obstacle(plant: Plant) -> str | None:
    """Why splitting does not apply, or None if it does."""
    if plant.shocked:
        return "it cannot force the failures that shocks bring about"
    if not plant.layout.monotone and (reason := structure_obstacle(plant)):
        return reason
    return next(filter(None, (_unit_obstacle(unit) for unit, _ in plant.like_units)), None)


def _unit_obstacle(unit: Unit) -> str | None:
    if (wear := unit.model.as_wear()) and unit.shows_wear:
        is_standard = wear.as_process() or wear.as_paces()
        return None if is_standard else f"the wear of {unit.name} is no gamma, Wiener or inverse Gaussian process"
    lifetime = unit.model.as_lifetime()
    if unit.chain or lifetime is None or lifetime.as_standard_law() or lifetime.constant_rate is not None:
        return None
    ages, hazards, _ = hazard_table(lifetime)
    jumps = (np.diff(ages) <= _SUDDEN * ages[1:]) * np.diff(-np.exp(-hazards))
    return f"{unit.name} can fail at one exact age, where it has no hazard" if jumps.max() > _NEGLIGIBLE_JUMP else None

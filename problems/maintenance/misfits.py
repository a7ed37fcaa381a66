"""Plants whose keys are each sound, but which make no sense as a whole or could never be computed."""

import math
from collections.abc import Iterator

from wearwise.problems.maintenance.keys import AdaptiveInterval
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import Fault, listed
from wearwise.structures.distributions import floats

MOST_INSPECTIONS = 1e7  # in a horizon, or in the life of a wearing unit


def misfits(plant: Plant) -> Iterator[Fault]:
    """What is wrong with a plant as a whole."""
    if not plant.units:
        yield Fault("the system has no components in this design")
        return
    yield from _inspection_faults(plant)
    for unit, _ in plant.like_units:
        yield from _chain_faults(unit, plant.policy.hidden)
    yield from _demand_faults(plant)
    yield from _endless_failures(plant)
    yield from _endless_inspections(plant)


def _inspection_faults(plant: Plant) -> Iterator[Fault]:
    inspection = plant.policy.inspection
    if inspection is None:
        return
    if not plant.policy.hidden and not any(unit.is_read for unit in plant.units):
        yield Fault("failures are announced and there is no threshold, so nothing would come of it", ("inspection",))
    if isinstance(inspection.interval, AdaptiveInterval):
        least = min((unit.threshold for unit in plant.units if unit.model.as_wear()), default=math.inf)
        if least in (0, math.inf):
            message = "an adaptive interval follows wear readings over their thresholds, and needs thresholds above 0"
            yield Fault(message, ("inspection", "interval"))


def _chain_faults(unit: Unit, hidden: bool) -> Iterator[Fault]:
    if (chain := unit.model.as_chain()) is None:
        return
    failed = chain.levels == 0
    if chain.levels[0] < chain.levels.max() or failed[0]:
        yield Fault(f"maintenance returns {unit.name} to its first state, which must be its best, and above 0")
    elif not hidden and chain.moves[failed][:, ~failed].any():
        message = f"repair starts at once, so {unit.name} would never use its rates out of a failed state"
        yield Fault(f"{message}; give corrective a duration instead", ("failures",))


def _demand_faults(plant: Plant) -> Iterator[Fault]:
    if plant.policy.demand is not None and not plant.starts_up:
        new = floats([[unit.levels[0]] for unit in plant.units])
        best = plant.layout.performances(new)[plant.layout.top][0]
        yield Fault(f"even new, the system performs at only {best:g}", ("demand",))


def _endless_failures(plant: Plant) -> Iterator[Fault]:
    policy = plant.policy
    if policy.horizon is not None:
        if policy.horizon > MOST_INSPECTIONS * min(unit.age for unit in plant.units):
            message = f"the age is so near 0 that there are over {MOST_INSPECTIONS:,.0f} replacements"
            yield Fault(message, ("preventive", "age"))
    elif policy.hidden and policy.inspection is None:
        lost = [unit.name for unit in plant.units if unit.age == math.inf and unit.model.as_chain() is None]
        if lost:
            message = f"with hidden failures and no inspection, {listed(lost)} never renews"
            yield Fault(f"{message}; add an inspection, an age or a horizon", ("failures",))


def _endless_inspections(plant: Plant) -> Iterator[Fault]:
    inspection, horizon = plant.policy.inspection, plant.policy.horizon
    if inspection is None:
        return
    reach = inspection.longest * MOST_INSPECTIONS
    if horizon is not None:
        endless, within = horizon > reach, "before the horizon"
    else:
        worn = (unit for unit, _ in plant.like_units if unit.model.as_wear() and unit.age > reach)
        endless = not plant.shocked and any(unit.model.probabilities(reach)[0] > 0.5 for unit in worn)
        within = "in one life"
    if endless:
        count = f"over {MOST_INSPECTIONS:,.0f} inspections {within}"
        message = f"the interval {inspection.longest:g} is so short that there are {count}"
        yield Fault(f"{message}; the calculation would never finish", ("inspection", "interval"))

"""Plants whose keys are each sound, but which make no sense as a whole or could never be computed."""

import math
from collections.abc import Iterator

from wearwise.problems.maintenance.keys import AdaptiveInterval, Policy
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import Fault, listed

MOST_INSPECTIONS = 1e7  # in a horizon, or in the life of a wearing unit


def misfits(plant: Plant) -> Iterator[Fault]:
    """What is wrong with a plant as a whole."""
    if not plant.units:
        yield Fault("the system has no components in this design")
        return
    yield from _inspection_faults(plant)
    for unit, _ in plant.like_units:
        yield from _chain_faults(unit, plant.policy.hidden)
        yield from _age_faults(unit)
        yield from _residual_faults(unit, plant.policy.horizon)
    yield from _horizon_faults(plant.policy)
    yield from _crew_faults(plant)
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
    if unit.standby and unit.standby.start_failure and not failed.any():
        yield Fault(f"{unit.name} could fail to start, but has no state that performs at 0")
    if chain.levels[0] < chain.levels.max() or failed[0]:
        yield Fault(f"maintenance returns {unit.name} to its first state, which must be its best, and above 0")
    elif (unit.standby or not hidden) and chain.moves[failed][:, ~failed].any():
        message = f"repair starts at once, so {unit.name} would never use its rates out of a failed state"
        yield Fault(f"{message}; give corrective a duration instead", ("failures",))


def _demand_faults(plant: Plant) -> Iterator[Fault]:
    if plant.policy.demand is not None and not plant.starts_up:
        yield Fault(f"even new, the system performs at only {plant.performance_when_new:g}", ("demand",))
    if plant.policy.shortfall_cost and not plant.full_production:
        yield Fault("even new, the system performs at 0, so give a demand", ("shortfall_cost",))


def _horizon_faults(policy: Policy) -> Iterator[Fault]:
    if policy.horizon is None and policy.periods is not None:
        yield Fault("there is no horizon to cut into periods", ("periods",))
    if policy.horizon is None and policy.discount_rate == 0:
        yield Fault("at a rate of 0, the costs of all time have no finite value; give a horizon", ("discount_rate",))


def _crew_faults(plant: Plant) -> Iterator[Fault]:
    for name, crew in plant.policy.crews.items():
        served = (unit for unit in plant.units if unit.crew == name)
        if crew.size == 0 and (needy := [unit.name for unit in served if unit.can_fail or unit.maintained_early]):
            message = f"a crew of 0 would leave the work on {listed(needy, most=4)} undone for ever"
            yield Fault(message, ("crews", name, "size"))


def _age_faults(unit: Unit) -> Iterator[Fault]:
    age = unit.model.starting_age
    if not age:
        return
    lifetime, chain = unit.model.as_lifetime(), unit.model.as_chain()
    if (lifetime and lifetime.cumulative_hazard(age) == math.inf) or (chain and not chain.after_working(age).any()):
        yield Fault(f"by its own law, {unit.name} cannot have worked for its age of {age:g}")


def _residual_faults(unit: Unit, horizon: float | None) -> Iterator[Fault]:
    """Refuse the residuals under which jobs would pile up without end."""
    if unit.age_residual == 1:
        message = f"work that leaves all of its age would fall due on {unit.name} again at once, without end"
        yield Fault(message, ("preventive", "residual"))
    lifetime = unit.model.as_lifetime()
    if unit.repair_residual < 1 or lifetime is None or lifetime.constant_rate is not None:
        return
    place = ("corrective", "residual")
    rejuvenated = unit.every / (1 - unit.residual) if unit.residual < 1 else math.inf
    oldest = min(unit.age, unit.model.starting_age + min(rejuvenated, horizon or math.inf))
    if unit.model.as_wear():
        yield Fault(f"a repair that leaves all its wear would leave {unit.name} failed, again and again", place)
    elif oldest == math.inf:
        message = f"under minimal repair {unit.name} ages for ever, so its failures pile up or die away without end"
        yield Fault(f"{message}; give a horizon, preventive.age, preventive.every or a residual below 1", place)
    elif not lifetime.cumulative_hazard(oldest) <= MOST_INSPECTIONS:
        message = f"under minimal repair the failures of {unit.name} pile up beyond counting by the age of {oldest:g}"
        yield Fault(f"{message}; replace it sooner, or give a residual below 1", place)


def _endless_failures(plant: Plant) -> Iterator[Fault]:
    policy = plant.policy
    if policy.horizon is not None:
        for key, words in (("age", "the age"), ("every", "the period")):
            if policy.horizon > MOST_INSPECTIONS * min(getattr(unit, key) for unit, _ in plant.like_units):
                message = f"{words} is so near 0 that there are over {MOST_INSPECTIONS:,.0f} replacements"
                yield Fault(message, ("preventive", key))
    elif policy.hidden and policy.inspection is None:
        unseen = (unit for unit in plant.units if min(unit.age, unit.every) == math.inf and unit.standby is None)
        lost = [unit.name for unit in unseen if unit.model.as_chain() is None]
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

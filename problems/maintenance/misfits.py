"""Plants whose keys are each sound, but which make no sense as a whole or could never be computed."""

import math
from collections import defaultdict
from collections.abc import Iterator

from wearwise.problems.maintenance.causes import beta_diagnosed
from wearwise.problems.maintenance.keys import AdaptiveInterval, Policy
from wearwise.problems.maintenance.metrics import NO_SYSTEM
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import Fault, KeyPath, listed

MOST_INSPECTIONS = 1e7  # in a horizon, or in the life of a wearing unit
_NEVER_MET = 1e-9  # a share of all units


def misfits(plant: Plant) -> Iterator[Fault]:
    """What is wrong with a plant as a whole."""
    if not plant.units:
        yield Fault("the system has no components in this design")
        return
    yield from () if plant.policy.is_part else _idle_calendars(plant)
    yield from _adaptive_faults(plant)
    yield from _cause_faults(plant)
    for unit, _ in plant.like_units:
        yield from _chain_faults(unit)
        yield from _age_faults(unit)
        yield from _spread_faults(unit, plant.policy.horizon)
        yield from _residual_faults(unit, plant.policy.horizon)
    yield from _horizon_faults(plant.policy)
    yield from _crew_faults(plant)
    yield from _system_key_faults(plant.policy) if plant.layout.independent else _demand_faults(plant)
    yield from _endless_failures(plant)
    yield from _never_found(plant)
    yield from _endless_inspections(plant)


def _idle_calendars(plant: Plant) -> Iterator[Fault]:
    worth_testing = (unit for unit, _ in plant.like_units if unit.hidden or unit.is_read)
    useful = {calendar.place for unit in worth_testing for calendar in plant.calendars_of(unit)}
    for place in dict.fromkeys(calendar.place for calendar in plant.calendars if calendar.place not in useful):
        yield Fault("failures are announced and there is no threshold, so nothing would come of it", place)


def _cause_faults(plant: Plant) -> Iterator[Fault]:
    causes = plant.layout.common_causes
    for cause in (cause for cause in causes if beta_diagnosed(cause) != cause.beta):
        if len({unit.diagnosed for unit in plant.units if unit.name in cause.of}) > 1:
            message = f"the common cause of {listed(cause.of, most=4)} has a beta_diagnosed that is not its beta"
            yield Fault(f"{message}, so its members need the same failures and diagnostic_coverage", ("overrides",))
    shares: dict[str, float] = defaultdict(float)
    for cause in causes:
        for name in cause.of:
            shares[name] += beta_diagnosed(cause)
    if names := [name for name, share in shares.items() if share > 1 + 1e-12]:
        yield Fault(f"the common causes of {listed(names, most=4)} have beta_diagnosed that sum to more than 1")


def _adaptive_faults(plant: Plant) -> Iterator[Fault]:
    inspection = plant.policy.inspection
    if inspection and isinstance(inspection.interval, AdaptiveInterval):
        least = min((unit.threshold for unit in plant.units if unit.model.as_wear()), default=math.inf)
        if least in (0, math.inf):
            message = "an adaptive interval follows wear readings over their thresholds, and needs thresholds above 0"
            yield Fault(message, ("inspection", "interval"))


def _chain_faults(unit: Unit) -> Iterator[Fault]:
    if (chain := unit.model.as_chain()) is None:
        return
    failed = chain.levels == 0
    if unit.standby and unit.standby.start_failure and not failed.any():
        yield Fault(f"{unit.name} could fail to start, but has no state that performs at 0")
    if chain.levels[0] < chain.levels.max() or failed[0]:
        yield Fault(f"maintenance returns {unit.name} to its first state, which must be its best, and above 0")
    elif (unit.standby or unit.diagnosed == 1) and chain.moves[failed][:, ~failed].any():
        message = f"repair starts at once, so {unit.name} would never use its rates out of a failed state"
        yield Fault(f"{message}; give corrective a duration instead", ("failures",))


def _demand_faults(plant: Plant) -> Iterator[Fault]:
    if plant.policy.demand is not None and not plant.starts_up:
        yield Fault(f"even new, the system performs at only {plant.performance_when_new:g}", ("demand",))
    if plant.policy.shortfall_cost and not plant.full_production:
        yield Fault("even new, the system performs at 0, so give a demand", ("shortfall_cost",))


def _system_key_faults(policy: Policy) -> Iterator[Fault]:
    """The keys that independent assets cannot have."""
    for key in ("downtime_cost", "demand", "shortfall_cost"):
        if getattr(policy, key):
            remedy = "" if key == "demand" else ", or count what an outage costs in each one's corrective.cost"
            yield Fault(f"{NO_SYSTEM}{remedy}", (key,))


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


def _spread_faults(unit: Unit, horizon: float | None) -> Iterator[Fault]:
    """Refuse a long run that would belong to the first unit which does not wear."""
    paces = unit.model.as_paces()
    renewed_in_time = unit.age < math.inf or (unit.every < math.inf and not unit.residual)
    if paces and paces.never_wearing > _NEVER_MET and horizon is None and not renewed_in_time:
        cause = f"with its spread, 1 in {1 / paces.never_wearing:,.0f} units like {unit.name} has a drift below 0"
        yield Fault(f"{cause} and may stay for ever, so there is no long run; give a horizon or a preventive.age")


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


def _never_found(plant: Plant) -> Iterator[Fault]:
    """Refuse a long run in which some failure of a unit would stay for ever."""
    untested: list[str] = []
    missed: dict[tuple[KeyPath, float], list[str]] = {}
    for unit, _ in plant.like_units if plant.policy.horizon is None else ():
        if may_stay_failed(plant, unit):
            best = next(iter(plant.calendars_of(unit)), None)
            names = missed.setdefault((best.place, best.coverage), []) if best else untested
            names += plant.copies_of(unit)
    if untested:
        yield _untested_fault(plant, untested)
    for (place, coverage), names in missed.items():
        failures = f"{100 * (1 - coverage):.3g} % of the hidden failures of {listed(names, most=4)}"
        remedy = "add a test with a coverage of 1, such as an overhaul, or a preventive age, or give a horizon"
        message = f"no test or replacement ever finds {failures}, so in the long run they stay for ever; {remedy}"
        yield Fault(message, (*place, "coverage"))


def _untested_fault(plant: Plant, names: list[str]) -> Fault:
    whom = listed(names, most=6)
    if plant.policy.inspections:
        message = f"no test or replacement ever finds the hidden failures of {whom}"
        return Fault(f"{message}; extend a test's 'of', or give a preventive age or a horizon", ("inspections",))
    message = f"with hidden failures and no inspection, {whom} never {'renews' if len(names) == 1 else 'renew'}"
    message += "; add an inspection, an age or a horizon"
    return Fault(message, ("failures" if plant.policy.hidden else "overrides",))


def may_stay_failed(plant: Plant, unit: Unit) -> bool:
    """Whether a unit has failures that nothing ever finds."""
    if unit.diagnosed == 1 or unit.standby or min(unit.age, unit.every) < math.inf or plant.coverage_of(unit) == 1:
        return False
    if (chain := unit.model.as_chain()) is None:
        return True
    # A Markov model may come back by its own rates, and where nothing looks for failures it may be meant to end failed.
    looked_for = bool(plant.calendars) or unit.diagnosed > 0
    return looked_for and bool(((chain.levels == 0) & (chain.leaving == 0))[chain.reachable].any())


def _endless_inspections(plant: Plant) -> Iterator[Fault]:
    horizon = plant.policy.horizon
    for calendar in {calendar.name: calendar for calendar in plant.calendars}.values():
        reach = calendar.interval * MOST_INSPECTIONS
        if horizon is not None:
            endless, within = horizon > reach, "before the horizon"
        else:
            worn = (unit for unit, _ in plant.like_units if unit.model.as_wear() and unit.age > reach)
            endless = not plant.shocked and any(unit.model.probabilities(reach)[0] > 0.5 for unit in worn)
            within = "in one life"
        if endless:
            count = f"over {MOST_INSPECTIONS:,.0f} inspections {within}"
            message = f"the interval {calendar.interval:g} is so short that there are {count}"
            yield Fault(f"{message}; the calculation would never finish", (*calendar.place, "interval"))

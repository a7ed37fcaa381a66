"""Which studies `advise` can follow, and why it cannot follow the others."""

import math
from collections.abc import Collection, Iterator

from wearwise.problems.common.support import SPREAD, unsupported
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.advice.channels import MOST_CHANNELS
from wearwise.problems.maintenance.advice.parts import BRIEF_REPAIR, needs_joint_belief, split
from wearwise.problems.maintenance.advice.risk import spared_units
from wearwise.problems.maintenance.advice.tracks import all_checks
from wearwise.problems.maintenance.advice.unseen import may_be_missed
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import listed

_PRICES = support.PRODUCTION | support.DISCOUNTING  # they bear on which policy is best, and not on what it does next
SUPPORTS = (
    support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.DEPENDENCE | _PRICES | support.QUEUES
)
SUPPORTS |= support.SAFETY | support.IMPERFECT_REPAIR | support.BLOCK_REPLACEMENT | SPREAD
FORECAST_SUPPORTS = (
    support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.NAMED_INSPECTIONS | support.OWN_FAILURES
)
FORECAST_SUPPORTS |= _PRICES | support.IMPERFECT_REPAIR | support.BLOCK_REPLACEMENT | SPREAD
FORECAST_SUPPORTS -= {"preventive.opportunistic", "inspections.coverage"}
_UNFORESEEN = {
    "crews": "it starts each job when it is due, and the records do not say who is free",
    "spares": "it starts each job when it is due, and the records do not say what is in stock",
}
_REASONS = {
    "system.standby": "a log does not say which members ran and which waited, so their ages and wear are unknown",
    "component.age": "a log's times count from when the components were new, so leave the age out and start it there",
}
WAITING_NOTE = "the advice does not depend on crews or spares: it says when work is due, and the risk is up to then"


def obstacle(plant: Plant, in_use: Collection[str]) -> str | None:
    """Why advice cannot be given, or None if it can."""
    if plant.layout.independent:
        return "its components are independent assets, so name the column that says which each asset is with --by"
    reasons = [f"it does not take {key}: {reason}" for key, reason in _REASONS.items() if key in in_use]
    if overhauled := [unit.name for unit in plant.units if unit.age_residual]:
        reasons.append(
            f"it does not take a preventive.residual of the age of {listed(overhauled, most=4)}: it takes work at an "
            "age limit to renew, so it would understate the risk afterwards"
        )
    reasons += [*_residual_reasons(plant), *_spread_reasons(plant)]
    reasons += [*_waiting_reasons(plant), *_testing_reasons(plant), *_cause_reasons(plant)]
    return "; ".join(reasons) or unsupported(in_use, SUPPORTS)


def forecast_obstacle(plant: Plant, in_use: Collection[str]) -> str | None:
    """Why assets that get advice cannot be followed over a span, or None if they can."""
    chains = {unit.name: unit.chain for unit in plant.units if unit.chain}
    if mending := [name for name, chain in chains.items() if chain.leaving[chain.levels == 0].any()]:
        return f"it does not take rates out of a failed state, which {listed(mending, most=4)} has"
    return plant.undrawable or unsupported(in_use, FORECAST_SUPPORTS, _UNFORESEEN)


def class_obstacle(plant: Plant, component: str) -> str | None:
    """Why a component of a larger study cannot be taken as an asset by itself, or None if it can."""
    layout, policy = plant.layout, plant.policy
    copies = layout.copies[component]
    if not copies:
        return "the study has none of it, as its count is 0"
    if sum(unit.name in copies for unit, _ in plant.like_units) > 1:
        return "its copies have different policies, and the records do not say which copy an asset is"
    linked = {*plant.shock_targets, *layout.standby_of, *(name for cause in layout.common_causes for name in cause.of)}
    if linked & {*copies} or plant.has_opportunities:
        return "shocks, common causes, standby or opportunities tie it to other components"
    if policy.downtime_cost or policy.shortfall_cost or policy.demand:
        return "the study's downtime_cost, shortfall_cost or demand is of the whole system, and not of one asset"
    return None


def _residual_reasons(plant: Plant) -> Iterator[str]:
    """Where work would leave a wear or an age that cannot be followed."""
    if overhauled := [unit.name for unit in plant.units if unit.every < math.inf and unit.residual]:
        yield (
            f"it does not take preventive.every with a residual for {listed(overhauled, most=4)}: it takes work on the "
            "calendar to renew, so it would understate the risk afterwards"
        )
    mended = [unit for unit in plant.units if unit.repair_residual]
    spared = spared_units(plant) if mended else set()
    if names := [unit.name for unit in mended if unit.model.as_wear() or unit.hidden or unit.name in spared]:
        yield (
            f"it does not take corrective.residual for {listed(names, most=4)}: it follows what a repair leaves only "
            "for a lifetime whose failure is announced and stops the system, so it would understate the risk "
            "after a repair"
        )


def _spread_reasons(plant: Plant) -> Iterator[str]:
    """Where a unit's own pace cannot be learnt from its readings."""
    for unit in (unit for unit, _ in plant.like_units if unit.model.as_paces()):
        noises = {check.noise for check in all_checks(unit)}
        if unit.residual or unit.name in plant.shock_targets or len(noises) > 1:
            yield (
                f"it does not take the spread of {unit.name} with shocks, partial repairs or readings that differ in "
                "noise: it could not tell the unit's own pace from those"
            )


def _testing_reasons(plant: Plant) -> Iterator[str]:
    """Where the calendars or the failures that tests miss cannot be followed."""
    inspection = plant.policy.inspection
    if inspection and plant.policy.inspections and (inspection.adapts or not inspection.fixed_calendar):
        yield (
            "it does not take inspections beside an inspection that adapts or starts again: it follows several "
            "calendars only by their fixed dates"
        )
    missed = (unit for unit in plant.units if may_be_missed(plant, unit))
    if moving := [unit.name for unit in missed if unit.chain and unit.chain.leaving[unit.chain.levels == 0].any()]:
        yield (
            f"it does not take diagnostics or a coverage below 1 for {listed(moving, most=4)}: it takes a failure "
            "that they miss to stay, and this model has rates out of a failed state"
        )


def _cause_reasons(plant: Plant) -> Iterator[str]:
    """Where the members of a common cause would have to be followed jointly, and cannot be."""
    rest = split(plant).rest
    causes = rest.layout.common_causes if rest else ()
    if members := [name for cause in causes if needs_joint_belief(plant, cause) for name in cause.of]:
        yield (
            f"it does not take the common cause of {listed(dict.fromkeys(members), most=4)} together with their "
            "diagnostics, partial or separate tests: that needs a subsystem in series with the rest, of at most "
            f"{MOST_CHANNELS} components with constant rates and repairs that are exponential or under "
            f"{100 * BRIEF_REPAIR:g} % of a life, in a system without shocks or components that recover"
        )


def _waiting_reasons(plant: Plant) -> Iterator[str]:
    """Where a wait for a crew or a part would change the advice."""
    if not plant.queues:
        return
    if plant.has_opportunities:
        yield (
            "it does not take preventive.opportunistic with crews or spares: the opportunity comes when a job that "
            "has waited starts, which a log does not say"
        )
    spared = spared_units(plant)
    if waiting := [unit.name for unit in plant.units if unit.name in spared and (unit.crew, unit.pool) != (None, None)]:
        yield (
            f"it does not take crews or spares for {listed(waiting, most=4)}: the system runs on while such a "
            "component waits for its repair, and a log does not say what is in stock or who is free, so it would "
            "understate the risk"
        )

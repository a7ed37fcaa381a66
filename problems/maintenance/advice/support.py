"""Which studies `advise` can follow, and why it cannot follow the others."""

from collections.abc import Collection, Iterator

from wearwise.problems.common.support import unsupported
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.advice.channels import MOST_CHANNELS
from wearwise.problems.maintenance.advice.parts import BRIEF_REPAIR, needs_joint_belief, split
from wearwise.problems.maintenance.advice.risk import spared_units
from wearwise.problems.maintenance.advice.unseen import may_be_missed
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import listed

_PRICES = support.PRODUCTION | support.DISCOUNTING  # they bear on which policy is best, and not on what it does next
SUPPORTS = (
    support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.DEPENDENCE | _PRICES | support.QUEUES
)
SUPPORTS |= support.SAFETY
_REASONS = {
    "system.standby": "a log does not say which members ran and which waited, so their ages and wear are unknown",
    "component.age": "a log's times count from when the components were new, so leave the age out and start it there",
    "corrective.residual": "it takes a failed component to be replaced, so it would understate the risk after a repair",
    "preventive.every": "it finds what is due from ages and readings, so it would miss the work on the calendar",
}
WAITING_NOTE = "the advice does not depend on crews or spares: it says when work is due, and the risk is up to then"


def obstacle(plant: Plant, in_use: Collection[str]) -> str | None:
    """Why advice cannot be given, or None if it can."""
    if plant.layout.independent:
        return "its components are independent assets, so each asset of the log must be taken as one of them"
    in_use = set(in_use)
    if not any(unit.repair_residual for unit in plant.units):
        in_use.discard("corrective.residual")  # a residual of 0 is a replacement
    reasons = [f"it does not take {key}: {reason}" for key, reason in _REASONS.items() if key in in_use]
    if overhauled := [unit.name for unit in plant.units if unit.age_residual]:
        reasons.append(
            f"it does not take a preventive.residual of the age of {listed(overhauled, most=4)}: it takes work at an "
            "age limit to renew, so it would understate the risk afterwards"
        )
    reasons += [*_waiting_reasons(plant), *_testing_reasons(plant), *_cause_reasons(plant)]
    return "; ".join(reasons) or unsupported(in_use, SUPPORTS)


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

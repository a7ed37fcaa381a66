"""Which studies `advise` can follow, and why it cannot follow the others."""

from collections.abc import Collection, Iterator

from wearwise.problems.common.support import unsupported
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.advice.risk import spared_units
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import listed

_PRICES = support.PRODUCTION | support.DISCOUNTING  # they bear on which policy is best, and not on what it does next
SUPPORTS = (
    support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.DEPENDENCE | _PRICES | support.QUEUES
)
_REASONS = {
    "system.standby": "a log does not say which members ran and which waited, so their ages and wear are unknown",
    "component.age": "a log's times count from when the components were new, so leave the age out and start it there",
    "corrective.residual": "it takes a failed component to be replaced, so it would understate the risk after a repair",
    "preventive.every": "it finds what is due from ages and readings, so it would miss the work on the calendar",
}
WAITING_NOTE = "the advice does not depend on crews or spares: it says when work is due, and the risk is up to then"


def obstacle(plant: Plant, in_use: Collection[str]) -> str | None:
    """Why advice cannot be given, or None if it can."""
    in_use = set(in_use)
    if not any(unit.repair_residual for unit in plant.units):
        in_use.discard("corrective.residual")  # a residual of 0 is a replacement
    reasons = [f"it does not take {key}: {reason}" for key, reason in _REASONS.items() if key in in_use]
    if overhauled := [unit.name for unit in plant.units if unit.age_residual]:
        reasons.append(
            f"it does not take a preventive.residual of the age of {listed(overhauled, most=4)}: it takes work at an "
            "age limit to renew, so it would understate the risk afterwards"
        )
    reasons += _waiting_reasons(plant)
    return "; ".join(reasons) or unsupported(in_use, SUPPORTS)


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

"""The breakdown of an exact method in which no job ever waits."""

from collections.abc import Sequence
from typing import NamedTuple

from wearwise.problems.common.support import within
from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

# The keys of crews, for a method that asks `crew_obstacle`. Where nobody waits, a priority has no effect.
AMPLE_CREWS = within("crews", "of", "size", "cost_rate") | {"priority", "preventive.priority", "corrective.priority"}


class UnitTotals(NamedTuple):
    """What one unit adds up to in the time of the tallies. The first four are the columns of its account.

    jobs, time_in_jobs: the work that it gives to its crew.
    """

    failures: float
    outage: float
    cost: float
    shared_downtime: float
    jobs: float
    time_in_jobs: float


def crew_obstacle(plant: Plant) -> str | None:
    """Why a job may have to wait for a crew, or None if every crew has a member free whenever one is needed."""
    for name, crew in plant.policy.crews.items():
        served = [unit for unit in plant.units if unit.crew == name]
        lasting = sum(unit.preventive.duration != 0 or unit.corrective.duration != 0 for unit in served)
        if crew.size < min(len(served), lasting + 1):
            return f"jobs may have to wait for the crew {name}"
    return None


def breakdown(
    plant: Plant, tallies: Array, units: Sequence[UnitTotals], subsystems: Array | float = 0.0
) -> accounts.Sections:
    """The figures of the components, the crews and, given their downtimes, the subsystems."""
    books = accounts.Accounts.blank(plant)
    books.whole[0, accounts.TIME] = tallies[metrics.TIME]
    books.whole[0, accounts.DOWNTIME] = tallies[metrics.DOWNTIME]
    books.units[0] = floats(units)[:, : accounts.UNIT_COLUMNS]
    books.subsystems[0] = subsystems
    queues = dict(zip(plant.policy.crews, books.queues[0], strict=True))
    for unit, totals in zip(plant.units, units, strict=True):
        if unit.crew is not None:
            queues[unit.crew][[accounts.ARRIVALS, accounts.SERVED_AT_ONCE]] += totals.jobs
            queues[unit.crew][accounts.HELD] += totals.time_in_jobs
    figures = books.breakdown().figures
    figures.pop("periods", None)  # these accounts are not kept by period
    return figures

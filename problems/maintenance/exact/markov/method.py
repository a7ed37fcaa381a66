"""Plants whose times are all memoryless, as continuous-time Markov chains.

`solving` is imported late, because it brings in scipy.sparse, which other plants do not need.
"""

from weakref import WeakKeyDictionary

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import AGES, COMMON_CAUSES, STANDBY
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact.markov.laws import memory
from wearwise.problems.maintenance.exact.structure import structure_obstacle
from wearwise.problems.maintenance.plant import Plant

SUPPORTS = (
    support.BASICS
    | support.PRODUCTION
    | support.DISCOUNTING
    | support.IMPERFECT_REPAIR
    | (support.QUEUES - {"preventive.priority"})
    | STANDBY
    | AGES
    | COMMON_CAUSES
    | support.DIAGNOSTICS
    | support.OWN_FAILURES
)
_TOO_LARGE: WeakKeyDictionary[Plant, str] = WeakKeyDictionary()


def obstacle(plant: Plant) -> str | None:
    """Why the plant is no Markov chain that can be solved, or None if it is one."""
    if plant.calendars:
        return "there are inspections"
    if reason := memory(plant):
        return reason
    if not plant.layout.monotone and (reason := structure_obstacle(plant)):
        return reason
    from wearwise.problems.maintenance.exact.markov import solving

    if reason := solving.excess(plant):
        _TOO_LARGE[plant] = reason
    return reason


def limit_passed(plant: Plant) -> str | None:
    """The limit for which `obstacle` has turned this plant away, if it has."""
    return _TOO_LARGE.get(plant)


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics and, in a report, the breakdown."""
    from wearwise.problems.maintenance.exact.markov import solving

    return solving.evaluate(plant, context)

"""What is paid at the moments of a block: for tests, for rounds and for set-ups."""

from collections.abc import Sequence

import numpy as np

from wearwise.problems.maintenance import accounts as a
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, SERVICED, STARTED
from wearwise.problems.maintenance.exact.markov.ledger import Ledger
from wearwise.problems.maintenance.exact.phases.chains import PhasedChain
from wearwise.problems.maintenance.exact.phases.submodels import Task
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats


def book_tests(ledger: Ledger, plant: Plant, task: Task, phased: PhasedChain, visits: Array) -> None:
    """Book a group's tests, given the frequency of each of its visits (a row)."""
    for charge, counts in phased.charges.items():
        calendar, members = task.table.calendars[charge.round], task.group.members[charge.lump]
        assert calendar is not None
        waived = charge.maintained and plant.calendars[calendar].inspection.waived_on_repair
        if not waived and (cost := members[0].checks[calendar][charge.stage].cost):
            amount = cost * (counts @ visits)
            ledger.rates.tallies[:, m.INSPECTION] += amount
            ledger.share(members, a.COST, amount)


def book_setups(
    ledger: Ledger, plant: Plant, groups: Sequence[tuple[Task, PhasedChain, Array]], weights: Array
) -> None:
    """Book what the groups of a block share. Each comes with the chance of its visits at each segment (a row).

    A round is paid for if it tests any unit. The mean of the largest set-up cost of a moment's jobs is the integral of
    its survival function.
    """
    tallies = ledger.rates.tallies
    for number, calendar in enumerate(plant.calendars):
        if cost := calendar.inspection.setup_cost:
            tested = [chances @ _tests_on(task, phased, number) for task, phased, chances in groups]
            tallies[:, m.INSPECTION] += cost * (_any(tested) @ weights)
    if not has_setup_costs(plant):
        return
    setups = [(chances, _setup_costs(task, phased)) for task, phased, chances in groups]
    below = 0.0
    for cost in sorted({cost for _, costs in setups for cost in costs.tolist()} - {0.0}):
        as_dear = [chances @ (costs >= cost) for chances, costs in setups]
        tallies[:, m.SETUP] += (cost - below) * (_any(as_dear) @ weights)
        below = cost


def has_setup_costs(plant: Plant) -> bool:
    """Whether any job has a set-up cost."""
    return any(unit.corrective.setup_cost or unit.preventive.setup_cost for unit, _ in plant.like_units)


def _any(chances: list[Array]) -> Array:
    """The chance that any of some independent events happens."""
    found = chances[0]
    for chance in chances[1:]:
        found = found + (1 - found) * chance
    return found


def _tests_on(task: Task, phased: PhasedChain, calendar: int) -> Array:
    """For each visit of a group, 1 if it has a test on a calendar, and else 0."""
    calendars = task.table.calendars
    return floats([any(calendars[charge.round] == calendar for charge in visit.charges) for visit in phased.visits])


def _setup_costs(task: Task, phased: PhasedChain) -> Array:
    """For each visit of a group, the largest set-up cost of its jobs."""
    costs = np.zeros((len(task.group.members), ENTRIES))
    for row, (unit, *_) in zip(costs, task.group.members, strict=True):
        row[STARTED], row[SERVICED] = unit.corrective.setup_cost, unit.preventive.setup_cost
    return floats([costs.ravel()[list(visit.log)].max(initial=0) for visit in phased.visits])

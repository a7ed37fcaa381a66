"""The inspections of one instant in many runs, and the jobs that they call for."""

import numpy as np

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.plant import Check
from wearwise.problems.maintenance.simulation.second.calendars import Calendars
from wearwise.problems.maintenance.simulation.second.columns import Mask, rows_with_any
from wearwise.problems.maintenance.simulation.second.jobs import Jobs
from wearwise.problems.maintenance.simulation.second.lasting_tests import LastingTests
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices


class Readings:
    """For each unit and run: whether it has been `read` in this instant, the `value`, and the `cost` of its inspection.

    found: whether the reading has shown a failure.
    """

    def __init__(self, jobs: Jobs, calendars: Calendars) -> None:
        self.jobs, self.calendars = jobs, calendars
        self.units, self.keys, self.plant = jobs.units, jobs.keys, calendars.plant
        shape = jobs.sort.shape
        self.read, self.found, self.waived = np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, bool)
        self.value, self.cost = np.zeros(shape), np.zeros(shape)

    def take(self, which: Mask, calendar: int | None = None) -> None:
        """Inspect these units in a calendar's round, or else each as its own first calendar would."""
        if not which.any():
            return
        for row in rows_with_any(which):
            runs = np.flatnonzero(which[row])
            own = (number for number, checks in enumerate(self.plant.units[row].checks) if checks)
            number = next(own, None) if calendar is None else calendar
            if number is None:
                self._read(row, runs, (Check(),), np.zeros(len(runs), np.intp), coverage=1.0)
            else:
                self._charge(row, runs, number)
                self._read_on(number, row, runs, self.calendars.stages(number)[runs])
        self._order_jobs(which)

    def pay_in_advance(self, which: Mask, calendar: int) -> None:
        """Charge for the tests of these units, whose findings come later."""
        for row in rows_with_any(which):
            self._charge(row, np.flatnonzero(which[row]), calendar)

    def conclude(self, which: Mask, tests: LastingTests) -> None:
        """Take the findings of the tests of these units, which have just ended."""
        for row in rows_with_any(which):
            for number in np.unique(tests.calendar[row, which[row]]).tolist():
                runs = np.flatnonzero(which[row] & (tests.calendar[row] == number))
                self._read_on(number, row, runs, tests.stage[row, runs])
        self._order_jobs(which)

    def _charge(self, row: int, runs: Indices, calendar: int) -> None:
        costs = floats([check.cost for check in self.plant.units[row].checks[calendar]])
        self.cost[row, runs] = costs[self.calendars.stages(calendar)[runs]]
        self.waived[row, runs] = self.plant.calendars[calendar].inspection.waived_on_repair

    def _read_on(self, calendar: int, row: int, runs: Indices, stages: Indices) -> None:
        self._read(row, runs, self.plant.units[row].checks[calendar], stages, self.plant.calendars[calendar].coverage)

    def _read(self, row: int, runs: Indices, checks: tuple[Check, ...], stages: Indices, coverage: float) -> None:
        units = self.units
        self.read[row, runs] = True
        self.value[row, runs] = units.read(row, runs, checks, stages)
        self.found[row, runs] = (units.level[row, runs] == 0) & (units.depth[row, runs] <= coverage)

    def _order_jobs(self, which: Mask) -> None:
        jobs, keys = self.jobs, self.keys
        called_for = which * rules.job_after_reading(self.found, self.value, keys.threshold, keys.residual)
        jobs.order((called_for == rules.PREVENTIVE_JOB) & ~jobs.ordered, rules.PREVENTIVE_JOB, keys.residual)
        jobs.order(called_for == rules.CORRECTIVE_JOB, rules.CORRECTIVE_JOB, self.found * keys.repair_residual)

    def charges(self, maintained: Mask) -> Array:
        """What is paid for each unit's inspection."""
        return floats(rules.inspection_charge(self.cost, self.waived, maintained))

    def worst_ratios(self, calendar: int) -> Array:
        """In each run, the largest ratio of a wear reading to its threshold, where the calendar goes by that."""
        worst = np.zeros(len(self.read[0]))
        shrink, _ = self.plant.calendars[calendar].adaptation
        for row in self.units.wears if shrink else ():
            unit = self.plant.units[row]
            if unit.checks[calendar]:
                worst = np.maximum(worst, self.read[row] * rules.wear_ratio(self.value[row], unit.threshold))
        return worst

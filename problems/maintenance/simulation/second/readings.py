"""The inspections of one instant in many runs, and the jobs that they call for."""

import numpy as np

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.plant import Check
from wearwise.problems.maintenance.simulation.second.calendars import Calendars
from wearwise.problems.maintenance.simulation.second.columns import Mask, rows_with_any
from wearwise.problems.maintenance.simulation.second.jobs import Jobs
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices


class Readings:
    """For each unit and run: whether it has been `read` in this instant, the `value`, and what that costs."""

    def __init__(self, jobs: Jobs, calendars: Calendars) -> None:
        self.jobs, self.calendars = jobs, calendars
        self.units, self.keys, self.plant = jobs.units, jobs.keys, calendars.plant
        shape = jobs.sort.shape
        self.read, self.waived = np.zeros(shape, bool), np.zeros(shape, bool)
        self.value, self.cost = np.zeros(shape), np.zeros(shape)

    def take(self, which: Mask, calendar: int | None = None) -> None:
        """Inspect these units in a calendar's round, or else each as its own first calendar would."""
        if not which.any():
            return
        for row in rows_with_any(which):
            own = (number for number, checks in enumerate(self.plant.units[row].checks) if checks)
            self._read(row, np.flatnonzero(which[row]), next(own, None) if calendar is None else calendar)
        jobs, keys, failed = self.jobs, self.keys, self.units.failed
        called_for = which * rules.job_after_reading(failed, self.value, keys.threshold, keys.residual)
        jobs.order((called_for == rules.PREVENTIVE_JOB) & ~jobs.ordered, rules.PREVENTIVE_JOB, keys.residual)
        jobs.order(called_for == rules.CORRECTIVE_JOB, rules.CORRECTIVE_JOB, failed * keys.repair_residual)

    def _read(self, row: int, runs: Indices, calendar: int | None) -> None:
        checks: tuple[Check, ...] = (Check(),)
        stages = np.zeros(len(runs), np.intp)
        if calendar is not None:
            checks = self.plant.units[row].checks[calendar]
            stages = self.calendars.stages(calendar)[runs]
            self.waived[row, runs] = self.plant.calendars[calendar].inspection.waived_on_repair
        self.read[row, runs] = True
        self.value[row, runs] = self.units.read(row, runs, checks, stages)
        self.cost[row, runs] = floats([check.cost for check in checks])[stages]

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

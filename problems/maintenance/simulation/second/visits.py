"""The policy on many runs at once: the calendars, and what is read and done in one instant."""

import math
from collections.abc import Callable

import numpy as np

from wearwise.problems.maintenance import metrics, rules
from wearwise.problems.maintenance.plant import Check, Plant, Unit
from wearwise.problems.maintenance.simulation.second.units import Mask, Units
from wearwise.structures.distributions import Array, draw_amounts, floats
from wearwise.structures.sampling import Indices


class Calendars:
    """For each calendar (a row) and each run: when its next round is due, and how many it has held."""

    def __init__(self, plant: Plant, count: int) -> None:
        self.plant = plant
        self.due = np.outer([calendar.first_round for calendar in plant.calendars], np.ones(count))
        self.rounds = np.zeros(self.due.shape, np.intp)

    def keep(self, runs: Mask) -> None:
        self.due, self.rounds = self.due[:, runs], self.rounds[:, runs]

    def stages(self, number: int) -> Indices:
        ends = self.plant.calendars[number].stage_ends
        return np.asarray(rules.stage_after(self.rounds[number], ends, 0, len(ends)))


class Limits:
    """The units' keys, each as a column."""

    def __init__(self, plant: Plant) -> None:
        def column(key: Callable[[Unit], float]) -> Array:
            return floats([[key(unit)] for unit in plant.units])

        self.threshold = column(lambda unit: unit.threshold)
        self.opportunistic = column(lambda unit: unit.opportunistic)
        self.age = column(lambda unit: unit.age)
        self.opportunistic_age = column(lambda unit: unit.opportunistic_age)
        self.residual = column(lambda unit: unit.residual)


class Visit:
    """One instant of every run. Most runs have nothing to do in it.

    job, read, reading: for each unit and run. costs: for each tally and run.
    """

    def __init__(self, units: Units, calendars: Calendars, limits: Limits, now: Array) -> None:
        self.plant, self.units, self.calendars, self.limits, self.now = units.plant, units, calendars, limits, now
        self.failed = units.in_service & (units.performances() == 0)
        self.rounds = rules.is_due(calendars.due, now)
        aged = units.in_service & rules.is_due(units.born + limits.age, now)
        self.job = (aged | (self.failed & (not self.plant.policy.hidden))) * rules.job_at_age(self.failed)
        self.read = np.zeros(self.job.shape, bool)
        self.reading = np.full(self.job.shape, rules.NO_READING)
        self.charge, self.waived = np.zeros(self.job.shape), np.zeros(self.job.shape, bool)
        self.costs = np.zeros((metrics.TALLIES, len(now)))

    def hold(self) -> Array:
        """Inspect, do the work and set the calendars. Returns when each run that is renewed as a whole is back."""
        for number in np.flatnonzero(self.rounds.any(axis=1)).tolist():
            self._hold_round(number)
        if self.plant.has_opportunities:
            self._offer_opportunity()
        self.costs[metrics.INSPECTION] += rules.inspection_charge(self.charge, self.waived, self.job).sum(axis=0)
        renewed, durations = self._do_work()
        all_back = self.now + durations.max(axis=0)
        for number in range(len(self.plant.calendars)):
            self._set_calendar(number, renewed.sum(axis=0), all_back)
        return floats(np.where(renewed.all(axis=0), all_back, math.inf))

    def _idle(self) -> Mask:
        return np.asarray(self.units.in_service & (self.job == rules.NO_JOB))

    def _hold_round(self, number: int) -> None:
        on_calendar = np.array([[bool(unit.checks[number])] for unit in self.plant.units])
        inspected = self._idle() & ~self.read & on_calendar & self.rounds[number]
        self.costs[metrics.INSPECTION] += inspected.any(axis=0) * self.plant.calendars[number].inspection.setup_cost
        for row in np.flatnonzero(inspected.any(axis=1)).tolist():
            self._inspect(row, inspected[row], number)

    def _inspect(self, row: int, runs: Mask, calendar: int | None) -> None:
        unit = self.plant.units[row]
        checks: tuple[Check, ...] = (Check(),)
        stages = np.zeros(np.count_nonzero(runs), np.intp)
        if calendar is not None:
            checks, stages = unit.checks[calendar], self.calendars.stages(calendar)[runs]
            self.waived[row, runs] = self.plant.calendars[calendar].inspection.waived_on_repair
        failed = self.failed[row, runs]
        reading = np.where(failed, rules.NO_READING, self.units.read(row, runs, checks, stages))
        self.read[row, runs], self.reading[row, runs] = True, reading
        self.charge[row, runs] = floats([check.cost for check in checks])[stages]
        self.job[row, runs] = rules.job_after_reading(failed, reading, unit.threshold, unit.residual)

    def _offer_opportunity(self) -> None:
        invited = self._idle() & self.job.any(axis=0)
        aged = invited & rules.is_due(self.units.born + self.limits.opportunistic_age, self.now)
        self.job += aged * rules.job_at_age(self.failed)
        unread = invited & ~self.read & (self.limits.opportunistic < math.inf)
        for row in np.flatnonzero(unread.any(axis=1)).tolist():
            calendars = (number for number, checks in enumerate(self.plant.units[row].checks) if checks)
            self._inspect(row, unread[row], next(calendars, None))
        self.job += (invited & self._idle()) * rules.job_at_opportunity(self.reading, self.limits.opportunistic)

    def _do_work(self) -> tuple[Mask, Array]:
        """Pay for the jobs and start them. Returns the units that they renew, and how long each takes."""
        units, busy = self.units, self.job != rules.NO_JOB
        durations = np.zeros(self.job.shape)
        for row in np.flatnonzero(busy.any(axis=1)).tolist():
            durations[row] = self._pay_and_time(row)
        partial = rules.is_partial(self.job, self.read, self.limits.residual)
        renewed = busy & ~partial
        left = np.where(busy, partial * self.limits.residual, 1)
        units.wear *= left
        self.reading *= left
        units.born = np.where(renewed, self.now, units.born) + durations
        units.back = np.where(durations > 0, self.now + durations, units.back)
        units.put_to_work(busy & (durations == 0), self.now)
        return renewed, durations

    def _pay_and_time(self, row: int) -> Array:
        unit, durations = self.plant.units[row], np.zeros(len(self.now))
        for job, work, tally in (
            (rules.PREVENTIVE_JOB, unit.preventive, metrics.PREVENTIVE),
            (rules.CORRECTIVE_JOB, unit.corrective, metrics.CORRECTIVE),
        ):
            if count := np.count_nonzero(runs := self.job[row] == job):
                self.costs[tally] += runs * work.cost
                self.costs[metrics.SETUP] = np.maximum(self.costs[metrics.SETUP], runs * work.setup_cost)
                durations[runs] = draw_amounts(work.duration, int(count), self.units.random)
        return durations

    def _worst_ratios(self, number: int) -> Array:
        worst = np.zeros(len(self.now))
        for row in self.units.wears:
            unit = self.plant.units[row]
            if unit.checks[number]:
                worst = np.maximum(worst, self.read[row] * rules.wear_ratio(self.reading[row], unit.threshold))
        return worst

    def _set_calendar(self, number: int, renewed_units: Indices, all_back: Array) -> None:
        calendar, held = self.plant.calendars[number], self.rounds[number]
        due, rounds = self.calendars.due[number], self.calendars.rounds[number]
        shrink, exponent = calendar.adaptation
        worst = self._worst_ratios(number)[held] if shrink else 0.0
        due[held] = self.now[held] + rules.next_interval(calendar.interval, shrink, exponent, worst)
        rounds += held
        afresh = rules.schedule_restarts(renewed_units, len(self.plant.units), calendar.inspection.fixed_calendar)
        due[afresh], rounds[afresh] = all_back[afresh] + calendar.first_round, 0

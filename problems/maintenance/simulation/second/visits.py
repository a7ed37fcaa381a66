"""The policy on many runs at once: what is ordered and done in one instant."""

import math

import numpy as np

from wearwise.problems.maintenance import accounts, metrics, rules
from wearwise.problems.maintenance.simulation.second.columns import Mask, rows_with_any
from wearwise.problems.maintenance.simulation.second.readings import Readings
from wearwise.problems.maintenance.simulation.second.standby import Calls
from wearwise.problems.maintenance.simulation.second.state import State
from wearwise.structures.distributions import Array, draw_amounts, floats


class Visit:
    """One instant of every run.

    amounts: what it adds to each tally of each run.
    started, renewed: the units whose work has started in it, and those that the work renews.
    job_counts: how many jobs of each sort each unit has started in it, in the runs that are being measured.
    """

    def __init__(self, state: State) -> None:
        self.state, self.plant, self.books, self.now = state, state.plant, state.books, state.books.now
        self.units, self.jobs, self.keys = state.units, state.jobs, state.units.keys
        self.rounds = rules.is_due(state.calendars.due, self.now)
        self.readings = Readings(state.jobs, state.calendars)
        self.amounts = np.zeros((metrics.TALLIES, len(self.now)))
        self.started = np.zeros(self.jobs.sort.shape, bool)
        self.renewed = np.zeros(self.jobs.sort.shape, bool)
        self.job_counts = np.zeros((len(self.plant.units), rules.JOB_SORTS))

    def end_work(self, which: Mask, staying: Mask | None = None) -> None:
        """These units are back. Those that are `staying` have never left their places in their standby groups."""
        self.units.back[which] = math.inf
        self.jobs.sort[which] = rules.NO_JOB
        self.state.groups.take_back(which if staying is None else which & ~staying)

    def switch_over(self) -> Calls:
        """Fill the vacancies in the standby groups, and order the repair of the members that are called in vain."""
        failed_before = self.units.failed
        calls = self.state.groups.switch_over()
        if calls.in_vain.any():
            self.books.add_to_units(accounts.FAILURES, calls.in_vain & ~failed_before)
            without_job = calls.in_vain & ~self.jobs.ordered
            self.jobs.order(calls.in_vain, rules.CORRECTIVE_JOB, self.keys.repair_residual)
            self.jobs.put_last(without_job, self.state.groups.turn)
        return calls

    def hold(self) -> None:
        """Order what is due, inspect, and start all the work that can start, with whatever that calls for in turn."""
        had_jobs = self.jobs.ordered
        self._order_repairs()
        self._order_timed_work(self.state.calendars.take_due_work(self.now))
        self._hold_rounds(left_out=self.jobs.ordered & ~had_jobs)
        while (starting := self.state.resources.serve()).any():
            if not self._start_work(starting):
                break
        self._close()

    def all_back(self) -> Array:
        """When the last unit is back, in the runs in which all have been renewed; infinite in the others."""
        all_renewed = self.renewed.all(axis=0)
        times = np.full(len(self.now), math.inf)
        backs = self.units.back[:, all_renewed]
        times[all_renewed] = np.where(backs < math.inf, backs, self.now[all_renewed]).max(axis=0)
        return times

    def _order_repairs(self) -> None:
        """Order the repair of the failures that show by themselves, or on a unit that has a job."""
        known = self.units.failed
        if self.plant.policy.hidden:
            known &= self.jobs.ordered | (self.keys.in_standby_group & ~self.units.waiting)
        unhandled = known & ~self.jobs.for_failure
        self.jobs.order(unhandled, rules.CORRECTIVE_JOB, self.keys.repair_residual)

    def _order_timed_work(self, by_calendar: Mask) -> None:
        """Order the work that is due by age or by the calendar."""
        jobs, keys = self.jobs, self.keys
        if by_calendar.any():
            in_partial_repair = (jobs.sort == rules.CORRECTIVE_JOB) & (jobs.residual > 0)
            jobs.owed |= by_calendar & (self._idle() | in_partial_repair)
        if not (keys.has_age_limits or jobs.owed.any()):
            return
        idle = self._idle()
        owed = idle & jobs.owed
        aged = idle & self.units.have_reached(keys.age, self.now)
        jobs.owed &= ~owed
        self._order_preventive(aged & owed, np.minimum(keys.age_residual, keys.residual))
        self._order_preventive(aged & ~owed, keys.age_residual)
        self._order_preventive(owed & ~aged, keys.residual)

    def _order_preventive(self, which: Mask, residual: Array) -> None:
        """Order work that no reading has called for. It is corrective on a unit that turns out to have failed."""
        if which.any():
            failed = self.units.failed
            self.jobs.order(which & ~failed, rules.PREVENTIVE_JOB, residual)
            self.jobs.order(which & failed, rules.CORRECTIVE_JOB, np.minimum(residual, self.keys.repair_residual))

    def _idle(self) -> Mask:
        return np.asarray(self.units.in_service & ~self.jobs.ordered)

    def _hold_rounds(self, left_out: Mask) -> None:
        for number in rows_with_any(self.rounds):
            on_calendar = np.array([[bool(unit.checks[number])] for unit in self.plant.units])
            available = self.units.in_service & ~(left_out | self.jobs.for_failure | self.readings.read)
            inspected = available & on_calendar & self.rounds[number]
            setup_cost = self.plant.calendars[number].inspection.setup_cost
            self.amounts[metrics.INSPECTION] += inspected.any(axis=0) * setup_cost
            self.readings.take(inspected, number)

    def _start_work(self, starting: Mask) -> bool:
        """Start these jobs. Returns whether that may have let others start."""
        units, has_groups = self.units, bool(self.plant.layout.standby)
        was_down = self.state.output().down if has_groups else None
        had_failed = units.failed
        for row in rows_with_any(starting):
            self._start_job(row, starting[row])
        self.started |= starting
        done = starting & (units.back == self.now)
        undisturbed = done & ~had_failed
        units.waiting &= ~starting | undisturbed
        self.end_work(undisturbed, staying=undisturbed)
        calls_failed = was_down is not None and self._replace_stopped_members(was_down)
        self.end_work(done & had_failed)
        if self.plant.has_opportunities:
            self._offer_opportunity(starting)
        if done.any():
            self._order_timed_work(by_calendar=np.zeros_like(done))
        return calls_failed or self.plant.has_opportunities or bool(done.any())

    def _start_job(self, row: int, runs: Mask) -> None:
        """Pay for a unit's job, and set when and how the unit will be back."""
        unit, residual = self.plant.units[row], self.jobs.residual[row, runs]
        for sort, work, tally in (
            (rules.PREVENTIVE_JOB, unit.preventive, metrics.PREVENTIVE),
            (rules.CORRECTIVE_JOB, unit.corrective, metrics.CORRECTIVE),
        ):
            chosen = np.flatnonzero(runs & (self.jobs.sort[row] == sort))
            if not len(chosen):
                continue
            measured = chosen[self.books.measured[0, chosen]]
            self.job_counts[row, sort] += len(measured)
            if self.books.detailed:
                self.books.units[accounts.COST, row, measured] += work.cost
            self.amounts[tally, chosen] += work.cost
            self.amounts[metrics.SETUP, chosen] = np.maximum(self.amounts[metrics.SETUP, chosen], work.setup_cost)
            durations = draw_amounts(work.duration, len(chosen), self.units.random)
            self.units.back[row, chosen] = self.now[chosen] + durations
        self.units.restore(row, runs, residual)
        self.jobs.for_failure[row, runs] = False
        self.readings.value[row, runs] *= residual
        self.renewed[row, runs] |= residual == 0

    def _replace_stopped_members(self, was_down: Mask) -> bool:
        """Switch over, and count a failure where calls in vain bring the system down. Returns whether any were."""
        units = self.units
        before_calls = units.performances()
        if_started = floats(np.where(units.failed, self.keys.best, units.level))
        calls = self.switch_over()
        if not calls.in_vain.any():
            return False
        down_anyway = self.state.output(np.where(calls.first, if_started, before_calls)).down
        self.amounts[metrics.FAILURES] += self.state.output().down & ~was_down & ~down_anyway
        return True

    def _offer_opportunity(self, starting: Mask) -> None:
        """Order the work that is worth doing while these jobs start."""
        keys, readings = self.keys, self.readings
        invited = self._idle() & ~self.started & starting.any(axis=0)
        self._order_preventive(invited & self.units.have_reached(keys.opportunistic_age, self.now), keys.age_residual)
        readings.take(invited & ~readings.read & (keys.opportunistic < math.inf))
        worn = invited & self._idle() & readings.read & (readings.value >= keys.opportunistic)
        self.jobs.order(worn, rules.PREVENTIVE_JOB, keys.residual)

    def _close(self) -> None:
        """Pay for the inspections, book the instant, and set the calendars."""
        if self.readings.read.any():
            charges = self.readings.charges(maintained=self.started | self.jobs.ordered)
            self.amounts[metrics.INSPECTION] += charges.sum(axis=0)
            self.books.add_to_units(accounts.COST, charges)
        self.books.add(self.amounts)
        calendars = self.state.calendars
        for number in rows_with_any(self.rounds):
            calendars.set_next_round(number, self.rounds[number], self.now, self.readings.worst_ratios(number))
        if self.plant.calendars:
            calendars.restart(self.renewed.sum(axis=0), self.all_back())

"""The policy on many runs at once: what is ordered and done in one instant."""

import math

import numpy as np

from wearwise.problems.maintenance import accounts, metrics, rules
from wearwise.problems.maintenance.simulation.second.columns import Mask, rows_with_any
from wearwise.problems.maintenance.simulation.second.readings import Readings
from wearwise.problems.maintenance.simulation.second.standby import Calls
from wearwise.problems.maintenance.simulation.second.state import Output, State
from wearwise.structures.distributions import Array, draw_amounts, floats
from wearwise.structures.sampling import Indices


class Visit:
    """One instant of every run.

    amounts: what it adds to each tally of each run.
    started, renewed: the units whose work has started in it, and those that the work renews.
    returning: the members of standby groups that are back in it, and have yet to be given their places.
    down: whether a failure has left the system down in it, or it was down before any work began.
    tests_changed: whether a test that takes time may have begun, or been broken off, in it, in any run.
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
        self.returning = np.zeros(self.jobs.sort.shape, bool)
        self.down = np.zeros(len(self.now), bool)
        self.tests_changed = False
        self.job_counts = np.zeros((len(self.plant.units), rules.JOB_SORTS))

    def react(self, was_down: Mask, unannounced: Mask) -> Output:
        """End the work and the tests that are done, and order the jobs that are due. Returns what the system gives.

        unannounced: the runs in which a unit has just failed, or changed its state, unannounced.
        """
        units = self.units
        self.jobs.begin_instant()
        if (done := rules.is_due(units.back, self.now)).any():
            self._end_work(done, leaving=done)
        self.jobs.order_repairs(units.failed_openly)
        self.jobs.note_multiples(self.state.calendars.take_due_work(self.now))
        self._order_timed_work()
        self._end_tests()
        if self.plant.layout.standby:
            self._take_back_members()
            self._switch_over()
        output = self.state.output()
        self.down = output.down
        lost = output.down & ~was_down
        self.amounts[metrics.FAILURES] += lost
        self.amounts[metrics.HIDDEN_FAILURES] += lost & unannounced
        return output

    def hold(self) -> None:
        """Inspect, and start all the work that can start, with whatever that calls for in turn."""
        self._hold_rounds()
        self._start_all_work()
        vacancies_possible = self.plant.layout.standby and (self.started.any() or self.tests_changed)
        while vacancies_possible and self._replace_stopped_members():
            self._start_all_work()
        self._close()

    def all_back(self) -> Array:
        """When the last unit is back, in the runs in which all have been renewed; infinite in the others."""
        all_renewed = self.renewed.all(axis=0)
        times = np.full(len(self.now), math.inf)
        backs = self.units.back[:, all_renewed]
        times[all_renewed] = np.where(backs < math.inf, backs, self.now[all_renewed]).max(axis=0)
        return times

    def _end_work(self, which: Mask, leaving: Mask) -> None:
        """These units are back. Those that the work has made leave their places in standby groups wait for new ones."""
        self.units.back[which] = math.inf
        self.jobs.sort[which] = rules.NO_JOB
        self.returning |= leaving & self.keys.in_standby_group
        self.units.waiting |= leaving & self.keys.in_standby_group

    def _take_back_members(self) -> None:
        self.state.groups.take_back(self.returning)
        self.returning[:] = False

    def _switch_over(self) -> Calls:
        failed_before = self.units.failed
        calls = self.state.groups.switch_over()
        self.books.add_to_units(accounts.FAILURES, calls.in_vain & ~failed_before)
        return calls

    def _order_timed_work(self) -> None:
        """Order the work that is due by age or by the calendar."""
        jobs, keys = self.jobs, self.keys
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

    def _inspectable(self) -> Mask:
        """All the units but for those that are in maintenance, are known to have failed, or have just got a job."""
        return np.asarray(self.units.in_service & ~(self.jobs.new | self.jobs.known_failed))

    def _end_tests(self) -> None:
        tests = self.state.tests
        if tests.possible and (ending := tests.end(self.now)).any():
            self.readings.conclude(ending & self._inspectable(), tests)

    def _hold_rounds(self) -> None:
        """Hold the rounds that are due. A unit is tested only in the first of its own, which is the most thorough."""
        untested = np.ones(self.started.shape, bool)
        for number in rows_with_any(self.rounds):
            due = self.state.calendars.members[number] & self.rounds[number] & untested & self._inspectable()
            tested = due & ~self.state.tests.as_thorough_as(number)
            untested &= ~tested
            setup_cost = self.plant.calendars[number].inspection.setup_cost
            self.amounts[metrics.INSPECTION] += tested.any(axis=0) * setup_cost
            self._test(tested, number)

    def _test(self, which: Mask, calendar: int) -> None:
        if self.state.tests.possible:
            self.tests_changed = True
            lasting = self.state.tests.begin(which, calendar, self.now)
            self.readings.pay_in_advance(lasting, calendar)
            which = which & ~lasting
        self.readings.take(which, calendar)

    def _start_all_work(self) -> None:
        """Start jobs until none can. One that takes no time frees its crew, and any may be an opportunity."""
        while (starting := self.state.resources.serve()).any():
            had_failed = self.units.failed
            for row in rows_with_any(starting):
                self._start_job(row, np.flatnonzero(starting[row]))
            self.started |= starting
            done = starting & (self.units.back == self.now)
            self.units.waiting &= ~starting | done
            if done.any():
                self._end_work(done, leaving=done & had_failed)
                self._order_timed_work()
            if self.plant.has_opportunities:
                self._offer_opportunity(starting)
            elif not done.any():
                return

    def _start_job(self, row: int, runs: Indices) -> None:
        """Pay for a unit's job, and set when and how the unit will be back."""
        unit, residual = self.plant.units[row], self.jobs.residual[row, runs]
        for sort, work, tally in (
            (rules.PREVENTIVE_JOB, unit.preventive, metrics.PREVENTIVE),
            (rules.CORRECTIVE_JOB, unit.corrective, metrics.CORRECTIVE),
        ):
            chosen = runs[self.jobs.sort[row, runs] == sort]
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
        failed = self.units.level[row, runs] == 0
        self.units.restore(row, runs, residual)
        scaled_reading = residual * self.readings.value[row, runs]
        self.readings.value[row, runs] = np.where(failed, self.units.wear[row, runs], scaled_reading)
        self.renewed[row, runs] |= residual == 0

    def _replace_stopped_members(self) -> bool:
        """Switch over, and count a failure where calls in vain bring the system down. Returns whether any were."""
        units = self.units
        self._take_back_members()
        before_calls = units.performances()
        if_started = floats(np.where(units.failed, self.keys.best, units.level))
        calls = self._switch_over()
        if not calls.in_vain.any():
            return False
        down_anyway = self.state.output(np.where(calls.first, if_started, before_calls)).down
        lost = self.state.output().down & ~self.down & ~down_anyway
        self.amounts[metrics.FAILURES] += lost
        self.down = self.down | lost
        return True

    def _offer_opportunity(self, starting: Mask) -> None:
        """Order the work that is worth doing while these jobs start."""
        keys, readings = self.keys, self.readings
        invited = self._idle() & ~(self.started | self.units.under_test) & starting.any(axis=0)
        self._order_preventive(invited & self.units.have_reached(keys.opportunistic_age, self.now), keys.age_residual)
        readings.take(invited & ~readings.read & (keys.opportunistic < math.inf))
        worn = invited & self._idle() & readings.read & (readings.value >= keys.opportunistic)
        self.jobs.order(worn, rules.PREVENTIVE_JOB, keys.residual)

    def _close(self) -> None:
        """Pay for the inspections, book the instant, and set the calendars."""
        if self.readings.cost.any():
            charges = self.readings.charges(maintained=self.started | self.jobs.ordered)
            self.amounts[metrics.INSPECTION] += charges.sum(axis=0)
            self.books.add_to_units(accounts.COST, charges)
        self.books.add(self.amounts)
        calendars = self.state.calendars
        for number in rows_with_any(self.rounds):
            calendars.set_next_round(number, self.rounds[number], self.now, self.readings.worst_ratios(number))
        if calendars.restarting:
            calendars.restart(self.renewed.sum(axis=0), self.all_back())

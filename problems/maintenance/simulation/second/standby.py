"""The standby groups in many runs: who is called, and who runs on coming back."""

from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.simulation.second.columns import Mask, rows_of
from wearwise.problems.maintenance.simulation.second.jobs import Jobs
from wearwise.structures.sampling import Indices


class Calls(NamedTuple):
    """What came of the calls in one switch-over, for each unit and run.

    first: the members that would have run, had none failed.
    in_vain: those that were called, and had failed or failed to start.
    """

    first: Mask
    in_vain: Mask


class Groups:
    """The standby groups, each with the rows of its members in the order in which it calls them."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self.units = jobs, jobs.units
        plant = jobs.units.plant
        self.groups = [(group, rows_of(plant, group.of)) for group in plant.layout.standby]

    def _running(self, rows: Indices) -> Indices:
        """How many of these members run, in each run."""
        units = self.units
        return np.asarray((np.isinf(units.back[rows]) & (units.level[rows] > 0) & ~units.waiting[rows]).sum(axis=0))

    def take_back(self, returning: Mask) -> None:
        """Let these waiting members, which are back from work, run where there is a vacancy."""
        for group, rows in self.groups:
            back = returning[rows] & self.units.waiting[rows] & ~self.units.under_test[rows]
            if back.any():
                vacancies = group.active - self._running(rows)
                self.units.waiting[rows] &= ~(back & (back.cumsum(axis=0) <= vacancies))

    def switch_over(self) -> Calls:
        """Call the waiting members in turn, until enough run. Those that are called in vain get a repair."""
        available = self.units.waiting & ~(self.units.under_test | self.jobs.known_failed)
        calls = Calls(np.zeros_like(available), np.zeros_like(available))
        for group, rows in self.groups:
            vacancies = group.active - self._running(rows)
            if not vacancies.any():
                continue
            calls.first[rows] = available[rows] & (available[rows].cumsum(axis=0) <= vacancies)
            for row in rows.tolist():
                called = available[row] & (vacancies > 0)
                started = self._call(row, called, group.start_failure)
                calls.in_vain[row] = called & ~started
                vacancies -= started
        if calls.in_vain.any():
            self._order_repairs(calls.in_vain)
        return calls

    def _call(self, row: int, called: Mask, start_failure: float) -> Mask:
        """Call a member in some runs. Returns those in which it starts."""
        units = self.units
        units.waiting[row, called] = False
        sound = np.flatnonzero(called & (units.level[row] > 0))
        units.fail(row, sound[units.random.random(len(sound)) < start_failure])
        return np.asarray(called & (units.level[row] > 0))

    def _order_repairs(self, in_vain: Mask) -> None:
        """Order the repairs after the other jobs of this instant, in the order of the calls."""
        self.jobs.order_repairs(in_vain)
        arriving = in_vain & self.jobs.new
        for _, rows in self.groups:
            turns, runs = np.nonzero(arriving[rows])
            self.jobs.put_last(rows[turns], runs, turns)

"""The standby groups in many runs: who is called, and who runs on coming back."""

from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.simulation.second.columns import Mask, rows_of
from wearwise.problems.maintenance.simulation.second.units import Units
from wearwise.structures.sampling import Indices


class Calls(NamedTuple):
    """What came of the calls in one switch-over, for each unit and run.

    first: the members that would have run, had none failed.
    in_vain: those that were called, and had failed or failed to start.
    """

    first: Mask
    in_vain: Mask


class Groups:
    """The standby groups. `turn` is each unit's place in the order in which its group calls."""

    def __init__(self, units: Units) -> None:
        self.units = units
        self.groups = [(group, rows_of(units.plant, group.of)) for group in units.plant.layout.standby]
        self.turn = np.zeros((len(units.plant.units), 1), np.intp)
        for _, rows in self.groups:
            self.turn[rows, 0] = np.arange(len(rows))

    def _running(self, rows: Indices) -> Mask:
        units = self.units
        return np.asarray(np.isinf(units.back[rows]) & (units.level[rows] > 0) & ~units.waiting[rows])

    def switch_over(self) -> Calls:
        """Call the waiting members in turn, until enough run."""
        units = self.units
        calls = Calls(np.zeros_like(units.waiting), np.zeros_like(units.waiting))
        for group, rows in self.groups:
            vacancies = group.active - self._running(rows).sum(axis=0)
            if not vacancies.any():
                continue
            calls.first[rows] = units.waiting[rows] & (units.waiting[rows].cumsum(axis=0) <= vacancies)
            for row in rows.tolist():
                called = units.waiting[row] & (vacancies > 0)
                started = self._call(row, called, group.start_failure)
                calls.in_vain[row] = called & ~started
                vacancies -= started
        return calls

    def _call(self, row: int, called: Mask, start_failure: float) -> Mask:
        """Call a member in some runs. Returns those in which it starts."""
        units = self.units
        units.waiting[row, called] = False
        sound = np.flatnonzero(called & (units.level[row] > 0))
        units.fail(row, sound[units.random.random(len(sound)) < start_failure])
        return np.asarray(called & (units.level[row] > 0))

    def take_back(self, returning: Mask) -> None:
        """Members that are back from work run where there is a vacancy, and else wait."""
        for group, rows in self.groups:
            back = returning[rows]
            if back.any():
                vacancies = group.active - (self._running(rows) & ~back).sum(axis=0)
                self.units.waiting[rows] |= back & (back.cumsum(axis=0) > vacancies)

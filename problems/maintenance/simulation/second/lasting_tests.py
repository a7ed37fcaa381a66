"""The tests that take time, in many runs."""

import math

import numpy as np

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.simulation.second.calendars import Calendars
from wearwise.problems.maintenance.simulation.second.columns import Mask, PerRun
from wearwise.problems.maintenance.simulation.second.units import Units
from wearwise.structures.distributions import Array, draw_amounts


class LastingTests(PerRun):
    """The test that each unit is under in each run.

    ends: when its finding comes; infinite while there is none.
    calendar, stage: those of the round in which it began.
    """

    per_run = ("ends", "calendar", "stage")

    def __init__(self, units: Units, calendars: Calendars) -> None:
        self.units, self.calendars = units, calendars
        self.possible = any(calendar.duration != 0 for calendar in units.plant.calendars)
        self.ends = np.full(units.level.shape, math.inf)
        self.calendar, self.stage = np.zeros(self.ends.shape, np.intp), np.zeros(self.ends.shape, np.intp)

    def as_thorough_as(self, number: int) -> Mask:
        """Which units are under a test with at least the coverage of a calendar."""
        coverages = self.calendars.coverages
        return np.asarray(self.units.under_test & (coverages[self.calendar] >= coverages[number]))

    def begin(self, which: Mask, number: int, now: Array) -> Mask:
        """Put these units under a calendar's test, in place of any other. Returns those in which it takes time."""
        self._release(which)
        rows, runs = np.nonzero(which)
        durations = draw_amounts(self.units.plant.calendars[number].duration, len(runs), self.units.random)
        lasting = durations > 0
        rows, runs = rows[lasting], runs[lasting]
        self.ends[rows, runs] = now[runs] + durations[lasting]
        self.calendar[rows, runs] = number
        self.stage[rows, runs] = self.calendars.stages(number)[runs]
        self.units.under_test[rows, runs] = True
        self.units.waiting[rows, runs] = self.units.keys.in_standby_group[rows, 0]
        return np.asarray(which & self.units.under_test)

    def end(self, now: Array) -> Mask:
        """End the tests whose time is up, and return their units. A member of a standby group goes on waiting."""
        ending = np.asarray(rules.is_due(self.ends, now))
        self._release(ending)
        return ending

    def _release(self, which: Mask) -> None:
        self.ends[which] = math.inf
        self.units.under_test[which] = False

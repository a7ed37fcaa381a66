"""What falls due by the calendar in many runs: the rounds of inspection, and work at `every`."""

import math

import numpy as np

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.second.columns import Mask, PerRun
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices


class Calendars(PerRun):
    """The calendars of each run.

    due, rounds: for each calendar of inspections (a row), when its next round is, and how many it has held.
    multiples: for each distinct `every` (a row), the number of its next multiple.
    members: for each calendar, a column that marks the units on it.
    """

    per_run = ("due", "rounds", "multiples")

    def __init__(self, plant: Plant, count: int) -> None:
        self.plant = plant
        self.due = np.outer([calendar.first_round for calendar in plant.calendars], np.ones(count))
        self.rounds = np.zeros(self.due.shape, np.intp)
        self.members = np.array([[bool(checks) for checks in unit.checks] for unit in plant.units], bool).T[..., None]
        self.coverages = floats([calendar.coverage for calendar in plant.calendars])
        self.restarting = [number for number, each in enumerate(plant.calendars) if not each.inspection.fixed_calendar]
        periods, self.period_of_unit = np.unique([unit.every for unit in plant.units], return_inverse=True)
        self.periods = floats(periods)[:, None]
        self.multiples = np.ones((len(periods), count))

    @property
    def next_time(self) -> Array:
        """When anything is next due in each run."""
        next_work = (self.multiples * self.periods).min(axis=0)
        return floats(np.minimum(next_work, self.due.min(axis=0, initial=math.inf)))

    def take_due_work(self, now: Array) -> Mask:
        """The units for which this instant is a multiple of `every`. Their calendars move on to the next."""
        reached = rules.is_due(self.multiples * self.periods, now)
        self.multiples += reached
        return np.asarray(reached[self.period_of_unit])

    def stages(self, number: int) -> Indices:
        """The stage that a calendar is in, in each run."""
        ends = self.plant.calendars[number].stage_ends
        return np.asarray(rules.stage_after(self.rounds[number], ends, 0, len(ends)))

    def set_next_round(self, number: int, held: Mask, now: Array, worst_ratios: Array) -> None:
        """Set a calendar's next round in the runs that have just held one."""
        calendar = self.plant.calendars[number]
        self.rounds[number] += held
        if calendar.name is None:
            intervals = rules.next_interval(calendar.interval, *calendar.adaptation, worst_ratios[held])
            self.due[number, held] = now[held] + intervals
        else:  # not by adding up intervals, whose rounding would part the tests that coincide
            self.due[number] = calendar.first_round + self.rounds[number] * calendar.interval

    def restart(self, renewed_units: Indices, all_back: Array) -> None:
        """Start the schedules again in the runs in which every unit has been renewed."""
        for number in self.restarting:
            calendar = self.plant.calendars[number]
            afresh = rules.schedule_restarts(renewed_units, len(self.plant.units), calendar.inspection.fixed_calendar)
            self.due[number, afresh] = all_back[afresh] + calendar.first_round
            self.rounds[number, afresh] = 0

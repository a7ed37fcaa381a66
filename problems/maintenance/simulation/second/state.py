"""All that is known of many runs of a plant."""

from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.second.books import Books
from wearwise.problems.maintenance.simulation.second.calendars import Calendars
from wearwise.problems.maintenance.simulation.second.columns import Mask
from wearwise.problems.maintenance.simulation.second.jobs import Jobs
from wearwise.problems.maintenance.simulation.second.lasting_tests import LastingTests
from wearwise.problems.maintenance.simulation.second.queues import Resources
from wearwise.problems.maintenance.simulation.second.standby import Groups
from wearwise.problems.maintenance.simulation.second.units import Units
from wearwise.structures.distributions import Array
from wearwise.structures.rules.base import meets


class Output(NamedTuple):
    """The system's performance in each run, and whether that leaves it down; and each subsystem's performance."""

    performance: Array
    down: Mask
    subsystems: list[Array]

    def of_runs(self, runs: Mask) -> "Output":
        return Output(self.performance[runs], self.down[runs], [each[runs] for each in self.subsystems])


class State:
    """The units, the jobs, the calendars and the books of the runs that are not over."""

    def __init__(self, plant: Plant, books: Books, random: np.random.Generator) -> None:
        count = len(books.now)
        self.plant, self.books = plant, books
        self.units = Units(plant, count, random)
        self.jobs = Jobs(self.units)
        self.groups = Groups(self.jobs)
        self.resources = Resources(self.jobs, books)
        self.calendars = Calendars(plant, count)
        self.tests = LastingTests(self.units, self.calendars)

    def keep(self, runs: Mask) -> None:
        """Drop all the other runs."""
        for part in (self.books, self.units, self.jobs, self.calendars, self.tests, *self.resources.queues):
            part.keep(runs)

    def output(self, levels: Array | None = None) -> Output:
        """What the system gives as its units are, or if they performed at these levels."""
        layout = self.plant.layout
        performances = layout.performances(self.units.performances() if levels is None else levels)
        down = ~meets(performances[layout.top], self.plant.policy.demand)
        return Output(performances[layout.top], down, [performances[name] for name in self.plant.subsystems])

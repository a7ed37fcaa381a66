"""The crews and the pools of spares of many runs, and the jobs that wait for them."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wearwise.problems.maintenance import accounts, rules
from wearwise.problems.maintenance.keys import Crew, Spares
from wearwise.problems.maintenance.simulation.second.books import Books
from wearwise.problems.maintenance.simulation.second.columns import Mask, PerRun, rows_of, rows_with_any
from wearwise.problems.maintenance.simulation.second.jobs import Jobs
from wearwise.structures.distributions import Array, draw_amounts
from wearwise.structures.sampling import Indices


class Queue(PerRun, ABC):
    """The jobs that wait for one crew or one pool. Its arrays have a row for each unit that it serves.

    since: when the job's present wait began; infinite where there is none.
    counted: whether the job is among the arrivals, as it stays if it leaves to get a part.
    """

    per_run: ClassVar[tuple[str, ...]] = ("since", "counted")

    def __init__(self, number: int, rows: Indices, jobs: Jobs, books: Books) -> None:
        self.number, self.rows, self.jobs, self.books = number, rows, jobs, books
        self.since = np.full((len(rows), len(books.now)), math.inf)
        self.counted = np.zeros(self.since.shape, bool)

    @abstractmethod
    def held(self) -> Array:
        """In each run, the members that are at work or the parts that lie on the shelf."""

    def _count(self, column: int, which: Mask) -> None:
        self.books.queues[column, self.number] += which.sum(axis=0) * self.books.measured[0]

    def _join(self, wanting: Mask) -> Mask:
        """Take in those of these jobs that do not wait yet. Returns the ones that have never been here."""
        first_time = wanting & ~self.counted
        self.counted |= wanting
        np.copyto(self.since, self.books.now, where=wanting & (self.since == math.inf))
        self._count(accounts.ARRIVALS, first_time)
        return np.asarray(first_time)

    def end_waits(self, which: Mask) -> None:
        """Book each of these jobs' own wait, as far as it lies in the window."""
        members, runs = np.nonzero(which & (self.since < math.inf))
        opens, _, closes = self.books.marks[:, runs]
        waits = np.clip(self.books.now[runs], opens, closes) - np.clip(self.since[members, runs], opens, closes)
        np.add.at(self.books.queues[accounts.WAITED, self.number], runs, waits)
        self.since[members, runs] = math.inf

    def _first_in_line(self, capacity: Array) -> tuple[Indices, Indices, Indices]:
        """The member, the run and the place in line of the jobs that come first, up to so many in each run."""
        members, runs = np.nonzero((self.since < math.inf) & (capacity > 0))
        jobs, rows = self.jobs, self.rows[members]
        corrective = jobs.sort[rows, runs] == rules.CORRECTIVE_JOB
        priority = np.where(corrective, jobs.keys.corrective_priority[rows, 0], jobs.keys.preventive_priority[rows, 0])
        order = np.lexsort((jobs.ticket[rows, runs], ~corrective, -priority, runs))
        members, runs = members[order], runs[order]
        places = np.arange(len(runs)) - np.searchsorted(runs, runs)
        first = places < capacity[runs]
        return members[first], runs[first], places[first]

    def _as_mask(self, members: Indices, runs: Indices) -> Mask:
        mask = np.zeros(self.since.shape, bool)
        mask[members, runs] = True
        return mask

    def serve(self, which: Mask) -> None:
        """These jobs get what they came for."""
        self._count(accounts.SERVED_AT_ONCE, which & (self.since == self.books.now))
        self.end_waits(which)
        self.counted &= ~which


class CrewQueue(Queue):
    """A crew, and the jobs that have their parts and wait for it."""

    def __init__(self, number: int, name: str, crew: Crew, jobs: Jobs, books: Books) -> None:
        served = (unit.name for unit in books.plant.units if unit.crew == name)
        super().__init__(number, rows_of(books.plant, served), jobs, books)
        self.size = crew.size

    def held(self) -> Array:
        return np.asarray((self.jobs.units.back[self.rows] < math.inf).sum(axis=0))

    def choose(self, ready: Mask) -> Mask:
        """Of the jobs of its units that are ready to start, those that its free members go to."""
        if not ready.any() and not (self.since < math.inf).any():
            return ready
        self.end_waits(~ready)  # a job that has turned out to need a part waits for that first
        self._join(ready)
        members, runs, _ = self._first_in_line(self.size - self.held())
        return self._as_mask(members, runs)


class Pool(Queue):
    """A pool of spares, and the jobs that wait for its parts.

    deliveries: when each part on order comes. A row is a slot for an order, and is infinite while it is free.
    """

    per_run = (*Queue.per_run, "shelf", "deliveries")

    def __init__(self, number: int, name: str, spares: Spares, jobs: Jobs, books: Books) -> None:
        served = (unit.name for unit in books.plant.units if unit.pool == name)
        super().__init__(number, rows_of(books.plant, served), jobs, books)
        self.spares = spares
        self.shelf = np.full(len(books.now), float(spares.stock))
        self.deliveries = np.full((1, len(books.now)), math.inf)

    def held(self) -> Array:
        return self.shelf

    def hand_out(self) -> None:
        """Order a part for each job that has come, take in what is delivered, and give out what there is."""
        wanting = self.jobs.needs_part[self.rows]
        if wanting.any():
            newcomers = self._join(wanting)
            for member in rows_with_any(newcomers):
                self._reorder(np.flatnonzero(newcomers[member]))
        delivered = rules.is_due(self.deliveries, self.books.now)
        self.deliveries[delivered] = math.inf
        self.shelf += delivered.sum(axis=0)
        if wanting.any():
            self._give_parts()

    def _give_parts(self) -> None:
        members, runs, places = self._first_in_line(self.shelf)
        waited = self.since[members, runs] < self.books.now[runs]  # and so reaches its crew only now
        self.jobs.put_last(self.rows[members[waited]], runs[waited], places[waited])
        self.jobs.needs_part[self.rows[members], runs] = False
        served = self._as_mask(members, runs)
        self.shelf -= served.sum(axis=0)
        self.serve(served)

    def _reorder(self, runs: Indices) -> None:
        """Order one part in each of these runs."""
        if (self.deliveries[:, runs] < math.inf).all(axis=0).any():
            self.deliveries = np.vstack([self.deliveries, np.full(len(self.shelf), math.inf)])
        free_slots = self.deliveries[:, runs].argmax(axis=0)
        lead_times = draw_amounts(self.spares.lead_time, len(runs), self.jobs.units.random)
        self.deliveries[free_slots, runs] = self.books.now[runs] + lead_times


class Resources:
    """All the crews and the pools."""

    def __init__(self, jobs: Jobs, books: Books) -> None:
        policy = books.plant.policy
        self.jobs = jobs
        crews, pools = enumerate(policy.crews.items()), enumerate(policy.spares.items(), len(policy.crews))
        self.crews = [CrewQueue(number, name, crew, jobs, books) for number, (name, crew) in crews]
        self.pools = [Pool(number, name, spares, jobs, books) for number, (name, spares) in pools]
        self.queues: list[Queue] = [*self.crews, *self.pools]

    def serve(self) -> Mask:
        """Hand out parts, and then people. Returns the units whose work starts."""
        jobs = self.jobs
        while True:
            chosen = self._choose()
            jobs.order_repairs(chosen & jobs.units.failed)  # work finds a hidden failure, and may then need a part
            if not (chosen & jobs.needs_part).any():
                break
        for crew in self.crews:
            crew.serve(chosen[crew.rows])
        return chosen

    def _choose(self) -> Mask:
        for pool in self.pools:
            pool.hand_out()
        chosen = self.jobs.ordered & self.jobs.units.in_service & ~self.jobs.needs_part
        for crew in self.crews:
            chosen[crew.rows] = crew.choose(chosen[crew.rows])
        return np.asarray(chosen)

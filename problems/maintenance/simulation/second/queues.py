"""The jobs of many runs, and the crews and the pools of spares that they wait for."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wearwise.problems.maintenance import accounts, rules
from wearwise.problems.maintenance.keys import Crew, Spares
from wearwise.problems.maintenance.simulation.second.books import Books
from wearwise.problems.maintenance.simulation.second.columns import Mask, PerRun, rows_of, rows_with_any
from wearwise.problems.maintenance.simulation.second.units import Units
from wearwise.structures.distributions import Array, draw_amounts
from wearwise.structures.sampling import Indices


class Jobs(PerRun):
    """The job of each unit in each run, from its order to its end.

    sort: none, preventive or corrective.
    residual: the share that it will leave.
    for_failure: whether it waits to repair a failure that is known.
    needs_part: whether it has yet to get its part.
    ticket: rises with the order in which the jobs were ordered.
    owed: whether work by the calendar fell due during this job, and is to follow it.
    """

    per_run = ("sort", "residual", "for_failure", "needs_part", "ticket", "owed")

    def __init__(self, units: Units) -> None:
        shape = units.level.shape
        self.units, self.keys = units, units.keys
        self.sort = np.zeros(shape, np.int8)
        self.residual, self.ticket = np.zeros(shape), np.zeros(shape, np.int64)
        self.needs_part, self.owed = np.zeros(shape, bool), np.zeros(shape, bool)
        self.for_failure = np.zeros(shape, bool)
        self.first_ticket = 0

    @property
    def ordered(self) -> Mask:
        return np.asarray(self.sort != rules.NO_JOB)

    def order(self, which: Mask, sort: int, residual: Array | float) -> None:
        """Order a job for these units. One that has a job keeps its ticket, and the smaller residual."""
        if not which.any():
            return
        rows, runs = places = np.nonzero(which)
        is_new = self.sort[places] == rules.NO_JOB
        left_before = np.where(is_new, math.inf, self.residual[places])
        left = np.minimum(left_before, np.broadcast_to(residual, which.shape)[places])
        self.needs_part[places] |= (left == 0) & (left_before > 0) & self.keys.has_pool[rows, 0]
        self.sort[places], self.residual[places] = sort, left
        self.ticket[rows[is_new], runs[is_new]] = self.first_ticket + rows[is_new]
        self.for_failure[places] = self.units.level[places] == 0
        self.units.waiting[places] &= ~self.for_failure[places]  # a member known to have failed is not called

    def put_last(self, which: Mask, turn: Indices) -> None:
        """These jobs, which have just been ordered, arrive after the others that were, each in its turn."""
        np.copyto(self.ticket, self.first_ticket + len(self.sort) + turn, where=which)

    def close_orders(self) -> None:
        """All further jobs come after those that have been ordered."""
        self.first_ticket += 2 * len(self.sort)


class Queue(PerRun, ABC):
    """The jobs that wait for one crew or one pool. Its arrays have a row for each unit that it serves.

    arrival: when the job first came. since: when its present wait began. Both are infinite where there is none.
    """

    per_run: ClassVar[tuple[str, ...]] = ("arrival", "since")

    def __init__(self, number: int, rows: Indices, jobs: Jobs, books: Books) -> None:
        self.number, self.rows, self.jobs, self.books = number, rows, jobs, books
        self.arrival = np.full((len(rows), len(books.now)), math.inf)
        self.since = self.arrival.copy()

    @abstractmethod
    def held(self) -> Array:
        """In each run, the members that are at work or the parts that lie on the shelf."""

    def _count(self, column: int, which: Mask) -> None:
        self.books.queues[column, self.number] += which.sum(axis=0) * self.books.measured[0]

    def _join(self, wanting: Mask) -> Mask:
        """Take in those of these jobs that do not wait yet. Returns the ones that have never been here."""
        first_time = wanting & (self.arrival == math.inf)
        np.copyto(self.arrival, self.books.now, where=first_time)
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

    def _serve(self, capacity: Array) -> Mask:
        """Serve up to so many jobs in each run: by priority, then corrective work, then by arrival."""
        members, runs = np.nonzero((self.since < math.inf) & (capacity > 0))
        jobs, rows = self.jobs, self.rows[members]
        corrective = jobs.sort[rows, runs] == rules.CORRECTIVE_JOB
        priority = np.where(corrective, jobs.keys.corrective_priority[rows, 0], jobs.keys.preventive_priority[rows, 0])
        order = np.lexsort((jobs.ticket[rows, runs], self.arrival[members, runs], ~corrective, -priority, runs))
        members, runs = members[order], runs[order]
        ahead = np.arange(len(runs)) - np.searchsorted(runs, runs)
        served = np.zeros(self.since.shape, bool)
        served[members, runs] = ahead < capacity[runs]
        self._count(accounts.SERVED_AT_ONCE, served & (self.arrival == self.books.now))
        self.end_waits(served)
        self.arrival[served] = math.inf
        return served


class CrewQueue(Queue):
    """A crew, and the jobs that have their parts and wait for it."""

    def __init__(self, number: int, name: str, crew: Crew, jobs: Jobs, books: Books) -> None:
        served = (unit.name for unit in books.plant.units if unit.crew == name)
        super().__init__(number, rows_of(books.plant, served), jobs, books)
        self.size = crew.size

    def held(self) -> Array:
        return np.asarray((self.jobs.units.back[self.rows] < math.inf).sum(axis=0))

    def admit(self, ready: Mask) -> Mask:
        """Of the jobs of its units that are ready to start, those that it starts."""
        if not ready.any() and not (self.since < math.inf).any():
            return ready
        self.end_waits(~ready)  # a job that has turned out to need a part waits for that first
        self._join(ready)
        return self._serve(self.size - self.held())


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
            served = self._serve(self.shelf)
            self.shelf -= served.sum(axis=0)
            self.jobs.needs_part[self.rows] = wanting & ~served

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
        """Hand out parts, and then people. Returns the units whose work can start."""
        for pool in self.pools:
            pool.hand_out()
        starting = self.jobs.ordered & self.jobs.units.in_service & ~self.jobs.needs_part
        for crew in self.crews:
            starting[crew.rows] = crew.admit(starting[crew.rows])
        self.jobs.close_orders()
        return np.asarray(starting)

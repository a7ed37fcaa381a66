"""The jobs that are ordered in many runs."""

import math

import numpy as np

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.simulation.second.columns import Mask, PerRun
from wearwise.problems.maintenance.simulation.second.units import Units
from wearwise.structures.distributions import Array
from wearwise.structures.sampling import Indices


class Jobs(PerRun):
    """The job of each unit in each run, from its order to its end.

    sort: none, preventive or corrective.
    residual: the share that it will leave.
    needs_part: whether it has yet to get its part.
    ticket: rises with the order in which the jobs arrived.
    owed: whether a multiple of `every` has come, whose work is not ordered yet.
    """

    per_run = ("sort", "residual", "needs_part", "ticket", "owed")

    def __init__(self, units: Units) -> None:
        shape = units.level.shape
        self.units, self.keys = units, units.keys
        self.sort = np.zeros(shape, np.int8)
        self.residual, self.ticket = np.zeros(shape), np.zeros(shape, np.int64)
        self.needs_part, self.owed = np.zeros(shape, bool), np.zeros(shape, bool)
        self._first_ticket, self._unused_ticket = 0, len(self.sort)

    @property
    def ordered(self) -> Mask:
        """Which units have a job, waiting or under way."""
        return np.asarray(self.sort != rules.NO_JOB)

    @property
    def known_failed(self) -> Mask:
        """Which units have failed and wait for their repair."""
        return np.asarray(self.units.failed & (self.sort == rules.CORRECTIVE_JOB))

    @property
    def new(self) -> Mask:
        """Which units have a job that has arrived in this instant."""
        return np.asarray(self.ordered & (self.ticket >= self._first_ticket))

    def begin_instant(self) -> None:
        """All further jobs arrive after those that have been ordered."""
        self._first_ticket = self._unused_ticket
        self._unused_ticket += len(self.sort)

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
        self.ticket[rows[is_new], runs[is_new]] = self._first_ticket + rows[is_new]

    def order_repairs(self, which: Mask) -> None:
        """The failures of these units have become known."""
        self.order(which & (self.sort != rules.CORRECTIVE_JOB), rules.CORRECTIVE_JOB, self.keys.repair_residual)

    def put_last(self, rows: Indices, runs: Indices, turns: Indices) -> None:
        """The jobs at these places arrive after all the others so far, each in its turn."""
        self.ticket[rows, runs] = self._unused_ticket + turns
        self._unused_ticket += len(self.sort)

    def note_multiples(self, which: Mask) -> None:
        """A multiple of `every` has come for these units. Any job but a partial repair takes the place of its work."""
        if which.any():
            partial_repair = (self.sort == rules.CORRECTIVE_JOB) & (self.residual > 0)
            self.owed |= which & (partial_repair | ~self.ordered)

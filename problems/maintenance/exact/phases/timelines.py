"""A *timeline*: a stretch of time, cut into segments at the moments at which ticks come."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.phases.timetables import Recurrence
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

MOST_SEGMENTS = 300_000


class Timeline(NamedTuple):
    """One or more runs side by side, each a row of segments. A shorter run ends in segments of no length.

    kinds: the number of the moment with which each segment begins. times: when it does.
    """

    kinds: Indices
    times: Array
    lengths: Array


class Scheduler:
    """Makes timelines of some recurrences, and numbers the moments that they have.

    A moment is a whole number with a bit for each stage of each recurrence. At the first, nothing falls.
    """

    def __init__(self, recurrences: Iterable[Recurrence]) -> None:
        self.recurrences = list(dict.fromkeys(recurrences))
        self.moments = {0: 0}
        self._first_bit, bits = {}, 0
        for recurrence in self.recurrences:
            self._first_bit[recurrence] = bits
            bits += len(recurrence.stage_ends) + 1
        self._masks = np.array([0, *(1 << bit for bit in range(bits))], dtype=np.int64 if bits < 63 else object)

    def stage_in(self, moment: int, recurrence: Recurrence) -> int | None:
        """The stage in which a recurrence falls at a moment, or None if it does not."""
        bits = (moment >> self._first_bit[recurrence]) % (2 << len(recurrence.stage_ends))
        return bits.bit_length() - 1 if bits else None

    def from_start(self, end: float, cuts: Sequence[float] = ()) -> Timeline:
        """The timeline from time 0 to an end, which is also cut at some times."""
        self._check(end, runs=1)
        times, codes = [floats([0, *cuts])], [np.zeros(1 + len(cuts), dtype=np.intp)]
        for recurrence in self.recurrences:
            rounds = np.arange(max(0, math.ceil((end - recurrence.first) / recurrence.interval)))
            times.append(recurrence.first + rounds * recurrence.interval + recurrence.delay)
            codes.append(1 + self._first_bit[recurrence] + np.searchsorted(recurrence.stage_ends, rounds, side="right"))
        return self._timeline(np.concatenate(times)[None], np.concatenate(codes), 0.0, end)

    def in_long_run(self, start: float, end: float, shifts: Array | None = None) -> Timeline:
        """A timeline of recurrences that have always gone on. `shifts` puts off each (a column) in each run (a row)."""
        shifts = np.zeros((1, len(self.recurrences))) if shifts is None else shifts
        self._check(end - start, runs=len(shifts))
        times, codes = [np.full((len(shifts), 1), start)], [0]
        for recurrence, shift in zip(self.recurrences, shifts.T, strict=True):
            rounds = np.arange(-1, math.ceil((end - start) / recurrence.interval))
            first = start + (recurrence.first + recurrence.delay - start + shift) % recurrence.interval
            times.append(first[:, None] + rounds * recurrence.interval)
            codes += [1 + self._first_bit[recurrence] + len(recurrence.stage_ends)] * len(rounds)
        return self._timeline(np.hstack(times), np.array(codes), start, end)

    def _check(self, span: float, runs: int) -> None:
        if runs * sum(span / recurrence.interval for recurrence in self.recurrences) > MOST_SEGMENTS:
            raise InputError(f"the multi-phase method would have to follow over {MOST_SEGMENTS:,} tests and jobs")
        if any(0 < recurrence.delay < 100 * SAME_INSTANT * span for recurrence in self.recurrences):
            raise InputError("a fixed time is too short to be told from 0 among the intervals")

    def _timeline(self, times: Array, codes: Indices, start: float, end: float) -> Timeline:
        """The timeline of the times, a row for each run, that lie from the start up to but not at the end."""
        near = 2 * SAME_INSTANT * max(abs(start), abs(end))
        runs, places = np.nonzero((times >= start - near) & (times < end - near))
        inside = np.maximum(times[runs, places], start)
        order = np.lexsort((inside, runs))
        runs, inside = runs[order], inside[order]
        is_first = np.ones(len(runs), dtype=bool)
        is_first[1:] = np.abs(inside[1:] - inside[:-1]) > near
        is_first[1:] |= runs[1:] != runs[:-1]
        firsts = np.flatnonzero(is_first)
        masks = np.bitwise_or.reduceat(self._masks[codes[places[order]]], firsts)
        runs = runs[firsts]
        columns = np.arange(len(runs)) - np.searchsorted(runs, runs)
        kinds = np.zeros((len(times), columns.max() + 1), dtype=np.intp)
        kinds[runs, columns] = [self.moments.setdefault(mask, len(self.moments)) for mask in masks.tolist()]
        edges = np.full((len(times), kinds.shape[1] + 1), end)
        edges[runs, columns] = inside[firsts]
        return Timeline(kinds, edges[:, :-1], edges[:, 1:] - edges[:, :-1])

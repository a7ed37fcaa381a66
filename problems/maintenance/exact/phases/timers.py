"""Jobs and deliveries of a fixed length, in the states of a chain.

One that begins at a tick is *pinned* to the tick at which it ends, which is exact. One that begins at a random time
passes through Erlang stages. Those that begin together are a *cohort*, which has one clock, so they stay together.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from wearwise.problems.maintenance.exact.markov.dynamics import LATE_REPAIR, REPAIR, SERVICE, Dynamics
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, SERVICED, STARTED, Jobs
from wearwise.problems.maintenance.exact.markov.slots import Slots, State
from wearwise.problems.maintenance.exact.phases.timetables import Procedure

DELIVERY = -1
# A schedule that restarts is PAUSED until the last unit is back. It is then PARKED: the state stands still, and its
# time does not count, until the next round of the other states, at which its first interval begins.
RUNNING, PAUSED, PARKED = range(3)


class Timer(NamedTuple):
    """What ends: a sort of job on a lump, or a DELIVERY to a pool."""

    sort: int
    place: int


Running = tuple[tuple[float, Timer], ...]
"""Timers with the lengths that are left of them, the shortest first."""
Start = tuple[tuple[State, float], ...]
"""States with their probabilities."""


class TimedSlots(Slots):
    """The slots of a group with calendars. The further ones follow the queues.

    pinned: entries of a tick, how often it is still to pass, and a timer.
    cohorts: entries of a stage and what is running. begun: what has begun in the present instant.
    schedule: RUNNING, PAUSED or PARKED. testing: for each lump of one unit, the round that it is under, or None.
    """

    def __init__(self, dynamics: Dynamics, start: Start | None = None) -> None:
        super().__init__(dynamics)
        self._start = start
        first = self.counts + len(self.crew_queue) + len(self.pool_queue)
        self.pinned, self.cohorts, self.begun, self.schedule = range(first, first + 4)
        self.testing = range(first + 4, first + 4 + len(dynamics.lumps))

    def starts(self) -> dict[State, float]:
        if self._start is not None:
            return dict(self._start)
        further = ((), (), (), RUNNING, *[None] * len(self.testing))
        return {state + further: chance for state, chance in super().starts().items()}


class TimedJobs(Jobs):
    """The rules of jobs, with preventive work, fixed lengths in so many stages, and a schedule that may restart."""

    _slots: TimedSlots

    def __init__(self, slots: TimedSlots, procedure: Procedure, stages: int) -> None:
        super().__init__(slots)
        self._procedure, self._stages = procedure, stages
        self._units = sum(lump.size for lump in self._lumps)

    def _start(self, state: list[Any], place: int, log: list[int]) -> None:
        self.begin(state, place, LATE_REPAIR if state[self._slots.schedule] == PAUSED else REPAIR, log)

    def begin(self, state: list[Any], place: int, sort: int, log: list[int]) -> None:
        """Start a job of any sort."""
        lump = self._lumps[place]
        log.append(place * ENTRIES + (SERVICED if sort == SERVICE else STARTED))
        if lump.jobs[sort].rate == math.inf:
            return
        state[self._slots.at_work[place][sort]] += 1
        if lump.crew is not None:
            state[self._slots.busy[lump.crew]] += 1
        if length := lump.jobs[sort].length:
            state[self._slots.begun] += ((length, Timer(sort, place)),)

    def _take_part(self, state: list[Any], pool: int, place: int) -> bool:
        if length := self._dynamics.pools[pool].lead_time:
            state[self._slots.begun] += ((length, Timer(DELIVERY, pool)),)
        return super()._take_part(state, pool, place)

    def end_jobs(self, state: list[Any], timers: Iterable[Timer]) -> None:
        """Bring back the units whose jobs end, in the order of calling. Their crews wait for `dispatch`."""
        jobs = [timer for timer in timers if timer.sort != DELIVERY]
        for sort, place in sorted(jobs, key=lambda timer: self._calling_order.get(timer.place, 0)):
            state[self._slots.at_work[place][sort]] -= 1
            self._bring_back(state, place)
            if (crew := self._lumps[place].crew) is not None:
                state[self._slots.busy[crew]] -= 1

    def dispatch(self, state: list[Any], ordered: list[int], timers: Iterable[Timer], log: list[int]) -> None:
        """Order jobs and take in the deliveries. Only when all stand in line do the crews choose among them."""
        for busy in self._slots.busy:
            state[busy] += self._units
        self.order(state, ordered, log)
        for timer in timers:
            if timer.sort == DELIVERY:
                self.deliver(state, timer.place, log)
        for crew, busy in enumerate(self._slots.busy):
            state[busy] -= self._units
            self._serve(state, crew, log)
        self.bring_back_mended(state, log)

    def take_pinned(self, state: list[Any], ticks: Sequence[int]) -> list[Timer]:
        """Take out the timers that end at these ticks, and count the ticks for those that go on."""
        pinned = [(tick, laps - (tick in ticks), timer) for tick, laps, timer in state[self._slots.pinned]]
        state[self._slots.pinned] = tuple(entry for entry in pinned if entry[1] >= 0)
        return [timer for _, laps, timer in pinned if laps < 0]

    def stage_ends(self, state: State) -> Iterator[tuple[float, list[Any], list[int], Running]]:
        """For each cohort, the rate at which its stage ends, the state and the log after that, and what it hands on."""
        cohorts = state[self._slots.cohorts]
        for number, (stage, running) in enumerate(cohorts):
            after, others, length = list(state), cohorts[:number] + cohorts[number + 1 :], running[0][0]
            log: list[int] = []
            if stage + 1 < self._stages:
                after[self._slots.cohorts] = tuple(sorted((*others, (stage + 1, running))))
                yield self._stages / length, after, log, ()
                continue
            after[self._slots.cohorts] = others
            left = [(_rounded(each - length, each), timer) for each, timer in running]
            ended = [timer for each, timer in left if not each]
            self.end_jobs(after, ended)
            self.dispatch(after, [], ended, log)
            yield self._stages / length, after, log, tuple(entry for entry in left if entry[0])

    def settle(self, state: list[Any], log: list[int], ticks: Sequence[int] = (), going_on: Running = ()) -> None:
        """Close an instant: give what has begun in it a tick or a cohort, and see to the schedule."""
        slots, staged = self._slots, list(going_on)
        for length, timer in state[slots.begun]:
            if (end := self._successor(ticks, length)) is None:
                staged.append((length, timer))
            else:
                state[slots.pinned] = tuple(sorted((*state[slots.pinned], (*end, timer))))
        state[slots.begun] = ()
        if staged:
            state[slots.cohorts] = tuple(sorted((*state[slots.cohorts], (0, tuple(sorted(staged))))))
        if self._procedure.restarts:
            self._restart(state, log)

    def _successor(self, ticks: Sequence[int], length: float) -> tuple[int, int] | None:
        known = (entry for tick in ticks for entry in self._procedure.ticks[tick].successors)
        return next(((end, laps) for each, end, laps in known if each == length), None)

    def _restart(self, state: list[Any], log: list[int]) -> None:
        slots = self._slots
        if sum(entry % ENTRIES in (STARTED, SERVICED) for entry in log) == self._units:
            state[slots.schedule] = PAUSED
        awaited = (state[at_work[sort]] for at_work in slots.at_work for sort in (REPAIR, SERVICE))
        if state[slots.schedule] == PAUSED and not any(awaited):
            state[slots.schedule] = PARKED


def _rounded(difference: float, length: float) -> float:
    """What is left of a length, without the last digits, so that equal remainders are one state."""
    return round(difference, 10 - math.ceil(math.log10(length)))

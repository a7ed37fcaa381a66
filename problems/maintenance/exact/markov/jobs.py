"""What becomes of jobs in one instant: they take parts, queue, start and end.

Each step changes a state in place, and notes what happened in a log.
"""

import math
from bisect import bisect_right
from typing import Any

from wearwise.problems.maintenance.exact.markov.dynamics import REPAIR
from wearwise.problems.maintenance.exact.markov.slots import Slots

# An entry of a log is a lump's number times ENTRIES, plus one of these. A job is SUPPLIED if it need not wait for a
# part. Otherwise it is BACKORDERED, and later DELIVERED. A repair is STARTED, and a unit that gets preventive work is
# SERVICED. UNSEEN is a change of condition that is not announced.
FAILED, SUPPLIED, BACKORDERED, DELIVERED, STARTED, SERVICED, UNSEEN = range(7)
ENTRIES = 7


class Jobs:
    """The rules of crews and spares, for the states of one group."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self._dynamics = slots.dynamics
        self._lumps = slots.dynamics.lumps
        self._rank = [-lump.priority for lump in self._lumps].__getitem__
        self._calling_order = {
            place: turn for group in self._dynamics.reserves for turn, place in enumerate(group.lumps)
        }

    def order(self, state: list[Any], ordered: list[int], log: list[int]) -> None:
        """Order a job for each of these lumps, which are in the order of arrival, and start what can be started."""
        if len(ordered) > 1:
            ordered = sorted(ordered, key=self._rank)
        for place in ordered:
            pool = self._lumps[place].pool
            if pool is None or self._take_part(state, pool, place):
                log.append(place * ENTRIES + SUPPLIED)
                self._ask_crew(state, place, log)
            else:
                log.append(place * ENTRIES + BACKORDERED)

    def deliver(self, state: list[Any], pool: int, log: list[int]) -> None:
        """A part arrives, for the first job that waits or else for the shelf."""
        state[self._slots.on_order[pool]] -= 1
        slot = self._slots.pool_queue[pool]
        if queue := state[slot]:
            state[slot] = queue[1:]
            log.append(queue[0] * ENTRIES + DELIVERED)
            self._ask_crew(state, queue[0], log)

    def finish(self, state: list[Any], place: int, log: list[int], sort: int = REPAIR) -> None:
        """A job ends, and its crew turns to the queue."""
        state[self._slots.at_work[place][sort]] -= 1
        self._bring_back(state, place)
        if (crew := self._lumps[place].crew) is not None:
            state[self._slots.busy[crew]] -= 1
            self._serve(state, crew, log)

    def _serve(self, state: list[Any], crew: int, log: list[int]) -> None:
        busy, slot = self._slots.busy[crew], self._slots.crew_queue[crew]
        while (queue := state[slot]) and state[busy] < self._dynamics.crew_sizes[crew]:
            state[slot] = queue[1:]
            self._start(state, queue[0], log)

    def bring_back_mended(self, state: list[Any], log: list[int]) -> None:
        """End the jobs of this instant that take no time. Members of a standby group come back in its order."""
        started = (entry // ENTRIES for entry in log if entry % ENTRIES == STARTED)
        mended = [place for place in started if self._lumps[place].repair_rate == math.inf]
        for place in sorted(mended, key=lambda place: self._calling_order.get(place, 0)):
            self._bring_back(state, place)

    def _take_part(self, state: list[Any], pool: int, place: int) -> bool:
        """Order a part, and say whether one was on the shelf. If not, the job joins the pool's queue."""
        on_order = self._slots.on_order[pool]
        state[on_order] += 1
        if state[on_order] <= self._dynamics.pools[pool].stock:
            return True
        self._join(state, self._slots.pool_queue[pool], place)
        return False

    def _ask_crew(self, state: list[Any], place: int, log: list[int]) -> None:
        crew = self._lumps[place].crew
        if crew is None or state[self._slots.busy[crew]] < self._dynamics.crew_sizes[crew]:
            self._start(state, place, log)
        else:
            self._join(state, self._slots.crew_queue[crew], place)

    def _join(self, state: list[Any], slot: int, place: int) -> None:
        """Queue behind every job of the same or a higher priority."""
        queue = state[slot]
        behind = bisect_right(queue, self._rank(place), key=self._rank)
        state[slot] = (*queue[:behind], place, *queue[behind:])

    def _start(self, state: list[Any], place: int, log: list[int]) -> None:
        lump = self._lumps[place]
        log.append(place * ENTRIES + STARTED)
        if lump.repair_rate == math.inf:
            return  # see bring_back_mended
        state[self._slots.at_work[place][REPAIR]] += 1
        if lump.crew is not None:
            state[self._slots.busy[lump.crew]] += 1

    def _bring_back(self, state: list[Any], place: int) -> None:
        """A unit is new again. It runs, unless enough of its standby group do."""
        slots, standby = self._slots, self._lumps[place].standby
        if standby is None:
            state[slots.running[place][0]] += 1
        elif state[slots.active[standby]] < self._dynamics.reserves[standby].active:
            state[slots.active[standby]] += 1
            state[slots.running[place][0]] += 1
        else:
            state[slots.waiting[place][0]] += 1

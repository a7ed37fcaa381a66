"""The events that can come next in a state of a group's chain, each with all that follows in the same instant."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from wearwise.problems.maintenance.exact.markov.calling import calls
from wearwise.problems.maintenance.exact.markov.dynamics import Cause
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, FAILED, Jobs
from wearwise.problems.maintenance.exact.markov.slots import Slots, State

Record = Callable[[float, list[Any], list[int], State | None], None]
"""Takes a transition: its rate, the state after it, its log, and the state in which the system may have failed.

That is the one after the switch-overs and before any repair. It is None if nothing has got worse.
"""
AFTERWARDS: State = ()
"""Stands for that state where the units perform in it as they do after the transition."""


class _Move(NamedTuple):
    """A unit's change of condition.

    source, target: slots. The target is None for a failure that is known at once.
    vacates: the slot that counts the running members of a standby group, if the unit leaves them.
    """

    place: int
    source: int
    target: int | None
    fails: bool
    vacates: int | None


class Events:
    """Tells `record` of every transition out of a state."""

    def __init__(self, slots: Slots, record: Record) -> None:
        self._slots, self._record = slots, record
        self._dynamics = slots.dynamics
        self._jobs = Jobs(slots)
        self._clocks = [clock for clock in self._all_clocks() if 0 < clock[1] < math.inf]
        self._strikes = [(cause.rate, list(self._failures_by(cause))) for cause in self._dynamics.causes]
        self._mends_at_once = any(lump.repair_rate == math.inf for lump in self._dynamics.lumps)

    def leave(self, state: State) -> None:
        """Go through the transitions out of a state."""
        for slot, rate, happen in self._clocks:
            if count := state[slot]:
                happen(list(state), count * rate)
        for rate, moves in self._strikes:
            if struck := [move for move in moves for _ in range(state[move.source])]:
                self._change(struck, list(state), rate)

    def _all_clocks(self) -> Iterator[tuple[int, float, Callable[[list[Any], float], None]]]:
        """A slot, the rate at which something happens to each thing that it counts, and what then follows."""
        slots = self._slots
        for place, lump in enumerate(self._dynamics.lumps):
            for source, target, rate in lump.law.moves:
                for move, pace in self._moves(place, source, target):
                    yield move.source, rate * lump.own_share * pace, partial(self._change, [move])
            yield slots.repairing[place], lump.repair_rate, partial(self._improve, self._jobs.finish, place)
        for place, pool in enumerate(self._dynamics.pools):
            yield slots.on_order[place], pool.delivery_rate, partial(self._improve, self._jobs.deliver, place)

    def _moves(self, place: int, source: int, target: int) -> Iterator[tuple[_Move, float]]:
        """A change of condition for a unit that runs and for one that waits, each with the pace of such a unit."""
        slots, lump = self._slots, self._dynamics.lumps[place]
        running, waiting = slots.running[place], slots.waiting[place]
        fails = lump.law.levels[source] > 0 == lump.law.levels[target]
        known = fails and lump.announced
        vacates = slots.active[lump.standby] if fails and lump.standby is not None else None
        yield _Move(place, running[source], None if known else running[target], fails, vacates), 1.0
        if lump.standby is not None:
            reserve = self._dynamics.reserves[lump.standby]
            known = fails and not reserve.hidden
            yield _Move(place, waiting[source], None if known else waiting[target], fails, None), reserve.dormancy

    def _failures_by(self, cause: Cause) -> Iterator[_Move]:
        """The members of a common cause have two conditions: 0 works, and 1 has failed."""
        return (move for place in cause.lumps for move, _ in self._moves(place, 0, 1))

    def _change(self, moves: list[_Move], state: list[Any], rate: float) -> None:
        """Some units change their condition together; then members are called, and jobs are ordered."""
        log, ordered, vacant = [], [], False
        for place, source, target, fails, vacates in moves:
            state[source] -= 1
            if target is None:
                ordered.append(place)
            else:
                state[target] += 1
            if fails:
                log.append(place * ENTRIES + FAILED)
            if vacates is not None:
                state[vacates] -= 1
                vacant = True
        if not vacant:
            self._order(state, rate, ordered, log)
            return
        for called, chance in calls(self._slots, tuple(state)).items():
            at_start = [place * ENTRIES + FAILED for place in called.failed]
            self._order(list(called.state), rate * chance, [*ordered, *called.ordered], log + at_start)

    def _order(self, state: list[Any], rate: float, ordered: list[int], log: list[int]) -> None:
        unmended = tuple(state) if self._mends_at_once else AFTERWARDS
        self._jobs.order(state, ordered, log)
        if self._mends_at_once:
            self._jobs.bring_back_mended(state, log)
        self._record(rate, state, log, unmended)

    def _improve(
        self, step: Callable[[list[Any], int, list[int]], None], place: int, state: list[Any], rate: float
    ) -> None:
        """A repair ends, or a part arrives."""
        log: list[int] = []
        step(state, place, log)
        if self._mends_at_once:
            self._jobs.bring_back_mended(state, log)
        self._record(rate, state, log, None)

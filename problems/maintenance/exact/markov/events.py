"""The events that can come next in a state of a group's chain, each with all that follows in the same instant."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from wearwise.problems.maintenance.exact.markov.calling import calls
from wearwise.problems.maintenance.exact.markov.dynamics import Cause
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, FAILED, UNSEEN, Jobs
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
    unseen: whether the change is not announced.
    """

    place: int
    source: int
    target: int | None
    fails: bool
    vacates: int | None
    unseen: bool


class Events:
    """Tells `record` of every transition out of a state."""

    def __init__(self, slots: Slots, record: Record, jobs: Jobs) -> None:
        self._slots, self._record = slots, record
        self._dynamics = slots.dynamics
        self._jobs = jobs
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
                for move, pace in self._moves(place, source, target, lump.diagnosed):
                    yield move.source, rate * lump.own_share * pace, partial(self._change, [move])
            for sort, (slot, job) in enumerate(zip(slots.at_work[place], lump.jobs, strict=True)):
                yield slot, job.rate, partial(self._improve, partial(self._jobs.finish, sort=sort), place)
        for place, pool in enumerate(self._dynamics.pools):
            yield slots.on_order[place], pool.delivery_rate, partial(self._improve, self._jobs.deliver, place)

    def _moves(self, place: int, source: int, target: int, diagnosed: float) -> Iterator[tuple[_Move, float]]:
        """The ways in which a unit makes a change of condition, running or waiting, each with its share of the rate."""
        slots, lump = self._slots, self._dynamics.lumps[place]
        fails = lump.law.levels[source] > 0 == lump.law.levels[target]
        role, pace = slots.running[place], 1.0
        if lump.standby is not None:
            vacates = slots.active[lump.standby] if fails else None
            yield _Move(place, role[source], None if fails else role[target], fails, vacates, False), 1.0
            role, pace = slots.waiting[place], self._dynamics.reserves[lump.standby].dormancy
        known = diagnosed if fails else 0.0
        if known > 0:
            yield _Move(place, role[source], None, fails, None, False), pace * known
        if known < 1:
            yield _Move(place, role[source], role[target], fails, None, lump.hidden), pace * (1 - known)

    def _failures_by(self, cause: Cause) -> Iterator[_Move]:
        """The members of a common cause work in the condition 0 alone."""
        for place, condition, diagnosed in zip(cause.lumps, cause.conditions, cause.diagnosed, strict=True):
            yield from (move for move, _ in self._moves(place, 0, condition, diagnosed))

    def _change(self, moves: list[_Move], state: list[Any], rate: float) -> None:
        """Some units change their condition together; then members are called, and jobs are ordered."""
        log, ordered, vacant = [], [], False
        for place, source, target, fails, vacates, unseen in moves:
            state[source] -= 1
            if target is None:
                ordered.append(place)
            else:
                state[target] += 1
            if fails:
                log.append(place * ENTRIES + FAILED)
            if unseen:
                log.append(place * ENTRIES + UNSEEN)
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

"""What happens to a group at a *moment*: an instant at which some of its ticks come."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from wearwise.problems.maintenance.exact.markov.dynamics import SERVICE
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, SUPPLIED
from wearwise.problems.maintenance.exact.markov.slots import State
from wearwise.problems.maintenance.exact.phases.timers import PARKED, RUNNING, TimedJobs, TimedSlots, Timer
from wearwise.problems.maintenance.exact.phases.timetables import Odds, Procedure, Test

Moment = tuple[tuple[int, int], ...]
"""The ticks that come together, in their order, each with the stage of its round."""


class Charge(NamedTuple):
    """The test of one unit, and whether that then gets a job."""

    round: int
    stage: int
    lump: int
    maintained: bool


class Visit(NamedTuple):
    """What is booked for a moment: the log of its jobs, and its tests."""

    log: tuple[int, ...]
    charges: tuple[Charge, ...]


class _Branch(NamedTuple):
    """One way in which the tests so far can have gone. A unit that gets a job is in no slot meanwhile.

    repairs: the lump of each unit that was found failed.
    services: the lump of each that gets preventive work, and the slot that it has when new.
    """

    chance: float
    state: list[Any]
    repairs: tuple[int, ...] = ()
    services: tuple[tuple[int, int], ...] = ()
    charges: tuple[Charge, ...] = ()


class _Step(NamedTuple):
    """A round's work on one lump, in one stage."""

    round: int
    stage: int
    test: Test


class Visits:
    """The outcomes of one moment. Jobs end, then tests end, then `every` and the rounds come, then jobs start."""

    def __init__(self, slots: TimedSlots, procedure: Procedure, jobs: TimedJobs, moment: Moment) -> None:
        self._slots, self._rounds, self._jobs = slots, procedure.rounds, jobs
        self._ticks = [tick for tick, _ in moment]
        due = [(procedure.ticks[tick], stage) for tick, stage in moment]
        steps = [
            (tick, _Step(tick.round, stage, test)) for tick, stage in due for test in self._rounds[tick.round].tests
        ]
        self._ending = [step for tick, step in steps if tick.ends]
        first: dict[tuple[int, bool], _Step] = {}  # of a lump's tests, only that with the highest coverage is done
        for step in (step for tick, step in steps if tick.starts):
            first.setdefault((step.test.lump, self._rounds[step.round].is_test), step)
        self._starting = list(first.values())

    def outcomes(self, before: State) -> Iterator[tuple[float, list[Any], Visit]]:
        """Each way in which the moment can go: its probability, the state after it, and what is booked."""
        state, schedule = list(before), before[self._slots.schedule]
        if schedule == PARKED:
            state[self._slots.schedule] = RUNNING if self._starting else PARKED
            yield 1.0, state, Visit((), ())
            return
        timers = self._jobs.take_pinned(state, self._ticks)
        self._jobs.end_jobs(state, timers)
        branches = [_Branch(1.0, state)]
        for step in self._ending:
            branches = [after for branch in branches for after in self._end(branch, step)]
        for step in self._starting if schedule == RUNNING else ():
            branches = [after for branch in branches for after in self._start(branch, step)]
        for branch in branches:
            yield branch.chance, branch.state, self._work(branch, timers)

    def _end(self, branch: _Branch, step: _Step) -> list[_Branch]:
        """A test that takes time is over, if the unit is under it. It has been paid for."""
        slot = self._slots.testing[step.test.lump]
        if branch.state[slot] != step.round:
            return [branch]
        branch.state[slot] = None
        return self._find(branch, step, charged=False)

    def _start(self, branch: _Branch, step: _Step) -> list[_Branch]:
        work, place, state = self._rounds[step.round], step.test.lump, branch.state
        slot = self._slots.testing[place]
        if work.is_test and (work.lasts or state[slot] is not None):
            is_out = not any(state[each] for each in self._slots.running[place])
            if is_out or (state[slot] is not None and self._rounds[state[slot]].coverage >= work.coverage):
                return [branch]
            state[slot] = step.round if work.lasts else None
        if work.lasts:
            return [branch._replace(charges=(*branch.charges, Charge(step.round, step.stage, place, False)))]
        return self._find(branch, step, charged=work.is_test)

    def _find(self, branch: _Branch, step: _Step, charged: bool) -> list[_Branch]:
        """Look at each unit of a lump that is not known to be out."""
        place = step.test.lump
        roles = (self._slots.running[place], self._slots.waiting[place])
        branches = [branch]
        filled = [(role, condition) for role in roles for condition, slot in enumerate(role) if branch.state[slot]]
        for role, condition in filled:
            branches = [after for each in branches for after in self._look(each, step, role, condition, charged)]
        return branches

    def _look(self, branch: _Branch, step: _Step, role: list[int], condition: int, charged: bool) -> Iterator[_Branch]:
        """Look at the units that are in one slot."""
        place, units = step.test.lump, branch.state[role[condition]]
        depth = self._slots.dynamics.lumps[place].law.depths[condition]
        found = depth <= self._rounds[step.round].coverage
        odds = (float(found), float(not found)) if depth else step.test.odds[step.stage][condition]
        passed, called = (Charge(step.round, step.stage, place, maintained) for maintained in (False, True))
        for jobs, chance in _binomial(units, odds):
            state = branch.state.copy()
            state[role[condition]] -= jobs
            yield _Branch(
                chance=branch.chance * chance,
                state=state,
                repairs=branch.repairs + (place,) * (jobs if depth else 0),
                services=branch.services + ((place, role[0]),) * (0 if depth else jobs),
                charges=branch.charges + ((passed,) * (units - jobs) + (called,) * jobs if charged else ()),
            )

    def _work(self, branch: _Branch, timers: Sequence[Timer]) -> Visit:
        """Start the jobs. Preventive work never has to wait, and if it takes no time its unit keeps its place."""
        state = branch.state
        log: list[int] = []
        for place, as_new in branch.services:
            log.append(place * ENTRIES + SUPPLIED)
            self._jobs.begin(state, place, SERVICE, log)
            state[as_new] += self._slots.dynamics.lumps[place].jobs[SERVICE].rate == math.inf
        self._jobs.dispatch(state, sorted(branch.repairs), timers, log)
        self._jobs.settle(state, log, self._ticks)
        return Visit(tuple(sorted(log)), tuple(sorted(branch.charges)))


def _binomial(units: int, odds: Odds) -> list[tuple[int, float]]:
    """Each number of units that may get a job, and its probability."""
    job, none = odds
    if not (job and none):
        return [(units if job else 0, 1.0)]
    return [(jobs, math.comb(units, jobs) * job**jobs * none ** (units - jobs)) for jobs in range(units + 1)]

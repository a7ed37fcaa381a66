"""What the calendars do to a group, and when.

A *round* is one calendar's work on the group. A *tick* is a time that comes a fixed delay after each of its rounds: the
round itself, the end of a test, or the end of a job or a delivery of fixed length that began at a tick.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.markov.dynamics import Dynamics, Group
from wearwise.problems.maintenance.plant import Check, Plant, Unit
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.runtime.sized_cache import SizedCache
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import expectation

_MOST_TICKS = 60  # of one round
Odds = tuple[float, float]
"""The chance that a unit gets preventive work, and the chance that it does not."""
_NEVER, _ALWAYS = (0.0, 1.0), (1.0, 0.0)


class Test(NamedTuple):
    """A round's work on one lump. `odds` has, for each stage, those of each condition that works."""

    lump: int
    odds: tuple[tuple[Odds, ...], ...]


class Round(NamedTuple):
    """A calendar's round or, if it is no `test`, the work at a multiple of `every`. One that `lasts` takes time."""

    tests: tuple[Test, ...]
    coverage: float = 1.0
    is_test: bool = False
    lasts: bool = False


class Tick(NamedTuple):
    """Whether its round starts at it, and whether that round's tests end at it.

    successors: for a length that begins at it, the tick at which that ends, and how often that comes before.
    """

    round: int
    starts: bool
    ends: bool
    successors: tuple[tuple[float, int, int], ...]


class Procedure(NamedTuple):
    """All that a group's chain needs to know of the calendars. It has no intervals, so designs share one chain.

    rounds: in the order in which they are held. restarts: whether its one calendar restarts when all is renewed.
    """

    rounds: tuple[Round, ...]
    ticks: tuple[Tick, ...]
    restarts: bool


class Recurrence(NamedTuple):
    """When a tick comes: `delay` after each round. The stages but the last end after `stage_ends` rounds."""

    interval: float
    first: float
    delay: float = 0.0
    stage_ends: tuple[int, ...] = ()


class Timetable(NamedTuple):
    """A procedure, with each tick's recurrence and the number of each round's calendar, which is None for `every`."""

    procedure: Procedure
    recurrences: tuple[Recurrence, ...]
    calendars: tuple[int | None, ...]


class _TimedRound(NamedTuple):
    """A round with its calendar's number, its recurrence, and the duration of its tests."""

    calendar: int | None
    work: Round
    recurrence: Recurrence
    duration: float = 0.0


_TABLES: SizedCache[Timetable] = SizedCache(5000, lambda table: len(table.recurrences) + 1)


def timetables(plant: Plant, groups: Sequence[Group], restarts: bool) -> list[Timetable]:
    """That of each group. They are kept, since the designs of a search have many intervals in common."""
    recurrences = [
        Recurrence(each.interval, each.first_round, stage_ends=tuple(each.stage_ends)) for each in plant.calendars
    ]
    found = []
    for group in groups:
        own = tuple(recurrences[number] for number in group.calendars)
        found.append(_TABLES.get((group, own, restarts), partial(_timetable, plant, group, own, restarts)))
    return found


def _timetable(plant: Plant, group: Group, of_calendars: Sequence[Recurrence], restarts: bool) -> Timetable:
    timed_rounds = [*_services(group), *_tests(plant, group, of_calendars)]
    ticks: list[Tick] = []
    recurrences: list[Recurrence] = []
    for number, timed in enumerate(timed_rounds):
        delays, successors = _delays(group.dynamics, timed)
        first = len(ticks)
        for delay, following in zip(delays, successors, strict=True):
            onward = tuple((length, first + place, laps) for length, place, laps in following)
            ticks.append(Tick(number, delay == 0, timed.work.lasts and delay == timed.duration, onward))
            recurrences.append(timed.recurrence._replace(delay=delay))
    procedure = Procedure(tuple(timed.work for timed in timed_rounds), tuple(ticks), restarts)
    return Timetable(procedure, tuple(recurrences), tuple(timed.calendar for timed in timed_rounds))


def _services(group: Group) -> Iterator[_TimedRound]:
    """The work by `every`, which finds any failure and renews whatever works."""
    periods = [members[0].every for members in group.members]
    for period in sorted(set(periods) - {math.inf}):
        lumps = [(place, lump) for place, lump in enumerate(group.dynamics.lumps) if periods[place] == period]
        tests = tuple(Test(place, ((_ALWAYS,) * len(lump.law.working),)) for place, lump in lumps)
        yield _TimedRound(None, Round(tests), Recurrence(period, period))


def _tests(plant: Plant, group: Group, recurrences: Sequence[Recurrence]) -> Iterator[_TimedRound]:
    for number, recurrence in zip(group.calendars, recurrences, strict=True):
        calendar = plant.calendars[number]
        tested = [(place, unit) for place, (unit, *_) in enumerate(group.members) if unit.checks[number]]
        tests = [Test(place, tuple(_odds(unit, check) for check in unit.checks[number])) for place, unit in tested]
        duration = expectation(calendar.duration)
        yield _TimedRound(
            number, Round(tuple(tests), calendar.coverage, is_test=True, lasts=duration > 0), recurrence, duration
        )


def _odds(unit: Unit, check: Check) -> tuple[Odds, ...]:
    """For each condition that works, whether its reading is at or beyond the threshold."""
    if unit.chain is None or not unit.is_read:
        return (_NEVER,) * sum(level > 0 for level in unit.levels)
    working = unit.chain.reachable & (unit.chain.levels > 0)
    readings = check.confusion(len(working))[working]
    called = np.arange(len(working)) >= unit.threshold
    return tuple(zip(readings[:, called].sum(axis=1).tolist(), readings[:, ~called].sum(axis=1).tolist(), strict=True))


def _fixed_lengths(dynamics: Dynamics, timed: _TimedRound) -> tuple[Sequence[float], int]:
    """The fixed lengths that a round may set going, and how many of them may follow one another."""
    queues = bool(dynamics.crew_sizes or dynamics.pools)
    lumps = dynamics.lumps if queues else [dynamics.lumps[test.lump] for test in timed.work.tests]
    lengths = {job.length for lump in lumps for job in lump.jobs} | {pool.lead_time for pool in dynamics.pools}
    in_turn = sum(lump.size for lump in lumps) if dynamics.crew_sizes else 1
    return sorted(lengths - {0.0}), in_turn + bool(dynamics.pools)


def _delays(dynamics: Dynamics, timed: _TimedRound) -> tuple[list[float], list[list[tuple[float, int, int]]]]:
    """The delays of a round's ticks, each less than its interval, and the successors of each."""
    interval = timed.recurrence.interval
    lengths, in_turn = _fixed_lengths(dynamics, timed)
    delays = list(dict.fromkeys([0.0, timed.duration]))
    successors: dict[int, list[tuple[float, int, int]]] = {}
    latest = {len(delays) - 1}
    for _ in range(in_turn):
        for place in sorted(latest):
            successors[place] = []
            for length in lengths:
                laps = math.ceil(length / interval * (1 - SAME_INSTANT)) - 1
                successors[place].append((length, _place_among(delays, delays[place] + length, interval), laps))
        latest = {end for place in latest for _, end, _ in successors[place]} - successors.keys()
        if len(delays) > _MOST_TICKS:
            raise InputError(f"the fixed times that may follow a test end at over {_MOST_TICKS} different moments")
    return delays, [successors.get(place, []) for place in range(len(delays))]


def _place_among(delays: list[float], delay: float, interval: float) -> int:
    """The place of a delay, which is added if it is new. Whole intervals do not count."""
    for place, known in enumerate(delays):
        if abs(math.remainder(delay - known, interval)) <= SAME_INSTANT * delay:
            return place
    delays.append(delay % interval)
    return len(delays) - 1

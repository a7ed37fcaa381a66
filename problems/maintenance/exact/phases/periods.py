"""Which intervals come round together in the long run, and which are at unrelated phases.

A *cycle* is a set of intervals with a common period that is short enough to follow.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from wearwise.contracts.display import figure
from wearwise.problems.maintenance.exact.phases.timetables import Recurrence
from wearwise.problems.maintenance.rules import SAME_INSTANT

_LARGEST_DENOMINATOR = 100_000
_LONG_IN_STEP = 200  # intervals


class Cycle(NamedTuple):
    """Some intervals and their common period."""

    intervals: frozenset[float]
    period: float


class Effort(NamedTuple):
    """A common period is left out if its effect is `negligible`, or if it has more rounds and is no interval itself."""

    negligible: float
    most_rounds: int


FOR_SEARCH, FOR_REPORT = Effort(1e-4, 6_000), Effort(1e-6, 20_000)


def _ratio(longer: float, shorter: float) -> Fraction | None:
    """The ratio of two times, if it is one of whole numbers. It comes from the continued fraction."""
    value = left = longer / shorter
    before, last = (0, 1), (1, 0)
    while True:
        whole = math.floor(left)
        before, last = last, (whole * last[0] + before[0], whole * last[1] + before[1])
        if last[1] > _LARGEST_DENOMINATOR:
            return None
        if abs(last[0] / last[1] - value) <= SAME_INSTANT * value:
            return Fraction(*last)
        left = 1 / (left - whole)


class Ties(NamedTuple):
    """What makes it matter how the phases of two intervals lie.

    shared_visits: whether jobs of one moment share a set-up cost.
    outage: the shortest time for which a test or preventive work takes out a unit that works; infinite for none.
    parts: the numbers of the groups of each of some parts that stand in series.
    overlap: at least the share of a part's downtime in which another is down, so far as tests bear on that.
    """

    shared_visits: bool
    outage: float
    parts: Sequence[Sequence[int]]
    overlap: float


def _errors(recurrences: Sequence[Collection[Recurrence]], ties: Ties) -> Iterator[tuple[float, float, float]]:
    """For each two intervals in a ratio of whole numbers, the relative error of taking them as unrelated, and both.

    Let the ratio be p to q. One test in p then meets one of the other calendar, which matters where they test one
    group or share a set-up cost. Outages meet too, and the phases then go in steps of one p-th of the longer interval.
    Otherwise what matters is the correlation of two saw-tooth curves, which is 1 / pq (Franel 1924), unless an offset
    keeps their peaks apart.
    """
    of_groups = [{recurrence.interval for recurrence in each} for each in recurrences]
    offset = {
        recurrence.interval for each in recurrences for recurrence in each if recurrence.first % recurrence.interval
    }
    for shorter, longer in combinations(sorted(set().union(*of_groups)), 2):
        if (ratio := _ratio(longer, shorter)) is None:
            continue
        both = {shorter, longer}
        if ties.outage < math.inf or ties.shared_visits or both & offset or any(both <= each for each in of_groups):
            yield max(1, longer / ties.outage) / ratio.numerator, shorter, longer
            continue
        in_one_part = any(both <= set().union(*(of_groups[group] for group in part)) for part in ties.parts)
        yield (1 if in_one_part else ties.overlap) / (ratio.numerator * ratio.denominator), shorter, longer


def cycles(recurrences: Sequence[Collection[Recurrence]], ties: Ties, effort: Effort) -> tuple[list[Cycle], float]:
    """The cycles of the groups' recurrences, and the relative error of taking them as unrelated."""
    cycle_of = {
        recurrence.interval: Cycle(frozenset({recurrence.interval}), recurrence.interval)
        for each in recurrences
        for recurrence in each
    }
    pairs = list(_errors(recurrences, ties))
    for error, shorter, longer in sorted(pairs, reverse=True):
        if error > effort.negligible and (cycle := _joined(cycle_of[shorter], cycle_of[longer], effort.most_rounds)):
            cycle_of.update(dict.fromkeys(cycle.intervals, cycle))
    apart = sum(error for error, shorter, longer in pairs if cycle_of[shorter] != cycle_of[longer])
    return sorted(set(cycle_of.values()), key=lambda cycle: (-max(cycle.intervals), cycle.period)), apart


def _joined(first: Cycle, second: Cycle, most_rounds: int) -> Cycle | None:
    """Two cycles as one, if that is short enough."""
    shorter, longer = sorted((first.period, second.period))
    if (ratio := _ratio(longer, shorter)) is None:
        return None
    intervals, period = first.intervals | second.intervals, longer * ratio.denominator
    is_short = ratio.denominator == 1 or sum(period / interval for interval in intervals) <= most_rounds
    return Cycle(intervals, period) if is_short else None


def in_step_warnings(intervals: Collection[float]) -> Iterator[str]:
    """A warning for the first two intervals that are nearly, but not exactly, in a simple ratio."""
    for shorter, longer in combinations(sorted(intervals), 2):
        simple = Fraction(longer / shorter).limit_denominator(3)
        drift = abs(
            simple.denominator * longer / shorter - simple.numerator
        )  # of their phases, in each longer interval
        if 10 * SAME_INSTANT * simple.numerator < drift < 1 / _LONG_IN_STEP and simple.numerator <= 12:
            yield (
                f"The intervals {shorter:.10g} and {longer:.10g} are nearly in the ratio {simple.denominator} to "
                f"{simple.numerator}. The long run averages over all their phases, which takes a time of "
                f"{figure(longer / drift, 2)}; a real plant keeps them nearly in step. Make the ratio exact, or give a "
                "horizon."
            )
            return

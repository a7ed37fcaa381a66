"""A *block*: groups that go through time together, and the timeline over which they are averaged.

Over a horizon all groups are one block. In the long run, blocks are at unrelated phases, and so are independent.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.phases.periods import Cycle
from wearwise.problems.maintenance.exact.phases.timelines import Scheduler, Timeline
from wearwise.problems.maintenance.exact.phases.timetables import Recurrence
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats

_MOST_RUNS = 4000
_ASIDE = 1e-8  # of the period: how far from a coincidence the runs on either side of it are


class Phases(NamedTuple):
    """A quadrature rule over the phases of a block's cycles against the first.

    shifts: of each recurrence (a column) in each run (a row). The first run has the calendars as they are at time 0.
    weights: of each run, by the rule and then by a coarser one.
    """

    shifts: Array
    weights: Array


class Block(NamedTuple):
    """The numbers of its groups, and its time.

    In the long run it has `cycles`, or none if its groups have no recurrences. Otherwise it goes from time 0 to an
    `end`, and is also cut at some times. If it is `settled`, the calendars have always gone on at that time 0.
    """

    groups: tuple[int, ...]
    cycles: tuple[Cycle, ...] = ()
    end: float | None = None
    cuts: tuple[float, ...] = ()
    settled: bool = False

    @property
    def span(self) -> float:
        """The length of each run of its timeline."""
        return self.end or (self.cycles[0].period if self.cycles else 1.0)

    @property
    def is_steady(self) -> bool:
        """Whether nothing in it changes with time."""
        return self.end is None and not self.cycles


def long_run_blocks(recurrences: Sequence[Sequence[Recurrence]], cycles: Sequence[Cycle]) -> list[Block]:
    """The blocks, given each group's recurrences. Cycles are in one block if a group has recurrences in both."""
    cycle_of = {interval: number for number, cycle in enumerate(cycles) for interval in cycle.intervals}
    of_groups = [frozenset(cycle_of[recurrence.interval] for recurrence in each) for each in recurrences]
    linked: list[frozenset[int]] = []
    for own in dict.fromkeys(of_groups):
        linked = [each for each in linked if not each & own] + [own.union(*(each for each in linked if each & own))]
    blocks = []
    for numbers in linked:
        groups = tuple(group for group, own in enumerate(of_groups) if own & numbers or own == numbers)
        blocks.append(Block(groups, tuple(cycles[number] for number in sorted(numbers))))
    return blocks


def timeline_of(block: Block, scheduler: Scheduler, reach: float) -> tuple[Timeline, Phases | None]:
    """A block's timeline and, if it has several cycles, the phases of its runs.

    `reach` is how long it takes for the jobs that have no fixed length to end, or 0.
    """
    if block.is_steady:
        return Timeline(np.zeros((1, 1), np.intp), np.zeros((1, 1)), np.ones((1, 1))), None
    if block.end is not None and not block.settled:
        return scheduler.from_start(block.end, block.cuts), None
    if len(block.cycles) <= 1:
        return scheduler.in_long_run(0.0, block.span), None
    phases = _phases(scheduler.recurrences, block.cycles, reach)
    return scheduler.in_long_run(0.0, block.span, phases.shifts), phases


def _phases(recurrences: Sequence[Recurrence], cycles: Sequence[Cycle], reach: float) -> Phases:
    """The product of a rule for each cycle but the first. The phases are uniform and independent (Weyl 1916)."""
    leading, *others = cycles
    edges = [_coincidences(recurrences, leading, cycle, thorough=len(others) == 1) for cycle in others]
    if len(others) == 1 and reach:
        edges = [_graded(edges[0], reach)]
    points = 9 if math.prod(9 * len(each) for each in edges) <= 400 else 5
    if math.prod(points * (len(each) - 1) for each in edges) > _MOST_RUNS:
        raise InputError("the tests of one group have too many intervals without a short common period")
    shifts, weights = np.zeros((1, len(recurrences))), np.ones((1, 2))
    for cycle, its_edges in zip(others, edges, strict=True):
        phases, its_weights = _rule(its_edges, points, _ASIDE * leading.period)
        moved = np.outer(phases, [recurrence.interval in cycle.intervals for recurrence in recurrences])
        shifts = (shifts[:, None] + moved).reshape(-1, len(recurrences))
        weights = (weights[:, None] * its_weights).reshape(-1, 2)
    return Phases(np.pad(shifts, ((1, 0), (0, 0))), np.pad(weights, ((1, 0), (0, 0))))


def _coincidences(recurrences: Sequence[Recurrence], leading: Cycle, cycle: Cycle, thorough: bool) -> Array:
    """The phases of a cycle at which one of its ticks meets one of the leading cycle, with the first again at the end.

    The figures are smooth between them. If `thorough`, the period before and the ends of jobs count as well.
    """

    def times(of: Cycle) -> list[float]:
        own = [
            recurrence
            for recurrence in recurrences
            if recurrence.interval in of.intervals and (thorough or not recurrence.delay)
        ]
        rounds = [
            (recurrence, number) for recurrence in own for number in range(round(of.period / recurrence.interval))
        ]
        return [
            (recurrence.first + recurrence.delay) % recurrence.interval + number * recurrence.interval
            for recurrence, number in rounds
        ]

    within = floats([0, *times(leading)])
    marks = np.concatenate([within, within - leading.period * thorough, [leading.period]])
    own = times(cycle)
    if len(marks) * len(own) > 50 * _MOST_RUNS:
        raise InputError("the tests of one group have too many intervals without a short common period")
    phases = np.unique(np.subtract.outer(marks, own) % cycle.period)
    phases = np.append(phases, phases[0] + cycle.period)
    distinct = phases[:-1][np.diff(phases) > 4 * _ASIDE * leading.period]
    return np.append(distinct, distinct[0] + cycle.period)


def _graded(edges: Array, reach: float) -> Array:
    """The edges, with a short panel at each end of a long one, in which a job may still be under way."""
    long = np.diff(edges) > 4 * reach
    return floats(np.sort([*edges, *(edges[:-1][long] + reach), *(edges[1:][long] - reach)]))


def _rule(edges: Array, points: int, aside: float) -> tuple[Array, Array]:
    """On each panel, the rule of Clenshaw and Curtis (1960) and that on every other point, which sum to 1 in all."""
    places = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    weights = np.zeros((points, 2))
    for column, kept in enumerate((slice(None), slice(None, None, 2))):
        powers = np.vander(places[kept], increasing=True).T
        weights[kept, column] = np.linalg.solve(powers, 1 / np.arange(1, len(powers) + 1))
    widths = np.diff(edges)
    phases = edges[:-1, None] + aside + np.outer(widths - 2 * aside, places)
    return phases.ravel(), (widths[:, None, None] / widths.sum() * weights).reshape(-1, 2)

"""A *submodel*: a block on its timeline, with each group's chain and its start, once all is within the limits."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.phases.blocks import Block, timeline_of
from wearwise.problems.maintenance.exact.phases.chains import MOST_STATES, phased_chain
from wearwise.problems.maintenance.exact.phases.nodes import POINTS, nodes_of, rounded
from wearwise.problems.maintenance.exact.phases.timelines import Scheduler, Timeline
from wearwise.problems.maintenance.exact.phases.timers import Start
from wearwise.problems.maintenance.exact.phases.timetables import Timetable
from wearwise.problems.maintenance.exact.phases.walks import Walk
from wearwise.spec.errors import InputError, listed
from wearwise.structures.distributions import Array

_MOST_WORK = 1e11  # multiplications
_SETTLED = 1e-7  # the relative change of any probability at which a warm-up is long enough
_REACH = 8  # mean times, after which a job or a delivery is all but over


class Task(NamedTuple):
    """A group with its timetable and, unless it is that at time 0, its start."""

    group: Group
    table: Timetable
    start: Start | None = None


class Member(NamedTuple):
    """A group on a block's timeline. Like groups with the same recurrences are one member.

    starts: its distribution at the start of each run. error: the relative error of those.
    """

    walk: Walk
    groups: list[int]
    starts: Array
    error: float = 0.0


class Submodel:
    """Making one raises `InputError` beyond a limit. Fixed lengths that begin at random have so many Erlang `stages`.

    tasks, chains: those of its groups, by their numbers. pace: the fastest rate at which its figures change.
    states: those of all its members.
    """

    def __init__(self, block: Block, tasks: Mapping[int, Task], stages: int, discount_rate: float) -> None:
        self.block, self.tasks, self._stages = block, tasks, stages
        self._scheduler = Scheduler(recurrence for task in tasks.values() for recurrence in task.table.recurrences)
        self.timeline, self.phases = timeline_of(block, self._scheduler, self._reach())
        self.members = self._members()
        self.chains = {group: member.walk.phased for member in self.members for group in member.groups}
        paces = (chain.propagator.pace for chain in self.chains.values())
        self.pace = 0.0 if block.is_steady else sum(paces) + discount_rate
        self.nodes = nodes_of(self.timeline, self.pace)
        self.states = sum(member.walk.phased.chain.size for member in self.members)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether its figures are sure to be polynomials, to rounding, of a degree that its rule integrates."""
        moves = sum(
            lump.size * len(lump.law.working) for task in self.tasks.values() for lump in task.group.dynamics.lumps
        )
        return not self.pace or (moves <= POINTS and self.pace * self.timeline.lengths.max() <= 1)

    def _reach(self) -> float:
        dynamics = [task.group.dynamics for task in self.tasks.values()]
        rates = [job.rate for each in dynamics for lump in each.lumps for job in lump.jobs]
        rates += [pool.delivery_rate for each in dynamics for pool in each.pools]
        return _REACH / min((rate for rate in rates if rate), default=math.inf)

    def _walk(self, number: int) -> Walk:
        """A group's walk through the timelines that have been made so far."""
        (group, table, start), moments = self.tasks[number], []
        for moment in self._scheduler.moments:
            stages = [
                (tick, self._scheduler.stage_in(moment, recurrence))
                for tick, recurrence in enumerate(table.recurrences)
            ]
            moments.append(tuple((tick, stage) for tick, stage in stages if stage is not None))
        distinct = tuple(sorted(set(moments) - {()}))
        phased = phased_chain(group.dynamics, table.procedure, distinct, self._stages, start)
        if phased and (not self.block.cycles or phased.forgets_start):
            return Walk(phased, moments)
        fault = (
            "has a long run that depends on its first tests"
            if phased
            else f"passes its limit of {MOST_STATES:,} states"
        )
        raise InputError(f"the multi-phase chain of {listed(group.names, most=3)} {fault}")

    def _members(self) -> list[Member]:
        alike: dict[Hashable, list[int]] = {}
        for number, (group, table, _) in self.tasks.items():
            alike.setdefault((group.dynamics, table.procedure, table.recurrences), []).append(number)
        if self.phases:
            return self._warmed_up(self.phases.shifts, list(alike.values()))
        walks = [self._walk(groups[0]) for groups in alike.values()]
        _check_work(walks, self.timeline, repeats=bool(self.block.cycles))
        return [self._started(walk, groups) for walk, groups in zip(walks, alike.values(), strict=True)]

    def _started(self, walk: Walk, groups: list[int]) -> Member:
        if self.block.end is not None:
            return Member(walk, groups, walk.phased.chain.start[None])
        chances, error = walk.phased.limit if self.block.is_steady else walk.periodic_start(self.timeline)
        return Member(walk, groups, chances[None], error)

    def _warmed_up(self, shifts: Array, alike: Sequence[list[int]]) -> list[Member]:
        """The members after a warm-up from new that is so long that half of it leaves them the same."""
        half = 2 * self.block.span
        while True:
            early, late = (self._scheduler.in_long_run(start, start + half, shifts) for start in (-2 * half, -half))
            walks = [self._walk(groups[0]) for groups in alike]
            _check_work(walks, late, repeats=False)
            members = []
            for walk, groups in zip(walks, alike, strict=True):
                new = np.tile(walk.phased.chain.start, (len(shifts), 1))
                short, long = walk.through(late, new), walk.through(late, walk.through(early, new))
                changes = np.abs(long - short) / (long + 1e-40)
                members.append(Member(walk, groups, long, float(changes.max())))
            if max(member.error for member in members) <= _SETTLED:
                return members
            half *= 3

    def first_start(self, group: int) -> Start:
        """A group's distribution at the start of the first run."""
        walk, _, starts, _ = next(member for member in self.members if group in member.groups)
        return tuple((state, chance) for state, chance in zip(walk.phased.states, starts[0], strict=True) if chance)


def _check_work(walks: Sequence[Walk], timeline: Timeline, repeats: bool) -> None:
    """Refuse a timeline on which these chains would take too long. One that `repeats` is followed from every state."""
    sizes = np.array([walk.phased.chain.size for walk in walks], dtype=float)
    segments = timeline.lengths.size
    if sizes.max() ** 3 * segments * len(sizes) < _MOST_WORK / 1000:
        return
    lengths = len(np.unique(rounded(timeline.lengths)))
    at_nodes = 4 * POINTS * np.minimum(8 * segments, segments + 8 * lengths * sizes)
    work = sizes**2 * (at_nodes + sizes * (20 + repeats * (segments + 8 * lengths)))
    if work.sum() > _MOST_WORK:
        raise InputError(f"following the multi-phase chains passes the limit of {_MOST_WORK:,.0f} operations")

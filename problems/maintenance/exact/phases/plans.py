"""A *plan*: the blocks of a plant with each group's chain and its start, once all is known to be within the limits."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.views import View
from wearwise.problems.maintenance.exact.phases.blocks import Block
from wearwise.problems.maintenance.exact.phases.chains import MOST_STATES, phased_chain
from wearwise.problems.maintenance.exact.phases.courses import Course, Scheduler
from wearwise.problems.maintenance.exact.phases.nodes import POINTS, Nodes, nodes_of, rounded
from wearwise.problems.maintenance.exact.phases.routines import Timetable
from wearwise.problems.maintenance.exact.phases.timers import Start
from wearwise.problems.maintenance.exact.phases.walks import Walk
from wearwise.problems.maintenance.plant import Plant
from wearwise.runtime.sized_cache import SizedCache
from wearwise.spec import EMPTY
from wearwise.spec.errors import InputError, listed
from wearwise.structures.distributions import Array

_MOST_ENTRIES = 2_000_000  # of a diagram
_MOST_NUMBERS = 60_000_000  # at all the nodes of a block
_MOST_WORK = 1e11  # multiplications
_SETTLED = 1e-7  # the relative change of any probability at which a warm-up is long enough
_VIEWS: SizedCache[View] = SizedCache(3_000_000, lambda view: view.combination.size + 20_000 * len(view.outlets))


class Member(NamedTuple):
    """A group on a block's course. Like groups with the same beats are one member.

    starts: its distribution at the start of each run. error: the relative error of those.
    """

    walk: Walk
    groups: list[int]
    starts: Array
    error: float = 0.0


class Plan:
    """Making one raises `InputError` beyond a limit. Fixed lengths that begin at random have so many Erlang `stages`.

    `starts` may give a group another start than that at time 0.

    members, nodes: those of each block.
    """

    def __init__(
        self,
        plant: Plant,
        groups: Sequence[Group],
        tables: Sequence[Timetable],
        blocks: Sequence[Block],
        stages: int,
        *,
        starts: Mapping[int, Start] = EMPTY,
    ) -> None:
        self._starts = starts
        self.plant, self.groups, self.tables, self.blocks, self._stages = plant, groups, tables, blocks, stages
        self.members = [self._members(block) for block in blocks]
        self.nodes = [nodes_of(block.course, self.pace(number)) for number, block in enumerate(blocks)]
        of_groups = {
            group: (number, member.walk.phased)
            for number, members in enumerate(self.members)
            for member in members
            for group in member.groups
        }
        self.block_of = tuple(of_groups[group][0] for group in range(len(groups)))
        self.chains = tuple(of_groups[group][1] for group in range(len(groups)))
        self.system = self.view(None)
        if not self.has_room(self.nodes):
            raise InputError("following the multi-phase chains through all their tests would take too much memory")

    @property
    def staged(self) -> bool:
        """Whether the figures depend on the number of stages."""
        return any(chain.staged for chain in self.chains)

    def pace(self, block: int) -> float:
        """The fastest rate at which a block's figures change."""
        if self.blocks[block].start == "steady":
            return 0.0
        paces = (member.walk.phased.propagator.pace * len(member.groups) for member in self.members[block])
        return sum(paces) + (self.plant.policy.discount_rate or 0.0)

    def has_room(self, nodes: Sequence[Nodes]) -> bool:
        """Whether the distributions and the diagram fit into memory at these nodes of each block."""
        states = [sum(member.walk.phased.chain.size for member in members) for members in self.members]
        widest = self.system.combination.size
        return (
            sum(each.offsets.size * (count + widest) for each, count in zip(nodes, states, strict=True))
            <= _MOST_NUMBERS
        )

    def view(self, top: str | None) -> View:
        """That of a subsystem, or of the system. It is kept for the designs that differ only in times and prices."""
        plant, chains = self.plant, tuple(each.chain for each in self.chains)
        names = tuple(name for group in self.groups for name in group.names)
        key = (plant.layout, plant.policy.demand, names, chains, self.block_of, top)
        return _VIEWS.get(key, lambda: View(plant, self.groups, chains, _MOST_ENTRIES, top=top, sets=self.block_of))

    def continued(self, block: Block) -> "Plan":
        """The plan of one block of all the groups, which start as they do in the first runs of this plan."""
        starts = {}
        for walk, groups, chances, _ in (member for members in self.members for member in members):
            reached = {state: chance for state, chance in zip(walk.phased.states, chances[0], strict=True) if chance}
            starts.update(dict.fromkeys(groups, tuple(reached.items())))
        return Plan(self.plant, self.groups, self.tables, [block], self._stages, starts=starts)

    def _walk(self, group: int, scheduler: Scheduler) -> Walk:
        """A group's walk through the courses that a scheduler has made so far."""
        table, moments = self.tables[group], []
        for moment in scheduler.moments:
            stages = [(tick, scheduler.stage_in(moment, beat)) for tick, beat in enumerate(table.beats)]
            moments.append(tuple((tick, stage) for tick, stage in stages if stage is not None))
        distinct = tuple(sorted(set(moments) - {()}))
        if phased := phased_chain(
            self.groups[group].dynamics, table.routine, distinct, self._stages, self._starts.get(group)
        ):
            return Walk(phased, moments)
        names = listed(self.groups[group].names, most=3)
        raise InputError(f"the multi-phase chain of {names} passes its limit of {MOST_STATES:,} states")

    def _members(self, block: Block) -> list[Member]:
        alike: dict[Hashable, list[int]] = {}
        for group in block.groups:
            table = self.tables[group]
            alike.setdefault((self.groups[group].dynamics, table.routine, table.beats), []).append(group)
        if block.start == "unrelated":
            return self._warmed_up(block, list(alike.values()))
        walks = [self._walk(groups[0], block.scheduler) for groups in alike.values()]
        _check_work(walks, block.course, repeats=block.start == "periodic")
        return [_started(walk, groups, block) for walk, groups in zip(walks, alike.values(), strict=True)]

    def _warmed_up(self, block: Block, alike: Sequence[list[int]]) -> list[Member]:
        """The members after a warm-up from new that is so long that half of it leaves them the same."""
        assert block.phases is not None
        shifts, half = block.phases.shifts, 2 * block.span
        while True:
            early, late = (block.scheduler.in_long_run(start, start + half, shifts) for start in (-2 * half, -half))
            walks = [self._walk(groups[0], block.scheduler) for groups in alike]
            _check_work(walks, late, repeats=False)
            members = []
            for walk, groups in zip(walks, alike, strict=True):
                new = np.tile(walk.phased.chain.start, (len(shifts), 1))
                short, long = walk.through(late, new), walk.through(late, walk.through(early, new))
                members.append(Member(walk, groups, long, float((np.abs(long - short) / (long + 1e-40)).max())))
            if max(member.error for member in members) <= _SETTLED:
                return members
            half *= 3


def _started(walk: Walk, groups: list[int], block: Block) -> Member:
    chain = walk.phased.chain
    if block.start == "new":
        return Member(walk, groups, chain.start[None])
    steady = block.start == "steady"
    chances, error = walk.phased.limit if steady else walk.periodic_start(block.course)
    return Member(walk, groups, chances[None], error)


def _check_work(walks: Sequence[Walk], course: Course, repeats: bool) -> None:
    """Refuse a course on which these chains would take too long. One that `repeats` is followed from every state."""
    sizes = np.array([walk.phased.chain.size for walk in walks], dtype=float)
    segments = course.lengths.size
    if sizes.max() ** 3 * segments * len(sizes) < _MOST_WORK / 1000:
        return
    lengths = len(np.unique(rounded(course.lengths)))
    at_nodes = 4 * POINTS * np.minimum(8 * segments, segments + 8 * lengths * sizes)
    work = sizes**2 * (at_nodes + sizes * (20 + repeats * (segments + 8 * lengths)))
    if work.sum() > _MOST_WORK:
        raise InputError(f"following the multi-phase chains passes the limit of {_MOST_WORK:,.0f} operations")

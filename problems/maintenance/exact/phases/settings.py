"""How a plant is put to the multi-phase method: its groups, their timetables, and the plans that follow from them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.phases import restarts
from wearwise.problems.maintenance.exact.phases.blocks import Block, long_run_blocks
from wearwise.problems.maintenance.exact.phases.charges import has_setup_costs
from wearwise.problems.maintenance.exact.phases.grouping import Grouping, grouping_of
from wearwise.problems.maintenance.exact.phases.periods import FOR_REPORT, FOR_SEARCH, Effort, Ties, cycles
from wearwise.problems.maintenance.exact.phases.plans import Plan
from wearwise.problems.maintenance.exact.phases.submodels import Task
from wearwise.problems.maintenance.exact.phases.timetables import timetables
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError, listed
from wearwise.structures.distributions import expectation

_NEGLIGIBLE = 1e-6  # an effect of restarts for which they are not followed
_SLIGHT = 1e-4  # an error that may be left where it saves much time
_WORST = 1e-3  # the relative error that the restarts or the phases may be left to cause
_MOST_LOAD = 0.5  # failures of a group within its longest fixed time, where that has stages
_SLOW = 1e7  # the sum of the cubes of the chains' sizes, from which a second stage is saved where it may be
_FADED = 25  # the discount rate times the time, beyond which the discount factor is below 2e-11
_RESTARTS = (
    "the inspections start again whenever every component has just been renewed, which happens too often to be left "
    "out; inspection.fixed_calendar keeps them to their dates"
)


class Setting:
    """Making one raises `InputError` beyond a limit.

    restart_error: the relative error of leaving out the restarts; None if the one group follows them.
    phase_error: that of leaving out the common periods that are beyond the `effort`.
    stage_error: that of giving each fixed length one Erlang stage; None if it takes more.
    """

    def __init__(
        self, plant: Plant, grouping: Grouping, groups: Sequence[Group], restart_error: float | None, effort: Effort
    ) -> None:
        self.plant, self._grouping, self.groups, self.restart_error = plant, grouping, groups, restart_error
        tables = timetables(plant, groups, restarts=restart_error is None)
        self.tasks = [Task(group, table) for group, table in zip(groups, tables, strict=True)]
        self._blocks, self.phase_error = self._laid_out(effort)
        self._plans: dict[int, list[Plan]] = {}
        self.stage_error = self._one_stage_error() if self.plans(1)[0].staged else 0.0

    def plans(self, stages: int) -> list[Plan]:
        """That of the horizon or the long run and, if the long run is discounted, that of the time from 0."""
        if stages not in self._plans:
            self._plans[stages] = [Plan(self.plant, self.tasks, blocks, stages) for blocks in self._blocks]
        return self._plans[stages]

    def _laid_out(self, effort: Effort) -> tuple[list[list[Block]], float]:
        """The blocks of each plan, and the error of taking their phases as unrelated."""
        policy, everything = self.plant.policy, tuple(range(len(self.groups)))
        if policy.horizon is not None:
            cuts = np.linspace(0, policy.horizon, self.plant.periods + 1)[1:-1]
            return [[Block(everything, end=policy.horizon, cuts=tuple(cuts.tolist()))]], 0.0
        recurrences, ties = [task.table.recurrences for task in self.tasks], self._ties()
        found, error = cycles(recurrences, ties, effort)
        if error > 10 * _WORST:
            raise InputError("the intervals have a common period that is too long to follow, and too short to ignore")
        blocks = long_run_blocks(recurrences, found)
        if ties.outage < math.inf and any(len(block.cycles) > 2 for block in blocks):
            raise InputError("tests or preventive work take time, at over two intervals without a short common period")
        from_start = [[Block(everything, end=_FADED / policy.discount_rate)]] if policy.discount_rate else []
        return [blocks, *from_start], error

    def _ties(self) -> Ties:
        """Two saw-tooth curves with the means a and b overlap by at most (a + b) / 12 of their sum."""
        plant = self.plant
        outages = [each.duration for each in plant.calendars]
        outages += [unit.preventive.duration for unit, _ in plant.like_units if unit.maintained_early]
        changes = sum(
            task.group.change_rate * max(each.interval for each in task.table.recurrences)
            for task in self.tasks
            if task.table.recurrences
        )
        return Ties(
            shared_visits=has_setup_costs(plant),
            outage=min((expectation(each) for each in outages if each != 0), default=math.inf),
            parts=self._grouping.parts if self.restart_error is not None else [[0]],
            overlap=min(1.0, changes / 10),
        )

    @property
    def staged_tasks(self) -> list[Task]:
        """Those of the groups in which a fixed time has Erlang stages."""
        return [task for task, chain in zip(self.tasks, self.plans(1)[0].chains, strict=True) if chain.staged]

    @property
    def staged_load(self) -> float:
        """Of the groups that have stages, the most known failures that one has within its longest fixed time."""
        groups = (task.group for task in self.staged_tasks)
        return max((_known_rate(group) * longest_fixed_time(group) for group in groups), default=0.0)

    def _one_stage_error(self) -> float | None:
        """The error of one stage where that has to do, or else None once there is sure to be room for two.

        Where no job waits, the long run depends on the mean of a repair's time alone (Sevastyanov 1957), but for
        terms in the chance that another begins during it.
        """
        plan, staged = self.plans(1)[0], [task.group for task in self.staged_tasks]
        too_busy = (group for group in staged if group.change_rate * longest_fixed_time(group) > _MOST_LOAD)
        if busy := next(too_busy, None):
            raise InputError(f"the fixed times of {listed(busy.names, most=3)} are not short against their lives")
        waits = any(group.crews or group.pools or group.dynamics.reserves for group in staged)
        sensitive = waits or self.plant.start_matters or self.restart_error is None
        error = math.inf if sensitive else self.staged_load
        if error <= _SLIGHT and sum(chain.chain.size**3 for chain in set(plan.chains)) > _SLOW:
            return error
        try:
            self.plans(2)
        except InputError:
            if error > _WORST:
                raise
            return error
        return None

    def finest(self) -> "Setting":
        """The setting for a report. Where there is room, it tells like units apart and follows longer periods."""
        options = []
        if any(group.uneven for group in self.groups):
            options.append([self._grouping.told_apart(group) for group in self.groups])
        if self.phase_error > FOR_REPORT.negligible:
            options.append(list(self.groups))
        for groups in options:
            with suppress(InputError):
                return Setting(self.plant, self._grouping, groups, self.restart_error, FOR_REPORT)
        return self


def longest_fixed_time(group: Group) -> float:
    """The longest fixed time of a group."""
    lumps, pools = group.dynamics.lumps, group.dynamics.pools
    return max([job.length for lump in lumps for job in lump.jobs] + [pool.lead_time for pool in pools])


def _known_rate(group: Group) -> float:
    """At least the rate of a group's failures that are known at once."""
    lumps = zip(group.dynamics.lumps, group.members, strict=True)
    return sum(lump.size * lump.law.failing * (1 if unit.standby else unit.diagnosed) for lump, (unit, *_) in lumps)


@lru_cache(maxsize=1)
def setting_of(plant: Plant) -> Setting | str:
    """The setting of a plant, or else the limit that it passes."""
    try:
        return _setting(plant)
    except InputError as error:
        return str(error)


def _setting(plant: Plant) -> Setting:
    grouping = grouping_of(plant)
    effect = restarts.effect(plant, grouping.groups)
    if effect > _NEGLIGIBLE and restarts.can_be_followed(plant):
        with suppress(InputError):  # the plant may be too large to be one group
            return Setting(plant, grouping, [grouping.whole], None, FOR_REPORT)
    if effect > _WORST:
        raise InputError(_RESTARTS)
    return Setting(plant, grouping, grouping.groups, effect, FOR_SEARCH)

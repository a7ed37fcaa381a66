"""How a plant is put to the multi-phase method: its groups, their timetables, and the plans that follow from them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.groups import Splitter
from wearwise.problems.maintenance.exact.phases import restarts
from wearwise.problems.maintenance.exact.phases.blocks import Block, block_from_start, long_run_blocks
from wearwise.problems.maintenance.exact.phases.charges import has_setup_costs
from wearwise.problems.maintenance.exact.phases.periods import cycles
from wearwise.problems.maintenance.exact.phases.plans import Plan
from wearwise.problems.maintenance.exact.phases.routines import timetable
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError, listed

MOST_GROUPS = 1_000
_NEGLIGIBLE = 1e-6  # an effect of restarts for which they are not followed
_WORST = 1e-3  # the relative error that the restarts or the phases may be left to cause
_MOST_LOAD = 0.5  # failures of a group within its longest fixed time, where that has stages
_FADED = 25  # the discount rate times the time, beyond which the discount factor is below 2e-11
_RESTARTS = (
    "the inspections start again whenever every component has just been renewed, which happens too often to be left "
    "out; inspection.fixed_calendar keeps them to their dates"
)


class Setting:
    """Making one raises `InputError` beyond a limit. With `restarts`, the one group follows its schedule's restarts.

    error: the relative error of what is left out: restarts that are not followed, and very long common periods.
    """

    def __init__(self, plant: Plant, groups: Sequence[Group], restarts: bool = False, error: float = 0.0) -> None:
        self.plant, self.groups, self.restarts, self.restart_error = plant, groups, restarts, error
        self.tables = [timetable(plant, group, restarts) for group in groups]
        self._beats = [table.beats for table in self.tables]
        self._plans: dict[int, list[Plan]] = {}
        self._courses, self.error = self._blocks(), error + self._phase_error
        if self._phase_error > 10 * _WORST:
            raise InputError("the intervals have a common period that is too long to follow, and too short to ignore")
        if self.plans(1)[0].staged:
            self._check_load()
            self.plans(2)

    def plans(self, stages: int) -> list[Plan]:
        """That of the horizon or the long run and, if the long run is discounted, that of the time from 0."""
        if stages not in self._plans:
            self._plans[stages] = [Plan(self.plant, self.groups, self.tables, each, stages) for each in self._courses]
        return self._plans[stages]

    @cached_property
    def period_ends(self) -> list[float]:
        """Those of the horizon's periods, but for the last."""
        return list(np.linspace(0, self.plant.policy.horizon or 0, self.plant.periods + 1)[1:-1])

    def _blocks(self) -> list[list[Block]]:
        policy, self._phase_error = self.plant.policy, 0.0
        if policy.horizon is not None:
            return [[block_from_start(self._beats, policy.horizon, self.period_ends)]]
        found, self._phase_error = cycles(self._beats, has_setup_costs(self.plant))
        blocks = [long_run_blocks(self._beats, found)]
        if policy.discount_rate:
            blocks.append([block_from_start(self._beats, _FADED / policy.discount_rate, ())])
        return blocks

    def _check_load(self) -> None:
        """Erlang stages converge well only while little happens within a fixed time."""
        for group, phased in zip(self.groups, self.plans(1)[0].chains, strict=True):
            lumps, pools = group.dynamics.lumps, group.dynamics.pools
            longest = max([job.length for lump in lumps for job in lump.jobs] + [pool.lead_time for pool in pools])
            rate = sum(lump.size * rate for lump in lumps for source, _, rate in lump.law.moves if source == 0)
            if phased.staged and rate * longest > _MOST_LOAD:
                raise InputError(f"the fixed times of {listed(group.names, most=3)} are not short against their lives")

    def finest(self) -> "Setting":
        """The setting in which like units that have different figures are told apart, if there is room for that."""
        if not any(group.uneven for group in self.groups):
            return self
        splitter = Splitter(self.plant)
        groups = [splitter.told_apart(group) if group.uneven else group for group in self.groups]
        try:
            return Setting(self.plant, groups, self.restarts, self.restart_error)
        except InputError:
            return self


@lru_cache(maxsize=1)
def setting_of(plant: Plant) -> Setting | str:
    """The setting of a plant, or else the limit that it passes."""
    try:
        return _setting(plant)
    except InputError as error:
        return str(error)


def _setting(plant: Plant) -> Setting:
    splitter = Splitter(plant)
    groups = splitter.groups()
    if len(groups) > MOST_GROUPS:
        raise InputError(f"the multi-phase method has a limit of {MOST_GROUPS:,} groups that share nothing")
    for group in groups:
        for lump, (unit, *_) in zip(group.dynamics.lumps, group.members, strict=True):
            comes_back = any(not lump.law.levels[source] for source, _, _ in lump.law.moves)
            if (lump.crew, lump.pool) != (None, None) and (unit.maintained_early or comes_back):
                raise InputError(f"{unit.name} may change its state while it waits for a crew or a part")
    effect = restarts.effect(plant, groups)
    if effect > _NEGLIGIBLE and restarts.can_be_followed(plant):
        try:
            return Setting(plant, [splitter.whole()], restarts=True)
        except InputError:
            pass  # the plant is too large to be one group
    if effect > _WORST:
        raise InputError(_RESTARTS)
    return Setting(plant, groups, error=effect)

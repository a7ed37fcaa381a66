"""A group of units that share nothing with others, described by all that its chain depends on."""

from functools import cached_property
from typing import NamedTuple

import attrs

from wearwise.problems.maintenance.exact.markov.laws import Law, Timing
from wearwise.problems.maintenance.plant import Unit

REPAIR, SERVICE, LATE_REPAIR = range(3)
"""The sorts of job. A service is preventive. A repair is late if it begins while a schedule waits to restart."""


class Lump(NamedTuple):
    """Units that the chain only counts, and does not tell apart.

    running: how many run at time 0. repaired: whether one can ever get a job.
    hidden: whether a change in one that does not run in a standby group goes unseen, unless it is diagnosed.
    own_share: of the failure rate, which is no common cause's. diagnosed: the share of those that are known at once.
    jobs: the timing of each sort of job. Without tests and preventive work there are only repairs.
    crew, pool, standby: places among the group's own. A crew or a pool that can keep no job waiting is None.
    """

    size: int
    running: int
    law: Law
    repaired: bool
    hidden: bool
    own_share: float
    diagnosed: float
    jobs: tuple[Timing, ...]
    priority: float
    crew: int | None
    pool: int | None
    standby: int | None

    @property
    def repair_rate(self) -> float:
        """Infinite if a repair takes no time."""
        return self.jobs[REPAIR].rate


class Pool(NamedTuple):
    """A pool of spares, and the rate at which each order is delivered or else the fixed time that it takes."""

    stock: int
    delivery_rate: float
    lead_time: float


class Reserve(NamedTuple):
    """A standby group, with its lumps in the order of calling."""

    lumps: tuple[int, ...]
    active: int
    dormancy: float
    start_failure: float


class Cause(NamedTuple):
    """A common cause at one depth, with its lumps in the order of the system's components.

    conditions: that in which it leaves each lump's units. diagnosed: for each lump, whether that is known at once.
    """

    lumps: tuple[int, ...]
    rate: float
    conditions: tuple[int, ...]
    diagnosed: tuple[bool, ...]


class Dynamics(NamedTuple):
    """All that a group's chain depends on. It has no names and no prices, so like groups share one chain."""

    lumps: tuple[Lump, ...]
    crew_sizes: tuple[int, ...]
    pools: tuple[Pool, ...]
    reserves: tuple[Reserve, ...]
    causes: tuple[Cause, ...]


@attrs.frozen(eq=False)
class Group:
    """Units that share nothing with any others.

    members: the units of each lump. crews, pools: the names of those in `dynamics`.
    """

    dynamics: Dynamics
    members: tuple[tuple[Unit, ...], ...]
    crews: tuple[str, ...]
    pools: tuple[str, ...]

    @cached_property
    def names(self) -> list[str]:
        return [unit.name for members in self.members for unit in members]

    @cached_property
    def calendars(self) -> list[int]:
        """The numbers of the plant's calendars that any of its units is on."""
        checks = zip(*(members[0].checks for members in self.members), strict=True)
        return [number for number, of_lumps in enumerate(checks) if any(of_lumps)]

    @cached_property
    def change_rate(self) -> float:
        """The rate at which any unit leaves the condition in which it is new, if all run."""
        lumps = self.dynamics.lumps
        return sum(lump.size * rate for lump in lumps for source, _, rate in lump.law.moves if source == 0)

    @cached_property
    def uneven(self) -> list[int]:
        """The lumps whose members may have different figures, because they are called or served in their order."""
        struck = {place for cause in self.dynamics.causes for place in cause.lumps}
        found = []
        for place, lump in enumerate(self.dynamics.lumps):
            queues = lump.crew is not None or lump.pool is not None
            if lump.size > 1 and (lump.standby is not None or ((place in struck or len(lump.jobs) > 1) and queues)):
                found.append(place)
        return found

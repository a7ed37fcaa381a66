"""A group of units that share nothing with others, described by all that its chain depends on."""

from functools import cached_property
from typing import NamedTuple

import attrs

from wearwise.problems.maintenance.exact.markov.laws import Law
from wearwise.problems.maintenance.plant import Unit


class Lump(NamedTuple):
    """Units that the chain only counts, and does not tell apart.

    running: how many run at time 0. announced: whether the failure of one that runs orders a job.
    own_share: of the failure rate, which is no common cause's. repair_rate: infinite if a repair takes no time.
    crew, pool, standby: places among the group's own. A crew or a pool that can keep no job waiting is None.
    """

    size: int
    running: int
    law: Law
    announced: bool
    own_share: float
    repair_rate: float
    priority: float
    crew: int | None
    pool: int | None
    standby: int | None


class Pool(NamedTuple):
    """A pool of spares, and the rate at which each order is delivered."""

    stock: int
    delivery_rate: float


class Reserve(NamedTuple):
    """A standby group, with its lumps in the order of calling."""

    lumps: tuple[int, ...]
    active: int
    dormancy: float
    start_failure: float
    hidden: bool


class Cause(NamedTuple):
    """A common cause, with its lumps in the order of the system's components."""

    lumps: tuple[int, ...]
    rate: float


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
    def uneven(self) -> list[int]:
        """The lumps whose members may have different figures, because they are called or served in their order."""
        struck = {place for cause in self.dynamics.causes for place in cause.lumps}
        found = []
        for place, lump in enumerate(self.dynamics.lumps):
            queues = lump.crew is not None or lump.pool is not None
            if lump.size > 1 and (lump.standby is not None or (place in struck and queues)):
                found.append(place)
        return found

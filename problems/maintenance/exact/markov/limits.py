"""Whether the groups of a plant are small enough for the Markov method. It is decided before any chain is built."""

from collections.abc import Sequence

from wearwise.problems.maintenance.exact.markov import transient
from wearwise.problems.maintenance.exact.markov.dynamics import Dynamics, Group
from wearwise.problems.maintenance.exact.markov.sizes import MOST_STATES, most_states, pace_bound, state_bound
from wearwise.problems.maintenance.exact.markov.totals import time_followed
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import listed

MOST_UNITS = 5_000
MOST_GROUPS = 1_000
MOST_WORK = 1e10
"""The operations that following the chains through time may take."""
_MOST_ENTRIES = 10_000_000  # of the diagram that joins the groups, at one time
_MOST_ENTRIES_OVER_TIME = 2_000_000
_SPARE = 0.15  # the share of the limits that telling like units apart may take


def most_entries(plant: Plant, groups: Sequence[Group]) -> int:
    """The limit of the diagram that joins the groups."""
    return _MOST_ENTRIES if time_followed(plant, len(groups)) is None else _MOST_ENTRIES_OVER_TIME


def _work(dynamics: Dynamics, time: float | None) -> float:
    if time is None:
        return 0.0
    states = state_bound(dynamics)
    transitions = states * (1 + len(dynamics.lumps) / 2 + len(dynamics.pools) + len(dynamics.causes))
    return transient.work(states, transitions, pace_bound(dynamics) * time)


def excess(plant: Plant, groups: Sequence[Group]) -> str | None:
    """Which limit the groups pass, if any. Like groups count once."""
    if len(groups) > MOST_GROUPS:
        return f"the Markov method has a limit of {MOST_GROUPS:,} groups that share nothing"
    time = time_followed(plant, len(groups))
    distinct = {group.dynamics: group for group in groups}
    states = work = 0.0
    for dynamics in sorted(distinct, key=lambda dynamics: -len(dynamics.lumps)):
        names = listed(distinct[dynamics].names, most=3)
        if state_bound(dynamics) > (limit := most_states(dynamics)):
            return f"the Markov chain of {names} may pass its limit of {limit:,} states"
        states += state_bound(dynamics)
        if states > MOST_STATES:
            return f"with the group of {names}, the Markov chains may pass their limit of {MOST_STATES:,} states"
        work += _work(dynamics, time)
        if work > MOST_WORK:
            return (
                f"with the group of {names}, following the Markov chains up to the time {time:g} passes the limit of "
                f"{MOST_WORK:,.0f} operations"
            )
    return None


def has_room_for(plant: Plant, groups: Sequence[Group], finer: Group) -> bool:
    """Whether a finer form of one of the groups is small enough to be worth its while."""
    time = time_followed(plant, len(groups))
    return state_bound(finer.dynamics) <= _SPARE * MOST_STATES and _work(finer.dynamics, time) <= _SPARE * MOST_WORK

"""Bounds on the size and the pace of a group's chain, which are found without building it."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from wearwise.problems.maintenance.exact.markov.dynamics import Dynamics, Lump

MOST_STATES = 200_000
_MOST_NUMBERS = 20_000_000  # that all the states of one chain hold together


class _Load(NamedTuple):
    """A crew, a pool or a standby group, with the units that have been placed so far.

    served: those in repair, or those that run. equals: those in its queue that have the priority now being placed.
    """

    served: int = 0
    equals: int = 0
    waited_for: bool = False


class _Place(NamedTuple):
    """Somewhere that a unit can be: served by a resource, waiting at one, or neither; in one of so many conditions."""

    resource: int | None = None
    served: bool = False
    in_order: bool = False
    conditions: int = 1


_Loads = tuple[_Load, ...]


def most_states(dynamics: Dynamics) -> int:
    """The limit of one chain. It is lower where each state is long, with many conditions or many units in queues."""
    counts = sum(len(lump.law.levels) * (1 + (lump.standby is not None)) + 1 for lump in dynamics.lumps)
    queued = sum(lump.size for lump in dynamics.lumps) // 2
    return min(MOST_STATES, _MOST_NUMBERS // (counts + queued))


@lru_cache(maxsize=1024)
def state_bound(dynamics: Dynamics) -> float:
    """At least the number of states; infinite where that passes the limit.

    It counts the ways to place the units, lump by lump, such that nothing waits for a crew that has a free member.
    """
    limit = most_states(dynamics)
    capacities = [*dynamics.crew_sizes, *(0 for _ in dynamics.pools), *(each.active for each in dynamics.reserves)]
    ways = Counter({(_Load(),) * len(capacities): 1})
    priority, found = math.nan, 1
    for lump in sorted(dynamics.lumps, key=lambda lump: lump.priority):
        if lump.priority != priority:
            ways, priority = _next_priority(ways), lump.priority
        ways = _placed(ways, lump.size, list(_places(dynamics, lump)), capacities, limit)
        found = sum(count * _completions(dynamics, loads, capacities) for loads, count in ways.items())
        if not ways or found > limit:
            return math.inf
    return found


def _places(dynamics: Dynamics, lump: Lump) -> Iterator[_Place]:
    """Where the units of a lump can be. The resources are numbered: crews, then pools, then standby groups."""
    working, failed = len(lump.law.working), len(lump.law.levels) - len(lump.law.working)
    crews, pools = len(dynamics.crew_sizes), len(dynamics.pools)
    if lump.standby is not None:
        yield _Place(crews + pools + lump.standby, served=True, conditions=working)
    if lump.repaired and lump.repair_rate < math.inf:
        yield _Place(lump.crew, served=True)
    if lump.pool is not None:
        yield _Place(crews + lump.pool, in_order=True)
    if lump.crew is not None:
        yield _Place(lump.crew, in_order=True)
    if lump.standby is None:
        yield _Place(conditions=working + failed * lump.hidden)
    else:
        unseen = failed * lump.hidden
        yield _Place(crews + pools + lump.standby, conditions=working + unseen)


def _next_priority(ways: Counter[_Loads]) -> Counter[_Loads]:
    """Jobs of another priority cannot be interleaved with those that are in the queues."""
    merged: Counter[_Loads] = Counter()
    for loads, count in ways.items():
        merged[tuple(load._replace(equals=0) for load in loads)] += count
    return merged


def _placed(
    ways: Counter[_Loads], units: int, places: list[_Place], capacities: list[int], limit: int
) -> Counter[_Loads]:
    """The ways after so many like units have been spread over the places; none if there are too many to count."""
    partial = Counter({(units, loads): count for loads, count in ways.items()})
    for step, place in enumerate(places, 1):
        further: Counter[tuple[int, _Loads]] = Counter()
        for (left, loads), count in partial.items():
            has_capacity = place.served and place.resource is not None
            room = capacities[place.resource or 0] - loads[place.resource or 0].served if has_capacity else left
            for number in [left] if step == len(places) else range(min(left, room) + 1):
                after, arrangements = _put(loads, place, number)
                further[left - number, after] += count * arrangements
            if len(further) > limit:
                return Counter()
        partial = further
    return Counter({loads: count for (_, loads), count in partial.items()})


def _put(loads: _Loads, place: _Place, number: int) -> tuple[_Loads, int]:
    """The loads with so many more like units in a place, and the number of ways to arrange them there."""
    arrangements = math.comb(number + place.conditions - 1, number)
    if place.resource is None or not number:
        return loads, arrangements
    served, equals, waited_for = loads[place.resource]
    if place.served:
        load = _Load(served + number, equals, waited_for)
    elif place.in_order:
        load = _Load(served, equals + number, True)
        arrangements *= math.comb(equals + number, number)
    else:
        load = _Load(served, equals, True)
    return (*loads[: place.resource], load, *loads[place.resource + 1 :]), arrangements


def _completions(dynamics: Dynamics, loads: _Loads, capacities: list[int]) -> int:
    """The ways to fill the shelves that go with these loads; 0 if something waits although there is room."""
    if any(load.waited_for and load.served < room for load, room in zip(loads, capacities, strict=True)):
        return 0
    pools = zip(dynamics.pools, loads[len(dynamics.crew_sizes) :], strict=False)
    return math.prod(1 if load.waited_for else pool.stock + 1 for pool, load in pools)


def pace_bound(dynamics: Dynamics) -> float:
    """At least the rate at which any state is left."""
    pace = sum(cause.rate for cause in dynamics.causes)
    repairs: dict[int | None, list[float]] = {}
    for lump in dynamics.lumps:
        leaving: dict[int, float] = {}
        for source, _, rate in lump.law.moves:
            leaving[source] = leaving.get(source, 0.0) + rate
        pace += lump.size * max(leaving.values(), default=0.0)
        if lump.repair_rate < math.inf:
            repairs.setdefault(lump.crew, []).extend([lump.repair_rate] * lump.size)
    for crew, rates in repairs.items():
        pace += sum(sorted(rates, reverse=True)[: None if crew is None else dynamics.crew_sizes[crew]])
    for place, pool in enumerate(dynamics.pools):
        pace += pool.delivery_rate * (pool.stock + sum(lump.size for lump in dynamics.lumps if lump.pool == place))
    return pace

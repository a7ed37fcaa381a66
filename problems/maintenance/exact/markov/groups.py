"""The plant cut into groups that share nothing, with the like units of each group lumped."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from wearwise.problems.maintenance import causes
from wearwise.problems.maintenance.exact.markov.dynamics import Cause, Dynamics, Group, Lump, Pool, Reserve
from wearwise.problems.maintenance.exact.markov.laws import Timing, law_of, timing
from wearwise.problems.maintenance.plant import Plant, Unit


class Links(NamedTuple):
    """What a unit shares with others: a crew and a pool by name, a standby group and common causes by number."""

    crew: str | None
    pool: str | None
    standby: int | None
    causes: tuple[int, ...]


class Splitter:
    """Finds the groups of a plant."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._causes = plant.causes
        self._links = _links(plant)
        self._places = _places_in_structure(plant)
        self._rank = {name: rank for rank, name in enumerate(plant.layout.units)}
        self._calendars = {unit.name: plant.calendars_of(unit) for unit in plant.units}
        coverages = {name: [each.coverage for each in calendars] for name, calendars in self._calendars.items()}
        self._laws = {unit.name: law_of(unit, coverages[unit.name]) for unit in plant.units}

    def groups(self) -> list[Group]:
        """The groups, each with as few lumps as are exact."""
        return [self._group(units, apart=()) for units in _connected(self._plant.units, self._links)]

    def whole(self) -> Group:
        """All the units as one group."""
        return self._group(self._plant.units, apart=())

    def told_apart(self, group: Group) -> Group:
        """The same group with a lump for each member of its uneven lumps."""
        units = sorted((unit for members in group.members for unit in members), key=lambda unit: self._rank[unit.name])
        return self._group(units, apart={unit.name for place in group.uneven for unit in group.members[place]})

    def _waits_alike(self, unit: Unit) -> bool:
        """Whether it cannot matter which of several like members of a standby group is called."""
        standby, law, hidden = unit.standby, self._laws[unit.name], unit.diagnosed < 1
        if standby is None or len(standby.of) - standby.active <= 1:
            return True
        changes_by_itself = standby.dormancy > 0 and (hidden or len(law.working) > 1)
        struck_unseen = hidden and bool(self._links[unit.name].causes)
        return len(law.start) == 1 and not changes_by_itself and not struck_unseen

    def _likeness(self, unit: Unit) -> Hashable:
        """What a unit must share with the others of its lump. One that a test takes out of service stands alone."""
        if not self._waits_alike(unit) or any(each.duration != 0 for each in self._calendars[unit.name]):
            return unit.name
        failures = (self._laws[unit.name], unit.hidden, unit.diagnosed)
        repairs = (unit.corrective, unit.crew, unit.pool, bool(unit.repair_residual))
        upkeep = (unit.checks, unit.threshold, unit.every, unit.preventive if unit.maintained_early else None)
        return failures, repairs, upkeep, self._links[unit.name], self._places[unit.name]

    def _arrives_with_others(self, unit: Unit) -> bool:
        """Whether a job of the unit may be ordered in one instant with others, which then go by their order."""
        link = self._links[unit.name]
        return bool(link.causes) or (_is_visited(unit) and (link.crew, link.pool) != (None, None))

    def _lumps(self, units: Sequence[Unit], apart: Collection[str]) -> list[tuple[Unit, ...]]:
        """Like units, so far as they are also neighbours in the order of calling and in that of joint jobs."""
        if len(units) == 1:
            return [(units[0],)]
        likeness = {unit.name: unit.name if unit.name in apart else self._likeness(unit) for unit in units}
        standby = {id(unit.standby): unit.standby.of for unit in units if unit.standby}
        orders = [*standby.values(), [unit.name for unit in units if self._arrives_with_others(unit)]]
        lumps: dict[Hashable, list[Unit]] = {}
        labels = _neighbours_only(likeness, orders)
        for unit in units:
            lumps.setdefault(labels[unit.name], []).append(unit)
        return [tuple(members) for members in lumps.values()]

    def _group(self, units: Sequence[Unit], apart: Collection[str]) -> Group:
        policy = self._plant.policy
        members = self._lumps(units, apart)
        links = [self._links[each[0].name] for each in members]
        crews = list(dict.fromkeys(link.crew for link in links if link.crew is not None))
        pools = list(dict.fromkeys(link.pool for link in links if link.pool is not None))
        standby = sorted({link.standby for link in links if link.standby is not None})
        struck_by = [self._causes[number] for number in sorted({number for link in links for number in link.causes})]
        lump_of = {unit.name: place for place, each in enumerate(members) for unit in each}
        lumps = [
            self._lump(each, _index(crews, link.crew), _index(pools, link.pool), _index(standby, link.standby))
            for each, link in zip(members, links, strict=True)
        ]
        dynamics = Dynamics(
            lumps=tuple(lumps),
            crew_sizes=tuple(policy.crews[name].size for name in crews),
            pools=tuple(Pool(policy.spares[name].stock, *timing(policy.spares[name].lead_time)) for name in pools),
            reserves=tuple(self._reserve(number, lump_of) for number in standby),
            causes=tuple(part for cause in struck_by for part in self._by_depth(cause, lump_of)),
        )
        return Group(dynamics, tuple(members), tuple(crews), tuple(pools))

    def _reserve(self, number: int, lump_of: dict[str, int]) -> Reserve:
        group = self._plant.layout.standby[number]
        lumps = tuple(dict.fromkeys(lump_of[name] for name in group.of))
        return Reserve(lumps, group.active, group.dormancy, group.start_failure)

    def _by_depth(self, cause: causes.Cause, lump_of: dict[str, int]) -> Iterator[Cause]:
        """A common cause, once for each band of depth that a test of any member tells apart."""
        members = dict(sorted({lump_of[name]: name for name in cause.of}.items()))
        depths = [self._laws[name].depths for name in members.values()]
        diagnosed = tuple(name in cause.diagnosed for name in members.values())
        for low, high in pairwise([0.0, 1.0] if all(diagnosed) else sorted(set().union(*depths))):
            conditions = tuple(bisect_left(each, high) for each in depths)
            yield Cause(tuple(members), cause.rate * (high - low), conditions, diagnosed)

    def _lump(self, members: Sequence[Unit], crew: int | None, pool: int | None, standby: int | None) -> Lump:
        unit, layout = members[0], self._plant.layout
        own, repair = self._plant.own_failures(unit), timing(unit.corrective.duration)
        service = timing(unit.preventive.duration) if unit.maintained_early else Timing(math.inf)
        return Lump(
            size=len(members),
            running=sum(member.name not in layout.waiting_at_start for member in members),
            law=self._laws[unit.name],
            repaired=_gets_jobs(unit),
            hidden=unit.hidden,
            own_share=own.share,
            diagnosed=own.diagnosed,
            jobs=(repair, service, repair) if _is_visited(unit) else (repair,),
            priority=unit.corrective.priority,
            crew=crew,
            pool=pool,
            standby=standby,
        )


def _index(items: Sequence[Hashable], item: Hashable | None) -> int | None:
    return None if item is None else items.index(item)


def _is_visited(unit: Unit) -> bool:
    """Whether a unit is tested or serviced by a calendar."""
    return any(unit.checks) or unit.every < math.inf


def _gets_jobs(unit: Unit) -> bool:
    failure_is_found = unit.standby is not None or unit.diagnosed > 0 or _is_visited(unit)
    return unit.maintained_early or (unit.can_fail and failure_is_found)


def _has_long_service(unit: Unit) -> bool:
    return unit.maintained_early and unit.preventive.duration != 0


def _short_crews(plant: Plant, repaired: Sequence[Unit]) -> dict[str, str | None]:
    """The crew of each unit, where all its members can be at work when another job comes."""
    served = Counter(unit.crew for unit in repaired)
    lasting = Counter(unit.crew for unit in repaired if unit.corrective.duration != 0 or _has_long_service(unit))
    short = {name for name, crew in plant.policy.crews.items() if crew.size < min(served[name], lasting[name] + 1)}
    return {unit.name: unit.crew for unit in repaired if unit.crew in short}


def _slow_pools(plant: Plant, repaired: Sequence[Unit]) -> dict[str, str | None]:
    """The pool of each unit that takes parts, where a delivery takes time."""
    slow = {name for name, pool in plant.policy.spares.items() if pool.lead_time != 0}
    return {unit.name: unit.pool for unit in repaired if unit.pool in slow and not unit.repair_residual}


def _links(plant: Plant) -> dict[str, Links]:
    """What each unit shares. A crew or a pool counts only if it can keep one of the unit's jobs waiting."""
    repaired = [unit for unit in plant.units if _gets_jobs(unit)]
    crews, pools = _short_crews(plant, repaired), _slow_pools(plant, repaired)
    standby = {name: number for number, group in enumerate(plant.layout.standby) for name in group.of}
    causes: dict[str, tuple[int, ...]] = dict.fromkeys(plant.layout.units, ())
    for number, cause in enumerate(plant.causes):
        for name in cause.of:
            causes[name] += (number,)
    return {name: Links(crews.get(name), pools.get(name), standby.get(name), causes[name]) for name in causes}


def _connected(units: Sequence[Unit], links: Mapping[str, Links]) -> list[list[Unit]]:
    """The sets of units that are joined by what they share, each in the order of the system's components."""
    joined: dict[Hashable, Hashable] = {}

    def root(node: Hashable) -> Hashable:
        while joined.setdefault(node, node) != node:
            joined[node] = joined[joined[node]]
            node = joined[node]
        return node

    for name, link in links.items():
        shared = [("crew", link.crew), ("pool", link.pool), ("standby", link.standby)]
        for sort, which in shared + [("cause", number) for number in link.causes]:
            if which is not None:
                joined[root(name)] = root((sort, which))
    found: dict[Hashable, list[Unit]] = {}
    for unit in units:
        found.setdefault(root(unit.name), []).append(unit)
    return list(found.values())


def _places_in_structure(plant: Plant) -> dict[str, Hashable]:
    """For each unit, a value that it shares only with units that could swap places with it in the structure.

    That is so for those that feed the same blocks, if all of these treat their members alike.
    """
    layout = plant.layout
    fed: dict[str, list[Hashable]] = {name: [] for name in (*layout.units, *layout.blocks)}
    fed[layout.top].append(None)
    for block, rule in layout.blocks.items():
        is_symmetric = rule.as_gate() is not None
        for member in rule.members:
            fed[member].append(block if is_symmetric else (block, member))
    return {name: tuple(blocks) for name, blocks in fed.items()}


def _neighbours_only(labels: Mapping[str, Hashable], orders: Sequence[Sequence[str]]) -> Mapping[str, Hashable]:
    """Finer labels, under which the names that have one label stand together in each of the orders."""
    while True:
        finer = dict(labels)
        for order in orders:
            runs = [(label, list(names)) for label, names in groupby(order, key=finer.__getitem__)]
            for run, (label, names) in enumerate(runs):
                finer.update(dict.fromkeys(names, (label, run)))
        if len(set(finer.values())) == len(set(labels.values())):
            return labels
        labels = finer

"""The plant cut into groups that share nothing, with the like units of each group lumped."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from wearwise.problems.maintenance import causes
from wearwise.problems.maintenance.exact.markov.dynamics import Cause, Dynamics, Group, Lump, Pool, Reserve
from wearwise.problems.maintenance.exact.markov.laws import ending_rate, law_of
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

    def groups(self) -> list[Group]:
        """The groups, each with as few lumps as are exact."""
        return [self._group(units, apart=()) for units in _connected(self._plant.units, self._links)]

    def told_apart(self, group: Group) -> Group:
        """The same group with a lump for each member of its uneven lumps."""
        units = sorted((unit for members in group.members for unit in members), key=lambda unit: self._rank[unit.name])
        return self._group(units, apart={unit.name for place in group.uneven for unit in group.members[place]})

    def _announced(self, unit: Unit) -> bool:
        return not self._plant.policy.hidden or unit.standby is not None

    def _waits_alike(self, unit: Unit) -> bool:
        """Whether it cannot matter which of several like members of a standby group is called."""
        standby, law, hidden = unit.standby, law_of(unit), self._plant.policy.hidden
        if standby is None or len(standby.of) - standby.active <= 1:
            return True
        changes_by_itself = standby.dormancy > 0 and (hidden or len(law.working) > 1)
        struck_unseen = hidden and bool(self._links[unit.name].causes)
        return len(law.start) == 1 and not changes_by_itself and not struck_unseen

    def _lumps(self, units: Sequence[Unit], apart: Iterable[str]) -> list[tuple[Unit, ...]]:
        """Like units, so far as they are also neighbours in the order of calling and in that of a cause's jobs."""
        alone = {*apart, *(unit.name for unit in units if not self._waits_alike(unit))}
        likeness: dict[str, Hashable] = {}
        for unit in units:
            own = (law_of(unit), unit.corrective, unit.crew, unit.pool, bool(unit.repair_residual))
            shared = (self._links[unit.name], self._places[unit.name])
            likeness[unit.name] = unit.name if unit.name in alone else (own, shared)
        standby = {id(unit.standby): unit.standby.of for unit in units if unit.standby}
        orders = [*standby.values(), [unit.name for unit in units if self._links[unit.name].causes]]
        lumps: dict[Hashable, list[Unit]] = {}
        labels = _neighbours_only(likeness, orders)
        for unit in units:
            lumps.setdefault(labels[unit.name], []).append(unit)
        return [tuple(members) for members in lumps.values()]

    def _group(self, units: Sequence[Unit], apart: Iterable[str]) -> Group:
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
            pools=tuple(Pool(policy.spares[name].stock, ending_rate(policy.spares[name].lead_time)) for name in pools),
            reserves=tuple(self._reserve(number, lump_of) for number in standby),
            causes=tuple(self._cause(cause, lump_of) for cause in struck_by),
        )
        return Group(dynamics, tuple(members), tuple(crews), tuple(pools))

    def _reserve(self, number: int, lump_of: dict[str, int]) -> Reserve:
        group = self._plant.layout.standby[number]
        lumps = tuple(dict.fromkeys(lump_of[name] for name in group.of))
        return Reserve(lumps, group.active, group.dormancy, group.start_failure, self._plant.policy.hidden)

    def _cause(self, cause: causes.Cause, lump_of: dict[str, int]) -> Cause:
        lumps = tuple(sorted({lump_of[name] for name in cause.of}))
        return Cause(lumps, cause.rate)

    def _lump(self, members: Sequence[Unit], crew: int | None, pool: int | None, standby: int | None) -> Lump:
        unit, layout = members[0], self._plant.layout
        return Lump(
            size=len(members),
            running=sum(member.name not in layout.waiting_at_start for member in members),
            law=law_of(unit),
            announced=self._announced(unit),
            own_share=layout.own_share(unit.name),
            repair_rate=ending_rate(unit.corrective.duration),
            priority=unit.corrective.priority,
            crew=crew,
            pool=pool,
            standby=standby,
        )


def _index(items: Sequence[Hashable], item: Hashable | None) -> int | None:
    return None if item is None else items.index(item)


def _short_crews(plant: Plant, repaired: Sequence[Unit]) -> dict[str, str | None]:
    """The crew of each unit, where all its members can be at work when another job comes."""
    served = Counter(unit.crew for unit in repaired)
    lasting = Counter(unit.crew for unit in repaired if unit.corrective.duration != 0)
    short = {name for name, crew in plant.policy.crews.items() if crew.size < min(served[name], lasting[name] + 1)}
    return {unit.name: unit.crew for unit in repaired if unit.crew in short}


def _slow_pools(plant: Plant, repaired: Sequence[Unit]) -> dict[str, str | None]:
    """The pool of each unit that takes parts, where a delivery takes time."""
    slow = {name for name, pool in plant.policy.spares.items() if ending_rate(pool.lead_time) < math.inf}
    return {unit.name: unit.pool for unit in repaired if unit.pool in slow and not unit.repair_residual}


def _links(plant: Plant) -> dict[str, Links]:
    """What each unit shares. A crew or a pool counts only if it can keep one of the unit's jobs waiting."""
    repaired = [unit for unit in plant.units if unit.can_fail and (unit.standby or not plant.policy.hidden)]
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

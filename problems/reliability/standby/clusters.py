"""The sets of units that standby makes dependent, and what the structure can tell of them."""

from collections.abc import Sequence
from functools import cached_property

import attrs

from wearwise.structures import CommonCause, Component, Standby
from wearwise.structures.layout import Layout


@attrs.frozen(eq=False, slots=False)
class Cluster:
    """Units that depend on each other, through these standby groups and common causes, and on no other unit."""

    layout: Layout
    units: tuple[str, ...]
    groups: tuple[Standby, ...]
    causes: tuple[CommonCause, ...]

    @cached_property
    def models(self) -> list[Component]:
        return [self.layout.units[unit] for unit in self.units]

    @cached_property
    def places(self) -> dict[str, int]:
        """Where each unit stands in `units`."""
        return {unit: place for place, unit in enumerate(self.units)}

    @cached_property
    def interchangeable(self) -> tuple[Standby, ...]:
        """The groups in which it does not matter to the structure which member gives which performance."""
        return tuple(group for group in self.groups if _is_interchangeable(self.layout, group))

    def outcome(self, performances: Sequence[float]) -> tuple[float, ...]:
        """The units' performances, with those of interchangeable members in falling order."""
        ordered = list(performances)
        for group in self.interchangeable:
            places = [self.places[member] for member in group.of]
            for place, level in zip(places, sorted((ordered[each] for each in places), reverse=True), strict=True):
                ordered[place] = level
        return tuple(ordered)

    def only_worsens(self, ceiling: float) -> bool:
        """Whether no event, not even a switch-over, can raise a monotone structure's performance up to the ceiling."""
        if len(self.interchangeable) < len(self.groups) or not all(model.only_worsens for model in self.models):
            return False
        return not any(_may_improve(self.layout, group, ceiling) for group in self.groups)


def _is_interchangeable(layout: Layout, group: Standby) -> bool:
    """Whether each block that a member feeds is a gate, and has all the members."""
    members = set(group.of)
    fed = [rule for rule in layout.blocks.values() if not members.isdisjoint(rule.members)]
    return layout.top not in members and all(rule.as_gate() and members.issubset(rule.members) for rule in fed)


def _may_improve(layout: Layout, group: Standby, ceiling: float) -> bool:
    """Whether a member that is called can perform better than the one that it replaces last did."""
    lowest = ceiling
    for place, member in enumerate(group.of):
        working = [min(level, ceiling) for level in layout.units[member].levels.values() if level > 0]
        if place >= group.active and max(working, default=0) > lowest:
            return True
        lowest = min([lowest, *working])
    return False


def waiting_groups(layout: Layout) -> tuple[Standby, ...]:
    """The standby groups in which some member waits. The members of any other run independently."""
    return tuple(group for group in layout.standby if len(group.of) > group.active)


def clusters(layout: Layout) -> list[Cluster]:
    """One for each standby group, joined with all that common causes link to it."""
    from networkx.utils import UnionFind

    groups = waiting_groups(layout)
    linked = UnionFind()
    for members in (*(group.of for group in groups), *(cause.of for cause in layout.common_causes)):
        linked.union(*members)
    found = []
    for root in dict.fromkeys(linked[group.of[0]] for group in groups):
        own_groups = tuple(group for group in groups if linked[group.of[0]] == root)
        own_causes = tuple(cause for cause in layout.common_causes if linked[cause.of[0]] == root)
        units = [unit for group in own_groups for unit in group.of]
        units += [unit for cause in own_causes for unit in cause.of]
        found.append(Cluster(layout, tuple(dict.fromkeys(units)), own_groups, own_causes))
    return found


def whole_system(layout: Layout) -> Cluster:
    """All the units as one cluster."""
    return Cluster(layout, tuple(layout.units), waiting_groups(layout), layout.common_causes)


def failed_state(model: Component) -> int | None:
    """The state that a member is in when it has failed to start: its first that performs at 0."""
    return next((state for state, level in enumerate(model.levels.values()) if level == 0), None)

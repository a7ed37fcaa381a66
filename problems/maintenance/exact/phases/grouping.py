"""What the multi-phase method needs of a plant, whatever its intervals. A search over those works it out once."""

from functools import cached_property

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.groups import Splitter
from wearwise.problems.maintenance.exact.markov.limits import MOST_GROUPS, MOST_UNITS
from wearwise.problems.maintenance.exact.markov.views import feeding
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError


class Grouping:
    """A plant's groups. Making one raises `InputError` if the method does not take them.

    Plants that have one grouping differ in nothing that bears on a group's figures, except for when the rounds come.
    """

    def __init__(self, plant: Plant) -> None:
        if len(plant.units) > MOST_UNITS:
            raise InputError(f"the multi-phase method has a limit of {MOST_UNITS:,} components")
        self._plant, self._splitter = plant, Splitter(plant)
        self.groups = tuple(self._splitter.groups())
        if len(self.groups) > MOST_GROUPS:
            raise InputError(f"the multi-phase method has a limit of {MOST_GROUPS:,} groups that share nothing")
        for group in self.groups:
            for lump, (unit, *_) in zip(group.dynamics.lumps, group.members, strict=True):
                comes_back = any(not lump.law.levels[source] for source, _, _ in lump.law.moves)
                if (lump.crew, lump.pool) != (None, None) and (unit.maintained_early or comes_back):
                    raise InputError(f"{unit.name} may change its state while it waits for a crew or a part")

    @cached_property
    def whole(self) -> Group:
        """All the units as one group."""
        return self._splitter.whole()

    @cached_property
    def parts(self) -> list[list[int]]:
        """The numbers of the groups of each subsystem, if the production is lost with any of them; or else of all."""
        plant = self._plant
        if plant.subsystems and plant.all_or_nothing:
            return [feeding(plant, self.groups, name) for name in plant.subsystems]
        return [list(range(len(self.groups)))]

    def told_apart(self, group: Group) -> Group:
        """A group in which like units that have different figures are not lumped."""
        return self._splitter.told_apart(group) if group.uneven else group


_LATEST: list[tuple[object, Grouping]] = []


def grouping_of(plant: Plant) -> Grouping:
    """That of the last plant if this is like it, or else a new one."""
    policy = plant.policy
    rounds = [
        (each.coverage, each.duration, each.inspection.setup_cost, each.inspection.waived_on_repair)
        for each in plant.calendars
    ]
    likeness = (plant.layout, plant.units, rounds, policy.crews, policy.spares, policy.demand, policy.discount_rate)
    for known, grouping in _LATEST:
        if known == likeness:
            return grouping
    grouping = Grouping(plant)
    _LATEST[:] = [(likeness, grouping)]
    return grouping

"""The system, or one of its subsystems, as a function of the chains of the groups that feed it."""

from collections.abc import Hashable, Sequence

import numpy as np

from wearwise.problems.maintenance.exact.markov.chains import GroupChain
from wearwise.problems.maintenance.exact.markov.combining import Combination
from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.outputs import outputs
from wearwise.problems.maintenance.exact.markov.readings import Outlet
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array


class View:
    """Making one raises `TooLarge` if the diagram has more than `limit` entries.

    It is of the system, or of the subsystem `top`. `sets` may give each group the number of a set whose groups must
    stand together in the diagram.

    groups: the numbers of those that it depends on. outlets: one for each of them.
    """

    def __init__(
        self,
        plant: Plant,
        groups: Sequence[Group],
        chains: Sequence[GroupChain],
        limit: int,
        *,
        top: str | None = None,
        sets: Sequence[int] = (),
    ) -> None:
        self.groups = list(range(len(groups))) if top is None else feeding(plant, groups, top)
        chains = [chains[number] for number in self.groups]
        seen = outputs(plant, [groups[number] for number in self.groups], chains, top or plant.layout.top)
        shared: dict[Hashable, Outlet] = {}
        self.outlets = []
        for chain, of_rows in zip(chains, seen.of_states, strict=True):
            if (key := (chain, of_rows.tobytes())) not in shared:
                shared[key] = Outlet(chain, of_rows)
            self.outlets.append(shared[key])
        counts, moves = [each.outputs for each in self.outlets], [each.moves for each in self.outlets]
        own_sets = [sets[number] if sets else 0 for number in self.groups]
        self.combination = Combination(plant, seen.module, counts, moves, limit, sets=own_sets)


def feeding(plant: Plant, groups: Sequence[Group], top: str) -> list[int]:
    """The numbers of the groups that a block or a unit depends on. One that depends on none gets the first."""
    below = plant.layout.feeding([top])
    return [number for number, group in enumerate(groups) if not below.isdisjoint(group.names)] or [0]


def evened(plant: Plant, groups: Sequence[Group], downs: Array) -> Array:
    """The subsystems' figures, a row for each, with those that are the units of one lump at their mean.

    A view gives the first members of a lump its best performances, which is right only for all of them together.
    """
    rows = {name: row for row, name in enumerate(plant.subsystems)}
    found = downs.copy()
    for members in (members for group in groups for members in group.members if members[0].name in rows):
        lumped = [rows[unit.name] for unit in members]
        found[lumped] = np.mean(downs[lumped], axis=0)
    return found

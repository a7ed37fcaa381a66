"""The structure of a system over independent variables, and their chances: each standby cluster is one variable."""

import math
from collections.abc import Hashable

import attrs
import numpy as np

from wearwise.problems.reliability.standby.laws import standby_laws
from wearwise.spec.errors import listed
from wearwise.structures.diagrams.modular import MOST_NODES, Cause, Joint, ModularStructure, Own
from wearwise.structures.diagrams.stages import Chances
from wearwise.structures.diagrams.variables import chances_at
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout


def without_clusters(layout: Layout) -> Layout:
    """The layout with only those common causes that are variables of their own."""
    taken = [cause for law in standby_laws(layout).laws for cause in law.cluster.causes]
    if not taken:
        return layout
    return attrs.evolve(layout, common_causes=tuple(cause for cause in layout.common_causes if cause not in taken))


def structure_of(layout: Layout, ceiling: float = math.inf, limit: int = MOST_NODES) -> ModularStructure:
    """The calculation of the system's performance up to a ceiling. Each cluster must have a law."""
    laws, obstacle = standby_laws(layout)
    assert obstacle is None, obstacle
    return ModularStructure(without_clusters(layout), layout.top, ceiling, limit, [law.variable for law in laws])


def chances_of(layout: Layout, time: float | Array, rough: bool = False) -> dict[Hashable, Chances]:
    """The chances of that structure's variables at one time, which may be infinite, or at an array of finite times."""
    found = chances_at(without_clusters(layout), time)
    for law in standby_laws(layout).laws:
        for unit in law.variable.units:
            del found[unit]
        chances = law.chances(np.atleast_1d(floats(time)), rough)
        found[law.variable] = chances if isinstance(time, np.ndarray) else chances[:, 0].tolist()
    return found


def name_of(layout: Layout, variable: Hashable) -> str:
    """A variable of that structure in words."""
    if isinstance(variable, Joint):
        return f"the standby group of {listed(variable.units, most=4)}"
    if isinstance(variable, Cause):
        return f"common cause of {listed(without_clusters(layout).common_causes[variable.number].of, most=4)}"
    return variable.unit if isinstance(variable, Own) else str(variable)


def is_approximate(layout: Layout) -> bool:
    """Whether some of those chances come from a quadrature."""
    return any(law.approximate for law in standby_laws(layout).laws)

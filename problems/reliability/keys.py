"""The keys of the `reliability` kind."""

import math
from typing import Annotated, Literal

import attrs

from wearwise.problems.reliability.variables import structure_of
from wearwise.spec import NonNegative, Spec
from wearwise.structures.diagrams.gates import ceiling_for
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.layout import Layout


@attrs.frozen(kw_only=True, slots=False)
class Requirement(Spec):
    """What the system must deliver, and when."""

    time: Annotated[
        NonNegative | Literal["steady"] | None,
        "The time from the start, or steady for the long run. Fixed components need none, and neither does mttf.",
    ] = None
    demand: Annotated[NonNegative | None, "The least performance that is enough. By default, any above 0."] = None

    def age(self, layout: Layout) -> float | None:
        """The time as a number; None if it matters and is not given."""
        if self.time is None:
            return None if any(model.depends_on_time for model in layout.units.values()) else 0.0
        return math.inf if self.time == "steady" else self.time

    def structure(self, layout: Layout) -> ModularStructure:
        """The calculation that tells whether the demand is met."""
        return structure_of(layout, ceiling_for(layout, self.demand))

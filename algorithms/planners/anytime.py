"""The options of the planners that improve for as long as they may."""

import math
from typing import Annotated

import attrs

from wearwise.planning import Context, Planner
from wearwise.spec import Positive

DEFAULT_PRECISION = 1e-3
DEFAULT_EFFORT = 300.0


@attrs.frozen(kw_only=True, slots=False)
class Anytime(Planner):
    """A planner whose bounds and policy hold whenever it is stopped."""

    precision: Annotated[
        Positive | None, "The absolute gap between the bounds to aim for; else 0.1 % of the value."
    ] = None
    effort: Annotated[
        Positive | None,
        "Stop after about this many billion operations. By default 300, a few minutes, unless there is a time limit.",
    ] = None
    memory: Annotated[Positive, "Stop when the beliefs and vectors take about this many GB."] = 1.0

    def gap_allowed(self, value: float, rounding: float) -> float:
        """The gap that counts as closed. `rounding` is the least that arithmetic can resolve."""
        return max(DEFAULT_PRECISION * abs(value), rounding) if self.precision is None else self.precision

    def exhausted(self, work: int, size: int, context: Context) -> str:
        """Which of the planner's own limits has been reached, if any."""
        effort = self.effort or (DEFAULT_EFFORT if math.isinf(context.seconds_left()) else math.inf)
        if work > effort * 1e9:
            return f"The planner used up its effort of {effort:g}; raise that option, or give a time limit."
        if size > self.memory * 1e9 / 2:  # the pools are copied as they grow
            return f"The planner used up its memory of {self.memory:g} GB; raise that option."
        return ""

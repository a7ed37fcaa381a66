"""The `qmdp` planner."""

import attrs

from wearwise.planning import POSMDP, Context, Plan, Planner
from wearwise.planning.visible import visible_plan


@attrs.frozen(kw_only=True)
class QMDP(Planner):
    """Acts as if the state would be known from the next step on. Fast; it proves only what no policy can beat.

    It sees no value in information, so it inspects only where an inspection is the way to some other action. The
    method is that of Littman, Cassandra and Kaelbling (1995).

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1, 0], [Action("run", [10, 0], [[0.5, 0.5], [0, 1]])], horizon=2)
    >>> QMDP().solve(model).upper
    15.0
    """

    def plan(self, model: POSMDP, context: Context) -> Plan:
        return visible_plan(model, context.stop)

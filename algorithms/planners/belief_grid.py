"""The `belief-grid` planner of Nguyen et al. (2019)."""

from typing import Annotated

import attrs

from wearwise.planning import POSMDP, Capabilities, Context, Plan, Planner
from wearwise.spec import Limits


@attrs.frozen(kw_only=True)
class BeliefGrid(Planner):
    """Backward induction on a regular grid of beliefs, each outcome rounded to its nearest grid point.

    The grid's own figure is no bound, so the policy is then evaluated exactly on the true model. The upper bound is
    only that of `qmdp`.

    Parameters
    ----------
    resolution : int
        Chances on the grid are multiples of 1 over this.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1, 0], [Action("run", [10, 0], [[0.5, 0.5], [0, 1]])], horizon=2)
    >>> BeliefGrid(resolution=10).solve(model).lower
    15.0
    """

    capabilities = Capabilities(infinite_horizon=False, most_states=64)

    resolution: Annotated[
        int, Limits(at_least=1, at_most=1000), "Chances on the grid are multiples of 1 over this."
    ] = 20

    def plan(self, model: POSMDP, context: Context) -> Plan:
        from wearwise.algorithms.planners.grid_induction import grid_plan

        return grid_plan(model, self.resolution, context.stop)

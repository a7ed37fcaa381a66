"""The `decomposition` planner, for weakly coupled problems."""

from typing import Annotated

import attrs

from wearwise.planning import Context
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.coupled.planner import CoupledPlan, CoupledPlanner
from wearwise.spec import Limits, Positive

SHARE_OF_PLANS = 0.6
"""Of the planner's time, if that is limited. The rest is for the bound."""


@attrs.frozen(kw_only=True)
class Decomposition(CoupledPlanner):
    """Plans each part alone against prices, lets the parts pick among such plans in each step, and proves a bound.

    It is for many weakly coupled parts, where the joint state is out of reach.

    Parameters
    ----------
    plans : int
        The most plans that each part picks among. More give a better policy, and slower decisions.
    effort : float
        Scales the work that goes into the plans and the bound.
    bound : bool
        Whether to prove a lower bound.

    Examples
    --------
    >>> Decomposition(plans=8).bound
    True
    """

    plans: Annotated[int, Limits(at_least=1, at_most=40), "The most plans that each part picks among."] = 20
    effort: Annotated[Positive, Limits(above=0, at_most=20), "Scales the work on the plans and on the bound."] = 1.0
    bound: Annotated[bool, "Whether to prove a lower bound."] = True

    def plan_coupled(self, model: CoupledModel, context: Context) -> CoupledPlan:
        from wearwise.algorithms.planners.decomposition.bounding import lower_bound
        from wearwise.algorithms.planners.decomposition.pricing import make_library
        from wearwise.algorithms.planners.decomposition.progress import Progress

        progress = Progress(context, model)
        with progress.share(SHARE_OF_PLANS if self.bound else 1):
            library = make_library(model, self.plans, self.effort, progress)
        lower = lower_bound(model, self.effort, progress) if self.bound else None
        progress.save()
        return CoupledPlan(library=library, lower=lower, stopped=progress.stopped)

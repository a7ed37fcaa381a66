"""The `pbvi` planner."""

from typing import Annotated

import attrs

from wearwise.algorithms.planners.anytime import Anytime
from wearwise.contracts.kind import Status
from wearwise.planning import POSMDP, Context, Plan
from wearwise.spec import PositiveCount


@attrs.frozen(kw_only=True)
class PBVI(Anytime):
    """Point-based value iteration: backs up every belief of a set that grows outward from the start.

    It proves what its policy earns. Its upper bound is only that of `qmdp`, so its gap seldom closes. The method is
    that of Pineau, Gordon and Thrun (2006).

    Parameters
    ----------
    beliefs : int
        How large the set grows. Under a finite horizon: for every ten steps.
    precision : float, optional
        The absolute gap between the bounds to aim for; 0.1 % of the value by default.
    effort, memory : float
        Stop after about so many billion operations, or at about so many GB.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1, 0], [Action("run", [10, 0], [[0.5, 0.5], [0, 1]])], horizon=2)
    >>> PBVI(beliefs=100).refusal(model) is None  # `solve` compiles the engine when it is first used
    True
    """

    beliefs: Annotated[PositiveCount, "How large the set grows. Under a finite horizon: for every ten steps."] = 500

    def plan(self, model: POSMDP, context: Context) -> Plan:
        import numpy as np

        from wearwise.algorithms.planners.engine.points import PointSet
        from wearwise.algorithms.planners.engine.saving import Checkpointer
        from wearwise.algorithms.planners.engine.snapshots import as_policy
        from wearwise.algorithms.planners.engine.workspace import Workspace

        space = Workspace(model)
        points = PointSet(space, context.stop)
        checkpointer = Checkpointer(context.checkpoint, model)
        points.best = checkpointer.resume(space, points.progress) or points.start()
        most = self.beliefs * max(10, model.horizon or 0) // 10
        note, full = "", False
        while not (full or note or context.stop()):
            checkpointer.save_if_due(space, points.progress, points.best)
            precision = self.gap_allowed(points.best.value, space.rounding)
            if points.upper - points.best.value <= precision:
                break
            full = not points.expand(most, np.random.default_rng([context.seed, len(space.nodes)]))
            while not context.stop() and not (note := self.exhausted(space.work, space.size, context)):
                if points.back_up(precision) <= (0.01 if full else 0.5) * precision:
                    break
            context.progress(f"value {points.best.value:.7g}, {len(space.nodes):,} beliefs")
        status: Status = "optimal"
        if points.upper - points.best.value > self.gap_allowed(points.best.value, space.rounding):
            status = "stopped" if note or context.stop() else "converged"
        return Plan(
            policy=as_policy(space, points.best),
            lower=points.best.value,
            upper=points.upper,
            status=status,
            history=tuple(points.progress.history),
            note=note,
        )

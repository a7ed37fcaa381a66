"""The `pbvi` planner."""

from typing import Annotated

import attrs

from wearwise.algorithms.planners.anytime import Anytime
from wearwise.planning import POSMDP, Context, Plan
from wearwise.spec import PositiveCount


@attrs.frozen(kw_only=True)
class PBVI(Anytime):
    """Point-based value iteration: backs up every belief of a set that grows outward from the start.

    It proves what its policy earns. Its upper bound is only that of `qmdp`, so its gap seldom closes.
    """

    beliefs: Annotated[PositiveCount, "How large the set grows. Under a finite horizon: for every ten steps."] = 500

    def plan(self, model: POSMDP, context: Context) -> Plan:
        import numpy as np

        from wearwise.algorithms.planners.engine import control
        from wearwise.algorithms.planners.engine.points import PointSet
        from wearwise.algorithms.planners.engine.saving import Keeper
        from wearwise.algorithms.planners.engine.workspace import Workspace

        space = Workspace(model)
        points, keeper = PointSet(space, context.stop), Keeper(context.checkpoint, model)
        points.best = keeper.resume(space, points.progress) or points.start()
        most, note, full = self.beliefs * max(10, model.horizon or 0) // 10, "", False
        while not (full or note or context.stop()):
            keeper.offer(space, points.progress, points.best)
            precision = self.gap_allowed(points.best.value, space.rounding)
            if points.upper - points.best.value <= precision:
                break
            full = not points.expand(most, np.random.default_rng([context.seed, len(space.nodes)]))
            while not context.stop() and not (note := self.exhausted(space.work, space.size, context)):
                if points.back_up(precision) <= (0.01 if full else 0.5) * precision:
                    break
            context.progress(f"value {points.best.value:.7g}, {len(space.nodes):,} beliefs")
        closed = points.upper - points.best.value <= self.gap_allowed(points.best.value, space.rounding)
        return Plan(
            policy=control.as_policy(space, points.best),
            lower=points.best.value,
            upper=points.upper,
            status="optimal" if closed else "stopped" if note or context.stop() else "converged",
            history=tuple(points.progress.history),
            note=note,
        )

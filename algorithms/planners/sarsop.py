"""The `sarsop` planner."""

from typing import TYPE_CHECKING, Annotated

import attrs

from wearwise.algorithms.planners.anytime import Anytime
from wearwise.contracts.kind import Status
from wearwise.planning import POSMDP, Context, Plan

if TYPE_CHECKING:
    from wearwise.algorithms.planners.engine.search import Search

PATIENCE = 60
"""Rounds in which the gap must shrink at all."""
OVERTIME = 1e9
"""Once the gap has closed, the policy may go on improving for this much work, about a second."""
QUIET_ROUNDS = 5
"""Overtime ends after so many rounds without a gain. A policy often stands still for two or three."""


@attrs.frozen(kw_only=True)
class SARSOP(Anytime):
    """Samples the beliefs that a near-optimal policy reaches, and proves a lower and an upper bound as it goes."""

    macro_actions: Annotated[bool, "Start with the exact value of repeating an action until the readings change."] = (
        True
    )
    reward_shaping: Annotated[bool, "Tighten the crude first bounds with a potential on the states."] = True
    starting_bounds: Annotated[bool, "Solve the fully observed problem and a simple policy before sampling."] = True
    pruning: Annotated[bool, "Drop the vectors that are best at no belief which is still reached."] = True
    factoring: Annotated[bool, "Split the states into blocks that the observations always tell apart."] = True

    def plan(self, model: POSMDP, context: Context) -> Plan:
        from wearwise.algorithms.planners.engine import control, starting
        from wearwise.algorithms.planners.engine.saving import Keeper
        from wearwise.algorithms.planners.engine.search import Search
        from wearwise.algorithms.planners.engine.workspace import Workspace

        space = Workspace(model, self.factoring)
        search, keeper = Search(space, self.pruning, context.stop), Keeper(context.checkpoint, model)
        if saved := keeper.resume(space, search.progress):
            search.best = saved
        else:
            starting.set_crude_bounds(space, self.reward_shaping)
            if self.macro_actions:
                starting.add_macro_actions(space)
            search.start(self.starting_bounds)
        note = ""
        while not context.stop():
            keeper.offer(space, search.progress, search.best)
            search.settle(self._precision(search))
            context.progress(f"bounds {search.best.value:.7g} to {search.upper:.7g}, {len(space.nodes):,} beliefs")
            if self._finished(search) or (note := self._obstacle(search, context)) or context.stop():
                break
            search.advance(self._precision(search))
        status: Status = "optimal" if search.gap <= self._precision(search) else "stopped"
        policy, history = control.as_policy(space, search.best), tuple(search.progress.history)
        return Plan(
            policy=policy, lower=search.best.value, upper=search.upper, status=status, history=history, note=note
        )

    def _precision(self, search: "Search") -> float:
        return self.gap_allowed(search.best.value, search.space.rounding)

    def _finished(self, search: "Search") -> bool:
        """The gap has closed, and the policy has stopped improving or has had its overtime."""
        progress, precision = search.progress, self._precision(search)
        if search.gap > precision:
            return False
        progress.closed_at = progress.closed_at or search.space.work
        gain = search.best.value - progress.history[-1 - QUIET_ROUNDS :][0][1]
        settled = search.gap <= 0.05 * precision or (len(progress.history) > QUIET_ROUNDS and gain <= 0.005 * precision)
        return settled or search.space.work > progress.closed_at + OVERTIME

    def _obstacle(self, search: "Search", context: Context) -> str:
        history = search.progress.history
        stalled = len(history) > PATIENCE and search.gap >= (history[-PATIENCE][2] - history[-PATIENCE][1]) * (1 - 1e-6)
        if stalled and search.gap <= 1000 * search.space.rounding:
            return "The gap is as narrow as the arithmetic allows; ask for a wider precision."
        return self.exhausted(search.space.work, search.space.size, context)

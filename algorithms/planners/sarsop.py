"""The `sarsop` planner."""

from typing import TYPE_CHECKING, Annotated

import attrs

from wearwise.algorithms.planners.anytime import Anytime
from wearwise.contracts.kind import Status
from wearwise.planning import POSMDP, Context, Plan

if TYPE_CHECKING:
    from wearwise.algorithms.planners.engine.search import Search

_ROUNDING = "The gap is as narrow as the arithmetic allows beside the largest rewards; ask for a wider precision."
STALLED_ROUNDS = 60
"""Rounds in which the gap must shrink at all."""
EXTRA_WORK = 1e9
"""Once the gap has closed, the policy may go on improving for this much work, about a second."""
QUIET_ROUNDS = 5
"""That extra work ends after so many rounds without a gain. A policy often stands still for two or three."""


@attrs.frozen(kw_only=True)
class SARSOP(Anytime):
    """Samples the beliefs that a near-optimal policy reaches, and proves a lower and an upper bound as it goes.

    It follows Kurniawati, Hsu and Lee (2008), with the enhancements of Wei, Zhao and Cheng (2026).

    Parameters
    ----------
    precision : float, optional
        The absolute gap between the bounds to aim for; 0.1 % of the value by default.
    effort, memory : float
        Stop after about so many billion operations, or at about so many GB.
    macro_actions, reward_shaping, starting_bounds, pruning, factoring : bool
        The enhancements. Turning one off changes the speed, and not the value.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1, 0], [Action("run", [10, 0], [[0.5, 0.5], [0, 1]])], horizon=2)
    >>> SARSOP(precision=0.01).refusal(model) is None  # `solve` compiles the engine when it is first used
    True
    """

    macro_actions: Annotated[bool, "Start with the exact value of repeating an action until the readings change."] = (
        True
    )
    reward_shaping: Annotated[bool, "Tighten the crude first bounds with a potential on the states."] = True
    starting_bounds: Annotated[bool, "Solve the fully observed problem and a simple policy before sampling."] = True
    pruning: Annotated[bool, "Drop the vectors that are best at no belief which is still reached."] = True
    factoring: Annotated[bool, "Split the states into blocks that the observations always tell apart."] = True

    def plan(self, model: POSMDP, context: Context) -> Plan:
        from wearwise.algorithms.planners.engine import starting
        from wearwise.algorithms.planners.engine.saving import Checkpointer
        from wearwise.algorithms.planners.engine.search import Search
        from wearwise.algorithms.planners.engine.snapshots import as_policy
        from wearwise.algorithms.planners.engine.workspace import Workspace

        space = Workspace(model, self.factoring)
        search = Search(space, self.pruning, context.stop)
        checkpointer = Checkpointer(context.checkpoint, model)
        if saved := checkpointer.resume(space, search.progress):
            search.best = saved
        else:
            starting.set_crude_bounds(space, self.reward_shaping)
            if self.macro_actions:
                starting.add_macro_actions(space)
            search.start(self.starting_bounds)
        note = ""
        while not context.stop():
            checkpointer.save_if_due(space, search.progress, search.best)
            search.update_bounds(self._precision(search))
            context.progress(f"bounds {search.best.value:.7g} to {search.upper:.7g}, {len(space.nodes):,} beliefs")
            if self._finished(search) or (note := self._obstacle(search, context)) or context.stop():
                break
            search.advance(self._precision(search))
        status: Status = "optimal" if search.gap <= self._precision(search) else "stopped"
        if status == "stopped" and note == _ROUNDING:  # no budget ran out
            status = "converged"
        policy = as_policy(space, search.best)
        history = tuple(search.progress.history)
        return Plan(
            policy=policy, lower=search.best.value, upper=search.upper, status=status, history=history, note=note
        )

    def _precision(self, search: "Search") -> float:
        return self.gap_allowed(search.best.value, search.space.rounding)

    def _finished(self, search: "Search") -> bool:
        """The gap has closed, and the policy has stopped improving or has had its extra work."""
        progress, precision = search.progress, self._precision(search)
        if search.gap > precision:
            return False
        progress.closed_at = progress.closed_at or search.space.work
        _, earlier_value, _ = progress.history[-1 - QUIET_ROUNDS :][0]
        gain = search.best.value - earlier_value
        converged = search.gap <= 0.05 * precision or (
            len(progress.history) > QUIET_ROUNDS and gain <= 0.005 * precision
        )
        return converged or search.space.work > progress.closed_at + EXTRA_WORK

    def _obstacle(self, search: "Search", context: Context) -> str:
        """Why the search cannot go on, or nothing if it can."""
        history = search.progress.history
        stalled = False
        if len(history) > STALLED_ROUNDS:
            _, lower, upper = history[-STALLED_ROUNDS]
            stalled = search.gap >= (upper - lower) * (1 - 1e-6)
        if stalled and search.gap <= 1000 * search.space.rounding:
            return _ROUNDING
        return self.exhausted(search.space.work, search.space.size, context)

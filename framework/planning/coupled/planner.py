"""The contract of a planner for weakly coupled problems, and the outcome of what it plans."""

import math
from abc import abstractmethod

import attrs

from wearwise.contracts.display import figure
from wearwise.contracts.kind import Context, Outcome
from wearwise.planning.coupled.library import Library
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.coupled.rollout import Rollout
from wearwise.planning.coupled.sampling import simulated_cost
from wearwise.planning.model import POSMDP
from wearwise.planning.planner import Plan, Planner
from wearwise.spec.errors import InputError

SHARE_OF_PLANNING = 0.7
"""Of a time limit. The rest is for simulating the policy."""
PRECISION = 1e-3
_ONLY_COUPLED = "it needs a problem made of weakly coupled parts, such as the kind inspect-repair"


@attrs.frozen(kw_only=True)
class CoupledPlan:
    """What a planner of weakly coupled problems returns.

    library: the plans among which the policy picks. It is usable however early the planner stopped.
    lower: proved: no policy costs less. None if the planner proves no such thing.
    stopped: whether a time limit or Ctrl-C cut the planner short.
    """

    library: Library
    lower: float | None = None
    stopped: bool = False


@attrs.frozen(kw_only=True, slots=False)
class CoupledPlanner(Planner):
    """A planner that takes a `CoupledModel` in place of a POSMDP. Its fields are its options."""

    @abstractmethod
    def plan_coupled(self, model: CoupledModel, context: Context) -> CoupledPlan:
        """Poll `context.stop()` and return the best so far once it is true."""

    def refusal(self, model: POSMDP) -> str | None:
        return _ONLY_COUPLED

    def plan(self, model: POSMDP, context: Context) -> Plan:
        raise InputError(f"this planner cannot solve a POSMDP: {_ONLY_COUPLED}")


def planned_outcome(
    planner: CoupledPlanner, model: CoupledModel, metric: str, context: Context
) -> tuple[Outcome, Rollout]:
    """Plan, and simulate the policy. The outcome holds the bound and the saved library."""
    whole = context.seconds_left()
    reserve = (1 - SHARE_OF_PLANNING) * whole if math.isfinite(whole) else 0.0
    planning = attrs.evolve(
        context,
        stop=lambda: context.stop() or context.seconds_left() < reserve,
        seconds_left=lambda: max(0.0, context.seconds_left() - reserve),
    )
    plan = planner.plan_coupled(model, planning)
    policy = Rollout(model, plan.library)
    outcome = simulated_cost(model, policy, metric, context)
    cost, error = outcome.metrics[metric], outcome.errors[metric]
    status = "stopped" if plan.stopped else outcome.status
    warnings = list(outcome.warnings)
    if plan.lower is not None:
        gap = cost - plan.lower
        if gap + 4 * error > PRECISION * cost:
            size = figure(max(gap, 4 * error), 3)
            warnings.append(f"The policy is not proved optimal: a better one may exist, by no more than about {size}.")
        elif not error:
            status = "optimal"
            outcome = Outcome(metrics=outcome.metrics, tolerance=PRECISION)
    bounds = (
        {} if plan.lower is None else {metric: (plan.lower, max(cost, plan.lower) if status == "optimal" else None)}
    )
    saved = {"library": plan.library.to_json()}
    return attrs.evolve(outcome, status=status, bounds=bounds, warnings=tuple(warnings), policy=saved), policy

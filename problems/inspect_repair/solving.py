"""Finding the policy and its cost: by the usual rule, on the joint state, or component by component."""

from collections.abc import Iterator

import attrs

from wearwise.contracts.kind import Context, Outcome
from wearwise.planning import as_outcome
from wearwise.planning.coupled.beliefs import CoupledPolicy
from wearwise.planning.coupled.joint import JointPolicy, as_posmdp, joint_obstacle, joint_pairs
from wearwise.planning.coupled.planner import CoupledPlanner, planned_outcome
from wearwise.planning.coupled.sampling import simulated_cost
from wearwise.problems.common.overrides import null_warnings
from wearwise.problems.inspect_repair.habits import habits_of
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.spec import registry
from wearwise.spec.errors import Fault, InputError

METRIC = "total_cost"
SMALL_PAIRS = 8000
"""Up to so many pairs of a joint state and a joint action, auto plans on the joint state."""


def planner_for(plant: Plant) -> tuple[str | None, str]:
    """The planner that auto takes, and why."""
    if plant.problem.follows_rule:
        return None, ""
    model = plant.model
    if not model.linear:
        return "decomposition", "the risk rule 'increment' is not linear in the belief"
    if joint_pairs(model) > SMALL_PAIRS or joint_obstacle(model):
        return "decomposition", "the components have too many joint states and actions to be planned together"
    return "sarsop", f"the {model.joint_states:,} joint states are few, and the costs are linear in the belief"


def solve(plant: Plant, context: Context) -> Outcome:
    """The outcome, with the policy and its habits saved in it."""
    outcome, policy = _planned(plant, context)
    saved = dict(outcome.policy or {})
    if context.final or not plant.problem.follows_rule:
        saved["habits"] = habits_of(plant, policy, context.seed, context.final and not context.stop()).to_json()
    return attrs.evolve(outcome, policy=saved or None, warnings=(*outcome.warnings, *_warnings(plant, context)))


def _planned(plant: Plant, context: Context) -> tuple[Outcome, CoupledPolicy]:
    model = plant.model
    if plant.problem.follows_rule:
        rule = plant.usual_rule()
        return simulated_cost(model, rule, METRIC, context), rule
    planner = context.planner or registry.load("planners", planner_for(plant)[0] or "")()
    if isinstance(planner, CoupledPlanner):
        return planned_outcome(planner, model, METRIC, context)
    if reason := joint_obstacle(model):
        name = registry.name_of("planners", type(planner))
        message = f"the planner {name!r} works on the joint state, and cannot solve this: {reason}. Use decomposition"
        raise InputError(Fault(message, ("planner",)))
    joint = as_posmdp(model)
    plan = planner.solve(joint, context)
    outcome, policy = as_outcome(joint, plan, METRIC, context), JointPolicy(model, plan.policy)
    if context.method == "simulation" and not outcome.errors:
        sampled = simulated_cost(model, policy, METRIC, context)
        warnings = (*outcome.warnings, *sampled.warnings)
        status = "stopped" if plan.status == "stopped" else sampled.status
        outcome = attrs.evolve(sampled, status=status, bounds=outcome.bounds, warnings=warnings, policy=outcome.policy)
    return outcome, policy


def _warnings(plant: Plant, context: Context) -> Iterator[str]:
    problem = plant.problem
    yield from null_warnings(problem.overrides)
    if not (problem.failure_cost or problem.downtime_cost):
        yield "Neither failure_cost nor downtime_cost is given, so a failure costs nothing."
    elif problem.risk == "increment" and not problem.failure_cost:
        yield "There is no failure_cost, so the key 'risk' has no effect."
    if problem.follows_rule and context.planner:
        yield "The usual rule is fixed by its three keys, so the planner was not used for it."

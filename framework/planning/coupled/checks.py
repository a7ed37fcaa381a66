"""The check of a planner for weakly coupled problems."""

import numpy as np

from wearwise.contracts.kind import Context
from wearwise.planning.checks import require, tree_search
from wearwise.planning.coupled.diagram import Diagram
from wearwise.planning.coupled.joint import as_posmdp
from wearwise.planning.coupled.library import Library
from wearwise.planning.coupled.model import CoupledModel, Part, PartAction
from wearwise.planning.coupled.planner import CoupledPlanner
from wearwise.planning.coupled.rollout import Rollout
from wearwise.planning.coupled.sampling import sampled_costs

PATHS = 2000


def _pair() -> CoupledModel:
    """Two like parts, of which one is enough, over three steps."""
    actions = [
        PartAction(name="idle"),
        PartAction(name="look", cost=0.5, observation=np.array([[0.9, 0.1], [0.2, 0.8]])),
        PartAction(name="renew", cost=6, effect=np.array([[1.0, 0], [1, 0]])),
    ]
    ageing = np.array([[[0.8, 0.2], [0, 1]]])
    part = Part(start=np.array([0.7, 0.3]), transitions=ageing, classes=np.arange(2), actions=actions)
    return CoupledModel(parts=[part] * 2, diagram=Diagram.at_least(2, 2), shared_cost=1, holding_cost=60, horizon=3)


def check_coupled_planner(planner: CoupledPlanner) -> None:
    """Raise AssertionError unless the bound and the saved policy's cost enclose a known value, also when stopped."""
    model = _pair()
    best = -tree_search(as_posmdp(model))
    whole = planner.plan_coupled(model, Context(seed=1))
    again = planner.plan_coupled(model, Context(seed=1))
    require(
        (again.lower, again.library.digest) == (whole.lower, whole.library.digest), "the same seed gave another plan"
    )
    for plan in (whole, planner.plan_coupled(model, Context(stop=lambda: True, seconds_left=lambda: 0.0))):
        require((plan.lower or 0) <= best, f"the lower bound {plan.lower} exceeds the least cost {best}")
        policy = Rollout(model, Library.from_json(plan.library.to_json(), model))
        costs = sampled_costs(model, policy, PATHS, np.random.default_rng(1)).totals
        error = float(costs.std()) / PATHS**0.5
        require(costs.mean() + 4 * error >= best * (1 - 1e-7), "its policy seems to cost less than any can")

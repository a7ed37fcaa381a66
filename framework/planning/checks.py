"""The checks that the author of a planner runs."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wearwise.contracts.kind import Context
from wearwise.planning.following import total_rewards
from wearwise.planning.kronecker import Array, Kronecker
from wearwise.planning.model import POSMDP, Action, on_arrival
from wearwise.planning.planner import Plan, Planner
from wearwise.planning.policy import Policy

PATHS = 4000
TIGER_VALUE = 1.9334389853
"""Of the tiger problem at a discount of 0.75, by value iteration on the beliefs that it can reach."""


def tree_search(model: POSMDP, belief: Array | None = None, mode: str | None = None, step: int = 0) -> float:
    """The exact value of a short finite horizon, by trying every action after every history."""
    belief = model.start if belief is None else belief
    mode = mode or model.start_mode
    best = -np.inf
    for action in model.actions[mode]:
        value = float(belief @ model.reward(action, step))
        joints = action.predict(belief) * action.likelihood(np.arange(action.observations))
        for seen, joint in enumerate(joints if step + 1 != model.horizon else ()):
            if (chance := joint.sum()) > 0:
                ahead = tree_search(model, joint / chance, action.mode_after(mode, seen), step + 1)
                value += model.step_discount(action) * chance * ahead
        best = max(best, value)
    return float(best)


def _tiger(horizon: int | None) -> POSMDP:
    """The tiger problem of Kaelbling, Littman and Cassandra (1998)."""
    again = np.full((2, 2), 0.5)
    listen = Action("listen", [-1, -1], observation=[[0.85, 0.15], [0.15, 0.85]])
    return POSMDP(
        [0.5, 0.5], [listen, Action("left", [-100, 10], again), Action("right", [10, -100], again)], 0.75, horizon
    )


def _pumps(horizon: int | None, reading: Any) -> POSMDP:
    """Two pumps, with modes, unequal durations and factored and sparse matrices."""
    from scipy import sparse

    ageing = Kronecker([[[stays, 1 - stays], [0.0, 1.0]] for stays in (0.7, 0.9)])
    income = np.array([10.0, 5, 6, -2])
    run = Action("run", income, ageing, reading, 1, last_reward=income / 2, next_mode="running")
    renew = Action(
        "renew", np.full(4, -6.0), sparse.csr_array(np.eye(4)[[0, 0, 0, 0]]), duration=0.5, next_mode="running"
    )
    test = Action("test", np.full(4, -0.5), None, np.eye(2)[[0, 1, 1, 1]], 0, next_mode=["passed", "failed"])
    return POSMDP([1, 0, 0, 0], {"running": [run, test], "passed": [run], "failed": [run, renew]}, 0.8, horizon)


def _seen_value(model: POSMDP) -> float:
    """The value, by value iteration, where the state is always known."""
    values = {mode: np.zeros(model.states) for mode in model.actions}
    for _, (mode, actions) in itertools.product(range(400), model.actions.items()):
        options = []
        for action in actions:
            future = action.expect(on_arrival(action.branches(mode), values))
            options.append(action.reward + model.step_discount(action) * future)
        values[mode] = np.max(options, axis=0)
    return float(model.start @ values[model.start_mode])


def _cases() -> Iterator[tuple[str, POSMDP, Callable[[POSMDP], float]]]:
    yield "the tiger problem", _tiger(None), lambda model: TIGER_VALUE
    yield "the tiger problem over 5 steps", _tiger(5), tree_search
    yield "two pumps in plain sight", _pumps(None, np.eye(4)), _seen_value
    yield "two hidden pumps over 6 steps", _pumps(6, [[0.9, 0.1], [0.5, 0.5], [0.4, 0.6], [0.1, 0.9]]), tree_search


def require(holds: bool, message: str) -> None:
    """Like `assert`, but not switched off by `python -O`."""
    if not holds:
        raise AssertionError(message)


def _check_plan(plan: Plan, model: POSMDP, best: float, where: str) -> None:
    slack = 1e-7 * (1 + abs(best))
    require(
        plan.lower is None or plan.lower <= best + slack,
        f"{where}: the lower bound {plan.lower} exceeds the value {best}",
    )
    require(
        plan.upper is None or plan.upper >= best - slack,
        f"{where}: the upper bound {plan.upper} is below the value {best}",
    )
    require(plan.status != "optimal" or None not in (plan.lower, plan.upper), f"{where}: 'optimal' needs both bounds")
    policy = Policy.from_json(plan.policy.to_json())
    policy.check_fits(model)
    totals = total_rewards(model, policy, PATHS, np.random.default_rng(1))
    earned = float(totals.mean())
    error = float(totals.std()) / PATHS**0.5
    message = f"{where}: the policy earns {earned:.6g} ± {error:.2g}, less than its lower bound {plan.lower}"
    require(plan.lower is None or earned + 4 * error + slack >= plan.lower, message)


def check_planner(planner: Planner) -> None:
    """Raise AssertionError unless the planner keeps its contract on a few small models whose values are known.

    Its bounds must enclose the value, and its saved policy must earn the lower one, also when it is stopped at once.
    The same seed must give the same plan.
    """
    cases = [case for case in _cases() if planner.refusal(case[1]) is None]
    require(bool(cases), "the planner refuses every model of the checks")
    for name, model, solve in cases:
        best = solve(model)
        plan = planner.plan(model, Context(seed=1))
        _check_plan(plan, model, best, f"On {name}")
        again = planner.plan(model, Context(seed=1))
        same = (again.lower, again.upper, again.policy.to_json()) == (plan.lower, plan.upper, plan.policy.to_json())
        require(same, f"On {name}: the same seed gave another plan")
        stopped = planner.plan(model, Context(stop=lambda: True, seconds_left=lambda: 0.0))
        _check_plan(stopped, model, best, f"On {name}, stopped at once")

"""Limits, interruption, checkpoints and refusals."""

import itertools
import json
import signal
import subprocess
import sys
import time

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import wearwise as ww
from wearwise.algorithms.planners import PBVI, QMDP, SARSOP, BeliefGrid
from wearwise.algorithms.planners.engine import saving
from wearwise.algorithms.planners.grid_induction import nearest_points
from wearwise.planning import POSMDP, Action, Context, policy_of, write_pomdp


def hard(horizon=None, states=12):
    random = np.random.default_rng(3)

    def rows(count):
        return random.dirichlet(np.full(count, 0.3), states)

    actions = [
        Action(f"a{i}", random.normal(size=states), 0.8 * np.eye(states) + 0.2 * rows(states), rows(4))
        for i in range(3)
    ]
    return POSMDP(np.full(states, 1 / states), actions, 0.95, horizon)


class Memory:
    def __init__(self, state=None):
        self.state, self.saves = state, 0

    def load(self):
        return json.loads(json.dumps(self.state))

    def save(self, state):
        self.state, self.saves = state, self.saves + 1


@pytest.mark.parametrize("planner", [SARSOP(precision=1e-9, effort=0.4), PBVI(beliefs=60)], ids=["sarsop", "pbvi"])
@pytest.mark.parametrize("horizon", [None, 8])
def test_a_resumed_run_ends_exactly_as_an_unbroken_one(planner, horizon, monkeypatch):
    monkeypatch.setattr(saving, "time", type("Clock", (), {"monotonic": staticmethod(lambda: 0.0)}))
    monkeypatch.setattr(saving, "LEAST_PAUSE", 0)
    model, unbroken = hard(horizon), Memory()
    whole = planner.solve(model, Context(checkpoint=unbroken))
    for rounds in (0, (unbroken.saves - 1) // 2):
        memory = Memory()
        broken = planner.solve(model, Context(checkpoint=memory, stop=lambda m=memory, n=rounds: m.saves > n))
        assert broken.status == "stopped"
        resumed = planner.solve(model, Context(checkpoint=memory))
        assert (resumed.lower, resumed.upper, resumed.history) == (whole.lower, whole.upper, whole.history)
        assert resumed.policy.to_json() == whole.policy.to_json()
        assert memory.saves == unbroken.saves + 1  # no round was done twice


def test_a_checkpoint_keeps_the_names_of_its_format():
    memory = Memory()
    SARSOP(effort=0.2).solve(hard(), Context(checkpoint=memory))
    assert set(memory.state["progress"]) == {"eagerness", "depth", "effort", "backup_work", "closed_at", "history"}


def test_a_damaged_checkpoint_is_passed_over():
    model, planner, memory = hard(), SARSOP(effort=0.2), Memory()
    whole = planner.solve(model, Context(checkpoint=memory))
    memory.state["arrays"]["graph.nodes"] = memory.state["arrays"]["graph.nodes"][:-8]
    assert planner.solve(model, Context(checkpoint=memory)).lower == whole.lower


@pytest.mark.parametrize("planner", [SARSOP(effort=0.2), PBVI(beliefs=40)], ids=["sarsop", "pbvi"])
def test_a_checkpoint_of_another_model_is_passed_over(planner):
    model, memory = hard(), Memory()
    richer = attrs.evolve(model, actions=[attrs.evolve(a, reward=a.reward + 10) for a in model.actions["main"]])
    planner.solve(richer, Context(checkpoint=memory))
    assert memory.saves
    resumed, fresh = planner.solve(model, Context(checkpoint=memory)), planner.solve(model)
    assert (resumed.lower, resumed.upper) == (fresh.lower, fresh.upper)


@pytest.mark.parametrize("horizon", [None, 8])
def test_a_huge_number_of_beliefs_is_bounded_by_the_memory(horizon):
    plan = PBVI(beliefs=10**18, memory=1e-4).solve(hard(horizon))
    assert plan.status == "stopped" and "memory" in plan.note


def test_the_bounds_only_ever_close():
    _, lower, upper = np.array(SARSOP(precision=1e-9, effort=0.5).solve(hard()).history).T
    assert len(lower) > 5
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 0).all() and lower[-1] <= upper[-1]


@pytest.mark.parametrize(("option", "value"), [("effort", 0.1), ("memory", 1e-4)])
def test_a_limit_of_the_planners_own_is_named(option, value):
    plan = SARSOP(precision=1e-9, **{option: value}).solve(hard())
    assert plan.status == "stopped"
    assert option in plan.note


def test_a_precision_beyond_the_arithmetic_ends():
    listen = Action("listen", [-1, -1], observation=[[0.85, 0.15], [0.15, 0.85]])
    doors = [Action(name, pay, np.full((2, 2), 0.5)) for name, pay in (("left", [-100, 10]), ("right", [10, -100]))]
    plan = SARSOP(precision=1e-30).solve(POSMDP([0.5, 0.5], [listen, *doors], 0.95))
    assert plan.upper - plan.lower < 1e-8
    assert "effort" not in plan.note and plan.status != "stopped"


def test_a_value_of_zero_needs_no_precision():
    assert SARSOP().solve(POSMDP([0.5, 0.5], [Action("idle", [0, 0]), Action("bet", [1, -1])], 0.9)).status == "optimal"


def test_ctrl_c_returns_a_usable_policy_with_its_bounds(tmp_path):
    write_pomdp(model := hard(), tmp_path / "hard.pomdp")
    reference = SARSOP(effort=0.3).solve(model)
    words = ["solve", "hard.pomdp", "--option", "precision=1e-9", "-o", "result.json", "--journal", "journal"]
    process = subprocess.Popen([sys.executable, "-m", "wearwise", *words], cwd=tmp_path, stdout=subprocess.DEVNULL)
    try:
        while process.poll() is None and not list(tmp_path.glob("journal/checkpoint-*")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    finally:
        process.kill()
    result = ww.load_result(tmp_path / "result.json")
    assert result.status == "stopped"
    assert result.bounds.lower <= reference.upper and reference.lower <= result.bounds.upper
    assert policy_of(result.best, model).action(model.start) in ("a0", "a1", "a2")


def test_a_mismatch_is_refused_with_the_planners_that_fit():
    with pytest.raises(ww.InputError, match=r"needs a finite horizon\. Use pbvi, qmdp or sarsop"):
        BeliefGrid().solve(hard())
    with pytest.raises(ww.InputError, match="at most 64 hidden states"):
        BeliefGrid().solve(hard(3, states=70))


@pytest.mark.parametrize("planner", [SARSOP(), QMDP()])
def test_a_horizon_too_long_for_memory_is_refused_before_it_is_unrolled(planner):
    with pytest.raises(ww.InputError, match=r"12 states and 3 actions over 1,000,000,000 steps.*GB.*shorter horizon"):
        planner.solve(attrs.evolve(hard(), horizon=10**9))


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_nearest_grid_point_is_the_nearest(seed, resolution):
    belief = np.random.default_rng(seed).dirichlet(np.ones(3))
    grid = np.array([p for p in itertools.product(range(resolution + 1), repeat=3) if sum(p) == resolution])
    best = grid[np.linalg.norm(grid / resolution - belief, axis=1).argmin()]
    assert nearest_points(belief[None, :], resolution)[0].tolist() == best.tolist()


@given(st.integers(0, 10**6))
def test_interpolation_solves_the_linear_programme_of_the_convex_hull(seed):
    from wearwise.algorithms.planners.engine import store
    from wearwise.algorithms.planners.engine.search import Search
    from wearwise.algorithms.planners.engine.workspace import Workspace

    random = np.random.default_rng(seed)
    points, target = random.dirichlet(np.ones(4), 30), random.dirichlet(np.full(4, 3.0))
    gains = 1 - (points**2).sum(axis=1)
    space = Workspace(POSMDP(points[0], [Action("go", np.zeros(4), np.tile(target, (4, 1)))], 0.5))
    for point in points:
        space.add_belief(0, point)
    space.nodes["gain"], space.used[store.ROUND] = gains, 1
    space.nodes["upper"] = -1  # so that no backup changes a gain
    Search(space, True, lambda: False).sample(np.array([0]), 1e9, 30, 0.0)
    slot = space.graph.slots[0]
    links = space.graph.links[slot["start"] : slot["end"]]
    weights = np.bincount(links["node"], links["weight"] / 0.5, 30)
    assert (weights @ points <= target * (1 + 1e-12)).all()
    assert weights @ gains == pytest.approx(-linprog(-gains, points.T, target).fun, rel=2e-3)

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearwise as ww
from wearwise.algorithms.local.knapsack import best_combinations
from wearwise.algorithms.local.polish import Polisher
from wearwise.algorithms.local.state import SearchState
from wearwise.algorithms.sfs import SFS, _Population
from wearwise.contracts.search import Task


def solve(decisions, function, constraints=(), **options):
    problem = ww.Problem(decisions=decisions, evaluate=function, objectives=[ww.minimize("f")], constraints=constraints)
    return ww.solve(problem, algorithm="sfs", **options)


def test_random_rounding_takes_1_3_up_with_chance_0_3():
    state = SearchState(Task(decisions={"n": ww.Integer(0, 3)}), np.random.default_rng(0))
    rounded = np.ravel(_Population(SFS(), Polisher(state), None)._points(np.full((20_000, 1), 1.3)))
    assert set(rounded) == {1, 2} and rounded.mean() == pytest.approx(1.3, abs=0.012)


@pytest.mark.parametrize("constraint", ["x * x + y * y <= n", "radius <= n"], ids=["formula", "metric"])
def test_a_mixed_space_with_an_active_constraint(constraint):
    def function(x, y, n, kind):
        return {"f": x + 2 * y + 0.55 * n + (kind != "b"), "radius": x * x + y * y}

    space = {"x": ww.Real(-4, 4), "y": ww.Real(-4, 4), "n": ww.Integer(1, 9), "kind": ww.Choice(["a", "b", "c"])}
    result = solve(space, function, [constraint], options={"restarts": 0, "patience": 5})
    assert result.status == "converged" and result.bounds is None
    assert result.best.metrics["f"] == pytest.approx(2.2 - math.sqrt(20), abs=1e-6)


def test_plain_sfs_descends_without_the_local_rules(monkeypatch):
    monkeypatch.setattr(_Population, "_follow_rules", None)
    monkeypatch.setattr(_Population, "_polish_one", None)
    space = {name: ww.Real(-5, 5) for name in "xyz"}
    result = solve(
        space, lambda x, y, z: {"f": (x - 1) ** 2 + y**2 + z**2}, options={"local_search": 0}, max_evaluations=2000
    )
    assert result.best.metrics["f"] < 1e-6 and result.evaluations <= 2000


@pytest.mark.parametrize("seed", range(3))
def test_a_knapsack_reaches_the_optimum_of_dynamic_programming(seed):
    values, weights = np.random.default_rng(seed).integers(5, 40, (2, 16)).tolist()
    most = np.zeros(151)
    for value, weight in zip(values, weights, strict=True):
        most[weight:] = np.maximum(most[weight:], most[:-weight] + value)
    space = {f"x{n}": ww.Integer(0, 1) for n in range(16)}
    budget = " + ".join(f"{weight} * {name}" for weight, name in zip(weights, space, strict=True)) + " <= 150"
    result = solve(space, lambda **x: {"f": -np.dot(values, list(x.values()))}, [budget], max_evaluations=1600)
    assert result.best.metrics["f"] == -most[-1]


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_best_combination_of_groups_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    effects = [np.vstack([np.zeros(3), random.normal(size=(4, 3))]) for _ in range(4)]
    room = random.random(2)
    totals = [sum(rows) for rows in itertools.product(*effects)]
    (pick,) = best_combinations(effects, room, 1)
    least = min(total[0] for total in totals if (total[1:] <= room).all())
    assert sum(group[n, 0] for group, n in zip(effects, pick, strict=True)) == pytest.approx(least)


def test_optimal_is_claimed_only_when_every_design_was_tried():
    small, large = (solve({"n": ww.Integer(0, high)}, lambda n: {"f": abs(n - 3)}) for high in (5, 10**6))
    assert (small.status, large.status) == ("optimal", "converged")
    assert small.best.decisions == large.best.decisions == {"n": 3}


def test_the_bridge_reaches_its_published_optimum(examples):
    result = ww.solve(ww.load(examples / "bridge.yaml"), max_evaluations=4000)
    assert result.best.metrics["reliability"] == pytest.approx(0.99988964, abs=1e-8)

"""Costs that lie behind unlikely readings, against closed forms."""

import itertools

import numpy as np
import pytest

import wearwise as ww
from wearwise.planning.coupled.branching import draw_with_branches

RULE = {"interval": 1, "repair_at": 3}


def rare(chance, count=1, needed=None, **problem):
    """Units that seldom get a defect, which then fails them within a few steps."""
    moves = [[1 - chance, chance, 0], [0, 0.5, 0.5], [0, 0, 1]]
    states = {"sound": 1, "worn": 1, "failed": 0}
    system = {
        "components": {"unit": {"model": "chain", "count": count, "states": states, "transitions": moves}},
        "blocks": {"all": {"rule": "k-of-n", "k": needed or count, "of": ["unit"]}},
    }
    costs = {"inspection": {"cost": 0.1}, "repair": {"cost": 8}, "failure_cost": 1e9}
    problem = {"kind": "inspect-repair", "horizon": 6, **costs, **problem}
    return ww.Study(system=system, problem=problem, objectives=[ww.minimize("total_cost")])


def cost_of(result):
    return result.best.metrics["total_cost"], result.best.errors.get("total_cost", 0.0)


def rule_cost(study):
    """By recursion over each unit's state and coming action, when all are inspected and the failed are repaired."""
    unit = next(iter(study.problem.plant(study.system).units.values()))
    count, moves = len(study.system.layout.units), unit.steps.transitions[0]
    spare = count - study.system.blocks["all"].k
    chances, total = {((0, "wait"),) * count: 1.0}, 0.0
    for _ in range(study.problem.horizon):
        following = {}
        for units, chance in chances.items():
            total += chance * sum({"wait": 0, "inspect": 0.1, "repair": 8}[action] for _, action in units)
            before = [0 if action == "repair" else state for state, action in units]
            for after in itertools.product(*(np.flatnonzero(moves[state]).tolist() for state in before)):
                weight = chance * moves[before, after].prod()
                total += weight * study.problem.failure_cost * (before.count(2) <= spare < after.count(2))
                found = [state == 2 and action == "inspect" for state, (_, action) in zip(after, units, strict=True)]
                key = tuple(sorted(zip(after, ["repair" if each else "inspect" for each in found], strict=True)))
                following[key] = following.get(key, 0) + weight
        chances = following
    return total


def test_each_combination_of_outcomes_gets_its_chance_and_the_weights_sum_to_one():
    chances = np.array([[0.7, 0.29, 0.01], [1 - 1e-9, 0, 1e-9], [0.02, 1e-5, 0.98 - 1e-5]])
    paths = 200_000
    drawn = draw_with_branches(chances, np.tile(np.arange(3), (paths, 1)), 0.5, np.random.default_rng(0))
    assert np.bincount(drawn.parents, drawn.shares) == pytest.approx(1) and drawn.shares.min() > 0
    found = np.bincount(drawn.outcomes @ [9, 3, 1], drawn.shares, 27) / paths
    assert found == pytest.approx(np.einsum("i,j,k", *chances).ravel(), rel=0.2, abs=0)


@pytest.mark.parametrize(("chance", "count", "needed", "failure"), [(1e-7, 1, 1, 1e9), (1e-5, 3, 2, 1e12)])
def test_the_usual_rule_pays_for_rare_defects(chance, count, needed, failure):
    study = rare(chance, count, needed, failure_cost=failure, inspected=count, **RULE)
    result = ww.evaluate(study, paths=20_000)
    cost, error = cost_of(result)
    assert abs(cost - rule_cost(study)) <= 4 * error < 0.3 * cost
    if count == 1:
        assert ww.verify(result, paths=20_000).verdicts == {"total_cost": "agrees"}


def test_verify_follows_the_rare_moves_of_unlike_components():
    study = rare(1e-7, 2, inspected=2, overrides={"unit_2": {"repair": {"cost": 8}}}, **RULE)
    assert ww.verify(ww.evaluate(study, paths=40_000), paths=40_000).verdicts == {"total_cost": "agrees"}


def test_with_too_few_paths_the_error_allows_for_the_readings_that_none_met():
    study = rare(1e-7, inspected=1, **RULE)
    exact = rule_cost(study)
    found = [cost_of(ww.evaluate(study, paths=2, seed=seed)) for seed in range(8)]
    unmet = [(cost, error) for cost, error in found if error > cost]
    assert unmet and all(exact <= cost + 2 * error for cost, error in unmet)


def test_the_planner_inspects_for_rare_defects():
    study = rare(1e-7, 8, repair={"cost": 1000})
    cost, error = cost_of(ww.solve(study, options={"effort": 0.3, "plans": 6}))
    assert cost == pytest.approx(8 * 5 * (0.1 + 1e-7 * 1000), rel=1e-3) and error < 1e-3


def test_an_action_that_is_never_taken_adds_nothing_to_the_error():
    study = rare(0.1, inspection={"cost": 1e6}, repair={"cost": 1e6}, failure_cost=100, failures="announced")
    cost, error = cost_of(ww.solve(study, algorithm="decomposition", paths=2000))
    failed = np.linalg.matrix_power([[0.9, 0.1, 0], [0, 0.5, 0.5], [0, 0, 1]], 6)[0, 2]
    assert cost == pytest.approx(100 * failed, abs=4 * error + 1e-4) and error < 0.01 * cost


def test_the_error_allows_for_a_pair_of_rare_defects_that_no_path_met():
    pair = rare(1e-5, 2, 1, failure_cost=1e13, inspected=2, **RULE)
    unit = pair.system.components["unit"]
    sturdy = {"model": "chain", "states": {"sound": 1, "worn": 1, "dull": 1}, "transitions": unit.transitions}
    others = {f"other{number}": sturdy for number in range(20)}
    blocks = {"pair": {"rule": "parallel", "of": ["unit"]}, "all": {"rule": "series", "of": ["pair", *others]}}
    system = {"components": {"unit": unit, **others}, "blocks": blocks}
    study = ww.Study(system=system, problem=pair.problem).with_problem(inspected=22)
    exact = rule_cost(pair) + 20 * 5 * 0.1
    for seed in range(3):
        cost, error = cost_of(ww.evaluate(study, paths=300, seed=seed))
        assert abs(cost - exact) <= 4 * error

"""The policies, their costs and their bounds, against recursion over the joint state and against sarsop."""

import copy
import itertools

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise.algorithms.planners import Decomposition
from wearwise.algorithms.planners.decomposition import alone, seen
from wearwise.algorithms.planners.decomposition.bounding import lower_bound
from wearwise.algorithms.planners.decomposition.minorants import KNOTS, last_classes, minorants_of
from wearwise.algorithms.planners.decomposition.progress import Progress
from wearwise.planning import POSMDP, Action, Context
from wearwise.planning.coupled.beliefs import Beliefs
from wearwise.planning.coupled.diagram import Diagram

QUICK = {"name": "decomposition", "effort": 0.3, "plans": 8}


def plant_of(study):
    return study.problem.plant(study.system)


def cost_of(result):
    return result.best.metrics["total_cost"], result.best.errors.get("total_cost", 0.0)


def by_history(plant, policy):
    """A policy as a function of the history."""
    known = {(): Beliefs(plant.model, 1)}

    def decide(history):
        if history not in known:
            beliefs = known[history] = copy.copy(known[history[:-1]])
            actions, seen = history[-1]
            beliefs.observe(beliefs.predict(np.array([actions])), np.array([seen]))
        return tuple(policy.decide(known[history]).actions[0].tolist())

    return decide


def test_against_sarsop_the_bounds_hold_and_the_policy_is_near(reference, monkeypatch):
    excesses = []
    for seed in range(10):
        count, horizon = (3, 5) if seed % 5 in (0, 4) else (2, 8)
        study = reference.generated(seed, count, horizon)
        best = ww.solve(study, options={"effort": 0.3})
        assert best.algorithm == "sarsop" and "few" in best.reason
        ours = ww.solve(study, algorithm="decomposition", paths=1000)
        cost, error = cost_of(ours)
        with monkeypatch.context() as patch:
            patch.setattr(seen, "MOST_STATES", 0)
            model = plant_of(study).model
            relaxed = lower_bound(model, 0.3, Progress(Context(), model))
        assert 0 < (relaxed or 1e-9) <= best.bounds.upper and ours.bounds.lower <= best.bounds.upper
        assert cost + 4 * error >= best.bounds.lower - 1e-9
        excesses.append(cost / best.bounds.lower - 1)
    assert np.mean(excesses) < 0.03


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("horizon", [5, None])
def test_the_bound_with_every_state_seen_is_that_optimum(reference, seed, horizon):
    study = reference.generated(seed, horizon=horizon)
    exact = reference.Joint(study).seen_optimum(horizon or 200)
    assert seen.seen_bound(plant_of(study).model, lambda: False) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("seed", "risk"), [(0, "increment"), (1, "new-failure"), (3, "new-failure"), (7, "increment")])
def test_the_simulated_cost_is_that_of_the_policy(reference, seed, risk):
    study = reference.generated(seed, count=2, horizon=4, risk=risk, failure_cost=300)
    result = ww.solve(study, algorithm=QUICK, paths=20_000)
    plant = plant_of(study)
    exact = reference.Joint(study).expected(by_history(plant, plant.policy(result.best)))
    cost, error = cost_of(result)
    assert abs(cost - exact) <= 4 * error + 1e-9 and error < 0.01 * cost
    assert result.bounds.lower <= exact
    assert ww.verify(result, paths=20_000).verdicts == {"total_cost": "agrees"}


def test_with_the_increment_no_policy_at_all_is_below_the_bound(reference):
    study = reference.generated(2, count=2, horizon=3, risk="increment", downtime_cost=0, failure_cost=2000)
    joint = reference.Joint(study)

    def least(belief, steps):
        totals = []
        for actions in itertools.product(range(3), repeat=2) if steps else ():
            cost, repairs, moves, _ = joint.step(actions, (0, 0))
            ahead = belief @ repairs @ moves
            before, after = belief @ joint.down, ahead @ joint.down
            seen = np.kron(*(unit.observations(action) for unit, action in zip(joint.units, actions, strict=True)))
            later = sum(each.sum() * least(each / each.sum(), steps - 1) for each in seen.T * ahead)
            totals.append(cost + 2000 * (after if after < before else after - before) + 0.9 * later)
        return min(totals, default=0.0)

    result = ww.solve(study, paths=2000)
    assert result.algorithm == "decomposition" and "not linear" in result.reason
    cost, error = cost_of(result)
    assert 0 < result.bounds.lower <= least(joint.start, 3) <= cost + 4 * error + 1e-9


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_usual_rule_costs_what_its_words_say(reference, seed):
    study = reference.generated(seed, count=2, horizon=5, interval=2, inspected=2, repair_at=2)

    def rule(history):
        actions, seen = history[-1] if history else ((0, 0), (0, 0))
        due = int(len(history) in (2, 4))
        return tuple(2 if observation >= 1 else due for _, observation in zip(actions, seen, strict=True))

    result = ww.evaluate(study, paths=20_000)
    cost, error = cost_of(result)
    assert abs(cost - reference.Joint(study).expected(rule)) <= 4 * error
    assert result.planner is None and result.best.summary.startswith("Every 2 steps, inspect every component.")


@pytest.mark.parametrize("seed", [0, 1])
def test_an_unending_horizon(reference, seed):
    study = reference.generated(seed, count=2, horizon=None, discount=0.8)
    best = ww.solve(study, options={"effort": 0.3})
    ours = ww.solve(study, algorithm=QUICK, paths=2000)
    cost, error = cost_of(ours)
    assert ours.bounds.lower <= best.bounds.upper
    assert best.bounds.lower - 4 * error <= cost <= 1.05 * best.bounds.upper + 4 * error
    for result in (best, ours):
        assert ww.verify(result, paths=3000).verdicts == {"total_cost": "agrees"}


def test_a_window_shorter_than_the_horizon_changes_little(reference, monkeypatch):
    study = reference.generated(5, horizon=14, setup_cost=0)
    whole, _ = cost_of(ww.solve(study, algorithm=QUICK | {"bound": False}, paths=1000))
    monkeypatch.setattr("wearwise.algorithms.planners.decomposition.pricing.WINDOW", 5)
    short, _ = cost_of(ww.solve(study, algorithm=QUICK | {"bound": False}, paths=1000))
    assert short == pytest.approx(whole, rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_every_minorant_is_below_the_chance_of_being_down(reference, seed):
    model = plant_of(reference.generated(seed, count=5 if seed != 4 else 3)).model
    constants, values = minorants_of(model)
    random = np.random.default_rng(seed)
    last = random.choice(np.r_[KNOTS, [0, 1] * 8, random.random(9)], (len(model.parts), 3000))
    chances = np.zeros((len(model.parts), model.classes, 3000))
    chances[:, 0] = 1 - last
    chances[np.arange(len(last)), last_classes(model)] = last
    down = model.diagram.chance(chances)
    sums = constants[:, None] + [
        sum(np.interp(own, KNOTS, by_group[group]) for own, group in zip(last, model.groups, strict=True))
        for by_group in values
    ]
    assert (sums <= down + 1e-12).all() and sums.max() > 0.1
    assert (np.diff(np.diff(values) / np.diff(KNOTS)) <= 1e-7).all()


@pytest.mark.parametrize(("count", "parts"), [(0, 2), (1, 4), (3, 5), (4, 4)])
def test_the_diagram_of_a_vote_counts(count, parts):
    marked = np.array(list(itertools.product((0.0, 1.0), repeat=parts))).T
    found = Diagram.at_least(count, parts).chance(np.stack([1 - marked, marked], axis=1))
    assert found.tolist() == (marked.sum(axis=0) >= count).tolist()


def test_in_a_large_vote_the_policy_beats_the_usual_rule_and_nears_the_bound():
    moves = [[0.85, 0.15, 0], [0, 0.8, 0.2], [0, 0, 1]]
    system = {
        "components": {"unit": {"model": "chain", "count": 300, "states": 3, "transitions": moves}},
        "blocks": {"all": {"rule": "k-of-n", "k": 280, "of": ["unit"]}},
    }
    work = {"inspection": {"cost": 0.5, "accuracy": 0.9}, "repair": {"cost": 8}}
    problem = {"kind": "inspect-repair", "horizon": 8, "failure_cost": 30_000, **work}
    study = ww.Study(system=system, problem=problem)
    planned = ww.evaluate(study, options={"plans": 6}, paths=20)
    rule = ww.evaluate(study.with_problem(interval=2, inspected=300, repair_at=2), paths=200)
    assert cost_of(planned)[0] < min(0.9 * cost_of(rule)[0], 3 * planned.best.bounds.lower)


def test_it_is_optimal_only_where_the_bound_meets_the_cost(reference):
    idle = ww.solve(reference.generated(0, failure_cost=1, setup_cost=50), algorithm=QUICK)
    assert idle.status == "optimal" and idle.bounds.lower == pytest.approx(idle.best.metrics["total_cost"])
    busy = ww.solve(reference.generated(0), algorithm=QUICK)
    assert busy.status == "converged" and busy.bounds.upper is None and "not proved optimal" in busy.warnings[0]


class Kept:
    state = None

    def load(self):
        return self.state

    def save(self, state):
        self.state = state


def test_a_stopped_run_gives_a_policy_and_resumes_to_the_same_end(reference, monkeypatch):
    model = plant_of(reference.generated(0)).model
    planner = Decomposition(effort=0.3, plans=5)
    solved = []
    original = alone.Alone.flat_forecast
    monkeypatch.setattr(alone.Alone, "flat_forecast", lambda *given: solved.append(1) or original(*given))
    whole = planner.plan_coupled(model, Context())
    needed = len(solved)
    kept, polls, shown = Kept(), itertools.count(), []
    cut = planner.plan_coupled(model, Context(stop=lambda: next(polls) > 9, checkpoint=kept, progress=shown.append))
    assert cut.stopped and cut.library.plans and shown and (cut.lower or 0) <= whole.lower
    solved.clear()
    resumed = planner.plan_coupled(model, Context(checkpoint=kept))
    assert (resumed.library.digest, resumed.lower, resumed.stopped) == (whole.library.digest, whole.lower, False)
    assert len(solved) <= needed - 9


def test_the_workers_change_nothing(reference):
    study = reference.generated(0, count=5)
    one, two = (ww.solve(study, algorithm=QUICK, paths=500, workers=workers) for workers in (1, 2))
    assert (one.best.metrics, one.best.errors, one.bounds) == (two.best.metrics, two.best.errors, two.bounds)


def test_no_time_at_all_still_gives_an_honest_answer(reference):
    study = reference.generated(0, count=5)
    outcome = study.problem.evaluate(study.system, Context(stop=lambda: True, paths=50))
    assert outcome.status == "stopped" and outcome.errors["total_cost"] >= 0 and outcome.policy["library"]


def test_a_mismatch_of_planner_and_problem_is_refused(reference):
    with pytest.raises(ww.InputError, match=r"not linear in the belief\. Use decomposition"):
        ww.solve(reference.generated(0, risk="increment"), algorithm="sarsop")
    with pytest.raises(ww.InputError, match=r"weakly coupled.*Use .*sarsop"):
        Decomposition().solve(POSMDP([1], [Action("run", [1])], discount=0.5))


def test_another_joint_planner_serves_and_can_be_simulated(reference):
    study = reference.generated(1, count=2)
    proved = ww.solve(study)
    cost, error = cost_of(ww.solve(study, method="simulation", paths=5000))
    assert error and abs(cost - proved.best.metrics["total_cost"]) <= 4 * error + 0.002 * cost
    assert ww.solve(attrs.evolve(study, planner="qmdp"), paths=100).bounds.lower <= proved.bounds.upper

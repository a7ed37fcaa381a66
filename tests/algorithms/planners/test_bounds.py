"""Every planner against exact values on generated models."""

import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from wearwise.algorithms.planners import PBVI, QMDP, SARSOP, BeliefGrid
from wearwise.planning import POSMDP, Action, Context, Kronecker, read_pomdp, write_pomdp
from wearwise.planning.checks import TIGER_VALUE, tree_search
from wearwise.planning.following import total_rewards

SEEDS = st.integers(0, 2**32)
SWITCHES = ("macro_actions", "reward_shaping", "starting_bounds", "pruning", "factoring")


def stochastic(random, rows, columns):
    """With zeros, so that blocks, corners and impossible observations all occur."""
    matrix = random.random((rows, columns)) * (random.random((rows, columns)) < random.choice([0.1, 0.5, 1]))
    matrix[np.arange(rows), random.integers(columns, size=rows)] += 0.3
    return matrix / matrix.sum(axis=1, keepdims=True)


def generated(seed, shape=None, horizon=None, discount=None):
    random = np.random.default_rng(seed)
    shape = shape or [(1,), (3,), (2, 2), (5,), (2, 3)][random.integers(5)]
    size, modes = int(np.prod(shape)), [f"m{i}" for i in range(random.integers(1, 4))]

    def action(mode, name):
        transition = [
            None,
            stochastic(random, size, size),
            sparse.csr_array(stochastic(random, size, size)),
            Kronecker([stochastic(random, n, n) for n in shape]),
        ][random.integers(4)]
        observation = stochastic(random, size, count := random.integers(1, 4))
        after = [str(m) for m in random.choice(modes, count)]
        instant = all(later > mode for later in after)
        duration = 0 if instant else random.choice([1, 1, 2.5])
        last = random.normal(size=size) if random.random() < 0.3 else None
        return Action(name, 10 * random.normal(size=size), transition, observation, duration, after, last)

    actions = {mode: [action(mode, f"a{i}") for i in range(random.integers(1, 4))] for mode in modes}
    discount = discount or random.choice([0.5, 0.9, *[1.0] * (horizon is not None)])
    return POSMDP(stochastic(random, 1, size)[0], actions, discount, horizon, costs=bool(seed % 2))


def envelope(vectors):
    """Those of some vectors over two states that are best somewhere."""
    kept = []
    for vector in sorted(np.asarray(vectors).tolist(), key=lambda v: (v[1] - v[0], v[0])):
        while kept and vector[0] >= kept[-1][0] - 1e-12:
            kept.pop()
        if kept and vector[1] <= kept[-1][1] + 1e-12:
            continue
        while len(kept) > 1:
            (a0, a1), (b0, b1), (c0, c1) = kept[-2], kept[-1], vector
            if (a0 - b0) * (c1 - b1) < (b0 - c0) * (b1 - a1) - 1e-14:
                break
            kept.pop()
        kept.append(vector)
    return np.array(kept)


def exact_two_state_value(model, sweeps=45):
    """Exact value iteration with incremental pruning."""
    sets = {mode: np.zeros((1, 2)) for mode in model.actions}
    for _, mode in itertools.product(range(sweeps), reversed(model.actions)):
        options = []
        for action in model.actions[mode]:
            total = action.reward[None, :]
            for seen in range(action.observations):
                after = sets[action.mode_after(mode, seen)] * action.observation[:, seen]
                part = model.step_discount(action) * action.expect(after.T).T
                total = envelope((total[:, None] + envelope(part)[None]).reshape(-1, 2))
            options += list(total)
        sets[mode] = envelope(options)
    return (sets[model.start_mode] @ model.start).max()


def assert_earns_its_lower_bound(model, plan):
    totals = total_rewards(model, plan.policy, 1500, np.random.default_rng(0))
    margin = 4.5 * totals.std() / len(totals) ** 0.5 + 0.02
    assert plan.lower - margin <= totals.mean() <= plan.upper + margin


@given(SEEDS)
@settings(max_examples=25)
def test_the_bounds_enclose_the_exact_value_without_a_horizon(seed):
    model = generated(seed, (2,), discount=0.6)
    exact = exact_two_state_value(model)
    for planner in (SARSOP(precision=1e-5), PBVI(beliefs=20), QMDP()):
        plan = planner.solve(model)
        assert (plan.lower or -np.inf) - 1e-6 <= exact <= plan.upper + 1e-6
        assert plan.status == "optimal" or not isinstance(planner, SARSOP)


@given(SEEDS, st.integers(1, 4))
@settings(max_examples=60)
def test_on_a_short_horizon_sarsop_equals_a_full_tree_search(seed, horizon):
    model = generated(seed, horizon=horizon)
    exact, plan = tree_search(model), SARSOP(precision=1e-7).solve(model)
    assert plan.status == "optimal"
    assert plan.lower - 1e-10 <= exact <= plan.upper + 1e-10
    for planner in (PBVI(beliefs=5), BeliefGrid(resolution=3)):
        rough = planner.solve(model)
        assert rough.lower - 1e-9 <= exact <= rough.upper + 1e-9


@given(SEEDS, st.sampled_from([None, 12]))
@settings(max_examples=40)
def test_a_simulation_of_the_policy_earns_the_lower_bound_whenever_it_is_stopped(seed, horizon):
    model, calls = generated(seed, horizon=horizon), itertools.count()
    plan = SARSOP(precision=0.01, effort=0.3).solve(model, Context(stop=lambda: next(calls) > seed % 7 * 60))
    assert_earns_its_lower_bound(model, plan)


@given(SEEDS)
@settings(max_examples=15)
def test_the_other_planners_policies_earn_their_lower_bounds(seed):
    model = generated(seed, horizon=8)
    assert_earns_its_lower_bound(model, BeliefGrid(resolution=4).solve(model))
    assert_earns_its_lower_bound(model := attrs.evolve(model, horizon=None, discount=0.8), PBVI(beliefs=8).solve(model))


@given(SEEDS, st.sampled_from(SWITCHES))
@settings(max_examples=30)
def test_turning_an_enhancement_off_changes_no_value(seed, switch):
    model = generated(seed)
    plans = [SARSOP(precision=0.01, effort=1, **{switch: on}).solve(model) for on in (True, False)]
    assert max(plan.lower for plan in plans) <= min(plan.upper for plan in plans) + 1e-9


@given(SEEDS, st.sampled_from([None, 1, 4]))
@settings(max_examples=30)
def test_an_exported_and_reread_model_has_the_same_value(tmp_path, seed, horizon):
    model = generated(seed, horizon=horizon, discount=0.5)
    write_pomdp(model, tmp_path / "model.pomdp")
    again = read_pomdp(tmp_path / "model.pomdp")
    first, second = (SARSOP(precision=1e-4).solve(each) for each in (model, again))
    assert again.costs == model.costs
    assert first.status == second.status == "optimal"
    assert max(first.lower, second.lower) <= min(first.upper, second.upper) + 1e-9


def test_the_tiger_value_of_the_checks_is_the_exact_one():
    again, deaf = np.full((2, 2), 0.5), np.ones((2, 1))
    listen = Action("listen", [-1, -1], observation=[[0.85, 0.15], [0.15, 0.85]])
    doors = [Action("left", [-100, 10], again, deaf), Action("right", [10, -100], again, deaf)]
    model = POSMDP([0.5, 0.5], [listen, *doors], 0.75)
    assert exact_two_state_value(model, 100) == pytest.approx(TIGER_VALUE, abs=1e-8)


@given(SEEDS, st.sampled_from([0.98, 0.995, 0.9999]))
@settings(max_examples=30)
def test_extrapolated_bounds_enclose_the_exact_value_at_a_discount_near_one(seed, discount):
    """The state is seen after every second step, so that all policies can be listed."""
    random = np.random.default_rng(seed)
    moves, pay = [stochastic(random, 4, 4) for _ in range(4)], random.normal(size=(4, 4))
    blind = [Action(f"a{i}", pay[i], moves[i], next_mode="unseen") for i in (0, 1)]
    sighted = [Action(f"a{i}", pay[i], moves[i], np.eye(4), next_mode="seen") for i in (2, 3)]
    model = POSMDP(np.eye(4)[0], {"seen": blind, "unseen": sighted}, discount)
    pairs = list(itertools.product((0, 1), (2, 3)))
    rewards = np.array([pay[i] + discount * moves[i] @ pay[j] for i, j in pairs])
    steps = np.array([discount**2 * moves[i] @ moves[j] for i, j in pairs])
    exact = max(
        np.linalg.solve(np.eye(4) - steps[rule, range(4)], rewards[rule, range(4)])[0]
        for rule in itertools.product(range(4), repeat=4)
    )
    slack = 1e-9 / (1 - discount)
    for effort in (0.005, 5):
        plan = SARSOP(precision=0.01, effort=effort).solve(model)
        assert all(lower - slack <= exact <= upper + slack for _, lower, upper in plan.history)
    assert plan.status == "optimal"


@pytest.mark.parametrize(("seed", "discount"), [(25, 0.9995), (33, 0.9995), (68, 0.995)])
def test_the_policy_closes_its_loops_rather_than_gain_one_step_a_round(seed, discount):
    plan = SARSOP(effort=3).solve(generated(seed, discount=discount))
    assert plan.status == "optimal"
    assert len(plan.history) < 40


@given(SEEDS)
@settings(max_examples=30)
def test_factors_give_the_blocks_of_their_whole_matrix_and_known_states_the_action_of_their_belief(seed):
    model = generated(seed, (3, 2, 2))
    whole = {
        mode: [
            attrs.evolve(a, transition=a.transition.tocsr()) if isinstance(a.transition, Kronecker) else a
            for a in actions
        ]
        for mode, actions in model.actions.items()
    }
    first, second = (SARSOP(effort=0.02).solve(m).policy for m in (model, attrs.evolve(model, actions=whole)))
    for stage, rule in first.rules.items():
        assert rule.block.tolist() == second.rules[stage].block.tolist()
        assert rule.choose_known().tolist() == rule.choose(np.eye(12)).tolist()


def test_an_action_that_changes_nothing_does_not_hold_up_the_upper_bound():
    """Without solving its loop, the upper bound stays at 2.5 times the lower one."""
    plan = SARSOP(effort=3).solve(generated(149, discount=0.9995))
    assert plan.upper < 1.5 * plan.lower

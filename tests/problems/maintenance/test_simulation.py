import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

import wearwise as ww
from tests.problems.maintenance.generated import MARKOV, Generator, with_every_key, with_tests
from wearwise.problems.common.support import keys_in_use
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.simulation import methods

GAMMA = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 10}


@pytest.mark.parametrize("seed", range(30))
def test_one_wearing_unit_agrees_with_the_simulator(run, agree, seed):
    make = Generator(seed)
    preventive = {**make.work(30), "threshold": make.real(5, 10.5), "age": make.pick(None, None, make.real(5, 12))}
    problem = {**make.costs(), "failures": make.pick("announced", "hidden"), "preventive": preventive}
    model, problem["inspection"] = make.wear(), make.inspection()
    agree(run(model, problem, method="exact").best, run(model, problem, method="simulation", paths=100_000).best)


@pytest.mark.parametrize("seed", range(20))
def test_independent_repairs_agree_with_the_simulator(run, agree, seed):
    make = Generator(seed)
    system = {"components": {"a": make.life(), "b": make.pick(make.wear(), make.life()), "c": MARKOV}, **make.blocks()}
    overrides = {name: {"preventive": {**make.work(20), "age": make.real(8, 14)}} for name in make.pick("", "a", "bc")}
    problem = {**make.costs(), "overrides": overrides, "demand": make.pick(None, 1)}
    agree(run(system, problem, method="exact").best, run(system, problem, method="simulation", paths=300).best)


@pytest.mark.parametrize("seed", range(16))
def test_periodic_tests_agree_with_the_simulator(run, agree, seed):
    make = Generator(seed)
    chain = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 0.1}}}
    components = {
        "a": {"model": "exponential", "rate": 0.1, "count": 2},
        "b": chain,
        "c": {"model": "exponential", "mean": 30},
    }
    causes = [{"of": ["a"], "beta": 0.2}, {"of": ["a_1", "b"], "beta": make.real(0, 0.8)}]
    system = {"components": components, "common_causes": causes, **make.blocks()}
    problem = {
        "failures": "hidden",
        "horizon": make.pick(None, 10, 11.3),
        "inspection": {
            "interval": 2.5,
            "stages": [{"cost": 1}],
            "setup_cost": 2,
            "waived_on_repair": make.pick(False, True),
        },
        "corrective": {"cost": 9},
        "setup_cost": 3,
        "overrides": {"c": {"setup_cost": 7}},
    }
    agree(run(system, problem, method="exact").best, run(system, problem, method="simulation", paths=20_000).best)


@pytest.mark.parametrize("seed", range(30))
def test_the_two_simulators_agree_on_every_key(run, agree, seed):
    system, problem = with_every_key(seed)
    result = run(system, problem, paths=40_000 if problem["horizon"] else 200)
    agree(result.best, ww.verify(result, paths=3000 if problem["horizon"] else 15).best)


SEEDS_WITH_TESTS = (0, 1, 3, 8, 11, 12)


@pytest.mark.parametrize("seed", SEEDS_WITH_TESTS)
def test_the_two_simulators_agree_on_tests_and_diagnostics(run, agree, seed):
    system, problem = with_tests(seed)
    result = run(system, problem, method="simulation", paths=10_000)
    checked = ww.verify(result, paths=1500)
    agree(result.best, checked.best)
    assert not checked.disagreements


def test_those_studies_do_use_every_key():
    generated = [*map(with_every_key, range(30)), *map(with_tests, SEEDS_WITH_TESTS)]
    studies = [ww.Study(system=system, problem={"kind": "maintenance", **problem}) for system, problem in generated]
    used = set().union(*(keys_in_use(study.system, study.problem) for study in studies))
    assert any(unit.hidden != s.problem.hidden for s in studies for unit in s.problem.plant(s.system).units)
    tested_elsewhere = {"splitting", "component.spread"}
    assert used | support.OWN_FAILURES | tested_elsewhere == methods.SUPPORTS == methods.SECOND_SUPPORTS


@pytest.mark.parametrize("case", ["cycles", "windows", "horizon"])
def test_the_intervals_cover_a_known_value(run, case):
    pair = {
        "components": {"unit": {"model": "weibull" if case == "windows" else "exponential", "count": 2}},
        "blocks": {"either": {"rule": "parallel", "of": ["unit"]}},
    }
    pair["components"]["unit"] |= {"shape": 3, "scale": 5} if case == "windows" else {"mean": 5}
    tested = {"failures": "hidden", "inspection": {"interval": 2}, "corrective": {"cost": 1}, "downtime_cost": 5}
    system, problem, paths = {
        "cycles": (GAMMA, {**tested, "preventive": {"threshold": 8}}, 1000),
        "windows": (pair, {"corrective": {"cost": 1, "duration": 1}, "downtime_cost": 5}, 64),
        "horizon": (pair, {**tested, "horizon": 9}, 1000),
    }[case]
    exact = run(system, problem, method="exact").best.metrics
    found = [run(system, problem, method="simulation", paths=paths, seed=seed).best for seed in range(400)]
    for name in ("cost_rate", "unavailability"):
        scores = np.array([(each.metrics[name] - exact[name]) / each.errors[name] for each in found])
        assert 0.915 < np.mean(abs(scores) < 1.96) < 0.98 and abs(scores.mean()) < 0.2


def test_the_default_precision_is_reached(examples):
    best = ww.evaluate(ww.load(examples / "lining.yaml", {"interval": 4.6, "threshold": 9.1}), method="simulation").best
    assert best.errors["cost_rate"] <= 0.002 * best.metrics["cost_rate"]
    assert best.errors["unavailability"] <= 0.02 * best.metrics["unavailability"]


def test_too_few_paths_are_a_warning(examples):
    assert "standard error" in ww.evaluate(ww.load(examples / "calendar-wear.yaml"), paths=50).warnings[0]


def test_designs_share_their_random_numbers(run):
    def cost(threshold, seed):
        problem = {"horizon": 50, "inspection": {"interval": 2}, "preventive": {"threshold": threshold, "cost": 1}}
        return run(GAMMA, {**problem, "corrective": {"cost": 4}}, paths=300, seed=seed).best.metrics["total_cost"]

    pairs = np.array([[cost(6, seed), cost(6.05, seed)] for seed in range(30)])
    assert np.std(pairs[:, 0] - pairs[:, 1]) < 0.3 * np.std(pairs[:, 0])


def test_an_event_that_was_never_seen_has_an_upper_bound(run):
    problem = {"horizon": 1, "corrective": {"cost": 1, "duration": 0.1}}
    result = run({"model": "exponential", "rate": 1e-9}, problem, paths=1000)
    assert result.best.metrics["failure_rate"] == 0 < result.best.errors["failure_rate"]
    assert result.best.limits["failure_rate"] == pytest.approx(-math.log(0.05) / 1000)
    assert "< 0.003" in str(result) and "setup_cost_rate" not in result.best.limits


def test_nothing_is_done_at_the_horizon(run):
    problem = {"failures": "hidden", "horizon": 0.3, "inspection": {"interval": 0.1, "stages": [{"cost": 1}]}}
    assert run(GAMMA, problem, paths=10).best.metrics["total_cost"] == pytest.approx(2)


def test_units_that_start_in_step_are_given_time_to_drift_apart(run, agree):
    system = {
        "components": {"pump": {"model": "weibull", "shape": 4, "scale": 3, "count": 2}},
        "blocks": {"either": {"rule": "parallel", "of": ["pump"]}},
    }
    problem = {"preventive": {"age": 1, "duration": 0.1, "cost": 1}, "corrective": {"duration": 0.1, "cost": 50}}
    exact = run(system, problem)
    assert "replaced together" in exact.warnings[0]
    agree(exact.best, run(system, problem, method="simulation", paths=200).best)


def test_shocks_go_to_the_survivor(run):
    """Each shock is fatal, so the pair is down from the second one on, whatever the weights."""
    sturdy = {"model": "gamma", "shape": 1e-9, "rate": 1, "failure_level": 10}
    system = {
        "components": {"a": sturdy, "b": sturdy},
        "blocks": {"either": {"rule": "parallel", "of": ["a", "b"]}},
        "shocks": [{"rate": 1, "damage": 10, "targets": {"a": 1, "b": 0}}],
    }
    best = run(system, {"failures": "hidden", "horizon": 2}, paths=50_000).best
    assert abs(best.metrics["failure_rate"] * 2 - special.gammainc(2, 2)) < 8 * best.errors["failure_rate"]


def test_a_table_without_the_row_that_occurs_is_refused(run):
    system = {"components": {"a": GAMMA}, "blocks": {"top": {"rule": "table", "of": ["a"], "rows": [[1, 1]]}}}
    with pytest.raises(ww.InputError, match="no row for a = 0"):
        run(system, {"horizon": 100})


def test_a_changed_callee_is_not_served_from_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text(
        "import callee\nfrom wearwise.runtime.compiled import fingerprint, jit\nEDITION = fingerprint(callee)\n"
        "@jit()\ndef outer(edition=EDITION):\n    return callee.inner()\nprint(outer())"
    )
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(
            f"from wearwise.runtime.compiled import jit\n@jit()\ndef inner():\n    return {value}"
        )
        assert (
            subprocess.run([sys.executable, tmp_path / "caller.py"], capture_output=True, text=True).stdout
            == f"{value}\n"
        )

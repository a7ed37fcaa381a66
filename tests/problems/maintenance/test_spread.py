"""Wear whose pace varies among units, under maintenance."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import wearwise as ww
from wearwise.spec.errors import InputError

WALL = {"model": "gamma", "shape": 8, "rate": 40, "spread": 0.5, "failure_level": 5.2}
INVERSE = {"model": "inverse-gaussian", "mean": 0.2, "shape": 1, "spread": 0.5, "failure_level": 5.2}
WIENER = {"model": "wiener", "drift": 0.2, "volatility": 0.2, "spread": 0.12, "failure_level": 5.2}
COSTS = {"corrective": {"cost": 200}}
READ = {"inspection": {"interval": 4.5, "stages": [{"cost": 1}]}, "preventive": {"threshold": 3.6, "cost": 25}, **COSTS}


def study(model, **problem):
    return ww.Study(system={"components": {"wall": model}}, problem={"kind": "maintenance", **problem})


def test_an_inspected_wall_has_the_cost_of_cycles_drawn_by_hand():
    random, count = np.random.default_rng(1), 200_000
    steps = random.gamma(8 * 4.5, size=(count, 30)) / random.gamma(4, 10, size=(count, 1))
    wear = np.c_[steps.cumsum(axis=1), np.full(count, 3.6)]
    rounds = (wear >= 3.6).argmax(axis=1) + 1
    failed = wear[np.arange(count), rounds - 1] >= 5.2
    costs, lengths = rounds + np.where(failed, 200, 25), 4.5 * rounds
    rate = costs.mean() / lengths.mean()
    best = ww.evaluate(study(WALL, failures="hidden", **READ)).best
    assert best.method == "exact"
    assert best.metrics["cost_rate"] == pytest.approx(rate, abs=4 * stats.sem(costs - rate * lengths) / lengths.mean())


def test_age_replacement_goes_by_the_mixed_life():
    def survival(age):  # the wear over its scale has a beta prime law
        return stats.betaprime.cdf(5.2, 8 * age, 4, scale=0.1)

    expected = (200 - 175 * survival(12)) / integrate.quad(survival, 0, 12)[0]
    best = ww.evaluate(study(WALL, preventive={"age": 12, "cost": 25}, **COSTS)).best
    assert (best.method, best.metrics["cost_rate"]) == ("exact", pytest.approx(expected, rel=1e-6))


def test_a_slight_spread_is_nearly_none():
    slight, none = (ww.evaluate(study({**WALL, "spread": spread}, **READ)).best for spread in (1e-3, 0))
    assert slight.metrics["cost_rate"] == pytest.approx(none.metrics["cost_rate"], rel=1e-4)


def test_a_long_run_in_which_some_unit_would_stay_for_ever_is_refused():
    with pytest.raises(InputError, match=r"1 in 2,331 units like wall has a drift below 0.*give a horizon"):
        ww.evaluate(study({**WIENER, "spread": 0.3}, **READ))


def assert_agree(simulated, expected, *metrics):
    for name in metrics:
        error = math.hypot(simulated.errors[name], expected.errors.get(name, 0.0))
        assert simulated.metrics[name] == pytest.approx(expected.metrics[name], abs=4 * error)
        assert error < 0.05 * expected.metrics[name]


@pytest.mark.parametrize("model", [WALL, INVERSE, WIENER])
def test_both_simulators_and_splitting_agree_with_the_exact_method(model):
    keys = {**READ, "preventive": {"threshold": 4.2, "cost": 25}}
    exact = ww.evaluate(study(model, **keys)).best
    plain = ww.evaluate(study(model, **keys), method="simulation", paths=50_000)
    split = ww.evaluate(study(model, splitting="always", **keys), method="simulation", paths=10_000).best
    assert (exact.method, split.sampling) == ("exact", "splitting")
    for simulated in (plain.best, split, ww.verify(plain, paths=10_000).best):
        assert_agree(simulated, exact, "cost_rate", "failure_rate")


@pytest.mark.parametrize("model", [WALL, INVERSE, {**WIENER, "spread": 0.6}])
def test_a_unit_that_starts_old_has_the_pace_of_a_survivor(model):
    # A failure stays unseen until the horizon, so the downtime is the integral of the chance of one by then.
    aged = study({**model, "age": 25}, horizon=10, failures="hidden")
    survival = aged.system.components["wall"].survival
    expected = 1 - integrate.quad(survival, 25, 35)[0] / (10 * survival(25))
    result = ww.evaluate(aged, method="simulation", paths=20_000)
    for best in (result.best, ww.verify(result, paths=10_000).best):
        assert best.metrics["unavailability"] == pytest.approx(expected, abs=4 * best.errors["unavailability"])


def test_a_partial_repair_keeps_the_pace():
    # Four periods, after each of which half of the wear is taken off. A failure is found then, and renews the unit.
    random, count = np.random.default_rng(1), 200_000
    scales, wear, failures = 1 / random.gamma(4, 10, count), np.zeros(count), np.zeros(count)
    for _ in range(4):
        wear += scales * random.gamma(8 * 9, size=count)
        failed = wear >= 5.2
        failures += failed
        wear = np.where(failed, 0, wear / 2)
        scales[failed] = 1 / random.gamma(4, 10, failed.sum())
    keys = {"failures": "hidden", "preventive": {"every": 9, "residual": 0.5}, "corrective": {"cost": 1}}
    result = ww.evaluate(study(WALL, horizon=36.5, **keys), paths=20_000)
    for best in (result.best, ww.verify(result, paths=10_000).best):
        error = math.hypot(best.errors["total_cost"], stats.sem(failures))
        assert best.metrics["total_cost"] == pytest.approx(failures.mean(), abs=4 * error)


def test_the_monitoring_kind_refuses_a_spread():
    problem = {"kind": "monitoring", "horizon": 10, "interval": 1, "techniques": {"look": {"noise": 0.1}}}
    problem |= {"bands": 5, "preventive": {"cost": 1}, **COSTS}
    with pytest.raises(InputError, match=r"does not take component\.spread"):
        ww.evaluate(ww.Study(system={"components": {"wall": WALL}}, problem=problem))

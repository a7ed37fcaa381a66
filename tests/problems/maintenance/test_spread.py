"""Wear whose pace varies among units, under maintenance."""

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

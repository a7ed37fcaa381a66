"""Forecasts and learnt paces against closed forms, plain simulations and the simulator of whole studies."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import wearwise as ww
from wearwise.contracts.advice import History
from wearwise.problems.maintenance.advice import simulated
from wearwise.problems.maintenance.advice.advising import advise
from wearwise.study.job import Job

WEIBULL = {"model": "weibull", "shape": 2.5, "scale": 10}
GAMMA = {"model": "gamma", "shape": 1.5, "rate": 1.5, "failure_level": 10}
WALL = {"model": "gamma", "shape": 8, "rate": 40, "spread": 0.5, "failure_level": 5.2}
MARKOV = {
    "model": "markov",
    "states": {"good": 2, "worn": 1, "failed": 0},
    "rates": {"good": {"worn": 0.3}, "worn": {"failed": 0.2}},
}


def study_of(system, **problem):
    system = system if "components" in system else {"components": {"a": system}}
    return ww.Study(system=system, problem={"kind": "maintenance", "corrective": {"cost": 50}, **problem})


def policy(system, **problem):
    """A result that is only there to be followed."""
    return ww.evaluate(study_of(system, **problem), paths=200)


def watched(threshold, **stage):
    return {
        "inspection": {"interval": 2, "stages": [{"cost": 1, **stage}]},
        "preventive": {"threshold": threshold, "cost": 9},
    }


def of_ages(ages, now=100):
    return {"asset": list(range(len(ages))), "time": [now - age for age in ages], "event": ["new"] * len(ages)}


def plain_counts(ages, span, limit=math.inf, every=math.inf, residual=0, paths=200_000):
    """The failures and the planned replacements on each path of Weibull units, a row for each unit."""
    random = np.random.default_rng(1)
    age = np.repeat(np.array(ages, dtype=float), paths)
    time, block, (failures, planned) = 0 * age, np.maximum(every - age, 0), np.zeros((2, len(age)))
    while (time < span).any():
        life = 10 * ((age / 10) ** 2.5 + random.exponential(size=len(age))) ** 0.4 - age
        wait = np.minimum(np.maximum(limit - age, 0), block - time)
        fails = life < wait
        time = time + np.minimum(life, wait)
        failures += fails & (time < span)
        planned += ~fails & (time < span)
        age, block = fails * residual * (age + life), np.where(fails, block, time + every)
    return failures.reshape(len(ages), -1), planned.reshape(len(ages), -1)


@pytest.mark.parametrize(
    ("keys", "plain", "is_exact"),
    [
        ({"preventive": {"age": 6, "cost": 9}}, {"limit": 6}, True),
        ({"preventive": {"age": 40, "cost": 9}}, {"limit": 40}, True),
        ({"preventive": {"every": 7, "cost": 9}}, {"every": 7}, True),
        ({}, {}, True),
        (
            {"preventive": {"age": 9, "cost": 9}, "corrective": {"cost": 50, "residual": 1}},
            {"limit": 9, "residual": 1},
            False,
        ),
    ],
)
def test_a_forecast_from_real_ages_is_that_of_a_plain_simulation(keys, plain, is_exact):
    ages = [0, 2.5, 5.5, 13]
    advice = ww.advise(policy(WEIBULL, **keys), of_ages(ages), now=100, ahead=20)
    forecast, counts = advice.forecast, plain_counts(ages, 20, **plain, paths=50_000)
    for measure, own in zip(("failures", "replacements"), counts, strict=True):
        totals = own.sum(axis=0)
        error = math.hypot(stats.sem(totals), forecast.errors[measure])
        assert getattr(forecast, measure) == pytest.approx(totals.mean(), abs=4 * error + 1e-9)
        assert forecast.ranges[measure] == pytest.approx(np.quantile(totals, [0.1, 0.9]), abs=1)
        assert sum(getattr(period, measure) for period in forecast.periods) == pytest.approx(getattr(forecast, measure))
    assert (forecast.errors["cost"] == 0) == is_exact
    assert forecast.cost == pytest.approx(50 * forecast.failures + 9 * forecast.replacements)
    for action in advice.actions:
        age = ages[int(action.asset)]
        assert action.risk_ahead == pytest.approx((counts[0][int(action.asset)] > 0).mean(), abs=0.015)
        assert action.risk_if_left == pytest.approx(-math.expm1((age / 10) ** 2.5 - ((age + 20) / 10) ** 2.5))


def test_a_constant_rate_gives_its_own_number_of_failures_under_any_age_limit():
    result = policy({"model": "exponential", "mean": 4}, preventive={"age": 3})
    assert ww.advise(result, of_ages([0, 1, 7]), now=100, ahead=31).forecast.failures == pytest.approx(
        3 * 31 / 4, rel=1e-3
    )


PAIR = {"components": {"a": GAMMA, "b": WEIBULL}, "blocks": {"top": {"rule": "parallel", "of": ["a", "b"]}}}
POLICIES = {
    "noisy stages, adaptive, partial repair": (
        GAMMA,
        {
            "inspection": {
                "interval": {"initial": 4, "shrink": 0.6},
                "stages": [{"noise": 1, "cost": 1, "count": 2}, {"cost": 3}],
                "waived_on_repair": True,
            },
            "preventive": {"threshold": 6, "residual": 0.5, "cost": 9},
            "setup_cost": 2,
        },
    ),
    "markov, misread and hidden": (MARKOV, watched("worn", accuracy=0.8) | {"failures": "hidden", "downtime_cost": 20}),
    "a spread": (WALL | {"failure_level": 2}, watched(1.4)),
    "a spread of drifts": (
        {"model": "wiener", "drift": 1, "volatility": 0.7, "spread": 0.3, "failure_level": 8},
        watched(6),
    ),
    "a pair with named tests and durations": (
        PAIR,
        {
            "failures": "hidden",
            "inspections": {"survey": {"interval": 3, "cost": 1, "setup_cost": 2}},
            "corrective": {"cost": 50, "duration": 0.7},
            "overrides": {"a": {"preventive": {"threshold": 7, "cost": 9}}, "b": {"preventive": {"age": 8, "cost": 5}}},
            "downtime_cost": 100,
        },
    ),
}


@pytest.mark.parametrize("name", POLICIES)
def test_the_forecast_of_a_new_asset_costs_what_the_study_does_over_that_horizon(name):
    system, keys = POLICIES[name]
    result = ww.evaluate(study_of(system, **keys, horizon=25), method="simulation", paths=40_000)
    forecast = ww.advise(result, of_ages([0]), now=100, ahead=25).forecast
    error = math.hypot(result.best.errors["total_cost"], forecast.errors["cost"])
    assert error < 0.01 * forecast.cost
    assert forecast.cost == pytest.approx(result.best.metrics["total_cost"], abs=4 * error)


def wall_log(ages, losses):
    return {"time": list(ages), "wear": list(losses)}


def lives_of(action):
    return action.life_lower, action.life, action.life_upper


def wall_paths(paths, ages, random):
    rates = random.gamma(4, 10, paths)
    return rates, random.gamma(8 * np.diff(ages, prepend=0), 1 / rates[:, None]).cumsum(axis=1)


def test_exact_readings_give_the_conjugate_law_also_after_a_silence():
    (action,) = ww.advise(policy(WALL, **watched(4.9)), wall_log([2, 4], [1.5, 3.2]), now=6).actions
    lasts = [stats.betaprime.cdf(2.0 / (0.1 + 3.2), 8 * (2 + span), 4 + 32) for span in (0, *lives_of(action))]
    assert np.array(lasts[1:]) / lasts[0] == pytest.approx([0.95, 0.5, 0.05], abs=1e-5)


@pytest.mark.parametrize("noise", [0.05, 0.4])
def test_noisy_readings_give_the_risk_of_importance_sampling(noise):
    ages, readings = np.array([3.0, 6, 9]), np.array([1.3, 2.4, 4.0])
    rates, losses = wall_paths(1_500_000, ages, np.random.default_rng(2))
    near = np.abs(losses - readings).max(axis=1) < 5 * noise
    rates, losses = rates[near & (losses[:, -1] < 5.2)], losses[near & (losses[:, -1] < 5.2)]
    weights = stats.norm.pdf(losses, readings, noise).prod(axis=1)
    (action,) = ww.advise(policy(WALL, **watched(4.9, noise=noise)), wall_log(ages, readings)).actions

    def failed_by(span):
        return weights @ stats.gamma.sf((5.2 - losses[:, -1]) * rates, 8 * span) / weights.sum()

    assert action.risk == pytest.approx(failed_by(2), rel=0.06)
    assert list(map(failed_by, lives_of(action))) == pytest.approx([0.05, 0.5, 0.95], abs=0.012)


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("spread", [0, 0.5])
def test_two_readings_need_no_installation_date(noise, spread):
    result = policy(WALL | {"spread": spread}, **watched(4.9, noise=noise))
    (action,) = ww.advise(result, {"year": [2020, 2023], "wear": [2.0, 3.5]}).actions
    shapes = 8 * np.array(lives_of(action))
    lasts = stats.betaprime.cdf(1.7 / 1.6, shapes, 4 + 24) if spread else stats.gamma.cdf(1.7 * 40, shapes)
    assert lasts == pytest.approx([0.95, 0.5, 0.05], abs=0.005)


def test_the_forecast_of_a_fast_wall_starts_from_its_own_pace():
    advice = ww.advise(policy(WALL, **watched(5.1)), wall_log([2, 4], [1.5, 3.2]), now=5, ahead=2.9)
    lasts = stats.betaprime.cdf(2.0 / 3.3, 8 * np.array([1, 3.9]), 36)
    (action,) = advice.actions
    assert action.risk_if_left == pytest.approx(1 - lasts[1] / lasts[0])
    random = np.random.default_rng(3)
    rates = random.gamma(36, 1 / 3.3, 400_000)
    now, inspected, end = 3.2 + random.gamma(8 * np.array([[1], [1], [1.9]]), 1 / rates).cumsum(axis=0)
    fails = (inspected >= 5.2) | ((inspected < 5.1) & (end >= 5.2))
    assert advice.forecast.failures == pytest.approx(
        fails[now < 5.2].mean(), abs=4 * advice.forecast.errors["failures"] + 0.002
    )


@pytest.mark.parametrize(
    ("system", "keys", "reason"),
    [
        (WEIBULL, {"crews": {"fitters": {"size": 1}}}, "who is free"),
        (WEIBULL, {"spares": {"store": {"stock": 1, "lead_time": 2}}}, "what is in stock"),
        (WALL, watched(4) | {"preventive": {"threshold": 4, "residual": 0.5}}, "own pace"),
    ],
)
def test_what_cannot_be_followed_is_refused(system, keys, reason):
    with pytest.raises(ww.InputError, match=reason):
        ww.advise(policy(system, **keys, horizon=10), of_ages([1]), now=100, ahead=5)


def test_a_span_of_countless_events_is_refused():
    with pytest.raises(ww.InputError, match="shorter span"):
        ww.advise(policy(WEIBULL), of_ages([1]), now=100, ahead=1e9)


def test_simulated_risks_of_a_large_fleet_are_not_low_on_average(monkeypatch):
    """Slow repairs leave the risk just under that with none, which bounds it."""
    monkeypatch.setattr(simulated, "_PATHS_IN_ALL", 200)
    unit = {"model": "exponential", "mean": 10}
    system = {"components": {"a": unit, "b": unit}, "blocks": PAIR["blocks"]}
    repair = {"duration": {"distribution": "exponential", "mean": 40}}
    job = Job(study_of(system, preventive={"age": 4}, corrective=repair))
    fitted, kind = job.fitted({}, job.scenarios[0])
    risks = [each.risk for each in advise(kind.plant(fitted), [History([], 0.0)] * 1500, {})]

    exact = linalg.expm(4 * np.array([[-0.2, 0.2, 0], [0.025, -0.125, 0.1], [0, 0, 0]]))[0, 2]
    assert np.mean(risks) == pytest.approx(exact, rel=0.005)

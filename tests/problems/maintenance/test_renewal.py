"""The renewal methods for one unit, against closed forms and a plain simulation."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import wearwise as ww
from wearwise.contracts.kind import Context
from wearwise.structures import Lifetime

WEIBULL = {"model": "weibull", "shape": 2.5, "scale": 10}


@attrs.frozen(kw_only=True)
class GammaLife(Lifetime):
    shape: float

    def survival(self, time):
        return special.gammaincc(self.shape, time)


@attrs.frozen(kw_only=True)
class UniformLife(Lifetime):
    low: float = 0.0

    def survival(self, time):
        return np.clip(1 + self.low - np.asarray(time), 0, 1)


@attrs.frozen(kw_only=True)
class RoundedLife(Lifetime):
    digits: int = 4

    def survival(self, time):
        return np.exp(-np.square(time)).round(self.digits)


def exactly(model, **problem):
    """The exact outcome. Over a horizon it is that of a search, since a report also simulates its percentiles."""
    study = ww.Study(system={"components": {"unit": model}}, problem={"kind": "maintenance", **problem})
    return study.problem.evaluate(study.system, Context(method="exact", final=not problem.get("horizon")))


def renewals(model, period):
    found = exactly(model, preventive={"every": period})
    assert found.tolerance == 1e-6
    return found.metrics["failure_rate"] * period


@pytest.mark.parametrize("period", [0.01, 1, 7.3, 400, 1e9])
def test_the_erlang_renewal_function(period):
    assert renewals(GammaLife(shape=2), period) == pytest.approx(period / 2 + math.expm1(-2 * period) / 4, rel=1e-7)


@pytest.mark.parametrize(("shape", "lives"), [(0.1, 0.01), (0.1, 30), (0.5, 1), (0.5, 500), (400, 3), (400, 20.3)])
def test_singular_and_narrow_laws(shape, lives):
    """The n-th renewal of a gamma life is gamma, with n times the shape."""
    expected = special.gammainc(shape * np.arange(1, 5000), shape * lives).sum()
    assert renewals(GammaLife(shape=shape), shape * lives) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("shape", "period"), [(0.3, 2), (0.5, 1e-6), (0.7, 3), (2.5, 1e-5), (2.5, 1.2)])
def test_the_weibull_renewal_function_has_a_power_series(shape, period):
    """Smith and Leadbetter (1963)."""
    moments = [math.gamma(n * shape + 1) / math.factorial(n) for n in range(1, 50)]
    terms = []
    for n, moment in enumerate(moments):
        terms.append(moment - sum(moments[j] * terms[n - 1 - j] for j in range(n)))
    expected = -sum(a * (-(period**shape)) ** n / math.gamma(n * shape + 1) for n, a in enumerate(terms, 1))
    found = renewals({"model": "weibull", "shape": shape, "scale": 1}, period)
    assert found == pytest.approx(expected, rel=1e-7, abs=0)


def test_laws_with_corners():
    assert renewals(UniformLife(), 1) == pytest.approx(math.e - 1, rel=1e-7)
    assert renewals(UniformLife(low=1), 1) == 0
    assert renewals(UniformLife(low=1), 2.7) == pytest.approx(1 + 0.7**2 / 2, rel=1e-7)


def test_discounted_block_replacement_of_an_erlang_life():
    period, rate = 3.0, 0.07
    failures = integrate.quad(lambda t: math.exp(-rate * t) * -math.expm1(-2 * t) / 2, 0, period)[0]
    expected = (5 * failures + math.exp(-rate * period)) / -math.expm1(-rate * period)
    problem = {"preventive": {"every": period, "cost": 1}, "corrective": {"cost": 5}, "discount_rate": rate}
    assert exactly(GammaLife(shape=2), **problem).metrics["discounted_cost"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("scale", [1e-6, 1000, 1e9])
def test_the_best_period_under_minimal_repair(scale):
    """Barlow and Hunter (1960)."""
    study = ww.Study(
        decisions={"period": ww.Real(0.1 * scale, 2 * scale)},
        system={"components": {"unit": {**WEIBULL, "scale": scale}}},
        problem={
            "kind": "maintenance",
            "preventive": {"every": "=period", "cost": 1},
            "corrective": {"cost": 5, "residual": 1},
        },
        objectives=[ww.minimize("cost_rate")],
    )
    best, period = ww.solve(study).best, scale * (1 / (5 * 1.5)) ** 0.4
    assert best.method == "exact"
    assert best.decisions["period"] == pytest.approx(period, rel=1e-4)
    assert best.metrics["cost_rate"] == pytest.approx(2.5 / 1.5 / period, rel=1e-8)


@pytest.mark.parametrize(("timing", "start", "end"), [({"every": 6}, 2, 8), ({"age": 8}, 2, 8)])
def test_imperfect_overhauls_settle_to_a_cycle(timing, start, end):
    found = exactly(WEIBULL, preventive={**timing, "residual": 0.25, "cost": 1}, corrective={"cost": 5, "residual": 1})
    failures = (end / 10) ** 2.5 - (start / 10) ** 2.5
    assert found.metrics["cost_rate"] == pytest.approx((1 + 5 * failures) / (end - start), rel=1e-10)


@pytest.mark.parametrize(("shape", "limit", "rate"), [(0.4, 3, 0.1), (2.5, 6, 0.04), (2.5, 6, 1e-9), (40, 1e9, 3)])
def test_discounted_age_replacement(shape, limit, rate):
    """Fox (1966), with the integrals taken over the cumulative hazard."""
    exposure = min((limit / 10) ** min(shape, 30), 50)

    def over_failures(value):
        return integrate.quad(lambda h: math.exp(-h) * value(10 * h ** (1 / shape)), 0, exposure, epsabs=0)[0]

    cost = 5 * over_failures(lambda t: math.exp(-rate * t)) + math.exp(-exposure - rate * limit)
    lost = over_failures(lambda t: -math.expm1(-rate * t)) - math.exp(-exposure) * math.expm1(-rate * limit)
    problem = {"preventive": {"age": limit, "cost": 1}, "corrective": {"cost": 5}, "discount_rate": rate}
    found = exactly({**WEIBULL, "shape": shape}, **problem)
    assert found.metrics["discounted_cost"] == pytest.approx(cost / lost, rel=1e-7, abs=0)


def simulated(age, preventive, corrective, end, rate, paths=20_000):
    """The cost, the failures and the discounted cost of each path. A job's duration is exponential."""
    random = np.random.default_rng(1)
    now, cost, failures, discounted, overhauls = np.zeros((5, paths))
    ages = np.full(paths, float(age))
    while (now < end).any():
        life = 10 * ((ages / 10) ** 2.5 + random.exponential(size=paths)) ** 0.4 - ages
        due = np.minimum(preventive.get("age", np.inf) - ages, preventive.get("every", np.inf) * (overhauls + 1) - now)
        fails, worked = life < due, np.clip(due, 0, life)
        now, overhauls = now + worked, overhauls + ~fails
        ages = (ages + worked) * np.where(fails, corrective.get("residual", 0), preventive.get("residual", 0))
        counts = now < end - 1e-9
        price = counts * (2 + np.where(fails, corrective["cost"], preventive.get("cost", 0)))
        means = [job.get("duration", {"mean": 0})["mean"] for job in (corrective, preventive)]
        down = random.exponential(np.where(fails, *means))
        discounted += np.exp(-rate * now) * (price + counts * 13 * -np.expm1(-rate * down) / rate)
        now, cost, failures = now + down, cost + price, failures + counts * fails
    return cost, failures, discounted


def lasting(mean):
    return {"duration": {"distribution": "exponential", "mean": mean}}


@pytest.mark.parametrize(
    ("age", "preventive", "corrective", "horizon"),
    [
        (4, {"age": 7, **lasting(0.5)}, lasting(2), None),
        (9, {"age": 7}, {}, None),
        (9, {}, lasting(2), None),
        (4, {"age": 9, "residual": 0.5, **lasting(0.5)}, lasting(2), None),
        (4, {"age": 12, "residual": 0.3, **lasting(0.5)}, {"residual": 1, **lasting(2)}, None),
        (9, {"every": 14}, {}, None),
        (9, {"every": 14}, {}, 33),
        (9, {"every": 14}, {}, 14),
        (9, {}, {}, 33),
        (9, {"every": 5, "residual": 0.6}, {"residual": 1}, None),
        (9, {"every": 5, "residual": 0.6}, {"residual": 1}, 20),
        (0, {"every": 5, "residual": 1}, {"residual": 1}, 13),
        (4, {"age": 9, "residual": 0.5}, {"residual": 1}, 23),
        (11, {"age": 9}, {"residual": 1}, 23),
        (4, {}, {"residual": 1}, 12),
    ],
)
def test_against_a_plain_simulation(age, preventive, corrective, horizon):
    preventive, corrective = preventive and {**preventive, "cost": 3}, {**corrective, "cost": 20}
    prices = {"setup_cost": 2, "downtime_cost": 5, "shortfall_cost": 4, "discount_rate": 0.15}
    model = {**WEIBULL, "age": age, "capacity": 2}
    found = exactly(model, preventive=preventive or None, corrective=corrective, horizon=horizon, **prices).metrics
    cost, failures, discounted = simulated(age, preventive, corrective, horizon or 70, 0.15)
    samples = {"discounted_cost": discounted}
    if horizon:
        samples |= {"total_cost": cost, "failure_rate": failures / horizon}
    for name, values in samples.items():
        assert found[name] == pytest.approx(values.mean(), abs=4 * values.std() / len(values) ** 0.5), name


POLICIES = [
    lambda time: ({"every": time}, {}),
    lambda time: ({"every": time, "residual": 0.4}, {"residual": 1}),
    lambda time: ({"age": time, "residual": 0.4, "duration": time / 9}, {"duration": time / 5}),
    lambda time: ({"age": time, "residual": 0.4, "duration": time / 9}, {"residual": 1, "duration": time / 5}),
]


@settings(max_examples=30)
@given(st.sampled_from(POLICIES), st.floats(0.4, 6), st.floats(0.05, 3), st.sampled_from([1e-9, 1e-3, 1e12]))
def test_a_slight_discount_gives_the_long_run_in_any_unit_of_time(policy, shape, time, scale):
    def metrics(unit):
        preventive, corrective = policy(time * unit)
        model = {"model": "weibull", "shape": shape, "scale": unit, "age": 0.03 * unit}
        costs = {"preventive": {**preventive, "cost": unit}, "corrective": {**corrective, "cost": 5 * unit}}
        return exactly(model, **costs, downtime_cost=3, discount_rate=1e-12 / unit).metrics

    plain, scaled = metrics(1), metrics(scale)
    assert plain["equivalent_cost_rate"] == pytest.approx(plain["cost_rate"], rel=1e-7)
    assert scaled["equivalent_cost_rate"] == pytest.approx(plain["cost_rate"], rel=1e-7)


def test_wear_that_nothing_reads_is_a_lifetime():
    """The life is inverse Gaussian, and so is the time of each renewal."""
    wiener, levels = {"model": "wiener", "drift": 1, "volatility": 0.8, "failure_level": 10}, 10 * np.arange(1, 9)
    spread = 0.8 * math.sqrt(25)
    reflected = np.exp(2 * levels / 0.8**2 + special.log_ndtr(-(25 + levels) / spread))
    assert renewals(wiener, 25) == pytest.approx((special.ndtr((25 - levels) / spread) + reflected).sum(), rel=1e-7)


def test_the_breakdown_leaves_out_the_set_ups():
    keys = {
        "preventive": {"age": 10, "cost": 3, "duration": 1},
        "corrective": {"cost": 20, "residual": 1, "duration": 2},
    }
    found = exactly(WEIBULL, **keys, setup_cost=2, crews={"fitters": {"size": 2}}).breakdown
    expected = {"failure_rate": 1 / 13, "unavailability": 3 / 13, "cost_rate": 23 / 13, "downtime_share": 1}
    assert found["components"]["unit"] == pytest.approx(expected)
    assert found["crews"]["fitters"]["utilisation"] == pytest.approx(1.5 / 13)


@pytest.mark.parametrize("timing", ["age", "every"])
def test_it_says_when_preventive_work_does_not_pay(timing):
    keys = {"preventive": {timing: 5, "cost": 1}, "corrective": {"cost": 9}, "discount_rate": 0.05}
    assert not exactly(WEIBULL, **keys).warnings
    assert "does not pay" in exactly({**WEIBULL, "shape": 0.8}, **keys).warnings[0]


@pytest.mark.parametrize("timing", ["age", "every"])
def test_a_life_without_a_mean_can_be_cut_short(timing):
    found = exactly({"model": "log-logistic", "shape": 1, "scale": 1}, preventive={timing: 1e-3, "cost": 1})
    assert found.metrics["cost_rate"] == pytest.approx(1000, rel=1e-3)


def test_a_tolerance_that_is_missed_is_a_warning():
    found = exactly(RoundedLife(), preventive={"age": 2}, discount_rate=0.1)
    assert found.tolerance > 1e-7 and "relative error of only" in found.warnings[0]


@pytest.mark.parametrize(
    ("model", "keys", "reason"),
    [
        (WEIBULL, {"preventive": {"every": 5, "duration": 1}}, "jobs take time"),
        (WEIBULL, {"preventive": {"every": 5, "age": 3}}, "both an age limit and a period"),
        (WEIBULL, {"preventive": {"every": 5, "residual": 0.5}}, "preventive work does not"),
        (WEIBULL, {"preventive": {"every": 5}, "corrective": {"residual": 0.5}}, "some of the age"),
        (WEIBULL, {"preventive": {"every": 5}, "failures": "hidden"}, "hidden"),
        (WEIBULL, {"preventive": {"age": 5}, "horizon": 20, "discount_rate": 0.1}, "horizon is finite"),
        (WEIBULL, {"preventive": {"every": 0.01, "residual": 0.999}, "corrective": {"residual": 1}}, "to settle"),
        ({**WEIBULL, "age": 9}, {"preventive": {"age": 5, "residual": 0.5}, "discount_rate": 0.1}, "starts beyond"),
        ({**WEIBULL, "shape": 1e5}, {"preventive": {"every": 500}}, "lattice"),
        (RoundedLife(digits=1), {"preventive": {"every": 2}}, "one exact age"),
    ],
)
def test_what_is_not_exact_is_an_obstacle(model, keys, reason):
    with pytest.raises(ww.InputError, match=reason):
        exactly(model, **keys)

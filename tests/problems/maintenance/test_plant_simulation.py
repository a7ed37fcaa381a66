"""The compiled simulator on plants whose figures can be worked out by hand."""

import math

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import wearwise as ww
from wearwise.structures import Gamma, Gompertz, Lifetime, Lognormal, Markov, Weibull


@attrs.frozen(kw_only=True)
class Fuse(Lifetime):
    """Fails at exactly this age."""

    life: float

    def survival(self, time):
        return (np.asarray(time) < self.life) * 1.0


@pytest.fixture(scope="module")
def simulate(run):
    return lambda system, problem, paths=20_000: run(system, problem, method="simulation", paths=paths).best


def near(found, metric, expected):
    return abs(found.metrics[metric] - expected) <= 4 * found.errors.get(metric, 0) + 1e-6 * expected


def joined(rule, components, **more):
    return {"components": components, "blocks": {"all": {"rule": rule, "of": list(components)}}, **more}


def outages(found, horizon):
    return {name: round(horizon * own["unavailability"], 6) for name, own in found.breakdown["components"].items()}


def test_a_crew_serves_priority_then_corrective_work_then_arrival(simulate):
    lives = {"first": 1, "early": 2, "late": 3, "urgent": 4, "serviced": 1000}
    system = joined("parallel", {name: Fuse(life=life) for name, life in lives.items()})
    problem = {
        "horizon": 41,
        "corrective": {"duration": 10},
        "crews": {"fitter": {"size": 1}},
        "overrides": {"urgent": {"priority": 1}, "serviced": {"preventive": {"age": 1.5, "duration": 10}}},
    }
    # The crew works on first from 1, urgent from 11, early from 21 and, as urgent has failed again, urgent from 31.
    expected = {"first": 10 + 29, "urgent": 17 + 16, "early": 29 + 8, "late": 38, "serviced": 0}
    found = simulate(system, problem, 4)
    assert outages(found, 41) == pytest.approx(expected)
    assert found.breakdown["crews"]["fitter"]["utilisation"] == pytest.approx(40 / 41)


def test_a_job_joins_its_crew_only_when_it_has_its_part(simulate):
    system = joined("parallel", {"needy": Fuse(life=10), "other": Fuse(life=12)})
    problem = {
        "horizon": 22,
        "corrective": {"duration": 4, "cost": 1},
        "crews": {"fitter": {"size": 1, "cost_rate": 2}},
        "spares": {"parts": {"of": ["needy"], "stock": 0, "lead_time": 3}},
    }
    found = simulate(system, problem, 4)
    assert outages(found, 22) == pytest.approx({"needy": 10, "other": 4})
    assert found.metrics["total_cost"] == pytest.approx(2 + 2 * 22)
    assert found.breakdown["spares"]["parts"]["mean_wait"] == pytest.approx(3)
    assert found.breakdown["crews"]["fitter"]["mean_wait"] == pytest.approx(3 / 2)


def test_a_warm_reserve_ages_at_its_dormancy(simulate):
    system = joined("parallel", {"pump": Fuse(life=10, count=2)}, standby=[{"of": ["pump"], "dormancy": 0.25}])
    found = simulate(system, {"horizon": 20, "corrective": {"duration": 100}}, 4)
    assert found.metrics["unavailability"] == pytest.approx(2.5 / 20)
    assert found.metrics["failure_rate"] == pytest.approx(1 / 20)


def test_cold_standby_with_one_crew_has_its_closed_form(simulate):
    """Each cycle lasts the longer of a life and a repair."""
    life = stats.weibull_min(2, scale=1000)
    down = integrate.quad(life.cdf, 0, 400)[0]
    system = joined("parallel", {"pump": Weibull(shape=2, scale=1000, count=2)}, standby=[{"of": ["pump"]}])
    found = simulate(system, {"corrective": {"duration": 400}, "crews": {"fitter": {"size": 1}}}, 2000)
    assert near(found, "unavailability", down / (life.mean() + down))


def test_a_stock_follows_erlangs_loss_formula(simulate):
    load, stock = 2.0, 2
    terms = [load**orders / math.factorial(orders) for orders in range(stock + 2)]
    spares = {"parts": {"stock": stock, "lead_time": {"distribution": "uniform", "low": 0, "high": 4}}}
    found = simulate({"model": "exponential", "rate": 1}, {"spares": spares}, 1000)
    assert near(found, "unavailability", terms[-1] / sum(terms))


@pytest.mark.parametrize(
    ("model", "hazard"),
    [
        (Weibull(shape=2.5, scale=10, age=30), lambda age: (age / 10) ** 2.5),
        (Gompertz(shape=0.1, rate=0.2, age=30), lambda age: 0.1 * math.expm1(0.2 * age)),
        (Lognormal(mu=1, sigma=0.2, age=30), lambda age: -stats.norm.logsf((math.log(age) - 1) / 0.2)),
    ],
    ids=["weibull", "gompertz", "lognormal"],
)
def test_minimal_repair_fails_as_the_hazard_grows_even_far_in_the_tail(simulate, model, hazard):
    found = simulate(model, {"horizon": 2, "corrective": {"cost": 1, "residual": 1}})
    assert near(found, "total_cost", hazard(32) - hazard(30))


@pytest.mark.parametrize(
    "model",
    [
        Gamma(shape=1, rate=1, failure_level=5, time_exponent=1.3, age=3),
        Markov(
            states={"good": 1, "worn": 0.5, "failed": 0}, rates={"good": {"worn": 0.3}, "worn": {"failed": 0.4}}, age=3
        ),
    ],
    ids=["wear", "markov"],
)
def test_an_aged_unit_is_one_that_has_survived(simulate, model):
    def working(age):
        return model.probabilities(age)[:-1].sum()

    uptime = integrate.quad(working, 3, 5)[0] / working(3)
    found = simulate(model, {"horizon": 2, "corrective": {"duration": 2}})
    assert near(found, "unavailability", 1 - uptime / 2)


def test_work_by_the_calendar_waits_for_a_partial_repair_but_not_for_a_renewal(simulate):
    def services(residual):
        corrective = {"duration": 4, "residual": residual}
        problem = {"horizon": 15, "corrective": corrective, "preventive": {"every": 10, "cost": 1}}
        return simulate(Fuse(life=8), problem, 4).metrics["total_cost"]

    assert (services(0), services(0.5)) == (0, 1)


def test_every_cost_is_discounted_from_the_time_that_it_falls(simulate):
    problem = {
        "discount_rate": 0.05,
        "corrective": {"cost": 7, "duration": 2},
        "downtime_cost": 3,
        "crews": {"fitter": {"size": 2, "cost_rate": 0.5}},
        "spares": {"parts": {"stock": 1, "lead_time": 5, "holding_cost": 0.25}},
    }

    def running(start, end):
        return (math.exp(-0.05 * start) - math.exp(-0.05 * end)) / 0.05

    cycle = 7 * math.exp(-0.05 * 8) + 3 * running(8, 10) - 0.25 * running(8, 13)
    for_ever = cycle / -math.expm1(-0.05 * 10) + (1 + 0.25) / 0.05
    assert near(simulate(Fuse(life=8), problem, 200), "discounted_cost", for_ever)
    found = simulate(Fuse(life=8), {**problem, "horizon": 15, "periods": 3}, 4)
    assert found.metrics["discounted_cost"] == pytest.approx(cycle + 1.25 * running(0, 15))
    costs = [period["cost"] for period in found.breakdown["periods"].values()]
    assert costs == pytest.approx([6.25, 5 + 7 + 6 + 0.75, 5 + 0.5])


def test_percentiles_are_those_of_the_law(simulate):
    found = simulate({"model": "exponential", "rate": 1}, {"horizon": 400, "corrective": {"cost": 1}}, 4000)
    for percent in ("10", "90"):
        cost = found.breakdown["percentiles"][percent]["total_cost"]
        assert cost == pytest.approx(stats.poisson(400).ppf(int(percent) / 100), abs=2)


def test_a_general_residual_that_serves_wear_leaves_a_lifetime_renewed_and_says_so(run):
    system = joined("series", {"blade": Gamma(shape=1, rate=1, failure_level=1000), "belt": Fuse(life=15)})
    problem = {
        "horizon": 35,
        "inspection": {"interval": 20},
        "preventive": {"threshold": 900, "residual": 0.5},
        "overrides": {"belt": {"preventive": {"age": 10, "cost": 1}}},
    }
    result = run(system, problem, paths=4)
    assert result.best.metrics["total_cost"] == pytest.approx(3)
    assert any("renews belt" in warning for warning in result.warnings)
    problem["overrides"]["belt"]["preventive"]["residual"] = 0.5
    assert run(system, problem, paths=4).best.metrics["total_cost"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("model", "problem", "cause"),
    [
        (Weibull(shape=2, scale=1), {"preventive": {"age": 1, "residual": 1}}, "again at once"),
        (Gamma(shape=1, rate=1, failure_level=1), {"corrective": {"residual": 1}, "horizon": 5}, "leaves all its wear"),
        (Fuse(life=1), {"corrective": {"residual": 1}, "horizon": 5}, "pile up"),
        (Fuse(life=1, age=2), {"horizon": 5}, "cannot have worked"),
        (Weibull(shape=2, scale=1), {"priority": 2}, "no job ever waits"),
        (Weibull(shape=2, scale=1), {"periods": 2}, "no horizon"),
        (Weibull(shape=2, scale=1), {"discount_rate": 0}, "no finite value"),
        (Weibull(shape=2, scale=1), {"crews": {"fitter": {"size": 1, "of": ["unt"]}}}, "unit"),
    ],
)
def test_a_plant_that_makes_no_sense_is_refused_with_the_cause(run, model, problem, cause):
    with pytest.raises(ww.InputError, match=cause):
        run(model, problem)


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


def test_a_job_that_starves_behind_higher_priorities_sets_the_warm_up(run):
    components = {
        "busy": {"model": "exponential", "mean": 10, "count": 7},
        "rare": {"model": "exponential", "mean": 3e4},
    }
    system = {"components": components, "blocks": {"all": {"rule": "series", "of": ["rare"]}}, "top": "all"}
    problem = {
        "corrective": {"duration": exponential(10)},
        "crews": {"fitter": {"size": 1}},
        "overrides": {"busy": {"priority": 1}},
    }
    exact = run(system, problem, method="exact").best.metrics["unavailability"]
    assert near(run(system, problem, method="simulation", paths=40).best, "unavailability", exact)


def test_a_reserve_that_fails_unseen_and_is_seldom_called_is_followed_or_doubted(run):
    def study(dormancy):
        pumps = {"pump": {"model": "exponential", "mean": 100, "count": 3}}
        system = joined("parallel", pumps, standby=[{"of": ["pump"], "dormancy": dormancy}])
        return system, {"failures": "hidden", "corrective": {"duration": exponential(100 * dormancy)}}

    exact = run(*study(3e-3), method="exact").best.metrics["failure_rate"]
    assert near(run(*study(3e-3), method="simulation", paths=100).best, "failure_rate", exact)
    warnings = run(*study(1e-7), method="simulation", paths=4).warnings
    assert any("pump_3, seldom called from standby" in warning for warning in warnings)


def test_a_wait_that_was_never_seen_has_an_error(simulate):
    spares = {"parts": {"stock": 4, "lead_time": 0.01}}
    found = simulate({"model": "exponential", "rate": 1}, {"horizon": 5, "spares": spares}, 100)
    assert found.breakdown["spares"]["parts"]["mean_wait"] == 0 < found.breakdown_errors["spares"]["parts"]["mean_wait"]

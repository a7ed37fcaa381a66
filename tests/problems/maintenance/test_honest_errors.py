"""Studies on which a simulation can be confidently wrong: rare dear events, slow moves and heavy tails."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import wearwise as ww
from wearwise import structures


def series(**components):
    return {"components": components, "blocks": {"all": {"rule": "series", "of": list(components)}}}


def covers(best, name, truth):
    return abs(best.metrics[name] - truth) <= 4 * best.errors[name]


SKID = series(strainer={"model": "exponential", "rate": 6}, vessel={"model": "exponential", "rate": 1e-5})
RUPTURE = {"horizon": 2, "corrective": {"cost": 200}, "overrides": {"vessel": {"corrective": {"cost": 5e7}}}}
CARDS = series(card={"model": "lognormal", "mu": 4, "sigma": 2.5, "count": 3})
CARDS_DOWN = 1 - (1 - 5 / (5 + math.exp(4 + 2.5**2 / 2))) ** 3


def pump(wears=4e-4, fails=2e-4):
    rates = {"running": {"idle": 1, "worn": wears}, "idle": {"running": 1}, "worn": {"failed": fails}}
    return {"model": "markov", "states": {"running": 1, "idle": 1, "worn": 0.8, "failed": 0}, "rates": rates}


@pytest.mark.parametrize("seed", range(6))
def test_a_cheap_failure_does_not_hide_a_dear_one(run, seed):
    result = run(SKID, RUPTURE, method="simulation", paths=20_000, seed=seed)
    assert covers(result.best, "cost_rate", 1700) and result.best.limits["cost_rate"] > 1700
    assert any("vessel" in warning for warning in result.warnings)
    assert not any("strainer" in warning for warning in result.warnings)


def test_a_short_outage_does_not_hide_a_long_one(run):
    problem = {"corrective": {"duration": 1e-4}, "overrides": {"vessel": {"corrective": {"duration": 50}}}}
    result = run(SKID, problem, method="simulation", paths=4)
    assert covers(result.best, "unavailability", run(SKID, problem).best.metrics["unavailability"])
    assert any("vessel" in warning for warning in result.warnings)


def test_a_common_cause_that_never_struck_is_named(run):
    system = {
        "components": {"fan": {"model": "exponential", "rate": 1, "count": 400}},
        "blocks": {"any": {"rule": "parallel", "of": ["fan"]}},
        "common_causes": [{"of": ["fan"], "beta": 0.02}],
    }
    result = run(system, {"horizon": 1, "corrective": {"cost": 1}}, method="simulation", paths=10, seed=1)
    assert covers(result.best, "cost_rate", 400) and result.best.errors["cost_rate"] > 10
    assert any("common cause of fan_1" in warning for warning in result.warnings)


def test_a_failure_that_the_laws_rule_out_does_not_widen_the_error(run):
    system = series(strainer=SKID["components"]["strainer"], vessel={"model": "weibull", "shape": 8, "scale": 1000})
    result = run(system, RUPTURE)
    assert result.best.errors["cost_rate"] < 0.002 * 1200 and not result.warnings


def test_slow_moves_beside_fast_ones(run):
    problem = {"failures": "hidden", "inspection": {"interval": 1}, "corrective": {"cost": 9000, "duration": 2}}
    result = run(pump(), problem, method="simulation", paths=12)
    assert covers(result.best, "unavailability", 2.5 / 10_002.5) and result.best.errors["unavailability"] < 2e-5


def test_an_age_limit_beyond_many_quick_moves(run, agree):
    rates = {"full": {"derated": 0.2}, "derated": {"full": 1, "failed": 2e-3}}
    chiller = {"model": "markov", "states": {"full": 1, "derated": 0.7, "failed": 0}, "rates": rates}
    problem = {"preventive": {"age": 2000, "cost": 1}, "corrective": {"cost": 5}}
    agree(run(chiller, problem).best, run(chiller, problem, method="simulation", paths=32).best)


def test_moves_that_no_path_could_outlast_are_a_warning(run):
    result = run(pump(1e-9, 1e-9), {"corrective": {"cost": 1}}, method="simulation", paths=2)
    assert any("not settled: unit has moves" in warning for warning in result.warnings)
    assert ww.verify(run(pump(1e-9, 1e-9), {"corrective": {"cost": 1}}), paths=2).verdicts["cost_rate"] == "not checked"


def test_a_heavy_tailed_life(run):
    best = run(CARDS, {"corrective": {"duration": 5}}, method="simulation", paths=16).best
    assert covers(best, "unavailability", CARDS_DOWN) and best.errors["unavailability"] < 0.05 * CARDS_DOWN


def test_a_heavy_tailed_repair(run):
    system = {
        "components": {"node": {"model": "exponential", "mean": 2000, "count": 40}},
        "blocks": {"line": {"rule": "k-of-n", "k": 38, "of": ["node"]}},
    }
    problem = {"corrective": {"duration": {"distribution": "lognormal", "mu": 2, "sigma": 2}}}
    truth = stats.binom.sf(2, 40, math.exp(4) / (2000 + math.exp(4)))
    assert covers(run(system, problem, method="simulation", paths=32).best, "unavailability", truth)


def test_a_tail_too_heavy_for_the_cycles_is_a_warning(run):
    result = run(
        {"model": "lognormal", "mu": 0, "sigma": 4}, {"corrective": {"cost": 1}}, method="simulation", paths=5000
    )
    assert any("slow to settle" in warning for warning in result.warnings)
    assert covers(result.best, "cost_rate", math.exp(-8))


@pytest.mark.parametrize(("ages", "warned"), [((6, 12), True), ((6, 9), True), ((6, 6), True), ((6, 12.37), False)])
def test_ages_in_step(run, ages, warned):
    system = series(
        seal={"model": "weibull", "shape": 4, "scale": 40}, bearing={"model": "weibull", "shape": 4, "scale": 80}
    )
    problem = {
        "setup_cost": 1000,
        "preventive": {"age": ages[0]},
        "overrides": {"bearing": {"preventive": {"age": ages[1]}}},
    }
    assert any("in step" in warning for warning in run(system, problem).warnings) == warned
    assert not any("in step" in warning for warning in run(system, {**problem, "horizon": 60}, paths=100).warnings)


def test_a_well_behaved_study_gets_no_warning(examples):
    for seed in range(10):
        assert ww.evaluate(ww.load(examples / "pump-station.yaml"), method="simulation", seed=seed).warnings == ()


def test_a_system_that_is_never_down_has_a_plain_zero(run):
    rates = {"good": {"defect": 0.5}, "defect": {"failed": 2}}
    model = {"model": "markov", "states": {"good": 1, "defect": 1, "failed": 0}, "rates": rates}
    problem = {"inspection": {"interval": 0.25}, "preventive": {"threshold": "defect", "cost": 150}}
    result = run(model, problem)
    assert result.best.metrics["unavailability"] == 0 and "unavailability" not in result.best.errors
    assert result.warnings == ()
    assert "downtime_cost has no effect" in run(model, {**problem, "downtime_cost": 9}).warnings[0]


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize(
    "problem", [{"failures": "hidden", "inspection": {"interval": 2}}, {"corrective": {"duration": 1}}]
)
def test_a_system_that_is_always_down_never_fails(run, problem, method):
    system = {
        "components": {"a": {"model": "exponential", "rate": 0.1, "count": 2}},
        "blocks": {"vote": {"rule": "k-of-n", "k": 3, "of": ["a"]}},
    }
    result = run(system, problem, method=method)
    assert (result.best.metrics["unavailability"], result.best.metrics["failure_rate"]) == (pytest.approx(1), 0)
    assert "always down" in result.warnings[-1] and not result.best.limits


@attrs.frozen(kw_only=True)
class Creep(structures.Wiener):
    """The same law under another name."""


@attrs.frozen(kw_only=True)
class Changed(structures.Wiener):
    def exceedance(self, amount, age, span):
        return structures.Wiener.exceedance(self, 2 * np.asarray(amount), age, span)


def test_a_subclass_of_wiener_still_wanders_both_ways(run, agree):
    keys = {"drift": 0.5, "volatility": 2, "failure_level": 10}
    problem = {"inspection": {"interval": 1}, "preventive": {"threshold": 7, "cost": 50}, "corrective": {"cost": 200}}
    exact = run(structures.Wiener(**keys), problem).best
    simulated = run(Creep(**keys), problem, method="simulation", paths=20_000)
    agree(exact, simulated.best)
    agree(exact, ww.verify(simulated, paths=3000).best)
    with pytest.raises(ww.InputError, match="goes down as well"):
        run(Changed(**keys), problem)


@pytest.mark.parametrize(
    ("model", "problem"),
    [
        (
            {"model": "weibull", "shape": 4, "scale": 100},
            {"corrective": {"duration": 1e8}, "preventive": {"age": 1, "cost": 1}},
        ),
        ({"model": "exponential", "rate": 1}, {"corrective": {"cost": 1}, "preventive": {"age": 18, "duration": 1e8}}),
        ({"model": "weibull", "shape": 0.1, "scale": 1}, {"corrective": {"cost": 1, "duration": 1000}}),
    ],
)
def test_an_event_that_outlasts_all_the_cycles(run, model, problem):
    exact, simulated = run(model, problem), run(model, problem, method="simulation", paths=20_000)
    assert any("not settled" in warning for warning in simulated.warnings)
    assert covers(simulated.best, "cost_rate", exact.best.metrics["cost_rate"])
    assert simulated.best.limits.get("unavailability", 0) <= 1
    assert ww.verify(exact, paths=20_000).verdicts["cost_rate"] == "not checked"


def test_early_stages_that_the_second_simulator_cannot_outlast(run):
    inspection = {"interval": 1, "fixed_calendar": True, "stages": [{"cost": 1, "count": 5000}, {"cost": 100}]}
    problem = {"failures": "hidden", "inspection": inspection}
    claim = run({"model": "exponential", "rate": 1}, problem, method="simulation", paths=4)
    assert claim.best.metrics["cost_rate"] == pytest.approx(100, rel=1e-3)
    assert ww.verify(claim, paths=4).verdicts["cost_rate"] == "not checked"


@attrs.frozen(kw_only=True)
class TwiceAsFast(structures.Exponential):
    def survival(self, time):
        return np.exp(-2 * self.hazard * np.asarray(time))


def test_a_subclass_with_another_survival_has_none_of_its_parents_closed_forms(run, agree):
    twin = structures.Exponential(rate=2)
    for problem in ({"corrective": {"cost": 1}}, {"failures": "hidden", "inspection": {"interval": 1}}):
        exact = run(twin, problem).best
        agree(exact, run(TwiceAsFast(rate=1), problem).best)
        agree(exact, run(TwiceAsFast(rate=1), problem, method="simulation", paths=20_000).best)

"""Splitting, against exact methods, closed forms and plain paths."""

import math
from itertools import islice

import numpy as np
import pytest
from scipy import special, stats

import wearwise as ww
from benchmarks._rare_studies import FAMILIES, rare_studies, study_of
from tests.problems.maintenance.generated import with_every_key, with_tests
from wearwise.problems.maintenance.simulation.kernel import records
from wearwise.problems.maintenance.simulation.rare.compiled import exposure
from wearwise.problems.maintenance.simulation.rare.queues import SlowQueue
from wearwise.runtime.compiled import jit
from wearwise.structures import Process

PUMPS = {
    "components": {"pump": {"model": "weibull", "shape": 2, "scale": 1000, "count": 2}},
    "blocks": {"pumps": {"rule": "parallel", "of": ["pump"]}},
    "standby": [{"of": ["pump"]}],
}
QUICK_REPAIR = {"corrective": {"cost": 100, "duration": 2}, "crews": {"fitters": {"size": 1}}}
# The reserve fails within a repair of 2 with the chance (t / 1000)², once in each mean life.
PUMPS_DOWN = 2**3 / 3 / 1000**2 / (1000 * math.gamma(1.5))
SKID = {
    "components": {"strainer": {"model": "exponential", "rate": 6}, "vessel": {"model": "exponential", "rate": 1e-5}},
    "blocks": {"skid": {"rule": "series", "of": ["strainer", "vessel"]}},
}
RUPTURE = {"horizon": 2, "corrective": {"cost": 200}, "overrides": {"vessel": {"corrective": {"cost": 5e7}}}}


def score(best, name, truth):
    return (best.metrics[name] - truth) / best.errors[name]


def test_it_is_chosen_by_itself_and_named():
    result = ww.evaluate(study_of(PUMPS, QUICK_REPAIR))
    assert abs(score(result.best, "unavailability", PUMPS_DOWN)) < 4
    assert result.best.errors["unavailability"] < 0.02 * PUMPS_DOWN and not result.warnings
    assert result.to_dict()["solutions"][0]["sampling"] == "splitting"
    assert "simulation with splitting" in str(result)


def test_common_events_are_left_to_plain_paths():
    slow_repair = {"corrective": {"cost": 100, "duration": 400}}
    chosen, plain = (ww.evaluate(study_of(PUMPS, slow_repair, splitting=way)).best for way in ("auto", "never"))
    assert chosen.metrics == pytest.approx(plain.metrics, rel=1e-12)
    assert "sampling" not in chosen.to_dict()


def test_a_rare_and_dear_failure_shows_in_the_breakdown_but_not_in_the_percentiles():
    best = ww.evaluate(study_of(SKID, RUPTURE), method="simulation").best
    assert abs(score(best, "cost_rate", 1700)) < 4 and best.errors["cost_rate"] < 0.002 * 1700
    assert best.breakdown["components"]["vessel"]["cost_rate"] == pytest.approx(500, rel=0.02)
    assert sum(period["cost"] for period in best.breakdown["periods"].values()) == pytest.approx(3400, rel=0.02)
    assert best.breakdown["percentiles"]["90"]["total_cost"] == pytest.approx(200 * stats.poisson.ppf(0.9, 12), abs=200)


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_rare_studies_agree_with_exact_methods(family):
    for seed, (parts, exact) in enumerate(islice(rare_studies(family, seed=3), 2)):
        study = study_of(*parts, splitting="always")
        is_short = "horizon" in parts[1] or len(study.system.layout.units) == 1
        found = ww.evaluate(study, method="simulation", paths=1000 if is_short else 64, seed=seed).best
        for name in ("unavailability", "failure_rate"):
            assert abs(score(found, name, exact.metrics[name])) < 4.5, (seed, name)
        assert found.errors["unavailability"] < exact.metrics["unavailability"]


@pytest.mark.parametrize(
    ("make", "seed"), [*((with_every_key, n) for n in (1, 2, 7)), (with_tests, 1), (with_tests, 8)]
)
def test_trees_agree_with_plain_paths_on_every_key(run, agree, make, seed):
    system, problem = make(seed)
    system = {**system, "shocks": []}
    paths = 600 if problem.get("horizon") else 20
    split = run(system, problem | {"splitting": "always"}, method="simulation", paths=paths, seed=1).best
    plain = run(system, problem, method="simulation", paths=4 * paths).best
    agree(split, plain)
    for section in split.breakdown.keys() - {"percentiles"}:
        for row, figures in split.breakdown_errors.get(section, {}).items():
            for name, error in figures.items():
                other_error = plain.breakdown_errors[section].get(row, {}).get(name, 0.0)
                gap = split.breakdown[section][row][name] - plain.breakdown[section][row][name]
                assert abs(gap) <= 5 * math.hypot(error, other_error), (section, row, name)


def test_the_intervals_cover_the_truth_at_their_rate():
    study = study_of(PUMPS, QUICK_REPAIR, splitting="always")
    found = (ww.evaluate(study, paths=30, seed=seed).best for seed in range(60))
    scores = np.array([score(best, "unavailability", PUMPS_DOWN) for best in found])
    assert np.mean(np.abs(scores) < 1.96) >= 0.88
    assert abs(scores.mean()) < 0.5 and scores.std() > 0.6


def test_a_seed_gives_the_same_on_any_number_of_workers():
    study = study_of(PUMPS, QUICK_REPAIR, splitting="always")
    one, two = (ww.evaluate(study, paths=300, workers=workers).best for workers in (1, 2))
    assert one.metrics == two.metrics and one.errors == two.errors


def test_a_rare_and_dear_failure_steers_a_search():
    system = {"components": {"hose": {"model": "weibull", "shape": 3, "scale": 20}}}
    problem = {"kind": "maintenance", "preventive": {"age": "=age", "cost": 1}, "corrective": {"cost": 2000}}
    goals = {"decisions": {"age": ww.Real(0.2, 10)}, "objectives": [ww.minimize("cost_rate")]}
    study = ww.Study(system=system, problem=problem, **goals)
    chosen = ww.solve(study, method="simulation", paths=2000).best.decisions
    assert ww.evaluate(study, set=chosen).best.metrics["cost_rate"] < 1.005 * ww.solve(study).best.metrics["cost_rate"]


def test_verify_checks_a_small_exact_figure():
    system = {**PUMPS, "standby": []}
    claim = ww.evaluate(study_of(system, {"corrective": {"duration": 0.01}}))
    assert claim.best.metrics["unavailability"] < 2e-10
    assert ww.verify(claim).verdicts["unavailability"] == "agrees"


def test_a_rare_failure_that_outlasts_all_the_cycles():
    system = {"components": {"dam": {"model": "weibull", "shape": 4, "scale": 100}}}
    study = study_of(system, {"corrective": {"duration": 1e8}, "preventive": {"age": 1, "cost": 1}})
    found = ww.evaluate(study, method="simulation").best
    assert abs(score(found, "unavailability", 0.5)) < 4 and found.errors["unavailability"] < 0.01


def wearing(threshold, **preventive):
    system = {"components": {"wall": {"model": "gamma", "shape": 4, "rate": 4, "failure_level": 16}}}
    problem = {"failures": "hidden", "inspection": {"interval": 1}, "corrective": {"duration": 1}}
    return study_of(system, problem, preventive={"threshold": threshold, **preventive})


def test_wear_that_is_never_read_is_forced_as_a_lifetime():
    exact, found = (ww.evaluate(wearing(None, age=6), method=method).best for method in ("exact", "simulation"))
    assert abs(score(found, "unavailability", exact.metrics["unavailability"])) < 4
    assert found.errors["unavailability"] < 0.02 * exact.metrics["unavailability"] < 1e-10


def test_wear_that_needs_many_rare_steps_gets_a_limit_that_holds():
    truth = ww.evaluate(wearing(15, age=6)).best.metrics["unavailability"]
    result = ww.evaluate(wearing(15, age=6), method="simulation", paths=50_000)
    assert result.best.sampling and result.best.metrics["unavailability"] < truth < result.best.limits["unavailability"]
    assert any("well below the truth" in warning for warning in result.warnings)


def test_what_it_does_not_take_is_said():
    system = {
        "components": {"wall": {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 60}},
        "shocks": [{"rate": 0.1, "damage": 1, "targets": {"wall": 1}}],
    }
    problem = {"horizon": 5, "corrective": {"duration": 1}}
    result = ww.evaluate(study_of(system, problem), paths=500)
    assert result.best.limits["unavailability"] > 0 == result.best.metrics["unavailability"]
    assert any("Splitting" in warning and "shocks" in warning for warning in result.warnings)
    with pytest.raises(ww.InputError, match="splitting is asked for, and it cannot force"):
        ww.evaluate(study_of(system, problem, splitting="always"))


@jit(cache=False)
def passage_chance(units, gap, clock):
    return exposure.passage_chance(units[0], 1.0, gap, clock)


@pytest.mark.parametrize(
    ("family", "dynamics"),
    [("gamma", records.GAMMA), ("wiener", records.WIENER), ("inverse-gaussian", records.INVERSE_GAUSSIAN)],
)
def test_the_compiled_chance_of_a_passage_is_the_models(family, dynamics):
    random = np.random.default_rng(0)
    units = np.zeros(1, records.UNIT)
    for variance, gap, clock in np.exp(random.uniform([-6, -2, -4], [2, 4, 4], (500, 3))).tolist():
        units[["dynamics", "pace", "variance", "activity", "jump_scale"]] = (
            dynamics,
            1,
            variance,
            1 / variance,
            variance,
        )
        expected = float(Process(family, 1, variance).exceedance(gap, 0, clock))
        assert passage_chance(units, gap, clock) == pytest.approx(expected, rel=1e-7, abs=1e-250)


def test_a_shortage_comes_to_the_poisson_tail_from_any_start():
    shortages = SlowQueue(0, 3, [], [], wait=2.0, load=0.1).shortages(np.array([0.0, 200.0]))
    assert shortages[:, 0].tolist() == [0, 0, 0, 1]
    assert shortages[:, 1] == pytest.approx(special.gammainc(3, 0.1))


def test_a_few_trees_that_happen_to_be_alike_still_have_an_error():
    system = {"components": {"valve": {"model": "exponential", "rate": 1.01e-6}}}
    problem = {"failures": "hidden", "inspections": {"proof": {"interval": 8760}}, "horizon": 87600}
    for seed in range(8):
        best = ww.evaluate(study_of(system, problem), method="simulation", paths=10, seed=seed).best
        assert abs(score(best, "failure_rate", -math.expm1(-1.01e-6 * 8760) / 8760)) < 2
        assert best.errors["production_availability"] == pytest.approx(best.errors["unavailability"])


def beside_an_easy_way(system):
    """The system in series with a unit that is down for 1e-12 of the time, which splitting has in a moment."""
    components = {**system["components"], "easy": {"model": "exponential", "rate": 1e-12}}
    blocks = {**system["blocks"], "all": {"rule": "series", "of": [*system["blocks"], "easy"]}}
    return {**system, "components": components, "blocks": blocks}


EASY_REPAIR = {"overrides": {"easy": {"failures": "announced", "corrective": {"duration": 1}}}}


def test_a_reserve_that_ages_during_a_very_long_repair():
    system = beside_an_easy_way({**PUMPS, "components": {"pump": {**PUMPS["components"]["pump"], "shape": 6}}})
    problem = {"corrective": {"duration": {"distribution": "lognormal", "mu": 0, "sigma": 1}}, **EASY_REPAIR}
    best = ww.evaluate(study_of(system, problem, crews={"fitters": {"size": 1, "of": ["pump"]}})).best
    times = np.geomspace(1e-2, 1e4, 20_001)
    both_out = np.trapezoid(stats.lognorm.sf(times, 1) * -np.expm1(-((times / 1000) ** 6)), times)
    truth = 1e-12 + both_out / (1000 * math.gamma(7 / 6))
    assert (
        truth > 4e-12 and abs(score(best, "unavailability", truth)) < 4 and best.errors["unavailability"] < 0.03 * truth
    )


def test_a_test_that_runs_into_the_next():
    sound = {"model": "exponential", "rate": 1e-15}
    system = {"components": {"a": sound, "b": sound}, "blocks": {"either": {"rule": "parallel", "of": ["a", "b"]}}}
    test = {"interval": 720, "duration": {"distribution": "exponential", "mean": 2}}
    tests = {"first": {"of": ["a"], "offset": 1, **test}, "second": {"of": ["b"], "offset": 25, **test}}
    problem = {"failures": "hidden", "inspections": tests, "horizon": 720, **EASY_REPAIR}
    best = ww.evaluate(study_of(beside_an_easy_way(system), problem)).best
    assert abs(score(best, "unavailability", math.exp(-12) / 720)) < 4 and best.errors["unavailability"] < 3e-10


def test_an_unlikely_state_at_a_starting_age():
    rates = {"sound": {"cracked": 1e-9}, "cracked": {"failed": 1e-4}}
    shaft = {"model": "markov", "age": 87600, "states": {"sound": 1, "cracked": 1, "failed": 0}, "rates": rates}
    problem = {"horizon": 720, "corrective": {"duration": {"distribution": "exponential", "mean": 1000}}}
    study = study_of({"components": {"shaft": shaft}}, problem, splitting="always")
    truth = ww.evaluate(study).best.metrics["unavailability"]
    best = ww.evaluate(study, method="simulation", paths=3000).best
    assert abs(score(best, "unavailability", truth)) < 4 and best.errors["unavailability"] < 0.1 * truth


def test_an_early_failure_that_makes_the_present_value():
    system = {"components": {"unit": {"model": "weibull", "shape": 5, "scale": 1000}}}
    problem = {"corrective": {"cost": 1e9}, "discount_rate": 0.1, "horizon": 3000, "splitting": "always"}
    best = ww.evaluate(study_of(system, problem), method="simulation", paths=500).best
    assert abs(score(best, "discounted_cost", 1e9 * 120 / 100**5)) < 4 and best.errors["discounted_cost"] < 0.5


def test_false_alarms_that_coincide_keep_their_allowance():
    states, rates = {"sound": 1, "worn": 1, "failed": 0}, {"sound": {"worn": 1e-12}, "worn": {"failed": 1e-12}}
    units = {"unit": {"model": "markov", "count": 3, "states": states, "rates": rates}}
    system = beside_an_easy_way({"components": units, "blocks": {"any": {"rule": "parallel", "of": ["unit"]}}})
    reading = {"of": ["unit"], "interval": 1, "accuracy": 0.999}
    overrides = {"unit": {"preventive": {"threshold": "worn", "duration": 0.5}}, **EASY_REPAIR["overrides"]}
    study = study_of(system, {"horizon": 2, "inspections": {"round": reading}, "overrides": overrides})
    result = ww.evaluate(study, method="simulation", paths=2000)
    assert result.best.limits["unavailability"] > 1e-9 * 0.5 / 2
    assert any("preventive work on unit_1" in warning for warning in result.warnings)

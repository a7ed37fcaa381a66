import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearwise as ww
from wearwise.planning import Context
from wearwise.problems.bilevel import BiLevel
from wearwise.structures import System

IMPERFECT = {
    "inspection": {"setup_cost": 8, "accuracy": 0.85},
    "overrides": {
        "pump": {"repair": {"outcome": {"failed": {"good": 0.6, "worn": 0.4}}}},
        "valve": {"inspection": {"fidelity": 1}},
    },
}


def profit(study, **options):
    return ww.solve(study, **options).best.metrics["profit"]


@given(st.floats(1e-3, 30), st.floats(0.01, 50), st.floats(1e-4, 1), st.sampled_from(["continuous", "step-start"]))
@settings(max_examples=25)
def test_one_unit_renewed_on_failure_has_the_closed_form(hazard, interval, rate, accounting):
    system = System(components={"unit": {"model": "exponential", "rate": hazard}})
    keys = {"interval": interval, "discount_rate": rate, "accounting": accounting, "revenue": {1: 10, 0: 0}}
    kind = BiLevel(**keys, repair={"cost": 3, "duration": 2}, policy="repair-all-at", trigger=0)
    pace = hazard + rate * (accounting == "continuous")
    earned, survives, waited, repaired = (
        -10 * math.expm1(-pace * interval) / pace,
        *np.exp([-hazard * interval, -rate * interval, -2 * rate]),
    )
    early = (1 - repaired) * earned * (accounting == "step-start")
    value = (earned + waited * (1 - survives) * (early - 3)) / (1 - waited * (survives + (1 - survives) * repaired))
    assert kind.evaluate(system, Context()).metrics["profit"] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"accounting": "step-start"},
        IMPERFECT,
        {"policy": "inspect-at", "trigger": 2},
        {"policy": "inspect-always", **IMPERFECT},
        {"policy": "repair-each-at", "trigger": 1, **IMPERFECT},
        {"policy": "repair-all-at", "trigger": 1, "accounting": "step-start"},
    ],
)
def test_a_simulation_of_the_components_earns_the_claim(station, keys):
    study = station(**keys)
    result = ww.solve(study, options={"precision": 0.5})
    simulated = study.problem.simulate(study.system, result.best, Context(paths=5000))
    assert result.status == "optimal"
    assert simulated.metrics["profit"] == pytest.approx(
        result.best.metrics["profit"], abs=4 * simulated.errors["profit"] + 0.5
    )


def test_the_benchmarks_rank_below_the_optimum_and_are_exact(station):
    study = station()
    best = ww.solve(study, options={"precision": 1e-3}).bounds.upper
    results = {name: ww.solve(other, options={"precision": 100}) for name, other in study.problem.alternatives(study)}
    profits = {name: result.best.metrics["profit"] for name, result in results.items()}
    assert list(profits) == ["inspect-at", "inspect-always", "repair-each-at", "repair-all-at"]
    assert best >= profits["inspect-at"] >= profits["inspect-always"] - 1e-6 >= profits["repair-each-at"] - 2e-6
    assert all(result.bounds.upper - result.bounds.lower < 1e-5 for result in results.values())


def test_the_exact_benchmark_agrees_with_the_planner(station):
    from wearwise.algorithms.planners import SARSOP

    study = station(policy="inspect-at", trigger=2)
    plan = SARSOP(precision=1e-6).solve(study.problem.sequential(study.system))
    assert profit(study) == pytest.approx(plan.lower, abs=2e-6)


def test_worse_information_never_earns_more(station):
    results = [
        ww.solve(station(inspection={"setup_cost": 8, "fidelity": f}), options={"precision": 1}) for f in (1, 0.7, 0)
    ]
    assert results[0].bounds.lower > results[1].bounds.upper and results[1].bounds.lower > results[2].bounds.upper


def test_overrides_merge_key_by_key_and_a_copy_beats_its_component(station):
    overrides = {
        "pump_1": {"repair": {"cost": 1}, "inspection": {"confusion": np.eye(3)}},
        "pump": {"repair": {"cost": 2}},
    }
    study = station(overrides=overrides, inspection={"accuracy": 0.8})
    units = study.problem.plant(study.system).units
    assert [(u.repair.cost, u.repair.duration, u.readings[0, 0]) for u in units] == [
        (1, 0.5, 1),
        (2, 0.5, 0.8),
        (40, 0.5, 0.8),
    ]


def test_the_solar_string_and_its_policy_in_words(examples):
    result = ww.solve(ww.load(examples / "pv-string.yaml"))
    assert result.status == "optimal" and 39783 < result.bounds.lower <= result.bounds.upper < 39785
    assert "At a performance of 4 or 3, keep running" in result.best.summary
    assert "repair a panel if it is found heavy or failed" in result.best.summary
    assert (1, "2 clean, 1 heavy", "1 heavy") in [tuple(row) for row in result.best.tables[1].rows]


def test_unlike_copies_are_not_merged_in_the_table(station):
    result = ww.solve(station(overrides={"pump_2": {"repair": {"cost": 1e5}}}))
    assert "never repair pump_2" in result.best.summary
    assert all("pump_2" in found and "pump_2" not in repair for _, found, repair in result.best.tables[1].rows)


def test_the_plots_draw(station):
    from matplotlib.figure import Figure

    study = station(**IMPERFECT)
    for plot in study.problem.plots(study.system, ww.solve(study, options={"precision": 2}).best, {"time": "$^"}):
        plot.draw(axes := Figure().add_subplot())
        axes.figure.draw_without_rendering()
        assert axes.has_data() and axes.get_xlabel()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"revenue": {3: 1, 0: 0}}, "revenue: has no entry for the performance 2 and 1"),
        ({"discount_rate": 0.1}, "not both"),
        ({"discount": 1}, "below 1"),
        ({"policy": "inspect-at"}, "needs a trigger"),
        ({"repair": {"cost": -1}}, "at least 0"),
        ({"repair": {"outcome": {"failed": {"good": 0.9, "worn": 0.9}}}}, "sum to 1.8"),
        ({"overrides": {"pump": {"repair": {"outcome": {"failed": {"god": 1}}}}}}, "did you mean 'good'"),
        ({"overrides": {"pump_3": {}}}, "unknown component 'pump_3'"),
        ({"inspection": {"confusion": np.eye(3)}}, "confusion: .*2 rows"),
        ({"components": {"valve": {"model": "weibull", "shape": 2, "scale": 1}}}, "the kind 'maintenance'"),
        (
            {"components": {"pump": {"model": "exponential", "rate": 1, "count": 19}}},
            "1,048,576 joint states.*GB.*fewer components",
        ),
        ({"components": {"pump": {"model": "exponential", "rate": 1, "count": 3000}}}, "too large"),
    ],
)
def test_bad_input_is_named(station, keys, message):
    with pytest.raises(ww.InputError, match=message):
        ww.solve(station(**keys))


def test_an_idle_trigger_is_not_passed_over_in_silence(station):
    study = station(policy="inspect-always")
    assert (
        "uses no trigger" in ww.solve(attrs.evolve(study, problem=attrs.evolve(study.problem, trigger=1))).warnings[0]
    )


def test_a_system_without_components_is_refused(examples):
    with pytest.raises(ww.InputError, match="one or more components"):
        ww.solve(ww.load(examples / "pv-string.yaml"), set={"panels": 0})


def test_a_long_wait_between_changes_does_not_stall_the_planner(examples):
    study = ww.load(examples / "pv-string.yaml").with_problem(interval=0.25)
    assert ww.solve(study, options={"effort": 10}).status == "optimal"


def test_a_stop_at_once_still_gives_a_sensible_policy(examples):
    result = ww.solve(ww.load(examples / "pv-string.yaml"), time_limit=1e-6)
    assert result.bounds.upper - result.bounds.lower < 0.02 * result.bounds.lower


def test_misreadings_are_listed_under_the_output_that_was_read(station):
    best = ww.solve(station(inspection={"setup_cost": 8, "accuracy": 0.8}, policy="inspect-at", trigger=1)).best
    assert {row[0] for row in best.tables[-1].rows} == {0, 1}


def test_a_crossed_policy_keeps_its_beliefs_with_the_wrong_model(station):
    """It takes inspections for worthless, so its repairs cannot depend on how accurate they really are."""
    inspection = {"setup_cost": 1, "fidelity": ww.expr("fidelity")}
    study = attrs.evolve(station(inspection=inspection, policy="inspect-at", trigger=1), parameters={"fidelity": 1})
    swept = ww.sweep(study, {"fidelity": [0, 1]}, cross=True, paths=4000)
    blind, sighted = (run.best.metrics["profit"] for run in swept.runs)
    crossed = swept.cross[0][1]
    assert abs(crossed.metrics["profit"] - blind) < 4 * crossed.errors["profit"] < sighted - blind


def test_a_policy_for_other_components_is_not_crossed(examples):
    swept = ww.sweep(ww.load(examples / "pv-string.yaml"), {"panels": [1, 2]}, cross=True, paths=20)
    assert [[solution is None for solution in row] for row in swept.cross] == [[False, True], [True, False]]
    assert any("other components" in warning for warning in swept.warnings)


@pytest.mark.parametrize("override", [{"repair": None}, {"inspection": None}])
def test_a_null_that_would_be_overruled_is_refused(examples, override):
    study = ww.load(examples / "pv-string.yaml")
    with pytest.raises(ww.InputError, match="null means 'not given'"):
        ww.solve(study.with_problem(overrides={f"{next(iter(study.system.components))}_1": override}))

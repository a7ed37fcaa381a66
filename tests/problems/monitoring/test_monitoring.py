import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearwise as ww
from wearwise.algorithms.planners import SARSOP
from wearwise.planning import Context
from wearwise.structures import System


def cost(study, precision=1e-6):
    return study.problem.evaluate(study.system, Context(planner=SARSOP(precision=precision)))


def by_the_papers_recursion(study):
    """Equations 16 to 22, over every history, with no POSMDP."""
    problem, bands = study.problem, study.problem.plant(study.system).bands

    def run(belief, age, time):
        span = min(problem.interval, problem.horizon - time)
        total = problem.downtime_cost * belief @ bands.downtime(age, span, problem.time_step)
        if (time := time + problem.interval) >= problem.horizon:
            return total
        belief, age = belief @ bands.transition(age, span), age + span
        anew, working = run(np.eye(len(belief))[0], 0, time), np.append(belief[:-1], 0)
        options = []
        for technique in problem.techniques.values():
            joints = [j for j in working * bands.reading(age, technique.noise).T if j.sum() > 0]
            after = sum(j.sum() * min(problem.preventive.cost + anew, run(j / j.sum(), age, time)) for j in joints)
            options.append(technique.cost * working.sum() + after)
        return total + belief[-1] * (problem.corrective.cost + anew) + min(options)

    return run(np.eye(problem.bands + 1)[0], 0, 0)


@pytest.mark.parametrize(
    "keys", [{"horizon": 4}, {"horizon": 5.2, "interval": 1.5, "time_step": 0.5}, {"horizon": 0.7}]
)
def test_on_a_short_horizon_the_planner_equals_a_full_tree_search(watched, keys):
    study = watched(bands=3, **keys)
    assert cost(study).metrics["total_cost"] == pytest.approx(by_the_papers_recursion(study), abs=2e-6)


@given(
    st.floats(0.4, 3),
    st.floats(0.1, 1.5),
    st.floats(5, 90),
    st.integers(1, 5),
    st.sampled_from(["exact", "rough"]),
    st.booleans(),
)
@settings(max_examples=15)
def test_more_freedom_never_costs_more(watched, pace, noise, preventive, band, technique, gamma):
    unit = (
        {"model": "gamma", "shape": pace, "rate": 1}
        if gamma
        else {"model": "inverse-gaussian", "mean": pace, "shape": 2}
    )
    techniques = {"exact": {"noise": 0, "cost": 3}, "rough": {"noise": noise, "cost": 1}}
    keys = {
        "unit": {**unit, "failure_level": 4},
        "horizon": 7,
        "techniques": techniques,
        "preventive": {"cost": preventive},
    }
    p, p2, p3, p1 = (
        cost(watched(**keys, technique=t, replace_at=r), 1e-4).metrics["total_cost"]
        for t in (None, technique)
        for r in (None, band)
    )
    assert p <= min(p2, p3) + 1e-4 and max(p2, p3) <= p1 + 1e-4


@pytest.mark.parametrize(
    "keys",
    [
        {"time_step": 0.4, "horizon": 8.5},
        {
            "unit": {"model": "inverse-gaussian", "mean": 0.6, "shape": 1, "time_exponent": 1.3, "failure_level": 4},
            "replace_at": 20,
        },
    ],
)
def test_with_many_bands_the_continuous_process_earns_the_claim(watched, keys):
    study = watched(bands=30, **{"interval": 2, **keys})
    best = ww.solve(study).best
    simulated = study.problem.simulate(study.system, best, Context(paths=20_000))
    assert simulated.metrics["total_cost"] == pytest.approx(
        best.metrics["total_cost"], abs=4 * simulated.errors["total_cost"]
    )


def test_the_example_its_bounds_and_its_tree(examples):
    result = ww.solve(ww.load(examples / "monitoring-quality.yaml"))
    assert (result.status, result.best.decisions) == ("optimal", {"interval": 1})
    assert 454.1 < result.bounds.lower <= 456.11 <= result.bounds.upper < 456.11 * 1.0005
    tree, counts = result.best.tables
    assert [row[3] for row in tree.rows] == ["keep"] * 4 + ["replace"] * 2
    assert sum(row[1] for row in counts.rows if "preventive" not in row[0]) == pytest.approx(29, abs=0.05)


def test_the_grid_planners_value_is_that_of_a_real_policy(watched):
    study = watched()
    best, rough = (
        ww.solve(study, options={"precision": 1e-3}),
        ww.solve(study, algorithm="belief-grid", options={"resolution": 5}),
    )
    assert rough.status == "converged"
    assert rough.bounds.lower < best.bounds.lower < rough.best.metrics["total_cost"] < 1.05 * best.bounds.upper


def test_the_alternatives_search_the_fixed_quality_and_rule(watched):
    study = watched(horizon=5)
    results = {
        name: ww.solve(other, options={"precision": 1e-4}).best for name, other in study.problem.alternatives(study)
    }
    assert {name: list(best.decisions) for name, best in results.items()} == {
        "P1": ["technique", "replace_at"],
        "P2": ["replace_at"],
        "P3": ["technique"],
    }
    assert results["P3"].metrics["total_cost"] < results["P1"].metrics["total_cost"]


def test_accuracy_is_in_band_widths(watched):
    study = watched(bands=2, techniques={"gauge": {"accuracy": 0.9}})
    assert study.problem.plant(study.system).noises == {"gauge": pytest.approx(2 * 0.1253, abs=1e-3)}


def test_the_plots_draw(watched):
    from matplotlib.figure import Figure

    study = watched(techniques={"$\\frac$": {"noise": 0.5}})
    plots = list(study.problem.plots(study.system, ww.solve(study).best, {"wear": "$^$"}))
    assert [plot.title for plot in plots] == ["Policy tree", "Sample histories", "How the bounds closed"]
    for plot in plots:
        plot.draw(axes := Figure().add_subplot())
        axes.figure.draw_without_rendering()
        assert axes.has_data()


CHAIN = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 1}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": {"model": "wiener", "drift": 1, "volatility": 1, "failure_level": 4}}, "can fall.*'maintenance'"),
        ({"unit": {"model": "weibull", "shape": 2, "scale": 1}}, "no wear.*'maintenance'"),
        ({"unit": CHAIN}, "no wear.*'bi-level'"),
        ({"technique": "exakt"}, "did you mean 'exact'"),
        ({"replace_at": 6}, "bands 1 to 5"),
        ({"techniques": {"q": {"noise": 1, "accuracy": 0.5}}}, "not both"),
        ({"preventive": {"cost": -1}}, "at least 0"),
        ({"interval": 1e-4}, "100,000 intervals.*GB.*longer interval"),
    ],
)
def test_bad_input_is_named(watched, keys, message):
    with pytest.raises(ww.InputError, match=message):
        ww.solve(watched(**keys))


def test_several_units_are_refused_with_the_kind_that_fits(watched):
    unit = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 4, "count": 2}
    system = System(components={"unit": unit}, blocks={"both": {"rule": "series", "of": ["unit"]}})
    with pytest.raises(ww.InputError, match=r"the system has 2; use the kind 'maintenance'"):
        ww.solve(ww.Study(system=system, problem=watched().problem, objectives=[ww.minimize("total_cost")]))


def test_a_policy_is_crossed_with_a_unit_that_reaches_other_ages(watched):
    """With both rules fixed the model is never consulted, so the wrong one costs nothing."""
    unit = {"model": "gamma", "shape": ww.expr("pace"), "rate": 1, "failure_level": 4}
    study = attrs.evolve(watched(unit, horizon=20, technique="rough", replace_at=3), parameters={"pace": 1})
    cross = ww.sweep(study, {"pace": [0.5, 3]}, cross=True, paths=1000).cross
    for one, other in zip(*cross, strict=True):
        assert abs(one.metrics["total_cost"] - other.metrics["total_cost"]) < 6 * one.errors["total_cost"]
    assert cross[0][1].metrics["total_cost"] > 3 * cross[0][0].metrics["total_cost"]


def test_a_crossed_policy_keeps_its_beliefs_with_the_wrong_model(watched):
    """It takes readings for pure noise, so it replaces by age whatever their real quality."""
    study = watched(techniques={"only": {"noise": ww.expr("noise"), "cost": 1}})
    swept = ww.sweep(attrs.evolve(study, parameters={"noise": 0}), {"noise": [1e6, 0.3]}, cross=True, paths=4000)
    (blind, lucky), (_, informed) = ([s.metrics["total_cost"] for s in row] for row in swept.cross)
    assert abs(lucky - blind) < 4 * swept.cross[0][0].errors["total_cost"] < blind - informed

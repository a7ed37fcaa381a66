"""What is shown of a safety function: its words, its figures, the standard's formulas and the usual policies."""

import attrs
import pytest
from matplotlib.figure import Figure
from scipy import integrate

import wearwise as ww
from wearwise.problems.maintenance.safety.annex_b import voted_group
from wearwise.study.job import Job
from wearwise.study.solution import Solution

GAMMA = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 10}


def group(vote="1oo2", rate=5e-6, diagnosed=0.0, beta=0.1, interval=8760, coverage=1.0, time="hour", **test):
    """A voted group as the standard's tables have it: βD is half of β, and a repair takes 8 hours."""
    needed, count = map(int, vote.split("oo"))
    system = {
        "components": {"channel": {"model": "exponential", "rate": rate, "count": count}},
        "blocks": {"vote": {"rule": "k-of-n", "k": needed, "of": ["channel"]}},
        "common_causes": [{"of": ["channel"], "beta": beta, "beta_diagnosed": beta / 2}],
    }
    tests = {"proof-test": {"interval": interval, "coverage": coverage, **test}}
    tests |= {"overhaul": {"interval": 87600}} if coverage < 1 else {}
    problem = {
        "kind": "maintenance",
        "failures": "hidden",
        "diagnostic_coverage": diagnosed,
        "inspections": tests,
        "corrective": {"duration": {"distribution": "exponential", "mean": 8}},
    }
    return ww.Study(system=system, problem=problem, units={"time": time})


def bound(study, **decisions):
    job = Job(study)
    return job.fitted(decisions, job.scenarios[0])


def formulas(study):
    system, kind = bound(study)
    return voted_group(kind.plant(system), "vote")


def explained(study, decisions=None, **solution):
    system, kind = bound(study, **decisions or {})
    return kind.explain(system, Solution(decisions={}, **{"metrics": {}, **solution}), study.units)


def by_name(table):
    return {name: cells for name, *cells in table.rows}


@pytest.mark.parametrize(
    ("keys", "pfd", "pfh"),
    [
        ({"vote": "1oo1", "rate": 5e-7}, 2.2e-3, None),
        ({"vote": "1oo1", "rate": 5e-7, "diagnosed": 0.9}, 2.2e-4, 5.0e-8),
        ({"vote": "1oo1", "rate": 2.5e-5, "diagnosed": 0.99, "interval": 87600}, 1.1e-2, None),
        ({}, 2.7e-3, None),
        ({"beta": 0.02}, 1.1e-3, None),
        ({"beta": 0.02, "diagnosed": 0.6}, 2.8e-4, None),
        ({"diagnosed": 0.9}, 2.3e-4, 5.2e-8),
        ({"rate": 5e-7, "diagnosed": 0.9, "beta": 0.02}, 4.5e-6, None),
        ({"vote": "2oo3", "diagnosed": 0.9}, 2.4e-4, 5.6e-8),
        ({"vote": "2oo3", "rate": 2.5e-6, "diagnosed": 0.9, "beta": 0.02}, 2.7e-5, None),
        ({"coverage": 0.9}, 6.0e-3, None),
        ({"coverage": 0.9, "diagnosed": 0.6}, 2.0e-3, None),
    ],
)
def test_the_formulas_give_the_standards_tables(keys, pfd, pfh):
    found = formulas(group(**keys))
    assert float(f"{found.pfd:.1e}") == pfd
    assert pfh is None or float(f"{found.pfh:.1e}") == pfh


@pytest.mark.parametrize("vote", ["1oo1", "2oo2", "1oo2", "2oo3", "1oo3", "2oo4"])
def test_the_formulas_of_any_vote_tend_to_the_exact_figures(vote):
    study = group(vote, rate=1e-9, beta=0, interval=876_000)
    metrics, found = ww.evaluate(study).best.metrics, formulas(study)
    assert found.pfd == pytest.approx(metrics["unavailability"], rel=5e-3)
    assert found.pfh == pytest.approx(metrics["hidden_failure_rate"], rel=5e-3)


def test_the_figures_have_the_standards_names():
    best = ww.evaluate(group(diagnosed=0.6)).best
    own, beside = best.tables
    rows = by_name(own)
    assert rows["PFDavg"][0] == best.metrics["unavailability"] == pytest.approx(1 / rows["risk reduction factor"][0])
    assert rows["SIL band"][0] == best.metrics["sil"] == 3
    assert rows["peak PFD"] == [best.metrics["peak_unavailability"], "leaves the band, for that of SIL 2"]
    assert (rows["PFH"], rows["SIL band of PFH"][0]) == ([best.metrics["hidden_failure_rate"], "per hour"], 2)
    assert "not a certification" in own.note
    assert 0.95 < by_name(beside)["PFDavg"][-1] < 1
    assert "outside their range" not in beside.note


METRICS = {"unavailability": 9e-4, "hidden_failure_rate": 8.766e-4, "failure_rate": 8.766e-4}


@pytest.mark.parametrize(("time", "pfh", "level"), [("years", 1e-7, 2), ("cycle", 8.766e-4, None)])
def test_pfh_has_a_band_only_where_it_converts_to_hours(time, pfh, level):
    rows = by_name(explained(group(time=time), metrics=METRICS, errors={"hidden_failure_rate": 1e-6}).tables[0])
    assert (rows["PFH"][0], rows["SIL band of PFH"][0]) == (pytest.approx(pfh), level)


def test_a_pfh_of_0_earns_no_band():
    rows = by_name(explained(group(), metrics=METRICS | {"hidden_failure_rate": 0, "failure_rate": 4e-6}).tables[0])
    assert rows["SIL band of PFH"][0] is None
    assert rows["PFH with announced losses"] == [4e-6, "per hour (SIL 1), if these do not trip the plant"]


def drawn(study, solution):
    system, kind = bound(study)
    plot = next(iter(kind.plots(system, solution, study.units)))
    plot.draw(axes := Figure().add_subplot())
    return plot, axes, {line.get_label(): line for line in axes.lines}


def test_the_plot_has_the_curve_and_the_average_against_the_bands():
    study = group(diagnosed=0.6, staggered=True)
    best = ww.evaluate(study).best
    plot, axes, lines = drawn(study, best)
    times, values = lines["PFD"].get_data()
    assert (plot.title, axes.get_yscale()) == ("PFD over time", "log")
    assert values.max() == pytest.approx(best.metrics["peak_unavailability"], rel=1e-3)
    assert integrate.trapezoid(values, times) / times[-1] == pytest.approx(best.metrics["unavailability"], rel=0.01)
    assert f"PFDavg {best.metrics['unavailability']:.3g}" in lines
    assert {"SIL 2", "SIL 3", "SIL 4"} <= {text.get_text() for text in axes.texts}


@pytest.mark.parametrize(
    "periods", [{}, {"1": {"end": 5, "unavailability": 0}, "2": {"end": 10, "unavailability": 0.02}}]
)
def test_without_an_exact_curve_the_plot_says_why(periods):
    system = {"components": {"valve": {"model": "weibull", "shape": 2, "scale": 50}}}
    study = attrs.evolve(group(interval=4), system=system)
    plot, _, lines = drawn(study, Solution(decisions={}, metrics=METRICS, breakdown={"periods": periods}))
    assert "no exact method applies" in plot.caption
    assert not periods or lines["mean of a period"].get_xdata().tolist() == [0, 5, 5, 10]


def test_a_simulated_figure_is_shown_with_its_doubt():
    rows = by_name(explained(group(), metrics=METRICS, errors={"unavailability": 1e-4}, method="simulation").tables[0])
    assert (rows["PFDavg"], rows["SIL band"][0], rows["peak PFD"][0]) == ([9e-4, "± 0.0001"], 2, None)
    unseen = explained(group(), metrics=METRICS | {"unavailability": 0}, limits={"unavailability": 2e-4})
    assert by_name(unseen.tables[0])["risk reduction factor"] == [5000, "at least"]
    assert by_name(unseen.tables[1])["PFDavg"][1] is None


def test_the_reasons_for_a_difference_are_those_of_the_study():
    note = explained(group(rate=2.5e-5, staggered=True, duration=2), metrics=METRICS).tables[1].note
    assert all(words in note for words in ("0.22 for vote", "outside their range", "staggering", "downtime of tests"))


def test_unlike_channels_get_no_formula():
    study = group().with_problem(overrides={"channel_1": {"corrective": {"duration": 1}}})
    assert [table.title for table in explained(study, metrics=METRICS).tables] == ["The safety function"]


def test_a_wearing_part_is_no_safety_function(cli, examples):
    arguments = "evaluate", examples / "lining.yaml", "--set", "interval=5", "--set", "threshold=8"
    shown = cli(*arguments).out
    assert "unavailability" in shown
    assert "sil" not in shown.lower()
    assert '"sil"' in cli(*arguments, "--json").out
    study = attrs.evolve(ww.load(examples / "lining.yaml"), constraints=["metrics.sil >= 1"])
    assert "  sil  " in str(ww.evaluate(study, set={"interval": 5, "threshold": 8}))


def test_the_policy_in_words():
    assert explained(group(diagnosed=0.6, coverage=0.9, staggered=True, duration=2)).text == (
        "Test each channel every 8760 hours (proof-test), staggered 4380 hours apart; that finds 90 % of the hidden "
        "failures and takes the component out of service for 2 hours. Test each channel every 87,600 hours (overhaul). "
        "Where tests of a component coincide, do only the one that finds the most. Diagnostics announce 60 % of the "
        "failures of each channel. Replace each channel when it is found failed."
    )


def test_a_decision_that_is_an_offset_has_the_unit_of_time():
    study = attrs.evolve(group(offset="=first"), decisions={"first": ww.Real(0, 8760)})
    assert "first  100  hour" in str(ww.evaluate(study, set={"first": 100.0}))


def usual(study, **decisions):
    _, kind = bound(study, **decisions)
    return dict(kind.alternatives(study))


def test_the_usual_ways_to_test(examples):
    variants = usual(ww.load(examples / "safety-function.yaml"), stroke_interval=730, proof_interval=8760)
    assert {name: (list(each.problem.inspections), list(each.decisions)) for name, each in variants.items()} == {
        "without-partial-stroke": (["proof-test", "overhaul"], ["proof_interval"]),
    }
    assert usual(group()) == {}
    assert list(usual(group(coverage=0.6))["no-partial-tests"].problem.inspections) == ["overhaul"]
    assert usual(group(staggered=True)) == {"not-staggered": group()}


def test_components_that_are_an_expression_still_run_to_failure():
    problem = {"kind": "maintenance", "preventive": {"age": 5}}
    components = {"a": {"model": "weibull", "shape": 3, "scale": 10}}
    study = ww.Study(parameters={"parts": components}, system={"components": "=parts"}, problem=problem)
    assert "run-to-failure" in usual(study)


def two_calendars(**problem):
    system = {
        "components": {"pipe": GAMMA, "valve": {"model": "exponential", "rate": 0.1}},
        "blocks": {"line": {"rule": "series", "of": ["pipe", "valve"]}},
    }
    calendars = {
        "ultrasound": {"of": ["pipe"], "interval": "=a", "noise": 0.5},
        "stroke": {"of": ["valve"], "interval": "=b"},
    }
    return ww.Study(
        system=system,
        decisions={"a": ww.Real(1, 5), "b": ww.Real(1, 5)},
        problem={"kind": "maintenance", "inspections": calendars, "preventive": {"threshold": 7}, **problem},
    )


@pytest.mark.parametrize(
    ("problem", "kept"),
    [
        ({"overrides": {"valve": {"failures": "hidden"}}}, ["stroke"]),
        ({"failures": "hidden"}, ["ultrasound", "stroke"]),
    ],
)
def test_running_to_failure_keeps_the_tests_that_find_hidden_failures(problem, kept):
    variants = usual(two_calendars(**problem), a=3, b=2)
    _, kind = bound(variants["run-to-failure"], a=3, b=2)
    assert (list(kind.inspections), kind.preventive) == (kept, None)
    _, kind = bound(variants["one-interval"], b=4)
    assert [calendar.interval for calendar in kind.inspections.values()] == [4, 4]

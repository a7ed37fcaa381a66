"""What is shown of a safety function: its words, its figures, the standard's formulas and the usual policies."""

import attrs
import pytest

import wearwise as ww
from wearwise.problems.maintenance.annex_b import voted_group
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


METRICS = {"unavailability": 9e-4, "hidden_failure_rate": 8.766e-4, "failure_rate": 8.766e-4}


@pytest.mark.parametrize(("time", "pfh", "level"), [("years", 1e-7, 2), ("cycle", 8.766e-4, None)])
def test_pfh_has_a_band_only_where_it_converts_to_hours(time, pfh, level):
    rows = by_name(explained(group(time=time), metrics=METRICS, errors={"hidden_failure_rate": 1e-6}).tables[0])
    assert (rows["PFH"][0], rows["SIL band of PFH"][0]) == (pytest.approx(pfh), level)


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
        "no-partial-tests": (["overhaul"], []),
        "without-partial-stroke": (["proof-test", "overhaul"], ["proof_interval"]),
        "without-proof-test": (["partial-stroke", "overhaul"], ["stroke_interval"]),
    }
    assert usual(group()) == {}
    assert usual(group(staggered=True)) == {"not-staggered": group()}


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

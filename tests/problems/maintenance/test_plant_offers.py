"""The keys of a plant in words, in compare and in advise."""

import attrs
import pytest

import wearwise as ww
from wearwise.problems.maintenance.words import describe
from wearwise.study.job import Job

PUMP = {"model": "weibull", "shape": 2.5, "scale": 100}
LINER = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 10}
QUEUES = {"crews": {"fitters": {"size": 2}}, "spares": {"store": {"stock": 1, "lead_time": 5}}}


def lone(model=PUMP, **keys):
    return ww.Study(system={"components": {"unit": model}}, problem={"kind": "maintenance", **keys})


def pair(rule="parallel", standby=(), **keys):
    system = {"components": {"a": PUMP, "b": PUMP}, "blocks": {"both": {"rule": rule, "of": ["a", "b"]}}}
    return ww.Study(system={**system, "standby": standby}, problem={"kind": "maintenance", **keys})


def bound(study, decisions=None):
    job = Job(study)
    return job.fitted(decisions or {}, job.scenarios[0])


def words(study):
    system, kind = bound(study)
    return describe(kind.plant(system), {"time": "day"})


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        (
            lone(preventive={"every": 50}, corrective={"residual": 1}),
            "Repair unit as soon as it fails, leaving it as old as it was; replace a component every 50 days by the "
            "calendar.",
        ),
        (
            lone(preventive={"age": 40, "residual": 0.25}, corrective={"residual": 0.5}),
            "Overhaul unit at an age of 40 days, leaving 25 % of its age; repair a component as soon as it fails, "
            "leaving 50 % of its age.",
        ),
        (
            lone(LINER, preventive={"every": 3, "age": 20, "residual": 0.4}),
            "Repair unit every 3 days by the calendar, leaving 40 % of the wear; replace a component at an age of 20 "
            "days, or as soon as it fails.",
        ),
        (
            lone(failures="hidden", preventive={"every": 30, "residual": 0.5}),
            "Overhaul unit every 30 days by the calendar, leaving 50 % of its age; replace a component when that work "
            "finds it failed.",
        ),
        (
            lone({**PUMP, "age": 7}, discount_rate=0.001),
            "Replace unit as soon as it fails.\nThe age at the start is 7 days for unit. Present values are discounted "
            "continuously at 0.1 % per day.",
        ),
        (
            pair(standby=[{"of": ["a", "b"], "start_failure": 0.02}], overrides={"b": {"priority": 1}}, **QUEUES),
            "Replace a and b as soon as it fails.\nThe crew fitters has 2 members and serves all the components. The "
            "pool store keeps 1 spare and serves all the components; each part takes 5 days to come. Where jobs wait, "
            "serve first work on b, and then the rest.\nIn the group (a and b), 1 runs and 1 waits in standby without "
            "ageing; 2 % of starts fail.",
        ),
    ],
)
def test_the_policy_in_words(study, expected):
    assert words(study) == expected


def test_each_usual_policy_keeps_the_decisions_that_still_matter():
    study = attrs.evolve(
        pair(
            preventive={"every": "=period"},
            overrides={"b": {"preventive": {"age": "=limit"}}},
            crews={"fitters": {"size": "=people"}},
            spares={"store": {"stock": "=parts", "lead_time": 5}},
        ),
        decisions=dict.fromkeys(("period", "limit", "people", "parts"), ww.Integer(1, 9)),
    )
    design = {"period": 7, "limit": 5, "people": 2, "parts": 3}
    found = {}
    for name, variant in bound(study, design)[1].alternatives(study):
        system, kind = bound(variant, {key: design[key] for key in variant.decisions})
        a, b = kind.plant(system).units
        found[name] = (a.age, a.every, b.age, b.every, kind.crews["fitters"].size, kind.spares["store"].stock)
        found[name] += (sorted(design.keys() - variant.decisions.keys()),)
    never = float("inf")
    assert found == {
        "run-to-failure": (never, never, never, never, 2, 3, ["limit", "period"]),
        "block-replacement": (never, 7, never, 5, 2, 3, []),
        "age-replacement": (7, never, 5, never, 2, 3, []),
        "no-spares": (never, 7, 5, 7, 2, 0, ["parts"]),
        "one-crew": (never, 7, 5, 7, 1, 3, ["people"]),
    }


def test_minimal_repair_for_ever_is_left_out_with_its_reason():
    study = attrs.evolve(
        lone(preventive={"every": 50, "cost": 1}, corrective={"cost": 4, "residual": 1}),
        objectives=[ww.minimize("cost_rate")],
    )
    comparison = ww.compare(study, paths=200)
    assert list(comparison.policies) == ["optimal", "age-replacement"]
    assert any("run-to-failure could not be evaluated: under minimal" in each for each in comparison.warnings)


def advice(study, tmp_path):
    (log := tmp_path / "log.csv").write_text("time,component,event\n10,a,replacement\n")
    return ww.advise(ww.evaluate(study, paths=20), log, now=20)


def test_advice_is_the_same_with_prices_and_with_queues_that_cannot_bear_on_it(tmp_path):
    keys = {"rule": "series", "preventive": {"age": 40}}
    plain = advice(pair(**keys), tmp_path)
    priced = advice(pair(**keys, **QUEUES, discount_rate=0.01, shortfall_cost=5, corrective={"residual": 0}), tmp_path)
    (first,), (second,) = plain.rows(), priced.rows()
    assert 0 < first["risk"] < 1 and {**first, "notes": ""} == {**second, "notes": ""}
    assert "does not depend on crews or spares" in second["notes"]


@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (pair(standby=[{"of": ["a", "b"]}]), "which members ran"),
        (pair(preventive={"every": 30, "residual": 0.5}), "every with a residual"),
        (pair(preventive={"age": 30, "residual": 0.5}), "residual of the age of a and b"),
        (pair(corrective={"residual": 0.5}), "understate the risk after a repair"),
        (pair(**QUEUES), "waits for its repair"),
        (pair("series", preventive={"age": 30, "opportunistic": 20}, **QUEUES), "the opportunity comes when"),
        (lone({**PUMP, "age": 5}), "count from when the components were new"),
    ],
)
def test_advise_says_why_it_cannot_follow_a_key(study, reason):
    system, kind = bound(study)
    with pytest.raises(ww.InputError, match=reason):
        kind.advise(system, ww.Solution(decisions={}, metrics={}), [], {})

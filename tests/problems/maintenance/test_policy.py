import pytest

import wearwise as ww

GAMMA = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 10}
WEIBULL = {"model": "weibull", "shape": 2, "scale": 10}
MARKOV = {"model": "markov", "states": {1: 2, 2: 1, 3: 0}, "rates": {1: {2: 1}, 2: {3: 1}}}
EVERY = {"inspection": {"interval": 2}}
READ = {**EVERY, "preventive": {"threshold": 6}}


def pair(a, b):
    return {"components": {"a": a, "b": b}, "blocks": {"both": {"rule": "series", "of": ["a", "b"]}}}


@pytest.mark.parametrize(
    ("system", "problem", "cause"),
    [
        ({"model": "fixed", "reliability": 0.9}, {}, "reliability kind"),
        (GAMMA, {"preventive": {"threshold": 6}}, "no inspection"),
        (GAMMA, EVERY, "nothing would come of it"),
        (GAMMA, {"preventive": {"cost": 1}}, "give a threshold, an age or every"),
        (GAMMA, {"preventive": {"age": 5, "residual": 0.5}}, "no wear threshold"),
        (GAMMA, {**EVERY, "preventive": {"threshold": "worn"}}, "expected a number"),
        (GAMMA, {**EVERY, "preventive": {"threshold": 6, "opportunistic": 4}}, "no other component"),
        (GAMMA, {**READ, "inspection": {"interval": 2, "stages": [{"accuracy": 0.9}]}}, "takes noise"),
        (GAMMA, {**READ, "inspection": {"interval": 2, "stages": [{}, {}]}}, "never begin"),
        (GAMMA, {**READ, "inspection": {"interval": 2, "stages": [{"count": 2}]}}, "for ever"),
        (GAMMA, {**READ, "inspection": {"interval": {"initial": 2, "shrink": 1}}}, "below 1"),
        (GAMMA, {"overrides": {"unti": {}}}, "did you mean 'unit'"),
        (GAMMA, {"demand": 2}, "even new"),
        (WEIBULL, READ, "replaced by age"),
        (WEIBULL, {"failures": "hidden", "inspection": {"interval": 2, "stages": [{"noise": 1}]}}, "no wear threshold"),
        (WEIBULL, {"failures": "hidden", "inspection": {"interval": {"initial": 2, "shrink": 0.5}}}, "adaptive"),
        (WEIBULL, {"failures": "hidden", "horizon": 5, "corrective": {"cost": 1}}, "no inspection would ever find"),
        (MARKOV, READ, "unknown state '6'"),
        ({**MARKOV, "rates": {1: {3: 1}, 3: {1: 5}}}, {}, "never use its rates"),
        (pair(GAMMA, GAMMA), {**EVERY, "preventive": {"threshold": 6, "opportunistic": 7}}, "beyond the threshold"),
        (
            pair(GAMMA, WEIBULL),
            {**EVERY, "preventive": {"threshold": 6, "age": 9, "opportunistic": 4}},
            "an age for others",
        ),
        (pair(GAMMA, WEIBULL), {**READ, "overrides": {"b": {"preventive": {"threshold": 3}}}}, "b has no wear"),
        # studies that would never finish
        (GAMMA, {**READ, "inspection": {"interval": 1e-9}}, "never finish"),
        (GAMMA, {**READ, "inspection": {"interval": 1e-7}, "horizon": 100}, "never finish"),
        (WEIBULL, {"failures": "hidden"}, "never renews"),
        (pair(GAMMA, {**WEIBULL, "scale": 1e15}), READ, "b never renews"),
        ({**WEIBULL, "scale": 1e-12}, {"horizon": 100, "corrective": {"duration": 1e-15}}, "never finish"),
        ({**WEIBULL, "scale": 1e15}, {"failures": "hidden", **EVERY}, "never finish"),
    ],
)
def test_a_combination_without_meaning_is_refused(run, system, problem, cause):
    with pytest.raises(ww.InputError, match=cause):
        run(system, problem)


def test_a_chain_that_never_fails_has_an_exact_long_run_but_no_simulated_one(run):
    lasting = {**MARKOV, "rates": {1: {2: 1}}}
    assert run(lasting, {}).best.metrics["unavailability"] == 0
    with pytest.raises(ww.InputError, match="never renews"):
        run(lasting, {}, method="simulation")


def test_overrides_merge_key_by_key_from_the_copy_outwards(run):
    system = {"components": {"p": {"model": "exponential", "mean": 9, "count": 3}}}
    system["blocks"] = {"all": {"rule": "series", "of": ["p"]}}
    overrides = {"p": {"corrective": {"cost": 20}}, "p_2": {"corrective": {"duration": 11}}}
    found = run(system, {"corrective": {"cost": 1, "duration": 1}, "overrides": overrides}).best.metrics
    assert found["cost_rate"] == pytest.approx(20 / 10 + 20 / 20 + 20 / 10)


def test_the_policy_in_words(run):
    overrides = {"b": {"preventive": {"threshold": 2}}}
    preventive = {"threshold": 6, "residual": 0.25}
    summary = run(
        pair(GAMMA, MARKOV), {**EVERY, "horizon": 9, "preventive": preventive, "overrides": overrides}
    ).best.summary
    assert summary == (
        "Inspect every 2 time units. Repair a at a reading of 6 or more, leaving 25 % of the wear; replace a component "
        "as soon as "
        "it fails. Replace b when it is found 2 or worse, or as soon as it fails."
    )


@pytest.mark.parametrize(
    "override",
    [
        {"inspection": None},
        {"preventive": None},
        {"preventive": {"threshold": None}},
    ],
)
def test_a_null_that_would_be_overruled_is_refused(run, override):
    with pytest.raises(ww.InputError, match="null means 'not given', so b would still get"):
        run(pair(GAMMA, GAMMA), {**READ, "overrides": {"b": override}})


def test_a_null_is_found_beside_an_expression(examples):
    study = ww.load(examples / "lining.yaml")
    name = next(iter(study.system.components))
    override = {"preventive": {"threshold": None, "cost": "=interval"}}
    with pytest.raises(ww.InputError, match="null means"):
        ww.solve(study.with_problem(overrides={name: override}))


def test_a_null_that_changes_nothing_is_only_a_warning(run):
    problem = {**READ, "horizon": 9, "overrides": {"b": {"preventive": {"threshold": None}}}}
    assert "threshold: this null has no effect" in run(pair(GAMMA, WEIBULL), problem).warnings[-1]
    problem = {"corrective": {"cost": 5}, "overrides": {"b": {"corrective": {"cost": None}}}}
    assert "b gets what the problem gives" in run(pair(GAMMA, WEIBULL), problem).warnings[-1]

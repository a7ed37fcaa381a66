"""Open-PSA's connectives, expressions and common-cause groups, against brute force and closed forms."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import wearwise as ww
from wearwise.problems.reliability.open_psa import laws
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures.diagrams import binary, modular

TIME = "<system-mission-time/>"
CONNECTIVES = {
    "and": lambda rows: rows.all(axis=0),
    "or": lambda rows: rows.any(axis=0),
    "nand": lambda rows: ~rows.all(axis=0),
    "nor": lambda rows: ~rows.any(axis=0),
    "xor": lambda rows: rows.sum(axis=0) % 2 == 1,
    "iff": lambda rows: reduce(np.equal, rows),
    "imply": lambda rows: ~rows[0] | rows[1],
    'atleast min="2"': lambda rows: rows.sum(axis=0) >= 2,
    'cardinality min="1" max="2"': lambda rows: (rows.sum(axis=0) >= 1) & (rows.sum(axis=0) <= 2),
    'cardinality min="0" max="1"': lambda rows: rows.sum(axis=0) <= 1,
}


def tag(opening, *children):
    inside = "".join(each if isinstance(each, str) else f'<float value="{each!r}"/>' for each in children)
    return f"<{opening}>{inside}</{opening.split()[0]}>"


def event(name):
    return f'<event name="{name}"/>'


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory):
    file = tmp_path_factory.mktemp("trees") / "tree.xml"

    def run(*definitions, **values):
        file.write_text(tag("opsa-mef", tag('define-fault-tree name="t"', *definitions)))
        return ww.evaluate(ww.load(file, values))

    return run


def random_tree(seed, size=7):
    """The definitions, each event's probability, all joint states, and in which of them the top event occurs."""
    random = np.random.default_rng(seed)
    chances = random.random(size)
    cases = np.array(list(itertools.product([False, True], repeat=size)))
    occurs = {f"e{n}": cases[:, n] for n in range(size)}
    parts = [tag(f'define-basic-event name="e{n}"', chance) for n, chance in enumerate(chances.tolist())]
    parts.append(tag('define-house-event name="on"', '<constant value="true"/>'))
    occurs["on"] = np.ones(len(cases), bool)
    openings = list(CONNECTIVES) if seed % 2 else ["and", "or", 'atleast min="2"']
    for number in range(5):
        opening = openings[random.integers(len(openings))]
        names = list(dict.fromkeys([list(occurs)[-1], *random.permutation(list(occurs))[:3].tolist()]))
        names = names[:2] if opening == "imply" else names
        negated = random.random(len(names)) < 0.2 * (seed % 2)
        rows = np.array([occurs[name] != flip for name, flip in zip(names, negated, strict=True)])
        arguments = [
            tag("not", event(name)) if flip else event(name) for name, flip in zip(names, negated, strict=True)
        ]
        occurs[f"g{number}"] = CONNECTIVES[opening](rows)
        parts.append(tag(f'define-gate name="g{number}"', tag(opening, *arguments)))
    return parts, chances, cases, occurs["g4"]


def check_against_brute_force(evaluate, seed):
    parts, chances, cases, top = random_tree(seed)
    weights = np.where(cases, chances, 1 - chances).prod(axis=1)
    best = evaluate(*parts).best
    assert best.metrics["unreliability"] == pytest.approx(weights @ top, abs=1e-14)
    for name, birnbaum, _ in best.tables[0].rows:
        if name != "on":
            failed = cases[:, int(name[1:])]
            given_state = [weights[side] @ top[side] / weights[side].sum() for side in (failed, ~failed)]
            assert birnbaum == pytest.approx(given_state[0] - given_state[1], abs=1e-12)
    failing = [frozenset(np.flatnonzero(case).tolist()) for case in cases[top]]
    minimal = [each for each in failing if each and not any(other < each for other in failing)]
    minimal.sort(key=lambda each: -chances[list(each)].prod())
    rows = best.tables[1].rows if len(best.tables) > 1 else []
    assert [set(row[0].split(", ")) for row in rows] == [{f"e{n}" for n in each} for each in minimal[:10]]
    for row, each in zip(rows, minimal, strict=False):
        chance = chances[list(each)].prod()
        assert row[1:] == pytest.approx((len(each), chance, chance / (weights @ top)))


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_probability_importance_and_cut_sets_equal_brute_force(evaluate, seed):
    check_against_brute_force(evaluate, seed)


def test_so_do_the_compiled_diagrams_when_they_pause_and_run_out_of_room(evaluate, monkeypatch):
    built = []
    build = binary.build_binary
    monkeypatch.setattr(binary, "build_binary", lambda *given: built.append(build(*given)) or built[-1])
    monkeypatch.setattr(modular, "_QUICK_NODES", 0)
    monkeypatch.setattr(modular, "_STAGES", SizedCache(1000, lambda stage: 1))
    for name, value in {"_FIRST_TURN": 2, "_TURN_OF_ALL": 16, "_FIRST_ROWS": 4}.items():
        monkeypatch.setattr(binary, name, value)
    for seed in range(40):
        check_against_brute_force(evaluate, seed)
    assert sum(diagram is not None for diagram in built) >= 40


def test_a_tree_that_is_not_coherent_says_how_to_read_its_tables(evaluate):
    events = [tag('define-basic-event name="a"', 0.1), tag('define-basic-event name="b"', 0.3)]
    best = evaluate(tag('define-gate name="top"', tag("and", event("a"), tag("not", event("b")))), *events).best
    assert "An importance below 0" in best.summary and "may be too high" in best.summary
    always = tag('cardinality min="0" max="2"', event("a"), event("b"))
    assert evaluate(tag('define-gate name="top"', always), *events).best.metrics["unreliability"] == pytest.approx(1)
    twice = tag("xor", event("a"), event("a"), event("b"))
    assert evaluate(tag('define-gate name="top"', twice), *events).best.metrics["unreliability"] == pytest.approx(0.3)


def one_event(evaluate, expression, **values):
    return evaluate(tag('define-gate name="top"', event("a")), tag('define-basic-event name="a"', expression), **values)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("sub", 1, tag("exp", tag("mul", tag("neg", 1e-3), TIME))), 1 - math.exp(-0.1)),
        (tag("div", tag("add", 1, 2, 3), 4, 5), 0.3),
        (tag("mean", tag("min", 0.2, 0.4), tag("max", 0.1, 0.6), tag("mod", 7, 3)), 0.6),
        (tag("pow", tag("sin", tag("div", "<pi/>", 6)), tag("ceil", tag("log10", 20))), 0.25),
        (tag("ite", tag("and", tag("gt", TIME, 50), tag("not", '<bool value="false"/>')), 0.2, tag("log", TIME)), 0.2),
        (tag("ite", tag("df", 1, 1), tag("div", 1, 0), 0.3), 0.3),
        (tag("switch", tag("case", tag("lt", TIME, 100), 0.1), tag("case", tag("leq", TIME, 100), 0.2), 0.3), 0.2),
        (tag("Weibull", 200, 2, 40, TIME), 1 - math.exp(-0.09)),
        (tag("Weibull", 200, 2, 0, TIME), 1 - math.exp(-0.25)),
        (tag("GLM", 0.1, 0.01, 0.03, TIME), 0.25 - 0.15 * math.exp(-4)),
        (tag("periodic-test", 1e-3, 30, 20, TIME), 1 - math.exp(-0.02)),
        (tag("periodic-test", 1e-3, 50, 0, TIME), 1 - math.exp(-0.05)),
        (tag("periodic-test", 1e-3, 30, 120, TIME), 1 - math.exp(-0.1)),
        (tag("periodic-test", 1e-18, 1e9, 30, 20, TIME), 2e-17),
    ],
)
def test_an_expression_has_its_value(evaluate, expression, expected):
    result = one_event(evaluate, expression, **({"mission_time": 100} if TIME in expression else {}))
    assert result.best.metrics["unreliability"] == pytest.approx(expected, rel=1e-9, abs=0)
    assert not result.warnings


@pytest.mark.parametrize(
    ("deviate", "mean"),
    [
        (tag("uniform-deviate", 0.1, 0.2), 0.15),
        (tag("normal-deviate", 0.1, 0.01), 0.1),
        (tag("lognormal-deviate", 0.01, 3, 0.95), 0.01),
        (tag("lognormal-deviate", -4, 1), math.exp(-3.5)),
        (tag("gamma-deviate", 2, 0.05), 0.1),
        (tag("beta-deviate", 1, 4), 0.2),
        (tag("histogram", 10, tag("bin", 11, 0.1), tag("bin", 14, 0.5)), 0.4),
    ],
)
def test_a_deviate_is_taken_at_its_mean_and_the_result_says_so(evaluate, deviate, mean):
    result = one_event(evaluate, deviate)
    assert result.best.metrics["unreliability"] == pytest.approx(mean)
    assert "taken at its mean" in result.warnings[0]


def test_an_expression_that_is_no_probability_at_the_time_is_named(evaluate):
    with pytest.raises(ww.InputError, match="a has no probability at the time 2000: expected a probability"):
        one_event(evaluate, tag("mul", 1e-3, TIME), mission_time=2000)


@pytest.mark.parametrize("time", [30, 43, 90, 163, 400])
@pytest.mark.parametrize("available", [0, 1])
@pytest.mark.parametrize("repair", [0.004, 0.05])
def test_the_periodic_test_follows_the_markov_graph_of_the_format(time, available, repair):
    rate, in_test, interval, first, harm, duration, coverage, bad = 0.004, 0.02, 60, 40, 0.03, 8, 0.8, 0.1
    # The states: working, failed, in repair, working in a test, and failed in a test.
    rates = np.zeros((5, 5))
    rates[0, 1], rates[2, 0], rates[2, 1], rates[3, 4] = rate, repair * (1 - bad), repair * bad, in_test
    rates -= np.diag(rates.sum(axis=1))
    begin, end = np.eye(5), np.eye(5)
    begin[:2] = [0, 0, 0, 1 - harm, harm], [0, 0, 0, 0, 1]
    end[3:] = [1, 0, 0, 0, 0], [0, 1 - coverage, coverage, 0, 0]
    chances, now = np.eye(5)[0], 0
    for start in range(first, time, interval):
        for moment, jump in ((start, begin), (start + duration, end)):
            if moment < time:
                chances, now = chances @ expm(rates * (moment - now)) @ jump, moment
    chances = chances @ expm(rates * (time - now))
    found = laws.tested(rate, in_test, repair, interval, first, harm, duration, available, coverage, bad, time)
    assert found == pytest.approx(1 - chances[0] - available * chances[3])


def test_an_instant_test_with_a_repair_rate_has_the_value_that_scram_gives():
    assert laws.tested_instantly(7e-4, 4e-4, 4020, 4740, 8760) == pytest.approx(0.817508, abs=1e-6)
    assert laws.tested_instantly(7e-4, 4e-4, 120, 4740, 8760) == pytest.approx(0.645377, abs=1e-6)


def two_of_three(model, factors, distribution=0.1):
    members = tag("members", *(f'<basic-event name="{name}"/>' for name in "abc"))
    levels = tag("factors", *(tag("factor", factor) for factor in factors))
    group = tag(f'define-CCF-group name="g" model="{model}"', members, tag("distribution", distribution), levels)
    return tag('define-gate name="top"', tag('atleast min="2"', *map(event, "abc"))), group


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.2], (0.8, 0, 0.2)),
        ("MGL", [0.2, 0.3], (0.8, 0.07, 0.06)),
        ("MGL", [0.2], (0.8, 0.1, 0)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4)),
        ("phi-factor", [0.7, 0.2, 0.1], (0.7, 0.2, 0.1)),
    ],
)
@pytest.mark.parametrize("timed", [False, True])
def test_a_common_cause_group_has_its_closed_form(evaluate, model, factors, shares, timed):
    total = 1 - math.exp(-0.1) if timed else 0.1
    alone, pair, triple = (share * total for share in shares)
    expected = 1 - (1 - triple) * (1 - pair) ** 3 * (1 - 3 * alone**2 + 2 * alone**3)
    distribution, values = (tag("exponential", 1e-3, TIME), {"mission_time": 100}) if timed else (0.1, {})
    best = evaluate(*two_of_three(model, factors, distribution), **values).best
    assert best.metrics["unreliability"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "factors", "more", "cause"),
    [
        ("beta-factor", [0.1, 0.1], "", "no room for a further factor"),
        ("MGL", [], "", "no factor of level 2"),
        ("MGL", [1.2], "", "expected a probability"),
        ("phi-factor", [0.5, 0.2], "", "must sum to 1"),
        ("alpha-factor", [0, 0], "", "all 0"),
        ("gamma-factor", [0.1], "", "unknown model"),
        ("MGL", [0.1], tag('define-basic-event name="a"', 0.5), "gets its probability from this group"),
    ],
)
def test_a_faulty_group_is_refused(evaluate, model, factors, more, cause):
    with pytest.raises(ww.InputError, match=cause):
        evaluate(*two_of_three(model, factors), more)


@pytest.mark.parametrize(
    ("law", "values"),
    [
        (tag("exponential", 1, 50), {}),
        (tag("Weibull", 2, 1, 0, 100), {}),
        (tag("Weibull", 2, 1, 10, TIME), {"mission_time": 110}),
    ],
)
def test_the_negation_of_a_nearly_sure_event_keeps_its_digits(evaluate, law, values):
    top = tag('define-gate name="top"', tag("not", event("a")))
    found = evaluate(top, tag('define-basic-event name="a"', law), **values).best
    assert found.metrics["unreliability"] == pytest.approx(math.exp(-50), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("model", "factors", "warning"),
    [
        ("MGL", [0.1], "G (level 2 of 3) stop short"),
        ("alpha-factor", [0.95, 0.05], "G (level 2 of 3) stop short"),
        ("alpha-factor", [0.5, 0.1, 0.1], "G (0.7) do not sum to 1"),
        ("MGL", [0.1, 0], None),
        ("MGL", [0], None),
        ("beta-factor", [0.1], None),
    ],
)
def test_doubtful_common_cause_factors_get_a_warning(evaluate, model, factors, warning):
    members = [f'<basic-event name="{name}"/>' for name in "abc"]
    parts = tag("members", *members), tag("distribution", 1e-6), tag("factors", *(tag("factor", x) for x in factors))
    group = tag(f'define-CCF-group name="G" model="{model}"', *parts)
    warnings = evaluate(tag('define-gate name="top"', tag("and", *members)), group).warnings
    assert [warning in each for each in warnings if warning] == [True] * len(warnings) == [True] * bool(warning)


def test_an_int_is_whole_and_a_lone_event_is_a_cut_set(evaluate):
    top = tag('define-gate name="top"', tag("or", event("a")))
    with pytest.raises(ww.InputError, match="<int> takes a whole number"):
        evaluate(top, tag('define-basic-event name="a"', '<int value="0.5"/>'))
    cut_sets = evaluate(top, tag('define-basic-event name="a"', 0.25)).best.tables[1]
    assert [list(row) for row in cut_sets.rows] == [["a", 1, 0.25, 1]]

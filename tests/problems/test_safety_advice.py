"""Advice under named calendars, diagnostics and partial tests."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import wearwise as ww
from wearwise.contracts.advice import Entry, History
from wearwise.study.job import Job

GAMMA = {"model": "gamma", "shape": 1.5, "rate": 1.5, "failure_level": 10}
MARKOV = {
    "model": "markov",
    "states": {"good": 1, "worn": 1, "failed": 0},
    "rates": {"good": {"worn": 0.3}, "worn": {"failed": 0.2}},
}
TWO_TESTS = {"stroke": {"interval": 1, "coverage": 0.6}, "proof-test": {"interval": 4}}


def study_of(system, **problem):
    return ww.Study(system=system, problem={"kind": "maintenance", "failures": "hidden", **problem})


def voted(count, needed=1, model=None, beta=None, **betas):
    model = model or {"model": "exponential", "rate": 0.1}
    return {
        "components": {"c": {**model, "count": count}},
        "blocks": {"vote": {"rule": "k-of-n", "k": needed, "of": ["c"]}},
        "common_causes": [{"of": ["c"], "beta": beta, **betas}] if beta else [],
    }


def advice_for(study, histories):
    job = Job(study)
    system, kind = job.fitted({}, job.scenarios[0])
    return kind.advise(system, None, histories, {})


def row(time, component, seen="ok", test=""):
    if seen in ("replacement", "failure"):
        return Entry(0, time, seen, component, technique=test)
    return Entry(0, time, "inspection", component, None if isinstance(seen, str) else seen, str(seen), test)


def ask(study, *rows, now=None):
    return advice_for(study, [History(rows, rows[-1].time if now is None else now)])[0]


@pytest.mark.parametrize(
    ("model", "law"),
    [
        ({"model": "exponential", "rate": 0.1}, stats.expon(scale=10)),
        ({"model": "weibull", "shape": 2, "scale": 6}, stats.weibull_min(2, scale=6)),
        (GAMMA, None),
        (MARKOV, None),
    ],
)
def test_a_partial_test_and_silent_diagnostics_leave_a_doubt(model, law):
    def failed_by(time):
        if model is GAMMA:
            return stats.gamma.sf(10, 1.5 * time, scale=1 / 1.5)
        return law.cdf(time) if law else 1 - 3 * math.exp(-0.2 * time) + 2 * math.exp(-0.3 * time)

    study = study_of({"components": {"c": model}}, inspections=TWO_TESTS, diagnostic_coverage=0.5)
    advice = ask(study, row(1, "c"), row(2, "c"), row(3, "c"), now=3.5)
    unseen = 0.5 * (0.4 * failed_by(3) + failed_by(3.5) - failed_by(3))
    possible = unseen + 1 - failed_by(3.5)
    assert (advice.action, advice.due, advice.technique) == ("inspect", 4, "proof-test")
    assert advice.risk == pytest.approx(1 - (1 - failed_by(4)) / possible, rel=2e-3 if model is GAMMA else 1e-5)
    assert advice.condition.startswith(f"PFD now {unseen / possible:.2g}")


def test_a_channel_that_is_found_failed_casts_doubt_on_its_partner():
    study = study_of(voted(2, beta=0.2), inspections={"test-run": {"interval": 2, "staggered": True}})
    advice = ask(study, row(1, "c_1", "failed"))
    both = 1 - 2 * math.exp(-0.1) + math.exp(-0.18)
    assert (advice.action, advice.components) == ("replace", ("c_1",))
    assert advice.risk == pytest.approx(both / -math.expm1(-0.1))
    cleared = ask(study, row(1, "c_1"))  # which also rules out the common cause
    second_works = math.exp(-0.08)
    both_by_2 = second_works * both + (1 - second_works) * -math.expm1(-0.1)
    assert (cleared.due, cleared.components) == (2, ("c_2",))
    assert cleared.risk == pytest.approx(both_by_2)


@pytest.mark.parametrize("rate", [0.1, 1e-7])
def test_the_risk_counts_the_repair_of_diagnosed_failures(rate):
    repair = {"duration": {"distribution": "exponential", "mean": 0.5}}
    system = voted(2, model={"model": "exponential", "rate": rate})
    study = study_of(system, inspections={"proof": {"interval": 4}}, diagnostic_coverage=0.7, corrective=repair)
    # Both work; one is in repair; one has failed unseen; down.
    rates = [[-2 * rate, 1.4 * rate, 0.6 * rate, 0], [2, -2 - rate, 0, rate], [0, 0, -rate, rate], [0, 0, 0, 0]]
    assert ask(study, row(4, "")).risk == pytest.approx(linalg.expm(4 * np.array(rates))[0, 3], rel=1e-6)


class World:
    """A voted group under stroke tests and staggered proof tests, with repairs that take no time."""

    def __init__(self, random, lives, common_rate):
        self.random, self.lives, self.common_rate = random, lives, common_rate
        self.time, self.rows, self.was_down = 0.0, [], False
        self.fails_at, self.depths = [lives() for _ in range(3)], [None] * 3

    def renew(self, unit):
        self.depths[unit], self.fails_at[unit] = None, self.time + self.lives()
        self.rows.append(row(self.time, f"c_{unit + 1}", "replacement"))

    def run_until(self, end):
        self.was_down = self.depths.count(None) < 2
        while True:
            strike = self.time + self.random.exponential(1 / self.common_rate) if self.common_rate else math.inf
            self.time = min(strike, end, *self.fails_at)
            if self.time == end:
                return
            struck = [u for u in range(3) if self.depths[u] is None and self.time in (strike, self.fails_at[u])]
            depth, diagnosed = self.random.random(), self.random.random() < 0.4
            for unit in struck:
                self.depths[unit], self.fails_at[unit] = depth, math.inf
            self.was_down |= self.depths.count(None) < 2
            self.rows += [row(self.time, f"c_{unit + 1}", "failure") for unit in struck if diagnosed]
            for unit in struck if diagnosed else ():
                self.renew(unit)

    def test(self):
        found = []
        for unit, depth in enumerate(self.depths):
            name, coverage = ("proof", 1) if self.time % 3 == (unit + 1) % 3 else ("stroke", 0.5)
            found += [unit] * (depth is not None and depth <= coverage)
            self.rows.append(row(self.time, f"c_{unit + 1}", "failed" if unit in found else "ok", name))
        for unit in found:
            self.renew(unit)


@pytest.mark.parametrize("ageing", [False, True])
def test_the_risk_is_the_share_of_such_logs_that_end_in_a_failure(ageing):
    random = np.random.default_rng(3)
    if ageing:
        system = voted(3, 2, {"model": "weibull", "shape": 2, "scale": 3})
        worlds = [World(random, lambda: 3 * random.weibull(2), 0) for _ in range(1500)]
    else:
        system = voted(3, 2, {"model": "exponential", "rate": 0.4}, beta=0.4)
        worlds = [World(random, lambda: random.exponential(1 / 0.24), 0.16) for _ in range(1500)]
    calendars = {"stroke": {"interval": 1, "coverage": 0.5}, "proof": {"interval": 3, "staggered": True}}
    histories = []
    for world in worlds:
        for time in (1, 2, 3):
            world.run_until(time)
            world.test()
        world.run_until(3.6)
        histories.append(History(list(world.rows), 3.6))
        world.run_until(4)
    advice = advice_for(study_of(system, inspections=calendars, diagnostic_coverage=0.4), histories)
    assert {(each.due, each.technique) for each in advice} == {(4, "proof for c_1; stroke for c_2 and c_3")}
    risks = np.array([each.risk for each in advice])
    downs = np.array([world.was_down for world in worlds])
    for alike in np.array_split(np.argsort(risks), 2):
        error = math.sqrt((risks[alike] * (1 - risks[alike])).sum())
        assert abs(downs[alike].sum() - risks[alike].sum()) < 3.5 * error


def mixed_plant(**more):
    system = {
        "components": {"pipe": GAMMA, "gear": MARKOV},
        "blocks": {"line": {"rule": "series", "of": ["pipe", "gear"]}},
    }
    return study_of(
        system,
        inspections={
            "ultrasound": {"of": ["pipe"], "interval": 3},
            "look": {"of": ["gear"], "interval": 2, "offset": 1},
        },
        overrides={
            "pipe": {"preventive": {"threshold": 7, **more}},
            "gear": {"failures": "announced", "preventive": {"threshold": "worn"}},
        },
    )


def test_wear_and_markov_components_keep_their_own_intervals_and_failures():
    rows = row(1, "gear", "good"), row(3, "gear", "good"), row(3, "pipe", 5.0)
    advice = ask(mixed_plant(), *rows, now=4)
    assert (advice.due, advice.components, advice.technique, advice.notes) == (5, ("gear",), "look", ())

    def gear_works(span):
        return 3 * math.exp(-0.2 * span) - 2 * math.exp(-0.3 * span)

    pipe_works = stats.gamma.cdf(5, 3, scale=1 / 1.5)  # silence says nothing of the pipe
    assert advice.risk == pytest.approx(1 - pipe_works * gear_works(2) / gear_works(1), rel=1e-5)
    later = ask(mixed_plant(), *rows, row(5, "gear", "good"))
    assert (later.due, later.components, later.technique) == (6, ("pipe",), "ultrasound")


def test_only_the_announced_one_of_a_pair_is_repaired():
    system = {
        "components": {"a": {"model": "weibull", "shape": 2, "scale": 4}, "b": {"model": "exponential", "rate": 0.5}},
        "blocks": {"pair": {"rule": "parallel", "of": ["a", "b"]}},
    }
    study = study_of(system, inspection={"interval": 4}, overrides={"b": {"failures": "announced"}})
    life = stats.weibull_min(2, scale=4)
    risk, _ = integrate.quad(lambda time: life.pdf(time) * -math.expm1(-0.5 * (4 - max(time, 2))), 0, 4, points=[2])
    assert ask(study, now=2).risk == pytest.approx(risk, abs=4 * math.sqrt(0.25 / 40_000))


def test_a_reading_at_an_opportunity_does_not_move_the_calendar():
    study = mixed_plant(opportunistic=5)
    rows = [row(1, "gear", "good"), row(2.5, "gear", "failure")]
    advice = ask(study, *rows)
    assert (advice.action, advice.also, advice.technique) == ("replace", (("inspect", ("pipe",)),), "ultrasound")
    advice = ask(study, *rows, row(2.5, "pipe", 2.0), row(2.5, "gear", "replacement"))
    assert (advice.due, advice.components, advice.notes) == (3, (), ())
    assert advice.technique == "ultrasound for pipe; look for gear"


def test_a_group_of_channels_in_series_with_an_ageing_valve():
    alone = voted(2, beta=0.2)
    system = {
        **alone,
        "components": {**alone["components"], "valve": {"model": "weibull", "shape": 2, "scale": 9}},
        "blocks": {**alone["blocks"], "trip": {"rule": "series", "of": ["vote", "valve"]}},
    }
    advice = ask(study_of(system, inspections={"proof": {"interval": 4}}), row(4, ""))

    def works(span):
        return (2 * np.exp(-0.1 * span) - np.exp(-0.18 * span)) * np.exp((16 - (4 + span) ** 2) / 81)

    assert advice.risk == pytest.approx(1 - works(4))
    assert works(np.array(advice.life)) == pytest.approx([0.95, 0.5, 0.05], abs=1e-5)


def test_dates_survive_late_missed_and_unnamed_tests():
    study = study_of(voted(1), inspections=TWO_TESTS)
    overdue = ask(study, row(1, "c_1", test="stroke"), now=4.5)
    assert (overdue.due, overdue.technique) == (2, "proof-test")
    late = ask(study, row(4.6, "c_1", test="Proof test"))
    assert (late.due, late.technique) == (5, "stroke")
    assert "proof-test came 0.6 time units late" in late.notes[0]
    stroked = ask(study, row(4, "c_1", test="stroke"))
    assert (stroked.due, stroked.technique) == (4, "proof-test")
    unnamed = ask(study, row(4, "c_1"))
    assert unnamed.risk == pytest.approx(-math.expm1(-0.1))
    assert "names no test" in unnamed.notes[-1]
    assert ask(study, row(3.5, "c_1")).due == 4


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        (row(1, "c_1", test="strok"), "did you mean 'stroke'"),
        (row(1, "c_2", test="stroke"), "c_2 is not among the components of stroke"),
        (row(2, "", test="proof"), "proof is staggered"),
        (row(2.6, ""), "no test is due"),
    ],
)
def test_a_row_that_fits_no_test_is_named(entry, reason):
    calendars = {"stroke": {"of": ["c_1"], "interval": 1, "coverage": 0.6}, "proof": {"interval": 4, "staggered": True}}
    assert reason in ask(study_of(voted(2), inspections=calendars), entry).reason


@pytest.mark.parametrize("header", ["test", "Test type", "procedure", "event", "technique"])
def test_a_log_names_its_tests_in_any_likely_column(header):
    result = ww.evaluate(study_of(voted(1), inspections=TWO_TESTS))
    log = {"time": [1, 2], header: ["stroke", "Proof Test"], "result": ["ok", "passed"]}
    (action,) = ww.advise(result, log).actions
    assert (action.due, action.technique) == (3, "stroke")
    assert action.risk == pytest.approx(-math.expm1(-0.1))


RECOVERING = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 0.1}, "down": {"up": 1}}}


@pytest.mark.parametrize(
    ("system", "problem", "reason"),
    [
        (voted(6, beta=0.1), {"inspections": TWO_TESTS}, "common cause of c_1"),
        (voted(1, model=RECOVERING), {"inspections": TWO_TESTS}, "rates out of a failed state"),
        (voted(2), {"inspections": TWO_TESTS, "inspection": {"interval": 9}}, "adapts or starts again"),
        (voted(2), {"inspections": TWO_TESTS, "diagnostic_coverage": 0.5, "crews": {"a": {"size": 1}}}, "crews"),
    ],
)
def test_what_cannot_be_followed_is_refused(system, problem, reason):
    with pytest.raises(ww.InputError, match=reason):
        ask(study_of(system, **problem), row(1, ""))


@pytest.mark.parametrize(("seen", "noted"), [("", True), ("passed", False), ("failed", False)])
def test_a_test_with_no_result_is_not_passed_in_silence(seen, noted):
    advice = ask(study_of(voted(1), inspections=TWO_TESTS), row(1, "c_1", seen, "stroke"))
    assert any("no result was taken as done and passed" in note for note in advice.notes) == noted

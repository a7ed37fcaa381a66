"""Both simulators against closed forms for tests and diagnostics, and what `verify` says of a safety function."""

import math

import attrs
import pytest
from scipy import integrate, special

import wearwise as ww

RATE = 0.1
CHANNEL = {"model": "exponential", "rate": RATE}
PAIR = {"components": {"unit": {**CHANNEL, "count": 2}}, "blocks": {"either": {"rule": "parallel", "of": ["unit"]}}}


def failed_by(time):
    return -math.expm1(-RATE * time)


def mean(function, start, end):
    return integrate.quad(function, start, end)[0] / (end - start)


@pytest.fixture
def holds(run):
    """Assert that each simulator gives these metrics, and could have told an error of a tenth."""

    def check(system, problem, **expected):
        first_paths, second_paths = (40_000, 20_000) if problem.get("horizon") else (2000, 600)
        result = run(system, {"failures": "hidden", **problem}, method="simulation", paths=first_paths)
        solutions = result.best, ww.verify(result, paths=second_paths).best
        for solution in solutions:
            for name, value in expected.items():
                error = solution.errors.get(name, 0.0)
                assert solution.metrics[name] == pytest.approx(value, abs=4 * error + 1e-9), name
                assert error < value / 40
        return solutions

    return check


def test_a_partial_test_always_misses_the_same_failures(holds):
    """In each of four intervals, the channel fails with a chance q; 0.4 of those failures stay until the proof test."""
    q = failed_by(2)
    sound = [(1 - 0.4 * q) ** number for number in range(4)]  # at the start of each interval
    tests = {"partial": {"interval": 2, "coverage": 0.6, "cost": 1}, "proof": {"interval": 8, "cost": 10}}
    holds(
        CHANNEL,
        {"inspections": tests},
        unavailability=1 - sum(sound) / 4 * (1 - mean(failed_by, 0, 2)),
        hidden_failure_rate=sum(sound) * q / 8,
        inspection_cost_rate=13 / 8,
    )


def test_a_channel_is_down_for_its_test_and_can_fail_in_it(holds):
    """It is sound at the end of each test, and then in service for 4 of the 5."""
    problem = {"inspections": {"proof": {"interval": 5, "duration": 1}}, "corrective": {"cost": 1}}
    down = 1 + 4 * mean(failed_by, 0, 4)
    holds(
        CHANNEL, problem, unavailability=down / 5, failure_rate=failed_by(4) / 5, corrective_cost_rate=failed_by(5) / 5
    )


def test_diagnosed_failures_are_repaired_at_once(holds):
    """A repair takes no time, so the channel is one with 0.3 of the rate that has further failures while it works."""
    down = mean(lambda time: failed_by(0.3 * time), 0, 10)
    problem = {"horizon": 30, "inspections": {"proof": {"interval": 10}}, "diagnostic_coverage": 0.7}
    rate = RATE * (1 - down)
    holds(CHANNEL, problem, unavailability=down, failure_rate=rate, hidden_failure_rate=0.3 * rate)


def test_a_staggered_pair(holds):
    down = mean(lambda time: failed_by(time) * failed_by(time + 3), 0, 3)
    problem = {"inspections": {"proof": {"interval": 6, "staggered": True, "setup_cost": 3}}}
    holds(PAIR, problem, unavailability=down, inspection_cost_rate=1)


def test_a_common_cause_has_a_beta_for_the_hidden_failures_and_one_for_the_diagnosed(holds):
    """Half of the failures are diagnosed, and repaired in no time. The others are not found before the horizon."""

    def one_works(time):
        return 1 - failed_by(0.5 * time)

    def both_work(time):
        return 1 - failed_by(0.5 * (2 - 0.2) * time)

    one, both = mean(one_works, 0, 10), mean(both_work, 0, 10)
    hidden = 0.5 * RATE * (2 * (one - both) + 0.2 * both)
    diagnosed = 0.5 * RATE * (2 * (one - both) + 0.7 * both)
    holds(
        PAIR | {"common_causes": [{"of": ["unit"], "beta": 0.2, "beta_diagnosed": 0.7}]},
        {"horizon": 10, "diagnostic_coverage": 0.5},
        unavailability=1 - 2 * one + both,
        hidden_failure_rate=hidden,
        failure_rate=hidden + diagnosed,
    )


def test_wear_goes_on_through_a_test_that_is_skipped(holds):
    """The long test finds any failure by the time 9, also one that comes after the quick test was due."""
    tests = {
        "long": {"interval": 20, "offset": 1, "duration": 8},
        "quick": {"interval": 20, "offset": 2, "coverage": 0.5, "cost": 100},
    }
    gamma = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 8}
    problem = {"horizon": 10, "inspections": tests, "corrective": {"cost": 1}}
    holds(gamma, problem, total_cost=special.gammaincc(9, 8))


def test_a_more_thorough_test_takes_the_place_of_one_under_way(holds):
    tests = {
        "long": {"interval": 20, "offset": 1, "duration": 8, "coverage": 0.5, "cost": 1},
        "short": {"interval": 20, "offset": 2, "duration": 1, "cost": 10},
    }
    down = mean(failed_by, 0, 1) + 2 + 7 * mean(failed_by, 0, 7)
    holds(CHANNEL, {"horizon": 10, "inspections": tests}, unavailability=down / 10, total_cost=11)


FAILS_ONLY_TO_START = {
    "components": {"unit": {"model": "exponential", "rate": 1e-12, "count": 2}},
    "blocks": PAIR["blocks"],
    "standby": [{"of": ["unit"], "active": 1, "start_failure": 0.3}],
}


def test_a_member_that_stops_for_a_test_calls_its_stand_in(holds):
    """The system is lost for the test's time if the stand-in fails to start, whose repair outlasts the horizon."""
    tests = {"proof": {"of": ["unit_1"], "interval": 20, "offset": 2, "duration": 1}}
    problem = {"horizon": 10, "inspections": tests, "corrective": {"duration": 50}}
    down = 0.3 * (1 + 0.3 * 7)  # the tested one may then fail to start too
    holds(FAILS_ONLY_TO_START, problem, unavailability=down / 10, failure_rate=0.3 / 10)


def test_a_test_that_is_drawn_to_take_no_time_causes_no_switch_over(holds):
    half_are_0 = {"distribution": "normal", "mean": 1e-9, "sd": 0.5}
    tests = {"proof": {"of": ["unit_1"], "interval": 20, "offset": 2, "duration": half_are_0}}
    problem = {"horizon": 10, "inspections": tests, "corrective": {"duration": 50}}
    holds(FAILS_ONLY_TO_START, problem, failure_rate=0.5 * 0.3 / 10)


def test_nearly_equal_intervals_are_given_time_to_drift_apart(run):
    """In the long run the two channels are then independent. In step, they would be down a third more."""
    tests = {"one": {"of": ["unit_1"], "interval": 2}, "other": {"of": ["unit_2"], "interval": 2.01}}
    claim = run(PAIR, {"failures": "hidden", "inspections": tests}, method="simulation", paths=30)
    found = ww.verify(claim, paths=30).best
    down = mean(failed_by, 0, 2) * mean(failed_by, 0, 2.01)
    assert found.metrics["unavailability"] == pytest.approx(down, abs=4 * found.errors["unavailability"])
    assert found.errors["unavailability"] < down / 20

    tests["other"]["interval"] = 2.0005  # which only the compiled simulator can afford
    found = run(PAIR, {"failures": "hidden", "inspections": tests}, method="simulation", paths=30).best
    assert found.metrics["unavailability"] == pytest.approx(mean(failed_by, 0, 2) ** 2, rel=0.05)


FUNCTION = {
    "components": {"unit": {**CHANNEL, "count": 2}, "valve": {"model": "exponential", "rate": RATE / 5}},
    "blocks": {**PAIR["blocks"], "function": {"rule": "series", "of": ["either", "valve"]}},
}


def test_each_subsystem_has_its_own_unavailability(holds):
    pair, valve = mean(lambda time: failed_by(time) ** 2, 0, 5), mean(lambda time: failed_by(time / 5), 0, 5)
    for solution in holds(FUNCTION, {"horizon": 10, "inspections": {"proof": {"interval": 5}}}):
        figures, errors = solution.breakdown["subsystems"], solution.breakdown_errors["subsystems"]
        for name, down in (("either", pair), ("valve", valve)):
            for figure, value in (("unavailability", down), ("share", down / (pair + valve))):
                assert figures[name][figure] == pytest.approx(value, abs=4 * errors[name][figure])


@pytest.fixture(scope="module")
def claim(run):
    """Its unavailability is 0.03, in the middle of the band of SIL 1."""
    problem = {"failures": "hidden", "horizon": 10, "inspections": {"proof": {"interval": 2}}}
    return run(FUNCTION, problem, method="simulation", paths=20_000)


def changed(result, **changes):
    return attrs.evolve(result, solutions=[attrs.evolve(result.best, **changes)])


@pytest.mark.parametrize(
    ("sil", "method", "verdict"),
    [
        (1, "simulation", "agrees"),
        (2, "simulation", "disagrees"),
        (0, "simulation", "not checked"),  # a simulated claim may be cautious
        (0, "exact", "disagrees"),
    ],
)
def test_verify_holds_a_band_against_the_unavailability(claim, sil, method, verdict):
    checked = ww.verify(changed(claim, metrics={**claim.best.metrics, "sil": sil}, method=method), paths=2000)
    assert checked.verdicts["sil"] == verdict


def test_verify_does_not_confirm_a_band_near_its_edge(run):
    problem = {"failures": "hidden", "horizon": 10, "inspection": {"interval": 2.1}}  # which gives 0.09
    checked = ww.verify(run(CHANNEL, problem, method="simulation", paths=50_000), paths=500)
    assert (checked.claimed.metrics["sil"], checked.verdicts["sil"]) == (1, "not checked")
    assert any("in the bands of SIL 0 to 1" in warning for warning in checked.warnings)


def test_verify_says_that_it_does_not_check_the_peak(claim):
    checked = ww.verify(changed(claim, metrics={**claim.best.metrics, "peak_unavailability": 0.07}), paths=2000)
    assert checked.verdicts["peak_unavailability"] == "not checked"
    assert "The simulation does not check peak_unavailability." in checked.warnings


def test_verify_finds_a_wrong_subsystem(claim):
    subsystems = claim.best.breakdown["subsystems"]
    wrong = {**subsystems, "valve": {**subsystems["valve"], "unavailability": 0.04}}
    checked = ww.verify(changed(claim, breakdown={**claim.best.breakdown, "subsystems": wrong}), paths=20_000)
    assert checked.disagreements == ("unavailability of valve (subsystems)",)

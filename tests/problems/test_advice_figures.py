"""The risk, the life and the notes of maintenance advice where rates, scales or paces are extreme."""

import math
import re

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import wearwise as ww
from wearwise.contracts.advice import LIFE_PROBABILITIES, Entry, History
from wearwise.problems.common.wear_pace import Reading, pace_notes
from wearwise.problems.maintenance.advice import futures
from wearwise.problems.maintenance.advice.advising import advise
from wearwise.structures import System, Wiener
from wearwise.study.job import Job

CHILLER = {
    "model": "markov",
    "states": {"full": 1, "derated": 0.7, "failed": 0},
    "rates": {"full": {"derated": 0.2}, "derated": {"full": 1, "failed": 0.0002}},
}
CHILLER_RATES = np.array([[-0.2, 0.2, 0], [1, -1.0002, 0.0002], [0, 0, 0]])
WALL = {"model": "gamma", "shape": 8, "rate": 40, "failure_level": 5.2}
NEW = History([], 0.0)


def fleet_advice(system, histories, **policy):
    job = Job(ww.Study(system=system, problem={"kind": "maintenance", **policy}))
    system, kind = job.fitted({}, job.scenarios[0])
    return advise(kind.plant(system), histories, {"time": "year"})


def advice(system, history=NEW, **policy):
    return fleet_advice(system, [history], **policy)[0]


def alone(model, **more):
    return {"components": {"a": model}, **more}


def group(model, count, rule="parallel", **keys):
    return {"components": {"a": {**model, "count": count}}, "blocks": {"top": {"rule": rule, "of": ["a"], **keys}}}


def log(*readings, now=None):
    entries = [Entry(line, t, "inspection", "a", x, str(x)) for line, (t, x) in enumerate(readings, 2)]
    return History(entries, entries[-1].time if now is None else now)


def watched(interval, threshold, noise=0):
    return {"inspection": {"interval": interval, "stages": [{"noise": noise}]}, "preventive": {"threshold": threshold}}


def covers(given, truth):
    """Whether the truth is within the limits of the note on a simulated risk, or within four of its errors."""
    note = next(note for note in given.notes if note.startswith("the risk is simulated"))
    if limits := re.search(r"between (\S+) and (\S+)", note):
        return 0.995 * float(limits[1]) <= truth <= 1.005 * float(limits[2])
    return abs(given.risk - truth) <= 4 * float(re.search(r"error of ([\d.e-]+)", note)[1])


def repaired_group_risk(count, failures, rate, repair, span):
    """That so many of a group with constant rates of failure and repair are ever down together."""
    rates = np.diag(rate * (count - np.arange(failures)), 1)
    rates[:failures, :failures] += np.diag(repair * np.arange(1, failures), -1)
    return linalg.expm((rates - np.diag(rates.sum(axis=1))) * span)[0, -1]


def test_a_unit_that_recovers_often_still_has_a_life():
    given = advice(alone(CHILLER), preventive={"age": 40_000})
    failed = [linalg.expm(CHILLER_RATES * time)[0, 2] for time in (40_000, *given.life)]
    assert failed == pytest.approx([given.risk, *LIFE_PROBABILITIES], rel=1e-4)
    assert given.notes == ()


@pytest.mark.parametrize("fail", [1e-4, 1e-11])
def test_a_life_that_is_a_vast_number_of_stays(fail):
    model = {**CHILLER, "rates": {"full": {"derated": 200}, "derated": {"full": 1000, "failed": fail}}}
    assert advice(alone(model), preventive={"age": 1}).life[1] == pytest.approx(6 * math.log(2) / fail, rel=1e-4)


def test_units_that_recover_and_share_a_demand_follow_their_joint_chain():
    model = {**CHILLER, "rates": {"full": {"derated": 1e-4}, "derated": {"full": 1, "failed": 1e-5}}}
    given = advice(group(model, 2, "sum"), demand=1.5, preventive={"age": 1e7})
    rates = np.array([[-2e-4, 2e-4, 0], [1, -1.00011, 1.1e-4], [0, 0, 0]])  # by how many are derated
    failed = [linalg.expm(rates * time)[0, 2] for time in (1e7, *given.life)]
    assert failed == pytest.approx([given.risk, *LIFE_PROBABILITIES], rel=1e-5)


def test_a_life_that_could_not_be_followed_to_its_end_is_a_bound_and_not_never(monkeypatch):
    monkeypatch.setattr(futures, "MOST_EVENTS", 30)
    model = {**CHILLER, "rates": {"full": {"derated": 1}, "derated": {"full": 1}}}
    components = {"a": model, "b": {"model": "weibull", "shape": 2, "scale": 1e6}}
    given = advice({"components": components, "blocks": {"top": {"rule": "sum", "of": ["a", "b"]}}}, demand=1.5)
    assert given.life[2] < 1e6 and "at least as long" in given.notes[0]


def test_a_heavy_tailed_life_has_its_last_quantile():
    given = advice(alone({"model": "lognormal", "mu": 0, "sigma": 12}), preventive={"age": 1})
    assert given.life == pytest.approx(np.exp(12 * stats.norm.ppf(LIFE_PROBABILITIES)), rel=1e-4)


def test_the_risk_of_a_pair_counts_its_repairs_and_its_life_does_not():
    pair = group({"model": "weibull", "shape": 1.5, "scale": 30}, 2)
    given = advice(pair, preventive={"age": 24}, corrective={"duration": 0.03})
    times = np.linspace(0, 24, 2401)
    density = renewals = stats.weibull_min.pdf(times, 1.5, scale=30)
    for _ in range(6):
        renewals = density + np.convolve(renewals, density)[: len(times)] * 0.01
    assert covers(given, 2 * 0.03 * integrate.trapezoid(renewals**2, times))  # either fails in the other's repair
    assert given.risk == pytest.approx(0.001, rel=0.15)
    assert stats.weibull_min.cdf(given.life[1], 1.5, scale=30) ** 2 == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize(("count", "needed", "rate"), [(2, 1, 0.1), (3, 2, 0.01), (3, 1, 0.01), (2, 1, 1e-5)])
def test_a_simulated_risk_is_covered_however_small(count, needed, rate):
    system = group({"model": "exponential", "rate": rate}, count, "k-of-n", k=needed)
    repair = {"duration": {"distribution": "exponential", "mean": 0.5}}
    truth = repaired_group_risk(count, count - needed + 1, rate, 2, 10)
    for given in fleet_advice(system, [NEW] * 10, horizon=10, corrective=repair):
        assert given.risk > 0 and covers(given, truth)


def test_a_common_cause_strikes_a_pair_whatever_its_repairs():
    system = group({"model": "exponential", "rate": 0.05}, 2) | {"common_causes": [{"of": ["a"], "beta": 0.1}]}
    given = fleet_advice(system, [NEW] * 20, horizon=10)[0]
    assert covers(given, -math.expm1(-0.05))


def test_repairs_renew_wear_and_units_that_recover():
    """Wear that only a shock fails, and a chain that forgets its state, both have a constant rate."""
    repair = {"duration": {"distribution": "exponential", "mean": 0.5}}
    chain = {**CHILLER, "rates": {"full": {"derated": 500, "failed": 0.2}, "derated": {"full": 500, "failed": 0.2}}}
    shocks = [{"rate": 0.2, "damage": 2e6, "targets": {name: 1}} for name in ("a_1", "a_2")]
    for system in (group(chain, 2), group({**WALL, "failure_level": 1e6}, 2) | {"shocks": shocks}):
        given = fleet_advice(system, [NEW] * 4, horizon=10, corrective=repair)[0]
        assert covers(given, repaired_group_risk(2, 2, 0.2, 2, 10))


def steady(kind, steadiness, size, pace):
    """A model that wears by `size` / 2 in a time of 1 / `pace`, with a variance of size² / steadiness. With it come the
    law of its growth and the chance that it fails within a span, in those units."""
    if kind == "gamma":
        model = {"shape": steadiness / 4 * pace, "rate": steadiness / 2 / size}
    elif kind == "wiener":
        model = {"drift": size * pace / 2, "volatility": size * (pace / steadiness) ** 0.5}
    else:
        model = {"mean": size * pace / 2, "shape": steadiness / 8 * size * pace**2}

    def growth(span):
        if kind == "gamma":
            return stats.gamma(steadiness / 4 * span, scale=2 / steadiness)
        if kind == "wiener":
            return stats.norm(span / 2, (span / steadiness) ** 0.5)
        return stats.invgauss(4 / (steadiness * span), scale=steadiness / 8 * span**2)

    def failing(gap, span):
        if kind == "wiener":
            return stats.invgauss.cdf(span, 2 / (steadiness * gap), scale=steadiness * gap**2)
        return growth(span).sf(gap)

    return {"model": kind, "failure_level": 10 * size, **model}, growth, failing


@pytest.mark.parametrize("kind", ["gamma", "wiener", "inverse-gaussian"])
@pytest.mark.parametrize(
    ("steadiness", "noise", "size", "pace"),
    [(800, 1, 1, 1), (800, 1e-5, 1e-9, 1e7), (1e6, 0.5, 1e8, 1e-6), (50, 2, 1, 1), (12, 0.01, 1, 1), (8, 0.5, 1, 1)],
)
def test_noisy_readings_of_steady_wear_agree_with_quadrature(kind, steadiness, noise, size, pace):
    model, growth, failing = steady(kind, steadiness, size, pace)
    spread = (6 / steadiness) ** 0.5
    noise, first, second = noise * spread, 3 + 0.5 * spread, 6 + 1.2 * spread
    before = np.linspace(-7, 7, 301) * min(noise, spread) + (first if noise < spread else 3)
    wear = np.linspace(-7, 7, 301) * min(noise, 1.5 * spread) + (second if noise < spread else 6)
    wear = wear[wear < 10]
    prior = growth(6).pdf(before) * stats.norm.pdf(first, before, noise)
    belief = growth(6).pdf(wear[:, None] - before) @ prior * stats.norm.pdf(second, wear, noise)

    def failure(span):
        return belief @ failing(10 - wear, span) / belief.sum()

    interval = optimize.brentq(lambda span: failure(span) - 1e-4, 1e-3, 10)
    history = log((6 / pace, first * size), (12 / pace, second * size))
    given = advice(alone(model), history, **watched(interval / pace, 9 * size, noise * size))
    assert given.risk == pytest.approx(1e-4, rel=0.05)
    assert [failure(life * pace) for life in given.life] == pytest.approx(LIFE_PROBABILITIES, abs=0.003)


@pytest.mark.parametrize("kind", ["gamma", "wiener", "inverse-gaussian"])
@pytest.mark.parametrize("now", [12.001, 14, 19.5])
def test_steady_wear_that_was_not_read_since_has_the_conditional_law(kind, now):
    model, _, failing = steady(kind, 800, 1, 1)
    given = advice(alone(model), log((12, 6.01), now=now), **watched(7.6, 9))
    lasted = 1 - failing(3.99, now - 12)
    failed = [1 - (1 - failing(3.99, span)) / lasted for span in (7.6, *(now - 12 + np.array(given.life)))]
    assert failed == pytest.approx([given.risk, *LIFE_PROBABILITIES], rel=0.03)


def test_steady_wear_under_rare_shocks_agrees_with_a_sum_over_their_number():
    model, _, failing = steady("gamma", 800, 1, 1)
    system = alone(model, shocks=[{"rate": 0.02, "damage": 0.3, "targets": {"a": 1}}])
    given, counts = advice(system, log((12, 6.01), now=16), **watched(7.4, 9)), np.arange(8)
    assert covers(given, stats.poisson.pmf(counts, 0.02 * 7.4) @ failing(3.99 - 0.3 * counts, 7.4))


def test_a_hot_spot_is_called_faster_and_a_cold_one_slower():
    logs = [log((1, 0.8), (2, 1.6), (3, 2.4), (4, 3.2)), log((10, 1.6), (20, 3.2)), log((10, 0.5), (20, 1.0))]
    hot, usual, cold = (each.notes[-1] for each in fleet_advice(alone(WALL), logs, **watched(4.5, 3.6)))
    assert hot == "a wears faster than the model (0.8 per year against 0.2), so its risk and life cannot be trusted"
    assert "trusted" not in usual
    assert "slower than the model (0.05 per year against 0.2)" in cold


def test_a_leap_is_next_to_impossible_and_a_rounded_reading_is_not():
    leap, rounded = log((9, 1.5), (10, 2.6), (15, 3.3)), log((1, 0.2), (1.1, 0.2), (1.2, 0.2), (2, 0.4))
    leapt, even = fleet_advice(alone(WALL), [leap, rounded], **watched(4.5, 3.6))
    assert leapt.notes[-1].startswith("line 3: this reading is next to impossible, as a wore faster")
    assert not any("trusted" in note for note in even.notes)


def test_an_age_or_a_state_that_is_next_to_impossible_is_noted():
    old = advice(alone({"model": "weibull", "shape": 3, "scale": 1}), History([], 3.0), horizon=9)
    model = {**CHILLER, "rates": {"full": {"derated": 1e-9}, "derated": {"failed": 1}}}
    early = advice(alone(model), History([Entry(2, 1, "inspection", "a", None, "derated")], 1), **watched(1, "derated"))
    assert "next to impossible" in old.notes[-1] and "next to impossible" in early.notes[-1]


@pytest.mark.parametrize(
    ("kind", "noise", "shock_rate"),
    [("gamma", 0, 0), ("wiener", 0.3, 0), ("inverse-gaussian", 0.1, 0), ("gamma", 0, 1)],
)
def test_the_test_of_pace_is_calibrated(kind, noise, shock_rate):
    model, growth, _ = steady(kind, 30, 1, 1)
    model, generator, size = System(**alone(model)).components["a"], np.random.default_rng(0), 8000

    def notes(factor, size):
        steps = factor * (growth(1).rvs((size, 4), generator) + 0.05 * generator.poisson(shock_rate, (size, 4)))
        readings = steps.cumsum(axis=1) + noise * generator.normal(size=(size, 4))
        fleet = [
            [[Reading(0, 0), *(Reading(t, x, noise, t) for t, x in enumerate(own, 1))]] for own in readings.tolist()
        ]
        return pace_notes(model, ((shock_rate, 0.05),) * shock_rate, fleet, "a", "")

    false_alarms = sum(map(bool, notes(1, size)))
    assert 3 <= false_alarms <= stats.binom.ppf(0.9999, size, 0.002)
    assert sum("faster" in note for note in notes(3, 100)) >= 95


def test_a_subclass_of_wiener_is_followed_only_while_it_keeps_the_law():
    class Renamed(Wiener):
        pass

    class Changed(Wiener):
        def exceedance(self, amount, age, span):
            return super().exceedance(amount, age, 2 * np.asarray(span))

    def given(kind, **more):
        system = System(components={"a": kind(drift=0.5, volatility=1, failure_level=5)}, **more)
        return fleet_advice(system, [log((2, 3.0))] * 50, **watched(2, 4, noise=0.5))[0]

    shocks = [{"rate": 0.1, "damage": 1, "targets": {"a": 1}}]
    assert given(Renamed, shocks=shocks) == given(Wiener, shocks=shocks)
    with pytest.raises(ww.InputError, match="law of its own"):
        given(Changed)

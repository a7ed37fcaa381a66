"""A plugin that makes the same offers as a built-in gets the same methods and the same figures."""

import attrs
import numpy as np
import pytest
from scipy import special, stats

import wearwise as ww
from wearwise import structures
from wearwise.problems.maintenance.simulation.tabulation import _jumps, tabulate


@attrs.frozen(kw_only=True)
class OwnGamma(structures.Wear):
    shape: float = 0.5
    power: float = 1.0

    def exceedance(self, amount, age, span):
        clock = (np.asarray(age) + span) ** self.power - np.asarray(age) ** self.power
        return special.gammaincc(self.shape * np.maximum(clock, 1e-300), 1.4 * self.shape * np.asarray(amount))


@attrs.frozen(kw_only=True)
class Impacts(structures.Wear):
    """A compound Poisson process, which stays at 0 for a while."""

    size: float = 0.7

    def exceedance(self, amount, age, span):
        amount, _, span = np.broadcast_arrays(amount, age, span)
        return special.chndtr(1.4 / self.size * span, 2, 2 * amount / self.size)


@attrs.frozen(kw_only=True)
class Steps(structures.Wear):
    """Wear that comes in equal steps."""

    def exceedance(self, amount, age, span):
        return special.gammainc(np.ceil(amount), 0.7 * np.asarray(span) + 0 * np.asarray(age))


@attrs.frozen(kw_only=True)
class DriftThenJumps(structures.Wear):
    """Gamma jumps beside a creep that speeds up. No change of the clock makes it stationary."""

    def exceedance(self, amount, age, span):
        creep = 0.004 * ((np.asarray(age) + span) ** 2 - np.asarray(age) ** 2)
        return special.gammaincc(2 * np.asarray(span), 3 * np.maximum(amount - creep, 0))


@attrs.frozen(kw_only=True)
class OwnWiener(structures.Wear):
    monotone = False

    def as_process(self):
        return structures.Process("wiener", pace=0.7, variance=2.25)

    def exceedance(self, amount, age, span):
        gap = np.asarray(amount) + 0 * np.asarray(age)
        return stats.invgauss.cdf(span, 2.25 / (0.7 * gap), scale=gap**2 / 2.25)


@attrs.frozen(kw_only=True)
class OwnWeibull(structures.Lifetime):
    def survival(self, time):
        return np.exp(-((np.asarray(time) / 9) ** 2))


@attrs.frozen(kw_only=True)
class ThreeStates(structures.Component):
    @property
    def levels(self):
        return {"good": 2, "worn": 1, "failed": 0}

    @property
    def generator(self):
        return np.array([[-0.23, 0.2, 0.03], [0.05, -0.35, 0.3], [0, 0, 0]])


@attrs.frozen(kw_only=True)
class Weakest(structures.Group):
    def performance(self, levels):
        return levels.min(axis=0)

    def as_gate(self):
        return structures.Gate(rank=len(self.members))


MARKOV = structures.Markov(
    states={"good": 2, "worn": 1, "failed": 0},
    rates={"good": {"worn": 0.2, "failed": 0.03}, "worn": {"failed": 0.3, "good": 0.05}},
)
INSPECTED = {
    "inspection": {"interval": 2.3, "stages": [{"cost": 0.1, "noise": 0.5}]},
    "preventive": {"threshold": 7, "cost": 1},
    "corrective": {"cost": 5, "duration": 0.4},
}


@pytest.mark.parametrize(
    "model",
    [
        OwnGamma(failure_level=10),
        OwnGamma(failure_level=10, shape=0.1, power=0.6),
        OwnGamma(failure_level=10, shape=30, power=1.7),
        Impacts(failure_level=10),
        Impacts(failure_level=10, size=3),
    ],
    ids=str,
)
@pytest.mark.parametrize("failures", ["announced", "hidden"])
def test_tabulated_wear_gives_the_exact_figures(run, agree, model, failures):
    problem = {**INSPECTED, "failures": failures, "preventive": {**INSPECTED["preventive"], "age": 150}}
    assert tabulate(model).quantiles.shape[0] == 1
    agree(run(model, problem, method="exact").best, run(model, problem, method="simulation", paths=300_000).best)


def test_wear_whose_law_changes_with_age_has_a_table_for_each_age(run, agree):
    model = DriftThenJumps(failure_level=10)
    assert tabulate(model).quantiles.shape[0] > 1
    agree(run(model, INSPECTED, method="exact").best, run(model, INSPECTED, method="simulation", paths=300_000).best)


@pytest.mark.parametrize("drawn_by", ["table", "model", "second simulator"])
def test_equal_steps_reach_a_threshold_that_is_a_multiple_of_them(run, monkeypatch, drawn_by):
    model = Steps(failure_level=4)
    if drawn_by == "model":
        monkeypatch.setattr("wearwise.problems.maintenance.simulation.tabulation._is_accurate", lambda *_: False)
    tabulate.cache_clear()
    problem = {
        "failures": "hidden",
        "horizon": 4.5,
        "inspection": {"interval": 2},
        "preventive": {"threshold": 3, "cost": 1},
    }
    result = run(model, problem, paths=400_000 if drawn_by == "table" else 20_000)
    tabulate.cache_clear()
    warned = any("No table holds the wear of the model Steps" in each for each in result.warnings)
    assert warned == (drawn_by == "model")
    best = ww.verify(result, paths=20_000).best if drawn_by == "second simulator" else result.best
    first = stats.poisson.pmf(np.arange(4), 1.4)
    renewed = 1 - first[:3].sum()
    jobs = first[3] + renewed * first[3] + first[:3] @ first[:0:-1]
    assert abs(best.metrics["total_cost"] - jobs) < 4 * best.errors["total_cost"]


@pytest.mark.parametrize(
    ("model", "life"), [(Steps(failure_level=10), 10 / 0.7), (Impacts(failure_level=6, size=3), 9 / 0.7)]
)
def test_tabulated_jumps_give_the_mean_life(run, model, life):
    best = run(model, {"corrective": {"cost": 1}}, method="simulation", paths=400_000).best
    assert tabulate(model) is not None
    assert abs(best.metrics["cost_rate"] - 1 / life) < 4 * best.errors["cost_rate"]


def test_steps_of_two_sizes_are_not_taken_for_equal_ones():
    @attrs.frozen(kw_only=True)
    class TwoSizes(Steps):
        def exceedance(self, amount, age, span):
            large = 0.2 * np.asarray(span)
            chance = special.gammainc(np.ceil(amount / 2.37), large)
            for count in range(4):
                rest = amount - 2.37 * count
                by_small = Steps.exceedance(self, np.maximum(rest, 1), age, span)
                chance = chance + (rest > 0) * stats.poisson.pmf(count, large) * by_small
            return chance

    assert _jumps(TwoSizes(failure_level=4), life=3) == (True, 0)
    assert _jumps(Steps(failure_level=4), life=3) == (True, pytest.approx(1, rel=1e-12))


def shocked(wear, life):
    return {
        "components": {"a": wear, "b": life},
        "blocks": {"top": {"rule": "series", "of": ["a", "b"]}},
        "shocks": [{"rate": 0.2, "damage": 1, "targets": {"a": 1}}],
    }


def test_plugin_models_under_shocks_give_what_their_built_in_twins_do(run, agree):
    gamma = structures.Gamma(shape=0.5, rate=0.7, time_exponent=1.2, failure_level=10)
    problem = {**INSPECTED, "horizon": 20, "preventive": {"threshold": 7, "cost": 1, "residual": 0.4}}
    own = run(shocked(OwnGamma(failure_level=10, power=1.2), OwnWeibull()), problem, paths=200_000)
    agree(own.best, run(shocked(gamma, structures.Weibull(shape=2, scale=9)), problem, paths=200_000).best)
    agree(own.best, ww.verify(own, paths=1000).best)


def test_a_plugin_that_declares_a_wiener_process(run):
    twin = structures.Wiener(drift=0.7, volatility=1.5, failure_level=10)
    for options in ({"method": "exact"}, {"method": "simulation", "paths": 2000}):
        own = run(OwnWiener(failure_level=10), INSPECTED, **options).best.metrics
        assert own == pytest.approx(run(twin, INSPECTED, **options).best.metrics, rel=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        {"corrective": {"cost": 5, "duration": 1}, "demand": 2},
        {"inspection": {"interval": 1, "stages": [{"accuracy": 0.8}]}, "preventive": {"threshold": "worn", "cost": 1}},
    ],
)
def test_a_plugin_with_three_states(run, agree, problem):
    own = run(ThreeStates(), problem, paths=50)
    assert own.best.metrics == pytest.approx(run(MARKOV, problem, paths=50).best.metrics, rel=1e-9)
    assert own.best.summary == run(MARKOV, problem, paths=50).best.summary
    assert not ww.verify(own, paths=20).disagreements


def test_a_plugin_rule_that_is_a_gate(run):
    def line(rule):
        return {"components": {"a": structures.Weibull(shape=2, scale=90, count=40)}, "blocks": {"top": rule}}

    problem = {"corrective": {"duration": 1}, "horizon": 50}
    own, built_in = (
        run(line(rule), problem, paths=100) for rule in (Weakest(of=["a"]), {"rule": "series", "of": ["a"]})
    )
    assert own.best.metrics == built_in.best.metrics

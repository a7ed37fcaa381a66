"""The multi-phase method, against closed forms and a plain dense chain."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gammainc

import wearwise as ww
from wearwise.problems.common.support import keys_in_use
from wearwise.problems.maintenance.exact.methods import unavailability_curve
from wearwise.problems.maintenance.exact.phases import settings

YEAR = 8760
PEAK = "peak_unavailability"


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


def vote(channels, needed=1, rate=5e-6, beta=0, **cause):
    system = {
        "components": {"channel": {"model": "exponential", "rate": rate, "count": channels}},
        "blocks": {"vote": {"rule": "k-of-n", "k": needed, "of": ["channel"]}},
    }
    return system | ({"common_causes": [{"of": ["channel"], "beta": beta, **cause}]} if beta else {})


def study(system, **problem):
    return ww.Study(system=system, problem={"kind": "maintenance", "failures": "hidden", **problem})


def exactly(system, **problem):
    return ww.evaluate(study(system, **problem), method="exact").best


def curve_of(system, **problem):
    made = study(system, **problem)
    return unavailability_curve(made.problem.plant(made.system), keys_in_use(made.system, made.problem))


def two_calendars(first, second, **more):
    return {"a": {"of": ["channel_1"], "interval": first, **more}, "b": {"of": ["channel_2"], "interval": second}}


def mean_failed(exposure):
    return 1 + math.expm1(-exposure) / exposure


class DenseVote:
    """Named channels that are sound, failed within the coverage, failed beyond it, or in repair."""

    def __init__(self, channels, needed, rate, diagnosed, betas, coverage, repair):
        self.states = list(itertools.product(range(4), repeat=channels))
        self.down = np.array([state.count(0) < needed for state in self.states], dtype=float)
        shares = {1: (1 - diagnosed) * coverage, 2: (1 - diagnosed) * (1 - coverage), 3: diagnosed}
        self.rates = {}
        for sort, share in shares.items():
            beta = betas[sort == 3]
            alone = sum(self.moving([channel], {0: sort}) for channel in range(channels))
            self.rates[sort] = rate * share * ((1 - beta) * alone + beta * self.moving(range(channels), {0: sort}))
        rates = sum(self.rates.values()) + sum(self.moving([channel], {3: 0}) for channel in range(channels)) / repair
        self.generator = rates - np.diag(rates.sum(axis=1))

    def moving(self, channels, moves):
        matrix = np.zeros((len(self.states),) * 2)
        for row, state in enumerate(self.states):
            after = tuple(moves.get(each, each) if place in channels else each for place, each in enumerate(state))
            matrix[row, self.states.index(after)] = 1
        return matrix

    def long_run(self, step, tests):
        """PFDavg, PFH and the peak, for tests that come in turn, a step apart."""
        size = len(self.states)
        both = expm(np.block([[self.generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * step)[:size]
        chances = np.eye(size)[0]
        for _ in range(6):
            shares, peak = np.zeros(size), 0
            for test in tests:
                shares += chances @ both[:, size:] / (step * len(tests))
                chances = chances @ both[:, :size]
                chances, peak = chances @ test, max(peak, chances @ self.down)
        hidden = (shares * (1 - self.down)) @ (self.rates[1] + self.rates[2]) @ self.down
        return {"unavailability": shares @ self.down, "hidden_failure_rate": hidden, PEAK: peak}


@pytest.mark.parametrize(
    ("channels", "needed", "staggered"), [(1, 1, False), (2, 1, True), (3, 2, False), (3, 2, True)]
)
def test_a_voted_group_agrees_with_a_dense_chain(channels, needed, staggered):
    betas = (0.1, 0.04) if channels > 1 else (0, 0)
    chain = DenseVote(channels, needed, rate=2e-5, diagnosed=0.6, betas=betas, coverage=0.8, repair=24)
    everyone = range(channels)
    rounds = [chain.moving([each], {1: 3}) for each in everyone] if staggered else [chain.moving(everyone, {1: 3})]
    tests = [*(3 * rounds)[:-1], chain.moving(everyone, {1: 3, 2: 3})]
    calendars = {"proof": {"interval": YEAR, "coverage": 0.8, "staggered": staggered}, "full": {"interval": 3 * YEAR}}
    system = vote(channels, needed, 2e-5, betas[0], beta_diagnosed=betas[1])
    found = exactly(system, diagnostic_coverage=0.6, inspections=calendars, corrective={"duration": exponential(24)})
    expected = chain.long_run(YEAR / len(rounds), tests)
    assert {name: found.metrics[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert found.tolerance == 1e-8


def test_tiny_probabilities_keep_their_digits():
    exposure = 1e-9 * YEAR
    found = exactly(vote(4, rate=1e-9), inspections={"proof": {"interval": YEAR}}).metrics
    assert found["unavailability"] == pytest.approx(exposure**4 / 5 * (1 - 5 / 3 * exposure), rel=1e-9, abs=0)
    assert found[PEAK] == pytest.approx(math.expm1(-exposure) ** 4, rel=1e-9, abs=0)
    crewed = exactly(
        vote(4, rate=1e-9),
        inspections={"proof": {"interval": YEAR}},
        crews={"crew": {"size": 1}},
        corrective={"duration": exponential(1e-4)},
    )
    assert crewed.metrics["unavailability"] == pytest.approx(found["unavailability"], rel=1e-6, abs=0)


@pytest.mark.parametrize("repair", [8, 700, 1300])
def test_a_fixed_repair_after_a_test_is_exact_however_long(repair):
    """A cycle goes from a test that finds a failure to the next such."""
    rate, interval = 3e-4, 1000
    skipped = math.floor(repair / interval)
    fails_in_first = -math.expm1(-rate * ((skipped + 1) * interval - repair))
    tests = 1 + (1 - fails_in_first) / -math.expm1(-rate * interval)
    cycle = (skipped + tests) * interval
    calendars = {"proof": {"interval": interval, "cost": 1}}
    found = exactly(vote(1, rate=rate), inspections=calendars, corrective={"duration": repair})
    assert found.metrics["unavailability"] == pytest.approx(1 - 1 / rate / cycle, rel=1e-9)
    assert found.metrics["cost_rate"] == pytest.approx(tests / cycle, rel=1e-9)
    assert found.tolerance == 1e-8


@pytest.mark.parametrize("load", [1e-4, 0.01, 0.2])
def test_fixed_repairs_that_queue_are_within_the_tolerance(load):
    """Two channels and one fitter, by the renewal argument of Gaver (1963)."""
    keys = {"diagnostic_coverage": 1, "corrective": {"duration": 10}, "crews": {"fitter": {"size": 1}}}
    found = exactly(vote(2, rate=load / 10), **keys)
    expected = (load + math.expm1(-load)) / (load + math.exp(-load) / 2)
    assert found.metrics["unavailability"] == pytest.approx(expected, rel=found.tolerance)
    assert found.tolerance <= 2e-4


@pytest.mark.parametrize(("load", "horizon"), [(1e-3, 0.7), (1e-3, 1.5), (0.02, 2.5), (0.02, 300)])
def test_fixed_repairs_over_a_horizon_are_within_the_tolerance(load, horizon):
    """The unit works after k repairs if it has had k failures in the rest of the time."""
    found = exactly(vote(1, rate=load), diagnostic_coverage=1, corrective={"duration": 1}, horizon=horizon)
    failures = sum(gammainc(k + 1, load * (horizon - k)) for k in range(math.ceil(horizon)))
    assert found.metrics["unavailability"] == pytest.approx(1 - failures / load / horizon, rel=found.tolerance)
    assert found.metrics[PEAK] == pytest.approx(-math.expm1(-load * min(1, horizon)), rel=found.tolerance)


def by_delay_equation(rate, diagnosed, repair, interval, offset, end):
    """A channel's chance to be down at the start and at the end of each hour, when a repair takes whole hours."""
    fails = -math.expm1(-rate)
    fails_again = 1 - fails / rate  # in the hour in which it comes back
    back_within, back_at = np.zeros((2, end + repair))
    hidden, down, chances = 0.0, 0.0, []
    for hour in range(end):
        down -= back_at[hour]
        if hour >= offset and (hour - offset) % interval == 0:
            back_at[hour + repair], hidden = hidden, 0.0
        failed = (1 - down) * fails + back_within[hour] * fails_again
        back_within[hour + repair] = diagnosed * failed
        hidden += (1 - diagnosed) * failed
        chances.append((down, down + failed - back_within[hour]))
        down = chances[-1][1]
    return np.array(chances)


@pytest.mark.parametrize(
    ("channels", "rate", "diagnosed", "repair", "interval", "horizon"),
    [(2, 1e-3, 0.9, 336, 336, None), (3, 1e-4, 0.5, 168, 24, 1200), (3, 1e-3, 0.9, 168, 120, None)],
)
def test_fixed_repairs_as_long_as_an_interval(channels, rate, diagnosed, repair, interval, horizon):
    keys = {"diagnostic_coverage": diagnosed, "corrective": {"duration": repair}, "horizon": horizon}
    calendars = {"proof": {"interval": interval, "staggered": True}}
    result = ww.evaluate(study(vote(channels, rate=rate), inspections=calendars, **keys), method="exact")
    offsets = [interval * number // channels for number in range(1, channels + 1)]
    each = [by_delay_equation(rate, diagnosed, repair, interval, first, horizon or 30 * interval) for first in offsets]
    each = np.array(each)[:, -(horizon or interval) :]
    ends, middles = each.prod(axis=0), each.mean(axis=2).prod(axis=0)
    average = np.mean(ends.sum(axis=1) + 4 * middles) / 6
    found = result.best
    assert found.metrics["unavailability"] == pytest.approx(average, rel=found.tolerance)
    assert found.metrics[PEAK] == pytest.approx(ends.max(), rel=found.tolerance)
    assert found.tolerance < 10 * max(1e-3, abs(found.metrics[PEAK] / ends.max() - 1))
    assert "none on the peak" in result.warnings[0]


def test_fixed_repairs_that_begin_together_end_together():
    found = exactly(vote(2, rate=1e-3, beta=1), diagnostic_coverage=1, corrective={"duration": 10})
    assert found.metrics["unavailability"] == pytest.approx(0.01 / 1.01, rel=1e-8)


def test_a_test_that_takes_time():
    found = exactly(vote(1, rate=1e-4), inspections={"proof": {"interval": 1000, "duration": 50}}).metrics
    assert found["unavailability"] == pytest.approx(0.05 + 0.95 * mean_failed(0.095), rel=1e-9)
    assert found[PEAK] == 1


@pytest.mark.parametrize("repair", [0, 100, exponential(100)])
def test_a_schedule_that_restarts(repair):
    """A cycle is a life, the wait for a test unless the failure is diagnosed, and a repair."""
    rate, interval = 4e-4, 1000
    wait = interval / -math.expm1(-rate * interval) - 1 / rate
    down = 0.4 * wait + (100 if repair else 0)
    keys = {"diagnostic_coverage": 0.6, "inspection": {"interval": interval}, "corrective": {"duration": repair}}
    found = exactly(vote(1, rate=rate), **keys).metrics
    assert found["unavailability"] == pytest.approx(down / (down + 1 / rate), rel=1e-8)
    assert found["hidden_failure_rate"] == pytest.approx(0.4 / (down + 1 / rate), rel=1e-8)


def test_restarts_that_are_left_out_are_within_the_tolerance(run):
    keys = {"inspection": {"interval": 1000, "stages": [{"cost": 1}]}, "corrective": {"duration": 8}}
    followed, left_out = exactly(vote(2, rate=2e-5), **keys), exactly(vote(2, rate=2e-5), discount_rate=1e-4, **keys)
    assert followed.tolerance == 1e-8 < left_out.tolerance < 1e-3
    for name in ("unavailability", "cost_rate", "failure_rate", PEAK):
        assert left_out.metrics[name] == pytest.approx(followed.metrics[name], rel=left_out.tolerance)
    with pytest.raises(ww.InputError, match="fixed_calendar keeps them"):
        exactly(vote(1, rate=1e-3), horizon=9000, diagnostic_coverage=0.5, **keys)


def test_groups_at_unrelated_phases_are_independent():
    found = exactly(vote(2, rate=1e-4), inspections=two_calendars(1000, 1000 * math.pi)).metrics
    assert found["unavailability"] == pytest.approx(mean_failed(0.1) * mean_failed(0.1 * math.pi), rel=1e-9)
    assert found[PEAK] == pytest.approx(math.expm1(-0.1) * math.expm1(-0.1 * math.pi), rel=1e-9)


@pytest.mark.parametrize(("first", "second"), [(2, 3), (7, 10), (73, 6)])
def test_groups_in_a_simple_ratio_are_correlated(first, second):
    found = exactly(vote(2, rate=1e-10), inspections=two_calendars(first, second)).metrics["unavailability"]
    assert found == pytest.approx(1e-20 * (first * second / 4 + 1 / 12), rel=1e-7, abs=0)


def test_blocks_that_alternate_in_the_structure_are_joined_rightly():
    names = ["a1", "b1", "a2", "b2"]
    system = {
        "components": {name: {"model": "exponential", "rate": 1e-9} for name in names},
        "blocks": {
            "left": {"rule": "series", "of": names[:2]},
            "right": {"rule": "series", "of": names[2:]},
            "top": {"rule": "parallel", "of": ["left", "right"]},
        },
    }
    calendars = {"a": {"of": names[::2], "interval": 1}, "b": {"of": names[1::2], "interval": math.e}}
    found = exactly(system, inspections=calendars).metrics
    assert found["unavailability"] == pytest.approx(1e-18 * (1 / 3 + math.e / 2 + math.e**2 / 3), rel=1e-7, abs=0)
    assert found[PEAK] == pytest.approx(1e-18 * (1 + math.e) ** 2, rel=1e-7, abs=0)


def test_unrelated_intervals_in_one_group():
    """With a small rate, a failure within the coverage waits for the nearer of two tests."""
    short, long = 1000 * math.sqrt(2), YEAR
    calendars = {"stroke": {"interval": short, "coverage": 0.7}, "proof": {"interval": long}}
    found = exactly(vote(1, rate=1e-12), inspections=calendars).metrics
    wait = 0.7 * (short / 2 - short**2 / (6 * long)) + 0.3 * long / 2
    assert found["unavailability"] == pytest.approx(1e-12 * wait, rel=1e-7, abs=0)
    assert found[PEAK] == pytest.approx(1e-12 * (0.7 * short + 0.3 * long), rel=1e-6, abs=0)


@pytest.mark.parametrize("repair", [8, exponential(8)])
def test_a_long_common_period_is_near_its_unrelated_neighbour(repair):
    def evaluated(stroke):
        calendars = {"stroke": {"interval": stroke, "coverage": 0.6, "cost": 1}, "proof": {"interval": 8766, "cost": 9}}
        return exactly(vote(2, beta=0.05), inspections=calendars, corrective={"duration": repair})

    periodic, unrelated = evaluated(1000), evaluated(1000 + 1e-6 * math.pi)
    assert periodic.tolerance == 1e-8
    assert unrelated.tolerance < 1e-5
    for name, rel in (("unavailability", 1e-5), ("hidden_failure_rate", 1e-5), ("cost_rate", 1 / 4383), (PEAK, 1e-4)):
        assert unrelated.metrics[name] == pytest.approx(periodic.metrics[name], rel=rel)


def test_intervals_that_are_nearly_in_step_get_a_warning():
    def warnings(second):
        return " ".join(ww.evaluate(study(vote(2), inspections=two_calendars(720, second))).warnings)

    assert "nearly in the ratio 1 to 1" in warnings(720.5)
    assert "nearly" not in warnings(720) + warnings(1440) + warnings(1000)


def test_a_peak_between_tests():
    """A unit that recovers by itself is likeliest to be down some time after it was new."""
    rates = {"new": {"failed": 1.0}, "failed": {"settled": 2.0}}
    model = {"model": "markov", "states": {"new": 1, "settled": 1, "failed": 0}, "rates": rates}
    for calendars in ({}, {"proof": {"interval": 4}}):
        found = exactly({"components": {"unit": model}}, horizon=3, inspections=calendars)
        assert found.metrics[PEAK] == pytest.approx(0.25, rel=1e-5)


FORKING = {
    "model": "markov",
    "states": {"new": 2, "settled": 2, "derated": 1, "failed": 0},
    "rates": {"new": {"settled": 1e-4, "derated": 1e-4, "failed": 1e-4}},
}
FUNCTION = {
    "components": {
        "sensor": {"model": "exponential", "rate": 2e-5, "count": 2},
        "valve": {"model": "exponential", "rate": 4e-6, "count": 2},
    },
    "blocks": {
        "sensors": {"rule": "parallel", "of": ["sensor"]},
        "trip": {"rule": "series", "of": ["sensors", "valve"]},
    },
    "common_causes": [{"of": ["sensor"], "beta": 0.1}, {"of": ["valve"], "beta": 0.2}],
}


@pytest.mark.parametrize("horizon", [None, 2.5 * YEAR])
def test_a_coverage_of_1_equals_the_plain_inspection(horizon):
    """The plain one goes to the method of periodic tests, which shares no chain with this."""
    keys = {"horizon": horizon, "setup_cost": 7, "downtime_cost": 2, "corrective": {"cost": 30}}
    plain = exactly(FUNCTION, inspection={"interval": YEAR, "setup_cost": 3, "stages": [{"cost": 5}]}, **keys)
    named = exactly(
        FUNCTION, inspections={"proof": {"interval": YEAR, "coverage": 1, "setup_cost": 3, "cost": 5}}, **keys
    )
    assert named.metrics == pytest.approx(plain.metrics, rel=1e-8)
    for section in ("subsystems", "components"):
        for name, row in plain.breakdown[section].items():
            assert named.breakdown[section][name] == pytest.approx(row, rel=1e-8)
    assert plain.breakdown["subsystems"].keys() == {"sensors", "valve_1", "valve_2"}


def random_keys(random):
    repair = [0, 8, exponential(30)][random.integers(3)]
    return {"diagnostic_coverage": random.uniform(0, 0.9), "corrective": {"duration": repair}}


@pytest.mark.parametrize("seed", range(6))
def test_staggering_never_changes_the_average_of_a_channel(seed):
    """That is so in the long run, if a channel has one calendar and never waits for a crew or a part."""
    random = np.random.default_rng(seed)
    system, keys = vote(3, 2, 10 ** random.uniform(-7, -4), beta=0.1 * (seed % 2)), random_keys(random)
    interval = random.uniform(500, 9000)
    together, staggered = (
        exactly(system, inspections={"proof": {"interval": interval, "staggered": each}}, **keys)
        for each in (False, True)
    )
    for name, row in together.breakdown["components"].items():
        found = staggered.breakdown["components"][name]["unavailability"]
        assert found == pytest.approx(row["unavailability"], rel=together.tolerance + staggered.tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_a_higher_coverage_never_raises_the_pfd(seed):
    """That is so where tests take no time, and repairs are short against the intervals."""
    random = np.random.default_rng(seed)
    channels = int(random.integers(1, 4))
    system = vote(channels, int(random.integers(1, channels + 1)), 10 ** random.uniform(-7, -4), 0.1 * (channels > 1))
    keys, full = random_keys(random), {"interval": YEAR * int(random.integers(2, 6))}
    calendars = [{"proof": {"interval": YEAR, "coverage": each}, "full": full} for each in np.sort(random.random(3))]
    values = [exactly(system, inspections=each, **keys).metrics["unavailability"] for each in calendars]
    assert values == sorted(values, reverse=True)


def test_the_markov_method_agrees_on_hidden_standby():
    """A calendar whose first test lies beyond the horizon sends the same plant to the multi-phase method."""
    system = {**FUNCTION, "standby": [{"of": ["sensor"], "dormancy": 0.5, "start_failure": 0.02}]}
    keys = {"horizon": 5 * YEAR, "diagnostic_coverage": 0.3, "corrective": {"duration": exponential(50)}}
    markov, phased = exactly(system, **keys), exactly(system, inspections={"never": {"interval": 9 * YEAR}}, **keys)
    assert 0 < markov.metrics["hidden_failure_rate"] < markov.metrics["failure_rate"]
    assert markov.metrics == pytest.approx(phased.metrics, rel=1e-7)
    for name, row in phased.breakdown["subsystems"].items():
        assert markov.breakdown["subsystems"][name] == pytest.approx(row, rel=1e-7)


def test_the_peaks_of_one_unit():
    aged = exactly({"components": {"unit": {"model": "weibull", "shape": 2, "scale": 10}}}, preventive={"age": 3})
    assert aged.metrics[PEAK] == pytest.approx(-math.expm1(-0.09))
    model = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 3}
    worn = exactly({"components": {"unit": model}}, inspection={"interval": 1}, preventive={"threshold": 1e-9})
    assert worn.metrics[PEAK] == pytest.approx(math.exp(-3), rel=1e-3)
    slow = {"kind": "maintenance", "failures": "hidden", "inspection": {"interval": 1}, "corrective": {"duration": 1}}
    with pytest.raises(ww.InputError, match="peak_unavailability is not worked out"):
        ww.evaluate(ww.Study(system={"components": {"unit": model}}, problem=slow, objectives=[ww.minimize(PEAK)]))


@pytest.mark.parametrize(("horizon", "stroke"), [(None, 2190), (None, 1000 * math.e), (40 * YEAR, 730)])
def test_the_curve_has_the_mean_and_the_peak(horizon, stroke):
    calendars = {"stroke": {"of": ["valve"], "interval": stroke, "coverage": 0.6}, "proof": {"interval": YEAR}}
    keys = {"horizon": horizon, "inspections": calendars, "corrective": {"duration": 8}}
    curve, found = curve_of(FUNCTION, **keys), exactly(FUNCTION, **keys)
    assert curve.settled == (horizon is None)
    assert len(curve.times) <= 3000
    assert (np.diff(curve.times) >= 0).all()
    close = 0.1 if stroke % 1 else 2e-3
    assert curve.values.max() == pytest.approx(found.metrics[PEAK], rel=close)
    for values, mean in [
        (curve.values, found.metrics),
        (curve.subsystems["valve_1"], found.breakdown["subsystems"]["valve_1"]),
    ]:
        assert np.trapezoid(values, curve.times) / curve.times[-1] == pytest.approx(mean["unavailability"], rel=close)


def test_there_is_no_curve_where_the_method_does_not_apply():
    system = {"components": {"unit": {"model": "weibull", "shape": 2, "scale": 10}}}
    assert curve_of(system, inspections={"proof": {"interval": 1}}) is None


@pytest.mark.parametrize(
    ("system", "keys", "reason"),
    [
        (vote(2), {"corrective": {"duration": {"distribution": "uniform", "low": 4, "high": 12}}}, "nor fixed"),
        (vote(2), {"preventive": {"age": 9000}}, "does not take preventive.age"),
        (vote(2), {"preventive": {"every": 9000, "duration": 5}, "crews": {"crew": {"size": 1}}}, "while it waits"),
        (vote(2, rate=0.1), {"diagnostic_coverage": 0.5, "corrective": {"duration": 8}}, "not short against"),
        (vote(2), {"inspections": {"proof": {"interval": 90, "duration": exponential(1)}}}, "take a random time"),
        (vote(12, beta=0.1), {"inspections": {"proof": {"interval": 90, "staggered": True}}}, "1,200 states"),
        ({"components": {"unit": FORKING}}, {}, "depends on its first tests"),
    ],
)
def test_what_it_does_not_take_is_refused(system, keys, reason):
    with pytest.raises(ww.InputError, match=reason):
        exactly(system, **{"inspections": {"proof": {"interval": YEAR}}, **keys})


def test_designs_that_differ_in_a_price_share_nothing_wrongly():
    system = ww.Study(system=vote(2), problem={"kind": "maintenance"}).system
    for keys, cost in [({"cost": 1}, 2), ({"cost": 3}, 6), ({"cost": 3, "setup_cost": 5}, 11)]:
        found = exactly(system, inspections={"proof": {"interval": 100, **keys}})
        assert found.metrics["cost_rate"] == pytest.approx(cost / 100)


@pytest.mark.parametrize(("diagnosed", "interval"), [(0.3, 200), (0.99, 200), (0.9, YEAR)])
def test_one_stage_is_within_its_stated_error(monkeypatch, diagnosed, interval):
    keys = {"diagnostic_coverage": diagnosed, "inspections": {"proof": {"interval": interval}}}
    keys |= {"corrective": {"duration": 40}, "overrides": {"channel_1": {"corrective": {"duration": 25}}}}
    several = exactly(vote(3, 2, rate=8e-7, beta=0.3), **keys)
    monkeypatch.setattr(settings, "_SLOW", 0)
    one = exactly(vote(3, 2, rate=8e-7, beta=0.3), **keys)
    assert several.tolerance < one.tolerance <= 1e-4
    assert one.metrics == pytest.approx(several.metrics, rel=one.tolerance, abs=0)

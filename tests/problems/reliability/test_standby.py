"""Standby without maintenance, against closed forms and a plain simulation that shares no code with the product."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import wearwise as ww
from wearwise.structures import Lifetime


def weibull(shape, scale=1.0, **keys):
    return {"model": "weibull", "shape": shape, "scale": scale, **keys}


def constant(rate, **keys):
    return {"model": "exponential", "rate": rate, **keys}


def repaired(rate, repair, **keys):
    rates = {"up": {"down": rate}, "down": {"up": repair}}
    return {"model": "markov", "states": {"up": 1, "down": 0}, "rates": rates, **keys}


def graded(**keys):
    rates = {"good": {"worn": 1.5, "failed": 0.2}, "worn": {"failed": 1.2}}
    return {"model": "markov", "states": {"good": 2, "worn": 1, "failed": 0}, "rates": rates, **keys}


def group(models, rule="parallel", **keys):
    """A system of one standby group under one block."""
    components = dict(zip("abcdef", models, strict=False))
    blocks = {"all": {"rule": rule, "of": list(components)}}
    return {"components": components, "blocks": blocks, "standby": [{"of": list(components), **keys}]}


def evaluate(system, time=None, demand=None, **options):
    return ww.evaluate(
        ww.Study(system=system, problem={"kind": "reliability", "time": time, "demand": demand}), **options
    )


def metrics(system, time=None, demand=None):
    best = evaluate(system, time, demand).best
    assert best.method == "exact" and not best.errors
    return best.metrics


@pytest.mark.parametrize("time", [1e-6, 2.0])
def test_cold_members_with_a_constant_rate_last_for_an_erlang_time(time):
    found = metrics(group([constant(1, count=6)]), time)
    assert found["unreliability"] == pytest.approx(special.gammainc(6, time), rel=1e-10, abs=0)
    assert found["mttf"] == pytest.approx(6, rel=1e-8)


def test_a_failure_to_start_and_a_warm_wait():
    found = metrics(group([constant(1, count=2)], dormancy=0.25, start_failure=0.1), 0.7)
    assert found["reliability"] == pytest.approx(math.exp(-0.7) * (1 - 0.9 * math.expm1(-0.25 * 0.7) / 0.25))
    assert found["mttf"] == pytest.approx(1 + 0.9 / 1.25)


def test_many_like_members_are_counted_and_not_listed():
    found = metrics(group([constant(1, count=30)], "sum", active=10, dormancy=0.5), 1, demand=10)
    assert found["mttf"] == pytest.approx(sum(1 / (10 + 0.5 * waiting) for waiting in range(21)))


def test_a_repaired_cold_pair():
    found = metrics(group([repaired(1e-6, 1, count=2)]), "steady")
    assert found["unreliability"] == pytest.approx(0.5e-12 / (1 + 1e-6 + 0.5e-12), rel=1e-9, abs=0)
    assert found["mttf"] == pytest.approx(2e6 + 1e12, rel=1e-9)


@pytest.mark.parametrize(("shape", "time"), [(0.3, 0.5), (2.5, 1e-3)])
def test_the_convolution_of_gamma_lives_is_a_gamma_life(shape, time):
    class GammaLife(Lifetime):
        def survival(self, time):
            return special.gammaincc(shape, time)

        def cumulative(self, time):
            return special.gammainc(shape, time)

    best = evaluate(group([GammaLife(count=3)]), time).best
    assert best.tolerance < 1e-4
    assert best.metrics["unreliability"] == pytest.approx(special.gammainc(3 * shape, time), rel=best.tolerance, abs=0)
    assert best.metrics["mttf"] == pytest.approx(3 * shape, rel=best.tolerance)


def test_a_sharp_life_is_not_lost_between_the_points_of_a_table():
    best = evaluate(group([weibull(200, count=3)]), 2.95).best
    assert best.tolerance == 1e-6
    assert best.metrics["mttf"] == pytest.approx(3 * math.gamma(1.005), rel=1e-6)


def test_a_cold_group_lasts_for_the_sum_of_the_lives_that_start():
    lives = [{"model": "log-logistic", "shape": 1.5, "scale": 1}, weibull(0.5, 100), weibull(30, 0.01)]
    means = [stats.fisk(1.5).mean(), 200, 0.01 * math.gamma(1 + 1 / 30)]
    found = metrics(group(lives, start_failure=0.2))
    assert found["mttf"] == pytest.approx(means[0] + 0.8 * sum(means[1:]), rel=1e-6)


def test_a_warm_pair_of_aged_members():
    duty, reserve = stats.weibull_min(2), stats.weibull_min(0.7, scale=2)

    def taken_over(call):
        return duty.pdf(0.5 + call) / duty.sf(0.5) * reserve.sf(0.2 + 0.3 * call + 1 - call) / reserve.sf(0.2)

    expected = duty.sf(1.5) / duty.sf(0.5) + 0.95 * integrate.quad(taken_over, 0, 1)[0]
    system = group([weibull(2, age=0.5), weibull(0.7, 2, age=0.2)], dormancy=0.3, start_failure=0.05)
    assert metrics(system, 1)["reliability"] == pytest.approx(expected, rel=1e-8)


TWO_STATES = st.one_of(
    st.builds(weibull, st.floats(0.5, 5), st.floats(0.5, 2), age=st.sampled_from([0, 0.4])),
    st.builds(constant, st.floats(0.1, 2)),
    st.just({"model": "fixed", "reliability": 0.8}),
)
REPAIRED = st.builds(repaired, st.floats(0.1, 2), st.floats(0.1, 2))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(TWO_STATES, min_size=2, max_size=4) | st.lists(REPAIRED, min_size=2, max_size=3), st.floats(0.01, 3))
def test_a_dormancy_of_1_with_no_failure_to_start_is_active_redundancy(models, time):
    system = group(models, dormancy=1)
    assert dict(metrics(system, time)) == pytest.approx(dict(metrics({**system, "standby": []}, time)), rel=1e-7, abs=0)


class PlainUnit:
    """A unit's performance, and how much of its own time is left until that changes."""

    def __init__(self, model, draw):
        self.model, self.draw = model, draw
        self.levels = model.get("states") or {"up": model.get("capacity", 1), "down": 0}
        while True:  # until one is found that works up to its age
            self.enter(next(iter(self.levels)))
            age = model.get("age", 0)
            while self.level and self.left < age:
                age -= self.left
                self.move()
            if self.level or not model.get("age"):
                self.left -= age
                return

    def enter(self, state):
        self.state, self.level, self.left, self.next = state, self.levels[state], math.inf, "down"
        rates = self.model.get("rates", {}).get(state, {})
        if rates:
            self.left, self.next = min((self.draw.expovariate(rate), to) for to, rate in rates.items())
        elif self.level and self.model["model"] == "weibull":
            self.left = self.draw.weibullvariate(self.model["scale"], self.model["shape"])
        elif self.level and self.model["model"] == "exponential":
            self.left = self.draw.expovariate(self.model["rate"] * self.model.get("own_share", 1))
        elif self.level and self.draw.random() > self.model["reliability"]:
            self.enter("down")

    def move(self):
        self.enter(self.next)

    def fail(self):
        self.enter(list(self.levels)[-1])


def running(units, waiting, keys):
    return sum(name not in waiting and units[name].level > 0 for name in keys["of"])


def still_waiting(units, waiting, keys, draw):
    """Call the members that are needed."""
    waiting = {name for name in waiting if units[name].level}
    for name in keys["of"]:
        if name in waiting and running(units, waiting, keys) < keys.get("active", 1):
            waiting.remove(name)
            if draw.random() < keys.get("start_failure", 0):
                units[name].fail()
    return waiting


def plain_history(system, draw):
    """Each time at which something happens, with the system's performance from then on."""
    (keys,) = system["standby"]
    (cause,) = system.get("common_causes", [{"of": [], "beta": 0}])
    shares = dict.fromkeys(cause["of"], 1 - cause["beta"])
    units = {n: PlainUnit({**m, "own_share": shares.get(n, 1)}, draw) for n, m in system["components"].items()}
    strike = draw.expovariate(cause["beta"] * units[cause["of"][0]].model["rate"]) if shares else math.inf
    active, now = keys.get("active", 1), 0.0
    waiting = set(keys["of"][active:])

    while True:
        waiting = still_waiting(units, waiting, keys, draw)
        known = {name: 0 if name in waiting else unit.level for name, unit in units.items()}
        for name, block in system["blocks"].items():
            known[name] = {"series": min, "parallel": max, "sum": sum}[block["rule"]](known[m] for m in block["of"])
        yield now, known["all"]
        paces = {name: keys.get("dormancy", 0) if name in waiting else 1 for name in units}
        step, first = min([(strike - now, ""), *((units[n].left / pace, n) for n, pace in paces.items() if pace)])
        if step == math.inf:
            return
        now += step
        for name, pace in paces.items():
            units[name].left -= pace * step
        if not first:
            strike = math.inf
            for name in cause["of"]:
                units[name].fail()
            continue
        was_down = not units[first].level
        units[first].move()
        if was_down and first in keys["of"] and running(units, waiting, keys) > active:
            waiting.add(first)


def plain_figures(system, time, demand, paths=2500):
    """For each metric, its value on each path."""
    draw = random.Random(1)
    levels, lives = [], []
    for _ in range(paths):
        life = None
        for now, level in plain_history(system, draw):
            if now <= time:
                at_time = level
            if life is None and level < demand:
                life = now
            if life is not None and now > time:
                break
        levels.append(at_time)
        lives.append(life)
    levels = np.array(levels, float)
    return {"reliability": levels >= demand, "expected_performance": levels, "mttf": np.array(lives)}


def trains(pumps, valve, **keys):
    """Two trains of a pump and a valve, so that the members of the group feed different blocks."""
    return {
        "components": {"a": pumps[0], "b": pumps[1], "u": valve, "v": valve},
        "blocks": {
            "left": {"rule": "series", "of": ["a", "u"]},
            "right": {"rule": "series", "of": ["b", "v"]},
            "all": {"rule": "parallel", "of": ["left", "right"]},
        },
        "standby": [{"of": ["a", "b"], **keys}],
    }


RISKS = {"dormancy": 0.4, "start_failure": 0.2}
CAUSE = {"common_causes": [{"of": ["b", "u"], "beta": 0.5}]}
FIXED = {"model": "fixed", "reliability": 0.6}
SYSTEMS = {
    "chain": (group([graded(age=0.5), graded(), constant(1)], "sum", active=2, **RISKS), 2, set()),
    "repairs": (group([repaired(2, 1), repaired(1, 2), repaired(3, 1)], **RISKS), 1, set()),
    "cause": (trains([constant(2), constant(1)], constant(1), **RISKS) | CAUSE, 1, set()),
    "fixed": (trains([FIXED, constant(2)], constant(1), **RISKS), 1, set()),
    "hot": (group([weibull(2), weibull(1.5, age=1), weibull(3)], "sum", active=2, **RISKS | {"dormancy": 1}), 2, set()),
    "warm": (group([weibull(3, 0.5), weibull(2, 0.4, age=0.2), constant(3)], **RISKS), 1, set()),
    "trains": (trains([weibull(3), weibull(2)], weibull(1.5), **RISKS), 1, {"mttf"}),
    "stronger reserve": (group([weibull(3, capacity=2), weibull(2, 0.3), weibull(2, capacity=2)]), 2, {"mttf"}),
    "mixed": (group([weibull(2, age=0.3), graded(), repaired(2, 1)], "sum", active=2, **RISKS), 2, {"all"}),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_method_and_verify_agree_with_a_plain_simulation(name):
    system, demand, simulated = SYSTEMS[name]
    result = evaluate(system, 0.9, demand, paths=20_000)
    best = result.best
    assert set(best.errors) == (set(best.metrics) if "all" in simulated else simulated)
    assert any("simulated: " in warning for warning in result.warnings) == bool(simulated)
    for metric, values in plain_figures(system, 0.9, demand).items():
        error = math.hypot(stats.sem(values), best.errors.get(metric, 0))
        assert best.metrics[metric] == pytest.approx(values.mean(), abs=4 * error), metric
    assert set(ww.verify(result, paths=20_000).verdicts.values()) == {"agrees"}


@pytest.mark.parametrize("models", [[repaired(2, 1, count=3)], [weibull(2), FIXED, FIXED | {"capacity": 2}]])
def test_the_long_run_is_verified(models):
    result = evaluate(group(models, dormancy=1, start_failure=0.3), "steady")
    assert set(ww.verify(result, paths=5000).verdicts.values()) == {"agrees"}


@pytest.mark.parametrize("seed", range(1, 9))
def test_groups_anywhere_in_generated_systems_are_verified(generated, seed):
    made = generated(seed, most_states=100)
    draw = random.Random(seed)
    units = draw.sample(list(made.units), len(made.units))
    groups = [
        {"of": of, "active": draw.randint(1, len(of) - 1), "dormancy": draw.choice([0, 0.5, 1]), "start_failure": 0.2}
        for of in (units[:3], units[3:])
        if len(of) > 1
    ]
    result = evaluate(made.data | {"standby": groups}, 1.1, draw.choice([None, 1]), paths=4000)
    assert not ww.verify(result, paths=4000).disagreements


@pytest.mark.parametrize("active", [1, 2])
def test_an_infinite_mean_is_left_out(active):
    system = group([{"model": "log-logistic", "shape": 1, "scale": 1, "count": 3}], active=active)
    assert "mttf" not in evaluate(system, 1, paths=5000).best.metrics


def test_a_group_is_one_row_of_importance():
    system = group([constant(1, count=2)])
    system["components"]["valve"] = {"model": "fixed", "reliability": 0.9}
    system["blocks"]["line"] = {"rule": "series", "of": ["all", "valve"]}
    study = ww.Study(system=system, problem={"kind": "reliability", "time": 1})
    (table,) = study.problem.explain(study.system, ww.evaluate(study).best, {}).tables
    pumps = 2 / math.e
    assert [row[0] for row in table.rows] == ["the standby group of a_1 and a_2", "valve"]
    assert table.rows[0][1:] == pytest.approx([0.9, 0.9 * (1 - pumps) / (1 - 0.9 * pumps)])


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_the_number_of_spares_is_a_decision(algorithm):
    study = ww.Study(
        decisions={"n": ww.Integer(1, 8)},
        system=group([constant(1, count="=n", attributes={"price": 1})]),
        problem={"kind": "reliability", "time": 1},
        objectives=[ww.minimize("price")],
        constraints=["reliability >= 0.99"],
    )
    result = ww.solve(study, algorithm=algorithm)
    assert (result.status, result.best.decisions) == ("optimal", {"n": 1 + stats.poisson(1).ppf(0.99)})


@pytest.mark.parametrize(
    ("system", "time", "message"),
    [
        (group([weibull(2), repaired(1, 1)]), "steady", "nothing tells when a standby group with repairs has settled"),
        (
            group([constant(1), repaired(1, 1) | {"states": {"up": 2, "down": 1}}], start_failure=0.1),
            1,
            "needs a state that performs at 0, and b has none",
        ),
    ],
)
def test_what_cannot_be_worked_out_is_refused_with_the_reason(system, time, message):
    with pytest.raises(ww.InputError, match=message):
        evaluate(system, time)

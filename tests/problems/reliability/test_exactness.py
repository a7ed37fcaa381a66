"""The reliability kind against brute force, closed forms and simulation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import binom, norm

import wearwise as ww
from wearwise.structures import System
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.diagrams.store import TooLarge

SEEDS = st.integers(0, 10**9)
DEMANDS = st.sampled_from([None, None, 0, 0.5, 1, 1.5, 2, 4])
BRIDGE = [{"from": a, "to": b, "via": f"u_{n}"} for n, (a, b) in enumerate(["sa", "at", "sb", "bt", "ab"], 1)]


def evaluate(system, **keys):
    return ww.evaluate(ww.Study(system=system, problem={"kind": "reliability", **keys}))


def metrics(system, **keys):
    return evaluate(system, **keys).best.metrics


def group(rule, model, count, **keys):
    members = {"source": "s", "sink": "t"} if rule == "network" else {"of": ["u"]}
    return {"components": {"u": {**model, "count": count}}, "blocks": {"all": {"rule": rule, **members, **keys}}}


def enough(case, demand):
    return case.performances[case.top] > 0 if demand is None else case.performances[case.top] >= demand


@settings(max_examples=150)
@given(SEEDS, DEMANDS)
def test_generated_structures_equal_brute_force(generated, seed, demand):
    case = generated(seed)
    found, chances = metrics(case.data, time=0.7, demand=demand), case.chances(0.7)
    assert found["reliability"] == pytest.approx(chances[enough(case, demand)].sum(), abs=1e-13)
    assert found["unreliability"] == pytest.approx(chances[~enough(case, demand)].sum(), rel=1e-11, abs=1e-300)
    assert found["expected_performance"] == pytest.approx(chances @ case.performances[case.top], abs=1e-11)


@settings(max_examples=60)
@given(SEEDS, DEMANDS)
def test_importance_equals_brute_force(generated, seed, demand):
    case = generated(seed)
    case.causes.clear()
    chances, failed = case.chances(0.7), ~enough(case, demand)
    table = evaluate(case.data, time=0.7, demand=demand).best.tables[0]
    assert sorted(row[0] for row in table.rows) == sorted(case.units)
    for unit, birnbaum, criticality in table.rows:
        states, levels = case.joint[:, list(case.units).index(unit)], list(case.states[unit].values())
        others = sum(chances[states == state] for state in range(len(levels)))
        best, worst = (others @ failed[states == levels.index(pick(levels))] for pick in (max, min))
        assert birnbaum == pytest.approx(worst - best, abs=1e-12)
        assert criticality == (pytest.approx(1 - best / (chances @ failed), abs=1e-10) if chances @ failed else None)


@settings(max_examples=20)
@given(SEEDS)
def test_mttf_is_the_area_under_the_brute_force_reliability(generated, seed):
    case = generated(seed, most_states=40, repairs=False)
    if any(block["rule"] == "table" for block in case.blocks.values()):
        return
    found, working = metrics(case.data, time=1), enough(case, None)
    if case.chances(2000) @ working > 1e-9 or all(model["model"] == "fixed" for model in case.units.values()):
        assert "mttf" not in found
    else:
        assert found["mttf"] == pytest.approx(quad(lambda t: case.chances(t) @ working, 0, np.inf)[0], rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_simulation_agrees(generated, seed):
    result = evaluate(generated(seed).data, time=[0.7, "steady"][seed % 2], demand=1)
    checked = ww.verify(result, paths=20_000)
    assert not checked.disagreements and checked.best.errors["reliability"] < 0.004


@pytest.mark.parametrize(
    ("system", "formula"),
    [
        (lambda m: group("series", m, 5), lambda q: 1 - (1 - q) ** 5),
        (lambda m: group("parallel", m, 2), lambda q: q**2),
        (lambda m: group("sum", m, 3), lambda q: q**3),
        (lambda m: group("k-of-n", m, 3, k=2), lambda q: 3 * q**2 - 2 * q**3),
        (lambda m: group("k-of-n", m, 40, k=39), lambda q: 1 - (1 - q) ** 40 - 40 * q * (1 - q) ** 39),
        (lambda m: group("network", m, 5, links=BRIDGE), lambda q: 2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5),
    ],
    ids=["series", "parallel", "sum", "vote", "large vote", "bridge"],
)
@pytest.mark.parametrize("chance", [1e-6, 1e-12, 1e-40])
def test_a_tiny_unreliability_keeps_its_digits(system, formula, chance):
    exact = pytest.approx(float(formula(Fraction(chance))), rel=1e-12, abs=0)
    rate = -math.log1p(-chance)
    chain = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": rate}}}
    for model in ({"model": "fixed", "unreliability": chance}, {"model": "exponential", "rate": rate}, chain):
        assert metrics(system(model), time=1)["unreliability"] == exact


def test_a_reliability_near_one_keeps_the_digits_that_were_written():
    found = metrics(group("series", {"model": "fixed", "reliability": 0.999999999999}, 1))
    assert found["unreliability"] == pytest.approx(1e-12, rel=1e-12, abs=0)


def test_a_repairable_pair_has_its_textbook_availability_and_mttf():
    fail, mend = 1e-7, 0.5
    model = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": fail}, "down": {"up": mend}}}
    found = metrics(group("parallel", model, 2), time="steady")
    assert found["unreliability"] == pytest.approx((fail / (fail + mend)) ** 2, rel=1e-10, abs=0)
    assert found["mttf"] == pytest.approx((3 * fail + mend) / (2 * fail**2), rel=1e-10)


@settings(max_examples=25)
@given(SEEDS, DEMANDS)
def test_groups_that_a_cause_strikes_whole_equal_brute_force(generated, seed, demand):
    cases = (generated([seed, attempt], most_states=100) for attempt in range(10_000))
    case = next(c for c in cases if c.causes and len(c.causes[0]["of"]) > 1)
    rule = [{"rule": "sum"}, {"rule": "series"}, {"rule": "parallel"}, {"rule": "k-of-n", "k": 2}][seed % 4]
    case.blocks["block0"] = {**rule, "of": case.causes[0]["of"]}
    found, chances = metrics(case.data, time=0.7, demand=demand), case.chances(0.7)
    assert found["reliability"] == pytest.approx(chances @ enough(case, demand), abs=1e-13)
    assert found["expected_performance"] == pytest.approx(chances @ case.performances[case.top], abs=1e-11)


def test_a_common_cause_follows_the_beta_factor_formula():
    system = group("parallel", {"model": "exponential", "rate": 1e-3}, 2)
    result = evaluate(system | {"common_causes": [{"of": ["u"], "beta": 0.1}]}, time=100)
    assert result.best.metrics["reliability"] == pytest.approx(math.exp(-0.01) * (1 - (1 - math.exp(-0.09)) ** 2))
    assert result.best.metrics["mttf"] == pytest.approx(2 / 1e-3 - 1 / 1.9e-3)
    assert result.best.tables[0].rows[0][0] == "common cause of u_1 and u_2"


@pytest.mark.parametrize(("rule", "keys", "demand"), [("k-of-n", {"k": 880}, None), ("sum", {}, 880)])
def test_a_thousand_components_follow_the_binomial_law(rule, keys, demand):
    found = metrics(group(rule, {"model": "fixed", "reliability": 0.93}, 1000, **keys), demand=demand)
    assert found["unreliability"] == pytest.approx(binom.cdf(879, 1000, 0.93), rel=1e-9, abs=0)


@pytest.mark.parametrize(("rule", "keys", "demand"), [("k-of-n", {"k": 270}, None), ("sum", {}, 270)])
def test_a_common_cause_leaves_a_large_group_cheap(rule, keys, demand):
    system = group(rule, {"model": "exponential", "rate": 0.01}, 300, **keys)
    system["common_causes"] = [{"of": ["u"], "beta": 0.1}]
    found, spared, own = metrics(system, time=9, demand=demand), math.exp(-0.009), math.exp(-0.081)
    assert found["reliability"] == pytest.approx(spared * binom.sf(269, 300, own), rel=1e-10)
    assert found["expected_performance"] == pytest.approx(300 * spared * own if demand else found["reliability"])
    assert ModularStructure(System(**system).layout, "all", limit=30_000).size


@pytest.mark.parametrize("parts", [3, 7])
def test_rounding_does_not_lose_a_demand_that_is_just_met(parts):
    for count in range(2, 60):
        system = group("sum", {"model": "fixed", "reliability": 1, "capacity": 1 / parts}, count)
        assert metrics(system, demand=count / parts)["reliability"] == 1


@pytest.mark.parametrize("rule", ["series", "parallel", "sum"])
def test_a_block_without_members_performs_at_zero(rule):
    found = metrics(group(rule, {"model": "fixed", "reliability": 0.9, "attributes": {"cost": 3}}, 0))
    assert (found["reliability"], found["expected_performance"], found["cost"]) == (0, 0, 0)


def entangled(size):
    """Pairs in series, drawn at random: no order of the variables keeps this diagram small."""
    random = np.random.default_rng(0)
    pairs = {f"p{n}": [f"u_{u + 1}" for u in random.choice(size, 2, replace=False)] for n in range(3 * size)}
    blocks = {name: {"rule": "parallel", "of": of} for name, of in pairs.items()}
    components = {"u": {"model": "fixed", "reliability": 0.99, "count": size}}
    return {"components": components, "blocks": {**blocks, "all": {"rule": "series", "of": list(pairs)}}, "top": "all"}


def test_a_diagram_beyond_the_limit_is_refused_with_the_limit():
    with pytest.raises(TooLarge, match=r"too large for an exact result: its decision diagram .* limit of 50,000 nodes"):
        ModularStructure(System(**entangled(200)).layout, "all", limit=50_000)


def test_a_dense_network_is_refused_before_it_takes_the_memory():
    ends = [(str(a), str(b)) for a in range(40) for b in range(a)]
    links = [{"from": a, "to": b, "via": f"u_{n}"} for n, (a, b) in enumerate(ends, 1)]
    system = group("network", {"model": "fixed", "reliability": 0.9}, len(links), links=links, source="0", sink="39")
    with pytest.raises(ww.InputError, match=r"the width of a network passes the limit of 28 junctions"):
        evaluate(system)


def test_what_the_kind_cannot_do_is_named():
    ageing = group("series", {"model": "weibull", "shape": 2, "scale": 1}, 1)
    result = evaluate(ageing)
    assert result.best.metrics == {"mttf": pytest.approx(math.gamma(1.5))} and "no time" in result.warnings[0]
    worn = group("series", {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 3}, 1)
    with pytest.raises(ww.InputError, match="shocks"):
        evaluate(worn | {"shocks": [{"rate": 1, "damage": 1, "targets": {"u": 1}}]}, time=1)


def lognormal(mu, sigma):
    return {"model": "lognormal", "mu": mu, "sigma": sigma}


@settings(max_examples=60)
@given(st.floats(-200, 200), st.floats(-12, 1.1))
@example(7.99, -3)
def test_mttf_of_any_lognormal_life(mu, decade):
    sigma = 10.0**decade
    found = metrics(group("series", lognormal(mu, sigma), 1))
    assert found["mttf"] == pytest.approx(math.exp(mu + sigma**2 / 2), rel=1e-9, abs=0)


@settings(max_examples=40)
@given(st.floats(-1.3, 6), st.floats(-40, 40), st.integers(1, 300))
def test_mttf_of_any_weibull_lives_in_series(shape_decade, scale_decade, count):
    shape, scale = 10.0**shape_decade, 10.0**scale_decade
    found = metrics(group("series", {"model": "weibull", "shape": shape, "scale": scale}, count))
    assert found["mttf"] == pytest.approx(scale * count ** (-1 / shape) * math.gamma(1 + 1 / shape), rel=1e-9, abs=0)


@settings(max_examples=60)
@given(st.floats(-20, 20), st.floats(-8, 0.8), st.floats(-8, 0.8), st.floats(-3, 3), st.sampled_from([-1, 1]))
def test_mttf_of_a_sharp_life_beside_a_heavy_tailed_one(mu, first, second, apart, sign):
    """The mean of the longer or the shorter of two lognormal lives is the sum of two partial means."""
    sigmas = 10.0**first, 10.0**second
    spread = math.hypot(*sigmas)
    mus = mu, mu + apart * spread
    exact = sum(
        math.exp(mus[n] + sigmas[n] ** 2 / 2) * norm.cdf(sign * (mus[n] - mus[1 - n] + sigmas[n] ** 2) / spread)
        for n in (0, 1)
    )
    components = {"a": lognormal(mus[0], sigmas[0]), "b": lognormal(mus[1], sigmas[1])}
    blocks = {"top": {"rule": "parallel" if sign > 0 else "series", "of": ["a", "b"]}}
    assert metrics({"components": components, "blocks": blocks})["mttf"] == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("volatility", [1e-7, 1e-3, 1, 100])
def test_mttf_of_steady_and_of_wild_wear(volatility):
    model = {"model": "wiener", "drift": 0.5, "volatility": volatility, "failure_level": 3.69}
    assert metrics(group("series", model, 1))["mttf"] == pytest.approx(7.38, rel=1e-8)

"""The most probable minimal cut sets of any two-state system, and common causes of fixed components."""

import itertools
import math

import attrs
import numpy as np
import pytest

import wearwise as ww


def study(system, kind="reliability", **keys):
    return ww.Study(system=system, problem={"kind": kind, **keys})


def cut_sets(system, **keys):
    tables = ww.evaluate(study(system, **keys)).best.tables
    return [(set(row[0].split(", ")), row[2]) for table in tables[1:] for row in table.rows]


def fixed(chance, **keys):
    return {"model": "fixed", "unreliability": chance, **keys}


def test_generated_systems_have_the_cut_sets_of_brute_force(generated):
    checked = 0
    for seed, demand in zip(range(400), itertools.cycle([None, 1, 2])):
        case = generated(seed, most_states=64)
        if len(case.units) < 2 or any(model["model"] == "markov" for model in case.units.values()):
            continue
        case.causes.clear()
        names, weights = np.array(list(case.units)), case.chances(0.7)
        chances = dict(zip(names, weights @ case.joint, strict=True))
        failing = [set(names[row == 1]) for row in case.joint[case.performances[case.top] < (demand or 1e-9)]]
        minimal = [each for each in failing if each and not any(other < each for other in failing)]
        minimal = [each for each in minimal if all(chances[name] for name in each)]
        found = cut_sets(case.data, time=0.7, demand=demand)
        expected = sorted((math.prod(chances[name] for name in each) for each in minimal), reverse=True)
        assert [chance for _, chance in found] == pytest.approx(expected[:10])
        assert all(events in minimal for events, _ in found)
        checked += bool(found)
    assert checked > 20


def test_a_large_vote_gives_its_likeliest_combinations():
    chances = {f"u{n}": chance for n, chance in enumerate(np.random.default_rng(0).uniform(0, 0.1, 20).tolist())}
    blocks = {"vote": {"rule": "k-of-n", "k": 18, "of": list(chances)}}
    found = cut_sets({"components": {name: fixed(chance) for name, chance in chances.items()}, "blocks": blocks})
    triples = sorted(itertools.combinations(chances, 3), key=lambda names: -math.prod(map(chances.get, names)))
    assert [events for events, _ in found] == [set(each) for each in triples[:10]]


def test_countless_cut_sets_are_not_listed_to_find_the_first():
    components = {f"u{n}": fixed(0.1, count=10) for n in range(30)} | {"weak": fixed(0.2)}
    blocks = {f"line{n}": {"rule": "series", "of": [f"u{n}", *["weak"] * (n == 0)]} for n in range(30)}
    blocks["top"] = {"rule": "parallel", "of": list(blocks)}
    found = cut_sets({"components": components, "blocks": blocks})
    assert len({frozenset(events) for events, _ in found}) == 10
    assert all("weak" in events and chance == pytest.approx(2e-30, rel=1e-9, abs=0) for events, chance in found)


def pair(model, **cause):
    return {
        "components": {"u": {**model, "count": 2}},
        "blocks": {"both": {"rule": "parallel", "of": ["u"]}},
        "common_causes": [{"of": ["u"], "beta": 0.1, **cause}],
    }


def test_a_common_cause_takes_its_share_of_a_fixed_probability():
    result = ww.evaluate(study(pair(fixed(0.05))))
    expected = 0.005 + 0.995 * 0.045**2
    assert result.best.metrics["unreliability"] == pytest.approx(expected)
    assert result.best.tables[0].rows[0][:2] == ("common cause of u_1 and u_2", pytest.approx(1 - 0.045**2))
    assert [row[2] for row in result.best.tables[1].rows] == pytest.approx([0.005, 0.045**2])
    simulated = ww.evaluate(study(pair(fixed(0.05))), method="simulation").best
    assert abs(simulated.metrics["unreliability"] - expected) < 4 * simulated.errors["unreliability"] < 0.001


@pytest.mark.parametrize("standby", [[], [{"of": ["u"]}]])
def test_fixed_members_of_a_common_cause_shorten_the_mean_life(standby):
    system = pair(fixed(0.4), beta=0.5) | {"standby": standby}
    system["components"]["pipe"] = {"model": "exponential", "mean": 10}
    system["blocks"]["line"] = {"rule": "series", "of": ["both", "pipe"]}
    for method in (None, "simulation"):
        best = ww.evaluate(study(system, time=1), method=method, paths=method and 20_000).best
        assert abs(best.metrics["mttf"] - 7.68) < 1e-6 + 4 * best.errors.get("mttf", 0) < 0.4


def test_what_a_common_cause_cannot_mean_is_refused():
    with pytest.raises(ww.InputError, match="beta_diagnosed"):
        ww.evaluate(study(pair({"model": "exponential", "rate": 1}, beta_diagnosed=0.2), time=1))
    plan = {
        "age": 1,
        "mission": {"duration": 1, "target": 0.9},
        "techniques": {"eye": {"fidelity": 0.9}},
        "sites": {"u": {"eye": 1}},
    }
    plan = attrs.evolve(study(pair(fixed(0.1)), "inspection-plan", **plan), objectives=[ww.minimize("cost")])
    with pytest.raises(ww.InputError, match="does not take a common cause of fixed components"):
        ww.solve(plan)
    for other, cause in [
        (fixed(0.2), "different failure probabilities"),
        ({"model": "exponential", "rate": 1}, "only"),
    ]:
        system = pair(fixed(0.1), of=["u", "other"]) | {"top": "both"}
        system["components"]["other"] = other
        with pytest.raises(ww.InputError, match=cause):
            ww.evaluate(study(system, time=1))

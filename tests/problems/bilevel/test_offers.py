"""The kind asks a model only for its offers, and refuses a key that its methods do not list."""

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise import structures
from wearwise.contracts.advice import Entry, History
from wearwise.planning import Context
from wearwise.problems.bilevel import BiLevel, keys, support

PROBLEM = {"interval": 1, "discount": 0.9, "revenue": {2: 50, 1: 20, 0: 0}, "policy": "repair-all-at", "trigger": 1}
STATES = {"good": 2, "worn": 1, "failed": 0}


@attrs.frozen(kw_only=True)
class OwnChain(structures.Component):
    @property
    def levels(self):
        return STATES

    @property
    def generator(self):
        return [[-0.2, 0.2, 0], [0, -0.3, 0.3], [0, 0, 0]]


@attrs.frozen(kw_only=True)
class OwnRate(structures.Lifetime):
    def survival(self, time):
        return np.exp(-0.1 * np.asarray(time))

    @property
    def constant_rate(self):
        return 0.1


def figures(model):
    system = structures.System(components={"unit": model})
    problem = BiLevel(**PROBLEM, repair={"cost": 30})
    best = ww.evaluate(ww.Study(system=system, problem=problem)).best
    simulated = problem.simulate(system, best, Context(paths=200))
    advice = problem.advise(system, best, [History([Entry(1, 1.0, "output", "", 2.0)], 1.0)], {})
    return best.metrics, simulated.metrics, advice


@pytest.mark.parametrize(
    ("plugin", "built_in"),
    [
        (OwnChain(), structures.Markov(states=STATES, rates={"good": {"worn": 0.2}, "worn": {"failed": 0.3}})),
        (OwnRate(capacity=2), structures.Exponential(rate=0.1, capacity=2)),
    ],
)
def test_a_plugin_with_the_same_offers_gets_the_same_figures(plugin, built_in):
    assert figures(plugin) == figures(built_in)


@attrs.frozen(kw_only=True)
class LaterBiLevel(BiLevel):
    crews: int | None = None


@attrs.frozen(kw_only=True)
class LaterRepair(keys.UnitRepair):
    lead_time: float = 0.0


@attrs.frozen(kw_only=True)
class LaterSystem(structures.System):
    load_sharing: tuple[str, ...] = ()


@pytest.mark.parametrize(
    ("system_keys", "problem_keys", "named"),
    [
        ({}, {"crews": 1}, "crews"),
        ({}, {"overrides": {"unit": {"repair": LaterRepair(lead_time=1)}}}, "repair.lead_time"),
        ({"load_sharing": ["unit"]}, {}, "system.load_sharing"),
    ],
)
def test_a_key_that_is_added_later_stops_every_method(system_keys, problem_keys, named, monkeypatch):
    system = LaterSystem(components={"unit": OwnChain()}, **system_keys)
    problem = LaterBiLevel(**PROBLEM, **problem_keys)
    with pytest.raises(ww.InputError, match=f"does not take {named}"):
        ww.evaluate(ww.Study(system=system, problem=problem))

    monkeypatch.setattr(support, "PLANNING", support.PLANNING | {named})
    best = ww.evaluate(ww.Study(system=system, problem=problem)).best
    with pytest.raises(ww.InputError, match=f"simulation .* does not take {named}"):
        problem.simulate(system, best, Context())
    with pytest.raises(ww.InputError, match=f"advise .* does not take {named}"):
        problem.advise(system, best, [], {})

"""The kind asks a model only for its offers, and refuses a key that its methods do not list."""

import attrs
import numpy as np
import pytest
from scipy import special

import wearwise as ww
from wearwise import structures
from wearwise.contracts.advice import Entry, History
from wearwise.planning import Context
from wearwise.problems.monitoring import Monitoring, keys, support
from wearwise.structures.models.process import Process

GAMMA = structures.Gamma(shape=1, rate=1, failure_level=4)
PROBLEM = {
    "horizon": 4,
    "interval": 1,
    "bands": 3,
    "techniques": {"gauge": {"noise": 0.3, "cost": 1}},
    "preventive": {"cost": 40},
    "corrective": {"cost": 100},
    "downtime_cost": 25,
    "replace_at": 3,
}


@attrs.frozen(kw_only=True)
class OwnWear(structures.Wear):
    family: str = "gamma"

    def exceedance(self, amount, age, span):
        return special.gammaincc(span + 0 * np.asarray(age), amount)

    def as_process(self):
        return Process(self.family, 1.0, 1.0)


def figures(model):
    system, problem = structures.System(components={"unit": model}), Monitoring(**PROBLEM)
    best = ww.evaluate(ww.Study(system=system, problem=problem)).best
    simulated = problem.simulate(system, best, Context(paths=200))
    (advice,) = problem.advise(system, best, [History([Entry(1, 1.0, "inspection", "unit", 1.5)], 1.0)], {})
    return [best.metrics["total_cost"], simulated.metrics["total_cost"], advice.risk, *advice.life]


def test_a_plugin_with_the_same_offers_gets_the_same_figures():
    assert figures(OwnWear(failure_level=4)) == pytest.approx(figures(GAMMA), rel=1e-6)


def test_a_plugin_that_says_it_is_a_wiener_process_is_refused():
    with pytest.raises(ww.InputError, match="can fall as well as grow"):
        figures(OwnWear(failure_level=4, family="wiener"))


@attrs.frozen(kw_only=True)
class LaterMonitoring(Monitoring):
    crews: int | None = None


@attrs.frozen(kw_only=True)
class LaterTechnique(keys.Technique):
    bias: float = 0.0


@attrs.frozen(kw_only=True)
class LaterSystem(structures.System):
    load_sharing: tuple[str, ...] = ()


@pytest.mark.parametrize(
    ("system_keys", "problem_keys", "named"),
    [
        ({}, {"crews": 1}, "crews"),
        ({}, {"techniques": {"gauge": LaterTechnique(noise=0.3, bias=1)}}, "techniques.bias"),
        ({"load_sharing": ["unit"]}, {}, "system.load_sharing"),
    ],
)
def test_a_key_that_is_added_later_stops_every_method(system_keys, problem_keys, named, monkeypatch):
    system = LaterSystem(components={"unit": GAMMA}, **system_keys)
    problem = LaterMonitoring(**{**PROBLEM, **problem_keys})
    with pytest.raises(ww.InputError, match=f"does not take {named}"):
        ww.evaluate(ww.Study(system=system, problem=problem))

    monkeypatch.setattr(support, "PLANNING", support.PLANNING | {named})
    best = ww.evaluate(ww.Study(system=system, problem=problem)).best
    with pytest.raises(ww.InputError, match=f"simulation .* does not take {named}"):
        problem.simulate(system, best, Context())
    with pytest.raises(ww.InputError, match=f"advise .* does not take {named}"):
        problem.advise(system, best, [], {})

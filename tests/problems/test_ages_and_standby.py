"""A component's age and standby in each kind but maintenance: honoured, or refused with the reason."""

import math

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import wearwise as ww
from wearwise.structures import Lifetime, System, Weibull

GAMMA = {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 4}
STAGES = {"model": "markov", "states": {"new": 2, "worn": 1, "failed": 0}}
STAGES["rates"] = {"new": {"worn": 1}, "worn": {"failed": 1}}
RELIABILITY = {"kind": "reliability", "time": 0.5}
PLAN = {
    "kind": "inspection-plan",
    "age": 0.3,
    "mission": {"duration": 0.2, "target": 0.85},
    "techniques": {"look": {"accuracy": 0.9}},
    "sites": {"unit": {"look": 1}},
}
BI_LEVEL = {"kind": "bi-level", "interval": 1, "discount": 0.9, "revenue": {2: 9, 1: 5, 0: 0}, "repair": {"cost": 5}}
MONITORING = {
    "kind": "monitoring",
    "horizon": 4,
    "interval": 1,
    "bands": 3,
    "techniques": {"gauge": {"noise": 0.1, "cost": 3}},
    "preventive": {"cost": 40},
    "corrective": {"cost": 100},
}


def evaluate(model, problem, **options):
    return ww.evaluate(ww.Study(system={"components": {"unit": model}}, problem=problem), **options)


@pytest.mark.parametrize(
    ("model", "survival"),
    [
        ({"model": "weibull", "shape": 2, "scale": 3}, stats.weibull_min(2, scale=3).sf),
        ({"model": "gompertz", "shape": 0.1, "rate": 1}, stats.gompertz(0.1).sf),
        ({"model": "exponential", "rate": 2}, stats.expon(scale=0.5).sf),
        (GAMMA, lambda time: stats.gamma.cdf(4, time)),
        (STAGES, stats.gamma(2).sf),
    ],
)
def test_reliability_is_that_of_a_unit_which_has_worked_so_far(model, survival):
    result = evaluate(model | {"age": 2}, RELIABILITY)
    assert result.best.metrics["reliability"] == pytest.approx(survival(2.5) / survival(2), rel=1e-10)
    assert result.best.metrics["mttf"] == pytest.approx(integrate.quad(survival, 2, 60)[0] / survival(2), rel=1e-7)
    assert set(ww.verify(result, paths=10_000).verdicts.values()) == {"agrees"}


def test_an_age_at_which_the_survival_has_underflowed():
    result = evaluate({"model": "weibull", "shape": 2, "scale": 1, "age": 40}, RELIABILITY | {"time": 0.01})
    assert result.best.metrics["reliability"] == pytest.approx(math.exp(40**2 - 40.01**2))
    assert set(ww.verify(result, paths=3000).verdicts.values()) == {"agrees"}


def test_an_aged_chain_with_repairs_has_a_first_passage_and_forgets_its_age():
    model = STAGES | {"rates": STAGES["rates"] | {"failed": {"new": 1}}, "age": 3}
    found = evaluate(model, RELIABILITY | {"time": "steady"}).best.metrics
    assert found["mttf"] == pytest.approx(2 / 4 + 3 / 4)  # it is worn with the odds 3 to 1
    assert found["reliability"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize(
    ("model", "fit"),
    [
        ({"model": "weibull", "shape": 2, "scale": 3, "age": 2}, math.exp((2**2 - 2.3**2) / 9)),
        ({"model": "weibull", "shape": 2, "scale": 3, "age": 4}, 0),  # it fails in the mission too often
        (STAGES | {"age": 1}, math.exp(-0.3) / 2),  # only a new one is fit, as half of those that work at age 1 are
    ],
)
def test_an_inspection_plan_starts_from_the_ages(model, fit, method):
    result = evaluate(model, PLAN, method=method, paths=20_000)
    error = 4 * result.best.errors.get("confidence", 1e-12)
    assert result.best.metrics["confidence"] == pytest.approx(fit**2 + (1 - fit) ** 2, abs=error + 1e-12)
    assert not ww.verify(result, paths=5000).disagreements


@pytest.mark.parametrize(
    ("model", "problem", "reason"),
    [
        ({"model": "fixed", "reliability": 0.9}, RELIABILITY, "does not depend on time"),
        ({"model": "fixed", "reliability": 0.9}, PLAN, "does not depend on time"),
        (GAMMA, RELIABILITY, "too unlikely to have worked so long"),
        (STAGES, BI_LEVEL, "starts from components that are known to be new"),
        (GAMMA, MONITORING, "go by the intervals since a replacement"),
    ],
)
def test_an_age_is_refused_with_the_reason(model, problem, reason):
    with pytest.raises(ww.InputError, match=reason):
        evaluate(model | {"age": 50}, problem)


@pytest.mark.parametrize(
    ("model", "problem", "reason"),
    [
        (STAGES, PLAN, "ages according to the others"),
        (STAGES, BI_LEVEL, "ages according to the others"),
        (GAMMA, MONITORING, "no other to take its place"),
    ],
)
def test_standby_is_refused_with_the_reason(model, problem, reason):
    system = {
        "components": {"unit": model | {"count": 2}},
        "blocks": {"pair": {"rule": "parallel", "of": ["unit"]}},
        "standby": [{"of": ["unit"]}],
    }
    with pytest.raises(ww.InputError, match=reason):
        ww.evaluate(ww.Study(system=system, problem=problem))


@attrs.frozen
class Rated(Lifetime):
    """A plugin with positional fields, whose `age` is the life that it is rated for."""

    age: float
    power: float = 2.0

    def survival(self, time):
        return np.exp(-((np.asarray(time) / self.age) ** self.power))


@pytest.mark.parametrize("problem", [RELIABILITY, PLAN, {"kind": "maintenance", "corrective": {"cost": 1}}])
def test_a_plugin_may_have_an_age_of_its_own(problem):
    assert Rated(3, 1.5).starting_age == 0
    own, built_in = (evaluate(model, problem).best.metrics for model in (Rated(3, 1.5), Weibull(shape=1.5, scale=3)))
    assert dict(own) == pytest.approx(dict(built_in))


def test_a_new_component_shows_no_age():
    ((_, _, description),) = System(components={"unit": GAMMA}).outline()
    assert "age" not in description

"""verify rejects no right claim for what its paths could not have held."""

import math

import attrs
import pytest

import wearwise as ww
from wearwise.problems.reliability.lifetime import mean_time_to_failure


def study(components, blocks=None, **problem):
    system = {"components": components, "blocks": blocks or {}}
    return ww.Study(system=system, problem={"kind": "reliability", **problem})


def chain(**rates):
    """A Markov model that works in every state but z."""
    return {"model": "markov", "states": {state: int(state != "z") for state in rates}, "rates": rates}


RARELY_LONG = chain(x={"y": 1, "z": 1, "w": 1e-9}, y={"x": 1}, z={"x": 1}, w={"z": 1e-9})


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        ({"model": "lognormal", "mu": 1, "sigma": 8}, math.exp(33)),
        ({"model": "weibull", "shape": 0.02, "scale": 3}, 3 * math.factorial(50)),
        ({"model": "wiener", "drift": 1e-8, "volatility": 1, "failure_level": 1}, 1e8),
        (RARELY_LONG, 3),
    ],
)
def test_a_mean_that_lies_in_rare_lives_is_not_checked(model, mean):
    claim = ww.evaluate(study({"a": model}))
    checked = ww.verify(claim, paths=2000)
    assert claim.best.metrics["mttf"] == pytest.approx(mean)
    assert checked.verdicts["mttf"] == "not checked"
    assert any("rare lives" in warning for warning in checked.warnings)


@pytest.mark.parametrize("rate", [1e-200, 1, 1e200])
def test_a_plain_mean_is_checked_at_any_scale(rate):
    claim = ww.evaluate(study({"a": {"model": "exponential", "rate": rate}}))
    wrong = attrs.evolve(claim, solutions=[attrs.evolve(claim.best, metrics={"mttf": 1.2 / rate})])
    assert ww.verify(claim, paths=5000).verdicts == {"mttf": "agrees"}
    assert ww.verify(wrong, paths=5000).verdicts == {"mttf": "disagrees"}


@pytest.mark.parametrize(
    "model", [{"model": "exponential", "rate": 0.5}, chain(x={"y": 3, "z": 0.5}, y={"x": 1, "z": 0.5}, z={"x": 1})]
)
def test_the_mean_beyond_an_age_is_that_of_a_constant_hazard(model):
    declared = study({"a": model})
    layout = declared.system.layout
    found = mean_time_to_failure(layout, declared.problem.structure(layout), None, beyond=6)
    assert found == pytest.approx(2 * math.exp(-3))


def test_a_rare_large_performance_is_not_checked():
    components = {
        "a": {"model": "fixed", "reliability": 1e-8, "capacity": 1e8},
        "b": {"model": "fixed", "reliability": 0.5},
    }
    claim = ww.evaluate(study(components, {"both": {"rule": "sum", "of": ["a", "b"]}}))
    verdicts = ww.verify(claim).verdicts
    assert verdicts == {"reliability": "agrees", "unreliability": "agrees", "expected_performance": "not checked"}


def test_a_steady_state_that_is_out_of_reach_is_not_checked():
    claim = ww.evaluate(study({"a": chain(x={"y": 1}, y={"x": 1, "z": 1e-14}, z={"x": 1e-14})}, time="steady"))
    assert claim.best.metrics["unreliability"] == pytest.approx(1 / 3)
    checked = ww.verify(claim, paths=50)
    assert checked.verdicts["unreliability"] == "not checked"
    assert any("changes state more than" in warning for warning in checked.warnings)

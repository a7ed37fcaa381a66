"""A subclass that overrides a part of a model's law is followed or refused, and `check_model` accepts what is valid."""

import attrs
import numpy as np
import pytest
from scipy import special, stats

import wearwise as ww
from wearwise import structures, testing

GAMMA = {"shape": 1, "rate": 1, "failure_level": 10}
CHAIN = {"states": {"good": 2, "worn": 1, "failed": 0}, "rates": {"good": {"worn": 0.2}, "worn": {"failed": 0.5}}}
RUN_TO_FAILURE = {"kind": "maintenance", "corrective": {"cost": 1}}


def subclass(parent, **methods):
    return attrs.frozen(kw_only=True)(type("Own", (parent,), {"__doc__": "A model.", **methods}))


def at_pace(parent, method, pace):
    """A subclass in which one method's time runs at another pace."""
    return subclass(parent, **{method: lambda self, time: getattr(parent, method)(self, pace * np.asarray(time))})


def metrics(model, problem):
    return ww.evaluate(ww.Study(system={"components": {"unit": model}}, problem=problem), method="exact").best.metrics


def speeding_up(self, amount, age, span):
    return special.gammaincc((age + np.asarray(span)) ** 1.7 - np.asarray(age) ** 1.7, amount)


def steps(self, amount, age, span):
    return special.gammainc(np.ceil(amount), np.asarray(span) + 0 * np.asarray(age))


def test_wear_with_another_law_is_not_taken_to_be_stationary():
    model = subclass(structures.Gamma, exceedance=speeding_up)(**GAMMA)
    problem = {**RUN_TO_FAILURE, "inspection": {"interval": 1}, "preventive": {"threshold": 7, "cost": 0.1}}
    twin = structures.Gamma(**GAMMA, time_exponent=1.7)
    assert metrics(model, problem) == pytest.approx(metrics(twin, problem), rel=1e-4)


def test_an_offer_made_before_the_law_holds_for_the_first_law_alone():
    family = subclass(structures.Wear, stationary=property(lambda self: True))
    first = subclass(family, exceedance=steps)
    assert first(failure_level=1).stationary
    assert subclass(first)(failure_level=1).stationary
    assert not subclass(first, exceedance=speeding_up)(failure_level=1).stationary


OVERRIDES = [
    (structures.Weibull, {"shape": 2, "scale": 1e9}, "cumulative"),
    (structures.Exponential, {"rate": 0.1}, "probabilities"),
    (structures.Markov, CHAIN, "probabilities"),
    (structures.Markov, CHAIN, "transitions"),
    (structures.Gamma, GAMMA, "survival"),
    (structures.Gamma, GAMMA, "cumulative"),
]


@pytest.mark.parametrize(("parent", "keys", "method"), OVERRIDES)
def test_an_override_that_contradicts_the_law_is_refused(parent, keys, method):
    model = at_pace(parent, method, 1.01)(**keys)
    with pytest.raises(ww.InputError, match=f"unit.*`{method}` contradicts"):
        metrics(model, RUN_TO_FAILURE)
    with pytest.raises(AssertionError, match=f"`{method}` contradicts"):
        testing.check_model(model)


def test_a_contradiction_is_found_once_an_expression_has_its_value():
    model = at_pace(structures.Weibull, "cumulative", 2)(shape=2, scale="=life")
    with pytest.raises(ww.InputError, match="contradicts"):
        ww.evaluate(ww.Study(parameters={"life": 9}, system={"components": {"unit": model}}, problem=RUN_TO_FAILURE))


@pytest.mark.parametrize(("parent", "keys", "method"), OVERRIDES)
def test_an_override_that_keeps_the_law_keeps_the_figures(parent, keys, method):
    model = at_pace(parent, method, 1)(**keys)
    testing.check_model(model)
    assert metrics(model, RUN_TO_FAILURE) == pytest.approx(metrics(parent(**keys), RUN_TO_FAILURE), rel=1e-6)


def test_equal_steps_are_never_drawn_short():
    model, ones = subclass(structures.Wear, exceedance=steps)(failure_level=10), np.ones(5000)
    drawn = model.draw_increments(0 * ones, 2 * ones, np.random.default_rng(1))
    assert (drawn >= drawn.round()).all()
    assert (drawn >= 3).mean() == pytest.approx(stats.poisson.sf(2, 2), abs=0.025)
    testing.check_model(model)


@pytest.mark.parametrize(
    "survival",
    [
        lambda time: np.where(time < 5, np.exp(-0.1 * time), 0.0),
        lambda time: np.where(time < 5, 1.0, 0.0),
        lambda time: 0.9 * np.exp(-time),
        lambda time: 0.3 + 0.7 * np.exp(-time),
    ],
    ids=["a last age", "one age", "dead on arrival", "some never fail"],
)
def test_a_lifetime_may_have_an_atom(survival):
    model = subclass(structures.Lifetime, survival=lambda self, time: survival(np.asarray(time)))
    testing.check_model(model())
    wrong = subclass(model, quantile=lambda self, probability: 1.1 * model().quantile(probability))
    with pytest.raises(AssertionError, match="not the inverse"):
        testing.check_model(wrong())

"""wearwise.testing catches a model or a rule whose offers are not true."""

import attrs
import numpy as np
import pytest
from scipy import special

from wearwise import structures, testing
from wearwise.structures.distributions import StandardLaw
from wearwise.structures.rules.base import Arc, FlowNetwork


def plugin(base, **members):
    return attrs.frozen(kw_only=True)(type("Plugin", (base,), {"__doc__": "A plugin.", **members}))


def constant(value):
    return property(lambda self: value)


def gamma_wear(self, amount, age, span):
    return special.gammaincc(np.asarray(span) + 0 * np.asarray(age), amount)


def rayleigh(self, time):
    return np.exp(-np.square(time))


def wiener_wear(self, amount, age, span):
    return structures.Process("wiener", 1, 4).exceedance(amount, age, span)


THREE = {"levels": constant({"new": 2, "worn": 1, "failed": 0})}
WEARING = constant([[-1, 1, 0], [0, -2, 2], [0, 0, 0]])
MENDING = constant([[-1, 0, 1], [0, 0, 0], [0, 2, -2]])


@pytest.mark.parametrize(
    ("base", "members", "fault"),
    [
        (structures.Component, {**THREE, "generator": WEARING}, None),
        (structures.Component, {**THREE, "generator": constant([[0, 1, 0], [0, 0, 2], [0, 0, 0]])}, "sum to 0"),
        (structures.Component, {**THREE, "generator": constant([[1, -1, 0], [0, 0, 0], [0, 0, 0]])}, "negative rate"),
        (structures.Component, {**THREE, "generator": constant([[-1, 1], [0, 0]])}, "a row and a column"),
        (
            structures.Component,
            {**THREE, "generator": WEARING, "probabilities": lambda *_: np.eye(3)[0]},
            "contradicts `generator`",
        ),
        (structures.Component, {**THREE, "generator": MENDING, "only_worsens": True}, "only worsens"),
        (structures.Component, {**THREE, "generator": WEARING, "depends_on_time": False}, "depend on time"),
        (structures.Lifetime, {"survival": rayleigh}, None),
        (structures.Lifetime, {"survival": rayleigh, "constant_rate": 1.0}, "constant_rate"),
        (
            structures.Lifetime,
            {"survival": rayleigh, "as_standard_law": lambda _: StandardLaw("weibull", shape=2)},
            None,
        ),
        (
            structures.Lifetime,
            {"survival": rayleigh, "as_standard_law": lambda _: StandardLaw("exponential")},
            "quantile",
        ),
        (
            structures.Lifetime,
            {"survival": rayleigh, "draw": lambda _, count, random: random.random(count)},
            "draw does",
        ),
        (structures.Wear, {"exceedance": gamma_wear}, None),
        (structures.Wear, {"exceedance": gamma_wear, "as_process": lambda _: structures.Process("gamma", 1, 1)}, None),
        (
            structures.Wear,
            {"exceedance": gamma_wear, "as_process": lambda _: structures.Process("gamma", 1, 2)},
            "declares",
        ),
        (structures.Wear, {"exceedance": wiener_wear}, "only grow"),
        (structures.Wear, {"exceedance": wiener_wear, "monotone": False}, "as_process"),
        (
            structures.Wear,
            {"exceedance": wiener_wear, "as_process": lambda _: structures.Process("wiener", 1, 4)},
            None,
        ),
    ],
)
def test_models(base, members, fault):
    model = plugin(base, **members)(**({"failure_level": 6} if base is structures.Wear else {}))
    if fault is None:
        testing.check_model(model)
    else:
        with pytest.raises(AssertionError, match=fault):
            testing.check_model(model)


def in_a_row(self):
    return FlowNetwork("0", "3", tuple(Arc(str(n), str(n + 1), name, False) for n, name in enumerate(self.of)))


@pytest.mark.parametrize(
    ("performance", "offer", "fault"),
    [
        (np.min, {"as_gate": lambda _: structures.Gate(3)}, None),
        (np.min, {"as_gate": lambda _: structures.Gate(2)}, "as its gate"),
        (np.max, {"as_gate": lambda _: structures.Gate(None)}, "as its gate"),
        (np.min, {"as_network": in_a_row}, None),
        (np.max, {"as_network": in_a_row}, "as its network"),
        (np.mean, {"monotone": True}, None),
        (np.ptp, {"monotone": True}, "says that it is monotone"),
    ],
)
def test_rules(performance, offer, fault):
    rule = plugin(structures.Group, performance=lambda _, levels: performance(levels, axis=0), **offer)(of=list("abc"))
    if fault is None:
        testing.check_rule(rule)
    else:
        with pytest.raises(AssertionError, match=fault):
            testing.check_rule(rule)


def test_a_subclass_keeps_an_offer_only_while_it_keeps_the_law():
    keys = {"shape": 1, "rate": 1, "failure_level": 6}
    assert plugin(structures.Gamma)(**keys).as_process() is not None
    assert plugin(structures.Gamma, exceedance=gamma_wear)(**keys).as_process() is None
    changed = plugin(structures.Exponential, survival=rayleigh)(rate=1)
    assert (changed.constant_rate, changed.as_standard_law()) == (None, None)
    testing.check_model(changed)

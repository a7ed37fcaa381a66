"""Each method lists the keys that it supports, and any other key is an obstacle to it."""

import attrs
import pytest

import wearwise as ww
from wearwise import structures
from wearwise.problems.common.support import keys_in_use
from wearwise.problems.maintenance import Maintenance, keys
from wearwise.problems.maintenance.exact import independent, periodic, wear
from wearwise.problems.maintenance.exact import methods as exact

GAMMA = structures.Gamma(shape=1, rate=1, failure_level=10)
STUDIES = {
    independent: (structures.Weibull(shape=2, scale=10), {}),
    periodic: (structures.Exponential(rate=0.1), {"failures": "hidden", "inspection": {"interval": 1}}),
    wear: (GAMMA, {"inspection": {"interval": 1}, "preventive": {"threshold": 7}}),
}


@attrs.frozen(kw_only=True)
class LaterMaintenance(Maintenance):
    tools: int | None = None


@attrs.frozen(kw_only=True)
class LaterCorrective(keys.Corrective):
    rework: float = 0.0


@attrs.frozen(kw_only=True)
class LaterSystem(structures.System):
    zones: tuple[str, ...] = ()


@pytest.mark.parametrize("method", STUDIES, ids=lambda method: method.__name__.rpartition(".")[2])
@pytest.mark.parametrize(
    ("system_keys", "problem_keys", "named"),
    [
        ({}, {"tools": 1}, "tools"),
        ({}, {"corrective": LaterCorrective(rework=0.5)}, "corrective.rework"),
        ({}, {"overrides": {"unit": {"corrective": LaterCorrective(rework=1)}}}, "corrective.rework"),
        ({"zones": ["unit"]}, {}, "system.zones"),
    ],
)
def test_a_key_that_is_added_later_stops_every_method(method, system_keys, problem_keys, named):
    model, problem = STUDIES[method]
    plain = LaterSystem(components={"unit": model}), LaterMaintenance(**problem, corrective=LaterCorrective(cost=1))
    assert exact.method_for(plain[1].plant(plain[0]), keys_in_use(*plain)) is method
    assert plain[1].obstacle("exact", plain[0]) is None

    system, kind = LaterSystem(components={"unit": model}, **system_keys), LaterMaintenance(**problem, **problem_keys)
    assert kind.obstacle("exact", system) == kind.obstacle("simulation", system) == f"it does not take {named}"
    with pytest.raises(ww.InputError, match=f"does not take {named}"):
        ww.evaluate(ww.Study(system=system, problem=kind))


def test_the_keys_that_all_models_share_are_listed_and_a_laws_own_are_not():
    system = structures.System(components={"unit": attrs.evolve(GAMMA, capacity=2)})
    in_use = keys_in_use(system, Maintenance())
    assert in_use == {"system.components", "component.capacity", "component.failure_level"}


def test_a_plugin_that_extends_a_kind_answers_for_its_own_keys():
    @attrs.frozen(kw_only=True)
    class Taxed(Maintenance):
        tax: float = 0.0

        def evaluate(self, system, context):
            outcome = Maintenance.evaluate(self, system, context)
            return attrs.evolve(outcome, metrics={"cost_rate": (1 + self.tax) * outcome.metrics["cost_rate"]})

    system = {"components": {"unit": structures.Exponential(rate=2)}}
    study = ww.Study(system=system, problem=Taxed(tax=0.5, corrective={"cost": 1}))
    assert ww.evaluate(study).best.metrics["cost_rate"] == pytest.approx(3)

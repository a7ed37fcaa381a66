"""The production and the breakdown of the exact methods, against sums over every state of a small plant."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate

import wearwise as ww
from wearwise.contracts.kind import Context
from wearwise.problems.common.support import keys_in_use
from wearwise.problems.maintenance.exact import methods

NAMES = ("pump_1", "pump_2", "valve")
BLOCKS = {"pumps": {"rule": "sum", "of": ["pump"]}, "line": {"rule": "series", "of": ["pumps", "valve"]}}


def exactly(system, problem):
    """The outcome of the exact method alone, without the percentiles that are simulated over a horizon."""
    study = ww.Study(system=system, problem={"kind": "maintenance", **problem})
    return methods.evaluate(study.problem.plant(study.system), keys_in_use(study.system, study.problem), Context())


def over_states(states, demand):
    """The chance of being down, the share of production lost, and the chance of being down with each unit failed."""
    full, found = demand or 100, np.zeros(5)
    for chance, working in states:
        performance = min(60 * (working[0] + working[1]), 100 * working[2])
        down = performance < (demand or 1)
        found += chance * np.array([down, 1 - min(performance / full, 1), *(down and not each for each in working)])
    return found


def line(pump, valve, **more):
    components = {"pump": {**pump, "count": 2, "capacity": 60}, "valve": {**valve, "capacity": 100}}
    return {"components": components, "blocks": BLOCKS, **more}


@pytest.mark.parametrize("demand", [None, 50, 80])
def test_independent_repairs(demand):
    system = line({"model": "weibull", "shape": 2, "scale": 100, "age": 30}, {"model": "exponential", "mean": 200})
    crews = {"fitters": {"size": 3, "cost_rate": 2}}
    problem = {"corrective": {"cost": 7, "duration": 10}, "shortfall_cost": 3, "demand": demand, "crews": crews}
    found = exactly(system, problem)

    out = [10 / (life + 10) for life in (100 * math.gamma(1.5), 100 * math.gamma(1.5), 200)]
    cases = itertools.product([0, 1], repeat=3)
    states = [(math.prod(1 - q if up else q for q, up in zip(out, ups, strict=True)), ups) for ups in cases]
    down, lost, *shared = over_states(states, demand)
    assert found.metrics["production_availability"] == pytest.approx(1 - lost, rel=1e-12)
    assert found.metrics["cost_rate"] == pytest.approx(0.7 * sum(out) + 3 * (demand or 100) * lost + 6, rel=1e-12)
    for name, q, both in zip(NAMES, out, shared, strict=True):
        expected = {"failure_rate": q / 10, "unavailability": q, "cost_rate": 0.7 * q, "downtime_share": both / down}
        assert found.breakdown["components"][name] == pytest.approx(expected, rel=1e-10)
    expected = {"utilisation": sum(out) / 3, "job_rate": sum(out) / 10, "mean_wait": 0, "mean_queue": 0}
    assert found.breakdown["crews"]["fitters"] == pytest.approx(expected)


@pytest.mark.parametrize(("demand", "horizon"), [(None, None), (80, 2.5)])
def test_periodic_tests_with_common_causes(demand, horizon):
    causes = [{"of": ["pump", "valve"], "beta": 0.1}, {"of": ["pump"], "beta": 0.25}]
    system = line({"model": "exponential", "rate": 0.4}, {"model": "exponential", "rate": 0.4}, common_causes=causes)
    inspection = {"interval": 1, "setup_cost": 9, "stages": [{"cost": 2}]}
    problem = {"failures": "hidden", "inspection": inspection, "horizon": horizon}

    found = exactly(system, {**problem, "demand": demand, "corrective": {"cost": 5}})

    def at(time):
        spared, states = np.exp(-np.array([0.26, 0.26, 0.36, 0.1, 0.04]) * time), []
        for ups in itertools.product([0, 1], repeat=5):
            working = np.array([ups[0] * ups[3], ups[1] * ups[3], ups[2]]) * ups[4]
            states.append((np.where(ups, spared, 1 - spared).prod(), working))
        return over_states(states, demand)

    spans, tests = ([1, 1, 0.5], 2) if horizon else ([1], 1)
    down, lost, *shared = sum(integrate.quad_vec(at, 0, span)[0] for span in spans) / sum(spans)
    assert found.metrics["production_availability"] == pytest.approx(1 - lost, rel=1e-8)
    rate = 0.4
    for name, both in zip(NAMES, shared, strict=True):
        failures = sum(-math.expm1(-rate * span) for span in spans) / sum(spans)
        expected = {
            "failure_rate": failures,
            "unavailability": 1 - failures / rate,
            "cost_rate": tests * (2 - 5 * math.expm1(-rate)) / sum(spans),
            "downtime_share": both / down,
        }
        assert found.breakdown["components"][name] == pytest.approx(expected, rel=1e-8)


def test_one_wearing_unit():
    model = {"model": "gamma", "shape": 1, "rate": 0.8, "failure_level": 10, "capacity": 4}
    inspection = {"interval": 1, "setup_cost": 2, "stages": [{"cost": 3}]}
    problem = {"failures": "hidden", "inspection": inspection, "preventive": {"threshold": 6, "cost": 30}}
    found = exactly({"components": {"unit": model}}, {**problem, "shortfall_cost": 5})
    metrics, unit = found.metrics, found.breakdown["components"]["unit"]
    assert metrics["production_availability"] == pytest.approx(1 - metrics["unavailability"])
    assert metrics["shortfall_cost_rate"] == pytest.approx(20 * metrics["unavailability"])
    assert unit["cost_rate"] == pytest.approx(3 + metrics["preventive_cost_rate"], rel=1e-4)
    assert unit["downtime_share"] == 1


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"crews": {"fitters": {"size": 2}}}, "wait for the crew fitters"),
        ({"preventive": {"age": 50, "residual": 0.5}}, "leaves some of the age"),
    ],
)
def test_what_spoils_the_renewals_is_an_obstacle(run, keys, reason):
    weibull = {"model": "weibull", "shape": 2, "scale": 100}
    with pytest.raises(ww.InputError, match=reason):
        run(line(weibull, weibull), {"corrective": {"duration": 10}, **keys}, method="exact")

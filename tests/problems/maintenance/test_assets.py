"""Several components and no block: their costs, what links them, and what they do not have."""

import math

import pytest

import wearwise as ww
from wearwise.problems.maintenance.assets.parts import parts_of
from wearwise.spec.errors import InputError

PUMP = {"model": "weibull", "shape": 2.6, "scale": 90}
FAN = {"model": "exponential", "mean": 50}
WALL = {"model": "gamma", "shape": 2, "rate": 4, "failure_level": 10}
AGED = {"preventive": {"age": 50, "cost": 200}, "corrective": {"cost": 900}}
READ = {"preventive": {"threshold": 7, "cost": 100}, "corrective": {"cost": 400}}


def study(components, blocks=None, **problem):
    system = {"components": components, "blocks": blocks}
    return ww.Study(system=system, problem={"kind": "maintenance", **problem})


def in_series(components, **problem):
    return study(components, {"all": {"rule": "series", "of": list(components)}}, **problem)


def parts(of):
    return [
        (part.name, len(part.plant.units), part.copies) for part in parts_of(of.system, of.problem.plant(of.system))
    ]


def test_the_costs_add_up_and_each_component_has_its_own_figures():
    fans = {"corrective": {"cost": 30, "duration": 10}}
    best = ww.evaluate(study({"pump": PUMP, "fan": {**FAN, "count": 3}}, overrides={"pump": AGED, "fan": fans})).best
    pump = ww.evaluate(study({"pump": PUMP}, **AGED)).best.metrics
    assert best.metrics["cost_rate"] == pytest.approx(pump["cost_rate"] + 3 * 30 / 60)
    assert all("cost" in name for name in best.metrics)
    assert best.breakdown["components"]["fan_3"] == pytest.approx(
        {"failure_rate": 1 / 60, "unavailability": 1 / 6, "cost_rate": 0.5}
    )
    assert "taken as independent assets" in best.summary


def test_each_class_has_the_method_that_fits_it_and_the_sum_is_that_of_one_simulation():
    components = {"pump": PUMP, "wall": {**WALL, "count": 2}}
    problem = {
        "overrides": {"pump": AGED, "wall": READ, "wall_2": {"preventive": {"threshold": 5}}},
        "inspections": {"scan": {"of": ["wall"], "interval": 3, "cost": 5}},
    }
    result = ww.evaluate(study(components, **problem), paths=2000)
    best, whole = result.best, ww.evaluate(in_series(components, **problem), paths=300).best
    assert best.method == "simulation"
    assert set(best.breakdown_errors["components"]) == {"wall_1", "wall_2"}
    error = math.hypot(best.errors["cost_rate"], whole.errors["cost_rate"])
    assert best.metrics["cost_rate"] == pytest.approx(whole.metrics["cost_rate"], abs=4 * error)
    assert "pump" in ww.evaluate(result.study, method="simulation", paths=50).best.breakdown_errors["components"]
    with pytest.raises(InputError, match="for wall_1"):
        ww.evaluate(result.study, method="exact")


def test_copies_are_simulated_once_so_their_errors_add_in_full():
    def best(count):
        return ww.evaluate(study({"pump": {**PUMP, "count": count}}, **AGED), method="simulation", paths=500).best

    assert best(6).errors["cost_rate"] == pytest.approx(3 * best(2).errors["cost_rate"])


def test_over_a_horizon_the_periods_add_up_and_verify_agrees():
    components = {"pump": {**PUMP, "age": 30}, "fan": {**FAN, "count": 2}}
    result = ww.evaluate(study(components, horizon=200, discount_rate=0.01, periods=4, **AGED))
    periods = result.best.breakdown["periods"].values()
    assert sum(row["cost"] for row in periods) == pytest.approx(result.best.metrics["total_cost"], rel=0.03)
    checked = ww.verify(result, paths=4000)
    assert checked.verdicts["discounted_cost"] == "agrees"
    assert not checked.disagreements


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [("pump", 1, 2), ("fan", 1, 3)]),
        ({"setup_cost": 5}, [("pump", 5, 1)]),
        ({"overrides": {"fan": {"corrective": {"setup_cost": 5}}}}, [("fan", 3, 1), ("pump", 1, 2)]),
        ({"overrides": {"pump": {"preventive": {"opportunistic": 20}}}}, [("pump", 5, 1)]),
        ({"crews": {"own": {"size": 1, "of": ["pump", "fan_1"]}}}, [("pump", 3, 1), ("fan_2", 1, 2)]),
        ({"spares": {"own": {"stock": 1, "lead_time": 3, "of": ["fan"]}}}, [("fan", 3, 1), ("pump", 1, 2)]),
        ({"failures": "hidden", "inspection": {"interval": 5}}, [("pump", 5, 1)]),
        ({"failures": "hidden", "inspections": {"a": {"interval": 5}}}, [("pump", 1, 2), ("fan", 1, 3)]),
        ({"failures": "hidden", "inspections": {"a": {"interval": 5, "setup_cost": 1}}}, [("pump", 5, 1)]),
    ],
)
def test_what_links_assets_keeps_them_in_one_part(keys, expected):
    assert parts(study({"pump": {**PUMP, "count": 2}, "fan": {**FAN, "count": 3}}, **AGED, **keys)) == expected


def test_linked_assets_cost_what_they_do_in_a_block():
    components = {"fan": {**FAN, "count": 3}, "pump": {**FAN, "mean": 20}}
    problem = {
        "corrective": {"cost": 30, "duration": {"distribution": "exponential", "mean": 20}},
        "crews": {"own": {"size": 1, "of": ["fan"], "cost_rate": 2}},
    }
    apart, joined = (ww.evaluate(make(components, **problem)).best for make in (study, in_series))
    assert apart.metrics == pytest.approx({name: joined.metrics[name] for name in apart.metrics})
    assert apart.metrics["crew_cost_rate"] == 2
    assert apart.breakdown["crews"]["own"] == pytest.approx(joined.breakdown["crews"]["own"])


@pytest.mark.parametrize("key", ["downtime_cost", "demand", "shortfall_cost"])
def test_a_key_that_needs_a_system_is_refused(key):
    with pytest.raises(InputError, match=f"{key}: .*join them in a block"):
        ww.evaluate(study({"pump": PUMP, "fan": FAN}, **{key: 1}))


def test_a_metric_or_a_kind_that_needs_a_system_is_refused():
    system = {"components": {"fan": {**FAN, "count": 2}}}
    with pytest.raises(InputError, match=r"no unavailability: .*join them in a block"):
        ww.evaluate(ww.Study(system=system, problem={"kind": "maintenance"}, constraints=["unavailability <= 0.1"]))
    with pytest.raises(InputError, match="fan_1 and fan_2 feed no block, and the reliability kind needs a system"):
        ww.evaluate(ww.Study(system=system, problem={"kind": "reliability", "time": 1}))

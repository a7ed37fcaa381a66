"""The compiled simulator from within: a path as one value, several calendars, and its variates."""

import math
import pickle

import attrs
import numpy as np
import pytest
from scipy import stats

import wearwise as ww
from wearwise.contracts.kind import Context
from wearwise.problems.maintenance.keys import Inspection
from wearwise.problems.maintenance.plant import Calendar, Check
from wearwise.problems.maintenance.simulation import methods as simulation
from wearwise.problems.maintenance.simulation.batches import Timing
from wearwise.problems.maintenance.simulation.engine import Engine
from wearwise.problems.maintenance.simulation.kernel import variates
from wearwise.runtime.compiled import jit

TIMING = Timing(0.0, 50.0)


def plant_of(components, problem, **system):
    blocks = {"any": {"rule": "parallel", "of": list(components)}}
    study = ww.Study(
        system={"components": components, "blocks": blocks, **system}, problem={"kind": "maintenance", **problem}
    )
    return study.problem.plant(study.system)


@pytest.fixture(scope="module")
def engine():
    components = {
        "a": {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 10},
        "b": {"model": "weibull", "shape": 2, "scale": 6},
    }
    problem = {
        "horizon": 50,
        "inspection": {"interval": {"initial": 3, "shrink": 0.5}, "stages": [{"cost": 1, "noise": 1}]},
        "preventive": {"threshold": 7, "cost": 5, "residual": 0.3},
        "corrective": {"cost": 20, "duration": {"distribution": "exponential", "mean": 2}},
    }
    shocks = [{"rate": 0.3, "damage": 1, "targets": {"a": 1}}]
    return Engine(plant_of(components, problem, shocks=shocks), seed=5)


@pytest.mark.parametrize("number", range(20))
def test_a_path_that_is_paused_and_copied_ends_as_an_unbroken_one(engine, number):
    unbroken = engine.advance(engine.new_path(TIMING), number)
    path = engine.new_path(TIMING)
    for until in (0, 7.3, 7.3, 31):
        assert len(engine.advance(path, number, until=until)) == 0 and path.run["now"] <= until
    copies = [path.copy(), pickle.loads(pickle.dumps(path)), path]
    assert all(np.array_equal(engine.advance(copy, number), unbroken) for copy in copies)


def on_calendars(plant, calendars, costs):
    """`costs` has for each unit its cost on each calendar, or None where it is not on it."""
    units = [
        attrs.evolve(unit, checks=tuple(() if cost is None else (Check(cost=cost),) for cost in own))
        for unit, own in zip(plant.units, costs, strict=True)
    ]
    calendars = [Calendar(Inspection(interval=interval, fixed_calendar=True), offset) for interval, offset in calendars]
    return attrs.evolve(plant, units=tuple(units), calendars=tuple(calendars))


def both_simulators(plant):
    return [simulation.check(plant, Context(paths=paths), second) for second, paths in ((False, 40_000), (True, 4000))]


PAIR = {name: {"model": "exponential", "rate": 0.2} for name in "ab"}
TESTED = {"horizon": 12, "failures": "hidden", "inspection": {"interval": 1}}


def test_a_unit_on_two_calendars_is_tested_by_both_but_only_once_at_a_time():
    plant = on_calendars(plant_of({"a": PAIR["a"]}, TESTED), [(4, None), (3, 1)], [(10, 1)])
    gaps = np.diff([0, 1, 4, 7, 8, 10, 12])
    downtime = (gaps + np.expm1(-0.2 * gaps) / 0.2).sum()
    for found in both_simulators(plant):
        assert found.metrics["total_cost"] == pytest.approx(2 * 10 + 3 * 1)  # at 4, the first calendar's is done
        assert abs(found.metrics["unavailability"] - downtime / 12) < 4 * found.errors["unavailability"]


def test_each_unit_keeps_to_its_own_calendar():
    plant = on_calendars(plant_of(PAIR, TESTED), [(4, None), (4, 2)], [(0, None), (None, 0)])
    times = (np.arange(12_000) + 0.5) / 1000
    since = [times % 4, np.where(times < 2, times, (times - 2) % 4)]
    staggered = np.prod(-np.expm1(-0.2 * np.array(since)), axis=0).mean()
    for found in both_simulators(plant):
        assert abs(found.metrics["unavailability"] - staggered) < 4 * found.errors["unavailability"]


@jit(cache=False)
def sample(sources, shape, drawn):
    for row in range(len(drawn)):
        drawn[row, 0] = variates.exponential(sources[0])
        drawn[row, 1] = variates.gamma(sources[0], shape)
        drawn[row, 2] = variates.even_beta(sources[0], shape)


@pytest.mark.parametrize("shape", [0.2, 0.9, 1.0, 7.5])
def test_the_variates_have_their_laws(shape):
    drawn = np.empty((400_000, 3))
    sample(np.array([(int(100 * shape),)], [("stream", "u8")]), shape, drawn)
    for values, law in zip(drawn.T, (stats.expon, stats.gamma(shape), stats.beta(shape, shape)), strict=True):
        assert stats.kstest(values, law.cdf).pvalue > 1e-3
    beyond_the_ziggurat = 400_000 * math.exp(-8)
    assert abs(np.count_nonzero(drawn[:, 0] > 8) - beyond_the_ziggurat) < 4 * math.sqrt(beyond_the_ziggurat)

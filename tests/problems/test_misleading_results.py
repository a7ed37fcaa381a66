"""Results that would mislead without their words: unlike designs, unseen events, checks cut short, other policies."""

import math

import numpy as np
import pytest

import wearwise as ww
from wearwise.analysis.comparison import _is_a_design
from wearwise.contracts.kind import Context
from wearwise.problems.maintenance.simulation.second import simulator
from wearwise.problems.maintenance.simulation.second.ages import draw_lives
from wearwise.problems.reliability import simulation
from wearwise.structures import Weibull
from wearwise.study.job import Job

PUMP = {"model": "weibull", "shape": 2.5, "scale": 100}
REPAIR = {"cost": 10, "duration": {"distribution": "exponential", "mean": 5}}
CHEAPEST = [ww.minimize("cost_rate")]


def compressors(count, active, **problem):
    return {
        "system": {
            "components": {"p": {"model": "exponential", "mean": 100, "count": count, "capacity": 25}},
            "blocks": {"s": {"rule": "sum", "of": ["p"]}},
            "standby": [{"of": ["p"], "active": active}],
        },
        "problem": {"kind": "maintenance", "corrective": REPAIR, **problem},
        "objectives": CHEAPEST,
    }


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        (compressors(3, "=n", shortfall_cost=200), True),
        (compressors(3, "=n") | {"constraints": ["production_availability >= 0.9"]}, True),
        (compressors(3, "=n", shortfall_cost=200, demand=50), False),
        (compressors(3, "=n"), False),
        (compressors("=n", 1, shortfall_cost=200), False),  # more reserves leave the performance as it is
    ],
)
def test_designs_of_unlike_size_need_a_demand(keys, warns):
    result = ww.solve(ww.Study(decisions={"n": ww.Integer(1, 3)}, **keys))
    assert any("Give the problem a demand" in warning for warning in result.warnings) == warns


def test_so_do_scenarios_of_unlike_size():
    keys = compressors(3, "=n", shortfall_cost=200) | {"objectives": [ww.minimize("cost_rate", "mean")]}
    study = ww.Study(parameters={"n": 1}, scenarios={"small": {"n": 1}, "large": {"n": 2}}, **keys)
    assert any("such as 25 and 50" in warning for warning in Job(study).cautions())


def mission(*constraints):
    system = {"components": {"p": PUMP}}
    return ww.Study(system=system, problem={"kind": "reliability", "time": 0.01}, constraints=constraints)


@pytest.mark.parametrize(
    ("constraint", "shown"),
    [("unreliability <= 1e-9", False), ("reliability >= 0.999999", False), ("unreliability <= 0.1", True)],
)
def test_an_unseen_failure_is_told_by_its_limit(constraint, shown):
    result = ww.evaluate(mission(constraint), method="simulation", paths=500)
    assert "with probability below 0.00599" in result.best.summary
    words = "cannot show that it holds: unreliability may be as high as 0.00599"
    assert any(words in warning for warning in result.warnings) != shown


def test_one_of_several_finalists_gets_a_bounded_effort(monkeypatch):
    monkeypatch.setattr(simulation, "_MOST_PATHS_AMONG_OTHERS", 3000)
    monkeypatch.setattr(simulation, "_LIVES", 500)
    job = Job(mission())
    system, kind = job.fitted({}, job.scenarios[0])
    outcome = kind.evaluate(system, Context(method="simulation", alone=False))
    assert outcome.limits["unreliability"] == pytest.approx(-math.log(0.05) / 3000)


def test_lives_far_in_the_tail_gain_a_standard_exponential_hazard():
    lives = draw_lives(Weibull(shape=2.5, scale=100), np.full(10_000, 1000.0), np.random.default_rng(1))
    assert ((lives / 100) ** 2.5 - 10**2.5).mean() == pytest.approx(1, abs=0.04)


def test_a_check_that_runs_out_of_time_decides_nothing(monkeypatch):
    problem = {"kind": "maintenance", "horizon": 300, "corrective": {"cost": 1, "residual": 0.5}}
    result = ww.evaluate(ww.Study(system={"components": {"p": PUMP}}, problem=problem), method="simulation", paths=50)
    monkeypatch.setattr(simulator, "_GRACE", -100.0)
    checked = ww.verify(result, time_limit=50)
    assert checked.status == "stopped" and not checked.disagreements
    assert set(checked.verdicts.values()) == {"not checked"}
    assert "The time was up" in str(checked)


def test_a_better_policy_outside_the_decisions_is_called_so():
    study = ww.Study(
        system={"components": {"p": PUMP}},
        decisions={"T": ww.Choice([40, 50])},
        problem={"kind": "maintenance", "preventive": {"every": "=T", "cost": 1}, "corrective": {"cost": 5}},
        objectives=CHEAPEST,
    )
    (warning,) = ww.compare(study).warnings
    assert warning.startswith("age-replacement does better") and "decisions do not contain" in warning


@pytest.mark.parametrize(("fewest", "contained"), [(1, True), (2, False)])
def test_one_crew_is_a_design_only_where_the_range_has_it(fewest, contained):
    study = ww.Study(decisions={"f": ww.Integer(fewest, 3)}, **compressors(2, 1, crews={"c": {"size": "=f"}}))
    variant = study.with_problem(crews={"c": {"size": 1}})
    assert _is_a_design(study, variant, ww.evaluate(variant).best) == contained

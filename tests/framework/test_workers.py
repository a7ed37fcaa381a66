import os

import attrs
import pytest

import wearwise as ww

SMALL = {"options": {"population": 20, "generations": 12}, "paths": 2000}


def timeless(result):
    return attrs.evolve(result, seconds=0)


def test_a_search_does_not_depend_on_the_workers(examples):
    study = ww.load(examples / "safety-valves.yaml")
    assert timeless(ww.solve(study, workers=3, **SMALL)) == timeless(ww.solve(study, **SMALL))


def test_simulated_paths_do_not_depend_on_the_workers(examples):
    study = ww.load(examples / "calendar-wear.yaml")
    assert timeless(ww.evaluate(study, workers=2, paths=100_000)) == timeless(ww.evaluate(study, paths=100_000))


def test_sweeps_and_scenarios_do_not_depend_on_the_workers(examples):
    study = ww.load(examples / "age-replacement.yaml")
    scenarios = {"short": {"scale": 600}, "long": {"scale": 1500}}
    study = attrs.evolve(study, scenarios=scenarios, objectives=[ww.minimize("cost_rate", "regret")])
    one, two = (ww.sweep(study, {"shape": [2, 3]}, cross=True, workers=workers) for workers in (1, 2))
    assert list(map(timeless, one.runs)) == list(map(timeless, two.runs)) and one.cross == two.cross
    assert timeless(ww.solve(study, workers=2)) == timeless(ww.solve(study))


def test_a_lambda_runs_in_the_workers_and_a_dead_worker_is_told():
    keys = {"decisions": {"n": ww.Integer(1, 20)}, "objectives": [ww.minimize("process")]}
    result = ww.solve(ww.Problem(evaluate=lambda n: {"process": os.getpid()}, **keys), workers=2)
    assert result.best.metrics["process"] != os.getpid()
    with pytest.raises(ww.InputError, match="a worker died"):
        ww.solve(ww.Problem(evaluate=lambda n: os._exit(1), **keys), workers=2)

import os
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing
from types import SimpleNamespace

import attrs
import pytest

import wearwise as ww
from wearwise.run.workers import Workers, _Lost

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


def test_answers_that_arrive_with_the_loss_of_the_workers_are_kept(monkeypatch):
    def submit(self, function, orders):
        future = Future()
        if orders[0][0] % 2:
            future.set_result((["answer"], 1.0))
        else:
            future.set_exception(BrokenExecutor("gone"))
        return future

    def give_up(self, cause):
        raise _Lost

    monkeypatch.setattr(Workers, "_submit", submit)
    monkeypatch.setattr(Workers, "_give_up", give_up)
    monkeypatch.setattr(Workers, "_wait", lambda self, futures: futures)
    with closing(Workers(4, None, SimpleNamespace(stop=lambda: False))) as pool:
        arrived = list(pool.answers("evaluator", [(number, None) for number in range(4)]))
    assert arrived == [(1, "answer"), (3, "answer")]

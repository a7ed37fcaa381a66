"""The time limit and Ctrl-C stop evaluations that never ask whether they should."""

import contextlib
import json
import os
import signal
import threading
import time

import pytest

import wearwise as ww
from wearwise.plugins import Outcome
from wearwise.run import watchdog
from wearwise.run.control import Control

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(watchdog, "GRACE_SECONDS", 0.1)
    ww.solve(problem(lambda n: {"loss": n}))  # so that no short time limit goes on imports


def spin():
    while True:
        pass


def problem(loss):
    return ww.Problem(decisions={"n": ww.Integer(1, 9)}, evaluate=loss, objectives=[ww.minimize("loss")])


def swallow():
    with contextlib.suppress(BaseException):
        spin()


@pytest.mark.parametrize("stall", [spin, swallow, pytest.param(lambda: time.sleep(1e6), marks=posix, id="sleep")])
def test_the_time_limit_abandons_an_evaluation_and_keeps_the_others(stall, tmp_path):
    stalling = {6}

    def loss(n):
        if n in stalling:
            stall()
        return {"loss": -n}

    result = ww.solve(problem(loss), algorithm="grid", time_limit=0.3, journal=tmp_path)
    assert (result.status, result.best.decisions, result.failures) == ("stopped", {"n": 5}, ())
    stalling.clear()
    resumed = ww.solve(problem(loss), algorithm="grid", journal=tmp_path)
    assert (resumed.status, resumed.evaluations, resumed.failures) == ("optimal", 9, ())


def test_the_first_ctrl_c_abandons_an_evaluation():
    def loss(n):
        if n == 6:
            signal.raise_signal(signal.SIGINT)
            spin()
        return {"loss": -n}

    result = ww.solve(problem(loss), algorithm="grid")
    assert (result.interrupted, result.best.decisions) == (True, {"n": 5})
    with pytest.raises(KeyboardInterrupt):
        ww.evaluate(problem(loss), set={"n": 6})


def test_an_evaluation_is_abandoned_in_any_thread():
    results = []
    study = problem(lambda n: spin() if n == 6 else {"loss": -n})
    thread = threading.Thread(target=lambda: results.append(ww.solve(study, time_limit=0.3)), daemon=True)
    thread.start()
    thread.join(60)
    assert results[0].status == "stopped"


@posix
def test_ctrl_c_abandons_an_evaluation_in_a_worker():
    caller = os.getpid()

    def loss(n):
        if n == 6:
            watchdog.GRACE_SECONDS = 0.1  # in the worker
            os.kill(caller, signal.SIGINT)
            time.sleep(1e6)
        return {"loss": n}

    result = ww.solve(problem(loss), algorithm="grid", workers=2)
    assert result.interrupted and result.status == "stopped" and result.best.decisions["n"] < 6


def test_the_search_figures_stand_in_for_an_abandoned_final_evaluation():
    seen = set()

    def loss(n):
        if n in seen:
            spin()
        seen.add(n)
        return Outcome(metrics={"loss": n}, provisional=True)

    result = ww.solve(problem(loss), algorithm="grid", time_limit=0.3)
    assert result.best.metrics == {"loss": 1}
    assert any("those of the search" in warning for warning in result.warnings)


def test_work_that_polls_is_given_time_to_hand_in_its_best():
    control = Control(1e-9)

    def wind_up():
        assert control.stop()
        time.sleep(0.5)
        return "best"

    with control.running():
        assert control.attempt(wind_up) == "best"


def test_a_decision_diagram_is_stopped(cli, tmp_path):
    """All of a row or of a column of a grid must work. No order of the variables keeps that diagram small."""
    side = range(20)
    lines = {f"row{i}": [f"u{i}x{j}" for j in side] for i in side}
    lines |= {f"column{j}": [f"u{i}x{j}" for i in side] for j in side}
    blocks = {name: {"rule": "series", "of": units} for name, units in lines.items()}
    blocks["top"] = {"rule": "parallel", "of": list(lines)}
    components = {f"u{i}x{j}": {"model": "fixed", "reliability": 0.5} for i in side for j in side}
    study = {"system": {"components": components, "blocks": blocks}, "problem": {"kind": "reliability"}}
    (file := tmp_path / "grid.json").write_text(json.dumps(study))
    done = cli("evaluate", file, "--time-limit", 0.1)
    assert done.status == 2 and done.err.startswith("--time-limit: the time was up")
    assert "within the time limit" in cli("check", file, "--time-limit", 0.1).out


def test_a_dead_worker_is_not_journalled_as_a_fault_of_the_design(examples, tmp_path, monkeypatch):
    study = ww.load(examples / "calendar-wear.yaml")
    with monkeypatch.context() as patch:
        patch.setattr("wearwise.run.pools.Processes.submit", lambda pool, *_: pool._executor.submit(os._exit, 1))
        with pytest.raises(ww.InputError, match="a worker died"):
            ww.evaluate(study, workers=2, paths=60_000, journal=tmp_path)
    assert ww.evaluate(study, paths=60_000, journal=tmp_path).status == "evaluated"

"""Dask clusters, which these tests start themselves on 127.0.0.1 alone."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import attrs
import pytest

import wearwise as ww
from wearwise.run import pools, watchdog

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

SMALL = {"options": {"population": 20, "generations": 12}, "paths": 2000}
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
MANUAL = Path(__file__).parents[2] / "docs" / "how-to" / "long-runs.md"


def timeless(result):
    return attrs.evolve(result, seconds=0)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.address = folder, [], None

    def start(self, *words):
        command = [sys.executable, "-m", "dask", *map(str, words)]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=self.folder))
        return self.processes[-1]

    def start_scheduler(self, *words):
        file = self.folder / "address.json"
        self.scheduler = self.start(*words, "--scheduler-file", file)
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        assert self.address.startswith("tcp://127.0.0.1:")

    def add_workers(self, count):
        words = ["worker", self.address, "--nthreads", 1, "--no-nanny", "--local-directory", self.folder, *LOCAL]
        workers = [self.start(*words) for _ in range(count)]
        self.wait_for(count)
        return workers

    def wait_for(self, workers):
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)

    def family(self):
        """The processes that were started here, and those that they started."""
        parents = [psutil.Process(process.pid) for process in self.processes if process.poll() is None]
        return [*parents, *(child for parent in parents for child in parent.children(recursive=True))]


@pytest.fixture
def empty_cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    for process in cluster.family():
        process.kill()
    for process in cluster.processes:
        process.wait()


@pytest.fixture
def cluster(empty_cluster):
    empty_cluster.start_scheduler("scheduler", "--port", 0, *LOCAL)
    return empty_cluster


def problem(loss):
    return ww.Problem(decisions={"n": ww.Integer(1, 200)}, evaluate=loss, objectives=[ww.minimize("loss")])


def test_the_manuals_commands_listen_on_the_loopback_address_alone(empty_cluster):
    scheduler, worker = re.findall(r"^dask (.*)", MANUAL.read_text("utf-8"), re.M)
    for line in (scheduler, worker):  # checked first, so that a wrong line is never run
        assert "--host 127.0.0.1 " in line and "--dashboard-address 127.0.0.1:" in line
    empty_cluster.start_scheduler(*shlex.split(scheduler.replace("8786", "0")))
    empty_cluster.start(*shlex.split(worker.replace("tcp://127.0.0.1:8786", empty_cluster.address)))
    empty_cluster.wait_for(2)
    sockets = [each for process in empty_cluster.family() for each in process.net_connections()]
    hosts = [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]
    assert len(hosts) >= 5 and set(hosts) == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("victim", "how", "limit", "cause"),
    [
        ("scheduler", "SIGKILL", None, "was lost"),
        ("worker", "SIGKILL", None, "has no worker left"),
        ("scheduler", "SIGSTOP", 3, "was lost"),
    ],
)
def test_a_lost_cluster_gives_the_best_so_far(cluster, monkeypatch, caplog, tmp_path, victim, how, limit, cause):
    (worker,) = cluster.add_workers(1)
    ww.solve(problem(lambda n: {"loss": n}), scheduler=cluster.address)  # so that no time limit goes on imports
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 2)
    process, number = (worker if victim == "worker" else cluster.scheduler).pid, getattr(signal, how)

    def loss(n):
        if n == 150:
            os.kill(process, number)
            time.sleep(1)
        return {"loss": abs(n - 7)}

    run = tmp_path / "run"
    result = ww.solve(problem(loss), algorithm="grid", scheduler=cluster.address, time_limit=limit, journal=run)
    assert result.status == "stopped" and result.evaluations < 200
    # Dask runs its tasks in any order, and answers die with the victim. The journal has those that arrived.
    arrived = [json.loads(line[9:]) for line in (run / "journal.jsonl").read_text().splitlines()[1:]]
    assert limit or result.best.metrics["loss"] == min(abs(record["design"][0] - 7) for record in arrived)
    assert cause in caplog.text
    assert any(cause in warning for warning in result.warnings)
    assert not any("budget" in warning for warning in result.warnings)


def test_a_missing_plugin_is_named_and_ctrl_c_frees_the_workers(cluster, tmp_path, monkeypatch):
    cluster.add_workers(1)
    (folder := tmp_path / "only_here").mkdir()
    (folder / "local_plugin.py").write_text("def loss(n):\n    return {'loss': n}\n")
    monkeypatch.syspath_prepend(folder)
    with pytest.raises(ww.InputError, match=r"could not load the study.*local_plugin.*same plugins"):
        ww.solve(problem(__import__("local_plugin").loss), scheduler=cluster.address)

    caller = os.getpid()

    def endless_at_150(n):
        if n == 150:
            watchdog.GRACE_SECONDS = 0.3  # in the worker
            os.kill(caller, signal.SIGINT)
            while True:
                pass
        return {"loss": abs(n - 7)}

    result = ww.solve(problem(endless_at_150), algorithm="grid", scheduler=cluster.address)
    assert (result.interrupted, result.best.decisions) == (True, {"n": 7})
    assert ww.solve(problem(lambda n: {"loss": n}), scheduler=cluster.address).status == "optimal"


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_result(examples, cluster, tmp_path):
    address, workers = cluster.address, cluster.add_workers(2)
    study, journal = ww.load(examples / "safety-valves.yaml"), tmp_path / "run" / "journal.jsonl"
    alone, killed_at, over = ww.solve(study, **SMALL), [], threading.Event()

    def kill_one():
        while not over.wait(0.005):
            if journal.exists() and (done := journal.read_bytes().count(b"\n")) > 60:
                workers[0].kill()
                killed_at.append(done)
                return

    threading.Thread(target=kill_one, daemon=True).start()
    try:
        result = ww.solve(study, scheduler=address, journal=journal.parent, **SMALL)
    finally:
        over.set()
    assert timeless(result) == timeless(alone)
    assert killed_at[0] < result.evaluations
    paths = ww.load(examples / "calendar-wear.yaml")
    assert ww.evaluate(paths, scheduler=address, paths=60_000).solutions == ww.evaluate(paths, paths=60_000).solutions


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, examples, monkeypatch):
    monkeypatch.setattr("wearwise.run.pools.CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:  # a port of our own, on which nothing listens
        deaf.bind(("127.0.0.1", 0))
        done = cli("solve", examples / "blade.yaml", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert done.status == 2 and "no scheduler" in done.err

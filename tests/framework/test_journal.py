import json
import os
import signal
import subprocess
import sys
import time

import attrs
import pytest

import wearwise as ww
from wearwise.run.journal import Journal
from wearwise.run.requests import Evaluator, Request
from wearwise.study.job import Job

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
SEARCH = ["--option", "population=20", "--option", "generations=15", "--paths", "1500", "--json"]
CALLS = []


def loss(x, kind):
    CALLS.append(x)
    return {"loss": (x - 0.3) ** 2 + len(kind) / (x != 0)}


def problem():
    decisions = {"x": ww.Real(0, 1), "kind": ww.Choice([(1, 2), (1,)])}
    return ww.Problem(decisions=decisions, evaluate=loss, objectives=[ww.minimize("loss")])


def timeless(result):
    return attrs.evolve(result, seconds=0) if isinstance(result, ww.Result) else json.loads(result) | {"seconds": 0}


def command(*words):
    return [sys.executable, "-m", "wearwise", *map(str, words)]


def started(words, ready):
    """A process that has got as far as `ready` says."""
    child = subprocess.Popen(command(*words), stdout=subprocess.PIPE, text=True)
    while not ready():
        assert child.poll() is None, "the run ended before it could be stopped"
        time.sleep(0.005)
    return child


def lines(folder):
    file = folder / "journal.jsonl"
    return file.read_bytes().count(b"\n") if file.exists() else 0


@pytest.fixture(scope="module")
def valves(examples):
    words = ["solve", examples / "safety-valves.yaml", *SEARCH]
    return words, timeless(subprocess.run(command(*words), capture_output=True, text=True, check=True).stdout)


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_a_killed_run_resumes_to_the_same_result(valves, tmp_path, workers):
    words, unbroken = valves
    words = [*words, "--journal", tmp_path, "--workers", workers]
    for count, how, torn in (
        (1, signal.SIGKILL, 0),
        (40, signal.SIGKILL, 25),
        (100, signal.SIGINT, 0),
        (170, signal.SIGKILL, 1),
    ):
        child = started(words, lambda count=count: lines(tmp_path) >= count)
        child.send_signal(how)
        printed = child.communicate()[0]
        if how == signal.SIGINT:
            assert child.returncode == 130 and json.loads(printed)["status"] == "stopped"
        os.truncate(file := tmp_path / "journal.jsonl", file.stat().st_size - torn)
    assert timeless(subprocess.run(command(*words), capture_output=True, text=True, check=True).stdout) == unbroken


@posix
def test_a_full_disk_ends_the_run_clearly_and_it_resumes(valves, cli, tmp_path):
    import resource

    words, unbroken = valves
    words = [*words, "--journal", tmp_path]
    full = subprocess.run(
        command(*words),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
    )
    assert full.returncode == 2 and "run again to resume" in full.stderr
    assert timeless(cli(*words).out) == unbroken


@posix
def test_a_journal_in_use_is_refused(valves, cli, tmp_path):
    words = [*valves[0], "--journal", tmp_path]
    child = started(words, lambda: lines(tmp_path) >= 1)
    child.send_signal(signal.SIGSTOP)
    try:
        assert "in use" in cli(*words).err
    finally:
        child.kill()
        child.communicate()


@posix
def test_a_planner_carries_on_from_its_checkpoint(examples, cli, tmp_path):
    words = ["solve", examples / "pv-string.yaml", "--set", "panels=4", "--option", "precision=0.001", "--json"]
    child = started([*words, "--journal", tmp_path], lambda: any(tmp_path.glob("checkpoint-*.json")))
    child.kill()
    child.communicate()
    fresh, resumed = (
        json.loads(cli(*words, "--time-limit", 1e-6, *more).out)["bounds"] for more in ([], ["--journal", tmp_path])
    )
    assert resumed["upper"] - resumed["lower"] < fresh["upper"] - fresh["lower"]


def test_nothing_is_evaluated_twice(tmp_path):
    unbroken = ww.solve(problem())
    CALLS.clear()
    ww.solve(problem(), journal=tmp_path, algorithm={"name": "grid", "points": 101}, max_evaluations=50)
    assert unbroken.failures and timeless(ww.solve(problem(), journal=tmp_path)) == timeless(unbroken)
    assert len(CALLS) == unbroken.evaluations


def test_a_damaged_line_is_evaluated_again(tmp_path):
    first = ww.solve(problem(), journal=tmp_path)
    file = tmp_path / "journal.jsonl"
    file.write_bytes(file.read_bytes().replace(b'"loss": 2.0', b'"loss": 0.0', 1))
    again = ww.solve(problem(), journal=tmp_path)
    assert again.solutions == first.solutions and any("damaged" in warning for warning in again.warnings)


def test_another_studys_journal_is_refused_and_left_alone(tmp_path):
    ww.solve(problem(), journal=tmp_path)
    before = (tmp_path / "journal.jsonl").read_bytes()
    others = [
        attrs.evolve(problem(), seed=1),
        problem().with_values({"x": 0.5}),
        attrs.evolve(problem(), evaluate=timeless),
    ]
    for other in others:
        with pytest.raises(ww.InputError, match="another study"):
            ww.solve(other, journal=tmp_path)
    assert (tmp_path / "journal.jsonl").read_bytes() == before
    for foreign in ("mine", "my own notes\n"):
        (tmp_path / "journal.jsonl").write_text(foreign)
        with pytest.raises(ww.InputError, match="not a Wearwise journal"):
            ww.solve(problem(), journal=tmp_path)
        assert (tmp_path / "journal.jsonl").read_text() == foreign


def test_a_sweep_resumes(tmp_path):
    first = ww.sweep(problem(), {"x": [0.1, 0.2]}, journal=tmp_path)
    CALLS.clear()
    again = ww.sweep(problem(), {"x": [0.1, 0.2]}, journal=tmp_path)
    assert not CALLS and list(map(timeless, again.runs)) == list(map(timeless, first.runs))


@pytest.mark.parametrize("torn", [0, 1, 12])
def test_joined_journals_are_read_if_of_one_study_and_else_refused(tmp_path, torn):
    def journal(name, study, **options):
        ww.solve(study, journal=tmp_path / name, **options)
        return (tmp_path / name / "journal.jsonl").read_bytes()

    part = journal("part", problem(), max_evaluations=5)
    part = part[: len(part) - torn]
    whole, foreign = journal("whole", problem()), journal("foreign", attrs.evolve(problem(), seed=1))
    unbroken, file = ww.solve(problem()), tmp_path / "journal.jsonl"
    file.write_bytes(part + whole)
    CALLS.clear()
    assert ww.solve(problem(), journal=tmp_path).solutions == unbroken.solutions and not CALLS
    file.write_bytes(part + foreign)
    with pytest.raises(ww.InputError, match=r"journal.jsonl:\d+: a second journal starts here"):
        ww.solve(problem(), journal=tmp_path)
    assert file.read_bytes() == part + foreign


def test_a_checkpoint_serves_only_its_own_study_and_design(tmp_path):
    def checkpoint(folder, seed=0, design=(0.5, (1,))):
        journal = Journal(str(tmp_path / folder), Evaluator(Job(attrs.evolve(problem(), seed=seed))))
        journal.close()
        return journal.checkpoint(Request(design, 0, "search"))

    own, state = checkpoint("own"), {"lower": 1.25, "rows": [[1, "é"]]}
    own.save(state)
    assert checkpoint("own").load() == state
    for other in (checkpoint("other", seed=1), checkpoint("own", design=(0.6, (1,)))):
        other.path.write_bytes(own.path.read_bytes())
        assert other.load() is None
    own.path.write_text(own.path.read_text().replace("1.25", "9.25"))
    assert own.load() is None
    own.path.write_text(json.dumps({"version": 1, "state": state}))
    assert own.load() is None
    assert attrs.evolve(own, sealed=False).load() == state  # as beside a journal whose header promises no seals

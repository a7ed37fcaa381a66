"""One output that fails costs neither the others nor the exit status."""

import json
import os
import re
import subprocess
import sys
import tempfile

import pytest

import wearwise as ww
from wearwise.cli import main

FULL = "/dev/full"
LONG = "x" * 5000
STUDY = """
system: {components: {pump: {model: fixed, reliability: 0.9}}}
problem: {kind: reliability}
objectives: [{maximize: reliability}]
parameters: {least: 0.5}
constraints: [reliability >= least]
"""
INFEASIBLE = ["--set", "least=0.95"]
pytestmark = pytest.mark.skipif(not os.path.exists(FULL), reason="needs a device that is always full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "study.yaml").write_text(STUDY)
    (tmp_path / "lives.csv").write_text("hours\n10\n25\n31\n47\n52\n")
    return tmp_path


def run(*words, **streams):
    command = [sys.executable, "-m", "wearwise", *words]
    return subprocess.run(command, **{"stderr": subprocess.PIPE, **streams}, text=True)


def kept(message):
    return re.search(r"The result is kept in (.*)", message)[1]


@pytest.mark.parametrize(("more", "status"), [([], 2), (INFEASIBLE, 3)])
def test_a_result_that_cannot_be_saved_is_kept_elsewhere(cli, folder, more, status):
    done = cli("solve", "study.yaml", *more, "-o", FULL, "--csv", "r.csv", "--json")
    assert done.status == status and f"{FULL}: cannot be written" in done.err
    assert "0.9" in (folder / "r.csv").read_text()
    assert ww.load_result(kept(done.err)).to_dict() == json.loads(done.out)


def test_a_fit_is_delivered_in_the_same_way(cli, folder):
    done = cli("fit", "lives.csv", "--model", "exponential", "-o", FULL, "--csv", "r.csv", "--json")
    assert done.status == 2 and (folder / "r.csv").exists()
    assert json.loads((folder / kept(done.err)).read_text())["parameters"] == json.loads(done.out)["parameters"]


def test_every_file_is_written_before_anything_is_printed(folder, monkeypatch):
    present = []
    with open(os.devnull, "w") as screen:
        monkeypatch.setattr(screen, "write", lambda text: present.append(set(os.listdir(folder))))
        monkeypatch.setattr(sys, "stdout", screen)
        assert main(["solve", "study.yaml", "-o", "r.json", "--csv", FULL, "--report", "r.html"]) == 2
    assert present[0] >= {"r.json", "r.html"}
    assert not list(folder.glob("wearwise-result-*"))


def test_ctrl_c_during_the_report_keeps_the_result(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wearwise.presentation.report.write_report", interrupted)
    done = cli("solve", "study.yaml", "--report", "r.html")
    assert done.status == 130 and "0.9" in done.out and ww.load_result(kept(done.err))


def test_a_closed_pipe_is_quiet_and_keeps_the_status(folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = run("solve", "study.yaml", *INFEASIBLE, "--csv", "r.csv", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (3, "") and (folder / "r.csv").exists()


@pytest.mark.parametrize("words", [["solve", "study.yaml"], ["--help"], ["new", "blade"]])
@pytest.mark.parametrize("closed", [False, True])
def test_a_full_or_closed_output_is_told(words, closed):
    with open(FULL, "w") as full:
        done = run(*words, stdout=full, preexec_fn=(lambda: os.close(1)) if closed else None)
    assert done.returncode == 2 and "standard output: cannot be written" in done.stderr
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr
    if words[0] == "solve":
        assert ww.load_result(kept(done.stderr)).best.metrics["reliability"] == 0.9


def test_a_full_or_closed_standard_error_keeps_the_status():
    with open(FULL, "w") as full:
        assert run("solve", "missing.yaml", stderr=full).returncode == 2
    done = run("solve", "study.yaml", "--json", stdout=subprocess.PIPE, preexec_fn=lambda: os.close(2))
    assert done.returncode == 0 and json.loads(done.stdout)["solutions"]


@pytest.mark.parametrize(
    "words",
    [
        "solve NAME",
        "solve NAME.pomdp",
        "evaluate NAME.xml",
        "solve study.yaml -o NAME",
        "solve study.yaml --csv NAME/r.csv",
        "solve study.yaml --report NAME",
        "solve study.yaml --journal NAME",
        "sweep study.yaml --vary least=0.1,0.2 --journal NAME",
        "export study.yaml -o NAME",
        "new blade -o NAME",
        "fit NAME",
        "fit NAME.xlsx",
        "verify NAME",
        "report NAME -o r.html",
        "advise NAME lives.csv",
    ],
)
def test_an_overlong_file_name_is_bad_input(cli, words):
    done = cli(*words.replace("NAME", LONG).split())
    assert done.status == 2 and "too long" in done.err

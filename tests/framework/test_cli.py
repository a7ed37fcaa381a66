import csv
import json
import os
import subprocess
import sys

import pytest

import wearwise as ww
from wearwise.cli import COMMANDS

DESIGN = ["--set", "interval=5.3", "--set", "threshold=16", "--set", "quick_inspections=5"]


def test_new_then_check_then_solve(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("new", "blade").status == 0
    (tmp_path / "blade.yaml").write_text((tmp_path / "blade.yaml").read_text("utf-8") + "# mine", "utf-8")
    assert cli("new", "blade").status == 2 and (tmp_path / "blade.yaml").read_text("utf-8").endswith("# mine")
    assert "did you mean 'blade'" in cli("new", "blde").err
    assert "real, 10 to 19.5" in cli("check", "blade.yaml").out
    solved = cli("solve", "blade.yaml", "--set", "quick_inspections=5")
    assert (solved.status, solved.err) == (0, "")
    assert "Inspect every 5.11" in solved.out and "6886.3" in solved.out and "EUR/month" in solved.out


def test_every_example_passes_check(cli, examples):
    names = json.loads(cli("list", "--json").out)["examples"]
    assert set(names) == {path.stem for path in examples.glob("*.yaml")}
    for name in names:
        done = cli("check", examples / f"{name}.yaml", "--json")
        assert done.status == 0 and json.loads(done.out)["warnings"] == [], name


def test_json_is_alone_and_the_saved_file_has_the_study(cli, examples, tmp_path):
    done = cli("evaluate", examples / "blade.yaml", *DESIGN, "--json", "-o", tmp_path / "r.json")
    printed, saved = json.loads(done.out), json.loads((tmp_path / "r.json").read_text())
    assert list(printed)[:2] == ["version", "status"] and printed["status"] == "evaluated"
    assert printed["solutions"][0].keys() >= {"decisions", "metrics", "errors", "feasible", "method"}
    assert saved == printed | {"study": saved["study"]} and saved["study"]["problem"]["kind"] == "maintenance"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "noise"], "NAME=VALUE"),
        (["--set", "noise=1", "--set", "noise=2"], "twice"),
        (["--set", "noise=1,5"], "decimal comma"),
        (["--algorithm", "gird"], "did you mean 'grid'"),
        (["--option", "point=3"], "did you mean 'points'"),
        (["--option", "points=1"], "at least 2"),
        (["--option", "points=100000"], "limit is 2,000,000"),
        (["--time-limit", "-1"], "--time-limit: expected a number above 0"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--seed", "-1"], "--seed"),
        (["--workers", "2", "--scheduler", "x"], "either"),
        (["-o", "no/such/folder.json"], "no folder"),
        (["--time", "1"], "unrecognized"),
        (["-o", ""], "--output: is empty"),
        (["--journal", ""], "--journal: is empty"),
        (["--scheduler", ""], "--scheduler: is empty"),
    ],
)
def test_bad_options(cli, examples, words, cause):
    done = cli("solve", examples / "blade.yaml", *words)
    assert (done.status, done.out) == (2, "") and cause in done.err


def test_an_output_never_replaces_the_input(cli, examples, tmp_path):
    (study := tmp_path / "blade.yaml").write_bytes((examples / "blade.yaml").read_bytes())
    assert cli("solve", study, "-o", study).status == 2 and ww.load(study).title


def test_options_without_effect_are_told(cli, examples):
    assert "--paths had no effect" in cli("evaluate", examples / "blade.yaml", *DESIGN, "--paths", 100).out
    assert "exact method does not apply" in cli("evaluate", examples / "calendar-wear.yaml", "--method", "exact").err


def test_options_that_are_not_used_are_told(cli, examples):
    done = cli("evaluate", examples / "blade.yaml", *DESIGN, "--seed", 1, "--seed", 2, "--algorithm", "sfs", "--json")
    assert (done.status, json.loads(done.out)["seed"]) == (0, 2)
    assert "--seed is given twice" in done.err and "--algorithm had no effect" in done.err


def test_nothing_feasible_exits_with_3(cli, examples):
    assert cli("solve", examples / "proof-test.yaml", "--set", "interval=17520").status == 3


def test_users_text_stays_text(cli, tmp_path):
    (tmp_path / "s.yaml").write_text("""
title: "=1+1 \\e[31m [bold]red[/bold] <b>$x$"
decisions: {grade: {choice: ["@SUM(A1)", "+x"]}}
system: {components: {"<i>": {model: exponential, mean: 9}}}
problem: {kind: maintenance, corrective: {cost: '=1 if grade == "+x" else 2'}}
objectives: [{maximize: cost_rate}]
""")
    done = cli("solve", tmp_path / "s.yaml", "--csv", tmp_path / "s.csv")
    assert done.out.startswith("=1+1 \\x1b[31m [bold]red[/bold] <b>$x$") and "\x1b" not in done.out
    assert next(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))["grade"] == "'@SUM(A1)"
    page = ww.solve(ww.load(tmp_path / "s.yaml"))._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page


def test_list_explains_a_plugin(cli):
    assert "failure_level" in cli("list").out
    assert "shape / rate" in cli("list", "gamma").out and "cost_rate" in cli("list", "maintenance").out
    assert json.loads(cli("schema").out)["required"] == ["problem"]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy(command):
    code = f"import sys; from wearwise.cli import main; main([*{command.split()}, '--help']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "usage: wearwise" in done.stdout and not {"numpy", "scipy", "numba"} & set(done.stdout.split())


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(examples):
    import pty

    reader, writer = pty.openpty()
    command = [sys.executable, "-m", "wearwise", "solve", examples / "blade.yaml", "--json"]
    done = subprocess.run([*command, "--max-evaluations", "1500"], stdout=subprocess.PIPE, stderr=writer, check=True)
    os.close(writer)
    assert b"evaluations" in os.read(reader, 4000) and json.loads(done.stdout)["status"] == "stopped"
    os.close(reader)


def test_a_damaged_or_foreign_result_is_refused(cli, examples, tmp_path):
    cli("evaluate", examples / "blade.yaml", *DESIGN, "-o", tmp_path / "r.json")
    text = (tmp_path / "r.json").read_text()
    for content, cause in [
        (text[:200], "cut short"),
        ("[]", "not a Wearwise result"),
        ('{"name": 1}', "not a Wearwise result"),
        (text.replace('"version": 1', '"version": 7', 1), "upgrade"),
        (text.replace('"metrics"', '"metrix"'), "metrix"),
        (json.dumps({key: value for key, value in json.loads(text).items() if key != "study"}), "-o"),
    ]:
        (tmp_path / "bad.json").write_text(content)
        done = cli("verify", tmp_path / "bad.json")
        assert done.status == 2 and cause in done.err and "bad.json" in done.err

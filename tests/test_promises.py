"""What a release promises: its public surface stays, and its files keep opening."""

import argparse
import importlib
import inspect
import json
import shutil
from pathlib import Path

import attrs
import pytest

import wearwise as ww
from wearwise.cli import COMMANDS
from wearwise.cli.listing import TITLES
from wearwise.run.settings import Options
from wearwise.spec import registry
from wearwise.spec.describing import key_rows

STORED = Path(__file__).with_name("stored")
MODULES = ["wearwise", "wearwise.structures", "wearwise.planning", "wearwise.plugins", "wearwise.testing"]
ANSWERS = [ww.Result, ww.Solution, ww.Comparison, ww.Sweep, ww.Fit, ww.FleetAdvice]
RESULTS = sorted(STORED.glob("*/*.result.json"))


def surface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"name {module.__name__}.{name}"
            if inspect.isfunction(value := getattr(module, name)):
                for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                    how = parameter.kind.description if parameter.kind != parameter.POSITIONAL_OR_KEYWORD else place
                    yield f"argument {module.__name__}.{name} {parameter.name} ({how})"
    yield from (f"option {name}" for name in Options.__annotations__)
    for answer in ANSWERS:
        yield from (f"field {answer.__name__}.{f.name}" for f in attrs.fields(answer) if not f.name.startswith("_"))
    for command, (home, _) in COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"wearwise.cli.{home}").add_arguments(parser)
        yield f"command {command}"
        yield from (f"flag {command} {flag}" for action in parser._actions for flag in action.option_strings)
    yield from (f"key {row.key}" for row in key_rows(ww.Study))
    for group in TITLES:
        for name, plugin in registry.working(group, only_built_in=True):
            yield f"plugin {group} {name}"
            yield from (f"key {group} {name} {row.key}" for row in key_rows(plugin))
            yield from (f"metric {name} {metric}" for metric in (plugin.metrics if group == "kinds" else ()))


def test_the_public_surface_is_the_pinned_one():
    pinned, found = set((STORED / "surface.txt").read_text().splitlines()), set(surface())
    assert sorted(pinned - found) == [], "these were promised to users"
    assert sorted(found - pinned) == [], "these are new: if they are to stay for ever, add them to surface.txt"


def test_the_reference_names_everything_public():
    page = (STORED.parent.parent / "docs/reference/python.md").read_text("utf-8")
    names = [name for module in MODULES for name in importlib.import_module(module).__all__]
    assert [name for name in names if f"`{name}`" not in page and f"`{name}(" not in page] == []


def test_there_is_a_stored_result_of_every_kind():
    kinds = {json.loads(path.read_text())["study"]["problem"]["kind"] for path in RESULTS}
    assert kinds == set(dict(registry.working("kinds", only_built_in=True)))


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_result_opens_whole_and_its_policy_still_holds(path):
    stored, result = json.loads(path.read_text()), ww.load_result(path)
    assert json.loads(json.dumps(result.saved())) == stored
    assert result.best.summary in str(result) or " ".join(result.best.summary.split()) in " ".join(str(result).split())
    checked = ww.verify(result, paths=4000)
    assert checked.best.errors and not checked.disagreements


@pytest.mark.parametrize("folder", sorted(STORED.glob("version-*")), ids=lambda folder: folder.name)
def test_a_stored_study_resumes_from_its_stored_journal(folder, tmp_path):
    study, stored = ww.load(folder / "seals.yaml"), ww.load_result(folder / "seals.result.json")
    journal = shutil.copytree(folder / "seals-journal", tmp_path / "journal") / "journal.jsonl"
    before = journal.read_bytes()
    resumed = ww.solve(study, journal=journal.parent)
    assert journal.read_bytes() == before  # nothing had to be evaluated
    assert (resumed.best.decisions, resumed.best.metrics) == (stored.best.decisions, stored.best.metrics)
    assert not ww.verify(resumed, paths=4000).disagreements
    afresh = ww.solve(study).best.metrics
    assert {name: afresh[name] for name in stored.best.metrics} == pytest.approx(stored.best.metrics, rel=1e-6)

"""Every public function and class says what it is, names its parameters, and has an example that runs."""

import doctest
import importlib
import inspect
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PUBLIC = ["wearwise", "wearwise.structures", "wearwise.planning", "wearwise.plugins", "wearwise.testing"]


def modules_with_examples():
    for folder in ("framework", "structures", "problems", "algorithms"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            if ">>> " in path.read_text("utf-8"):
                parts = ["wearwise", *path.relative_to(ROOT).with_suffix("").parts]
                yield ".".join(part for part in parts if part not in ("framework", "__init__"))


def public_objects():
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isfunction(value):
                yield f"{module.__name__}.{name}", value


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_run(name, examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    results = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert results.attempted and not results.failed


def test_every_public_function_and_class_has_an_example():
    assert [name for name, value in public_objects() if ">>> " not in (value.__doc__ or "")] == []


def test_every_public_function_names_its_parameters():
    missing = [
        f"{name}: {parameter}"
        for name, value in public_objects()
        if inspect.isfunction(value)
        for parameter in inspect.signature(value).parameters
        if parameter not in (value.__doc__ or "").partition("Parameters")[2]
    ]
    assert missing == []

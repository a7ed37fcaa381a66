"""The cache of compiled code may be damaged or unwritable; that costs time, and nothing else."""

import importlib.util
import json
import os
import subprocess
import sys

import pytest

import wearwise as ww

SOURCE = "from wearwise.runtime.compiled import jit\n\n@jit()\ndef scaled(x):\n    return x * 1234567\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Loads a compiled function as a new process would, and tells its result and whether the cache served it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "scaling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("scaling", tmp_path / "scaling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "scaling", module)
        spec.loader.exec_module(module)
        return module.scaled(2), bool(module.scaled.stats.cache_hits)

    return load


def other_constant(content):
    return content.replace((1234567).to_bytes(4, "little"), (7654321).to_bytes(4, "little"))


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-20]),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", lambda content: b"garbage"),
        ("nbc", other_constant),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh, tmp_path, ending, damage):
    assert fresh() == (2469134, False)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert fresh() == (2469134, False)
    assert fresh() == (2469134, True)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_cache_file_that_cannot_be_written_is_done_without(fresh, tmp_path, ending):
    fresh()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.unlink()
    file.mkdir()  # which stops even the administrator
    assert fresh() == (2469134, False)


def test_the_simulator_runs_where_no_cache_can_be_written(examples, tmp_path):
    (tmp_path / "file").touch()
    code = """
import sys
from wearwise.cli import main
from wearwise.problems.maintenance.simulation.kernel.paths import run_paths
assert main(sys.argv[1:]) == 0
assert run_paths.signatures and run_paths.stats.cache_path is None
"""
    no_folder = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_OPT": "0",  # compiles faster
    }
    study = examples / "calendar-wear.yaml"
    command = [sys.executable, "-c", code, "evaluate", study, "--paths", "200", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | no_folder)
    assert done.returncode == 0, done.stderr
    expected = ww.evaluate(ww.load(study), paths=200).best.metrics
    assert json.loads(done.stdout)["solutions"][0]["metrics"] == pytest.approx(expected)

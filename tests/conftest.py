import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, which the tests and their child processes would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture
def cli(capsys):
    """Run the command in this process: cli("solve", path, "--json") has .status, .out and .err."""
    from wearwise.cli import main

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run

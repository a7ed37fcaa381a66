"""What the benchmarks share.

A topic is a module of this folder with `run(options)`, which yields rows, and optionally `add_arguments(parser)`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
BASELINE = "3adcf37"
"""The commit of the first release."""
T = TypeVar("T")
# A process's peak memory starts at its parent's, so a small process stands between the benchmark and what it measures.
_WATCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - started, usage.ru_maxrss, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Row(NamedTuple):
    """One measurement. `beside` is the peer's or the baseline's figure; `met` is None where there is no target."""

    what: str
    measured: str
    beside: str = ""
    target: str = ""
    met: bool | None = None


def coverage_row(what: str, truth: dict[str, float], intervals: list[Any], per_cent: tuple[int, int]) -> Row:
    """How often the 95 % intervals of repeated fits cover each true parameter, which should be within these bounds."""
    fits, (least, most) = len(intervals), per_cent
    shares = {name: sum(each[name][0] <= x <= each[name][1] for each in intervals) / fits for name, x in truth.items()}
    return Row(
        f"95 % intervals that cover, {what}",
        ", ".join(f"{name} {100 * share:.1f} %" for name, share in shares.items()),
        f"standard error {100 * (0.95 * 0.05 / fits) ** 0.5:.1f} %",
        f"{least} to {most} %",
        all(least / 100 <= share <= most / 100 for share in shares.values()),
    )


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    @property
    def document(self) -> Any:
        return json.loads(self.output)

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def process(*words: object, packages: Path | None = None) -> Measured:
    """The wall time, peak memory and output of a new Python process with these arguments.

    It imports from the folder `packages` first.
    """
    with tempfile.NamedTemporaryFile("r") as usage:
        watched = [sys.executable, "-S", "-c", _WATCHER, usage.name, sys.executable, *map(str, words)]
        environment = {**os.environ, "PYTHONPATH": str(packages)} if packages else None
        output = subprocess.run(watched, stdout=subprocess.PIPE, text=True, check=True, env=environment).stdout
        seconds, peak = map(float, usage.read().split())
    return Measured(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def command(*words: object) -> Measured:
    """Measure the wearwise command, start-up included."""
    return process("-m", "wearwise", *words)


@contextmanager
def baseline() -> Iterator[Path]:
    """A folder in which the baseline commit is installed, for `process`. It needs this checkout's git history."""
    with tempfile.TemporaryDirectory() as folder:
        source = f"git+{EXAMPLES.parent.as_uri()}@{BASELINE}"
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, source]
        subprocess.run(install, check=True, capture_output=True)
        yield Path(folder)


def timed(function: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The shortest wall time of some calls, and the last value."""
    best = float("inf")
    for _ in range(repeats):
        started = time.perf_counter()
        value = function()
        best = min(best, time.perf_counter() - started)
    return best, value

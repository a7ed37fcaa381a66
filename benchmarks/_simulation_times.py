"""Print the processor time of some simulations as JSON. It uses only public names, so that any release can run it."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import wearwise as ww

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
VALVES = {"share": 0.858, "residual": 0.603, "shrink": 0.702, "exponent": 0.513, "threshold": 4.768}
BLADE = {"interval": 5.3, "threshold": 16, "quick_inspections": 5}


def stations(components: int) -> dict[str, Any]:
    """Pairs of pumps in series. A path has about 20 events for each pump."""
    pairs = range(components // 2)
    blocks = {f"pair{n}": {"rule": "parallel", "of": [f"pump{n}"]} for n in pairs}
    return {
        "system": {
            "components": {f"pump{n}": {"model": "weibull", "shape": 2, "scale": 100, "count": 2} for n in pairs},
            "blocks": {**blocks, "line": {"rule": "series", "of": list(blocks)}},
        },
        "problem": {
            "kind": "maintenance",
            "horizon": 1000,
            "corrective": {"cost": 1, "duration": {"distribution": "exponential", "mean": 1}},
        },
    }


def _cases() -> Iterator[tuple[str, ww.Study, int]]:
    yield "calendar-wear", ww.load(EXAMPLES / "calendar-wear.yaml"), 400_000
    yield "pump-station", ww.load(EXAMPLES / "pump-station.yaml", {"horizon": 1000}), 200_000
    yield "safety-valves", ww.load(EXAMPLES / "safety-valves.yaml", VALVES), 150_000
    yield "blade", ww.load(EXAMPLES / "blade.yaml", BLADE), 2_000_000
    yield "1,000 pumps", ww.Study(**stations(1000)), 500


def _seconds(study: ww.Study, paths: int) -> float:
    started = time.process_time()
    ww.evaluate(study, method="simulation", paths=paths)
    return time.process_time() - started


if __name__ == "__main__":
    times = {
        f"{name}, {paths:,} paths": min(_seconds(study, paths) for _ in range(3)) for name, study, paths in _cases()
    }
    json.dump(times, sys.stdout)

"""Plants with standby, crews and spares: the simulator beside RePyability, as the plant grows, and in a search."""

import itertools
import json
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import wearwise as ww
from benchmarks.harness import EXAMPLES, Row, command, timed

HORIZON = 20 * 8760  # hours
SHAPE, SCALE, REPAIR, DORMANCY = 1.8, 9000.0, 48.0, 0.1


def pairs_in_series(components: int, spares: bool) -> dict[str, Any]:
    """Pairs of a duty and a standby pump. Each 200 components have three fitters.

    With `spares`, the fitters are three crews, each with a pool of its own. Without, it is the nearest study that
    RePyability can run: one crew, and no job waits for a part.
    """
    names = [f"pump{number}" for number in range(components // 2)]
    blocks = {f"{name}s": {"rule": "parallel", "of": [name]} for name in names}
    size = max(1, components // 200)
    areas = {f"area{number}": names[number::3] for number in range(3)}
    pool = {"stock": 6 * size, "lead_time": {"distribution": "lognormal", "mu": 6, "sigma": 0.4}, "holding_cost": 0.1}
    queues = {
        "crews": {area: {"of": members, "size": size} for area, members in areas.items()},
        "spares": {area: {"of": members, **pool} for area, members in areas.items()},
    }
    return {
        "version": 1,
        "system": {
            "components": {name: {"model": "weibull", "shape": SHAPE, "scale": SCALE, "count": 2} for name in names},
            "blocks": {**blocks, "line": {"rule": "series", "of": list(blocks)}},
            "standby": [{"of": [name], "dormancy": DORMANCY} for name in names],
        },
        "problem": {
            "kind": "maintenance",
            "horizon": HORIZON,
            "corrective": {"cost": 1, "duration": {"distribution": "exponential", "mean": REPAIR}},
            **(queues if spares else {"crews": {"fitters": {"size": 3 * size}}}),
        },
    }


def _saved(folder: str, components: int, spares: bool) -> Path:
    path = Path(folder) / f"{components}-{spares}.json"
    path.write_text(json.dumps(pairs_in_series(components, spares)))
    return path


def _ours(path: Path, paths: int) -> tuple[float, ww.Solution]:
    """Paths per second after a first call, which compiles."""
    study = ww.load(path)
    ww.evaluate(study, paths=10)
    seconds, result = timed(lambda: ww.evaluate(study, paths=paths), 2)
    return paths / seconds, result.best


def _peer(engine: str, paths: int) -> tuple[float, str]:
    from repyability import RepairableRBD
    from surpyval import Exponential, Weibull

    pair = {
        "reliability": Weibull.from_params([SCALE, SHAPE]),
        "repairability": Exponential.from_params([1 / REPAIR]),
        "standby": {"units": 2, "dormancy_factor": DORMANCY},
    }
    nodes = ["in", *range(100), "out"]
    diagram = RepairableRBD(list(itertools.pairwise(nodes)), dict.fromkeys(range(100), pair), repair_crews=3)
    options = {"engine": engine, "curve_points": 1, "seed": 1, "control_variate": False, "conditional": False}
    diagram.availability(HORIZON, mc_samples=4, **options)
    seconds, found = timed(lambda: diagram.availability(HORIZON, mc_samples=paths, **options), 2)
    interval = found.mean_availability_interval()
    estimate = f"{1 - found.mean_availability:.5f} ± {(interval.upper - interval.lower) / (2 * 1.96):.5f}"
    return paths / seconds, f"RePyability, {engine}: {paths / seconds:,.1f} paths/s ({estimate})"


def _beside_the_peer(folder: str) -> Iterator[Row]:
    engines = [_peer("numba", 1000), _peer("python", 30)]
    theirs, beside = max(speed for speed, _ in engines), "; ".join(words for _, words in engines)
    for spares, what in ((False, "one crew of three"), (True, "three crews and three pools")):
        path = _saved(folder, 200, spares)
        speed, best = _ours(path, 4000)
        memory = command("evaluate", path, "--paths", 4000, "--json").megabytes
        estimate = f"{best.metrics['unavailability']:.5f} ± {best.errors['unavailability']:.5f}"
        measured = f"{speed:,.0f} paths/s ({estimate}): {speed / theirs:.1f}×; {memory:.0f} MB"
        yield Row(f"200 components, {what}", measured, beside, "5×, 500 MB", speed >= 5 * theirs and memory < 500)


def _growth(folder: str) -> Iterator[Row]:
    """Each plant makes about the same number of jobs, so equal times mean a time in proportion to the events."""
    first = None
    for components in (200, 600, 2000):
        speed, best = _ours(_saved(folder, components, True), 2_000_000 // components)
        each = 1 / (speed * best.metrics["corrective_cost_rate"] * HORIZON)  # a job costs 1
        first = first or each
        target = ("no faster than the events", each < 1.25 * first) if components > 200 else ()
        yield Row(
            f"{components:,} components", f"{1e9 * each:.0f} ns a job", f"{each / first:.2f}× that of 200", *target
        )


def run(options: Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _beside_the_peer(folder)
        yield from _growth(folder)
    solved = command("solve", EXAMPLES / "water-works.yaml", "--json")
    designs = f"{solved.document['evaluations']:,} designs"
    yield Row("the water works, optimised", f"{solved}; {designs}", "", "60 s", solved.seconds <= 60)

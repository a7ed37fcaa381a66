"""Replacement ages for many classes of independent assets."""

import json
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate, optimize

from benchmarks.harness import Row, command

CLASSES, ASSETS_IN_A_CLASS, SECONDS = 50, 400, 10
PREVENTIVE_COST, AGES = 1000, (50, 5000)


def _classes(count: int) -> list[list[float]]:
    """Each class's Weibull shape and scale, and the cost of a failure."""
    return np.random.default_rng(0).uniform([1.8, 500, 4000], [4, 3000, 12000], (count, 3)).tolist()


def _study(count: int) -> dict[str, Any]:
    components, overrides = {}, {}
    for number, (shape, scale, cost) in enumerate(_classes(count)):
        components[f"class{number}"] = {"model": "weibull", "shape": shape, "scale": scale, "count": ASSETS_IN_A_CLASS}
        overrides[f"class{number}"] = {"preventive": {"age": f"=age{number}"}, "corrective": {"cost": cost}}
    return {
        "version": 1,
        "decisions": {f"age{number}": {"real": AGES} for number in range(count)},
        "system": {"components": components},
        "problem": {"kind": "maintenance", "preventive": {"cost": PREVENTIVE_COST}, "overrides": overrides},
        "objectives": [{"minimize": "cost_rate"}],
    }


def _least_cost_rate(shape: float, scale: float, cost: float) -> float:
    """Of one asset, by the formula of Barlow and Hunter (1960) and scipy alone."""

    def survival(age: float) -> float:
        return float(np.exp(-((age / scale) ** shape)))

    def cost_rate(age: float) -> float:
        return float((cost - (cost - PREVENTIVE_COST) * survival(age)) / integrate.quad(survival, 0, age)[0])

    return float(optimize.minimize_scalar(cost_rate, bounds=(AGES[0], scale), method="bounded").fun)


def run(options: Namespace) -> Iterator[Row]:
    for count in (CLASSES // 10, CLASSES):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "classes.yaml"
            file.write_text(json.dumps(_study(count)))
            solved = command("solve", file, "--json")
        found = solved.document["solutions"][0]["metrics"]["cost_rate"]
        least = ASSETS_IN_A_CLASS * sum(_least_cost_rate(*each) for each in _classes(count))
        allowed = SECONDS * count / CLASSES
        yield Row(
            f"the ages of {count} classes of {ASSETS_IN_A_CLASS} assets",
            f"{solved}, of which the run {solved.document['seconds']:.2f} s; cost rate {found:.8g}",
            f"each class by scipy: {least:.8g}",
            f"{SECONDS} s" if count == CLASSES else f"the run in {allowed:g} s",
            (solved.seconds if count == CLASSES else solved.document["seconds"]) <= allowed and found < least * 1.00001,
        )

"""The k-out-of-n cases of IMP-MARL (Leroy et al. 2023) beside the published figures, and the growth with size."""

import json
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Measured, Row, process

# Components, those needed, and whether a campaign costs: the usual rule, and the best learned policy.
PUBLISHED = {
    (5, 4, False): (25.17, 20.41),
    (10, 9, False): (63.70, 50.97),
    (50, 48, False): (268.1, 212.8),
    (100, 95, False): (262.4, 220.7),
    (5, 4, True): (28.57, 27.38),
    (10, 9, True): (64.55, 58.91),
    (50, 48, True): (232.7, 160.7),
    (100, 95, True): (231.5, 144.8),
}
SIZES = (100, 300, 1000)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--fatigue", type=Path, metavar="FOLDER", help="the folder of IMP-MARL's data, as fatigue.npz")


def _study(components: dict, needed: int, problem: dict) -> dict:
    blocks = {"all": {"rule": "k-of-n", "k": needed, "of": list(components)}}
    return {"system": {"components": components, "blocks": blocks}, "problem": {"kind": "inspect-repair", **problem}}


def _welds(folder: Path, count: int, needed: int, campaign: bool) -> dict:
    arrays = {key: {"file": str(folder.resolve() / "fatigue.npz"), "key": key} for key in ("new", "wear", "detection")}
    weld = {"model": "chain", "count": count, "states": 30, "initial": arrays["new"], "transitions": arrays["wear"]}
    problem = {
        "horizon": 30,
        "discount": 0.95,
        "setup_cost": 5 * campaign,
        "inspection": {"cost": 0.2 if campaign else 1, "confusion": arrays["detection"]},
        "repair": {"cost": 20, "takes_step": True},
        "failure_cost": 10_000,
        "risk": "increment",
    }
    return _study({"weld": weld}, needed, problem)


def _unlike(count: int) -> dict:
    """Components of four states, no two of which wear alike. The system bears the loss of 5 % of them."""
    components = {}
    for number, leaving in enumerate(np.random.default_rng(0).uniform(0.04, 0.16, (count, 3))):
        moves = np.diag([*(1 - leaving), 1]) + np.diag(leaving, 1)
        components[f"part_{number}"] = {"model": "chain", "states": 4, "transitions": moves.tolist()}
    work = {"inspection": {"cost": 0.5, "accuracy": 0.85}, "repair": {"cost": 8}}
    return _study(
        components, count - count // 20, {"horizon": 25, "discount": 0.96, "failure_cost": 100 * count, **work}
    )


def _measure(study: dict) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.json")
        path.write_text(json.dumps(study))
        return process(Path(__file__).with_name("_inspect_repair_run.py"), path)


def _words(measured: Measured) -> str:
    found = measured.document
    return (
        f"{found['cost']:.2f} ± {found['error']:.2f}, bound {found['lower']:.2f}; {found['plans']} plans in "
        f"{found['planning']:.1f} s, simulated in {found['simulation']:.1f} s, {measured.megabytes:.0f} MB"
    )


def run(options: Namespace) -> Iterator[Row]:
    _measure(_unlike(3))  # compiles the kernels
    if options.fatigue is None:
        yield Row("IMP-MARL", "not run: give --fatigue FOLDER")
    for (count, needed, campaign), (rule, learned) in PUBLISHED.items() if options.fatigue else ():
        measured = _measure(_welds(options.fatigue, count, needed, campaign))
        found = measured.document
        met = found["cost"] < learned and found["planning"] <= 60 and measured.megabytes <= 1000
        what = f"IMP-MARL, {needed} of {count}" + ", campaign cost" * campaign
        yield Row(what, _words(measured), f"rule {rule}, learned {learned}", "below those, 60 s, 1 GB", met)
    for count in SIZES:
        measured = _measure(_unlike(count))
        seconds = measured.document["planning"] + measured.document["simulation"]
        target = ("10 minutes", seconds <= 600) if count == 1000 else ()
        yield Row(f"{count:,} unlike components", _words(measured), "", *target)

"""One crew that unlike components share, solved exactly, beside RePyability."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator

import wearwise as ww
from benchmarks.harness import Row

Rates = dict[str, tuple[float, float]]


def _rates(count: int) -> Rates:
    """Each component's failure rate and repair rate."""
    return {f"unit_{number}": (1e-3 * (1 + number / 3), 0.1 / (1 + number / 5)) for number in range(count)}


def _ours(rates: Rates, ranked: bool) -> float:
    """The unavailability where the system bears one failure but not two. All other figures are worked out as well."""
    system = {
        "components": {name: {"model": "exponential", "rate": failure} for name, (failure, _) in rates.items()},
        "blocks": {"plant": {"rule": "k-of-n", "k": len(rates) - 1, "of": list(rates)}},
    }
    overrides = {
        name: {"priority": rank * ranked, "corrective": {"duration": {"distribution": "exponential", "rate": repair}}}
        for rank, (name, (_, repair)) in enumerate(rates.items())
    }
    problem = {"kind": "maintenance", "crews": {"fitter": {"size": 1}}, "overrides": overrides}
    return ww.evaluate(ww.Study(system=system, problem=problem), method="exact").best.metrics["unavailability"]


def _theirs(rates: Rates, ranked: bool) -> float:
    from repyability import RepairableRBD
    from surpyval import Exponential

    components = {
        name: {
            "reliability": Exponential.from_params([failure]),
            "repairability": Exponential.from_params([repair]),
            "priority": rank * ranked,
        }
        for rank, (name, (failure, repair)) in enumerate(rates.items())
    }
    edges = [edge for name in rates for edge in (("in", name), (name, "out"))]
    diagram = RepairableRBD(edges, components, k={"out": len(rates) - 1}, repair_crews=1)
    return float(1 - diagram.mean_availability())


def _measured(solve: Callable[[Rates, bool], float], count: int, ranked: bool) -> tuple[float, float]:
    """The processor time and the unavailability. A small plant goes first, so that no import is timed."""
    solve(_rates(3), ranked)
    started = time.process_time()
    value = solve(_rates(count), ranked)
    return time.process_time() - started, value


def _row(count: int, ranked: bool, most_seconds: float | None = None, speed_up: float = 0) -> Row:
    what = f"{count} components, {'distinct priorities' if ranked else 'first come first served'}"
    seconds, value = _measured(_ours, count, ranked)
    met = most_seconds is None or seconds <= most_seconds
    try:
        their_seconds, their_value = _measured(_theirs, count, ranked)
    except NotImplementedError:
        beside = "RePyability refuses"
    else:
        beside = f"RePyability: {their_seconds:.2f} s; {their_value:.9g}"
        met &= their_seconds >= speed_up * seconds and abs(their_value - value) <= 1e-7 * value
    target = "" if most_seconds is None else f"{most_seconds:g} s" + f", {speed_up:g}×" * bool(speed_up)
    return Row(what, f"{seconds:.2f} s; {value:.9g}", beside, target, met if target else None)


def run(options: Namespace) -> Iterator[Row]:
    yield _row(7, ranked=False, most_seconds=0.5, speed_up=10)
    yield _row(8, ranked=False)
    yield _row(14, ranked=True, most_seconds=10)

"""Safety functions by the multi-phase method, beside RePyability."""

import math
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import wearwise as ww
from benchmarks.harness import Row

Figures = tuple[float, float]
_YEAR, _BETA, _REPAIR, _COVERAGE = 8760.0, 0.1, 8.0, 0.9
_REPEATS = 9
_HIPPS_RANGES = {"sensor_interval": [720, 8640], "solenoid_interval": [720, 2160], "valve_interval": [720, 2160]}


def _processor_time(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    started = time.process_time()
    value = function(*arguments)
    return time.process_time() - started, value


def _our_vote(channels: int, needed: int, rate: float) -> Figures:
    """PFDavg and PFH of a voted group. Every other metric and the breakdown are worked out as well."""
    system = {
        "components": {"channel": {"model": "exponential", "rate": rate, "count": channels}},
        "blocks": {"vote": {"rule": "k-of-n", "k": needed, "of": ["channel"]}},
        "common_causes": [{"of": ["channel"], "beta": _BETA}],
    }
    problem = {
        "kind": "maintenance",
        "failures": "hidden",
        "inspections": {"proof": {"interval": _YEAR, "coverage": _COVERAGE}, "overhaul": {"interval": 10 * _YEAR}},
        "corrective": {"duration": {"distribution": "exponential", "mean": _REPAIR}},
    }
    metrics = ww.evaluate(ww.Study(system=system, problem=problem), method="exact").best.metrics
    return metrics["unavailability"], metrics["hidden_failure_rate"]


def _their_vote(channels: int, needed: int, rate: float) -> Figures:
    from repyability import BetaFactor, CCFGroup, RepairableRBD
    from surpyval import Exponential

    names = [f"channel_{number}" for number in range(channels)]
    channel = {
        "reliability": Exponential.from_params([rate]),
        "repairability": Exponential.from_params([1 / _REPAIR]),
        "inspection": {"interval": _YEAR, "coverage": _COVERAGE, "full_test": 10 * _YEAR},
    }
    edges = [edge for name in names for edge in (("in", name), (name, "out"))]
    cause = CCFGroup(names, BetaFactor(_BETA))
    diagram = RepairableRBD(edges, dict.fromkeys(names, channel), k={"out": needed}, ccf_groups=[cause])
    return float(diagram.mean_unavailability()), float(diagram.system_failure_frequency())


def _least_time(solve: Callable[[int, int, float], Figures], channels: int, needed: int) -> tuple[float, Figures]:
    """The least time of several groups, and the last figures. Each has its own rate, so that no chain is used again."""
    runs = [_processor_time(solve, channels, needed, 5e-6 * (1 + step / 100)) for step in reversed(range(_REPEATS))]
    return min(seconds for seconds, _ in runs), runs[-1][1]


def _voted_group(channels: int, needed: int) -> Row:
    seconds, figures = _least_time(_our_vote, channels, needed)
    their_seconds, their_figures = _least_time(_their_vote, channels, needed)
    ours = f"{1000 * seconds:.1f} ms; {figures[0]:.6g}; {figures[1]:.6g}"
    theirs = f"RePyability: {1000 * their_seconds:.0f} ms; {their_figures[0]:.6g}; {their_figures[1]:.6g}"
    agree = all(math.isclose(*pair, rel_tol=1e-5) for pair in zip(figures, their_figures, strict=True))
    met = agree and their_seconds >= 20 * seconds
    return Row(f"{needed}oo{channels} with repair, common cause and coverage", ours, theirs, "20×", met)


def _pressure_protection() -> ww.Study:
    """Three sensors, a logic solver, two solenoids and two valves, with three test intervals to choose."""
    system = {
        "components": {
            "sensor": {"model": "exponential", "rate": 7.35e-7, "count": 3},
            "logic": {"model": "exponential", "rate": 1e-6},
            "solenoid": {"model": "exponential", "rate": 2.6e-6, "count": 2},
            "valve": {"model": "exponential", "rate": 4.1e-6, "count": 2},
        },
        "blocks": {
            "vote": {"rule": "k-of-n", "k": 2, "of": ["sensor"]},
            "protection": {"rule": "series", "of": ["vote", "logic", "solenoid", "valve"]},
        },
        "common_causes": [{"of": ["sensor"], "beta": 1 / 21}],
    }
    costs = {"sensor": 150, "solenoid": 100, "valve": 600}
    announced = {"failures": "announced", "corrective": {"duration": {"distribution": "exponential", "mean": 10}}}
    problem = {
        "kind": "maintenance",
        "failures": "hidden",
        "inspections": {name: {"of": [name], "interval": f"={name}_interval", "cost": costs[name]} for name in costs},
        "overrides": {"logic": announced},
    }
    decisions = {name: {"real": bounds} for name, bounds in _HIPPS_RANGES.items()}
    goals = {"objectives": [{"minimize": "cost_rate"}], "constraints": ["unavailability <= 1e-2"]}
    return ww.Study(system=system, problem=problem, decisions=decisions, **goals)


def _optimised() -> Row:
    seconds, result = _processor_time(ww.solve, _pressure_protection())
    measured = f"{seconds:.2f} s; {result.evaluations:,} designs; cost rate {result.best.metrics['cost_rate']:.5f}"
    return Row("three real intervals optimised", measured, "", "5 s", seconds <= 5 and result.best.feasible)


def _many_channels(step: float, repair: Any) -> float:
    """Ten unlike 2oo4 groups in series, with diagnostics, common causes, partial tests and an overhaul."""
    names = [f"channel{number}" for number in range(10)]
    rates = {name: 1e-6 * (1 + number / 3) for number, name in enumerate(names)}
    votes = {f"vote_{name}": {"rule": "k-of-n", "k": 2, "of": [name]} for name in names}
    system = {
        "components": {name: {"model": "exponential", "rate": rate, "count": 4} for name, rate in rates.items()},
        "blocks": {**votes, "trip": {"rule": "series", "of": list(votes)}},
        "common_causes": [{"of": [name], "beta": _BETA, "beta_diagnosed": _BETA / 2} for name in names],
    }
    tests = {
        name: {"of": [name], "interval": step * (1 + number % 4), "coverage": _COVERAGE}
        for number, name in enumerate(names)
    }
    problem = {
        "kind": "maintenance",
        "failures": "hidden",
        "diagnostic_coverage": 0.6,
        "inspections": {**tests, "overhaul": {"interval": 24 * step}},
        "corrective": {"duration": repair},
    }
    return ww.evaluate(ww.Study(system=system, problem=problem), method="exact").best.metrics["unavailability"]


def _large_function(what: str, repair: Any) -> Row:
    seconds, value = _processor_time(_many_channels, _YEAR / 4, repair)
    return Row(f"40 channels in 10 groups, {what}", f"{seconds:.2f} s; {value:.7g}", "", "1 s", seconds <= 1)


def run(options: Namespace) -> Iterator[Row]:
    yield _voted_group(2, 1)
    yield _voted_group(3, 2)
    yield _optimised()
    yield _large_function("exponential repairs", {"distribution": "exponential", "mean": _REPAIR})
    yield _large_function("repairs of a fixed length", _REPAIR)

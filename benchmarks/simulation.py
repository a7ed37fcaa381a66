"""The maintenance simulator: beside RePyability and the first release, with plugins, and as its jobs grow."""

import json
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy import special

import wearwise as ww
from benchmarks._simulation_times import stations
from benchmarks.harness import BASELINE, EXAMPLES, Row, baseline, command, process, timed
from examples.plugin.wearwise_example.model import Impacts
from wearwise.structures import Gamma, Wear, Weibull

PLAIN = {"seed": 1, "control_variate": False, "conditional": False}  # so that RePyability's means are simulated too
PUMP, VALVE = Weibull(shape=2, scale=100), Weibull(shape=1.5, scale=200)


def _speed(simulate: Callable[[int], tuple[float, float]], paths: int, repeats: int) -> tuple[float, str]:
    """Paths per second after a first call, which compiles, and that with the estimate in words."""
    simulate(10)
    seconds, (value, error) = timed(lambda: simulate(paths), repeats)
    return paths / seconds, f"{paths / seconds:,.0f} paths/s ({value:.5g} ± {error:.2g})"


def _ours(example: str, metric: str, **values: Any) -> Callable[[int], tuple[float, float]]:
    study = ww.load(EXAMPLES / example).with_values(values)

    def simulate(paths: int) -> tuple[float, float]:
        best = ww.evaluate(study, method="simulation", paths=paths).best
        return best.metrics[metric], best.errors[metric]

    return simulate


def _calendar_wear() -> Row:
    from repyability import RepairableRBD
    from surpyval.degradation.process_models import GammaProcessModel

    unit = {
        "reliability": GammaProcessModel(0.5, 0.5, threshold=20),
        "repairability": "instant",
        "repair_cost": 100,
        "preventive": {"policy": "condition", "interval": 5, "level": 12, "cost": 20, "inspection_cost": 1},
    }
    diagram = RepairableRBD([("in", "unit"), ("unit", "out")], {"unit": unit})

    def peer(paths: int) -> tuple[float, float]:
        cost = diagram.cost(102, mc_samples=paths, **PLAIN)
        return cost.mean, cost.mean_se

    theirs, beside = _speed(peer, 2000, 1)
    ours, measured = _speed(_ours("calendar-wear.yaml", "total_cost"), 1_000_000, 3)
    return Row(
        "calendar-wear", f"{measured}: {ours / theirs:,.0f}×", f"RePyability: {beside}", "2,000×", ours >= 2000 * theirs
    )


def _pump_station() -> Row:
    from repyability import RepairableRBD
    from surpyval import Exponential
    from surpyval import Weibull as Life

    def unit(life: Weibull, repair: float) -> dict[str, Any]:
        return {
            "reliability": Life.from_params([life.scale, life.shape]),
            "repairability": Exponential.from_params([1 / repair]),
        }

    edges = [("in", "a"), ("in", "b"), ("a", "valve"), ("b", "valve"), ("valve", "out")]
    diagram = RepairableRBD(edges, {"a": unit(PUMP, 10), "b": unit(PUMP, 10), "valve": unit(VALVE, 5)})

    def peer(paths: int, engine: str) -> tuple[float, float]:
        found = diagram.availability(1000, mc_samples=paths, engine=engine, curve_points=1, **PLAIN)
        interval = found.mean_availability_interval()
        return 1 - found.mean_availability, (interval.upper - interval.lower) / (2 * 1.96)

    engines = {
        "numba": _speed(lambda paths: peer(paths, "numba"), 200_000, 3),
        "Python": _speed(lambda paths: peer(paths, "python"), 5000, 1),
    }
    theirs = max(speed for speed, _ in engines.values())
    ours, measured = _speed(_ours("pump-station.yaml", "unavailability", horizon=1000), 200_000, 3)
    beside = "; ".join(f"RePyability, {engine}: {words}" for engine, (_, words) in engines.items())
    return Row("pump-station, horizon 1,000", f"{measured}: {ours / theirs:.1f}×", beside, "2×", ours >= 2 * theirs)


def _beside_the_baseline() -> Iterator[Row]:
    """The two take turns, so that a drift in the machine's speed meets both."""
    script = Path(__file__).with_name("_simulation_times.py")
    with baseline() as packages:
        rounds = [(process(script).document, process(script, packages=packages).document) for _ in range(3)]
    for case in rounds[0][0]:
        ours, before = (min(each[side][case] for each in rounds) for side in (0, 1))
        yield Row(
            case, f"{ours:.2f} s: {ours / before:.2f}×", f"{BASELINE}: {before:.2f} s", "no slower", ours <= before
        )


@attrs.frozen(kw_only=True)
class _OwnGamma(Wear):
    """A gamma process that gives nothing but its exceedance, as a plugin may."""

    power: float

    def exceedance(self, amount: Any, age: Any, span: Any) -> Any:
        clock = (np.asarray(age) + span) ** self.power - np.asarray(age) ** self.power
        return special.gammaincc(0.5 * np.maximum(clock, 1e-300), 0.5 * np.asarray(amount))


def _plugin_wear() -> Iterator[Row]:
    """calendar-wear with a plugin in place of the built-in gamma process. The plugin's time includes its table."""
    study = ww.load(EXAMPLES / "calendar-wear.yaml")

    def gamma(power: float) -> Wear:
        return Gamma(shape=0.5, rate=0.5, time_exponent=power, failure_level=20)

    def measure(model: Wear) -> tuple[float, str]:
        variant = attrs.evolve(study, system={"components": {"unit": model}})
        seconds, result = timed(lambda: ww.evaluate(variant, paths=1_000_000))
        cost, error = result.best.metrics["total_cost"], result.best.errors["total_cost"]
        return seconds, f"{seconds:.2f} s (cost {cost:.2f} ± {error:.2f})"

    pairs = {
        "time exponent 1": (gamma(1), _OwnGamma(power=1, failure_level=20)),
        "time exponent 1.2": (gamma(1.2), _OwnGamma(power=1.2, failure_level=20)),
        "the example's impacts": (gamma(1), Impacts(rate=1, size=1, failure_level=20)),  # the same mean and variance
    }
    for what, (built_in, model) in pairs.items():
        own, beside = measure(built_in)
        plugin, measured = measure(model)
        ratio = plugin / own
        yield Row(f"plugin wear, {what}", f"{measured}: {ratio:.1f}×", f"built-in: {beside}", "within 5×", ratio <= 5)


def _growth() -> Iterator[Row]:
    """Each system makes the same number of events, so equal times mean a time in proportion to the events."""
    first = None
    with tempfile.TemporaryDirectory() as folder:
        for components in (10, 100, 1000):
            (path := Path(folder) / "stations.json").write_text(json.dumps(stations(components)))
            study, paths = ww.load(path), 4_000_000 // components
            seconds, result = timed(lambda study=study, paths=paths: ww.evaluate(study, paths=paths), 2)
            each = seconds / (2 * result.best.metrics["total_cost"] * paths)  # a failure costs 1, and has a repair
            memory = command("evaluate", path, "--paths", paths // 10, "--json").megabytes
            first = first or (each, memory)
            yield Row(
                f"{components:,} components",
                f"{1e9 * each:.0f} ns an event, {memory:.0f} MB",
                f"{each / first[0]:.2f}× the time an event and {memory / first[1]:.2f}× the memory of 10",
                *(("no faster than the events", each < 1.25 * first[0] and memory < 2 * first[1]) * (components > 10)),
            )
    few, many = (command("evaluate", EXAMPLES / "calendar-wear.yaml", "--paths", n) for n in (10**5, 10**7))
    flat = many.megabytes < 1.05 * few.megabytes
    yield Row("10,000,000 paths", str(many), f"100,000 paths: {few}", "no more memory", flat)


def run(options: Namespace) -> Iterator[Row]:
    yield _calendar_wear()
    yield _pump_station()
    yield from _beside_the_baseline()
    yield from _plugin_wear()
    valves = command("solve", EXAMPLES / "safety-valves.yaml", "--json")
    designs = f"{valves.document['evaluations']:,} designs"
    met = valves.seconds <= 60 and valves.megabytes <= 500
    yield Row("the valve study, 100 by 100", f"{valves}; {designs}", "", "60 s, 500 MB", met)
    yield from _growth()

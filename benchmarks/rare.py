"""Rare events by splitting: the time to 2 %, the gain over plain paths, and how often the intervals cover the truth."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

import wearwise as ww
from benchmarks._rare_studies import FAMILIES, Keys, Parts, rare_studies, study_of
from benchmarks.harness import EXAMPLES, Row
from wearwise.problems.maintenance.simulation import settling
from wearwise.problems.maintenance.simulation.engine import Engine


def _repaired_in(mean: float) -> Keys:
    return {"duration": {"distribution": "exponential", "mean": mean}}


def _duty_and_standby(repair: float) -> Parts:
    system = {
        "components": {"pump": {"model": "weibull", "shape": 2, "scale": 1000, "count": 2}},
        "blocks": {"pumps": {"rule": "parallel", "of": ["pump"]}},
        "standby": [{"of": ["pump"]}],
    }
    return system, {"corrective": {"cost": 100, "duration": repair}, "crews": {"fitters": {"size": 1}}}


def _three_channels() -> Parts:
    system = {
        "components": {"channel": {"model": "exponential", "rate": 5e-8, "count": 3}},
        "blocks": {"vote": {"rule": "parallel", "of": ["channel"]}},
    }
    tests = {"proof-test": {"interval": 8760, "cost": 100}, "overhaul": {"interval": 87600, "cost": 1000}}
    return system, {"failures": "hidden", "inspections": tests, "corrective": {"cost": 500, **_repaired_in(8)}}


def _database() -> Parts:
    """The distributed database of Boudali et al. (2008)."""
    groups = {f"pair{n}": (2, 2000) for n in range(3)} | {f"disk{n}": (4, 6000) for n in range(6)}
    components = {
        name: {"model": "exponential", "mean": mean, "count": count} for name, (count, mean) in groups.items()
    }
    blocks = {f"{name}s": {"rule": "k-of-n", "k": count - 1, "of": [name]} for name, (count, _) in groups.items()}
    system = {"components": components, "blocks": {**blocks, "all": {"rule": "series", "of": list(blocks)}}}
    return system, {"corrective": _repaired_in(1), "crews": {name: {"size": 1, "of": [name]} for name in groups}}


def _cabinets() -> Parts:
    """The railway cabinets of the Quantitative Verification Benchmark Set (Hartmanns et al. 2019)."""

    def two_stages(rate: float, count: int) -> Keys:
        rates = {"new": {"worn": rate}, "worn": {"failed": rate}}
        return {"model": "markov", "count": count, "states": {"new": 1, "worn": 1, "failed": 0}, "rates": rates}

    kinds = {"relay": (0.01, 3), "voter": (0.01, 3), "supply": (0.0253, 3), "twin": (0.0253, 2)}
    blocks = {
        "relays": {"rule": "series", "of": ["relay"]},
        "supplies": {"rule": "series", "of": ["supply"]},
        "either": {"rule": "parallel", "of": ["relays", "supplies"]},
        "vote": {"rule": "k-of-n", "k": 2, "of": ["voter"]},
        "pair": {"rule": "parallel", "of": ["twin"]},
        "cabinets": {"rule": "series", "of": ["either", "vote", "pair"]},
    }
    system = {"components": {name: two_stages(*keys) for name, keys in kinds.items()}, "blocks": blocks}
    return system, {"failures": "hidden", "inspection": {"interval": 0.5}, "preventive": {"threshold": "worn"}}


def _rupture() -> Parts:
    components = {"strainer": {"model": "exponential", "rate": 6}, "vessel": {"model": "exponential", "rate": 1e-5}}
    system = {"components": components, "blocks": {"skid": {"rule": "series", "of": list(components)}}}
    return system, {"horizon": 2, "corrective": {"cost": 200}, "overrides": {"vessel": {"corrective": {"cost": 5e7}}}}


def _simulated(study: ww.Study, **options: Any) -> tuple[float, ww.Solution]:
    started = time.process_time()
    best = ww.evaluate(study, method="simulation", **options).best
    return time.process_time() - started, best


def _plain_pace(study: ww.Study) -> float:
    """The time that plain paths measure in a second."""
    engine = Engine(study.problem.plant(study.system), 0)  # type: ignore[union-attr, arg-type]
    timing = settling.timing(engine)
    started = time.process_time()
    measured = engine(timing, 0, 100_000, 4e6).tallies[:, 0, 0].sum()
    return float(measured / (time.process_time() - started))


def _case(what: str, parts: Parts, metric: str = "unavailability", rate: float = 0, share: float = 1) -> Row:
    """The rare events come at a `rate`, by default that of system failures, and make a `share` of the metric.

    Plain paths that see n of them have a relative variance of at least 1 / n, which gives the least gain.
    """
    seconds, best = _simulated(study_of(*parts))
    relative = best.errors[metric] / best.metrics[metric]
    split_seconds, split = (seconds, best) if best.sampling else _simulated(study_of(*parts, splitting="always"))
    plain = share**2 / ((rate or split.metrics["failure_rate"]) * _plain_pace(study_of(*parts)))
    gain = plain / (split_seconds * (split.errors[metric] / split.metrics[metric]) ** 2)
    measured = f"{best.metrics[metric]:.3g} ± {100 * relative:.1f} % in {seconds:.1f} s, {best.sampling or 'plain'}"
    return Row(what, measured, f"gain at least {gain:.2g}", "2 % in 20 s", relative <= 0.02 and seconds <= 20)


def _common_events(example: str) -> Row:
    study = ww.load(EXAMPLES / f"{example}.yaml")
    seconds = {
        way: min(_simulated(study.with_problem(splitting=way))[0] for _ in range(5)) for way in ("auto", "never")
    }
    met = seconds["auto"] <= 1.05 * seconds["never"]
    return Row(
        f"{example}, common events", f"{seconds['auto']:.3f} s", f"never: {seconds['never']:.3f} s", "equal", met
    )


def _coverage(studies: int) -> Iterator[Row]:
    every = []
    for family in FAMILIES:
        scores, errors = [], []
        for seed, (parts, exact) in enumerate(islice(rare_studies(family, seed=2), studies)):
            is_short = "horizon" in parts[1] or len(study_of(*parts).system.layout.units) == 1  # type: ignore[union-attr]
            _, best = _simulated(study_of(*parts, splitting="always"), paths=3000 if is_short else 64, seed=seed)
            for name in ("unavailability", "failure_rate"):
                scores.append(abs(best.metrics[name] - exact.metrics[name]) / (best.errors.get(name) or 1e-300))
            errors.append(best.errors["unavailability"] / exact.metrics["unavailability"])
        every += scores
        covered = f"{100 * np.mean(np.array(scores) < 1.96):.0f} % covered, worst {max(scores):.1f} errors"
        yield Row(family.__name__.replace("_", " "), covered, f"median error {100 * np.median(errors):.1f} %")
    share = float(np.mean(np.array(every) < 1.96))
    yield Row(f"all {len(every)} figures", f"{100 * share:.1f} % covered", "", "about 95 %", 0.93 <= share <= 0.98)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--studies", type=int, default=25, help="generated rare studies of each family (default: 25)")


def run(options: Namespace) -> Iterator[Row]:
    for parts in (_duty_and_standby(2), _rupture()):  # so that no compiling is timed
        _simulated(study_of(*parts))
    yield _case("duty and standby", _duty_and_standby(2))
    yield _case("three channels", _three_channels())
    yield _case("database", _database())
    yield _case("cabinets", _cabinets())
    yield _case("rupture (cost)", _rupture(), "cost_rate", rate=1e-5, share=500 / 1700)
    for repair in (140, 14, 1.4, 0.14):
        yield _case(f"duty and standby, repair {repair:g}", _duty_and_standby(repair))
    yield _common_events("pump-station")
    yield from _coverage(options.studies)

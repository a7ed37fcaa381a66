"""Fitting and advice on simulated records: speed, memory, and how often the intervals cover the truth."""

import csv
import datetime
import tempfile
from pathlib import Path

import numpy as np

import wearwise as ww
from benchmarks.harness import EXAMPLES, Row, command, coverage_row, process, timed

UNITS, READINGS_EACH = 50_000, 20
SHAPE, RATE = 0.6, 4.0
ASSETS, VISITS = 10_000, 10
REPEATS = 1000
PARTS = ("readings", "weibull", "advice", "coverage")


def add_arguments(parser):
    parser.add_argument("--records", nargs="+", choices=PARTS, default=PARTS, help="the parts of the topic records")


def run(options):
    with tempfile.TemporaryDirectory() as scratch:
        # The commands come first: a child's peak memory is never counted below its parent's.
        parts = {"readings": readings, "advice": advice, "weibull": weibull, "coverage": coverage}
        for name, part in parts.items():
            if name in options.records:
                yield from part(Path(scratch))


def write(path, header, rows, delimiter=","):
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(header)
        writer.writerows(rows)
    return path


def wear_rows(whole_days=False, noise=0.0):
    """A million readings of gamma wear at irregular ages in months, in no order."""
    generator, size = np.random.default_rng(1), (UNITS, READINGS_EACH)
    spans = generator.integers(90, 270, size) / 30.4375 if whole_days else generator.uniform(3, 9, size).round(4)
    wear = generator.gamma(SHAPE * spans, 1 / RATE).cumsum(axis=1) + noise * generator.normal(size=size)
    ages = spans.cumsum(axis=1)
    for chunk in np.array_split(generator.permutation(UNITS * READINGS_EACH), 100):
        yield from zip(
            (chunk // READINGS_EACH).tolist(), ages.flat[chunk].tolist(), wear.flat[chunk].tolist(), strict=True
        )


def readings(folder):
    def fitted(what, path, *words, separator=","):
        done = command("fit", path, *words, "--json")
        read = process("-c", f"import pandas; pandas.read_csv({str(path)!r}, sep={separator!r})")
        found = done.document["parameters"]
        pace = found["drift"] if "drift" in found else found["shape"] / found["rate"]
        whole = done.document["counts"]["steps"] == UNITS * (READINGS_EACH - 1)
        met = done.seconds < 10 and done.megabytes < 1000 and whole and abs(pace * RATE / SHAPE - 1) < 0.02
        return Row(f"a million readings, {what}", str(done), f"pandas, only reading: {read}", "10 s, 1 GB", met)

    header, path = ("unit", "months", "wear"), folder / "readings.csv"
    write(path, header, ((f"U{unit}", f"{age:.4f}", f"{wear:.5f}") for unit, age, wear in wear_rows()))
    yield fitted("three models", path)
    yield fitted("three models, --time-exponent", path, "--time-exponent")
    write(path, header, ((f"U{unit}", f"{age:.4f}", f"{wear:.5f}") for unit, age, wear in wear_rows(noise=0.2)))
    yield fitted("Wiener, --noise", path, "--model", "wiener", "--noise")
    days = [f"{datetime.date(2005, 1, 1) + datetime.timedelta(n):%d.%m.%Y}" for n in range(270 * READINGS_EACH)]
    rows = (
        (f"U{unit}", days[round(age * 30.4375)], f"{wear:.5f}".replace(".", ","))
        for unit, age, wear in wear_rows(whole_days=True)
    )
    write(path, ("Unit", "Date", "Wear (mm)"), rows, ";")
    yield fitted("dates and decimal commas", path, "--time-unit", "month", separator=";")


def weibull(folder):
    from relife.lifetime_models import Weibull

    for size in (200, 5_000, 100_000, 1_000_000):
        generator = np.random.default_rng(2)
        entry = generator.uniform(0, 30, size) * (generator.random(size) < 0.5)
        life = 50 * ((entry / 50) ** 3 + generator.exponential(size=size)) ** (1 / 3)
        end = entry + generator.uniform(5, 50, size)
        data = {"time": np.minimum(life, end), "event": life <= end, "entry": entry}
        repeats = 2 if size > 100_000 else 7
        ours, found = timed(lambda data=data: ww.fit(data, "weibull"), repeats)
        theirs, peer = timed(lambda data=data: Weibull().fit(**data), repeats)
        shape, rate = peer.get_params()
        agree = np.allclose([found.parameters["shape"], found.parameters["scale"]], [shape, 1 / rate], rtol=1e-3)
        yield Row(
            f"Weibull fit, {size:,} lifetimes",
            f"{1000 * ours:.1f} ms",
            f"ReLife: {1000 * theirs:.1f} ms",
            "no slower, same estimate",
            bool(ours <= theirs and agree),
        )


def wear_log(names, interval, grow, threshold, level, noise):
    """Inspections that are up to a tenth early or late, so that no two assets have the same history."""
    generator = np.random.default_rng(3)
    for asset in range(ASSETS):
        time, wear = 0.0, dict.fromkeys(names, 0.0)
        for span in interval * generator.uniform(0.9, 1.1, generator.integers(VISITS // 2, VISITS * 3 // 2 + 1)):
            time = round(time + span, 3)
            for name in names:
                wear[name] += grow(generator, span)
                reading = round(wear[name] + noise * generator.normal(), 3)
                yield f"A{asset}", time, name, "inspection", "failed" if wear[name] >= level else reading
                if reading >= threshold or wear[name] >= level:
                    wear[name] = 0.0
                    yield f"A{asset}", time, name, "replacement", ""


def panel_log():
    """The output of a string of three panels, which are inspected when it is low and then repaired."""
    generator, states = np.random.default_rng(3), ("clean", "light", "moderate", "heavy", "failed")
    for asset in range(ASSETS):
        time, panels = 0.0, [0, 0, 0]
        for span in 3 * generator.uniform(0.9, 1.1, generator.integers(VISITS // 2, VISITS * 3 // 2 + 1)):
            time = round(time + span, 3)
            panels = [min(state + int(generator.poisson(0.02 * span)), 4) for state in panels]
            yield f"A{asset}", time, "", "output", 4 - max(panels)
            if max(panels) >= 2:
                yield from ((f"A{asset}", time, f"panel_{n}", "inspection", states[s]) for n, s in enumerate(panels, 1))
                yield from (
                    (f"A{asset}", time + 0.5, f"panel_{n}", "repair", "") for n, s in enumerate(panels, 1) if s > 1
                )
                time, panels = time + 1.5, [state * (state < 2) for state in panels]


def gamma(shape, rate):
    return lambda generator, span: generator.gamma(shape * span, 1 / rate)


def advice(folder):
    def wiener(generator, span):
        return generator.normal(1.5 * span, 0.5 * span**0.5)

    valves = {"share": 0.5, "residual": 0, "shrink": 0.5, "exponent": 1, "threshold": 5}
    fleets = {
        "maintenance, exact readings": (
            "pipe.yaml",
            {"interval": 10, "threshold": 5.4},
            wear_log(["pipe"], 10, gamma(0.655, 4.39), 5.4, 8, 0),
        ),
        "maintenance, noisy readings": (
            "blade.yaml",
            {"interval": 5, "threshold": 14, "quick_inspections": 12},
            wear_log(["blade"], 5, gamma(0.542, 1.147), 14, 20, 1),
        ),
        "maintenance, two units with shocks": (
            "safety-valves.yaml",
            valves,
            wear_log(["valve_a", "valve_b"], 1.5, wiener, 5, 7, 0),
        ),
        "monitoring": (
            "monitoring-quality.yaml",
            {"interval": 1, "technique": "q6"},
            wear_log(["unit"], 1, gamma(1, 1), 4, 5, 0.67),
        ),
        "bi-level": ("pv-string.yaml", {}, panel_log()),
    }
    for what, (study, design, rows) in fleets.items():
        result, log = folder / "result.json", folder / "log.csv"
        command("evaluate", EXAMPLES / study, *(f"--set={name}={x}" for name, x in design.items()), "-o", result)
        write(log, ("asset", "time", "component", "event", "reading"), rows)
        done = command("advise", result, log, "--json")
        lines = len(log.read_text().splitlines()) - 1
        met = done.seconds < 10 and len(done.document["actions"]) == ASSETS
        yield Row(f"advice for {ASSETS:,} assets, {what}", str(done), f"{lines:,} rows", "10 s", met)


def coverage(folder):
    """Small samples, for which intervals from the curvature are at their worst."""
    generator = np.random.default_rng(4)

    def wear(growth):
        spans = generator.uniform(0.5, 2, (10, 6))
        ages, units = spans.cumsum(axis=1), np.repeat(np.arange(10), 6)
        return {"unit": units, "time": ages.ravel(), "wear": growth(spans).cumsum(axis=1).ravel()}

    def lives(life):
        end = generator.uniform(0.5, 2, len(life))
        return {"time": np.minimum(life, end), "event": life <= end}

    cases = {
        "gamma": ({"shape": 2, "rate": 3}, lambda: wear(lambda s: generator.gamma(2 * s, 1 / 3))),
        "wiener": ({"drift": 1, "volatility": 0.5}, lambda: wear(lambda s: generator.normal(s, 0.5 * s**0.5))),
        "inverse-gaussian": ({"mean": 1, "shape": 4}, lambda: wear(lambda s: generator.wald(s, 4 * s**2))),
        "weibull": ({"shape": 2.5, "scale": 1}, lambda: lives(generator.weibull(2.5, 50))),
        "exponential": ({"rate": 1}, lambda: lives(generator.exponential(1, 50))),
        "lognormal": ({"mu": 0, "sigma": 0.5}, lambda: lives(generator.lognormal(0, 0.5, 50))),
    }
    for model, (truth, draw) in cases.items():
        intervals = [ww.fit(draw(), model).intervals for _ in range(REPEATS)]
        yield coverage_row(model, truth, intervals, (92, 98))

"""Fits to records as plants keep them: a large export of work orders, lives in intervals, and coverage."""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import wearwise as ww
from benchmarks.harness import Row, command, coverage_row, timed

CLASSES = 50
CODES = "CM=failure,PM=replacement,INSP=inspection"
FIRST_DAY, DAYS = np.datetime64("2006-01-01"), 7300
REPEATS = 400
PARTS = ("orders", "intervals", "coverage")


def add_arguments(parser):
    parser.add_argument("--fleets", nargs="+", choices=PARTS, default=PARTS, help="the parts of the topic fleets")
    parser.add_argument("--surpyval", default=sys.executable, metavar="PYTHON", help="a Python that has SurPyval")


def run(options):
    with tempfile.TemporaryDirectory() as scratch:
        if "orders" in options.fleets:
            yield from orders(Path(scratch))
        if "intervals" in options.fleets:
            yield from intervals(Path(scratch), options.surpyval)
    if "coverage" in options.fleets:
        yield from coverage()


def histories(generator, shape, scale, installed, residual=0.0, limit=np.inf):
    """The asset, the day and whether it is a failure, of each job. An asset is replaced at the age `limit`."""
    assets, time, age = np.arange(len(installed)), installed.astype(float), np.zeros(len(installed))
    shape, scale, limit = (np.broadcast_to(x, len(installed)) for x in (shape, scale, limit))
    jobs = []
    while len(assets):
        exposure = (age / scale[assets]) ** shape[assets] + generator.exponential(size=len(assets))
        reached = scale[assets] * exposure ** (1 / shape[assets])
        failed = reached < limit[assets]
        time = time + np.minimum(reached, limit[assets]) - age
        age = np.where(failed, residual * reached, 0)
        assets, time, age, failed = (x[time < DAYS] for x in (assets, time, age, failed))
        jobs.append((assets, time, failed))
    return [np.concatenate(part) for part in zip(*jobs, strict=True)]


def write(path, header, *columns):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(zip(*columns, strict=True))


def dates(days):
    return [f"{day:%d/%m/%Y}" for day in (FIRST_DAY + days.astype(int)).tolist()]


def write_plant(folder, assets, size):
    """A register, and so many orders, which inspections make up. Returns the true shape of each class."""
    generator = np.random.default_rng(5)
    shapes, scales = generator.uniform(1.5, 3.5, CLASSES), generator.uniform(250, 900, CLASSES)
    kind, installed = np.arange(assets) % CLASSES, generator.integers(0, 2000, assets)
    asset, time, failed = histories(generator, shapes[kind], scales[kind], installed, limit=1.2 * scales[kind])
    inspected = generator.integers(0, assets, size - len(asset))
    code = np.append(np.where(failed, "CM", "PM"), ["INSP"] * len(inspected))
    asset, time = np.append(asset, inspected), np.append(time, generator.uniform(installed[inspected], DAYS))
    order, tags = np.argsort(time), np.array([f"A-{number:05}" for number in range(assets)])
    write(folder / "register.csv", ("Tag", "Class", "Installed"), tags, (f"class {n}" for n in kind), dates(installed))
    header = ("WO Number", "Asset Tag", "Date", "Order Type", "Description", "Actual Cost (EUR)")
    remarks = (f"Work on {tag}, see report {n}" for n, tag in enumerate(tags[asset[order]]))
    columns = tags[asset[order]], dates(time[order]), code[order], remarks, generator.gamma(4, 500, size).round(2)
    write(folder / "orders.csv", header, range(10**6, 10**6 + size), *columns)
    return shapes


def orders(folder):
    words = ("--register", folder / "register.csv", "--by", "Class", "--code", CODES, "--now", FIRST_DAY + DAYS)
    for assets, size, target in ((2_000, 50_000, 3), (20_000, 500_000, 30)):
        shapes = write_plant(folder, assets, size)
        done = command("fit", folder / "orders.csv", *words, "--study", folder / "study.yaml", "--json")
        groups = done.document["groups"]
        found = [next(x for x in groups[f"class {n}"]["ranking"] if x["model"] == "weibull") for n in range(CLASSES)]
        error = np.mean([each["parameters"]["shape"] for each in found] / shapes) - 1
        met = done.seconds < target and done.megabytes < 1000 and abs(error) < 0.02
        what = f"{size:,} orders of {assets:,} assets in {CLASSES} classes"
        yield Row(what, str(done), f"mean error of the shapes {100 * error:+.1f} %", f"{target} s, 1 GB", bool(met))


def in_intervals(generator, size):
    """Weibull lives with the shape 2 and the scale 5, each inspected six times at an interval of its own."""
    life, step = 5 * generator.weibull(2, size), generator.uniform(0.5, 2, size)
    visits = np.minimum(np.floor(life / step), 6)
    return {"lower": visits * step, "upper": np.where(visits < 6, (visits + 1) * step, np.inf)}


def intervals(folder, python):
    for size in (200, 5_000, 100_000):
        data = in_intervals(np.random.default_rng(6), size)
        ours, found = timed(lambda data=data: ww.fit(data, "weibull"), 3)
        np.save(folder / "bounds.npy", list(data.values()))
        script = Path(__file__).with_name("_surpyval_times.py")
        peer = json.loads(
            subprocess.run([python, script, folder / "bounds.npy"], check=True, capture_output=True).stdout
        )
        agree = all(abs(value / peer[name] - 1) < 1e-3 for name, value in found.parameters.items())
        yield Row(
            f"Weibull fit, {size:,} lives in intervals",
            f"{1000 * ours:.1f} ms",
            f"SurPyval: {1000 * peer['seconds']:.1f} ms",
            "no slower, same estimate",
            bool(ours <= peer["seconds"] and agree),
        )


def coverage():
    generator = np.random.default_rng(7)

    def fleet(assets, scale, residual=0.0, since=0, installed_by=4000, **options):
        installed = generator.integers(0, installed_by, assets)
        asset, time, failed = histories(generator, 2.5, scale, installed, residual, limit=3 * scale)
        asset, time, failed = (x[time > since] for x in (asset, time, failed))
        register = {"tag": np.arange(assets), "installed": FIRST_DAY + installed}
        done = {"tag": asset, "date": FIRST_DAY + time.astype(int), "type": np.where(failed, "failure", "replacement")}
        options |= {"since": str(FIRST_DAY + since)} if since else {}
        return ww.fit(done, "weibull", register=register, now=str(FIRST_DAY + DAYS), **options)

    def walls():
        spans, rates = generator.integers(1, 4, (40, 5)), generator.gamma(4, 10, (40, 1))
        loss = generator.gamma(8 * spans, 1 / rates).cumsum(axis=1)
        data = {"CML": np.repeat(np.arange(40), 5), "years": spans.cumsum(axis=1).ravel(), "loss": loss.ravel()}
        return ww.fit(data, "gamma", from_zero=True, spread=True)

    weibull = {"shape": 2.5, "scale": 1500}
    cases = {
        "20 assets": (weibull, lambda: fleet(20, 1500)),
        "60 assets, records that begin late": (weibull, lambda: fleet(60, 1500, since=4000)),
        "200 long-lived assets, records that begin late": (
            {"shape": 2.5, "scale": 8000},
            lambda: fleet(200, 8000, since=4000),
        ),
        "10 assets, minimal repair": (weibull, lambda: fleet(10, 1500, 1, repairs="minimal")),
        "20 assets, imperfect repair": (weibull | {"residual": 0.5}, lambda: fleet(20, 1500, 0.5, repairs="imperfect")),
        "60 lives in intervals": ({"shape": 2, "scale": 5}, lambda: ww.fit(in_intervals(generator, 60), "weibull")),
        "40 walls with a spread": ({"shape": 8, "rate": 40, "spread": 0.5}, walls),
        "600 assets of all ages, three years of records": (
            {"shape": 2.5, "scale": 2000},
            lambda: fleet(600, 2000, since=DAYS - 1100, installed_by=DAYS - 200),
        ),
    }
    for what, (truth, fit) in cases.items():
        limits = [fit().intervals for _ in range(REPEATS)]
        yield coverage_row(what, truth, limits, (91, 99))

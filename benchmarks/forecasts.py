"""The forecast of `advise --ahead`: its time for a large export of work orders, and how often its ranges hold."""

import tempfile
from pathlib import Path

import numpy as np

import wearwise as ww
from benchmarks.fleets import CLASSES, CODES, DAYS, FIRST_DAY, histories, write_plant
from benchmarks.harness import Row, command

REPEATS = 300
PARTS = ("speed", "ranges")


def add_arguments(parser):
    parser.add_argument("--forecasts", nargs="+", choices=PARTS, default=PARTS, help="the parts of that topic")


def run(options):
    if "speed" in options.forecasts:
        with tempfile.TemporaryDirectory() as scratch:
            yield from speed(Path(scratch))
    if "ranges" in options.forecasts:
        yield from ranges()


def saved(components, unit, **problem):
    study = ww.Study(
        system={"components": components}, problem={"kind": "maintenance", **problem}, units={"time": unit}
    )
    return ww.evaluate(study)


def speed(folder):
    names = [f"class {number}" for number in range(CLASSES)]
    words = ("--register", folder / "register.csv", "--by", "Class", "--code", CODES, "--now", FIRST_DAY + DAYS)
    for assets, size, target in ((2_000, 50_000, 6), (20_000, 500_000, 60)):
        shapes = write_plant(folder, assets, size).tolist()
        models = {name: {"model": "weibull", "shape": x, "scale": 600} for name, x in zip(names, shapes, strict=True)}
        saved(models, "day", preventive={"age": 300, "cost": 1}, corrective={"cost": 5}).save(folder / "result.json")
        done = command("advise", folder / "result.json", folder / "orders.csv", *words, "--ahead", 365, "--json")
        forecast = done.document["forecast"]
        what = f"a year ahead, {size:,} orders of {assets:,} assets in {CLASSES} classes"
        met = done.seconds < target and forecast["assets"] == assets
        yield Row(what, str(done), f"{len(forecast['jobs']):,} jobs, {forecast['runs']:,} runs", f"{target} s", met)


def pumps(generator, result, fitted):
    """The forecast for 60 pumps that have run to failure, and the cost of their next year under the policy."""
    installed = generator.integers(DAYS - 3000, DAYS - 100, 60)
    asset, time, _ = histories(generator, 2.5, 900, installed)
    register = {"tag": np.arange(60), "installed": FIRST_DAY + installed}
    orders = {"tag": asset, "date": FIRST_DAY + time.astype(int), "type": ["failure"] * len(asset)}
    options = {"register": register, "now": str(FIRST_DAY + DAYS)}
    if fitted:
        result = pump_policy(**ww.fit(orders, "weibull", **options).parameters)
    renewed = installed.astype(float)
    np.maximum.at(renewed, asset, time)
    cost = 0
    for age in DAYS - renewed:
        clock = 0
        while True:
            life, wait = 900 * ((age / 900) ** 2.5 + generator.exponential()) ** 0.4 - age, max(600 - age, 0)
            clock, age = clock + min(life, wait), 0
            if clock >= 365:
                break
            cost += 9130 if life < wait else 2000
    return ww.advise(result, orders, **options, ahead=365).forecast, cost


def pump_policy(shape, scale):
    model = {"model": "weibull", "shape": shape, "scale": scale}
    return saved({"pump": model}, "day", preventive={"age": 600, "cost": 2000}, corrective={"cost": 9130})


def walls(generator, result, noise):
    """The forecast for 20 walls that were read three times, and the cost of their next ten years, by months."""
    rates = generator.gamma(4, 10, 60)
    losses = generator.gamma(8 * 3, 1 / rates[:, None], (60, 3)).cumsum(axis=1)
    working = np.flatnonzero(losses[:, -1] < 5.2)[:20]
    rates, losses = rates[working], losses[working]
    readings = losses + noise * generator.standard_normal(losses.shape)
    log = {"CML": np.repeat(np.arange(20), 3), "years": np.tile([3, 6, 9], 20), "loss": readings.ravel()}
    wear, months, worn, cost = losses[:, -1], np.zeros(20), readings[:, -1] >= 3.6, 0.0
    for month in range(120):
        failed, due = wear >= 5.2, (months > 0) & (months % 36 == 0)
        worn = worn if month == 0 else due & ~failed & (wear + noise * generator.standard_normal(20) >= 3.6)
        cost += 100_000 * failed.sum() + 25_300 * worn.sum() + 800 * (due & ~failed).sum()
        new = failed | worn
        rates = np.where(new, generator.gamma(4, 10, 20), rates)
        wear, months = wear * ~new + generator.gamma(8 / 12, 1 / rates), months * ~new + 1
    return ww.advise(result, log, asset="CML", ahead=10).forecast, cost + 100_000 * (wear >= 5.2).sum()


def wall_policy(noise):
    model = {"model": "gamma", "shape": 8, "rate": 40, "spread": 0.5, "failure_level": 5.2}
    inspection = {"interval": 3, "stages": [{"cost": 800, "noise": noise}]}
    work = {"preventive": {"threshold": 3.6, "cost": 25_300}, "corrective": {"cost": 100_000}}
    return saved({"wall": model}, "year", inspection=inspection, **work)


def ranges():
    from wearwise.problems.maintenance.advice import ahead

    ahead._MOST_RUNS = 1000  # enough for a range, and quick
    generator = np.random.default_rng(9)
    true, exact, noisy = pump_policy(2.5, 900), wall_policy(0), wall_policy(0.2)
    cases = {
        "60 pumps, the true model": lambda: pumps(generator, true, fitted=False),
        "60 pumps, a model fitted to their own orders": lambda: pumps(generator, true, fitted=True),
        "20 walls with a spread, read exactly": lambda: walls(generator, exact, 0),
        "20 walls with a spread, read with noise": lambda: walls(generator, noisy, 0.2),
    }
    for what, case in cases.items():
        outcomes = [case() for _ in range(REPEATS)]
        lows, highs, means, costs = np.array([(*each.ranges["cost"], each.cost, cost) for each, cost in outcomes]).T
        share = float(np.mean((lows <= costs) & (costs <= highs)))
        bias, error = np.mean(means - costs) / costs.mean(), np.std(means - costs) / costs.mean() / REPEATS**0.5
        has_target = "fitted" not in what
        yield Row(
            f"costs within the 10 to 90 % range, {what}",
            f"{100 * share:.1f} %",
            f"expected cost {100 * bias:+.1f} ± {100 * error:.1f} % of the real",
            "73 to 88 %" * has_target,
            0.73 <= share <= 0.88 if has_target else None,
        )

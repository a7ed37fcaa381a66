"""The simulated records of the two tutorials. `python -m tests.example_records` writes them into examples/."""

import datetime
from pathlib import Path

import numpy as np

TODAY = datetime.date(2026, 12, 1)
FIRST_DAY = datetime.date(2016, 1, 1)
CLASSES = {  # the tag's letter, how many, the Weibull shape and scale in days, and the mean cost of a CM and of a PM
    "pump": ("P", 28, 2.8, 950, 9000, 2000),
    "fan": ("F", 20, 2.2, 1400, 5000, 900),
    "gearbox": ("G", 12, 3.4, 1900, 21000, 6500),
}
REMARKS = {
    "CM": ("Bearing seized", "High vibration; tripped", "Seal blown"),
    "PM": ("Exchange unit",),
    "INSP": ("Route",),
}
WALL = {"shape": 6, "rate": 40, "spread": 0.4}


def day(number):
    return f"{FIRST_DAY + datetime.timedelta(int(number)):%d/%m/%Y}"


def plant_records():
    """A register, and the orders of a plant that now and then replaces a unit before it fails."""
    random, last = np.random.default_rng(11), (TODAY - FIRST_DAY).days
    register, orders = ["Asset Tag,Class,Area,Installed"], []
    for name, (letter, count, shape, scale, failure_cost, planned_cost) in CLASSES.items():
        for number in range(101, 101 + count):
            tag, installed = f"{letter}-{number}", int(random.integers(0, last - 500))
            register.append(f"{tag},{name},{random.choice(['Mill', 'Kiln', 'Utilities'])},{day(installed)}")
            orders.append((int(random.integers(installed + 1, last)), tag, "INSP", 120))
            time = installed
            while True:
                life, limit = scale * random.weibull(shape), scale * random.uniform(0.7, 1.6)
                time += int(min(life, limit)) + 1
                if time > last:
                    break
                code, cost = ("CM", failure_cost) if life < limit else ("PM", planned_cost)
                orders.append((time, tag, code, cost * random.gamma(25, 1 / 25)))
    rows = ["WO Number,Asset Tag,Date,Order Type,Description,Cost (EUR)"]
    for number, (time, tag, code, cost) in enumerate(sorted(orders), 40_001):
        written = tag.lower() if number == 40_050 else tag
        rows.append(f"{number},{written},{day(time)},{code},{random.choice(REMARKS[code])},{cost:.0f}")
    return {"plant-register.csv": register, "plant-orders.csv": rows}


def wall_records():
    """Thickness surveys of locations that each corrode at their own pace, from some years after they were new."""
    random = np.random.default_rng(8)
    rows = ["CML,Date,Nominal (mm),Minimum (mm),Thickness (mm)"]
    for number in range(1, 25):
        rate = random.gamma(WALL["spread"] ** -2, WALL["rate"] * WALL["spread"] ** 2)
        loss, before = random.gamma(WALL["shape"] * random.uniform(1, 8), 1 / rate), None
        for year in (2017, 2020, 2023, 2026):
            date = datetime.date(year, 9, 1) + datetime.timedelta(int(random.integers(0, 60)))
            loss += random.gamma(WALL["shape"] * (date - before).days / 365.25, 1 / rate) if before else 0
            rows.append(f"CML-{number:02},{date},12.7,6.4,{12.7 - loss:.2f}")
            before = date
    return {"wall-surveys.csv": rows}


def files():
    return {name: "\n".join([*rows, ""]) for name, rows in (plant_records() | wall_records()).items()}


if __name__ == "__main__":
    for name, text in files().items():
        (Path(__file__).parent.parent / "examples" / name).write_text(text, "utf-8")

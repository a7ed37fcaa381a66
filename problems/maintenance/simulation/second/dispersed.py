"""The second simulator's own way into the long run, which shares nothing with the first one's warm-up.

Each of its paths is a pair of runs: one starts with every unit new, and the other with every unit at a random point of
its life. The long run has been reached when the two no longer differ (Gelman and Rubin 1992).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.problems.maintenance.calendars import beat_period
from wearwise.problems.maintenance.plant import Calendar, Plant, Unit
from wearwise.problems.maintenance.simulation.batches import Timing
from wearwise.structures import Distribution
from wearwise.structures.distributions import Array, floats, random_law

MOST_STEPS = 40_000  # in a run
_LOG_ODDS = np.linspace(-12, 34, 185)


class Start(NamedTuple):
    """One unit at the start of many runs. `life` and `repair` are the times that are left of each."""

    state: Array
    wear: Array
    age: Array
    life: Array
    repair: Array


def first_timing(plant: Plant) -> Timing:
    """A first guess at the length of a run: some tens of the slowest unit's cycles, as far as the steps allow."""
    if plant.policy.horizon is not None:
        return Timing(0.0, plant.policy.horizon)
    if plant.regenerates:
        return Timing(0.0, math.inf)
    pace = sum(_pace(unit) * len(rows) for unit, rows in plant.like_units)
    pace += sum(shock.rate for shock in plant.layout.shocks) + sum(map(_calendar_pace, plant.calendars))
    rounds = (each.first_round + (8 + each.counted_rounds) * each.interval for each in plant.calendars)
    first_stages = max(rounds, default=0.0)  # both starts have these, so only a warm-up can get past them
    first_stages += beat_period(plant)  # and both start with the calendars in step
    slowest_unit = max(_settling_time(unit) + 8 * _time_unfound(plant, unit) for unit, _ in plant.like_units)
    warm_up = max(slowest_unit + _queueing_time(plant) + first_stages, 4 / pace)
    affordable = MOST_STEPS / (5 * pace)
    if warm_up <= 4 * affordable and first_stages <= affordable:
        return Timing(min(warm_up, affordable), 3 * min(warm_up, affordable), guessed=True)
    doubt = "The long run has not settled: it has too many events for the second simulator to reach it."
    return Timing(affordable / 20, 3 * affordable / 20, doubt=doubt, guessed=True)


@lru_cache(maxsize=64)
def _quantiles(amount: float | Distribution) -> tuple[Array, Array]:
    """Values of an amount from one end to the other, and the probability that each stands for."""
    if (law := random_law(amount)) is None:
        return floats([amount]), floats([1])
    values = law.quantile(special.expit(_LOG_ODDS))
    chances = special.expit(_LOG_ODDS) * special.expit(-_LOG_ODDS) * np.isfinite(values)
    return np.where(chances > 0, values, 0.0), chances / max(chances.sum(), 1e-300)


def mean_amount(amount: float | Distribution) -> float:
    """The mean, roughly, over the values that are finite."""
    return float(np.dot(*_quantiles(amount)))


def _mean_under_way(amount: float | Distribution) -> float:
    """The mean length of the life or the job that an observer at a random time finds: E[X²] / E[X]."""
    values, chances = _quantiles(amount)
    return float(values**2 @ chances) / max(float(values @ chances), 1e-300)


def _draw_under_way(amount: float | Distribution, most: float, size: int, random: np.random.Generator) -> Array:
    """The lengths of the lives or jobs that an observer at a random time finds, if none lasts beyond `most`."""
    values, chances = _quantiles(amount)
    weights = np.minimum(values, most) * chances
    return floats(random.choice(values, size, p=weights / weights.sum())) if weights.any() else np.zeros(size)


def _running_time(unit: Unit) -> float:
    """Roughly how long a unit runs between jobs. For a chain, the time scale of its slowest move."""
    if chain := unit.chain:
        rates = chain.moves[chain.reachable]
        return min(unit.age, unit.every, float(1 / rates[rates > 0].min(initial=math.inf)) or math.inf)
    lifetime, wear = unit.model.as_lifetime(), unit.model.as_wear()
    assert lifetime is not None
    share = min(1.0, unit.threshold / wear.failure_level) if wear else 1.0
    return min(unit.age, unit.every, mean_amount(lifetime) * max(share, 0.01))


def _settling_time(unit: Unit) -> float:
    """A guess at the time in which a unit forgets that it started new."""
    repairs = 8 * max(_mean_under_way(work.duration) for work in (unit.preventive, unit.corrective))
    calendar = 8 * unit.every if unit.every < math.inf else 0.0
    memoryless = unit.model.constant_rate is not None and unit.age == math.inf
    if memoryless and unit.standby is None:  # as good as new while it works
        return repairs + calendar
    lifetime = unit.model.as_lifetime()
    long_lives = _mean_under_way(lifetime) / mean_amount(lifetime) if lifetime else 1.0
    cycles = min(_running_time(unit) * max(8, 2 * long_lives), 8 * unit.age)
    turns = len(unit.standby.of) / unit.standby.active if unit.standby else 1.0  # the members run one after another
    return max(cycles * turns * _jobs_remembered(unit), calendar) + repairs


def _time_unfound(plant: Plant, unit: Unit) -> float:
    """How long a failure that every test misses may stay, if it is an age limit that ends it."""
    missed = unit.diagnosed < 1 and plant.coverage_of(unit) < 1
    return unit.age if missed and unit.age < unit.every else 0.0


def _jobs_remembered(unit: Unit) -> float:
    """By about what factor imperfect work makes a unit slower to forget. Under minimal repair, other work sets it."""
    residuals = (unit.residual, unit.age_residual, unit.repair_residual)
    return max(1.0, 0.5 / (1 - max((each for each in residuals if each < 1), default=0.0)))


def _queueing_time(plant: Plant) -> float:
    """A guess at the time in which the shelves and the crews' queues forget that they started full and empty."""
    times = [8 * _mean_under_way(spares.lead_time) for spares in plant.policy.spares.values()]
    for name, crew in plant.policy.crews.items():
        repairs = sum(mean_amount(unit.corrective.duration) for unit in plant.units if unit.crew == name)
        times.append(2 * repairs / max(crew.size, 1))
    return max(times, default=0.0)


def _pace(unit: Unit) -> float:
    """About how many events a unit has in a unit of time."""
    moves = float(unit.chain.leaving[0]) if unit.chain else 0.0
    events_in_a_cycle = 2 if unit.pool is None else 3
    return moves + events_in_a_cycle / (_running_time(unit) + mean_amount(unit.corrective.duration))


def _calendar_pace(calendar: Calendar) -> float:
    """About how many events a calendar has in a unit of time."""
    return (1 if calendar.duration == 0 else 2) / calendar.interval


def worn_start(unit: Unit, size: int, random: np.random.Generator) -> Start:
    """A unit at random points of its cycle. That need not be its law in the long run, only far from new."""
    share = random.random(size)
    state = wear = np.zeros(size)
    life = np.full(size, math.inf)
    age = share * min(_running_time(unit), 1e300)
    if chain := unit.chain:
        state = floats(random.choice(np.flatnonzero(chain.reachable & (chain.levels > 0)), size))
    elif wearing := unit.model.as_wear():
        wear = share * min(unit.threshold, wearing.failure_level)
    elif lifetime := unit.model.as_lifetime():
        whole = _draw_under_way(lifetime, unit.age, size, random)
        age = share * np.minimum(whole, unit.age)
        life = whole - age
    repairing = mean_amount(unit.corrective.duration)
    in_repair = random.random(size) * (repairing + _running_time(unit)) < repairing
    repair = in_repair * random.random(size) * _draw_under_way(unit.corrective.duration, math.inf, size, random)
    return Start(state, wear, age, life, repair)

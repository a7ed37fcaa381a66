"""The second simulator's own way into the long run, which shares nothing with the first one's warm-up.

Each of its paths is a pair of runs: one starts with every unit new, and the other with every unit at a random point of
its life. The long run has been reached when the two no longer differ (Gelman and Rubin 1992).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.problems.maintenance.simulation.records import Timing
from wearwise.problems.maintenance.units import Plant, Unit
from wearwise.structures import Distribution, Lifetime, Markov, Wear
from wearwise.structures.distributions import Array, floats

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
    policy, inspection = plant.policy, plant.policy.inspection
    if policy.horizon is not None:
        return Timing(0.0, policy.horizon)
    if plant.regenerates:
        return Timing(0.0, math.inf)
    interval = inspection.longest if inspection else 0.0
    stages = interval * sum(stage.count or 0 for stage in inspection.stages) if inspection else 0.0
    settling = max(_settling_time(unit) for unit, _ in plant.like_units)
    pace = sum(_pace(unit) * len(rows) for unit, rows in plant.like_units) + sum(
        shock.rate for shock in plant.layout.shocks
    )
    pace += 1 / interval if interval else 0.0
    warm_up = max(settling + 8 * interval + stages, 4 / pace)
    affordable = MOST_STEPS / (5 * pace)
    if warm_up <= 4 * affordable:
        return Timing(min(warm_up, affordable), 3 * min(warm_up, affordable), guessed=True)
    doubt = "The long run has not settled: it has too many events for the second simulator to reach it."
    return Timing(affordable / 20, 3 * affordable / 20, doubt=doubt, guessed=True)


@lru_cache(maxsize=64)
def _quantiles(law: Distribution) -> tuple[Array, Array]:
    """Values of a law from one end to the other, and the probability that each stands for."""
    values = law.quantile(special.expit(_LOG_ODDS))
    chances = special.expit(_LOG_ODDS) * special.expit(-_LOG_ODDS) * np.isfinite(values)
    return np.where(chances > 0, values, 0.0), chances / max(chances.sum(), 1e-300)


def _mean(amount: float | Distribution) -> float:
    return float(np.dot(*_quantiles(amount))) if isinstance(amount, Distribution) else amount


def _running_time(unit: Unit) -> float:
    """Roughly how long a unit runs between jobs. For a Markov model, the time scale of its slowest move."""
    model = unit.model
    if isinstance(model, Markov):
        rates = model.generator[model.reachable]
        return min(unit.age, float(1 / rates[rates > 0].min(initial=math.inf)) or math.inf)
    assert isinstance(model, Lifetime)
    share = min(1.0, unit.threshold / model.failure_level) if isinstance(model, Wear) else 1.0
    return min(unit.age, _mean(model) * max(share, 0.01))


def _mean_under_way(amount: float | Distribution) -> float:
    """The mean length of the life or the job that an observer at a random time finds: E[X²] / E[X]."""
    if not isinstance(amount, Distribution):
        return amount
    values, chances = _quantiles(amount)
    return float(values**2 @ chances) / max(float(values @ chances), 1e-300)


def _settling_time(unit: Unit) -> float:
    """A guess at the time in which a unit forgets that it started new."""
    repair = unit.corrective.duration
    if unit.model.constant_rate is not None and unit.age == math.inf:  # as good as new while it works
        return 8 * _mean_under_way(repair)
    long_lives = _mean_under_way(unit.model) / _mean(unit.model) if isinstance(unit.model, Lifetime) else 1.0
    life = min(_running_time(unit) * max(8, 2 * long_lives), 8 * unit.age)
    return life + 8 * _mean_under_way(repair)


def _pace(unit: Unit) -> float:
    """About how many events a unit has in a unit of time."""
    moves = float(-unit.model.generator[0, 0]) if isinstance(unit.model, Markov) else 0.0
    return moves + 2 / (_running_time(unit) + _mean(unit.corrective.duration))


def _length_biased(amount: float | Distribution, most: float, size: int, random: np.random.Generator) -> Array:
    """The lengths of the lives or jobs that an observer at a random time finds under way."""
    if not isinstance(amount, Distribution):
        return np.full(size, amount)
    values, chances = _quantiles(amount)
    weights = np.minimum(values, most) * chances
    return floats(random.choice(values, size, p=weights / weights.sum())) if weights.any() else np.zeros(size)


def worn_start(unit: Unit, size: int, random: np.random.Generator) -> Start:
    """A unit at random points of its cycle. That need not be its law in the long run, only far from new."""
    model, zeros = unit.model, np.zeros(size)
    share = random.random(size)
    state, wear, age, life = zeros, zeros, share * min(_running_time(unit), 1e300), np.full(size, math.inf)
    if isinstance(model, Markov):
        reachable = dict(zip(model.states, model.reachable, strict=True))
        working = [place for place, name in enumerate(unit.order) if reachable[name] and model.states[name] > 0]
        state = floats(random.choice(working, size))
    elif isinstance(model, Wear):
        wear = share * min(unit.threshold, model.failure_level)
    elif isinstance(model, Lifetime):
        whole = _length_biased(model, unit.age, size, random)
        age = share * np.minimum(whole, unit.age)
        life = whole - age
    repairing = _mean(unit.corrective.duration)
    in_repair = random.random(size) * (repairing + _running_time(unit)) < repairing
    repair = in_repair * random.random(size) * _length_biased(unit.corrective.duration, math.inf, size, random)
    return Start(state, wear, age, life, repair)

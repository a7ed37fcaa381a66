"""The memoryless laws of lives, repairs and deliveries."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures import Distribution
from wearwise.structures.distributions import random_law
from wearwise.structures.models.chain import Chain


class Law(NamedTuple):
    """How a unit changes by itself. Its conditions are numbered from the best, which is that when new.

    levels: the performance in each condition. moves: from a condition, to another, the rate.
    start: the conditions that it may have at time 0, with their probabilities.
    """

    levels: tuple[float, ...]
    moves: tuple[tuple[int, int, float], ...]
    start: tuple[tuple[int, float], ...]

    @property
    def working(self) -> list[int]:
        """The conditions in which it has not failed."""
        return [condition for condition, level in enumerate(self.levels) if level > 0]


def law_of(unit: Unit) -> Law:
    """The law of a unit that has a Markov chain or a constant failure rate."""
    if chain := unit.model.as_chain():
        return _chain_law(chain, unit.model.starting_age)
    return Law((unit.levels[0], 0.0), ((0, 1, unit.model.constant_rate or 0.0),), ((0, 1.0),))


@lru_cache(maxsize=256)
def _chain_law(whole: Chain, age: float) -> Law:
    chain = whole.reordered(sorted(np.flatnonzero(whole.reachable).tolist(), key=lambda state: -whole.levels[state]))
    possible = np.argwhere(chain.moves).tolist()
    moves = [(source, target, float(chain.moves[source, target])) for source, target in possible]
    start = [(condition, chance) for condition, chance in enumerate(chain.after_working(age).tolist()) if chance]
    return Law(tuple(chain.levels.tolist()), tuple(moves), tuple(start))


def ending_rate(time: float | Distribution) -> float:
    """The rate at which a time ends: infinite for a time of 0, and not a number for one that has a memory."""
    distribution = random_law(time)
    if distribution is None:
        return math.inf if time == 0 else math.nan
    law = distribution.as_standard_law()
    if law is None or law.location:
        return math.nan
    exponential = law.family == "exponential" or (law.family in ("weibull", "gamma") and law.shape == 1)
    return 1 / law.scale if exponential else math.nan


def memory(plant: Plant) -> str | None:
    """Which of the plant's times has a memory, if one has."""
    for unit, _ in plant.like_units:
        if unit.model.as_chain() is None and (unit.model.constant_rate is None or unit.model.as_wear()):
            return f"{unit.name} has neither a constant failure rate nor a Markov model"
        if math.isnan(ending_rate(unit.corrective.duration)):
            return f"the repair time of {unit.name} is neither exponential nor 0"
    for name, pool in plant.policy.spares.items():
        if math.isnan(ending_rate(pool.lead_time)):
            return f"the lead time of {name} is neither exponential nor 0"
    return None

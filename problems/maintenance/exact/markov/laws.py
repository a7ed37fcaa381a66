"""The memoryless laws of lives, repairs and deliveries."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures import Distribution
from wearwise.structures.distributions import expectation, random_law
from wearwise.structures.models.chain import Chain


class Law(NamedTuple):
    """How a unit changes by itself. Its conditions are numbered from the best, which is that when new.

    levels: the performance in each condition. moves: from a condition, to another, the rate.
    start: the conditions that it may have at time 0, with their probabilities.
    depths: for each condition, the least coverage of a test that finds it; 0 for one that works.
    """

    levels: tuple[float, ...]
    moves: tuple[tuple[int, int, float], ...]
    start: tuple[tuple[int, float], ...]
    depths: tuple[float, ...] = ()

    @property
    def working(self) -> list[int]:
        """The conditions in which it has not failed."""
        return [condition for condition, level in enumerate(self.levels) if level > 0]

    @property
    def failing(self) -> float:
        """At least the rate at which it fails, in any condition."""
        return sum(rate for _, target, rate in self.moves if not self.levels[target])


class Timing(NamedTuple):
    """How long a job or a delivery takes: the rate at which it ends, or else its fixed length. The other is 0.

    One that takes no time has an infinite rate.
    """

    rate: float
    length: float = 0.0


def law_of(unit: Unit, coverages: Iterable[float] = ()) -> Law:
    """The law of a unit that has a Markov chain or a constant failure rate, and tests with these coverages."""
    if chain := unit.model.as_chain():
        law = _chain_law(chain, unit.model.starting_age)
    else:
        law = Law((unit.levels[0], 0.0), ((0, 1, unit.model.constant_rate or 0.0),), ((0, 1.0),))
    return _by_depth(law, tuple(sorted({1.0, *coverages} - {0.0})) if unit.diagnosed < 1 else (1.0,))


@lru_cache(maxsize=256)
def _by_depth(law: Law, depths: tuple[float, ...]) -> Law:
    """The law with its failed conditions once for each band of depth, given where the bands end."""
    working = len(law.working)
    failed = len(law.levels) - working
    moves = [move for move in law.moves if max(move[:2]) < working]
    for band, (low, high) in enumerate(pairwise((0.0, *depths))):
        for source, target, rate in (move for move in law.moves if max(move[:2]) >= working):
            ends = [each + band * failed * (each >= working) for each in (source, target)]
            moves.append((ends[0], ends[1], rate * (high - low) if source < working else rate))
    of_conditions = (0.0,) * working + tuple(depth for depth in depths for _ in range(failed))
    return Law(law.levels[:working] + (0.0,) * (failed * len(depths)), tuple(moves), law.start, of_conditions)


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


def timing(time: float | Distribution) -> Timing:
    """The timing of what is exponential or fixed. That of any other time has a rate that is not a number."""
    if random_law(time) is None and (length := expectation(time)):
        return Timing(0.0, length)
    return Timing(ending_rate(time))


def memory(plant: Plant, fixed_times: bool = False) -> str | None:
    """Which of the plant's times has a memory, if one has. With `fixed_times`, a fixed one does not count."""
    times: dict[str, float | Distribution] = {}
    for unit, _ in plant.like_units:
        if unit.model.as_chain() is None and (unit.model.constant_rate is None or unit.model.as_wear()):
            return f"{unit.name} has neither a constant failure rate nor a Markov model"
        times[f"the repair time of {unit.name}"] = unit.corrective.duration
        if unit.maintained_early:
            times[f"the time of preventive work on {unit.name}"] = unit.preventive.duration
    times |= {f"the lead time of {name}": pool.lead_time for name, pool in plant.policy.spares.items()}
    for what, time in times.items():
        if math.isnan(timing(time).rate if fixed_times else ending_rate(time)):
            return f"{what} is neither exponential nor {'fixed' if fixed_times else 0}"
    return None

"""Probabilities so near 1 that a float cannot tell them apart, on a scale where it can.

A search minimises. For a probability p that is to be maximised it hears 1 − p, which keeps its digits however many
nines p has. For a tiny p, where 1 − p would lose them, the scale goes on in the logarithm of p, with the same slope.
"""

import math
from collections.abc import Mapping
from typing import Any

from wearwise.spec.precise import difference, one_less
from wearwise.study.job import Job

_NEAR_ONE = 1e-3  # from this shortfall on, a probability carries the digits of its complement
_TINY = 1e-4
_LEAST = math.ulp(0.0)


def complements(job: Job) -> dict[str, str]:
    """For each name that means a metric with a complement, that complement."""
    found: dict[str, str] = {}
    for name, metric in job.kind.metrics.items() if job.kind else ():
        if metric.complement:
            spellings = {name, f"metrics.{name}"} - job.own_names
            found |= dict.fromkeys(sorted(spellings), metric.complement)
    return found


def keep_digits(scope: dict[str, Any], metrics: Mapping[str, float], pairs: Mapping[str, str]) -> None:
    """Give each probability near 1 in the scope the digits of its complement."""
    for name, complement in pairs.items():
        if name in scope and metrics.get(complement, 1) < _NEAR_ONE:
            scope[name] = one_less(metrics[complement])


def score_of(chance: float) -> float:
    """What a search hears of a probability that is to be maximised. It falls as the probability rises."""
    if chance >= _TINY or chance == -math.inf:
        return difference(1, chance)
    return 1 - _TINY + _TINY * (math.log(_TINY) - math.log(max(chance, _LEAST)))


def chance_of(score: float) -> float:
    """The inverse of `score_of`."""
    if 0 <= score < _NEAR_ONE:
        return one_less(score)
    if score <= 1 - _TINY or score == math.inf:
        return 1 - score
    if score >= score_of(0):
        return 0.0
    return _TINY * math.exp((1 - _TINY - score) / _TINY)

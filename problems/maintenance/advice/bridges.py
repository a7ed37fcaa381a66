"""The growth of Wiener wear, with the times of its failures from the bridge.

A model's own `draw_growth` inverts its law instead, which takes most of the time of advice on a large fleet.
"""

import numpy as np
from numpy.random import Generator

from wearwise.structures import Process
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Growth


def wiener_growth(process: Process, gap: Array, age: Array, span: Array, random: Generator) -> Growth:
    """What becomes, within each span, of units that are `gap` below the failure level."""
    increments = process.draw_increments(age, span, random)
    fails = process.draw_peaks(increments, age, span, random) >= gap
    times = np.full(len(gap), np.inf)
    times[fails] = _passage_times(process, gap[fails], increments[fails], age[fails], span[fails], random)
    return Growth(increments, times)


def _passage_times(process: Process, gap: Array, rise: Array, age: Array, span: Array, random: Generator) -> Array:
    """On the clock t / (1 − t) the bridge is a Wiener process with drift, whose passage time is inverse Gaussian."""
    clock = np.maximum(process.clock(age, span), 1e-100)
    gap = np.maximum(gap, 1e-100)
    mean = gap / np.maximum(np.abs(rise - gap), 1e-6 * gap)  # beyond that, NumPy's variates lose their digits
    odds = np.maximum(random.wald(mean, gap**2 / (process.variance * clock)), 0)
    passed = clock * odds / (1 + odds)
    if process.time_exponent == 1:
        return floats(passed)
    then = (age**process.time_exponent + passed) ** (1 / process.time_exponent)
    return floats(np.clip(then - age, 0, span))

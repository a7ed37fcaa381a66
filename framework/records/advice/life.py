"""Remaining life, from the survival functions of many assets at once."""

import math

import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.advice import LIFE_PROBABILITIES

Array = NDArray[np.float64]


def life_from_curves(spans: Array, survival: Array) -> Array:
    """The three quantiles for each row of `survival`, which is tabulated at rising `spans` that start at 0.

    `spans` is one row for all, or a row for each. A curve that does not fall far enough gives infinity.
    """
    return np.array([_quantiles(spans[n] if spans.ndim > 1 else spans, survival[n]) for n in range(len(survival))])


def _quantiles(spans: Array, survival: Array) -> list[float]:
    """In plain floats: curves mostly come one at a time, and arrays of three numbers are slow."""
    found = []
    for probability in LIFE_PROBABILITIES:
        level = 1 - probability
        after = int((survival <= level).argmax())
        low = survival.item(after)
        if low > level:  # the curve never falls so far
            found.append(math.inf)
        elif after == 0:
            found.append(spans.item(0))
        else:
            high = survival.item(after - 1)
            start = spans.item(after - 1)
            found.append(start + (high - level) / (high - low) * (spans.item(after) - start))
    return found

"""The table from which the compiled simulator draws the life that is left at an age."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.structures import Distribution
from wearwise.structures.distributions import Array

_CHANCES = special.expit(np.linspace(-36, 20, 8193))
_STEPS_BEYOND = 4096
_FIRST_CHANCES = np.exp(np.linspace(-92, -36, 2048, endpoint=False))  # from 1e-40, for failures that are forced
_MOST_HAZARD = 1e8  # more failures under minimal repair than a path has room for


class HazardTable(NamedTuple):
    """Rising ages from 0, and the cumulative hazard at each, which is taken as linear between them.

    may_never_fail: whether the hazard has a limit, so that a unit can outlive the table by never failing.
    """

    ages: Array
    hazards: Array
    may_never_fail: bool


@lru_cache(maxsize=64)
def hazard_table(law: Distribution) -> HazardTable:
    """A law's cumulative hazard at its quantiles, and beyond them as far as it has digits."""
    with np.errstate(all="ignore"):
        quantiles = law.quantile(_CHANCES)
        finite = quantiles[np.isfinite(quantiles)]
        just_before = finite * (1 - 1e-12)  # where the hazard jumps, if the law has an atom
        beyond = _ages_beyond(law, finite.max(initial=1e-300))
        first = np.nan_to_num(law.quantile(_FIRST_CHANCES), posinf=0.0)
        ages = np.unique(np.concatenate([[0.0], np.maximum(first, 0.0), just_before, finite, beyond]))
        hazards = np.maximum.accumulate(law.cumulative_hazard(ages))
    known = np.isfinite(hazards)
    ages, hazards = ages[known], hazards[known]
    if hazards[-1] < -np.log1p(-_CHANCES[-1]) and len(finite) == len(quantiles):  # all that are left fail there
        ages = np.append(ages, ages[-1] * (1 + 1e-11))
        hazards = np.append(hazards, _MOST_HAZARD)
    return HazardTable(ages, hazards, len(finite) < len(quantiles))


def _ages_beyond(law: Distribution, last: float) -> Array:
    """Ages from the last quantile to where the hazard is beyond counting, or has no digits left."""
    coarse = last * (1 + np.geomspace(1e-12, 1e30, 512))
    within = coarse[law.cumulative_hazard(coarse) <= _MOST_HAZARD]
    end = coarse[min(len(within), len(coarse) - 1)]
    return np.geomspace(last, end, _STEPS_BEYOND)

"""The far tails of random durations, cut into bands, each of which is a sixteenth as likely as that before it."""

import numpy as np

from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.structures import Distribution
from wearwise.structures.distributions import Array

_MOST_BANDS = 9
_BANDS_WHERE_NOTHING_AGES = 3
_LEAST_GROWTH = 1.02  # from one band to the next, below which the law is as good as at its end
_HEAVY = 10.0  # growth over the first bands, from which even the lower moments lie far out


def tail_times(law: Distribution) -> Array:
    """The durations beyond which ever less lies, from the start of the first band to well into the last."""
    bits = g.FIRST_BAND_BITS + np.arange((_MOST_BANDS + 1) * g.BAND_BITS * g.TIMES_IN_A_BIT + 1) / g.TIMES_IN_A_BIT
    return np.maximum.accumulate(law.quantile(1 - 2.0**-bits))


def bands_worth_forcing(plant: Plant, times: Array, longest: float) -> int:
    """How many of a law's bands get branches.

    A duration counts by a low power of itself, unless a reserve ages meanwhile or it may run into a planned outage.
    """
    starts = times[:: g.BAND_BITS * g.TIMES_IN_A_BIT]
    units = [unit for unit, _ in plant.like_units]
    reserves_age = any(unit.standby and unit.model.constant_rate is None for unit in units)
    planned = any(map(plant.has_planned_outages, units))
    far = reserves_age or planned or starts[_BANDS_WHERE_NOTHING_AGES] > _HEAVY * starts[0]
    grows = (starts[1:] >= _LEAST_GROWTH * starts[:-1]) & (starts[:-1] < longest) & np.isfinite(starts[1:])
    return min(int(np.cumprod(grows).sum()), _MOST_BANDS if far else _BANDS_WHERE_NOTHING_AGES)

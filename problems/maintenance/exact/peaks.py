"""The chance that the system is down as it goes over time: its curve, and its highest value."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wearwise.contracts.kind import Context
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array

PEAK = "peak_unavailability"
_MOST_POINTS = 3000


class Curve(NamedTuple):
    """The chance that the system is down at times that never fall. A jump has two points at one time.

    settled: whether it is a stretch of the long run, and not the horizon from its start.
    subsystems: the chance that each is down, at the same times.
    """

    times: Array
    values: Array
    settled: bool
    subsystems: Mapping[str, Array]

    def thinned(self) -> "Curve":
        """The curve with a few thousand points at most: the ends, and the lowest and highest of each short stretch."""
        count = len(self.times)
        if count <= _MOST_POINTS:
            return self
        stretches = np.floor(self.times / self.times[-1] * (_MOST_POINTS // 2 - 2))
        by_value = np.lexsort((self.values, stretches))
        firsts = np.flatnonzero(np.diff(stretches, prepend=-1))
        kept = np.unique([0, count - 1, *by_value[firsts], *by_value[firsts - 1]])
        subsystems = {name: values[kept] for name, values in self.subsystems.items()}
        return Curve(self.times[kept], self.values[kept], self.settled, subsystems)


def wants_peak(plant: Plant, context: Context) -> bool:
    """Whether the peak is to be worked out."""
    return plant.any_hidden and (context.final or PEAK in context.wanted)

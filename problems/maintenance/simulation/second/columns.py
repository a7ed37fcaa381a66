"""The second simulator's arrays: a row for each unit, and a column for each run."""

import math
from collections.abc import Callable, Iterable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

Mask = NDArray[np.bool_]


class PerRun:
    """An object with arrays, named in `per_run`, whose last index is the run."""

    per_run: ClassVar[tuple[str, ...]] = ()

    def keep(self, runs: Mask) -> None:
        """Drop all the other runs."""
        for name in self.per_run:
            setattr(self, name, getattr(self, name).compress(runs, axis=-1))


class Keys:
    """The units' keys, each as a column."""

    def __init__(self, plant: Plant) -> None:
        def column(key: Callable[[Unit], float]) -> Array:
            return floats([[key(unit)] for unit in plant.units])

        self.best = column(lambda unit: unit.levels[0])
        self.dormancy = column(lambda unit: unit.standby.dormancy if unit.standby else 1.0)
        self.in_standby_group = column(lambda unit: unit.standby is not None) > 0
        self.hidden = column(lambda unit: unit.hidden) > 0
        self.has_pool = column(lambda unit: unit.pool is not None) > 0
        self.opportunistic = column(lambda unit: unit.opportunistic)
        self.age = column(lambda unit: unit.age)
        self.opportunistic_age = column(lambda unit: unit.opportunistic_age)
        self.threshold = column(lambda unit: unit.threshold)
        self.residual = column(lambda unit: unit.residual)
        self.age_residual = column(lambda unit: unit.age_residual)
        self.repair_residual = column(lambda unit: unit.repair_residual)
        self.preventive_priority = column(lambda unit: unit.preventive.priority)
        self.corrective_priority = column(lambda unit: unit.corrective.priority)
        self.has_age_limits = bool((self.age < math.inf).any())


def rows_of(plant: Plant, names: Iterable[str]) -> Indices:
    """The rows of the named units, in the order of the names."""
    rows = {unit.name: row for row, unit in enumerate(plant.units)}
    return np.array([rows[name] for name in names], np.intp)


def rows_with_any(which: Mask) -> list[int]:
    """The rows in which any run is marked."""
    return [int(row) for row in np.flatnonzero(which.any(axis=1))]

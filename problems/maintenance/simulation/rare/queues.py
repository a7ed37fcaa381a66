"""The crews and pools that can keep a job waiting for long, and the chance that they will."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.tails import time_between_jobs
from wearwise.structures.distributions import Array, expectation, floats

_LONG = 4.0  # times a crew's shortest job, from which a job holds the others up
_MOST_COUNTED = 64  # members or parts, beyond which a shortage is taken to need no guidance


class SlowQueue(NamedTuple):
    """A pool, or a crew whose jobs differ much in length.

    number: among the plant's queues.
    members: the units that it serves.
    holders: those that take one of its `size` for about the time `wait`.
    load: how many they hold on average.
    """

    number: int
    size: int
    members: list[int]
    holders: list[int]
    wait: float
    load: float

    def shortages(self, times: Array) -> Array:
        """For each number that is taken now, the chance at each of the times that all are, as if none ever had to wait.

        Those taken now that still are follow a binomial law, and the newly taken a Poisson one (Takács 1962).
        """
        stays = np.exp(-times / self.wait)
        arrivals = -self.load * np.expm1(-times / self.wait)
        lacking = self.size - np.arange(self.size + 1)[:, None]
        rows = [np.where(lacking > 0, special.gammainc(np.maximum(lacking, 1), arrivals), 1.0)]
        for _ in range(self.size):
            rows.append((1 - stays) * rows[-1][:-1] + stays * rows[-1][1:])
        return floats([row[0] for row in rows])


def slow_queues(plant: Plant) -> list[SlowQueue]:
    """The crews, and then the pools, that the guide must follow."""
    return [queue for queue in (*_crews(plant), *_pools(plant)) if queue.wait > 0 and queue.size <= _MOST_COUNTED]


def _load(plant: Plant, units: list[Unit], wait: float) -> float:
    return sum(wait / time_between_jobs(plant, unit) for unit in units)


def _crews(plant: Plant) -> Iterator[SlowQueue]:
    for number, (name, crew) in enumerate(plant.policy.crews.items()):
        jobs = {row: unit.longer_job for row, unit in enumerate(plant.units) if unit.crew == name}
        repairs = [expectation(plant.units[row].corrective.duration) for row in jobs]
        if len(jobs) > crew.size and (wait := max(jobs.values())) > _LONG * min(repairs):
            holders = [row for row, length in jobs.items() if _LONG * length >= wait]
            load = _load(plant, [plant.units[row] for row in holders], wait)
            yield SlowQueue(number, crew.size, list(jobs), holders, wait, load)


def _pools(plant: Plant) -> Iterator[SlowQueue]:
    for number, (name, pool) in enumerate(plant.policy.spares.items(), len(plant.policy.crews)):
        members = [row for row, unit in enumerate(plant.units) if unit.pool == name]
        wait = expectation(pool.lead_time)
        load = _load(plant, [plant.units[row] for row in members], wait)
        yield SlowQueue(number, pool.stock, members, members, wait, load)

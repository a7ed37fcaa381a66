"""About how long a job waits for its part and its crew, from the declared laws alone.

A job of low priority waits until no job of a higher one does. Under a heavy load that can take thousands of repairs.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.tails import time_between_jobs
from wearwise.structures.distributions import expectation

_ENDLESS = 1e100


def time_in_queues(plant: Plant, unit: Unit) -> float:
    """The wait of a repair that finds the shelf empty and the crew at work."""
    priority = unit.corrective.priority
    for_part = 0.0 if unit.pool is None else _wait_for_part(plant, unit.pool, priority)
    for_crew = 0.0 if unit.crew is None else _wait_for_crew(plant, unit.crew, priority)
    return for_part + for_crew


@lru_cache(maxsize=64)
def _wait_for_crew(plant: Plant, crew: str, priority: float) -> float:
    size, longest = plant.policy.crews[crew].size, max(plant.crew_jobs(crew))
    rivals = [unit for unit in plant.units if unit.crew == crew and _outranks(unit, priority)]
    if not 0 < size <= len(rivals):
        return longest
    load = sum(unit.longer_job / time_between_jobs(plant, unit) for unit in rivals) / len(rivals)
    completions = _busy_period(len(rivals) - size, lambda waiting: load / size)
    return max(longest, completions * max(unit.longer_job for unit in rivals) / size)


@lru_cache(maxsize=64)
def _wait_for_part(plant: Plant, pool: str, priority: float) -> float:
    stock, lead_time = plant.policy.spares[pool].stock, expectation(plant.policy.spares[pool].lead_time)
    rivals = [unit for unit in plant.units if unit.pool == pool and _outranks(unit, priority)]
    if not rivals:
        return lead_time
    load = sum(lead_time / time_between_jobs(plant, unit) for unit in rivals) / len(rivals)
    deliveries = _busy_period(len(rivals), lambda waiting: load / (stock + waiting + 2))
    return lead_time * max(1.0, deliveries / (stock + 1))


def _outranks(unit: Unit, priority: float) -> bool:
    return unit.corrective.priority > priority or (unit.maintained_early and unit.preventive.priority > priority)


def _busy_period(sources: int, load: Callable[[int], float]) -> float:
    """The mean number of services until none of so many sources waits, as a birth-and-death chain (Takács 1962).

    `load` is one source's rate of arrival over the rate of service, by how many wait already.
    """
    total = term = 1.0
    for waiting in range(sources):
        term = min(term * (sources - waiting) * load(waiting), _ENDLESS)
        total += term
    return total if math.isfinite(total) else _ENDLESS

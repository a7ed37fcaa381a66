"""Where the loss comes from: the accounts of each unit, queue and period, and the breakdown that follows from them.

Every method keeps its accounts in rows of the same columns. A simulator has a row for each path, and an exact method
has one row of means.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, expectation, floats

# The whole plant: the time that was measured, and the system's downtime within it.
TIME, DOWNTIME = range(2)
PLANT_COLUMNS = 2
# A unit: its failures, its time failed or in maintenance, what its inspections and jobs cost, and the system's
# downtime while it was failed, in maintenance or degraded.
FAILURES, OUTAGE, COST, SHARED_DOWNTIME = range(4)
UNIT_COLUMNS = 4
# A crew or a pool: the jobs that came, those that did not wait, the time that all waited, and the time that members
# were at work or parts lay on the shelf.
ARRIVALS, SERVED_AT_ONCE, WAITED, HELD = range(4)
QUEUE_COLUMNS = 4
# A period of the horizon: all its costs, the system's downtime, and the production lost, as time at no output.
PERIOD_COST, PERIOD_DOWNTIME, PERIOD_SHORTFALL = range(3)
PERIOD_COLUMNS = 3
# A subsystem has one column: the time that it was down. A method that does not know that leaves them all at 0.

PERCENTILES = (10, 90)
_FEW = 25  # paths with an event, below which an error allows for two more

Sections = dict[str, dict[str, dict[str, float]]]
"""Figures by section, by name and by what they measure."""


class Breakdown(NamedTuple):
    """The figures, and the standard errors of those that are simulated."""

    figures: Sections
    errors: Sections


class Accounts:
    """Rows of accounts. `whole`, `units`, `queues`, `periods` and `subsystems` are views, with the row as first index.

    The queues are the crews and then the pools, each as they are listed.
    """

    def __init__(self, plant: Plant, rows: Array) -> None:
        self.plant, self.rows = plant, rows
        whole, units, queues, periods, self.subsystems = np.split(rows, np.cumsum(Accounts.widths(plant))[:-1], axis=1)
        self.whole = whole
        self.units = units.reshape(len(rows), -1, UNIT_COLUMNS)
        self.queues = queues.reshape(len(rows), len(plant.queues), QUEUE_COLUMNS)
        self.periods = periods.reshape(len(rows), plant.periods, PERIOD_COLUMNS)

    @staticmethod
    def widths(plant: Plant) -> tuple[int, ...]:
        """The number of columns for the whole plant, the units, the queues, the periods and the subsystems."""
        units, queues = len(plant.units), len(plant.queues)
        periods = PERIOD_COLUMNS * plant.periods
        return PLANT_COLUMNS, UNIT_COLUMNS * units, QUEUE_COLUMNS * queues, periods, len(plant.subsystems)

    @staticmethod
    def blank(plant: Plant, rows: int = 1) -> "Accounts":
        return Accounts(plant, np.zeros((rows, sum(Accounts.widths(plant)))))

    def breakdown(self) -> Breakdown:
        """The figures. One whose divisor is 0, such as a share of no downtime, is left out."""
        found = Breakdown({}, {})
        for section, name, figure, (value, error) in self._figures():
            if math.isnan(value):
                continue
            found.figures.setdefault(section, {}).setdefault(name, {})[figure] = value
            if error:
                found.errors.setdefault(section, {}).setdefault(name, {})[figure] = error
        return found

    def _figures(self) -> Iterator[tuple[str, str, str, tuple[float, float]]]:
        if self.subsystems.any():
            yield from _named("subsystems", list(self.plant.subsystems), self._subsystems())
        yield from _named("components", [unit.name for unit in self.plant.units], self._components())
        crews = len(self.plant.policy.crews)
        yield from _named("crews", list(self.plant.policy.crews), self._crews(self.queues[:, :crews]))
        yield from _named("spares", list(self.plant.policy.spares), self._pools(self.queues[:, crews:]))
        if self.plant.periods:
            yield from _named("periods", [str(number + 1) for number in range(self.plant.periods)], self._periods())
        if self.plant.periods and len(self.rows) > 1:
            yield from _named("percentiles", list(map(str, PERCENTILES)), self._percentiles())

    def _subsystems(self) -> dict[str, Array]:
        longest = self.subsystems.max()
        return {
            "unavailability": _ratio(self.subsystems, self.whole[:, [TIME]], event=longest),
            "share": _ratio(self.subsystems, self.subsystems.sum(axis=1, keepdims=True), event=longest),
        }

    def _components(self) -> dict[str, Array]:
        time, downtime = self.whole[:, [TIME]], self.whole[:, [DOWNTIME]]
        can_fail, outage, cost = self._one_failure()
        return {
            "failure_rate": _ratio(self.units[..., FAILURES], time, event=can_fail),
            "unavailability": _ratio(self.units[..., OUTAGE], time, event=outage),
            "cost_rate": _ratio(self.units[..., COST], time, event=cost),
            "downtime_share": _ratio(self.units[..., SHARED_DOWNTIME], downtime, event=downtime.max()),
        }

    def _one_failure(self) -> Array:
        """For each unit, what one failure may add to its failures, its outage and its cost."""
        found = np.zeros((3, len(self.plant.units)))
        for unit, rows in self.plant.like_units:
            wait = self._crew_waits.get(unit.crew, 0.0) + self._pool_waits.get(unit.pool, 0.0)
            outage = wait + expectation(unit.corrective.duration)
            found[:, rows] = unit.can_fail * floats([[1], [outage], [unit.corrective.cost]])
        return found

    @cached_property
    def _crew_waits(self) -> dict[str | None, float]:
        """About how long a job waits for each crew if it must: 0 for one that has a member for every unit."""
        waits: dict[str | None, float] = {}
        for name, crew in self.plant.policy.crews.items():
            jobs = self.plant.crew_jobs(name)
            waits[name] = max(jobs) if len(jobs) > crew.size else 0.0
        return waits

    @cached_property
    def _pool_waits(self) -> dict[str | None, float]:
        return {name: expectation(pool.lead_time) for name, pool in self.plant.policy.spares.items()}

    def _waiting(self, queues: Array, waits: dict[str | None, float]) -> dict[str, Array]:
        one_wait = floats(list(waits.values()))
        time = self.whole[:, [TIME]]
        return {
            "mean_wait": _ratio(queues[..., WAITED], queues[..., ARRIVALS], event=one_wait),
            "mean_queue": _ratio(queues[..., WAITED], time, event=one_wait),
            "job_rate": _ratio(queues[..., ARRIVALS], time),
        }

    def _crews(self, queues: Array) -> dict[str, Array]:
        sizes = floats([crew.size for crew in self.plant.policy.crews.values()])
        utilisation = _ratio(queues[..., HELD], self.whole[:, [TIME]] * sizes)
        return {"utilisation": utilisation, **self._waiting(queues, self._crew_waits)}

    def _pools(self, queues: Array) -> dict[str, Array]:
        return {
            "fill_rate": _complement(_ratio(_kept_waiting(queues), queues[..., ARRIVALS], event=1.0)),
            **self._waiting(queues, self._pool_waits),
            "mean_stock": _ratio(queues[..., HELD], self.whole[:, [TIME]]),
        }

    def _periods(self) -> dict[str, Array]:
        length = self.whole[:, [TIME]] / self.plant.periods
        ends = length[0] * np.arange(1, self.plant.periods + 1)
        outage, loss = (self.periods[..., column].max() for column in (PERIOD_DOWNTIME, PERIOD_SHORTFALL))
        return {
            "end": np.stack([ends, 0 * ends], axis=1),
            "cost": _ratio(self.periods[..., PERIOD_COST], np.ones_like(length)),
            "unavailability": _ratio(self.periods[..., PERIOD_DOWNTIME], length, event=outage),
            "production_availability": _complement(_ratio(self.periods[..., PERIOD_SHORTFALL], length, event=loss)),
        }

    def _percentiles(self) -> dict[str, Array]:
        totals = self.periods.sum(axis=1)
        production = 1 - totals[:, PERIOD_SHORTFALL] / self.whole[:, TIME]
        return {"total_cost": _quantiles(totals[:, PERIOD_COST]), "production_availability": _quantiles(production)}


def _named(
    section: str, names: list[str], figures: dict[str, Array]
) -> Iterator[tuple[str, str, str, tuple[float, float]]]:
    for figure, pairs in figures.items():
        for name, (value, error) in zip(names, pairs.tolist(), strict=True):
            yield section, name, figure, (value, error)


def _kept_waiting(queues: Array) -> Array:
    return queues[..., ARRIVALS] - queues[..., SERVED_AT_ONCE]


def _complement(shares: Array) -> Array:
    """One minus each share, with the same error."""
    return np.stack([np.maximum(1 - shares[:, 0], 0), shares[:, 1]], axis=1)


def _ratio(amounts: Array, divisors: Array, event: Array | float = 0.0) -> Array:
    """For each column, the ratio of the means and its standard error by the delta method (Asmussen and Glynn 2007).

    Where few paths have an amount, the error allows for two more of the largest, or of `event` if that is larger.
    """
    paths, divisor = len(amounts), divisors.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where(divisor > 0, np.maximum(amounts.mean(axis=0), 0) / divisor, np.nan)
        squares = np.square(amounts - value * divisors).sum(axis=0)
        if paths >= 2 * _FEW:
            seldom = np.count_nonzero(amounts, axis=0) < _FEW
            squares += 2 * seldom * np.maximum(amounts.max(axis=0), event) ** 2
        error = np.sqrt(squares / (paths * (paths - 1))) / divisor if paths > 1 else 0 * value
    return np.stack([value, np.where(error > 1e-11 * value, error, 0.0)], axis=1)


def _quantiles(values: Array) -> Array:
    """Each percentile, and its standard error from the order statistics two errors either side (Woodruff 1952)."""
    shares = floats(PERCENTILES) / 100
    reach = 2 * np.sqrt(shares * (1 - shares) / len(values))
    low, value, high = np.quantile(values, np.clip([shares - reach, shares, shares + reach], 0, 1), method="nearest")
    error = (high - low) / 4
    return np.stack([np.maximum(value, 0), np.where(error > 1e-11 * value, error, 0.0)], axis=1)

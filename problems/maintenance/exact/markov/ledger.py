"""From the readings of the groups to the rates at which the plant's tallies and accounts grow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import accounts as a
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.accounts import Accounts
from wearwise.problems.maintenance.exact.markov import jobs
from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.readings import Readings
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import Array, floats


class Rates(NamedTuple):
    """What accrues in a unit of time, with the time as the first axis: the tallies, and parts of the accounts."""

    tallies: Array
    units: Array
    queues: Array
    subsystems: Array


class Ledger:
    """The rates at so many times, which are filled in group by group."""

    def __init__(self, plant: Plant, times: int) -> None:
        self._plant = plant
        self._rows = {unit.name: row for row, unit in enumerate(plant.units)}
        self._crews = {name: row for row, name in enumerate(plant.policy.crews)}
        self._pools = {name: row for row, name in enumerate(plant.policy.spares, len(self._crews))}
        self.rates = Rates(
            tallies=np.zeros((times, m.TALLIES)),
            units=np.zeros((times, len(plant.units), a.UNIT_COLUMNS)),
            queues=np.zeros((times, len(plant.queues), a.QUEUE_COLUMNS)),
            subsystems=np.zeros((times, len(plant.subsystems))),
        )
        self._drawn_on: set[str] = set()

    def add(self, other: "Ledger") -> None:
        """Book all that is in another ledger."""
        for part, amounts in zip(self.rates, other.rates, strict=True):
            part[:] += amounts
        self._drawn_on |= other._drawn_on

    def add_group(self, group: Group, reading: Readings) -> None:
        """Book a group's jobs and queues."""
        self.rates.tallies[:, m.SETUP] += reading.setup
        for members, logged, out, repairing in zip(
            group.members, reading.logged, reading.out, reading.repairing, strict=True
        ):
            self._add_jobs(members, logged, repairing)
            self.share(members, a.FAILURES, logged[jobs.FAILED])
            self.share(members, a.OUTAGE, out)
        if group.crews or group.pools:
            pools = [self._pools[name] for name in group.pools]
            crews = [self._crews[name] for name in group.crews]
            self.rates.queues[:, crews + pools, a.WAITED] = reading.queued.T
            self.rates.queues[:, pools, a.HELD] = reading.shelved.T
            self._drawn_on.update(group.pools)

    def share(self, members: Sequence[Unit], column: int, amount: Array) -> None:
        """Add a lump's figure evenly to the accounts of its members."""
        each = amount / len(members)
        for member in members:
            self.rates.units[:, self._rows[member.name], column] += each

    def _add_jobs(self, members: Sequence[Unit], logged: Array, repairing: Array) -> None:
        """A lump's jobs go to its members, its crew and its pool."""
        unit, rates = members[0], self.rates
        repairs, services = unit.corrective.cost * logged[jobs.STARTED], unit.preventive.cost * logged[jobs.SERVICED]
        rates.tallies[:, m.CORRECTIVE] += repairs
        rates.tallies[:, m.PREVENTIVE] += services
        self.share(members, a.COST, repairs + services)
        if unit.crew is not None:
            crew = rates.queues[:, self._crews[unit.crew]]
            crew[:, a.ARRIVALS] += logged[jobs.SUPPLIED] + logged[jobs.DELIVERED]
            crew[:, a.HELD] += repairing
        if unit.pool is not None and not unit.repair_residual:
            pool = rates.queues[:, self._pools[unit.pool]]
            pool[:, a.ARRIVALS] += logged[jobs.SUPPLIED] + logged[jobs.BACKORDERED]
            pool[:, a.SERVED_AT_ONCE] += logged[jobs.SUPPLIED]

    def closed(self) -> Rates:
        """The rates, once every group has been booked."""
        self.rates.tallies[:, m.TIME] = 1
        if spares := self._plant.policy.spares:
            for name in spares.keys() - self._drawn_on:
                self.rates.queues[:, self._pools[name], a.HELD] = spares[name].stock
            holding_costs = floats([pool.holding_cost for pool in spares.values()])
            self.rates.tallies[:, m.HOLDING] = self.rates.queues[:, len(self._crews) :, a.HELD] @ holding_costs
        return self.rates


def cost_of(plant: Plant, tallies: Array) -> Array:
    """All the costs in each row of tallies."""
    return floats(tallies @ m.weights(plant)["cost_rate"])


def accounts_of(plant: Plant, amounts: Rates, by_period: bool) -> Accounts:
    """The accounts from what has accrued in each of some spans of time, which may be the periods of the horizon."""
    accounts = Accounts.blank(plant)
    accounts.whole[0, [a.TIME, a.DOWNTIME]] = amounts.tallies[:, [m.TIME, m.DOWNTIME]].sum(axis=0)
    accounts.units[0] = amounts.units.sum(axis=0)
    shared, downtime = accounts.units[0, :, a.SHARED_DOWNTIME], accounts.whole[0, a.DOWNTIME]
    shared[shared > downtime * (1 - 1e-12)] = downtime  # so that rounding does not show in a share of 1
    accounts.queues[0] = amounts.queues.sum(axis=0)
    accounts.subsystems[0] = amounts.subsystems.sum(axis=0)
    if by_period:
        accounts.periods[0, :, a.PERIOD_COST] = cost_of(plant, amounts.tallies)
        accounts.periods[0, :, a.PERIOD_DOWNTIME] = amounts.tallies[:, m.DOWNTIME]
        accounts.periods[0, :, a.PERIOD_SHORTFALL] = amounts.tallies[:, m.SHORTFALL]
    return accounts

"""A plant as independent chains and the structure that joins them, and the rates at which its accounts grow."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import accounts as a
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.accounts import Accounts
from wearwise.problems.maintenance.exact.markov import jobs
from wearwise.problems.maintenance.exact.markov.chains import GroupChain, chain_of
from wearwise.problems.maintenance.exact.markov.combining import Combination
from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.outputs import outputs
from wearwise.problems.maintenance.exact.markov.readings import Reader, Readings
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

_HELD = 20_000_000  # numbers at once, in the diagram


class Rates(NamedTuple):
    """What accrues in a unit of time, with the time as the first axis: the tallies, and two parts of the accounts."""

    tallies: Array
    units: Array
    queues: Array


class Model:
    """Making one builds the chains, and raises `TooLarge` if the diagram has more than `limit` entries."""

    def __init__(self, plant: Plant, groups: Sequence[Group], limit: int) -> None:
        self.plant, self.groups = plant, groups
        chains = {dynamics: chain_of(dynamics) for dynamics in dict.fromkeys(group.dynamics for group in groups)}
        seen = outputs(plant, groups, [chains[group.dynamics] for group in groups])
        shared: dict[Hashable, Reader] = {}
        self._readers = []
        for group, of_states in zip(groups, seen.of_states, strict=True):
            setup_costs = tuple(members[0].corrective.setup_cost for members in group.members)
            key = (group.dynamics, of_states.tobytes(), setup_costs)
            if key not in shared:
                shared[key] = Reader(chains[group.dynamics], of_states, setup_costs)
            self._readers.append(shared[key])
        counts, moves = [each.outputs for each in self._readers], [each.moves for each in self._readers]
        self._combination = Combination(plant, seen.module, counts, moves, limit)
        self._rows = {unit.name: row for row, unit in enumerate(plant.units)}
        self._crews = {name: row for row, name in enumerate(plant.policy.crews)}
        self._pools = {name: row for row, name in enumerate(plant.policy.spares, len(self._crews))}

    @property
    def pace(self) -> float:
        """The fastest rate at which the whole plant leaves a state."""
        fastest = {reader: float(reader.chain.moves.sum(axis=1).max()) for reader in set(self._readers)}
        return sum(fastest[reader] for reader in self._readers)

    def rates(self, distributions: Callable[[GroupChain], Iterable[Array]]) -> Rates:
        """The rates at some times. `distributions` gives a chain's at those times, as rows, some at a time."""
        readings = self._readings(distributions)
        times = len(readings[0].setup)
        blank = Accounts.blank(self.plant)
        rates = Rates(np.zeros((times, m.TALLIES)), blank.units.repeat(times, 0), blank.queues.repeat(times, 0))
        rates.tallies[:, m.TIME] = 1
        for name, pool in self.plant.policy.spares.items():  # unless a group draws on it
            rates.queues[:, self._pools[name], a.HELD] = pool.stock
        for group, reading in zip(self.groups, readings, strict=True):
            self._add_jobs(rates, group, reading)
            self._add_queues(rates, group, reading)
        step = max(1, _HELD // self._combination.size)
        for first in range(0, times, step):
            self._add_system(rates, readings, slice(first, first + step))
        holding_costs = floats([pool.holding_cost for pool in self.plant.policy.spares.values()])
        rates.tallies[:, m.HOLDING] = rates.queues[:, len(self._crews) :, a.HELD] @ holding_costs
        return rates

    def _readings(self, distributions: Callable[[GroupChain], Iterable[Array]]) -> list[Readings]:
        """Those of each group. A chain that several groups have is solved once."""
        readers: dict[GroupChain, list[Reader]] = {}
        parts: dict[Reader, list[Readings]] = {reader: [] for reader in self._readers}
        for reader in parts:
            readers.setdefault(reader.chain, []).append(reader)
        for chain, its_readers in readers.items():
            for chances in distributions(chain):
                for reader in its_readers:
                    parts[reader].append(reader.read(chances))
        whole = {reader: _joined(each) for reader, each in parts.items()}
        return [whole[reader] for reader in self._readers]

    def _add_jobs(self, rates: Rates, group: Group, reading: Readings) -> None:
        """A lump's figures go evenly to its members, and its jobs to its crew and its pool."""
        rates.tallies[:, m.SETUP] += reading.setup
        for place, members in enumerate(group.members):
            unit, logged = members[0], reading.logged[place]
            rows = [self._rows[member.name] for member in members]
            cost = unit.corrective.cost * logged[jobs.STARTED]
            rates.tallies[:, m.CORRECTIVE] += cost
            for column, amount in ((a.FAILURES, logged[jobs.FAILED]), (a.OUTAGE, reading.out[place]), (a.COST, cost)):
                rates.units[:, rows, column] = amount[:, None] / len(rows)
            if unit.crew is not None:
                crew = rates.queues[:, self._crews[unit.crew]]
                crew[:, a.ARRIVALS] += logged[jobs.SUPPLIED] + logged[jobs.DELIVERED]
                crew[:, a.HELD] += reading.repairing[place]
            if unit.pool is not None and not unit.repair_residual:
                pool = rates.queues[:, self._pools[unit.pool]]
                pool[:, a.ARRIVALS] += logged[jobs.SUPPLIED] + logged[jobs.BACKORDERED]
                pool[:, a.SERVED_AT_ONCE] += logged[jobs.SUPPLIED]

    def _add_queues(self, rates: Rates, group: Group, reading: Readings) -> None:
        pools = [self._pools[name] for name in group.pools]
        crews = [self._crews[name] for name in group.crews]
        rates.queues[:, crews + pools, a.WAITED] = reading.queued.T
        rates.queues[:, pools, a.HELD] = reading.shelved.T

    def _add_system(self, rates: Rates, readings: Sequence[Readings], times: slice) -> None:
        chances, flows = [each.outputs[:, times] for each in readings], [each.flows[:, times] for each in readings]
        system = self._combination.figures(chances, flows)
        rates.tallies[times, m.DOWNTIME] = system.down
        rates.tallies[times, m.SHORTFALL] = system.shortfall
        rates.tallies[times, m.FAILURES] = system.failure_rate
        for number, (group, reading) in enumerate(zip(self.groups, readings, strict=True)):
            shared = (reading.impaired[..., times] * system.down_given[number]).sum(axis=1)
            for members, amount in zip(group.members, shared, strict=True):
                rows = [self._rows[member.name] for member in members]
                rates.units[times, rows, a.SHARED_DOWNTIME] = amount[:, None] / len(rows)


def _joined(parts: Sequence[Readings]) -> Readings:
    """The readings of several stretches of time as one."""
    return Readings(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

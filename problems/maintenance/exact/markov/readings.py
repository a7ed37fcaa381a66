"""What is read from the distribution of a group's chain. Each reading is linear in it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wearwise.problems.maintenance.exact.markov.chains import GroupChain
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, STARTED
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

_MOST_DENSE = 20_000  # entries, up to which a dense table is quicker than a sparse one


class Readings(NamedTuple):
    """The means of a group's own accounts. Each has a last axis for the time.

    logged: for each lump, the frequency of each sort of entry. setup: the cost rate of set-ups.
    out, repairing: for each lump, the units that are failed, under test or in a job, and the last alone.
    queued: the jobs that wait for each crew and then for each pool. shelved: the parts on each pool's shelf.
    """

    logged: Array
    setup: Array
    out: Array
    repairing: Array
    queued: Array
    shelved: Array


class Reader:
    """Takes the readings of one chain, given each lump's set-up cost.

    impaired: for each lump and state, the units that do not work as well as when new.
    """

    def __init__(self, chain: GroupChain, setup_costs: tuple[float, ...]) -> None:
        self.chain = chain
        slots, counts, lumps = chain.slots, chain.counts[: chain.size], range(len(setup_costs))
        self._logged = quick(chain.logged).T
        self._entries = entry_counts(chain.logs, len(setup_costs))
        started = ([setup_costs[entry // ENTRIES] for entry in log if entry % ENTRIES == STARTED] for log in chain.logs)
        self._setup = floats([max(costs, default=0.0) for costs in started])
        self._out = floats([_missing(chain, place, as_new=False) for place in lumps])
        self.impaired = floats([_missing(chain, place, as_new=True) for place in lumps])
        self._repairing = floats([counts[:, columns].sum(axis=1) for columns in slots.at_work])
        stocks = floats([pool.stock for pool in slots.dynamics.pools])
        self._shelved = np.maximum(stocks - counts[:, slots.on_order], 0).T

    def read(self, columns: Array) -> Readings:
        """The readings, from a column of probabilities for each time."""
        logs = self._logged @ columns
        return Readings(
            logged=(self._entries @ logs).reshape(len(self._out), ENTRIES, columns.shape[1]),
            setup=self._setup @ logs,
            out=self._out @ columns,
            repairing=self._repairing @ columns,
            queued=self.chain.queued @ columns,
            shelved=self._shelved @ columns,
        )


class Outlet:
    """What the structure sees of one chain, given the output of each row of its counts.

    outputs: how many there are. of_states: that of each state.
    moves: those between outputs by which the system may fail, as two rows: from and to.
    """

    def __init__(self, chain: GroupChain, of_rows: Indices) -> None:
        self.chain, self._of_rows = chain, of_rows
        self.outputs, self.of_states = int(of_rows.max()) + 1, of_rows[: chain.size]
        states = np.arange(chain.size)
        self._at_output = table(np.ones(chain.size), self.of_states, states, (self.outputs, chain.size))
        self._codes = np.unique(self._changes(chain.worsening)[0])
        self.moves = np.stack(np.divmod(self._codes, self.outputs))

    def _changes(self, worsening: Any) -> tuple[Indices, Indices, Array]:
        """For each transition that changes the output: a code for both outputs, the state and the rate."""
        states = np.repeat(np.arange(self.chain.size), np.diff(worsening.indptr))
        before, after = self._of_rows[states], self._of_rows[worsening.indices]
        seen = before != after
        return before[seen] * self.outputs + after[seen], states[seen], worsening.data[seen]

    @cached_property
    def _rates(self) -> list[Any]:
        """The rate of each move (a row) in each state: of all, and of those that are not announced."""
        changes = map(self._changes, (self.chain.worsening, self.chain.worsening_unseen))
        shape = (len(self._codes), self.chain.size)
        return [table(rates, np.searchsorted(self._codes, codes), states, shape) for codes, states, rates in changes]

    def chances(self, columns: Array) -> Array:
        """The chance of each output, from a column of probabilities for each time."""
        return floats(self._at_output @ columns)

    def flows(self, columns: Array) -> Array:
        """The frequency of each move: of all, and of those that are not announced."""
        return floats([rates @ columns for rates in self._rates])


def table(values: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    """A matrix from its entries, dense if it is small. Those at one place are added."""
    if shape[0] * shape[1] > _MOST_DENSE:
        return sparse.csr_array((values, (rows, columns)), shape=shape)
    return floats(np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])).reshape(shape)


def quick(matrix: Any) -> Any:
    """A sparse matrix in the form that is quicker to multiply by."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE else matrix


def entry_counts(logs: Sequence[Sequence[int]], lumps: int) -> Any:
    """How often each entry (a row) stands in each log."""
    entries = np.array([entry for log in logs for entry in log], dtype=np.intp)
    numbers = np.repeat(np.arange(len(logs)), np.array([len(log) for log in logs], dtype=np.intp))
    return table(np.ones(len(entries)), entries, numbers, (lumps * ENTRIES, len(logs)))


def _missing(chain: GroupChain, place: int, as_new: bool) -> Indices:
    """In each state, how many units of a lump do not work, or do not work as well as when new."""
    slots, lump = chain.slots, chain.slots.dynamics.lumps[place]
    levels = lump.law.levels
    good = [each for each in lump.law.working if not as_new or levels[each] == levels[0]]
    columns = [role[each] for role in (slots.running[place], slots.waiting[place]) if role for each in good]
    return np.asarray(lump.size - chain.counts[: chain.size, columns].sum(axis=1))

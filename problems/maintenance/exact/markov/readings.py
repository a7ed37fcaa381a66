"""What is read from the distribution of a group's chain. Each reading is linear in it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wearwise.problems.maintenance.exact.markov.chains import GroupChain
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, STARTED
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices


class Readings(NamedTuple):
    """The means of a group. Each has a last axis for the time.

    outputs: the chance of each output. flows: the frequency of each move between them.
    impaired: for each lump and output, the units that are failed, in repair or degraded, counted only at that output.
    logged: for each lump, the frequency of each sort of entry. setup: the cost rate of set-ups.
    out, repairing: for each lump, the units that are failed or in repair, and the latter alone.
    queued: the jobs that wait for each crew and then for each pool. shelved: the parts on each pool's shelf.
    """

    outputs: Array
    flows: Array
    impaired: Array
    logged: Array
    setup: Array
    out: Array
    repairing: Array
    queued: Array
    shelved: Array


class Reader:
    """Takes the readings of one chain, given the output of each row of its counts and each lump's set-up cost.

    outputs: how many there are. moves: those between outputs by which the system may fail, as two rows: from and to.
    """

    def __init__(self, chain: GroupChain, of_states: Indices, setup_costs: tuple[float, ...]) -> None:
        self.chain = chain
        self.outputs = int(of_states.max()) + 1
        size, slots = chain.size, chain.slots
        self._at_output = sparse.csr_array(
            (np.ones(size), (of_states[:size], np.arange(size))), shape=(self.outputs, size)
        )
        self.moves, self._flows = _moves_between_outputs(chain, of_states, self.outputs)
        self._entries, self._setup = _log_tables(chain, setup_costs)
        counts, lumps = chain.counts[:size], range(len(setup_costs))
        self._out = floats([_missing(chain, place, as_new=False) for place in lumps])
        self._impaired = floats([_missing(chain, place, as_new=True) for place in lumps])
        self._repairing = floats(counts[:, slots.repairing].T)
        stocks = floats([pool.stock for pool in slots.dynamics.pools])
        self._shelved = np.maximum(stocks - counts[:, slots.on_order], 0).T

    def read(self, chances: Array) -> Readings:
        """The readings, from a row of probabilities for each time."""
        columns = np.ascontiguousarray(chances.T)
        logs = self.chain.logged.T @ columns
        return Readings(
            outputs=self._at_output @ columns,
            flows=self._flows @ columns,
            impaired=floats([self._at_output @ (units[:, None] * columns) for units in self._impaired]),
            logged=(self._entries @ logs).reshape(len(self._out), ENTRIES, len(chances)),
            setup=self._setup @ logs,
            out=self._out @ columns,
            repairing=self._repairing @ columns,
            queued=self.chain.queued @ columns,
            shelved=self._shelved @ columns,
        )


def _missing(chain: GroupChain, place: int, as_new: bool) -> Indices:
    """In each state, how many units of a lump do not work, or do not work as well as when new."""
    slots, lump = chain.slots, chain.slots.dynamics.lumps[place]
    levels = lump.law.levels
    good = [each for each in lump.law.working if not as_new or levels[each] == levels[0]]
    columns = [role[each] for role in (slots.running[place], slots.waiting[place]) if role for each in good]
    return np.asarray(lump.size - chain.counts[: chain.size, columns].sum(axis=1))


def _moves_between_outputs(chain: GroupChain, of_states: Indices, outputs: int) -> tuple[Indices, Any]:
    """The moves, and the rate of each (a row) in each state."""
    entries = chain.worsening.tocoo()
    before, after = of_states[entries.row], of_states[entries.col]
    seen = before != after
    codes, numbers = np.unique(before[seen] * outputs + after[seen], return_inverse=True)
    rates = sparse.csr_array((entries.data[seen], (numbers, entries.row[seen])), shape=(len(codes), chain.size))
    return np.stack(np.divmod(codes, outputs)), rates


def _log_tables(chain: GroupChain, setup_costs: tuple[float, ...]) -> tuple[Any, Array]:
    """How often each entry (a row) stands in each log; and each log's set-up cost, the largest of its jobs'."""
    entries = np.array([entry for log in chain.logs for entry in log], dtype=np.intp)
    logs = np.repeat(np.arange(len(chain.logs)), np.array([len(log) for log in chain.logs], dtype=np.intp))
    shape = (len(setup_costs) * ENTRIES, len(chain.logs))
    started = entries % ENTRIES == STARTED
    setup = np.zeros(len(chain.logs))
    np.maximum.at(setup, logs[started], floats(setup_costs)[entries[started] // ENTRIES])
    return sparse.csr_array((np.ones(len(entries)), (entries, logs)), shape=shape), setup

"""A group's Markov chain, found by following every event from the states at time 0."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wearwise.problems.maintenance.exact.markov.dynamics import Dynamics
from wearwise.problems.maintenance.exact.markov.events import AFTERWARDS, Events
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES, UNSEEN, Jobs
from wearwise.problems.maintenance.exact.markov.slots import Slots, State
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices


@attrs.frozen(eq=False)
class GroupChain:
    """The states of a group, and the transitions between them.

    counts: a row for each state, and then for each that is only passed through within an instant.
    queued: a row for each crew and then for each pool, with the length of its queue in each state.
    start: the probability of each state at time 0.
    moves: the rates between different states.
    logged: the rate at which each state leads to each of `logs`.
    worsening: the rate at which each state leads to each row of `counts` by a change of some unit's condition.
    worsening_unseen: the part of that in which a change is not announced.
    """

    slots: Slots
    counts: NDArray[Any]
    queued: Array
    start: Array
    moves: Any
    logs: list[tuple[int, ...]]
    logged: Any
    worsening: Any
    worsening_unseen: Any

    @property
    def size(self) -> int:
        return len(self.start)


def by_rows(values: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    """A sparse matrix from entries whose rows do not fall. Those at one place are added."""
    matrix = sparse.csr_array((values, columns, np.searchsorted(rows, np.arange(shape[0] + 1))), shape=shape)
    matrix.sum_duplicates()
    return matrix


_CHAINS: SizedCache[GroupChain] = SizedCache(10_000_000, lambda chain: 2000 + chain.counts.size + 6 * chain.moves.nnz)


def chain_of(dynamics: Dynamics) -> GroupChain:
    """The chain. It is kept, since a search meets the same groups again and again."""
    return _CHAINS.get(dynamics, lambda: Explorer(Slots(dynamics)).chain())


class Explorer:
    """Numbers the states as it meets them, breadth first."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self._starts = slots.starts()
        self._states = list(self._starts)
        self._numbers = {state: number for number, state in enumerate(self._states)}
        self._logs: dict[tuple[int, ...], int] = {}
        self._passed: dict[State | None, int] = {None: 0, AFTERWARDS: 1}
        self._rates: list[float] = []
        self._columns: list[int] = []  # for each transition: the state after it, its log, and the state passed through

    def _number(self, state: State) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
        return number

    def _record(self, rate: float, after: list[Any], log: list[int], passed: State | None) -> None:
        entry = self._logs.setdefault(tuple(log), len(self._logs))
        self._rates.append(rate)
        self._columns += self._number(tuple(after)), entry, self._passed.setdefault(passed, len(self._passed))

    def _leaving(self) -> Callable[[State], None]:
        """What records the transitions out of a state."""
        return Events(self._slots, self._record, Jobs(self._slots)).leave

    def _counts(self, rows: list[State]) -> NDArray[Any]:
        width = self._slots.counts
        counts = itertools.chain.from_iterable([state[:width] for state in rows])
        return np.fromiter(counts, np.int32).reshape(len(rows), width)

    def chain(self) -> GroupChain:
        """Go through every state that can be reached."""
        leave = self._leaving()
        ends = [0]
        for state in self._states:  # which grows meanwhile
            leave(state)
            ends.append(len(self._rates))
        size = len(self._states)
        rows = self._states + [state for state in self._passed if state]
        queues = self._slots.crew_queue + self._slots.pool_queue
        rates = floats(self._rates)
        sources = np.repeat(np.arange(size), np.diff(ends))
        targets, entries, passed = np.fromiter(self._columns, np.intp).reshape(-1, 3).T
        worst = np.where(passed == 1, targets, size + passed - 2)
        unseen = np.array([any(entry % ENTRIES == UNSEEN for entry in log) for log in self._logs], dtype=bool)

        def matrix(columns: Indices, count: int, kept: Any) -> Any:
            kept = kept & (rates > 0)
            return by_rows(rates[kept], sources[kept], columns[kept], (size, count))

        return GroupChain(
            slots=self._slots,
            counts=self._counts(rows),
            queued=floats([[len(state[slot]) for state in self._states] for slot in queues]).reshape(-1, size),
            start=np.pad(floats(list(self._starts.values())), (0, size - len(self._starts))),
            moves=matrix(targets, size, targets != sources),
            logs=list(self._logs),
            logged=matrix(entries, len(self._logs), True),
            worsening=matrix(worst, len(rows), passed > 0),
            worsening_unseen=matrix(worst, len(rows), (passed > 0) & unseen[entries]),
        )

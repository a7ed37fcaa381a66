"""The tables that a file's statements fill in, where a later statement overwrites an earlier one."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.planning.kronecker import Array
from wearwise.spec.errors import Fault

MOST_ENTRIES = 50_000_000
ALWAYS_ROUNDING = 1.001e-3
NEVER_ROUNDING = 0.02


def is_rounding(chances: Array) -> bool:
    """Whether chances that do not sum to 1 could be the rounded digits of some that do."""
    error = abs(chances.sum() - 1)
    if error <= ALWAYS_ROUNDING:
        return True
    digits = next((d for d in range(1, 9) if np.allclose(chances, chances.round(d), rtol=0, atol=1e-12)), 9)
    return bool(error < min(NEVER_ROUNDING, np.count_nonzero(chances) * 0.5 * 10.0**-digits) - 1e-12)


@attrs.define
class Row:
    """The same value everywhere or a whole row, with any single entries that were set after it."""

    base: float | Array
    at: int  # the position of the word that set it last, for messages
    entries: dict[int, float] = attrs.Factory(dict)

    def nonzero(self, width: int) -> tuple[NDArray[np.int64], Array]:
        """The columns that are not 0, and their values."""
        if isinstance(self.base, float) and self.base == 0:
            columns = sorted(column for column, value in self.entries.items() if value)
            return np.array(columns, dtype=np.int64), np.array([self.entries[column] for column in columns])
        whole = np.full(width, self.base)
        whole[list(self.entries)] = list(self.entries.values())
        return np.flatnonzero(whole), whole[whole != 0]


@attrs.define
class Chances:
    """Transition or observation probabilities: a row for each action and state."""

    states: int
    width: int
    rows: dict[tuple[int, int], Row] = attrs.Factory(dict)
    worst_rounding: float = 0.0

    def set_row(self, actions: Iterable[int], states: range, base: float | Array, at: int) -> None:
        self.rows.update({(action, state): Row(base, at) for action in actions for state in states})

    def set_entry(self, actions: Iterable[int], states: range, column: int, value: float, at: int) -> None:
        for action in actions:
            for state in states:
                row = self.rows.get((action, state)) or self.rows.setdefault((action, state), Row(0.0, at))
                row.entries[column], row.at = value, at

    @property
    def entries(self) -> int:
        """How many entries building the matrices has to look at."""
        return sum(len(r.entries) if np.isscalar(r.base) and not r.base else self.width for r in self.rows.values())

    def matrix(self, action: int, row_fault: Callable[[int, str, int | None], Fault], faults: list[Fault]) -> Any:
        """One action's sparse matrix, with rounded rows scaled to 1. `row_fault(state, what, at)` words a fault."""
        from scipy import sparse

        columns, values = [], []
        for state in range(self.states):
            row = self.rows.get((action, state))
            where, chances = (row or Row(0.0, 0)).nonzero(self.width)
            total = float(chances.sum())
            if row is None:
                faults.append(row_fault(state, "are not given", None))
            elif not is_rounding(chances):
                faults.append(row_fault(state, f"sum to {total:.6g}, not 1", row.at))
            else:
                self.worst_rounding = max(self.worst_rounding, abs(total - 1))
            columns.append(where)
            values.append(chances / (total if abs(total - 1) > 1e-14 and total else 1.0))
        starts = np.cumsum([0, *map(len, columns)])
        return sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), (self.states, self.width))


@attrs.frozen
class Payment:
    """One R statement. None stands for all. `value` is a number, a row by observation, or a matrix by state too."""

    state: int | None
    next_state: int | None
    observation: int | None
    value: Array


def reward_columns(payments: list[Payment], observations: int) -> int:
    """How many rewards each transition has: one for each observation if any statement tells them apart, else one."""
    return observations if any(p.observation is not None or p.value.shape[-1] > 1 for p in payments) else 1


def expected_reward(payments: list[Payment], transition: Any, observation: Any) -> Array:
    """For each state, the mean reward of one action over the next states and observations."""
    paid = np.zeros((transition.nnz, reward_columns(payments, observation.shape[1])))
    for payment in payments:
        state = payment.state
        span = slice(None) if state is None else slice(transition.indptr[state], transition.indptr[state + 1])
        arrivals = transition.indices[span]
        rows = slice(None) if payment.next_state is None else arrivals == payment.next_state
        seen = slice(None) if payment.observation is None else slice(payment.observation, payment.observation + 1)
        paid[span][rows, seen] = payment.value[arrivals] if payment.value.ndim == 2 else payment.value
    by_arrival = paid[:, 0] if paid.shape[1] == 1 else (paid * observation[transition.indices].toarray()).sum(axis=1)
    starts = transition.indptr[:-1]
    mean = np.add.reduceat(by_arrival * transition.data, starts)
    lowest, highest = np.minimum.reduceat(by_arrival, starts), np.maximum.reduceat(by_arrival, starts)
    return np.asarray(np.clip(mean, lowest, highest))  # a reward that depends on the state alone keeps every digit

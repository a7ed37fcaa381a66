"""Find what the observations always reveal: the blocks of hidden states that no belief can straddle."""

from typing import NamedTuple

import numpy as np

from wearwise.algorithms.planners.engine.kernel import helper, kernel
from wearwise.algorithms.planners.engine.operators import PREDICTED, SCRATCH_ROWS, predict
from wearwise.algorithms.planners.engine.tables import Dynamics, Floats, Ints


class _Marks(NamedTuple):
    """Room for `_join`. An entry holds the number of the block that last came to it, so nothing need be cleared."""

    state: Ints
    column: Ints
    column_state: Ints  # the first state of that block that gave the column
    reached: Ints  # a list of states


@helper
def _root(parent: Ints, state: int) -> int:
    """The representative of a state's set in a union-find forest, with path halving."""
    while parent[state] != state:
        parent[state] = parent[parent[state]]
        state = parent[state]
    return state


@helper
def _reach_from_one(dynamics: Dynamics, number: int, state: int, out: Ints) -> int:
    """Like `_reach`, for one state and a factored transition: quick where few states are reached."""
    action, count, rest = dynamics.actions[number], 1, len(out)
    out[0] = 0
    for factor in dynamics.factors[action.factors : action.factors_end]:
        size, rest = factor.states, rest // factor.states
        own_state = state // rest % size
        row = dynamics.factor_values[factor.offset + own_state * size :]
        ways = 0
        for j in range(size):
            if row[j] > 0.0:
                ways += 1
        end = count * ways
        for k in range(count - 1, -1, -1):  # backwards, so that nothing is overwritten before it is read
            prefix = out[k]
            for j in range(size - 1, -1, -1):
                if row[j] > 0.0:
                    end -= 1
                    out[end] = prefix * size + j
        count *= ways
    return count


@helper
def _reach(dynamics: Dynamics, number: int, states: Ints, scratch: Floats, mark: Ints, visit: int, out: Ints) -> int:
    """List the states that an action reaches from `states`, and return how many there are."""
    action, count = dynamics.actions[number], 0
    if action.rows < 0 and len(states) == 1:
        return _reach_from_one(dynamics, number, states[0], out)
    if action.rows < 0:
        predict(dynamics, number, states, scratch[-1, : len(states)], scratch)
        for state in range(len(out)):
            if scratch[PREDICTED, state] > 0.0:
                out[count] = state
                count += 1
        return count
    for state in states:
        row = action.rows + state
        for i in range(dynamics.row_start[row], dynamics.row_start[row + 1]):
            target = dynamics.entries[i].state
            if mark[target] != visit:
                mark[target] = visit
                out[count] = target
                count += 1
    return count


@kernel
def _join(
    dynamics: Dynamics,
    number: int,
    members: Ints,
    starts: Ints,
    readings: tuple[Ints, Ints],
    parents: Ints,
    marks: _Marks,
    scratch: Floats,
) -> None:
    """Join the states that share an observation after one action from each of the blocks that `starts` delimits."""
    action, (reading_start, reading) = dynamics.actions[number], readings
    for block in range(len(starts) - 1):
        states = members[starts[block] : starts[block + 1]]
        count = _reach(dynamics, number, states, scratch, marks.state, block, marks.reached)
        for state in marks.reached[:count]:
            for seen in reading[reading_start[state] : reading_start[state + 1]]:
                if marks.column[seen] != block:
                    marks.column[seen], marks.column_state[seen] = block, state
                else:
                    parent = parents[dynamics.columns[action.columns + seen].mode]
                    one, other = _root(parent, state), _root(parent, marks.column_state[seen])
                    parent[max(one, other)] = min(one, other)


def _readings(dynamics: Dynamics, number: int) -> tuple[Ints, Ints]:
    """For each state, the action's columns that hold it."""
    action = dynamics.actions[number]
    columns = dynamics.columns[action["columns"] : action["columns_end"]]
    states = dynamics.entries["state"][columns["start"][0] : columns["end"][-1]]
    seen = np.repeat(np.arange(len(columns)), columns["end"] - columns["start"])
    counts = np.bincount(states, minlength=dynamics.shares.shape[1])
    return np.concatenate([[0], np.cumsum(counts)]), seen[np.argsort(states, kind="stable")]


def find_blocks(dynamics: Dynamics, start: Floats, modes: int) -> Ints:
    """By mode and state, the lowest state of the state's block."""
    size = len(start)
    parents = np.tile(np.arange(size), (modes, 1))
    parents[0, start > 0] = np.flatnonzero(start)[0]
    scratch = np.ones((SCRATCH_ROWS + 1, size))
    examined = np.full((modes, size), -1)
    while not np.array_equal(parents, examined):
        for mode in range(modes):
            while not np.array_equal(above := parents[mode][parents[mode]], parents[mode]):
                parents[mode] = above
            changed = np.isin(parents[mode], parents[mode][parents[mode] != examined[mode]])
            if not changed.any():
                continue
            examined[mode] = parents[mode]
            members = np.flatnonzero(changed)[np.argsort(parents[mode][changed], kind="stable")]
            starts = np.flatnonzero(np.diff(parents[mode][members], prepend=-1, append=-1))
            for number in np.flatnonzero(dynamics.actions["mode"] == mode).tolist():
                readings = _readings(dynamics, number)
                columns = readings[1].max() + 1
                marks = _Marks(*(np.full(length, -1) for length in (size, columns, columns, size)))
                _join(dynamics, number, members, starts, readings, parents, marks, scratch)
    return parents

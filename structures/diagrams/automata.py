"""A rule as an automaton that reads its members' states one after another, and ends in the block's performance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.structures.diagrams.store import too_large
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import Rule

MOST_CASES = 2**20  # of a rule that is known only by trying it
_DECLARE_A_GATE = "a rule that acts as series, parallel, k-of-n or sum has no such limit once it says so with as_gate"
Levels = tuple[float, ...]


class Automaton(NamedTuple):
    """A finite automaton with one step for each member.

    steps: for each member, the next state, by the present state and the member's.
    ends: the block's performance in each of the last states.
    """

    steps: Sequence[NDArray[np.intp]]
    ends: Array


def distinct_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The different rows, and the number of each row among them."""
    rows = np.ascontiguousarray(rows)
    as_bytes = rows.view(np.dtype((np.void, rows.dtype.itemsize * rows.shape[1]))).ravel()
    _, first, numbers = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[first], numbers


def tabulate(rule: Rule, levels: Sequence[Levels]) -> Array:
    """The rule's performance, with an axis for each member."""
    shape = [len(each) for each in levels]
    if math.prod(shape) > MOST_CASES:
        block = f"a {type(rule).__name__.lower()} block"
        raise too_large(block, MOST_CASES, f"combinations of its members' states; {_DECLARE_A_GATE}")
    cases = np.array(np.meshgrid(*levels, indexing="ij")).reshape(len(shape), math.prod(shape))
    return floats(rule.performance(cases)).reshape(shape)


def from_table(table: Array) -> Automaton:
    """The smallest automaton for a table: from the last member back, states with the same future are merged."""
    ends, numbers = np.unique(table.ravel(), return_inverse=True)
    steps = []
    for size in reversed(table.shape):
        step, numbers = distinct_rows(numbers.reshape(-1, size))
        steps.append(step)
    return Automaton(steps[::-1], ends)

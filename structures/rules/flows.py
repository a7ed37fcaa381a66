"""Maximum flows in many cases of one network. Importing this module imports numba."""

import numpy as np
from numpy.typing import NDArray

from wearwise.runtime.compiled import jit
from wearwise.structures.distributions import Array

Numbers = NDArray[np.int64]


@jit()
def maximum_flows(links: Numbers, junctions: int, cases: Array) -> Array:
    """From junction 0 to junction 1, by shortest augmenting paths (Edmonds and Karp, 1972).

    A link is its two ends, the column of `cases` that is its capacity, and whether it is one-way. Arc 2i runs along
    link i, and arc 2i + 1 against it.
    """
    heads, first, following = _arcs(links, junctions)
    flows = np.zeros(len(cases))
    spare = np.empty(len(heads))
    queue = np.zeros(junctions, np.int64)
    entered_by = np.empty(junctions, np.int64)
    for case in range(len(cases)):
        for link in range(len(links)):
            spare[2 * link] = cases[case, links[link, 2]]
            spare[2 * link + 1] = 0.0 if links[link, 3] else spare[2 * link]
        while _find_path(heads, first, following, spare, queue, entered_by):
            flows[case] += _augment(heads, spare, entered_by)
    return flows


@jit()
def _arcs(links: Numbers, junctions: int) -> tuple[Numbers, Numbers, Numbers]:
    """Where each arc ends, and the arcs out of each junction as linked lists: its first, and the one after each."""
    heads = np.empty(2 * len(links), np.int64)
    first = np.full(junctions, -1)
    following = np.empty(len(heads), np.int64)
    for arc in range(len(heads)):
        tail = links[arc // 2, arc % 2]
        heads[arc] = links[arc // 2, 1 - arc % 2]
        following[arc] = first[tail]
        first[tail] = arc
    return heads, first, following


@jit()
def _find_path(
    heads: Numbers, first: Numbers, following: Numbers, spare: Array, queue: Numbers, entered_by: Numbers
) -> bool:
    """Search breadth first for a path with spare capacity to the sink, noting the arc that enters each junction."""
    entered_by[:] = -1
    read, written = 0, 1
    while read < written and entered_by[1] < 0:
        arc = first[queue[read]]
        read += 1
        while arc >= 0:
            if spare[arc] > 0 and heads[arc] != 0 and entered_by[heads[arc]] < 0:
                entered_by[heads[arc]] = arc
                queue[written] = heads[arc]
                written += 1
            arc = following[arc]
    return bool(entered_by[1] >= 0)


@jit()
def _augment(heads: Numbers, spare: Array, entered_by: Numbers) -> float:
    """Send all that the path can carry, and return that amount."""
    amount = np.inf
    junction = 1
    while junction != 0:
        arc = entered_by[junction]
        amount = min(amount, spare[arc])
        junction = heads[arc ^ 1]
    junction = 1
    while junction != 0:
        arc = entered_by[junction]
        spare[arc] -= amount
        spare[arc ^ 1] += amount
        junction = heads[arc ^ 1]
    return amount

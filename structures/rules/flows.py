"""Maximum flows in many cases of one network. Importing this module imports numba."""

import numpy as np
from numpy.typing import NDArray

from wearwise.runtime.compiled import jit
from wearwise.structures.distributions import Array


@jit()
def maximum_flows(links: NDArray[np.int64], junctions: int, cases: Array) -> Array:
    """From junction 0 to junction 1, by shortest augmenting paths (Edmonds and Karp, 1972).

    A link is its two ends, the column of `cases` that is its capacity, and whether it is one-way. Arc 2i runs along
    link i, and arc 2i + 1 against it.
    """
    heads = np.empty(2 * len(links), np.int64)
    first, following = np.full(junctions, -1), np.empty(len(heads), np.int64)
    for arc in range(len(heads)):
        tail, heads[arc] = links[arc // 2, arc % 2], links[arc // 2, 1 - arc % 2]
        following[arc], first[tail] = first[tail], arc
    flows, spare = np.zeros(len(cases)), np.empty(len(heads))
    queue, entered_by = np.zeros(junctions, np.int64), np.empty(junctions, np.int64)
    for case in range(len(cases)):
        for link in range(len(links)):
            spare[2 * link] = cases[case, links[link, 2]]
            spare[2 * link + 1] = 0.0 if links[link, 3] else spare[2 * link]
        while True:
            entered_by[:] = -1
            read, written = 0, 1
            while read < written and entered_by[1] < 0:
                arc = first[queue[read]]
                read += 1
                while arc >= 0:
                    if spare[arc] > 0 and heads[arc] != 0 and entered_by[heads[arc]] < 0:
                        entered_by[heads[arc]], queue[written] = arc, heads[arc]
                        written += 1
                    arc = following[arc]
            if entered_by[1] < 0:
                break
            amount, junction = np.inf, 1
            while junction != 0:
                amount, junction = min(amount, spare[entered_by[junction]]), heads[entered_by[junction] ^ 1]
            junction = 1
            while junction != 0:
                arc = entered_by[junction]
                spare[arc] -= amount
                spare[arc ^ 1] += amount
                junction = heads[arc ^ 1]
            flows[case] += amount
    return flows

"""A rule as a machine that reads its members' states one after another, and ends in the block's performance."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.structures.diagrams.store import too_large
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import Rule, tidy
from wearwise.structures.rules.network import Network

MOST_CASES = 2**20  # of a rule that is known only by trying it
_CELLS_PER_NODE = 50  # numbers in one step of a network's sweep, for each node that the limit allows
_WIDEST = 28  # half-done junctions: with more, a single state would pass that
Levels = tuple[float, ...]
Link = tuple[str, str, bool]


class Automaton(NamedTuple):
    """steps: for each member, the next state, by the present state and the member's. ends: the last states' values."""

    steps: Sequence[NDArray[np.intp]]
    ends: Array


class Flow(NamedTuple):
    """A network's links, grouped by the member that carries them, in the order of the sweep."""

    source: str
    sink: str
    links: tuple[tuple[Link, ...], ...]


def distinct_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The different rows, and the number of each row among them."""
    rows = np.ascontiguousarray(rows)
    whole = rows.view(np.dtype((np.void, rows.dtype.itemsize * rows.shape[1]))).ravel()
    _, first, numbers = np.unique(whole, return_index=True, return_inverse=True)
    return rows[first], numbers


def tabulate(rule: Rule, levels: Sequence[Levels]) -> Array:
    """The rule's performance, with an axis for each member."""
    shape = [len(each) for each in levels]
    if math.prod(shape) > MOST_CASES:
        raise too_large(f"a {type(rule).__name__.lower()} block", MOST_CASES, "combinations of its members' states")
    cases = np.array(np.meshgrid(*levels, indexing="ij")).reshape(len(shape), math.prod(shape))
    return floats(rule.performance(cases)).reshape(shape)


def from_table(table: Array) -> Automaton:
    ends, numbers = np.unique(table.ravel(), return_inverse=True)
    steps = []
    for size in reversed(table.shape):
        step, numbers = distinct_rows(numbers.reshape(-1, size))
        steps.append(step)
    return Automaton(steps[::-1], ends)


@lru_cache(maxsize=256)
def sweep_order(network: Network) -> tuple[Flow, tuple[str, ...]]:
    """An order of the members that keeps few junctions half done, grown greedily from the source."""
    carried: dict[str, list[Link]] = {}
    touching: dict[str, dict[str, None]] = {}
    for link in network.links:
        carried.setdefault(link.via, []).append((link.from_, link.to, link.one_way))
        for end in (link.from_, link.to):
            touching.setdefault(end, {})[link.via] = None
    ends = {member: list(dict.fromkeys(end for link in links for end in link[:2])) for member, links in carried.items()}
    met, order = {network.source: 0}, dict[str, None]()
    front = dict.fromkeys([network.source] if network.source in touching else [])

    def widening(member: str) -> tuple[int, list[int]]:
        opened = sum(end not in met and end != network.sink for end in ends[member])
        closed = sum(len(touching[end]) == 1 and end != network.sink for end in ends[member])
        return opened - closed, sorted(met.get(end, len(met)) for end in ends[member])

    while len(order) < len(carried) and len(front) <= _WIDEST + 2:
        near = dict.fromkeys(m for end in front for m in touching[end]) or [m for m in carried if m not in order]
        order[member := min(near, key=widening)] = None
        for end in ends[member]:
            met.setdefault(end, len(met))
            del touching[end][member]
            front[end] = None
            if not touching[end]:
                del front[end]
    order.update(dict.fromkeys(carried))  # of a network that is too wide in any case
    return Flow(network.source, network.sink, tuple(tuple(carried[member]) for member in order)), tuple(order)


def from_flow(flow: Flow, levels: Sequence[Levels], ceiling: float, limit: int) -> Automaton:
    """The maximum flow, up to `ceiling`, as the minimum cut.

    A state holds the cheapest cut of the links so far, for each way of putting the half-done junctions on the source's
    side or the sink's. Histories that lead to the same state have the same future, and are merged.
    """
    for terminal in (flow.source, flow.sink):
        at = (max(each) for links, each in zip(flow.links, levels, strict=True) for k in links if terminal in k[:2])
        ceiling = min(ceiling, sum(at))
    capacities, most, unit = _whole_numbers(levels, ceiling)
    kind = np.min_scalar_type(most * (1 + max(map(len, flow.links), default=0)))
    last = {end: index for index, links in enumerate(flow.links) for link in links for end in link[:2]}
    first = {end: index for index, links in reversed(list(enumerate(flow.links))) for k in links for end in k[:2]}
    inner = last.keys() - {flow.source, flow.sink}
    turns = sorted([*((first[end], 1) for end in inner), *((last[end] + 1, -1) for end in inner)])
    if max(accumulate(change for _, change in turns), default=0) > _WIDEST:
        raise too_large("the width of a network", _WIDEST, "junctions")
    front: list[str] = []
    states, steps, made = np.zeros((1,), kind), [], 0
    for index, links in enumerate(flow.links):
        front += dict.fromkeys(end for link in links for end in link[:2] if end not in (*front, flow.source, flow.sink))
        made += len(states)
        if made > limit or len(states) * len(levels[index]) * 2 ** len(front) * kind.itemsize > _CELLS_PER_NODE * limit:
            raise too_large("the decision diagram of a network", limit, "nodes")
        near: dict[str, Any] = dict(zip(front, np.indices((2,) * len(front), sparse=True), strict=True))
        near |= {flow.source: 1, flow.sink: 0}
        crossing = np.zeros((2,) * len(front), kind)
        for start, end, one_way in links:
            crossing = crossing + (near[start] > near[end] if one_way else near[start] != near[end])
        added = np.multiply.outer(capacities[index].astype(kind), crossing.astype(kind))
        after = states.reshape(len(states), 1, *states.shape[1:], *(1,) * (1 + len(front) - states.ndim)) + added
        after = after.min(axis=tuple(2 + axis for axis, end in enumerate(front) if last[end] == index))
        front = [end for end in front if last[end] > index]
        rows, numbers = distinct_rows(np.minimum(after, most).reshape(-1, 2 ** len(front)))
        steps.append(numbers.reshape(len(states), -1))
        states = rows.reshape(-1, *(2,) * len(front))
    return Automaton(steps, tidy(floats(states) * unit))


def _whole_numbers(levels: Sequence[Levels], ceiling: float) -> tuple[list[NDArray[np.int64]], int, float]:
    """The capacities and the ceiling as multiples of one unit, so that equal cuts are exactly equal."""
    if ceiling <= 0:
        return [np.zeros(len(each), np.int64) for each in levels], 0, 0.0
    scale = 10.0 ** (13 - math.floor(math.log10(ceiling)))
    whole = [np.rint(np.minimum(each, ceiling) * scale).astype(np.int64) for each in (*levels, (ceiling,))]
    step = int(np.gcd.reduce(np.concatenate(whole)))
    return [each // step for each in whole[:-1]], int(whole[-1][0]) // step, step / scale

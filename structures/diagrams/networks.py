"""A flow network as an automaton, by a sweep over its links.

The frontier is the junctions that have some of their links swept and some not. The work grows with its width.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.structures.diagrams.automata import Automaton, Levels, distinct_rows
from wearwise.structures.diagrams.store import too_large
from wearwise.structures.distributions import floats
from wearwise.structures.rules.base import Arc, FlowNetwork, tidy

_CELLS_PER_NODE = 50  # numbers in one step of the sweep, for each node that the limit allows
_WIDEST = 28  # junctions in the frontier: with more, a single state would pass that
Link = tuple[str, str, bool]
"""Its two ends, and whether it is one-way. It does not name its member, so that like networks share a diagram."""


class Flow(NamedTuple):
    """A network's links, grouped by the member that carries them, in the order of the sweep."""

    source: str
    sink: str
    links: tuple[tuple[Link, ...], ...]


def _junctions(links: Iterable[Link]) -> list[str]:
    return list(dict.fromkeys(end for link in links for end in link[:2]))


def _links_by_member(arcs: Iterable[Arc]) -> dict[str, list[Link]]:
    carried: dict[str, list[Link]] = {}
    for arc in arcs:
        carried.setdefault(arc.via, []).append((arc.from_, arc.to, arc.one_way))
    return carried


class _GreedySweep:
    """An order of the members that is grown from the source, always by the one that widens the frontier least."""

    def __init__(self, network: FlowNetwork, carried: dict[str, list[Link]]) -> None:
        self.order: dict[str, None] = {}
        self._sink = network.sink
        self._ends = {member: _junctions(links) for member, links in carried.items()}
        self._unswept: dict[str, dict[str, None]] = {}  # at each junction, the members that are still to come
        for arc in network.links:
            for end in (arc.from_, arc.to):
                self._unswept.setdefault(end, {})[arc.via] = None
        self._met = {network.source: 0}
        self.frontier = dict.fromkeys([network.source] if network.source in self._unswept else [])

    def _widening(self, member: str) -> tuple[int, list[int]]:
        """How much wider the member would make the frontier. A tie goes to the junctions that were met first."""
        inner = [end for end in self._ends[member] if end != self._sink]
        opened = sum(end not in self._met for end in inner)
        closed = sum(len(self._unswept[end]) == 1 for end in inner)
        return opened - closed, sorted(self._met.get(end, len(self._met)) for end in self._ends[member])

    def add_next(self) -> None:
        """Sweep one more member."""
        adjacent = dict.fromkeys(member for end in self.frontier for member in self._unswept[end])
        candidates = adjacent or [member for member in self._ends if member not in self.order]
        chosen = min(candidates, key=self._widening)
        self.order[chosen] = None
        for end in self._ends[chosen]:
            self._met.setdefault(end, len(self._met))
            del self._unswept[end][chosen]
            self.frontier[end] = None
            if not self._unswept[end]:
                del self.frontier[end]


@lru_cache(maxsize=256)
def sweep_order(network: FlowNetwork) -> tuple[Flow, tuple[str, ...]]:
    """The links and the members, in an order that keeps the frontier narrow."""
    carried = _links_by_member(network.links)
    sweep = _GreedySweep(network, carried)
    while len(sweep.order) < len(carried) and len(sweep.frontier) <= _WIDEST + 2:
        sweep.add_next()
    members = tuple(sweep.order | dict.fromkeys(carried))  # any that are left are of a network that is too wide
    links = tuple(tuple(carried[member]) for member in members)
    return Flow(network.source, network.sink, links), members


def from_flow(flow: Flow, levels: Sequence[Levels], ceiling: float, limit: int) -> Automaton:
    """The maximum flow, up to `ceiling`, as the minimum cut (Ford and Fulkerson 1956).

    A state holds the cheapest cut of the links so far, for each way of putting the frontier's junctions on the
    source's side or the sink's. Histories that lead to the same state have the same future, and are merged.
    """
    terminals = (flow.source, flow.sink)
    ceiling = min(ceiling, *(_capacity_at(terminal, flow, levels) for terminal in terminals))
    capacities, most, unit = _whole_numbers(levels, ceiling)
    dtype = np.min_scalar_type(most * (1 + max(map(len, flow.links), default=0)))
    last_step = _last_steps(flow)
    frontier: list[str] = []
    states = np.zeros((1,), dtype)  # an axis for the states, then one for each junction of the frontier
    steps = []
    nodes = 0
    for index, links in enumerate(flow.links):
        frontier += [end for end in _junctions(links) if end not in (*frontier, *terminals)]
        nodes += len(states)
        cells = len(states) * len(levels[index]) * 2 ** len(frontier) * dtype.itemsize
        if nodes > limit or cells > _CELLS_PER_NODE * limit:
            raise too_large("the decision diagram of a network", limit, "nodes")
        added = np.multiply.outer(capacities[index].astype(dtype), _links_cut(flow, links, frontier, dtype))
        new_axes = (1,) * (1 + len(frontier) - states.ndim)
        cuts = states.reshape(len(states), 1, *states.shape[1:], *new_axes) + added
        # A junction with no link to come takes whichever side is the cheaper, and leaves the frontier.
        finished_axes = tuple(2 + axis for axis, end in enumerate(frontier) if last_step[end] == index)
        cuts = np.minimum(cuts.min(axis=finished_axes), most)
        frontier = [end for end in frontier if last_step[end] > index]
        rows, numbers = distinct_rows(cuts.reshape(-1, 2 ** len(frontier)))
        steps.append(numbers.reshape(len(states), -1))
        states = rows.reshape(-1, *(2,) * len(frontier))
    return Automaton(steps, tidy(floats(states) * unit))


def _capacity_at(junction: str, flow: Flow, levels: Sequence[Levels]) -> float:
    """The most that the links at a junction can carry together."""
    members = zip(flow.links, levels, strict=True)
    return sum(max(own) for links, own in members for link in links if junction in link[:2])


def _last_steps(flow: Flow) -> dict[str, int]:
    """The step at which each junction leaves the frontier. A frontier that gets too wide is refused."""
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for index, links in enumerate(flow.links):
        for end in _junctions(links):
            first.setdefault(end, index)
            last[end] = index
    changes = [0] * (len(flow.links) + 1)
    for end in last.keys() - {flow.source, flow.sink}:
        changes[first[end]] += 1
        changes[last[end] + 1] -= 1
    if max(accumulate(changes)) > _WIDEST:
        raise too_large("the width of a network", _WIDEST, "junctions")
    return last


def _links_cut(flow: Flow, links: Sequence[Link], frontier: Sequence[str], dtype: np.dtype[Any]) -> NDArray[Any]:
    """How many links are cut, with an axis for each junction of the frontier, on which 1 is the source's side."""
    shape = (2,) * len(frontier)
    side: dict[str, Any] = dict(zip(frontier, np.indices(shape, sparse=True), strict=True))
    side |= {flow.source: 1, flow.sink: 0}
    count = np.zeros(shape, dtype)
    for start, end, one_way in links:
        count = count + (side[start] > side[end] if one_way else side[start] != side[end])
    return count.astype(dtype)


def _whole_numbers(levels: Sequence[Levels], ceiling: float) -> tuple[list[NDArray[np.int64]], int, float]:
    """The capacities and the ceiling as multiples of one unit, and that unit, so that equal cuts are exactly equal."""
    if ceiling <= 0:
        return [np.zeros(len(each), np.int64) for each in levels], 0, 0.0
    scale = 10.0 ** (13 - math.floor(math.log10(ceiling)))
    whole = [np.rint(np.minimum(each, ceiling) * scale).astype(np.int64) for each in (*levels, (ceiling,))]
    step = int(np.gcd.reduce(np.concatenate(whole)))
    capacities = [each // step for each in whole[:-1]]
    return capacities, int(whole[-1][0]) // step, step / scale

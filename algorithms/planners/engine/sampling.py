"""Sampling: follow the upper bound from beliefs that widen the gap, and keep the successors that matter."""

from typing import NamedTuple

import numpy as np

from wearwise.algorithms.planners.engine.hull import INVERSE, MOST_PIVOTS, Simplex, excess, interpolate, invert
from wearwise.algorithms.planners.engine.kernel import helper, inlined, kernel
from wearwise.algorithms.planners.engine.lower import best_vector, refresh_node
from wearwise.algorithms.planners.engine.operators import CHILD, PREDICTED, VECTOR, dot, observe, predict
from wearwise.algorithms.planners.engine.store import (
    CHANCES,
    LINKS,
    NODES,
    NONE,
    ROUND,
    WORK,
    Graph,
    State,
    add_node,
    belief_of,
    slot_of,
)
from wearwise.algorithms.planners.engine.tables import END, Floats, Ints, Layout, Records
from wearwise.algorithms.planners.engine.upper import update_node

VISIT = np.dtype([("node", "i8"), ("mass", "f8")], align=True)
HEAD, TAIL = range(2)


class Queue(NamedTuple):
    """The beliefs of a round, with their visits. Those from `ends[HEAD]` to before `ends[TAIL]` are still to do."""

    visits: Records
    ends: Ints


class Criteria(NamedTuple):
    """Which beliefs one round of sampling keeps."""

    threshold: float  # a successor is kept if its visits × error exceed this
    gap_share: float  # the share of a successor's gap that counts as its error, besides the error that can be seen
    trim: float  # chances below this are left out of a kept belief, so that it fits inside more of the others
    most_nodes: int
    most_columns: int  # of any one action


@helper
def _trimmed(belief: Floats, low: int, trim: float, out: Floats) -> tuple[int, int, float]:
    """Put the belief without its smallest chances into `out`. Returns its range within `belief`, and a signature."""
    start, end, total, signature = len(belief), 0, 0.0, 0.0
    for k in range(len(belief)):
        out[k] = belief[k] if belief[k] >= trim else 0.0
        if out[k] > 0.0:
            start = min(start, k)
            end = k + 1
            total += out[k]
            # A sum with pseudo-random weights; 2654435761 is the multiplier of Knuth's hash.
            signature += out[k] * (((low + k + 1) * (low + k + 7) * 2654435761) % 1000003) * 1e-6
    for k in range(start, end):
        out[k] /= total
    return start, end, signature / total


@helper
def _duplicate(graph: Graph, newest: int, low: int, high: int, signature: float) -> int:
    """The sampled belief that looks the same as this one, if any. A false match would only loosen the bound."""
    number = newest
    while number != NONE:
        node = graph.nodes[number]
        if abs(node.signature - signature) < 1e-13 and node.low == low and node.high == high:
            break
        number = node.older
        graph.used[WORK] += 8
    return number


@helper
def _link(graph: Graph, column: int, node: int, weight: float) -> None:
    """Add a link to the end of the pool."""
    link = graph.links[graph.used[LINKS]]
    link.column, link.node, link.weight = column, node, weight
    graph.used[LINKS] += 1


@helper
def _fit(graph: Graph, number: int, low: int, child: Floats, simplex: Simplex) -> float:
    """How much of a node's belief fits under `child`, which starts at place `low`."""
    invert(child, simplex.tableau[INVERSE])
    return 1.0 / excess(belief_of(graph, number), simplex.tableau[INVERSE, graph.nodes[number].low - low :])


@helper
def _predict_best(state: State, number: int) -> bool:
    """Carry a belief through its best move into scratch[PREDICTED], unless no outcome can be an uncertain belief."""
    graph, layout = state.graph, state.layout
    node = graph.nodes[number]
    move = layout.moves[node.move]
    if layout.reveals[move.action, node.low] or layout.next_layer[move.next_layers] == END:
        return False
    action = state.dynamics.actions[move.action]
    states = layout.state[action.mode, node.low :]
    predict(state.dynamics, move.action, states, belief_of(graph, number), state.scratch)
    graph.used[WORK] += action.work
    return True


@inlined
def _outcome(state: State, seen: int) -> tuple[float, int, int]:
    """Apply one column to the prediction. Returns its chance, and the places of the posterior in scratch[CHILD]."""
    column = state.dynamics.columns[seen]
    entries = state.dynamics.entries[column.start : column.end]
    return observe(entries, state.layout.place[column.mode], state.scratch[PREDICTED], state.scratch[CHILD])


@helper
def _relink(state: State, simplex: Simplex, number: int, trim: float) -> None:
    """Express each outcome of the belief's best move afresh, in terms of the beliefs sampled so far."""
    graph, layout, scratch = state.graph, state.layout, state.scratch
    node = graph.nodes[number]
    slot = slot_of(graph, layout, node, node.move)
    slot.round = graph.used[ROUND]
    if not _predict_best(state, number):
        return
    move = layout.moves[node.move]
    action = state.dynamics.actions[move.action]
    start = graph.used[LINKS]
    for seen in range(action.columns, action.columns_end):
        chance, low, high = _outcome(state, seen)
        if high - low < 2:
            continue
        column, child = state.dynamics.columns[seen], scratch[CHILD, low:high]
        layer = layout.next_layer[move.next_layers + column.branch]
        newest = graph.newest[layer, layout.block[column.mode, low].low]
        weight = action.discount * chance
        first, end, signature = _trimmed(child, low, trim, scratch[VECTOR])
        duplicate = _duplicate(graph, newest, low + first, low + end, signature)
        if duplicate != NONE:
            _link(graph, seen, duplicate, weight * _fit(graph, duplicate, low, child, simplex))
            continue
        for k in range(interpolate(graph, newest, low, child, simplex)):
            _link(graph, seen, simplex.nodes[k], weight * simplex.weights[k])
    slot.start, slot.end = start, graph.used[LINKS]


@inlined
def _copy_links(state: State, old: int, end: int, seen: int, upper: float, lower: float) -> tuple[int, float, float]:
    """Copy a column's links, which start at `old`, to the end of the pool.

    Returns where the next column's links start, and both bounds less the links' gains.
    """
    graph = state.graph
    while old < end and graph.links[old].column == seen:
        link = graph.links[old]
        if graph.nodes[link.node].refreshed != graph.used[ROUND]:
            refresh_node(graph, state.controller, state.layout, link.node)
        upper -= link.weight * graph.nodes[link.node].gain
        lower -= link.weight * graph.nodes[link.node].lower_gain
        _link(graph, seen, link.node, link.weight)
        old += 1
    return old, upper, lower


@inlined
def _add_if_new(state: State, layer: int, block: int, low: int, child: Floats, trim: float) -> int:
    """Store a belief without its smallest chances. Returns its number, or NONE if it is a corner or a duplicate."""
    graph, trimmed = state.graph, state.scratch[VECTOR]
    first, end, signature = _trimmed(child, low, trim, trimmed)
    if end - first < 2 or _duplicate(graph, graph.newest[layer, block], low + first, low + end, signature) != NONE:
        return NONE
    return add_node(graph, state.layout, layer, low + first, trimmed[first:end], signature)


@inlined
def _push(queue: Queue, node: int, mass: float) -> None:
    visit = queue.visits[queue.ends[TAIL]]
    visit.node, visit.mass = node, mass
    queue.ends[TAIL] += 1


@helper
def _branch(state: State, simplex: Simplex, queue: Queue, criteria: Criteria) -> None:
    """For the head of the queue, keep and queue those outcomes of its best move whose interpolation costs too much."""
    graph, controller, layout, used = state.graph, state.controller, state.layout, state.graph.used
    visit = queue.visits[queue.ends[HEAD]]
    if not _predict_best(state, visit.node):
        return
    node, mass = graph.nodes[visit.node], visit.mass
    move = layout.moves[node.move]
    action = state.dynamics.actions[move.action]
    slot = slot_of(graph, layout, node, node.move)
    old, start = slot.start, used[LINKS]
    for seen in range(action.columns, action.columns_end):
        chance, low, high = _outcome(state, seen)
        if high - low < 2:
            continue
        column, child = state.dynamics.columns[seen], state.scratch[CHILD, low:high]
        layer = layout.next_layer[move.next_layers + column.branch]
        block = layout.block[column.mode, low].low
        weight, first_link = action.discount * chance, used[LINKS]
        # Both bounds at the outcome, as its links interpolate them.
        upper = weight * dot(child, graph.corner[layer, low:])
        mixed_lower = weight * dot(child, controller.envelope[layer, low:])
        old, upper, mixed_lower = _copy_links(state, old, slot.end, seen, upper, mixed_lower)
        # The default vector gives a cheap bound on the error, before all the vectors are tried.
        room = used[NODES] < criteria.most_nodes and used[CHANCES] + high - low <= len(graph.chances)
        if not room or mass * (upper - weight * dot(child, controller.default[layer, low:])) <= criteria.threshold:
            continue
        lower = weight * best_vector(controller, used, layer, block, low, child)[0]
        error = (1 - criteria.gap_share) * max(mixed_lower - lower, 0.0) + criteria.gap_share * (upper - lower)
        if mass * error <= criteria.threshold:
            continue
        new = _add_if_new(state, layer, block, low, child, criteria.trim)
        if new != NONE:
            used[LINKS] = first_link  # one link to the new belief replaces the copies
            _link(graph, seen, new, weight * _fit(graph, new, low, child, simplex))
            _push(queue, new, mass * weight)
    slot.start, slot.end = start, used[LINKS]


@kernel
def refine(state: State, simplex: Simplex, queue: Queue, criteria: Criteria, work_limit: int) -> None:
    """Work through the queue, until it is empty or the work or the room for links runs out."""
    graph, used = state.graph, state.graph.used
    while queue.ends[HEAD] < queue.ends[TAIL]:
        number = queue.visits[queue.ends[HEAD]].node
        node = graph.nodes[number]
        while True:  # a move is looked into only while it seems the best
            if used[WORK] > work_limit or used[LINKS] + criteria.most_columns * MOST_PIVOTS > len(graph.links):
                return
            update_node(graph, state.layout, number, False)
            if slot_of(graph, state.layout, node, node.move).round == used[ROUND]:
                break
            _relink(state, simplex, number, criteria.trim)
        _branch(state, simplex, queue, criteria)
        queue.ends[HEAD] += 1


@kernel
def insert(graph: Graph, layout: Layout, layer: int, low: int, belief: Floats, scratch: Floats) -> int:
    """Store a belief that starts at place `low`, unless it is there already. Returns its number."""
    first, end, signature = _trimmed(belief, low, 1e-300, scratch[VECTOR])
    low, high = low + first, low + end
    duplicate = _duplicate(graph, graph.newest[layer, layout.block[layout.mode[layer], low].low], low, high, signature)
    if end - first == 1:
        duplicate = graph.corner_node[layer, low]
    return duplicate if duplicate != NONE else add_node(graph, layout, layer, low, belief[first:end], signature)

"""The lower bound: improving the controller at a belief, and evaluating it.

It is policy iteration on a finite-state controller (Hansen 1998), with point-based backups.
"""

from wearwise.algorithms.planners.engine.kernel import HUGE, helper, inlined, kernel
from wearwise.algorithms.planners.engine.operators import (
    ARRIVAL,
    CHILD,
    PREDICTED,
    VECTOR,
    arrive,
    back_up,
    back_up_layer,
    dot,
    observe,
    predict,
)
from wearwise.algorithms.planners.engine.store import (
    ALPHAS,
    EDGES,
    NONE,
    ROUND,
    VALUES,
    WORK,
    Controller,
    Graph,
    State,
    belief_of,
    slot_of,
)
from wearwise.algorithms.planners.engine.tables import END, Dynamics, Floats, Ints, Layout


@helper
def best_vector(
    controller: Controller, used: Ints, layer: int, first: int, low: int, belief: Floats
) -> tuple[float, int]:
    """The lower bound at a belief that starts at place `low` of the block at `first`, and the vector that gives it."""
    best, chosen, tried = dot(belief, controller.default[layer, low:]), NONE, 1
    number = controller.newest[layer, first]
    while number != NONE:
        alpha = controller.alphas[number]
        value = dot(belief, controller.values[alpha.offset + low - first :])
        if value > best:
            best, chosen = value, number
        number, tried = alpha.older, tried + 1
    used[WORK] += tried * (len(belief) + 20)
    return best, chosen


@helper
def refresh_node(graph: Graph, controller: Controller, layout: Layout, number: int) -> None:
    """Find the best vector at a belief."""
    node, belief = graph.nodes[number], belief_of(graph, number)
    first = layout.block[layout.mode[node.layer], node.low].low
    node.lower, node.alpha = best_vector(controller, graph.used, node.layer, first, node.low, belief)
    node.lower_gain = dot(belief, controller.envelope[node.layer, node.low :]) - node.lower
    node.refreshed = graph.used[ROUND]


@kernel
def refresh(graph: Graph, controller: Controller, layout: Layout, numbers: Ints) -> None:
    """Find the best vector at each of these beliefs."""
    for number in numbers:
        refresh_node(graph, controller, layout, number)


@kernel
def trace_envelope(controller: Controller, count: int, best: Ints) -> None:
    """Raise the envelope to each of the vectors, and note in `best[layer, place]` which one gives it."""
    for number in range(count):
        alpha = controller.alphas[number]
        values, envelope = controller.values[alpha.offset :], controller.envelope[alpha.layer, alpha.low : alpha.high]
        for k in range(len(envelope)):
            if values[k] > envelope[k]:
                envelope[k], best[alpha.layer, alpha.low + k] = values[k], number


@helper
def _compute(controller: Controller, dynamics: Dynamics, layout: Layout, number: int, scratch: Floats) -> None:
    """Put a node's vector, from those of its successors, into scratch[VECTOR]."""
    alpha, arrival = controller.alphas[number], scratch[ARRIVAL]
    move = layout.moves[alpha.move]
    arrive(dynamics, layout, alpha.move, controller.default, arrival)
    for edge in controller.edges[alpha.edges : alpha.edges_end]:
        column, after = dynamics.columns[edge.column], controller.alphas[edge.alpha]
        place_of, default = layout.place[column.mode], controller.default[after.layer]
        entries = dynamics.entries[column.start : column.end]
        origin = after.offset - after.low
        for i in range(len(entries)):
            place = place_of[entries[i].state]
            if after.low <= place < after.high:
                arrival[entries[i].state] += entries[i].chance * (controller.values[origin + place] - default[place])
    states = layout.state[layout.mode[alpha.layer], alpha.low : alpha.high]
    back_up(dynamics, move.action, states, layout.rewards[move.reward, alpha.low :], scratch, scratch[VECTOR])


@helper
def _try_move(state: State, number: int, choice: int) -> tuple[float, int]:
    """A move's value at a belief. Its edges are written after those in use; their number is returned too."""
    graph, controller, dynamics, layout, scratch = state
    node, belief = graph.nodes[number], belief_of(graph, number)
    move, used = layout.moves[choice], graph.used
    if layout.reveals[move.action, node.low] or layout.next_layer[move.next_layers] == END:
        return dot(belief, controller.default_q[choice, node.low :]), 0
    action, future, count = dynamics.actions[move.action], 0.0, 0
    predict(dynamics, move.action, layout.state[action.mode, node.low :], belief, scratch)
    used[WORK] += action.work
    for seen in range(action.columns, action.columns_end):
        column = dynamics.columns[seen]
        entries = dynamics.entries[column.start : column.end]
        chance, low, high = observe(entries, layout.place[column.mode], scratch[PREDICTED], scratch[CHILD])
        if chance > 0.0:
            layer, block = layout.next_layer[move.next_layers + column.branch], layout.block[column.mode, low]
            value, alpha = best_vector(controller, used, layer, block.low, low, scratch[CHILD, low:high])
            future += chance * value
            if alpha != NONE and block.high - block.low > 1:  # a lone state's default is always its best
                edge = controller.edges[used[EDGES] + count]
                edge.column, edge.alpha = seen, alpha
                count += 1
    return dot(belief, layout.rewards[move.reward, node.low :]) + action.discount * future, count


@inlined
def _choose_move(state: State, number: int, least: float) -> None:
    """Give the next free vector the move and the edges that are best at a belief, or NONE if none beats `least`."""
    graph, controller, layout, used = state.graph, state.controller, state.layout, state.graph.used
    node, belief = graph.nodes[number], belief_of(graph, number)
    alpha = controller.alphas[used[ALPHAS]]
    alpha.move, alpha.edges = NONE, used[EDGES]
    best = least
    for choice in range(layout.first_move[node.layer], layout.first_move[node.layer + 1]):
        slot = slot_of(graph, layout, node, choice)
        upper_bound = dot(belief, graph.corner_q[choice, node.low :])
        for link in graph.links[slot.start : slot.end]:
            upper_bound -= link.weight * graph.nodes[link.node].gain
        if upper_bound <= best:
            continue
        value, count = _try_move(state, number, choice)
        if value > best:
            for k in range(count):
                target, source = controller.edges[alpha.edges + k], controller.edges[used[EDGES] + k]
                target.column, target.alpha = source.column, source.alpha
            best, alpha.move = value, choice
            used[EDGES] = alpha.edges + count


@inlined
def _add_vector(state: State, number: int) -> None:
    """Work out and keep the vector whose move and edges `_choose_move` has found for this belief."""
    graph, controller, dynamics, layout, scratch = state
    used, node = graph.used, graph.nodes[number]
    alpha = controller.alphas[used[ALPHAS]]
    block = layout.block[layout.mode[node.layer], node.low]
    alpha.layer, alpha.low, alpha.high = node.layer, block.low, block.high
    alpha.offset, alpha.edges_end = used[VALUES], used[EDGES]
    alpha.witness = number
    _compute(controller, dynamics, layout, used[ALPHAS], scratch)
    vector = scratch[VECTOR, : alpha.high - alpha.low]
    for k in range(len(vector)):
        controller.values[alpha.offset + k] = vector[k]
    if len(vector) == 1 and vector[0] > controller.default[node.layer, node.low]:
        controller.default[node.layer, node.low] = vector[0]
    alpha.older = controller.newest[node.layer, block.low]
    controller.newest[node.layer, block.low] = used[ALPHAS]
    used[ALPHAS] += 1
    used[VALUES] += len(vector)


@kernel
def improve(state: State, numbers: Ints, margins: Floats, most_columns: int, work_limit: int) -> int:
    """Back up the lower bound at each of these beliefs, keeping a new vector where it gains more than the margin.

    Returns how many were done when the work or the room ran out.
    """
    graph, controller, used = state.graph, state.controller, state.graph.used
    for done in range(len(numbers)):
        full = used[ALPHAS] == len(controller.alphas) or used[VALUES] + state.scratch.shape[1] > len(controller.values)
        if full or used[EDGES] + 2 * most_columns > len(controller.edges) or used[WORK] > work_limit:
            return done
        number = numbers[done]
        refresh_node(graph, controller, state.layout, number)
        _choose_move(state, number, graph.nodes[number].lower + margins[done])
        if controller.alphas[used[ALPHAS]].move != NONE:
            _add_vector(state, number)
    return len(numbers)


@helper
def _update_defaults(controller: Controller, layout: Layout, layer: int, adapt: bool) -> tuple[float, float]:
    """A lone state takes its best move or node. A block keeps its move, or with `adapt` takes the best on the whole."""
    default, moves = controller.default[layer], controller.default_move[layer]
    low, fall, rise = 0, 0.0, 0.0
    while low < len(default):
        high = layout.block[layout.mode[layer], low].high
        if adapt or high - low == 1:
            best = -HUGE
            for choice in range(layout.first_move[layer], layout.first_move[layer + 1]):
                total = 0.0
                for place in range(low, high):
                    total += controller.default_q[choice, place]
                if total > best:
                    best, moves[low] = total, choice
        source, number = controller.default_q[moves[low], low:high], controller.newest[layer, low]
        while number != NONE and high - low == 1:
            alpha = controller.alphas[number]
            if controller.values[alpha.offset] > source[0]:
                source, moves[low] = controller.values[alpha.offset : alpha.offset + 1], alpha.move
            number = alpha.older
        for k in range(high - low):
            fall = max(fall, default[low + k] - source[k])
            rise = max(rise, source[k] - default[low + k])
            default[low + k] = source[k]
        low = high
    return fall, rise


@kernel
def evaluate(
    controller: Controller,
    used: Ints,
    dynamics: Dynamics,
    layout: Layout,
    order: Ints,
    starts: Ints,
    adapt: bool,
    scratch: Floats,
) -> tuple[float, float]:
    """One sweep over all nodes, from the last layer to the first. Returns the largest fall and rise of any entry.

    `order[starts[layer]:starts[layer + 1]]` are the vectors of a layer.
    """
    fall, rise = 0.0, 0.0
    for layer in range(len(layout.mode) - 1, -1, -1):
        used[WORK] += back_up_layer(dynamics, layout, layer, controller.default, scratch, controller.default_q)
        for number in order[starts[layer] : starts[layer + 1]]:
            alpha = controller.alphas[number]
            _compute(controller, dynamics, layout, number, scratch)
            vector, values = scratch[VECTOR, : alpha.high - alpha.low], controller.values[alpha.offset :]
            for k in range(len(vector)):
                change = vector[k] - values[k]
                fall = -change if -change > fall else fall
                rise = change if change > rise else rise
                values[k] = vector[k]
            used[WORK] += dynamics.actions[layout.moves[alpha.move].action].work + 200
        fell, rose = _update_defaults(controller, layout, layer, adapt)
        fall, rise = max(fall, fell), max(rise, rose)
    return fall, rise

"""The upper bound: value iteration over the corners and the sampled beliefs, and where its excess comes from."""

from wearwise.algorithms.planners.engine.kernel import HUGE, helper, inlined, kernel
from wearwise.algorithms.planners.engine.operators import PREDICTED, add_scaled, back_up_layer, clear, dot, predict
from wearwise.algorithms.planners.engine.store import NONE, WORK, Graph, State, belief_of, slot_of
from wearwise.algorithms.planners.engine.tables import END, Dynamics, Floats, Ints, Layout

LEAST_VISITS = 1e-13


@helper
def update_node(graph: Graph, layout: Layout, number: int, may_rise: bool) -> float:
    """Back up a belief's upper bound through its links. Returns how far the bound fell.

    A link to the belief itself is solved for. Else a move that changes nothing would seem best for a very long time.
    """
    node, belief, best = graph.nodes[number], belief_of(graph, number), -HUGE
    first = layout.first_move[node.layer]
    for choice in range(first, layout.first_move[node.layer + 1]):
        value = dot(belief, graph.corner_q[choice, node.low :])
        slot = graph.slots[node.slots + choice - first]
        graph.used[WORK] += len(belief) + 20
        if value > best:
            links, own = graph.links[slot.start : slot.end], 0.0
            for k in range(len(links)):
                value -= links[k].weight * graph.nodes[links[k].node].gain
                if links[k].node == number:
                    own += links[k].weight
            if own > 0.0:
                value = node.upper + (value - node.upper) / (1.0 - own)
            graph.used[WORK] += 6 * len(links)
            if value > best:
                best, node.move = value, choice
    fall = node.upper - best
    if fall <= 0.0 and not may_rise:
        return 0.0
    node.upper = best
    node.gain += fall
    return float(fall)


@kernel
def measure_gains(graph: Graph, numbers: Ints) -> None:
    """Measure these beliefs' gains from the present corners.

    A gain is only valid beside corner values that are no lower than those it was measured from. So gains are
    measured afresh as soon as a layer's corners change, while `corner_q` may lag.
    """
    for number in numbers:
        node = graph.nodes[number]
        node.gain = dot(belief_of(graph, number), graph.corner[node.layer, node.low :]) - node.upper


@kernel
def sweep(
    graph: Graph, dynamics: Dynamics, layout: Layout, order: Ints, starts: Ints, may_rise: bool, scratch: Floats
) -> tuple[float, float]:
    """One sweep, from the last layer to the first and from new beliefs to old. Returns the largest fall and rise."""
    fall, rise = 0.0, 0.0
    for layer in range(len(layout.mode) - 1, -1, -1):
        graph.used[WORK] += back_up_layer(dynamics, layout, layer, graph.corner, scratch, graph.corner_q)
        numbers, corner = order[starts[layer] : starts[layer + 1]], graph.corner[layer]
        for number in numbers[::-1]:
            fell = update_node(graph, layout, number, may_rise)
            fall, rise = max(fall, fell), max(rise, -fell)
        for place in range(len(corner)):
            best = -HUGE
            for choice in range(layout.first_move[layer], layout.first_move[layer + 1]):
                best = max(best, graph.corner_q[choice, place])
            if graph.corner_node[layer, place] != NONE:
                best = graph.nodes[graph.corner_node[layer, place]].upper
            if best < corner[place] or may_rise:
                fall = max(fall, corner[place] - best)
                rise = max(rise, best - corner[place])
                corner[place] = best
        measure_gains(graph, numbers)
    return fall, rise


@helper
def _best_corner_move(graph: Graph, layout: Layout, layer: int, place: int) -> int:
    best = layout.first_move[layer]
    for choice in range(best + 1, layout.first_move[layer + 1]):
        if graph.corner_q[choice, place] > graph.corner_q[best, place]:
            best = choice
    return int(best)


@helper
def _pass_on(
    dynamics: Dynamics, layout: Layout, choice: int, leaving: Floats, pending: Floats, scratch: Floats
) -> None:
    """Add the discounted outcomes of the visits that leave by one move to the corners' pending visits."""
    move = layout.moves[choice]
    action = dynamics.actions[move.action]
    predict(dynamics, move.action, layout.state[action.mode], leaving, scratch)
    for branch in range(action.branches_end - action.branches):
        layer = layout.next_layer[move.next_layers + branch]
        if layer != END:
            share, place = dynamics.shares[action.branches + branch], layout.place[layout.mode[layer]]
            for state in range(len(share)):
                pending[layer, place[state]] += action.discount * share[state] * scratch[PREDICTED, state]


@inlined
def _leave_corners(
    graph: Graph, layout: Layout, layer: int, waiting: Floats, visits: Floats, leaving: Floats, moved: float
) -> float:
    """Hand each corner's visits to its node, or else to its best move. Returns `moved` plus the latter."""
    first = layout.first_move[layer]
    for place in range(len(waiting)):
        mass, node = waiting[place], graph.corner_node[layer, place]
        if mass > LEAST_VISITS and node != NONE:
            graph.nodes[node].pending += mass
        elif mass > LEAST_VISITS:
            leaving[_best_corner_move(graph, layout, layer, place) - first, place] += mass
            visits[layer, place] += mass
            moved += mass
    clear(waiting)
    return moved


@kernel
def flow(
    graph: Graph,
    dynamics: Dynamics,
    layout: Layout,
    order: Ints,
    starts: Ints,
    pending: Floats,
    visits: Floats,
    leaving: Floats,
    scratch: Floats,
) -> float:
    """Push pending visits one sweep on, along the moves with the highest upper bounds. Returns how much moved.

    This is the transpose of `sweep`: all of a move's outcomes are first sent to the corners (`pending[layer, place]`),
    and the part that its links send to sampled beliefs is taken off. `visits` counts the corners that have no node.
    """
    moved = 0.0
    for layer in range(len(layout.mode)):
        numbers, waiting, first = order[starts[layer] : starts[layer + 1]], pending[layer], layout.first_move[layer]
        for number in numbers:
            node = graph.nodes[number]
            if node.overcount > 0.0:
                add_scaled(waiting[node.low :], -node.overcount, belief_of(graph, number))
                node.overcount = 0.0
        moved = _leave_corners(graph, layout, layer, waiting, visits, leaving, moved)
        for number in numbers:
            node = graph.nodes[number]
            mass = node.pending
            if mass > LEAST_VISITS:
                node.pending = 0.0
                node.visits += mass
                moved += mass
                add_scaled(leaving[node.move - first, node.low :], mass, belief_of(graph, number))
                slot = graph.slots[node.slots + node.move - first]
                for link in graph.links[slot.start : slot.end]:
                    graph.nodes[link.node].pending += mass * link.weight
                    graph.nodes[link.node].overcount += mass * link.weight
                graph.used[WORK] += 2 * (node.high - node.low) + 8 * (slot.end - slot.start) + 40
        for choice in range(first, layout.first_move[layer + 1]):
            if dot(leaving[choice - first], leaving[choice - first]) > 0.0:
                _pass_on(dynamics, layout, choice, leaving[choice - first], pending, scratch)
                clear(leaving[choice - first])
                graph.used[WORK] += dynamics.actions[layout.moves[choice].action].work + 200
    return moved


@kernel
def attribute(state: State, numbers: Ints, lower_q: Floats, errors: Floats) -> None:
    """The gap at the start is the sum over beliefs of visits × error. Find the errors of the nodes and of the corners.

    An error is what the upper bound's backup makes of the lower bound, less the lower bound itself.
    """
    graph, controller, dynamics, layout, scratch = state
    for layer in range(len(layout.mode)):
        back_up_layer(dynamics, layout, layer, controller.envelope, scratch, lower_q)
        for place in range(errors.shape[1]):
            move = _best_corner_move(graph, layout, layer, place)
            errors[layer, place] = lower_q[move, place] - controller.envelope[layer, place]
    for number in numbers:
        node, belief = graph.nodes[number], belief_of(graph, number)
        first = layout.block[layout.mode[node.layer], node.low].low
        value = controller.default[node.layer, node.low :]
        if node.alpha != NONE:
            value = controller.values[controller.alphas[node.alpha].offset + node.low - first :]
        node.lower = dot(belief, value)
        node.lower_gain = dot(belief, controller.envelope[node.layer, node.low :]) - node.lower
    for number in numbers:
        node = graph.nodes[number]
        node.error = dot(belief_of(graph, number), lower_q[node.move, node.low :]) - node.lower
        slot = slot_of(graph, layout, node, node.move)
        for link in graph.links[slot.start : slot.end]:
            node.error -= link.weight * graph.nodes[link.node].lower_gain

"""The arrays that hold a search's beliefs and its two bounds.

Records and pools have spare room at their ends; `used` says how much of each is taken.
"""

from typing import Any, NamedTuple

import numpy as np

from wearwise.algorithms.planners.engine.kernel import helper, inlined
from wearwise.algorithms.planners.engine.tables import Dynamics, Floats, Ints, Layout, Records

NONE = -1
NODES, CHANCES, SLOTS, LINKS, ALPHAS, VALUES, EDGES, WORK, ROUND = range(9)
"""The entries of `used`. WORK counts arithmetic, as a clock that is the same on every run."""

NODE = np.dtype(
    [
        ("older", "i8"),  # the next older belief of the same block and layer
        ("low", "i8"),  # the belief is 0 outside these places
        ("high", "i8"),
        ("offset", "i8"),  # where it starts in `chances`
        ("peak", "i8"),  # its likeliest place
        ("peak_chance", "f8"),
        ("gain", "f8"),  # how far `upper` is below the mean of the corners' upper bounds
        ("signature", "f8"),  # a hash of the belief
        ("layer", "i8"),
        ("slots", "i8"),  # the first of its slots, one for each move
        ("move", "i8"),  # the move with the highest upper bound
        ("alpha", "i8"),  # the vector that gave `lower`
        ("refreshed", "i8"),  # the round in which all vectors were last tried here
        ("upper", "f8"),
        ("lower", "f8"),
        ("lower_gain", "f8"),  # like `gain`, for the lower bound
        ("visits", "f8"),  # expected discounted visits when the upper bound is followed
        ("pending", "f8"),  # visits that are yet to be passed on
        ("overcount", "f8"),  # visits that came by a link, and were counted at the corners too
        ("error", "f8"),  # what one visit adds to the gap at the start
    ],
    align=True,
)
SLOT = np.dtype([("start", "i8"), ("end", "i8"), ("round", "i8")], align=True)
LINK = np.dtype([("column", "i4"), ("node", "i4"), ("weight", "f8")], align=True)
ALPHA = np.dtype(
    [
        ("older", "i8"),  # the next older vector of the same block and layer
        ("offset", "i8"),  # where it starts in `values`
        ("layer", "i8"),
        ("low", "i8"),  # its block
        ("high", "i8"),
        ("move", "i8"),
        ("edges", "i8"),
        ("edges_end", "i8"),
        ("witness", "i8"),  # the belief that it was made for; NONE for a macro-action
    ],
    align=True,
)
EDGE = np.dtype([("column", "i4"), ("alpha", "i4")], align=True)


class Graph(NamedTuple):
    """Sampled beliefs and the upper bound.

    The bound at any belief is the mean of the *corners'* bounds (those of the known states), less the gains of such
    sampled beliefs as fit inside it. A *slot* lists those beliefs for all the outcomes of one move, as weighted links.
    """

    used: Ints
    nodes: Records
    chances: Floats
    slots: Records
    links: Records
    newest: Ints  # [layer, first place of a block]: the head of its list of beliefs
    corner_node: Ints  # [layer, place]
    corner: Floats  # [layer, place]
    corner_q: Floats  # [move, place]: the move's value if the state were then revealed


class Controller(NamedTuple):
    """The lower bound: a policy as a graph, with the value of each of its nodes in each state (an alpha vector).

    Every block has one *default* node. Other nodes have an edge for each observation that does not lead to a default.
    """

    alphas: Records
    values: Floats
    edges: Records
    newest: Ints  # [layer, first place of a block]: the head of its list of vectors
    default: Floats  # [layer, place]
    default_move: Ints  # [layer, place]
    default_q: Floats  # [move, place]: the value of the move followed by the defaults
    envelope: Floats  # [layer, place]: the best of all vectors in each known state


class State(NamedTuple):
    """All that a kernel needs to work on both bounds."""

    graph: Graph
    controller: Controller
    dynamics: Dynamics
    layout: Layout
    scratch: Floats


@inlined
def slot_of(graph: Graph, layout: Layout, node: Any, move: int) -> Any:
    """The slot of one of a node's moves."""
    return graph.slots[node.slots + move - layout.first_move[node.layer]]


@inlined
def belief_of(graph: Graph, number: int) -> Floats:
    """A node's chances, from its place `low` on."""
    node = graph.nodes[number]
    return graph.chances[node.offset : node.offset + node.high - node.low]


@helper
def add_node(graph: Graph, layout: Layout, layer: int, low: int, belief: Floats, signature: float) -> int:
    """Store a belief that starts at place `low`, with nothing known of it beyond the corners. There must be room."""
    used = graph.used
    number = used[NODES]
    node = graph.nodes[number]
    node.layer = layer
    node.low, node.high = low, low + len(belief)
    node.offset, node.slots = used[CHANCES], used[SLOTS]
    node.signature = signature
    node.alpha = node.refreshed = NONE
    node.move = layout.first_move[layer]
    node.gain = node.lower = node.lower_gain = node.visits = node.pending = node.overcount = node.error = 0.0
    node.upper = node.peak_chance = 0.0
    for k in range(len(belief)):
        graph.chances[node.offset + k] = belief[k]
        node.upper += belief[k] * graph.corner[layer, low + k]
        if belief[k] > node.peak_chance:
            node.peak, node.peak_chance = low + k, belief[k]
    for _ in range(layout.first_move[layer], layout.first_move[layer + 1]):
        slot = graph.slots[used[SLOTS]]
        slot.start, slot.end, slot.round = 0, 0, NONE
        used[SLOTS] += 1
    used[NODES] += 1
    used[CHANCES] += len(belief)
    if len(belief) == 1:
        node.older = NONE
        graph.corner_node[layer, low] = number
    else:
        first = layout.block[layout.mode[layer], low].low
        node.older = graph.newest[layer, first]
        graph.newest[layer, first] = number
    return int(number)

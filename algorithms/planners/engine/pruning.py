"""Dropping the controller's vectors that no visited belief needs."""

import numpy as np
from numpy.typing import NDArray

from wearwise.algorithms.planners.engine import store
from wearwise.algorithms.planners.engine.control import refresh
from wearwise.algorithms.planners.engine.store import NONE
from wearwise.algorithms.planners.engine.tables import Ints
from wearwise.algorithms.planners.engine.workspace import Workspace
from wearwise.planning.policy import ranges

Mask = NDArray[np.bool_]


def prune(space: Workspace, needed: Ints, depth: int, strict: bool) -> None:
    """Keep the needed vectors, the macro-actions and the lone states' best, and what they lead to within `depth` steps.

    Unless `strict`, what lies deeper is kept too while it is little, as in a long wait. An edge to any other vector is
    turned to the best one that is left at the belief for which that vector was made. That may lose value, or gain it
    by closing a loop.
    """
    alphas, nodes = space.alphas.copy(), space.nodes
    is_macro_action = alphas["witness"] == NONE
    is_lone = alphas["high"] - alphas["low"] == 1
    is_default = space.controller.values[alphas["offset"]] >= space.controller.default[alphas["layer"], alphas["low"]]
    kept = is_macro_action | (is_lone & is_default)
    kept[needed[needed != NONE]] = True
    dominated, better = _dominated(space, kept)
    cut = _add_successors(space, kept, dominated, depth, strict)

    renamed = _keep(space, kept)
    nodes["alpha"] = renamed[nodes["alpha"]]
    renamed[:-1][dominated] = renamed[better[dominated]]
    refresh(space, np.unique(alphas["witness"][cut]))
    renamed[cut] = nodes["alpha"][alphas["witness"][cut]]
    _redirect_edges(space, renamed)


def _add_successors(space: Workspace, kept: Mask, dominated: Mask, depth: int, strict: bool) -> Ints:
    """Add to `kept` what it leads to, level by level. Returns the first level that is left out."""
    alphas, edges = space.alphas, space.controller.edges
    lengths = alphas["edges_end"] - alphas["edges"]
    frontier = np.flatnonzero(kept)
    few = 0 if strict else 1.3 * len(frontier) + 300
    for level in range(len(alphas) + 1):
        reached = np.zeros(len(alphas), bool)
        reached[edges["alpha"][ranges(alphas["edges"][frontier], lengths[frontier])]] = True
        frontier = np.flatnonzero(reached & ~kept & ~dominated)
        if not len(frontier) or (level >= depth and np.count_nonzero(kept) + len(frontier) > few):
            break
        kept[frontier] = True
    return frontier


def _redirect_edges(space: Workspace, renamed: Ints) -> None:
    """Give the edges their targets' new numbers, and pack them. One that now leads to a default is left out."""
    alphas, edges = space.alphas, space.controller.edges
    lengths = alphas["edges_end"] - alphas["edges"]
    moved = edges[ranges(alphas["edges"], lengths)]
    moved["alpha"] = renamed[moved["alpha"]]
    stays = moved["alpha"] != NONE
    owner = np.repeat(np.arange(len(alphas)), lengths)
    counts = np.bincount(owner[stays], minlength=len(alphas))
    alphas["edges_end"] = np.cumsum(counts)
    alphas["edges"] = alphas["edges_end"] - counts
    space.used[store.EDGES] = counts.sum()
    edges[: counts.sum()] = moved[stays]


def _dominated(space: Workspace, kept: Mask) -> tuple[Mask, Ints]:
    """Which other vectors are beaten in every state by a kept one that is now best at their belief; and by which.

    Turning their edges to it closes loops in the controller: a step of policy iteration.
    """
    alphas, values, dominated = space.alphas, space.controller.values, np.zeros(len(kept), bool)
    better = space.nodes["alpha"][alphas["witness"]]
    old = np.flatnonzero(~kept & (better != NONE) & kept[better])
    if len(old):
        sizes = alphas["high"][old] - alphas["low"][old]
        gains = values[ranges(alphas["offset"][better[old]], sizes)] - values[ranges(alphas["offset"][old], sizes)]
        dominated[old] = np.minimum.reduceat(gains, np.cumsum(sizes) - sizes) >= 0
    return dominated, better


def _keep(space: Workspace, kept: Mask) -> Ints:
    """Pack the kept vectors block by block, the deepest first. Returns each vector's new number, and NONE for NONE."""
    controller, old = space.controller, np.flatnonzero(kept)[::-1]
    cells = space.alphas["layer"][old] * space.model.states + space.alphas["low"][old]
    order = np.lexsort((-space.alphas["witness"][old], cells))
    old, cells = old[order], cells[order]
    alphas = space.alphas[old]
    sizes = alphas["high"] - alphas["low"]
    controller.values[: sizes.sum()] = controller.values[ranges(alphas["offset"], sizes)]
    alphas["offset"] = np.cumsum(sizes) - sizes
    alphas["older"] = np.where(np.diff(cells, append=-1) == 0, np.arange(1, len(old) + 1), NONE)
    heads = np.flatnonzero(np.diff(cells, prepend=-1))
    controller.newest[:] = NONE
    controller.newest.flat[cells[heads]] = heads
    controller.alphas[: len(old)] = alphas
    space.used[[store.ALPHAS, store.VALUES]] = len(old), sizes.sum()
    renamed = np.full(len(kept) + 1, NONE)
    renamed[old] = np.arange(len(old))
    return renamed

"""A copy of the best controller so far, and the policy that it makes."""

import attrs
import numpy as np

from wearwise.algorithms.planners.engine import store
from wearwise.algorithms.planners.engine.tables import Floats, Ints, Records
from wearwise.algorithms.planners.engine.workspace import Workspace
from wearwise.planning import Policy
from wearwise.planning.policy import Rule, ranges


@attrs.frozen
class Snapshot:
    """A controller's vectors, and the value from the start that they are proved to earn."""

    value: float
    alphas: Records
    values: Floats
    default: Floats
    default_move: Ints


def snapshot(space: Workspace, value: float) -> Snapshot:
    """A copy of the controller as it is, which is proved to earn `value`."""
    controller = space.controller
    values = controller.values[: space.used[store.VALUES]].copy()
    return Snapshot(value, space.alphas.copy(), values, controller.default.copy(), controller.default_move.copy())


def as_policy(space: Workspace, best: Snapshot) -> Policy:
    """The policy that acts on a snapshot's vectors."""
    layout, size = space.layout, space.model.states
    is_first = layout.block["low"] == np.arange(size)
    block_of = np.take_along_axis(np.cumsum(is_first, axis=1) - 1, layout.place, axis=1)

    # Every block's default, and the other vectors of the blocks of several states, in order of layer and block.
    default_layer, default_low = np.nonzero(is_first[layout.mode])
    default_offsets = len(best.values) + default_layer * size + default_low
    others = best.alphas[best.alphas["high"] - best.alphas["low"] > 1]
    layer = np.concatenate([default_layer, others["layer"]])
    low = np.concatenate([default_low, others["low"]])
    moves = np.concatenate([best.default_move[default_layer, default_low], others["move"]])
    offsets = np.concatenate([default_offsets, others["offset"]])
    order = np.lexsort((low, layer))
    layer, low, moves, offsets = layer[order], low[order], moves[order], offsets[order]
    sizes = layout.block["high"][layout.mode[layer], low] - low
    values = np.concatenate([best.values, best.default.ravel()])[ranges(offsets, sizes)]

    # Cut them into one rule for each layer.
    cells, counts = np.unique(layer * size + low, return_counts=True)
    later_layers = np.arange(1, space.layers)
    cuts = np.searchsorted(layer, later_layers)
    parts = zip(
        block_of[layout.mode],
        np.split(counts, np.searchsorted(cells // size, later_layers)),
        np.split(moves - layout.first_move[layer], cuts),
        np.split(values, (np.cumsum(sizes) - sizes)[cuts]),
        strict=True,
    )
    rules = {stage: Rule(*part) for stage, part in zip(space.model.stages(), parts, strict=True)}
    return Policy(space.model.action_names, rules)

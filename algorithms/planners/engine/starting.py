"""The bounds that a search starts from, and the macro-actions."""

import numpy as np

from wearwise.algorithms.planners.engine import store
from wearwise.algorithms.planners.engine.kernel import HUGE
from wearwise.algorithms.planners.engine.store import NONE
from wearwise.algorithms.planners.engine.tables import Floats, Records
from wearwise.algorithms.planners.engine.workspace import Workspace
from wearwise.planning import POSMDP
from wearwise.planning.model import on_arrival


def _crude_bounds(model: POSMDP, potential: dict[str, Floats]) -> tuple[Floats, Floats]:
    """By mode and state: the potential, plus the worst or the best shaped reward for ever (Wei et al., eq. 37)."""
    shaped = []
    for mode, actions in model.actions.items():
        for action in actions:
            future = action.expect(on_arrival(action.branches(mode), potential))
            shaped.append(action.reward + model.step_discount(action) * future - potential[mode])
    base = np.array(list(potential.values()))
    steps = np.array(list(model.steps_ahead.values()))[:, None]
    return base + steps * min(np.min(shaped), 0.0), base + steps * max(np.max(shaped), 0.0)


def set_crude_bounds(space: Workspace, shaping: bool) -> None:
    """Set both bounds from the rewards alone.

    Shaping changes every action's value at a belief by the same amount, so these bounds are all it can affect.
    """
    model = space.model
    if space.finite:  # the first sweep overwrites these from the last step back
        space.graph.corner[:] = HUGE
        return
    lower, upper = _crude_bounds(model, {mode: np.zeros(model.states) for mode in model.actions})
    if shaping:
        best = {mode: np.max([action.reward for action in actions], axis=0) for mode, actions in model.actions.items()}
        shaped_lower, shaped_upper = _crude_bounds(model, best)
        lower, upper = np.maximum(lower, shaped_lower), np.minimum(upper, shaped_upper)
    space.controller.default[:] = np.take_along_axis(lower, space.layout.state, axis=1)
    space.graph.corner[:] = np.take_along_axis(upper, space.layout.state, axis=1)


def add_macro_actions(space: Workspace) -> None:
    """Give the controller a node for "repeat this action until the observations lead out of this block".

    For a system whose output is read for free, that is "wait until the output falls". The node's edges loop back to
    it, so evaluating the controller gives the macro-action's exact value.
    """
    if space.finite:
        return
    layout = space.layout
    for layer in range(space.layers):  # without a horizon, a layer is a mode
        blocks = layout.block[layer]
        wide_blocks = np.unique(blocks[blocks["high"] - blocks["low"] > 1]).tolist()
        for move in range(layout.first_move[layer], layout.first_move[layer + 1]):
            loops = _columns_into(space, space.dynamics.actions[layout.moves[move]["action"]], layer)
            for low, high in wide_blocks:
                if low in loops:
                    _add_loop(space, layer, low, high, move, loops[low])


def _columns_into(space: Workspace, action: Records, mode: int) -> dict[int, list[int]]:
    """For each block of a mode, by its first place: the action's columns that can lead into it."""
    layout, dynamics = space.layout, space.dynamics
    columns: dict[int, list[int]] = {}
    for seen in range(action["columns"], action["columns_end"]):
        column = dynamics.columns[seen]
        if column["mode"] == mode:
            places = layout.place[mode, dynamics.entries["state"][column["start"] : column["end"]]]
            for low in np.unique(layout.block["low"][mode, places]).tolist():
                columns.setdefault(low, []).append(seen)
    return columns


def _add_loop(space: Workspace, layer: int, low: int, high: int, move: int, columns: list[int]) -> None:
    """Add a node for the block from `low` to `high`, which these columns lead back to. It starts at the default."""
    size, count = high - low, len(columns)
    space.make_room(alphas=1, values=size, edges=count)
    controller, pools = space.controller, [store.ALPHAS, store.VALUES, store.EDGES]
    number, offset, edges = space.used[pools]
    older = controller.newest[layer, low]
    controller.alphas[number] = (older, offset, layer, low, high, move, edges, edges + count, NONE)
    controller.newest[layer, low] = number
    controller.values[offset : offset + size] = controller.default[layer, low:high]
    controller.edges[edges : edges + count] = [(seen, number) for seen in columns]
    space.used[pools] += 1, size, count

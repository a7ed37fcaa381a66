"""Improving the controller, and proving what it earns."""

import numpy as np

from wearwise.algorithms.planners.engine import lower, store
from wearwise.algorithms.planners.engine.iteration import CALL, SLOW, SLOW_START, Stop, Values, converge
from wearwise.algorithms.planners.engine.store import NONE
from wearwise.algorithms.planners.engine.tables import Floats, Ints
from wearwise.algorithms.planners.engine.workspace import Workspace

WORK_BETWEEN_STOPS = 100_000_000
"""The work between two looks at the clock: a few hundredths of a second."""
ROOT = np.zeros(1, np.int64)


def improve(space: Workspace, numbers: Ints, margins: Floats, stop: Stop) -> None:
    """Back up the lower bound at these beliefs, in this order."""
    done = 0
    while done < len(numbers) and not stop():
        space.room_for_vectors()
        limit = space.work + WORK_BETWEEN_STOPS
        done += lower.improve(space.state, numbers[done:], margins[done:], space.most_columns, limit)


def refresh(space: Workspace, numbers: Ints, stop: Stop = lambda: False) -> None:
    """Find the best vector at each of these beliefs."""
    for first in range(0, len(numbers), 2000):
        if not stop():
            lower.refresh(space.graph, space.controller, space.layout, numbers[first : first + 2000])


def trace_envelope(space: Workspace) -> Ints:
    """Bring the envelope up to date. Returns the vector that is best in each known state, by layer and place."""
    space.controller.envelope[:] = space.controller.default
    best = np.full(space.controller.default.shape, NONE)
    lower.trace_envelope(space.controller, len(space.alphas), best)
    return best


def certify(space: Workspace, tolerance: float, work: float, stop: Stop, adapt: bool = False) -> float:
    """Evaluate the controller, and return a value that acting on its vectors is sure to earn from the start.

    If no entry fell by more than d in a sweep, then each vector exceeds its own backup by at most d. Summed over
    the steps to come, that is the most by which the vectors can overstate the policy.
    """
    controller, (order, starts) = space.controller, space.by_layer(space.alphas)
    values, default = controller.values[: space.used[store.VALUES]], controller.default.reshape(-1)

    def sweep(adapting: bool = False) -> tuple[float, float]:
        model = space.dynamics, space.layout
        return lower.evaluate(controller, space.used, *model, order, starts, adapting, space.scratch)

    def put(flat: Floats) -> None:
        values[:], default[:] = flat[: len(values)], flat[len(values) :]

    extrapolated = space.steps_ahead > (SLOW_START if adapt else SLOW)
    accelerated = Values(lambda: np.concatenate([values, default]), put) if extrapolated else None
    if adapt:  # for a limited time only, as the choice of moves may cycle for ever
        limited = min(work / 2, 300 * (CALL + 10 * space.graph.corner_q.size))
        converge(space, lambda: sweep(True), tolerance, limited, stop, accelerated)
    fall, _ = converge(space, sweep, tolerance, work, stop, accelerated)
    refresh(space, ROOT)
    return float(space.nodes["lower"][0] - fall * space.steps_ahead)

"""Repeating a sweep until its values converge, with the acceleration of Anderson (1965) at a discount near 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearwise.algorithms.planners.engine import store
from wearwise.algorithms.planners.engine.tables import Floats
from wearwise.algorithms.planners.engine.workspace import Workspace

Stop = Callable[[], bool]
CALL = 30_000
"""The work that it costs to call a kernel."""
SLOW = 150
"""With more steps ahead than this, plain sweeps are slow enough to be worth accelerating."""
SLOW_START = 30
"""Likewise for the starting bounds, which begin far from their limit."""
STRIDE = 6
"""Sweeps between two extrapolations."""
MEMORY = 6
MOST_VALUES = 2_000_000


class Values(NamedTuple):
    """How to read all the values that a sweep changes, and to put others in their place."""

    get: Callable[[], Floats]
    put: Callable[[Floats], None]


def converge(
    space: Workspace,
    sweep: Callable[[], tuple[float, float]],
    tolerance: float,
    work: float,
    stop: Stop,
    values: Values | None = None,
) -> tuple[float, float]:
    """Sweep until the values are within about `tolerance` of their limit. Returns the last sweep's fall and rise.

    Given `values`, the values are extrapolated on the way. They then prove nothing but through that fall and rise.
    """
    limit = space.work + work
    before = None if values is None else values.get()
    results: list[Floats] = []
    changes: list[Floats] = []
    while True:
        for _ in range(STRIDE):
            fall, rise = sweep()
            space.used[store.WORK] += CALL
            if max(fall, rise) * space.steps_ahead <= tolerance or (before is None and space.work > limit) or stop():
                return fall, rise
        if space.work > limit:
            return fall, rise
        if values is not None and before is not None and len(before) <= MOST_VALUES:
            after = values.get()
            results = [*results[-MEMORY:], after]
            changes = [*changes[-MEMORY:], after - before]
            if len(changes) > 1:
                after = _extrapolated(results, changes)
                values.put(after)
            before = after
            space.used[store.WORK] += 10 * CALL + 8 * len(after) * len(changes)


def _extrapolated(results: list[Floats], changes: list[Floats]) -> Floats:
    """The mixture of the last results whose changes, mixed alike, come nearest to 0."""
    steps = np.diff(changes, axis=0)
    weights = np.linalg.lstsq(steps @ steps.T, steps @ changes[-1], rcond=1e-13)[0]
    return np.asarray(results[-1] - weights @ np.diff(results, axis=0))

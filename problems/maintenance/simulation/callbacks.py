"""What the compiled simulator asks of Python: a block that is no gate, and wear that has no table or outlives it."""

import ctypes
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.encoding import live_blocks
from wearwise.problems.maintenance.simulation.kernel.packing import Block
from wearwise.structures import Wear
from wearwise.structures.distributions import Array, floats

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, *[ctypes.c_double] * 4)
_COARSE = np.concatenate([np.geomspace(1e-14, 1 / 32, 32, endpoint=False), np.linspace(1 / 32, 1, 32)])
_FINE = np.concatenate([np.geomspace(1e-14, 1 / 64, 4096, endpoint=False), np.linspace(1 / 64, 1, 8192)])
_ZOOM = np.linspace(0, 1, 64)
_MOST_REMEMBERED = 200_000
_MOST_LISTS = 200
_LIST_AFTER = 50  # draws over one and the same span


def _interpolated(points: list[float], rising: list[float], value: float) -> float:
    """Where a rising function, which is known at some points, reaches a value; infinite if it does not.

    A step between two flat stretches is put at its cell's far end, so that equal steps of wear add up to their level.
    """
    above = bisect_left(rising, value)
    if above in (0, len(points)):
        return math.inf if above else points[0]
    before = rising[max(above - 2, 0)]
    after = rising[min(above + 1, len(points) - 1)]
    if before == rising[above - 1] and after == rising[above]:
        return points[above]
    share = (rising[above] - value) / (rising[above] - rising[above - 1])
    return points[above] - (points[above] - points[above - 1]) * share


def _crossing(rising: Callable[[Array], Array], end: float, value: float) -> float:
    """Where a function that rises up to `end` reaches a value. Two calls on grids are quicker than many on points."""
    grid = end * _COARSE
    above = int(np.searchsorted(rising(grid), value))
    if above in (0, len(grid)):
        return float(grid[min(above, len(grid) - 1)])
    grid = grid[above - 1] + (grid[above] - grid[above - 1]) * _ZOOM
    return min(_interpolated(grid.tolist(), rising(grid).tolist(), value), float(grid[-1]))


class Callbacks:
    """Answers the kernel's questions about some paths, which it tells apart by their `slot`.

    An exception cannot pass through compiled code, so it waits in `error` while the simulator unwinds.
    """

    def __init__(self, plant: Plant, model: Block, paths: Sequence[Block]) -> None:
        self.plant = plant
        self.error: BaseException | None = None
        self._performances = [path.nodes["performance"] for path in paths]
        self._rules = dict(enumerate(live_blocks(plant.layout).values(), len(plant.units)))
        nodes, links = model.nodes[["first_member", "members"]].tolist(), model.links
        self._members = [links[first : first + count] for first, count in nodes]
        self._answers: dict[tuple[int, bytes], float] = {}
        self._lists: dict[Any, tuple[list[float], list[float]]] = {}
        self._draws = Counter[Any]()
        self._function = _SIGNATURE(self._answer)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value

    def _answer(self, node: int, age: float, span: float, gap: float, chance: float) -> float:
        try:
            if node in self._rules:
                return self._performance(node, slot=int(age))
            wear = self.plant.units[node].model.as_wear()
            assert wear is not None
            return self._growth(wear, 0.0 if wear.stationary else age, span, gap, chance)
        except BaseException as error:
            self.error = self.error or error
            return math.nan

    def _performance(self, block: int, slot: int) -> float:
        levels = self._performances[slot][self._members[block]]
        case = (block, levels.tobytes())
        if case not in self._answers:
            if len(self._answers) > _MOST_REMEMBERED:
                self._answers.clear()
            self._answers[case] = float(self._rules[block].performance(levels[:, None])[0])
        return self._answers[case]

    def _growth(self, wear: Wear, age: float, span: float, gap: float, chance: float) -> float:
        """What `tabulated_growth` gives, from the model itself."""
        if listed := self._listed_law(wear, age, span):
            rise = _interpolated(*listed, -chance)
        else:
            rise = _crossing(lambda amounts: -floats(wear.exceedance(amounts, age, span)), gap, -chance)
        if rise < gap:
            return rise
        return -_crossing(lambda spans: wear.exceedance(gap, age, spans), span, chance)

    def _listed_law(self, wear: Wear, age: float, span: float) -> tuple[list[float], list[float]] | None:
        """Amounts and minus their exceedances, for a span that comes up again and again."""
        key = (id(wear), float(f"{age:.10g}"), float(f"{span:.10g}"))
        if key not in self._lists and len(self._lists) < _MOST_LISTS and len(self._draws) < _MOST_REMEMBERED:
            self._draws[key] += 1
            if self._draws[key] > _LIST_AFTER:
                amounts = wear.failure_level * _FINE
                self._lists[key] = amounts.tolist(), (-floats(wear.exceedance(amounts, age, span))).tolist()
        return self._lists.get(key)

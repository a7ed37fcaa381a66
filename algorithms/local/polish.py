"""All the local searches together, for any mixture of decisions."""

import itertools
import math

import numpy as np

from wearwise.algorithms.local import groups, moves, reals
from wearwise.algorithms.local.allocation import Allocator
from wearwise.algorithms.local.explorer import Explorer, Point, Steps, moved

_NEIGHBOURS = 80  # settings of the finite decisions whose real ones are refined, around one design
_GROUPED = range(6, 121)  # finite decisions, for which looking for groups can pay


class Polisher:
    """It remembers what it has learnt of the problem: the groups, and the best real values for each other setting."""

    def __init__(self, explorer: Explorer) -> None:
        self.explorer, task = explorer, explorer.task
        self.smooth = not (task.noisy or task.costly)
        self.done: set[Point] = set()
        self._refined: dict[Point, Point] = {}
        count = len(explorer.discrete)
        affordable = self.smooth and count in _GROUPED and (task.max_evaluations or math.inf) >= 2 * count**2 + 1000
        self._allocator = Allocator(explorer) if self.smooth and len(task.groups) > 1 else None
        self._groups: list[list[int]] | None = None if affordable and not self._allocator else []

    def polish(self, point: Point) -> Steps[Point]:
        """A local optimum that is no worse than the point, which has been evaluated."""
        explorer = self.explorer
        self.done.add(point)
        if not explorer.reals:
            point = yield from self._finite(point)
        else:
            point = yield from self._refine(point, math.inf)
            point = yield from self._mixed(point)
            if self.smooth and point == explorer.best and point not in self.done:  # for kinks and steps
                point = yield from reals.poll(explorer, point, 1e-3, 1e-7)
        self.done.add(point)
        return point

    def _finite(self, point: Point) -> Steps[Point]:
        explorer = self.explorer
        while True:
            point = yield from moves.climb(explorer, point)
            if self._groups is None and explorer.value(point) < math.inf:
                self._groups = yield from groups.find_groups(explorer, point)
            after = (yield from self._allocator.improve(point)) if self._allocator else point
            if self._groups and explorer.value(point) < math.inf:
                after = yield from groups.regroup(explorer, point, self._groups)
            if after == point:
                after = yield from moves.exchange(explorer, point)
            if after == point or after in self.done:
                return after
            point = after

    def _setting(self, point: Point) -> Point:
        return tuple([point[axis] for axis in self.explorer.discrete])

    def _refine(self, point: Point, to_beat: float) -> Steps[Point]:
        explorer = self.explorer
        if self.smooth:
            point = yield from reals.slide(explorer, point, to_beat)
        elif to_beat == math.inf:
            point = yield from reals.poll(explorer, reals.restored(explorer, point) or point, 0.05, 2e-3)
        else:
            point = yield from reals.poll(explorer, reals.restored(explorer, point) or point, 0.03, 0.01)
        known = self._refined.setdefault(self._setting(point), point)
        self._refined[self._setting(point)] = best = min(point, known, key=explorer.rank)
        return best

    def _neighbours(self, point: Point) -> list[Point]:
        """Single moves, then pairs that pull against each other on the constraints, or any pairs if there are few."""
        explorer = self.explorer
        singles = explorer.shuffled(explorer.singles(point))
        if not self.smooth:
            return [moved(point, move) for move in singles[: _NEIGHBOURS // 8]]
        now = sum(explorer.screen(point))
        pulls = {move: np.sign(np.nan_to_num(sum(explorer.screen(moved(point, move))) - now)) for move in singles}
        pairs = [
            (one, other)
            for one, other in itertools.combinations(singles, 2)
            if one[0] != other[0] and pulls[one] * pulls[other] <= 0 and explorer.task.constraints
        ]
        changes = [*((move,) for move in singles), *explorer.shuffled(pairs)[:_NEIGHBOURS]]
        return [moved(point, *change) for change in changes]

    def _mixed(self, point: Point) -> Steps[Point]:
        """A change of a finite decision seldom pays until the real ones have followed it."""
        explorer = self.explorer
        while True:
            to_beat = explorer.value(point) if explorer.trials[point].feasible else math.inf
            for near in self._neighbours(point):
                refined = self._refined.get(self._setting(near)) or (yield from self._refine(near, to_beat))
                if explorer.rank(refined) < explorer.rank(point):
                    point = yield from self._refine(refined, math.inf)
                    break
            else:
                return point

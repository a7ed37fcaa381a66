"""All the local searches together, for any mixture of decisions."""

import itertools
import math

import numpy as np

from wearwise.algorithms.local import groups, moves, reals
from wearwise.algorithms.local.allocation import Allocator
from wearwise.algorithms.local.state import Point, SearchState, Steps, moved

_NEIGHBOURS = 80  # settings of the finite decisions whose real ones are refined, around one design
_GROUPED = range(6, 121)  # finite decisions, for which looking for groups can pay


class Polisher:
    """Takes a design to a local optimum, with whichever local searches suit the task.

    It remembers what it has learnt of the problem: the groups, and the best real values for each other setting.

    smooth: whether evaluations are exact and cheap, so that gradients and experiments pay.
    done: the points that it has started from or ended at.
    """

    def __init__(self, state: SearchState) -> None:
        task = state.task
        self.state = state
        self.smooth = not (task.noisy or task.costly)
        self.done: set[Point] = set()
        self._refined: dict[Point, Point] = {}
        count = len(state.discrete)
        affordable = self.smooth and count in _GROUPED and (task.max_evaluations or math.inf) >= 2 * count**2 + 1000
        self._allocator = Allocator(state) if self.smooth and len(task.groups) > 1 else None
        # None while the groups are still to be found.
        self._groups: list[list[int]] | None = None if affordable and not self._allocator else []

    def polish(self, point: Point) -> Steps[Point]:
        """A local optimum that is no worse than the point, which has been evaluated."""
        state = self.state
        self.done.add(point)
        if not state.reals:
            point = yield from self._finite(point)
        else:
            point = yield from self._refine(point, math.inf)
            point = yield from self._mixed(point)
            if self.smooth and point == state.best and point not in self.done:  # for kinks and steps
                point = yield from reals.poll(state, point, 1e-3, 1e-7)
        self.done.add(point)
        return point

    def _finite(self, point: Point) -> Steps[Point]:
        """Single moves, then changes of whole groups, then exchanges, until none of them gains."""
        state = self.state
        while True:
            point = yield from moves.follow_rules_to_end(state, point)
            if self._groups is None and state.value(point) < math.inf:
                self._groups = yield from groups.find_groups(state, point)
            after = (yield from self._allocator.improve(point)) if self._allocator else point
            if self._groups and state.value(point) < math.inf:
                after = yield from groups.regroup(state, point, self._groups)
            if after == point:
                after = yield from moves.exchange(state, point)
            if after == point or after in self.done:
                return after
            point = after

    def _setting(self, point: Point) -> Point:
        """The entries of the finite decisions."""
        return tuple([point[axis] for axis in self.state.discrete])

    def _refine(self, point: Point, to_beat: float) -> Steps[Point]:
        """The best known real values for the point's setting. Less is spent on a rival that has a value `to_beat`."""
        state = self.state
        if self.smooth:
            point = yield from reals.sqp(state, point, to_beat)
        else:
            spacing, finest = (0.05, 2e-3) if to_beat == math.inf else (0.03, 0.01)
            point = yield from reals.poll(state, reals.restored(state, point) or point, spacing, finest)
        setting = self._setting(point)
        known = self._refined.get(setting, point)
        self._refined[setting] = min(point, known, key=state.rank)
        return self._refined[setting]

    def _neighbours(self, point: Point) -> list[Point]:
        """Single moves, then pairs that pull against each other on the constraints, or any pairs if there are few."""
        state = self.state
        singles = state.shuffled(state.singles(point))
        if not self.smooth:
            return [moved(point, move) for move in singles[: _NEIGHBOURS // 8]]
        now = sum(state.screen(point))
        pulls = {move: np.sign(np.nan_to_num(sum(state.screen(moved(point, move))) - now)) for move in singles}
        pairs = [
            (one, other)
            for one, other in itertools.combinations(singles, 2)
            if one[0] != other[0] and pulls[one] * pulls[other] <= 0 and state.task.constraints
        ]
        changes = [*((move,) for move in singles), *state.shuffled(pairs)[:_NEIGHBOURS]]
        return [moved(point, *change) for change in changes]

    def _mixed(self, point: Point) -> Steps[Point]:
        """A change of a finite decision seldom pays until the real ones have followed it."""
        state = self.state
        while True:
            to_beat = state.value(point) if state.trials[point].feasible else math.inf
            for near in self._neighbours(point):
                refined = self._refined.get(self._setting(near)) or (yield from self._refine(near, to_beat))
                if state.rank(refined) < state.rank(point):
                    point = yield from self._refine(refined, math.inf)
                    break
            else:
                return point

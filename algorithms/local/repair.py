"""Bringing a design inside the constraints that need no evaluation. It costs none of the budget."""

import bisect
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wearwise.algorithms.local.state import Move, Point, SearchState, moved, violation_of

_PASSES = 4
_TRIES = 5
_PLACES_ON_THE_WAY = 128  # between a design and an anchor
_ANCHORS = 20
_SCREENS_IN_A_DESCENT = 20_000
_STEPS_IN_A_WALK = 30
_STEPS_ON = 6  # of an anchor that has been reached
_MOST_FILLING_ROUNDS = 50


class Repairer:
    """Draws designs that break those constraints towards anchors, which meet them.

    Under budgets alone, one anchor with much to spare is enough. Where a design can also have too little, as with "at
    least one unit in each group", nearly every design would be drawn all the way onto it. So there are many anchors,
    and one that has been reached moves on.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.random = state.random
        self.anchors: list[Point] = []
        self._anchors_move = bool(state.discrete) and (bool(state.task.groups) or not state.fits(state.lowest))
        if state.screen(state.lowest) and (first := with_most_slack(state, state.lowest)) is not None:
            self.anchors.append(first)
            while self._anchors_move and len(self.anchors) < _ANCHORS:
                self.anchors.append(self._another(self.anchors[-1]))

    def repaired(self, point: Point) -> Point:
        """The point if it fits or no anchor is known, and else one that fits."""
        if not self.anchors or self.state.fits(point):
            return point
        if not self._anchors_move:
            return nearest_fitting(self.state, point, self.anchors[0])
        index = int(self.random.integers(len(self.anchors)))
        found = nearest_fitting(self.state, point, self.anchors[index])
        if found == self.anchors[index]:
            self.anchors[index] = walked(self.state, found, _STEPS_ON)
        return found

    def _another(self, anchor: Point) -> Point:
        """A further anchor: one with its groups filled afresh if that fits, and else the end of a random walk."""
        if self.state.task.groups:
            point = filled(self.state, anchor, self.random.random())
            if self.state.fits(point):
                return point
        return walked(self.state, anchor, _STEPS_IN_A_WALK)


def with_most_slack(state: SearchState, start: Point) -> Point | None:
    """A design that meets those constraints with much to spare; None if none is found."""
    point = start
    for attempt in range(_TRIES):
        loosened = _loosened(state, point)
        if state.fits(loosened):
            return loosened
        if state.discrete:
            nearer = _less_violating(state, point if attempt else loosened)
            if state.fits(nearer):
                return _loosened(state, nearer)
        # The second attempt starts from the highest values, and later ones anywhere.
        shares = state.random.random(len(point)) if attempt else np.ones(len(point))
        point = state.point(state.task.at(shares.tolist()))
    return None


def _entries(state: SearchState, axis: int) -> list[Move]:
    """Moves to values that are spread over a decision's range."""
    size = state.sizes[axis]
    if size:
        count = min(size, 33 if state.unordered[axis] else 9)
        spread = np.linspace(0, size - 1, count).round().astype(int)
    else:
        spread = np.linspace(0, 1, 9)
    return [(axis, entry) for entry in spread.tolist()]


def _loosened(state: SearchState, point: Point) -> Point:
    """The least violation, and then the most room, that changing one decision at a time can give."""

    def tightness(point: Point) -> tuple[float, float]:
        excess = state.screen(point)
        return violation_of(excess), sum([math.exp(min(each, 50)) for each in excess])

    for _ in range(_PASSES):
        before = point
        for axis in range(len(point)):
            point = min([point, *(moved(point, move) for move in _entries(state, axis))], key=tightness)
        if point == before:
            break
    return point


def _less_violating(state: SearchState, point: Point) -> Point:
    """A descent on the violation that never breaks a constraint which holds.

    A constraint such as min(a, b, c) >= 1 gives no sign of the way back once it is broken in two places.
    """
    screens = 0
    while not state.fits(point) and not state.task.stop():
        before = state.screen(point)
        for candidate in _changes(state, point):
            screens += 1
            if screens > _SCREENS_IN_A_DESCENT:
                return point
            if _eases(before, state.screen(candidate)):
                point = candidate
                break
        else:
            break
    return point


def _eases(before: Sequence[float], after: Sequence[float]) -> bool:
    """Whether the violation falls, and every constraint that held still holds."""
    if not violation_of(after) < violation_of(before):
        return False
    return all(new <= 0 or old > 0 for old, new in zip(before, after, strict=True))


def _changes(state: SearchState, point: Point) -> Iterator[Point]:
    """The designs one move away, and then two moves away where the first move eases a broken constraint."""
    singles = state.shuffled(state.singles(point))
    yield from (moved(point, move) for move in singles)
    before = state.screen(point)
    for first in singles:
        if any(new < old and old > 0 for old, new in zip(before, state.screen(moved(point, first)), strict=True)):
            yield from (moved(point, first, second) for second in singles if second[0] != first[0])


def walked(state: SearchState, point: Point, steps: int) -> Point:
    """The end of a random walk among the designs that fit. A step raises a decision, lowers one, or does both."""
    singles = state.singles(point)
    for chance, first, second in state.random.random((steps, 3)).tolist():
        ups = [move for move in singles if move[1] > point[move[0]]]
        downs = [move for move in singles if move[1] < point[move[0]]]
        moves = []
        if ups and chance < 0.9:
            moves.append(ups[int(first * len(ups))])
        if downs and chance > 0.25:
            moves.append(downs[int(second * len(downs))])
        candidate = moved(point, *moves)
        if moves and state.fits(candidate):
            point = candidate
            singles = state.singles(point)
    return point


def filled(state: SearchState, point: Point, randomness: float) -> Point:
    """The point with its groups emptied and then filled in turn, a step at a time, until nothing more fits.

    Each step is the one that uses least room or, with the chance `randomness`, any. No step breaks a constraint that
    holds, so the design fits unless a constraint asks for more than there is room for.
    """
    groups = [[axis for axis in group if axis in state.discrete] for group in state.task.groups]
    point = moved(point, *((axis, 0) for group in groups for axis in group))
    for _ in range(_MOST_FILLING_ROUNDS):
        still_growing = []
        for group in state.shuffled(groups):
            raised = _raised(state, point, group, randomness)
            if raised != point:
                point = raised
                still_growing.append(group)
        groups = still_growing
    return point


def _raised(state: SearchState, point: Point, group: list[int], randomness: float) -> Point:
    """The point with one of the group's decisions raised by a step; the point itself if none can be."""
    before = state.screen(point)

    def uses(candidate: Point) -> float:
        shifts = zip(before, state.screen(candidate), strict=True)
        return sum(math.inf if new > max(old, 0) else max(new - old, 0) for old, new in shifts)

    open_axes = [axis for axis in state.shuffled(group) if point[axis] + 1 < (state.sizes[axis] or 0)]
    options = [moved(point, (axis, point[axis] + 1)) for axis in open_axes]
    if state.random.random() >= randomness:
        options.sort(key=uses)
    return next((option for option in options if uses(option) < math.inf), point)


def nearest_fitting(state: SearchState, point: Point, inside: Point) -> Point:
    """The design nearest to `point` that fits, on the way to one that does. Finite decisions are rounded at random."""
    chances = state.random.random(len(point)).tolist()
    axes = list(zip(point, inside, state.sizes, state.unordered, chances, strict=True))

    def along(place: int) -> Point:
        share = place / _PLACES_ON_THE_WAY
        entries = []
        for start, end, size, unordered, chance in axes:
            if unordered:
                entries.append(end if chance < share else start)
            else:
                between = start + share * (end - start)
                entries.append(int(between + chance) if size else between)
        return tuple(entries)

    first = bisect.bisect_left(range(_PLACES_ON_THE_WAY), True, lo=1, key=lambda place: state.fits(along(place)))
    return inside if first == _PLACES_ON_THE_WAY else along(first)

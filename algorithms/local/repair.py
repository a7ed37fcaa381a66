"""Bringing a design inside the constraints that need no evaluation. It costs none of the budget."""

import math
from collections.abc import Iterator

import numpy as np

from wearwise.algorithms.local.explorer import Explorer, Move, Point, broken, moved

_PASSES = 4
_TRIES = 5
_HALVINGS = 7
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

    def __init__(self, explorer: Explorer) -> None:
        self.explorer, self.random = explorer, explorer.random
        self.anchors: list[Point] = []
        self._roaming = bool(explorer.discrete) and (bool(explorer.task.groups) or not explorer.fits(explorer.lowest))
        if explorer.screen(explorer.lowest) and (first := roomiest(explorer, explorer.lowest)) is not None:
            self.anchors.append(first)
            while self._roaming and len(self.anchors) < _ANCHORS:
                self.anchors.append(self._another(self.anchors[-1]))

    def repaired(self, point: Point) -> Point:
        """The point if it fits or no anchor is known, and else one that fits."""
        if not self.anchors or self.explorer.fits(point):
            return point
        if not self._roaming:
            return drawn_in(self.explorer, point, self.anchors[0])
        index = int(self.random.integers(len(self.anchors)))
        found = drawn_in(self.explorer, point, self.anchors[index])
        if found == self.anchors[index]:
            self.anchors[index] = walked(self.explorer, found, _STEPS_ON)
        return found

    def _another(self, anchor: Point) -> Point:
        if self.explorer.task.groups and self.explorer.fits(
            point := filled(self.explorer, anchor, self.random.random())
        ):
            return point
        return walked(self.explorer, anchor, _STEPS_IN_A_WALK)


def roomiest(explorer: Explorer, start: Point) -> Point | None:
    """A design that meets those constraints with much to spare; None if none is found."""
    point = start
    for attempt in range(_TRIES):
        if explorer.fits(loosened := _loosened(explorer, point)):
            return loosened
        if explorer.discrete and explorer.fits(mended := _mended(explorer, point if attempt else loosened)):
            return _loosened(explorer, mended)
        shares = explorer.random.random(len(point)) if attempt else np.ones(len(point))
        point = explorer.point(explorer.task.at(shares.tolist()))
    return None


def _entries(explorer: Explorer, axis: int) -> list[Move]:
    """Moves to values that are spread over a decision's range."""
    size = explorer.sizes[axis]
    spread = np.linspace(0, size - 1 if size else 1, min(size or 9, 33 if explorer.unordered[axis] else 9))
    return [(axis, entry) for entry in (spread.round().astype(int) if size else spread).tolist()]


def _loosened(explorer: Explorer, point: Point) -> Point:
    """The least violation, and then the most room, that changing one decision at a time can give."""

    def tightness(point: Point) -> tuple[float, float]:
        excess = explorer.screen(point)
        return broken(excess), sum([math.exp(min(each, 50)) for each in excess])

    for _ in range(_PASSES):
        before = point
        for axis in range(len(point)):
            point = min([point, *(moved(point, move) for move in _entries(explorer, axis))], key=tightness)
        if point == before:
            break
    return point


def _mended(explorer: Explorer, point: Point) -> Point:
    """A descent on the violation that never breaks a constraint which holds.

    A constraint such as min(a, b, c) >= 1 gives no sign of the way back once it is broken in two places.
    """
    screens = 0
    while not explorer.fits(point) and not explorer.task.stop():
        before = explorer.screen(point)
        for candidate in _changes(explorer, point):
            screens, after = screens + 1, explorer.screen(candidate)
            if screens > _SCREENS_IN_A_DESCENT:
                return point
            if broken(after) < broken(before) and all(
                new <= 0 or old > 0 for old, new in zip(before, after, strict=True)
            ):
                point = candidate
                break
        else:
            break
    return point


def _changes(explorer: Explorer, point: Point) -> Iterator[Point]:
    """The designs one move away, and then two moves away where the first move eases a broken constraint."""
    singles = explorer.shuffled(explorer.singles(point))
    yield from (moved(point, move) for move in singles)
    before = explorer.screen(point)
    for first in singles:
        if any(new < old and old > 0 for old, new in zip(before, explorer.screen(moved(point, first)), strict=True)):
            yield from (moved(point, first, second) for second in singles if second[0] != first[0])


def walked(explorer: Explorer, point: Point, steps: int) -> Point:
    """The end of a random walk among the designs that fit. A step raises a decision, lowers one, or does both."""
    random, singles = explorer.random, explorer.singles(point)
    for chance, first, second in random.random((steps, 3)).tolist():
        ups = [move for move in singles if move[1] > point[move[0]]]
        downs = [move for move in singles if move[1] < point[move[0]]]
        moves = [ups[int(first * len(ups))]] if ups and chance < 0.9 else []
        moves += [downs[int(second * len(downs))]] if downs and chance > 0.25 else []
        if moves and explorer.fits(candidate := moved(point, *moves)):
            point, singles = candidate, explorer.singles(candidate)
    return point


def filled(explorer: Explorer, point: Point, boldness: float) -> Point:
    """The point with its groups emptied and then filled in turn, a step at a time, until nothing more fits.

    Each step is the one that uses least room or, with the chance `boldness`, any. No step breaks a constraint that
    holds, so the design fits unless a constraint asks for more than there is room for.
    """
    groups = [[axis for axis in group if axis in explorer.discrete] for group in explorer.task.groups]
    point = moved(point, *((axis, 0) for group in groups for axis in group))
    for _ in range(_MOST_FILLING_ROUNDS):
        turn, groups = explorer.shuffled(groups), []
        for group in turn:
            if (raised := _raised(explorer, point, group, boldness)) != point:
                point, groups = raised, [*groups, group]
    return point


def _raised(explorer: Explorer, point: Point, group: list[int], boldness: float) -> Point:
    before = explorer.screen(point)

    def uses(candidate: Point) -> float:
        shifts = zip(before, explorer.screen(candidate), strict=True)
        return sum(math.inf if new > max(old, 0) else max(new - old, 0) for old, new in shifts)

    open_axes = [axis for axis in explorer.shuffled(group) if point[axis] + 1 < (explorer.sizes[axis] or 0)]
    options = [moved(point, (axis, point[axis] + 1)) for axis in open_axes]
    if explorer.random.random() >= boldness:
        options.sort(key=uses)
    return next((option for option in options if uses(option) < math.inf), point)


def drawn_in(explorer: Explorer, point: Point, inside: Point) -> Point:
    """The design nearest to `point` that fits, on the way to one that does. Finite decisions are rounded at random."""
    chances = explorer.random.random(len(point)).tolist()

    def along(share: float) -> Point:
        entries = []
        for ours, theirs, size, unordered, chance in zip(
            point, inside, explorer.sizes, explorer.unordered, chances, strict=True
        ):
            between = ours + share * (theirs - ours)
            entries.append(
                (theirs if chance < share else ours) if unordered else int(between + chance) if size else between
            )
        return tuple(entries)

    low, high, found = 0.0, 1.0, inside
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if explorer.fits(candidate := along(middle)):
            high, found = middle, candidate
        else:
            low = middle
    return found

"""Moves on the finite decisions.

The two rules of Zhang, Liu and Wu (2025) add or remove an inspection, and raise or lower its accuracy. In general terms
both change one decision. With room to spare, take the change that gains most for the room that it uses. With a
constraint broken, take the one that loses least for the room that it frees.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from wearwise.algorithms.local.explorer import Explorer, Move, Point, Steps, broken, moved, standing

MOST_EXCHANGES = 1500
_CHUNK = 8
_LONG_RANGE = 100  # values of one decision


def _room_used(before: Sequence[float], after: Sequence[float]) -> float:
    """Each constraint counts by the share of its remaining room."""
    return sum([(new - old) / max(-old, 1e-9) for old, new in zip(before, after, strict=True) if new > old], 0.0)


def follow_rules(explorer: Explorer, point: Point, most: int | None = None) -> Steps[Point]:
    """One change by the two rules, out of at most so many that are evaluated; the point itself if none is better."""
    near = [moved(point, move) for move in explorer.shuffled(explorer.singles(point))]
    if not (passing := list(islice(filter(explorer.fits, near), most))):
        passing = sorted(near, key=lambda each: broken(explorer.screen(each)))[:1]
    now, *trials = yield from explorer.ask([point, *passing])
    better = {each: trial for each, trial in zip(passing, trials, strict=True) if standing(trial) < standing(now)}

    def worth(each: Point) -> tuple[float, float]:
        trial = better[each]
        gain = now.objectives[0] - trial.objectives[0]
        if now.feasible:
            used = _room_used(now.excess, trial.excess)
            return (gain / used, gain) if used else (math.inf, gain)
        if trial.feasible or not math.isfinite(gain):
            return -trial.violation, -trial.objectives[0]
        freed = now.violation - trial.violation
        return -1.0, freed / -gain if gain < 0 else math.inf if freed else 0.0

    return max(_strides(explorer, point, list(better)), key=worth, default=point)


def _strides(explorer: Explorer, point: Point, changes: Sequence[Point]) -> list[Point]:
    """The changes, but only the best one along each long range.

    The shortest step usually gains most for its room, so the rules alone would cross such a range one value at a time.
    """
    kept = list(changes)
    for axis in explorer.discrete:
        if (explorer.sizes[axis] or 0) > _LONG_RANGE and not explorer.unordered[axis]:
            best = min((each for each in kept if each[axis] != point[axis]), key=explorer.rank, default=None)
            kept = [each for each in kept if each[axis] == point[axis] or each == best]
    return kept


def exchanges(explorer: Explorer, point: Point) -> list[tuple[Move, Move]]:
    """Pairs of a move that a constraint forbids and one that should make room for it, the cheapest room first.

    The point and those of its single moves that pass the screen have been evaluated.
    """
    now, blocked, freeing = explorer.trials[point], [], []
    for move in explorer.shuffled(explorer.singles(point)):
        trial = explorer.trials.get(near := moved(point, move))
        excess = trial.excess if trial and trial.objectives[0] < math.inf else explorer.screen(near)
        if 0 < broken(excess) < math.inf:
            blocked.append((move, excess))
        if trial and trial.objectives[0] < math.inf:
            freeing.append((trial.objectives[0], move, [a - b for a, b in zip(excess, now.excess, strict=True)]))
    return [
        (first, second)
        for _, second, shifts in sorted(freeing, key=lambda entry: entry[0])
        for first, excess in blocked
        if first[0] != second[0] and max(map(float.__add__, map(float, excess), shifts)) <= 1e-9
    ]


def _chunks(points: Sequence[Point]) -> Iterator[Sequence[Point]]:
    start = 0
    while start < len(points):
        yield points[start : (start := start + max(_CHUNK, start // 4))]


def climb(explorer: Explorer, point: Point) -> Steps[Point]:
    """Follow the rules until no single change is better."""
    while (after := (yield from follow_rules(explorer, point))) != point:
        point = after
    return point


def exchange(explorer: Explorer, point: Point) -> Steps[Point]:
    """The first better design that an exchange gives; else the point itself."""
    pairs = exchanges(explorer, point)[: 100 if explorer.task.noisy or explorer.task.costly else MOST_EXCHANGES]
    for chunk in _chunks([moved(point, *pair) for pair in pairs]):
        yield from explorer.ask(chunk)
        if explorer.rank(best := min(chunk, key=explorer.rank)) < explorer.rank(point):
            return best
    return point


def descend(explorer: Explorer, point: Point) -> Steps[Point]:
    """To a design that no single change and no exchange improves."""
    while True:
        point = yield from climb(explorer, point)
        if (after := (yield from exchange(explorer, point))) == point:
            return point
        point = after

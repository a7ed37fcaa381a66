"""Moves on the finite decisions.

The two rules of Zhang, Liu and Wu (2025) add or remove an inspection, and raise or lower its accuracy. In general terms
both change one decision. With room to spare, take the change that gains most for the room that it uses. With a
constraint violation_of, take the one that loses least for the room that it frees.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from wearwise.algorithms.local.state import Move, Point, SearchState, Steps, moved, rank_of, violation_of
from wearwise.contracts.search import Trial

MOST_EXCHANGES = 1500
_MOST_EXCHANGES_IF_SLOW = 100
_CHUNK = 8
_LONG_RANGE = 100  # values of one decision


def _room_used(before: Sequence[float], after: Sequence[float]) -> float:
    """Each constraint counts by the share of its remaining room."""
    return sum([(new - old) / max(-old, 1e-9) for old, new in zip(before, after, strict=True) if new > old], 0.0)


def _worth(now: Trial, trial: Trial) -> tuple[float, float]:
    """The merit of a change by the two rules: the larger, the better."""
    gain = now.objectives[0] - trial.objectives[0]
    if now.feasible:
        used = _room_used(now.excess, trial.excess)
        return (gain / used if used else math.inf), gain
    if trial.feasible or not math.isfinite(gain):
        return -trial.violation, -trial.objectives[0]
    # Both break a constraint. The -1 puts the change behind any that is feasible.
    freed = now.violation - trial.violation
    if gain < 0:
        return -1.0, freed / -gain
    return -1.0, math.inf if freed else 0.0


def follow_rules(state: SearchState, point: Point, most: int | None = None) -> Steps[Point]:
    """One change by the two rules, out of at most so many that are evaluated; the point itself if none is better."""
    near = [moved(point, move) for move in state.shuffled(state.singles(point))]
    tried = list(islice(filter(state.fits, near), most))
    if not tried:
        tried = sorted(near, key=lambda each: violation_of(state.screen(each)))[:1]
    now, *trials = yield from state.ask([point, *tried])
    better = {each: trial for each, trial in zip(tried, trials, strict=True) if rank_of(trial) < rank_of(now)}
    changes = _best_along_long_ranges(state, point, list(better))
    return max(changes, key=lambda each: _worth(now, better[each]), default=point)


def _best_along_long_ranges(state: SearchState, point: Point, changes: Sequence[Point]) -> list[Point]:
    """The changes, but only the best one along each long range.

    The shortest step usually gains most for its room, so the rules alone would cross such a range one value at a time.
    """
    kept = list(changes)
    for axis in state.discrete:
        if (state.sizes[axis] or 0) > _LONG_RANGE and not state.unordered[axis]:
            best = min((each for each in kept if each[axis] != point[axis]), key=state.rank, default=None)
            kept = [each for each in kept if each[axis] == point[axis] or each == best]
    return kept


def exchanges(state: SearchState, point: Point) -> list[tuple[Move, Move]]:
    """Pairs of a move that a constraint forbids and one that should make room for it, the cheapest room first.

    The point and those of its single moves that pass the screen have been evaluated.
    """
    now = state.trials[point]
    blocked = []  # a move, and the excess after it
    freeing = []  # the objective after a move, the move, and what it adds to each excess
    for move in state.shuffled(state.singles(point)):
        near = moved(point, move)
        trial = state.trials.get(near)
        if trial and trial.objectives[0] < math.inf:
            excess = trial.excess
            shifts = [new - old for new, old in zip(excess, now.excess, strict=True)]
            freeing.append((trial.objectives[0], move, shifts))
        else:
            excess = state.screen(near)
        if 0 < violation_of(excess) < math.inf:
            blocked.append((move, excess))
    return [
        (first, second)
        for _, second, shifts in sorted(freeing, key=lambda entry: entry[0])
        for first, excess in blocked
        if first[0] != second[0] and max(map(float.__add__, map(float, excess), shifts)) <= 1e-9
    ]


def _chunks(points: Sequence[Point]) -> Iterator[Sequence[Point]]:
    """Batches that grow, so that an early success wastes few evaluations and a long search needs few batches."""
    start = 0
    while start < len(points):
        end = start + max(_CHUNK, start // 4)
        yield points[start:end]
        start = end


def follow_rules_to_end(state: SearchState, point: Point) -> Steps[Point]:
    """Follow the rules until no single change is better."""
    while (after := (yield from follow_rules(state, point))) != point:
        point = after
    return point


def exchange(state: SearchState, point: Point) -> Steps[Point]:
    """The first better design that an exchange gives; else the point itself."""
    most = _MOST_EXCHANGES_IF_SLOW if state.task.noisy or state.task.costly else MOST_EXCHANGES
    pairs = exchanges(state, point)[:most]
    for chunk in _chunks([moved(point, *pair) for pair in pairs]):
        yield from state.ask(chunk)
        best = min(chunk, key=state.rank)
        if state.rank(best) < state.rank(point):
            return best
    return point


def descend(state: SearchState, point: Point) -> Steps[Point]:
    """To a design that no single change and no exchange improves."""
    while True:
        point = yield from follow_rules_to_end(state, point)
        if (after := (yield from exchange(state, point))) == point:
            return point
        point = after

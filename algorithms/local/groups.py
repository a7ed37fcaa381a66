"""Many changes at once, where the decisions fall into groups that hardly interact.

On a tight budget no small move may be left, while several changes in different places still pay for each other. So the
groups are found by experiment, each group's nearby settings are measured alone, and a knapsack picks one for each.
"""

import math
from collections.abc import Sequence

import numpy as np

from wearwise.algorithms.local.catalogue import figures
from wearwise.algorithms.local.knapsack import best_combinations
from wearwise.algorithms.local.state import Move, Point, SearchState, Steps, moved

_LARGEST_GROUP = 8
_INTERACTION = 0.3  # of the smaller of two effects
_SETTINGS = 120  # of one group
_PROPOSALS = 24


def _freeing_moves(state: SearchState, point: Point) -> Steps[list[Move]]:
    """Moves that together make room for about three of the largest moves, at little loss.

    A design that the screen turns away has no objective. So a move that needs room is measured where there is some.
    """
    shifts = _screen_shifts(state, point)
    now = np.array(state.screen(point))
    needed = 3 * np.max([0 * now, *shifts.values()], axis=0)
    freeing = [move for move, shift in shifts.items() if (shift <= 0).all() and shift.any()]
    yield from state.ask([moved(point, move) for move in freeing])
    losses = {move: state.value(moved(point, move)) - state.value(point) for move in freeing}
    chain: list[Move] = []
    for move in sorted(freeing, key=lambda move: losses[move] / -shifts[move].sum()):
        before = moved(point, *chain)
        if (np.array(state.screen(before)) + needed <= 0).all():
            break
        if losses[move] < math.inf and all(move[0] != axis for axis, _ in chain):
            after = moved(before, move)
            yield from state.ask([after])
            loss = state.value(after) - state.value(before)
            if loss <= losses[move] + abs(losses[move]):  # at most twice what it loses alone
                chain.append(move)
    return chain


def _screen_shifts(state: SearchState, point: Point) -> dict[Move, np.ndarray]:
    """What each single move adds to the screened excesses, where that is finite."""
    now = np.array(state.screen(point))
    shifts = {move: np.array(state.screen(moved(point, move))) - now for move in state.singles(point)}
    return {move: shift for move, shift in shifts.items() if np.isfinite(shift).all()}


def _best_move_of_each_axis(state: SearchState, base: Point) -> Steps[dict[int, Move]]:
    """For each axis that has one, its best move that can be evaluated."""
    singles = [move for move in state.singles(base) if state.fits(moved(base, move))]
    yield from state.ask([base, *(moved(base, move) for move in singles)])
    best: dict[int, Move] = {}
    for move in sorted(singles, key=lambda move: state.value(moved(base, move))):
        if state.value(moved(base, move)) < math.inf:
            best.setdefault(move[0], move)
    return best


def _interact(start: np.ndarray, first: np.ndarray, second: np.ndarray, together: np.ndarray) -> bool:
    """Whether the figures after two moves `together` differ from the `start` plus the effect of each."""
    surplus = abs(together - start - first - second)
    rounding = 1e-13 * (abs(start) + abs(first) + abs(second))
    return bool((surplus > _INTERACTION * np.minimum(abs(first), abs(second)) + rounding).any())


def find_groups(state: SearchState, point: Point) -> Steps[list[list[int]]]:
    """The axes, joined where two moves together do not do the sum of what each does. Empty if a group is large."""
    freeing = yield from _freeing_moves(state, point)
    base = moved(point, *freeing)
    probes = yield from _best_move_of_each_axis(state, base)
    start = figures(state, base)
    effects = {axis: figures(state, moved(base, move)) - start for axis, move in probes.items()}
    group_of = {axis: [axis] for axis in state.discrete}
    largest = min(_LARGEST_GROUP, len(state.discrete) // 3)
    axes = sorted(probes)
    for place, axis in enumerate(axes):
        outside = [other for other in axes[place + 1 :] if other not in group_of[axis]]
        pairs = [moved(base, probes[axis], probes[other]) for other in outside]
        yield from state.ask(pairs)
        for other, both in zip(outside, pairs, strict=True):
            if state.value(both) == math.inf or other in group_of[axis]:
                continue
            if _interact(start, effects[axis], effects[other], figures(state, both)):
                joined = group_of[axis] + group_of[other]
                group_of.update(dict.fromkeys(joined, joined))
        if len(group_of[axis]) > largest:
            return []
    return [sorted(group) for axis, group in group_of.items() if axis == min(group)]


def _settings(state: SearchState, point: Point, group: Sequence[int]) -> list[tuple[Move, ...]]:
    """The group's present setting and those nearest to it."""
    found = [point]
    seen = {point}
    for near in found:
        if len(found) >= min(_SETTINGS, 15 * len(group) ** 2):
            break
        for move in (move for axis in group for move in state.steps(near, axis)):
            if (further := moved(near, move)) not in seen:
                seen.add(further)
                found.append(further)
    return [tuple((axis, each[axis]) for axis in group) for each in found]


def _measured(
    state: SearchState, point: Point, group: Sequence[int], freeing: Sequence[Move]
) -> Steps[tuple[list[tuple[Move, ...]], np.ndarray]]:
    """Settings of one group, and what each would add to the objective and to each excess."""
    base = moved(point, *(move for move in freeing if move[0] not in group))
    settings = _settings(state, point, group)
    trials = yield from state.ask([moved(base, *setting) for setting in settings])
    if trials[0].objectives[0] == math.inf:
        return settings[:1], np.zeros((1, 1 + state.task.constraints))
    settings = [setting for setting, trial in zip(settings, trials, strict=True) if trial.objectives[0] < math.inf]
    effects = np.array([figures(state, moved(base, *setting)) for setting in settings]) - figures(state, base)
    # The freeing moves may scale the effects. Settings that were also tried at the point itself show by how much.
    twice = [
        (effect, figures(state, near) - figures(state, point))
        for setting, effect in zip(settings, effects, strict=True)
        if (near := moved(point, *setting)) in state.trials and state.value(near) < math.inf
    ]
    there, here = np.abs(twice).sum(axis=0)
    return settings, effects * np.divide(here, there, out=np.ones(len(here)), where=there > 0)


def regroup(state: SearchState, point: Point, groups: Sequence[Sequence[int]]) -> Steps[Point]:
    """The best of the combinations that promise most; the point itself if none is better."""
    freeing = yield from _freeing_moves(state, point)
    settings, effects = [], []
    for group in groups:
        own, added = yield from _measured(state, point, group, freeing)
        settings.append(own)
        effects.append(added)
    picks = best_combinations(effects, -figures(state, point)[1:], _PROPOSALS)
    proposals = []
    for pick in picks:
        changes = [move for own, number in zip(settings, pick, strict=True) for move in own[number]]
        proposals.append(moved(point, *changes))
    yield from state.ask(proposals)
    return min([point, *proposals], key=state.rank)

"""Many changes at once, where the decisions fall into groups that hardly interact.

On a tight budget no small move may be left, while several changes in different places still pay for each other. So the
groups are found by experiment, each group's nearby settings are measured alone, and a knapsack picks one for each.
"""

import math
from collections.abc import Sequence

import numpy as np

from wearwise.algorithms.local.catalogue import figures
from wearwise.algorithms.local.explorer import Explorer, Move, Point, Steps, moved
from wearwise.algorithms.local.knapsack import best_combinations

_LARGEST_GROUP = 8
_INTERACTION = 0.3  # of the smaller of two effects
_SETTINGS = 120  # of one group
_PROPOSALS = 24


def _reliefs(explorer: Explorer, point: Point) -> Steps[list[Move]]:
    """Moves that together make room for about three of the largest moves, at little loss.

    A design that the screen turns away has no objective. So a move that needs room is measured where there is some.
    """
    now, singles = np.array(explorer.screen(point)), explorer.singles(point)
    shifts = {move: np.array(explorer.screen(moved(point, move))) - now for move in singles}
    shifts = {move: shift for move, shift in shifts.items() if np.isfinite(shift).all()}
    needed = 3 * np.max([0 * now, *shifts.values()], axis=0)
    freeing = [move for move, shift in shifts.items() if (shift <= 0).all() and shift.any()]
    yield from explorer.ask([moved(point, move) for move in freeing])
    losses = {move: explorer.value(moved(point, move)) - explorer.value(point) for move in freeing}
    chain: list[Move] = []
    for move in sorted(freeing, key=lambda move: losses[move] / -shifts[move].sum()):
        if (np.array(explorer.screen(before := moved(point, *chain))) + needed <= 0).all():
            break
        if losses[move] < math.inf and all(move[0] != axis for axis, _ in chain):
            yield from explorer.ask([after := moved(before, move)])
            if explorer.value(after) - explorer.value(before) <= losses[move] + abs(losses[move]):
                chain.append(move)
    return chain


def find_groups(explorer: Explorer, point: Point) -> Steps[list[list[int]]]:
    """The axes, joined where two moves together do not do the sum of what each does. Empty if a group is large."""
    base = moved(point, *(yield from _reliefs(explorer, point)))
    singles = [move for move in explorer.singles(base) if explorer.fits(moved(base, move))]
    yield from explorer.ask([base, *(moved(base, move) for move in singles)])
    probes: dict[int, Move] = {}
    for move in sorted(singles, key=lambda move: explorer.value(moved(base, move))):
        if explorer.value(moved(base, move)) < math.inf:
            probes.setdefault(move[0], move)
    start = figures(explorer, base)
    effects = {axis: figures(explorer, moved(base, move)) - start for axis, move in probes.items()}
    group_of, axes = {axis: [axis] for axis in explorer.discrete}, sorted(probes)
    for place, axis in enumerate(axes):
        pairs = {o: moved(base, probes[axis], probes[o]) for o in axes[place + 1 :] if o not in group_of[axis]}
        yield from explorer.ask(list(pairs.values()))
        for other, both in pairs.items():
            if explorer.value(both) == math.inf or other in group_of[axis]:
                continue
            surplus = abs(figures(explorer, both) - start - effects[axis] - effects[other])
            if (
                surplus
                > _INTERACTION * np.minimum(abs(effects[axis]), abs(effects[other]))
                + 1e-13 * (abs(start) + abs(effects[axis]) + abs(effects[other]))
            ).any():
                joined = group_of[axis] + group_of[other]
                group_of.update(dict.fromkeys(joined, joined))
        if len(group_of[axis]) > min(_LARGEST_GROUP, len(explorer.discrete) // 3):
            return []
    return [sorted(group) for axis, group in group_of.items() if axis == min(group)]


def _settings(explorer: Explorer, point: Point, group: Sequence[int]) -> list[tuple[Move, ...]]:
    """The group's present setting and those nearest to it."""
    found = [point]
    seen = {point}
    for near in found:
        if len(found) >= min(_SETTINGS, 15 * len(group) ** 2):
            break
        for move in (move for axis in group for move in explorer.steps(near, axis)):
            if (further := moved(near, move)) not in seen:
                seen.add(further)
                found.append(further)
    return [tuple((axis, each[axis]) for axis in group) for each in found]


def _measured(
    explorer: Explorer, point: Point, group: Sequence[int], reliefs: Sequence[Move]
) -> Steps[tuple[list[tuple[Move, ...]], np.ndarray]]:
    """Settings of one group, and what each would add to the objective and to each excess."""
    base, settings = (
        moved(point, *(move for move in reliefs if move[0] not in group)),
        _settings(explorer, point, group),
    )
    trials = yield from explorer.ask([moved(base, *setting) for setting in settings])
    if trials[0].objectives[0] == math.inf:
        return settings[:1], np.zeros((1, 1 + explorer.task.constraints))
    settings = [setting for setting, trial in zip(settings, trials, strict=True) if trial.objectives[0] < math.inf]
    effects = np.array([figures(explorer, moved(base, *setting)) for setting in settings]) - figures(explorer, base)
    # The reliefs may scale the effects. Settings that were also tried at the point itself show by how much.
    twice = [
        (effect, figures(explorer, near) - figures(explorer, point))
        for setting, effect in zip(settings, effects, strict=True)
        if (near := moved(point, *setting)) in explorer.trials and explorer.value(near) < math.inf
    ]
    there, here = np.abs(twice).sum(axis=0)
    return settings, effects * np.divide(here, there, out=np.ones(len(here)), where=there > 0)


def regroup(explorer: Explorer, point: Point, groups: Sequence[Sequence[int]]) -> Steps[Point]:
    """The best of the combinations that promise most; the point itself if none is better."""
    reliefs = yield from _reliefs(explorer, point)
    settings, effects = [], []
    for group in groups:
        own, added = yield from _measured(explorer, point, group, reliefs)
        settings.append(own)
        effects.append(added)
    picks = best_combinations(effects, -figures(explorer, point)[1:], _PROPOSALS)
    proposals = [
        moved(point, *(move for own, n in zip(settings, pick, strict=True) for move in own[n])) for pick in picks
    ]
    yield from explorer.ask(proposals)
    return min([point, *proposals], key=explorer.rank)

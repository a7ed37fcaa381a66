"""What the settings of each group of decisions are worth, measured where there is room for them.

A design that the screen turns away has no objective. On a tight budget, a group's larger settings can therefore be
measured only while the other groups are cut back. The design in which they are is the base.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from wearwise.algorithms.local.state import Point, SearchState, Steps, moved

Setting = tuple[int, ...]
"""The entries of one group's axes."""
Group = Sequence[int]
_ROOM_IN_MOVES = 6  # the base is cut back until it has room for so many of the largest moves
_CUTS = 40  # settings that are considered when a group is cut back
_CUTS_TRIED = 4
_PROBES = 6
_FIRST_SETTINGS = 120
_LATER_SETTINGS = 20


def setting_of(point: Point, group: Group) -> Setting:
    """The point's entries on the group's axes."""
    return tuple([point[axis] for axis in group])


def with_setting(point: Point, group: Group, setting: Setting) -> Point:
    """The point with other entries on the group's axes."""
    return moved(point, *zip(group, setting, strict=True))


def figures(state: SearchState, point: Point) -> np.ndarray:
    """The objective of a point that has been evaluated, and then its excess on each constraint."""
    return np.array([state.value(point), *state.trials[point].excess])


def nearest(state: SearchState, point: Point, group: Group) -> Iterator[Point]:
    """The point, and those that differ from it within one group, the nearest first."""
    found, seen = [point], {point}
    for near in found:
        yield near
        for move in (move for axis in group for move in state.steps(near, axis)):
            if (further := moved(near, move)) not in seen:
                seen.add(further)
                found.append(further)


def base_for(state: SearchState, point: Point, groups: Sequence[Group]) -> Steps[Point]:
    """The point with all groups cut back evenly, as far as is needed to make room while the others still matter."""
    largest = _largest_moves(state, point, groups)
    budgets = largest > 0
    while (np.array(state.screen(point)) + _ROOM_IN_MOVES * largest)[budgets].max(initial=0) > 0:
        before = point
        for group in groups:
            point = yield from _cut_back(state, point, group, budgets)
        if point == before:
            break
    return point


def _largest_moves(state: SearchState, point: Point, groups: Sequence[Group]) -> np.ndarray:
    """For each screened constraint, the most that raising one decision uses of it; 0 unless several groups use it."""
    now, uses = np.array(state.screen(point)), []
    for group in groups:
        shifts = [0 * now]
        for axis in group:
            entry = min(point[axis], (state.sizes[axis] or 0) - 2)
            low, high = (np.array(state.screen(moved(point, (axis, entry + step)))) for step in (0, 1))
            if np.isfinite([low, high]).all():
                shifts.append(abs(high - low) if state.unordered[axis] else high - low)
        uses.append(np.max(shifts, axis=0))
    return np.where(np.count_nonzero(uses, axis=0) > 1, np.max(uses, axis=0), 0)


def _cut_back(state: SearchState, point: Point, group: Group, budgets: np.ndarray) -> Steps[Point]:
    """A nearby setting of the group that uses less of the budgets, but does not leave the group empty."""

    def use(candidate: Point) -> float:
        return float(np.array(state.screen(candidate))[budgets].sum())

    near = islice(nearest(state, point, group), min(_CUTS, 2 * len(group) ** 2 + 1))
    cheaper = [each for each in near if state.fits(each) and use(each) < use(point) - 1e-12]
    occupied = [each for each in cheaper if any(setting_of(state.design(each), group))]
    for candidate in sorted(occupied, key=use)[:_CUTS_TRIED]:
        if (yield from _responds(state, point, candidate, group)):
            return candidate
    return point


def _responds(state: SearchState, before: Point, after: Point, group: Group) -> Steps[bool]:
    """Whether the figures that a group has just changed still depend on other groups: a failed system's do not."""
    yield from state.ask([after])
    if state.value(after) == math.inf:
        return False
    unmoved = figures(state, after) != figures(state, before)
    unmoved[1 : 1 + len(state.screen(after))] = False
    others = (moved(after, move) for move in state.shuffled(state.singles(after)) if move[0] not in group)
    probes = list(islice(filter(state.fits, others), _PROBES))
    for probe in probes:
        yield from state.ask([probe])
        unmoved &= figures(state, probe) == figures(state, after)
        if not unmoved.any():
            return True
    return not probes


class Catalogue:
    """The effects of each group's settings at one base: what each adds to the objective and to each excess.

    evaluated: which of those figures need an evaluation.
    budgets: which are screened constraints that several groups use up.
    """

    def __init__(self, state: SearchState, base: Point, groups: Sequence[Group]) -> None:
        self.state = state
        self.base = base
        self.groups = groups
        self.at_base = figures(state, base)
        self.effects = [{setting_of(base, group): 0 * self.at_base} for group in groups]
        self.evaluated = np.ones(len(self.at_base), bool)
        self.evaluated[1 : 1 + len(state.screen(base))] = False
        self.budgets = np.zeros(len(self.at_base), bool)
        self._centres: list[set[Setting]] = [set() for _ in groups]

    def extend(self, point: Point) -> Steps[None]:
        """Measure the settings near the point's own."""
        state, wanted = self.state, []
        for index, group in enumerate(self.groups):
            centre = setting_of(point, group)
            if centre in self._centres[index]:
                continue
            count = _LATER_SETTINGS if self._centres[index] else min(_FIRST_SETTINGS, 15 * len(group) ** 2)
            self._centres[index].add(centre)
            near = islice(nearest(state, with_setting(self.base, group, centre), group), 2 * count)
            fitting = islice(filter(state.fits, near), count)
            wanted += [(index, each) for each in fitting]
        yield from state.ask([each for _, each in wanted])
        for index, each in wanted:
            if state.value(each) < math.inf:
                self.effects[index][setting_of(each, self.groups[index])] = figures(state, each) - self.at_base
        users = sum((np.array(list(effects.values())) > 0).any(axis=0) for effects in self.effects)
        self.budgets = ~self.evaluated & (users > 1)

    def holds(self, point: Point) -> bool:
        """Whether each of the point's settings has been measured."""
        return all(setting_of(point, group) in known for group, known in zip(self.groups, self.effects, strict=True))

    def options(self, index: int, point: Point) -> tuple[list[Setting], np.ndarray]:
        """A group's present setting and those that no other beats in every figure, with their effects.

        If the present setting could not be measured, it is the only option, and only its screened effects are known.
        """
        import moocore

        group, effects = self.groups[index], self.effects[index]
        if (present := setting_of(point, group)) not in effects:
            screened = self.state.screen(with_setting(self.base, group, present))
            row = self.at_base.copy()
            row[1 : 1 + len(screened)] = screened
            return [present], np.nan_to_num(row - self.at_base, posinf=0)[None]
        table = np.array(list(effects.values()))[:, self.evaluated | self.budgets]
        unbeaten = moocore.is_nondominated(table) if table.shape[1] > 1 else table[:, 0] == table.min()
        kept = zip(effects, unbeaten, strict=True)
        settings = [present, *(setting for setting, keep in kept if keep and setting != present)]
        return settings, np.array([effects[setting] for setting in settings])

"""Sharing budgets among groups of decisions, where the problem has named the groups.

Such a group acts on the metrics through one figure of its own, as a parallel block does through its reliability. So
its settings have the same effects at any design, up to one factor. They are measured once, in a catalogue, and a
knapsack picks one for each group. Every pick is evaluated before it is believed.

- Where the groups' effects add or multiply, as in a series of blocks, the knapsack is exact.
- Elsewhere, as in a network, the factors are measured at the present design and the knapsack gives a step from there.
  Steps with factors drawn at random lead to other local optima, such as those that favour another path.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.algorithms.local.catalogue import Catalogue, Setting, base_for, figures, setting_of, with_setting
from wearwise.algorithms.local.knapsack import best_combinations
from wearwise.algorithms.local.state import Point, SearchState, Steps

_AGREEMENT = 1e-6  # of the summed effects, between a prediction and an evaluation
_IDLE_RESTARTS = 2  # in a row, for each group
_SPREAD_OF_FACTORS = 1.5  # the standard deviation of their logarithm


class _Effort(NamedTuple):
    """How hard a knapsack is worked.

    reach: how many groups it may change. Factors that were measured at one design hold only for a few changes.
    proposals: how many of its best picks are evaluated. width: how many partial picks it keeps.
    """

    reach: float
    proposals: int
    width: int


_EXACT = _Effort(math.inf, 10, 4000)
_RESTART = _Effort(math.inf, 1, 200)
_QUICK = (_Effort(2, 8, 100), _Effort(3, 12, 200), _Effort(math.inf, 12, 200))
_THOROUGH = tuple(_Effort(reach, 150, 2000) for reach in (3, 4, 5, math.inf))


class _Options(NamedTuple):
    """For each group, its settings with the present one first, and a row of effects for each."""

    settings: Sequence[Sequence[Setting]]
    effects: Sequence[np.ndarray]


class Allocator:
    """Improves a design by whole groups. It keeps its catalogues, and where each descent has ended."""

    def __init__(self, state: SearchState) -> None:
        self.state = state
        named = [[axis for axis in group if axis in state.discrete] for group in state.task.groups]
        lone = [[axis] for axis in state.discrete if not any(axis in group for group in named)]
        self.groups = [group for group in (*named, *lone) if group]
        self._catalogues: dict[Point, Catalogue] = {}
        self._ends: dict[Point, Point] = {}
        self._restarted_from: Point | None = None

    def improve(self, point: Point) -> Steps[Point]:
        """A design that is no worse than the point, which has been evaluated."""
        state = self.state
        if state.value(point) == math.inf or self._ends.get(point) == point == self._restarted_from:
            return point
        base = yield from base_for(state, point, self.groups)
        catalogue = self._catalogues.setdefault(base, Catalogue(state, base, self.groups))
        point, exact = yield from self._as_a_product(catalogue, point)
        if exact:
            self._ends[point] = self._restarted_from = point
            return point
        point = yield from self._descend(catalogue, point)
        if self._restarted_from is None or state.rank(point) < state.rank(self._restarted_from):
            point = self._restarted_from = yield from self._restart(catalogue, point)
        return point

    def _options(self, catalogue: Catalogue, point: Point) -> Steps[_Options]:
        """Each group's options, once the settings near the point's have been measured."""
        yield from catalogue.extend(point)
        settings, effects = zip(*(catalogue.options(index, point) for index in range(len(self.groups))), strict=True)
        return _Options(settings, effects)

    def _picks(self, point: Point, options: _Options, room: np.ndarray, effort: _Effort) -> Iterator[Point]:
        """The designs that are best if the options' effects add."""
        steps = [rows - rows[0] for rows in options.effects]
        binding = sum(rows[:, 1:].max(axis=0) for rows in steps) > room + 1e-9
        steps = [rows[:, np.r_[True, binding]] for rows in steps]
        room = room[binding]
        if effort.reach < len(steps):  # the reach is one more budget, of which every change uses 1
            steps = [np.column_stack([rows, np.arange(len(rows)) > 0]) for rows in steps]
            room = np.r_[room, effort.reach]
        for pick in best_combinations(steps, room, effort.proposals, effort.width):
            design = point
            for group, settings, number in zip(self.groups, options.settings, pick, strict=True):
                if number:
                    design = with_setting(design, group, settings[number])
            yield design

    def _room(self, catalogue: Catalogue, point: Point, options: _Options) -> np.ndarray:
        """What is left of each constraint. A screened one that is no sum over several groups is left to the screen."""
        now = figures(self.state, point)
        summed = catalogue.at_base + sum(rows[0] for rows in options.effects)
        counted = catalogue.evaluated | (catalogue.budgets & (abs(summed - now) < 1e-9))
        return np.asarray(np.where(counted, -now, math.inf)[1:])

    def _best_of(self, point: Point, proposals: Sequence[Point]) -> Steps[Point]:
        yield from self.state.ask(proposals)
        return min([point, *proposals], key=self.state.rank)

    def _as_a_product(self, catalogue: Catalogue, point: Point) -> Steps[tuple[Point, bool]]:
        """The best design if the effects multiply or add, and whether the evaluations bear that out."""
        state, couplings = self.state, None
        while True:
            options = yield from self._options(catalogue, point)
            if couplings is None:
                couplings = yield from self._couplings(catalogue, options)
            if catalogue.holds(point) and not self._predicted(catalogue, point, couplings):
                return point, False
            summands = _Options(options.settings, [_summand(rows, couplings) for rows in options.effects])
            room = self._room(catalogue, point, options)
            limits = _summand(-catalogue.at_base, couplings) - sum(rows[0] for rows in summands.effects)
            room = np.where(catalogue.evaluated[1:], limits[1:], room)
            proposals = list(self._picks(point, summands, room, _EXACT))
            best = yield from self._best_of(point, proposals)
            sound = [each for each in (point, *proposals) if state.value(each) < math.inf]
            if not all(self._predicted(catalogue, each, couplings) for each in sound):
                return best, False
            if best == point:
                return point, True
            point = best

    def _couplings(self, catalogue: Catalogue, options: _Options) -> Steps[np.ndarray]:
        """For each figure, the k for which two groups' effects a and b come to a + b + k·a·b together."""
        state, base = self.state, catalogue.base
        changes = [
            (group, setting, row)
            for group, settings, rows in zip(self.groups, options.settings, options.effects, strict=True)
            for setting, row in zip(settings, rows, strict=True)
            if row[catalogue.evaluated].all()
        ]
        for (one, first, a), (other, second, b) in itertools.combinations(changes, 2):
            if one == other:
                continue
            both = with_setting(with_setting(base, one, first), other, second)
            if state.fits(both):
                yield from state.ask([both])
                surplus = figures(state, both) - catalogue.at_base - a - b
                real = catalogue.evaluated & np.isfinite(surplus) & (abs(surplus) > 1e-11 * (abs(a) + abs(b)))
                return np.asarray(np.divide(surplus, a * b, out=np.zeros(len(a)), where=real & (a * b != 0)))
        return np.zeros(len(catalogue.evaluated))

    def _predicted(self, catalogue: Catalogue, point: Point, couplings: np.ndarray) -> bool:
        """Whether the catalogue, with these couplings, gives the figures of a point that has been evaluated."""
        if not catalogue.holds(point):
            return False
        rows = [
            effects[setting_of(point, group)] for group, effects in zip(self.groups, catalogue.effects, strict=True)
        ]
        parts = _summand(np.array(rows), couplings)
        error = parts.sum(axis=0) - _summand(figures(self.state, point) - catalogue.at_base, couplings)
        return bool((abs(error) <= _AGREEMENT * abs(parts).sum(axis=0))[catalogue.evaluated].all())

    def _factors(self, catalogue: Catalogue, point: Point, options: _Options) -> Steps[np.ndarray]:
        """For each group and figure, how much larger its effects are at the point than at the base."""
        state = self.state
        probes = [self._probe(catalogue, point, options, index) for index in range(len(self.groups))]
        yield from state.ask([each for probe in probes if probe for each in probe[:2]])
        factors = np.ones((len(self.groups), len(catalogue.evaluated)))
        for factor, probe in zip(factors, probes, strict=True):
            if probe and max(map(state.value, probe[:2])) < math.inf:
                before, after, at_base = probe
                here = figures(state, after) - figures(state, before)
                np.divide(here, at_base, out=factor, where=catalogue.evaluated & (at_base != 0))
        return factors

    def _probe(
        self, catalogue: Catalogue, point: Point, options: _Options, index: int
    ) -> tuple[Point, Point, np.ndarray] | None:
        """Two designs that fit and differ in one group, as near to the point as can be, and the effect at the base."""
        rows = options.effects[index] - options.effects[index][0]
        cheapest_first = np.argsort(rows[:, catalogue.budgets].sum(axis=1))
        telling = [number for number in cheapest_first if rows[number][catalogue.evaluated].any()]
        others = [group for group in self.state.shuffled(self.groups) if group != self.groups[index]]
        for other in [[], *others]:
            point = with_setting(point, other, setting_of(catalogue.base, other))
            for number in telling[:4]:
                after = with_setting(point, self.groups[index], options.settings[index][number])
                if self.state.fits(after) and self.state.fits(point):
                    return point, after, rows[number]
        return None

    def _step(self, catalogue: Catalogue, point: Point, efforts: Sequence[_Effort]) -> Steps[Point]:
        """The best of the designs that the factors at the point favour; the point itself if none is better."""
        options = yield from self._options(catalogue, point)
        scaled = _scaled(options, (yield from self._factors(catalogue, point, options)))
        room = self._room(catalogue, point, options)
        proposals = [design for effort in efforts for design in self._picks(point, scaled, room, effort)]
        return (yield from self._best_of(point, proposals))

    def _descend(self, catalogue: Catalogue, point: Point) -> Steps[Point]:
        """Step until no step is better. The best design so far gets a more thorough one before that is believed."""
        path = []
        while point not in self._ends:
            path.append(point)
            best = yield from self._step(catalogue, point, _QUICK)
            if best == point == self.state.best:
                best = yield from self._step(catalogue, point, _THOROUGH)
            if best == point:
                self._ends[point] = point
            point = best
        self._ends.update(dict.fromkeys(path, self._ends[point]))
        return self._ends[point]

    def _restart(self, catalogue: Catalogue, best: Point) -> Steps[Point]:
        """Descend from designs that would be best under other factors, until that has long been fruitless."""
        state = self.state
        fruitless = 0
        while fruitless < _IDLE_RESTARTS * len(self.groups) and not state.task.stop():
            options = yield from self._options(catalogue, best)
            draws = state.random.lognormal(0, _SPREAD_OF_FACTORS, (len(self.groups), 1))
            factors = np.where(catalogue.evaluated, draws, 1.0)
            if fruitless % 2:
                factors *= yield from self._factors(catalogue, best, options)
            room = self._room(catalogue, best, options)
            start = next(self._picks(best, _scaled(options, factors), room, _RESTART))
            yield from state.ask([start])
            end = (yield from self._descend(catalogue, start)) if state.value(start) < math.inf else best
            if state.rank(end) < state.rank(best):
                best, fruitless = end, 0
            else:
                fruitless += 1
        return best


def _scaled(options: _Options, factors: np.ndarray) -> _Options:
    """The options with each group's effects multiplied by its factors."""
    return _Options(options.settings, [rows * factor for rows, factor in zip(options.effects, factors, strict=True)])


def _summand(effects: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """Effects on a scale where they add: log(1 + k·e) / k, for the coupling k of each figure."""
    logarithms = np.log1p(np.maximum(effects * couplings, -1 + 1e-15))
    return np.asarray(np.divide(logarithms, couplings, out=np.array(effects, float), where=couplings != 0))

"""What a search knows while it runs: its decision space as points and moves, and the designs that it has tried."""

import math
from collections.abc import Generator, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from wearwise.contracts.search import Design, Task, Trial
from wearwise.study.decisions import Choice

T = TypeVar("T")
Steps = Generator[Sequence[Design], Sequence[Trial], T]
"""A part of a search: it proposes designs, hears their trials, and returns a T. Run it with `yield from`."""
Point = tuple[Any, ...]
"""A design as the number of each finite decision's value, and each real one's share of its range."""
Move = tuple[int, Any]
"""An axis, and its new entry."""
Rank = tuple[bool, float, float]
_SCREENS_KEPT = 50_000
_ALL_VALUES = 64  # a choice with more has only some of them tried at a time


def moved(point: Point, *moves: Move) -> Point:
    """The point after the moves."""
    entries = list(point)
    for axis, entry in moves:
        entries[axis] = entry
    return tuple(entries)


def violation_of(excess: Iterable[float]) -> float:
    """The sum of the excesses above 0."""
    return sum([each for each in excess if each > 0], 0.0)


def rank_of(trial: Trial) -> Rank:
    """As `Trial.rank`, but a design that the screen turned away comes after all that were evaluated.

    Its violation lacks the constraints that were never evaluated, so it would else outrank them by saying less.
    """
    return trial.objectives[0] == math.inf, trial.violation, trial.objectives[0]


class SearchState:
    """The decision space and the trials so far, which all the parts of one search share.

    Attributes
    ----------
    sizes
        Each decision's number of values; None for a real range.
    reals, discrete
        The axes of the real decisions, and of the finite ones that have more than one value.
    unordered
        For each axis, whether it is a choice.
    lowest
        The point with every decision at its first value.
    spent
        The evaluations so far.
    best, best_value
        The point with the best rank, and its objective if it is feasible.
    """

    def __init__(self, task: Task, random: np.random.Generator) -> None:
        self.task = task
        self.random = random
        self._decisions = list(task.decisions.values())
        self.sizes = [decision.size for decision in self._decisions]
        self.reals = [axis for axis, size in enumerate(self.sizes) if size is None]
        self.discrete = [axis for axis, size in enumerate(self.sizes) if size and size > 1]
        self.unordered = [isinstance(decision, Choice) for decision in self._decisions]
        self.lowest: Point = tuple(0 if size else 0.0 for size in self.sizes)
        self.trials: dict[Point, Trial] = {}
        self.spent = 0
        self.best_value = math.inf
        self.best: Point | None = None
        self._screens: dict[Point, tuple[float, ...]] = {}

    def design(self, point: Point) -> Design:
        """The decisions' values at a point."""
        parts = zip(self._decisions, self.sizes, point, strict=True)
        return tuple([decision.value(entry) if size else decision.at(entry) for decision, size, entry in parts])

    def point(self, design: Design) -> Point:
        """The point of a design."""
        parts = zip(self.task.shares(design), self.sizes, strict=True)
        return tuple([int(share * size) if size else share for share, size in parts])

    def ask(self, points: Sequence[Point], remember: bool = True) -> Steps[list[Trial]]:
        """The points' trials. Unless it is to `remember` them, only the best one is kept."""
        fresh = [point for point in dict.fromkeys(points) if point not in self.trials]
        found: dict[Point, Trial] = {}
        if fresh:
            trials = yield [self.design(point) for point in fresh]
            found = dict(zip(fresh, trials, strict=True))
        for point, trial in found.items():
            self._record(point, trial, remember)
        return [found.get(point) or self.trials[point] for point in points]

    def _record(self, point: Point, trial: Trial, remember: bool) -> None:
        if trial.failure is not None or trial.objectives[0] < math.inf:  # a design that was screened out is free
            self.spent += 1
        is_best = self.best is None or rank_of(trial) < self.rank(self.best)
        if remember or is_best:
            self.trials[point] = trial
        if is_best:
            self.best = point
            self.best_value = trial.objectives[0] if trial.feasible else math.inf

    def rank(self, point: Point) -> Rank:
        """The sort key of a point that has been tried: the less, the better."""
        return rank_of(self.trials[point])

    def value(self, point: Point) -> float:
        """The objective of a point that has been tried; infinite if it failed or was screened out."""
        return self.trials[point].objectives[0]

    def screen(self, point: Point) -> tuple[float, ...]:
        """The excess on the constraints that need no evaluation. They come first in a trial's."""
        if (excess := self._screens.get(point)) is None:
            if len(self._screens) >= _SCREENS_KEPT:
                self._screens.clear()
            excess = self._screens[point] = self.task.screen(self.design(point))
        return excess

    def fits(self, point: Point) -> bool:
        """Whether the point meets the constraints that need no evaluation."""
        return max(self.screen(point), default=0) <= 0

    def steps(self, point: Point, axis: int) -> list[Move]:
        """The moves of one finite decision: to any other choice, or up and down by 1 and, in a long range, by more."""
        size, now = self.sizes[axis] or 1, point[axis]
        if self.unordered[axis]:
            some = range(size) if size <= _ALL_VALUES else self.random.choice(size, _ALL_VALUES, replace=False).tolist()
            return [(axis, entry) for entry in some if entry != now]
        lengths = [1, *(3**power for power in range(1, 40) if 4 * 3**power <= size)]
        return [(axis, now + step) for length in lengths for step in (-length, length) if 0 <= now + step < size]

    def singles(self, point: Point) -> list[Move]:
        """All the moves that change one finite decision."""
        return [move for axis in self.discrete for move in self.steps(point, axis)]

    def shuffled(self, things: Sequence[T]) -> list[T]:
        return [things[index] for index in self.random.permutation(len(things)).tolist()]

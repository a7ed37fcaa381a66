"""Grid search: exhaustive on a finite space, iterated and refined on real ranges."""

import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Annotated, ClassVar

import attrs
import numpy as np

from wearwise.algorithms.grid.steps import along_the_boundary, down_the_valley
from wearwise.algorithms.limits import count_text
from wearwise.contracts.search import Accepts, Design, Proposals, Search, Task, Trial, every_design, middles
from wearwise.run.fronts import non_dominated, thinned
from wearwise.spec import Limits, PositiveCount
from wearwise.study.decisions import Decision, Real

MOST_DESIGNS = 10_000_000
_MOST_COARSE_DESIGNS = 2_000_000  # on real ranges, the whole first grid is kept in memory
_BATCH = 1024
_COARSE_DESIGNS = 1000
_FRONT_DESIGNS = 4000
_MOST_ROUNDS = 400
_SMALL = 0.01  # of a range: below this, a value is refined in proportion to itself
_FINEST = 1e-12  # of a range
Point = tuple[float, ...]  # a design as shares of its decisions' ranges


@attrs.frozen(eq=False)
class _Walker:
    """A point that is being refined. The small grid around it has `spacing` times `scale` along each real axis."""

    point: Point
    trial: Trial
    spacing: float
    scale: np.ndarray


@attrs.frozen(kw_only=True)
class Grid(Search):
    """Tries every design of a finite space. On real ranges, it refines a coarse grid around its best points."""

    accepts: ClassVar[Accepts] = Accepts(most_objectives=None)

    points: Annotated[
        int | None,
        Limits(at_least=2),
        "Points on each real range of the first grid. By default it has about 1,000 designs.",
    ] = None
    tolerance: Annotated[
        float | None,
        Limits(at_least=1e-12, at_most=1),
        "The final spacing, as a share of each real range: by default 1e-6, or 1e-3 if simulated or planned.",
    ] = None
    starts: Annotated[PositiveCount, "How many separate optima are refined, while they may still win."] = 4

    def _points(self, task: Task) -> int:
        reals = len(_real_axes(task))
        budget = min(_COARSE_DESIGNS // (10 if task.costly else 1), (task.max_evaluations or 10**9) // 2)
        share = budget / math.prod(decision.size or 1 for decision in task.decisions.values())
        return self.points or min(101, max(5 if reals < 5 else 3, int(share ** (1 / max(reals, 1)) + 1e-9)))

    def _size(self, task: Task) -> int:
        return math.prod(decision.size or self._points(task) for decision in task.decisions.values())

    def refusal(self, task: Task) -> str | None:
        most = MOST_DESIGNS if task.size is not None else _MOST_COARSE_DESIGNS
        if (size := self._size(task)) > most:
            return f"its grid has {count_text(size)} designs, and the limit is {most:,}"
        return None

    def bid(self, task: Task) -> tuple[float, str] | None:
        size, most = self._size(task), task.max_evaluations or (2000 if task.noisy or task.costly else 20_000)
        if task.size is not None:
            return (0.8, f"all {size:,} designs can be tried") if size <= most else None
        few = len(_real_axes(task)) <= (3 if task.objectives == 1 else 1)
        return (0.7, "there are few enough decisions to cover with a grid") if few and size <= most / 2 else None

    def effort(self, task: Task) -> int | None:
        if task.size is not None:
            return task.size
        refining = _FRONT_DESIGNS if task.objectives > 1 else 20 * self.starts * len(_stencil(len(_real_axes(task))))
        return self._size(task) + refining

    def search(self, task: Task, random: np.random.Generator) -> Proposals:
        if task.size is not None:
            for batch in _batches(every_design(task)):  # noqa: UP028 - a plain iterator cannot be sent the trials
                yield batch
            return "exhausted"
        points = self._points(task)
        axes = [_axis(decision, points) for decision in task.decisions.values()]
        coarse = yield from _try(task, itertools.product(*axes))
        tolerance = self.tolerance or (1e-3 if task.noisy or task.costly else 1e-6)
        if task.objectives > 1:
            yield from _refine_front(task, coarse, 1 / (points - 1), tolerance)
            return "converged"
        gaps = {
            axis: dict(zip(axes[axis], np.gradient(axes[axis]) * (points - 1), strict=True))
            for axis in _real_axes(task)
        }
        walkers = [
            _Walker(point, coarse[point], 0.5 / (points - 1), np.array([gaps[axis][point[axis]] for axis in gaps]))
            for point in _valleys(task, coarse, axes)
        ]
        return "converged" if (yield from self._refine(task, walkers, tolerance, random)) else "stopped"

    def _refine(
        self, task: Task, walkers: list[_Walker], tolerance: float, random: np.random.Generator
    ) -> Generator[Sequence[Design], Sequence[Trial], bool]:
        """Move each walker to the best point of a small grid around it, and shrink the grid where none is better.

        The field of walkers narrows as they improve.
        """
        reals, field = _real_axes(task), min(len(walkers), 16 * self.starts)
        walkers, stencil = sorted(walkers, key=lambda walker: walker.trial.rank)[:field], _stencil(len(reals))
        for round_ in range(_MOST_ROUNDS):
            if not (active := [walker for walker in walkers if not _settled(task, walker, tolerance)]):
                return True
            around = {
                walker: _around(walker.point, reals, stencil * walker.spacing * walker.scale) for walker in active
            }
            found = yield from _try(task, itertools.chain.from_iterable(around.values()))
            guessed = {walker: _guesses(task, walker, around[walker], found, random) for walker in active}
            found |= yield from _try(task, itertools.chain.from_iterable(guessed.values()))
            moved = [walker for walker in walkers if walker not in active]
            for walker in active:
                if _outclassed(walker.trial, [found[point] for point in around[walker]], walkers[0].trial):
                    continue
                best = min([*around[walker], *guessed[walker]], key=lambda point: found[point].rank)
                if found[best].rank < walker.trial.rank:
                    stride = np.abs(np.subtract(best, walker.point)[reals] / walker.scale).max()
                    spacing = walker.spacing
                    if best in guessed[walker] or not all(found[point].feasible for point in around[walker]):
                        spacing = min(0.25, 2 * spacing, max(2 * stride, spacing / 4))
                    moved.append(_Walker(best, found[best], spacing, walker.scale))
                else:
                    moved.append(attrs.evolve(walker, spacing=walker.spacing / 3))
            field = max(self.starts, field * 3 // 4) if round_ >= 4 else field
            walkers = _apart(sorted(moved, key=lambda walker: walker.trial.rank), reals)[:field]
        return walkers[0].spacing < 1e3 * tolerance


def _settled(task: Task, walker: _Walker, tolerance: float) -> bool:
    """Whether the walker's grid is fine enough. A value that is small for its range needs a finer one."""
    if walker.spacing >= tolerance:
        return False
    decisions, finest = list(task.decisions.values()), max(tolerance**2, _FINEST)
    zero_will_do = (task.noisy or task.costly) and walker.trial.feasible
    for axis, scale in zip(_real_axes(task), walker.scale, strict=True):
        decision = decisions[axis]
        assert isinstance(decision, Real)
        size = abs(walker.trial.design[axis]) / (decision.high - decision.low)
        if decision.log or size >= _SMALL or (size == 0 and zero_will_do):
            continue
        if walker.spacing * scale >= max(tolerance * size / _SMALL, finest):
            return False
    return True


def _apart(walkers: Sequence[_Walker], reals: Sequence[int]) -> list[_Walker]:
    """Of walkers in order of merit, those that have no better one within half of their next step."""
    kept: list[_Walker] = []
    for walker in walkers:
        reach = np.zeros(len(walker.point))
        reach[reals] = walker.spacing * walker.scale / 2
        if not any((np.abs(np.subtract(other.point, walker.point)) <= reach).all() for other in kept):
            kept.append(walker)
    return kept


def _outclassed(bottom: Trial, around: Sequence[Trial], leader: Trial) -> bool:
    """Whether a hollow lies so far above the leader, for the height of its sides, that refining it cannot help."""
    if not all(trial.feasible for trial in (bottom, leader, *around)):
        return False
    sides = [trial.objectives[0] - bottom.objectives[0] for trial in around]
    return min(sides) >= 0 and bottom.objectives[0] - leader.objectives[0] > 10 * max(sides)


def _axis(decision: Decision, points: int) -> list[float]:
    """Where the first grid lies. On a range of many decades, half its points are even in the logarithm."""
    if decision.size is not None:
        return middles(decision.size)
    assert isinstance(decision, Real)
    if decision.log or points < 7 or not 0 < 100 * decision.low <= decision.high:
        return [index / (points - 1) for index in range(points)]
    even = np.linspace(0, 1, points - points // 2)
    low = np.geomspace(decision.low, decision.at(even[1]), points // 2 + 2)[1:-1]
    return sorted([*even.tolist(), *map(decision.share, low.tolist())])


def _guesses(
    task: Task, walker: _Walker, around: Sequence[Point], found: dict[Point, Trial], random: np.random.Generator
) -> list[Point]:
    """A fixed grid has no direction that follows a slanted valley or boundary, so models of it suggest some."""
    reals, reach = _real_axes(task), walker.spacing * walker.scale
    known = {walker.point: walker.trial} | {point: found[point] for point in around}
    here, places = np.array(walker.point)[reals], (np.array(list(known)) - walker.point)[:, reals] / reach
    values = np.array([[trial.objectives[0], *trial.excess] for trial in known.values()])
    if all(trial.feasible for trial in known.values()):
        steps = [] if task.noisy else down_the_valley(places, values[:, 0])
    else:
        steps = along_the_boundary(places, values, -here / reach, (1 - here) / reach, random)
    return _around(walker.point, reals, np.array(steps) * reach) if steps else []


def _real_axes(task: Task) -> list[int]:
    return [axis for axis, decision in enumerate(task.decisions.values()) if decision.size is None]


def _stencil(size: int) -> np.ndarray:
    """The neighbours of a grid point: all of them in few dimensions, else those along the axes."""
    if size > 3:
        return np.vstack([np.eye(size), -np.eye(size)])
    return np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=size) if any(step)])


def _around(point: Point, axes: Sequence[int], steps: np.ndarray) -> list[Point]:
    points = np.tile(point, (len(steps), 1))
    points[:, axes] = np.clip(points[:, axes] + steps, 0, 1).round(14)
    return [tuple(row) for row in points.tolist()]


def _batches(points: Iterable[Point]) -> Iterator[list[Point]]:
    remaining = iter(points)
    while batch := list(itertools.islice(remaining, _BATCH)):
        yield batch


def _try(task: Task, points: Iterable[Point]) -> Generator[Sequence[Design], Sequence[Trial], dict[Point, Trial]]:
    found: dict[Point, Trial] = {}
    for batch in _batches(points):
        found.update(zip(batch, (yield [task.at(point) for point in batch]), strict=True))
    return found


def _valleys(task: Task, coarse: dict[Point, Trial], axes: Sequence[Sequence[float]]) -> list[Point]:
    """The grid points that no neighbour along a real axis beats: one or more for each setting of the others."""
    points = list(coarse)
    order = sorted(range(len(points)), key=lambda index: coarse[points[index]].rank)
    place = np.argsort(order).reshape([len(axis) for axis in axes])
    lowest = np.ones(place.shape, dtype=bool)
    for axis in _real_axes(task):
        rises = np.diff(place, axis=axis) > 0
        edge = np.ones_like(np.take(lowest, [0], axis=axis))
        lowest &= np.concatenate([rises, edge], axis=axis) & np.concatenate([edge, ~rises], axis=axis)
    return [points[index] for index in np.flatnonzero(lowest) if coarse[points[index]].failure is None]


def _refine_front(
    task: Task, found: dict[Point, Trial], spacing: float, tolerance: float
) -> Generator[Sequence[Design], Sequence[Trial], None]:
    """Halve the spacing around the non-dominated points, or around the least violating one, again and again."""
    reals = _real_axes(task)
    stencil, budget = _stencil(len(reals)), len(found) + _FRONT_DESIGNS
    while spacing > tolerance and len(found) < budget:
        spacing /= 2
        where = {trial.design: point for point, trial in found.items()}
        front = non_dominated(list(found.values())) or [min(found.values(), key=lambda trial: trial.rank)]
        centres = thinned(front, max(task.objectives, _FRONT_DESIGNS // (6 * len(stencil))))
        near = (point for trial in centres for point in _around(where[trial.design], reals, stencil * spacing))
        found |= yield from _try(task, [point for point in dict.fromkeys(near) if point not in found])

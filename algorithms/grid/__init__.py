"""Grid search: exhaustive on a finite space, iterated and refined on real ranges."""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import attrs
import numpy as np

from wearwise.algorithms.grid.points import Point, batches, neighbour_steps, real_axes, try_points
from wearwise.algorithms.grid.refinement import FRONT_DESIGNS, Candidate, refine_front, refine_minima
from wearwise.algorithms.limits import count_text
from wearwise.contracts.search import Accepts, Proposals, Search, Task, Trial, every_design, middles
from wearwise.spec import Limits, PositiveCount
from wearwise.study.decisions import Decision, Real

MOST_DESIGNS = 10_000_000
_MOST_COARSE_DESIGNS = 2_000_000  # on real ranges, the whole first grid is kept in memory
_COARSE_DESIGNS = 1000


@attrs.frozen(kw_only=True)
class Grid(Search):
    """Tries every design of a finite space. On real ranges, it refines a coarse grid around its best points.

    Parameters
    ----------
    points : int, optional
        Points on each real range of the first grid. By default it has about 1,000 designs.
    tolerance : float, optional
        The final spacing, as a share of each real range: by default 1e-6, or 1e-3 if simulated or planned.
    starts : int, default 4
        How many separate optima are refined, while they may still win.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"x": ww.Real(1, 20)},
    ...     evaluate=lambda x: {"cost": x + 50 / x},
    ...     objectives=[ww.minimize("cost")],
    ... )
    >>> round(ww.solve(problem, algorithm=Grid(points=11)).best.decisions["x"], 3)
    7.071
    """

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
        """The number of points on each real range of the first grid."""
        if self.points:
            return self.points
        designs = _COARSE_DESIGNS // (10 if task.costly else 1)
        if task.max_evaluations:
            designs = min(designs, task.max_evaluations // 2)
        settings = math.prod(decision.size or 1 for decision in task.decisions.values())
        reals = len(real_axes(task))
        affordable = int((designs / settings) ** (1 / max(reals, 1)) + 1e-9)
        fewest = 5 if reals < 5 else 3
        return min(101, max(fewest, affordable))

    def _size(self, task: Task) -> int:
        """The number of designs in the first grid."""
        return math.prod(decision.size or self._points(task) for decision in task.decisions.values())

    def refusal(self, task: Task) -> str | None:
        most = MOST_DESIGNS if task.size is not None else _MOST_COARSE_DESIGNS
        if (size := self._size(task)) > most:
            return f"its grid has {count_text(size)} designs, and the limit is {most:,}"
        return None

    def bid(self, task: Task) -> tuple[float, str] | None:
        size = self._size(task)
        most = task.max_evaluations or (2000 if task.noisy or task.costly else 20_000)
        if task.size is not None:
            return (0.8, f"all {size:,} designs can be tried") if size <= most else None
        few = len(real_axes(task)) <= (3 if task.objectives == 1 else 1)
        return (0.7, "there are few enough decisions to cover with a grid") if few and size <= most / 2 else None

    def effort(self, task: Task) -> int | None:
        if task.size is not None:
            return task.size
        if task.objectives > 1:
            return self._size(task) + FRONT_DESIGNS
        neighbours = len(neighbour_steps(len(real_axes(task))))
        return self._size(task) + 20 * self.starts * neighbours  # about 20 rounds of refinement

    def search(self, task: Task, random: np.random.Generator) -> Proposals:
        if task.size is not None:
            for batch in batches(every_design(task)):  # noqa: UP028 - a plain iterator cannot be sent the trials
                yield batch
            return "exhausted"
        points = self._points(task)
        axes = [_axis(decision, points) for decision in task.decisions.values()]
        coarse = yield from try_points(task, itertools.product(*axes))
        tolerance = self.tolerance or (1e-3 if task.noisy or task.costly else 1e-6)
        if task.objectives > 1:
            yield from refine_front(task, coarse, 1 / (points - 1), tolerance)
            return "converged"
        candidates = _candidates(task, coarse, axes, points)
        converged = yield from refine_minima(task, candidates, self.starts, tolerance, random)
        return "converged" if converged else "stopped"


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


def _candidates(
    task: Task, coarse: dict[Point, Trial], axes: Sequence[Sequence[float]], points: int
) -> list[Candidate]:
    """The first grid's local minima, each with a small grid of half the spacing that the first has there."""
    gaps = {}  # at each point of a real axis, the spacing as a multiple of an even grid's
    for axis in real_axes(task):
        gaps[axis] = dict(zip(axes[axis], np.gradient(axes[axis]) * (points - 1), strict=True))
    candidates = []
    for point in _local_minima(task, coarse, axes):
        scale = np.array([gaps[axis][point[axis]] for axis in gaps])
        candidates.append(Candidate(point, coarse[point], 0.5 / (points - 1), scale))
    return candidates


def _local_minima(task: Task, coarse: dict[Point, Trial], axes: Sequence[Sequence[float]]) -> list[Point]:
    """The grid points that no neighbour along a real axis beats: one or more for each setting of the others."""
    points = list(coarse)
    order = sorted(range(len(points)), key=lambda index: coarse[points[index]].rank)
    place = np.argsort(order).reshape([len(axis) for axis in axes])
    lowest = np.ones(place.shape, dtype=bool)
    for axis in real_axes(task):
        rises = np.diff(place, axis=axis) > 0
        edge = np.ones_like(np.take(lowest, [0], axis=axis))
        lowest &= np.concatenate([rises, edge], axis=axis) & np.concatenate([edge, ~rises], axis=axis)
    return [points[index] for index in np.flatnonzero(lowest) if coarse[points[index]].failure is None]

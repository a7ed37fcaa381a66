"""Points of the unit cube, and trying them in batches."""

import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence

import numpy as np

from wearwise.contracts.search import Design, Task, Trial

_BATCH = 1024
Point = tuple[float, ...]
"""A design as shares of its decisions' ranges."""


def real_axes(task: Task) -> list[int]:
    """The places of the decisions that are real ranges with no step."""
    return [axis for axis, decision in enumerate(task.decisions.values()) if decision.size is None]


def neighbour_steps(size: int) -> np.ndarray:
    """The neighbours of a grid point: all of them in few dimensions, else those along the axes."""
    if size > 3:
        return np.vstack([np.eye(size), -np.eye(size)])
    return np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=size) if any(step)])


def points_around(point: Point, axes: Sequence[int], steps: np.ndarray) -> list[Point]:
    """The points that the steps along these axes lead to, kept within the cube."""
    points = np.tile(point, (len(steps), 1))
    points[:, axes] = np.clip(points[:, axes] + steps, 0, 1).round(14)
    return [tuple(row) for row in points.tolist()]


def batches(points: Iterable[Point]) -> Iterator[list[Point]]:
    """The points in lists of a size that the runner can take at once."""
    remaining = iter(points)
    while batch := list(itertools.islice(remaining, _BATCH)):
        yield batch


def try_points(task: Task, points: Iterable[Point]) -> Generator[Sequence[Design], Sequence[Trial], dict[Point, Trial]]:
    """Propose the points' designs, and return each point's trial."""
    found: dict[Point, Trial] = {}
    for batch in batches(points):
        found.update(zip(batch, (yield [task.at(point) for point in batch]), strict=True))
    return found

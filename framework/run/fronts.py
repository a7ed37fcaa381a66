"""Non-dominated sets: finding, thinning and labelling them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.search import Trial


def non_dominated(trials: Sequence[Trial]) -> list[Trial]:
    """The feasible trials that no other beats, in the order of their objectives. Of equal ones, the first."""
    import moocore

    distinct = list({trial.objectives: trial for trial in reversed(trials) if trial.feasible}.values())
    if not distinct:
        return []
    kept = moocore.is_nondominated(np.array([trial.objectives for trial in distinct]))
    return sorted((trial for trial, keep in zip(distinct, kept, strict=True) if keep), key=lambda t: t.objectives)


def _scaled(front: Sequence[Trial]) -> NDArray[np.float64]:
    """The objectives, each scaled to run from 0 to 1 over the front."""
    points = np.array([trial.objectives for trial in front])
    extent = np.ptp(points, axis=0)
    return np.asarray((points - points.min(axis=0)) / np.where(extent > 0, extent, 1))


def thinned(front: Sequence[Trial], size: int) -> list[Trial]:
    """At most `size` trials: the extremes, and then each time the one that is farthest from those already taken.

    Distance is half in scaled objectives and half in rank, so that both long flat tails and a tight knee are covered.
    """
    if len(front) <= size:
        return list(front)
    scaled = _scaled(front)
    points = np.hstack([scaled, scaled.argsort(axis=0).argsort(axis=0) / len(front)])
    taken = set(scaled.argmin(axis=0).tolist())
    distance = np.min([np.linalg.norm(points - points[index], axis=1) for index in taken], axis=0)
    while len(taken) < size:
        index = int(distance.argmax())
        taken.add(index)
        distance = np.minimum(distance, np.linalg.norm(points - points[index], axis=1))
    return [front[index] for index in sorted(taken)]


def labels(front: Sequence[Trial], objectives: Sequence[str]) -> list[list[str]]:
    """For each trial, the objectives that it is best in, and whether it is the knee.

    With each objective scaled to run from 0 to 1 over the front, the knee has the least sum; where that is an extreme,
    as on a straight or concave front, it is the point nearest to the ideal.
    """
    scaled = _scaled(front)
    found: list[list[str]] = [[] for _ in front]
    for name, index in zip(objectives, scaled.argmin(axis=0), strict=True):
        found[index].append(f"best {name}")
    knee = int(scaled.sum(axis=1).argmin())
    if found[knee]:
        knee = int(np.linalg.norm(scaled, axis=1).argmin())
    found[knee].append("knee")
    return found

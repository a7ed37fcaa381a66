"""Refining a coarse grid on real ranges: around its local minima, or around its front."""

import itertools
from collections.abc import Generator, Sequence

import attrs
import numpy as np

from wearwise.algorithms.grid.points import Point, neighbour_steps, points_around, real_axes, try_points
from wearwise.algorithms.grid.steps import boundary_steps, newton_steps
from wearwise.contracts.search import Design, Task, Trial
from wearwise.run.fronts import non_dominated, thinned
from wearwise.study.decisions import Real

FRONT_DESIGNS = 4000
_MOST_ROUNDS = 400
_SMALL = 0.01  # of a range: below this, a value is refined in proportion to itself
_FINEST = 1e-12  # of a range


@attrs.frozen(eq=False)
class Candidate:
    """A point that is being refined. The small grid around it has `spacing` times `scale` along each real axis."""

    point: Point
    trial: Trial
    spacing: float
    scale: np.ndarray


def refine_minima(
    task: Task, candidates: list[Candidate], starts: int, tolerance: float, random: np.random.Generator
) -> Generator[Sequence[Design], Sequence[Trial], bool]:
    """Move each candidate to the best point of a small grid around it, and shrink the grid where none is better.

    Fewer candidates are kept as they improve, down to `starts`. Returns whether the best one has converged.
    """
    most_kept = min(len(candidates), 16 * starts)
    candidates = _best_first(candidates)[:most_kept]
    for round_ in range(_MOST_ROUNDS):
        active = [candidate for candidate in candidates if not _settled(task, candidate, tolerance)]
        if not active:
            return True
        settled = [candidate for candidate in candidates if candidate not in active]
        moved = yield from _round(task, active, candidates[0].trial, random)
        if round_ >= 4:
            most_kept = max(starts, most_kept * 3 // 4)
        candidates = _distinct(_best_first(settled + moved), real_axes(task))[:most_kept]
    return candidates[0].spacing < 1e3 * tolerance


def _best_first(candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.trial.rank)


def _round(
    task: Task, active: Sequence[Candidate], leader: Trial, random: np.random.Generator
) -> Generator[Sequence[Design], Sequence[Trial], list[Candidate]]:
    """One step of each candidate that may still beat the leader."""
    reals = real_axes(task)
    stencil = neighbour_steps(len(reals))
    around = {each: points_around(each.point, reals, stencil * each.spacing * each.scale) for each in active}
    found = yield from try_points(task, itertools.chain.from_iterable(around.values()))
    modelled = {each: _model_points(task, each, around[each], found, random) for each in active}
    found |= yield from try_points(task, itertools.chain.from_iterable(modelled.values()))
    moved = []
    for candidate in active:
        neighbours = [found[point] for point in around[candidate]]
        if not _cannot_win(candidate.trial, neighbours, leader):
            moved.append(_stepped(candidate, around[candidate], modelled[candidate], found, reals))
    return moved


def _stepped(
    candidate: Candidate, around: list[Point], modelled: list[Point], found: dict[Point, Trial], reals: list[int]
) -> Candidate:
    """The candidate at the best of the points that were tried for it, or with a finer grid if none is better."""
    best = min([*around, *modelled], key=lambda point: found[point].rank)
    if not found[best].rank < candidate.trial.rank:
        return attrs.evolve(candidate, spacing=candidate.spacing / 3)
    spacing = candidate.spacing
    at_boundary = not all(found[point].feasible for point in around)
    if best in modelled or at_boundary:  # the next grid follows the length of this step
        step = np.abs(np.subtract(best, candidate.point)[reals] / candidate.scale).max()
        spacing = min(0.25, 2 * spacing, max(2 * step, spacing / 4))
    return Candidate(best, found[best], spacing, candidate.scale)


def _settled(task: Task, candidate: Candidate, tolerance: float) -> bool:
    """Whether the candidate's grid is fine enough. A value that is small for its range needs a finer one."""
    if candidate.spacing >= tolerance:
        return False
    decisions = list(task.decisions.values())
    finest = max(tolerance**2, _FINEST)
    zero_will_do = (task.noisy or task.costly) and candidate.trial.feasible
    for axis, scale in zip(real_axes(task), candidate.scale, strict=True):
        decision = decisions[axis]
        assert isinstance(decision, Real)
        size = abs(candidate.trial.design[axis]) / (decision.high - decision.low)
        if decision.log or size >= _SMALL or (size == 0 and zero_will_do):
            continue
        if candidate.spacing * scale >= max(tolerance * size / _SMALL, finest):
            return False
    return True


def _distinct(candidates: Sequence[Candidate], reals: Sequence[int]) -> list[Candidate]:
    """Of candidates in order of merit, those that have no better one within half of their next step."""
    kept: list[Candidate] = []
    for candidate in candidates:
        reach = np.zeros(len(candidate.point))
        reach[reals] = candidate.spacing * candidate.scale / 2
        if not any((np.abs(np.subtract(other.point, candidate.point)) <= reach).all() for other in kept):
            kept.append(candidate)
    return kept


def _cannot_win(bottom: Trial, around: Sequence[Trial], leader: Trial) -> bool:
    """Whether a local minimum is so far above the leader, for the rise around it, that refining it cannot help."""
    if not all(trial.feasible for trial in (bottom, leader, *around)):
        return False
    sides = [trial.objectives[0] - bottom.objectives[0] for trial in around]
    return min(sides) >= 0 and bottom.objectives[0] - leader.objectives[0] > 10 * max(sides)


def _model_points(
    task: Task, candidate: Candidate, around: Sequence[Point], found: dict[Point, Trial], random: np.random.Generator
) -> list[Point]:
    """A fixed grid has no direction that follows a slanted valley or boundary, so models of it suggest some."""
    reals = real_axes(task)
    reach = candidate.spacing * candidate.scale
    known = {candidate.point: candidate.trial} | {point: found[point] for point in around}
    here = np.array(candidate.point)[reals]
    places = (np.array(list(known)) - candidate.point)[:, reals] / reach
    values = np.array([[trial.objectives[0], *trial.excess] for trial in known.values()])
    if all(trial.feasible for trial in known.values()):
        steps = [] if task.noisy else newton_steps(places, values[:, 0])
    else:
        steps = boundary_steps(places, values, -here / reach, (1 - here) / reach, random)
    return points_around(candidate.point, reals, np.array(steps) * reach) if steps else []


def refine_front(
    task: Task, found: dict[Point, Trial], spacing: float, tolerance: float
) -> Generator[Sequence[Design], Sequence[Trial], None]:
    """Halve the spacing around the non-dominated points, or around the least violating one, again and again."""
    reals = real_axes(task)
    stencil = neighbour_steps(len(reals))
    budget = len(found) + FRONT_DESIGNS
    while spacing > tolerance and len(found) < budget:
        spacing /= 2
        where = {trial.design: point for point, trial in found.items()}
        front = non_dominated(list(found.values())) or [min(found.values(), key=lambda trial: trial.rank)]
        centres = thinned(front, max(task.objectives, FRONT_DESIGNS // (6 * len(stencil))))
        near = (point for trial in centres for point in points_around(where[trial.design], reals, stencil * spacing))
        found |= yield from try_points(task, [point for point in dict.fromkeys(near) if point not in found])

"""Refining the real decisions while the others stay: along the gradient where there is one, else by polling.

SciPy's optimisers call their function themselves, whereas a search must yield its designs to the runner. So the steps
are taken here, and SciPy solves their subproblems.
"""

import math
from typing import NamedTuple

import numpy as np

from wearwise.algorithms.local.state import Point, SearchState, Steps, moved

_STEP = 1e-6  # of a range, for differences
_ITERATIONS = 60
_CORRECTIONS = 10


def _at(state: SearchState, point: Point, shares: np.ndarray) -> Point:
    """The point with its real decisions at these shares of their ranges."""
    return moved(point, *zip(state.reals, np.clip(shares, 0, 1).tolist(), strict=True))


def _shares(state: SearchState, point: Point) -> np.ndarray:
    return np.array([point[axis] for axis in state.reals])


def _quadratic(
    curvature: np.ndarray, slope: np.ndarray, normals: np.ndarray, room: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The step d with the least slope·d + d·curvature·d / 2 that has normals·d ≤ room and stays in the unit cube.

    Also the constraints' multipliers. None if there is no such step. It is a least-distance problem, solved through
    non-negative least squares (Lawson and Hanson, 1974).
    """
    from scipy.optimize import nnls

    size = len(shares)
    rows = np.vstack([normals, np.eye(size), -np.eye(size)])
    limits = np.r_[room, 1 - shares, shares]
    try:
        # With d = free + root·z, the task is the shortest z that has rows·z ≤ limits.
        root = np.linalg.inv(np.linalg.cholesky(curvature)).T
        free = -root @ (root.T @ slope)
        limits = limits - rows @ free
        rows = rows @ root
        lengths = np.linalg.norm(rows, axis=1)
        if (limits[lengths == 0] < 0).any():
            return None
        lengths[lengths == 0] = 1
        scale = float((-limits / lengths).max())
        if scale <= 0:  # the unconstrained step is feasible
            return free, np.zeros(len(room))
        system = -np.vstack([rows.T, limits / scale]) / lengths
        weights = nnls(system, np.eye(size + 1)[-1], maxiter=30 * len(limits))[0]
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    residual = 1 - system[-1] @ weights
    if residual < 1e-12:  # the constraints contradict each other
        return None
    multipliers = scale * weights / residual / lengths
    return free - root @ (rows.T @ multipliers), multipliers[: len(room)]


def _probes(shares: np.ndarray) -> np.ndarray:
    """The signed step along each axis that stays in range."""
    return np.where(shares + _STEP <= 1, _STEP, -_STEP)


def _screen_slopes(state: SearchState, point: Point) -> tuple[np.ndarray, np.ndarray] | None:
    """The screened excesses and their gradients, by forward differences; None unless all are finite."""
    shares = _shares(state, point)
    steps = _probes(shares)
    excess = np.array([state.screen(_at(state, point, shares + step)) for step in (0, *np.diag(steps))])
    return (excess[0], (excess[1:] - excess[0]).T / steps) if np.isfinite(excess).all() else None


def _nearest(normals: np.ndarray, room: np.ndarray, shares: np.ndarray) -> np.ndarray | None:
    """The nearest shares whose step d has normals·d ≤ room; None if there are none."""
    found = _quadratic(np.eye(len(shares)), np.zeros(len(shares)), normals, room, shares)
    return None if found is None else shares + found[0]


def restored(state: SearchState, point: Point) -> Point | None:
    """A point nearby that passes the screen, by Newton's method on the real decisions alone."""
    for _ in range(_CORRECTIONS):
        if state.fits(point):
            return point
        if (found := _screen_slopes(state, point)) is None:
            return None
        excess, normals = found
        room = -excess - np.where(excess > 0, 0.01 * excess + 1e-13, 0)
        if (shares := _nearest(normals, room, _shares(state, point))) is None:
            return None
        point = _at(state, point, shares)
    return None


def _slopes(state: SearchState, point: Point) -> Steps[np.ndarray | None]:
    """The gradients of the objective and of each excess, taken just far enough inside for the screen to pass."""
    shares = _shares(state, point)
    if (found := _screen_slopes(state, point)) is None:
        return None
    excess, normals = found
    margins = 2 * _STEP * abs(normals).max(axis=1)
    if (excess + margins > 0).any():
        if (inside := _nearest(normals, -excess - margins, shares)) is None:
            return None
        shares = np.clip(inside, 0, 1)
    steps = _probes(shares)
    trials = yield from state.ask([_at(state, point, shares + step) for step in (0, *np.diag(steps))])
    figures = np.array([[trial.objectives[0], *trial.excess] for trial in trials])
    return (figures[1:] - figures[0]).T / steps if np.isfinite(figures).all() else None


def _line_search(state: SearchState, point: Point, step: np.ndarray, normals: np.ndarray) -> Steps[Point]:
    """A better point along the step, bent back inside the constraints; else the point itself."""
    for length in (1, 0.3, 0.1, 0.02, 0.003):
        shares: np.ndarray | None = _shares(state, point) + length * step
        for _ in range(3):
            if shares is None or (candidate := restored(state, _at(state, point, shares))) is None:
                break
            (trial,) = yield from state.ask([candidate])
            if state.rank(candidate) < state.rank(point):
                return candidate
            if not 0 < trial.violation < math.inf:
                break
            excess = np.array(trial.excess)
            room = -excess - np.where(excess > 0, 0.2 * excess + 1e-13, 0)
            shares = _nearest(normals, room, _shares(state, candidate))
    return point


def _updated(curvature: np.ndarray, step: np.ndarray, change: np.ndarray, first: bool) -> np.ndarray:
    """The BFGS update for a `change` in the gradient, with the damping of Powell (1978)."""
    if first and step @ change > 0:
        curvature = np.eye(len(step)) * (step @ change) / (step @ step)
    expected = curvature @ step
    along_step = step @ expected
    if not along_step > 0:
        return curvature
    if step @ change < 0.2 * along_step:  # undamped, the matrix might not stay positive definite
        share = 0.8 * along_step / (along_step - step @ change)
        change = share * change + (1 - share) * expected
    added = np.outer(change, change / (step @ change))
    removed = np.outer(expected, expected / along_step)
    return np.asarray(curvature + added - removed)


class _Iterate(NamedTuple):
    """Where an iteration started, the gradients there, and their weights in the Lagrangian."""

    shares: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray


def sqp(state: SearchState, point: Point, to_beat: float = math.inf) -> Steps[Point]:
    """Sequential quadratic programming that follows the constraints. It gives up where `to_beat` is out of reach."""
    point = restored(state, point) or point
    yield from state.ask([point])
    curvature = np.eye(len(state.reals))
    last: _Iterate | None = None
    for iteration in range(_ITERATIONS):
        trial = state.trials[point]
        if trial.objectives[0] == math.inf:
            break
        slopes = yield from _slopes(state, point)
        if slopes is None:
            break
        shares = _shares(state, point)
        if last is None:
            scale = float(np.linalg.norm(slopes[0])) or 1.0
            curvature *= scale / 0.1  # so that the first step is a tenth of the ranges
        else:
            change = last.weights @ (slopes - last.slopes)
            curvature = _updated(curvature, shares - last.shares, change, first=iteration == 1)
        excess = np.array(trial.excess)
        room = -excess - np.where(excess > 0, 0.01 * excess, 0)
        found = _quadratic(curvature, slopes[0], slopes[1:], room, shares)
        if found is None:
            break
        step, multipliers = found
        expected_gain = -float(slopes[0] @ step)
        out_of_reach = iteration >= 2 and trial.objectives[0] - 10 * expected_gain > to_beat
        if trial.feasible and (expected_gain < 1e-10 * scale or out_of_reach):
            break
        last = _Iterate(shares, slopes, np.r_[1, multipliers])
        better = yield from _line_search(state, point, step, slopes[1:])
        if better == point:
            break
        point = better
    return point


def poll(state: SearchState, point: Point, spacing: float, finest: float) -> Steps[Point]:
    """Try steps along the axes, and at a constraint in random directions too. Shrink them where none is better."""
    size = len(state.reals)
    yield from state.ask([point])
    for _ in range(_ITERATIONS):
        if spacing < finest:
            break
        directions, shares = np.eye(size), _shares(state, point)
        if size > 1 and state.task.constraints:
            directions = np.vstack([directions, np.linalg.qr(state.random.normal(size=(size, size)))[0]])
        near = [_at(state, point, shares + spacing * sign * each) for each in directions for sign in (1, -1)]
        yield from state.ask(near)
        best = min([point, *near], key=state.rank)
        spacing = spacing / 3 if best == point else min(0.25, 1.5 * spacing)
        point = best
    return point

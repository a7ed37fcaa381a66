"""Promising steps from a small grid of values. `places` are the grid's points in its own units, the centre first."""

import numpy as np

_LONGEST = 4.0


def newton_steps(places: np.ndarray, objective: np.ndarray) -> list[np.ndarray]:
    """Newton's step on a quadratic through the values, if they determine one that has a minimum."""
    size = places.shape[1]
    first, second = np.triu_indices(size)
    terms = np.hstack([places, places[:, first] * places[:, second]])
    fitted, _, rank, _ = np.linalg.lstsq(terms, objective - objective[0])
    curvature = np.zeros((size, size))
    curvature[first, second] = fitted[size:]
    curvature = curvature + curvature.T
    if rank < terms.shape[1] or not np.isfinite(fitted).all():
        return []
    eigenvalues = np.linalg.eigvalsh(curvature)
    if eigenvalues[0] <= 1e-12 * eigenvalues[-1] or eigenvalues[0] < 1e-300:  # not positive definite
        return []
    step = -np.linalg.solve(curvature, fitted[:size])
    return [step / max(1.0, np.abs(step).max() / _LONGEST)]


def boundary_steps(
    places: np.ndarray, values: np.ndarray, lowest: np.ndarray, highest: np.ndarray, random: np.random.Generator
) -> list[np.ndarray]:
    """Steps along the boundary of the feasible designs, between `lowest` and `highest`.

    Some go in random directions, for a boundary that only failures mark. The others are best if the objective and the
    excesses, the columns of `values`, are linear, with more or less room left for their curvature.
    """
    size = places.shape[1]
    if size == 1:
        return []
    from scipy.optimize import linprog

    directions = random.normal(size=(2 * size, size))
    steps = list(directions / np.linalg.norm(directions, axis=1, keepdims=True))
    if values.shape[1] == 1 or not np.isfinite(values[0]).all():
        return steps
    slopes, misfits = _linear_models(places, values - values[0])
    norms = np.maximum(np.abs(slopes).max(axis=1), 1e-100)
    rows = slopes / norms[:, None]
    for length, room in ((1, 0.1), (1, 1), (0.25, 0.1)):
        limits = np.clip((-values[0] - room * misfits) / norms - 1e-7, -1e6, 1e6)
        box = np.column_stack([np.maximum(-length, lowest), np.minimum(length, highest)])
        solved = linprog(rows[0], rows[1:], limits[1:], bounds=box)
        if solved.success:
            steps.append(solved.x)
    return steps


def _linear_models(places: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of changes, its gradient by least squares and the largest residual."""
    slopes, misfits = [], []
    for column in changes.T:
        known = np.isfinite(column)
        slope = np.linalg.lstsq(places[known], column[known])[0]
        slopes.append(slope)
        misfits.append(np.abs(places[known] @ slope - column[known]).max())
    return np.array(slopes), np.array(misfits)

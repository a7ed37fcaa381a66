"""The maximum of a likelihood, and intervals around it.

The work is done on the logarithms of the positive parameters, so that nothing depends on the units of the records.
"""

import itertools
import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np
from scipy import special

from wearwise.contracts.fitting import Array, Likelihood, Name, Values
from wearwise.spec.errors import InputError, listed

_MOST_ITERATIONS = 150
_LONGEST_STEP = 2.0
_UNDETERMINED = 30.0
"""A standard error of a logarithm beyond which the records say nothing of the parameter."""


def name_text(name: Name) -> str:
    return name if isinstance(name, str) else f"{name[0]} {' → '.join(name[1:])}"


@attrs.frozen(eq=False)
class Maximum:
    """`covariance` is that of the `free` parameters: of their logarithms, unless they are signed."""

    likelihood: Likelihood
    values: Values
    log_likelihood: float
    free: tuple[Name, ...]
    covariance: Array

    def moved(self, shift: Array) -> dict[Name, float]:
        return _moved(self.likelihood, self.values, self.free, shift)

    def intervals(self, level: float) -> dict[Name, tuple[float, float]]:
        """From the curvature; but from the profile for a parameter that may be 0 and is not clearly above it."""
        score = float(special.ndtri((1 + level) / 2))
        errors = np.sqrt(self.covariance.diagonal())
        low, high = self.moved(-score * errors), self.moved(score * errors)
        spread = dict(zip(self.free, errors, strict=True))
        for name in self.likelihood.vanishing:
            if spread.get(name, math.inf) > 0.7:
                low[name], high[name] = (self._profile_limit(name, score**2 / 2, factor) for factor in (1 / 3, 3))
        return {name: (low[name], high[name]) for name in self.values}

    def _profile_limit(self, name: Name, drop: float, factor: float) -> float:
        from scipy.optimize import brentq

        def margin(value: float) -> float:
            start = {other: x or self.likelihood.start[other] / 100 for other, x in self.values.items()}
            found = _climb(self.likelihood, {**start, name: value}, [n for n in start if n != name], 1e-3)
            return max(found[1] - self.log_likelihood + drop, -1e3)

        inside = self.values[name]
        if factor < 1 and (inside == 0 or margin(0.0) >= 0):
            return 0.0
        outside = inside * factor if factor < 1 else max(inside * factor, self.likelihood.start[name] / 3)
        for _ in range(12):
            if margin(outside) < 0:
                return float(brentq(margin, inside, outside, xtol=1e-300, rtol=5e-3, disp=False))
            inside, outside = outside, outside * factor
        if factor < 1:
            return 0.0
        raise _undetermined([name])


def _moved(likelihood: Likelihood, values: Values, free: tuple[Name, ...], shift: Array) -> dict[Name, float]:
    moved = dict(values)
    for name, by in zip(free, shift.tolist(), strict=True):
        moved[name] = values[name] + by if name in likelihood.signed else values[name] * math.exp(min(by, 700))
    return moved


def _undetermined(names: list[Name]) -> InputError:
    return InputError(
        f"the fit did not converge: the records do not determine {listed(map(name_text, names))}. "
        "There may be too few of them, or too little scatter, for so many parameters"
    )


def maximise(likelihood: Likelihood) -> Maximum:
    """It raises `InputError` rather than return a point that is not a clear maximum."""
    values, height, free, curvature, converged = _climb(likelihood, likelihood.start, list(likelihood.start), 1e-10)
    if not math.isfinite(height):
        raise InputError("the fit cannot start: the model gives the records no probability at its first guess")
    if not np.isfinite(curvature).all():
        raise _undetermined(list(free))
    strengths, axes = np.linalg.eigh(curvature)
    flat = strengths < _UNDETERMINED**-2
    if flat.any() or not converged:
        involved = np.abs(axes[:, flat]).max(axis=1) > 0.3 if flat.any() else np.ones(len(free), dtype=bool)
        raise _undetermined(list(itertools.compress(free, involved)))
    return Maximum(likelihood, values, height, free, (axes / strengths) @ axes.T)


def _climb(
    likelihood: Likelihood, start: Values, names: list[Name], tolerance: float
) -> tuple[Mapping[Name, float], float, tuple[Name, ...], Array, bool]:
    """Newton's method with a line search: the values, the height, the free names, the curvature, and success."""
    values, free = dict(start), tuple(names)
    steps, curvature = np.full(len(free), 1e-4), np.zeros((len(free), len(free)))
    function, travelled, height = likelihood.log_likelihood, math.inf, -math.inf

    def height_at(point: Values) -> float:
        try:
            with np.errstate(all="ignore"):
                found = float(function(point))
        except (OverflowError, ZeroDivisionError):
            return -math.inf
        return found if math.isfinite(found) else -math.inf

    def shifted(shift: Array) -> float:
        return height_at(_moved(likelihood, values, free, shift))

    for iteration in range(_MOST_ITERATIONS):
        if travelled > 0.1 and (likelihood.around or not iteration):
            function, travelled = likelihood.around(values) if likelihood.around else function, 0.0
            height = height_at(values)
        if not free or height == -math.inf:
            return values, height, free, curvature, True
        slope, curvature = _derivatives(shifted, height, steps)
        if not np.isfinite(curvature).all():
            break
        strengths, axes = np.linalg.eigh(curvature)
        direction = axes @ (slope @ axes / np.maximum(np.abs(strengths), 1e-8))
        promise = float(slope @ direction)
        sinking = [n for n, by in zip(free, direction, strict=True) if n in likelihood.vanishing and by < -0.3]
        gone = next((n for n in sinking if promise < 0.05 and height_at({**values, n: 0.0}) >= height), None)
        if gone is not None:
            values[gone], steps = 0.0, np.delete(steps, free.index(gone))
            free, height = tuple(name for name in free if name != gone), height_at(values)
            curvature = np.zeros((len(free), len(free)))
            continue
        apt = np.clip(0.1 / np.sqrt(np.abs(curvature.diagonal()) + 1e-300), 1e-9, 1e-3)
        settled, steps = bool((steps < 3 * apt).all() and (steps > apt / 30).all()), apt
        if promise < tolerance and settled:
            return values, height, free, curvature, True
        direction *= min(1, _LONGEST_STEP / max(np.abs(direction).max(), 1e-300))
        for halvings in range(3 if promise < 1e-4 else 25):
            if (reached := shifted(shift := direction / 2**halvings)) > height:
                values, height = _moved(likelihood, values, free, shift), reached
                travelled += float(np.abs(shift).max())
                break
        else:  # what is left to gain is lost in rounding
            if settled:
                return values, height, free, curvature, promise < 1e-3
    return values, height, free, curvature, False


def _derivatives(function: Callable[[Array], float], centre: float, steps: Array) -> tuple[Array, Array]:
    """The gradient, and minus the Hessian, by central differences."""
    shifts = np.diag(steps)
    up, down = (np.array([function(sign * shift) - centre for shift in shifts]) for sign in (1, -1))
    with np.errstate(invalid="ignore"):
        bends = np.diag(up + down)
        for i, j in itertools.combinations(range(len(steps)), 2):
            both = function(shifts[i] + shifts[j]) - centre + (function(-shifts[i] - shifts[j]) - centre)
            bends[i, j] = bends[j, i] = (both - bends[i, i] - bends[j, j]) / 2
        return (up - down) / (2 * steps), -bends / np.outer(steps, steps)

"""Newton's method for a log-likelihood, with derivatives by differences.

The work is done on the logarithms of the positive parameters, so that nothing depends on the units of the records.

SciPy's BFGS finds the same maxima of Weibull and gamma likelihoods, but takes two to three times as long, since a fit
needs the curvature anyway. Nor could it let a parameter fall to exactly 0, which has no logarithm, or let a likelihood
rebuild its approximation as the estimate moves.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from wearwise.contracts.fitting import Array, Likelihood, Name, Values

_MOST_ITERATIONS = 150
_LONGEST_STEP = 2.0
_REBUILD_AFTER = 0.1
"""How far the estimate may move before a likelihood that is approximated around a point is built again."""


def shifted(likelihood: Likelihood, values: Values, free: Sequence[Name], shift: Array) -> dict[Name, float]:
    """The values with a shift added to each free one: to its logarithm, unless it is signed."""
    moved = dict(values)
    for name, by in zip(free, shift.tolist(), strict=True):
        if name in likelihood.signed:
            moved[name] += by
        else:
            moved[name] *= math.exp(min(by, 700))
    return moved


class Newton:
    """One search for the maximum over the `free` parameters, from `start`.

    Attributes
    ----------
    values, log_likelihood
        The best point so far, and the log-likelihood there.
    free
        The parameters that still vary. One that has fallen to 0 is taken out.
    curvature
        Minus the Hessian in those parameters.
    """

    def __init__(self, likelihood: Likelihood, start: Values, free: Sequence[Name]) -> None:
        self.likelihood = likelihood
        self.values = dict(start)
        self.free = tuple(free)
        self.curvature = np.zeros((len(free), len(free)))
        self._differences = np.full(len(free), 1e-4)  # the step along each axis for the derivatives
        self._build_function()

    def run(self, tolerance: float) -> bool:
        """Take steps until less than `tolerance` is left to gain. Returns whether that was reached."""
        for _ in range(_MOST_ITERATIONS):
            if self.likelihood.around and self._travelled > _REBUILD_AFTER:
                self._build_function()
            if not self.free or self.log_likelihood == -math.inf:
                return True
            slope, self.curvature = _derivatives(self._after, self.log_likelihood, self._differences)
            if not np.isfinite(self.curvature).all():
                return False
            direction = _ascent_direction(slope, self.curvature)
            decrement = float(slope @ direction)  # twice the gain that the quadratic model expects
            if decrement < 0.05 and self._fix_one_at_zero(direction):
                continue
            accurate = self._adapt_differences()
            if decrement < tolerance and accurate:
                return True
            gained = self._line_search(direction, halvings=3 if decrement < 1e-4 else 25)
            if accurate and not gained:  # what is left to gain is lost in rounding
                return decrement < 1e-3
        return False

    def _build_function(self) -> None:
        around = self.likelihood.around
        self._function = around(self.values) if around else self.likelihood.log_likelihood
        self._travelled = 0.0
        self.log_likelihood = self._at(self.values)

    def _at(self, values: Values) -> float:
        """The log-likelihood, or minus infinity where it cannot be computed."""
        try:
            with np.errstate(all="ignore"):
                found = float(self._function(values))
        except (OverflowError, ZeroDivisionError):
            return -math.inf
        return found if math.isfinite(found) else -math.inf

    def _after(self, shift: Array) -> float:
        return self._at(shifted(self.likelihood, self.values, self.free, shift))

    def _fix_one_at_zero(self, direction: Array) -> bool:
        """Set to 0 a parameter that may vanish, is falling fast and fits no worse there. Returns whether one was."""
        for place, name in enumerate(self.free):
            is_falling = name in self.likelihood.vanishing and direction[place] < -0.3
            if is_falling and (at_zero := self._at({**self.values, name: 0.0})) >= self.log_likelihood:
                self.values[name] = 0.0
                self.log_likelihood = at_zero
                self.free = self.free[:place] + self.free[place + 1 :]
                self.curvature = np.zeros((len(self.free), len(self.free)))
                self._differences = np.delete(self._differences, place)
                return True
        return False

    def _adapt_differences(self) -> bool:
        """Make each difference about a tenth of a standard error. Returns whether the last ones were near enough."""
        last = self._differences
        self._differences = np.clip(0.1 / np.sqrt(np.abs(self.curvature.diagonal()) + 1e-300), 1e-9, 1e-3)
        return bool((last < 3 * self._differences).all() and (last > self._differences / 30).all())

    def _line_search(self, direction: Array, halvings: int) -> bool:
        """Move by the longest of the halved steps that gains. Returns whether one did."""
        step = direction * min(1, _LONGEST_STEP / max(np.abs(direction).max(), 1e-300))
        for halved in range(halvings):
            shift = step / 2**halved
            reached = self._after(shift)
            if reached > self.log_likelihood:
                self.values = shifted(self.likelihood, self.values, self.free, shift)
                self.log_likelihood = reached
                self._travelled += float(np.abs(shift).max())
                return True
        return False


def _ascent_direction(slope: Array, curvature: Array) -> Array:
    """Newton's step with the eigenvalues made positive, so that it always ascends (Nocedal and Wright, 2006)."""
    eigenvalues, axes = np.linalg.eigh(curvature)
    return np.asarray(axes @ (slope @ axes / np.maximum(np.abs(eigenvalues), 1e-8)))


def _derivatives(function: Callable[[Array], float], centre: float, steps: Array) -> tuple[Array, Array]:
    """The gradient, and minus the Hessian, by central differences. `centre` is the function's value at 0."""
    shifts = np.diag(steps)
    up = np.array([function(shift) - centre for shift in shifts])
    down = np.array([function(-shift) - centre for shift in shifts])
    with np.errstate(invalid="ignore"):
        second = np.diag(up + down)
        for i, j in itertools.combinations(range(len(steps)), 2):
            diagonal = shifts[i] + shifts[j]
            both = (function(diagonal) - centre) + (function(-diagonal) - centre)
            second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
        return (up - down) / (2 * steps), -second / np.outer(steps, steps)

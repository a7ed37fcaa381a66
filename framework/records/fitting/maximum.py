"""The maximum of a likelihood, and intervals around it.

The work is done on the logarithms of the positive parameters, so that nothing depends on the units of the records.
"""

import itertools
import math

import attrs
import numpy as np
from scipy import special

from wearwise.contracts.fitting import Array, Likelihood, Name, Values
from wearwise.records.fitting.newton import Newton, shifted
from wearwise.spec.errors import InputError, listed

_NEAR_ZERO = 0.7
"""A standard error of a logarithm beyond which a parameter that may be 0 is not clearly above it."""
_UNDETERMINED = 30.0
"""A standard error of a logarithm beyond which the records say nothing of the parameter."""


def name_text(name: Name) -> str:
    """A parameter's name for a message, such as "shape" or "rates new → worn"."""
    return name if isinstance(name, str) else f"{name[0]} {' → '.join(name[1:])}"


@attrs.frozen(eq=False)
class Maximum:
    """The values at which a likelihood is largest.

    `covariance` is that of the `free` parameters: of their logarithms, unless they are signed.
    """

    likelihood: Likelihood
    values: Values
    log_likelihood: float
    free: tuple[Name, ...]
    covariance: Array

    def moved(self, shift: Array) -> dict[Name, float]:
        """The values after a shift on the scale of `covariance`."""
        return shifted(self.likelihood, self.values, self.free, shift)

    def intervals(self, level: float) -> dict[Name, tuple[float, float]]:
        """From the curvature; but from the profile for a parameter that may be 0 and is not clearly above it."""
        score = float(special.ndtri((1 + level) / 2))
        errors = np.sqrt(self.covariance.diagonal())
        low = self.moved(-score * errors)
        high = self.moved(score * errors)
        error_of = dict(zip(self.free, errors, strict=True))
        drop = score**2 / 2  # twice the drop is chi-squared with one degree of freedom (Wilks, 1938)
        for name in self.likelihood.vanishing:
            if error_of.get(name, math.inf) > _NEAR_ZERO:
                low[name] = self._lower_limit(name, drop)
                high[name] = self._upper_limit(name, drop)
        return {name: (low[name], high[name]) for name in self.values}

    def _margin(self, value: float, name: Name, drop: float) -> float:
        """How far the profile log-likelihood at this value of `name` lies above the maximum less `drop`."""
        start = {other: estimate or self.likelihood.start[other] / 100 for other, estimate in self.values.items()}
        profile = Newton(self.likelihood, {**start, name: value}, [other for other in start if other != name])
        profile.run(tolerance=1e-3)
        return max(profile.log_likelihood - self.log_likelihood + drop, -1e3)

    def _lower_limit(self, name: Name, drop: float) -> float:
        if self.values[name] == 0 or self._margin(0.0, name, drop) >= 0:
            return 0.0
        return self._crossing(name, drop, first=self.values[name] * (1 / 3), factor=1 / 3) or 0.0

    def _upper_limit(self, name: Name, drop: float) -> float:
        first = max(self.values[name] * 3, self.likelihood.start[name] / 3)
        limit = self._crossing(name, drop, first, factor=3)
        if limit is None:
            raise _undetermined([name])
        return limit

    def _crossing(self, name: Name, drop: float, first: float, factor: float) -> float | None:
        """Where the profile has fallen by `drop`, looked for at `first` and then by factors; None if it never does."""
        from scipy.optimize import brentq

        inside, outside = self.values[name], first
        for _ in range(12):
            if self._margin(outside, name, drop) < 0:
                return float(brentq(self._margin, inside, outside, (name, drop), xtol=1e-300, rtol=5e-3, disp=False))
            inside, outside = outside, outside * factor
        return None


def _undetermined(names: list[Name]) -> InputError:
    return InputError(
        f"the fit did not converge: the records do not determine {listed(map(name_text, names))}. "
        "There may be too few of them, or too little scatter, for so many parameters"
    )


def maximise(likelihood: Likelihood) -> Maximum:
    """The maximum of a likelihood. It raises `InputError` rather than return a point that is not a clear one."""
    newton = Newton(likelihood, likelihood.start, list(likelihood.start))
    converged = newton.run(tolerance=1e-10)
    if not math.isfinite(newton.log_likelihood):
        raise InputError("the fit cannot start: the model gives the records no probability at its first guess")
    if not np.isfinite(newton.curvature).all():
        raise _undetermined(list(newton.free))
    eigenvalues, axes = np.linalg.eigh(newton.curvature)
    flat = eigenvalues < _UNDETERMINED**-2
    if flat.any():
        involved = np.abs(axes[:, flat]).max(axis=1) > 0.3
        raise _undetermined(list(itertools.compress(newton.free, involved)))
    if not converged:
        raise _undetermined(list(newton.free))
    covariance = (axes / eigenvalues) @ axes.T  # the inverse of the curvature
    return Maximum(likelihood, newton.values, newton.log_likelihood, newton.free, covariance)

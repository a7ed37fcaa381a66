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
from wearwise.spec import EMPTY
from wearwise.spec.errors import InputError, listed

_NEAR_ZERO = 0.7
"""A standard error of a logarithm beyond which a parameter that may be 0 is not clearly above it."""
_ROUGH_SHARE = 0.1
"""A standard error of a logarithm beyond which the limits of a share are taken from the profile."""
_UNDETERMINED = 30.0
"""A standard error of a logarithm beyond which the records say nothing of the parameter."""


def name_text(name: Name) -> str:
    """A parameter's name for a message, such as "shape" or "rates new → worn"."""
    return name if isinstance(name, str) else f"{name[0]} {' → '.join(name[1:])}"


@attrs.frozen(eq=False)
class Maximum:
    """The values at which a likelihood is largest.

    `covariance` is that of the `free` parameters: of their logarithms, unless they are signed. The user gave the values
    of the `fixed` ones. Any other is at an edge of its range.
    """

    likelihood: Likelihood
    values: Values
    log_likelihood: float
    free: tuple[Name, ...]
    covariance: Array
    fixed: tuple[Name, ...] = ()

    @property
    def estimated(self) -> list[Name]:
        """The parameters that the records gave."""
        return [name for name in self.values if name not in self.fixed]

    def moved(self, shift: Array) -> dict[Name, float]:
        """The values after a shift on the scale of `covariance`."""
        moved = shifted(self.likelihood, self.values, self.free, shift)
        return moved | {name: min(moved[name], 1.0) for name in self.likelihood.shares}

    def intervals(self, level: float) -> dict[Name, tuple[float, float]]:
        """From the curvature; but from the profile for a parameter that may be 0 and is not clearly above it."""
        score = float(special.ndtri((1 + level) / 2))
        errors = np.sqrt(self.covariance.diagonal())
        low = self.moved(-score * errors)
        high = self.moved(score * errors)
        error_of = dict(zip(self.free, errors, strict=True))
        drop = score**2 / 2  # twice the drop is chi-squared with one degree of freedom (Wilks, 1938)
        for name in self.estimated:
            if name in self.likelihood.shares and error_of.get(name, math.inf) > _ROUGH_SHARE:
                low[name] = self._lower_limit(name, drop)
                high[name] = self._upper_share(name, drop)
            elif name in self.likelihood.vanishing and error_of.get(name, math.inf) > _NEAR_ZERO:
                low[name] = self._lower_limit(name, drop)
                high[name] = self._upper_limit(name, drop)
        return {name: (low[name], high[name]) for name in self.values}

    def _margin(self, value: float, name: Name, drop: float) -> float:
        """How far the profile log-likelihood at this value of `name` lies above the maximum less `drop`."""
        start = {other: estimate or self.likelihood.start[other] / 100 for other, estimate in self.values.items()}
        profile = Newton(self.likelihood, {**start, name: value}, [other for other in self.estimated if other != name])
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

    def _upper_share(self, name: Name, drop: float) -> float:
        if self.values[name] == 1 or self._margin(1.0, name, drop) >= 0:
            return 1.0
        return self._crossing(name, drop, first=1.0, factor=1.0) or 1.0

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


def maximise(likelihood: Likelihood, fixed: Values = EMPTY) -> Maximum:
    """The maximum of a likelihood. It raises `InputError` rather than return a point that is not a clear one."""
    shares = [name for name in likelihood.shares if name not in fixed]
    try:
        found = _unbounded_maximum(likelihood, fixed)
        at_one = [name for name in shares if found.values[name] > 1]
    except InputError:
        if not (at_one := _rising_beyond_one(likelihood, fixed, shares)):
            raise
    if at_one:
        found = _unbounded_maximum(likelihood, {**fixed, **dict.fromkeys(at_one, 1.0)})
    return attrs.evolve(found, fixed=tuple(fixed))


def _rising_beyond_one(likelihood: Likelihood, fixed: Values, shares: list[Name]) -> list[Name]:
    """The shares that a search with no maximum takes above 1."""
    if not shares:
        return []
    newton = _search(likelihood, fixed)
    newton.run(tolerance=1e-3)
    return [name for name in shares if newton.values[name] > 1]


def _search(likelihood: Likelihood, fixed: Values) -> Newton:
    return Newton(likelihood, {**likelihood.start, **fixed}, [name for name in likelihood.start if name not in fixed])


def _unbounded_maximum(likelihood: Likelihood, fixed: Values) -> Maximum:
    newton = _search(likelihood, fixed)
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


@attrs.frozen(eq=False)
class _Bound(Maximum):
    """For lives with no failure, the value of the one free parameter at which one failure is expected."""

    def intervals(self, level: float) -> dict[Name, tuple[float, float]]:
        """From the value at which no failure has the chance 1 − level, to the end of the range."""
        (name,) = self.free
        limit = _expecting(self.likelihood, self.values, name, -math.log1p(-level))
        safer = _expecting(self.likelihood, self.values, name, -math.log1p(-level) / 2)
        lowest = -math.inf if name in self.likelihood.signed else 0.0
        ends = (limit, math.inf) if safer > limit else (lowest, limit)
        return {other: (value, value) for other, value in self.values.items()} | {name: ends}


def without_failures(likelihood: Likelihood, fixed: Values) -> Maximum:
    """The cautious estimate from survivors alone, whose likelihood has no maximum (Nelson, 1985)."""
    free = [name for name in likelihood.start if name not in fixed]
    if len(free) != 1:
        raise InputError(f"with no failures, --fix must give all but one of {listed(map(name_text, likelihood.start))}")
    values = {**likelihood.start, **fixed}
    values[free[0]] = _expecting(likelihood, values, free[0], 1.0)
    # One failure would leave the logarithm of the expected number with a standard error of 1.
    slope = math.log(-likelihood.log_likelihood(shifted(likelihood, values, free, np.array([1e-4])))) / 1e-4
    return _Bound(likelihood, values, -1.0, tuple(free), np.array([[slope**-2]]), tuple(fixed))


def _expecting(likelihood: Likelihood, values: Values, name: Name, failures: float) -> float:
    """The value of a parameter at which survivors are expected to have had so many failures: minus their likelihood."""
    from scipy.optimize import brentq

    def at(shift: float) -> dict[Name, float]:
        return shifted(likelihood, values, [name], np.array([shift]))

    def excess(shift: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(min(-likelihood.log_likelihood(at(shift)), 1e6), nan=1e6)) - failures

    for reach in (1, 4, 16, 64):
        if excess(-reach) * excess(reach) < 0:
            return at(brentq(excess, -reach, reach, xtol=1e-12))[name]
    raise _undetermined([name])

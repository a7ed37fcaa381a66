"""The law of a time, as piecewise polynomials: the log odds that it has passed, over the logarithm of time.

In these coordinates a power law is a straight line at either end, and both tails keep their digits.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from wearwise.structures.distributions import Array, floats

_LARGEST = 700.0  # log odds, which stand for a certainty
_FIRST_WIDTH = 2.0
_MOST_HALVINGS = 14
_MOST_PANELS = 600
_NOISE = 1e-13  # in a probability, as a law that gives it as a difference may have


class TabulatedLaw:
    """A table of `chances`, which gives for some times the chance that each is outlasted, and that it is not.

    It is made between two times, by Chebyshev interpolation at `nodes` points in each panel (Trefethen 2013). Panels
    are halved until the last coefficient is within the tolerance. Beyond its ends, it goes on as a straight line.
    """

    def __init__(
        self, chances: Callable[[Array], Array], earliest: float, latest: float, nodes: int, tolerance: float
    ) -> None:
        count = max(1, int(np.ceil((np.log(latest) - np.log(earliest)) / _FIRST_WIDTH)))
        lows = np.log(earliest) + _FIRST_WIDTH * np.arange(count)
        points = chebyshev.chebpts2(nodes)
        logarithms, values = _settled_panels(chances, lows, points, tolerance)
        self._lows, self._highs = logarithms[:, 0], logarithms[:, -1]
        self._least, self._most = values.min(axis=1), values.max(axis=1)
        self._coefficients = chebyshev.chebfit(points, values.T, nodes - 1)
        self._logarithms = logarithms.ravel()
        self._log_odds = np.maximum.accumulate(values.ravel())
        slopes = (self._most - self._least) / (self._highs - self._lows)
        self._slope_before = _LARGEST if values[0, 0] == -_LARGEST else slopes[0]
        self._slope_after = _LARGEST if values[-1, -1] == _LARGEST else slopes[-1]

    def chances(self, times: Array) -> Array:
        """The chance that each time is outlasted, and in a second row the chance that it is not."""
        logarithms = np.log(np.maximum(times, 1e-320))
        inside = np.clip(logarithms, self._lows[0], self._highs[-1])
        panel = np.searchsorted(self._lows, inside, "right") - 1
        local = 2 * (inside - self._lows[panel]) / (self._highs[panel] - self._lows[panel]) - 1
        log_odds = chebyshev.chebval(local, self._coefficients[:, panel], tensor=False)
        log_odds = np.clip(log_odds, self._least[panel], self._most[panel])
        beyond = logarithms - inside
        log_odds += beyond * np.where(beyond < 0, self._slope_before, self._slope_after)
        return floats([special.expit(-log_odds), special.expit(log_odds)])

    def spans_at(self, hazards: Array) -> Array:
        """Roughly the times at which the cumulative hazard has these values."""
        return np.exp(np.interp(np.log(np.expm1(hazards)), self._log_odds, self._logarithms))


def _settled_panels(
    chances: Callable[[Array], Array], lows: Array, points: Array, tolerance: float
) -> tuple[Array, Array]:
    """The logarithms of the times at the points of each panel, in order, and the log odds there."""
    all_logarithms, all_values = [], []
    width = _FIRST_WIDTH
    panels = len(lows)
    for halvings in range(_MOST_HALVINGS + 1):
        logarithms = lows[:, None] + width * (points + 1) / 2
        outlasted, passed = np.maximum(chances(np.exp(logarithms).ravel()), 1e-308)
        values = np.clip(np.log(passed) - np.log(outlasted), -_LARGEST, _LARGEST).reshape(logarithms.shape)
        errors = abs(chebyshev.chebfit(points, values.T, len(points) - 1)[-2:]).max(axis=0)
        # The odds of a sharp law may pass 1 between two points, so the ends of the panel are what counts.
        largest_tail = np.minimum(special.expit(-values[:, 0]), special.expit(values[:, -1]))
        unsettled = errors > tolerance + _NOISE / largest_tail
        panels += 2 * int(unsettled.sum())
        unsettled &= halvings < _MOST_HALVINGS and panels <= _MOST_PANELS
        all_logarithms.append(logarithms[~unsettled])
        all_values.append(values[~unsettled])
        if not unsettled.any():
            break
        width /= 2
        lows = np.concatenate([lows[unsettled], lows[unsettled] + width])
    logarithms, values = np.vstack(all_logarithms), np.vstack(all_values)
    order = np.argsort(logarithms[:, 0])
    return logarithms[order], values[order]

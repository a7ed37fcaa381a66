"""Whether a simulation agrees with a claimed figure, disagrees with it, or could not have told."""

import math
from typing import Literal, NamedTuple

from wearwise.study.result import Solution

Verdict = Literal["agrees", "disagrees", "not checked"]
STANDARD_ERRORS = 4
RESOLUTION = 0.25  # a check must be able to show an error of this share of the figure
ROUNDING = 1e-12  # of a share near 1, in whose complement it would else count


class _Figure(NamedTuple):
    """A claimed or a simulated value. `rare` says that it is a sum of so few events that it has an upper limit."""

    value: float
    error: float
    rare: bool

    @staticmethod
    def of(solution: Solution, name: str) -> "_Figure":
        return _Figure(solution.metrics[name], solution.errors.get(name, 0.0), name in solution.limits)

    def complement(self) -> "_Figure":
        """A share's distance from 1. Where that is 0 and yet has an error, its events were not seen."""
        value = max(0.0, 1 - self.value)
        return _Figure(value, self.error, self.rare or (value <= ROUNDING and self.error > 0))

    @property
    def event_size(self) -> float:
        """What one event adds, where the events are few; else 0. For a Poisson count it is variance over mean."""
        if 0 < self.value < 10 * self.error:
            return self.error if self.rare else self.error * min(1.0, self.error / self.value)
        return self.error if self.rare else 0.0


def verdict(claim: Solution, found: Solution, name: str, is_share: bool = False) -> Verdict:
    """The verdict on one claimed metric. A share above a half is judged by its distance from 1."""
    if name not in found.metrics:
        return "not checked"
    claimed, simulated = _Figure.of(claim, name), _Figure.of(found, name)
    rounding = 0.0
    if is_share and simulated.value > 0.5:
        claimed, simulated, rounding = claimed.complement(), simulated.complement(), ROUNDING
        if max(claimed.value, simulated.value, simulated.error) <= ROUNDING:
            return "agrees"  # nothing can be lost
    if found.tolerance >= 1 and (simulated.value or simulated.error):  # the simulation has not settled
        return "not checked"
    tolerance = (claim.tolerance + found.tolerance + 1e-9) * abs(claimed.value) + rounding
    if _score(claimed, simulated, tolerance) > STANDARD_ERRORS:
        return "disagrees"
    smallest_detectable = STANDARD_ERRORS * math.hypot(claimed.error, simulated.error) + tolerance
    return "agrees" if smallest_detectable <= RESOLUTION * abs(claimed.value) else "not checked"


def _score(claimed: _Figure, simulated: _Figure, tolerance: float) -> float:
    """How many standard errors lie between two figures, beyond the tolerance."""
    low, high = sorted((claimed, simulated))
    gap = high.value - low.value - tolerance
    if gap <= 0:
        return 0.0
    if high is simulated and high.rare and low.error == 0 and low.value >= 0:
        return _excess_score(high, low.value + tolerance)
    # Had the lower figure seen the events that would close the gap, they would have added to its variance.
    error = math.hypot(low.error, high.error, math.sqrt(low.event_size) * math.sqrt(gap))
    return gap / error if error else math.inf


def _excess_score(seen: _Figure, claimed: float) -> float:
    """The signed root of the Poisson deviance (McCullagh and Nelder 1989), for more events than a claim expects."""
    if claimed == 0:
        return math.inf
    events = (seen.value / seen.error) ** 2
    share = claimed / seen.value
    return math.sqrt(2 * events * max(0.0, share - 1 - math.log(share)))

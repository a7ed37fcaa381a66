"""The safety integrity level: the band of IEC 61508-1 (2010), table 2, in which a low-demand PFDavg lies."""

import attrs

from wearwise.contracts.kind import Outcome

BAND_TOPS = {1: 1e-1, 2: 1e-2, 3: 1e-3, 4: 1e-4}
"""A level needs an unavailability below this."""
_ONE_SIDED = 1.645  # standard errors, for 95 %


def band(unavailability: float) -> int:
    """The highest level whose top this lies below, or 0."""
    return sum(unavailability < top for top in BAND_TOPS.values())


def with_band(outcome: Outcome) -> Outcome:
    """An outcome with the metric `sil`. A simulated figure gets the band that is 95 % sure."""
    if (value := outcome.metrics.get("unavailability")) is None:
        return outcome
    error = outcome.errors.get("unavailability", 0.0)
    sure = band(outcome.limits.get("unavailability", value + _ONE_SIDED * error))
    warnings = outcome.warnings
    if sure != band(value) and value:
        warnings += (
            f"The simulated unavailability lies in the band of SIL {band(value)}, but too near its edge to be sure "
            f"of that, so sil is given as {sure}.",
        )
    return attrs.evolve(outcome, metrics={**outcome.metrics, "sil": sure}, warnings=warnings)

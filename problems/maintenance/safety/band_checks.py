"""What a simulation can tell `verify` about a claimed safety integrity level."""

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.problems.maintenance.safety.bands import band
from wearwise.study.solution import Solution

_STANDARD_ERRORS = 4  # as for every other figure that is verified


def with_checked_band(simulated: Outcome, claim: Solution) -> Outcome:
    """A simulation's outcome with `sil`, if the claim has one and the simulation leaves no doubt about it."""
    if "sil" not in claim.metrics or "unavailability" not in simulated.metrics or simulated.tolerance >= 1:
        return simulated
    value = simulated.metrics["unavailability"]
    reach = _STANDARD_ERRORS * simulated.errors.get("unavailability", 0.0) + claim.tolerance * value
    worst, best = band(max(value + reach, simulated.limits.get("unavailability", 0.0))), band(value - reach)
    claimed = claim.metrics["sil"]
    if claimed > best:  # too good, whichever of those bands is the true one
        return attrs.evolve(simulated, metrics={**simulated.metrics, "sil": best})
    cautious = claim.method == "simulation" and claimed < worst  # such a claim names only the band that it is sure of
    if worst == best and not cautious:
        return attrs.evolve(simulated, metrics={**simulated.metrics, "sil": best})
    bands = f"the band of SIL {best}" if worst == best else f"the bands of SIL {worst} to {best}"
    warning = f"sil follows from unavailability, which this simulation puts in {bands}."
    return attrs.evolve(simulated, warnings=(*simulated.warnings, warning))

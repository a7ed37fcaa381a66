"""Safety integrity levels: the bands of IEC 61508-1 (2010), tables 2 and 3, and the plants that they are shown for."""

from collections.abc import Mapping

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.problems.maintenance.metrics import ONE_SIDED
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.study.solution import Solution

BAND_TOPS = {1: 1e-1, 2: 1e-2, 3: 1e-3, 4: 1e-4}
"""In low demand, a level needs an unavailability below this."""
HIGH_DEMAND_TOPS = {1: 1e-5, 2: 1e-6, 3: 1e-7, 4: 1e-8}
"""In high demand, a level needs fewer dangerous failures in an hour than this."""


def band(value: float, tops: Mapping[int, float] = BAND_TOPS) -> int:
    """The highest level whose top this lies below, or 0."""
    return sum(value < top for top in tops.values())


def at_most(figures: Outcome | Solution, metric: str) -> float:
    """A metric's value or, if that is simulated, one that it is 95 % sure to lie below."""
    return figures.limits.get(metric, figures.metrics[metric] + ONE_SIDED * figures.errors.get(metric, 0.0))


def is_safety_function(plant: Plant) -> bool:
    """Whether the output speaks of PFD and SIL: the plant has a channel, and its production has no price."""
    if plant.layout.independent:
        return False
    return not plant.policy.shortfall_cost and any(_is_channel(plant, unit) for unit, _ in plant.like_units)


def _is_channel(plant: Plant, unit: Unit) -> bool:
    """Whether a unit fails unseen, and either gives no sign beforehand or has the diagnostics or tests of a channel."""
    model = unit.model
    degrades = model.constant_rate is None and (model.as_wear() or model.as_chain())
    partly_tested = any(calendar.coverage < 1 for calendar in plant.calendars_of(unit))
    return unit.hidden and (not degrades or unit.diagnosed > 0 or partly_tested)


def with_band(outcome: Outcome, warn: bool) -> Outcome:
    """An outcome with the metric `sil`. A simulated figure gets the band that is 95 % sure, perhaps with a warning."""
    if (value := outcome.metrics.get("unavailability")) is None:
        return outcome
    sure = band(at_most(outcome, "unavailability"))
    warnings = outcome.warnings
    if warn and sure != band(value) and value:
        warnings += (
            f"The simulated unavailability lies in the band of SIL {band(value)}, but too near its edge to be sure "
            f"of that, so sil is given as {sure}.",
        )
    return attrs.evolve(outcome, metrics={**outcome.metrics, "sil": sure}, warnings=warnings)

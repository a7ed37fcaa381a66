"""Warnings about named inspections, diagnostics and standby that do not do what they seem to."""

import math
from collections.abc import Iterator

from wearwise.problems.maintenance.causes import beta_diagnosed
from wearwise.problems.maintenance.misfits import may_stay_failed
from wearwise.problems.maintenance.plant import Calendar, Plant, Unit
from wearwise.problems.maintenance.rules import SAME_INSTANT, is_due
from wearwise.problems.maintenance.safety.bands import is_safety_function
from wearwise.spec.errors import listed

Tests = list[tuple[Unit, Calendar]]
"""The units of one named inspection, each with its calendar."""


def calendar_cautions(plant: Plant) -> Iterator[str]:
    """The tests that are never done or find nothing, the components that have none, and the betas without effect."""
    tests: dict[str | None, Tests] = {name: [] for name in plant.policy.inspections}
    for unit, _ in plant.like_units:
        for calendar in plant.calendars_of(unit):
            tests.setdefault(calendar.name, []).append((unit, calendar))
    for name in plant.policy.inspections:
        if reason := _never_done(plant, tests[name]):
            yield f"The test {name} is never done: {reason}."
        elif remark := _finds_nothing(tests[name]):
            yield f"The test {name} {remark}."
    yield from _untested(plant)
    yield from _idle_betas(plant)


def standby_cautions(plant: Plant) -> Iterator[str]:
    """A warning for the channels of a safety function whose hidden failures a standby group announces."""
    affected = (unit for unit, _ in plant.like_units if unit.standby and unit.diagnosed < 1)
    names = [name for unit in affected for name in plant.copies_of(unit)]
    if names and is_safety_function(plant):
        yield (
            f"In the standby group of {listed(names, most=4)}, the failure of a running member is known at once, "
            "in spite of failures: hidden. Only a member that waits can fail unseen. If a running channel can too, "
            "PFDavg and PFH are far too low: remove the standby entry, and keep the vote."
        )


def _never_done(plant: Plant, tests: Tests) -> str | None:
    horizon = plant.policy.horizon
    if not tests:
        return "it has no component in this design"
    first = min(calendar.first_round for _, calendar in tests)
    if horizon is not None and is_due(horizon, first):
        return f"the first would be at {first:g}, and nothing is done from the horizon of {horizon:g} on"
    rivals = [_outranked_by(plant, unit, calendar) for unit, calendar in tests]
    if all(rivals):
        names = listed(dict.fromkeys(rival.name or "inspection" for rival in rivals if rival))
        return f"it always coincides with {names}, and then only the first with the highest coverage is done"
    return None


def _outranked_by(plant: Plant, unit: Unit, calendar: Calendar) -> Calendar | None:
    """A calendar of the unit that goes before this one, and has a round whenever this one has."""
    calendars = plant.calendars_of(unit)
    for rival in calendars[: calendars.index(calendar)]:
        regular = rival.inspection.fixed_calendar and not rival.inspection.adapts
        spans = (calendar.interval, calendar.first_round - rival.first_round)
        if regular and all(_is_multiple(span, rival.interval) for span in spans):
            return rival
    return None


def _is_multiple(span: float, interval: float) -> bool:
    times = span / interval
    return -0.5 < times < math.inf and math.isclose(times, round(times), rel_tol=SAME_INSTANT, abs_tol=SAME_INSTANT)


def _finds_nothing(tests: Tests) -> str | None:
    coverage = tests[0][1].coverage
    any_hidden = any(unit.diagnosed < 1 for unit, _ in tests)
    if any(unit.is_read for unit, _ in tests):
        remark = "has a coverage, but no hidden failure to miss; coverage has no bearing on readings"
        return remark if coverage < 1 and not any_hidden else None
    if not any_hidden:
        return "finds nothing, because every failure of its components is diagnosed"
    return None if coverage else "finds nothing, because its coverage is 0"


def _untested(plant: Plant) -> Iterator[str]:
    """Over a horizon, the components that the named inspections have left out, perhaps by oversight."""
    untested = (unit for unit, _ in plant.like_units if plant.policy.inspections and not any(unit.checks))
    if names := [name for unit in untested if may_stay_failed(plant, unit) for name in plant.copies_of(unit)]:
        yield f"No test covers {listed(names, most=4)}, so a hidden failure there stays until the horizon."


def _idle_betas(plant: Plant) -> Iterator[str]:
    diagnosed = {unit.name: unit.diagnosed for unit in plant.units}
    for cause in plant.layout.common_causes:
        if beta_diagnosed(cause) == cause.beta:
            continue
        shares, members = {diagnosed[name] for name in cause.of}, listed(cause.of, most=4)
        if shares == {0}:
            yield f"The beta_diagnosed of {members} has no effect, because they have no diagnostic_coverage."
        elif shares == {1}:
            yield f"The beta of {members} has no effect: none of their failures is hidden, so beta_diagnosed applies."

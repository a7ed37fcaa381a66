"""Inspections: testing one unit, a calendar's round, and when its next one comes."""

import math
from typing import Any

from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.rules import NO_JOB, NO_READING
from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.growth import bring_wear_to_now
from wearwise.problems.maintenance.simulation.kernel.ledger import pay
from wearwise.problems.maintenance.simulation.kernel.orders import can_be_inspected, order_job
from wearwise.problems.maintenance.simulation.kernel.queue import schedule
from wearwise.problems.maintenance.simulation.kernel.standby import list_group, runs_in_group, switch
from wearwise.problems.maintenance.simulation.kernel.units import show_performance, touch
from wearwise.problems.maintenance.simulation.kernel.variates import draw, normal, pick


@inlined
def _reading(model: Any, path: Any, number: int, check: Any) -> float:
    """What a check shows of a working unit. It has its own stream, so that readings do not disturb the wear's."""
    unit, state = model.units[number], path.units[number]
    if unit.dynamics == r.LIFETIME:
        return NO_READING
    if unit.dynamics != r.CHAIN:
        bring_wear_to_now(model, path, number)
        if not check.noise:
            return float(state.wear)
    state.stream, state.reading_stream = state.reading_stream, state.stream
    if unit.dynamics == r.CHAIN:
        reading = float(pick(state, model.numbers, check.first_confusion + state.state * unit.states, unit.states))
    else:
        reading = state.wear + check.noise * normal(state)
    state.stream, state.reading_stream = state.reading_stream, state.stream
    return reading


@inlined
def _coverage(model: Any, test: Any) -> float:
    return 1.0 if test.calendar == r.NONE else float(model.calendars[test.calendar].coverage)


@inlined
def _act_on_finding(model: Any, path: Any, test: Any, check: Any) -> None:
    """Read a unit, and order whatever its own threshold calls for. A failure too deep for the test shows nothing."""
    unit, state = model.units[test.unit], path.units[test.unit]
    failed = state.status == r.FAILED
    state.reading = NO_READING if failed else _reading(model, path, test.unit, check)
    found = failed and not (model.extended and state.depth > _coverage(model, test))
    job = policy.job_after_reading(found, state.reading, unit.threshold, unit.residual)
    if job != NO_JOB:
        order_job(path, test.unit, job, policy.residual_after_reading(found, job, unit.residual, unit.repair_residual))


@inlined
def _charge(model: Any, path: Any, test: Any) -> int:
    """Note that a unit is tested in this instant, and at what cost. Returns the check that its stage calls for."""
    state = path.units[test.unit]
    on_calendar = test.calendar != r.NONE
    check: int = test.first_check + (path.calendars[test.calendar].stage if on_calendar else 0)
    touch(path, test.unit)
    state.read = r.READ
    state.charge = model.checks[check].cost
    state.charge_waived = model.calendars[test.calendar].waived_on_repair if on_calendar else 0
    return check


@inlined
def inspect(model: Any, path: Any, test: Any) -> None:
    """Test a unit in no time."""
    _act_on_finding(model, path, test, model.checks[_charge(model, path, test)])


@extension
def _start_test(model: Any, path: Any, place: int) -> bool:
    """Take a unit out of service for a test, unless its duration is drawn as 0. Returns whether it is."""
    out_of_line()
    test = model.tests[place]
    state = path.units[test.unit]
    state.stream, state.reading_stream = state.reading_stream, state.stream
    duration = draw(state, model, model.calendars[test.calendar].duration_law)
    state.stream, state.reading_stream = state.reading_stream, state.stream
    if duration == 0:
        return False
    state.test, state.check = place, _charge(model, path, test)
    state.reading, state.test_ends = NO_READING, path.run.now + duration
    state.test_law = model.calendars[test.calendar].duration_law
    show_performance(model, path, test.unit)
    if runs_in_group(model, path, test.unit):
        switch(model, path, test.unit, True)
    return True


@inlined
def _leave_test(model: Any, path: Any, number: int) -> None:
    """A unit is free of its test. If it is in a standby group, it may be called."""
    unit, state = model.units[number], path.units[number]
    state.test, state.test_ends = r.NONE, math.inf
    if state.status != r.IN_REPAIR:
        show_performance(model, path, number)
    if unit.group != r.NONE:
        list_group(path, unit.group)


@extension
def end_test(model: Any, path: Any, number: int) -> None:
    """A test that takes time is over, and its finding comes."""
    out_of_line()
    state = path.units[number]
    test = model.tests[state.test]
    _leave_test(model, path, number)
    if can_be_inspected(model, path, number):
        state.read, state.charge = r.TEST_OVER, 0.0
        _act_on_finding(model, path, test, model.checks[state.check])


@extension
def _gives_way(model: Any, path: Any, place: int) -> bool:
    """Break off the test that a unit is under, if this one has a higher coverage. Returns whether it has."""
    out_of_line()
    test = model.tests[place]
    if _coverage(model, test) <= _coverage(model, model.tests[path.units[test.unit].test]):
        return False
    _leave_test(model, path, test.unit)
    return True


@inlined
def round_falls_due(path: Any, number: int) -> None:
    """A calendar's event. Its round waits until everything else in this instant has happened."""
    path.calendars[number].due = 1
    path.run.rounds_due += 1


@inlined
def hold_round(model: Any, path: Any, number: int) -> None:
    """Inspect a calendar's units, but for those that are out or get a job now, or that an earlier calendar has read."""
    calendar = model.calendars[number]
    inspected = False
    for place in range(calendar.first_test, calendar.first_test + calendar.tests):
        test = model.tests[place]
        state = path.units[test.unit]
        if state.read == r.READ or not can_be_inspected(model, path, test.unit):
            continue
        if model.extended and state.test != r.NONE and not _gives_way(model, path, place):
            touch(path, test.unit)  # its wear is drawn only as far as this round
            continue
        inspected = True
        if model.extended and calendar.takes_time and _start_test(model, path, place):
            continue
        inspect(model, path, test)
    if inspected and calendar.round_cost:
        pay(model, path, metrics.INSPECTION, calendar.round_cost)


@inlined
def _worst_ratio(model: Any, path: Any, calendar: Any) -> float:
    worst = 0.0
    for place in range(calendar.first_test, calendar.first_test + calendar.tests):
        number = model.tests[place].unit
        unit, state = model.units[number], path.units[number]
        if state.read and unit.dynamics >= r.GAMMA:
            worst = max(worst, policy.wear_ratio(state.reading, unit.threshold))
    return worst


@inlined
def _set_stage(model: Any, calendar: Any, state: Any) -> None:
    first = calendar.first_stage_end
    state.stage = policy.stage_after(state.rounds, model.numbers, first, first + calendar.stage_ends)


@inlined
def schedule_next_round(model: Any, path: Any, number: int) -> None:
    """After a round and the work that followed it, set the calendar's next."""
    calendar, state = model.calendars[number], path.calendars[number]
    state.due = 0
    state.rounds += 1
    if state.stage < calendar.stage_ends:
        _set_stage(model, calendar, state)
    if calendar.shrink:
        worst = _worst_ratio(model, path, calendar)
        time = path.run.now + policy.next_interval(calendar.interval, calendar.shrink, calendar.exponent, worst)
    else:  # by a product, so that rounding does not build up
        time = state.origin + state.rounds * calendar.interval
    schedule(model, path, model.plant.first_calendar + number, time)


@inlined
def start_calendar(model: Any, path: Any, number: int, time: float) -> None:
    """Let a calendar and its stages begin at a time."""
    calendar, state = model.calendars[number], path.calendars[number]
    state.due = state.rounds = 0
    state.origin = time + calendar.first_round
    _set_stage(model, calendar, state)
    schedule(model, path, model.plant.first_calendar + number, state.origin)

"""The steps that every handler takes with a unit: note it, put it in a state, and draw its future."""

import math
from typing import Any

from wearwise.problems.maintenance.rules import NO_JOB, PREVENTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import note_condition
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at, draw_life, pace_of, slowness_of, time_at_age
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined
from wearwise.problems.maintenance.simulation.kernel.growth import bring_wear_to_now, grow
from wearwise.problems.maintenance.simulation.kernel.queue import schedule
from wearwise.problems.maintenance.simulation.kernel.structure import set_performance
from wearwise.problems.maintenance.simulation.kernel.variates import branch, exponential

NEVER = math.inf


@inlined
def touch(path: Any, number: int) -> None:
    """Note that a unit needs attention at the end of this instant."""
    state, run = path.units[number], path.run
    if not state.touched:
        state.touched = 1
        path.touched[run.touched] = number
        run.touched += 1


@inlined
def begin_life(state: Any) -> None:
    """Give a unit the random numbers of its present life, which are the same under every design."""
    state.stream = branch(state.key, state.lives)
    state.reading_stream = ~state.stream


@inlined
def end_cycle(state: Any, now: float) -> None:
    """Count a cycle of a unit: it has just come back to a condition that it has had before."""
    state.cycles += 1
    state.cycle_squares += (now - state.cycle_began) ** 2
    state.cycle_began = now


@inlined
def level_in(model: Any, unit: Any, state: int) -> float:
    """What a unit can perform at in a state. For one that is no chain, 0 is working and 1 is failed."""
    if unit.dynamics == r.CHAIN:
        return float(model.numbers[unit.first_level + state])
    return 0.0 if state else float(unit.capacity)


@inlined
def show_performance(model: Any, path: Any, number: int) -> None:
    """Tell the structure what a unit that is not in maintenance performs at."""
    state = path.units[number]
    waits = model.extended and (state.waiting or state.test != r.NONE)
    set_performance(model, path, number, 0.0 if waits else level_in(model, model.units[number], state.state))


@inlined
def enter_state(model: Any, path: Any, number: int, new_state: int) -> None:
    """Put a unit in a state."""
    unit, state = model.units[number], path.units[number]
    state.changes_age = state.changes_at = NEVER
    if unit.dynamics == r.CHAIN:
        stay = exponential(state) / model.numbers[unit.first_leaving + new_state]
        state.changes_age = age_at(model, state, path.run.now) + stay
        state.changes_at = time_at_age(model, state, state.changes_age)
    state.state = new_state
    state.status = r.WORKING if level_in(model, unit, new_state) > 0 else r.FAILED
    show_performance(model, path, number)


@inlined
def put_to_work(model: Any, path: Any, number: int, first_state: int) -> None:
    """A unit goes into service with the age and the wear that it has."""
    state = path.units[number]
    state.age_time = state.wear_time = state.ahead_time = path.run.now
    state.wear_ahead = state.wear
    enter_state(model, path, number, first_state)
    if model.units[number].dynamics == r.LIFETIME:
        state.changes_age = draw_life(model, path, number)
        state.changes_at = time_at_age(model, state, state.changes_age)


@inlined
def _next_inspection(model: Any, path: Any, unit: Any) -> float:
    time = NEVER
    for link in range(unit.first_calendar, unit.first_calendar + unit.calendars):
        time = min(time, path.times[model.links[link]])
    return time


@inlined
def _draw_wear_ahead(model: Any, path: Any, number: int, due: float) -> float:
    """Draw a unit's wear up to the next time at which it is known to be needed. Returns when it must be seen to."""
    unit, state, now = model.units[number], path.units[number], path.run.now
    bring_wear_to_now(model, path, number)
    inspection = _next_inspection(model, path, unit)
    if due == inspection == NEVER:
        due = now + unit.stride * slowness_of(model, state)
    state.ahead_time = max(now, min(due, inspection, path.period_ends[r.SECOND_HALF]))
    span = pace_of(model, state) * (state.ahead_time - now)
    state.changes_at = now + slowness_of(model, state) * grow(model, path, number, span, True) if span > 0 else NEVER
    return due


@inlined
def _next_timed_work(model: Any, path: Any, unit: Any, state: Any) -> float:
    """When work falls due by age or by the calendar. What is overdue when a job ends is done at once."""
    by_age = time_at_age(model, state, unit.age_limit)
    if not model.extended:
        return by_age
    if state.job == NO_JOB:
        return float(max(min(by_age, state.service_at), path.run.now))
    # A preventive job that waits takes the place of the work at that multiple.
    return float(max(state.service_at, path.run.now)) if state.job == PREVENTIVE_JOB else NEVER


@inlined
def plan(model: Any, path: Any, number: int) -> None:
    """At the end of an instant, set the next event of a unit that was touched."""
    unit, state = model.units[number], path.units[number]
    state.touched = state.read = state.served = 0
    if path.run.keeps_accounts:
        note_condition(model, path, number)
    if state.status == r.IN_REPAIR:
        due = min(state.back_at, state.test_ends) if model.extended else state.back_at
    else:
        due = _next_timed_work(model, path, unit, state)
        if model.extended:
            due = min(due, state.test_ends)
        if unit.dynamics >= r.GAMMA and state.status == r.WORKING:
            due = _draw_wear_ahead(model, path, number, due)
        due = min(due, state.changes_at)
    schedule(model, path, number, due)

"""The steps that every handler takes with a unit: note it, put it in a state, and draw its future."""

import math
from typing import Any

from wearwise.problems.maintenance.rules import NO_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined
from wearwise.problems.maintenance.simulation.kernel.growth import bring_wear_to_now, grow
from wearwise.problems.maintenance.simulation.kernel.queue import schedule
from wearwise.problems.maintenance.simulation.kernel.structure import set_performance
from wearwise.problems.maintenance.simulation.kernel.variates import branch, draw, exponential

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
def enter_state(model: Any, path: Any, number: int, new_state: int) -> None:
    """Put a unit in a state. For one that is no chain, 0 is working and 1 is failed."""
    unit, state = model.units[number], path.units[number]
    if unit.dynamics == r.CHAIN:
        performance = model.numbers[unit.first_level + new_state]
        state.changes_at = path.run.now + exponential(state) / model.numbers[unit.first_leaving + new_state]
    else:
        performance = 0.0 if new_state else unit.capacity
        state.changes_at = NEVER
    state.state = new_state
    state.status = r.WORKING if performance > 0 else r.FAILED
    set_performance(model, path, number, performance)


@inlined
def put_to_work(model: Any, path: Any, number: int) -> None:
    """A unit starts to run, in its first state."""
    unit, state, now = model.units[number], path.units[number], path.run.now
    enter_state(model, path, number, 0)
    state.wear_time = state.ahead_time = now
    state.wear_ahead = state.wear
    if unit.dynamics == r.LIFETIME:
        state.changes_at = now + draw(state, model, unit.life_law)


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
        due = now + unit.stride
    state.ahead_time = max(now, min(due, inspection, path.period_ends[r.SECOND_HALF]))
    span = state.ahead_time - now
    state.changes_at = now + grow(model, path, number, span, True) if span > 0 else NEVER
    return due


@inlined
def plan(model: Any, path: Any, number: int) -> None:
    """At the end of an instant, set the next event of a unit that was touched."""
    unit, state = model.units[number], path.units[number]
    state.touched = state.read = 0
    state.job = NO_JOB
    if state.status == r.IN_REPAIR:
        due = state.back_at
    else:
        due = state.born + unit.age_limit
        if unit.dynamics >= r.GAMMA and state.status == r.WORKING:
            due = _draw_wear_ahead(model, path, number, due)
        due = min(due, state.changes_at)
    schedule(model, path, number, due)

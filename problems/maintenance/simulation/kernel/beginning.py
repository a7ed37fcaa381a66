"""The state in which every path begins."""

import math
from typing import Any

from wearwise.problems.maintenance.rules import NO_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.failures import schedule_strike
from wearwise.problems.maintenance.simulation.kernel.growth import SURVIVES, grow
from wearwise.problems.maintenance.simulation.kernel.inspections import start_calendar
from wearwise.problems.maintenance.simulation.kernel.ledger import open_ledger
from wearwise.problems.maintenance.simulation.kernel.resources import begin_queues
from wearwise.problems.maintenance.simulation.kernel.standby import set_waiting
from wearwise.problems.maintenance.simulation.kernel.units import begin_life, put_to_work, touch
from wearwise.problems.maintenance.simulation.kernel.variates import branch, pick, uniform
from wearwise.problems.maintenance.simulation.kernel.wear_paces import draw_pace


@extension
def _work_up_to_age(model: Any, path: Any, number: int) -> int:
    """Give a unit its starting age, and the wear of one that has got so far. Returns its state, if it is a chain."""
    out_of_line()
    unit, state = model.units[number], path.units[number]
    if unit.dynamics >= r.GAMMA:
        state.age_time = state.wear_time = 0.0
        while grow(model, path, number, unit.starting_age, False) < SURVIVES:
            path.run.events += 1
            draw_pace(model, path, number)  # the survivors are the slower units
        state.wear = state.wear_ahead
    state.age = unit.starting_age
    return pick(state, model.numbers, unit.first_start, unit.states) if unit.dynamics == r.CHAIN else 0


@inlined
def _begin_extended_unit(model: Any, path: Any, number: int) -> int:
    """Clear any job that the last path left waiting, and set the unit's age and pace. Returns its first state."""
    unit, state = model.units[number], path.units[number]
    state.waiting = state.returning = state.listed = state.has_part = state.met_crew = 0
    state.job = NO_JOB
    state.queue = state.test = r.NONE
    state.test_ends = math.inf
    state.pace = state.slowness = state.pace_factor = 1.0
    draw_pace(model, path, number)
    state.service_at = unit.every
    first_state: int = _work_up_to_age(model, path, number) if unit.starting_age else 0
    if unit.starts_waiting:
        set_waiting(model, path, number, True)
    return first_state


@inlined
def _begin_unit(model: Any, path: Any, number: int, key: Any) -> None:
    state = path.units[number]
    state.key = branch(key, number)
    state.lives = state.cycles = state.touched = 0
    state.age = state.wear = state.cycle_began = state.cycle_squares = 0.0
    begin_life(state)
    put_to_work(model, path, number, _begin_extended_unit(model, path, number) if model.extended else 0)
    touch(path, number)


@inlined
def _begin_groups(model: Any, path: Any, key: Any) -> None:
    for number in range(model.plant.groups):
        state = path.groups[number]
        state.stream = branch(key, model.plant.sources + number)
        state.running, state.listed = model.groups[number].active, 0


@inlined
def begin(model: Any, path: Any, number: int) -> None:
    """Put everything as it is at time 0, with the random numbers of the path that has this number."""
    plant, run = model.plant, path.run
    key = branch(run.seed, number)
    chances = path.units[0]
    chances.stream = key
    # The window starts at no particular phase of any cycle.
    open_ledger(path, run.warm_up * (1 + (uniform(chances) + uniform(chances)) / 2) if run.warm_up else 0.0)
    run.under_way = 1
    run.touched = run.jobs = run.rounds_due = run.listed_queues = run.short_groups = 0
    run.turns = plant.units
    run.event_limit = run.events + run.most_events
    for unit in range(plant.units):
        _begin_unit(model, path, unit, key)
    for source in range(plant.units, plant.first_queue):
        state = path.strikes[source - plant.units]
        state.key, state.strikes = branch(key, source), 0
        schedule_strike(model, path, source - plant.units)
    if model.extended:
        _begin_groups(model, path, key)
        begin_queues(model, path, key)
    for calendar in range(plant.sources - plant.first_calendar):
        start_calendar(model, path, calendar, 0.0)

"""Running paths. A path goes from instant to instant at which something happens.

In one instant, the sources' events happen; then comes the visit, if there is a round or a job; and last, each unit that
was touched draws its future.
"""

import math
from pathlib import Path
from typing import Any

from wearwise.problems.maintenance import metrics, rules
from wearwise.problems.maintenance.simulation import tabulation
from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import (
    first_argument_is_constant,
    inlined,
    keep_loops_rolled,
)
from wearwise.problems.maintenance.simulation.kernel.failures import fail_or_jump, schedule_strike, strike
from wearwise.problems.maintenance.simulation.kernel.inspections import round_falls_due, start_calendar
from wearwise.problems.maintenance.simulation.kernel.jobs import end_job, order_job
from wearwise.problems.maintenance.simulation.kernel.ledger import book, close_ledger, open_ledger, pass_time
from wearwise.problems.maintenance.simulation.kernel.packing import opener
from wearwise.problems.maintenance.simulation.kernel.queue import first_source, first_time, schedule, time_of_others
from wearwise.problems.maintenance.simulation.kernel.structure import system_is_down
from wearwise.problems.maintenance.simulation.kernel.units import begin_life, plan, put_to_work, touch
from wearwise.problems.maintenance.simulation.kernel.variates import branch, uniform
from wearwise.problems.maintenance.simulation.kernel.visits import visit
from wearwise.runtime.compiled import fingerprint, jit

_EDITION = fingerprint(metrics, rules, tabulation, *sorted(Path(__file__).parent.glob("*.py")))
_open_model = opener("model", r.MODEL)
_open_path = opener("path", r.PATH)


@inlined
def _unit_event(model: Any, path: Any, number: int) -> None:
    """A unit's job ends, its own change is due, it reaches its age limit, or its wear must be drawn further."""
    state, now = path.units[number], path.run.now
    touch(path, number)
    if state.status == r.IN_REPAIR:
        end_job(model, path, number)
        return
    if policy.is_due(state.changes_at, now):
        fail_or_jump(model, path, number)
    if policy.is_due(state.born + model.units[number].age_limit, now):
        order_job(path, number, policy.job_at_age(state.status == r.FAILED))


@inlined
def _handle_first_event(model: Any, path: Any) -> bool:
    """Let the first event happen. Returns whether another one is due in the same instant.

    A unit or a calendar sets its next event at the end of the instant. Till then, the last one's stays in the queue.
    """
    plant, source = model.plant, first_source(path)
    if source < plant.units:
        _unit_event(model, path, source)
    elif source >= plant.first_calendar:
        round_falls_due(path, source - plant.first_calendar)
    else:
        strike(model, path, source - plant.units)
        return bool(policy.is_due(first_time(path), path.run.now))
    if not policy.is_due(time_of_others(model, path, source), path.run.now):
        return False
    schedule(model, path, source, math.inf)
    return True


@inlined
def _handle_events(model: Any, path: Any) -> None:
    """Let every event of the present instant happen."""
    run, more = path.run, True
    while more and not run.fault:
        more = _handle_first_event(model, path)
        run.events += 1
        if run.events > run.event_limit:
            run.fault = r.ENDLESS


@inlined
def _plan_touched(model: Any, path: Any) -> None:
    run = path.run
    for place in range(run.touched):
        plan(model, path, path.touched[place])
    run.events += run.touched + 1
    run.touched = 0


@inlined
def _advance(model: Any, path: Any, until: float) -> None:
    """Go on to the end of the path, to a fault, or to the last instant that is not after `until`."""
    first_argument_is_constant()
    run = path.run
    while True:
        _plan_touched(model, path)
        run.down = system_is_down(model, path)
        if run.fault or until < min(first_time(path), path.period_ends[r.SECOND_HALF]):
            return
        pass_time(path, first_time(path))
        if run.fault or run.period == r.OVER:
            return
        _handle_events(model, path)
        if system_is_down(model, path) and not run.down:
            book(path, metrics.FAILURES, 1.0)
        if run.jobs or run.rounds_due:
            visit(model, path)


@inlined
def _begin_unit(model: Any, path: Any, number: int, key: Any) -> None:
    state = path.units[number]
    state.key = branch(key, number)
    state.lives = state.cycles = state.touched = 0
    state.wear = state.born = state.cycle_began = state.cycle_squares = 0.0
    begin_life(state)
    put_to_work(model, path, number)
    touch(path, number)


@inlined
def _begin(model: Any, path: Any, number: int) -> None:
    """Make everything new, with the random numbers of the path that has this number."""
    plant, run = model.plant, path.run
    key = branch(run.seed, number)
    chances = path.units[0]
    chances.stream = key
    # The window starts at no particular phase of any cycle.
    open_ledger(path, run.warm_up * (1 + (uniform(chances) + uniform(chances)) / 2) if run.warm_up else 0.0)
    run.under_way = 1
    run.touched = run.jobs = run.rounds_due = 0
    run.event_limit = run.events + run.most_events
    for unit in range(plant.units):
        _begin_unit(model, path, unit, key)
    for source in range(plant.units, plant.first_calendar):
        state = path.strikes[source - plant.units]
        state.key, state.strikes = branch(key, source), 0
        schedule_strike(model, path, source - plant.units)
    for calendar in range(plant.sources - plant.first_calendar):
        start_calendar(model, path, calendar, 0.0)


@jit(_nrt=False, error_model="numpy")
def run_paths(
    model_memory: Any, path_memory: Any, first: int, tallies: Any, until: float, budget: int, edition: int = _EDITION
) -> int:
    """Simulate the paths from the number `first` on, one for each row of `tallies`. One that is under way goes on.

    Returns how many are over. They are fewer than the rows after a fault, when a path has come to `until` and is
    paused, or once two paths or more have made `budget` events together.
    """
    keep_loops_rolled()
    model, path = _open_model(model_memory), _open_path(path_memory)
    run = path.run
    for row in range(len(tallies)):
        if not run.under_way:
            _begin(model, path, first + row)
        _advance(model, path, until)
        if run.fault or run.period != r.OVER:
            return row
        run.under_way = 0
        close_ledger(path, tallies, row)
        if row and run.events > budget:
            return row + 1
    return len(tallies)

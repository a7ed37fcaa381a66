"""Running paths. A path goes from instant to instant at which something happens.

In one instant, the sources' events happen; standby is called for the members that have failed; then comes the visit,
if there is a round or a job; and last, each unit that was touched draws its future.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wearwise.problems.maintenance import accounts, metrics, rules
from wearwise.problems.maintenance.rules import NO_JOB, PREVENTIVE_JOB
from wearwise.problems.maintenance.simulation import tabulation
from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import close_accounts
from wearwise.problems.maintenance.simulation.kernel.beginning import begin
from wearwise.problems.maintenance.simulation.kernel.calls import call_standby, take_back_members
from wearwise.problems.maintenance.simulation.kernel.compiling import (
    first_argument_is_constant,
    inlined,
    keep_loops_rolled,
    native_address,
)
from wearwise.problems.maintenance.simulation.kernel.failures import fail_or_jump, strike
from wearwise.problems.maintenance.simulation.kernel.inspections import end_test, round_falls_due
from wearwise.problems.maintenance.simulation.kernel.jobs import end_job
from wearwise.problems.maintenance.simulation.kernel.ledger import book, close_ledger, pass_time
from wearwise.problems.maintenance.simulation.kernel.orders import order_due_work, skip_services
from wearwise.problems.maintenance.simulation.kernel.packing import opener
from wearwise.problems.maintenance.simulation.kernel.queue import first_source, first_time, schedule, time_of_others
from wearwise.problems.maintenance.simulation.kernel.resources import deliver
from wearwise.problems.maintenance.simulation.kernel.structure import lost_production, system_is_down
from wearwise.problems.maintenance.simulation.kernel.units import plan, touch
from wearwise.problems.maintenance.simulation.kernel.visits import visit
from wearwise.runtime.compiled import fingerprint, jit

EDITION = fingerprint(accounts, metrics, rules, tabulation, *sorted(Path(__file__).parent.glob("*.py")))
_open_model = opener("model", r.MODEL)
_open_path = opener("path", r.PATH)


@inlined
def _unit_event(model: Any, path: Any, number: int) -> None:
    """A unit's job or test ends, its own change is due, work on it is due, or its wear must be drawn further."""
    state, now = path.units[number], path.run.now
    earlier_job = state.job if model.extended and not state.listed else NO_JOB
    touch(path, number)
    if model.extended and state.status == r.IN_REPAIR and not policy.is_due(state.back_at, now):
        end_test(model, path, number)
        return
    if state.status == r.IN_REPAIR:
        end_job(model, path, number)
    elif policy.is_due(state.changes_at, now):
        fail_or_jump(model, path, number)
    if earlier_job == NO_JOB:
        order_due_work(model, path, number)
    elif earlier_job == PREVENTIVE_JOB and policy.is_due(state.service_at, now):
        skip_services(model.units[number].every, state, now, now)
    if model.extended and policy.is_due(state.test_ends, now):  # last, since work that is due comes before a finding
        end_test(model, path, number)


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
        if source < plant.first_queue:
            strike(model, path, source - plant.units)
        else:
            deliver(model, path, source - plant.first_queue)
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
        run.shortfall = lost_production(model, path)
        if run.fault or until < min(first_time(path), path.period_ends[r.SECOND_HALF]):
            return
        pass_time(model, path, first_time(path))
        if run.fault or run.period == r.OVER:
            return
        if model.extended:
            run.hidden_change = 0
        _handle_events(model, path)
        if model.extended and run.returning:
            take_back_members(model, path)
        if model.extended and run.short_groups:
            call_standby(model, path)
        was_down, run.down = run.down, system_is_down(model, path)
        if run.down and not was_down:
            book(path, metrics.FAILURES, 1.0)
            if model.extended:
                book(path, metrics.HIDDEN_FAILURES, run.hidden_change)
        if run.jobs or run.rounds_due or (model.extended and run.listed_queues):
            visit(model, path)


@jit(_nrt=False, error_model="numpy")
def run_paths(
    model_memory: Any,
    extended: Any,
    path_memory: Any,
    first: int,
    tallies: Any,
    rows: Any,
    until: float,
    budget: int,
    edition: int = EDITION,
) -> int:
    """Simulate the paths from the number `first` on, one for each row of `tallies`. One that is under way goes on.

    The first paths, as many as `rows` has, also leave their accounts there. `extended` is True, or None
    for a model that needs no `extension`; each is compiled when it is first used.

    Returns how many are over. They are fewer than the rows after a fault, when a path has come to `until` and is
    paused, or once two paths or more have made `budget` events together.
    """
    keep_loops_rolled()
    model, path = _open_model(model_memory, extended), _open_path(path_memory, None)
    run = path.run
    for row in range(len(tallies)):
        if not run.under_way:
            run.keeps_accounts = row < len(rows)
            run.dates_costs = model.plant.annuity > 0 or (run.keeps_accounts and model.plant.periods > 0)
            begin(model, path, first + row)
        _advance(model, path, until)
        if run.fault or run.period != r.OVER:
            return row
        run.under_way = 0
        close_ledger(model, path, tallies, row)
        if run.keeps_accounts:
            close_accounts(model, path, rows, row)
        if row and run.events > budget:
            return row + 1
    return len(tallies)


@cache
def address_for_extended_models() -> int:
    """The address at which other compiled code can call `run_paths`, so that it is not compiled a second time."""
    memory = np.zeros(1, np.int64)
    return native_address(run_paths, memory, True, memory, 0, np.empty((0, 1, 1)), np.empty((0, 0)), 0.0, 0)

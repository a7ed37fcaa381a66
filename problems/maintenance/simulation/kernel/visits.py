"""A visit: all the inspections and jobs of one instant, which share one set-up cost."""

import math
from typing import Any

from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.rules import NO_JOB
from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.inspections import (
    hold_round,
    inspect,
    schedule_next_round,
    start_calendar,
)
from wearwise.problems.maintenance.simulation.kernel.jobs import end_job, order_job, start_job, work_of
from wearwise.problems.maintenance.simulation.kernel.ledger import book, end_at


@compiled
def _offer_opportunity(model: Any, path: Any) -> None:
    """Let the other units join the visit. Between rounds, that takes a reading of its own."""
    out_of_line()
    for number in range(model.plant.units):
        unit, state = model.units[number], path.units[number]
        if state.job != NO_JOB or state.status == r.IN_REPAIR:
            continue
        if policy.is_due(state.born + unit.opportunistic_age, path.run.now):
            order_job(path, number, policy.job_at_age(state.status == r.FAILED))
        elif unit.opportunistic < math.inf:
            if not state.read:
                inspect(model, path, model.tests[unit.own_test])
            job = policy.job_at_opportunity(state.reading, unit.opportunistic)
            if state.job == NO_JOB and job != NO_JOB:
                order_job(path, number, job)


@inlined
def _do_work(model: Any, path: Any) -> tuple[int, float]:
    """Pay for the readings, and start the jobs. Returns how many units are renewed, and when the last is back."""
    run = path.run
    setup_cost, renewed, last_back = 0.0, 0, run.now
    for place in range(run.touched):
        number = path.touched[place]
        state = path.units[number]
        if state.read:
            book(path, metrics.INSPECTION, policy.inspection_charge(state.charge, state.charge_waived != 0, state.job))
        if state.job != NO_JOB:
            setup_cost = max(setup_cost, work_of(model, path, number).setup_cost)
            renewed += start_job(model, path, number)
            last_back = max(last_back, state.back_at)
            if state.back_at == run.now:
                end_job(model, path, number)
    if setup_cost:
        book(path, metrics.SETUP, setup_cost)
    return renewed, last_back


@inlined
def visit(model: Any, path: Any) -> None:
    """Hold the rounds that are due, do the work that is ordered, and set the calendars."""
    run, plant = path.run, model.plant
    calendars = plant.sources - plant.first_calendar
    for number in range(calendars):
        if path.calendars[number].due:
            hold_round(model, path, number)
    if run.jobs and plant.has_opportunities:
        _offer_opportunity(model, path)
    renewed, last_back = _do_work(model, path)
    for number in range(calendars):
        if policy.schedule_restarts(renewed, plant.units, model.calendars[number].fixed != 0):
            start_calendar(model, path, number, last_back)
        elif path.calendars[number].due:
            schedule_next_round(model, path, number)
    if renewed and run.window == math.inf:  # the path is one renewal cycle of its only unit
        end_at(path, last_back)
    run.jobs = run.rounds_due = 0

"""A visit: all the inspections and jobs of one instant, which share one set-up cost."""

import math
from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.rules import NO_JOB
from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import add_to_account, unit_column
from wearwise.problems.maintenance.simulation.kernel.ageing import time_at_age
from wearwise.problems.maintenance.simulation.kernel.calls import call_standby, is_up_if_all_start, take_back_members
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.dispatch import dispatch
from wearwise.problems.maintenance.simulation.kernel.inspections import (
    hold_round,
    inspect,
    schedule_next_round,
    start_calendar,
)
from wearwise.problems.maintenance.simulation.kernel.jobs import end_job, start_job
from wearwise.problems.maintenance.simulation.kernel.ledger import book, end_at, pay
from wearwise.problems.maintenance.simulation.kernel.orders import order_due_work, order_job, order_timed_job
from wearwise.problems.maintenance.simulation.kernel.structure import system_is_down


@compiled
def _offer_opportunity(model: Any, path: Any) -> None:
    """Let the other units join the visit. Between rounds, that takes a reading of its own."""
    out_of_line()
    for number in range(model.plant.units):
        unit, state = model.units[number], path.units[number]
        under_test = model.extended and state.test != r.NONE
        if state.job != NO_JOB or state.served or state.status == r.IN_REPAIR or under_test:
            continue
        if policy.is_due(time_at_age(model, state, unit.opportunistic_age), path.run.now):
            order_timed_job(model, path, number, unit.age_residual)
        elif unit.opportunistic < math.inf:
            if not state.read:
                inspect(model, path, model.tests[unit.own_test])
            job = policy.job_at_opportunity(state.reading, unit.opportunistic)
            if state.job == NO_JOB and job != NO_JOB:
                order_job(path, number, job, unit.residual)


@extension
def _replace_stopped_members(model: Any, path: Any) -> None:
    """Call standby for the members that work has stopped. Count a failure if calls in vain lose the system."""
    out_of_line()
    run = path.run
    take_back_members(model, path)
    at_stake = not run.down and is_up_if_all_start(model, path)
    if call_standby(model, path) and at_stake and system_is_down(model, path):
        book(path, metrics.FAILURES, 1.0)
        run.down = 1


@inlined
def _start_listed_jobs(model: Any, path: Any) -> None:
    """Start the listed jobs. Work that is due on a unit after one that takes no time is listed next."""
    run = path.run
    jobs, run.jobs = run.jobs, 0
    for place in range(jobs):  # those that are listed again take the places of those before them
        number = path.listed[place]
        state = path.units[number]
        was_renewed = state.served == r.RENEWED
        run.setup_cost = max(run.setup_cost, start_job(model, path, number))
        run.renewed += state.served == r.RENEWED and not was_renewed
        run.last_back = max(run.last_back, state.back_at)
        if state.back_at == run.now:
            end_job(model, path, number)
            if model.extended:
                order_due_work(model, path, number)


@inlined
def _has_work(model: Any, run: Any) -> bool:
    return bool(run.jobs or (model.extended and (run.listed_queues or run.short_groups)))


@inlined
def _do_work(model: Any, path: Any) -> None:
    """Start every job that can start, with those that this brings about in the same instant."""
    run, plant = path.run, model.plant
    run.setup_cost, run.last_back = 0.0, run.now
    may_offer = plant.has_opportunities != 0
    while _has_work(model, run):
        if model.extended and plant.queues:
            dispatch(model, path)
        offer = may_offer and run.jobs > 0
        _start_listed_jobs(model, path)
        if offer:
            may_offer = False
            _offer_opportunity(model, path)
        if model.extended and run.short_groups and not (run.jobs or run.listed_queues):
            _replace_stopped_members(model, path)
    if run.setup_cost:
        pay(model, path, metrics.SETUP, run.setup_cost)


@inlined
def _pay_for_readings(model: Any, path: Any) -> None:
    total = 0.0
    for place in range(path.run.touched):
        number = path.touched[place]
        state = path.units[number]
        if state.read:
            charge = policy.inspection_charge(state.charge, state.charge_waived != 0, state.job + state.served)
            total += charge
            add_to_account(path, unit_column(number, accounts.COST), charge)
    pay(model, path, metrics.INSPECTION, total)


@inlined
def visit(model: Any, path: Any) -> None:
    """Hold the rounds that are due, do the work that is ordered, and set the calendars."""
    run, plant = path.run, model.plant
    calendars = plant.sources - plant.first_calendar
    run.renewed = 0
    for number in range(calendars):
        if path.calendars[number].due:
            hold_round(model, path, number)
    if _has_work(model, run):
        _do_work(model, path)
    if calendars:
        _pay_for_readings(model, path)
    for number in range(calendars):
        if policy.schedule_restarts(run.renewed, plant.units, model.calendars[number].fixed != 0):
            start_calendar(model, path, number, run.last_back)
        elif path.calendars[number].due:
            schedule_next_round(model, path, number)
    if run.renewed and run.window == math.inf:  # the path is one renewal cycle of its only unit
        end_at(path, run.last_back)
    run.rounds_due = 0

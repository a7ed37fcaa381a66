"""A job on one unit: starting it and ending it."""

import math
from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.rules import CORRECTIVE_JOB, NO_JOB, PREVENTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import add_to_account, unit_column
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined
from wearwise.problems.maintenance.simulation.kernel.growth import bring_wear_to_now
from wearwise.problems.maintenance.simulation.kernel.ledger import pay
from wearwise.problems.maintenance.simulation.kernel.orders import skip_services, work_of
from wearwise.problems.maintenance.simulation.kernel.resources import change_free
from wearwise.problems.maintenance.simulation.kernel.standby import list_group, runs_in_group, switch
from wearwise.problems.maintenance.simulation.kernel.structure import set_performance
from wearwise.problems.maintenance.simulation.kernel.units import begin_life, end_cycle, put_to_work
from wearwise.problems.maintenance.simulation.kernel.variates import draw
from wearwise.problems.maintenance.simulation.kernel.wear_paces import draw_pace


@inlined
def _pay_for_job(model: Any, path: Any, number: int, cost: float) -> None:
    state, measured = path.units[number], path.run.period != r.WARM_UP
    corrective = state.job == CORRECTIVE_JOB
    pay(model, path, metrics.CORRECTIVE if corrective else metrics.PREVENTIVE, cost)
    add_to_account(path, unit_column(number, accounts.COST), cost)
    state.corrective_jobs += measured and corrective
    state.preventive_jobs += measured and not corrective


@inlined
def _renew(state: Any, now: float) -> None:
    state.lives += 1
    begin_life(state)
    end_cycle(state, now)
    state.age = state.wear = state.reading = 0.0


@inlined
def _leave_residual(model: Any, path: Any, number: int) -> None:
    """Leave a unit a share of its age or, if it wears, all of its age and a share of its wear."""
    unit, state, now = model.units[number], path.units[number], path.run.now
    failed = state.status == r.FAILED
    if model.extended and unit.dynamics >= r.GAMMA and not failed:  # else it has just been read
        bring_wear_to_now(model, path, number)
    state.age = state.failed_age if failed else age_at(model, state, now)
    if unit.dynamics < r.GAMMA:
        state.age *= state.residual
    else:
        state.wear = state.residual * (unit.failure_level if failed else state.wear)
        state.reading = state.wear if failed else state.residual * state.reading
    ageless = unit.time_exponent == 1 and unit.age_limit == math.inf and not (model.extended and unit.has_spread)
    if state.residual < 1 and (ageless or unit.dynamics < r.GAMMA):
        end_cycle(state, now)


@inlined
def _close_order(unit: Any, state: Any, now: float) -> None:
    """Clear what a job carried while it waited, and note what it means for the calendar and for standby."""
    state.skips_services = unit.every < math.inf and (state.job == PREVENTIVE_JOB or state.residual == 0)
    if state.skips_services:
        skip_services(unit.every, state, now, state.back_at)
    state.keeps_place = state.back_at == now and state.status != r.FAILED
    state.has_part = state.met_crew = 0


@inlined
def start_job(model: Any, path: Any, number: int) -> float:
    """Pay for a unit's job and take the unit out of service. Returns the job's set-up cost.

    The unit gets at once the wear and the age that it will come back with, since the next inspection depends on them.
    """
    unit, state, now = model.units[number], path.units[number], path.run.now
    failed = state.status == r.FAILED
    if model.extended and failed:  # perhaps unseen, while it waited for preventive work
        state.job, state.residual = CORRECTIVE_JOB, min(state.residual, unit.repair_residual)
    work = work_of(model, path, number)
    _pay_for_job(model, path, number, work.cost)
    if state.residual == 0:
        _renew(state, now)
        draw_pace(model, path, number)
    else:
        _leave_residual(model, path, number)
    state.back_at = now + draw(state, model, work.duration_law)
    if model.extended:
        state.job_law = work.duration_law
        _close_order(unit, state, now)
    state.status = r.IN_REPAIR
    state.job, state.listed = NO_JOB, 0
    state.served = max(state.served, r.RENEWED if state.residual == 0 else r.SERVED)
    if state.back_at > now:
        set_performance(model, path, number, 0.0)
        if runs_in_group(model, path, number):
            switch(model, path, number, True)
    return float(work.setup_cost)


@inlined
def end_job(model: Any, path: Any, number: int) -> None:
    """A unit is back from its job, and its crew has a member free. A standby group may have a place for it."""
    unit, state = model.units[number], path.units[number]
    if model.extended and unit.crew != r.NONE:
        change_free(model, path, unit.crew, 1)
    if model.extended and state.waiting and not state.keeps_place:
        state.returning = 1
        list_group(path, unit.group)
        path.run.returning = 1
    put_to_work(model, path, number, 0)

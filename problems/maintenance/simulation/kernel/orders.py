"""Ordering a job for a unit, and the times at which one falls due by age or by the calendar."""

import math
from typing import Any

from wearwise.problems.maintenance.rules import CORRECTIVE_JOB, NO_JOB, PREVENTIVE_JOB, SAME_INSTANT
from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.ageing import time_at_age
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined
from wearwise.problems.maintenance.simulation.kernel.units import touch


@inlined
def list_job(path: Any, number: int) -> None:
    """Put a unit's job on the list of those that the visit of this instant sees to."""
    state, run = path.units[number], path.run
    touch(path, number)
    if not state.listed:
        state.listed = 1
        path.listed[run.jobs] = number
        run.jobs += 1


@inlined
def order_job(path: Any, number: int, job: int, residual: float) -> None:
    """Order a job for a unit. One that it already has keeps its arrival, and becomes the more thorough of the two."""
    state = path.units[number]
    if state.job == NO_JOB:
        state.job, state.residual = job, residual
        state.arrived_at, state.turn = path.run.now, number
    else:
        state.job, state.residual = max(state.job, job), min(state.residual, residual)
    list_job(path, number)


@inlined
def order_timed_job(model: Any, path: Any, number: int, residual: float) -> None:
    """Order work that is due by age or by the calendar, which brings any hidden failure to light."""
    failed = path.units[number].status == r.FAILED
    residual = policy.residual_when_due(failed, residual, model.units[number].repair_residual)
    order_job(path, number, policy.job_at_age(failed), residual)


@inlined
def order_due_work(model: Any, path: Any, number: int) -> None:
    """Order the work that is due on a unit by its age or by the calendar."""
    unit, state, now = model.units[number], path.units[number], path.run.now
    if policy.is_due(time_at_age(model, state, unit.age_limit), now):
        order_timed_job(model, path, number, unit.age_residual)
    if model.extended and policy.is_due(state.service_at, now):
        order_timed_job(model, path, number, unit.residual)
        skip_services(unit.every, state, now, now)


@inlined
def known_to_be_out(state: Any) -> bool:
    """Whether a unit is in maintenance, or has failed and waits for its repair."""
    return bool(state.status == r.IN_REPAIR or (state.status == r.FAILED and state.job == CORRECTIVE_JOB))


@inlined
def can_be_inspected(model: Any, path: Any, number: int) -> bool:
    """Whether a unit has no job, or still runs while one of an earlier instant waits."""
    state = path.units[number]
    return not (state.listed or (known_to_be_out(state) if model.extended else state.status == r.IN_REPAIR))


@inlined
def work_of(model: Any, path: Any, number: int) -> Any:
    """What the job that is ordered for a unit takes."""
    return model.works[model.units[number].first_work + path.units[number].job - PREVENTIVE_JOB]


@inlined
def skip_services(every: float, state: Any, now: float, end: float) -> None:
    """Pass over the multiples of `every` up to now, and before the end of a job that takes their place."""
    after_now = math.floor(now / every * (1 + SAME_INSTANT)) + 1.0
    from_end = -((-end / every * (1 - SAME_INSTANT)) // 1.0)
    state.service_at = every * max(after_now, from_end)

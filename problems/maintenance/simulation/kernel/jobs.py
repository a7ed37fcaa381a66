"""A job on one unit: ordering it, starting it and ending it."""

import math
from typing import Any

from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.rules import CORRECTIVE_JOB, NO_JOB, PREVENTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined
from wearwise.problems.maintenance.simulation.kernel.ledger import book
from wearwise.problems.maintenance.simulation.kernel.policy import is_partial
from wearwise.problems.maintenance.simulation.kernel.structure import set_performance
from wearwise.problems.maintenance.simulation.kernel.units import begin_life, end_cycle, put_to_work, touch
from wearwise.problems.maintenance.simulation.kernel.variates import draw


@inlined
def order_job(path: Any, number: int, job: int) -> None:
    """Order a job for a unit, in place of any that it has. It starts with the visit of this instant."""
    state = path.units[number]
    touch(path, number)
    path.run.jobs += state.job == NO_JOB
    state.job = job


@inlined
def work_of(model: Any, path: Any, number: int) -> Any:
    """What the job that is ordered for a unit takes."""
    return model.works[model.units[number].first_work + path.units[number].job - PREVENTIVE_JOB]


@inlined
def _book_job(path: Any, state: Any, cost: float) -> None:
    measured = path.run.period != r.WARM_UP
    if state.job == CORRECTIVE_JOB:
        book(path, metrics.CORRECTIVE, cost)
        state.corrective_jobs += measured
    else:
        book(path, metrics.PREVENTIVE, cost)
        state.preventive_jobs += measured


@inlined
def start_job(model: Any, path: Any, number: int) -> bool:
    """Pay for a unit's job and take the unit out of service. Returns whether the job renews it.

    The unit gets at once the wear and the age that it will come back with, since the next inspection depends on them.
    """
    unit, state, now = model.units[number], path.units[number], path.run.now
    work = work_of(model, path, number)
    _book_job(path, state, work.cost)
    renews = not is_partial(state.job, state.read != 0, unit.residual)
    if renews:
        state.lives += 1
        begin_life(state)
    if renews or (unit.time_exponent == 1 and unit.age_limit == math.inf):  # its age no longer matters
        end_cycle(state, now)
    duration = draw(state, model, work.duration_law)
    state.back_at = now + duration
    if renews:
        state.born = state.back_at
        state.wear = state.reading = 0.0
    else:
        state.born += duration
        state.wear *= unit.residual
        state.reading *= unit.residual
    state.status = r.IN_REPAIR
    if state.back_at > now:
        set_performance(model, path, number, 0.0)
    return renews


@inlined
def end_job(model: Any, path: Any, number: int) -> None:
    """A unit is back from its job."""
    put_to_work(model, path, number)

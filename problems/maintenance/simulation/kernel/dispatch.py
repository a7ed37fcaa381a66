"""From an ordered job to its start: it gets its part, and then a member of its crew."""

from typing import Any

from wearwise.problems.maintenance import accounts
from wearwise.problems.maintenance.rules import CORRECTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import add_to_account, queue_column
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.lines import join_line, leave_line
from wearwise.problems.maintenance.simulation.kernel.orders import list_job
from wearwise.problems.maintenance.simulation.kernel.resources import change_free, list_queue, order_part


@inlined
def _lacks_part(unit: Any, state: Any) -> bool:
    return bool(unit.pool != r.NONE and state.residual == 0 and not state.has_part)


@compiled
def _send_on(model: Any, path: Any, number: int) -> None:
    """Put a job in line for what it needs next, or list it to start. One that has changed takes its new place."""
    out_of_line()
    unit, state = model.units[number], path.units[number]
    needed = unit.pool if _lacks_part(unit, state) else unit.crew
    arrives = needed != state.queue
    if state.queue != r.NONE:
        leave_line(model, path, number)
    if needed == r.NONE:
        list_job(path, number)
        return
    join_line(model, path, needed, number)
    list_queue(path, needed)
    if not arrives:
        return
    state.joined_at = path.run.now
    if needed == unit.pool or not state.met_crew:  # a job that has left its crew's line for a part counts once
        add_to_account(path, queue_column(model, needed, accounts.ARRIVALS), 1.0)
    if needed == unit.pool:
        order_part(model, path, needed)
    else:
        state.met_crew = 1


@inlined
def _give_part(model: Any, path: Any, pool: int, number: int) -> None:
    state, run = path.units[number], path.run
    change_free(model, path, pool, -1)
    state.has_part = 1
    if state.joined_at < run.now:  # it arrives at its crew only now
        run.turns += 1
        state.arrived_at, state.turn = run.now, run.turns
    _send_on(model, path, number)


@inlined
def _give_member(model: Any, path: Any, crew: int, number: int) -> None:
    """The crew comes to a unit. If it finds a hidden failure, the job may turn out to need a part first."""
    unit, state = model.units[number], path.units[number]
    if state.status == r.FAILED:
        state.job, state.residual = CORRECTIVE_JOB, min(state.residual, unit.repair_residual)
    if _lacks_part(unit, state):
        _send_on(model, path, number)
        list_queue(path, crew)  # which goes on only once the pool has had its turn
    else:
        change_free(model, path, crew, -1)
        list_job(path, number)


@inlined
def _serve(model: Any, path: Any, queue: int) -> None:
    """Serve a line from its head, while anything is free and the line has not been listed again."""
    line = path.queues[queue]
    line.listed = 0
    while line.free and line.length and not line.listed:
        number = line.head
        leave_line(model, path, number)
        at_once = path.units[number].joined_at == path.run.now
        add_to_account(path, queue_column(model, queue, accounts.SERVED_AT_ONCE), at_once)
        if model.queues[queue].is_pool:
            _give_part(model, path, queue, number)
        else:
            _give_member(model, path, queue, number)


@inlined
def _take_listed_queue(model: Any, path: Any) -> int:
    """Take a pool off the list or, if none is on it, a crew. So a crew chooses among all that get parts now."""
    run, listed = path.run, path.listed_queues
    run.listed_queues -= 1
    place = run.listed_queues
    while place and not model.queues[listed[place]].is_pool:
        place -= 1
    queue: int = listed[place]
    listed[place] = listed[run.listed_queues]
    return queue


@inlined
def _is_open(path: Any, queue: int) -> bool:
    """Whether a crew or a pool, if there is one, has something free and no line."""
    return bool(queue == r.NONE or (path.queues[queue].free and not path.queues[queue].length))


@inlined
def _take_at_once(model: Any, path: Any, queue: int) -> None:
    add_to_account(path, queue_column(model, queue, accounts.ARRIVALS), 1.0)
    add_to_account(path, queue_column(model, queue, accounts.SERVED_AT_ONCE), 1.0)
    change_free(model, path, queue, -1)


@inlined
def _serve_lone_repair(model: Any, path: Any) -> bool:
    """The usual case, without the lines: the instant's one job is a new repair, and all that it needs is free."""
    number = path.listed[0]
    unit, state = model.units[number], path.units[number]
    if path.run.jobs != 1 or path.run.listed_queues or state.queue != r.NONE or state.job != CORRECTIVE_JOB:
        return False
    pool = unit.pool if _lacks_part(unit, state) else r.NONE
    if not (_is_open(path, pool) and _is_open(path, unit.crew)):
        return False
    if pool != r.NONE:
        _take_at_once(model, path, pool)
        order_part(model, path, pool)
    if unit.crew != r.NONE:
        _take_at_once(model, path, unit.crew)
    return True


@extension
def dispatch(model: Any, path: Any) -> None:
    """Put the listed jobs in their lines, and serve the lines. The jobs that can start are then the listed ones."""
    out_of_line()
    run = path.run
    if _serve_lone_repair(model, path):
        return
    ordered, run.jobs = run.jobs, 0
    for place in range(ordered):  # those that are listed again take the places of those before them
        number = path.listed[place]
        path.units[number].listed = 0
        _send_on(model, path, number)
    while run.listed_queues:
        _serve(model, path, _take_listed_queue(model, path))

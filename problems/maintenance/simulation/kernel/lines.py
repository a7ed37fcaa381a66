"""The line of jobs that wait for a crew or a pool: a doubly linked list of units, in the order of service."""

from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import change_level, queue_column
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.orders import work_of


@inlined
def _goes_before(one: Any, other: Any) -> bool:
    """The higher priority is served first, then corrective work, then the earlier arrival."""
    if one.priority != other.priority:
        return bool(one.priority > other.priority)
    if one.job != other.job:
        return bool(one.job > other.job)
    if one.arrived_at != other.arrived_at:
        return bool(one.arrived_at < other.arrived_at)
    return bool(one.turn < other.turn)


@inlined
def _link(path: Any, line: Any, before: int, behind: int) -> None:
    """Make two units neighbours. `NONE` stands for an end of the line."""
    if before == r.NONE:
        line.head = behind
    else:
        path.units[before].behind = behind
    if behind == r.NONE:
        line.tail = before
    else:
        path.units[behind].before = before


@inlined
def _lengthen(model: Any, path: Any, queue: int, change: int) -> None:
    path.queues[queue].length += change
    change_level(path, queue_column(model, queue, accounts.WAITED), change, metrics.TIME)


@compiled
def join_line(model: Any, path: Any, queue: int, number: int) -> None:
    """Put a unit's job in its place. The search is from the tail, where most jobs belong."""
    out_of_line()
    line, state = path.queues[queue], path.units[number]
    state.priority = work_of(model, path, number).priority
    state.queue = queue
    before, behind = line.tail, r.NONE
    while before != r.NONE and _goes_before(state, path.units[before]):
        before, behind = path.units[before].before, before
    _link(path, line, before, number)
    _link(path, line, number, behind)
    _lengthen(model, path, queue, 1)


@inlined
def leave_line(model: Any, path: Any, number: int) -> None:
    """Take a unit's job out of the line that it is in."""
    state = path.units[number]
    _link(path, path.queues[state.queue], state.before, state.behind)
    _lengthen(model, path, state.queue, -1)
    state.queue = r.NONE

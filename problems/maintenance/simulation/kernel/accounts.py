"""The accounts of each unit and queue within a path's window, in the columns of `Accounts`.

The integral of a level over a clock is kept without visiting it at every event: each change of the level subtracts
the change times the clock, and the end of the path adds the last level times the clock.
"""

from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line, seldom_called


@inlined
def _measured(path: Any, tally: int) -> float:
    """A tally of the window so far. `TIME` and `DOWNTIME` are the clocks."""
    first_half = path.ledger[r.FIRST_HALF * metrics.TALLIES + tally]
    return float(first_half + path.ledger[r.SECOND_HALF * metrics.TALLIES + tally])


@inlined
def unit_column(number: int, column: int) -> int:
    """The place of one of a unit's accounts."""
    return accounts.PLANT_COLUMNS + accounts.UNIT_COLUMNS * number + column


@inlined
def queue_column(model: Any, number: int, column: int) -> int:
    """The place of one of a crew's or a pool's accounts."""
    return unit_column(model.plant.units, 0) + accounts.QUEUE_COLUMNS * number + column


@inlined
def period_column(model: Any, number: int, column: int) -> int:
    """The place of one of the accounts of a period of the horizon."""
    return queue_column(model, model.plant.queues, 0) + accounts.PERIOD_COLUMNS * number + column


@inlined
def subsystem_column(model: Any, number: int) -> int:
    """The place of a subsystem's account."""
    return period_column(model, model.plant.periods, 0) + number


@inlined
def add_to_account(path: Any, place: int, amount: float) -> None:
    """Add an amount to an account, if they are kept and the warm-up is over."""
    if path.run.keeps_accounts and path.run.period != r.WARM_UP:
        path.accounts[place] += amount


@inlined
def change_level(path: Any, place: int, change: float, clock: int) -> None:
    """Note a change in a level whose integral over a clock is kept in an account."""
    if path.run.keeps_accounts:
        path.accounts[place] -= change * _measured(path, clock)


@compiled
def book_subsystems(model: Any, path: Any, span: float) -> None:
    """Add a span of the system's downtime to the account of each subsystem that is down."""
    out_of_line()
    seldom_called()
    plant = model.plant
    for number in range(plant.subsystems):
        if path.nodes[model.links[plant.first_subsystem + number]].performance < plant.least_performance:
            add_to_account(path, subsystem_column(model, number), span)


@inlined
def _set_condition(path: Any, number: int, out: bool, impaired: bool) -> None:
    state = path.units[number]
    change_level(path, unit_column(number, accounts.OUTAGE), int(out) - state.out, metrics.TIME)
    change_level(path, unit_column(number, accounts.SHARED_DOWNTIME), int(impaired) - state.impaired, metrics.DOWNTIME)
    state.out, state.impaired = out, impaired


@compiled
def note_condition(model: Any, path: Any, number: int) -> None:
    """At the end of an instant, note whether a unit is out of order, and whether it is that or degraded."""
    out_of_line()
    seldom_called()
    unit, state = model.units[number], path.units[number]
    out = state.status != r.WORKING or (model.extended and state.test != r.NONE)
    levels, first = model.numbers, unit.first_level
    degraded = unit.dynamics == r.CHAIN and levels[first + state.state] < levels[first]
    _set_condition(path, number, out, out or degraded)


@compiled
def close_accounts(model: Any, path: Any, rows: Any, row: int) -> None:
    """Write the path's accounts into a row of an array, and leave them empty."""
    out_of_line()
    seldom_called()
    for number in range(model.plant.units):
        _set_condition(path, number, False, False)
    for number in range(model.plant.queues):
        queue, state = model.queues[number], path.queues[number]
        held = state.free if queue.is_pool else queue.size - state.free
        change_level(path, queue_column(model, number, accounts.HELD), -held, metrics.TIME)
        change_level(path, queue_column(model, number, accounts.WAITED), -state.length, metrics.TIME)
    path.accounts[accounts.TIME] = _measured(path, metrics.TIME)
    path.accounts[accounts.DOWNTIME] = _measured(path, metrics.DOWNTIME)
    for place in range(rows.shape[1]):
        rows[row, place] = path.accounts[place]
        path.accounts[place] = 0.0

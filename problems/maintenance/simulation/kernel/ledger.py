"""Booking costs and time, each in the period in which it falls."""

import math
from typing import Any

from wearwise.problems.maintenance import metrics, rules
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import book_subsystems
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined
from wearwise.problems.maintenance.simulation.kernel.valuation import date_payment, date_running_costs, equivalent_cost


@inlined
def book(path: Any, tally: int, amount: float) -> None:
    """Add an amount to a tally, at the path's present time."""
    run = path.run
    path.ledger[run.period * metrics.TALLIES + tally] += amount


@inlined
def pay(model: Any, path: Any, tally: int, cost: float) -> None:
    """Book a cost that is paid now."""
    book(path, tally, cost)
    if path.run.dates_costs:
        date_payment(model, path, cost)


@inlined
def _book_time(model: Any, path: Any, until: float) -> None:
    run = path.run
    span = until - run.now
    book(path, metrics.TIME, span)
    if run.shortfall > 0:
        book(path, metrics.DOWNTIME, run.down * span)
        book(path, metrics.SHORTFALL, run.shortfall * span)
        if run.keeps_accounts and run.down:
            book_subsystems(model, path, span)
    if model.extended and run.holding_cost:
        book(path, metrics.HOLDING, run.holding_cost * span)
    if run.dates_costs:
        date_running_costs(model, path, until)
    run.now = until


@inlined
def pass_time(model: Any, path: Any, until: float) -> None:
    """Move on to a time before which nothing happens, or to the end of the path if that comes first."""
    run = path.run
    while until >= path.period_ends[run.period] * (1 - rules.SAME_INSTANT):
        if path.period_ends[run.period] == math.inf:
            run.fault = r.ENDLESS
            return
        _book_time(model, path, path.period_ends[run.period])
        run.period += 1
        if run.now == path.period_ends[r.SECOND_HALF]:
            run.period = r.OVER
            return
    _book_time(model, path, until)


@inlined
def end_at(path: Any, time: float) -> None:
    """End a path that has no warm-up and no set length."""
    path.period_ends[r.FIRST_HALF] = path.period_ends[r.SECOND_HALF] = time


@inlined
def open_ledger(path: Any, warm_up: float) -> None:
    """Empty the ledger, for a path that is measured after this warm-up. Without one, it has no second half."""
    run = path.run
    path.period_ends[r.WARM_UP] = warm_up
    path.period_ends[r.FIRST_HALF] = warm_up + (run.window / 2 if warm_up else run.window)
    path.period_ends[r.SECOND_HALF] = warm_up + run.window
    run.now = run.holding_cost = run.present_value = 0.0
    run.period = r.WARM_UP if warm_up else r.FIRST_HALF
    for place in range(run.period * metrics.TALLIES, (r.OVER if warm_up else r.SECOND_HALF) * metrics.TALLIES):
        path.ledger[place] = 0.0


@inlined
def close_ledger(model: Any, path: Any, tallies: Any, row: int) -> None:
    """Write the tallies of the whole window, and after a warm-up those of its first half, into a row of an array."""
    last = tallies.shape[1] - 1
    for tally in range(metrics.TALLIES):
        first_half = path.ledger[r.FIRST_HALF * metrics.TALLIES + tally]
        tallies[row, last, tally] = first_half
        tallies[row, 0, tally] = first_half + path.ledger[r.SECOND_HALF * metrics.TALLIES + tally]
    if model.extended and model.plant.annuity:
        equivalent = equivalent_cost(model, path, tallies, row)
        tallies[row, last, metrics.EQUIVALENT] = equivalent / 2
        tallies[row, 0, metrics.EQUIVALENT] = equivalent

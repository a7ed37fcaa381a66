"""Booking what a path has done in one step: the time before the instant by one weight, and the instant by another."""

import math
from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import period_column, subsystem_column, unit_column
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.valuation import period_now


@inlined
def _accrues(tally: int) -> bool:
    """Whether a tally grows with time, and not in instants."""
    return tally <= metrics.DOWNTIME or metrics.SHORTFALL <= tally <= metrics.HOLDING


@compiled
def book_tallies(model: Any, work: Any, path: Any, branch: Any, weight: float) -> float:
    """Add the step to the weighted ledger and present value. Returns what was paid in its instant."""
    out_of_line()
    place, paid = branch.place, 0.0
    for period in range(r.OVER):
        for tally in range(metrics.TALLIES):
            entry = period * metrics.TALLIES + tally
            amount = path.ledger[entry] - branch.ledger[entry]
            branch.ledger[entry] = path.ledger[entry]
            weighted = amount * (place.time_weight if _accrues(tally) else weight)
            work.ledger[entry] += weighted
            work.largest[tally] = max(work.largest[tally], weighted if place.birth else 0.0)
            paid += amount if metrics.INSPECTION <= tally <= metrics.SETUP else 0.0
    if model.plant.annuity:
        paid_value = paid * math.exp(-model.plant.discount_rate * place.end)
        accrued_value = path.run.present_value - place.present_value - paid_value
        work.totals.present_value += place.time_weight * accrued_value + weight * paid_value
        place.present_value = path.run.present_value
    return paid


@compiled
def book_outages(model: Any, work: Any, path: Any, branch: Any) -> None:
    """Before a step, add the time up to its instant to the accounts of the units that are out or impaired."""
    out_of_line()
    place, ends = branch.place, path.period_ends
    span = place.time_weight * max(min(place.end, ends[r.SECOND_HALF]) - max(path.run.now, ends[r.WARM_UP]), 0.0)
    for number in range(model.plant.units):
        state = path.units[number]
        work.accounts[unit_column(number, accounts.OUTAGE)] += span * state.out
        work.accounts[unit_column(number, accounts.SHARED_DOWNTIME)] += span * state.impaired * path.run.down


@inlined
def _move(work: Any, own: Any, column: int, weight: float) -> None:
    work.accounts[column] += weight * own[column]
    own[column] = 0.0


@compiled
def book_accounts(model: Any, work: Any, path: Any, own: Any, time_weight: float, weight: float, paid: float) -> None:
    """After a step, move what it has added to the path's `own` accounts into the weighted ones."""
    out_of_line()
    plant = model.plant
    for number in range(plant.units):
        _move(work, own, unit_column(number, accounts.FAILURES), weight)
        _move(work, own, unit_column(number, accounts.COST), weight)
    for column in range(period_column(model, 0, 0), subsystem_column(model, plant.subsystems)):
        _move(work, own, column, time_weight)
    if plant.periods:
        work.accounts[period_column(model, period_now(model, path), accounts.PERIOD_COST)] += (
            weight - time_weight
        ) * paid

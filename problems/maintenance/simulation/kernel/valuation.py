"""What depends on when a cost falls: its present value, and the period of the horizon that it belongs to."""

import math
from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.problems.maintenance.simulation.kernel.accounts import period_column
from wearwise.problems.maintenance.simulation.kernel.compiling import (
    compiled,
    extension,
    inlined,
    out_of_line,
    seldom_called,
)


@inlined
def period_now(model: Any, path: Any) -> int:
    """The period of the horizon that the present instant lies in."""
    plant = model.plant
    return min(int(path.run.now / plant.period_length * (1 + SAME_INSTANT)), int(plant.periods) - 1)


@compiled
def date_payment(model: Any, path: Any, amount: float) -> None:
    """Add a cost that is paid now to the present value, and to its period."""
    out_of_line()
    seldom_called()
    plant, run = model.plant, path.run
    if plant.annuity:
        run.present_value += amount * math.exp(-plant.discount_rate * run.now)
    if run.keeps_accounts and plant.periods:
        path.accounts[period_column(model, period_now(model, path), accounts.PERIOD_COST)] += amount


@inlined
def _share_among_periods(model: Any, path: Any, until: float, cost_rate: float) -> None:
    plant, run = model.plant, path.run
    start, period = run.now, period_now(model, path)
    while start < until:
        end = until if period == plant.periods - 1 else min(until, (period + 1) * plant.period_length)
        first = period_column(model, period, 0)
        path.accounts[first + accounts.PERIOD_COST] += cost_rate * (end - start)
        path.accounts[first + accounts.PERIOD_DOWNTIME] += run.down * (end - start)
        path.accounts[first + accounts.PERIOD_SHORTFALL] += run.shortfall * (end - start)
        start = end
        period += 1


@compiled
def date_running_costs(model: Any, path: Any, until: float) -> None:
    """Likewise for the costs that run from now until a time."""
    out_of_line()
    seldom_called()
    plant, run = model.plant, path.run
    cost_rate = plant.crew_cost + run.holding_cost
    cost_rate += run.down * plant.downtime_cost + run.shortfall * plant.shortfall_cost
    if plant.annuity and cost_rate:
        rate, span = plant.discount_rate, until - run.now
        discounted_span = -math.exp(-rate * run.now) * math.expm1(-rate * span) / rate if rate else span
        run.present_value += cost_rate * discounted_span
    if run.keeps_accounts and plant.periods and (cost_rate or run.shortfall):
        _share_among_periods(model, path, until, cost_rate)


@extension
def equivalent_cost(model: Any, path: Any, tallies: Any, row: int) -> float:
    """The tally `EQUIVALENT` of a path that is over.

    In the long run, what comes after the path is valued at the cost rate of its window.
    """
    out_of_line()
    seldom_called()
    plant, run = model.plant, path.run
    value: float = run.present_value / plant.annuity * tallies[row, 0, metrics.TIME]
    if plant.periods:
        return value
    cost = plant.crew_cost * tallies[row, 0, metrics.TIME] + tallies[row, 0, metrics.HOLDING]
    cost += plant.downtime_cost * tallies[row, 0, metrics.DOWNTIME]
    cost += plant.shortfall_cost * tallies[row, 0, metrics.SHORTFALL]
    for tally in range(metrics.INSPECTION, metrics.SETUP + 1):
        cost += tallies[row, 0, tally]
    return float(value + cost * math.exp(-plant.discount_rate * run.now))

"""A forecast, set out for a manager to read and for a planner's spreadsheet."""

from collections.abc import Iterator, Mapping
from typing import Any

from wearwise.contracts.display import Table, figure, span
from wearwise.contracts.fleet_plan import MEASURES
from wearwise.records.advice.forecast import LIMITS, Budget, Forecast
from wearwise.records.advice.result import FleetAdvice, NextAction

_PROSPECT = ("risk_ahead", "risk_if_left")


def time_text(time: float | str | None, digits: int = 3) -> str:
    """A date, or a number to so many digits."""
    if time is None:
        return "never"
    return time if isinstance(time, str) else figure(time, digits)


def amount_text(amount: float) -> str:
    """A count or a cost."""
    return f"{amount:,.0f}" if amount >= 100 else figure(round(amount, 4), 3)


def range_text(budget: Budget, measure: str) -> str:
    """From the 10 % to the 90 % point."""
    return " to ".join(dict.fromkeys(map(amount_text, budget.ranges[measure])))


def heading(advice: FleetAdvice, measure: str) -> str:
    """A measure's name, with the unit of a cost."""
    return f"cost ({advice.cost_unit})" if measure == "cost" and advice.cost_unit else measure


def scope_text(advice: FleetAdvice, forecast: Forecast) -> str:
    """Such as "60 assets over 365 days, from 2026-12-01 to 2027-12-01"."""
    length = span(forecast.span, {"time": advice.time_unit} if advice.time_unit else {}, 5)
    dates = f", from {forecast.start} to {forecast.end}" if isinstance(forecast.start, str) else ""
    scenario = f", in the scenario {forecast.scenario} alone" if forecast.scenario else ""
    return f"{forecast.assets:,} asset{'s' * (forecast.assets != 1)} over {length}{dates}{scenario}"


def totals_table(advice: FleetAdvice, forecast: Forecast) -> Table:
    """Each measure with its range, and its error if it is simulated."""
    rows = []
    for measure in MEASURES:
        error = f" ± {figure(forecast.errors[measure], 2)}" if forecast.errors[measure] else ""
        expected = amount_text(getattr(forecast, measure)) + error
        rows.append((heading(advice, measure), expected, range_text(forecast, measure)))
    return Table(f"Forecast for {scope_text(advice, forecast)}", ("", "expected", "10 to 90 %"), rows)


def periods_table(advice: FleetAdvice, forecast: Forecast) -> Table:
    """The budget of each period."""
    return _budgets_table(advice, "By period", "from", {time_text(x.start, 5): x for x in forecast.periods})


def classes_table(advice: FleetAdvice, forecast: Forecast) -> Table:
    """The budget of each class, the dearest first."""
    dearest = sorted(forecast.classes.items(), key=lambda item: -item[1].cost)
    return _budgets_table(advice, "By class", "class (assets)", {f"{name} ({x.assets:,})": x for name, x in dearest})


def _budgets_table(advice: FleetAdvice, title: str, first: str, budgets: Mapping[str, Budget]) -> Table:
    shown = [name for name in MEASURES if name == "cost" or any(getattr(each, name) for each in budgets.values())]
    rows = [
        (name, *(amount_text(getattr(budget, measure)) for measure in shown), range_text(budget, "cost"))
        for name, budget in budgets.items()
    ]
    return Table(title, (first, *(heading(advice, measure) for measure in shown), "10 to 90 %"), rows)


def limits_text(advice: FleetAdvice, forecast: Forecast) -> str:
    """What the figures are, and what they leave out."""
    errors = " A ± is the standard error of the simulation." if any(forecast.errors.values()) else ""
    return f"Replacements are the planned ones. {LIMITS}{errors}"


def omissions_text(advice: FleetAdvice, forecast: Forecast) -> str:
    """How many assets the forecast lacks; empty if it has all."""
    known = len(advice.actions) + len(advice.unusable) + sum(map(len, advice.left_out.values()))
    lacking = known - forecast.assets
    return f"The forecast leaves out {lacking:,} of the {known:,} assets; the warnings say why." if lacking else ""


def job_rows(advice: FleetAdvice, forecast: Forecast) -> Iterator[dict[str, Any]]:
    """A row for each job, with the risks of its asset."""
    actions: dict[str, NextAction] = {action.asset: action for action in advice.actions}
    for job in forecast.jobs:
        row = {"date": job.due, "asset": job.asset, "class": job.group, "action": job.action}
        risks = {name: getattr(actions[job.asset], name) for name in _PROSPECT}
        yield row | {"component": job.component, "cost": job.cost} | risks


def budget_rows(forecast: Forecast) -> Iterator[dict[str, Any]]:
    """A row for the total, for each period and for each class."""
    budgets = [("total", "", forecast), *(("period", "", period) for period in forecast.periods)]
    for sort, group, budget in [*budgets, *(("class", name, each) for name, each in forecast.classes.items())]:
        row: dict[str, Any] = {"row": sort, "date": budget.start, "until": budget.end, "class": group}
        for measure in MEASURES:
            low, high = budget.ranges[measure]
            row |= {measure: getattr(budget, measure), f"{measure}_low": low, f"{measure}_high": high}
        scenario = {"scenario": forecast.scenario} if forecast.scenario else {}
        yield row | {"cost_error": budget.errors["cost"]} | scenario

"""The page of advice: the plan and its budget."""

from functools import partial
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot, Table
from wearwise.contracts.fleet_plan import MEASURES
from wearwise.presentation import plans
from wearwise.presentation.advice import actions_table, folded, legend, notes_text, risk_ahead_text, risk_text
from wearwise.presentation.report.page import Headline, Item, Page, Section
from wearwise.records.advice.forecast import Forecast
from wearwise.records.advice.result import FleetAdvice
from wearwise.records.tables.assignment import roles_text

_FIRST_JOBS, _RISKIEST, _ACTIONS = 80, 10, 40
_LABELS = {"cost": "Expected cost", "replacements": "Planned replacements"}


def page(advice: FleetAdvice) -> Page:
    """The budget, the jobs and the risks if there is a forecast; and each asset's next action."""
    forecast = advice.forecast
    overdue = sum(action.due_in is not None and action.due_in < 0 for action in advice.actions)
    lead = (
        f"Work is overdue on {overdue:,} of the {len(advice.actions):,} assets." if overdue else "No work is overdue."
    )
    actions: list[Item] = [
        actions_table(advice, _ACTIONS, ahead=bool(forecast)),
        legend(advice),
        notes_text(advice.actions),
    ]
    faults = [f"No advice for {fault.path[0]}: line {fault.line}: {fault.message}." for fault in advice.unusable]
    return Page(
        sort="Maintenance plan",
        title=advice.title or "Maintenance plan",
        lead=f"The plan is for {plans.scope_text(advice, forecast)}. {lead}" if forecast else lead,
        alert=plans.omissions_text(advice, forecast) if forecast else "",
        headlines=_headlines(advice, forecast) if forecast else (),
        sections=[
            *(_plan_sections(advice, forecast) if forecast else ()),
            Section.of("Each asset's next action", actions),
            Section.of("The policy", [advice.policy]),
        ],
        warnings=[*faults, *folded(advice.warnings)],
        source=Section("The records", [roles_text(advice.roles)]),
    )


def _headlines(advice: FleetAdvice, forecast: Forecast) -> list[Headline]:
    headlines = []
    for measure in (name for name in reversed(MEASURES) if name != "inspections" or forecast.inspections):
        unit = f" {advice.cost_unit}" if measure == "cost" and advice.cost_unit else ""
        amount, usual = plans.amount_text(getattr(forecast, measure)), plans.range_text(forecast, measure)
        headlines.append(Headline(_LABELS.get(measure, measure.title()), amount + unit, f"10 to 90 %: {usual}"))
    return headlines


def _plan_sections(advice: FleetAdvice, forecast: Forecast) -> list[Section]:
    caption = "The bars are the expected cost, and the lines run from the 10 % to the 90 % point."
    budget: list[Item] = [
        Plot("Cost by period", partial(_draw_costs, plans.heading(advice, "cost"), forecast), caption),
        plans.totals_table(advice, forecast),
        plans.classes_table(advice, forecast),
        plans.periods_table(advice, forecast),
        plans.limits_text(advice, forecast),
    ]
    dates_hold = "A date holds as long as the asset does not fail, and no inspection calls for work before it."
    return [
        Section.of("The budget", budget),
        Section.of("The risks", [_risks_table(advice)]),
        Section.of("The jobs", [_jobs_table(advice, forecast), dates_hold]),
    ]


def _draw_costs(heading: str, forecast: Forecast, axes: Any) -> None:
    places = np.arange(len(forecast.periods))
    lows, highs = np.transpose([period.ranges["cost"] for period in forecast.periods])
    axes.bar(places, [period.cost for period in forecast.periods], 0.7, color="C0")
    axes.vlines(places, lows, highs, color="#333333", linewidth=1.2)
    starts = [plans.time_text(period.start, 4) for period in forecast.periods]
    axes.set_xticks(places, starts, rotation=45, ha="right", rotation_mode="anchor")
    axes.set(xlabel="period from", ylabel=heading)


def _risks_table(advice: FleetAdvice) -> Table:
    foreseen = [action for action in advice.actions if action.risk_if_left is not None]
    riskiest = sorted(foreseen, key=lambda action: -(action.risk_if_left or 0))[:_RISKIEST]
    rows = [
        (each.asset, each.group, each.condition, risk_text(each.risk_if_left or 0), risk_ahead_text(each))
        for each in riskiest
    ]
    columns = ("asset", "class", "condition", "with no work", "with this plan")
    return Table("The chance of a failure in the span, for the assets that need the plan most", columns, rows)


def _jobs_table(advice: FleetAdvice, forecast: Forecast) -> Table:
    jobs = forecast.jobs[:_FIRST_JOBS]
    title = "Planned jobs"
    if len(jobs) < len(forecast.jobs):
        title = f"The first {len(jobs)} of {len(forecast.jobs):,} planned jobs"
    rows = [(plans.time_text(job.due, 5), job.asset, job.action, plans.amount_text(job.cost)) for job in jobs]
    return Table(title, ("due", "asset", "job", plans.heading(advice, "cost")), rows)

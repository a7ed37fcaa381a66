"""Asking a problem kind about the assets, and setting out what it answers."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from wearwise.contracts.advice import Advice, Advising, Unusable
from wearwise.contracts.fleet_plan import (
    START_REMEDY,
    UNKNOWN_AGE,
    UNKNOWN_START,
    AssetRecord,
    FleetPlan,
    FleetPlanning,
    LeftOut,
)
from wearwise.records.advice.assets import Asset, Log
from wearwise.records.advice.forecast import Forecast, PlannedJob, make_forecast
from wearwise.records.advice.result import NextAction
from wearwise.records.plant.tags import component_of
from wearwise.records.tables.table import Array
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.study.result import Solution


def as_components(assets: Sequence[Asset], components: Sequence[str], sole: str | None) -> Iterator[Asset]:
    """Each asset as the study's component of its class, or as left out if there is none.

    `sole` is the component of all assets, where they have no classes.
    """
    found = {group: sole or component_of(group, components) for group in {asset.group for asset in assets}}
    for asset in assets:
        if not isinstance(asset.record, AssetRecord):
            yield asset
        elif component := found[asset.group]:
            yield asset._replace(record=attrs.evolve(asset.record, component=component))
        else:
            reason = f"the study has no component for the class {asset.group!r}, only {listed(components, most=8)}"
            yield asset._replace(record=LeftOut(reason))


def ask(
    kind: Advising,
    system: Any,
    solution: Solution,
    records: Sequence[AssetRecord],
    units: Mapping[str, str],
    period_ends: Array | None,
) -> FleetPlan:
    """The kind's plan. Plain histories with no forecast need only its `advise`."""
    if not records:
        return FleetPlan([])
    are_plain = period_ends is None and all(each == AssetRecord(each.history, use=each.use) for each in records)
    if isinstance(kind, FleetPlanning) and not are_plain:
        return kind.plan_fleet(system, records, units, period_ends)
    _refuse_options(records, period_ends)
    return _plan_by_advice(kind, system, solution, records, units)


def _refuse_options(records: Sequence[AssetRecord], period_ends: Array | None) -> None:
    """Stop at what a kind that only advises cannot honour."""
    needs = {
        "--ahead": period_ends is not None,
        "--by": any(each.component for each in records),
        "--minimum": any(each.wall and each.wall.minimum is not None for each in records),
        "--repairs": any(each.repairs not in (None, "new") for each in records),
    }
    for option in (option for option, needed in needs.items() if needed):
        raise InputError(Fault("is for the results of the maintenance kind", file=option))


def _plan_by_advice(
    kind: Advising, system: Any, solution: Solution, records: Sequence[AssetRecord], units: Mapping[str, str]
) -> FleetPlan:
    refusals = list(map(_refusal, records))
    histories = [each.history for each, refusal in zip(records, refusals, strict=True) if refusal is None]
    answers = iter(kind.advise(system, solution, histories, units) if histories else ())
    warnings = ["Each failure was taken as put right at once, leaving the unit as new."] * records[0].from_orders
    return FleetPlan([refusal or next(answers) for refusal in refusals], warnings=warnings)


def _refusal(record: AssetRecord) -> Unusable | LeftOut | None:
    """Why a kind that only advises cannot follow an asset, if it cannot."""
    if record.found_worn:
        return Unusable(record.history.entries[0].line, f"{UNKNOWN_START}; {START_REMEDY}")
    return LeftOut(UNKNOWN_AGE) if record.is_of_unknown_age(residual=0) else None


class Answers:
    """For each asset of a log, an action, the row at fault, or the reason why it is `left_out`."""

    def __init__(self, log: Log, plan: FleetPlan, components: int, file: str) -> None:
        self.log, self.plan = log, plan
        self.actions: list[NextAction] = []
        self.faults: list[Fault] = []
        self.left_out: dict[str, list[str]] = {}
        self._asked = [(each, each.record) for each in log.assets if isinstance(each.record, AssetRecord)]
        for place, ((asset, record), answer) in enumerate(zip(self._asked, plan.answers, strict=True)):
            if isinstance(answer, Advice):
                action = NextAction.of(asset, record, answer, log.calendar, components)
                self.actions.append(action.with_prospect(plan.prospects.get(place)))
            else:
                self._add_refusal(asset.name, answer, file)
        for asset in log.assets:
            if not isinstance(asset.record, AssetRecord):
                self._add_refusal(asset.name, asset.record, file)
        if not self.actions:
            raise InputError(*self.faults[:20], *(Fault(warning, file=file) for warning in self.warnings))

    def _add_refusal(self, name: str, refusal: Unusable | LeftOut, file: str) -> None:
        if isinstance(refusal, LeftOut):
            self.left_out.setdefault(refusal.reason, []).append(name)
        else:
            self.faults.append(Fault(refusal.reason, (name,), file, refusal.line))

    @property
    def warnings(self) -> list[str]:
        left_out = [f"No advice for {listed(names, most=5)}: {reason}." for reason, names in self.left_out.items()]
        return [*left_out, *self.plan.warnings]

    def forecast(self, period_ends: Array, scenario: str) -> Forecast:
        """Of the assets that have a prospect."""
        if not self.plan.tallies:
            raise InputError(*self.faults[:20], Fault("no asset that has advice can be followed", file="--ahead"))
        calendar, now = self.log.calendar, self.log.now
        jobs, assets = [], Counter[str]()
        for place, prospect in self.plan.prospects.items():
            asset, record = self._asked[place]
            assets[record.component] += 1
            own_now = asset.origin + record.history.now / record.use
            for wait, action, component, cost in prospect.jobs:
                due = calendar.shown(own_now + wait)
                jobs.append(PlannedJob(due, wait, asset.name, asset.group, action, component, cost))
        waits = [0.0, *period_ends.tolist()]
        edges = [wait if now is None else calendar.shown(now + wait) for wait in waits]
        return attrs.evolve(make_forecast(self.plan.tallies, assets, edges, waits[-1], jobs), scenario=scenario)

"""From work orders and a register to a history for each asset."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from wearwise.contracts.advice import Entry, Event, History
from wearwise.contracts.fleet_plan import AssetRecord, LeftOut
from wearwise.records.advice.assets import RUNNING_TIME, Asset, Calendar, Log
from wearwise.records.advice.request import Request
from wearwise.records.plant.codes import Meaning
from wearwise.records.plant.fleet import Fleet, read_fleet
from wearwise.records.plant.unrecorded import had_unrecorded
from wearwise.records.tables.column import Column
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.table import Array, Table
from wearwise.spec.errors import Fault, InputError

_Order = tuple[float, int, int]
"""Its time, its `Meaning` and its line."""


def read_orders(table: Table, listing: Table | None, request: Request) -> Log:
    """The assets of a register, or else of the orders. Each is as of the end of the records."""
    if unfit := sorted(request.columns.keys() & {"component", "technique"}):
        raise table.error(f"--{unfit[0]} is for a log of inspections, and not for work orders")
    if len(request.units) > 1:
        raise table.error("work orders are of assets that are one component each; name the column of classes with --by")
    unit = _study_unit(table, request)
    fleet = read_fleet(table, listing, request.plant, request.columns)
    calendar, scale, uses = _clocks(fleet, unit)
    orders = _latest_orders(fleet)
    assets = [_asset(fleet, place, orders[place], request, scale, use) for place, use in enumerate(uses.tolist())]
    assets = list(_with_unrecorded_work(fleet, assets))
    in_register = fleet.register.columns if fleet.register else None
    columns = {role: in_register[role].header for role in in_register.roles} if in_register else {}
    columns |= {role: fleet.columns[role].header for role in fleet.columns.roles}
    notes = _notes(fleet, request)
    return Log(assets, calendar, columns, fleet.roles, notes, fleet.now * scale, fleet.hours_a_day is not None)


def _study_unit(table: Table, request: Request) -> str | None:
    """The study's unit of time, in which any dates are then read."""
    asked, own = calendar_unit(table.dialect.time_unit), calendar_unit(request.labels.get("time"))
    if asked and own and asked != own:
        raise InputError(Fault(f"the study counts time in {own}s, not in {asked}s", file="--time-unit"))
    if own and any(Column(table, index).is_dated for index in range(len(table.headers))):
        table.dialect = attrs.evolve(table.dialect, time_unit=own)
    return asked or own


def _clocks(fleet: Fleet, unit: str | None) -> tuple[Calendar, float, Array]:
    """The plan's calendar, its time in one unit of the records', and each asset's ageing in one unit of it."""
    table, ones = fleet.columns.table, np.ones(len(fleet.names))
    if not fleet.dated:
        own = calendar_unit(fleet.unit)
        return Calendar(), float(fleet.pace[0]) * (DAYS_IN[own] / DAYS_IN[unit] if own and unit else 1), ones
    if unit is None:
        raise table.error("the times are dates, and the study names no unit of the calendar; give it with --time-unit")
    with_time = bool((fleet.jobs.time % 1).any())
    if fleet.hours_a_day is None:
        return Calendar(unit, with_time), 1 / DAYS_IN[unit], ones
    return Calendar("day", with_time), 1.0, fleet.hours_a_day / 24 / DAYS_IN[unit]


def _latest_orders(fleet: Fleet) -> list[list[_Order]]:
    """Each asset's orders by time from its last planned replacement on, and its last inspection."""
    jobs, inspections = fleet.jobs, fleet.inspections
    replaced = np.full(len(fleet.names), -np.inf)
    np.maximum.at(replaced, jobs.asset[~jobs.failed], jobs.time[~jobs.failed])
    is_last = np.diff(inspections.asset, append=-1) != 0
    kept_inspections = inspections.where(is_last | (inspections.time >= replaced[inspections.asset]))
    found: list[list[_Order]] = [[] for _ in fleet.names]
    are_latest = np.where(jobs.failed, jobs.time > replaced[jobs.asset], jobs.time == replaced[jobs.asset])
    for kept in (kept_inspections, jobs.where(are_latest)):
        rows = zip(kept.time.tolist(), kept.meaning.tolist(), fleet.columns.table.lines[kept.row].tolist(), strict=True)
        for asset, order in zip(kept.asset.tolist(), rows, strict=True):
            found[asset].append(order)
    return [sorted(own) for own in found]


def _asset(fleet: Fleet, place: int, orders: Sequence[_Order], request: Request, scale: float, use: float) -> Asset:
    name, origin = fleet.names[place], float(fleet.installed[place])
    group = fleet.classes[fleet.class_of[place]] if fleet.classes else ""
    jobs = [order for order in orders if order[1] >= Meaning.REPLACEMENT]
    if reason := _absence(fleet, place, bool(jobs), use):
        return Asset(name, 0.0, LeftOut(reason), group)
    begins_with_failure = bool(np.isnan(origin)) and jobs[0][1] == Meaning.FAILURE
    if np.isnan(origin):
        origin = jobs[0][0]
    events: dict[int, tuple[Event, ...]] = {
        Meaning.INSPECTION: ("inspection",),
        Meaning.REPLACEMENT: ("replacement",),
        Meaning.FAILURE: ("failure", "replacement" if request.repairs == "new" else "repair"),
    }
    entries = [
        Entry(line, (time - origin) * scale * use, event, request.units[0])
        for time, meaning, line in orders
        if time >= origin
        for event in events[meaning]
    ]
    history = History(entries, (fleet.now - origin) * scale * use)
    record = AssetRecord(history, use=use, found_worn=begins_with_failure, from_orders=True, repairs=request.repairs)
    return Asset(name, origin * scale, record, group).leaving(float(fleet.removed[place]) * scale)


def _with_unrecorded_work(fleet: Fleet, assets: Sequence[Asset]) -> Iterator[Asset]:
    """The assets, with the work that they have likely had before the records begin, unless they were replaced since."""
    planned = ~fleet.jobs.failed
    works = np.select(
        [had_unrecorded(fleet, planned), had_unrecorded(fleet, np.ones_like(planned))], ["replacement", "repair"], ""
    )
    works[fleet.jobs.asset[planned]] = ""
    for asset, work in zip(assets, works.tolist(), strict=True):
        if work and isinstance(asset.record, AssetRecord):
            yield asset._replace(record=attrs.evolve(asset.record, unrecorded=work))
        else:
            yield asset


def _absence(fleet: Fleet, place: int, has_jobs: bool, use: float) -> str | None:
    """Why an asset has no part in the plan, if it has none."""
    if fleet.removed[place] <= fleet.now:
        return "out of service"
    if fleet.installed[place] > fleet.now:
        return "installed after the records end"
    if not use:
        return "it runs 0 hours a day"
    if np.isnan(fleet.installed[place]) and not has_jobs:
        return "its age is unknown, with no installation date, failure or replacement"
    return None


def _notes(fleet: Fleet, request: Request) -> list[str]:
    notes = [note for note in fleet.notes if not note.startswith("Each asset was taken as watched until")]
    if fleet.register is None and request.plant.now is None:
        notes.append(f"All assets are taken as of the last order, at {fleet.shown(fleet.now)}. --now says otherwise.")
    if fleet.hours_a_day is not None:
        notes.append(RUNNING_TIME)
    if request.plant.cost is not None:
        notes.append("The plan's costs are the study's, and not those of --cost.")
    if request.needs_one_time and len(fleet.inspections):
        notes.append(
            f"The budget has only the inspections that the study plans. Any others like the {len(fleet.inspections):,} "
            "in the records, and their costs, are not in it."
        )
    if (fleet.installed < fleet.since).any():
        notes.append("An asset that was likely not renewed before --since is taken as the one that was installed.")
    return notes

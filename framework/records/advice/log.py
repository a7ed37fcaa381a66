"""From a table of inspections and repairs to a history for each asset."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.contracts.fleet_plan import START_REMEDY, UNKNOWN_START, AssetRecord
from wearwise.records.advice import readings
from wearwise.records.advice.assets import RUNNING_TIME, Asset, Calendar, Log
from wearwise.records.advice.columns import choose_columns
from wearwise.records.advice.request import Request
from wearwise.records.advice.rows import ORDER, Rows
from wearwise.records.advice.traits import Traits
from wearwise.records.plant.options import read_moment
from wearwise.records.tables import conversion
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.table import Array, Table, lines_text
from wearwise.records.tables.times import in_calendar
from wearwise.spec.errors import Fault, InputError, listed


def read_log(table: Table, given: Mapping[str, str], request: Request) -> Log:
    """The assets of a log, of which the columns `given` have their roles by name."""
    columns = choose_columns(table, given, request.units, request.tests, request.plant.code)
    columns.apply_measures([columns.roles[r] for r in ("time", "start") if r in columns.roles], readings.of(columns))
    readings.bring_into_unit(columns, request.labels.get("wear"), bool(request.walls.given))
    walls = readings.as_losses(columns, request)
    checked = () if request.as_wear or walls else request.wearing
    readings.refuse_thickness(columns, request.units, checked)
    is_on_calendar = in_calendar(columns["time"])
    times, calendar = _times(columns, request.labels.get("time"))
    present = _present(table, times, calendar, request, is_on_calendar)
    rows = Rows(columns, request.units, request.tests, request.plant.code)
    starts = rows.starts(calendar.days or 1)
    traits = Traits(columns, calendar, walls, request)
    assets = [
        traits.added(_asset(table, name, own, starts.get(name, None if is_on_calendar else 0.0), present, request), own)
        for name, own in sorted(rows.entries(times).items())
    ]
    histories = [each.record.history for each in assets if isinstance(each.record, AssetRecord)]
    readings.refuse_falling(table, histories, checked)
    if worn := [each.name for each in assets if isinstance(each.record, AssetRecord) and each.record.found_worn]:
        table.notes.append(
            f"With no start from new, these are followed from their first reading: {listed(worn, most=5)}."
        )
    notes = [*dict.fromkeys(table.notes), *[RUNNING_TIME] * traits.is_running_time]
    if traits.is_running_time and present is not None:
        present *= traits.scale
    roles = columns.told(values_role="reading")
    return Log(assets, traits.calendar, _described(columns), roles, notes, present, traits.is_running_time)


def _described(columns: Assignment) -> dict[str, str]:
    """The header of each role."""
    described = {role: columns[role].header for role in columns.roles}
    for role, several in {"reading": columns.values, "unused": [column.index for column in columns.unused]}.items():
        if several:
            described[role] = listed((columns.table.headers[index] for index in several), most=8)
    return described


def _present(table: Table, times: Array, calendar: Calendar, request: Request, is_on_calendar: bool) -> float | None:
    """The time of the advice, if all assets have the same. A date alone takes in the rows of that day."""
    if request.plant.now is None:
        if not (request.needs_one_time and is_on_calendar):
            return None
        last = float(times.max())
        table.notes.append(f"All assets are taken as of the last row, at {calendar.shown(last)}. --now says otherwise.")
        return last
    now = read_moment(request.plant.now, "--now", bool(calendar.days), table.dialect.dates) / (calendar.days or 1)
    if calendar.days and abs(math.remainder(now * calendar.days, 1)) < 1e-9:
        now = float(times[times < now + (1 - 1e-6) / calendar.days].max(initial=now))
    if (ahead := times > now).any():
        raise table.error(f"this row is later than --now ({calendar.shown(now)})", int(ahead.argmax()))
    return now


def _convert_times(columns: Assignment, study_unit: str | None) -> None:
    """Times whose cells or rows state their units are converted to the study's. A header that differs is refused."""
    table, column = columns.table, columns.roles["time"]
    header, written = table.headers[column], conversion.unit_of(table, column)
    asked = unit_named(table.dialect.time_unit)
    wanted = unit_named(study_unit) or asked or written
    if written is None or wanted is None:
        if asked:
            raise table.error(f"--time-unit is for dates or times with units, and {header!r} has neither")
        return
    if column not in table.units and written != wanted:
        raise table.error(f"the column {header!r} is in {written.name}s, and the study is in {wanted.name}s")
    for role in columns.roles.keys() & {"time", "start"}:
        conversion.convert(table, columns.roles[role], wanted, otherwise=written)


def _times(columns: Assignment, study_unit: str | None) -> tuple[Array, Calendar]:
    """Each row's time in the study's unit, and how the log writes times."""
    table, column = columns.table, columns.roles["time"]
    times, dated = table.times(column)
    table.refuse(column, np.isnan(times), "a time")
    if "start" in columns.roles and table.times(columns.roles["start"])[1] != dated:
        raise table.error("--start and --time must both be dates, or both be numbers")
    asked, own = calendar_unit(table.dialect.time_unit), calendar_unit(study_unit)
    if asked and own and asked != own:
        raise InputError(Fault(f"the study counts time in {own}s, not in {asked}s", file="--time-unit"))
    if not dated:
        _convert_times(columns, study_unit)
        return table.times(column)[0], Calendar()
    if not (unit := asked or own):
        raise table.error("the times are dates, and the study names no unit of the calendar; give it with --time-unit")
    return times / DAYS_IN[unit], Calendar(unit, bool((times % 1).any()))


def _asset(
    table: Table, name: str, entries: list[Entry], origin: float | None, now: float | None, request: Request
) -> Asset:
    """An asset's history since it was last new. `origin` is when that was, as far as is known without its own rows."""
    entries.sort(key=lambda entry: (entry.time, ORDER[entry.event], entry.component, entry.reading or 0, entry.text))
    first = entries[0]
    since_new, found_worn = entries, False
    if (start := _last_start(entries)) is not None:
        origin = entries[start].time
        since_new = entries[start + 1 :]
        if earlier := [entry.line for entry in entries[:start] if entry.time < origin]:
            table.notes.append(f"Left out as from before {name} was new: {lines_text(earlier)}.")
    elif origin is None:
        found_worn = not _shows_new(first)
        if found_worn and not _may_begin_worn(entries, request):
            return _without_start(name, first, UNKNOWN_START)
        origin = first.time
    elif first.time < origin:
        return _without_start(name, first, "this is before the asset was new")
    present = entries[-1].time if now is None else now
    history = History(_by_age(table, since_new, origin), present - origin)
    return Asset(name, origin, AssetRecord(history, found_worn=found_worn))


def _may_begin_worn(entries: Sequence[Entry], request: Request) -> bool:
    """Whether an asset can be followed from its first reading: it is a wall, or its readings give a pace."""
    read = {entry.time for entry in entries if entry.reading is not None}
    is_one_wear = len(request.units) == 1 and bool(request.wearing)
    return is_one_wear and entries[0].time in read and (len(read) > 1 or bool(request.walls.given))


def _last_start(entries: Sequence[Entry]) -> int | None:
    """The place of the last entry which says that the whole asset was new, and not only one of its components."""
    has_parts = len({entry.component for entry in entries}) > 1
    starts = [n for n, entry in enumerate(entries) if str(entry.event) == "new" and not (has_parts and entry.component)]
    return starts[-1] if starts else None


def _shows_new(entry: Entry) -> bool:
    return entry.event in ("new", "replacement") or (entry.event == "inspection" and entry.reading == 0)


def _without_start(name: str, first: Entry, reason: str) -> Asset:
    return Asset(name, 0.0, Unusable(first.line, f"{reason}; {START_REMEDY}"))


def _by_age(table: Table, entries: Sequence[Entry], origin: float) -> list[Entry]:
    """The entries with their times counted from `origin`, less repeats. A new component is a replacement."""
    kept: list[Entry] = []
    for entry in entries:
        event = "replacement" if str(entry.event) == "new" else entry.event
        if origin or event != entry.event:
            entry = Entry(entry.line, entry.time - origin, event, *entry[3:])
        if kept and kept[-1].time == entry.time and kept[-1][1:] == entry[1:]:  # alike in all but the line
            table.notes.append(f"Left out as the same entry twice: line {entry.line}.")
        elif entry.time > 0 or event != "replacement":
            kept.append(entry)
    return kept

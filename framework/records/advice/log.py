"""From a table of inspections and repairs to a history for each asset."""

import datetime
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, cast

import attrs
import numpy as np

from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.records.advice import readings
from wearwise.records.advice.columns import choose_columns
from wearwise.records.advice.rows import ORDER, Rows
from wearwise.records.tables import conversion, dates, numbers
from wearwise.records.tables.assignment import Assignment, ColumnRole
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.table import Array, Table, lines_text
from wearwise.records.tables.times import in_calendar
from wearwise.spec.errors import Fault, InputError, listed, quoted

Moment = float | str | datetime.date


@attrs.frozen
class Calendar:
    """How the log's times are written. `days` is the length of the study's unit of time, if they are dates."""

    days: float | None = None
    with_time: bool = False

    def shown(self, time: float) -> float | str | None:
        """A time as the log would write it; None for never."""
        if math.isinf(time):
            return None
        return time if self.days is None else dates.date_text(time * self.days, self.with_time)


class Asset(NamedTuple):
    """`origin` is the log's time at which the asset was new."""

    name: str
    origin: float
    history: History | Unusable


@attrs.frozen
class Log:
    """A log as it was read. `columns` has the header of each role, and `roles` the role of each column."""

    assets: Sequence[Asset]
    calendar: Calendar
    columns: Mapping[str, str]
    roles: Sequence[ColumnRole]


def read_log(
    table: Table,
    given: Mapping[str, str],
    units: Sequence[str],
    labels: Mapping[str, str],
    now: Moment | None,
    wearing: Collection[str] = (),
    tests: Sequence[str] = (),
) -> Log:
    """`units` names the components of the system, and `labels` holds the study's units of measure.

    The readings of the components in `wearing` are refused if they look like a thickness rather than a wear.
    `tests` has the names of the study's inspections.
    """
    columns = choose_columns(table, given, units, tests)
    columns.apply_measures([columns.roles[r] for r in ("time", "start") if r in columns.roles], readings.of(columns))
    readings.bring_into_unit(columns, labels.get("wear"))
    readings.refuse_thickness(columns, units, wearing)
    counts_from_new = not in_calendar(columns["time"])
    times, calendar = _times(columns, labels.get("time"))
    present = None if now is None else _present(table, times, _moment(now, calendar, table.dialect.dates), calendar)
    rows = Rows(columns, units, tests)
    starts = rows.starts(calendar.days or 1)
    assets = [
        _asset(table, name, own, starts.get(name, 0.0 if counts_from_new else None), present)
        for name, own in sorted(rows.entries(times).items())
    ]
    readings.refuse_falling(table, [each.history for each in assets if isinstance(each.history, History)], wearing)
    return Log(assets, calendar, _described(columns), columns.told(values_role="reading"))


def _described(columns: Assignment) -> dict[str, str]:
    """The header of each role."""
    described = {role: columns[role].header for role in columns.roles}
    for role, several in {"reading": columns.values, "unused": [column.index for column in columns.unused]}.items():
        if several:
            described[role] = listed((columns.table.headers[index] for index in several), most=8)
    return described


def _present(table: Table, times: Array, now: float, calendar: Calendar) -> float:
    """The time of the advice. A date alone takes in the rows of that day."""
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
    return times / DAYS_IN[unit], Calendar(DAYS_IN[unit], bool((times % 1).any()))


def _moment(now: Moment, calendar: Calendar, order: str | None) -> float:
    """The time that the user gave as `now`, in the study's unit. `order` is that of day, month and year."""
    text = str(now).strip()
    if calendar.days is None:
        if (number := numbers.read_number(text, "point")) is None:
            raise InputError(Fault(f"the log's times are numbers; expected one, got {quoted(text)}", file="--now"))
        return number
    written = dates.match_date(datetime.date.today().isoformat() if text.lower() == "today" else text)
    orders = [order] if order else dates.likely_orders([written] if written else [])
    found = {dates.moment(written, each) for each in orders} - {None} if written else set()
    if len(found) != 1:
        raise InputError(Fault(f"expected a date such as 2024-01-31, or today, got {quoted(text)}", file="--now"))
    return cast(float, found.pop()) / calendar.days


def _asset(table: Table, name: str, entries: list[Entry], origin: float | None, now: float | None) -> Asset:
    """An asset's history since it was last new. `origin` is when that was, as far as is known without its own rows."""
    entries.sort(key=lambda entry: (entry.time, ORDER[entry.event], entry.component, entry.reading or 0, entry.text))
    first = entries[0]
    since_new = entries
    if (start := _last_start(entries)) is not None:
        origin = entries[start].time
        since_new = entries[start + 1 :]
        if earlier := [entry.line for entry in entries[:start] if entry.time < origin]:
            table.notes.append(f"Left out as from before {name} was new: {lines_text(earlier)}.")
    elif origin is None:
        if not _shows_new(first):
            return _without_start(name, first, "the log does not say when the asset was new")
        origin = first.time
    elif first.time < origin:
        return _without_start(name, first, "this is before the asset was new")
    present = entries[-1].time if now is None else now
    return Asset(name, origin, History(_by_age(table, since_new, origin), present - origin))


def _last_start(entries: Sequence[Entry]) -> int | None:
    """The place of the last entry which says that the whole asset was new, and not only one of its components."""
    has_parts = len({entry.component for entry in entries}) > 1
    starts = [n for n, entry in enumerate(entries) if str(entry.event) == "new" and not (has_parts and entry.component)]
    return starts[-1] if starts else None


def _shows_new(entry: Entry) -> bool:
    return entry.event in ("new", "replacement") or (entry.event == "inspection" and entry.reading == 0)


def _without_start(name: str, first: Entry, reason: str) -> Asset:
    return Asset(name, 0.0, Unusable(first.line, f"{reason}; add a row whose event is new, or a --start column"))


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

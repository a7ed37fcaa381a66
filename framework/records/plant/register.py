"""The asset register: one row an asset, with its class, its installation and how much it runs."""

import os
import re
from collections.abc import Collection

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.records.plant import tags
from wearwise.records.plant.options import PlantOptions
from wearwise.records.tables import headers
from wearwise.records.tables.assignment import Assignment, Doubt
from wearwise.records.tables.column import Column
from wearwise.records.tables.dates import date_order
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.headers import ASSET_WORDS, START, TIME, Role, vocabulary
from wearwise.records.tables.names import key, plain_words
from wearwise.records.tables.reader import ignored_names, read_table
from wearwise.records.tables.table import Array, Indices, Table, lines_text
from wearwise.records.tables.work import mentions_work
from wearwise.spec.errors import Fault, listed, refuse, unknown

Mask = NDArray[np.bool_]
ASSET = Role("asset", (ASSET_WORDS, "unit unitid cml tml location", "id name"))
_GONE = vocabulary(
    "decommissioned decommissioning decommission retired retirement scrapped disposed disposal removed removal sold "
    "withdrawn demolished mothballed abandoned dlfl inak inactive stillgelegt verschrottet ausgebaut"
)
_IN_SERVICE = vocabulary("active inservice operating operational running installed inuse online standby ok aktiv")
_QUANTITY = Role("quantity", ("qty quantity count menge anzahl",), "installed of units assets")
_BEGUN = vocabulary("since commissioning commission startup fitted acquired acquisition")
_HOURS_A_DAY = re.compile(
    r"\b(h|hrs?|hours?|stunden|betriebsstunden|heures|horas) (run )?(a |per |pro |par |por )?(d|day|tag|jour|dia)\b"
    r"|\bdaily (\w+ )?(hours|hrs|runtime)\b"
)
_RUNNING_HOURS = re.compile(r"(running|run|operating|duty) (hours|hrs)")
_USE_WORDS = vocabulary("hours hrs runtime duty utilisation utilization usage betriebsstunden")


@attrs.frozen(kw_only=True, eq=False)
class Register:
    """The assets, each once. `row` is each one's row of the table that `columns` is of.

    Times are as the table has them, in days since 1970 if they are dates, and NaN where it has none.
    gone: whether the asset is out of service for good. removed: when it left.
    """

    columns: Assignment
    names: list[str]
    row: Indices
    installed: Array
    removed: Array
    gone: Mask
    hours_a_day: Array | None


def read_tables(
    data: object, dialect: Dialect, options: PlantOptions, roles: list[Role], given: Collection[str]
) -> tuple[Table, Table | None]:
    """The records and the register. --ignore serves both, and either may show the order of day and month."""
    if options.register is None:
        return read_table(data, dialect, roles, given), None
    records = read_table(data, dialect, roles, given, shares_ignore=True)
    own = attrs.evolve(dialect, sheet=options.register_sheet, header_line=None)
    if not isinstance(options.register, str | os.PathLike) or str(options.register).lower().endswith(".xlsx"):
        own = attrs.evolve(own, encoding=None)
    register = read_table(options.register, own, [ASSET, START], [options.by or ""], shares_ignore=True)
    if register.header_line is None:
        register.file = "the register"
    for name in ignored_names(dialect, records, register):
        if not (records.has(name) or register.has(name)):
            raise records.error(f"--ignore: {unknown('column', name, [*records.headers, *register.headers])}")
    if dialect.dates is None:
        _share_date_order(records, register)
    return records, register


def _share_date_order(*tables: Table) -> None:
    """Exports of one system write their dates alike, so an order that only one table shows holds for both."""
    columns = [Column(table, index) for table in tables for index in range(len(table.headers))]
    dated = [column for column in columns if column.is_dated and column.index not in column.table.ignored]
    shown = {date_order(column.sample) for column in dated} - {None}
    if len(shown) == 1:
        order = shown.pop()
        for table in tables:
            table.dialect = attrs.evolve(table.dialect, dates=order)


def linking_columns(records: Assignment, register: Table, role: str) -> tuple[int, int]:
    """The column of the records and that of the register which name the same assets."""
    in_records = [records[role]] if role in records.roles else [c for c in records.others if not c.is_dated]
    best, best_score = (0, 0), (False, 0, 0.0)
    for own in Assignment(register, {}, role).others:
        keys = set(map(tags.tag_key, own.texts))
        if own.is_dated or len(keys) < len(register.lines) / 2:
            continue
        for other in in_records:
            share = tags.share_known(other, keys)
            named_so = (ASSET.rank(own.header) is not None) + (ASSET.rank(other.header) is not None)
            score = (share > 0.2, named_so + (own.header == other.header), share)
            if share and score > best_score:
                best, best_score = (other.index, own.index), score
    if not best_score[2]:
        where = repr(in_records[0].header) if len(in_records) == 1 else "any column"
        raise records.table.error(f"none of the names in {where} is that of an asset in {register.file}")
    return best


def read_register(table: Table, role: str, column: int, start: str | None, options: PlantOptions) -> Register:
    """The register whose assets are named in `column`, which has this `role`. `start` is as the user named it."""
    columns = Assignment(table, {}, role)
    columns.roles[role] = column
    _find_columns(columns, start, options)
    names, codes = tags.read_tags(table, column)
    if (nameless := codes < 0).any():
        table.notes.append(f"Left out of the register for want of a name: {lines_text(table.lines[nameless])}.")
    named = np.flatnonzero(~nameless)
    row = named[np.unique(codes[named], return_index=True)[1]]
    _check_repeats(columns, role, names, codes, row)
    _note_statuses(columns)
    removed = _times(columns, "removed")[row]
    return Register(
        columns=columns,
        names=names,
        row=row,
        installed=_times(columns, "start")[row],
        removed=removed,
        gone=~np.isnan(removed) | _says_gone(columns)[row],
        hours_a_day=_hours(columns)[row] if "hours-a-day" in columns.roles else None,
    )


def _find_columns(columns: Assignment, start: str | None, options: PlantOptions) -> None:
    table = columns.table
    if options.hours_a_day is not None:
        columns.roles["hours-a-day"] = table.named(options.hours_a_day, "hours-a-day")
    for role, name in {"start": start, "by": options.by}.items():
        if name is not None and table.has(name):
            columns.roles[role] = table.named(name, role)
    columns.give(
        "removed", [column for column in columns.others if _is_of_removal(column) and _holds_times(column)][:1]
    )
    if "hours-a-day" not in columns.roles:
        columns.give("hours-a-day", list(filter(_is_hours_a_day, columns.others)))
    if start is None:
        _find_start(columns)
    columns.give("status", list(filter(_tells_of_removal, columns.others))[:1])


def _find_start(columns: Assignment) -> None:
    """By a usual header, or else among the dates by a looser one."""
    timed = [column for column in columns.others if column.is_dated or column.is_numeric]
    if not columns.find(START, timed):
        dated = [column for column in timed if column.is_dated]
        columns.give("start", [c for c in dated if TIME.understands(c.header) or headers.mentions(c.header, _BEGUN)])


def _tells_of_removal(column: Column) -> bool:
    """Whether it is a status by which some assets are out of service for good."""
    return headers.mentions(column.header, vocabulary("status state")) and any(map(_is_gone, column.few_texts[:50]))


def _note_statuses(columns: Assignment) -> None:
    """Name the statuses that say neither that an asset is in service nor that it is gone."""
    named = [columns["status"]] if "status" in columns.roles else []
    for column in (*named, *(c for c in columns.others if headers.mentions(c.header, vocabulary("status")))):
        unclear = [text for text in column.few_texts if not _is_gone(text) and key(text) not in _IN_SERVICE]
        if unclear and not column.is_dated:
            columns.table.notes.append(
                f"In {column.header!r}, {listed(map(repr, unclear), 'or', most=6)} was taken as in service. "
                "For an asset that is not, write decommissioned."
            )


def _is_hours_a_day(column: Column) -> bool:
    """Whether its header says so, or says running hours above numbers that a day can hold."""
    words = " ".join(plain_words(column.header))
    fits_a_day = column.is_numeric and bool(column.known_numbers.max(initial=0) <= 24)
    return bool(_HOURS_A_DAY.search(words) or (_RUNNING_HOURS.fullmatch(words) and fits_a_day))


def _is_of_removal(column: Column) -> bool:
    words = " ".join(plain_words(column.header))
    return headers.mentions(column.header, _GONE) or "out of service" in words or words in ("end", "end date")


def _holds_times(column: Column) -> bool:
    return column.is_dated or bool(column.known_numbers.max(initial=0) > 1)


def _is_gone(text: str) -> bool:
    return headers.mentions(text, _GONE) and len(text) < 30


def _says_gone(columns: Assignment) -> Mask:
    if "status" not in columns.roles:
        return np.zeros(len(columns.table.lines), dtype=bool)
    status = columns["status"]
    gone = [text for text in status.texts if _is_gone(text)]
    columns.details[status.index] = f"{listed(gone, 'or', most=4)} is out of service"
    return np.array([*map(_is_gone, status.texts), False])[status.codes]


def _times(columns: Assignment, role: str) -> Array:
    if role not in columns.roles:
        return np.full(len(columns.table.lines), np.nan)
    if not columns[role].is_years:
        columns.table.expect_dates(columns.roles[role])
    return columns.table.times(columns.roles[role])[0]


def _hours(columns: Assignment) -> Array:
    table, column = columns.table, columns.roles["hours-a-day"]
    hours = table.numbers(column)
    table.refuse(column, (hours < 0) | (hours > 24), "the running hours in a day, from 0 to 24")
    return hours


def _check_repeats(columns: Assignment, role: str, names: list[str], codes: Indices, firsts: Indices) -> None:
    """An asset may be listed twice only if its rows agree in every column that is used."""
    table = columns.table
    again = np.flatnonzero((codes >= 0) & (firsts[codes] != np.arange(len(codes))))
    if not len(again):
        return
    faults = []
    for column in (columns[other] for other in columns.roles if other != role):
        for row in again[column.codes[again] != column.codes[firsts[codes[again]]]][:5]:
            message = (
                f"{names[codes[row]]} is also on line {table.lines[firsts[codes[row]]]}, with another "
                f"{column.header!r}; keep one row, or give each unit a name of its own"
            )
            faults.append(Fault(message, file=table.file, line=int(table.lines[row])))
    refuse(faults)
    table.notes.append(f"Left out of the register as the same asset twice: {lines_text(table.lines[again])}.")


def refuse_doubtful(register: Register) -> None:
    """Stop at an unused column of the register that could change an asset's age."""
    tests = [_doubt_use, _doubt_dates, _doubt_quantity, *([] if "start" in register.columns.roles else [_doubt_start])]
    refuse(register.columns.doubtful(tests))


def _doubt_start(column: Column) -> Doubt | None:
    if column.is_dated or column.is_years:
        return Doubt("it may say when each asset was installed", "name it with --start")
    return None


def _doubt_use(column: Column) -> Doubt | None:
    if column.is_numeric and headers.mentions(column.header, _USE_WORDS):
        return Doubt("it may say how much each asset runs", "give it in hours a day, and name it with --hours-a-day")
    return None


def _doubt_quantity(column: Column) -> Doubt | None:
    if column.is_numeric and _QUANTITY.understands(column.header) and column.known_numbers.max(initial=0) > 1:
        return Doubt("a row may stand for several assets", "give each a row and a name of its own")
    return None


def _doubt_dates(column: Column) -> Doubt | None:
    if column.is_dated and mentions_work(column.header):
        return Doubt("it may say when each asset was last made new", "name it with --start")
    if not column.is_dated and _is_of_removal(column):
        return Doubt("it may say which assets are out of service", "give the date on which each left")
    return None

"""Which sort of records a table holds, and in which columns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from wearwise.contracts.fitting import Lifetimes, Readings, Records, States
from wearwise.records.fitting import bounds, events
from wearwise.records.fitting.request import Request
from wearwise.records.fitting.work_done import find_work
from wearwise.records.tables import conversion, headers, outcomes, series
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import ASSET_WORDS, START, TIME, Role
from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.table import Table
from wearwise.records.tables.times import find_time, in_calendar, match_start_to_time, possible_starts
from wearwise.spec.errors import listed

UNIT = Role("unit", (f"unit units unitid {ASSET_WORDS}", "id name component part ptnum"))
VALUE = Role(
    "value",
    (
        "value values reading readings wear measurement measurements degradation verschleiss usure desgaste",
        "crack depth loss corrosion damage increase growth length",
    ),
)
STATE = Role("state", ("state", "condition grade rating"))
ENTRY = Role(
    "entry",
    ("entry entryage entered truncation lefttruncation lefttruncated lefttruncationtime eintrittsalter",),
    fillers="age at of on time date study observation delayed",
    has_unit=True,
)
_THINGS = ("units", "items", "parts", "pieces", "assets", "specimens", "devices", "components", "samples", "cases")
COUNT = Role(
    "count",
    (
        "count counts quantity qty frequency freq n pcs anzahl stuckzahl menge nombre effectif quantite cantidad "
        "quantidade quantita aantal",
        " ".join(
            number + things for number in ("numberof", "noof", "numof", "num", "no", "nr", "n") for things in _THINGS
        ),
        "numberinstate",
    ),
    fillers=f"of unit item {' '.join(_THINGS)}",
)
ROLES = {role.name: role for role in (ENTRY, START, TIME, COUNT, STATE, events.EVENT, VALUE, UNIT)}


class Columns(Assignment):
    """The roles of a table's columns in a fit. `values` has several where each unit has a column of its own.

    in_calendar: whether the times are dates or calendar years, rather than ages.
    """

    sort: type[Records]
    in_calendar: bool

    def described(self) -> dict[str, str | list[str]]:
        """The header of each role."""
        described: dict[str, str | list[str]] = {role: self[role].header for role in self.roles}
        values = [self.table.headers[index] for index in self.values]
        return described | ({"value": values if len(values) > 1 else values[0]} if values else {})


def choose_columns(
    table: Table, sorts: Sequence[type[Records]], given: Mapping[str, str], value: Sequence[str], request: Request
) -> Columns:
    """Give a role to each column that surely has one, beginning with those that the user has named."""
    columns = Columns(table, given, names_role="unit")
    _name_values(columns, value)
    columns.find_measures()
    if Lifetimes in sorts:
        bounds.find_bounds(columns)
        sorts = [Lifetimes] if "upper" in columns.roles else sorts
    _find_time(columns)
    columns.sort = sorts[0] if len(sorts) == 1 else _guess_sort(columns, sorts)
    _find_start(columns)
    if columns.sort is Readings:
        find_work(columns, request.plant.code)
        if request.walls.given and not columns.values and len(walls := series.thicknesses(columns)) == 1:
            columns.values = [walls[0].index]
    {Readings: _find_readings, Lifetimes: _find_lifetimes, States: _find_states}[columns.sort](columns)
    _unify_units(columns)
    return columns


def shows_series(table: Table, sorts: Sequence[type[Records]]) -> bool:
    """Whether a header says that a table holds wear or states, rather than work orders."""
    columns = Columns(table, {}, names_role="unit")
    wear = [column for column in columns.candidates(VALUE) if not headers.names_details(column.header)]
    if Readings in sorts and (any(column.is_numeric for column in wear) or series.thicknesses(columns)):
        return True
    states = [column for column in columns.others if STATE.understands(column.header)]
    return States in sorts and any(not events.holds_outcomes(column) for column in states)


def _name_values(columns: Columns, value: Sequence[str]) -> None:
    values = columns.table.all_named(value, "value")
    columns.check_free(values)
    columns.values = values
    if len(values) > 1 and "unit" in columns.roles:
        raise columns.table.error("several --value columns are one unit each, so there is no --unit column")


def _find_time(columns: Columns) -> None:
    """Give the time its column, or say as exactly as possible why there is none."""
    if find_time(columns, [column for column in columns.unused if ENTRY.rank(column.header) is None]):
        return
    if len(columns.unused) == 1 and not columns.taken - {*columns.table.ignored}:
        columns.give("time", columns.unused)
        return
    ends = [repr(c.header) for c in columns.others if c.is_numeric and headers.mentions(c.header, headers.BOUND_WORDS)]
    if len(ends) > 1:
        raise columns.table.error(
            f"{listed(ends)} seem to bound each life; name them with --lower and --upper. "
            "If one column has the exact times, name it with --time"
        )
    stems = Counter(re.sub(r"\d+", "0", c.header) for c in columns.others if c.is_numeric)
    if max(stems.values(), default=0) > 2:
        raise columns.table.error(
            "no column is obviously the time; name it with --time. If each column is of one time, head it with that "
            f"time alone, such as 250 or '250 h'. The columns are {listed(map(repr, columns.table.headers))}"
        )
    raise columns.table.lacks("time", "the time")


def _find_start(columns: Columns) -> None:
    """Dates and calendar years become ages by the column that says when each unit was new."""
    starts = possible_starts(columns)
    lives_alone = columns.sort is Lifetimes and not any(start.is_years for start in starts)
    columns.in_calendar = in_calendar(columns["time"], bare_years=not lives_alone)
    if columns.in_calendar and "start" not in columns.roles and columns.give("start", starts):
        columns.table.notes.append(f"Ages count from the dates in {columns['start'].header!r}.")
    match_start_to_time(columns)


def _guess_sort(columns: Columns, sorts: Sequence[type[Records]]) -> type[Records]:
    """The first of the allowed sorts of which the table shows a sign."""
    for sort, holds in _signs(columns, may_be_lifetimes=Lifetimes in sorts):
        if holds and sort in sorts:
            return sort
    raise columns.table.error(
        "it is not obvious what the table holds; name a column with --value (wear), --event (lifetimes) "
        f"or --state. The columns are {listed(map(repr, columns.table.headers))}"
    )


def _signs(columns: Columns, may_be_lifetimes: bool) -> list[tuple[type[Records], bool]]:
    """Each sign of a sort of records, the surest first, and whether the table shows it."""
    names = _likely_names(columns)
    revisited = any(column.repeats for column in names)
    outcome = _outcome_column(columns)
    statuses = columns.candidates(STATE) + columns.candidates(events.EVENT)
    has_wear = _has_wear_header(columns)
    may_have_wear = any(_may_be_readings(columns, c, revisited) for c in columns.others if c not in names)
    return [
        (Readings, has_wear and (revisited or not outcome)),
        (Lifetimes, outcome is not None and not (revisited and _are_visits(names[0], outcome))),
        (States, bool(statuses or outcome) and (revisited or not may_be_lifetimes)),
        (Readings, may_have_wear and not statuses),
        (Lifetimes, True),
    ]


def _outcome_column(columns: Columns) -> Column | None:
    """The surest column of which every value says whether a unit failed."""
    return next((c for c in events.event_columns(columns.others) if None not in events.meanings(c)), None)


def _has_wear_header(columns: Columns) -> bool:
    return any(column.is_numeric for column in columns.candidates(VALUE)) or bool(series.thicknesses(columns))


def _likely_names(columns: Columns) -> list[Column]:
    """The columns that seem to name the units: by their headers, or else the first by its values."""
    if "unit" in columns.roles:
        return [columns["unit"]]
    by_header = [column for column in columns.candidates(UNIT) if not _is_count(column)]
    by_values = [
        column
        for column in columns.others
        if series.could_name_units(column)
        and (headers.names_assets(column.header) or not column.is_numeric)
        and not headers.names_groups(column.header)
        and STATE.rank(column.header) is None
        and not headers.mentions(column.header, headers.EVENT_WORDS)
    ]
    return by_header or by_values[:1]


def _are_visits(names: Column, outcome: Column) -> bool:
    """Whether a unit is seen working again and again. In a table of lives, only its last one has not ended."""
    working = np.array([*(meaning is False for meaning in events.meanings(outcome)), False])[outcome.codes]
    seen_working = np.bincount(names.codes + 1, working)
    return bool((seen_working > 1).any()) and names.header != outcome.header and not _is_group(names)


def _is_group(names: Column) -> bool:
    """Whether the names were taken for units' only for want of others, as they are neither first nor headed so."""
    return names.index > 0 and not headers.names_assets(names.header) and UNIT.rank(names.header) is None


def _may_be_readings(columns: Columns, column: Column, revisited: bool) -> bool:
    """Whether a column's numbers could be wear, though its header does not say so."""
    header = column.header
    spoken_for = headers.is_descriptive(header) or any(role.rank(header) is not None for role in (ENTRY, START, COUNT))
    spoken_for = spoken_for or headers.mentions(header, headers.COUNT_WORDS - {"size", "weight", "total"})
    if not column.is_numeric or spoken_for or column.numbers_rows or outcomes.are_flags(column.few_texts):
        return False
    if revisited or columns["time"].repeats:
        return not column.is_whole or revisited or any(c.is_whole and c is not column for c in columns.others)
    steps = np.diff(column.numbers[np.argsort(columns.table.times(columns.roles["time"])[0])])
    return not column.is_whole or bool(np.count_nonzero(steps < 0) < np.count_nonzero(steps > 0) / 4)


def _is_count(column: Column) -> bool:
    """A header such as "n" may be that of row numbers."""
    return (
        COUNT.understands(column.header) and column.is_numeric and not (len(column.header) < 2 and column.numbers_rows)
    )


def _find_lifetimes(columns: Columns) -> None:
    if "entry" not in columns.roles:
        entries = [column for column in columns.others if ENTRY.understands(column.header)]
        columns.give("entry", [c for c in entries if not (c.header.lower() == "entry" and _counts_from_one(c))])
    if "count" not in columns.roles:
        columns.give("count", list(filter(_is_count, columns.others)))
    if "event" not in columns.roles:
        columns.give("event", events.event_columns(columns.others)[:1])


def _counts_from_one(column: Column) -> bool:
    return column.numbers_rows and bool((column.numbers == np.arange(1, len(column.numbers) + 1)).all())


def _find_states(columns: Columns) -> None:
    if not columns.find(STATE) and not columns.find(Role("state", ("status",))):
        words = [column for column in columns.others if events.holds_outcomes(column)]
        if not columns.give("state", words):
            raise columns.table.lacks("state", "the state")
    _find_unit(columns)


def _find_readings(columns: Columns) -> None:
    if not columns.values:
        columns.values = [column.index for column in _value_columns(columns)]
    if len(columns.values) == 1:
        _find_unit(columns)


def _value_columns(columns: Columns) -> list[Column]:
    """The one column of readings, or one for each unit."""
    numeric = [c for c in columns.others if c.is_numeric and START.rank(c.header) is None]
    named = columns.candidates(VALUE, numeric) or series.thicknesses(columns)
    if len(named) == 1:
        return named
    possible = named or list(filter(_has_open_header, numeric))
    if len(possible) > 1 and _lacks_unit_column(columns):
        columns.table.notes.append("Each value column was taken as one unit. If that is wrong, give --value.")
        return series.of_single_units(possible) or possible
    found = named or _unnamed_values(columns, possible)
    if len(found) != 1:
        raise columns.table.lacks("value", "the wear")
    return found


def _has_open_header(column: Column) -> bool:
    """Whether its header leaves open that it holds readings."""
    return not headers.names_details(column.header) and not COUNT.understands(column.header)


def _lacks_unit_column(columns: Columns) -> bool:
    return "unit" not in columns.roles and len(columns.candidates(UNIT)) != 1 and not _has_series(columns)


def _unnamed_values(columns: Columns, possible: Sequence[Column]) -> list[Column]:
    """Where no column of numbers is headed as readings: one of text that is, or those that have no other meaning."""
    units = [columns["unit"]] if "unit" in columns.roles else columns.candidates(UNIT)
    found = columns.candidates(VALUE) or [column for column in possible if column not in units]
    if len(found) > 1:
        return [column for column in found if not headers.is_descriptive(column.header)]
    return found


def _has_series(columns: Columns) -> bool:
    """Whether the rows are of several units."""
    named = (c for c in columns.others if not c.is_numeric and series.could_name_units(c))
    return columns["time"].repeats or any(column.repeats for column in named)


def _find_unit(columns: Columns) -> None:
    revisited = [column for column in columns.unused if column.repeats]
    if columns.find(UNIT, revisited) or series.find_names(columns, "unit") or columns.find(UNIT):
        series.add_places(columns, "unit")
    elif columns["time"].repeats and columns.others:
        raise columns.table.lacks("unit", "the unit")
    else:
        columns.table.notes.append("All the rows were taken as one unit's. If there are several, give --unit.")


def _unify_units(columns: Columns) -> None:
    """Bring the time, start and entry into one unit, and the readings likewise."""
    time, *other_times = [columns.roles[role] for role in ("time", "start", "entry", "upper") if role in columns.roles]
    without_unit = [index for index in other_times if not conversion.unit_of(columns.table, index)]
    columns.apply_measures([time, *without_unit], columns.values)
    _unify_readings(columns)
    _unify_times(columns, time, other_times)


def _unify_readings(columns: Columns) -> None:
    """All the columns of readings take the first unit of length that one of them states."""
    units = [conversion.unit_of(columns.table, index) for index in columns.values]
    lengths = [unit for unit in units if unit and unit.dimension == "length"]
    if lengths:
        for index in columns.values:
            conversion.convert(columns.table, index, lengths[0])


def _unify_times(columns: Columns, time: int, other_times: Sequence[int]) -> None:
    """Times that are numbers take the unit of --time-unit if it is given, and else that of the `time` column."""
    table = columns.table
    _, dated = table.times(time)
    if dated:
        return
    if "hours-a-day" in columns.roles:
        raise table.error(f"{columns['hours-a-day'].header!r} needs times that are dates; set it aside with --ignore")
    own = conversion.unit_of(table, time)
    asked = unit_named(table.dialect.time_unit)
    if own is None and columns.in_calendar:
        own = unit_named("year")
    if own is None:
        if asked:
            raise table.error(f"--time-unit is for dates or times with units, and {table.headers[time]!r} has neither")
        return
    for index in (time, *other_times):
        if not columns.columns[index].is_dated:
            conversion.convert(table, index, asked or own, otherwise=own)

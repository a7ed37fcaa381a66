"""Tables with a row for each unit and a column for each time."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.records.tables import numbers
from wearwise.records.tables.assignment import ColumnRole
from wearwise.records.tables.cells import TEXT, Cells
from wearwise.records.tables.column import Column
from wearwise.records.tables.header_row import are_years, as_numbers, is_data
from wearwise.records.tables.headers import START, TIME, is_descriptive, names_assets, names_places
from wearwise.records.tables.measures import Unit, read_quantity, unit_named, unit_of_header
from wearwise.records.tables.names import words
from wearwise.records.tables.table import Table

_LEAD = re.compile(r"^((t|time|age) ?= ?|((wear|loss|reading|value)[ _])?(after|at)[ _])(?=\d)", re.IGNORECASE)


@attrs.frozen
class Unfolded:
    """A table with a row for each reading, made from a `wide` one. Its last two columns are the times and the readings.

    unit: the header of its column of names.
    """

    table: Table
    unit: str
    wide: Table
    times: Sequence[int]

    def told(self, roles: Sequence[ColumnRole]) -> tuple[ColumnRole, ...]:
        """The roles of the wide table's own columns, from those of the long one's."""
        others, reading = iter(roles), roles[-1].role
        return tuple(
            ColumnRole(header, reading) if index in self.times else next(others)
            for index, header in enumerate(self.wide.headers)
        )


def _time_in(header: str) -> tuple[str, Unit | None] | None:
    """The time that a header such as "250", "2024-01", "250 h", "t = 5" or "year 3" gives, and its unit."""
    header = _LEAD.sub("", header)
    if is_data(header):
        return header, None
    if (quantity := read_quantity(header)) and quantity.times == 1 and quantity.unit.dimension != "length":
        return quantity.number, quantity.unit
    parts = words(header)
    if len(parts) == 2 and parts[1].isdigit() and len(parts[0]) > 2 and (unit := unit_named(parts[0])):
        return parts[1], unit
    return None


def _times_in_headers(table: Table) -> tuple[dict[int, str], Unit | None] | None:
    """The time of each column that is headed by one, and their unit; None unless there are several, in one unit."""
    times, units = {}, set()
    for index, header in enumerate(table.headers):
        if index not in table.ignored and (found := _time_in(header)):
            times[index] = found[0]
            units.add(found[1])
    return (times, units.pop()) if len(times) > 1 and len(units) == 1 else None


def unfold(table: Table, unit: str | None) -> Unfolded | None:
    """The table with a row for each reading, if its headers are times. `unit` is the column that the user named."""
    headed = _times_in_headers(table)
    if headed is None:
        return None
    time_of, time_unit = headed
    timed = list(time_of)
    times = list(time_of.values())
    rest = [index for index in range(len(table.headers)) if index not in time_of]
    others = [Column(table, index) for index in rest if index not in table.ignored]
    if _times_go_down(table, others, timed):
        return None
    cells = np.column_stack([table.columns[index].astype(TEXT) for index in timed]).ravel()
    filled = np.flatnonzero((cells != "") & (cells != "nan"))
    if not len(filled):
        return None
    rows, places = np.divmod(filled, len(timed))
    unit, headers, columns = _repeated_columns(table, rest, rows, unit if unit is not None else _names(others))
    long = attrs.evolve(
        table,
        headers=[*headers, _time_header(times, time_unit, others), _value_header(cells[filled])],
        columns=[*columns, np.array(times, dtype=TEXT)[places], cells[filled]],
        lines=table.lines[rows],
        ignored=frozenset(place for place, index in enumerate(rest) if index in table.ignored),
        notes=[*table.notes, "Each row was taken as one unit, and each header as the time of its column."],
    )
    _carry_units(table, timed, long, filled)
    return Unfolded(long, unit, table, timed)


def _repeated_columns(
    table: Table, kept: Sequence[int], rows: np.ndarray, unit: str | None
) -> tuple[str, list[str], list[Cells]]:
    """The header of the units' names, and the kept headers and columns at these rows. Lines serve for lacking names."""
    headers = [table.headers[index] for index in kept]
    columns = [table.columns[index][rows] for index in kept]
    if unit is None:
        return "row", [*headers, "row"], [*columns, table.lines.astype(TEXT)[rows]]
    return unit, headers, columns


def _times_go_down(table: Table, others: Sequence[Column], numbered: Sequence[int]) -> bool:
    """Whether the times are in a column, so that the numbers in the header are the names of units."""
    if any(map(_names_each_row, others)):
        return False
    possible = [c for c in others if (c.is_numeric or c.is_dated) and START.rank(c.header) is None]
    if any(TIME.rank(column.header) is not None for column in possible):
        return True
    if all(is_descriptive(column.header) for column in possible):
        return False
    # Wear seldom falls in the direction of time.
    readings = np.column_stack([Column(table, index).numbers for index in numbered])
    falls_down = np.mean(np.diff(readings, axis=0) < 0)
    falls_along = np.mean(np.diff(readings, axis=1) < 0)
    return len(readings) > 1 and bool(falls_down < falls_along)


def _names_each_row(column: Column) -> bool:
    return not column.is_numeric and column.holds_names and not column.repeats


def _names(others: Sequence[Column]) -> str | None:
    """The header of the column that gives each row a name of its own, if one does."""
    unique = [c for c in others if c.holds_names and not c.repeats and not c.is_years and (c.codes >= 0).all()]
    named_so = [column for column in unique if names_assets(column.header) or names_places(column.header)]
    likely = named_so or [column for column in unique if column.index == 0 or not column.is_numeric]
    return likely[0].header if likely else None


def _time_header(times: Sequence[str], unit: Unit | None, others: Sequence[Column]) -> str:
    if unit is None and others and others[0].index == 0 and not others[0].is_numeric:
        unit = unit_of_header(others[0].header)  # a corner such as "Tank / hours"
    if unit is not None and unit.dimension != "length":
        return f"time ({unit.name})"
    return "time (year)" if are_years(as_numbers(times)) else "time"


def _value_header(cells: Cells) -> str:
    some = cells[:200].tolist()
    return "value" if sum(map(numbers.is_number, some)) > len(some) / 2 else "state"


def _carry_units(wide: Table, times: Sequence[int], long: Table, filled: np.ndarray) -> None:
    """Readings that were written with units are brought into the first of them."""
    units = [wide.units[index] for index in times if index in wide.units]
    if units:
        sizes = [wide.factors.get(i, 1.0) * wide.units.get(i, units[0]).size * np.ones(len(wide.lines)) for i in times]
        long.rescale(len(long.headers) - 1, np.column_stack(sizes).ravel()[filled] / units[0].size, units[0])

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


def unfold(table: Table, unit: str | None) -> Unfolded | None:
    """The table with a row for each reading, if its headers are times. `unit` is the column that the user named."""
    found = {i: time for i, header in enumerate(table.headers) if i not in table.ignored and (time := _time_in(header))}
    rest = [index for index in range(len(table.headers)) if index not in found]
    others = [Column(table, index) for index in rest if index not in table.ignored]
    if len(found) < 2 or len({own for _, own in found.values()}) > 1 or _times_go_down(table, others, list(found)):
        return None
    cells = np.column_stack([table.columns[index].astype(TEXT) for index in found]).ravel()
    filled = np.flatnonzero((cells != "") & (cells != "nan"))
    if not len(filled):
        return None
    rows, places = np.divmod(filled, len(found))
    times = [time for time, _ in found.values()]
    headers, columns = [table.headers[index] for index in rest], [table.columns[index][rows] for index in rest]
    if unit is None and (names := _names(others)):
        unit = names.header
    if unit is None:
        unit = "row"
        headers.append(unit)
        columns.append(table.lines.astype(TEXT)[rows])
    long = attrs.evolve(
        table,
        headers=[*headers, _time_header(times, next(iter(found.values()))[1], others), _value_header(cells[filled])],
        columns=[*columns, np.array(times, dtype=TEXT)[places], cells[filled]],
        lines=table.lines[rows],
        ignored=frozenset(place for place, index in enumerate(rest) if index in table.ignored),
        notes=[*table.notes, "Each row was taken as one unit, and each header as the time of its column."],
    )
    _carry_units(table, list(found), long, filled)
    return Unfolded(long, unit, table, list(found))


def _times_go_down(table: Table, others: Sequence[Column], numbered: Sequence[int]) -> bool:
    """Whether the times are in a column, so that the numbers in the header are the names of units."""
    if any(not column.is_numeric and column.holds_names and not column.repeats for column in others):
        return False
    possible = [c for c in others if (c.is_numeric or c.is_dated) and START.rank(c.header) is None]
    if any(TIME.rank(column.header) is not None for column in possible):
        return True
    if all(is_descriptive(column.header) for column in possible):
        return False
    readings = np.column_stack([Column(table, index).numbers for index in numbered])
    falls_down, falls_along = (np.mean(np.diff(readings, axis=axis) < 0) for axis in (0, 1))
    return len(readings) > 1 and bool(falls_down < falls_along)


def _names(others: Sequence[Column]) -> Column | None:
    """The column that gives each row a name of its own. Without one, the rows are known by their lines."""
    unique = [c for c in others if c.holds_names and not c.repeats and not c.is_years and (c.codes >= 0).all()]
    named_so = [column for column in unique if names_assets(column.header) or names_places(column.header)]
    return next(iter(named_so or [c for c in unique if c.index == 0 or not c.is_numeric]), None)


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

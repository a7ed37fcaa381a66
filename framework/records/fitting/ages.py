"""The times of a table as ages, in the unit of the fit."""

import numpy as np

from wearwise.contracts.fitting import Array, Indices
from wearwise.records.fitting.columns import Columns
from wearwise.records.fitting.lives import Mask
from wearwise.records.plant.options import Moment, read_moment
from wearwise.records.tables import conversion
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.measures import unit_of_header
from wearwise.records.tables.table import Table, lines_text


def complete(table: Table, rows: Indices, **missing: Mask) -> Mask:
    """Which of the rows lack nothing. The others are named in a note."""
    keep = np.ones(len(rows), dtype=bool)
    for what, lacking in missing.items():
        if (lacking := lacking & keep).any():
            table.notes.append(
                f"Left out for want of {what.replace('_', ' ')}: {lines_text(table.lines[rows[lacking]])}."
            )
            keep &= ~lacking
    if not keep.any():
        raise table.error("no row has all the cells that the fit needs")
    return keep


def time_unit(columns: Columns) -> str | None:
    """The unit of the ages, if the table or the user states one."""
    table, column = columns.table, columns.roles["time"]
    if table.times(column)[1]:
        return calendar_unit(table.dialect.time_unit) or ("hour" if "hours-a-day" in columns.roles else "day")
    unit = conversion.unit_of(table, column)
    if unit is None:
        return "year" if columns.in_calendar else None
    return unit.name


def moment(columns: Columns, given: Moment, option: str) -> float:
    """The time of an option such as --now, on the clock of the table, which must be the calendar."""
    table, column = columns.table, columns.roles["time"]
    if not columns.in_calendar:
        raise table.error(f"{option} is for dates or calendar years, and {columns['time'].header!r} has ages")
    dated = table.times(column)[1]
    return read_moment(given, option, dated, table.dialect.dates) * float(np.max(table.factors.get(column, 1.0)))


def ages(columns: Columns, role: str = "time", instead: Array | None = None) -> Array:
    """Each row's time, counted from its start if there is one. `instead` has times in the place of the column's own."""
    table, column = columns.table, columns.roles[role]
    times, dated = table.times(column)
    times = times if instead is None else instead
    if "start" in columns.roles:
        origins, also_dated = table.times(columns.roles["start"])
        if also_dated != dated and not np.isnan(table.times(column)[0]).all():
            raise table.error(f"--start and --{role} must both be dates, or both be numbers")
        dated = also_dated
        if role != "entry":  # whereas watching may have begun before a unit was there
            table.refuse(column, times < origins, f"a time after the one in {columns['start'].header!r}")
        times = np.maximum(times - origins, 0)
    if not dated:
        table.refuse(column, times < 0, "a time of 0 or more")
        return times
    unit = time_unit(columns) or "day"
    if "hours-a-day" in columns.roles:
        table.notes.append(f"Ages are running time, in {unit}s. For calendar time, --ignore the hours a day.")
        times = times * table.numbers(columns.roles["hours-a-day"]) / 24
    elif table.dialect.time_unit is None:
        table.notes.append("Dates were turned into days. For a study in another unit of time, give --time-unit.")
    return times / DAYS_IN[calendar_unit(unit) or "day"]


def are_ages(columns: Columns) -> bool:
    """Whether the times count from when each unit was new."""
    return "start" in columns.roles or not columns.in_calendar


def axis_label(table: Table, column: int) -> str:
    """What a column's numbers are, for an axis."""
    header, unit = table.headers[column], table.units.get(column)
    return header if unit in (None, unit_of_header(header)) else f"{header}, in {unit and unit.name}"


def time_label(columns: Columns) -> str:
    """What the ages are, for an axis."""
    table, column = columns.table, columns.roles["time"]
    if table.times(column)[1]:
        return f"age ({time_unit(columns)}s)"
    if "upper" in columns.roles:
        return f"age ({unit}s)" if (unit := time_unit(columns)) else "age"
    return axis_label(table, column)

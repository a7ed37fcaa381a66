"""From a user's tables to the records that are fitted, with an account of how they were read."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from wearwise.contracts.fitting import Indices, Lifetimes, Readings, Records
from wearwise.records.fitting import bounds, gathering
from wearwise.records.fitting.ages import time_unit
from wearwise.records.fitting.columns import ROLES, Columns, choose_columns, shows_series
from wearwise.records.fitting.groups import group_warnings
from wearwise.records.fitting.histories import read_histories
from wearwise.records.fitting.life_rows import lifetimes
from wearwise.records.fitting.lives import subset
from wearwise.records.fitting.marks import split_marks
from wearwise.records.fitting.modes import split_by_mode
from wearwise.records.fitting.request import Group, Request, Source
from wearwise.records.fitting.wide import Unfolded, unfold
from wearwise.records.plant import orders
from wearwise.records.plant.joining import join_register
from wearwise.records.plant.register import read_tables
from wearwise.records.plant.tags import read_classes
from wearwise.records.tables import conversion
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.table import Table
from wearwise.study.bases import CALENDAR, RUNNING

Sorts = Sequence[type[Records]]
_BESIDE_WIDE = frozenset({"unit", "start", "by", "nominal", "minimum", "hours-a-day"})
"""The roles that may be named in a table with a column for each time."""


def read_source(data: Any, dialect: Dialect, sorts: Sorts, request: Request) -> Source:
    """Read a table as one of these sorts of records."""
    plant = request.plant
    given = {**request.columns, **request.walls.columns, **({} if plant.by is None else {"by": plant.by})}
    may_be_history = request.repairs is not None or plant.register is not None or plant.code is not None
    roles = [*ROLES.values(), *bounds.ROLES, *(orders.ROLES if may_be_history else ())]
    table, listing = read_tables(data, dialect, plant, roles, [*given.values(), *request.values])
    if may_be_history and Lifetimes in sorts:
        if len(sorts) == 1 or not (shows_series(table, sorts) or unfold(table, given.get("unit"))):
            return read_histories(table, listing, request)
        sorts = [sort for sort in sorts if sort is not Lifetimes]
    if plant.cost is not None:
        raise table.error("--cost is for work orders; give --code, --register or --repairs too")
    if listing is None:
        return _read_rows(table, sorts, given, request)
    joined = join_register(table, listing, plant, given, role="unit")
    source = _read_rows(table, sorts, joined.given, request)
    return attrs.evolve(source, roles=joined.told(source.roles), notes=(*source.notes, *joined.notes))


def _read_rows(table: Table, sorts: Sorts, given: Mapping[str, str], request: Request) -> Source:
    """The records in a table whose rows are lives, readings or states."""
    columns, wide = _assign(table, sorts, given, request)
    records, rows = _gather(columns, request)
    classes = _by_class(columns, records, rows)
    groups = {name: group for name, (group, _) in classes.items()}
    if "mode" in columns.roles:
        groups = split_by_mode(classes, columns["mode"])
    roles = columns.told(values_role="value")
    wear = conversion.unit_of(columns.table, columns.values[0]) if columns.values else None
    units = {"time": time_unit(columns), "wear": wear.name if wear and wear.dimension == "length" else None}
    return Source(
        file=table.file,
        groups=groups,
        columns=columns.described(),
        roles=wide.told(roles) if wide else roles,
        notes=tuple(dict.fromkeys(columns.table.notes)),
        units={name: unit for name, unit in units.items() if unit},
        time_basis=RUNNING if "hours-a-day" in columns.roles else CALENDAR if columns.in_calendar else None,
    )


def _assign(table: Table, sorts: Sorts, given: Mapping[str, str], request: Request) -> tuple[Columns, Unfolded | None]:
    """The roles of the table's columns, after it is unfolded if it has a column for each time."""
    values = request.values
    may_be_wide = given.keys() <= _BESIDE_WIDE and not values and list(sorts) != [Lifetimes]
    wide = unfold(table, given.get("unit")) if may_be_wide else None
    if wide:
        table, given = wide.table, {**given, "unit": wide.unit, "time": wide.table.headers[-2]}
        sorts = [sort for sort in sorts if sort is not Lifetimes]
        if table.headers[-1] == "value":
            if Readings in sorts:
                sorts, values = [Readings], ["value"]
            else:  # the numbers are grades
                table.headers[-1] = "state"
    elif Lifetimes in sorts and "event" not in given and (marks := split_marks(table, given.get("time"))):
        given, sorts = {**given, "event": marks}, [Lifetimes]
    return choose_columns(table, sorts, given, values, request), wide


def _gather(columns: Columns, request: Request) -> tuple[Records, Indices]:
    if columns.sort is Readings:
        return gathering.readings(columns, request)
    if columns.sort is Lifetimes:
        return lifetimes(columns, request)
    return gathering.states(columns, request)


def _by_class(columns: Columns, records: Records, rows: Indices) -> dict[str, tuple[Group, Indices]]:
    """The records of each class, with their rows of the table."""
    if "by" not in columns.roles:
        return {"": (Group(records=records, notes=list(group_warnings(columns, records, rows))), rows)}
    names, codes = read_classes(columns.table, columns.roles["by"], fills_down=columns.sort is not Lifetimes)
    found = {}
    for place, name in enumerate(names):
        own = np.equal(codes[rows], place)
        part = subset(records, own)
        notes = list(group_warnings(columns, part, rows[own])) if own.any() else []
        found[name] = Group(records=part, notes=notes), rows[own]
    return found

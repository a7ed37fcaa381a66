"""From a user's table to the records that are fitted, with an account of how it was read."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from wearwise.contracts.fitting import Indices, Lifetimes, Readings, Records
from wearwise.records.fitting import gathering
from wearwise.records.fitting.columns import ROLES, Columns, choose_columns
from wearwise.records.fitting.groups import group_warnings
from wearwise.records.fitting.marks import split_marks
from wearwise.records.fitting.wide import unfold
from wearwise.records.tables.assignment import ColumnRole
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.reader import read_table


@attrs.frozen(kw_only=True)
class Request:
    """What the user has said of the table.

    columns: the column of each role. values: those of the readings. failed: the event's values that are failures.
    """

    columns: Mapping[str, str]
    values: Sequence[str]
    failed: Sequence[str]
    switches: Mapping[str, bool]
    transitions: Sequence[tuple[str, str]] | None

    @property
    def options(self) -> list[str]:
        """The names of the options that were given."""
        others = {"value": self.values, "failed": self.failed, "transitions": self.transitions, **self.switches}
        return [*self.columns, *(option for option, given in others.items() if given)]


@attrs.frozen(kw_only=True)
class Source:
    """Records, and how they were read. `columns` has the header of each role, and `roles` the role of each column."""

    file: str
    records: Records
    columns: Mapping[str, str | list[str]]
    roles: Sequence[ColumnRole]
    notes: Sequence[str]


def read_source(data: Any, dialect: Dialect, sorts: Sequence[type[Records]], request: Request) -> Source:
    """Read a table as one of these sorts of records."""
    given, values = request.columns, request.values
    table = read_table(data, dialect, list(ROLES.values()), [*given.values(), *values])
    may_be_wide = given.keys() <= {"unit", "start"} and not values and list(sorts) != [Lifetimes]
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
    columns = choose_columns(table, sorts, given, values)
    records, rows = _gather(columns, request)
    warnings = list(group_warnings(columns, records, rows))
    roles = columns.told(values_role="value")
    return Source(
        file=table.file,
        records=records,
        columns=columns.described(),
        roles=wide.told(roles) if wide else roles,
        notes=(*dict.fromkeys(table.notes), *warnings),
    )


def _gather(columns: Columns, request: Request) -> tuple[Records, Indices]:
    if columns.sort is Readings:
        return gathering.readings(columns, **request.switches)
    if columns.sort is Lifetimes:
        return gathering.lifetimes(columns, request.failed)
    return gathering.states(columns, request.transitions)

"""Lives that are known only to end before an age, or between two."""

import numpy as np

from wearwise.contracts.fitting import Array
from wearwise.records.fitting import events
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.cells import TEXT
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import TIME, Role
from wearwise.records.tables.names import key

_FILLERS = "time age bound limit end endpoint life date t of interval"
_LOWER = Role("lower", ("lower left low lo lb lastok lastgood lastworking lastseenworking",), _FILLERS, has_unit=True)
_UPPER = Role("upper", ("upper right high hi ub foundfailed firstfailed firstbad",), _FILLERS, has_unit=True)
ROLES = [_LOWER, _UPPER]
_ENDLESS = ("inf", "+inf", "infinity", "∞")


def find_bounds(columns: Assignment) -> None:
    """Give the lower bound the role of the time, where two columns bound the lives and no other is the time."""
    if not columns.roles.keys() & {"time", "lower"}:
        _find_lower(columns)
    if "lower" in columns.roles:
        if "time" in columns.roles:
            raise columns.table.error("--lower stands in the place of --time; give one of them")
        if not columns.find(_UPPER, _headed(columns, _UPPER)):
            raise columns.table.lacks("upper", "the upper bound")
        columns.roles["time"] = columns.roles.pop("lower")
    if "upper" in columns.roles:
        if "time" in columns.roles:
            columns.details[columns.roles["time"]] = "the lower bound"
        _empty_endless(columns)


def _headed(columns: Assignment, role: Role) -> list[Column]:
    return [column for column in columns.unused if role.understands(column.header)]


def _find_lower(columns: Assignment) -> None:
    lower, upper = _headed(columns, _LOWER), _headed(columns, _UPPER)
    other_times = {*_headed(columns, TIME)} - {*lower, *upper}
    if "upper" in columns.roles or (upper and not other_times):
        columns.give("lower", lower)


def _empty_endless(columns: Assignment) -> None:
    """An upper bound of infinity says what an empty cell does."""
    table, column = columns.table, columns.roles["upper"]
    cells = table.columns[column]
    if cells.dtype != TEXT:
        table.columns[column] = np.where(cells == np.inf, np.nan, cells)
        return
    lowered = np.strings.lower(cells)
    table.columns[column] = cells.copy()
    table.columns[column][np.logical_or.reduce([lowered == word for word in _ENDLESS])] = ""


def read_bounds(columns: Assignment, times: Array, uppers: Array, failed: Array) -> tuple[Array, Array]:
    """The two ages between which each life ends. They are equal for a survivor, and for a failure at a known age.

    `uppers` is NaN where the table has no upper bound.
    """
    left, within = _marked(columns, "left"), _marked(columns, "interval")
    table = columns.table
    if within.any() and "upper" not in columns.roles:
        raise table.error("a life that ends in an interval needs both its bounds; name them with --lower and --upper")
    if "upper" in columns.roles:
        column = columns.roles["upper"]
        table.refuse(column, uppers < times, "a bound that is not below the lower one")
        table.refuse(column, within & np.isnan(uppers), "the upper bound of the interval")
        table.refuse(
            column, left & (times > 0) & (uppers > times), "no more than the lower bound, in a row that is Left"
        )
    upper = np.where(np.isnan(uppers), times, uppers)
    lower = np.where(left | np.isnan(times), 0 * upper, times)
    survived = np.where(np.isnan(times), uppers, times)
    return np.where(failed == 1, lower, survived), np.where(failed == 1, upper, survived)


def _marked(columns: Assignment, word: str) -> np.ndarray:
    """Which rows' events say Left, or Interval."""
    if "event" not in columns.roles:
        return np.zeros(len(columns.table.lines), dtype=bool)
    column = columns["event"]
    marks = [key(text) in events.OTHER_CENSORING and key(text).startswith(word) for text in column.texts]
    return np.array([*marks, False])[column.codes]

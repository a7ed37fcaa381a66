"""Observations of wear or of states, in order of unit and time."""

from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.contracts.fitting import Array, Indices
from wearwise.records.fitting import plausibility
from wearwise.records.fitting.ages import complete, moment
from wearwise.records.fitting.columns import Columns
from wearwise.records.fitting.lives import Mask
from wearwise.records.fitting.work_done import Work
from wearwise.records.plant.options import Moment
from wearwise.records.tables.series import divides_owners
from wearwise.records.tables.table import Table, lines_text
from wearwise.records.tables.times import check_counts_from_new
from wearwise.spec.errors import Fault, refuse


@attrs.frozen(kw_only=True, eq=False)
class Series:
    """Observations in order of unit and time. `row` is each one's row of the table, and `work` what was done there.

    origin: the time at which the unit was new, or NaN. worked_on: whether it began with a wear that is not known.
    """

    units: Sequence[str]
    unit: Indices
    time: Array
    value: Array
    row: Indices
    work: Indices
    origin: Array
    worked_on: Mask

    def where(self, keep: Mask | Indices) -> "Series":
        arrays = attrs.asdict(self, recurse=False, filter=lambda field, _: field.name != "units")
        return attrs.evolve(self, **{name: values[keep] for name, values in arrays.items()})

    @property
    def first(self) -> Mask:
        """Which observations are the first of their unit."""
        return np.diff(self.unit, prepend=-1).astype(bool)


def _units(columns: Columns, series_in_a_row: int) -> tuple[list[str], Indices]:
    """The units' names, and that of each observation. One name in two classes is two units."""
    table = columns.table
    size = len(table.lines)
    if series_in_a_row > 1:
        if "by" in columns.roles:
            raise table.error("--by needs a row for each reading or for each unit, and not a column for each unit")
        return [table.headers[index] for index in columns.values], np.repeat(np.arange(series_in_a_row), size)
    owners = columns.owners("unit") if "unit" in columns.roles else []
    units, unit = table.owners(*owners) if owners else (["the unit"], np.zeros(size, dtype=np.int64))
    if "by" in columns.roles and divides_owners(columns["by"], unit):
        table.notes.append(f"A name that comes with several values of {columns['by'].header!r} is a unit in each.")
        return table.owners(columns.roles["by"], *owners)
    return units, unit


def read_series(
    columns: Columns, times: Array, values: Sequence[Array], what: str, work: Indices, now: Moment | None
) -> Series:
    """The complete observations, and the rows of work. `values` has one array, or one for each unit.

    `what` names one of them in a note.
    """
    table = columns.table
    check_counts_from_new(columns)
    units, unit = _units(columns, len(values))
    by_name = np.argsort(np.argsort(units, kind="stable"))  # so that the order of the rows changes nothing
    rows = np.tile(np.arange(len(times)), len(values))
    series = Series(
        units=sorted(units),
        unit=by_name[unit],
        time=times[rows],
        value=np.concatenate(values),
        row=rows,
        work=work[rows],
        origin=np.zeros(len(rows)),
        worked_on=np.zeros(len(rows), dtype=bool),
    )
    if len(values) > 1:  # a unit's column may be shorter than the others
        series = series.where(~np.isnan(series.value) | np.isnan(np.fmax.reduce(values))[rows] | (series.work > 0))
    if now is not None:
        series = series.where(~_later_than(columns, now)[series.row])
    unread = np.isnan(series.value) & (series.work == Work.NONE)
    series = series.where(complete(table, series.row, a_time=np.isnan(series.time), **{what: unread}))
    return series.where(np.lexsort((series.work, series.time, series.unit)))


def _later_than(columns: Columns, now: Moment) -> Mask:
    table = columns.table
    times, dated = table.times(columns.roles["time"])
    end = moment(columns, now, "--now")
    later = times >= end + 1 if dated and not end % 1 else times > end
    if later.any():
        table.notes.append(f"Left out as later than --now: {lines_text(table.lines[later])}.")
    return later


def split_at_work(table: Table, series: Series, are_ages: bool, at_drops: bool) -> Series:
    """The readings alone, with each stretch between two jobs as a unit. With `at_drops`, a steep fall shows a job too.

    A reading in a row of work is of the wear that was found, unless it is 0 or below the one before:
    then it is of the wear that was left.
    """
    if not series.work.any() and not at_drops:
        return series if are_ages else attrs.evolve(series, origin=np.full(len(series.row), np.nan))
    first, read, places = series.first, ~np.isnan(series.value), np.arange(len(series.row))
    worked = series.work > 0
    previous = np.maximum.accumulate(np.where(read | first | worked, places, 0))[places - 1]
    before = np.where(first, np.nan, series.value[previous])
    as_left = worked & (~read | (series.value < before) | (series.value == 0))
    after_work = np.roll(worked & ~as_left, 1) & ~first
    done = np.where(as_left, series.work, np.where(after_work, np.roll(series.work, 1), 0))
    dropped = np.zeros(len(places), dtype=bool)
    if at_drops:
        steps = np.flatnonzero(read & ~np.isnan(before) & (done == 0))
        dropped[steps[plausibility.drops(before[steps], series.value[steps])]] = True
        if dropped.any():
            table.notes.append(
                f"A steep fall was taken as a replacement: {lines_text(table.lines[series.row[dropped]])}."
            )
    begins = first | (done > 0) | dropped
    stretch = np.cumsum(begins) - 1
    when = np.where(as_left, series.time, np.roll(series.time, 1))
    born = np.where(done == Work.RENEWAL, when, np.where(first & are_ages, 0.0, np.nan))
    last_birth = np.maximum.accumulate(np.where(first | dropped | (done == Work.RENEWAL), places, 0))
    split = attrs.evolve(
        series,
        units=[series.units[unit] for unit in series.unit[begins].tolist()],
        unit=stretch,
        origin=born[last_birth],
        worked_on=(dropped | (done == Work.REPAIR))[begins][stretch],
    )
    if not read.any():
        raise table.error("no row has all the cells that the fit needs")
    return split.where(read)


def without_repeats(table: Table, series: Series, remedy: str) -> Series:
    """One observation for each unit and time. Two that differ are refused."""
    again = np.flatnonzero(~series.first[1:] & (np.diff(series.time) == 0)) + 1
    refuse(
        Fault(
            f"{series.units[series.unit[n]]} has another entry for this time on line {table.lines[series.row[n - 1]]}; "
            f"keep one{remedy}",
            file=table.file,
            line=int(table.lines[series.row[n]]),
        )
        for n in again[series.value[again] != series.value[again - 1]][:10]
    )
    if not len(again):
        return series
    table.notes.append(f"Left out as the same entry twice: {lines_text(table.lines[series.row[again]])}.")
    return series.where(np.delete(np.arange(len(series.row)), again))


def later_ones(table: Table, series: Series, remedy: str) -> Indices:
    """The observations that follow another of their unit."""
    first = series.first
    if first.all():
        raise table.error(f"no unit was seen twice, so there is no change to fit{remedy}")
    if (alone := first & np.append(first[1:], True)).any():
        table.notes.append(f"Left out as a unit's only entry: {lines_text(table.lines[series.row[alone]])}{remedy}.")
    return np.flatnonzero(~first)

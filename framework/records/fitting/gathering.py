"""From the columns of a table to checked records."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.fitting import Array, Indices, Lifetimes, Readings, States
from wearwise.records.fitting import events, plausibility, unused
from wearwise.records.fitting.columns import Columns
from wearwise.records.tables import numbers
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.measures import unit_of_header
from wearwise.records.tables.names import label
from wearwise.records.tables.table import Table, lines_text
from wearwise.records.tables.times import check_counts_from_new
from wearwise.spec.errors import Fault, InputError, quoted, refuse, unknown

Mask = NDArray[np.bool_]


def _complete(table: Table, rows: Indices, **missing: Mask) -> Mask:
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


def _ages(columns: Columns, role: str = "time") -> Array:
    """Each row's time, counted from its start if there is one, and in the unit of the fit."""
    table, column = columns.table, columns.roles[role]
    times, dated = table.times(column)
    if "start" in columns.roles:
        origins, also_dated = table.times(columns.roles["start"])
        if also_dated != dated:
            raise table.error(f"--start and --{role} must both be dates, or both be numbers")
        if role == "time":  # whereas watching may have begun before a unit was there
            table.refuse(column, times < origins, f"a time after the one in {columns['start'].header!r}")
        times = np.maximum(times - origins, 0)
    if not dated:
        table.refuse(column, times < 0, "a time of 0 or more")
        return times
    if table.dialect.time_unit is None:
        table.notes.append("Dates were turned into days. For a study in another unit of time, give --time-unit.")
    return times / DAYS_IN[calendar_unit(table.dialect.time_unit) or "day"]


def _are_ages(columns: Columns) -> bool:
    """Whether the times count from when each unit was new."""
    return "start" in columns.roles or not columns.in_calendar


def _label(table: Table, column: int) -> str:
    """What a column's numbers are, for an axis."""
    header, unit = table.headers[column], table.units.get(column)
    return header if unit in (None, unit_of_header(header)) else f"{header}, in {unit and unit.name}"


def _time_label(columns: Columns) -> str:
    table, column = columns.table, columns.roles["time"]
    if table.times(column)[1]:
        return f"age ({calendar_unit(table.dialect.time_unit) or 'day'}s)"
    return _label(table, column)


def _entries(columns: Columns, times: Array) -> Array:
    """The age at which each unit came under watch. An empty cell stands for 0."""
    if "entry" not in columns.roles:
        return np.zeros(len(times))
    table, column = columns.table, columns.roles["entry"]
    entries, dated = table.times(column)
    if dated or (columns.in_calendar and np.nanmin(columns["entry"].numbers, initial=np.inf) > 1800):
        if "start" not in columns.roles:
            raise table.error("an entry that is a date needs the column of installation dates; name it with --start")
        entries = _ages(columns, "entry")
    entries = np.nan_to_num(entries)
    table.refuse(column, (entries < 0) | (entries > times), "an age from 0 up to the row's time")
    return entries


def _counts(columns: Columns) -> Array:
    table = columns.table
    if "count" not in columns.roles:
        return np.ones(len(table.lines))
    counts = table.numbers(columns.roles["count"])
    table.refuse(columns.roles["count"], (counts < 0) | (counts % 1 > 0), "a whole number of units")
    return counts


def lifetimes(columns: Columns, failed_values: Sequence[str]) -> tuple[Lifetimes, Indices]:
    """The lives, and the row of the table that each came from."""
    table, roles = columns.table, columns.roles
    if not _are_ages(columns):
        raise table.error("a date is no lifetime by itself; name the column of installation dates with --start")
    if failed_values and "event" not in roles:
        raise table.lacks("event", "the one that --failed speaks of")
    times = _ages(columns)
    if columns.in_calendar:
        undated = np.isnan(table.times(roles["time"])[0])
        table.refuse(roles["time"], undated, "the date of the failure, or the last on which the unit was known to work")
    failed = events.read_failures(columns, failed_values)
    entry, count = _entries(columns, times), _counts(columns)
    totals = plausibility.running_totals(columns, times, failed, entry) if (count == 1).all() else ()
    refuse([*unused.of_lifetimes(columns, failed), *totals])
    plausibility.check_header_is_of_lives(columns, times)
    plausibility.check_survivors_have_times(columns, times, failed)
    plausibility.note_missing_codes(table, times, np.arange(len(times)))
    if "entry" in roles:
        table.refuse(roles["entry"], (failed == 1) & (times == entry) & (entry > 0), "an age below that of the failure")
    missing = {"a_time": np.isnan(times), "an_event": np.isnan(failed), "a_count": ~(count > 0)}
    keep = _complete(table, np.arange(len(times)), **missing, any_time_in_service=(times == entry) & (failed != 1))
    lives = Lifetimes(
        time=times[keep],
        failed=failed[keep] == 1,
        entry=entry[keep],
        count=count[keep],
        time_label=_time_label(columns),
    )
    return lives, np.flatnonzero(keep)


@attrs.frozen(eq=False)
class _Series:
    """Observations in order of unit and time. `row` is each one's row of the table."""

    units: Sequence[str]
    unit: Indices
    time: Array
    value: Array
    row: Indices

    def where(self, keep: Mask | Indices) -> "_Series":
        return _Series(self.units, self.unit[keep], self.time[keep], self.value[keep], self.row[keep])

    @property
    def first(self) -> Mask:
        """Which observations are the first of their unit."""
        return np.diff(self.unit, prepend=-1).astype(bool)


def _series(table: Table, columns: Columns, times: Array, values: Sequence[Array], what: str) -> _Series:
    """The complete observations. `values` has one array, or one for each unit; `what` names one in a note."""
    check_counts_from_new(columns)
    size = len(times)
    if len(values) > 1:
        units = [table.headers[index] for index in columns.values]
        unit = np.repeat(np.arange(len(values)), size)
    elif "unit" in columns.roles:
        units, unit = table.owners(*columns.owners("unit"))
    else:
        units, unit = ["the unit"], np.zeros(size, dtype=np.int64)
    by_name = np.argsort(np.argsort(units, kind="stable"))  # so that the order of the rows changes nothing
    rows = np.tile(np.arange(size), len(values))
    series = _Series(sorted(units), by_name[unit], times[rows], np.concatenate(values), rows)
    if len(values) > 1:  # a unit's column may be shorter than the others
        series = series.where(~np.isnan(series.value) | np.isnan(np.fmax.reduce(values))[rows])
    series = series.where(_complete(table, series.row, a_time=np.isnan(series.time), **{what: np.isnan(series.value)}))
    return series.where(np.lexsort((series.time, series.unit)))


def _without_repeats(table: Table, series: _Series, remedy: str) -> _Series:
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


def _later(table: Table, series: _Series, remedy: str) -> Indices:
    """The observations that follow another of their unit."""
    first = series.first
    if first.all():
        raise table.error(f"no unit was seen twice, so there is no change to fit{remedy}")
    if (alone := first & np.append(first[1:], True)).any():
        table.notes.append(f"Left out as a unit's only entry: {lines_text(table.lines[series.row[alone]])}{remedy}.")
    return np.flatnonzero(~first)


def readings(
    columns: Columns, from_zero: bool, time_exponent: bool, noise: bool, as_wear: bool
) -> tuple[Readings, Indices]:
    """The steps of wear, and the row of the table at which each ends."""
    table = columns.table
    if not as_wear:
        plausibility.check_header_is_of_wear(columns)
    refuse(unused.of_series(columns, ages_matter=from_zero or time_exponent))
    series = _series(table, columns, _ages(columns), [table.numbers(column) for column in columns.values], "a_reading")
    plausibility.note_missing_codes(table, series.value, series.row)
    if not _are_ages(columns):
        series = _since_first_readings(table, series, from_zero, time_exponent)
    if not noise:
        series = _without_repeats(table, series, ", or give --noise if they differ by measurement error")
    later = np.flatnonzero(~series.first)
    plausibility.check_steps_are_wear(table, series.value[later - 1], series.value[later], series.row[later], as_wear)
    if from_zero and not as_wear:
        plausibility.note_older_read_less(table, series.time[series.first], series.value[series.first])
    if from_zero:
        series = _from_origin(table, series, noise)
    later = _later(table, series, "" if from_zero else "; --from-zero counts the wear since time 0")
    steps = Readings(
        unit=series.unit[later],
        start=series.time[later - 1],
        end=series.time[later],
        line=table.lines[series.row[later]],
        before=series.value[later - 1],
        after=series.value[later],
        from_zero=from_zero,
        time_exponent=time_exponent,
        noise=noise,
        time_label=_time_label(columns),
        wear_label=_label(table, columns.values[0]) if len(columns.values) == 1 else "wear",
    )
    return steps, series.row[later]


def _since_first_readings(table: Table, series: _Series, from_zero: bool, time_exponent: bool) -> _Series:
    """With times in the calendar and no start, a unit's age can only count from its first reading."""
    if from_zero and series.value[series.first].any():
        raise table.error(
            "--from-zero needs ages, and these times are dates or calendar years; "
            "name the column of installation dates with --start"
        )
    if time_exponent:
        table.notes.append("Each unit's age counts from its first reading. --start names a column of dates instead.")
    return attrs.evolve(series, time=series.time - series.time[series.first][np.cumsum(series.first) - 1])


def _from_origin(table: Table, series: _Series, noise: bool) -> _Series:
    """With no wear at time 0 as the first observation of each unit."""
    if not noise and (worn := (series.time == 0) & (series.value != 0)).any():
        message = f"--from-zero says that there is no wear at time 0, and this reading is {series.value[worn][0]:g}"
        raise table.error(message, int(series.row[worn][0]))
    series = series.where((series.time > 0) | (series.value != 0))
    if not len(series.row):
        raise table.error("there is no reading after time 0")
    heads = np.flatnonzero(series.first)
    unit, row = (np.insert(codes, heads, codes[heads]) for codes in (series.unit, series.row))
    return _Series(series.units, unit, np.insert(series.time, heads, 0), np.insert(series.value, heads, 0), row)


def states(columns: Columns, transitions: Sequence[tuple[str, str]] | None) -> tuple[States, Indices]:
    """The steps between states, and the row of the table at which each ends."""
    table, times = columns.table, _ages(columns)
    refuse(unused.of_series(columns, ages_matter=False))
    seen, codes = table.labels(columns.roles["state"])
    known = [np.nan if name.lower() in numbers.MISSING - {"none"} else place for place, name in enumerate(seen)]
    series = _series(table, columns, times, [np.array([*known, np.nan])[codes]], "a_state")
    series = _without_repeats(table, series, "")
    later, code = _later(table, series, ""), series.value.astype(np.int64)
    names = _state_order(seen, series, code, transitions)
    places = {name.casefold(): place for place, name in enumerate(names)}
    state = np.array([places.get(name.casefold(), -1) for name in seen])[code]
    if (state < 0).any():
        unlisted = int(np.argmax(state < 0))
        raise table.error(f"--transitions: {unknown('state', seen[code[unlisted]], names)}", series.row[unlisted])
    before, after = state[later - 1], state[later]
    if transitions is None:
        allowed = sorted({pair for pair in zip(before.tolist(), after.tolist(), strict=True) if pair[0] != pair[1]})
        table.notes.append("Each change that was seen may happen directly. --transitions names the real ones instead.")
    else:
        allowed = list(dict.fromkeys((places[a.casefold()], places[b.casefold()]) for a, b in transitions))
    steps = States(
        unit=series.unit[later],
        start=series.time[later - 1],
        end=series.time[later],
        line=table.lines[series.row[later]],
        before=before,
        after=after,
        names=names,
        allowed=allowed,
        time_label=_time_label(columns),
    )
    return steps, series.row[later]


def _state_order(
    seen: Sequence[str], series: _Series, code: Indices, transitions: Sequence[tuple[str, str]] | None
) -> list[str]:
    """The new state first: as --transitions lists them, or else by how early in a unit's record they come."""
    if transitions is not None:
        spelt = {name.casefold(): name for name in seen}
        written = [*(source for source, _ in transitions), *(target for _, target in transitions)]
        return list(dict.fromkeys(spelt.setdefault(name.casefold(), name) for name in written))
    since_first = series.time - series.time[series.first][np.cumsum(series.first) - 1]
    lateness = {seen[place]: float(since_first[code == place].mean()) for place in np.unique(code)}
    names = sorted(lateness, key=lambda name: (lateness[name], name))
    if all(name.isdigit() for name in names):
        return sorted(names, key=int, reverse=int(names[0]) > int(names[-1]))
    return names


def parse_transitions(given: str | Sequence[Sequence[object]]) -> list[tuple[str, str]]:
    """The pairs of states in "new:worn,worn:failed", or in a list of pairs."""
    pairs = [pair.split(":") for pair in given.split(",") if pair.strip()] if isinstance(given, str) else given
    found = [tuple(label(str(name).strip()) for name in pair) for pair in pairs]
    for pair in found or [()]:
        if len(pair) != 2 or not all(pair) or pair[0].casefold() == pair[1].casefold():
            message = f"expected FROM:TO with two different states, got {quoted(':'.join(pair))}"
            raise InputError(Fault(message, file="--transitions"))
    return [(source, target) for source, target in found]

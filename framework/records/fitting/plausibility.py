"""Tests of how a table was read against what it holds."""

import math
import re
from collections.abc import Iterator

import numpy as np
from scipy import special

from wearwise.contracts.fitting import Array, Indices
from wearwise.records.fitting.columns import Columns
from wearwise.records.tables import headers, outcomes, qualifiers, series
from wearwise.records.tables.column import Column
from wearwise.records.tables.table import Table, lines_text
from wearwise.spec.errors import Fault

_BY_CHANCE = 0.05
_LARGEST_LOGARITHM = 25


def running_totals(columns: Columns, ages: Array, failed: Array, entry: Array) -> Iterator[Fault]:
    """Each row is taken as a life from new. It is a fault where a unit's rows look like one running total instead."""
    for column in columns.others:
        header, named_so = column.header, headers.names_assets(column.header)
        if not (named_so or _may_name_units(column)):
            continue
        rows, names = _repeated(_one_unit_each(columns, column), ages)
        if not len(rows) or _are_episodes(names, ages[rows], entry[rows]):
            continue
        if not named_so and _are_groups(names, ages[rows], failed[rows]):
            continue
        name = column.texts[column.codes[rows[0]]]
        has_one_start = named_so and "start" in columns.roles
        if has_one_start or _are_totals(names, ages[rows], failed[rows]):
            yield from columns.table.error(
                f"{name} has several rows in {header!r}, and the times look like a running total since it was new, "
                "whereas each row is fitted as a life from new. Give --repairs new, minimal or imperfect. "
                f"If the rows are separate lives already, give --ignore {header!r}",
                int(rows[0]),
            ).faults
        elif named_so:
            columns.table.notes.append(f"Names such as {name} repeat in {header!r}; each row was taken as a new life.")


def _may_name_units(column: Column) -> bool:
    """Whether a column whose header does not say so could hold the names of units, and not of groups or causes."""
    if headers.names_groups(column.header) or headers.mentions(column.header, headers.EVENT_WORDS):
        return False
    in_words = not column.is_numeric and not any(map(outcomes.mentions_outcome, column.few_texts[:100]))
    return (in_words or column.index == 0) and series.could_name_units(column)


def _repeated(names: Indices, ages: Array) -> tuple[Indices, Indices]:
    """The rows whose names come more than once, by name and then in their own order, and those names."""
    rows = np.flatnonzero((names >= 0) & ~np.isnan(ages))
    rows = rows[np.argsort(names[rows], kind="stable")]
    rows = rows[np.bincount(names[rows])[names[rows]] > 1]
    return rows, names[rows]


def _one_unit_each(columns: Columns, column: Column) -> Indices:
    """A code for each row's unit. A name with another start is a new unit, and merged cells are filled down."""
    codes = column.codes
    if codes[0] >= 0 and np.count_nonzero(codes >= 0) == len(column.texts) > 1:
        codes = np.maximum.accumulate(codes)
    if "start" not in columns.roles:
        return codes
    return np.where(codes < 0, -1, series.combined(codes, columns["start"].codes))


def _are_groups(names: Indices, ages: Array, failed: Array) -> bool:
    """Whether the names cannot be units': a unit runs only once, and its first life is about as long as its others."""
    if np.bincount(names, failed == 0).max() > 1:
        return True
    order = np.lexsort((ages, names))
    follows = np.diff(names[order], prepend=-1) == 0
    return bool(ages[order][~follows].mean() > 3 * np.diff(ages[order], prepend=0)[follows].mean())


def _are_episodes(names: Indices, ages: Array, entry: Array) -> bool:
    """Whether each of a unit's rows comes under watch after the one before has ended, so that no time counts twice."""
    order = np.lexsort((ages, names))
    follows = np.diff(names[order]) == 0
    return bool((entry[order][1:] >= ages[order][:-1])[follows].all())


def _are_totals(names: Indices, ages: Array, failed: Array) -> bool:
    """Whether the times of each name rise from row to row, or show in another order that they add up."""
    steps = np.diff(ages)[np.diff(names) == 0]
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    if rises > 9 * falls:
        return True
    sizes = np.bincount(names)
    oldest = np.zeros(names.max() + 1)
    np.maximum.at(oldest, names, ages)
    running = failed == 0
    if running.any():  # in a total, the row of a unit that still runs is its oldest
        chance = math.exp(-np.log(sizes[np.unique(names[running])]).sum())
        return bool((ages == oldest[names])[running].all()) and (chance < _BY_CHANCE or not rises)
    return not rises and falls > 0 and math.exp(-special.gammaln(sizes + 1).sum()) < _BY_CHANCE


def check_header_is_of_lives(columns: Columns, ages: Array) -> None:
    """Question times whose header says that they are a running total, or logarithms."""
    header, known = columns["time"].header, ages[~np.isnan(ages)]
    if qualifiers.says_logarithm(header) and known.max(initial=0) < _LARGEST_LOGARITHM:
        columns.question("time", f"{header!r} seems to hold logarithms of the lives", "Give the lives themselves")
    if not qualifiers.says_running_total(header) or columns.roles.keys() & {"start", "entry", "count"}:
        return
    one_row_each = any(headers.names_assets(column.header) and not column.repeats for column in columns.others)
    if not one_row_each and len(known) > 2 and (np.diff(known) > 0).all():
        finding = f"{header!r} looks like a running total of one unit, whereas each row is fitted as a life from new"
        columns.question("time", finding, "Give the length of each life instead")


def check_survivors_have_times(columns: Columns, ages: Array, failed: Array) -> None:
    """Survivors that are left out make the lives look shorter than they are."""
    table = columns.table
    lacking = np.isnan(table.times(columns.roles["time"])[0]) & np.isnan(ages)
    survivors = failed == 0
    if survivors.sum() > 1 and lacking[survivors].all():
        expected = "the age that the unit has reached, as lives look too short without the survivors"
        table.refuse(columns.roles["time"], survivors, expected)
    if (np.isnan(ages) & (survivors | ("event" not in columns.roles))).any():
        table.notes.append("Lives look too short if units that still work are left out: give the age of each.")


def note_missing_codes(table: Table, values: Array, rows: Indices) -> None:
    """Warn of a number such as 999, far above the rest, which often stands for a missing one."""
    largest = np.nanmax(values, initial=0)
    others = values[values < largest]
    if len(others) > 2 and re.fullmatch(r"99+(\.9+)?", f"{largest:.15g}") and largest > 5 * others.max():
        where = lines_text(table.lines[rows[values == largest]])
        table.notes.append(f"{largest:g} was taken as it stands, on {where}. If it means missing, empty the cell.")


def check_header_is_of_wear(columns: Columns) -> None:
    """Stop at readings whose header says that they are a thickness, a rate or an increment."""
    for index in columns.values:
        if headers.says_thickness(header := columns.table.headers[index]):
            raise columns.table.error(series.thickness_message(f"the column {header!r} seems to hold a thickness"))
        series.check_is_total_wear(columns.columns[index])


def note_older_read_less(table: Table, ages: Array, readings: Array) -> None:
    """Warn where the units' first readings go down with their ages: a thickness that was read once has no steps."""
    if len(ages) < 5 or np.ptp(ages) == 0 or np.ptp(readings) == 0:
        return
    correlation = np.corrcoef(ages / ages.max(), readings / np.abs(readings).max())[0, 1]
    if correlation * math.sqrt(len(ages) - 1) < -1.9:  # by chance, a correlation has the variance 1 / (n - 1)
        table.notes.append(series.thickness_message("Older units have lower first readings") + ".")


def check_steps_are_wear(table: Table, before: Array, after: Array, rows: Indices, as_wear: bool) -> None:
    """Stop at readings that mostly fall, or that drop as after a repair. `rows` are those of the later readings."""
    steps = after - before
    if not as_wear and series.fall_mostly(steps):
        finding = f"the readings fall in {np.count_nonzero(steps < 0):,} of {len(steps):,} steps"
        raise table.error(series.thickness_message(finding), int(rows[np.argmax(steps < 0)]))
    if len(fallen := drops(before, after)):
        others = f" ({lines_text(table.lines[rows[fallen]])})" if len(fallen) > 1 else ""
        raise table.error(
            f"the reading falls from {before[fallen[0]]:g} to {after[fallen[0]]:g}{others}, far more than readings "
            "scatter. After a repair or a replacement, give the unit a new name; or give --repairs new",
            int(rows[fallen[0]]),
        )


def drops(before: Array, after: Array) -> Indices:
    """The steps in which the wear falls by over half, and by more than errors of reading would explain."""
    steps = after - before
    if np.count_nonzero(steps > 0) < 3:
        return np.zeros(0, dtype=np.int64)
    # The largest of n normal errors is near sqrt(2 log n) deviations; 90 % of their sizes are below 1.645.
    deviation = np.quantile(steps[steps > 0], 0.9) / 1.645
    return np.flatnonzero((steps < -(math.sqrt(2 * math.log(len(steps))) + 1) * deviation) & (after < before / 2))

"""From a table with a row for each life to checked records."""

import attrs
import numpy as np

from wearwise.contracts.fitting import Array, Indices, Lifetimes
from wearwise.records.fitting import bounds, events, modes, plausibility, unused
from wearwise.records.fitting.ages import ages, are_ages, complete, moment, time_label
from wearwise.records.fitting.columns import Columns
from wearwise.records.fitting.lives import BoundedLives, Mask
from wearwise.records.fitting.request import Request
from wearwise.records.plant.options import Moment
from wearwise.records.tables.table import lines_text
from wearwise.spec.errors import refuse


def lifetimes(columns: Columns, request: Request) -> tuple[Lifetimes, Indices]:
    """The lives, and the row of the table that each came from."""
    table, roles = columns.table, columns.roles
    if not are_ages(columns):
        raise table.error("a date is no lifetime by itself; name the column of installation dates with --start")
    lower, upper, failed = _ends(columns, request)
    entry, count = _entries(columns, upper, request.plant.since), _counts(columns)
    totals = plausibility.running_totals(columns, upper, failed, entry) if (count == 1).all() else ()
    refuse([*unused.of_lifetimes(columns, failed), *totals])
    plausibility.check_header_is_of_lives(columns, upper)
    plausibility.check_survivors_have_times(columns, upper, failed)
    plausibility.note_missing_codes(table, upper, np.arange(len(upper)))
    if "entry" in roles:
        table.refuse(roles["entry"], (failed == 1) & (upper == entry) & (entry > 0), "an age below that of the failure")
    missing = {"a_time": np.isnan(upper), "an_event": np.isnan(failed), "a_count": ~(count > 0)}
    unwatched = (upper <= entry) & ((failed != 1) | (entry > 0))
    keep = complete(table, np.arange(len(upper)), **missing, any_time_in_service=unwatched)
    lower, upper = np.maximum(lower, entry)[keep], upper[keep]
    lives = Lifetimes(
        time=(lower + upper) / 2,
        failed=failed[keep] == 1,
        entry=entry[keep],
        count=count[keep],
        time_label=time_label(columns),
    )
    if (upper > lower).any():
        lives = BoundedLives(**attrs.asdict(lives, recurse=False), lower=lower, upper=upper)
    return lives, np.flatnonzero(keep)


def _ends(columns: Columns, request: Request) -> tuple[Array, Array, Array]:
    """The ages between which each life ends, and whether it ends in failure: 1, 0 or NaN."""
    table, roles = columns.table, columns.roles
    times = ages(columns)
    uppers = ages(columns, "upper") if "upper" in roles else np.full(len(times), np.nan)
    blank = np.isnan(table.times(roles["time"])[0]) & np.isnan(uppers)
    now = request.plant.now
    failed = _failures(columns, request, unended=np.isnan(uppers) if "upper" in roles else blank)
    if now is not None:
        times, failed = _closed(columns, now, blank, failed)
        blank &= failed != 0
    if columns.in_calendar:
        expected = (
            "the date of the failure, or the last on which the unit was known to work (--now gives all survivors one)"
        )
        table.refuse(roles["time"], blank, expected)
    return *bounds.read_bounds(columns, times, uppers, failed), failed


def _failures(columns: Columns, request: Request, unended: Mask) -> Array:
    """1, 0 or NaN for each row: by the event, else by the mode, else by whether its life has an end."""
    roles = columns.roles
    if "event" not in roles and "mode" in roles:
        if request.failed:
            return events.read_failures(columns, request.failed, role="mode")
        return modes.failures_by_mode(columns)
    if request.failed and "event" not in roles:
        raise columns.table.lacks("event", "the one that --failed speaks of")
    if "event" not in roles and ("upper" in roles or request.plant.now is not None):
        column = roles.get("upper", roles["time"])
        columns.details[column] = "an empty cell is a survivor"
        return np.where(unended, 0.0, 1.0)
    return events.read_failures(columns, request.failed)


def _closed(columns: Columns, given: Moment, blank: Mask, failed: Array) -> tuple[Array, Array]:
    """The ages and the failures as of --now: a survivor with no date has run until then, and so has a later failure."""
    table = columns.table
    now = moment(columns, given, "--now")
    times, dated = table.times(columns.roles["time"])
    if "upper" in columns.roles:
        raise table.error("--now is not for lives that lie between two bounds; give each survivor its lower bound")
    later = times >= now + 1 if dated and not now % 1 else times > now
    if later.any():
        table.notes.append(f"Taken as still running at --now, which is earlier: {lines_text(table.lines[later])}.")
    still_open = blank & (failed == 0)
    table.notes.append(f"--now closed the lives of the survivors that have no date, {still_open.sum():,} in all.")
    until = np.fmax(now, table.times(columns.roles["start"])[0])
    return ages(columns, instead=np.where(later | still_open, until, times)), np.where(later, 0.0, failed)


def _entries(columns: Columns, times: Array, since: Moment | None) -> Array:
    """The age at which each unit came under watch. An empty cell stands for 0."""
    table = columns.table
    if since is not None:
        if "entry" in columns.roles:
            raise table.error(f"--since and the column {columns['entry'].header!r} both say when the watch began")
        begun = np.fmax(moment(columns, since, "--since"), table.times(columns.roles["start"])[0])
        return np.nan_to_num(ages(columns, instead=begun))
    if "entry" not in columns.roles:
        return np.zeros(len(times))
    column = columns.roles["entry"]
    entries, dated = table.times(column)
    if dated or (columns.in_calendar and np.nanmin(columns["entry"].numbers, initial=np.inf) > 1800):
        if "start" not in columns.roles:
            raise table.error("an entry that is a date needs the column of installation dates; name it with --start")
        entries = ages(columns, "entry")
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

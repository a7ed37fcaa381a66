"""Whether a column with no role could change a fit. Each is judged by its header and by its values."""

from functools import partial

import attrs
import numpy as np

from wearwise.records.fitting import events
from wearwise.records.fitting.columns import COUNT, Columns
from wearwise.records.tables import headers, outcomes, series
from wearwise.records.tables.assignment import Doubt
from wearwise.records.tables.column import Column
from wearwise.records.tables.series import examples
from wearwise.records.tables.table import Array, lines_text
from wearwise.records.tables.work import mentions_work
from wearwise.spec.errors import Fault

_SMALL = 100
"""A column of counts has a number up to this."""
_FEW_VALUES = 6
_NEGLIGIBLE = 0.03
"""Entry ages that are on average below this share of their lives hardly change a fit."""
_CENSORING = headers.vocabulary("censor censored censoring cens truncation truncated trunc")


def of_lifetimes(columns: Columns, failed: Array) -> list[Fault]:
    """The faults of a table of lifetimes. `failed` is 1, 0 or NaN for each row."""
    judge = _Lifetimes(columns, columns.table.times(columns.roles["time"])[0], failed)
    of_events = [judge.event, judge.second_event, judge.censoring, judge.other_times]
    return columns.doubtful([series.doubt_units, *of_events, judge.count, judge.entry, judge.bound])


def of_series(columns: Columns, ages_matter: bool) -> list[Fault]:
    """The faults of wear readings and states. `ages_matter` if the fit depends on when each unit was new."""
    tests = [series.doubt_units, _work, _several_units]
    if len(columns.values) < 2:
        tests.append(partial(series.doubt_series, columns, "unit"))
    if ages_matter and "start" not in columns.roles:
        tests.append(_start)
    return columns.doubtful(tests)


def _says_yes(column: Column) -> bool:
    """Whether any of its cells is filled with more than a no."""
    return not column.few_texts or any(outcomes.flag(text) is not False for text in column.few_texts)


def _tells_of_outcome(remark: str) -> bool:
    return outcomes.mentions_outcome(remark) or outcomes.mentions_withdrawal(remark)


def _has_values_like_events(column: Column, variants: int) -> bool:
    """Whether it holds flags, outcomes or a few codes. `variants` counts its values, an empty cell among them."""
    texts = column.few_texts
    are_flags = outcomes.are_flags(texts)
    if are_flags and variants > 1:
        return True
    if headers.is_descriptive(column.header):
        return False
    most_codes = 2 if column.is_numeric else _FEW_VALUES
    are_codes = bool(texts) and 1 < variants <= most_codes and column.repeats
    return are_codes or events.holds_outcomes(column) or (are_flags and texts != ["1"])


def _work(column: Column) -> Doubt | None:
    remedy = "name it with --event and map its words with --code, or give a unit a new name after each repair"
    if found := [text for text in column.few_texts[:1000] if mentions_work(text)]:
        return Doubt(f"it may tell of repairs ({examples(found)})", remedy)
    if mentions_work(column.header) and not headers.is_descriptive(column.header) and _says_yes(column):
        return Doubt("it may tell of repairs", remedy)
    return None


def _several_units(column: Column) -> Doubt | None:
    if (
        COUNT.understands(column.header)
        and column.is_whole
        and not column.numbers_rows
        and column.known_numbers.max() > 1
    ):
        return Doubt("it may say how many units a row stands for", "give each unit rows of its own")
    return None


def _start(column: Column) -> Doubt | None:
    if column.is_numeric and not column.is_years and headers.START.rank(column.header) is not None:
        return Doubt("it may say when each unit was new", "name it with --start")
    return None


@attrs.frozen
class _Lifetimes:
    """The tests for a table of lifetimes. `times` are as the table has them, and `failed` is 1, 0 or NaN."""

    columns: Columns
    times: Array
    failed: Array

    def event(self, column: Column) -> Doubt | None:
        """With no column of events, every row is a failure. Anything that may say otherwise matters."""
        if self.columns.roles.keys() & {"event", "upper", "mode"}:
            return None
        texts, header = column.few_texts, column.header
        has_gaps = len(column.sample) < min(len(self.times), 1000)
        variants = len(texts) + has_gaps
        by_header = headers.mentions(header, headers.EVENT_WORDS) or outcomes.mentions_outcome(header)
        by_words = not column.is_numeric and any(map(_tells_of_outcome, texts[:1000]))
        if (by_header and variants > 0) or by_words or _has_values_like_events(column, variants):
            shown = f" ({examples(texts)})" if texts else ""
            remedy = "name it with --event, and its values that are failures with --failed, or name it with --mode"
            return Doubt(f"it may say which units failed{shown}", remedy)
        return None

    def second_event(self, column: Column) -> Doubt | None:
        """Another column that says which units failed must agree with the one that was taken."""
        if "event" not in self.columns.roles or not events.is_certain(column):
            return None
        own = np.array([*events.meanings(column), np.nan], dtype=np.float64)[column.codes]
        differs = np.abs(own - self.failed) == 1
        if not differs.any():
            self.columns.details[column.index] = f"it agrees with {self.columns['event'].header}"
            return None
        where = lines_text(self.columns.table.lines[differs])
        reason = f"it may say which units failed, though {self.columns['event'].header!r} says otherwise on {where}"
        return Doubt(reason, "name it with --event, and ignore the other")

    def censoring(self, column: Column) -> Doubt | None:
        """Only the event says how a life is censored, and only late entry is fitted of the truncations."""
        if "event" not in self.columns.roles or headers.is_descriptive(column.header) or events.is_certain(column):
            return None
        named_so = headers.mentions(column.header, _CENSORING) and outcomes.are_flags(column.few_texts)
        in_words = any(headers.mentions(text, events.OTHER_CENSORING) for text in column.few_texts[:_FEW_VALUES])
        if named_so or (in_words and len(column.few_texts) <= _FEW_VALUES):
            return Doubt("it may say how each life is censored", "put Failed, Right, Left or Interval in the event")
        return None

    def other_times(self, column: Column) -> Doubt | None:
        """A column that is filled just where the time is empty may have the ages of the survivors."""
        lacking = np.isnan(self.times)
        if "upper" not in self.columns.roles and lacking.any() and (np.isnan(column.numbers) != lacking).all():
            remedy = "put all the times in one column, and Failed or Censored in another"
            return Doubt("it may have the times of the rows that lack one", remedy)
        return None

    def _is_open(self, column: Column) -> bool:
        """Whether it holds numbers of which nothing is known."""
        is_time = headers.TIME.understands(column.header)
        known = headers.is_descriptive(column.header) or is_time or outcomes.are_flags(column.few_texts)
        return column.is_numeric and not known and not column.numbers_rows

    def count(self, column: Column) -> Doubt | None:
        """A column of small whole numbers, or one headed as a count, may weigh the rows."""
        if "count" in self.columns.roles or not len(column.known_numbers) or (column.known_numbers == 1).all():
            return None
        named_so = headers.mentions(column.header, headers.COUNT_WORDS) or COUNT.understands(column.header)
        small = column.is_whole and column.known_numbers.min() <= _SMALL and np.ptp(column.known_numbers) > 0
        if (named_so and column.is_whole) or (small and self._is_open(column)) or column.header.lower() == "weight":
            return Doubt("it may say how many units each row stands for", "name it with --count")
        return None

    def entry(self, column: Column) -> Doubt | None:
        """Times that fall within the lives may be those at which the units came under watch."""
        if "entry" in self.columns.roles:
            return None
        named_so = headers.mentions(column.header, headers.ENTRY_WORDS) or headers.START.rank(column.header) is not None
        if self.columns.in_calendar:
            suspect = (column.is_dated or column.is_years) and (named_so or self._lies_within_lives(column))
        else:
            suspect = self._never_exceeds_times(column, named_so)
        if not suspect:
            return None
        remedy = "name it with --entry"
        if "start" not in self.columns.roles:
            remedy += ", or with --start if the unit was new then"
        return Doubt("it may say when each unit came under watch", remedy)

    def _never_exceeds_times(self, column: Column, named_so: bool) -> bool:
        if not column.is_numeric or column.is_years:
            return False
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = column.numbers / self.times
        shares = shares[shares > 0]
        if named_so:  # perhaps in another unit
            return bool(len(shares))
        within = len(shares) > 0 and shares.max() <= 1 and shares.min() < 1 and column.known_numbers.min() >= 0
        return bool(self._is_open(column) and within and shares.mean() > _NEGLIGIBLE)

    def _lies_within_lives(self, column: Column) -> bool:
        table, roles = self.columns.table, self.columns.roles
        if "start" not in roles or headers.is_descriptive(column.header):
            return False
        moments, starts = column.moments, table.times(roles["start"])[0]
        return bool(((moments > starts) & (moments < self.times)).any() and not (moments > self.times).any())

    def bound(self, column: Column) -> Doubt | None:
        """The other end of an interval is never below the time, and not far above it."""
        if not self._is_open(column) or column.is_years or "upper" in self.columns.roles:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = column.numbers / self.times
        shares = shares[np.isfinite(shares)]
        above = len(shares) > 0 and shares.min() >= 1 and shares.max() > 1 and np.median(shares) < 5
        if above or headers.mentions(column.header, headers.BOUND_WORDS):
            return Doubt("it may bound each life", "name the bounds with --lower and --upper")
        return None

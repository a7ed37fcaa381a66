"""Which rows of a table of lifetimes are failures."""

from collections.abc import Sequence

import numpy as np

from wearwise.records.tables import outcomes
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import EVENT_WORDS, Role, is_descriptive, mentions
from wearwise.records.tables.names import key, label
from wearwise.records.tables.table import Array
from wearwise.spec.errors import listed, unknown

EVENT = Role("event", ("event failed failure censored suspended", "status outcome"))
_STATUS = Role("event", ("status outcome",))
"""By the custom of survival analysis, a 1 under these is a failure."""
OTHER_CENSORING = frozenset({"left", "interval", "leftcensored", "intervalcensored"})


def holds_outcomes(column: Column) -> bool:
    """Whether all its values are words such as Failed, S or "not failed"."""
    texts = column.few_texts
    return bool(texts) and not outcomes.is_true_false(texts) and all(outcomes.outcome(x) is not None for x in texts)


def holds_censoring(column: Column) -> bool:
    """Whether its values say how each life is censored, with Left or Interval among them, and are not sides."""
    keys = set(map(key, column.few_texts))
    if keys.isdisjoint(OTHER_CENSORING) or None in meanings(column):
        return False
    return not keys <= {"left", "right"} or mentions(column.header, EVENT_WORDS)


def is_certain(column: Column) -> bool:
    """Whether it surely says which units failed: by its words, or by a header that says what its 1 or yes means."""
    texts, polarity = column.few_texts, outcomes.yes_means_failed(column.header)
    if outcomes.are_flags(texts):
        return polarity is not None
    if not holds_outcomes(column):
        return holds_censoring(column)
    seen = set(map(outcomes.outcome, texts))
    named_so = polarity is not None or _STATUS.understands(column.header)
    return named_so or len(seen) == 2 or (seen == {True} and not is_descriptive(column.header))


def event_columns(columns: Sequence[Column]) -> list[Column]:
    """Those that may be taken as the event unasked, the surest first."""
    certain = sorted(filter(is_certain, columns), key=lambda column: EVENT.rank(column.header) is None)
    customary = [
        column
        for column in columns
        if _STATUS.understands(column.header) and (column.is_numeric or not outcomes.are_flags(column.few_texts))
    ]
    return certain or customary or [c for c in columns if outcomes.yes_means_failed(c.header) is not None]


def meanings(column: Column) -> list[bool | None]:
    """Whether each of the column's values is a failure. Unless the header says otherwise, 1 or yes is one."""
    yes_is_failure = outcomes.yes_means_failed(column.header) is not False
    if outcomes.is_true_false(column.texts):
        return [(text.lower() == "t") == yes_is_failure for text in column.texts]
    flags = map(outcomes.flag, column.texts)
    return [
        _outcome(text) if flag is None else flag == yes_is_failure
        for text, flag in zip(column.texts, flags, strict=True)
    ]


def _outcome(text: str) -> bool | None:
    """A life that is censored on the left, or in an interval, has ended in failure."""
    return True if key(text) in OTHER_CENSORING else outcomes.outcome(text)


def read_failures(assignment: Assignment, failed: Sequence[str], role: str = "event") -> Array:
    """1, 0, or NaN where the cell is empty. `failed` has the values that the user has named as failures."""
    table = assignment.table
    if role not in assignment.roles:
        table.notes.append("Every row was taken as a failure. If some units still work, give --event.")
        return np.ones(len(table.lines))
    column = assignment[role]
    meant = as_named(column, failed) if failed else meanings(column)
    unclear = np.array([*(meaning is None for meaning in meant), False])[column.codes]
    if unclear.any() and column.is_whole and outcomes.yes_means_failed(column.header) is not None:
        expected = (
            "1 or 0 (--failed names the codes of failures; numbers of units need a row for each outcome, and --count)"
        )
        table.refuse(column.index, unclear, expected)
    table.refuse(column.index, unclear, "1 or Failed, or 0 or Censored (--failed names the values that are failures)")
    empty = np.nan
    if [text.lower() for text in column.texts] == ["x"] or (failed and all(meant)):
        empty = float(not meant[0])
    elif len({*meant}) == 1:  # empty cells may well stand for the other outcome
        table.refuse(column.index, column.codes < 0, "a word or number in every row, such as Failed or Censored")
    tell(assignment, column, meant, guessed=not failed)
    return np.array([*meant, empty], dtype=np.float64)[column.codes]


def as_named(column: Column, failed: Sequence[str]) -> list[bool | None]:
    """Whether each of the column's values is among those that the user has named as failures."""
    known = [text.casefold() for text in column.texts]
    names = [
        label(part.strip()) for name in failed for part in ([name] if name.casefold() in known else name.split(","))
    ]
    for name in names:
        if name.casefold() not in known:
            raise column.table.error(f"--failed: {unknown('value', name, column.texts)}")
    return [text in map(str.casefold, names) for text in known]


def tell(assignment: Assignment, column: Column, meant: Sequence[bool | None], guessed: bool) -> None:
    """State the reading beside the column's role, and warn where it rests on custom or on a negated header."""
    failures = [text for text, meaning in zip(column.texts, meant, strict=True) if meaning]
    if failures:
        assignment.details[column.index] = f"{listed(sorted(failures), 'or', most=4)} is a failure"
    if not guessed or holds_outcomes(column) or holds_censoring(column):
        return
    polarity, notes = outcomes.yes_means_failed(column.header), assignment.table.notes
    if polarity is None:
        notes.append(f"In {column.header!r}, 1 or yes was taken to mean that the unit failed. --failed says otherwise.")
    elif not polarity:
        notes.append(f"In {column.header!r}, 1 or yes was taken to mean that the unit had not failed.")

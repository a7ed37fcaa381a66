"""The column of times, and whether those are ages or moments in the calendar."""

from collections.abc import Sequence

from wearwise.records.tables import outcomes, qualifiers
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.records.tables.conversion import unit_of
from wearwise.records.tables.headers import START, TIME, is_descriptive, mentions, vocabulary

_AGE_WORDS = vocabulary("age life lifetime duration ttf")


def _may_be_times(column: Column) -> bool:
    """Whether it has numbers or dates in it, and is no column of 1 and 0 such as "in service"."""
    if outcomes.yes_means_failed(column.header) is not None and outcomes.are_flags(column.few_texts):
        return False
    return (
        column.is_numeric
        or not column.sample
        or any(character.isdigit() for text in column.sample[:200] for character in text)
    )


def _may_be_ages(column: Column) -> bool:
    """Whether it has dates, or numbers of which nothing else is known."""
    known = is_descriptive(column.header) or column.numbers_rows or outcomes.are_flags(column.few_texts)
    return not known and (column.is_numeric or column.is_dated)


def check_counts_from_new(assignment: Assignment) -> None:
    """Stop at times of visits that count from the visit before. If the user has named them, only warn."""
    time = assignment["time"]
    if time.is_numeric and qualifiers.says_since_last(time.header):
        finding = f"{time.header!r} seems to count from the visit before, and the times must count from new"
        assignment.question("time", finding, "Add them up for each unit")


def possible_starts(assignment: Assignment) -> list[Column]:
    """The unused columns that say when a unit was new."""
    named = [column for column in assignment.others if START.rank(column.header) is not None]
    return assignment.candidates(START, filter(_may_be_times, named))


def find_time(assignment: Assignment, among: Sequence[Column]) -> bool:
    """Give the time its column: by the header, or else the only one of dates."""
    among = [column for column in among if START.rank(column.header) is None]
    named = [column for column in among if TIME.rank(column.header) is not None]
    if any(_may_be_ages(column) for column in among):
        named = [column for column in named if column.is_dated or not qualifiers.says_other_duration(column.header)]
    if assignment.find(TIME, list(filter(_may_be_times, named)) or named):
        return True
    dated = [column for column in among if column.is_dated]
    return len(dated) == 1 and assignment.give("time", dated)


def match_start_to_time(assignment: Assignment) -> None:
    """Beside dates, a start such as 45322 is a spreadsheet's date."""
    if "start" in assignment.roles and assignment.table.times(assignment.roles["time"])[1]:
        assignment.table.expect_dates(assignment.roles["start"])


def in_calendar(column: Column, bare_years: bool = True) -> bool:
    """Whether it holds dates or calendar years. With `bare_years`, 2015 is a year even if the header has no unit."""
    times, dated = column.table.times(column.index)
    if dated:
        return True
    if unit := unit_of(column.table, column.index):
        return unit.name == "year" and bool((times > 1800).any()) and not (times <= 1800).any()
    recent = bool((times > 1900).any()) and not ((times < 1900) | (times > 2100)).any()
    return recent and bare_years and not mentions(column.header, _AGE_WORDS)

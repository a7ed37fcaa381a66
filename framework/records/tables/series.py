"""Repeated observations: which columns tell one unit's series from another's, and what else may matter."""

from collections.abc import Sequence

import numpy as np

from wearwise.records.tables import headers, outcomes, qualifiers
from wearwise.records.tables.assignment import Assignment, Doubt
from wearwise.records.tables.column import Column
from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.table import Indices, distinct
from wearwise.records.tables.work import mentions_work
from wearwise.spec.errors import listed


def combined(first: Indices, second: Indices) -> Indices:
    """A code for each pair of codes, which may be -1."""
    return np.unique((first + 1) * (second.max() + 2) + second + 1, return_inverse=True)[1]


def _count(codes: Indices) -> int:
    return len(np.unique(codes))


def could_name_units(column: Column) -> bool:
    """Whether its values could be the names of units: they are no events, and its header says nothing else."""
    if not column.holds_names or headers.names_details(column.header) or len(column.texts) < 2:
        return False
    named_so = headers.is_descriptive(column.header)
    words = column.texts[:50]
    events = outcomes.are_flags(words) or all(outcomes.outcome(x) is not None or mentions_work(x) for x in words)
    return named_so or not (events or column.is_years)


def _names_owners(column: Column) -> bool:
    """Whether its header says that it names assets, or places on them."""
    return headers.names_places(column.header) or headers.names_assets(column.header)


def _divides_into_series(column: Column, times: Indices) -> bool:
    """Whether its values repeat, and none of them has a time twice. `times` has a code for each row's time."""
    codes = np.maximum.accumulate(column.codes) if (column.codes < 0).any() else column.codes  # merged cells
    most_names = len(codes) * (0.5 if column.is_numeric else 0.8)
    if column.codes[0] < 0 or len(column.texts) > most_names:
        return False
    return _count(combined(codes, times)) == len(times)


def find_names(assignment: Assignment, role: str) -> bool:
    """Give the role to the column whose values divide the rows into series, in none of which a time comes twice."""
    names = list(filter(could_name_units, assignment.others))
    if named_so := list(filter(_names_owners, names)):
        return assignment.give(role, named_so[:1])
    _, times = distinct(assignment.table.columns[assignment.roles["time"]])
    possible = [column for column in names if _divides_into_series(column, times)]
    if _count(times) == len(times):  # the rows may be one unit's
        possible = [c for c in possible if c.index == 0 or (not c.is_numeric and alternates(assignment, c))]
    return assignment.give(role, possible)


def owner_codes(assignment: Assignment, role: str) -> Indices:
    """A code for each row's unit. With no column in the role, all the rows are one unit's."""
    if role not in assignment.roles:
        return np.zeros(len(assignment.table.lines), dtype=np.int64)
    return assignment.table.owners(*assignment.owners(role))[1]


def divides_owners(column: Column, owners: Indices) -> bool:
    """Whether a unit has several of the column's values."""
    filled = column.codes >= 0
    return bool(filled.any()) and _count(combined(owners[filled], column.codes[filled])) > _count(owners[filled])


def add_places(assignment: Assignment, role: str) -> None:
    """Where a unit is read at several places, or one name serves at several sites, each is a unit of its own."""
    for column in assignment.others if role in assignment.roles else ():
        header = column.header
        if not _names_owners(column) or not column.holds_names:
            continue
        owners = owner_codes(assignment, role)
        revisited = _count(combined(owners, column.codes)) < len(owners)
        if (column.codes >= 0).all() and divides_owners(column, owners) and (revisited or headers.names_places(header)):
            assignment.further[column.index] = role


def doubt_series(assignment: Assignment, role: str, column: Column) -> Doubt | None:
    """Whether the column may tell several series apart within what was taken as one unit's."""
    is_open = role not in assignment.roles or headers.is_descriptive(column.header)
    if not could_name_units(column) or (column.is_numeric and not is_open):
        return None
    owners, filled = owner_codes(assignment, role), column.codes >= 0
    if not divides_owners(column, owners):
        return None
    parts = _count(combined(owners[filled], column.codes[filled]))
    if not headers.names_places(column.header) and (not filled.all() or parts > len(owners) / 2):
        return None
    if not _names_owners(column) and not alternates(assignment, column, owners):
        return None
    names = [assignment[role].header] if role in assignment.roles else []
    return Doubt("it may name places that wear apart", f"give --{role} {','.join([*names, column.header])!r}")


def alternates(assignment: Assignment, column: Column, owners: Indices | None = None) -> bool:
    """Whether a unit comes back to a value that it had left. A grade that follows the wear does not."""
    owners = np.zeros(len(column.codes), dtype=np.int64) if owners is None else owners
    order = np.lexsort((assignment.table.times(assignment.roles["time"])[0], owners))
    parts = combined(owners, column.codes)[order]
    return int(np.count_nonzero(np.diff(parts))) + 1 > _count(parts)


def thicknesses(assignment: Assignment) -> list[Column]:
    """The unused columns of measured thicknesses."""
    numeric = (column for column in assignment.others if column.is_numeric)
    return [c for c in numeric if headers.says_thickness(c.header) and not headers.says_nominal(c.header)]


def of_single_units(columns: Sequence[Column]) -> list[Column]:
    """Of several columns of readings, those that neither number the rows nor sum up the others."""
    return [c for c in columns if not qualifiers.says_summary(c.header) and not _is_row_number(c)]


def _is_row_number(column: Column) -> bool:
    return column.index == 0 and column.numbers_rows and bool((np.diff(column.numbers) == 1).all())


def check_is_total_wear(column: Column) -> None:
    """Stop at a header that speaks of a rate of wear, or of the wear since the visit before."""
    if column.is_numeric and (qualifiers.says_rate(column.header) or qualifiers.says_since_last(column.header)):
        raise column.table.error(
            f"the column {column.header!r} seems to hold a rate or an increment, and a reading is all the wear since "
            "new. Give that instead. If the readings are wear as they stand, give --as-wear"
        )


def doubt_units(column: Column) -> Doubt | None:
    """Whether it may hold units of measure, which differ from row to row."""
    texts = [] if column.is_numeric else column.few_texts[:50]
    units = {unit_named(text) for text in texts if text.lower() not in ("s", "y")} - {None}
    is_named_so = headers.mentions(column.header, headers.vocabulary("unit units uom"))
    if len(texts) < 2 or not units or (headers.is_descriptive(column.header) and not is_named_so):
        return None
    if all(map(unit_named, texts)) or any(len(text) > 2 and unit_named(text) for text in texts):
        return Doubt(f"it may hold units of measure ({examples(texts)})", "write them as hours, months or mm")
    return None


def examples(texts: Sequence[str]) -> str:
    """The first few texts, quoted and cut short, for a message."""
    return listed((repr(text[:30]) for text in texts), most=3)


def fall_mostly(steps: np.ndarray) -> bool:
    """Whether readings go down as a rule, as a thickness does and no wear does."""
    falls = np.count_nonzero(steps < 0)
    return bool(falls > 1 and falls > np.count_nonzero(steps > 0) and steps.sum() < 0)


def thickness_message(finding: str) -> str:
    """The finding that readings may be a thickness, with the remedy."""
    return (
        f"{finding}, and wear is what has been lost. For a thickness, give its loss since new, or --nominal. "
        "If the readings are wear as they stand, give --as-wear"
    )

"""Which row of a file names its columns."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.records.tables import dates, names, numbers
from wearwise.records.tables.grid import Grid
from wearwise.records.tables.headers import Role
from wearwise.spec.errors import Fault, InputError

_HEADER_WITHIN = 60


def is_data(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return numbers.is_number(cell) or dates.match_date(cell) is not None


def as_numbers(cells: Sequence[str]) -> np.ndarray:
    """Roughly, to compare sizes by. NaN is no number."""
    return np.array([numbers.read_number(cell.replace(",", "."), "point") for cell in cells], dtype=np.float64)


def are_years(values: np.ndarray) -> bool:
    """Whether all could be calendar years."""
    return bool(((values >= 1900) & (values <= 2100) & (values % 1 == 0)).all())


def find_header(grid: Grid, file: str, line: int | None, roles: Sequence[Role], given: Collection[str]) -> int:
    """The header's place among the rows. The roles and the names that the user has `given` tell it from a title."""
    if line is not None:
        if line not in grid.lines[:-1]:
            raise InputError(Fault(f"--header-line: line {line} is empty, or has no rows below it", file=file))
        return int(np.argmax(grid.lines == line))
    rows = [list(filter(None, row)) for row in grid.cells[:_HEADER_WITHIN].tolist()]
    width = float(np.median((grid.cells[:2000] != "").sum(axis=1)))
    if (of_times := _header_of_times(grid, rows, width)) is not None:
        return of_times
    first_data = next((i for i in range(len(rows)) if _starts_data(rows[i : i + 8], width)), len(rows) - 1)
    best = _best_header(rows[: first_data + 1], width, roles, given)
    if best is None:
        message = "no row names the columns; add one, or give its line with --header-line"
        raise InputError(Fault(message, file=file, line=int(grid.lines[first_data])))
    return best


def _header_of_times(grid: Grid, rows: Sequence[Sequence[str]], width: float) -> int | None:
    """The place of the first full row, if it has times as headers."""
    first_full = next((i for i, row in enumerate(rows) if len(row) >= max(width - 1, 3)), None)
    if first_full is not None and _names_times(grid.cells[first_full : first_full + 30, :200].tolist()):
        return first_full
    return None


class _Merit(NamedTuple):
    """The signs that a row is the header, the weightiest first."""

    given_names: int
    is_full_of_text: bool
    usual_names: int
    different_cells: int


def _merit(row: Sequence[str], width: float, roles: Sequence[Role], given_keys: set[str]) -> _Merit:
    keys = {*map(names.key, row), *map(names.bare_key, row)}
    return _Merit(
        given_names=len(given_keys & keys),
        is_full_of_text=not any(map(is_data, row)) and len(row) >= width,
        usual_names=sum(any(role.rank(cell) is not None for cell in row) for role in roles),
        different_cells=len(set(row)),
    )


def _best_header(
    rows: Sequence[Sequence[str]], width: float, roles: Sequence[Role], given: Collection[str]
) -> int | None:
    """The place of the first row with the most merit; None if it has data in it and no sign of a header."""
    given_keys = set(map(names.key, given))
    merits = {
        place: _merit(row[:50], width, roles, given_keys)
        for place, row in enumerate(rows)
        if len(row) > width / 2 and not all(map(is_data, row))
    }
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    merit = merits[best]
    has_sign = merit.given_names or merit.is_full_of_text or merit.usual_names
    return best if has_sign or not any(map(is_data, rows[best])) else None


def _starts_data(rows: Sequence[Sequence[str]], width: float) -> bool:
    """Whether all these rows look like data. Details of an export, above the header, are fewer or narrower."""
    return all(len(row) >= width - 1 and len(row) > width / 2 and any(map(is_data, row)) for row in rows)


def _names_times(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row has times as headers, as in "tank, 2015, 2017", and is no row of data like those below."""
    places = [place for place, cell in enumerate(rows[0]) if is_data(cell)]
    top, *body = [[row[place] for place in places] for row in rows]
    below = list(filter(None, itertools.chain.from_iterable(body)))
    if len(top) < 2 or len({*top}) < len(top) or not below:
        return False
    if not any(map(is_data, rows[1])) and any(map(is_data, below)):  # the true header follows details of an export
        return False
    if all(map(dates.match_date, top)):
        return not any(map(dates.match_date, below))
    return _are_times(as_numbers(top), np.array(list(map(as_numbers, body))), below)


def _are_times(top: np.ndarray, readings: np.ndarray, cells: Sequence[str]) -> bool:
    """Whether the numbers of a top row are the times of the `readings` below, whose filled `cells` are given too."""
    if are_years(top):
        return not are_years(readings[0])
    if len(top) < 3 or len(readings) < 2 or not (np.diff(top) > 0).all():
        return False
    if np.isnan(readings).all():  # states in words, and no true header among them
        return len({*cells}) <= len(cells) / 2
    steps = np.diff(readings)
    rise_along_rows = np.count_nonzero(steps < 0) <= np.count_nonzero(steps >= 0) / 4
    evenly_spaced = np.allclose(np.diff(top, 2), 0)
    rounder = not (top % 1).any() and bool((np.nan_to_num(readings[:, 1:]) % 1).any(axis=0).all())
    last = readings[:, -1]
    of_another_size = not ((last > top[-1] / 3) & (last < 3 * top[-1])).any()
    return bool(rise_along_rows and (evenly_spaced or rounder or of_another_size))

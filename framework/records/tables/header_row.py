"""Which row of a file names its columns."""

from collections.abc import Collection, Sequence

import numpy as np

from wearwise.records.tables import dates, names, numbers
from wearwise.records.tables.grid import Grid
from wearwise.records.tables.headers import Role
from wearwise.spec.errors import Fault, InputError

_HEADER_WITHIN = 60


def is_data(cell: str) -> bool:
    return numbers.is_number(cell) or dates.match_date(cell) is not None


def as_numbers(cells: Sequence[str]) -> np.ndarray:
    """Roughly, to compare sizes by. NaN is no number."""
    return np.array([numbers.read_number(cell.replace(",", "."), "point") for cell in cells], dtype=np.float64)


def are_years(values: np.ndarray) -> bool:
    return bool(((values >= 1900) & (values <= 2100) & (values % 1 == 0)).all())


def find_header(grid: Grid, file: str, line: int | None, roles: Sequence[Role], given: Collection[str]) -> int:
    """The header's place among the rows. The roles and the names that the user has `given` tell it from a title."""
    if line is not None:
        if line not in grid.lines[:-1]:
            raise InputError(Fault(f"--header-line: line {line} is empty, or has no rows below it", file=file))
        return int(np.argmax(grid.lines == line))
    rows = [[cell for cell in row if cell] for row in grid.cells[:_HEADER_WITHIN].tolist()]
    width = float(np.median((grid.cells[:2000] != "").sum(axis=1)))
    first_full = next((i for i, row in enumerate(rows) if len(row) >= max(width - 1, 3)), None)
    if first_full is not None and _names_times(grid.cells[first_full : first_full + 30, :200].tolist()):
        return first_full
    wanted = set(map(names.key, given))

    def merit(index: int) -> tuple[int, ...]:
        row = rows[index][:50]
        named = len(wanted & {form(cell) for cell in row for form in (names.key, names.bare_key)})
        usual = sum(any(role.rank(cell) is not None for cell in row) for role in roles)
        return named, not any(map(is_data, row)) and len(row) >= width, usual, len(set(row)), -index

    first_data = next((i for i in range(len(rows)) if _starts_data(rows[i : i + 8], width)), len(rows) - 1)
    possible = [i for i in range(first_data + 1) if len(rows[i]) > width / 2 and not all(map(is_data, rows[i]))]
    best = max(possible, key=merit, default=None)
    if best is None or (any(map(is_data, rows[best])) and not any(merit(best)[:3])):
        message = "no row names the columns; add one, or give its line with --header-line"
        raise InputError(Fault(message, file=file, line=int(grid.lines[first_data])))
    return best


def _starts_data(rows: Sequence[Sequence[str]], width: float) -> bool:
    """Whether all these rows look like data. Details of an export, above the header, are fewer or narrower."""
    return all(len(row) >= width - 1 and len(row) > width / 2 and any(map(is_data, row)) for row in rows)


def _names_times(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row has times as headers, as in "tank, 2015, 2017", and is no row of data like those below."""
    places = [place for place, cell in enumerate(rows[0]) if is_data(cell)]
    top = [rows[0][place] for place in places]
    below = [row[place] for row in rows[1:] for place in places if row[place]]
    if len(top) < 2 or len({*top}) < len(top) or not below:
        return False
    if not any(map(is_data, rows[1])) and any(map(is_data, below)):  # the true header follows details of an export
        return False
    if all(map(dates.match_date, top)):
        return not any(map(dates.match_date, below))
    times = as_numbers(top)
    readings = np.array([as_numbers([row[place] for place in places]) for row in rows[1:]])
    if are_years(times):
        return not are_years(readings[0])
    if len(times) < 3 or len(rows) < 3 or not (np.diff(times) > 0).all():
        return False
    if np.isnan(readings).all():  # states in words, and no true header among them
        return len({*below}) <= len(below) / 2
    steps = np.diff(readings)
    rise_along_rows = np.count_nonzero(steps < 0) <= np.count_nonzero(steps >= 0) / 4
    evenly_spaced = np.allclose(np.diff(times, 2), 0)
    rounder = not (times % 1).any() and bool((np.nan_to_num(readings[:, 1:]) % 1).any(axis=0).all())
    last = readings[:, -1]
    unlike = not ((last > times[-1] / 3) & (last < 3 * times[-1])).any()
    return bool(rise_along_rows and (evenly_spaced or rounder or unlike))

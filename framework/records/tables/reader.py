"""From a file or a Python object to a table: find the header, and set aside the rows that are not data."""

import itertools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from wearwise.records.tables import names, qualifiers
from wearwise.records.tables.cells import TEXT, UNCALCULATED, Cells, cell_text
from wearwise.records.tables.conversion import take_units_from_cells
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.grid import Grid, read_grid
from wearwise.records.tables.header_row import as_numbers, find_header, is_data
from wearwise.records.tables.headers import Role
from wearwise.records.tables.table import Indices, Table, lines_text
from wearwise.runtime.files import PathLike
from wearwise.spec.errors import Fault, InputError, quoted

_IN_MEMORY = "the table"  # in a message, in the place of a file's name
_SUMMARIES = frozenset({"total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt"})


def read_table(
    source: Any, dialect: Dialect, roles: Sequence[Role], given: Collection[str] = (), shares_ignore: bool = False
) -> Table:
    """`source` is a path, a DataFrame, a mapping of columns or a list of rows that are mappings.

    The roles and the names that the user has `given` tell the header from a title. If the table `shares_ignore` with
    another, it need not have each column that is to be ignored.
    """
    is_file = isinstance(source, str | os.PathLike)
    table = _from_file(source, dialect, roles, given) if is_file else _from_memory(source, dialect)
    ignore = ignored_names(dialect, table)
    if shares_ignore:
        ignore = list(filter(table.has, ignore))
    table.ignored = frozenset(table.all_named(ignore, "ignore"))
    for column, cells in enumerate(table.columns):
        if column not in table.ignored and cells.dtype == TEXT:
            _refuse_uncalculated(table, column)
            take_units_from_cells(table, column)
    return table


def ignored_names(dialect: Dialect, *tables: Table) -> list[str]:
    """The columns that the user has set aside. A comma parts two, unless it is in a header of one of the tables."""
    given = [dialect.ignore] if isinstance(dialect.ignore, str) else list(map(str, dialect.ignore or ()))
    found = []
    for name in given:
        whole = any(names.key(name) == names.key(header) for table in tables for header in table.headers)
        found += [name] if whole else [part.strip() for part in name.split(",") if part.strip()] or [name]
    return found


def _from_file(path: PathLike, dialect: Dialect, roles: Sequence[Role], given: Collection[str]) -> Table:
    file, grid = str(path), read_grid(path, dialect)
    top = find_header(grid, file, dialect.header_line, roles, given)
    headers = [" ".join(cell.split()) for cell in grid.cells[top].tolist()]
    notes = list(grid.notes)
    if any(sum(map(is_data, row)) > 1 for row in grid.cells[:top].tolist()):
        notes.append(f"Line {grid.lines[top]} was taken as the header, and what is above it was left out.")
    body, lines = _body(grid, top, notes)
    if not len(body):
        raise InputError(Fault("there are no rows below the header", file=file, line=int(grid.lines[top])))
    last = max(index for index, header in enumerate(headers) if header)
    if grid.separator == "," and (spilt := np.strings.isdigit(body[:, last + 1 :]).any(axis=1)).any():
        message = "the row has more cells than the header; put a number with a comma in it between quotation marks"
        raise InputError(Fault(message, file=file, line=int(lines[spilt.argmax()])))
    used = [index for index, header in enumerate(headers) if header or (body[:, index] != "").any()]
    columns = [body[:, index] for index in used]
    named = [headers[index] or f"column {index + 1}" for index in used]
    return Table(file, named, columns, lines, dialect, grid.separator, int(grid.lines[top]), notes)


def _body(grid: Grid, top: int, notes: list[str]) -> tuple[Cells, Indices]:
    """The rows of data below the header, and their lines. The others are named in the notes."""
    body, lines = grid.cells[top + 1 :], grid.lines[top + 1 :]
    keep = np.ones(len(body), dtype=bool)
    for what, rows in _not_data(body, grid.cells[top]).items():
        if rows := [row for row in rows if keep[row]]:
            notes.append(f"Left out as {what}: {lines_text(lines[rows])}.")
            keep[rows] = False
    return (body, lines) if keep.all() else (body[keep], lines[keep])


def _refuse_uncalculated(table: Table, column: int) -> None:
    if table.separator is None and (rows := np.flatnonzero(table.columns[column] == UNCALCULATED)).size:
        raise table.error(
            f"{table.headers[column]}: formulas were never calculated, on {lines_text(table.lines[rows])}; open the "
            "workbook in a spreadsheet program and save it, or set the column aside with --ignore",
            int(rows[0]),
        )


def _not_data(body: Cells, header: Cells) -> dict[str, list[int]]:
    """The rows that people put among the data, by what they are."""
    if not len(body):
        return {}
    lone = (body != "").sum(axis=1) == 1 if (header != "").sum() > 1 else np.zeros(len(body), dtype=bool)
    first = int(np.argmax(header != ""))
    repeats = [int(row) for row in np.flatnonzero(body[:, first] == header[first]) if (body[row] == header).all()]
    remarks = np.flatnonzero(lone & np.strings.startswith(body[:, 0], "#")).tolist()
    summaries = []
    for row in range(len(body) - 1, max(len(body) - 20, 0), -1):  # up from the foot, as far as the last row of data
        cells = [cell for cell in body[row].tolist() if cell]
        if _SUMMARIES & {names.key(cell) for cell in cells if not is_data(cell)} or _sums_up(body, row):
            summaries.append(row)
        elif lone[row] and not is_data(cells[0]):
            remarks.append(row)
        else:
            break
    return {
        "a repeat of the header": repeats,
        "units": [0] * _starts_with_units(body),
        "a summary": summaries,
        "a remark": remarks,
    }


def _sums_up(body: Cells, row: int) -> bool:
    """Whether a row at the foot is named as a summary or a limit, or has no name and is the sum of those above."""
    name, above = str(body[row, 0]), body[:row]
    if name and not is_data(name):
        has_numbers = any(map(is_data, body[row].tolist()))
        return has_numbers and qualifiers.says_summary(name) and not (above[:, 0] == name).any()
    filled = np.flatnonzero(body[row] != "")
    if len(filled) != 1 or not 5 < row < 10_000:
        return False
    *parts, total = as_numbers(body[: row + 1, filled[0]].tolist())
    return bool(total > max(parts) and np.isclose(np.nansum(parts), total, rtol=1e-6, atol=0))


def _starts_with_units(body: Cells) -> bool:
    """Whether the first row is one such as "h, mm/s2", rather than data with faults in it."""
    top, below = body[0].tolist(), body[1:2000]
    if not len(below) or not any(map(is_data, below[0].tolist())):
        return False
    faulty = any(re.search(r"^\d|\d\d|[014-9]|^#.|^(inf|nan|n/a)$", cell.lower()) for cell in top)
    return not faulty and not any(cell and (below[:, index] == cell).any() for index, cell in enumerate(top))


def _from_memory(source: Any, dialect: Dialect) -> Table:
    for option in ("sheet", "header_line", "encoding"):
        if getattr(dialect, option) is not None:
            raise InputError(Fault(f"is not a file, and so has no {option}", file=_IN_MEMORY))
    headers, columns = [], []
    for name, values in _by_column(source).items():
        headers.append(str(name))
        columns.append(_cells(str(name), values))
    lengths = set(map(len, columns))
    if len(lengths) > 1:
        raise InputError(Fault("its columns differ in length", file=_IN_MEMORY))
    if not any(lengths):
        raise InputError(Fault("has no rows", file=_IN_MEMORY))
    return Table(_IN_MEMORY, headers, columns, np.arange(1, lengths.pop() + 1), dialect)


def _by_column(source: Any) -> Any:
    """A mapping or a DataFrame of the source's columns. A DataFrame's named index is among them."""
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        headers = dict.fromkeys(itertools.chain.from_iterable(source))
        return {header: [row.get(header) for row in source] for header in headers}
    if not hasattr(source, "items"):
        raise InputError(f"expected a path, a DataFrame, a mapping of columns or a list of rows, got {quoted(source)}")
    levels = getattr(getattr(source, "index", None), "names", ())
    if named_levels := [name for name in levels if name is not None]:
        return source.reset_index([name for name in named_levels if name not in source.columns])
    return source


def _cells(header: str, values: Any) -> Cells:
    """A column as floats where those hold it exactly, and else as text."""
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(Fault("expected a list of cells", (header,), _IN_MEMORY))
    are_small_integers = array.dtype.kind in "iu" and np.abs(array).max(initial=0) < 2**53
    if array.dtype.kind in "fb" or are_small_integers:
        return array.astype(np.float64)
    return np.array([cell_text(value).strip() for value in values], dtype=TEXT)

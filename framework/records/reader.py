"""From a file or a Python object to a table: find the header, and set aside the rows that are not data."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from wearwise.errors import Fault, InputError, quoted
from wearwise.records import dates, names, numbers
from wearwise.records.dialect import Dialect, calendar_unit, length_unit
from wearwise.records.cells import TEXT, Cells, cell_text
from wearwise.records.grid import Grid, read_grid
from wearwise.records.table import Table, distinct, lines_text

_HEADER_WITHIN = 60
_SUMMARIES = frozenset({"total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt"})


def read_table(source: Any, dialect: Dialect, roles: Sequence[names.Role], given: Collection[str] = ()) -> Table:
    """`source` is a path, a DataFrame, a mapping of columns or a list of rows that are mappings.

    The roles and the names that the user has `given` tell the header from a title.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source, dialect)
    file, grid = str(source), read_grid(source, dialect)
    top = _header(grid, file, dialect.header_line, roles, given)
    headers = [" ".join(cell.split()) for cell in grid.cells[top].tolist()]
    body, lines, notes = grid.cells[top + 1 :], grid.lines[top + 1 :], list(grid.notes)
    if any(sum(map(is_data, row)) > 1 for row in grid.cells[:top].tolist()):
        notes.append(f"Line {grid.lines[top]} was taken as the header, and what is above it was left out.")
    keep = np.ones(len(body), dtype=bool)
    for what, rows in _not_data(body, grid.cells[top]).items():
        if rows := [row for row in rows if keep[row]]:
            notes.append(f"Left out as {what}: {lines_text(lines[rows])}.")
            keep[rows] = False
    if not keep.all():
        body, lines = body[keep], lines[keep]
    if not len(body):
        raise InputError(Fault("there are no rows below the header", file=file, line=int(grid.lines[top])))
    last = max(index for index, header in enumerate(headers) if header)
    if grid.separator == "," and (spilt := np.strings.isdigit(body[:, last + 1 :]).any(axis=1)).any():
        message = "the row has more cells than the header; put a number with a comma in it between quotation marks"
        raise InputError(Fault(message, file=file, line=int(lines[spilt.argmax()])))
    used = [index for index, header in enumerate(headers) if header or (body[:, index] != "").any()]
    columns = [body[:, index] for index in used]
    named = [headers[index] or f"column {index + 1}" for index in used]
    for place, (header, cells) in enumerate(zip(named, columns, strict=True)):
        named[place], columns[place] = _unit_into_header(header, cells)
    return Table(file, named, columns, lines, dialect, grid.separator, int(grid.lines[top]), notes)


def _unit_into_header(header: str, cells: Cells) -> tuple[str, Cells]:
    """A spreadsheet's number format may have put the same unit after every number of a column."""
    first = next((cell for cell in cells[:200].tolist() if any(map(str.isdigit, cell))), "")
    if not (written := re.fullmatch(r"(.*\d)\s*([^\W\d]+)", first)) or not numbers.is_number(written[1]):
        return header, cells
    unit, stated = written[2], names.bracketed(header)
    meant, said = (length_unit(word) or calendar_unit(word) for word in (unit, stated))
    if not meant or said not in (None, meant) or (len(unit) == 1 and written[1] + unit == first):  # 1h may be a name
        return header, cells
    texts, codes = distinct(cells)
    bare = [text.removesuffix(unit).strip() if any(map(str.isdigit, text)) else text for text in texts]
    if not all(
        x != text and numbers.is_number(x) for x, text in zip(bare, texts, strict=True) if any(map(str.isdigit, text))
    ):
        return header, cells
    return header if said else f"{header} ({unit})", np.array(bare, dtype=TEXT)[codes]


def is_data(cell: str) -> bool:
    return numbers.is_number(cell) or dates.match_date(cell) is not None


def _header(grid: Grid, file: str, line: int | None, roles: Sequence[names.Role], given: Collection[str]) -> int:
    if line is not None:
        if line not in grid.lines[:-1]:
            raise InputError(Fault(f"--header-line: line {line} is empty, or has no rows below it", file=file))
        return int(np.argmax(grid.lines == line))
    rows = [[cell for cell in row if cell] for row in grid.cells[:_HEADER_WITHIN].tolist()]
    width = float(np.median((grid.cells[:2000] != "").sum(axis=1)))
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


def _not_data(body: Cells, header: Cells) -> dict[str, list[int]]:
    """The rows that people put among the data, by what they are."""
    if not len(body):
        return {}
    lone = (body != "").sum(axis=1) == 1 if (header != "").sum() > 1 else np.zeros(len(body), dtype=bool)
    first = int(np.argmax(header != ""))
    repeats = [int(row) for row in np.flatnonzero(body[:, first] == header[first]) if (body[row] == header).all()]
    summaries, remarks = [], np.flatnonzero(lone & np.strings.startswith(body[:, 0], "#")).tolist()
    for row in range(len(body) - 1, max(len(body) - 20, 0), -1):
        cells = [cell for cell in body[row].tolist() if cell]
        if _SUMMARIES & {names.key(cell) for cell in cells if not is_data(cell)}:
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


def _starts_with_units(body: Cells) -> bool:
    """Whether the first row is one such as "h, mm/s2", rather than data with faults in it."""
    top, below = body[0].tolist(), body[1:2000]
    if not len(below) or not any(map(is_data, below[0].tolist())):
        return False
    faulty = any(re.search(r"^\d|\d\d|[014-9]|^#.|^(inf|nan|n/a)$", cell.lower()) for cell in top)
    return not faulty and not any(cell and (below[:, index] == cell).any() for index, cell in enumerate(top))


def _from_memory(source: Any, dialect: Dialect) -> Table:
    file = "the table"
    if for_files := [name for name in ("sheet", "header_line", "encoding") if getattr(dialect, name) is not None]:
        raise InputError(Fault(f"is not a file, and so has no {for_files[0]}", file=file))
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        source = {name: [row.get(name) for row in source] for name in {n: None for row in source for n in row}}
    if not hasattr(source, "items"):
        raise InputError(f"expected a path, a DataFrame, a mapping of columns or a list of rows, got {quoted(source)}")
    if named_levels := [name for name in getattr(getattr(source, "index", None), "names", ()) if name is not None]:
        source = source.reset_index([name for name in named_levels if name not in source.columns])
    headers, columns = [], []
    for name, values in source.items():
        array = np.asarray(values)
        if array.ndim != 1:
            raise InputError(Fault("expected a list of cells", (str(name),), file))
        exact = array.dtype.kind in "fb" or (array.dtype.kind in "iu" and np.abs(array).max(initial=0) < 2**53)
        texts = [] if exact else [cell_text(value).strip() for value in values]
        columns.append(array.astype(np.float64) if exact else np.array(texts, dtype=TEXT))
        headers.append(str(name))
    lengths = set(map(len, columns))
    if len(lengths) != 1 or lengths == {0}:
        raise InputError(Fault("its columns differ in length" if len(lengths) > 1 else "has no rows", file=file))
    return Table(file, headers, columns, np.arange(1, lengths.pop() + 1), dialect)

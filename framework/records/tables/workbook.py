"""The rows of a sheet in an .xlsx workbook."""

import io
import itertools
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any
from xml.parsers import expat

from wearwise.records.tables.cells import MOST_BYTES, UNCALCULATED, cell_text, refuse_huge
from wearwise.runtime.files import MEGABYTE
from wearwise.spec.errors import Fault, InputError, listed, unknown

Rows = Iterator[tuple[int, list[str]]]
"""Each row's number, and its cells."""
_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384  # the size of a sheet in Excel


@contextmanager
def open_sheet(content: bytes, file: str, wanted: str | None) -> Iterator[tuple[Rows, tuple[str, ...]]]:
    """The rows of the wanted sheet, or of the only visible one that holds a table, and what the user must be told."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        outlines = _outlines(archive, file)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _only_table(book.worksheets, file) if wanted is None else _named(book.worksheets, file, wanted)
            path, notes = sheet._worksheet_path, []
            outline = outlines.get(path) or _Outline(archive.open(path), file)
            if wanted is None and len(book.worksheets) > 1:
                notes.append(f"Only the sheet {sheet.title!r} was read; --sheet names another.")
            if outline.hides:
                notes.append("The sheet has hidden rows or columns, and they were read like the others.")
            stale = bool(book.calculation and book.calculation.fullCalcOnLoad)
            yield _texts(sheet, outline.uncalculated(stale), outline.merged), tuple(notes)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        message = f"is damaged, or is not an .xlsx workbook ({type(error).__name__}); save it as .xlsx or CSV"
        raise InputError(Fault(message, file=file)) from None


class _Outline:
    """What openpyxl's streaming reader does not tell of a sheet. A sheet of impossible size is refused on the way.

    merged: by their first row, the column and the last row of the ranges that are merged downwards.
    """

    def __init__(self, source: IO[bytes], file: str) -> None:
        from openpyxl.utils import cell as references

        self.file, self.references = file, references
        self.hides = False
        self.merged: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self.saved: dict[tuple[int, int], str] = {}  # the value of each formula, by row and column
        self.row = self.rows = self.column = self.cells_in_row = self.widest = 0
        self.is_text = self.in_formula_value = False
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.ParseFile(source)

    def uncalculated(self, stale: bool) -> dict[int, list[int]]:
        """By row, the columns of formulas that no program has calculated.

        Libraries that write workbooks save either no value, or 0 for each in a book that is marked as `stale`.
        """
        placeholders = ("", "0") if stale and {*self.saved.values()} <= {"", "0"} else ("",)
        found = defaultdict(list)
        for (row, column), value in self.saved.items():
            if value in placeholders:
                found[row].append(column)
        return found

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("a workbook has no document type")

    def _start(self, tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.in_formula_value = tag == "v" and (self.row, self.column) in self.saved
        if tag == "c":
            self._start_cell(attributes)
        elif tag == "f" and self.column:
            self.saved[self.row, self.column] = "text" if self.is_text else ""
        elif tag == "row":
            self._start_row(attributes)
        elif tag == "mergeCell":
            column, top, _, bottom = self.references.range_boundaries(attributes["ref"])
            if top and bottom > top:
                self.merged[top].append((column, bottom))
        elif tag in ("extLst", "conditionalFormatting"):  # their formulas are of no cell
            self.column = 0
        if tag in ("row", "col") and attributes.get("hidden") in ("1", "true"):
            self.hides = True

    def _start_row(self, attributes: Mapping[str, str]) -> None:
        self.row = int(float(attributes.get("r", self.row + 1)))
        self.rows += 1
        self.column = self.cells_in_row = 0
        if max(self.row, self.rows) > _LAST_ROW:
            message = f"is damaged: it has a row {max(self.row, self.rows):,}, and a sheet ends at row {_LAST_ROW:,}"
            raise InputError(Fault(message, file=self.file))
        refuse_huge(self.rows * self.widest, self.file)

    def _start_cell(self, attributes: Mapping[str, str]) -> None:
        letters = attributes.get("r", "").rstrip("0123456789")
        self.column = self.references.column_index_from_string(letters) if letters else self.column + 1
        self.cells_in_row += 1
        self.widest = max(self.widest, self.column, self.cells_in_row)
        self.is_text = attributes.get("t") == "str"
        if self.widest > _LAST_COLUMN:
            message = f"is damaged: the row has more than the {_LAST_COLUMN:,} cells that a sheet allows"
            raise InputError(Fault(message, file=self.file, line=self.row))

    def _text(self, text: str) -> None:
        if self.in_formula_value:
            self.saved[self.row, self.column] += text.strip()


def _outlines(archive: zipfile.ZipFile, file: str) -> dict[str, _Outline]:
    """Those of the parts that are named as sheets, by their paths. They come first, as openpyxl has no limits."""
    if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
        raise InputError(Fault(f"unpacks to more than the limit of {MOST_BYTES // MEGABYTE} MB", file=file))
    paths = [path for path in archive.namelist() if path.endswith(".xml") and "sheet" in path.lower()]
    return {path: _Outline(archive.open(path), file) for path in paths}


def _values(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs state a size that is too small
    yield from sheet.iter_rows(values_only=True)


def _texts(sheet: Any, uncalculated: Mapping[int, list[int]], merged: Mapping[int, list[tuple[int, int]]]) -> Rows:
    """A cell that is merged downwards stands in each of its rows."""
    carried: dict[int, tuple[int, str]] = {}  # by column, the last row and the text
    for line, values in enumerate(_values(sheet), 1):
        cells = dict.fromkeys(uncalculated.get(line, ()), UNCALCULATED)
        cells |= {column: text for column, (last, text) in carried.items() if line <= last}
        if not values:
            continue
        row = list(map(cell_text, values))
        row += [""] * (max(cells, default=0) - len(row))
        for column, text in cells.items():
            row[column - 1] = text
        carried |= {column: (last, row[column - 1]) for column, last in merged.get(line, ()) if column <= len(row)}
        while row and not row[-1]:
            row.pop()
        yield line, row


def _named(sheets: Sequence[Any], file: str, wanted: str) -> Any:
    for sheet in sheets:
        if sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    raise InputError(Fault(unknown("sheet", wanted, [sheet.title for sheet in sheets]), file=file))


def _only_table(sheets: Sequence[Any], file: str) -> Any:
    """The one visible sheet that holds a table. A hidden sheet is read only if it is named."""
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    tables = list(filter(_holds_table, visible))
    if len(tables) > 1:
        names = listed(repr(sheet.title) for sheet in tables)
        raise InputError(Fault(f"the sheets {names} each hold a table; choose one with --sheet", file=file))
    if tables:
        return tables[0]
    hidden = [sheet for sheet in sheets if sheet not in visible and (_holds_table(sheet) or not visible)]
    if hidden:
        names = listed(repr(sheet.title) for sheet in hidden)
        message = f"no visible sheet holds a table; to read a hidden one ({names}), name it with --sheet"
        raise InputError(Fault(message, file=file))
    return visible[0]


def _holds_table(sheet: Any) -> bool:
    head = itertools.islice(_values(sheet), 100)
    return sum(sum(cell is not None for cell in row) > 1 for row in head) > 1

"""Rows as the sheets of an Excel workbook."""

import datetime
import io
from collections.abc import Mapping, Sequence
from typing import Any

from wearwise.presentation.tabular import Row
from wearwise.presentation.text import harmless
from wearwise.runtime.files import PathLike, write_atomically
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.values import is_number

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
_WIDEST = 60


def write_workbook(path: PathLike, sheets: Mapping[str, Sequence[Row]]) -> None:
    """Write a sheet for each list of rows that is not empty. Text is stored as text, whatever it starts with."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        if len(rows) > _MOST_ROWS:
            raise InputError(Fault(f"a sheet cannot hold {len(rows):,} rows; name a .csv file", file=str(path)))
        if not rows:
            continue
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        columns = list(dict.fromkeys(name for row in rows for name in row))
        for number, name in enumerate(columns, 1):
            widest = max(len(row[name]) if isinstance(row.get(name), str) else 11 for row in rows[:200])
            sheet.column_dimensions[get_column_letter(number)].width = min(max(widest, len(name)) + 2, _WIDEST)
        sheet.append(columns)
        for row in rows:
            sheet.append([_cell(sheet, row.get(name)) for name in columns])
    content = io.BytesIO()
    book.save(content)
    write_atomically(path, content.getvalue())


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if value is None or is_number(value) or isinstance(value, datetime.date):
        return value
    cell = WriteOnlyCell(sheet, harmless(str(value))[:_MOST_CHARACTERS])
    cell.data_type = "s"
    if cell.value.lstrip()[:1] in ("=", "+", "-", "@"):
        cell.quotePrefix = True  # so that it stays text when it is edited
    return cell

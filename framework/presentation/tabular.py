"""Results as rows, for CSV files and DataFrames."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wearwise.runtime.files import PathLike, write_atomically
from wearwise.spec.errors import InputError
from wearwise.spec.values import as_text, is_number

if TYPE_CHECKING:
    import pandas as pd

    from wearwise.study.result import Solution

Row = Mapping[str, Any]


def solution_row(solution: "Solution", leading: Row | None = None) -> dict[str, Any]:
    """`leading` columns come first. A column whose name is taken says what it is, as in metrics.cost."""
    row = dict(leading or {})

    def put(group: str, name: str, value: Any) -> None:
        row[f"{group}.{name}" if name in row else name] = value

    for name, value in solution.decisions.items():
        if not (name in row and row[name] == value):
            put("decisions", name, value)
    for name, value in solution.metrics.items():
        put("metrics", name, value)
    row.update({f"errors.{name}": error for name, error in solution.errors.items()})
    row.update({f"limits.{name}": limit for name, limit in solution.limits.items()})
    for scenario, metrics in solution.scenarios.items():
        row.update({f"scenarios.{scenario}.{name}": value for name, value in metrics.items()})
    if solution.bounds:
        row.update({"bounds.lower": solution.bounds.lower, "bounds.upper": solution.bounds.upper})
    put("solution", "feasible", solution.feasible)
    if solution.labels:
        put("solution", "labels", "; ".join(solution.labels))
    return row


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if value is None or is_number(value):
        return value
    text = as_text(value)
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text


def csv_text(rows: Sequence[Row]) -> str:
    """The rows as CSV, with a column for every name that any row has."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def write_csv(path: PathLike, rows: Sequence[Row]) -> None:
    """In UTF-8, with the mark that spreadsheets need where the text is not plain ASCII."""
    text = csv_text(rows)
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def frame(rows: Sequence[Row]) -> "pd.DataFrame":
    """The rows as a DataFrame."""
    try:
        import pandas as pd
    except ImportError:
        raise InputError("a DataFrame needs pandas, which is not installed") from None
    return pd.DataFrame(list(rows))

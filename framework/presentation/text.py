"""Headings, paragraphs and tables as plain text for a terminal."""

import shutil
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any

from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.spec.values import as_text


def harmless(text: str) -> str:
    """Text with its control characters written out, so that it cannot steer a terminal."""
    steering = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in steering or c in "\u202a\u202b\u202d\u202e\u2066\u2067\u2068"
        else c
        for c in text
    )


def cell(value: Any) -> str:
    return "" if value is None else figure(value) if isinstance(value, float) else as_text(value)


def short_cell(value: Any) -> str:
    """As `cell`, to four digits: for a decision among many columns."""
    return figure(value, 4) if isinstance(value, float) else cell(value)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text)


def is_figure(text: str) -> bool:
    return text.lstrip("-+<≤ ")[:1].isdigit()


def _table(table: Table) -> str:
    body = [[harmless(cell(value)) for value in row] for row in table.rows]
    rows = [list(map(harmless, table.columns)), *body] if any(table.columns) else body
    columns = [index for index in range(len(table.columns)) if any(row[index] for row in body)]
    widths = {index: max(_width(row[index]) for row in rows) for index in columns}
    right = {index: all(is_figure(row[index]) for row in body if row[index]) for index in columns}
    lines = [harmless(table.title)] if table.title else []
    for row in rows:
        padded = ((row[index], " " * (widths[index] - _width(row[index])), right[index]) for index in columns)
        lines.append(("  " + "  ".join(pad + text if flush else text + pad for text, pad, flush in padded)).rstrip())
    return "\n".join(lines)


def render(parts: Iterable[Part]) -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    blocks = []
    for part in parts:
        if isinstance(part, Table):
            blocks.append(_table(part))
        elif isinstance(part, Heading):
            blocks.append(harmless(part.text))
        else:
            lines = (
                textwrap.fill(harmless(line), width, break_long_words=False, break_on_hyphens=False)
                for line in part.split("\n")
            )
            blocks.append("\n".join(lines))
    return "\n\n".join(block for block in blocks if block)

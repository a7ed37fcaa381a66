"""Headings, paragraphs and tables as plain text for a terminal."""

import shutil
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any

from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.spec.values import as_text

_CONTROL_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_DIRECTION_OVERRIDES = "\u202a\u202b\u202d\u202e\u2066\u2067\u2068"


def harmless(text: str) -> str:
    """Text with its control characters written out, so that it cannot steer a terminal."""
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in _CONTROL_CATEGORIES or character in _DIRECTION_OVERRIDES


def cell(value: Any) -> str:
    """A value as a table shows it."""
    return "" if value is None else figure(value) if isinstance(value, float) else as_text(value)


def short_cell(value: Any) -> str:
    """As `cell`, to four digits: for a decision among many columns."""
    return figure(value, 4) if isinstance(value, float) else cell(value)


def _width(text: str) -> int:
    """The columns that the text takes on a terminal."""
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text)


def is_figure(text: str) -> bool:
    """Whether the text starts as a number does, and so is aligned to the right."""
    return text.lstrip("-+<≤ ")[:1].isdigit()


def _table(table: Table) -> str:
    """A table in aligned columns. Those with nothing in them are left out."""
    body = [[harmless(cell(value)) for value in row] for row in table.rows]
    head = [list(map(harmless, table.columns))] if any(table.columns) else []
    columns = []
    for index in range(len(table.columns)):
        filled = [row[index] for row in body if row[index]]
        if filled:
            columns.append(_aligned([row[index] for row in head + body], right=all(map(is_figure, filled))))
    lines = [harmless(table.title)] if table.title else []
    for number in range(len(head) + len(body)):
        lines.append("".join("  " + column[number] for column in columns).rstrip())
    return "\n".join(lines)


def _aligned(texts: list[str], right: bool) -> list[str]:
    """The texts, padded to one width."""
    width = max(map(_width, texts))
    padded = []
    for text in texts:
        padding = " " * (width - _width(text))
        padded.append(padding + text if right else text + padding)
    return padded


def render(parts: Iterable[Part]) -> str:
    """The parts as text, wrapped to the terminal, with a blank line between them."""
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

"""A page as HTML. All text passes through the template's escaping; only drawings and the style sheet are markup."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from importlib import metadata, resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from wearwise.contracts.display import Plot, Table
from wearwise.presentation.report import drawing
from wearwise.presentation.report.page import Code, Item, Page
from wearwise.presentation.text import cell, harmless

_FIGURE = re.compile(r"[-+<≤±%.,e\d ]*( \(infeasible\))?")
MOST_ROWS = 100
MOST_COLUMNS = 30
MOST_TEXT = 60_000
MOST_DRAWING_BYTES = 1_800_000
_Row = list[tuple[str, bool]]  # each cell's text, and whether it is aligned to the right


def _plain(value: Any, most: int = 5000) -> Any:
    """Text cut to a length and made harmless. The template applies it to all that it prints."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return "\n".join(map(harmless, (value if len(value) <= most else value[:most] + " …").split("\n")))


def to_html(page: Page) -> str:
    """The page as one HTML document that needs no other file."""
    files = resources.files("wearwise.presentation.report")
    environment = jinja2.Environment(
        autoescape=True, finalize=_plain, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    layout = _Layout()
    more = len(page.warnings) - MOST_ROWS
    return environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        page=page,
        sections=[(section.title, list(layout.blocks(section.items))) for section in page.sections if section.items],
        warnings=[*page.warnings[:MOST_ROWS], *[f"There are {more:,} more."] * (more > 0)],
        source=list(layout.blocks(page.source.items)),
        style=Markup(files.joinpath("page.css").read_text("utf-8")),
        version=metadata.version("wearwise"),
    )


class _Layout:
    """Turns items into the template's blocks, and keeps count of the drawings and their size."""

    def __init__(self) -> None:
        self.drawings = self.bytes = 0

    def blocks(self, items: Iterable[Item]) -> Iterator[list[dict[str, Any]]]:
        """Runs of tables and plots, which may stand side by side, and runs of text."""
        for _, run in itertools.groupby(items, key=lambda item: isinstance(item, Table | Plot)):
            yield list(map(self._block, run))

    def _block(self, item: Item) -> dict[str, Any]:
        if isinstance(item, Table):
            return _table(item)
        if isinstance(item, Plot):
            return self._figure(item)
        if isinstance(item, Code):
            return {"sort": "code", "text": Markup.escape(_plain(item.text, MOST_TEXT))}
        return {"sort": "text", "lines": item.split("\n")}

    def _figure(self, plot: Plot) -> dict[str, Any]:
        self.drawings += 1
        block = {"sort": "figure", "title": plot.title, "caption": plot.caption, "drawing": "", "wide": False}
        if self.bytes > MOST_DRAWING_BYTES:
            return block | {"caption": "Left out to keep the page small; figures() in Python has it."}
        try:
            markup, inches = drawing.markup(plot, self.drawings)
        except Exception as error:  # a plugin's plot must not cost the user the whole report
            return block | {"caption": f"This plot could not be drawn: {type(error).__name__}: {error}"}
        self.bytes += len(markup)
        return block | {"drawing": Markup(markup), "wide": inches > 1.15 * drawing.WIDTH, "inches": inches}


def _table(table: Table) -> dict[str, Any]:
    """The block of a table, cut to the most rows and columns. Empty columns are left out."""
    body = [[_plain(cell(value), 300) for value in row] for row in table.rows[:MOST_ROWS]]
    filled = [index for index in range(len(table.columns)) if any(row[index] for row in body)]
    shown = [_Column(table.columns[index], [row[index] for row in body]) for index in filled[:MOST_COLUMNS]]
    width = sum(column.width() for column in shown)
    head = [(column.heading, column.is_numeric()) for column in shown]
    rows = _rows_of(shown, len(body))
    pieces = _side_by_side(rows, width)
    return {
        "sort": "table",
        "title": table.title,
        "head": head if any(table.columns) else [],
        "pieces": pieces,
        "caption": _cut_caption(rows=(len(body), len(table.rows)), columns=(len(shown), len(filled))),
        "wide": width > 62 or len(pieces) > 1,
    }


class _Column(NamedTuple):
    """One column of a table, as text."""

    heading: str
    cells: list[str]

    def is_numeric(self) -> bool:
        return all(map(_FIGURE.fullmatch, self.cells))

    def width(self) -> float:
        """In characters, with its margin. The heading is bold, and may break between words."""
        longest_word = max(map(len, self.heading.split()), default=0)
        return max(1.15 * longest_word, *map(len, self.cells)) + 2


def _rows_of(columns: Iterable[_Column], count: int) -> list[_Row]:
    rows: list[_Row] = [[] for _ in range(count)]
    for column in columns:
        numeric = column.is_numeric()
        for row, text in zip(rows, column.cells, strict=True):
            row.append((text, numeric))
    return rows


def _side_by_side(rows: list[_Row], width: float) -> list[list[_Row]]:
    """The rows in pieces that stand next to each other: one for every 16 rows, as far as the page is wide enough."""
    pieces = max(min(int(100 // (width + 4)), math.ceil(len(rows) / 16)), 1)
    length = math.ceil(len(rows) / pieces)
    return [rows[first : first + length] for first in range(0, len(rows), length)]


def _cut_caption(**sizes: tuple[int, int]) -> str:
    """What is shown of a table that was cut. Each size is the number shown, and the whole."""
    cut = [f"{shown} of {whole:,} {what}" for what, (shown, whole) in sizes.items() if shown < whole]
    return f"The first {' and '.join(cut)} are shown." if cut else ""

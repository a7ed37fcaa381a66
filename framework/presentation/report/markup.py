"""A page as HTML. All text passes through the template's escaping; only drawings and the style sheet are markup."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from importlib import metadata, resources
from typing import Any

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


def _plain(value: Any, most: int = 5000) -> Any:
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return "\n".join(map(harmless, (value if len(value) <= most else value[:most] + " …").split("\n")))


def to_html(page: Page) -> str:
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
    body = [[_plain(cell(value), 300) for value in row] for row in table.rows[:MOST_ROWS]]
    filled = [index for index in range(len(table.columns)) if any(row[index] for row in body)]
    shown = filled[:MOST_COLUMNS]
    right = {index: all(_FIGURE.fullmatch(row[index]) for row in body) for index in shown}
    sizes = {"rows": (len(body), len(table.rows)), "columns": (len(shown), len(filled))}
    cut = " and ".join(f"{some} of {whole:,} {what}" for what, (some, whole) in sizes.items() if some < whole)
    unbroken = [1.15 * max(map(len, heading.split()), default=0) for heading in table.columns]  # it is bold
    width = sum(max(unbroken[index], *(len(row[index]) for row in body)) + 2 for index in shown)
    rows = [[(row[index], right[index]) for index in shown] for row in body]
    length = math.ceil(len(rows) / max(min(int(100 // (width + 4)), math.ceil(len(rows) / 16)), 1))
    return {
        "sort": "table",
        "title": table.title,
        "head": [(table.columns[index], right[index]) for index in shown] if any(table.columns) else [],
        "pieces": [
            rows[first : first + length] for first in range(0, len(rows), length)
        ],  # side by side, if it is long
        "caption": f"The first {cut} are shown." if cut else "",
        "wide": width > 62 or length < len(rows),
    }

"""Lives written as textbooks write them, where 1200+ or >1200 is a unit that still worked."""

import re

import numpy as np

from wearwise.records.tables import numbers
from wearwise.records.tables.cells import TEXT
from wearwise.records.tables.headers import TIME
from wearwise.records.tables.table import Table, distinct

_MARK = re.compile(r"^[>\u2265]=? ?| ?\+$")


def split_marks(table: Table, time: str | None) -> str | None:
    """Move the marks out of the times into a column of events, and give its header. `time` is as the user named it."""
    if time is not None:
        possible = [table.named(time, "time")]
    else:
        possible = [i for i, name in enumerate(table.headers) if TIME.rank(name) is not None or len(table.headers) == 1]
    marked = [i for i in possible if i not in table.ignored and any(map(_is_marked, table.sample(i)))]
    if len(marked) != 1:
        return None
    texts, codes = distinct(table.columns[marked[0]])
    table.columns[marked[0]] = np.array([_MARK.sub("", text) for text in texts], dtype=TEXT)[codes]
    table.columns.append(np.array(["Censored" if _is_marked(text) else "Failed" for text in texts], dtype=TEXT)[codes])
    header = table.headers[marked[0]]
    table.headers.append("mark")
    table.notes.append(f"In {header!r}, a time with + or > was taken as that of a unit that still worked.")
    return table.headers[-1]


def _is_marked(text: str) -> bool:
    bare = _MARK.sub("", text)
    return bare != text and numbers.is_number(bare)

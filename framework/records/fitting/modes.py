"""Failure modes, each of which is fitted with the failures by the others as survivors."""

from collections.abc import Mapping

import attrs
import numpy as np

from wearwise.contracts.fitting import Array, Indices, Lifetimes
from wearwise.records.fitting.lives import BoundedLives, of_one_mode
from wearwise.records.fitting.request import Group
from wearwise.records.tables import outcomes
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.spec.errors import listed

_NO_MODE = "unknown"


def _says_survivor(text: str) -> bool:
    """A letter such as C or S names a mode as often as a survivor, so it is a mode."""
    in_words = len(text) > 1 and (outcomes.outcome(text) is False or outcomes.mentions_withdrawal(text))
    return in_words or text == "0"


def failures_by_mode(columns: Assignment) -> Array:
    """With no column of events: 1 for a row that has a mode, and 0 for one that is empty or says that it survived."""
    column = columns["mode"]
    survivors = list(filter(_says_survivor, column.texts))
    if doubtful := [text for text in column.texts if text.lower() in ("s", "c") and not survivors]:
        columns.table.notes.append(
            f"In {column.header!r}, {doubtful[0]} was taken as a mode. --failed lists the modes."
        )
    columns.details[column.index] = f"{listed([*survivors, 'an empty cell'], 'or', most=4)} is a survivor"
    return np.array([*(text not in survivors for text in column.texts), False], dtype=np.float64)[column.codes]


def split_by_mode(groups: Mapping[str, tuple[Group, Indices]], column: Column) -> dict[str, Group]:
    """A group for each mode of each group. The indices are the rows of the table at which a group's lives end."""
    names = [*column.texts, _NO_MODE]
    found = {}
    for name, (group, rows) in groups.items():
        lives = group.records
        assert isinstance(lives, Lifetimes)
        codes = column.codes[rows]
        present = sorted(np.unique(codes[lives.failed]).tolist(), key=lambda code: names[code].casefold())
        for code in present:
            own = attrs.evolve(group, records=of_one_mode(lives, codes == code))
            found[" / ".join(filter(None, [name, names[code]]))] = own
        if not present:
            found[name or _NO_MODE] = group
        if isinstance(lives, BoundedLives):
            column.table.notes.append("A failure within an interval counts for the other modes until its lower bound.")
        if -1 in present:
            column.table.notes.append(f"Failures with nothing in {column.header!r} form the mode {_NO_MODE!r}.")
    return found

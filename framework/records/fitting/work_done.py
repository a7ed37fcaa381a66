"""Repairs and replacements in a log of wear or of states, after which a unit's observations begin anew."""

from enum import IntEnum

import numpy as np

from wearwise.contracts.fitting import Indices
from wearwise.records.plant import codes
from wearwise.records.plant.codes import Meaning
from wearwise.records.plant.options import Codes
from wearwise.records.tables import headers, outcomes
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.records.tables.names import key
from wearwise.records.tables.work import EVENTS, mentions_work
from wearwise.spec.errors import listed


class Work(IntEnum):
    """What was done in a row. A repair leaves an unknown wear and the age; a renewal leaves neither."""

    NONE = 0
    REPAIR = 1
    RENEWAL = 2


_OF_EVENT = {"repair": Work.REPAIR} | dict.fromkeys(("new", "replacement", "failure"), Work.RENEWAL)
_TICK_WORDS = headers.vocabulary("was is has been part unit done y n yes no flag")


def _events(column: Column) -> list[str | None]:
    """The event that each of a column's values stands for, or None. A yes stands for that of the header."""
    if outcomes.are_flags(column.few_texts):
        words = [word for word in headers.bare_words(column.header) if word not in _TICK_WORDS]
        event = EVENTS.get("".join(words)) if mentions_work(column.header) else None
        return [event if outcomes.flag(text) else "" for text in column.texts]
    return [EVENTS.get(key(text)) for text in column.few_texts]


def find_work(columns: Assignment, code: Codes | None) -> None:
    """Give the role of the event to a column that tells of work, and of which every value is understood."""
    if code is not None:
        codes.find_event(columns, codes.parse_codes(code))
    elif "event" not in columns.roles:
        told = {column: _events(column) for column in columns.others if len(column.few_texts) <= 20}
        known = [c for c, events in told.items() if None not in events and {*events} & {"repair", "replacement", "new"}]
        columns.give("event", [column for column in known if not headers.names_groups(column.header)])


def read_work(columns: Assignment, code: Codes | None, repairs: str | None) -> Indices:
    """The `Work` in each row. With --repairs new, a repair is a renewal."""
    if "event" not in columns.roles:
        return np.zeros(len(columns.table.lines), dtype=np.int64)
    if code is not None:
        return np.where(codes.read_meanings(columns, codes.parse_codes(code)) >= Meaning.REPLACEMENT, Work.RENEWAL, 0)
    column = columns["event"]
    events = _events(column) or [None] * len(column.texts)
    unclear = np.array([*(event is None for event in events), False])[column.codes]
    columns.table.refuse(column.index, unclear, "inspection, repair, replacement or failure (--code maps other words)")
    work = [_OF_EVENT.get(event or "", Work.NONE) for event in events]
    if repairs == "new":
        work = [Work.RENEWAL if done else done for done in work]
    ending = [text for text, done in zip(column.texts, work, strict=True) if done]
    columns.details[column.index] = f"a series ends at {listed(ending, 'or', most=5)}" if ending else ""
    return np.array([*work, Work.NONE], dtype=np.int64)[column.codes]

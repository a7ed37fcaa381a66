"""Whether the work of each order was done, by its status."""

from collections.abc import Mapping

import numpy as np

from wearwise.records.plant.codes import BLANK
from wearwise.records.plant.register import Mask
from wearwise.records.plant.tags import tag_key
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import Role, mentions, vocabulary
from wearwise.records.tables.names import key
from wearwise.records.tables.table import Indices
from wearwise.spec.errors import listed

_WORDS = {
    "done": "done closed close complete completed comp finished executed performed resolved workcomplete "
    "workcompleted technicallycomplete technicallycompleted teco clsd cnf abgeschlossen erledigt geschlossen "
    "termine cloture cerrado cerrada completado completada",
    "open": "open planned scheduled pending requested waiting approved backlog created released inprogress onhold "
    "deferred postponed overdue incomplete notdone notcompleted waitingparts skipped missed "
    "wappr appr inprg wmatl wsch crtd rel offen geplant",
    "cancelled": "cancelled canceled can cancel rejected void voided deleted duplicate storniert annule",
}
_PLAIN = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_OF_ORDERS = Role("status", ("status",), "order wo work job system user sys code")


def find_statuses(columns: Assignment, given: Mapping[str, str]) -> None:
    """Give their role to the columns that say how far an order has come. `given` has the user's meanings."""
    found = [column for column in columns.others if _is_of_statuses(column, given)]
    columns.give("status", found[:1])
    columns.further |= {column.index: "status" for column in found[1:]}
    if given and not found:
        raise columns.table.error("--code gives the meaning of a status, and no column is headed status")


def _is_of_statuses(column: Column, given: Mapping[str, str]) -> bool:
    if column.is_dated or not column.sample or not mentions(column.header, vocabulary("status state")):
        return False
    return _OF_ORDERS.understands(column.header) or any(_meaning(text, given) for text in column.few_texts)


def _meaning(text: str, given: Mapping[str, str]) -> str:
    return given.get(tag_key(text)) or _PLAIN.get(key(text), "")


def read_statuses(columns: Assignment, rows: Indices, matter: Mask, given: Mapping[str, str]) -> tuple[Mask, Mask]:
    """Which of these rows are cancelled, and which open. An unknown status stops the run in the rows that `matter`."""
    cancelled, waiting = np.zeros((2, len(rows)), dtype=bool)
    places = [place for place, role in columns.further.items() if role == "status"]
    for column in (columns.columns[place] for place in [columns.roles.get("status"), *places] if place is not None):
        texts = [*column.texts, BLANK]
        meanings = np.array([_meaning(text, given) for text in texts])[column.codes[rows]]
        if (unclear := matter & (meanings == "")).any():
            _refuse(columns, column, rows[unclear])
        done = [text for text in texts if _meaning(text, given) == "done"]
        columns.details[column.index] = f"{listed(done, 'or', most=6)} is done" if done else "none is done"
        cancelled |= meanings == "cancelled"
        waiting |= meanings == "open"
    return cancelled, waiting


def _refuse(columns: Assignment, column: Column, rows: Indices) -> None:
    texts = [*column.texts, BLANK]
    unclear = [texts[code] for code in np.unique(column.codes[rows])]
    counts = np.bincount(column.codes % len(texts), minlength=len(texts))
    tally = listed((f"{text} ({count:,})" for text, count in zip(texts, counts, strict=True) if count), most=60)
    raise columns.table.error(
        f"{column.header}: it is not known whether the work was done at {listed(map(repr, unclear), 'or', most=60)}. "
        f"The statuses found, with their numbers of rows, are {tally}. Map each to {listed(_WORDS, 'or')}, as in "
        f"--code {unclear[0] + '=done'!r}. If all the orders were done, give --ignore {column.header!r}",
        int(rows[0]),
    )

"""What each work order means, by the site's own codes."""

from collections.abc import Collection, Mapping
from enum import IntEnum

import numpy as np

from wearwise.records.plant.options import Codes
from wearwise.records.plant.tags import tag_key
from wearwise.records.tables import outcomes
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import Role, is_descriptive, mentions, vocabulary
from wearwise.records.tables.names import key
from wearwise.records.tables.table import Indices
from wearwise.records.tables.work import WORDS
from wearwise.spec.errors import Fault, InputError, listed, quoted, unknown


class Meaning(IntEnum):
    """What an order did to its asset. Of two that make one job, the higher one stands."""

    SKIP = 0
    INSPECTION = 1
    REPLACEMENT = 2
    FAILURE = 3


_BY_NAME = {meaning.name.lower(): meaning for meaning in Meaning}
_OF_STATUSES = ("done", "open", "cancelled")
_PLAIN_WORDS = dict.fromkeys(WORDS["inspection"].split(), Meaning.INSPECTION) | dict.fromkeys(
    ("replace", "replaced", "renewed", "renewal", "preventivereplacement"), Meaning.REPLACEMENT
)
"""Words that need no --code. CM and PM are not among them: a PM may be a new pump or a drop of oil."""
EVENT = Role("event", ("event ordertype worktype wotype jobtype maintenancetype auftragsart", "type code activity"))
_OF_ORDERS = vocabulary("order wo work job maintenance event activity action task")
BLANK = "(blank)"
"""The code of an order whose cell is empty."""


def parse_codes(given: Codes | None) -> dict[str, Meaning]:
    """The meaning of each code in "CM=failure,PM=replacement", in several such texts, or in a mapping."""
    return {code: _BY_NAME[word] for code, word in _meanings(given, _BY_NAME).items()}


def parse_statuses(given: Codes | None) -> dict[str, str]:
    """The meaning of each status, such as "TECO=done", that stands among the codes."""
    return _meanings(given, _OF_STATUSES)


def _meanings(given: Codes | None, wanted: Collection[str]) -> dict[str, str]:
    """The codes that have one of the `wanted` meanings. All are checked."""
    if isinstance(given, Mapping):
        pairs = [(str(code), str(meaning)) for code, meaning in given.items()]
    else:
        texts = [given] if isinstance(given, str) else list(given or ())
        parts = [part.rpartition("=") for text in texts for part in str(text).split(",") if part.strip()]
        pairs = [(code, meaning) for code, _, meaning in parts]
    if given is not None and not pairs:
        raise _bad("is empty; expected such as CM=failure,PM=replacement")
    found: dict[str, str] = {}
    for code, word in pairs:
        meaning, known = word.strip().lower(), [*_BY_NAME, *_OF_STATUSES]
        if not code.strip():
            raise _bad(f"expected CODE=MEANING, such as CM=failure, got {quoted(word)}")
        if meaning not in known:
            raise _bad(f"{code.strip()}: {unknown('meaning', word.strip(), known)}")
        if meaning in wanted and found.setdefault(tag_key(code), meaning) != meaning:
            raise _bad(f"{code.strip()} is given two meanings")
    return found


def _bad(message: str) -> InputError:
    return InputError(Fault(message, file="--code"))


def find_event(columns: Assignment, codes: Mapping[str, Meaning]) -> None:
    """Give the event its column: the one that has most of the codes, or else by its header or its words."""
    if "event" in columns.roles:
        return
    few = [column for column in columns.others if 0 < len(column.few_texts) <= 1000]
    hits = {column: sum(tag_key(text) in codes for text in column.texts) for column in few}
    most = max(hits.values(), default=0)
    possible = [column for column in few if hits[column] == most]
    named = [c for c in possible if mentions(c.header, _OF_ORDERS) or EVENT.understands(c.header)]
    named = columns.candidates(EVENT, named)
    if most:
        columns.give("event", named or possible)
    elif not columns.give("event", named or list(filter(_has_plain_words, few))) and codes:
        raise columns.table.lacks("event", "the one that --code speaks of")


def _has_plain_words(column: Column) -> bool:
    return not is_descriptive(column.header) and all(_plain_meaning(text) is not None for text in column.texts)


def _plain_meaning(text: str) -> Meaning | None:
    if key(text) in _BY_NAME:
        return _BY_NAME[key(text)]
    if len(text) > 1 and (failed := outcomes.outcome(text)) is not None:
        return Meaning.FAILURE if failed else Meaning.SKIP
    return _PLAIN_WORDS.get(key(text))


def read_meanings(columns: Assignment, codes: Mapping[str, Meaning]) -> Indices:
    """The `Meaning` of each row. A code with none stops the run."""
    table = columns.table
    if "event" not in columns.roles:
        table.notes.append("Every order was taken as a failure. If some are not, give --event and --code.")
        return np.full(len(table.lines), Meaning.FAILURE, dtype=np.int64)
    column = columns["event"]
    texts = [*column.texts, BLANK]
    rows = np.bincount(column.codes % len(texts), minlength=len(texts))
    meant = [codes.get(tag_key(text), _BY_NAME.get(key(text)) if codes else _plain_meaning(text)) for text in texts]
    found = [(text, meaning, count) for text, meaning, count in zip(texts, meant, rows, strict=True) if count]
    if unmapped := [text for text, meaning, _ in found if meaning is None]:
        tally = listed((f"{text} ({count:,})" for text, _, count in found), most=60)
        raise table.error(
            f"{column.header}: no meaning is given for {listed(map(repr, unmapped), most=60)}. The codes found, with "
            f"their numbers of rows, are {tally}. Map each to {listed(reversed(_BY_NAME), 'or')}, as in "
            f"--code {unmapped[0] + '=skip'!r}",
            int(np.argmax(column.codes % len(texts) == texts.index(unmapped[0]))),
        )
    if absent := sorted(codes.keys() - {tag_key(text) for text, _, _ in found}):
        table.notes.append(f"No order in {column.header!r} has the code {listed(map(repr, absent), 'or')}.")
    told = (f"{text} is {Meaning(meaning or 0).name.lower()}" for text, meaning, _ in found)
    columns.details[column.index] = listed(told, most=12)
    return np.array([meaning or 0 for meaning in meant], dtype=np.int64)[column.codes]

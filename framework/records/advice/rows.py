"""The rows of a log as entries."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple, cast

import attrs

from wearwise.contracts.advice import Entry, Event
from wearwise.records.advice.columns import TICKED
from wearwise.records.plant import codes
from wearwise.records.plant.options import Codes
from wearwise.records.tables import numbers, outcomes
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.names import bare_key, key
from wearwise.records.tables.series import examples
from wearwise.records.tables.table import Array, Indices, lines_text
from wearwise.records.tables.work import EVENTS, WORDS
from wearwise.spec.errors import unknown

ORDER = {event: place for place, event in enumerate(WORDS)}
_WORK_FOR_A_READING = {
    word: cast(Event, event) for word, event in EVENTS.items() if event in ("repair", "replacement", "new")
}
"""With no column of events, these may stand in the place of a reading."""


class _Source(NamedTuple):
    """A column of readings, as a number and a text for each row. Its header may name an asset or a component."""

    asset: str
    component: str
    readings: Sequence[tuple[float | None, str]]


class _Meaning(NamedTuple):
    """All the events that a row names, the one that its reading belongs to, and the others."""

    events: tuple[Event, ...]
    of_reading: Event | None
    beside_reading: tuple[Event, ...]


@attrs.define
class _Row:
    """One row, but for its readings. `place` counts the rows from 0."""

    place: int
    line: int
    time: float
    asset: str
    component: str
    technique: str
    meaning: _Meaning


class Rows:
    """The cells of a log as plain Python values. In a column of events, the name of one of `tests` is that test."""

    def __init__(
        self, columns: Assignment, units: Sequence[str], tests: Sequence[str] = (), code: Codes | None = None
    ) -> None:
        self.columns, self.code = columns, code
        self.units = units
        self.table = columns.table
        self.roles = columns.roles
        self.wide = columns.values
        self.by_key = {key(unit): unit for unit in units}
        self.tests = {key(name): name for name in tests if key(name) not in EVENTS or key(name) == "overhaul"}
        self.assets = ["asset"] * len(self.table.lines)
        if "asset" in self.roles:
            self.assets = _spread(*self.table.owners(*columns.owners("asset")))

    def _texts(self, column: int | None) -> list[str]:
        """A column's cells, with "" for a missing one. With no column, all are missing."""
        if column is None:
            return [""] * len(self.table.lines)
        names, places = self.table.labels(column)
        return _spread(["" if name.lower() in numbers.MISSING - {"none"} else name for name in names], places)

    def _translated(self, role: str, known: Mapping[str, str], exact: Sequence[str] = ()) -> list[str]:
        """The `known` meaning of each cell in a role's column. The first unknown word is refused."""
        texts = self._texts(self.roles.get(role))
        meanings = {text: text if text in exact else known.get(key(text)) for text in set(texts)} | {"": ""}
        for text in sorted((text for text, meaning in meanings.items() if meaning is None), key=texts.index):
            raise self.table.error(unknown(role, text, filter(None, dict.fromkeys(known.values()))), texts.index(text))
        return [meanings[text] or "" for text in texts]

    def _readings(self, column: int | None) -> list[tuple[float | None, str]]:
        if column is None:
            return [(None, "")] * len(self.table.lines)
        values = self.table.numbers(column, strict=False).tolist()
        return [(None if math.isnan(x) else x, text) for x, text in zip(values, self._texts(column), strict=True)]

    def starts(self, scale: float) -> dict[str, float]:
        """When each asset was new, where a column says so."""
        if "start" not in self.roles:
            return {}
        found: dict[str, float] = {}
        starts = (self.table.times(self.roles["start"])[0] / scale).tolist()
        for row, (asset, start) in enumerate(zip(self.assets, starts, strict=True)):
            if not math.isnan(start) and found.setdefault(asset, start) != start:
                remedy = "" if "asset" in self.roles else "; if there are several assets, give --asset"
                raise self.table.error(f"{asset} has another start in an earlier row{remedy}", row)
        return found

    def _ticks(self) -> Iterator[list[str]]:
        """For each column of yes and no, and for one of statuses, the event that each row names there."""
        for event in TICKED:
            if event in self.roles:
                column = self.columns[event]
                tick = event != "failure" or outcomes.yes_means_failed(column.header)
                yield _spread([event * (bool(outcomes.flag(text)) == tick) for text in column.texts], column.codes)
        if "status" in self.roles:
            column = self.columns["status"]
            events = list(map(_event_of_status, column.texts))
            if unclear := [text for text, event in zip(column.texts, events, strict=True) if event is None]:
                self.table.notes.append(f"In {column.header!r}, {examples(unclear)} was not taken as a failure.")
            yield _spread([event or "" for event in events], column.codes)

    def _sources(self) -> list[_Source]:
        """Each column of readings. Its header names an asset where the system is one unit, and else a component."""
        if not self.wide:
            return [_Source("", "", self._readings(self.roles.get("reading")))]
        sources = []
        for column in self.wide:
            header = self.table.headers[column]
            if len(self.units) == 1:
                sources.append(_Source(header, "", self._readings(column)))
            else:
                component = self.by_key.get(key(header)) or self.by_key[bare_key(header)]
                sources.append(_Source("", component, self._readings(column)))
        return sources

    def _events(self, role: str, techniques: list[str]) -> tuple[list[str], list[str]]:
        """The events in a role's column, and the techniques with the tests that it names."""
        meanings = self._translated(role, {**EVENTS, **self.tests})
        named = set(self.tests.values()).intersection(meanings)
        if not named:
            return meanings, techniques
        if ambiguous := [name for name in named if key(name) in EVENTS]:
            self.table.notes.append(
                f"The event {ambiguous[0]} was taken as the study's test of that name, not as work."
            )
        events = ["inspection" if meaning in named else meaning for meaning in meanings]
        tests = (meaning if meaning in named else "" for meaning in meanings)
        return events, [technique or test for technique, test in zip(techniques, tests, strict=True)]

    def _coded(self) -> list[str]:
        """The events by the site's own codes. A failure among them was put right on its date."""
        words = ["" if meaning == codes.Meaning.SKIP else meaning.name.lower() for meaning in codes.Meaning]
        return _spread(words, codes.read_meanings(self.columns, codes.parse_codes(self.code)))

    def _rows(self, times: Array) -> Iterator[_Row]:
        components = self._translated("component", self.by_key, self.units)
        if len(self.units) == 1:
            components = [self.units[0]] * len(components)
        techniques = self._texts(self.roles.get("technique"))
        events, techniques = self._events("event", techniques) if self.code is None else (self._coded(), techniques)
        actions, techniques = self._events("action", techniques)
        put_right = ["replacement" * (event == "failure" and self.code is not None) for event in events]
        meanings = map(_meaning, events, put_right, actions, *self._ticks())
        lines = self.table.lines.tolist()
        return map(_Row, range(len(lines)), lines, times.tolist(), self.assets, components, techniques, meanings)

    def entries(self, times: Array) -> dict[str, list[Entry]]:
        """Those of each asset. A row may give several: a reading comes before the work that its row also names."""
        rows = self._rows(times)
        sources = self._sources()
        works = {} if self.roles.keys() & {"event", "action"} else _WORK_FOR_A_READING
        found = defaultdict[str, list[Entry]](list)
        empty_lines = []
        for row in rows:
            has_reading = False
            for source in sources:
                if entry := _reading_entry(row, source, works):
                    found[source.asset or row.asset].append(entry)
                    has_reading = True
            for event in row.meaning.beside_reading if has_reading else row.meaning.events:
                found[row.asset].append(Entry(row.line, row.time, event, row.component, None, "", row.technique))
            if not (has_reading or row.meaning.events):
                empty_lines.append(row.line)
        if empty_lines:
            self.table.notes.append(f"Left out for want of an event or a reading: {lines_text(empty_lines)}.")
        if not found:
            raise self.table.error("no row has an event or a reading")
        return found


def _reading_entry(row: _Row, source: _Source, works: Mapping[str, Event]) -> Entry | None:
    """The entry for a row's cell in a column of readings, if it has one. `works` may stand in a reading's place."""
    reading, text = source.readings[row.place]
    if not text or "new" in row.meaning.events:
        return None
    component = source.component or row.component
    if reading is None and (work := works.get(text.casefold())):
        return Entry(row.line, row.time, work, component)
    event: Event = row.meaning.of_reading or ("inspection" if component else "output")
    return Entry(row.line, row.time, event, component, reading, text, row.technique)


def _event_of_status(text: str) -> str | None:
    """The event that a status tells of: "" for none, and None if it is not understood."""
    if (failed := outcomes.outcome(text)) is not None:
        return "failure" if failed else ""
    event = EVENTS.get(key(text))
    return event if event in ("repair", "replacement", None) else ""


@cache
def _meaning(*cells: str) -> _Meaning:
    """What a row's cells of events say together."""
    events = cast(tuple[Event, ...], tuple(dict.fromkeys(filter(None, cells))))
    of_reading: Event | None = None
    if "output" in events:
        of_reading = "output"
    elif "inspection" in events:
        of_reading = "inspection"
    return _Meaning(events, of_reading, tuple(event for event in events if event != of_reading))


def _spread(names: Sequence[str], places: Indices) -> list[str]:
    """The name at each place, and "" for -1."""
    padded = [*names, ""]
    return [padded[place] for place in places.tolist()]

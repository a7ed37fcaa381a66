"""The rows of a log as entries."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple, cast

from wearwise.contracts.advice import Entry, Event
from wearwise.records.advice.columns import TICKED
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
    asset: str
    component: str
    readings: Sequence[tuple[float | None, str]]


class Rows:
    """The cells of a log as plain Python values."""

    def __init__(self, columns: Assignment, units: Sequence[str]) -> None:
        self.columns, self.units = columns, units
        self.table, self.roles, self.wide = columns.table, columns.roles, columns.values
        self.by_key = {key(unit): unit for unit in units}
        self.assets = ["asset"] * len(self.table.lines)
        if "asset" in self.roles:
            self.assets = _spread(*self.table.owners(*columns.owners("asset")))

    def _texts(self, column: int | None) -> list[str]:
        if column is None:
            return [""] * len(self.table.lines)
        names, codes = self.table.labels(column)
        return _spread(["" if name.lower() in numbers.MISSING - {"none"} else name for name in names], codes)

    def _translated(self, role: str, known: Mapping[str, str], exact: Sequence[str] = ()) -> list[str]:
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
        headers, readings = [self.table.headers[i] for i in self.wide], map(self._readings, self.wide)
        return [
            _Source(header, "", own)
            if len(self.units) == 1
            else _Source("", self.by_key.get(key(header)) or self.by_key[bare_key(header)], own)
            for header, own in zip(headers, readings, strict=True)
        ]

    def entries(self, times: Array) -> dict[str, list[Entry]]:
        """Those of each asset. A row may give several: a reading comes before the work that its row also names."""
        table, roles, only = self.table, self.roles, self.units[0] if len(self.units) == 1 else ""
        components = self._translated("component", self.by_key, self.units)
        meanings = map(_meaning, self._translated("event", EVENTS), self._translated("action", EVENTS), *self._ticks())
        techniques, sources = self._texts(roles.get("technique")), self._sources()
        works = {} if roles.keys() & {"event", "action"} else _WORK_FOR_A_READING
        found, idle = defaultdict[str, list[Entry]](list), []
        rows = zip(table.lines.tolist(), times.tolist(), self.assets, components, techniques, meanings, strict=True)
        for row, (line, time, asset, component, technique, (look, named, beside)) in enumerate(rows):
            read = False
            for own_asset, own_component, readings in sources:
                reading, text = readings[row]
                if not text or "new" in named:
                    continue
                read, unit = True, only or own_component or component
                if reading is None and (work := works.get(text.casefold())):
                    found[own_asset or asset].append(Entry(line, time, work, unit))
                else:
                    seen: Event = look or ("inspection" if unit else "output")
                    found[own_asset or asset].append(Entry(line, time, seen, unit, reading, text, technique))
            for event in beside if read else named:
                found[asset].append(Entry(line, time, event, only or component, None, "", technique))
            if not (read or named):
                idle.append(line)
        if idle:
            table.notes.append(f"Left out for want of an event or a reading: {lines_text(idle)}.")
        if not found:
            raise table.error("no row has an event or a reading")
        return found


def _event_of_status(text: str) -> str | None:
    """The event that a status tells of: "" for none, and None if it is not understood."""
    if (failed := outcomes.outcome(text)) is not None:
        return "failure" if failed else ""
    event = EVENTS.get(key(text))
    return event if event in ("repair", "replacement", None) else ""


@cache
def _meaning(*events: str) -> tuple[Event | None, tuple[Event, ...], tuple[Event, ...]]:
    """The event that a row's reading belongs to, all the events that it names, and those beside the reading's."""
    named = cast(tuple[Event, ...], tuple(dict.fromkeys(filter(None, events))))
    look: Event | None = "output" if "output" in named else "inspection" if "inspection" in named else None
    return look, named, tuple(other for other in named if other != look)


def _spread(names: Sequence[str], codes: Indices) -> list[str]:
    padded = [*names, ""]
    return [padded[code] for code in codes.tolist()]

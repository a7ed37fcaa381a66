"""Which sort of records a table holds, and in which columns."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from wearwise.errors import InputError, listed
from wearwise.fitting.contract import Lifetimes, Readings, Records, States
from wearwise.records.cells import TEXT
from wearwise.records.names import ASSET_WORDS, START, TIME, Role, key, label
from wearwise.records.reader import is_data
from wearwise.records.table import Table, distinct

UNIT = Role("unit", (f"unit units unitid {ASSET_WORDS}", "id name component part ptnum"))
VALUE = Role(
    "value",
    (
        "value values reading readings wear measurement measurements degradation",
        "crack depth loss corrosion damage increase growth length",
    ),
)
STATE = Role("state", ("state", "condition grade rating"))
EVENT = Role("event", ("event failed failure censored suspended", "status outcome"))
ENTRY = Role("entry", ("entry entryage entered truncation",))
COUNT = Role("count", ("count quantity qty frequency freq n",))
ROLES = {role.name: role for role in (ENTRY, START, TIME, COUNT, STATE, EVENT, VALUE, UNIT)}

FAILED_WORDS = "1 f failed failure fail yes y true dead died broken event exact"
CENSORED_WORDS = (
    "0 c s censored rightcensored right suspended suspension no n false running working ok alive survived inservice"
)
EVENT_WORDS = dict.fromkeys(FAILED_WORDS.split(), True) | dict.fromkeys(CENSORED_WORDS.split(), False)
NOUNS: Mapping[type, str] = {Readings: "wear readings", Lifetimes: "lifetimes", States: "states"}
_OPTIONS: Mapping[type, Sequence[str]] = {
    Readings: ("unit", "value", "from_zero", "time_exponent", "noise", "failure_level"),
    Lifetimes: ("event", "entry", "count"),
    States: ("unit", "state", "transitions"),
}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def sorts_allowed(options: Sequence[str], model: str | None, model_takes: type | None) -> list[type[Records]]:
    """The sorts of records that fit all the options given, and the model."""
    telling = [option for option in options if any(option in own for own in _OPTIONS.values())]
    sorts = [sort for sort, own in _OPTIONS.items() if {*telling} <= {*own} and model_takes in (None, sort)]
    if not sorts:
        uses = [f"{flag(o)} is for {listed((NOUNS[s] for s in _OPTIONS if o in _OPTIONS[s]), 'or')}" for o in telling]
        uses += [f"the model {model} is fitted to {NOUNS[model_takes]}"] if model_takes else []
        raise InputError(f"these do not go together: {'; '.join(uses)}")
    return sorts


@attrs.frozen
class Columns:
    """The column of each role. `values` has several where each unit has a column of its own."""

    sort: type[Records]
    roles: Mapping[str, int]
    values: Sequence[int] = ()

    def described(self, table: Table) -> dict[str, str | list[str]]:
        described: dict[str, str | list[str]] = {role: table.headers[i] for role, i in self.roles.items()}
        headers = [table.headers[index] for index in self.values]
        return described | ({"value": headers if len(headers) > 1 else headers[0]} if headers else {})


def unfolded(table: Table) -> Table:
    """A table with a row for each unit and a column for each time becomes one with a row for each reading."""
    times, size = table.headers[1:], len(table.lines)
    if len(times) < 2 or TIME.rank(table.headers[0]) is not None or not all(map(is_data, times)):
        return table
    if UNIT.rank(table.headers[0]) is None and any(map(is_data, table.sample(0))):
        return table
    cells = np.column_stack([column.astype(TEXT) for column in table.columns[1:]]).ravel()
    filled = np.flatnonzero((cells != "") & (cells != "nan"))
    if not len(filled):
        return table
    rows, headers = filled // len(times), np.tile(np.array(times, dtype=TEXT), size)[filled]
    return attrs.evolve(
        table,
        headers=["unit", "time", "value"],
        columns=[table.columns[0][rows], headers, cells[filled]],
        lines=table.lines[rows],
        notes=[*table.notes, "Each row was taken as one unit, and each header as the time of its column."],
    )


def choose_columns(
    table: Table, sorts: Sequence[type[Records]], given: Mapping[str, str], value: Sequence[str]
) -> Columns:
    roles = {role: table.named(name, role) for role, name in given.items()}
    if len(value) == 1 and key(value[0]) not in map(key, table.headers):
        value = [name for name in value[0].split(",") if name.strip()] or value
    values = [table.named(name.strip(), "value") for name in value]
    if len({*roles.values(), *values}) < len(roles) + len(values):
        raise table.error("one column is named for two purposes")
    if len(values) > 1 and "unit" in roles:
        raise table.error("several --value columns are one unit each, so there is no --unit column")
    finder = _Finder(table, roles, values)
    finder.find_time()
    sort = sorts[0] if len(sorts) == 1 else finder.guess_sort(sorts)
    {Readings: finder.find_readings, Lifetimes: finder.find_lifetimes, States: finder.find_states}[sort]()
    return Columns(sort, roles, values)


@attrs.define
class _Finder:
    table: Table
    roles: dict[str, int]
    values: list[int]

    @property
    def taken(self) -> set[int]:
        return {*self.roles.values(), *self.values}

    @property
    def others(self) -> list[int]:
        """The columns with no role yet, other than a row number that has no header."""
        headers = self.table.headers
        return [i for i, header in enumerate(headers) if i not in self.taken and header != f"column {i + 1}"]

    def find(self, role: Role) -> bool:
        if role.name not in self.roles and (found := self.table.find(role, self.taken)) is not None:
            self.roles[role.name] = found
        return role.name in self.roles

    def repeats(self, column: int) -> bool:
        cells = self.table.columns[column]
        return any(len(set(some.tolist())) < len(some) for some in (cells[:5000], cells))

    def holds_events(self, column: int) -> bool:
        sample = self.table.sample(column)
        return bool(sample) and all(key(text.removesuffix(".0")) in EVENT_WORDS for text in sample)

    def find_time(self) -> None:
        if "time" not in self.roles:
            spoken_for = {*self.taken, *self.table.candidates(ENTRY), *self.table.candidates(START)}
            found = self.table.find(TIME, spoken_for) if len(self.table.headers) > 1 else 0
            if found is None:
                raise self.table.lacks("time", "the time")
            self.roles["time"] = found

    def guess_sort(self, sorts: Sequence[type[Records]]) -> type[Records]:
        table = self.table
        units = [self.roles["unit"]] if "unit" in self.roles else table.candidates(UNIT, self.taken)
        leading = [0] if not units and 0 in self.others and not table.is_numeric(0) and not self.holds_events(0) else []
        revisited = any(map(self.repeats, units))
        statuses = table.candidates(STATE, self.taken) + table.candidates(EVENT, self.taken)
        if Lifetimes in sorts and not revisited and (not self.others or any(map(self.holds_events, statuses))):
            return Lifetimes
        if table.candidates(VALUE, self.taken):
            return Readings
        if statuses:
            return States if revisited or any(map(self.repeats, leading)) or Lifetimes not in sorts else Lifetimes
        counts = table.candidates(COUNT, self.taken) + table.candidates(ENTRY, self.taken)
        if any(table.is_numeric(i) and not self.holds_events(i) for i in self.others if i not in units + counts):
            return Readings
        grouped = any(self.repeats(i) and not self.holds_events(i) for i in self.others if i not in counts)
        if Lifetimes in sorts and not revisited and not grouped:
            return Lifetimes
        raise table.error(
            "it is not obvious what the table holds; name a column with --value (wear), --event (lifetimes) "
            f"or --state. The columns are {listed(map(repr, table.headers))}"
        )

    def find_lifetimes(self) -> None:
        for role in (ENTRY, COUNT, EVENT):
            self.find(role)
        if "event" not in self.roles and (likely := [i for i in self.others if self.holds_events(i)]):
            header = self.table.headers[likely[0]]
            if len(likely) > 1 or self.table.is_numeric(likely[0]):
                raise self.table.error(
                    f"{header!r} may say which units failed; if 1 is a failure, name it with --event"
                )
            self.roles["event"] = likely[0]

    def find_states(self) -> None:
        if not self.find(STATE):
            if (status := self.table.find(Role("state", ("status",)), self.taken)) is None:
                raise self.table.lacks("state", "the state")
            self.roles["state"] = status
        self.find_unit()

    def find_readings(self) -> None:
        table = self.table
        if not self.values:
            units = [self.roles["unit"]] if "unit" in self.roles else table.candidates(UNIT, self.taken)
            starts = table.candidates(START, self.taken)
            numeric = [i for i in self.others if table.is_numeric(i) and i not in starts]
            named = [i for i in table.candidates(VALUE, self.taken) if i in numeric]
            one_each = "unit" not in self.roles and len(units) != 1 and not self.repeats(self.roles["time"])
            if one_each and len(named) != 1 and len(named or numeric) > 1:
                self.values += named or numeric
                table.notes.append("Each value column was taken as one unit. If that is wrong, give --value.")
                return
            unnamed = [i for i in numeric if i not in units]
            found = named[0] if len(named) == 1 else table.find(VALUE, self.taken)
            if found is None and len(unnamed) != 1:
                raise table.lacks("value", "the wear")
            self.values.append(unnamed[0] if found is None else found)
        if len(self.values) == 1:
            self.find_unit()

    def find_unit(self) -> None:
        if self.find(UNIT):
            return
        table = self.table
        times = distinct(table.columns[self.roles["time"]])[1]

        def parts_rows(column: int) -> bool:
            """Whether it names groups of rows, in each of which no time comes twice."""
            names, codes = distinct(table.columns[column])
            plain = not table.is_numeric(column) or all(label(str(name)).isdigit() for name in names[:200])
            return (
                plain and 1 < len(names) <= len(codes) / 2 and len(np.unique(codes * len(times) + times)) == len(times)
            )

        possible, revisits = list(filter(parts_rows, self.others)), self.repeats(self.roles["time"])
        if len(possible) == 1 and (revisits or possible == [0]):
            self.roles["unit"] = possible[0]
        elif revisits and self.others:
            raise table.lacks("unit", "the unit")
        else:
            table.notes.append("All the rows were taken as one unit's. If there are several, give --unit.")

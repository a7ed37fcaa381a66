"""A table with named columns, which are read as numbers, times or names when their use is known."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.records.tables import dates, names, numbers
from wearwise.records.tables.cells import Cells
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.measures import Unit, unit_of_header
from wearwise.spec.errors import Fault, InputError, listed, quoted, unknown

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
_MOST_FAULTS = 10
_SAMPLE = 2000
_DATE_WORDS = frozenset({"date", "datum", "datetime", "timestamp"})


def lines_text(lines: Iterable[int]) -> str:
    """Such as "line 4", or "3 rows (lines 4, 9 and 12)"."""
    found = list(dict.fromkeys(np.asarray(list(lines)).tolist()))
    return f"line {found[0]}" if len(found) == 1 else f"{len(found):,} rows (lines {listed(sorted(found), most=6)})"


def distinct(cells: Cells) -> tuple[list[Any], Indices]:
    """The different cells in order of appearance, and each row's place among them."""
    places: dict[Any, int] = {}
    firsts = np.fromiter(map(places.setdefault, cells.tolist(), itertools.count()), np.int64, len(cells))
    return list(places), (np.cumsum(firsts == np.arange(len(cells))) - 1)[firsts]


def _unpacked(days: Array) -> Cells:
    """Numbers such as 20240131 as the text of their dates."""
    return np.array([f"{x // 10000:.0f}-{x // 100 % 100:.0f}-{x % 100:.0f}" if x > 0 else "" for x in days])


@attrs.define(eq=False, slots=False)
class Table:
    """A column holds text, or floats if it came from memory. `notes` gathers all that the user must be told.

    ignored: the columns that the user has set aside. units: the unit of a column whose cells, or whose rows, state one.
    factors: what its cells are multiplied by to be in that unit. origins: what its numbers are subtracted from.
    written: the cells of a column as they were, before their units were taken out.
    """

    file: str
    headers: list[str]
    columns: list[Cells]
    lines: Indices
    dialect: Dialect
    separator: str | None = None
    header_line: int | None = None
    notes: list[str] = attrs.Factory(list)
    ignored: frozenset[int] = frozenset()
    units: dict[int, Unit] = attrs.field(factory=dict, init=False)
    factors: dict[int, Array | float] = attrs.field(factory=dict, init=False)
    origins: dict[int, Array] = attrs.field(factory=dict, init=False)
    written: dict[int, Cells] = attrs.field(factory=dict, init=False)
    _times: dict[int, tuple[Array, bool]] = attrs.field(factory=dict, init=False)
    _owners: dict[tuple[int, ...], tuple[list[str], Indices]] = attrs.field(factory=dict, init=False)

    def error(self, message: str, row: int | None = None) -> InputError:
        """About a row, or about the header."""
        line = self.header_line if row is None else int(self.lines[row])
        return InputError(Fault(message, file=self.file, line=line))

    def refuse(self, column: int, bad: NDArray[np.bool_], expected: str) -> None:
        """Raise a fault for each of the first bad cells, if there are any."""
        rows = np.flatnonzero(bad)
        header, cells = self.headers[column], self.columns[column]
        faults = [
            Fault(f"expected {expected}, got {quoted(cell)}", (header,), self.file, int(self.lines[row]))
            for row, cell in zip(rows[:_MOST_FAULTS], cells[rows[:_MOST_FAULTS]].tolist(), strict=True)
        ]
        if len(rows) > _MOST_FAULTS:
            faults.append(Fault(f"and {len(rows) - _MOST_FAULTS:,} more such rows", (header,), self.file))
        if faults:
            raise InputError(*faults)

    def named(self, name: str, option: str) -> int:
        """The column that the user has named."""
        for form in (str, names.label, names.key, names.bare_key):
            found = [index for index, header in enumerate(self.headers) if form(header) == form(name)]
            if len(found) > 1:
                places = listed(index + 1 for index in found)
                raise self.error(f"--{option}: columns {places} are all called {quoted(name)}; rename all but one")
            if found:
                return found[0]
        raise self.error(f"--{option}: {unknown('column', name, filter(None, self.headers))}")

    def has(self, name: str) -> bool:
        """Whether a column is called so."""
        return any(form(header) == form(name) for form in (names.key, names.bare_key) for header in self.headers)

    def all_named(self, given: Iterable[str], option: str) -> list[int]:
        """The columns that the user has named, one by one or with commas between."""
        keys = {*map(names.key, self.headers), *map(names.bare_key, self.headers)}
        found = []
        for name in given:
            whole = "," not in name or name in self.headers or (names.key(name) in keys and "(" in name)
            parts = [name] if whole else [part.strip() for part in name.split(",") if part.strip()] or [name]
            found += [self.named(part, option) for part in parts]
        return found

    def rescale(self, column: int, factors: Array | float, unit: Unit) -> None:
        """Multiply a column's numbers by factors that bring them into a unit."""
        self.factors[column] = self.factors.get(column, 1.0) * factors
        self.units[column] = unit
        self._times.pop(column, None)
        if column in self.origins:
            self.origins[column] = self.origins[column] * factors

    def count_down(self, column: int, origins: Array) -> None:
        """Read a column's numbers as what they fall short of `origins` by, as a thickness gives a loss."""
        self.origins[column] = origins

    def lacks(self, role: str, what: str) -> InputError:
        """The error that no column was found for a role."""
        return self.error(
            f"no column is obviously {what}; name it with --{role}. The columns are {listed(map(repr, self.headers))}"
        )

    def sample(self, column: int) -> list[str]:
        """Filled cells from all over a column, as text."""
        cells = self.columns[column][:: len(self.lines) // _SAMPLE + 1].tolist()
        return [text for text in map(str, cells) if text.lower() not in numbers.MISSING]

    def is_numeric(self, column: int) -> bool:
        """Whether most of its filled cells are numbers."""
        if self.columns[column].dtype == np.float64:
            return not np.isnan(self.columns[column]).all()
        sample = self.sample(column)[:200]
        return sum(map(numbers.is_number, sample)) > len(sample) / 2

    def numbers(self, column: int, strict: bool = True) -> Array:
        """NaN stands for a cell that is empty or says n/a, and unless `strict` for any other that is no number."""
        cells, expected = self.columns[column], "a number"
        if (values := self._plain_numbers(column)) is not None:
            bad = np.isinf(values)
        else:
            texts, codes = distinct(cells)
            parsed = self._parse(column, texts, codes)
            values = np.array(parsed, dtype=np.float64)[codes]
            wrong = [x is None and text.lower() not in numbers.MISSING for x, text in zip(parsed, texts, strict=True)]
            bad = np.array(wrong)[codes]
            expected += f" with a decimal {self.dialect.decimal}" if self.dialect.decimal else ""
        if strict:
            self.refuse(column, bad, expected)
        values = np.where(bad, np.nan, values) * self.factors.get(column, 1.0)
        return np.round(self.origins[column] - values, 12) if column in self.origins else values

    def _plain_numbers(self, column: int) -> Array | None:
        """The fast way, for a column of ordinary numbers that one convention is sure to cover."""
        cells = self.columns[column]
        if cells.dtype == np.float64:
            return cells
        shown = {self.dialect.decimal} if self.dialect.decimal else numbers.conventions(self.sample(column)[:200])
        if (np.strings.find(cells, "_") >= 0).any():  # Python would read 1_2 as 12
            return None
        has_point = (np.strings.find(cells, ".") >= 0).any()
        if shown == {"comma"} and not has_point:
            cells = np.strings.replace(cells, ",", ".")
        elif has_point and shown != {"point"}:
            return None
        try:
            empty = cells == ""
            return (np.where(empty, "nan", cells) if empty.any() else cells).astype(np.float64)
        except ValueError:
            return None

    def _parse(self, column: int, texts: Sequence[str], codes: Indices) -> list[float | None]:
        """The number in each of a column's distinct `texts`, or None."""
        if self.dialect.decimal and self.separator:
            return [numbers.read_number(text, self.dialect.decimal) for text in texts]
        typed = self.separator is None  # then a point is a workbook's or Python's own
        decimal = self.dialect.decimal or self._decimal_mark(column, texts, codes, typed)

        def read(text: str) -> float | None:
            comma_first = decimal == "comma" and ("," in text or not typed)
            first, second = ("comma", "point") if comma_first else ("point", "comma")
            number = numbers.read_number(text, first)
            return numbers.read_number(text, second) if number is None else number

        return list(map(read, texts))

    def _decimal_mark(self, column: int, texts: Sequence[str], codes: Indices, typed: bool) -> str:
        """The convention for the column's first ambiguous cell. If it has none, either will do."""
        for place, text in enumerate(texts):
            if numbers.is_ambiguous(text) and not (typed and "." in text):
                return self._convention(column, texts, text, row=int(np.argmax(codes == place)))
        return "point"

    def _convention(self, column: int, texts: Sequence[str], doubtful: str, row: int) -> str:
        """How to read a cell such as 1,234: as its column shows, or the other columns, or the separator."""
        usual = {(",", "."): "point", ("\t", "."): "point", (" ", "."): "point", ("|", "."): "point"}
        usual[";", ","] = "comma"
        shown = self._shown(texts) or self._shown_anywhere
        mark = "." if "." in doubtful else ","
        if len(shown) == 1:
            return next(iter(shown))
        if not self._shown(texts) and (self.separator, mark) in usual:
            return usual[self.separator or "", mark]
        point, comma = (numbers.read_number(doubtful, form) for form in ("point", "comma"))
        raise self.error(
            f"{self.headers[column]}: {quoted(doubtful)} could be {point:g} or {comma:g}; "
            "give --decimal point or --decimal comma",
            row,
        )

    def _shown(self, texts: Iterable[str]) -> set[str]:
        return numbers.conventions(text for text in texts if self.separator or "," in text)

    @cached_property
    def _shown_anywhere(self) -> set[str]:
        return self._shown(text for i in range(len(self.headers)) if self.is_numeric(i) for text in self.sample(i))

    def times(self, column: int) -> tuple[Array, bool]:
        """The numbers; or, with True, the dates in days since 1970."""
        if column not in self._times:
            self._times[column] = self._read_times(column)
        return self._times[column]

    def expect_dates(self, column: int) -> None:
        """Let a column's numbers be dates, if they can, though its header does not say date."""
        self._times[column] = self._read_times(column, expects_dates=True)

    def _read_times(self, column: int, expects_dates: bool = False) -> tuple[Array, bool]:
        if self.columns[column].dtype == np.float64 or self.is_numeric(column):
            values = self.numbers(column)
            days = self._packed_dates(column, values)
            if days is None and (expects_dates or _DATE_WORDS.intersection(names.words(self.headers[column]))):
                days = self._numbers_as_dates(column, values)
            return (values, False) if days is None else (days, True)
        if not self.sample(column):
            return self.numbers(column), False
        return self._dates(column, self.columns[column]), True

    def _numbers_as_dates(self, column: int, values: Array) -> Array | None:
        """The dates, if the numbers have the size of a spreadsheet's dates or of 20240131."""
        known = values[~np.isnan(values)]
        if not len(known):
            return None
        if known.min() > 10_000 and known.max() < 80_000:
            self.notes.append(f"The numbers in {self.headers[column]!r} were read as a spreadsheet's dates.")
            return values + dates.SPREADSHEET_EPOCH
        if known.min() > 19_000_000 and known.max() < 22_000_000:
            return self._dates(column, _unpacked(values))
        return None

    def _packed_dates(self, column: int, values: Array) -> Array | None:
        """The dates, if every number is one such as 202401 or 20240131. Ages would hardly all be so by chance."""
        known, header = values[~np.isnan(values)], self.headers[column]
        if not len(known) or known.min() < 190_000 or known.min() == known.max() or (known % 1).any():
            return None
        if (unit := unit_of_header(header)) and unit.name not in ("year", "month", "week", "day"):
            return None
        days = values * 100 + 1 if known.max() < 1e6 else values
        years = days // 10_000
        months = days // 100 % 100
        day = days % 100
        if ((years < 1950) | (years > 2100) | (months < 1) | (day < 1) | (day > 31)).any():
            return None
        if days is not values and "week" in names.words(header) and np.nanmax(months) <= 53:
            raise self.error(f"{header!r} seems to hold years and weeks, such as 202405; give dates or ages instead")
        if (months > 12).any():
            return None
        self.notes.append(f"The numbers in {header!r} were read as dates, with the year first.")
        return self._dates(column, _unpacked(days))

    def _dates(self, column: int, cells: Cells) -> Array:
        """The cells as days since 1970. They are refused if both orders of day and month fit, and differ."""
        texts, codes = distinct(cells)
        matches = list(map(dates.match_date, texts))
        orders = [self.dialect.dates] if self.dialect.dates else dates.likely_orders([m for m in matches if m])
        readings = [np.array([m and dates.moment(m, order) for m in matches], dtype=np.float64) for order in orders]
        best, *other = sorted(readings, key=lambda days: int(np.isnan(days).sum()))
        filled = np.array([text.lower() not in numbers.MISSING for text in texts])
        self.refuse(column, (np.isnan(best) & filled)[codes], "a date such as 2024-01-31, or a number in every row")
        if other and not np.isnan(other[0][filled]).any() and (differs := (best != other[0]) & filled).any():
            first = int(differs.argmax())
            raise self.error(
                f"{self.headers[column]}: {quoted(texts[first])} could have the day or the month first; "
                "give --dates dmy or --dates mdy",
                int(np.argmax(codes == first)),
            )
        return best[codes]

    def labels(self, column: int) -> tuple[list[str], Indices]:
        """The different names in a column, and each row's place among them; -1 for an empty cell."""
        cells, codes = distinct(self.columns[column])
        spellings: dict[str, int] = {"": -1}
        found: list[str] = []
        places, merged = [], []
        for cell in cells:
            name = names.label(str(cell)) if cell == cell else ""
            place = spellings.setdefault(name.casefold(), len(found))
            if place == len(found):
                found.append(name)
            elif name and name != found[place]:
                merged.append(f"{name!r} as {found[place]!r}")
            places.append(place)
        note = f"In {self.headers[column]!r}, letter case was ignored, so as to read {listed(merged, most=3)}."
        if merged and note not in self.notes:
            self.notes.append(note)
        return found, np.array(places, dtype=np.int64)[codes]

    def owners(self, *columns: int) -> tuple[list[str], Indices]:
        """As `labels`, with a name for every row. Several columns give names such as "P1 / north"."""
        if columns not in self._owners:
            found, codes = self._filled_down(columns[0])
            for column in columns[1:]:
                parts, places = self._filled_down(column)
                pairs, codes = np.unique(codes * len(parts) + places, return_inverse=True)
                found = [f"{found[pair // len(parts)]} / {parts[pair % len(parts)]}" for pair in pairs.tolist()]
            self._owners[columns] = found, codes
        return self._owners[columns]

    def _filled_down(self, column: int) -> tuple[list[str], Indices]:
        """A name that stands only at the head of its rows, as in merged cells, is given to them all."""
        found, codes = self.labels(column)
        empty = codes < 0
        if empty.any() and not empty[0] and len(found) == (~empty).sum():
            self.notes.append(f"Empty cells in {self.headers[column]!r} were given the name above them.")
            return found, np.maximum.accumulate(codes)
        self.refuse(column, empty, "a name")
        return found, codes

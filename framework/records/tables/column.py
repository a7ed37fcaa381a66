"""What a column's values show of it, before it has a role."""

from functools import cached_property

import attrs
import numpy as np

from wearwise.records.tables import dates, numbers
from wearwise.records.tables.names import label
from wearwise.records.tables.table import Array, Indices, Table, distinct
from wearwise.spec.errors import InputError


@attrs.frozen(eq=False, slots=False)
class Column:
    """One column of a table. Looking at it refuses nothing."""

    table: Table
    index: int

    @property
    def header(self) -> str:
        return self.table.headers[self.index]

    @cached_property
    def sample(self) -> list[str]:
        return self.table.sample(self.index)

    @cached_property
    def is_numeric(self) -> bool:
        return self.table.is_numeric(self.index)

    @cached_property
    def is_dated(self) -> bool:
        some = self.sample[:50]
        return sum(dates.match_date(text) is not None for text in some) > len(some) / 2

    @cached_property
    def numbers(self) -> Array:
        """NaN where a cell is no number, and everywhere in a column of text."""
        try:
            if self.is_numeric:
                return self.table.numbers(self.index, strict=False)
        except InputError:  # 1,234 is small under either decimal mark, or a whole number
            return np.array([numbers.read_number(x, "point") for x in self.table.columns[self.index]], dtype=float)
        return np.full(len(self.table.lines), np.nan)

    @cached_property
    def moments(self) -> Array:
        """Its dates, or else its numbers."""
        try:
            return self.table.times(self.index)[0] if self.is_dated else self.numbers
        except InputError:
            return self.numbers

    @cached_property
    def known_numbers(self) -> Array:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers from 0 up."""
        known = self.known_numbers
        return bool(len(known)) and bool((known >= 0).all()) and not (known % 1).any()

    @cached_property
    def is_years(self) -> bool:
        return self.is_whole and bool(self.known_numbers.min() >= 1900 and self.known_numbers.max() <= 2100)

    @cached_property
    def numbers_rows(self) -> bool:
        """Whether it gives each row a number of its own: consecutive ones, or any if it has no header."""
        known = self.known_numbers
        if not self.is_whole or len(np.unique(known)) < len(self.table.lines):
            return False
        unnamed = self.header in ("column 1", "Unnamed: 0", "#")
        enough = len(known) > (2 if self.index == 0 else 8)  # a few counts may be consecutive by chance
        return unnamed or (enough and bool(np.ptp(known) == len(known) - 1))

    @cached_property
    def _grouped(self) -> tuple[list[str], Indices]:
        cells, codes = distinct(self.table.columns[self.index])
        places: dict[str, int] = dict.fromkeys(numbers.MISSING, -1)
        texts: list[str] = []
        own_places = []
        for text in map(label, map(str, cells)):
            own_places.append(places.setdefault(text.casefold(), len(texts)))
            if own_places[-1] == len(texts):
                texts.append(text)
        return texts, np.array(own_places, dtype=np.int64)[codes]

    @property
    def texts(self) -> list[str]:
        """Its different values, without regard to letter case."""
        return self._grouped[0]

    @property
    def codes(self) -> Indices:
        """Each row's place among `texts`, or -1 for an empty cell."""
        return self._grouped[1]

    @cached_property
    def holds_names(self) -> bool:
        """Whether its values could be names: text, or whole numbers."""
        return self.is_whole if self.is_numeric else not self.is_dated and bool(self.texts)

    @cached_property
    def repeats(self) -> bool:
        """Whether two rows have the same cell."""
        cells = self.table.columns[self.index]
        return any(len(set(some.tolist())) < len(some) for some in (cells[:5000], cells))

    @cached_property
    def few_texts(self) -> list[str]:
        """Its different values, but none for a column of dates or of many different numbers."""
        return [] if self.is_dated or (self.is_numeric and len({*self.sample}) > 50) else self.texts

"""Collecting the rows, numbers and links of a block of records."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwise.problems.maintenance.simulation.kernel.packing import Block, Section
from wearwise.structures.distributions import Array, floats

Row = dict[str, Any]


class Sheets:
    """The rows of each section, and the sections `numbers` and `links`. Whatever adds to one returns the place."""

    def __init__(self, sections: Mapping[str, Section]) -> None:
        self.sections = sections
        self.rows: dict[str, list[Row]] = {name: [] for name, section in sections.items() if section.dtype.names}
        self._numbers: list[Array] = [floats([])]
        self._number_count = 0
        self._links: list[int] = []

    def add(self, section: str, *rows: Row) -> int:
        self.rows[section] += rows
        return len(self.rows[section]) - len(rows)

    def add_numbers(self, numbers: ArrayLike) -> int:
        self._numbers.append(floats(numbers).ravel())
        self._number_count += len(self._numbers[-1])
        return self._number_count - len(self._numbers[-1])

    def add_links(self, numbers: Iterable[int]) -> int:
        first = len(self._links)
        self._links += numbers
        return first

    def block(self, **arrays: NDArray[Any]) -> Block:
        """All that was collected, with the arrays of any other sections."""
        records = {name: _records(self.sections[name], rows) for name, rows in self.rows.items()}
        numbers, links = np.concatenate(self._numbers), np.array(self._links, np.int64)
        return Block.of(self.sections, **records, numbers=numbers, links=links, **arrays)


def _records(section: Section, rows: Iterable[Row]) -> NDArray[np.void]:
    """An array of records. A field that a row does not name is 0."""
    blank = dict.fromkeys(section.dtype.names or (), 0)
    return np.array([tuple((blank | row).values()) for row in rows], section.dtype)

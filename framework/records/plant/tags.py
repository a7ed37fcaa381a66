"""The names of assets and of classes, as two tables or a table and a study spell them."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from wearwise.records.tables import names
from wearwise.records.tables.column import Column
from wearwise.records.tables.table import Indices, Table, distinct
from wearwise.spec.errors import listed

UNCLASSIFIED = "unclassified"
"""The class of an asset whose cell is empty."""


def tag_key(name: str) -> str:
    """The same for "P-101", "p-101" and "P - 101". Other marks count, since P-1-11 is not P-11-1."""
    return "".join(unicodedata.normalize("NFKC", names.label(name)).casefold().split())


def read_tags(table: Table, column: int, known: Sequence[str] = ()) -> tuple[list[str], Indices]:
    """The `known` names and then the column's others, and each row's place among them; -1 for an empty cell."""
    cells, codes = distinct(table.written.get(column, table.columns[column]))  # "6 in" is a name here
    found = list(known)
    places = {tag_key(name): place for place, name in enumerate(known)} | {"": -1}
    own_places, respelt = [], []
    for cell in cells:
        name = names.label(str(cell)) if cell == cell else ""
        place = places.setdefault(tag_key(name), len(found))
        if place == len(found):
            found.append(name)
        elif name and name != found[place]:
            respelt.append(f"{name!r} as {found[place]!r}")
        own_places.append(place)
    if respelt:
        header = table.headers[column]
        table.notes.append(
            f"In {header!r}, letter case and spaces were ignored, so as to read {listed(respelt, most=3)}."
        )
    return found, np.array(own_places, dtype=np.int64)[codes]


def read_classes(table: Table, column: int, fills_down: bool = False) -> tuple[list[str], Indices]:
    """The classes in a column in the order of their names, and each row's place among them.

    If it `fills_down`, the rows are observations of units, and an empty cell has the class above it.
    """
    found, codes = read_tags(table, column)
    if fills_down and codes[0] >= 0 and (codes < 0).any():
        table.notes.append(f"Empty cells in {table.headers[column]!r} were given the name above them.")
        codes = codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]
    if (empty := codes < 0).any():
        if UNCLASSIFIED not in map(tag_key, found):
            found.append(UNCLASSIFIED)
        codes = np.where(empty, list(map(tag_key, found)).index(UNCLASSIFIED), codes)
        table.notes.append(f"Rows with nothing in {table.headers[column]!r} form the class {UNCLASSIFIED!r}.")
    spellings = Counter(map(names.key, found))
    if alike := [repr(name) for name in found if spellings[names.key(name)] > 1]:
        table.notes.append(
            f"{listed(alike, most=6)} were taken as different classes, though they are spelt much alike."
        )
    order = sorted(range(len(found)), key=lambda place: found[place].casefold())
    return [found[place] for place in order], np.argsort(order)[codes]


def share_known(column: Column, keys: set[str]) -> float:
    """The share of a column's filled cells that are among the keys of tags."""
    some = column.sample[:300]
    return sum(tag_key(text) in keys for text in some) / max(len(some), 1)


def component_of(name: str, components: Iterable[str]) -> str | None:
    """The study's component for a class: that of the same name, else the only one that is so but for its spelling."""
    components = list(components)
    for form in (str, tag_key, names.key):
        found = [component for component in components if form(component) == form(name)]
        if len(found) == 1:
            return found[0]
    return None

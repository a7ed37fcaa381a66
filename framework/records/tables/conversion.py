"""Bringing a column's numbers into one unit, where its cells or a column beside it state units."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from wearwise.records.tables import numbers
from wearwise.records.tables.cells import TEXT
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import TIME, Role, is_descriptive
from wearwise.records.tables.measures import Quantity, Unit, is_clock, read_quantity, unit_named, unit_of_header
from wearwise.records.tables.table import Table, distinct
from wearwise.spec.errors import listed

_MEASURE = Role("measure", ("uom measure einheit masseinheit unite unidad timeunit timeunits unitofmeasure",), "of")


def take_units_from_cells(table: Table, column: int) -> None:
    """If the column's numbers are written with units, leave the numbers, in the header's unit or the commonest."""
    header = table.headers[column]
    sample = list(filter(_has_digit, table.sample(column)[:200]))
    if table.columns[column].dtype != TEXT or not _are_quantities(header, sample):
        return
    texts, codes = distinct(table.columns[column])
    stated = unit_of_header(header)
    quantities = [read_quantity(text) or _in_unit(text, stated) for text in texts]
    tally = _tally([quantity.unit if quantity else None for quantity in quantities], np.bincount(codes).tolist())
    unit = stated or _commonest(tally)
    converted = _converted(texts, quantities, unit)
    if converted is None:  # the cells stay as they are, and are refused if they are read as numbers
        return
    bare, factors = converted
    table.written[column] = table.columns[column]
    table.columns[column] = np.array(bare, dtype=TEXT)[codes]
    table.headers[column] = header if stated else f"{header} ({unit.name})"
    table.rescale(column, np.array(factors, dtype=np.float64)[codes], unit)
    _note_conversion(table, header, list(tally), unit)
    if any(text.count(":") == 1 for text in sample):
        table.notes.append(f"In {header!r}, a duration such as 12:30 was read as hours and minutes.")


def _tally(units: Sequence[Unit | None], rows: Sequence[float]) -> Counter[Unit]:
    """The number of rows in each unit, from the unit of each distinct cell and its number of rows."""
    tally: Counter[Unit] = Counter()
    for unit, count in zip(units, rows, strict=True):
        if unit and count:
            tally[unit] += int(count)
    return tally


def _converted(
    texts: Sequence[str], quantities: Sequence[Quantity | None], unit: Unit
) -> tuple[list[str], list[float]] | None:
    """Each cell's bare number, and the factor that brings it into the unit; None if a number cannot be converted."""
    bare, factors = [], []
    for text, quantity in zip(texts, quantities, strict=True):
        if quantity and quantity.unit.dimension == unit.dimension:
            bare.append(quantity.number)
            factors.append(quantity.times * (quantity.unit.size / unit.size))
        elif quantity or (_has_digit(text) and text != "0"):
            return None
        else:
            bare.append(text)
            factors.append(1.0)
    return bare, factors


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _are_quantities(header: str, sample: list[str]) -> bool:
    """Whether cells have units. 2h may be a name, and 14:30 a time of day."""
    written = [(text, quantity) for text in sample if (quantity := read_quantity(text))]
    if not written:
        return False
    if all(is_clock(text) for text, _ in written):
        return any(quantity.times >= 24 for _, quantity in written) or unit_of_header(header) is not None
    return TIME.rank(header) is not None or any(" " in text or text[-2:].isalpha() for text, _ in written)


def _in_unit(text: str, unit: Unit | None) -> Quantity | None:
    return Quantity(text, unit) if unit and numbers.is_number(text) else None


def _commonest(tally: Counter[Unit]) -> Unit:
    """Of those that are equally common the smallest, so that the order of the rows changes nothing."""
    return max(tally, key=lambda unit: (tally[unit], -unit.size))


def _note_conversion(table: Table, header: str, found: list[Unit], unit: Unit) -> None:
    if others := [other for other in found if other != unit]:
        rates = listed(f"1 {other.name} = {other.size / unit.size:.6g}" for other in others)
        table.notes.append(f"{header!r} was converted to the unit {unit.name}, with {rates}.")


def holds_units(column: Column) -> bool:
    """Whether it is a column of units of measure. A single letter, such as S or Y, shows that only with its header."""
    if column.is_numeric or not column.texts:
        return False
    known = [text for text in column.texts[:50] if unit_named(text)]
    if _MEASURE.understands(column.header):
        return bool(known) or len(column.texts) > 1
    if column.header.lower() in ("unit", "units") and "h" in known and known == column.texts:
        return True
    mostly = len(known) > len(column.texts[:50]) / 2 and any(len(text) > 1 for text in known)
    return mostly and (len(known) > 1 or not is_descriptive(column.header) or "unit" in column.header.lower())


def apply_units(table: Table, column: int, units_column: int) -> None:
    """Give each number of a column the unit that its row has in `units_column`."""
    header = table.headers[column]
    words, codes = distinct(table.columns[units_column])
    units = [unit_named(str(word)) for word in words]
    filled = np.nan_to_num(table.numbers(column, strict=False)) != 0
    table.refuse(units_column, filled & np.array([not unit for unit in units])[codes], "a unit such as hours or mm")
    tally = _tally(units, np.bincount(codes, filled).tolist())
    if not tally:
        return
    unit, stated = _commonest(tally), unit_of_header(header)
    alien = np.array([own is not None and own.dimension != unit.dimension for own in units])[codes]
    table.refuse(units_column, filled & alien, f"a unit that can be converted to {unit.name}")
    if stated and {*tally} != {stated}:
        raise table.error(
            f"{header!r} is in the unit {stated.name}, and {table.headers[units_column]!r} names others; "
            "take the unit out of the header, or set the other column aside with --ignore"
        )
    table.rescale(column, np.array([own.size / unit.size if own else 1 for own in units])[codes], unit)
    _note_conversion(table, header, list(tally), unit)


def unit_of(table: Table, column: int) -> Unit | None:
    """The unit that a column's numbers are in, if anything says so."""
    return table.units.get(column) or unit_of_header(table.headers[column])


def convert(table: Table, column: int, wanted: Unit, otherwise: Unit | None = None) -> None:
    """Put a column into the wanted unit, from its own or, if it has none, from the one given as `otherwise`."""
    own, header = unit_of(table, column) or otherwise, table.headers[column]
    if own is None or own == wanted:
        return
    if own.dimension != wanted.dimension:
        raise table.error(f"{header!r} is in the unit {own.name}, which cannot be converted to {wanted.name}")
    table.rescale(column, own.size / wanted.size, wanted)
    _note_conversion(table, header, [own], wanted)

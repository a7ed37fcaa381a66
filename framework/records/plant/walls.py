"""Wall thicknesses, which are read as the loss from a nominal thickness."""

import math

import attrs
import numpy as np

from wearwise.records.tables import conversion, numbers
from wearwise.records.tables.measures import Unit, read_quantity
from wearwise.records.tables.table import Array, Table, lines_text
from wearwise.spec.errors import Fault, InputError, quoted

Size = float | str
"""A thickness as a number, as a number with its unit, or as the header of a column."""
_WELL_ABOVE = 1.25
"""Mills roll a wall up to about an eighth off its nominal thickness. A reading beyond twice that is questioned."""


@attrs.frozen(kw_only=True)
class WallOptions:
    """The thickness when new, and the least that is allowed."""

    nominal: Size | None = None
    minimum: Size | None = None

    @property
    def given(self) -> dict[str, Size]:
        """Those that were given, by name. With any, the readings are thicknesses."""
        return {name: size for name, size in attrs.asdict(self).items() if size is not None}

    @property
    def columns(self) -> dict[str, str]:
        """Those that name a column. They are to be given their roles before any other column is."""
        return {name: size for name, size in self.given.items() if isinstance(size, str) and not _is_amount(size)}


@attrs.frozen(kw_only=True, eq=False)
class Walls:
    """The nominal and the minimum thickness in each row of a table, in the unit of the readings.

    A loss is shown back as `nominal` less that loss.
    """

    nominal: Array
    minimum: Array | None
    unit: Unit | None

    @property
    def allowance(self) -> Array | None:
        """The loss at which each row's wall is at its minimum."""
        return None if self.minimum is None else self.nominal - self.minimum


def _is_amount(text: str) -> bool:
    return numbers.is_number(text.strip()) or read_quantity(text.strip()) is not None


def read_as_loss(table: Table, readings: list[int], options: WallOptions, written_in: Unit | None = None) -> Walls:
    """Make `table.numbers` give these columns of thicknesses as losses. A cell in words stays as it is.

    A bare number in an option is in the unit of the readings: `written_in`, if they were converted from that.
    """
    unit = conversion.unit_of(table, readings[0])
    thickness = np.array([table.numbers(column, strict=False) for column in readings])
    for column, own in zip(readings, thickness, strict=True):
        table.refuse(column, own < 0, "a thickness of 0 or more")
    sizes = {name: _sizes(table, name, size, unit, written_in or unit) for name, size in options.given.items()}
    if "nominal" not in sizes:
        sizes["nominal"] = np.full(len(table.lines), np.nanmax(thickness, initial=0))
        table.notes.append(f"With no --nominal, loss counts from the greatest reading, {sizes['nominal'][0]:g}.")
    walls = Walls(nominal=sizes["nominal"], minimum=sizes.get("minimum"), unit=unit)
    _check(table, walls, np.fmax.reduce(thickness))
    for column in readings:
        table.count_down(column, walls.nominal)
    return walls


def _sizes(table: Table, name: str, size: Size, unit: Unit | None, bare_unit: Unit | None) -> Array:
    """An option's thickness in each row."""
    if isinstance(size, str) and not _is_amount(size):
        column = table.named(size, name)
        if unit is not None:
            conversion.convert(table, column, unit, otherwise=bare_unit)
        sizes = table.numbers(column)
        table.refuse(column, sizes < 0, "a thickness")
        return sizes
    text = str(size).strip()
    quantity = read_quantity(text)
    number = numbers.read_number((quantity.number if quantity else text).replace(",", "."), "point")
    if number is None or not 0 <= number < math.inf or (quantity and quantity.unit.dimension != "length"):
        raise InputError(Fault(f"expected a thickness or a column, got {quoted(size)}", file=f"--{name}"))
    own = quantity.unit if quantity else bare_unit
    if quantity and unit is None:
        raise InputError(Fault("the readings state no unit; give a bare number, in theirs", file=f"--{name}"))
    return np.full(len(table.lines), number * (own.size / unit.size if own and unit else 1))


def _check(table: Table, walls: Walls, thickness: Array) -> None:
    read = ~np.isnan(thickness)
    for name, sizes in {"nominal": walls.nominal, "minimum": walls.minimum}.items():
        if sizes is not None and (lacking := read & np.isnan(sizes)).any():
            raise table.error(f"--{name}: it is empty on {lines_text(table.lines[lacking])}", int(lacking.argmax()))
    if walls.minimum is not None and (crossed := walls.minimum >= walls.nominal).any():
        row = int(crossed.argmax())
        raise table.error(f"the minimum, {walls.minimum[row]:g}, is not below the nominal {walls.nominal[row]:g}", row)
    if (thick := thickness > _WELL_ABOVE * walls.nominal).any():
        row = int(thick.argmax())
        raise table.error(
            f"the thickness {thickness[row]:g} is far above the nominal {walls.nominal[row]:g} "
            f"({lines_text(table.lines[thick])}); check the reading, --nominal and their units",
            row,
        )
    if (above := thickness > walls.nominal).any():
        table.notes.append(f"The wall is thicker than nominal on {lines_text(table.lines[above])}.")

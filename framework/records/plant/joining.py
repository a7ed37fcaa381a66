"""A register beside a table of readings or states, whose rows take their asset's class, dates and thicknesses."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from wearwise.records.plant import tags
from wearwise.records.plant.fleet import register_notes, register_roles
from wearwise.records.plant.options import PlantOptions
from wearwise.records.plant.register import Register, linking_columns, read_register, refuse_doubtful
from wearwise.records.tables.assignment import Assignment, ColumnRole
from wearwise.records.tables.cells import TEXT
from wearwise.records.tables.table import Indices, Table, lines_text
from wearwise.records.tables.times import possible_starts
from wearwise.spec.errors import listed


@attrs.frozen(kw_only=True)
class Joined:
    """A register of which the columns `taken` were added to a table, after its `own` ones.

    given: the columns that now have a role by name, for the table's `Assignment`.
    """

    register: Register
    given: Mapping[str, str]
    own: int
    taken: Sequence[int]

    @property
    def notes(self) -> list[str]:
        return register_notes(self.register)

    def told(self, roles: Sequence[ColumnRole]) -> tuple[ColumnRole, ...]:
        """The roles of the table's own columns and then of the register's, from those of the joined table."""
        used = {column: role.role for column, role in zip(self.taken, roles[self.own :], strict=True)}
        linking = next(iter(self.register.columns.roles.values()))
        in_register = [
            role if index == linking or role.role == "ignored" else attrs.evolve(role, role=used.get(index, "unused"))
            for index, role in enumerate(register_roles(self.register))
        ]
        return (*roles[: self.own], *in_register)


def join_register(table: Table, listing: Table, options: PlantOptions, given: Mapping[str, str], role: str) -> Joined:
    """Add to the table the register's columns that it lacks: those that are `given`, the installation and the hours.

    `role` is what the command calls the column of assets. Of several such, the first has the register's names.
    """
    own = {name: header for name, header in given.items() if name == role or table.has(header)}
    columns = Assignment(table, own, role)
    in_table, in_register = linking_columns(columns, listing, role)
    lacking = {name: header for name, header in given.items() if name not in own}
    register = read_register(listing, role, in_register, lacking.get("start"), options)
    wanted = {name: listing.named(header, name) for name, header in lacking.items()}
    register.columns.roles |= wanted
    refuse_doubtful(register)
    found = register.columns.roles
    if "start" in found and "start" not in given and not possible_starts(columns):
        wanted["start"] = found["start"]
    if "hours-a-day" in found:
        wanted["hours-a-day"] = found["hours-a-day"]
    width = len(table.headers)
    rows = _rows(table, in_table, register)
    for column in wanted.values():
        _add_column(table, listing, column, rows)
    named = {name: listing.headers[column] for name, column in wanted.items() if name != "start" or name in given}
    return Joined(register=register, given={**own, **named}, own=width, taken=list(wanted.values()))


def _rows(table: Table, column: int, register: Register) -> Indices:
    """The register's row for each of the table's. The table's names are respelt as the register has them."""
    names, codes = tags.read_tags(table, column, register.names)
    if (strangers := codes >= len(register.names)).any():
        missing = listed(names[len(register.names) :], most=5)
        where = lines_text(table.lines[strangers])
        raise table.error(f"{register.columns.table.file} lacks {missing}, on {where}", int(strangers.argmax()))
    table.columns[column] = np.array([*names, ""], dtype=TEXT)[codes]
    spelt, owners = table.owners(column)
    places = {name: place for place, name in enumerate(names)}
    return np.take(register.row, np.array([places[name] for name in spelt])[owners])


def _add_column(table: Table, listing: Table, column: int, rows: Indices) -> None:
    table.headers.append(listing.headers[column])
    table.columns.append(listing.columns[column][rows])
    if column in listing.written:
        table.written[len(table.headers) - 1] = listing.written[column][rows]
    if column in listing.units:
        factors = np.broadcast_to(listing.factors[column], len(listing.lines))
        table.rescale(len(table.headers) - 1, factors[rows], listing.units[column])

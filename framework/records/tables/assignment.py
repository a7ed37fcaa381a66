"""The role of each column of a table, while it is found and as it is told."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs

from wearwise.records.tables import conversion
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import Role
from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.table import Table
from wearwise.spec.errors import Fault, listed


@attrs.frozen
class ColumnRole:
    """How one column was read. Besides the options' names, `role` may be "measure", "unused" or "ignored"."""

    column: str
    role: str
    detail: str = ""


def roles_text(roles: Sequence[ColumnRole]) -> str:
    """Such as "Columns: time = hours; event = ok (no is a failure); unused = site and remark."."""
    by_role: dict[str, list[str]] = {}
    for each in sorted(roles, key=lambda each: each.role in ("unused", "ignored")):
        by_role.setdefault(each.role, []).append(f"{each.column} ({each.detail})" if each.detail else each.column)
    return f"Columns: {'; '.join(f'{role} = {listed(names, most=12)}' for role, names in by_role.items())}."


class Doubt(NamedTuple):
    """Why a column cannot be left unused, and what the user can do if that is so."""

    reason: str
    remedy: str


Test = Callable[[Column], Doubt | None]


class Assignment:
    """The columns of a table, and the roles that they have been given so far.

    roles: the column of each role. values: the columns of readings, where there may be several.
    further: the roles of the columns that serve another, such as a column of units. details: how a column was read.
    """

    def __init__(self, table: Table, given: Mapping[str, str], names_role: str) -> None:
        """`given` has the columns that the user named. For the `names_role`, that may be several: "pipe,point"."""
        self.table = table
        self.given = frozenset(given)
        self.columns = [Column(table, index) for index in range(len(table.headers))]
        self.roles: dict[str, int] = {}
        self.values: list[int] = []
        self.further: dict[int, str] = {}
        self.details: dict[int, str] = {}
        for role, name in given.items():
            first, *more = table.all_named([name], role) if role == names_role else [table.named(name, role)]
            self.check_free([first, *more])
            self.roles[role] = first
            self.further |= dict.fromkeys(more, role)

    def check_free(self, indices: Sequence[int]) -> None:
        """Refuse columns that have a role already, or that are named twice."""
        if len({*indices} - self.taken) < len(indices):
            raise self.table.error("one column is named for two purposes")

    @property
    def taken(self) -> set[int]:
        return {*self.roles.values(), *self.values, *self.further, *self.table.ignored}

    @property
    def unused(self) -> list[Column]:
        taken = self.taken
        return [column for column in self.columns if column.index not in taken]

    @property
    def others(self) -> list[Column]:
        """The columns that may yet get a role: not those that are empty, nor row numbers with no header."""
        filled = [column for column in self.unused if column.is_numeric or column.sample or column.texts]
        return [
            column for column in filled if column.header not in ("column 1", "Unnamed: 0") or not column.numbers_rows
        ]

    def __getitem__(self, role: str) -> Column:
        return self.columns[self.roles[role]]

    def candidates(self, role: Role, among: Iterable[Column] | None = None) -> list[Column]:
        """The unused columns whose headers fit a role best."""
        ranks = [(role.rank(column.header), column) for column in (self.unused if among is None else among)]
        best = min((rank for rank, _ in ranks if rank is not None), default=-1)
        return [column for rank, column in ranks if rank == best]

    def find(self, role: Role, among: Iterable[Column] | None = None) -> bool:
        """Give a role to the column whose header fits it best, and say whether the role has a column."""
        return role.name in self.roles or self.give(role.name, self.candidates(role, among))

    def give(self, role: str, columns: Sequence[Column]) -> bool:
        """Give a role to the column, if there is one. Between several, the user must choose."""
        if len(columns) > 1:
            either = listed((repr(column.header) for column in columns), "or")
            raise self.table.error(f"the {role} could be in the column {either}; choose with --{role}")
        if columns:
            self.roles[role] = columns[0].index
        return bool(columns)

    def question(self, role: str, finding: str, remedy: str) -> None:
        """Stop at a column that seems unfit for its role. If the user has named it, only warn."""
        if role not in self.given:
            raise self.table.error(f"{finding}. {remedy}, or confirm the column with --{role} {self[role].header!r}")
        self.table.notes.append(f"{finding}. It was taken as it stands.")

    def owners(self, role: str) -> list[int]:
        """The columns that together name a row's unit."""
        return [self.roles[role], *(index for index, own in self.further.items() if own == role)]

    def find_measures(self) -> None:
        """Mark the columns that hold units of measure."""
        self.further |= {column.index: "measure" for column in self.unused if conversion.holds_units(column)}

    def apply_measures(self, times: Sequence[int], readings: Sequence[int]) -> None:
        """Let each column of units speak for the readings if it names lengths, and else for the times."""
        served: set[int] = set()
        for index in [index for index, role in self.further.items() if role == "measure"]:
            column = self.columns[index]
            lengths = any(unit.dimension == "length" for unit in map(unit_named, column.texts) if unit)
            targets = readings if lengths and readings else [i for i in times if self.columns[i].is_numeric]
            if not targets or served & {*targets}:
                raise self.table.error(
                    f"{column.header!r} holds units of measure, and it is not obvious of which column; "
                    "if they are of none that is used, set it aside with --ignore"
                )
            for target in targets:
                conversion.apply_units(self.table, target, index)
            served |= {*targets}
            self.details[index] = f"of {listed((self.table.headers[target] for target in targets), most=3)}"

    def doubtful(self, tests: Sequence[Test]) -> list[Fault]:
        """A fault for each unused column that could change the answer."""
        faults = []
        for column in self.others:
            if doubts := [doubt for test in tests if (doubt := test(column))]:
                reasons = ", or ".join(doubt.reason for doubt in doubts)
                remedies = ", or ".join(dict.fromkeys(doubt.remedy for doubt in doubts))
                message = (
                    f"the column {column.header!r} was not understood, and {reasons}. If so, {remedies}. "
                    f"If it does not matter, give --ignore {column.header!r}"
                )
                faults.append(Fault(message, file=self.table.file, line=self.table.header_line))
        return faults[:10]

    def told(self, values_role: str) -> tuple[ColumnRole, ...]:
        """The role of every column of the file, in the file's order."""
        roles = {index: role for role, index in self.roles.items()} | self.further
        roles |= dict.fromkeys(self.values, values_role) | dict.fromkeys(self.table.ignored, "ignored")
        return tuple(
            ColumnRole(header, roles.get(index, "unused"), self.details.get(index, ""))
            for index, header in enumerate(self.table.headers)
        )

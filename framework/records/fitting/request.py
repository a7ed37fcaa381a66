"""What the user has said of the records, and the records as they were then read."""

from collections.abc import Mapping, Sequence

import attrs

from wearwise.contracts.fitting import Records
from wearwise.records.plant.options import PlantOptions
from wearwise.records.plant.walls import WallOptions
from wearwise.records.tables.assignment import ColumnRole

REPAIRS = ("new", "minimal", "imperfect")


@attrs.frozen(kw_only=True)
class Request:
    """What the user has said of the table.

    columns: the column of each role. values: those of the readings. failed: the event's values that are failures.
    repairs: one of `REPAIRS`, if a unit's rows are one history.
    """

    columns: Mapping[str, str]
    values: Sequence[str]
    failed: Sequence[str]
    switches: Mapping[str, bool]
    transitions: Sequence[tuple[str, str]] | None
    repairs: str | None
    plant: PlantOptions
    walls: WallOptions

    @property
    def options(self) -> list[str]:
        """The names of the options that were given."""
        others = {"value": self.values, "failed": self.failed, "transitions": self.transitions, **self.switches}
        others["repairs"] = self.repairs
        named = [option for option, given in others.items() if given]
        return [*self.columns, *named, *self.plant.given, *self.walls.given]


@attrs.frozen
class Cost:
    """The mean cost of a sort of order, and of how many."""

    mean: float
    orders: int


@attrs.frozen(kw_only=True)
class Group:
    """The records of one class or one failure mode, or all of them.

    assets: how many the lives are of, if they come from histories. costs: by failure, replacement and inspection.
    """

    records: Records
    notes: Sequence[str] = ()
    assets: int | None = None
    costs: Mapping[str, Cost] = attrs.Factory(dict)


@attrs.frozen(kw_only=True)
class Source:
    """Records, and how they were read. `columns` has the header of each role, and `roles` the role of each column.

    Without --by and --mode the one group has no name. `units` are those of time, wear and cost, where they are known.
    `time_basis` says whether the ages are of the calendar or running time, if they come from dates.
    """

    file: str
    groups: Mapping[str, Group]
    columns: Mapping[str, str | list[str]]
    roles: Sequence[ColumnRole]
    notes: Sequence[str]
    units: Mapping[str, str]
    time_basis: str | None = None
    repairs: str | None = None

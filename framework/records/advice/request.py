"""What `advise` is asked to read, and what the study lets the records hold."""

from collections.abc import Collection, Mapping, Sequence

import attrs

from wearwise.records.plant.options import PlantOptions
from wearwise.records.plant.walls import WallOptions
from wearwise.spec.errors import Fault, InputError, unknown

_REPAIRS = ("new", "minimal", "imperfect")


@attrs.frozen(kw_only=True, eq=False)
class Request:
    """The options for reading.

    columns: those that the user has named, by role. needs_one_time: whether all assets are to be as of one date.
    units: the components of one asset. wearing: those of them that have a wear. has_readings: whether any can be read.
    labels: the study's units of measure. tests: the names of its inspections.
    """

    columns: Mapping[str, str]
    plant: PlantOptions
    walls: WallOptions
    repairs: str | None
    as_wear: bool
    needs_one_time: bool
    units: Sequence[str]
    wearing: Collection[str]
    has_readings: bool
    labels: Mapping[str, str]
    tests: Sequence[str]

    def __attrs_post_init__(self) -> None:
        if self.repairs not in (None, *_REPAIRS):
            raise InputError(Fault(unknown("value", self.repairs, _REPAIRS), file="--repairs"))

    @property
    def named(self) -> dict[str, str]:
        """All the columns that have a role by name."""
        return {**self.columns, **self.walls.columns, **({} if self.plant.by is None else {"by": self.plant.by})}

    @property
    def may_be_orders(self) -> bool:
        return self.plant.register is not None or self.plant.code is not None or self.repairs is not None

"""The assets that the records tell of, each with its history."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from wearwise.contracts.advice import Unusable
from wearwise.contracts.fleet_plan import AssetRecord, LeftOut
from wearwise.records.tables import dates
from wearwise.records.tables.assignment import ColumnRole
from wearwise.records.tables.dialect import DAYS_IN

RUNNING_TIME = (
    "Ages are running time. Dates and spans of time here are of the calendar, in days, from each asset's hours a day."
)


@attrs.frozen
class Calendar:
    """How the log's times are written. If they are dates, they are counted in the `unit` of the calendar."""

    unit: str | None = None
    with_time: bool = False

    @property
    def days(self) -> float | None:
        return DAYS_IN[self.unit] if self.unit else None

    def shown(self, time: float) -> float | str | None:
        """A time as the log would write it; None for never."""
        if math.isinf(time):
            return None
        return time if self.days is None else dates.date_text(time * self.days, self.with_time)


class Asset(NamedTuple):
    """`origin` is the log's time at which the asset's own clock starts, and `group` its class, if there are any."""

    name: str
    origin: float
    record: AssetRecord | Unusable | LeftOut
    group: str = ""

    def leaving(self, time: float) -> "Asset":
        """The asset that leaves service at this time of the log's. NaN is never."""
        if math.isnan(time) or not isinstance(self.record, AssetRecord):
            return self
        end = (time - self.origin) * self.record.use
        is_gone = end <= self.record.history.now
        return self._replace(record=LeftOut("out of service") if is_gone else attrs.evolve(self.record, end=end))


@attrs.frozen
class Log:
    """Records as they were read. `columns` has the header of each role, and `roles` the role of each column.

    now: the time of the advice, if all assets have the same. is_running_time: whether ages go by hours a day.
    """

    assets: Sequence[Asset]
    calendar: Calendar
    columns: Mapping[str, str]
    roles: Sequence[ColumnRole]
    notes: Sequence[str]
    now: float | None
    is_running_time: bool

    @property
    def records(self) -> list[AssetRecord]:
        """Of the assets that can be advised."""
        return [asset.record for asset in self.assets if isinstance(asset.record, AssetRecord)]

    def time_unit(self, labels: Mapping[str, str]) -> str:
        """That of the plan's spans of time. `labels` has the study's units."""
        return "day" if self.is_running_time else labels.get("time") or self.calendar.unit or ""

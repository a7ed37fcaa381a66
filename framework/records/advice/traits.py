"""What a log's other columns say of each asset: its class, its running hours and its wall."""

import math
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from wearwise.contracts.advice import Entry, History
from wearwise.contracts.fleet_plan import AssetRecord, LeftOut, Wall
from wearwise.records.advice.assets import Asset, Calendar
from wearwise.records.advice.request import Request
from wearwise.records.plant.tags import read_classes
from wearwise.records.plant.walls import Walls
from wearwise.records.tables.assignment import Assignment


class Traits:
    """Adds them to the assets of one log.

    calendar: that of the plan, which counts days if the ages are running time.
    scale: the plan's time in one unit of the log's.
    """

    def __init__(self, columns: Assignment, calendar: Calendar, walls: Walls | None, request: Request) -> None:
        self.table, self.walls, self.request = columns.table, walls, request
        roles = columns.roles
        if columns.values and len(request.units) == 1 and roles.keys() & {"by", "hours-a-day"}:
            raise self.table.error("--by and --register need a row for each reading, and not a column for each asset")
        self.classes = read_classes(self.table, roles["by"], fills_down=True) if "by" in roles else None
        self.hours = self.table.numbers(roles["hours-a-day"]) if "hours-a-day" in roles else None
        self.is_running_time = self.hours is not None
        if self.is_running_time and calendar.days is None:
            raise self.table.error("running hours a day need a log with dates; set that column aside with --ignore")
        self.scale = calendar.days if self.is_running_time and calendar.days else 1.0
        self.calendar = attrs.evolve(calendar, unit="day") if self.is_running_time else calendar

    def added(self, asset: Asset, entries: Sequence[Entry]) -> Asset:
        """The asset with its traits. `entries` are all those of its rows, by time."""
        if not (self.classes or self.walls or self.is_running_time or self.request.repairs):
            return asset
        rows = np.searchsorted(self.table.lines, [entry.line for entry in entries]).tolist()
        asset = asset._replace(origin=asset.origin * self.scale, group=self._class(asset.name, rows))
        record = asset.record
        if not isinstance(record, AssetRecord):
            return asset
        share = 1.0 if self.hours is None else float(self.hours[rows[-1]]) / 24
        if not share > 0:
            return asset._replace(record=LeftOut("its running hours a day are 0 or not given"))
        kept = _without_new_walls(record.history.entries) if self.walls else record.history.entries
        history = History([self._entry(entry, share) for entry in kept], record.history.now * share)
        found_worn = record.found_worn or (self.walls is not None and self.request.walls.nominal is None)
        record = AssetRecord(history, use=share / self.scale, found_worn=found_worn, wall=self._wall(rows))
        return asset._replace(record=record)

    def _entry(self, entry: Entry, share: float) -> Entry:
        renews = entry.event == "repair" and self.request.repairs == "new"
        return entry._replace(time=entry.time * share, event="replacement" if renews else entry.event)

    def _class(self, name: str, rows: Sequence[int]) -> str:
        if self.classes is None:
            return ""
        names, places = self.classes
        if others := [row for row in rows if places[row] != places[rows[0]]]:
            raise self.table.error(f"--by: {name} has another class in another row; give each asset one", others[0])
        return names[int(places[rows[0]])]

    def _wall(self, rows: Sequence[int]) -> Wall | None:
        """As the asset's latest row that has the sizes gives it."""
        walls = self.walls
        for row in reversed(rows if walls else []):
            assert walls is not None
            wall = Wall(float(walls.nominal[row]), None if walls.minimum is None else float(walls.minimum[row]))
            if not math.isnan(wall.nominal + (wall.minimum or 0)):
                return wall
        return None


def _without_new_walls(entries: Sequence[Entry]) -> list[Entry]:
    """A thickness beside a replacement is of the new wall, and tells nothing, if it is above the one before."""
    renewals = {entry.time for entry in entries if entry.event == "replacement"}
    read = [entry for entry in entries if entry.reading is not None]
    of_new = {new for old, new in pairwise(read) if new.time in renewals and (new.reading or 0) < (old.reading or 0)}
    return [entry for entry in entries if entry not in of_new]

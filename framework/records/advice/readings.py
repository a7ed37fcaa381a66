"""Whether the readings of a log are what the study means: a wear, in its own unit."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from wearwise.contracts.advice import History
from wearwise.records.advice.request import Request
from wearwise.records.plant.walls import Walls, read_as_loss
from wearwise.records.tables import conversion, headers, qualifiers, series
from wearwise.records.tables.assignment import Assignment, Doubt
from wearwise.records.tables.column import Column
from wearwise.records.tables.measures import unit_named, unit_of_header
from wearwise.records.tables.names import bare_key, key
from wearwise.records.tables.table import Table
from wearwise.spec.errors import refuse

_LEAST = headers.vocabulary("minimum min tmin required treq retirement allowable mawt limit")


def of(columns: Assignment) -> list[int]:
    """The columns of readings."""
    return [columns.roles["reading"]] if "reading" in columns.roles else columns.values


def bring_into_unit(columns: Assignment, study_unit: str | None, are_walls: bool) -> None:
    """Thicknesses, and readings whose cells or rows state their units, are converted to the study's unit.

    Any other header that differs is refused.
    """
    table = columns.table
    wanted = unit_named(study_unit)
    if wanted is None:
        return
    for column in of(columns):
        header = table.headers[column]
        written = conversion.unit_of(table, column)
        is_a_name = column in columns.values and header[-1] not in ")]"
        if column in table.units or (are_walls and not is_a_name):
            conversion.convert(table, column, wanted)
        elif written and written.dimension == wanted.dimension and written != wanted and not is_a_name:
            raise table.error(
                f"the column {header!r} has the unit {written.name}, and the study is in {wanted.name}; "
                "convert it, or write the unit in each cell"
            )
        if column not in table.units and qualifiers.says_percent(header):
            raise table.error(f"the column {header!r} is in percent, and the study is in {wanted.name}")


def as_losses(columns: Assignment, request: Request) -> Walls | None:
    """With --nominal or --minimum, the readings are thicknesses, and are from here on read as losses."""
    table, readings = columns.table, of(columns)
    if not request.walls.given:
        return None
    if not readings:
        raise table.lacks("reading", "the thickness")
    header = table.headers[readings[0]]
    if request.as_wear or (headers.says_loss(header) and not headers.says_thickness(header)):
        raise table.error(f"--nominal and --minimum are for thicknesses, and {header!r} holds wear")
    if len(request.units) > 1 or not request.wearing:
        raise table.error("--nominal and --minimum are for assets that are each one component with a wear")
    refuse_unused_minimum(columns, request)
    return read_as_loss(table, readings, request.walls, unit_of_header(header))


def refuse_unused_minimum(columns: Assignment, request: Request) -> None:
    """Stop at a column of least thicknesses beside walls that would be held to the study's failure level."""
    if request.walls.given and request.walls.minimum is None:
        refuse(columns.doubtful([_doubt_minimum]))


def _doubt_minimum(column: Column) -> Doubt | None:
    if column.is_numeric and headers.mentions(column.header, _LEAST):
        return Doubt("it may hold the least thickness that is allowed", "name it with --minimum")
    return None


def refuse_thickness(columns: Assignment, units: Sequence[str], wearing: Collection[str]) -> None:
    """Stop at a header that says thickness, unless it is only the name of one of several components."""
    components = set(map(key, units)) if len(units) > 1 else set()
    for column in of(columns) if wearing else ():
        header = columns.table.headers[column]
        if headers.says_thickness(header) and bare_key(header) not in components:
            raise columns.table.error(series.thickness_message(f"the column {header!r} seems to hold a thickness"))
        if bare_key(header) not in components:
            series.check_is_total_wear(columns.columns[column])
        nominal = [other.header for other in columns.unused if other.is_numeric and headers.says_nominal(other.header)]
        if nominal and not headers.says_loss(header):
            raise columns.table.error(series.thickness_message(f"beside {nominal[0]!r}, {header!r} may be a thickness"))


def refuse_falling(table: Table, histories: Sequence[History], wearing: Collection[str]) -> None:
    """Stop where readings go down as a rule, with no work between them."""
    steps = np.fromiter((step for history in histories for step in _steps(history, wearing)), np.float64)
    falls = np.count_nonzero(steps < 0)
    if series.fall_mostly(steps):
        raise table.error(series.thickness_message(f"the readings fall in {falls:,} of {len(steps):,} steps"))
    if falls and not (steps > 0).any():
        table.notes.append("The only reading that changes falls. Readings were taken as wear, not as a thickness.")


def _steps(history: History, wearing: Collection[str]) -> Iterator[float]:
    """The changes between a component's successive readings, with no work or failure between them."""
    latest: dict[str, float] = {}
    for entry in history.entries if wearing else ():
        if entry.event in ("repair", "replacement", "failure"):
            latest = {name: x for name, x in latest.items() if entry.component not in ("", name)}
        elif entry.event == "inspection" and entry.reading is not None and entry.component in wearing:
            if entry.component in latest:
                yield entry.reading - latest[entry.component]
            latest[entry.component] = entry.reading

"""From a user's tables to the assets that are advised: as work orders, or as a log with or without a register."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from wearwise.contracts.fleet_plan import AssetRecord, LeftOut
from wearwise.records.advice.assets import Asset, Log
from wearwise.records.advice.columns import READING, ROLES
from wearwise.records.advice.from_orders import read_orders
from wearwise.records.advice.log import read_log
from wearwise.records.advice.readings import refuse_unused_minimum
from wearwise.records.advice.request import Request
from wearwise.records.plant import orders
from wearwise.records.plant.joining import Joined, join_register
from wearwise.records.plant.register import Register, read_tables
from wearwise.records.tables import headers
from wearwise.records.tables.column import Column
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.table import Table


def read_source(data: Any, dialect: Dialect, request: Request) -> tuple[Log, str]:
    """The records, and the name of their file."""
    roles = [*ROLES.values(), *(orders.ROLES if request.may_be_orders else ())]
    table, listing = read_tables(data, dialect, request.plant, roles, list(request.named.values()))
    if request.may_be_orders and not _has_readings(table, request):
        return read_orders(table, listing, request), table.file
    if unfit := [name for name in ("since", "cost") if name in request.plant.given]:
        raise table.error(f"--{unfit[0]} is for work orders, and this is a log of inspections")
    if request.repairs not in (None, "new"):
        raise table.error(f"--repairs {request.repairs} is for lifetimes; in a log of readings, the study says that")
    if listing is None:
        return read_log(table, request.named, request), table.file
    joined = join_register(table, listing, request.plant, request.named, role="asset")
    refuse_unused_minimum(joined.register.columns, request)
    log = read_log(table, joined.given, request)
    assets = list(_registered(log, joined))
    return attrs.evolve(log, assets=assets, roles=joined.told(log.roles), notes=[*log.notes, *joined.notes]), table.file


def _has_readings(table: Table, request: Request) -> bool:
    """Whether the table is a log of what was seen. The status of a work order is no reading."""
    if request.walls.given or request.as_wear or "reading" in request.columns:
        return True
    columns = (Column(table, index) for index in range(len(table.headers)) if index not in table.ignored)
    return request.has_readings and (request.plant.code is None or any(map(_is_of_readings, columns)))


def _is_of_readings(column: Column) -> bool:
    header = column.header
    if headers.says_thickness(header) or headers.says_loss(header):
        return True
    return READING.understands(header) and not headers.mentions(header, headers.vocabulary("status"))


def _dates_of_leaving(register: Register, log: Log) -> dict[str, float]:
    """When assets leave service, on the clock of the log, if both have dates."""
    column = register.columns.roles.get("removed")
    if column is None or log.calendar.days is None or not register.columns.table.times(column)[1]:
        return {}
    times = (register.removed / log.calendar.days).tolist()
    return {name: time for name, time in zip(register.names, times, strict=True) if not np.isnan(time)}


def _registered(log: Log, joined: Joined) -> Iterator[Asset]:
    """The log's assets but for those that are out of service, and then the register's others."""
    register = joined.register
    gone = {register.names[place] for place in np.flatnonzero(register.gone).tolist()}
    leaving = _dates_of_leaving(register, log)
    for asset in log.assets:
        if asset.name in leaving and isinstance(asset.record, AssetRecord):
            yield asset.leaving(leaving[asset.name])
        else:
            yield asset._replace(record=LeftOut("out of service")) if asset.name in gone else asset
    logged = {asset.name.partition(" / ")[0] for asset in log.assets} | {asset.name for asset in log.assets}
    for name in register.names:
        if name not in logged:
            reason = "out of service" if name in gone else "the log has no reading of it; inspect it, or add a row new"
            yield Asset(name, 0.0, LeftOut(reason))

"""From work orders and a register to each asset's class, installation, use and dated history."""

import re
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from wearwise.records.plant import orders as order_table
from wearwise.records.plant import tags
from wearwise.records.plant.codes import Meaning
from wearwise.records.plant.options import PlantOptions, read_moment
from wearwise.records.plant.orders import Orders, leave_out
from wearwise.records.plant.register import Mask, Register, linking_columns, read_register, refuse_doubtful
from wearwise.records.tables import conversion, dates
from wearwise.records.tables.assignment import Assignment, ColumnRole
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.table import Array, Indices, Table, lines_text
from wearwise.records.tables.times import in_calendar
from wearwise.spec.errors import Fault, InputError, listed, nearest

_MISSING_ORDERS = 10
"""So many orders that the years before the first would be expected to have, and lack, show that records begin late."""
_FAR_AHEAD = 10 * DAYS_IN["year"]


@attrs.frozen(kw_only=True, eq=False)
class Fleet:
    """A plant's assets and what happened to them. The arrays have an entry for each of `names`.

    Times are on the records' own clock: days since 1970 if it is `dated`. A span of that clock times an asset's `pace`
    is a span of its age, in the `unit` of the model. With `hours_a_day`, that is running time.

    Attributes
    ----------
    classes, class_of
        The classes in the order of their names, and each asset's place among them. Without --by there are none, and
        `class_of` is 0.
    installed
        NaN where it is not known. It may be after `now`.
    until, removed
        When the watch of each asset ends; and when it leaves service for good, which may be after `now`, or NaN.
    since, now
        When the records begin, which is minus infinity unless the user has said, and when they end.
    jobs
        The failures and replacements within the watch, in order of asset and time, with at most one of each a day.
    inspections
        The orders that are coded so, in the same order.
    columns
        The roles in the table of orders, whose rows `jobs` refers to.
    """

    names: Sequence[str]
    classes: Sequence[str]
    class_of: Indices
    installed: Array
    until: Array
    removed: Array
    hours_a_day: Array | None
    pace: Array
    unit: str | None
    dated: bool
    since: float
    now: float
    jobs: Orders
    inspections: Orders
    currency: str | None
    columns: Assignment
    register: Register | None

    @property
    def roles(self) -> tuple[ColumnRole, ...]:
        """The role of every column of the orders, and then of the register."""
        return (*self.columns.told("value"), *register_roles(self.register))

    @property
    def notes(self) -> list[str]:
        """All that the user must be told of how the tables were read."""
        return list(dict.fromkeys([*self.columns.table.notes, *register_notes(self.register)]))

    def shown(self, time: float) -> str:
        """A time of the records' clock, for a message."""
        return dates.date_text(time) if self.dated else f"{time:g}"

    def some(self, assets: Mask) -> str:
        """The first few of these assets' names, for a message."""
        return listed((self.names[asset] for asset in np.flatnonzero(assets).tolist()), most=5)


def register_roles(register: Register | None) -> list[ColumnRole]:
    """The role of each column of a register."""
    roles = register.columns.told("value") if register else ()
    return [attrs.evolve(role, detail=", ".join(filter(None, ["in the register", role.detail]))) for role in roles]


def register_notes(register: Register | None) -> list[str]:
    """What the user must be told of a register."""
    return [f"{register.columns.table.file}: {note}" for note in register.columns.table.notes] if register else []


def read_fleet(
    table: Table, listing: Table | None, options: PlantOptions, given: Mapping[str, str], role: str = "asset"
) -> Fleet:
    """The fleet in a table of orders and perhaps a register, as `register.read_tables` gives them.

    `given` has the columns that the user has named: time, start, event, and that of the assets under `role`. Any other
    is only kept from being unused. The table's `dialect.time_unit` is the unit that ages are wanted in.
    """
    columns, register = _assign(table, listing, options, given, role)
    names, orders, currency = order_table.read_orders(columns, role, register.names if register else [], options)
    dated = table.times(columns.roles["time"])[1]
    orders = _of_known_assets(table, orders, names, register)
    names = register.names if register else names
    classes, class_of = _classes(columns, orders, register, len(names))
    installed = _installations(columns, orders, register, len(names))
    undated = {"for want of a date": np.isnan(orders.time)}
    orders = leave_out(table, orders, order_table.not_done(columns, orders, options) | undated)
    since, now = _period(columns, orders, options, register)
    installed = _in_past_century(register, installed, now)
    until, removed = _ends(columns, orders, register, now, len(names), options)
    hours = _hours(register, class_of, dated)
    unit, pace = _pace(columns, hours, len(names))
    watched = _within_watch(table, orders, installed, until, since, now, dated)
    inspections = order_table.without_credits(table, watched.where(watched.meaning == Meaning.INSPECTION))
    fleet = Fleet(
        names=names,
        classes=classes,
        class_of=class_of,
        installed=installed,
        until=until,
        removed=removed,
        hours_a_day=hours,
        pace=pace,
        unit=unit,
        dated=dated,
        since=since,
        now=now,
        jobs=order_table.each_once(columns, watched.where(watched.renews), dated),
        inspections=inspections.where(np.lexsort((inspections.time, inspections.asset))),
        currency=currency,
        columns=columns,
        register=register,
    )
    _note_late_records(fleet, watched)
    return fleet


def _assign(
    table: Table, listing: Table | None, options: PlantOptions, given: Mapping[str, str], role: str
) -> tuple[Assignment, Register | None]:
    """The roles in the table of orders, and the register. A column that both have is read from the register."""
    named = {**given, **({"by": options.by} if options.by is not None else {})}
    in_register = {own for own in ("start", "by") if own in named and listing and listing.has(named[own])}
    if listing and "by" in named and "by" not in in_register and not table.has(named["by"]):
        listing.named(named["by"], "by")
    columns = Assignment(table, {own: name for own, name in named.items() if own not in in_register}, role)
    register = None
    if listing is not None:
        if role in columns.further.values():
            raise table.error(f"with --register, --{role} is the one column that has the register's names")
        columns.roles[role], column = linking_columns(columns, listing, role)
        register = read_register(listing, role, column, given.get("start"), options)
        refuse_doubtful(register)
    order_table.find_columns(columns, role, options, needs_start=not (register and "start" in register.columns.roles))
    return columns, register


def _of_known_assets(table: Table, orders: Orders, names: Sequence[str], register: Register | None) -> Orders:
    orders = leave_out(table, orders, {"for want of an asset": orders.asset < 0})
    if register is None or len(names) == len(register.names):
        return orders
    strangers = orders.asset >= len(register.names)
    first = names[len(register.names)]
    like = nearest(first, register.names) if len(register.names) < 5000 else None
    table.notes.append(
        f"Left out as orders for assets that the register lacks, {listed(names[len(register.names) :], most=8)}: "
        f"{lines_text(table.lines[orders.row[strangers]])}.{f' The nearest name to {first} is {like}.' if like else ''}"
    )
    return orders.where(~strangers)


def _of_each_asset(columns: Assignment, role: str, values: Array, orders: Orders, assets: int) -> Array:
    """Each asset's value in a column of the orders, which must be the same in all its rows; NaN if it has none."""
    own = values[orders.row]
    found = np.full(assets, np.nan)
    np.fmin.at(found, orders.asset, own)
    differs = np.zeros(len(values), dtype=bool)
    differs[orders.row] = own > found[orders.asset]
    columns.table.refuse(columns.roles[role], differs, "the same in all the rows of one asset")
    return found


def _classes(columns: Assignment, orders: Orders, register: Register | None, assets: int) -> tuple[list[str], Indices]:
    if register and "by" in register.columns.roles:
        classes, codes = tags.read_classes(register.columns.table, register.columns.roles["by"])
        return classes, codes[register.row]
    if "by" not in columns.roles:
        return [], np.zeros(assets, dtype=np.int64)
    classes, codes = tags.read_classes(columns.table, columns.roles["by"])
    class_of = _of_each_asset(columns, "by", codes.astype(np.float64), orders, assets)
    if np.isnan(class_of).any():
        raise columns.table.error(
            f"--by: {columns['by'].header!r} is a column of the orders, so the assets with no order have no class, "
            "and lives look too short without them. Put the class in the register"
        )
    return classes, class_of.astype(np.int64)


def _installations(columns: Assignment, orders: Orders, register: Register | None, assets: int) -> Array:
    """When each asset was new: as a column says, or else at 0 if the times are ages."""
    time = columns["time"]
    if register and "start" in register.columns.roles:
        return _on_clock(columns, register.columns, "start", register.installed)
    if "start" in columns.roles:
        starts = _of_each_asset(columns, "start", columns.table.times(columns.roles["start"])[0], orders, assets)
        return _on_clock(columns, columns, "start", starts)
    return np.full(assets, np.nan if in_calendar(time) else 0.0)


def _in_past_century(register: Register | None, installed: Array, now: float) -> Array:
    """The installations, with a year of two digits taken as past where it would be far in the future."""
    far = installed > now + _FAR_AHEAD
    if register is None or "start" not in register.columns.roles or not far.any():
        return installed
    column = register.columns["start"]
    is_short = np.array([*(column.is_dated and not re.search(r"\d{4}", text) for text in column.texts), False])
    if (past := far & is_short[column.codes[register.row]]).any():
        where = lines_text(column.table.lines[register.row[past]])
        column.table.notes.append(f"A year of two digits in {column.header!r} was taken as of the 1900s: {where}.")
    return np.where(past, installed - 100 * DAYS_IN["year"], installed)


def _on_clock(columns: Assignment, owner: Assignment, role: str, times: Array) -> Array:
    """The times of a column of `owner`, on the clock of the orders. Beside dates, a year stands for its middle."""
    column, dated = owner[role], columns.table.times(columns.roles["time"])[1]
    if dated and column.is_years:
        owner.table.notes.append(f"Each year in {column.header!r} was taken as the middle of that year.")
        return (times - 1970 + 0.5) * DAYS_IN["year"]
    if owner.table.times(column.index)[1] != dated:
        raise owner.table.error(f"{column.header!r} and {columns['time'].header!r} must both be dates, or both numbers")
    own, wanted = (
        conversion.unit_of(owner.table, column.index),
        conversion.unit_of(columns.table, columns["time"].index),
    )
    if not dated and own and wanted and own != wanted:
        raise owner.table.error(f"{column.header!r} and {columns['time'].header!r} must be in the same unit")
    return times


def _period(
    columns: Assignment, orders: Orders, options: PlantOptions, register: Register | None
) -> tuple[float, float]:
    """When the records begin and end. A date alone takes in the orders of that day."""
    table = columns.table
    dated, order = table.times(columns.roles["time"])[1], table.dialect.dates
    since = -np.inf if options.since is None else read_moment(options.since, "--since", dated, order)
    if options.now is not None:
        now = read_moment(options.now, "--now", dated, order)
        if dated and not now % 1:
            now = float(orders.time[orders.time < now + 1].max(initial=now))
    elif len(orders):
        now = float(orders.time.max())
        if register:
            last = dates.date_text(now) if dated else f"{now:g}"
            table.notes.append(f"The records were taken to end with their last order, at {last}. --now says otherwise.")
    else:
        raise table.error("no order has a date, so it is not known when the records end; give --now")
    if since >= now:
        raise InputError(Fault("is not before the end of the records", file="--since"))
    return since, now


def _ends(
    columns: Assignment, orders: Orders, register: Register | None, now: float, assets: int, options: PlantOptions
) -> tuple[Array, Array]:
    """When the watch of each asset ends, and when it leaves service."""
    last_order = np.full(assets, -np.inf)
    np.maximum.at(last_order, orders.asset, orders.time)
    if register is None:
        if options.now is None:
            columns.table.notes.append("Each asset was taken as watched until its last row. --now says otherwise.")
            return last_order, np.full(assets, np.nan)
        columns.table.notes.append("Only assets with an order are known. --register adds those that have had none.")
        return np.full(assets, now), np.full(assets, np.nan)
    removed = register.removed
    if "removed" in register.columns.roles:
        removed = _on_clock(columns, register.columns, "removed", removed)
    if (undated := register.gone & np.isnan(removed)).any():
        which = listed((register.names[asset] for asset in np.flatnonzero(undated).tolist()), most=5)
        columns.table.notes.append(f"Out of service with no date, and so watched only until the last order: {which}.")
    removed = np.where(undated, np.minimum(last_order, now), removed)
    return np.fmin(removed, now), removed


def _hours(register: Register | None, class_of: Indices, dated: bool) -> Array | None:
    """Each asset's running hours a day. An empty cell takes the median of the class, or else of the plant."""
    if register is None or register.hours_a_day is None:
        return None
    table, hours = register.columns.table, register.hours_a_day.copy()
    header = register.columns["hours-a-day"].header
    if not dated or np.isnan(hours).all():
        lack = "is empty" if dated else "needs orders with dates"
        raise table.error(f"{header!r} {lack}; set it aside with --ignore")
    if (empty := np.isnan(hours)).any():
        for place in np.unique(class_of[empty]):
            known = ~empty & (class_of == place)
            hours[empty & (class_of == place)] = np.median(hours[known if known.any() else ~empty])
        where = lines_text(table.lines[register.row[empty]])
        table.notes.append(f"An empty {header!r} was taken as the median of the asset's class: {where}.")
    return hours


def _pace(columns: Assignment, hours: Array | None, assets: int) -> tuple[str | None, Array]:
    """The unit of the ages, and the age that each asset gains in one unit of the records' clock."""
    table, time = columns.table, columns["time"]
    asked = calendar_unit(table.dialect.time_unit)
    if hours is not None:
        unit = asked or "hour"
        length = "" if unit == "hour" else f" of {24 * DAYS_IN[unit]:g} running hours"
        table.notes.append(
            f"Ages are running time, in {unit}s{length}, from the register's hours a day. "
            "For calendar time, set that column aside with --ignore."
        )
        return unit, hours / 24 / DAYS_IN[unit]
    if table.times(time.index)[1]:
        if asked is None:
            table.notes.append("Dates were turned into days. For a study in another unit of time, give --time-unit.")
        return asked or "day", np.full(assets, 1 / DAYS_IN[asked or "day"])
    own = conversion.unit_of(table, time.index) or (unit_named("year") if in_calendar(time) else None)
    if asked is None:
        return own.name if own else None, np.ones(assets)
    if own is None or own.dimension != "time":
        raise table.error(f"--time-unit is for dates or times with units, and {time.header!r} has neither")
    return asked, np.full(assets, own.size / DAYS_IN[asked])


def _within_watch(
    table: Table, orders: Orders, installed: Array, until: Array, since: float, now: float, dated: bool
) -> Orders:
    last_day = np.floor(until) + 1 - 1e-9 if dated else until
    reasons = {
        "as later than --now": orders.time > now,
        "as earlier than --since": orders.time < since,
        "as earlier than the asset's installation, and so of a unit before it": orders.time < installed[orders.asset],
        "as later than the asset's removal": orders.time > last_day[orders.asset],
    }
    return leave_out(table, orders, reasons)


def _note_late_records(fleet: Fleet, orders: Orders) -> None:
    """Warn where the assets ran for so long before the first order that earlier ones seem to be missing."""
    if fleet.since > -np.inf or not len(orders) or not in_calendar(fleet.columns["time"]):
        return
    first = float(orders.time.min())
    before = np.maximum(np.minimum(first, fleet.until) - fleet.installed, 0)
    after = np.nansum(np.maximum(fleet.until - np.maximum(first, fleet.installed), 0))
    year = DAYS_IN["year"] if fleet.dated else 1
    if np.nansum(before) * len(orders) > _MISSING_ORDERS * after and (early := before > year).any():
        fleet.columns.table.notes.append(
            f"The first order is of {fleet.shown(first)}, and {early.sum():,} assets were installed over a year before "
            "it. They were taken to have run until then with no failure. If the records only begin then, ages and "
            f"lives are too long: give --since {fleet.shown(first)}."
        )

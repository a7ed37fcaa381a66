"""A table of work orders: which column holds what, and which rows are work that was done."""

from collections.abc import Mapping

import attrs
import numpy as np

from wearwise.records.plant import codes, costs, statuses, tags
from wearwise.records.plant.codes import Meaning
from wearwise.records.plant.options import PlantOptions
from wearwise.records.plant.register import ASSET, Mask
from wearwise.records.tables import headers, outcomes, series
from wearwise.records.tables.assignment import Assignment, Doubt
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import START, TIME, Role, vocabulary
from wearwise.records.tables.table import Array, Indices, Table, lines_text
from wearwise.records.tables.times import check_counts_from_new, find_time, match_start_to_time, possible_starts
from wearwise.spec.errors import refuse

_NUMBER = Role("order", ("wo wonum workorder order job ticket auftrag auftragsnummer",), "work no nr num number id")
ROLES = [TIME, ASSET, codes.EVENT, _NUMBER]
_OF_WORK = vocabulary("start started")
_ONE_ORDER_DAYS = 31
"""Rows with one number that lie further apart than this are two orders: numbers may start again each year."""


@attrs.frozen(kw_only=True, eq=False)
class Orders:
    """Work orders as arrays of one length. `row` is each one's row of the table, and `meaning` its `Meaning`.

    `time` is in days since 1970 if the table has dates. `cost` is NaN where it is not known.
    """

    asset: Indices
    time: Array
    meaning: Indices
    cost: Array
    row: Indices

    def __len__(self) -> int:
        return len(self.row)

    def where(self, keep: Mask | Indices) -> "Orders":
        """Those of a mask, or of a list of places."""
        return Orders(**{name: values[keep] for name, values in attrs.asdict(self, recurse=False).items()})

    @property
    def failed(self) -> Mask:
        return np.equal(self.meaning, Meaning.FAILURE)

    @property
    def renews(self) -> Mask:
        """Which are failures or replacements."""
        return np.greater_equal(self.meaning, Meaning.REPLACEMENT)

    def merged(self, joins: Mask) -> "Orders":
        """With each order that `joins` the one before it made part of that: the costs add up, and a failure stands."""
        heads = np.flatnonzero(~joins)
        if len(heads) == len(self):
            return self
        known = np.add.reduceat(~np.isnan(self.cost), heads) > 0
        cost = np.where(known, np.add.reduceat(np.nan_to_num(self.cost), heads), np.nan)
        return attrs.evolve(self.where(heads), cost=cost, meaning=np.maximum.reduceat(self.meaning, heads))


def find_columns(columns: Assignment, role: str, options: PlantOptions, needs_start: bool) -> None:
    """Give the orders' columns their roles. `role` is what the command calls the column of assets."""
    columns.give("order", list(filter(_numbers_orders, columns.others))[:1])
    if role not in columns.roles:
        _find_asset(columns, role)
    if needs_start and "start" not in columns.roles:
        columns.give("start", [c for c in possible_starts(columns) if not headers.mentions(c.header, _OF_WORK)])
    _find_time(columns)
    match_start_to_time(columns)
    codes.find_event(columns, codes.parse_codes(options.code))
    statuses.find_statuses(columns, codes.parse_statuses(options.code))


def _find_asset(columns: Assignment, role: str) -> None:
    """By a usual header, else by one that names things, else the first column if it has words that repeat."""
    names = [column for column in columns.others if series.could_name_units(column) or len(column.texts) == 1]
    things = [column for column in names if headers.names_assets(column.header)]
    first = [column for column in names if column.index == 0 and column.repeats and not column.is_numeric]
    if not columns.give(role, columns.candidates(ASSET, names) or things or first):
        raise columns.table.lacks(role, "the asset")


def _numbers_orders(column: Column) -> bool:
    named_so = _NUMBER.understands(column.header)
    return named_so and not column.is_dated and len({*column.sample}) > len(column.sample) / 10


def _find_time(columns: Assignment) -> None:
    """The date of the work. Beside dates, a column of hours is how long the work took."""
    dated = [c for c in columns.others if c.is_dated]
    dated = [c for c in dated if START.rank(c.header) is None or headers.mentions(c.header, _OF_WORK)]
    if "time" not in columns.roles and not columns.give("time", dated) and not find_time(columns, columns.others):
        raise columns.table.lacks("time", "the date")
    check_counts_from_new(columns)


def read_orders(
    columns: Assignment, role: str, known: list[str], options: PlantOptions
) -> tuple[list[str], Orders, str | None]:
    """The `known` assets and then the others, every row as an order, and the currency of the costs."""
    table = columns.table
    cost, currency = costs.read_costs(table, costs.find_costs(columns, options.cost))
    refuse(columns.doubtful([series.doubt_units, lambda column: _doubt_event(columns, column)]))
    meaning = codes.read_meanings(columns, codes.parse_codes(options.code))
    if len(columns.owners(role)) > 1:
        names, asset = table.owners(*columns.owners(role))
    else:
        names, asset = tags.read_tags(table, columns.roles[role], known)
    time = table.times(columns.roles["time"])[0]
    return names, Orders(asset=asset, time=time, meaning=meaning, cost=cost, row=np.arange(len(time))), currency


def _doubt_event(columns: Assignment, column: Column) -> Doubt | None:
    """With no column of events every order is a failure, so any column of a few codes matters."""
    texts = column.few_texts
    if "event" in columns.roles or not 1 < len(texts) <= 12 or not column.repeats:
        return None
    if column.is_numeric and not outcomes.are_flags(texts):
        return None
    return Doubt(f"it may say which orders are failures ({series.examples(texts)})", "give --event and --code")


def leave_out(table: Table, orders: Orders, reasons: Mapping[str, Mask]) -> Orders:
    """The orders of which none of the reasons holds. The others are named in a note, unless they are skipped anyway."""
    keep = np.ones(len(orders), dtype=bool)
    for reason, holds in reasons.items():
        if (told := holds & keep & (orders.meaning != Meaning.SKIP)).any():
            failures = int((told & orders.failed).sum())
            among = f", with {failures:,} failure{'s' * (failures > 1)}" if failures else ""
            table.notes.append(f"Left out {reason}: {lines_text(table.lines[orders.row[told]])}{among}.")
        keep &= ~holds
    return orders.where(keep)


def not_done(columns: Assignment, orders: Orders, options: PlantOptions) -> dict[str, Mask]:
    """The orders that were cancelled, and the planned work that is still open. An open failure has happened."""
    matter = np.not_equal(orders.meaning, Meaning.SKIP)
    cancelled, waiting = statuses.read_statuses(columns, orders.row, matter, codes.parse_statuses(options.code))
    return {"as cancelled": cancelled, "as planned work that is not yet done": waiting & ~orders.failed}


def each_once(columns: Assignment, orders: Orders, dated: bool) -> Orders:
    """The failures and replacements in order of asset and time, with one for each job.

    A replacement on the day of a failure follows it, at the same time.
    """
    table = columns.table
    if "order" in columns.roles and columns["order"].repeats:
        orders = _one_for_each_number(columns, orders, dated)
    day = np.floor(orders.time + 1e-9) if dated else orders.time
    order = np.lexsort((-orders.meaning, day, orders.asset))
    orders, day = orders.where(order), day[order]
    same_day = _follows(orders.asset) & _follows(day)
    joins = same_day & _follows(orders.meaning)
    if joins.any():
        where = lines_text(table.lines[orders.row[joins]])
        table.notes.append(
            f"Like orders of one asset {'on one day' if dated else 'at one time'} were taken as one job, and their "
            f"costs were added: {where}."
        )
    orders = orders.merged(joins)
    times = np.where(same_day[~joins], np.roll(orders.time, 1), orders.time)
    return without_credits(table, attrs.evolve(orders, time=times))


def with_replacements_as_repairs(table: Table, jobs: Orders) -> Orders:
    """Where a failure's repair renews the unit, a replacement at the same time is that repair."""
    joins = _follows(jobs.asset) & _follows(jobs.time)
    if joins.any():
        table.notes.append(
            "A replacement on the day of a failure was taken as its repair, and its cost was added to the failure's: "
            f"{lines_text(table.lines[jobs.row[joins]])}."
        )
    return jobs.merged(joins)


def without_credits(table: Table, orders: Orders) -> Orders:
    """The orders with no cost below 0. A credit that is part of an order has been taken off that already."""
    if (credits := orders.cost < 0).any():
        table.notes.append(f"A cost below 0 was taken as not known: {lines_text(table.lines[orders.row[credits]])}.")
    return attrs.evolve(orders, cost=np.where(credits, np.nan, orders.cost))


def _follows(values: Array | Indices) -> Mask:
    """Which values equal the one before them."""
    return np.append(False, values[1:] == values[:-1])[: len(values)]


def _one_for_each_number(columns: Assignment, orders: Orders, dated: bool) -> Orders:
    """A row that is there twice counts once. Other rows of one order and asset are its operations."""
    table = columns.table
    numbers = columns["order"].codes
    orders = orders.where(np.lexsort((orders.cost, orders.time, numbers[orders.row], orders.asset)))

    def continues(orders: Orders) -> Mask:
        number = numbers[orders.row]
        return _follows(orders.asset) & _follows(number) & (number >= 0) & _follows(orders.meaning)

    twice = continues(orders) & _follows(orders.time) & _follows(np.nan_to_num(orders.cost, nan=-1))
    orders = leave_out(table, orders, {"as the same order twice": twice})
    joins = continues(orders) & (np.diff(orders.time, prepend=0) <= (_ONE_ORDER_DAYS if dated else 0))
    if joins.any():
        table.notes.append(
            "Rows with the number and the asset of an earlier row were taken as part of that order, at its date, and "
            f"their costs were added: {lines_text(table.lines[orders.row[joins]])}."
        )
    return orders.merged(joins)

"""What each work order cost, where the export says so."""

import re

import numpy as np

from wearwise.records.tables import headers
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.cells import TEXT
from wearwise.records.tables.column import Column
from wearwise.records.tables.table import Array, Table, distinct
from wearwise.spec.errors import listed

_COST = headers.vocabulary("cost costs kosten gesamtkosten istkosten cout couts coste costo amount spend")
_WHOLE = headers.vocabulary("total actual gesamtkosten istkosten")
_NOT_PAID = headers.vocabulary("centre center code account estimated estimate est planned plan budget")
_PART = headers.vocabulary("labour labor material materials parts part service services tool tools")
_CURRENCY = re.compile(r"[€$£¥₹]|(?<![A-Za-z])(EUR|USD|GBP|CHF|CAD|AUD|NOK|SEK|DKK|JPY|CNY|INR|PLN|BRL|ZAR)\b")
_SYMBOLS = {"€": "EUR", "£": "GBP"}


def find_costs(columns: Assignment, named: str | None) -> list[int]:
    """Give their role to the columns whose sum is an order's cost, and return them."""
    table = columns.table
    if named is not None:
        found = table.all_named([named], "cost")
        columns.check_free(found)
    else:
        possible = list(filter(_is_of_costs, columns.others))
        whole = [column for column in possible if not headers.mentions(column.header, _PART)]
        best = [column for column in whole if headers.mentions(column.header, _WHOLE)] or whole
        found = [column.index for column in best] if len(best) == 1 else []
        if possible and not found:
            either = listed(repr(column.header) for column in possible)
            table.notes.append(f"No cost was read from {either}. --cost names a column, or several to add up.")
    columns.further |= dict.fromkeys(found, "cost")
    return found


def _is_of_costs(column: Column) -> bool:
    named_so = headers.mentions(column.header, _COST) and not headers.mentions(column.header, _NOT_PAID)
    return named_so and any(map(str.isdigit, "".join(column.sample[:20])))


def read_costs(table: Table, columns: list[int]) -> tuple[Array, str | None]:
    """Each row's cost, NaN where it is not known, and the currency if the table names one."""
    currencies = {currency for column in columns for currency in _take_currencies(table, column)}
    if len(currencies) > 1:
        raise table.error(f"the costs are in {listed(sorted(currencies))}; convert them, or --ignore the column")
    parts = np.array([table.numbers(column, strict=False) for column in columns]).reshape(-1, len(table.lines))
    costs = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    return costs, next(iter(currencies), None)


def _take_currencies(table: Table, column: int) -> set[str]:
    """The currencies in a column's header and cells. The cells are left as bare numbers."""
    written = [table.headers[column]]
    if any(map(_CURRENCY.search, table.sample(column))):
        texts, codes = distinct(table.columns[column])
        table.columns[column] = np.array([_CURRENCY.sub("", text).strip() for text in texts], dtype=TEXT)[codes]
        written += texts
    return {_SYMBOLS.get(found[0], found[0]) for text in written if (found := _CURRENCY.search(text))}

"""The span of a forecast, and the periods into which its budget is cut."""

import math

import numpy as np

from wearwise.records.advice.assets import Calendar
from wearwise.records.tables import numbers
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.records.tables.measures import read_quantity
from wearwise.records.tables.table import Array
from wearwise.spec.errors import Fault, InputError, quoted

_EQUAL_PERIODS = 12
_MONTHS_IN_A_PERIOD = {1: 18, 3: 48, 12: 360}
"""The length of a period in months, and the longest span that is cut so."""
_SHORTEST_BY_MONTHS = 2
_LAST_DAY = 2_900_000


def read_span(ahead: float | str, unit: str | None) -> float:
    """The span that the user gave, in the plan's `unit` of time."""
    text = str(ahead).strip()
    quantity = None if numbers.is_number(text) else read_quantity(text)
    number = numbers.read_number(quantity.number if quantity else text, "point")
    if number is None or not 0 < number < math.inf or (quantity and quantity.unit.dimension != "time"):
        raise InputError(
            Fault(f"expected a span above 0, such as 365 or '1 year', got {quoted(ahead)}", file="--ahead")
        )
    if quantity is None:
        return number
    if (own := calendar_unit(unit)) is None:
        raise InputError(Fault("the study names no unit of the calendar; give a bare number", file="--ahead"))
    return number * quantity.unit.size * quantity.times / DAYS_IN[own]


def period_ends(span: float, now: float | None, calendar: Calendar) -> Array:
    """From now. With dates the periods are months, quarters or years of the calendar, and else equal parts."""
    equal = np.linspace(0, span, _EQUAL_PERIODS + 1)[1:]
    if now is None or calendar.days is None:
        return equal
    first, days = now * calendar.days, span * calendar.days
    months = days / DAYS_IN["month"]
    step = next((step for step, longest in _MONTHS_IN_A_PERIOD.items() if months <= longest), None)
    if step is None or days < 14 or first + days > _LAST_DAY:
        return equal
    if months < _SHORTEST_BY_MONTHS:
        inner = np.arange(7.0, days, 7)
    else:
        month = int(np.datetime64(round(first), "D").astype("datetime64[M]").astype(np.int64))
        starts = np.arange(month // step * step, month + months + 2, step).astype(np.int64).astype("datetime64[M]")
        inner = starts.astype("datetime64[D]").astype(np.int64) - first
    inner = inner[(inner >= 1 - 1e-6) & (inner < days - 1.5)]
    return np.asarray(np.append(inner, days) / calendar.days, dtype=np.float64)

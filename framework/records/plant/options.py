"""What the user says of a plant's records. The keywords of `fit` and `advise` have the same names."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from wearwise.records.tables import dates, numbers
from wearwise.spec.errors import Fault, InputError, quoted

Moment = float | str | datetime.date
Codes = str | Sequence[str] | Mapping[Any, str]


@attrs.frozen(kw_only=True, eq=False)
class PlantOptions:
    """The options for a register and work orders.

    register, register_sheet: the table with a row for each asset. code: the meaning of each of the site's codes.
    since, now: when the records begin and end. by, cost, hours_a_day: columns.
    """

    register: Any = None
    register_sheet: str | None = None
    code: Codes | None = None
    since: Moment | None = None
    now: Moment | None = None
    by: str | None = None
    cost: str | None = None
    hours_a_day: str | None = None

    def __attrs_post_init__(self) -> None:
        for option in ("register_sheet", "hours_a_day"):
            if self.register is None and getattr(self, option) is not None:
                raise InputError(Fault("is of the register; give --register", file="--" + option.replace("_", "-")))

    @property
    def given(self) -> list[str]:
        """The names of the options that were given."""
        return [field.name for field in attrs.fields(PlantOptions) if getattr(self, field.name) is not None]


def read_moment(given: Moment, option: str, dated: bool, order: str | None) -> float:
    """A time that the user gave: in days since 1970 if the records are `dated`. `order` is such as "dmy"."""
    text = str(given).strip()
    if not dated:
        if (number := numbers.read_number(text, "point")) is None:
            raise InputError(Fault(f"the records' times are numbers; expected one, got {quoted(text)}", file=option))
        return number
    written = dates.match_date(datetime.date.today().isoformat() if text.lower() == "today" else text)
    orders = [order] if order else dates.likely_orders([written] if written else [])
    found = {day for each in orders if written and (day := dates.moment(written, each)) is not None}
    if len(found) != 1:
        raise InputError(Fault(f"expected a date such as 2024-01-31, or today, got {quoted(text)}", file=option))
    return found.pop()

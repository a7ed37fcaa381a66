"""The options that settle what a file leaves open."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs

from wearwise.records.tables.names import plain_words
from wearwise.spec.errors import Fault, refuse, unknown

DAYS_IN: Mapping[str, float] = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "wk": "week"}
_SHORT |= {"mo": "month", "y": "year", "yr": "year", "mth": "month"}
_FOREIGN = {
    "hour": "stunde stunden std heure hora ore uur",
    "day": "tage jour dia giorni dagen",
    "week": "woche wochen semaine semana settimane weken",
    "month": "monat monate mois mes meses mesi maanden",
    "year": "jahr jahre ans annee ano anni jaar",
}
_SHORT |= {word: unit for unit, words in _FOREIGN.items() for word in words.split()}
_LENGTHS = {"um": "μm", "micron": "μm", "microns": "μm", "inch": "in", "inches": "in", "mils": "mil", "thou": "mil"}
_LENGTHS |= {unit: unit for unit in ("nm", "μm", "mm", "cm", "m", "km", "mil", "in", "ft", "mile")}
_LENGTHS |= {"miles": "mile", "mi": "mile", "feet": "ft", "millimetres": "mm", "millimeters": "mm"}
CHOICES = {"decimal": ("point", "comma"), "dates": ("dmy", "mdy", "ymd")}


def calendar_unit(word: str | None) -> str | None:
    """The key of `DAYS_IN` that a word such as "Hours" or "h" stands for."""
    plain = " ".join(plain_words((word or "").lower()))
    singular = plain.removesuffix("s")
    return singular if singular in DAYS_IN else _SHORT.get(plain, _SHORT.get(singular))


def length_unit(word: str) -> str | None:
    """The symbol of the unit of length that a word such as "Inches" stands for."""
    return _LENGTHS.get(word.strip().casefold())


def refuse_keywords(function: Callable[..., object], unknown_keywords: Collection[str]) -> None:
    """Raise `TypeError` for keywords that a function does not take, with the nearest ones that it does."""
    if unknown_keywords:
        parameters = inspect.signature(function).parameters.values()
        known = [parameter.name for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD]
        faults = "; ".join(unknown("keyword", name, known) for name in unknown_keywords)
        raise TypeError(f"{function.__name__}(): {faults}")


@attrs.frozen(kw_only=True)
class Dialect:
    """How a table is written. Each option is found from the file where it is None; `ignore` sets columns aside."""

    sheet: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None
    ignore: str | Sequence[str] | None = None

    def __attrs_post_init__(self) -> None:
        faults = [
            Fault(unknown("value", value, choices), file=f"--{name}")
            for name, choices in CHOICES.items()
            if (value := getattr(self, name)) not in (None, *choices)
        ]
        if self.time_unit is not None and not calendar_unit(self.time_unit):
            faults.append(Fault(unknown("unit", self.time_unit, DAYS_IN), file="--time-unit"))
        refuse(faults)

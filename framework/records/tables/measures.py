"""Units of measure, as headers, cells and columns of units state them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from wearwise.records.tables import numbers
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit, length_unit
from wearwise.records.tables.names import bracketed, plain_words


class Unit(NamedTuple):
    """`size` is in days for a time, in millimetres for a length, and in cycles for those."""

    name: str
    dimension: str
    size: float


class Quantity(NamedTuple):
    """A cell that is `times` the `number`, as that is written, of a unit."""

    number: str
    unit: Unit
    times: float = 1.0


_MILLIMETRES = {"nm": 1e-6, "μm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "km": 1e6}
_MILLIMETRES |= {"mil": 0.0254, "in": 25.4, "ft": 304.8, "mile": 1_609_344.0}
_CYCLES = {"cycle": 1.0, "kilocycle": 1e3, "megacycle": 1e6}
HOUR = Unit("hour", "time", DAYS_IN["hour"])
_FACTORS = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "tenth": 0.1, "hundredth": 0.01}
_MULTIPLIER = re.compile(
    rf"\b(?:in )?(?P<word>{'|'.join(_FACTORS)})s?\b(?: of)?|(?:(?<=[(\[])|(?:\bx|[\u00d7*]) ?)"
    r"(?:10\^(?P<power>-?\d)|1/(?P<part>10+)|(?P<small>0[.,]0*1)|(?P<large>1(?:,000)+|10+))(?![\d.,=:/])(?:'?s\b)?",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+)\.?")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PART = r"(\d+(?:\.\d+)?) ?([^\W\d]+)"
_ISO_DURATION = re.compile(
    r"P(?=.*\d)(?:(?P<year>\d+)Y)?(?:(?P<month>\d+)M)?(?:(?P<week>\d+)W)?(?:(?P<day>\d+)D)?"
    r"(?:T(?:(?P<hour>\d+)H)?(?:(?P<minute>\d+)M)?(?:(?P<second>\d+(?:\.\d+)?)S)?)?"
)


def unit_named(word: str | None) -> Unit | None:
    """The unit that a word such as "Hours", "h" or "inches" stands for."""
    word = (word or "").strip().removesuffix(".")
    if name := calendar_unit(word):
        return Unit(name, "time", DAYS_IN[name])
    if name := length_unit(word):
        return Unit(name, "length", _MILLIMETRES[name])
    name = word.lower().removesuffix("s")
    return Unit(name, "cycles", _CYCLES[name]) if name in _CYCLES else None


def unit_of_header(header: str) -> Unit | None:
    """The unit in "wear (mm)", "age_days" or "hours run"; or a multiple of one, as in "life (1000 h)"."""
    multiplier = _MULTIPLIER.search(header)
    if multiplier is None:
        return _plain_unit(header)
    following = re.split(r"[)\]]", header[multiplier.end() :])[0].strip(" ([")
    if following and not unit_named(following):  # such as "hours (100 % load)"
        return _plain_unit(header)
    rest = re.sub(r"[(\[]\s*[)\]]", "", header[: multiplier.start()] + header[multiplier.end() :]).strip()
    unit, factor = _plain_unit(rest), _factor(multiplier)
    if unit is None or (unit.dimension == "length" and unit.size < _MILLIMETRES["km"] and factor > 1):
        return _plain_unit(header)  # "wall (10 mm)" gives a size
    return Unit(f"{factor:g} {unit.name}", unit.dimension, unit.size * factor)


def _factor(multiplier: re.Match[str]) -> float:
    if multiplier["word"]:
        return _FACTORS[multiplier["word"].lower()]
    if multiplier["power"]:
        return 10.0 ** int(multiplier["power"])
    if multiplier["part"]:
        return 1 / float(multiplier["part"])
    return float(multiplier["small"].replace(",", ".") if multiplier["small"] else multiplier["large"].replace(",", ""))


def _plain_unit(header: str) -> Unit | None:
    if len(header) > 1 and (unit := unit_named(bracketed(header))):
        return unit
    spelt_out = {unit_named(word) for word in plain_words(header) if len(word) > 3} - {None}
    return spelt_out.pop() if len(spelt_out) == 1 else None


def is_clock(text: str) -> bool:
    """Whether it is written as a clock shows a time, such as 12:30."""
    return _CLOCK.fullmatch(text) is not None


def read_quantity(text: str) -> Quantity | None:
    """A number with its unit, or a duration such as 1250:30, "3 days 04:00:00", "2 y 3 mo" or P3DT4H."""
    if (written := _WITH_UNIT.fullmatch(text)) and numbers.is_number(written[1]):
        unit = unit_named(written[2])
        return Quantity(written[1], unit) if unit else None
    if clock := _CLOCK.fullmatch(text):
        return _duration(list(zip(clock.groups(), ("day", "hour", "minute", "second"), strict=True)))
    if iso := _ISO_DURATION.fullmatch(text):
        return _duration([(amount, name) for name, amount in iso.groupdict().items()])
    if len(text) < 60 and re.fullmatch(rf"(?:{_PART},? ?){{2,}}", text):
        return _duration(re.findall(_PART, text))
    return None


def _duration(parts: Sequence[tuple[str | None, str]]) -> Quantity | None:
    """The sum of amounts of units of time, in hours."""
    days = 0.0
    for amount, word in parts:
        if (name := calendar_unit(word)) is None:
            return None
        days += float(amount or 0) * DAYS_IN[name]
    return Quantity("1", HOUR, round(days * 24, 9))

"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands grouped."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset({"", "-", "--", "–", "—", ".", "?", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none"})
_EXPONENT = r"([eE][+-]?\d+)?"
_FORMS = {
    "point": re.compile(
        rf"[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}(([, '’]\d{{3}})+|(,\d\d)+,\d{{3}})(\.\d*)?){_EXPONENT}"
    ),
    "comma": re.compile(rf"[+-]?(\d+,?\d*|,\d+|[1-9]\d{{0,2}}([. '’]\d{{3}})+(,\d*)?){_EXPONENT}"),
}
_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def read_number(text: str, decimal: str) -> float | None:
    """The value of a cell under one convention, or None if it is not a finite number there."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if not _FORMS[decimal].fullmatch(text):
        return None
    number = float(text.translate(_PLAIN[decimal]))
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    """Whether a cell is a number under either convention."""
    return any(read_number(text, decimal) is not None for decimal in _FORMS)


def is_ambiguous(text: str) -> bool:
    """Whether it is a number under both conventions, but not the same one, as 1,234 is."""
    point, comma = read_number(text, "point"), read_number(text, "comma")
    return point is not None and comma is not None and point != comma


def conventions(texts: Iterable[str]) -> set[str]:
    """The conventions that some cell can only be read by."""
    shown: set[str] = set()
    for text in texts:
        if not text.isdigit():
            readable = [decimal for decimal in _FORMS if read_number(text, decimal) is not None]
            shown.update(readable if len(readable) == 1 else ())
    return shown

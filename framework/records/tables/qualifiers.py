"""Words that change what a header means: "repair time" is no age, and "wear rate" is no wear."""

import re

from wearwise.records.tables.names import plain_words

_WORK = "repair|repairs|down|outage|labou?r|man|lead|wait|waiting|delay|response|travel|stoppage"
_OTHER_DURATION = re.compile(
    rf"\b(({_WORK}) (time|hours|hrs|days|duration)|time to (repair|restore)|downtime|m?ttr|hours per \w+)\b"
)
_VISIT = "(inspection|reading|visit|measurement|check|test|survey)s?"
_SINCE_LAST = re.compile(rf"\b((since|from) (the )?(last|previous|prev)( {_VISIT}\b|$)|between {_VISIT}\b|increment)")
_RATE = re.compile(r"\b(rate|mpy|(per|mm|mils?) (year|yr|y|a|month|week|day|hour|h|cycle))\b")
_UNIT_OF_RATE = re.compile(r"/|\b(rate|mpy|per)\b", re.IGNORECASE)
_TOTAL = re.compile(r"\b(cum|cumul\w*|accumulated|kumul\w*|acumul\w*|running total|meter|odometer|counter)\b")
_SUMMARIES = frozenset(
    {"mean", "average", "avg", "median", "total", "sum", "max", "maximum", "min", "minimum", "sd", "std", "stdev"}
    | {"limit", "threshold", "mittelwert"}
)
_SUMMARY_FILLERS = frozenset({"of", "all", "allowed", "allowable", "dev", "failure", "wear", "loss", "value", "life"})


def _text(header: str) -> str:
    return " ".join(plain_words(header))


def says_other_duration(header: str) -> bool:
    """Whether it is of how long work or a stoppage took, and not of how old a unit is."""
    return _OTHER_DURATION.search(_text(header)) is not None


def says_since_last(header: str) -> bool:
    """Whether it counts from the visit before, and not from when the unit was new."""
    return _SINCE_LAST.search(_text(header)) is not None


def says_rate(header: str) -> bool:
    """Such as "corrosion rate" or "loss (mm/yr)"."""
    return bool(_RATE.search(_text(header)) and _UNIT_OF_RATE.search(header.replace("_", " ")))


def says_running_total(header: str) -> bool:
    """Such as "cumulative hours" or "odometer"."""
    return _TOTAL.search(_text(header)) is not None


def says_logarithm(header: str) -> bool:
    """Such as "log life"."""
    return plain_words(header)[:1] in (["log"], ["ln"], ["log10"])


def says_percent(header: str) -> bool:
    """Such as "wear (%)"."""
    return "%" in header or not {"percent", "percentage", "pct"}.isdisjoint(plain_words(header))


def says_summary(name: str) -> bool:
    """Whether a column or a row of this name, among those of units, sums them up or gives their limit."""
    words = {*plain_words(re.sub(r"[(\[].*", "", name))} - _SUMMARY_FILLERS
    return bool(words) and words <= _SUMMARIES

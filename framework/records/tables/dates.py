"""Dates as people write them. A moment is a number of days since the start of 1970."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

EPOCH = datetime.datetime(1970, 1, 1)
SPREADSHEET_EPOCH = -25569.0
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:length]: n for n, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ]+)(?P<second>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ]+(?P<third>\d{1,4})"
    r"(?:(?:t|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?"
)
_YEAR_FIRST = re.compile(r"(?P<year>(19|20)\d\d)[-/](?P<month>0[1-9]|1[012])")
_MONTH_FIRST = re.compile(r"(?P<month>0?[1-9]|1[012]|[a-z]{3,9})[-/ ](?P<year>(19|20)\d\d)")
Written = re.Match[str]


def match_date(text: str) -> Written | None:
    """A month with its year stands for its first day."""
    text = unicodedata.normalize("NFKC", text).lower()
    if month := _YEAR_FIRST.fullmatch(text) or _MONTH_FIRST.fullmatch(text):
        is_month = month["month"].isdigit() or month["month"] in _MONTH_NUMBERS
        return _DATE.fullmatch(f"{month['year']}-{month['month']}-1") if is_month else None
    return _DATE.fullmatch(text)


def moment(written: Written, order: str) -> float | None:
    """The moment, if the date exists. `order`, such as "dmy", counts only where the date itself does not show one."""
    parts = written["first"], written["second"], written["third"]
    order = _shown_order(parts, order)
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        month_number = _MONTH_NUMBERS.get(month) or int(month)
        start = datetime.datetime(_full_year(year), month_number, int(day), _hour(written), int(written["minute"] or 0))
    except ValueError:
        return None
    seconds = float((written["seconds"] or "0").replace(",", ".")) - _zone_offset(written)
    return ((start - EPOCH).total_seconds() + seconds) / 86400


def _shown_order(parts: Sequence[str], otherwise: str) -> str:
    """The order that a month's name or a year of four digits shows."""
    if parts[0].isalpha():
        return "mdy"
    if len(parts[0]) == 4:
        return "ymd"
    if parts[1].isalpha() and otherwise != "ymd":
        return "dmy"
    return otherwise


def _full_year(year: str) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX."""
    if len(year) == 4:
        return int(year)
    if len(year) != 2:
        raise ValueError("a year has two or four digits")
    return int(year) + (1900 if int(year) >= 69 else 2000)


def _hour(written: Written) -> int:
    """On the clock of 24 hours."""
    hour = int(written["hour"] or 0)
    return hour % 12 + 12 * (written["half"] == "pm") if written["half"] else hour


def _zone_offset(written: Written) -> int:
    """The seconds by which the time is ahead of UTC."""
    if not written["sign"]:
        return 0
    offset = 3600 * int(written["zone_hour"]) + 60 * int(written["zone_minute"] or 0)
    return offset if written["sign"] == "+" else -offset


def likely_orders(dates: Sequence[Written]) -> tuple[str, ...]:
    """Dots between the numbers put the day first, wherever they are used."""
    unmarked = [
        date for date in dates if date["first"].isdigit() and len(date["first"]) < 3 and date["second"].isdigit()
    ]
    return ("dmy",) if all(date["mark"].startswith(".") for date in unmarked) else ("dmy", "mdy")


def date_order(texts: Sequence[str]) -> str | None:
    """The order dmy or mdy, if some of these dates exist under that order alone, and none under the other alone."""
    written = [date for text in texts if (date := match_date(text))]
    fitting = [order for order in ("dmy", "mdy") if all(moment(date, order) is not None for date in written)]
    return fitting[0] if len(fitting) == 1 else None


def date_text(days: float, with_time: bool = False) -> str:
    """In ISO form, to the minute or the day."""
    if not -700_000 < days < 2_900_000:
        return "after 9999" if days > 0 else "before 0001"
    when = EPOCH + datetime.timedelta(minutes=round(days * 1440))
    return when.isoformat(" ", "minutes") if with_time else when.date().isoformat()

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
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha() and order != "ymd":
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        if len(year) not in (2, 4):
            return None
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        hour = int(written["hour"] or 0)
        if written["half"]:
            hour = hour % 12 + 12 * (written["half"] == "pm")
        number = _MONTH_NUMBERS.get(month) or int(month)
        start = datetime.datetime(century + int(year), number, int(day), hour, int(written["minute"] or 0))
    except ValueError:
        return None
    seconds = float((written["seconds"] or "0").replace(",", "."))
    if written["sign"]:
        offset = 3600 * int(written["zone_hour"]) + 60 * int(written["zone_minute"] or 0)
        seconds -= offset if written["sign"] == "+" else -offset
    return ((start - EPOCH).total_seconds() + seconds) / 86400


def likely_orders(dates: Sequence[Written]) -> tuple[str, ...]:
    """Dots between the numbers put the day first, wherever they are used."""
    unmarked = [
        date for date in dates if date["first"].isdigit() and len(date["first"]) < 3 and date["second"].isdigit()
    ]
    return ("dmy",) if all(date["mark"].startswith(".") for date in unmarked) else ("dmy", "mdy")


def date_text(days: float, with_time: bool = False) -> str:
    """In ISO form, to the minute or the day."""
    if not -700_000 < days < 2_900_000:
        return "after 9999" if days > 0 else "before 0001"
    when = EPOCH + datetime.timedelta(minutes=round(days * 1440))
    return when.isoformat(" ", "minutes") if with_time else when.date().isoformat()

"""Whether the records count time and wear as the study's fit did."""

from collections.abc import Mapping

from wearwise.records.advice.assets import Log
from wearwise.spec.errors import Fault, InputError
from wearwise.study.bases import BETWEEN_READINGS, CALENDAR, RUNNING, TIME_BASIS, WEAR_BASIS

_HOURS_NOT_WANTED = (
    f"the study counts time by the calendar (units.{TIME_BASIS}), and these records have running hours a day; "
    "set that column aside with --ignore, or fit the study with it"
)
_HOURS_LACKING = (
    f"the study counts running time (units.{TIME_BASIS}), and these dates come with no running hours a day; "
    "give a --register with that column, which is 24 for an asset that always runs"
)
_BETWEEN_READINGS = (
    "The study was fitted to the wear between readings, without --from-zero. So the wear from the installation to "
    "the first reading counts towards an asset's own pace only where it makes that faster."
)


def check_bases(log: Log, labels: Mapping[str, str], file: str) -> list[str]:
    """Stop where the study's `labels` say that it has another time than the log. Returns what is assumed."""
    basis, unit = labels.get(TIME_BASIS), log.calendar.unit
    if basis == CALENDAR and log.is_running_time:
        raise InputError(Fault(_HOURS_NOT_WANTED, file=file))
    if basis == RUNNING and unit and not log.is_running_time:
        raise InputError(Fault(_HOURS_LACKING, file=file))
    notes = []
    if basis is None and (log.is_running_time or unit == "hour"):
        taken = "running time, as the records have hours a day" if log.is_running_time else "those of the calendar"
        notes.append(f"The study's times were taken as {taken}. Its units.{TIME_BASIS} can say which they are.")
    if labels.get(WEAR_BASIS) == BETWEEN_READINGS and "start" in log.columns:
        notes.append(_BETWEEN_READINGS)
    return notes

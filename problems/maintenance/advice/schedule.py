"""What a replay asks of a schedule of inspections. rounds.py and dates.py each answer for one sort."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wearwise.contracts.advice import Entry
from wearwise.problems.maintenance.advice.tracks import Test, Track
from wearwise.problems.maintenance.plant import Calendar

ON_TIME = 0.1
"""The share of an interval by which an inspection may be early or late without remark."""
EARLIEST = 0.25
"""The share of an interval by which an inspection may be early, and still count for a fixed date."""


def is_reached(limit: float, time: float) -> bool:
    """Whether a limit has come by a time of the log, which may have been rounded to nine digits."""
    return limit <= time * (1 + 1e-9)


def plain(text: str) -> str:
    """The same for "Proof test" and "proof-test"."""
    return re.sub(r"[\W_]+", "", text.casefold()) or text


class Remarks(NamedTuple):
    """Where a schedule's remarks go: those on the row that is being read, and the guesses that hold for the log."""

    note: Callable[[str], None]
    guess: Callable[[str], None]


class Schedule(ABC):
    """Where one asset's inspections stand."""

    @abstractmethod
    def covered_by(self, entry: Entry) -> Sequence[Track]:
        """The units that an inspection is of, if its row names none."""

    @abstractmethod
    def test_of(self, track: Track, entry: Entry) -> Test:
        """How a row's inspection of a unit was made: as the row says, or else as the policy does."""

    @abstractmethod
    def count(self, inspected: Sequence[tuple[Track, Test]], time: float, opportunity: bool) -> None:
        """Take in the inspections of one time. At an `opportunity`, they may have been made only for that."""

    @abstractmethod
    def maintained(self, track: Track, visit: float, time: float) -> None:
        """Take in work that was ordered at the time `visit`, and is done."""

    @abstractmethod
    def next_inspection(self) -> float:
        """When the next is due, or was."""

    @abstractmethod
    def standing(self, calendar: Calendar) -> tuple[float, int]:
        """When the next round of one of the plant's calendars is due, and how many rounds it follows."""

    @abstractmethod
    def awaited_names(self, time: float) -> tuple[str, ...]:
        """The units that the next inspection is for, if it is made at a time. An empty answer stands for all."""

    @abstractmethod
    def joins(self, track: Track, time: float) -> bool:
        """Whether a unit is to be inspected at a visit for other work."""

    @abstractmethod
    def technique(self, names: Sequence[str], time: float) -> str:
        """How to inspect these units at a time, where there is a choice."""

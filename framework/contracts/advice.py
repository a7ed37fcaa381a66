"""What a problem kind receives and returns when it gives advice."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import attrs

from wearwise.study.solution import Solution

Event = Literal["inspection", "output", "repair", "replacement", "failure"]
LIFE_PROBABILITIES = (0.05, 0.5, 0.95)
"""Remaining life is given by these quantiles."""


class Entry(NamedTuple):
    """One row of a log.

    line: its line in the file.
    time: since the asset was new, in the study's unit of time.
    event: an inspection shows a component; an output is a reading of the whole system's performance; a repair is the
        study's own preventive work, which may be imperfect; a replacement makes new; a failure was seen at this time.
    component: the name of one of the system's units, or "" for all of them. A system of one unit always has its name.
    reading: the cell as a number, if it is one. text: the cell as text, such as a state's name; "" if it is empty.
    technique: as written; "" if it is not given, which stands for the one that the policy would have used.
    """

    line: int
    time: float
    event: Event
    component: str = ""
    reading: float | None = None
    text: str = ""
    technique: str = ""


class History(NamedTuple):
    """One asset, which was new at time 0.

    entries: by time, perhaps none. At one time, failures, outputs and inspections come before repairs and replacements.
    now: the time of the advice, at or after the last entry. Nothing was seen or done between the two.
    """

    entries: Sequence[Entry]
    now: float


@attrs.frozen(kw_only=True)
class Advice:
    """The next thing that the policy does to one asset.

    action: one word: inspect, repair, replace, read (the system's output), or none (the horizon comes first).
    due: on the asset's clock; before `now` if it is overdue. For none, the horizon, or infinity.
    risk: the probability that the system has failed, or fails, by the later of `due` and `now`. It counts the repairs
        that the policy makes at once when a component fails.
    life: from `now` and without maintenance, the quantiles `LIFE_PROBABILITIES` of the time until the system fails.
        0 if it has failed by then; infinite if it may never fail.
    components: those that the action is for; none stands for the whole system.
    also: other actions of the same visit, each with its components.
    technique: of the inspection, where there are several.
    condition: a few words on what is believed, such as "wear 12.3 ± 0.8".
    notes: each way in which the log departs from the policy, and what was made of it; each reason to doubt the
        model or the figures; all without the asset's name.
    """

    action: str
    due: float
    risk: float
    life: tuple[float, float, float]
    components: tuple[str, ...] = ()
    also: tuple[tuple[str, tuple[str, ...]], ...] = ()
    technique: str = ""
    condition: str = ""
    notes: tuple[str, ...] = ()


@attrs.frozen
class Unusable:
    """The first row of a history that the model calls impossible, or that names something which the study lacks."""

    line: int
    reason: str


class Advising(ABC):
    """A mixin for a problem kind whose policies can be followed from a log."""

    __slots__ = ()

    @abstractmethod
    def advise(
        self, system: Any, solution: Solution, histories: Sequence[History], units: Mapping[str, str]
    ) -> Sequence[Advice | Unusable]:
        """One answer for each history, in order. It is called once for a fleet, so that work can be shared."""

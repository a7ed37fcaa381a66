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

    Parameters
    ----------
    line : int
        Its line in the file.
    time : float
        Since the asset was new, in the study's unit of time.
    event : {"inspection", "output", "repair", "replacement", "failure"}
        An inspection shows a component, and an output is a reading of the whole system's performance. A repair is the
        study's own preventive work, which may be imperfect, and a replacement makes new. A failure was seen then.
    component : str
        The name of one of the system's units, or "" for all of them. A system of one unit always has its name.
    reading : float, optional
        The cell as a number, if it is one.
    text : str
        The cell as text, such as a state's name; "" if it is empty.
    technique : str
        As written. "" stands for the one that the policy would have used.

    Examples
    --------
    >>> Entry(line=2, time=6.0, event="inspection", component="pipe", reading=1.5, text="1.5").reading
    1.5
    """

    line: int
    time: float
    event: Event
    component: str = ""
    reading: float | None = None
    text: str = ""
    technique: str = ""


class History(NamedTuple):
    """The log of one asset, which was new at time 0.

    Parameters
    ----------
    entries : sequence of Entry
        By time, perhaps none. At one time, failures, outputs and inspections come before repairs and replacements.
    now : float
        The time of the advice, at or after the last entry. Nothing was seen or done between the two.

    Examples
    --------
    >>> history = History([Entry(2, 6.0, "replacement")], now=10.0)
    >>> history.now - history.entries[-1].time
    4.0
    """

    entries: Sequence[Entry]
    now: float


@attrs.frozen(kw_only=True)
class Advice:
    """The next thing that the policy does to one asset.

    Parameters
    ----------
    action : str
        One word: inspect, repair, replace, read (the system's output), or none (the horizon comes first).
    due : float
        On the asset's clock; before the history's `now` if it is overdue. For none, the horizon, or infinity.
    risk : float
        The probability that the system has failed, or fails, by the later of `due` and `now`. It counts the repairs
        that the policy makes at once when a component fails.
    life : tuple of three floats
        From `now` and without maintenance, the 5, 50 and 95 % quantiles of the time until the system fails. Each is 0
        if it has failed by then, and infinite if it may never fail.
    components : tuple of str
        Those that the action is for. If there are none, it is for the whole system.
    also : tuple of pairs
        Other actions of the same visit, each with its components.
    technique : str
        Of the inspection, where there are several.
    condition : str
        A few words on what is believed, such as "wear 12.3 ± 0.8".
    notes : tuple of str
        Each way in which the log departs from the policy, and what was made of it, and each reason to doubt the model
        or the figures. They do not name the asset.

    Examples
    --------
    >>> Advice(action="inspect", due=12.0, risk=0.002, life=(9.0, 20.0, 41.0), components=("pipe",)).action
    'inspect'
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
    """The first row of a history that the model calls impossible, or that names something which the study lacks.

    Parameters
    ----------
    line : int
        The `line` of that entry.
    reason : str
        What is wrong with it.

    Examples
    --------
    >>> Unusable(7, "the wear is lower than at the inspection before").line
    7
    """

    line: int
    reason: str


class Advising(ABC):
    """A mixin for a problem kind whose policies can be followed from a log.

    Examples
    --------
    >>> import wearwise as ww
    >>> isinstance(ww.load("examples/blade.yaml").problem, Advising)
    True
    """

    __slots__ = ()

    def test_names(self) -> Sequence[str]:
        """The names by which a log may say which inspection was made. A cell that has one becomes the `technique`."""
        return ()

    @abstractmethod
    def advise(
        self, system: Any, solution: Solution, histories: Sequence[History], units: Mapping[str, str]
    ) -> Sequence[Advice | Unusable]:
        """Say what to do next to each asset. It is called once for a fleet, so that work can be shared.

        Parameters
        ----------
        system : System
            Bound to the solution's design, as the kind is.
        solution : Solution
            The design and its saved policy.
        histories : sequence of History
            One for each asset.
        units : mapping of str to str
            The study's labels for time, cost and wear.

        Returns
        -------
        sequence of Advice or Unusable
            One answer for each history, in order.
        """

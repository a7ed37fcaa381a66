"""What either simulator is asked for, and what it returns."""

from typing import NamedTuple

from wearwise.structures.distributions import Array


class OutOfTime(Exception):
    """The time was up before a batch was whole. Its finished paths are the short ones, so none of them is of use."""


class Timing(NamedTuple):
    """A path is measured for `window`, after one to two times `warm_up`. An endless window is one renewal cycle.

    bias: the relative error that the warm-up may leave.
    doubt: a warning that it is too short.
    guessed: whether it is only a guess, and so is held more strictly to what the paths show.
    """

    warm_up: float
    window: float
    bias: float = 0.0
    doubt: str | None = None
    guessed: bool = False


class Batch(NamedTuple):
    """Some simulated paths.

    tallies: for each path, those of the whole window and, at least after a warm-up, those of its first half.
    events: in all the paths together.
    jobs: how many of each job (a column) each unit (a row) began within the windows.
    strikes: how often each common cause struck within them.
    accounts: for each path, its row of `Accounts`, if they were asked for.
    largest_steps: if the paths are trees, the most that one step of a branch has added to each tally. Then `jobs` and
        `strikes` are the trunks'.
    """

    tallies: Array
    events: int
    jobs: Array
    strikes: Array
    accounts: Array | None = None
    largest_steps: Array | None = None

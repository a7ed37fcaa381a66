"""The records that the simulators work on and return."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.structures.distributions import Array

# Sources of events. The first six are units.
LIFE, MARKOV, GAMMA, WIENER, INVERSE_GAUSSIAN, OTHER_WEAR, SHOCK, CAUSE = range(8)
WORKING, FAILED, IN_REPAIR = range(3)
NO_JOB, PREVENT, CORRECT = range(3)
JOBS = 3
CONSTANT, EXPONENTIAL, WEIBULL, LOGNORMAL, GAMMA_LAW, NORMAL, UNIFORM, TABULATED = range(8)
COUNTED, RANKED, SUMMED, OTHER_RULE = range(4)
FINE, ENDLESS, PLUGIN_FAILED = range(3)
TABLE_SIZE, TABLE_REACH = 16385, 36.0  # a tabulated law has its quantiles at evenly spaced log-odds


def _record(reals: str, wholes: str, streams: str = "") -> np.dtype[np.void]:
    groups = ((reals, "f8"), (wholes, "i8"), (streams, "u8"))
    return np.dtype([(name, code) for names, code in groups for name in names.split()], align=True)


# a, b: the model's two parameters. law: a lifetime's or a damage's. at: where its own numbers start in `data`.
# stages: where its noise and cost in each stage start. size: the number of its states, targets or members.
# prevented, corrected: its jobs, or its strikes, within the windows.
# wear is that at the time `anchor`, and `ahead` that at `until`. born: the time at which its age was 0.
SOURCE = _record(
    "a b exponent level capacity stride threshold opportunistic age_limit opportunistic_age residual "
    "preventive_cost corrective_cost preventive_setup corrective_setup "
    "wear ahead anchor until born fails_at reading fee cycle_began cycle_squares",
    "kind law at stages size members preventive_law corrective_law status state job waiting read lives cycles "
    "prevented corrected",
    "stream reader key",
)
LAW = _record("a b", "kind at")
# A counted block is `high` when `k` of its members reach `cut`. members and parents point into `links`.
NODE = _record("value total cut high", "kind k members size parents fanout count dirty")
RUN = _record(
    "interval shrink exponent round_cost least warm_up window next_inspection end",
    "units top stage_count stage_ends hidden waived fixed_calendar opportunities regenerative "
    "most_events events callback fault waiting dirty jobs measuring",
    "seed",
)


class World(NamedTuple):
    """times, tree: a tournament over the sources' next events. queue: the units that await the end of this instant.
    heap: the blocks whose members have changed. run: one record."""

    run: NDArray[np.void]
    sources: NDArray[np.void]
    laws: NDArray[np.void]
    nodes: NDArray[np.void]
    data: Array
    links: NDArray[np.int64]
    times: Array
    tree: NDArray[np.int64]
    queue: NDArray[np.int64]
    heap: NDArray[np.int64]


class Timing(NamedTuple):
    """A path is measured for `window`, after one to two times `warm_up`. An endless window is one renewal cycle.

    `bias` is the relative error that the warm-up may leave, and `doubt` a warning that it is too short.
    A warm-up that is only `guessed` is held more strictly to what the paths show.
    """

    warm_up: float
    window: float
    bias: float = 0.0
    doubt: str | None = None
    guessed: bool = False


class Batch(NamedTuple):
    """The tallies of each path and of its first half, and the number of events in them all.

    jobs: how many of each job (a column) each unit (a row) began within the windows.
    strikes: how often each common cause struck within them.
    """

    tallies: Array
    events: int
    jobs: Array
    strikes: Array


class Cycles(NamedTuple):
    """Each unit's completed cycles in one path: their number, and the sums of their lengths and of their squares."""

    counts: Array
    lengths: Array
    squares: Array
    events: int
    cut_short: bool

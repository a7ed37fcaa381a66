"""The sizes beyond which a search refuses its options, since it would run out of memory or never end."""

import math

from wearwise.contracts.search import Task

_MOST_IN_A_GENERATION = 200_000
_MOST_VALUES_IN_A_GENERATION = 10_000_000
_MOST_IN_A_RUN = 10_000_000


def count_text(count: int) -> str:
    """A count for a message: in full, or as a power of ten where it is huge."""
    return f"{count:,}" if count < 1e15 else f"about 1e{math.floor(math.log10(count))}"


def too_large_a_generation(task: Task, designs: int, options: str) -> str | None:
    """Why so many designs cannot be held at once; None if they can."""
    most = min(_MOST_IN_A_GENERATION, _MOST_VALUES_IN_A_GENERATION // max(1, len(task.decisions)))
    if designs <= most:
        return None
    return f"with its {options}, a generation has {count_text(designs)} designs, and the limit is {most:,}"


def too_long_a_run(task: Task, designs: int, options: str) -> str | None:
    """Why a run that proposes so many designs needs a time limit or a budget; None if it has one or needs none."""
    if task.open_ended or designs <= _MOST_IN_A_RUN:
        return None
    return (
        f"with its {options}, it would propose {count_text(designs)} designs, and the limit is {_MOST_IN_A_RUN:,} "
        "unless --time-limit or --max-evaluations is given"
    )

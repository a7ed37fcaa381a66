"""Telling a search that has collapsed from one that has converged.

Where the constraints that need no evaluation leave little room, a search may propose hardly anything that passes them,
or only designs that are all alike in value. It then stops for lack of gain, and has learnt nothing.
"""

import itertools
from collections.abc import Iterator, Mapping

from wearwise.contracts.search import Design, Task, Trial
from wearwise.run.finishing import neighbours

_SPACING = 0.01  # of a real range
_NEIGHBOURS_SCREENED = 5000
_FEW_FOR_A_DECISION = 3  # evaluations
_MANY_ALIKE = 20


def collapse_of(task: Task, trials: Mapping[Design, Trial], turned_away: int) -> str | None:
    """Why a search that has ended by its own rule cannot be said to have converged; None if it can."""
    sound = [trial for trial in trials.values() if trial.failure is None]
    if not sound or not turned_away:
        return None
    if len(sound) >= _MANY_ALIKE and len({(trial.objectives, trial.violation) for trial in sound}) == 1:
        return f"all {len(sound):,} designs that it evaluated were equally good, so nothing guided it"
    if len(trials) > _FEW_FOR_A_DECISION * len(task.decisions) or turned_away <= len(trials):
        return None
    best = min(sound, key=lambda trial: trial.rank)
    nearby = itertools.islice(_within_two_moves(task, best.design), _NEIGHBOURS_SCREENED)
    if any(design not in trials and max(task.screen(design), default=0) <= 0 for design in nearby):
        return f"only {len(trials):,} of its proposals met the constraints, though other designs nearby do"
    return None


def _within_two_moves(task: Task, design: Design) -> Iterator[Design]:
    near = list(neighbours(task, design, _SPACING))
    yield from near
    for each in near:
        yield from neighbours(task, each, _SPACING)

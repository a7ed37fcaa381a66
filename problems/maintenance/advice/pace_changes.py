"""Whether a unit has kept one pace of its own, as a model with a spread says, and what to go by if it has not.

The growth over each step, and that from each reading to the last, is held against the law that the readings before it
leave. The readings' noise and rounding are counted in the model's favour.
"""

import math
from collections.abc import Iterator

from wearwise.contracts.display import figure
from wearwise.problems.common.wear_pace import NEW, NEXT_TO_IMPOSSIBLE, Reading, Run, rounding_of
from wearwise.structures import Wear
from wearwise.structures.models.paces import Paces

_TOO_FAST = 1e-4
"""The chance, under a unit's own earlier pace, below which a fast stretch refutes the model."""
_DEVIATIONS = 2
"""Of the noise, which are taken off a surprising growth."""


def telling_readings(model: Wear, run: Run, from_new: bool, misread: bool, time_unit: str) -> tuple[Run, str]:
    """The last readings of a run, from which to learn the pace; and a remark if the run refutes the model.

    Unless `from_new`, the growth before the first reading counts only where it makes the pace faster. Of a run that
    refutes the model, or that was `misread`, the last readings that give the fastest pace are taken.
    """
    paces = model.as_paces()
    if paces is None or len(run) < 2:
        return run, ""
    read = run[1:] if run[0] == NEW and not from_new else run
    stretch = next(_refuting(paces, read, rounding_of(model, [run])), None)
    choices = [run[first:] for first in range(len(run))] if stretch or misread else [run, read]
    fastest = max(choices, key=lambda own: float(_learnt(paces, own[0], own[-1]).at_score(0.0)))
    return fastest, "" if stretch is None else _remark(read[0], *stretch, fastest, time_unit)


def _clock(paces: Paces, start: Reading, end: Reading) -> float:
    return float(paces.typical.clock(start.age, end.age - start.age)) if end.age > start.age else 0.0


def _learnt(paces: Paces, start: Reading, end: Reading, extra: float = 0.0) -> Paces:
    """The law of the pace after the growth between two readings, with something added to that."""
    clock = _clock(paces, start, end)
    return paces.after(max(end.wear - start.wear + extra, 0), clock) if clock else paces


def _refuting(paces: Paces, run: Run, rounding: float) -> Iterator[tuple[Reading, Reading]]:
    """The stretches that the readings before them cannot explain, the latest first."""
    for place in reversed(range(len(run) - 1)):
        start = run[place]
        for end in dict.fromkeys([run[place + 1], run[-1]]):
            doubt = rounding + _DEVIATIONS * math.hypot(start.noise, end.noise)
            if end.age > start.age and _is_refuted(paces, run[0], start, end, doubt):
                yield start, end


def _is_refuted(paces: Paces, first: Reading, start: Reading, end: Reading, doubt: float) -> bool:
    """A first stretch has only the fleet to be held against, and is too slow only if it shows no growth."""
    growth, clock, is_first = end.wear - start.wear, _clock(paces, start, end), start.age <= first.age
    level = NEXT_TO_IMPOSSIBLE if is_first else _TOO_FAST
    if growth > doubt and _learnt(paces, first, start, doubt).exceedance(growth - doubt, clock) < level:
        return True
    if paces.typical.family == "wiener" or (is_first and growth > doubt):  # a Wiener unit's exceedance is of its peak
        return False
    slow = 1 - _learnt(paces, first, start, -doubt).exceedance(max(growth, 0) + doubt, clock)
    return bool(slow < NEXT_TO_IMPOSSIBLE)


def _remark(first: Reading, start: Reading, end: Reading, used: Run, time_unit: str) -> str:
    def pace(one: Reading, other: Reading) -> str:
        return figure((other.wear - one.wear) / (other.age - one.age), 2)

    against = f"after {pace(first, start)} before" if start.age > first.age else "where the model has no such unit"
    since = f"line {used[0].line}" if used[0].line else "it was new"
    basis = f"its readings since {since}" if len(used) > 1 else "the pace of the fleet"
    return (
        f"line {end.line}: the log refutes the model, as it lost {pace(start, end)} per {time_unit or 'unit of time'} "
        f"{against}; it is rated by {basis}, which is the most cautious, and may be worse still: read it again soon"
    )

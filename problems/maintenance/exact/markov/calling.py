"""The calling of standby members, in the instant in which running ones have failed."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from wearwise.problems.maintenance.exact.markov.slots import Slots, State


class Called(NamedTuple):
    """One way in which the calls can go.

    ordered: the lumps of the members that were found failed or failed to start, in turn. failed: of the latter alone.
    """

    state: State
    ordered: tuple[int, ...] = ()
    failed: tuple[int, ...] = ()


def calls(slots: Slots, state: State) -> dict[Called, float]:
    """The probability of each way, once enough members run in every standby group or none is left to call."""
    settled: dict[Called, float] = defaultdict(float)
    pending = {Called(state): 1.0}
    while pending:
        further: dict[Called, float] = defaultdict(float)
        for called, chance in pending.items():
            outcomes = list(_next_call(slots, called))
            if not outcomes:
                settled[called] += chance
            for outcome, share in outcomes:
                if chance * share > 0:
                    further[outcome] += chance * share
        pending = further
    return settled


def _first_needed(slots: Slots, state: State) -> tuple[int, int, int] | None:
    """The standby group, the lump and the condition of the member that is to be called next, if one is."""
    for number, reserve in enumerate(slots.dynamics.reserves):
        if state[slots.active[number]] == reserve.active:
            continue
        for place in reserve.lumps:
            for condition, slot in enumerate(slots.waiting[place]):
                if state[slot]:
                    return number, place, condition
    return None


def _next_call(slots: Slots, called: Called) -> Iterator[tuple[Called, float]]:
    """What one more call may lead to, with the probabilities; nothing if there is no call to make."""
    if (needed := _first_needed(slots, called.state)) is None:
        return
    number, place, condition = needed
    state = list(called.state)
    state[slots.waiting[place][condition]] -= 1
    ordered = (*called.ordered, place)
    if slots.dynamics.lumps[place].law.levels[condition] == 0:
        yield Called(tuple(state), ordered, called.failed), 1.0
        return
    start_failure = slots.dynamics.reserves[number].start_failure
    yield Called(tuple(state), ordered, (*called.failed, place)), start_failure
    state[slots.running[place][condition]] += 1
    state[slots.active[number]] += 1
    yield called._replace(state=tuple(state)), 1 - start_failure

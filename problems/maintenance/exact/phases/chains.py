"""A group's chain, with the states that its moments lead to as well, and the matrix of each moment."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wearwise.problems.maintenance.exact.markov import long_run
from wearwise.problems.maintenance.exact.markov.chains import Explorer, GroupChain
from wearwise.problems.maintenance.exact.markov.dynamics import Dynamics
from wearwise.problems.maintenance.exact.markov.events import Events
from wearwise.problems.maintenance.exact.markov.readings import entry_counts, table
from wearwise.problems.maintenance.exact.markov.slots import State
from wearwise.problems.maintenance.exact.phases.propagation import Propagator
from wearwise.problems.maintenance.exact.phases.timers import PARKED, Start, TimedJobs, TimedSlots
from wearwise.problems.maintenance.exact.phases.timetables import Procedure
from wearwise.problems.maintenance.exact.phases.visits import Charge, Moment, Visit, Visits
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures.distributions import Array, floats

MOST_STATES = 1200
_MOST_OUTCOMES = 300_000  # of all moments in all states


@attrs.frozen(eq=False)
class PhasedChain:
    """A chain, and what each moment does to it.

    jumps, booked: for each moment, the chance that each state leads to each state, and to each of `visits`.
    counted: 1 for each state whose time counts, and 0 for one that is parked.
    staged: whether any fixed length passes through Erlang stages.
    """

    chain: GroupChain
    states: list[State]
    jumps: dict[Moment, Any]
    booked: dict[Moment, Any]
    visits: list[Visit]
    counted: Array
    staged: bool

    @cached_property
    def propagator(self) -> Propagator:
        """What carries its distributions from one moment to the next."""
        lumps = self.chain.slots.dynamics.lumps
        return Propagator(self.chain.moves, depth=sum(lump.size * len(lump.law.working) for lump in lumps))

    @cached_property
    def limit(self) -> long_run.Shares:
        """Its distribution in the long run, if it has no moments."""
        return long_run.limit(self.chain.moves, self.chain.start)

    @cached_property
    def forgets_start(self) -> bool:
        """Whether its long run is the same from every state, as it is where each unit can only work or fail."""
        lumps = self.chain.slots.dynamics.lumps
        if all(len(lump.law.working) == 1 and lump.law.failing for lump in lumps):
            return True
        return long_run.forgets_start(sum(map(sparse.csr_array, self.jumps.values()), self.chain.moves))

    @cached_property
    def entries(self) -> Any:
        """How often each entry of a log (a row) stands in each visit."""
        return entry_counts([visit.log for visit in self.visits], len(self.chain.slots.dynamics.lumps))

    @cached_property
    def charges(self) -> dict[Charge, Array]:
        """How often each charge stands in each visit."""
        distinct = dict.fromkeys(charge for visit in self.visits for charge in visit.charges)
        return {charge: floats([visit.charges.count(charge) for visit in self.visits]) for charge in distinct}


class _TooManyStates(Exception):
    """The exploration has passed a limit."""


_CHAINS: SizedCache[PhasedChain | None] = SizedCache(
    3_000_000, lambda found: 5000 + (found.chain.size**2 if found else 0)
)


def phased_chain(
    dynamics: Dynamics, procedure: Procedure, moments: tuple[Moment, ...], stages: int, start: Start | None
) -> PhasedChain | None:
    """The chain, or None if it is too large. Either is kept, since a search meets the same groups again and again."""

    def explore() -> PhasedChain | None:
        try:
            return _PhasedExplorer(TimedSlots(dynamics, start), procedure, moments, stages).phased()
        except _TooManyStates:
            return None

    return _CHAINS.get((dynamics, procedure, moments, stages, start), explore)


class _PhasedExplorer(Explorer):
    """Follows the moments out of each state as well as the events. It lets them come in any order."""

    _slots: TimedSlots

    def __init__(self, slots: TimedSlots, procedure: Procedure, moments: tuple[Moment, ...], stages: int) -> None:
        super().__init__(slots)
        self._jobs = TimedJobs(slots, procedure, stages)
        self._events = Events(slots, self._record_event, self._jobs)
        self._moments = {moment: Visits(slots, procedure, self._jobs, moment) for moment in moments}
        self._outcomes: dict[Moment, list[tuple[float, int, int, int]]] = {moment: [] for moment in moments}
        self._visits: dict[Visit, int] = {}

    def _leaving(self) -> Callable[[State], None]:
        return self._leave

    def _record_event(self, rate: float, after: list[Any], log: list[int], passed: State | None) -> None:
        self._jobs.settle(after, log)
        self._record(rate, after, log, passed)

    def _leave(self, state: State) -> None:
        if len(self._states) > MOST_STATES or sum(map(len, self._outcomes.values())) > _MOST_OUTCOMES:
            raise _TooManyStates
        if state[self._slots.schedule] != PARKED:
            self._events.leave(state)
            for rate, after, log, going_on in self._jobs.stage_ends(state):
                self._jobs.settle(after, log, going_on=going_on)
                self._record(rate, after, log, None)
        source = self._numbers[state]
        for moment, visits in self._moments.items():
            for chance, after, visit in visits.outcomes(state):
                booked = self._visits.setdefault(visit, len(self._visits))
                self._outcomes[moment].append((chance, source, self._number(tuple(after)), booked))

    def _counts(self, rows: list[State]) -> NDArray[Any]:
        """A unit under test does not count as running."""
        counts = super()._counts(rows)
        for slot, running in zip(self._slots.testing, self._slots.running, strict=True):
            if tested := [number for number, state in enumerate(rows) if state[slot] is not None]:
                counts[np.ix_(tested, running)] = 0
        return counts

    def phased(self) -> PhasedChain:
        chain, jumps, booked = self.chain(), {}, {}
        for moment, outcomes in self._outcomes.items():
            chances, sources, targets, visits = map(np.array, zip(*outcomes, strict=True))
            jumps[moment] = table(chances, sources, targets, (chain.size, chain.size))
            booked[moment] = table(chances, sources, visits, (chain.size, len(self._visits)))
        counted = floats([state[self._slots.schedule] != PARKED for state in self._states])
        staged = any(state[self._slots.cohorts] for state in self._states)
        return PhasedChain(chain, self._states, jumps, booked, list(self._visits), counted, staged)

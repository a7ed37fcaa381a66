"""One group's chain on its way through a timeline."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wearwise.problems.maintenance.exact.markov import long_run
from wearwise.problems.maintenance.exact.markov.elimination import eliminated
from wearwise.problems.maintenance.exact.phases.chains import PhasedChain
from wearwise.problems.maintenance.exact.phases.nodes import rounded
from wearwise.problems.maintenance.exact.phases.timelines import Timeline
from wearwise.problems.maintenance.exact.phases.visits import Moment
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

_FEW_STATES = 50
_FEW_PERIODS = 6
_SETTLED = 1e-11  # the relative change of any probability in a period
_HELD = 20_000_000  # numbers in the matrices of a timeline


class Trace(NamedTuple):
    """The distribution just before and just after the moment of each segment, as rows in the order of the timeline."""

    before: Array
    after: Array


class Walk:
    """A chain, with the moment that each of a block's kinds is for it. That is empty if none of its ticks comes."""

    def __init__(self, phased: PhasedChain, moments: Sequence[Moment]) -> None:
        self.phased, self._moments = phased, moments
        self._jumps = [phased.jumps.get(moment) for moment in moments]
        self._matrices: tuple[Timeline, Array, Indices] | None = None  # of the timeline that was last followed

    def trace(self, timeline: Timeline, starts: Array) -> Trace:
        """The way from a start for each run."""
        before, after = np.empty((2, *timeline.kinds.shape, starts.shape[1]))
        carry, chances = self._carrier(timeline, len(starts)), starts
        for segment, kinds in enumerate(timeline.kinds.T):
            if segment:
                chances = carry(chances, segment - 1)
            before[:, segment] = chances
            after[:, segment] = chances = self._jump(chances, kinds)
        self._matrices = None
        return Trace(before.reshape(-1, starts.shape[1]), after.reshape(-1, starts.shape[1]))

    def through(self, timeline: Timeline, starts: Array) -> Array:
        """The distributions at the end, from a start for each run, or from any number of starts for a single run."""
        carry, chances = self._carrier(timeline, len(starts)), starts
        for segment, kinds in enumerate(timeline.kinds.T):
            chances = carry(self._jump(chances, kinds), segment)
        return chances

    def periodic_start(self, timeline: Timeline) -> long_run.Shares:
        """The long run's distribution at the start of a timeline that repeats.

        A large chain is first carried through a few periods, which settles one that its tests all but renew. Otherwise
        the chances of going from state to state in one period serve as the rates of a chain with the same limit.
        """
        chain = self.phased.chain
        latest = chain.start[None]
        for _ in range(_FEW_PERIODS if chain.size > _FEW_STATES else 0):
            before, latest = latest, self.through(timeline, latest)
            if np.allclose(before, latest, rtol=_SETTLED, atol=1e-100):
                return long_run.Shares(latest[0], _SETTLED)
        moves = self.through(timeline, np.eye(chain.size))
        np.fill_diagonal(moves, 0)
        if (chances := eliminated(moves)) is not None:
            return long_run.Shares(chances, 0.0)
        return long_run.limit(sparse.csr_array(moves), chain.start)

    def visits(self, timeline: Timeline, trace: Trace) -> Array:
        """The chance of each of the chain's visits (a column) at the start of each segment."""
        kinds = timeline.kinds.ravel()
        found = np.zeros((len(kinds), len(self.phased.visits)))
        for kind, moment in enumerate(self._moments):
            if moment:
                rows = kinds == kind
                found[rows] = trace.before[rows] @ self.phased.booked[moment]
        return found

    def _jump(self, chances: Array, kinds: Indices) -> Array:
        if len(kinds) == 1:
            return _times(chances, self._jumps[kinds[0]])
        after = np.empty_like(chances)
        for kind in set(kinds.tolist()):
            after[kinds == kind] = _times(chances[kinds == kind], self._jumps[kind])
        return after

    def _carrier(self, timeline: Timeline, rows: int) -> Callable[[Array, int], Array]:
        """What takes so many distributions through a segment: a matrix for each length, if that is less work."""
        propagator, (runs, segments) = self.phased.propagator, timeline.lengths.shape
        size = propagator.size
        if runs == 1 and segments > 2 and (self._matrices is None or self._matrices[0] is not timeline):
            lengths = timeline.lengths[0]
            _, first, numbers = np.unique(rounded(lengths), return_index=True, return_inverse=True)
            rows_without = segments * (max(rows, 40) + 1e5 / size**2)  # a call costs as much as some rows
            if len(first) * size <= min(rows_without, _HELD / size):
                self._matrices = (
                    timeline,
                    np.ascontiguousarray(propagator.matrices(lengths[first]).swapaxes(0, 1)),
                    numbers,
                )
        if self._matrices is not None and self._matrices[0] is timeline:
            _, matrices, numbers = self._matrices
            return lambda chances, segment: floats(chances @ matrices[numbers[segment]])
        spans = np.broadcast_to(timeline.lengths, (rows, segments))
        return lambda chances, segment: propagator.advance(chances, spans[:, segment, None])[:, 0]


def _times(chances: Array, matrix: Any) -> Array:
    return chances if matrix is None else floats(chances @ matrix)

"""How a state of a group's chain is written: a tuple of counts, followed by the queues."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from wearwise.problems.maintenance.exact.markov.dynamics import Dynamics

State = tuple[Any, ...]


class Slots:
    """The place in a state of each thing that it holds.

    running, waiting: for each lump, the count of its units in each condition. A failed unit is counted there only
    while that is not known. at_work: for each lump, its units in each sort of job.
    busy, on_order, active: a count for each crew, pool and standby group.
    crew_queue, pool_queue: the lumps of the jobs that wait, as a tuple in the order in which they will be served.
    counts: how many of the slots are counts.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        lumps, free = dynamics.lumps, itertools.count()
        self.running = [[next(free) for _ in lump.law.levels] for lump in lumps]
        self.waiting = [[] if lump.standby is None else [next(free) for _ in lump.law.levels] for lump in lumps]
        self.at_work = [[next(free) for _ in lump.jobs] for lump in lumps]
        self.busy = [next(free) for _ in dynamics.crew_sizes]
        self.on_order = [next(free) for _ in dynamics.pools]
        self.active = [next(free) for _ in dynamics.reserves]
        self.counts = next(free)
        queues = itertools.count(self.counts)
        self.crew_queue = [next(queues) for _ in dynamics.crew_sizes]
        self.pool_queue = [next(queues) for _ in dynamics.pools]

    def starts(self) -> dict[State, float]:
        """The states at time 0, with their probabilities. There are several if a Markov model has an age."""
        blank: list[Any] = [0] * self.counts + [()] * (len(self.crew_queue) + len(self.pool_queue))
        for slot, reserve in zip(self.active, self.dynamics.reserves, strict=True):
            blank[slot] = reserve.active
        spreads = []
        for lump, running, waiting in zip(self.dynamics.lumps, self.running, self.waiting, strict=True):
            spreads.append(list(_spreads(lump.running, lump.law.start, running)))
            spreads.append(list(_spreads(lump.size - lump.running, lump.law.start, waiting)))
        found = {}
        for choice in itertools.product(*spreads):
            state = blank.copy()
            for counts, _ in choice:
                for slot, count in counts.items():
                    state[slot] = count
            found[tuple(state)] = math.exp(sum(logarithm for _, logarithm in choice))
        return found


def _spreads(
    units: int, start: tuple[tuple[int, float], ...], slots: list[int]
) -> Iterator[tuple[dict[int, int], float]]:
    """The multinomial law of so many units over their conditions: the count in each slot, and the log-probability."""
    for drawn in itertools.combinations_with_replacement(start, units):
        counts = Counter(drawn)
        terms = [count * math.log(chance) - math.lgamma(count + 1) for (_, chance), count in counts.items()]
        logarithm = math.lgamma(units + 1) + sum(terms)
        yield {slots[condition]: count for (condition, _), count in counts.items()}, logarithm

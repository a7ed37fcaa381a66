"""A cluster whose units all have constant rates, as one Markov chain."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearwise.problems.reliability.standby.clusters import Cluster, failed_state
from wearwise.structures import Component, Standby
from wearwise.structures.ages import starting_chances
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.chain import Chain

MOST_STATES = 512
MOST_UNITS = 64
_FAILED = 1  # the second state of a unit that has two


class _Status(NamedTuple):
    """A unit's own state, and whether it waits in standby. One that has failed does not wait."""

    state: int
    waits: bool = False


_State = tuple[_Status, ...]


class ClusterChain(NamedTuple):
    """The chain, the chance of each of its states at time 0, and the units' performances in each (a row per state)."""

    chain: Chain
    start: Array
    performances: Array


def cluster_chain(cluster: Cluster, most_states: int = MOST_STATES) -> ClusterChain | None:
    """The chain over the states that can be reached. None if a unit has no constant rates, or if it is too large."""
    if len(cluster.units) > MOST_UNITS or not all(map(_is_memoryless, cluster.models)):
        return None
    if any(map(cluster.layout.strikes_at_start, cluster.causes)):
        return None
    rules = _Rules(cluster)
    start = rules.start(most_states)
    if start is None:
        return None
    states = list(start)
    numbers = {state: number for number, state in enumerate(states)}
    moves = []
    for origin, state in enumerate(states):  # the list grows as states are found
        for target, rate in rules.moves(state):
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            if len(states) > most_states:
                return None
            moves.append((origin, numbers[target], rate))
    performances = floats([rules.performances(state) for state in states])
    chain = Chain(tuple(map(str, numbers.values())), performances.max(axis=1), _generator(moves, len(states)))
    return ClusterChain(chain, floats([start.get(state, 0.0) for state in states]), performances)


def _generator(moves: list[tuple[int, int, float]], size: int) -> Array:
    rates = np.zeros((size, size))
    for origin, target, rate in moves:
        if origin != target:
            rates[origin, target] += rate
    return floats(rates - np.diag(rates.sum(axis=1)))


def _is_memoryless(model: Component) -> bool:
    return bool(model.as_chain() or model.constant_rate or not model.depends_on_time)


def _own_chain(model: Component) -> Chain:
    """The chain of a memoryless model. A fixed one never moves."""
    if chain := model.as_chain():
        return chain
    generator = np.zeros((len(model.levels),) * 2)
    if rate := model.constant_rate:
        generator[0] = -rate, rate
    return Chain.of(model.levels, generator)


def _with(state: _State, place: int, status: _Status) -> _State:
    return (*state[:place], status, *state[place + 1 :])


class _Rules:
    """How a cluster starts, and how it moves on from each state."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        layout = cluster.layout
        self.chains = [_own_chain(layout.units[unit]).scaled(layout.own_share(unit)) for unit in cluster.units]
        self.levels = [chain.levels.tolist() for chain in self.chains]
        self.members = {group: [cluster.places[member] for member in group.of] for group in cluster.groups}
        self.group_at = {place: group for group, places in self.members.items() for place in places}
        self.lumped = [self.members[group] for group in cluster.interchangeable if self._are_alike(group)]

    def _are_alike(self, group: Standby) -> bool:
        """Whether it is enough to count the members in each status. With one working state, all that wait are equal."""
        chains = {self.chains[place] for place in self.members[group]}
        causes = {tuple(member in cause.of for cause in self.cluster.causes) for member in group.of}
        return len(chains) == len(causes) == 1 and np.count_nonzero(chains.pop().levels) == 1

    def performances(self, state: _State) -> list[float]:
        """Each unit's performance."""
        return [0.0 if waits else levels[own] for levels, (own, waits) in zip(self.levels, state, strict=True)]

    def start(self, most_states: int) -> dict[_State, float] | None:
        """The chance of each state at time 0, once members that start failed have been replaced."""
        drawn: dict[_State, float] = {(): 1.0}
        for place, unit in enumerate(self.cluster.units):
            in_reserve = unit in self.cluster.layout.waiting_at_start
            own_chances = enumerate(starting_chances(self.cluster.models[place]).tolist())
            statuses = {_Status(own, in_reserve and self.levels[place][own] > 0): p for own, p in own_chances if p}
            drawn = {(*state, status): chance * p for state, chance in drawn.items() for status, p in statuses.items()}
            if len(drawn) > 8 * most_states:
                return None
        start: dict[_State, float] = defaultdict(float)
        for state, chance in drawn.items():
            for settled, share in self._after_calls(state):
                start[settled] += chance * share
            if len(start) > most_states:
                return None
        return start

    def moves(self, state: _State) -> Iterator[tuple[_State, float]]:
        """The states that follow, each with its rate. One may come several times."""
        for struck, rate in self._events(state):
            if rate:
                yield from ((settled, rate * share) for settled, share in self._after_calls(struck))

    def _events(self, state: _State) -> Iterator[tuple[_State, float]]:
        """What each unit's own move and each common cause leads to, before any member is called."""
        for place, status in enumerate(state):
            pace = self.group_at[place].dormancy if status.waits else 1.0
            rates = self.chains[place].moves[status.state]
            for target in np.flatnonzero(rates).tolist():
                entered = _Status(target, self._will_wait(state, place, target))
                yield _with(state, place, entered), pace * float(rates[target])
        for cause in self.cluster.causes:
            struck = state
            for unit in cause.of:
                struck = _with(struck, self.cluster.places[unit], _Status(_FAILED))
            yield struck, self.cluster.layout.cause_rate(cause)

    def _will_wait(self, state: _State, place: int, target: int) -> bool:
        """Whether a unit waits after its own move. One that is repaired does if its group has enough that run."""
        levels = self.levels[place]
        if place not in self.group_at or levels[target] == 0:
            return False
        if levels[state[place].state] > 0:
            return state[place].waits
        return not self._is_short(state, self.group_at[place])

    def _is_short(self, state: _State, group: Standby) -> bool:
        """Whether fewer than `active` members run."""
        running = (not state[at].waits and self.levels[at][state[at].state] > 0 for at in self.members[group])
        return sum(running) < group.active

    def _after_calls(self, state: _State) -> Iterator[tuple[_State, float]]:
        """The states in which no member is left to be called, each with its chance."""
        open_states = {state: 1.0}
        while open_states:
            following: dict[_State, float] = defaultdict(float)
            for each, chance in open_states.items():
                if (place := self._next_called(each)) is None:
                    yield self._lump(each), chance
                    continue
                for status, share in self._starts(each, place):
                    following[self._lump(_with(each, place, status))] += chance * share
            open_states = following

    def _next_called(self, state: _State) -> int | None:
        for group, places in self.members.items():
            waiting = [place for place in places if state[place].waits]
            if waiting and self._is_short(state, group):
                return waiting[0]
        return None

    def _starts(self, state: _State, place: int) -> Iterator[tuple[_Status, float]]:
        """What becomes of a member that is called, each with its chance."""
        risk = self.group_at[place].start_failure
        if risk < 1:
            yield _Status(state[place].state), 1 - risk
        if risk > 0:
            yield _Status(failed_state(self.cluster.models[place]) or 0), risk

    def _lump(self, state: _State) -> _State:
        """The one state that stands for all those which differ only by a swap of like members."""
        statuses = list(state)
        for places in self.lumped:
            for place, status in zip(places, sorted(state[at] for at in places), strict=True):
                statuses[place] = status
        return tuple(statuses)

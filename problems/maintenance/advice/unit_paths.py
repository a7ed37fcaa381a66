"""One unit along many simulated paths, which start from what is believed of it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from wearwise.problems.common.passage import Passage
from wearwise.problems.maintenance.advice.bridges import wiener_growth
from wearwise.problems.maintenance.advice.prognoses import ChainPrognosis, LifePrognosis, Prognosis, WearPrognosis
from wearwise.structures.distributions import Array
from wearwise.structures.sampling import Indices, draw_columns


class UnitPaths(ABC):
    """A unit on each path: its performance `level`, and the time of its next `change` by itself.

    `asset` gives the asset that each path belongs to.
    """

    def __init__(self, prognosis: Prognosis, asset: Indices, random: Generator) -> None:
        self.random = random
        self.new_level = float(prognosis.unit.levels[0])
        self.level = np.full(len(asset), self.new_level)
        self.change = np.full(len(asset), np.inf)

    def fail(self, paths: Indices) -> None:
        self.level[paths] = 0
        self.change[paths] = np.inf

    def _fail_at_the_start(self, prognosis: Prognosis, asset: Indices) -> None:
        self.fail(np.flatnonzero(prognosis.failed[asset]))
        if prognosis.unseen is not None:
            self.fail(np.flatnonzero(self.random.random(len(asset)) < prognosis.unseen[asset]))

    def move(self, paths: Indices) -> None:
        """Make the change that is due."""
        self.fail(paths)

    @abstractmethod
    def renew(self, paths: Indices, times: Array) -> None:
        """Make it new at these times."""


class _LifePaths(UnitPaths):
    """A unit that fails at a random age."""

    def __init__(self, prognosis: LifePrognosis, own_share: float, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.model, self.own_share = prognosis.model, own_share
        self.change = prognosis.since[asset] + self._lives(prognosis.age[asset])
        self._fail_at_the_start(prognosis, asset)

    def _lives(self, ages: Array) -> Array:
        if not self.own_share:
            return np.full(len(ages), np.inf)
        return self.model.draw_remaining_lives(ages, self.random) / self.own_share

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths] = self.new_level
        self.change[paths] = times + self._lives(np.zeros(len(paths)))


class _PassagePaths(UnitPaths):
    """A Markov unit that is taken straight to its failure, past all the moves that the system does not feel."""

    def __init__(self, prognosis: ChainPrognosis, passage: Passage, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.passage = passage
        self.new = np.eye(len(prognosis.chain.states))[:1]
        self.change = prognosis.since[asset] + self._lives(prognosis.beliefs[asset])

    def _lives(self, beliefs: Array) -> Array:
        return self.passage.quantile(beliefs, self.random.random(len(beliefs)))

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths] = self.new_level
        self.change[paths] = times + self._lives(self.new.repeat(len(paths), axis=0))


class _ChainPaths(UnitPaths):
    """A Markov unit that is followed jump by jump."""

    def __init__(self, prognosis: ChainPrognosis, own_share: float, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.chain = prognosis.chain.scaled(own_share)
        self.state = np.zeros(len(asset), dtype=np.intp)
        self._enter(np.arange(len(asset)), draw_columns(prognosis.beliefs, asset, random), prognosis.since[asset])

    def _enter(self, paths: Indices, states: Indices, times: Array) -> None:
        self.state[paths] = states
        self.level[paths] = self.chain.levels[states]
        self.change[paths] = times + self.chain.draw_stays(states, self.random)

    def move(self, paths: Indices) -> None:
        self._enter(paths, self.chain.draw_jumps(self.state[paths], self.random), self.change[paths])

    def renew(self, paths: Indices, times: Array) -> None:
        self._enter(paths, np.zeros_like(paths), times)


class WearPaths(UnitPaths):
    """A wearing unit. It takes part from `since`, the time of its belief. `wear` is as the last `grow` left it."""

    def __init__(self, prognosis: WearPrognosis, asset: Indices, random: Generator) -> None:
        super().__init__(prognosis, asset, random)
        self.model, self.life = prognosis.lattice.model, prognosis.lattice.life
        self.since = prognosis.since[asset]
        self.born = self.since - prognosis.age[asset]
        self.wear = prognosis.known[asset]
        unknown = np.isnan(self.wear)
        self.wear[unknown] = prognosis.nodes[asset[unknown], draw_columns(prognosis.beliefs, asset[unknown], random)]
        self._fail_at_the_start(prognosis, asset)

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths] = self.new_level
        self.wear[paths] = 0
        self.since[paths] = self.born[paths] = times

    def grow(self, paths: Indices, starts: Array, ends: Array) -> None:
        """Draw the wear at `ends`, and the time of a failure before them."""
        starts = np.maximum(starts, self.since[paths])
        running = (self.level[paths] > 0) & (ends > starts)
        paths, starts, ends = paths[running], starts[running], ends[running]
        gaps = self.model.failure_level - self.wear[paths]
        ages = np.maximum(starts - self.born[paths], 0)
        if wiener := self.model.as_wiener():
            growth = wiener_growth(wiener, gaps, ages, ends - starts, self.random)
        else:
            growth = self.model.draw_growth(gaps, ages, ends - starts, self.random)
        self.wear[paths] += growth.increments
        self.change[paths] = starts + growth.failure_times

    def damage(self, paths: Indices, times: Array, amounts: Array) -> None:
        """Add the damage of shocks, where they come after the time that the belief is for."""
        self.wear[paths] += np.where(times > self.since[paths], amounts, 0)
        self.fail(paths[self.wear[paths] >= self.model.failure_level])


def unit_paths(
    prognosis: Prognosis, own_share: float, passage: Passage | None, asset: Indices, random: Generator
) -> UnitPaths:
    """A path for each of `asset`. `own_share` is the part of the unit's failure rate that is no common cause's."""
    match prognosis:
        case ChainPrognosis() if passage:
            return _PassagePaths(prognosis, passage, asset, random)
        case ChainPrognosis():
            return _ChainPaths(prognosis, own_share, asset, random)
        case WearPrognosis():
            return WearPaths(prognosis, asset, random)
    assert isinstance(prognosis, LifePrognosis)
    return _LifePaths(prognosis, own_share, asset, random)

"""One unit along many simulated paths, which start from what is believed of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wearwise.problems.common.increments import draw_increments
from wearwise.problems.common.passage import Passage
from wearwise.problems.maintenance.advice.outlooks import LifeOutlook, MarkovOutlook, Outlook, WearOutlook
from wearwise.structures import Distribution, Wear, Wiener, distributions
from wearwise.structures.distributions import Array, floats

Indices = NDArray[np.int64]
_MOST_HALVINGS = 30


class UnitPaths(ABC):
    """level: its performance on each path. change: when that next changes by itself."""

    def __init__(self, outlook: Outlook, asset: Indices, generator: Generator) -> None:
        self.generator = generator
        self.new_level = next(iter(outlook.unit.model.levels.values()))
        self.level = np.full(len(asset), float(self.new_level))
        self.change = np.full(len(asset), np.inf)

    def fail(self, paths: Indices) -> None:
        self.level[paths], self.change[paths] = 0, np.inf

    def move(self, paths: Indices) -> None:
        """Make the change that is due."""
        self.fail(paths)

    @abstractmethod
    def renew(self, paths: Indices, times: Array) -> None:
        """Make it new at these times."""


class _LifePaths(UnitPaths):
    def __init__(self, outlook: LifeOutlook, own_share: float, asset: Indices, generator: Generator) -> None:
        super().__init__(outlook, asset, generator)
        self.model, self.own_share = outlook.model, own_share
        self.change = outlook.since[asset] + self._lives(outlook.age[asset], self.model.survival(outlook.age)[asset])

    def _lives(self, ages: Array, survival: Array | float) -> Array:
        if not self.own_share:
            return np.full(len(ages), np.inf)
        chance = np.minimum(1 - survival * self.generator.random(len(ages)), 1 - 1e-16)
        return np.maximum(self.model.quantile(chance) - ages, 0) / self.own_share

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths], self.change[paths] = self.new_level, times + self._lives(np.zeros(len(paths)), 1.0)


class _PassagePaths(UnitPaths):
    """A Markov unit that is taken straight to its failure, past all the moves that the system does not feel."""

    def __init__(self, outlook: MarkovOutlook, passage: Passage, asset: Indices, generator: Generator) -> None:
        super().__init__(outlook, asset, generator)
        self.passage, self.new = passage, np.eye(len(outlook.model.states))[:1]
        self.change = outlook.since[asset] + passage.quantile(outlook.beliefs[asset], generator.random(len(asset)))

    def renew(self, paths: Indices, times: Array) -> None:
        lives = self.passage.quantile(self.new.repeat(len(paths), axis=0), self.generator.random(len(paths)))
        self.level[paths], self.change[paths] = self.new_level, times + lives


class _ChainPaths(UnitPaths):
    def __init__(self, outlook: MarkovOutlook, own_share: float, asset: Indices, generator: Generator) -> None:
        super().__init__(outlook, asset, generator)
        self.rates = np.maximum(outlook.model.generator * own_share, 0)
        self.levels = floats(list(outlook.model.states.values()))
        self.state = np.zeros(len(asset), dtype=np.int64)
        self._enter(np.arange(len(asset)), draw_columns(outlook.beliefs, asset, generator), outlook.since[asset])

    def _enter(self, paths: Indices, states: Indices, times: Array) -> None:
        with np.errstate(divide="ignore"):
            stays = self.generator.exponential(size=len(paths)) / self.rates.sum(axis=1)[states]
        self.state[paths], self.level[paths], self.change[paths] = states, self.levels[states], times + stays

    def move(self, paths: Indices) -> None:
        self._enter(paths, draw_columns(self.rates, self.state[paths], self.generator), self.change[paths])

    def renew(self, paths: Indices, times: Array) -> None:
        self._enter(paths, 0 * paths, times)


class WearPaths(UnitPaths):
    """It takes part from `since`, the time that its belief is for. `wear` is as at the end of the last `grow`."""

    def __init__(self, outlook: WearOutlook, asset: Indices, generator: Generator) -> None:
        super().__init__(outlook, asset, generator)
        self.model, self.life = outlook.lattice.model, outlook.lattice.life
        self.since, self.born = outlook.since[asset], (outlook.since - outlook.age)[asset]
        self.wear = outlook.known[asset]
        vague = asset[np.isnan(self.wear)]
        self.wear[np.isnan(self.wear)] = outlook.nodes[vague, draw_columns(outlook.beliefs, vague, generator)]

    def renew(self, paths: Indices, times: Array) -> None:
        self.level[paths], self.wear[paths] = self.new_level, 0
        self.since[paths] = self.born[paths] = times

    def grow(self, paths: Indices, starts: Array, ends: Array) -> None:
        """Draw the wear at `ends`, and the time of a failure before them."""
        starts = np.maximum(starts, self.since[paths])
        running = (self.level[paths] > 0) & (ends > starts)
        paths, starts, spans = paths[running], starts[running], (ends - starts)[running]
        gaps, ages = self.model.failure_level - self.wear[paths], np.maximum(starts - self.born[paths], 0)
        growth, failure = _grow(self.model, gaps, ages, spans, self.generator)
        self.wear[paths] += growth
        self.change[paths] = starts + failure

    def damage(self, paths: Indices, times: Array, amounts: Array) -> None:
        self.wear[paths] += np.where(times > self.since[paths], amounts, 0)
        self.fail(paths[self.wear[paths] >= self.model.failure_level])


def unit_paths(
    outlook: Outlook, own_share: float, passage: Passage | None, asset: Indices, generator: Generator
) -> UnitPaths:
    """A path for each of `asset`. `own_share` is the part of its failure rate that is no common cause's."""
    paths: UnitPaths
    if isinstance(outlook, MarkovOutlook):
        if passage is None:
            return _ChainPaths(outlook, own_share, asset, generator)
        return _PassagePaths(outlook, passage, asset, generator)
    if isinstance(outlook, WearOutlook):
        paths = WearPaths(outlook, asset, generator)
    else:
        assert isinstance(outlook, LifeOutlook)
        paths = _LifePaths(outlook, own_share, asset, generator)
    paths.fail(np.flatnonzero(outlook.failed[asset]))
    return paths


def draw_columns(chances: Array, rows: Indices, generator: Generator) -> Indices:
    """A column of `chances` for each of `rows`, by the probabilities in that row."""
    used, places = np.unique(rows, return_inverse=True)
    cumulative = np.cumsum(chances[used], axis=1)
    stacked = (cumulative / np.maximum(cumulative[:, -1:], 1e-300) + np.arange(len(used))[:, None]).ravel()
    found = np.searchsorted(stacked, places + generator.random(len(rows)), "right") - places * chances.shape[1]
    return np.asarray(np.clip(found, 0, chances.shape[1] - 1))


def draw_amounts(amount: float | Distribution, count: int, generator: Generator) -> Array:
    """Damages or durations."""
    if isinstance(amount, distributions.Gamma):  # whose quantiles are slow
        return generator.gamma(amount.shape, amount.scale, count)
    return amount.quantile(generator.random(count)) if isinstance(amount, Distribution) else np.full(count, amount)


def _grow(model: Wear, gap: Array, age: Array, span: Array, generator: Generator) -> tuple[Array, Array]:
    """The growth of wear within each span, and how far into it the unit fails; infinity if it does not."""
    if isinstance(model, Wiener) and model.as_process():
        return _grow_wiener(model, gap, age, span, generator)
    if (growth := draw_increments(model, age, span, generator)) is None:
        chance = generator.random(len(gap))
        growth = gap * _share(lambda share, n: 1 - model.exceedance(share * gap[n], age[n], span[n]), chance)
        growth[1 - model.exceedance(gap, age, span) < chance] = np.inf
    fails = growth >= gap
    failure, (gap, age, span) = np.full(len(gap), np.inf), (gap[fails], age[fails], span[fails])
    rank = model.exceedance(gap, age, span) * generator.random(len(gap))
    failure[fails] = span * _share(lambda share, n: model.exceedance(gap[n], age[n], share * span[n]), rank)
    return growth, failure


def _grow_wiener(model: Wiener, gap: Array, age: Array, span: Array, generator: Generator) -> tuple[Array, Array]:
    """Given both ends of a step, the clock before the first passage over that after it is inverse Gaussian."""
    clock = np.maximum(model.clock(age, span), 1e-100)
    growth = generator.normal(model.drift * clock, model.volatility * np.sqrt(clock))
    fails = generator.exponential(size=len(gap)) * model.volatility**2 * clock > 2 * gap * (gap - growth)
    failure, gap, age, clock = np.full(len(gap), np.inf), np.maximum(gap[fails], 1e-50), age[fails], clock[fails]
    ratio = generator.wald(
        gap / np.maximum(np.abs(gap - growth[fails]), 1e-6 * gap), (gap / model.volatility) ** 2 / clock
    )
    power = model.time_exponent
    failure[fails] = (np.maximum(age, 0) ** power + clock * ratio / (1 + ratio)) ** (1 / power) - age
    return growth, failure


def _share(rising: Callable[[Array, Indices], Array], wanted: Array) -> Array:
    """Where between 0 and 1 a chance, which rises from 0, reaches what is wanted. It takes shares and their cases.

    A bracket is halved until the chance changes little across it, and then taken as straight.
    """
    cases = np.arange(len(wanted))
    shares = np.stack([np.zeros(len(wanted)), np.ones(len(wanted))])
    chances = np.stack([shares[0], rising(shares[1], cases)])
    for _ in range(_MOST_HALVINGS):
        cases = cases[chances[1, cases] - chances[0, cases] > 0.05 * wanted[cases]]
        if not len(cases):
            break
        middle = shares[:, cases].mean(axis=0)
        chance = rising(middle, cases)
        side = (chance >= wanted[cases]).astype(np.int64)
        shares[side, cases], chances[side, cases] = middle, chance
    within = (wanted - chances[0]) / np.maximum(chances[1] - chances[0], 1e-300)
    return floats(shares[0] + np.clip(within, 0, 1) * (shares[1] - shares[0]))

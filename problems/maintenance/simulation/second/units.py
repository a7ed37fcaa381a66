"""The units of many runs: how they wear, fail, jump and are read. An array has a row a unit and a column a run."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.maintenance.plant import Check, Plant
from wearwise.problems.maintenance.rules import NO_READING
from wearwise.problems.maintenance.simulation.second.dispersed import Start
from wearwise.structures import Shock
from wearwise.structures.distributions import Array, draw_amounts, floats
from wearwise.structures.sampling import Indices, draw_columns

Mask = NDArray[np.bool_]


class Units:
    """The condition of every unit in every run.

    state: a place in the unit's `order`. born: when its age was 0. dies: when a plain lifetime ends.
    back: when its job ends; infinite while it has none.
    """

    def __init__(self, plant: Plant, count: int, random: np.random.Generator) -> None:
        self.plant, self.random = plant, random
        self.rows = {unit.name: row for row, unit in enumerate(plant.units)}
        self.shares = [plant.layout.own_share(unit.name) for unit in plant.units]
        self.levels = [floats([unit.model.levels[state] for state in unit.order]) for unit in plant.units]
        numbered = list(enumerate(plant.units))
        self.chains = {row: unit.chain.scaled(self.shares[row]) for row, unit in numbered if unit.chain}
        self.wears = {row: wear for row, unit in numbered if (wear := unit.model.as_wear())}
        lifetimes = {row: lifetime for row, unit in numbered if (lifetime := unit.model.as_lifetime())}
        self.lifetimes = {row: lifetime for row, lifetime in lifetimes.items() if row not in self.wears}

        shape = (len(plant.units), count)
        self.state = np.zeros(shape, np.intp)
        self.wear, self.born = np.zeros(shape), np.zeros(shape)
        self.dies, self.back = np.full(shape, math.inf), np.full(shape, math.inf)
        self.put_to_work(np.ones(shape, bool), np.zeros(count))

    def keep(self, runs: Mask) -> None:
        self.state, self.wear, self.born = self.state[:, runs], self.wear[:, runs], self.born[:, runs]
        self.dies, self.back = self.dies[:, runs], self.back[:, runs]

    def wear_in(self, runs: slice, starts: Sequence[Start]) -> None:
        """Put the units of some runs at the given points of their cycles."""
        for row, start in enumerate(starts):
            working = start.repair == 0
            self.state[row, runs], self.wear[row, runs] = start.state * working, start.wear * working
            self.born[row, runs] = np.where(working, -start.age, start.repair)
            self.back[row, runs] = np.where(working, math.inf, start.repair)
            if self.plant.units[row].model.constant_rate is None:
                self.dies[row, runs] = start.life

    def put_to_work(self, which: Mask, now: Array) -> None:
        """These units start to run, in their first state."""
        self.state[which], self.back[which] = 0, math.inf
        for row, lifetime in self.lifetimes.items():
            if self.shares[row] and (count := int(which[row].sum())):
                self.dies[row, which[row]] = now[which[row]] + lifetime.draw(count, self.random) / self.shares[row]

    @property
    def in_service(self) -> Mask:
        return np.asarray(np.isinf(self.back))

    def performances(self) -> Array:
        own = [levels[state] for levels, state in zip(self.levels, self.state, strict=True)]
        return floats(own * self.in_service)

    def draw_jump_times(self, now: Array, working: Mask) -> Array:
        """When each lifetime and each chain would next change, if nothing came between."""
        times = np.where(working, self.dies, math.inf)
        for row, chain in self.chains.items():
            stays = chain.draw_stays(self.state[row], self.random)
            times[row] = np.where(np.isinf(self.back[row]), now + stays, math.inf)
        return times

    def draw_wear_failures(self, times: Array, now: Array, until: Array, working: Mask) -> None:
        """Enter into `times` the failures by wear that come before `until`."""
        for row, wear in self.wears.items():
            runs = working[row] & (until > now)
            gap, age, span = self._stretch(row, runs, now, until)
            times[row, runs] = now[runs] + wear.draw_growth(gap, age, span, self.random).failure_times

    def grow(self, now: Array, until: Array, surviving: Mask) -> None:
        """Add the wear of the units that are known to work up to `until`."""
        for row, wear in self.wears.items():
            runs = surviving[row] & (until > now)
            self.wear[row, runs] += wear.draw_surviving_increments(*self._stretch(row, runs, now, until), self.random)

    def _stretch(self, row: int, runs: Mask, now: Array, until: Array) -> tuple[Array, Array, Array]:
        """A wearing unit's gap to its failure level, its age, and the span up to `until`."""
        gap = self.wears[row].failure_level - self.wear[row, runs]
        return gap, np.maximum(now[runs] - self.born[row, runs], 0), until[runs] - now[runs]

    def change(self, which: Mask) -> None:
        """These units fail or, if they are chains, jump."""
        for row in np.flatnonzero(which.any(axis=1)).tolist():
            chain, runs = self.chains.get(row), which[row]
            self.state[row, runs] = chain.draw_jumps(self.state[row, runs], self.random) if chain else 1

    def shock(self, shock: Shock, runs: Mask, working: Mask) -> None:
        """In these runs, a shock strikes one of its targets that work."""
        rows = np.array([self.rows[name] for name in shock.targets])
        hit = np.flatnonzero(runs & working[rows].any(axis=0))
        able = working[rows][:, hit].T
        weights = able * floats(list(shock.targets.values()))
        weights = np.where(weights.any(axis=1, keepdims=True), weights, able)
        target = draw_columns(weights, np.arange(len(hit)), self.random)
        failure_levels = floats([self.wears[row].failure_level for row in rows.tolist()])
        self.wear[rows[target], hit] += draw_amounts(shock.damage, len(hit), self.random)
        self.state[rows[target], hit] = self.wear[rows[target], hit] >= failure_levels[target]

    def fail(self, names: Sequence[str], runs: Mask, working: Mask) -> None:
        for row in (self.rows[name] for name in names):
            self.state[row, runs & working[row]] = 1

    def read(self, row: int, runs: Mask, checks: Sequence[Check], stages: Indices) -> Array:
        """What a working unit shows in these runs, each in its own stage."""
        if row in self.wears:
            noises = floats([check.noise for check in checks])[stages]
            return floats(self.wear[row, runs] + noises * self.random.standard_normal(len(stages)))
        if row in self.chains:
            size = len(self.levels[row])
            confusions = np.concatenate([check.confusion(size) for check in checks])
            return floats(draw_columns(confusions, stages * size + self.state[row, runs], self.random))
        return np.full(len(stages), NO_READING)

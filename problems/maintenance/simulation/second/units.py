"""The condition of the units in many runs, and how it changes."""

import math
from collections.abc import Sequence

import numpy as np

from wearwise.problems.maintenance.causes import Cause
from wearwise.problems.maintenance.plant import Check, Plant
from wearwise.problems.maintenance.rules import NO_READING, SAME_INSTANT, is_due
from wearwise.problems.maintenance.simulation.second import ages, own_paces
from wearwise.problems.maintenance.simulation.second.columns import Keys, Mask, PerRun, rows_of, rows_with_any
from wearwise.problems.maintenance.simulation.second.dispersed import Start
from wearwise.structures import Shock
from wearwise.structures.distributions import Array, draw_amounts, floats
from wearwise.structures.sampling import Indices, draw_columns

ANNOUNCED = -1.0
"""The depth of a failure that is known at once."""


class Units(PerRun):
    """The condition of every unit in every run.

    state: a chain's place in the unit's `order`.
    level: what the unit would perform at if it ran; 0 if it has failed.
    age: as the policy sees it, so it goes on after a hidden failure. `age_at_failure` does not.
    life: the age at which a plain lifetime ends.
    depth: of its latest failure, which a test finds if that is at most its coverage.
    waiting: whether it waits in standby, as a member does that is under test.
    under_test: whether a test keeps it from performing.
    back: when the work on it ends; infinite while there is none.
    wear_pace: its own pace of wear, if its model has a spread. It has no rows in a plant without one.
    """

    per_run = (
        "state",
        "level",
        "wear",
        "age",
        "age_at_failure",
        "life",
        "depth",
        "waiting",
        "under_test",
        "back",
        "wear_pace",
    )

    def __init__(self, plant: Plant, count: int, random: np.random.Generator) -> None:
        self.plant, self.random, self.keys = plant, random, Keys(plant)
        own_failures = [plant.own_failures(unit) for unit in plant.units]
        self.shares = [own.share for own in own_failures]
        self.diagnosed = floats([own.diagnosed for own in own_failures])
        numbered = list(enumerate(plant.units))
        self.chains = {row: unit.chain.scaled(self.shares[row]) for row, unit in numbered if unit.chain}
        self.wears = {row: wear for row, unit in numbered if (wear := unit.model.as_wear())}
        self.spreads = {row: paces for row, unit in numbered if (paces := unit.model.as_paces())}
        lifetimes = {row: lifetime for row, unit in numbered if (lifetime := unit.model.as_lifetime())}
        self.lifetimes = {row: lifetime for row, lifetime in lifetimes.items() if row not in self.wears}

        shape = (len(plant.units), count)
        self.state = np.zeros(shape, np.intp)
        self.level = np.repeat(self.keys.best, count, axis=1)
        self.wear, self.age, self.age_at_failure = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.life, self.back = np.full(shape, math.inf), np.full(shape, math.inf)
        self.depth = np.full(shape, ANNOUNCED)
        self.waiting, self.under_test = np.zeros(shape, bool), np.zeros(shape, bool)
        self.waiting[rows_of(plant, plant.layout.waiting_at_start)] = True
        for row in self.lifetimes:
            self._draw_lives(row, np.arange(count))
        self.wear_pace = np.zeros(shape if self.spreads else (0, count))
        for row, paces in self.spreads.items():
            self.wear_pace[row] = paces.draw(count, random)

    def take_declared_ages(self) -> None:
        """Make each unit one that has worked for its `age` without a failure."""
        count = self.age.shape[1]
        for row, unit in enumerate(self.plant.units):
            if not (age := unit.model.starting_age):
                continue
            self.age[row] = age
            if chain := unit.chain:
                self.state[row] = self.random.choice(len(chain.levels), count, p=chain.after_working(age))
                self.level[row] = chain.levels[self.state[row]]
            elif paces := self.spreads.get(row):
                level = self.wears[row].failure_level
                self.wear_pace[row], self.wear[row] = own_paces.draw_survivors(paces, level, age, count, self.random)
            elif row in self.wears:
                self.wear[row] = ages.draw_wear(self.wears[row], age, count, self.random)
            else:
                self._draw_lives(row, np.arange(count))

    def wear_in(self, runs: slice, starts: Sequence[Start]) -> None:
        """Put the units of some runs at the given points of their cycles."""
        for row, start in enumerate(starts):
            working = start.repair == 0
            self.state[row, runs] = start.state * working
            self.wear[row, runs] = start.wear * working
            self.age[row, runs] = start.age * working
            self.back[row, runs] = np.where(working, math.inf, start.repair)
            if row in self.chains:
                self.level[row, runs] = self.chains[row].levels[self.state[row, runs]]
            if self.plant.units[row].model.constant_rate is None:
                self.life[row, runs] = np.where(working, start.age + start.life, self.life[row, runs])
            else:
                self.life[row, runs] += self.age[row, runs]

    def _draw_lives(self, row: int, runs: Indices) -> None:
        lifetime, age = self.lifetimes[row], self.age[row, runs]
        if lifetime.constant_rate is None:
            self.life[row, runs] = ages.draw_lives(lifetime, age, self.random)
        elif self.shares[row]:
            self.life[row, runs] = age + lifetime.draw(len(age), self.random) / self.shares[row]

    @property
    def in_service(self) -> Mask:
        """Which units are not being worked on."""
        return np.asarray(self.back == math.inf)

    @property
    def failed(self) -> Mask:
        """Which units have failed, and are not yet being repaired."""
        return np.asarray(self.level == 0)

    @property
    def working(self) -> Mask:
        """Which units run, or wait in standby and could."""
        return np.asarray(self.in_service & (self.level > 0))

    @property
    def running_members(self) -> Mask:
        """Which units are in a standby group and do not wait, so that all that happens to them shows."""
        return np.asarray(self.keys.in_standby_group & ~self.waiting)

    @property
    def failed_openly(self) -> Mask:
        """Which units have a failure that is known without a test."""
        return np.asarray(self.failed & ((self.depth == ANNOUNCED) | self.running_members))

    def performances(self) -> Array:
        return floats(self.level * (self.in_service & ~(self.waiting | self.under_test)))

    def paces(self) -> Array:
        """How fast each unit ages."""
        paces = floats(self.in_service)
        return floats(np.where(self.waiting, self.keys.dormancy, 1.0) * paces) if self.plant.layout.standby else paces

    def time_at_age(self, age: Array, now: Array, paces: Array) -> Array:
        """When each unit would reach an age, at these paces."""
        spans = np.full(paces.shape, math.inf)
        np.divide(age - self.age, paces, out=spans, where=paces > 0)
        return floats(now + spans)

    def have_reached(self, age: Array, now: Array) -> Mask:
        """Which units are at or beyond an age in the present instant."""
        on_time = is_due(self.time_at_age(age, now, self.paces()), now)
        return np.asarray(on_time | (self.age >= age * (1 - SAME_INSTANT)))

    def draw_jump_times(self, now: Array, paces: Array) -> Array:
        """When each lifetime and each chain would next change, if nothing came between."""
        times = self.time_at_age(self.life, now, paces)
        times[self.failed] = math.inf
        for row, chain in self.chains.items():
            by_its_own_moves = chain.levels[self.state[row]] == self.level[row]  # else only a repair helps it
            runs = (paces[row] > 0) & by_its_own_moves
            times[row, runs] = now[runs] + chain.draw_stays(self.state[row, runs], self.random) / paces[row, runs]
        return times

    def draw_wear_failures(self, times: Array, now: Array, until: Array, paces: Array) -> None:
        """Enter into `times` the failures by wear that come before `until`."""
        for row, wear in self.wears.items():
            spans = (until - now) * paces[row]
            runs = (spans > 0) & (self.level[row] > 0)
            gaps = wear.failure_level - self.wear[row, runs]
            ahead = (gaps, self.age[row, runs], spans[runs], self.random)
            if law := self.spreads.get(row):
                failure_times = own_paces.draw_failure_times(law, self.wear_pace[row, runs], *ahead)
            else:
                failure_times = wear.draw_growth(*ahead).failure_times
            times[row, runs] = now[runs] + failure_times / paces[row, runs]

    def grow_older(self, spans: Array, changing: Mask) -> None:
        """Age each unit by its span. All that work and are not `changing` at its end are known to survive it."""
        for row, wear in self.wears.items():
            runs = (spans[row] > 0) & (self.level[row] > 0) & ~changing[row]
            gaps = wear.failure_level - self.wear[row, runs]
            ahead = (gaps, self.age[row, runs], spans[row, runs], self.random)
            if law := self.spreads.get(row):
                self.wear[row, runs] += own_paces.draw_surviving_growth(law, self.wear_pace[row, runs], *ahead)
            else:
                self.wear[row, runs] += wear.draw_surviving_increments(*ahead)
        self.age += spans

    def change(self, which: Mask) -> None:
        """These units fail or, if they are chains, jump."""
        for row in rows_with_any(which):
            runs = which[row]
            if chain := self.chains.get(row):
                worked = self.level[row] > 0
                self.state[row, runs] = chain.draw_jumps(self.state[row, runs], self.random)
                self.level[row, runs] = chain.levels[self.state[row, runs]]
                self.fail(row, worked & (self.level[row] == 0))
            else:
                self.fail(row, runs)

    def fail(self, rows: int | Indices, runs: Mask | Indices) -> None:
        """The units at these places fail, each by itself."""
        self.level[rows, runs] = 0.0
        self.age_at_failure[rows, runs] = self.age[rows, runs]
        if self.plant.any_hidden:
            count = self.level[rows, runs].size
            diagnosed = self.random.random(count) < self.diagnosed[rows]
            self.depth[rows, runs] = np.where(diagnosed, ANNOUNCED, self._draw_depths(count))

    def _draw_depths(self, count: int) -> Array:
        return floats(1 - self.random.random(count))  # never 0, which a coverage of 0 would find

    def strike(self, cause: Cause, runs: Mask, working: Mask) -> None:
        """In these runs, a common cause fails its members that work, all at one depth."""
        hit = np.flatnonzero(runs)
        if not len(hit):
            return
        depths = self._draw_depths(len(hit))
        for name, row in zip(cause.of, rows_of(self.plant, cause.of).tolist(), strict=True):
            able = working[row, hit]
            self.fail(row, hit[able])
            self.depth[row, hit[able]] = ANNOUNCED if name in cause.diagnosed else depths[able]

    def shock(self, shock: Shock, runs: Mask, working: Mask) -> None:
        """In these runs, a shock strikes one of its targets that work."""
        rows = rows_of(self.plant, shock.targets)
        hit = np.flatnonzero(runs & working[rows].any(axis=0))
        able = working[rows][:, hit].T
        weights = able * floats(list(shock.targets.values()))
        weights = np.where(weights.any(axis=1, keepdims=True), weights, able)
        target = draw_columns(weights, np.arange(len(hit)), self.random)
        failure_levels = floats([self.wears[row].failure_level for row in rows.tolist()])
        self.wear[rows[target], hit] += draw_amounts(shock.damage, len(hit), self.random)
        fatal = self.wear[rows[target], hit] >= failure_levels[target]
        self.fail(rows[target][fatal], hit[fatal])

    def restore(self, row: int, runs: Indices, residual: Array) -> None:
        """Give a unit the condition in which its job will leave it, with this share of its wear or its age."""
        failed = self.level[row, runs] == 0
        age = np.where(failed, self.age_at_failure[row, runs], self.age[row, runs])
        self.state[row, runs] = 0
        self.level[row, runs] = self.keys.best[row]
        if row in self.wears:
            self.wear[row, runs] = residual * np.where(failed, self.wears[row].failure_level, self.wear[row, runs])
            self.age[row, runs] = age * (residual > 0)
        else:
            self.age[row, runs] = age * residual
        if row in self.lifetimes:
            self._draw_lives(row, runs)
        if paces := self.spreads.get(row):
            renewed = runs[residual == 0]
            self.wear_pace[row, renewed] = paces.draw(len(renewed), self.random)

    def read(self, row: int, runs: Indices, checks: Sequence[Check], stages: Indices) -> Array:
        """What a unit shows in these runs, each in its own stage. A failed one shows no reading."""
        readings = np.full(len(stages), NO_READING)
        if row in self.wears:
            noises = floats([check.noise for check in checks])[stages]
            readings = self.wear[row, runs] + noises * self.random.standard_normal(len(stages))
        elif row in self.chains:
            size = len(self.chains[row].levels)
            confusions = np.concatenate([check.confusion(size) for check in checks])
            readings = floats(draw_columns(confusions, stages * size + self.state[row, runs], self.random))
        return floats(np.where(self.level[row, runs] > 0, readings, NO_READING))

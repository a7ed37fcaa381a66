"""A second simulator, which shares no numerical method with the compiled one. `verify` uses it on simulated claims.

All paths move together in NumPy, one event each to a step. Nothing is drawn ahead and no bridge is used: at every step
the units race afresh, with failure times from inverting their laws; variates are NumPy's; and the structure is worked
out by the rules themselves. It is about ten times slower, and more so for many components.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wearwise.errors import InputError
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.policy import AdaptiveInterval
from wearwise.problems.maintenance.simulation import dispersed
from wearwise.problems.maintenance.simulation import records as r
from wearwise.problems.maintenance.simulation.encoding import stride
from wearwise.problems.maintenance.simulation.records import Batch, Timing
from wearwise.problems.maintenance.units import Plant, Unit
from wearwise.structures import Distribution, Lifetime, Markov, Wear
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets

_SOON = 1 + 1e-12
_MOST_STEPS = 2_000_000


class Snapshot(NamedTuple):
    """The first path at one moment: each unit's wear, performance and repair, and whether the system is down."""

    time: float
    wear: Array
    levels: Array
    repairing: Any
    down: bool
    inspected: bool


def _bisect(rising: Callable[[Array], Array], top: Array, value: Array, steps: int) -> Array:
    low, high = np.zeros_like(top), top.copy()
    for _ in range(steps):
        middle = (low + high) / 2
        reached = rising(middle) >= value
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return (low + high) / 2


def _surviving_rise(model: Wear, wear: Array, age: Array, span: Array, random: np.random.Generator) -> Array:
    """The growth over the span, given that the unit has not failed."""
    gap = model.failure_level - wear
    if model.process is None:
        beyond = random.uniform(model.exceedance(gap, age, span), 1)
        return _bisect(lambda rise: -model.exceedance(rise, age, span), gap, -beyond, 34)
    known: Any = model
    clock, rise, left = known.clock(age, span), np.empty_like(gap), np.arange(len(gap))
    while len(left):
        run, room = clock[left], gap[left]
        if model.process == "gamma":
            drawn = highest = random.gamma(known.shape * run, known.jump_scale)
        elif model.process == "inverse-gaussian":
            drawn = highest = known.mean * run * random.wald(1, np.maximum(known.shape * run / known.mean, 1e-100))
        else:  # the end of the path and its maximum, from their joint law
            drawn = random.normal(known.drift * run, known.volatility * np.sqrt(run))
            highest = (
                drawn + np.sqrt(drawn**2 + 2 * known.volatility**2 * run * random.exponential(size=len(run)))
            ) / 2
        rise[left], left = drawn, left[highest >= room]
    return rise


class Lockstep:
    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant, self.seed = plant, seed
        self.slowness, self.least_chunk = 4 * len(plant.units) + 8, max(64, min(4096, 2**18 // len(plant.units)))
        self.longest_path = 2.0 * dispersed.MOST_STEPS

    def __call__(self, timing: Timing, first: int, count: int, budget: float = math.inf) -> Batch:
        """With a warm-up, the two halves of a path are a run that starts new and one that starts worn."""
        random = np.random.default_rng([self.seed, first])
        if not timing.warm_up:
            return _Paths(self.plant, timing, count, random).run()
        runs = _Paths(self.plant, timing, 2 * count, random)
        runs.wear_in(slice(count, None), count)
        batch = runs.run()
        new, worn = batch.tallies[:count, 0], batch.tallies[count:, 0]
        return batch._replace(tallies=np.stack([new + worn, new], axis=1))

    def history(self, length: float, points: int) -> list[Snapshot]:
        """One path, seen before and after each event and at about `points` times between."""
        paths = _Paths(self.plant, Timing(0.0, length), 1, np.random.default_rng(self.seed))
        paths.longest_step, paths.snapshots = length / points, []
        paths.run()
        return paths.snapshots


class _Paths:
    """An array has a column for each path that is still running, and a row for each unit where it has two axes."""

    _PER_PATH = ("number", "now", "marks", "tally", "rounds", "due", "state", "wear", "born", "dies", "back")

    def __init__(self, plant: Plant, timing: Timing, count: int, random: np.random.Generator) -> None:
        self.plant, self.units, self.random, self.timing = plant, plant.units, random, timing
        self.inspection, self.rows = plant.policy.inspection, {unit.name: row for row, unit in enumerate(plant.units)}
        self.levels = [floats([unit.model.levels[state] for state in unit.order]) for unit in self.units]
        self.longest_step = min((stride(u.model) for u in self.units if isinstance(u.model, Wear)), default=math.inf)
        self.rates = {row: self._rates(u) for row, u in enumerate(self.units) if isinstance(u.model, Markov)}
        self.snapshots: list[Snapshot] | None = None
        self.number, self.now, self.rounds = np.arange(count), np.zeros(count), np.zeros(count)
        self.marks = (
            timing.warm_up * random.triangular(1, 1.5, 2, count)
            + floats([0, timing.window / 2, timing.window])[:, None]
        )
        self.tally = np.zeros((2, m.TALLIES, count))  # the whole window, and its first half
        self.due = self._interval(np.zeros(count))
        self.jobs, self.strikes = np.zeros((len(self.units), r.JOBS)), np.zeros(len(plant.layout.common_causes))
        shape = (len(self.units), count)
        self.state, self.wear, self.born = np.zeros(shape, int), np.zeros(shape), np.zeros(shape)
        self.dies, self.back = np.full(shape, math.inf), np.full(shape, math.inf)
        for row in range(len(self.units)):
            self._start(row, np.ones(count, bool))

    def wear_in(self, paths: slice, count: int) -> None:
        """Put every unit of some paths at a random point of its cycle."""
        for row, unit in enumerate(self.units):
            start = dispersed.worn_start(unit, count, self.random)
            working = start.repair == 0
            self.state[row, paths], self.wear[row, paths] = start.state * working, start.wear * working
            self.born[row, paths] = np.where(working, -start.age, start.repair)
            self.back[row, paths] = np.where(working, math.inf, start.repair)
            if unit.model.constant_rate is None:
                self.dies[row, paths] = start.life

    def _measured(self) -> Any:
        """The paths whose present instant lies in their window."""
        return (self.now * _SOON >= self.marks[0]) & (self.now * _SOON < self.marks[2])

    def _draw(self, amount: float | Distribution, size: int) -> Array:
        return amount.quantile(self.random.random(size)) if isinstance(amount, Distribution) else np.full(size, amount)

    def _interval(self, worst: Array) -> Array:
        rule = self.inspection.interval if self.inspection else math.inf
        if isinstance(rule, AdaptiveInterval):
            return rule.initial * (1 - rule.shrink * np.clip(worst, 0, 1) ** rule.exponent)
        return np.full(len(worst), rule)

    def _start(self, row: int, which: Any) -> None:
        unit = self.units[row]
        self.state[row, which], self.back[row, which] = 0, math.inf
        if isinstance(unit.model, Lifetime) and not isinstance(unit.model, Wear):
            with np.errstate(divide="ignore"):
                life = self._draw(unit.model, which.sum()) / self.plant.layout.own_share(unit.name)
            self.dies[row, which] = self.now[which] + life

    def _performances(self) -> Array:
        own = [levels[state] for levels, state in zip(self.levels, self.state, strict=True)]
        return floats(own * np.isinf(self.back))

    def _down(self, inspected: bool = False) -> Any:
        layout, levels = self.plant.layout, self._performances()
        down = ~meets(layout.performances(levels)[layout.top], self.plant.policy.demand)
        if self.snapshots is not None:
            self.snapshots.append(
                Snapshot(
                    self.now[0], self.wear[:, 0].copy(), levels[:, 0], np.isfinite(self.back[:, 0]), down[0], inspected
                )
            )
        return down

    def _add(self, column: int, amounts: Any) -> None:
        """Count what happens at the present instant, where that lies in the window."""
        passed = self.now * _SOON >= self.marks
        self.tally[:, column] += amounts * (passed[0] & ~passed[:0:-1])

    def _rates(self, unit: Unit) -> Array:
        assert isinstance(unit.model, Markov)
        rates = [[unit.model.rates.get(source, {}).get(target, 0) for target in unit.order] for source in unit.order]
        return floats(rates) * self.plant.layout.own_share(unit.name)

    def _category(self, weights: Array) -> Any:
        """For each row of weights, an index."""
        cumulative = weights.cumsum(axis=1)
        return (cumulative <= self.random.random(len(weights))[:, None] * cumulative[:, -1:]).sum(axis=1)

    def _race(self) -> tuple[Array, Array, Any]:
        """The time of the next event; when each unit and each cause would next change by chance; who is working."""
        layout, size, working = self.plant.layout, len(self.now), self._performances() > 0
        rates = [shock.rate for shock in layout.shocks] + [layout.cause_rate(cause) for cause in layout.common_causes]
        with np.errstate(divide="ignore"):
            strikes = self.now + self.random.exponential(size=(len(rates), size)) / floats(rates).reshape(-1, 1)
            chance = np.where(working, self.dies, math.inf)
            for row, unit in enumerate(self.units):
                if isinstance(unit.model, Markov):
                    leaving = self.rates[row].sum(axis=1)[self.state[row]] * np.isinf(self.back[row])
                    chance[row] = self.now + self.random.exponential(size=size) / leaving
        aged = np.where(np.isinf(self.back), self.born + floats([[unit.age] for unit in self.units]), self.back)
        until = np.vstack([strikes, chance, aged, self.due, self.marks[2], self.now + self.longest_step]).min(axis=0)
        until = np.maximum(until, self.now)
        for row, unit in enumerate(self.units):
            if isinstance(model := unit.model, Wear):
                paths = np.flatnonzero(working[row] & (until > self.now))
                gap, age = model.failure_level - self.wear[row, paths], np.maximum(self.now - self.born[row], 0)[paths]
                span, luck = (until - self.now)[paths], self.random.random(len(paths))
                if (fails := luck < model.exceedance(gap, age, span)).any():
                    law = lambda time: model.exceedance(gap[fails], age[fails], time)  # noqa: B023, E731
                    chance[row, paths[fails]] = self.now[paths[fails]] + _bisect(law, span[fails], luck[fails], 26)
        return np.minimum(until, chance.min(axis=0)), np.vstack([chance, strikes]), working

    def _advance(self, then: Array, chance: Array, working: Any, down: Any) -> None:
        spans = np.clip(then, self.marks[0], self.marks[:0:-1]) - np.clip(self.now, self.marks[0], self.marks[:0:-1])
        self.tally[:, m.TIME] += spans
        self.tally[:, m.DOWNTIME] += spans * down
        for row, unit in enumerate(self.units):
            if isinstance(unit.model, Wear):
                paths = working[row] & (then > self.now) & (chance[row] > then)
                age, span = np.maximum(self.now - self.born[row], 0)[paths], (then - self.now)[paths]
                self.wear[row, paths] += _surviving_rise(unit.model, self.wear[row, paths], age, span, self.random)
        self.now = then

    def _happen(self, fired: Any, working: Any) -> None:
        layout, count = self.plant.layout, len(self.units)
        for row, unit in enumerate(self.units):
            paths = fired[row]
            markov = isinstance(unit.model, Markov)
            self.state[row, paths] = self._category(self.rates[row][self.state[row, paths]]) if markov else 1
            if (returned := self.back[row] <= self.now * _SOON).any():
                self._start(row, returned)
        for shock, paths in zip(layout.shocks, fired[count:], strict=False):
            rows = np.array([self.rows[name] for name in shock.targets])
            paths = np.flatnonzero(paths & working[rows].any(axis=0))
            able = working[rows][:, paths].T
            weights = able * floats(list(shock.targets.values()))
            struck = rows[self._category(np.where(weights.any(axis=1, keepdims=True), weights, able))]
            self.wear[struck, paths] += self._draw(shock.damage, len(paths))
            limits = floats([getattr(unit.model, "failure_level", math.inf) for unit in self.units])
            self.state[struck, paths] = self.wear[struck, paths] >= limits[struck]
        self.strikes += (fired[count + len(layout.shocks) :] & self._measured()).sum(axis=1)
        for cause, paths in zip(layout.common_causes, fired[count + len(layout.shocks) :], strict=True):
            for row in (self.rows[name] for name in cause.of):
                self.state[row, paths & working[row]] = 1

    def _readings(self, stage: Any) -> Array:
        readings = np.full(self.wear.shape, -math.inf)
        for row, unit in enumerate(self.units):
            if isinstance(unit.model, Wear):
                readings[row] = self.wear[row] + floats(unit.noises or [0])[stage] * self.random.normal(size=len(stage))
            elif isinstance(unit.model, Markov):
                tables = floats([unit.confusion(s) for s in range(len(unit.noises))] or [np.eye(len(unit.order))])
                readings[row] = self._category(tables[stage, self.state[row]])
        return readings

    def _visit(self) -> bool:
        """Apply the policy at the present instant. Returns whether the first path was inspected."""
        policy, inspection, soon = self.plant.policy, self.inspection, self.now * _SOON

        def each(read: Callable[[Unit], float]) -> Array:
            return floats([[read(unit)] for unit in self.units])

        present, round_ = np.isinf(self.back), self.due <= soon
        failed = present & (self._performances() == 0)
        forced = present & ((self.born + each(lambda u: u.age) <= soon) | (failed & (not policy.hidden)))
        if not (round_.any() or forced.any()):
            return False
        ends = np.cumsum([stage.count or 0 for stage in (inspection.stages[:-1] if inspection else ())])
        stage = np.searchsorted(ends, self.rounds, side="right")
        reading, threshold, residual = self._readings(stage), each(lambda u: u.threshold), each(lambda u: u.residual)
        read = present & ~forced & round_
        self._add(m.INSPECTION, read.any(axis=0) * (inspection.setup_cost if inspection else 0))
        work = forced | (read & (failed | (reading >= threshold)))
        invited = present & ~work & work.any(axis=0)
        lower = each(lambda u: u.opportunistic)
        read |= invited & (lower < math.inf)
        work |= invited & (
            (self.born + each(lambda u: u.opportunistic_age) <= soon) | (read & (failed | (reading >= lower)))
        )
        partial = work & read & ~failed & (residual > 0)
        correct = work & (failed | (partial & (np.where(partial, reading, 0) * residual >= threshold)))
        renewed = work & (correct | ~partial)
        fees = floats([floats(unit.inspection_costs or [0])[stage] for unit in self.units])
        self._add(
            m.INSPECTION, (fees * (read & ~(work & bool(inspection and inspection.waived_on_repair)))).sum(axis=0)
        )
        self._add(m.CORRECTIVE, (correct * each(lambda u: u.corrective.cost)).sum(axis=0))
        self._add(m.PREVENTIVE, ((work & ~correct) * each(lambda u: u.preventive.cost)).sum(axis=0))
        self.jobs[:, r.CORRECT] += (correct & self._measured()).sum(axis=1)
        self.jobs[:, r.PREVENT] += (work & ~correct & self._measured()).sum(axis=1)
        setups = np.where(correct, each(lambda u: u.corrective.setup_cost), each(lambda u: u.preventive.setup_cost))
        self._add(m.SETUP, (work * setups).max(axis=0))
        lasts = np.zeros(self.wear.shape)
        for row, unit in enumerate(self.units):
            for paths, job in ((correct[row], unit.corrective), (work[row] & ~correct[row], unit.preventive)):
                lasts[row, paths] = self._draw(job.duration, paths.sum())
            self.back[row] = np.where(lasts[row] > 0, self.now + lasts[row], self.back[row])
            self._start(row, work[row] & (lasts[row] == 0))
        left = np.where(renewed, 0, np.where(work, residual, 1))
        self.wear *= left
        self.born = np.where(renewed, self.now, self.born) + lasts
        worn = read & each(lambda u: isinstance(u.model, Wear) and 0 < u.threshold < math.inf).astype(bool)
        worst = (np.where(worn, reading, 0) * left / np.where(worn, threshold, 1)).max(axis=0)
        self.due, self.rounds = np.where(round_, self.now + self._interval(worst), self.due), self.rounds + round_
        if not (inspection and inspection.fixed_calendar):
            afresh, ready = renewed.all(axis=0), self.now + lasts.max(axis=0)
            self.due = np.where(afresh, ready + self._interval(np.zeros_like(worst)), self.due)
            self.rounds = np.where(afresh, 0, self.rounds)
            if self.timing.window == math.inf:
                self.marks[2] = np.where(afresh, np.minimum(ready, self.marks[2]), self.marks[2])
        return bool(round_[0])

    def run(self) -> Batch:
        finished, events, down = np.zeros((len(self.now), 2, m.TALLIES)), 0, self._down()
        for _ in range(_MOST_STEPS):
            then, chance, working = self._race()
            self._advance(then, chance, working, down)
            self._happen(chance <= then, working)
            self._add(m.FAILURES, self._down() & ~down)
            down, events = self._down(self._visit()), events + len(then)
            if (over := self.now * _SOON >= self.marks[2]).any():
                finished[self.number[over]] = self.tally[:, :, over].transpose(2, 0, 1)
                if over.all():
                    striking = [cause.beta > 0 for cause in self.plant.layout.common_causes]
                    return Batch(finished, events, self.jobs, self.strikes[np.array(striking, bool)])
                down = down[~over]
                for name in self._PER_PATH:
                    setattr(self, name, getattr(self, name)[..., ~over])
        raise InputError(f"a path has more than {_MOST_STEPS:,} events, which is too many for the second simulator")

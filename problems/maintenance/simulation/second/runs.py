"""Many runs of a plant, which all take one step at a time."""

import math
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import metrics, rules
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.batches import Batch, Timing
from wearwise.problems.maintenance.simulation.second.dispersed import mean_amount
from wearwise.problems.maintenance.simulation.second.units import Mask, Units
from wearwise.problems.maintenance.simulation.second.visits import Calendars, Limits, Visit
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets

_MOST_STEPS = 2_000_000


class Snapshot(NamedTuple):
    """The first run at one moment: each unit's wear, performance and repair, and whether the system is down."""

    time: float
    wear: Array
    levels: Array
    repairing: Mask
    down: bool
    inspected: bool


class Runs:
    """Runs of the second simulator. An array has a column for each run that is not over.

    marks: when each run's window starts, is half over, and ends. tallies: of the whole window, and of its first half.
    """

    def __init__(self, plant: Plant, timing: Timing, count: int, random: np.random.Generator) -> None:
        self.plant, self.timing, self.random = plant, timing, random
        self.units = Units(plant, count, random)
        self.calendars = Calendars(plant, count)
        self.limits = Limits(plant)
        self.number, self.now = np.arange(count), np.zeros(count)
        starts = timing.warm_up * random.triangular(1, 1.5, 2, count)
        self.marks = starts + floats([[0], [timing.window / 2], [timing.window]])
        self.tallies = np.zeros((2, metrics.TALLIES, count))
        self.jobs = np.zeros((len(plant.units), rules.JOB_SORTS))
        self.strikes = np.zeros(len(plant.causes))
        self.shocks = [shock for shock in plant.layout.shocks if shock.rate > 0]
        rates = [*(shock.rate for shock in self.shocks), *map(plant.layout.cause_rate, plant.causes)]
        self.strike_rates = floats(rates).reshape(-1, 1)
        self.longest_step = min(map(mean_amount, self.units.wears.values()), default=math.inf)
        self.snapshots: list[Snapshot] | None = None

    def finish(self) -> Batch:
        """Take every run to its end."""
        finished, events = np.zeros((len(self.now), 2, metrics.TALLIES)), 0
        down = self._is_down()
        for _ in range(_MOST_STEPS):
            down = self._step(down)
            events += len(down)
            if (over := rules.is_due(self.marks[2], self.now)).any():
                finished[self.number[over]] = self.tallies[:, :, over].transpose(2, 0, 1)
                if over.all():
                    return Batch(finished, events, self.jobs, self.strikes)
                down = down[~over]
                self._keep(~over)
        raise InputError(f"a path has more than {_MOST_STEPS:,} events, which is too many for the second simulator")

    def _keep(self, runs: Mask) -> None:
        self.number, self.now = self.number[runs], self.now[runs]
        self.marks, self.tallies = self.marks[:, runs], self.tallies[:, :, runs]
        self.units.keep(runs)
        self.calendars.keep(runs)

    def _step(self, was_down: Mask) -> Mask:
        """Take each run through its next instant. Returns whether the system is down after it."""
        working = self.units.performances() > 0
        changes, strikes, then = self._race(working)
        self._book_time(then, was_down)
        self.units.grow(self.now, then, working & (changes > then))
        self.now = then
        self.units.change(changes <= then)
        self.units.put_to_work(rules.is_due(self.units.back, then), then)
        self._strike(strikes <= then, working)
        down = self._is_down()
        self.tallies[:, metrics.FAILURES] += (down & ~was_down) * self._measured()
        visit = Visit(self.units, self.calendars, self.limits, then)
        if not (visit.job.any() or visit.rounds.any()):
            return down
        self._book_visit(visit, visit.hold())
        return self._is_down(inspected=bool(visit.rounds[:, 0].any()))

    def _race(self, working: Mask) -> tuple[Array, Array, Array]:
        """When each unit would next change by itself, when each shock and cause would strike, and the first of all."""
        units, now = self.units, self.now
        strikes = now + self.random.standard_exponential((len(self.strike_rates), len(now))) / self.strike_rates
        changes = units.draw_jump_times(now, working)
        jobs = np.where(units.in_service, units.born + self.limits.age, units.back)
        others = np.vstack([strikes, changes, jobs, self.calendars.due, self.marks[2], now + self.longest_step])
        until = np.maximum(others.min(axis=0), now)
        units.draw_wear_failures(changes, now, until, working)
        return changes, strikes, np.minimum(until, changes.min(axis=0))

    def _strike(self, striking: Mask, working: Mask) -> None:
        for shock, runs in zip(self.shocks, striking, strict=False):
            self.units.shock(shock, runs, working)
        for number, cause in enumerate(self.plant.causes):
            runs = striking[len(self.shocks) + number]
            self.units.fail(cause.of, runs, working)
            self.strikes[number] += np.count_nonzero(runs & self._measured()[0])

    def _is_down(self, inspected: bool = False) -> Mask:
        layout, units = self.plant.layout, self.units
        levels = units.performances()
        down = ~meets(layout.performances(levels)[layout.top], self.plant.policy.demand)
        if self.snapshots is not None:
            wear, repairing = units.wear[:, 0].copy(), ~units.in_service[:, 0]
            self.snapshots.append(Snapshot(self.now[0], wear, levels[:, 0], repairing, down[0], inspected))
        return down

    def _measured(self) -> Mask:
        """Whether the present instant lies in the whole window (the first row), and in its first half."""
        passed = rules.is_due(self.marks, self.now)
        return np.asarray(passed[0] & ~passed[[2, 1]])

    def _book_time(self, then: Array, down: Mask) -> None:
        start, ends = self.marks[0], self.marks[[2, 1]]
        spans = np.clip(then, start, ends) - np.clip(self.now, start, ends)
        self.tallies[:, metrics.TIME] += spans
        self.tallies[:, metrics.DOWNTIME] += spans * down

    def _book_visit(self, visit: Visit, all_back: Array) -> None:
        measured = self._measured()
        self.tallies += visit.costs * measured[:, None]
        for job in (rules.PREVENTIVE_JOB, rules.CORRECTIVE_JOB):
            self.jobs[:, job] += np.count_nonzero((visit.job == job) & measured[0], axis=1)
        if self.timing.window == math.inf:  # a run is one renewal cycle
            self.marks[2] = np.minimum(self.marks[2], all_back)

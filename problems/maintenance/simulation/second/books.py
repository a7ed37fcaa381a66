"""What the runs add up: their tallies, their present values and, on request, their accounts."""

import math

import numpy as np

from wearwise.problems.maintenance import accounts, metrics, rules
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.second.columns import Mask, PerRun
from wearwise.structures.distributions import Array


class Books(PerRun):
    """The clock and the books of each run.

    marks: when its window starts, is half over, and ends.
    measured: whether the present instant lies in the whole window (the first row), and in its first half.
    tallies: of the whole window, and of its first half.
    present_value: of all its costs since time 0.
    units, queues, periods: its accounts, by column of `Accounts`. Units and periods have no rows unless `detailed`.
    subsystems: the time that each was down, likewise.
    period: the one that the present instant lies in.
    """

    _accounts = ("units", "queues", "periods", "subsystems")
    per_run = ("now", "marks", "measured", "tallies", "present_value", "period", *_accounts)

    def __init__(self, plant: Plant, marks: Array, detailed: bool) -> None:
        count = marks.shape[1]
        self.plant, self.marks, self.detailed = plant, marks, detailed
        self.costs = metrics.weights(plant)["cost_rate"]
        self.now, self.present_value = np.zeros(count), np.zeros(count)
        self.measured = self._in_window()
        self.tallies = np.zeros((2, metrics.TALLIES, count))
        self.units = np.zeros((accounts.UNIT_COLUMNS, len(plant.units) * detailed, count))
        self.queues = np.zeros((accounts.QUEUE_COLUMNS, len(plant.queues), count))
        self.periods = np.zeros((accounts.PERIOD_COLUMNS, plant.periods * detailed, count))
        self.subsystems = np.zeros((len(plant.subsystems) * detailed, count))
        self.period = np.zeros(count, np.intp)
        self.period_ends = np.array([math.inf])
        if plant.policy.horizon and detailed:
            inner_ends = plant.policy.horizon * np.arange(1, plant.periods) / plant.periods
            self.period_ends = np.append(inner_ends, math.inf)

    @property
    def next_mark(self) -> Array:
        """The end of each run's period, or of its window."""
        return np.asarray(np.minimum(self.marks[2], self.period_ends[self.period]))

    @property
    def over(self) -> Mask:
        return np.asarray(rules.is_due(self.marks[2], self.now))

    def _in_window(self) -> Mask:
        passed = rules.is_due(self.marks, self.now)
        return np.asarray(passed[0] & ~passed[[2, 1]])

    def within_window(self, start: Array, end: Array) -> Array:
        """How much of the time from `start` to `end` is measured."""
        opens, closes = self.marks[0], self.marks[2]
        return np.asarray(np.clip(end, opens, closes) - np.clip(start, opens, closes))

    def pass_time(self, then: Array, rates: Array) -> None:
        """Move the clock on, while each tally grows at its rate."""
        opens, closes = self.marks[0], self.marks[[2, 1]]
        spans = np.clip(then, opens, closes) - np.clip(self.now, opens, closes)
        self.tallies += spans[:, None] * rates
        self._add_to_period(spans[0] * rates)
        if (rate := self.plant.policy.discount_rate) is not None:
            annuities = -np.expm1(-rate * (then - self.now)) / rate if rate else then - self.now
            self.present_value += np.exp(-rate * self.now) * annuities * (self.costs @ rates)
        self.now = then
        self.measured = self._in_window()
        self.period += rules.is_due(self.period_ends[self.period], then)

    def add(self, amounts: Array) -> None:
        """Add to each tally what the present instant has brought."""
        self.tallies += amounts * self.measured[:, None]
        self._add_to_period(amounts * self.measured[0])
        if (rate := self.plant.policy.discount_rate) is not None:
            self.present_value += np.exp(-rate * self.now) * (self.costs @ amounts) * ~self.over

    def add_to_units(self, column: int, amounts: Array | Mask) -> None:
        """Add to one account of each unit what the present instant has brought."""
        if self.detailed:
            self.units[column] += amounts * self.measured[0]

    def _add_to_period(self, amounts: Array) -> None:
        if self.periods.size:
            runs = np.arange(len(self.now))
            self.periods[accounts.PERIOD_COST, self.period, runs] += self.costs @ amounts
            self.periods[accounts.PERIOD_DOWNTIME, self.period, runs] += amounts[metrics.DOWNTIME]
            self.periods[accounts.PERIOD_SHORTFALL, self.period, runs] += amounts[metrics.SHORTFALL]

    def rows(self, runs: Mask) -> Array:
        """The rows of `Accounts` of some runs."""
        found = accounts.Accounts.blank(self.plant, int(runs.sum()))
        found.whole[:, accounts.TIME] = self.tallies[0, metrics.TIME, runs]
        found.whole[:, accounts.DOWNTIME] = self.tallies[0, metrics.DOWNTIME, runs]
        found.units[:] = self.units[..., runs].T
        found.queues[:] = self.queues[..., runs].T
        found.periods[:] = self.periods[..., runs].T
        found.subsystems[:] = self.subsystems[:, runs].T
        return found.rows

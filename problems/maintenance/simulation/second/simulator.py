"""The second simulator as the estimates and the plots use it."""

import math
import time

import numpy as np

from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.batches import Batch, Timing
from wearwise.problems.maintenance.simulation.second import dispersed
from wearwise.problems.maintenance.simulation.second.runs import Runs, Snapshot
from wearwise.structures.distributions import Array, floats

_DISCOUNTED_AWAY = 12.0  # times the discount rate's reciprocal: from then on, a cost counts for under 1e-5 of itself
_MOST_REPEATS = 8  # of the runs for the present value, in one path
_GRACE = 0.5  # seconds beyond the time limit, in which a batch may still end


class SecondSimulator:
    """The second simulator for one plant. It is called as `Engine` is, and raises `OutOfTime` after `seconds`."""

    def __init__(self, plant: Plant, seed: int, seconds: float = math.inf) -> None:
        self.plant, self.seed = plant, seed
        self.deadline = time.time() + seconds + _GRACE  # by the calendar's clock, which the workers share
        self.slowness = 4 * len(plant.units) + 8
        self.least_chunk = max(64, min(4096, 2**18 // len(plant.units)))
        self.longest_path = 2.0 * dispersed.MOST_STEPS

    def __call__(
        self, timing: Timing, first: int, count: int, budget: float = math.inf, accounts: bool = False
    ) -> Batch:
        """So many paths, with their rows of `Accounts` if `accounts` asks for them."""
        random = np.random.default_rng([self.seed, first])
        if timing.warm_up:
            return self._long_run(timing, count, random, accounts)
        runs = Runs(self.plant, timing, count, random, accounts)
        if self.plant.policy.horizon is not None:
            runs.units.take_declared_ages()
        totals = runs.finish(self.deadline)
        if (rate := self.plant.policy.discount_rate) is not None:
            _enter_equivalent(totals.tallies, totals.present_values / metrics.annuity(rate, timing.window))
        return Batch(totals.tallies, totals.events, totals.jobs, totals.strikes, totals.accounts)

    def _long_run(self, timing: Timing, count: int, random: np.random.Generator, accounts: bool) -> Batch:
        """Paths whose two halves are a run that starts new and one that starts worn."""
        runs = Runs(self.plant, timing, 2 * count, random, accounts)
        runs.disperse(first=count)
        totals = runs.finish(self.deadline)
        new, worn = totals.tallies[:count, 0], totals.tallies[count:, 0]
        tallies = np.stack([new + worn, new], axis=1)
        rows = None if totals.accounts is None else totals.accounts[:count] + totals.accounts[count:]
        events = totals.events
        if rate := self.plant.policy.discount_rate:
            cost_rates = tallies[:, 0] @ metrics.weights(self.plant)["cost_rate"] / tallies[:, 0, metrics.TIME]
            present_values, more_events = self._present_values(rate, timing, cost_rates, random)
            _enter_equivalent(tallies, present_values * rate)
            events += more_events
        return Batch(tallies, events, totals.jobs, totals.strikes, rows)

    def _present_values(
        self, rate: float, timing: Timing, cost_rates: Array, random: np.random.Generator
    ) -> tuple[Array, int]:
        """For each path, the present value of all the costs from time 0 on; and the events that it took to find them.

        It has runs of its own, from the declared ages. They end when the costs no longer count, or else when the long
        run has long been reached, and at random, so as to favour no point of a calendar. The rest is taken at the
        path's cost rate in the long run.
        """
        longest = timing.warm_up + timing.window / 2
        shortest_end = min(_DISCOUNTED_AWAY / rate, longest)
        repeats = min(int(longest / shortest_end), _MOST_REPEATS)
        runs = Runs(self.plant, Timing(shortest_end, 0.0), repeats * len(cost_rates), random)
        runs.units.take_declared_ages()
        totals = runs.finish(self.deadline)
        rest = np.exp(-rate * totals.ends).reshape(repeats, -1) * cost_rates / rate
        return floats((totals.present_values.reshape(repeats, -1) + rest).mean(axis=0)), totals.events

    def history(self, length: float, points: int) -> list[Snapshot]:
        """One run from the declared ages, seen before and after each event and at about `points` times between."""
        runs = Runs(self.plant, Timing(0.0, length), 1, np.random.default_rng(self.seed))
        runs.units.take_declared_ages()
        runs.longest_step, runs.snapshots = length / points, []
        runs.finish()
        return runs.snapshots


def _enter_equivalent(tallies: Array, equivalent_rates: Array) -> None:
    """Fill in what each path's equivalent cost rate comes to in its measured time, and in half of it."""
    amounts = equivalent_rates * tallies[:, 0, metrics.TIME]
    tallies[:, :, metrics.EQUIVALENT] = np.outer(amounts, [1.0, 0.5])

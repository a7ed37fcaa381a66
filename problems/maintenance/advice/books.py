"""What the simulated futures of a forecast add up to: by run and period, by asset, or as a list of jobs."""

import numpy as np

from wearwise.contracts.fleet_plan import COST, MEASURES, Job
from wearwise.problems.maintenance.advice.outset import Outset
from wearwise.structures.distributions import Array
from wearwise.structures.sampling import Indices


class Books:
    """The sums over paths, each of which is one `asset` in one `run` of the whole fleet.

    by_run has the axes run, measure and period, and by_asset has measure and asset.
    """

    def __init__(self, outset: Outset, asset: Indices, run: Indices, period_ends: Array) -> None:
        self.asset, self.run, self.period_ends = asset, run, period_ends
        self.now, self.use = outset.now[asset], outset.use[asset]
        self.by_run = np.zeros((int(run.max()) + 1, len(MEASURES), len(period_ends)))
        self.by_asset = np.zeros((len(MEASURES), len(outset.now)))

    def _waits(self, paths: Indices, times: Array) -> Array:
        """From now, in the plan's time."""
        return (times - self.now[paths]) / self.use[paths]

    def _book(self, measure: int, paths: Indices, periods: Indices | int, amounts: Array) -> None:
        runs, _, width = self.by_run.shape
        self.by_run[:, measure] += np.bincount(self.run[paths] * width + periods, amounts, runs * width).reshape(
            runs, -1
        )
        self.by_asset[measure] += np.bincount(self.asset[paths], amounts, self.by_asset.shape[1])

    def add(self, measure: int, paths: Indices, times: Array, amounts: Array | float) -> None:
        """Add to a measure on some paths. `times` has the present of every path."""
        if len(paths) and np.any(amounts):
            waits = self._waits(paths, times[paths]) * (1 + 1e-9)
            periods = np.searchsorted(self.period_ends[:-1], waits, "right")
            self._book(measure, paths, periods, amounts * np.ones(len(paths)))

    def add_job(self, measure: int | None, paths: Indices, times: Array, costs: Array, action: str, unit: str) -> None:
        """Pay for a job on each of some paths, and count it under a measure."""
        self.add(COST, paths, times, costs)
        if measure is not None:
            self.add(measure, paths, times, 1.0)

    def spread(self, paths: Indices, starts: Array, ends: Array, rates: Array) -> None:
        """Pay at a rate between two times, in each period for its own part."""
        starts, ends = self._waits(paths, starts), self._waits(paths, ends)
        for period, closing in enumerate(self.period_ends.tolist()):
            until = np.clip(closing, starts, ends)
            self._book(COST, paths, period, rates * (until - starts) * self.use[paths])
            starts = until


class JobList(Books):
    """Books of one path for each asset, which also list its jobs."""

    def __init__(self, outset: Outset, period_ends: Array) -> None:
        assets = np.arange(len(outset.now))
        super().__init__(outset, assets, 0 * assets, period_ends)
        self.jobs: list[list[Job]] = [[] for _ in assets]

    def add_job(self, measure: int | None, paths: Indices, times: Array, costs: Array, action: str, unit: str) -> None:
        waits = self._waits(paths, times[paths]).tolist()
        for asset, wait, cost in zip(paths.tolist(), waits, costs.tolist(), strict=True):
            self.jobs[asset].append(Job(wait, action, unit, cost))

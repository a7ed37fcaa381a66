"""The second simulator as the estimates and the plots use it."""

import math

import numpy as np

from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.batches import Batch, Timing
from wearwise.problems.maintenance.simulation.second import dispersed
from wearwise.problems.maintenance.simulation.second.runs import Runs, Snapshot


class SecondSimulator:
    """The second simulator for one plant. It is called as `Engine` is."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant, self.seed = plant, seed
        self.slowness = 4 * len(plant.units) + 8
        self.least_chunk = max(64, min(4096, 2**18 // len(plant.units)))
        self.longest_path = 2.0 * dispersed.MOST_STEPS

    def __call__(
        self, timing: Timing, first: int, count: int, budget: float = math.inf, accounts: bool = False
    ) -> Batch:
        """With a warm-up, the two halves of a path are a run that starts new and one that starts worn."""
        random = np.random.default_rng([self.seed, first])
        if not timing.warm_up:
            return Runs(self.plant, timing, count, random).finish()
        runs = Runs(self.plant, timing, 2 * count, random)
        runs.units.wear_in(slice(count, None), [dispersed.worn_start(unit, count, random) for unit in self.plant.units])
        batch = runs.finish()
        new, worn = batch.tallies[:count, 0], batch.tallies[count:, 0]
        return batch._replace(tallies=np.stack([new + worn, new], axis=1))

    def history(self, length: float, points: int) -> list[Snapshot]:
        """One run, seen before and after each event and at about `points` times between."""
        runs = Runs(self.plant, Timing(0.0, length), 1, np.random.default_rng(self.seed))
        runs.longest_step, runs.snapshots = length / points, []
        runs.finish()
        return runs.snapshots

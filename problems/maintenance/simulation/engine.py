"""Running the compiled simulator."""

import math

import numpy as np

from wearwise.errors import InputError
from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.simulation import records as r
from wearwise.problems.maintenance.simulation.encoding import encode
from wearwise.problems.maintenance.simulation.foreign import Foreign
from wearwise.problems.maintenance.simulation.kernel import run_paths
from wearwise.problems.maintenance.simulation.records import Batch, Cycles, Timing
from wearwise.problems.maintenance.units import Plant
from wearwise.structures.distributions import floats

MOST_EVENTS_IN_A_PATH = 50_000_000


class Engine:
    """It can be pickled, and each call starts from the same state: a path depends on its number and the seed alone."""

    least_chunk = 1

    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant, self.seed, self._world = plant, seed, encode(plant)
        self.foreign_wear = bool((self._world.sources["kind"] == r.OTHER_WEAR).any())
        self._foreign = self.foreign_wear or (self._world.nodes["kind"] == r.OTHER_RULE).any()
        # How many of the compiled simulator's events take as long as one of this plant's.
        self.slowness = 100 if self.foreign_wear else 10 if self._foreign else 1
        self.longest_path = MOST_EVENTS_IN_A_PATH / 5 / self.slowness

    def _simulate(
        self, timing: Timing, first: int, count: int, budget: float, in_a_path: float
    ) -> tuple[Batch, r.World]:
        world = r.World(*(array.copy() for array in self._world))  # type: ignore[arg-type]
        run = world.run[0]
        run["seed"], run["warm_up"], run["window"] = self.seed, timing.warm_up, timing.window
        run["regenerative"], run["most_events"] = timing.window == math.inf, in_a_path / self.slowness
        foreign = Foreign(self.plant, world) if self._foreign else None
        run["callback"] = foreign.address if foreign else 0
        tallies = np.zeros((count, 2, metrics.TALLIES))
        done = run_paths(world, first, tallies, int(min(budget, 2**62)))
        if run["fault"] == r.PLUGIN_FAILED:
            raise (foreign and foreign.error) or InputError("a plugin's wear model or block rule gave NaN")
        units = world.sources[: len(self.plant.units)]
        jobs = np.zeros((len(units), r.JOBS))
        jobs[:, r.PREVENT], jobs[:, r.CORRECT] = units["prevented"], units["corrected"]
        strikes = floats(world.sources["corrected"][world.sources["kind"] == r.CAUSE])
        return Batch(tallies[:done], int(run["events"]), jobs, strikes), world

    def __call__(self, timing: Timing, first: int, count: int, budget: float = math.inf) -> Batch:
        batch, world = self._simulate(timing, first, count, budget, MOST_EVENTS_IN_A_PATH)
        if world.run[0]["fault"]:
            end = f"{self.plant.units[0].name} never renews" if timing.window == math.inf else "it has not ended"
            raise InputError(
                f"the simulation would never finish: one path has made {batch.events:,} events, and {end}. "
                "An interval or a lifetime may be near 0, or a rate far too high"
            )
        return batch

    def cycles(self, length: float) -> Cycles:
        """The units' cycles in a pilot path, whose random numbers no other path has."""
        batch, world = self._simulate(Timing(0.0, length), 2**40, 1, math.inf, MOST_EVENTS_IN_A_PATH / 10)
        units = world.sources[: len(self.plant.units)]
        cut_short = bool(world.run[0]["fault"])
        return Cycles(floats(units["cycles"]), units["cycle_began"], units["cycle_squares"], batch.events, cut_short)

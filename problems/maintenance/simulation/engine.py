"""Running the compiled simulator from Python."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import metrics, rules
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.batches import Batch, Timing
from wearwise.problems.maintenance.simulation.callbacks import Callbacks
from wearwise.problems.maintenance.simulation.encoding import MOST_ON_ORDER, blank_path, encode
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.packing import Block
from wearwise.problems.maintenance.simulation.kernel.paths import run_paths
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats

MOST_EVENTS_IN_A_PATH = 50_000_000
PILOT_PATH = 2**40  # a number that no measured path has
_FAULTS = {
    r.TOO_OLD: "a component has grown so old that its law gives it no chance of that; renew it sooner",
    r.TOO_MANY_ORDERS: f"over {MOST_ON_ORDER:,} parts of one pool are on order at once; check its lead_time",
}


class Cycles(NamedTuple):
    """Each unit's completed cycles in one path: their number, and the sums of their lengths and of their squares."""

    counts: Array
    lengths: Array
    squares: Array
    time: float
    events: int
    cut_short: bool


def _needs_extensions(plant: Plant) -> bool:
    """Whether the plant has anything beyond new units that fail in one way and are tested and renewed at once."""
    if plant.any_hidden and not plant.all_hidden:
        return True
    if any(calendar.coverage < 1 or calendar.duration != 0 for calendar in plant.calendars):
        return True
    if plant.queues or plant.layout.standby or plant.policy.discount_rate is not None:
        return True
    units = [unit for unit, _ in plant.like_units]
    if any(unit.model.as_paces() for unit in units):
        return True
    return any(u.every < math.inf or u.age_residual or u.repair_residual or u.model.starting_age for u in units)


class Engine:
    """The compiled simulator for one plant. A path depends on its number and the seed alone. It can be pickled.

    Calling it simulates a batch of paths. One path can also be taken step by step: `new_path` gives its whole state
    as one value, which `advance` carries to any time, and which can be copied at each pause.
    """

    least_chunk = 1

    def __init__(self, plant: Plant, seed: int, production: bool = True, hazards: bool = False) -> None:
        self.plant, self.seed = plant, seed
        self.model = encode(plant, production, hazards)
        self._blank = blank_path(plant, self.model)
        self._extended = _needs_extensions(plant) or None
        units = self.model.units
        plugin_wear = units["dynamics"] == r.OTHER_WEAR
        plugin_rules = bool((self.model.nodes["form"] == r.OTHER_RULE).any())
        self._calls_back = plugin_rules or bool(plugin_wear.any())
        untabulated = (plugin_wear & (units["wear_table"] == r.NONE)).any()
        self.slowness = 100 if untabulated else 10 if plugin_rules else 1
        self.longest_path = MOST_EVENTS_IN_A_PATH / 5 / self.slowness

    def new_path(self, timing: Timing, most_events: float = MOST_EVENTS_IN_A_PATH) -> Block:
        """The state of a path that has not begun."""
        path = self._blank.copy()
        run = path.run
        run["seed"], run["warm_up"], run["window"] = self.seed, timing.warm_up, timing.window
        run["most_events"] = most_events / self.slowness
        return path

    def advance(
        self,
        path: Block,
        first: int = 0,
        count: int = 1,
        until: float = math.inf,
        budget: float = math.inf,
        accounts: Array | None = None,
    ) -> Array:
        """Carry a path on, as the one with the number `first`, and then the next ones in the same state.

        Returns the tallies of those that are over. A path that comes to the time `until` is paused there. The first
        paths leave their accounts in the rows of `accounts`.
        """
        tallies = np.empty((count, 2 if path.run["warm_up"] else 1, metrics.TALLIES))
        most_events = int(min(budget, 2**62))
        rows = np.empty((0, 0)) if accounts is None else accounts
        with self.calling_back([path]):
            model = self.model.memory
            over = run_paths(model, self._extended, path.memory, first, tallies, rows, float(until), most_events)
        return tallies[:over]

    @contextmanager
    def calling_back(self, paths: Sequence[Block]) -> Iterator[None]:
        """Answer what the kernel asks of plugins about the first path and its copies, and raise that path's fault."""
        run = paths[0].run
        callbacks = Callbacks(self.plant, self.model, paths) if self._calls_back else None
        run["callback"] = callbacks.address if callbacks else 0
        yield
        if run["fault"] == r.PLUGIN_FAILED:
            raise (callbacks and callbacks.error) or InputError("a plugin's wear model or block rule gave NaN")
        if run["fault"] in _FAULTS:
            raise InputError(f"the simulation cannot go on: {_FAULTS[run['fault']]}")

    def __call__(
        self, timing: Timing, first: int, count: int, budget: float = math.inf, accounts: bool = False
    ) -> Batch:
        path = self.new_path(timing)
        rows = np.empty((count, len(path.accounts))) if accounts else None
        tallies = self.advance(path, first, count, budget=budget, accounts=rows)
        return self.batch(path, timing, tallies, None if rows is None else rows[: len(tallies)])

    def batch(self, path: Block, timing: Timing, tallies: Array, accounts: Array | None) -> Batch:
        """The tallies and accounts of some paths, with what the state that they went through has counted."""
        events = int(path.run["events"])
        if path.run["fault"]:
            end = f"{self.plant.units[0].name} never renews" if timing.window == math.inf else "it has not ended"
            raise InputError(
                f"the simulation would never finish: one path has made {events:,} events, and {end}. "
                "An interval or a lifetime may be near 0, a rate far too high, or the tail of a life too heavy"
            )
        units = path.units
        jobs = np.zeros((len(units), rules.JOB_SORTS))
        jobs[:, rules.PREVENTIVE_JOB] = units["preventive_jobs"]
        jobs[:, rules.CORRECTIVE_JOB] = units["corrective_jobs"]
        causes = self.model.strikes["is_shock"] == 0
        strikes = floats(path.strikes["measured_strikes"][causes])
        return Batch(tallies, events, jobs, strikes, accounts)

    def cycles(self, length: float) -> Cycles:
        """The units' cycles in a pilot path."""
        path = self.new_path(Timing(0.0, length), MOST_EVENTS_IN_A_PATH / 10)
        self.advance(path, PILOT_PATH)
        units, run = path.units, path.run
        counts = floats(units["cycles"])
        sums = units["cycle_began"], units["cycle_squares"]
        return Cycles(counts, *sums, float(run["now"]), int(run["events"]), bool(run["fault"]))

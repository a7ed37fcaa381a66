"""Running trees of paths from Python, and setting their aim by a pilot."""

import math

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.accounts import Accounts
from wearwise.problems.maintenance.simulation.batches import Batch, Timing
from wearwise.problems.maintenance.simulation.engine import PILOT_PATH, Engine
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.packing import Block
from wearwise.problems.maintenance.simulation.kernel.paths import address_for_extended_models
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.compiled.trees import run_trees
from wearwise.problems.maintenance.simulation.rare.guide import guide_to
from wearwise.structures.distributions import Array, floats

_PILOT_WORK, _PILOT_PATHS = 2e5, 256
_EVENTS_IN_A_PILOT_PATH = 3e4
_WORK_IN_A_TREE, _MOST_WORK_IN_A_TREE = 2e7, 1e9  # what is aimed at, and where one is given up
_LONG_TRUNK, _TRIAL_BRANCHES = 500, 16  # steps, and branches
_TRIAL_STEPS, _TRIAL_SPARING = 300, 2  # of the trunks, and levels, in the trial of long jobs
_FEWEST_BRANCHES, _MOST_BRANCHES = 4, 1024  # from one trunk, for each of downtime, failures and cost
_FOR_ANY_OUTCOME = 0.5  # of those, the share that is spread evenly over the outcomes
# Every path has these, so the trunk's own are the more precise.
_OF_THE_TRUNK = [metrics.TIME, metrics.INSPECTION, metrics.HOLDING]


def _power_of_2(number: float) -> float:
    """The nearest one, so that similar designs have the same levels; 0 where there is nothing to aim at."""
    return 2.0 ** round(math.log2(number)) if 0 < number < math.inf else 0.0


def _pilot_share(plain: Engine, timing: Timing) -> float:
    """Of a path, how much the pilot takes. One of the long run may be shortened, since the aim depends on rates."""
    return min(1.0, _EVENTS_IN_A_PILOT_PATH / plain(timing, PILOT_PATH, 1).events) if timing.warm_up else 1.0


class Splitter:
    """The simulator whose paths are trees. A tree depends on its number and the seed alone. It can be pickled."""

    least_chunk = 1

    def __init__(self, plain: Engine, production: bool, timing: Timing) -> None:
        self.plant = plain.plant
        self.engine = engine = Engine(self.plant, plain.seed, production, hazards=True)
        self.slowness, self.longest_path = engine.slowness, 10 * engine.longest_path
        self.guide = guide_to(self.plant, engine.model, timing.window)
        self._take_aim(timing, _pilot_share(plain, timing))

    def _take_aim(self, timing: Timing, share: float) -> None:
        """From a pilot without branches, set what each should bring, so that a trunk has about one for each step."""
        timing = Timing(share * timing.warm_up, share * timing.window)
        workspace = self._workspace()
        pilot = self._simulate(workspace, timing, PILOT_PATH, _PILOT_PATHS, _PILOT_WORK, False)
        steps = workspace.totals["steps"] / len(pilot.tallies)
        branches = float(np.clip(steps / 2, _FEWEST_BRANCHES, _MOST_BRANCHES))
        if steps > _LONG_TRUNK:  # its branches may be long too, so try a few
            self._aim_at(_TRIAL_BRANCHES, workspace, pilot)
            trunk = pilot.events / len(pilot.tallies)
            trial = self._simulate(self._workspace(), timing, PILOT_PATH, 1, math.inf, False).events
            affordable = max(share * _WORK_IN_A_TREE, trunk) / max(trial - trunk, 1) * _TRIAL_BRANCHES
            branches = min(branches, affordable)
        self._aim_at(branches, workspace, pilot)
        if self.guide.tails["bands"].any():
            self._ration_long_jobs(timing, trees=math.ceil(_TRIAL_STEPS / steps))

    def _ration_long_jobs(self, timing: Timing, trees: int) -> None:
        """Make branches with long jobs so much rarer that they take about as much work as all the rest."""
        aim = self.guide.aim
        spared = int(aim["spared_levels"])
        work = []
        for levels in (g.MOST_LEVELS, spared + _TRIAL_SPARING):
            aim["spared_levels"] = levels
            work.append(self._simulate(self._workspace(), timing, PILOT_PATH, trees, math.inf, False).events)
        extra = 2**_TRIAL_SPARING * (work[1] - work[0]) / work[0]
        aim["spared_levels"] = spared + round(math.log2(max(extra, 1.0)))

    def _aim_at(self, branches: float, workspace: Block, pilot: Batch) -> None:
        """Set the aim so that a trunk like the pilot's has about so many branches for each thing that is measured."""
        flows, counts, aim = workspace.flows, workspace.gains["count"], self.guide.aim
        in_all = branches * len(pilot.tallies)
        cost = pilot.tallies[:, 0].sum(axis=0) @ metrics.weights(self.plant)["cost_rate"] + flows["cost"]
        with np.errstate(divide="ignore", over="ignore"):
            aim["per_downtime"] = _power_of_2(in_all / flows["downtime"]) * self.plant.can_be_down
            aim["per_failure"] = _power_of_2(in_all / flows["failures"] / 2)
            aim["per_hidden_failure"] = _power_of_2(in_all / flows["hidden_failures"] / 2) * (not self.plant.all_hidden)
            aim["per_cost"] = _power_of_2(in_all / cost)
            aim["per_present_value"] = _power_of_2(in_all / flows["present_value"] / 2)
            least_worths = _FOR_ANY_OUTCOME * in_all / (np.count_nonzero(counts) * counts)
        self.guide.outcomes["least_worth"] = [_power_of_2(worth) for worth in least_worths.tolist()]
        aim["most_branches"] = 16 * max(branches, 1.0)
        aim["spared_levels"] = 3 + max(round(math.log2(workspace.totals["steps"] / 2 / in_all)), 0)
        aged = sum(len(unit.model.levels) - 2 for unit in self.plant.units if unit.chain and unit.model.starting_age)
        aim["start_share"] = min(0.5, 3 / max(aged, 1))

    def _workspace(self) -> Block:
        guide = self.guide
        risks = np.zeros((guide.aim["top"] + 1) * guide.aim["times"])
        return Block.of(
            g.WORKSPACE,
            totals=np.zeros(1, g.TOTALS),
            flows=np.zeros(1, g.FLOWS),
            units=np.zeros(len(guide.units), g.UNIT_VIEW),
            taken=np.zeros(len(guide.queues), np.int64),
            gains=np.zeros(len(guide.outcomes), g.GAIN),
            risks=risks,
            trial=risks,
            losses=np.zeros(guide.gates["margin"].max() + 1),
            ledger=np.zeros(r.OVER * metrics.TALLIES),
            accounts=np.zeros(sum(Accounts.widths(self.plant))),
            largest=np.zeros(metrics.TALLIES),
        )

    def _blank_branch(self) -> Block:
        return Block.of(
            g.BRANCH,
            place=np.zeros(1, g.PLACE),
            sources=np.zeros(len(self.guide.sources), g.FORCING),
            levels=np.zeros(len(self.guide.outcomes), np.int64),
            least_worths=np.zeros(len(self.guide.units)),
            ledger=np.zeros(r.OVER * metrics.TALLIES),
        )

    def __call__(
        self, timing: Timing, first: int, count: int, budget: float = math.inf, accounts: bool = False
    ) -> Batch:
        return self._simulate(self._workspace(), timing, first, count, budget, accounts)

    def _simulate(
        self, workspace: Block, timing: Timing, first: int, count: int, budget: float, with_accounts: bool
    ) -> Batch:
        engine = self.engine
        paths, branches = _stack(engine.new_path(timing)), _stack(self._blank_branch())
        stack = [Block(r.PATH, row) for row in paths]
        tallies = np.empty((count, 2 if timing.warm_up else 1, metrics.TALLIES))
        ledgers = np.empty((count, r.OVER * metrics.TALLIES + 2))
        rows, weighted_rows = np.empty((2, count * with_accounts, len(workspace.accounts)))
        memories = (engine.model.memory, self.guide.memory, workspace.memory)
        limits = (int(min(budget, 2**62)), int(_MOST_WORK_IN_A_TREE))
        with engine.calling_back(stack):
            outputs = (tallies, rows), (ledgers, weighted_rows)
            whole = run_trees(address_for_extended_models(), memories, paths, branches, first, *outputs, limits)
        trunks = engine.batch(stack[0], timing, tallies[:whole], rows[:whole])
        tallies = self._weighted(trunks.tallies, ledgers[:whole], timing)
        kept = self._weighted_accounts(rows[:whole], weighted_rows[:whole], tallies) if with_accounts else None
        work = int(workspace.totals["work"])
        return trunks._replace(tallies=tallies, events=work, accounts=kept, largest_steps=workspace.largest)

    def _weighted(self, plain: Array, ledgers: Array, timing: Timing) -> Array:
        """The trees' tallies, laid out as those of plain paths are."""
        periods = ledgers[:, :-2].reshape(len(ledgers), r.OVER, metrics.TALLIES)
        tallies = np.empty_like(plain)
        tallies[:, -1] = periods[:, r.FIRST_HALF]
        tallies[:, 0] = periods[:, r.FIRST_HALF] + periods[:, r.SECOND_HALF]
        if timing.window < math.inf:  # else a rare failure may make a cycle far longer
            tallies[..., _OF_THE_TRUNK] = plain[..., _OF_THE_TRUNK]
        if annuity := metrics.prices(self.plant).annuity:
            equivalent = self._equivalent_costs(tallies[:, 0], ledgers[:, -2] / annuity, ledgers[:, -1])
            tallies[:, -1, metrics.EQUIVALENT] = equivalent / 2
            tallies[:, 0, metrics.EQUIVALENT] = equivalent
        return tallies

    def _equivalent_costs(self, tallies: Array, rates: Array, ends: Array) -> Array:
        """The tally `EQUIVALENT`. In the long run, what comes after a path is valued at the cost rate of its window."""
        policy = self.plant.policy
        within = rates * tallies[:, metrics.TIME]
        if policy.horizon is not None:
            return within
        costs = tallies @ metrics.weights(self.plant)["cost_rate"]
        return floats(within + costs * np.exp(-(policy.discount_rate or 0.0) * ends))

    def _weighted_accounts(self, plain: Array, weighted: Array, tallies: Array) -> Array:
        """The trees' accounts. Those of the crews and the pools are the trunks' own."""
        found, own = Accounts(self.plant, weighted), Accounts(self.plant, plain)
        found.whole[:, accounts.TIME] = tallies[:, 0, metrics.TIME]
        found.whole[:, accounts.DOWNTIME] = tallies[:, 0, metrics.DOWNTIME]
        found.queues[:] = own.queues
        return weighted


def _stack(block: Block) -> NDArray[np.int64]:
    """Rows of memory for a block at each depth. Only its offsets are filled in below the first, to spare the memory."""
    rows = np.empty((g.MOST_LEVELS + 2, len(block.memory)), np.int64)
    rows[0] = block.memory
    rows[1:, : len(block.sections) + 1] = block.memory[: len(block.sections) + 1]
    return rows

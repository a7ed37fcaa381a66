"""Many runs of a plant, which all take one step at a time."""

import math
import time
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import accounts, metrics, rules
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.batches import OutOfTime, Timing
from wearwise.problems.maintenance.simulation.second.books import Books
from wearwise.problems.maintenance.simulation.second.columns import Mask
from wearwise.problems.maintenance.simulation.second.dispersed import mean_amount, worn_start
from wearwise.problems.maintenance.simulation.second.state import Output, State
from wearwise.problems.maintenance.simulation.second.visits import Visit
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets

_MOST_STEPS = 2_000_000


class Snapshot(NamedTuple):
    """The first run at one moment: each unit's wear, performance and repair, and whether the system is down.

    A unit that is `waiting` in standby has the level at which it would perform if it ran. One under a test that takes
    time counts as `repairing`.
    """

    time: float
    wear: Array
    levels: Array
    repairing: Mask
    down: bool
    inspected: bool
    waiting: Mask


class Totals:
    """What the runs have come to. `tallies`, `present_values`, `ends` and `accounts` have a row for each run."""

    def __init__(self, plant: Plant, count: int, detailed: bool) -> None:
        self.tallies = np.zeros((count, 2, metrics.TALLIES))
        self.present_values, self.ends = np.zeros(count), np.zeros(count)
        self.accounts = accounts.Accounts.blank(plant, count).rows if detailed else None
        self.events = 0
        self.jobs = np.zeros((len(plant.units), rules.JOB_SORTS))
        self.strikes = np.zeros(len(plant.causes))


class Runs:
    """Runs of the second simulator, with every unit new. `number` says which they are, of those that are not over."""

    def __init__(
        self, plant: Plant, timing: Timing, count: int, random: np.random.Generator, detailed: bool = False
    ) -> None:
        self.plant, self.timing, self.random = plant, timing, random
        starts = timing.warm_up * random.triangular(1, 1.5, 2, count)
        self.books = Books(plant, starts + floats([[0], [timing.window / 2], [timing.window]]), detailed)
        self.state = State(plant, self.books, random)
        self.units = self.state.units
        self.number = np.arange(count)
        self.totals = Totals(plant, count, detailed)
        self.shocks = [shock for shock in plant.layout.shocks if shock.rate > 0]
        rates = [*(shock.rate for shock in self.shocks), *(cause.rate for cause in plant.causes)]
        self.strike_rates = floats(rates).reshape(-1, 1)
        self.longest_step = min(map(mean_amount, self.units.wears.values()), default=math.inf)
        self.snapshots: list[Snapshot] | None = None

    def disperse(self, first: int) -> None:
        """Put the units at random points of their cycles, in the runs from this one on."""
        units, count = self.units, len(self.number) - first
        units.wear_in(slice(first, None), [worn_start(unit, count, self.random) for unit in self.plant.units])
        # A repair that needs people, a part or a stand-in cannot simply be under way: it is ordered at time 0.
        dependent = [[any(each is not None for each in (u.crew, u.pool, u.standby))] for u in self.plant.units]
        broken = ~units.in_service & np.array(dependent)
        units.back[broken] = math.inf
        broken &= np.array([[unit.can_fail] for unit in self.plant.units])
        units.fail(*np.nonzero(broken))
        self.state.jobs.order(broken, rules.CORRECTIVE_JOB, 0.0)

    def finish(self, deadline: float = math.inf) -> Totals:
        """Take every run to its end, or raise `OutOfTime` once `time.time()` has passed the deadline."""
        self._record(self.state.output())
        every_run = np.ones(len(self.number), bool)
        output = self._hold_instant(was_down=every_run, unannounced=~every_run, record=False)
        for _ in range(_MOST_STEPS):
            if time.time() > deadline:
                raise OutOfTime
            unannounced = self._advance(output)
            output = self._hold_instant(output.down, unannounced)
            self.totals.events += len(self.number)
            if (over := self.books.over).any():
                self._collect(over)
                if over.all():
                    return self.totals
                output = output.of_runs(~over)
                self.number = self.number[~over]
                self.state.keep(~over)
        raise InputError(f"a path has more than {_MOST_STEPS:,} events, which is too many for the second simulator")

    def _collect(self, over: Mask) -> None:
        books, totals, numbers = self.books, self.totals, self.number[over]
        totals.tallies[numbers] = books.tallies[:, :, over].transpose(2, 0, 1)
        totals.present_values[numbers] = books.present_value[over]
        totals.ends[numbers] = books.now[over]
        if totals.accounts is not None:
            for queue in self.state.resources.queues:
                queue.end_waits(over)
            totals.accounts[numbers] = books.rows(over)

    def _advance(self, output: Output) -> Mask:
        """Take each run to its next instant, and let what happens there by chance happen.

        Returns the runs in which a unit has then failed, or changed its state, unannounced.
        """
        units, now = self.units, self.books.now
        paces, working = units.paces(), units.working
        changes, strikes, then = self._race(paces)
        self._book_time(then, output)
        changing = changes <= then
        units.grow_older(paces * (then - now), changing)
        units.change(changing)
        self._strike(strikes <= then, working)
        failing = working & units.failed
        self.books.add_to_units(accounts.FAILURES, failing)
        shown = units.failed_openly | units.running_members | ~units.keys.hidden
        return np.asarray(((failing | changing) & ~shown).any(axis=0))

    def _race(self, paces: Array) -> tuple[Array, Array, Array]:
        """When each unit would next change by itself, when each shock and cause would strike, and the first of all."""
        state, units, now = self.state, self.units, self.books.now
        strikes = now + self.random.standard_exponential((len(self.strike_rates), len(now))) / self.strike_rates
        changes = units.draw_jump_times(now, paces)
        rivals = [strikes, changes, units.back, *(pool.deliveries for pool in state.resources.pools)]
        if state.tests.possible:
            rivals.append(state.tests.ends)
        if units.keys.has_age_limits:
            rivals.append(units.time_at_age(units.keys.age, now, paces * ~state.jobs.ordered))
        firsts = [times.min(axis=0, initial=math.inf) for times in rivals]
        firsts += [state.calendars.next_time, self.books.next_mark, now + self.longest_step]
        until = np.maximum(np.min(firsts, axis=0), now)
        if not units.wears:
            return changes, strikes, until
        units.draw_wear_failures(changes, now, until, paces)
        return changes, strikes, np.minimum(until, changes.min(axis=0))

    def _strike(self, striking: Mask, working: Mask) -> None:
        for shock, runs in zip(self.shocks, striking, strict=False):
            self.units.shock(shock, runs, working)
        for number, cause in enumerate(self.plant.causes):
            runs = striking[len(self.shocks) + number]
            self.units.strike(cause, runs, working)
            self.totals.strikes[number] += np.count_nonzero(runs & self.books.measured[0])

    def _hold_instant(self, was_down: Mask, unannounced: Mask, record: bool = True) -> Output:
        """Do what the present instant calls for. Returns what the system gives after it."""
        books, visit = self.books, Visit(self.state)
        output = visit.react(was_down, unannounced)
        if record:
            self._record(output)
        visit.hold()
        self.totals.jobs += visit.job_counts
        if self.timing.window == math.inf:  # a run is one renewal cycle
            books.marks[2] = np.minimum(books.marks[2], visit.all_back())
        if visit.started.any() or visit.rounds.any():
            output = self.state.output()
            self._record(output, inspected=bool(visit.rounds[:, 0].any()))
        return output

    def _record(self, output: Output, inspected: bool = False) -> None:
        if self.snapshots is None:
            return
        units, now = self.units, float(self.books.now[0])
        wear, waiting = units.wear[:, 0].copy(), units.waiting[:, 0].copy()
        repairing = ~units.in_service[:, 0] | units.under_test[:, 0]
        levels = units.level[:, 0] * ~repairing
        self.snapshots.append(Snapshot(now, wear, levels, repairing, bool(output.down[0]), inspected, waiting))

    def _book_time(self, then: Array, output: Output) -> None:
        """Book the time up to `then`, in which nothing changes."""
        rates = np.zeros((metrics.TALLIES, len(then)))
        rates[metrics.TIME] = 1.0
        rates[metrics.DOWNTIME] = output.down
        rates[metrics.SHORTFALL] = self._lost_share(output)
        for pool in self.state.resources.pools:
            rates[metrics.HOLDING] += pool.spares.holding_cost * pool.shelf
        if self.books.detailed:
            self._book_accounts(self.books.within_window(self.books.now, then), output)
        self.books.pass_time(then, rates)

    def _lost_share(self, output: Output) -> Array:
        """The share of the full production that is not met."""
        if not (full := self.plant.full_production):
            return floats(output.down)
        return floats(np.where(meets(output.performance, full), 0.0, 1 - output.performance / full))

    def _book_accounts(self, spans: Array, output: Output) -> None:
        books, units, down = self.books, self.units, output.down
        out = ~units.working | units.under_test
        books.units[accounts.OUTAGE] += out * spans
        books.units[accounts.SHARED_DOWNTIME] += (out | (units.level < units.keys.best)) * (spans * down)
        for queue in self.state.resources.queues:
            books.queues[accounts.HELD, queue.number] += queue.held() * spans
        for row, performance in enumerate(output.subsystems):
            books.subsystems[row] += ~meets(performance, self.plant.policy.demand) * spans

"""Simulated futures of assets under the whole policy, from what is believed of them to the end of a span."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wearwise.contracts.fleet_plan import COST, FAILURES, INSPECTIONS, REPLACEMENTS
from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.advice.books import Books
from wearwise.problems.maintenance.advice.outset import Outset
from wearwise.problems.maintenance.advice.unit_paths import UnitPaths
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, draw_amounts, floats
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import Indices

Mask = NDArray[np.bool_]


class Course:
    """All paths move together, each by one instant at a step. Times are on each asset's own clock.

    These have a row for each unit. born, block: when its age was 0, and when its work by the calendar is due.
    back: when its work ends, or infinity. job, residual: the work that is ordered, and what that will leave.
    ratio: of its last reading to its threshold. These have a row for each calendar: due, rounds.
    """

    def __init__(
        self, plant: Plant, outset: Outset, asset: Indices, units: Sequence[UnitPaths], books: Books, random: Generator
    ) -> None:
        self.plant, self.units, self.books, self.random = plant, units, books, random
        self.time, self.end = outset.now[asset], outset.end[asset]
        self.born, self.block = outset.born[:, asset], outset.block[:, asset]
        self.job, self.residual = outset.job[:, asset], outset.residual[:, asset]
        self.ratio = outset.ratio[:, asset]
        self.due, self.rounds = outset.due[:, asset], outset.rounds[:, asset]
        self.back = np.full(self.born.shape, np.inf)
        self.setup = np.zeros(len(asset))
        self.renewed = np.zeros(len(asset), dtype=np.int64)
        self.has_failed = np.zeros(len(asset), dtype=bool)

    def run(self, most_steps: int) -> bool:
        """Follow each path to its end. Returns whether all got there in so many steps."""
        live = np.flatnonzero(self.time < self.end)
        self._catch_up(live)
        for _ in range(most_steps):
            if not len(live):
                break
            self._visit(live)
            live = self._move_on(live)
        return not len(live)

    def _catch_up(self, paths: Indices) -> None:
        """Let happen what may have happened, unseen, since each unit was last known to work."""
        for unit in self.units:
            unit.grow(paths, np.full(len(paths), -np.inf), self.time[paths])
            while len(moving := paths[unit.change[paths] <= self.time[paths]]):
                unit.move(moving)
        self.has_failed[paths] = self._is_down(paths)

    def _performance(self, paths: Indices) -> Array:
        levels = floats([unit.level[paths] for unit in self.units])
        layout = self.plant.layout
        return levels[0] if layout.top in layout.units and len(levels) == 1 else layout.performances(levels)[layout.top]

    def _is_down(self, paths: Indices) -> Mask:
        return np.asarray(~meets(self._performance(paths), self.plant.policy.demand))

    def _is_due(self, times: Array, paths: Indices) -> Indices:
        return np.extract(rules.is_due(times[paths], self.time[paths]), paths)

    def _idle(self, row: int, paths: Indices) -> Indices:
        return np.extract(np.isinf(self.back[row, paths]) & (self.job[row, paths] == rules.NO_JOB), paths)

    def _visit(self, paths: Indices) -> None:
        """All that the policy does in the present instant."""
        self.setup[paths], self.renewed[paths] = 0, 0
        for row in range(len(self.units)):
            self._order_without_reading(row, paths)
        read = np.zeros(self.born.shape, dtype=bool)
        held = [self._hold_round(number, paths, read) for number in range(len(self.due))]
        for row in range(len(self.units)):
            self._start_jobs(row, paths[self.job[row, paths] != rules.NO_JOB])
        paying = paths[self.setup[paths] > 0]
        self.books.add(COST, paying, self.time, self.setup[paying])
        for number, in_round in enumerate(held):
            self._set_next_round(number, in_round, paths)

    def _order_without_reading(self, row: int, paths: Indices) -> None:
        """Order the repair of an announced failure, and the work that is due by age or by the calendar."""
        unit, own = self.plant.units[row], self.units[row]
        if not unit.hidden:
            failed = self._idle(row, paths[own.level[paths] == 0])
            self.job[row, failed], self.residual[row, failed] = rules.CORRECTIVE_JOB, unit.repair_residual
        idle = self._idle(row, paths)
        by_calendar = self._is_due(self.block[row], idle)
        timed = np.concatenate([self._is_due(self.born[row] + unit.age, idle), by_calendar])
        self.job[row, timed], self.residual[row, timed] = rules.job_at_age(own.level[timed] == 0), 0
        self.block[row, by_calendar] = self.time[by_calendar] + unit.every

    def _hold_round(self, number: int, paths: Indices, read: Mask) -> Indices:
        """Inspect the units of a calendar that is due, unless they are `read` already. Returns where it was due."""
        calendar = self.plant.calendars[number]
        held = self._is_due(self.due[number], paths)
        ends = calendar.stage_ends
        stages = np.asarray(rules.stage_after(self.rounds[number, held], ends, 0, len(ends)))
        any_read = np.zeros(len(self.time), dtype=bool)
        for row, unit in enumerate(self.plant.units):
            for stage in range(len(unit.checks[number])):
                chosen = self._idle(row, held[(stages == stage) & ~read[row, held]])
                self._inspect(row, number, stage, chosen)
                read[row, chosen] = any_read[chosen] = True
        self.books.add(COST, np.flatnonzero(any_read), self.time, calendar.inspection.setup_cost)
        return held

    def _inspect(self, row: int, number: int, stage: int, paths: Indices) -> None:
        unit, own = self.plant.units[row], self.units[row]
        check = unit.checks[number][stage]
        failed = own.level[paths] == 0
        readings = own.read(paths, check)
        job = rules.job_after_reading(failed, readings, unit.threshold, unit.residual)
        self.job[row, paths] = job
        self.residual[row, paths] = rules.residual_after_reading(failed, job, unit.residual, unit.repair_residual)
        if 0 < unit.threshold < np.inf:
            left = np.where(job == rules.NO_JOB, 1, self.residual[row, paths])
            self.ratio[row, paths] = rules.wear_ratio(np.maximum(readings, 0) * left, unit.threshold)
        cost = rules.inspection_charge(check.cost, self.plant.calendars[number].inspection.waived_on_repair, job)
        self.books.add_job(INSPECTIONS, paths, self.time, cost, "inspect", unit.name)

    def _start_jobs(self, row: int, paths: Indices) -> None:
        """Pay for the jobs that are ordered, and set when and how the unit is back."""
        unit, own = self.plant.units[row], self.units[row]
        durations, costs = np.zeros((2, len(paths)))
        for sort, work in ((rules.PREVENTIVE_JOB, unit.preventive), (rules.CORRECTIVE_JOB, unit.corrective)):
            chosen = self.job[row, paths] == sort
            durations[chosen], costs[chosen] = draw_amounts(work.duration, int(chosen.sum()), self.random), work.cost
            self.setup[paths[chosen]] = np.maximum(self.setup[paths[chosen]], work.setup_cost)
        residual, failed = self.residual[row, paths], own.level[paths] == 0
        self.books.add_job(None, paths[failed], self.time, costs[failed], "repair the failure", unit.name)
        for action, which in (("replace", ~failed & (residual == 0)), ("repair", ~failed & (residual > 0))):
            self.books.add_job(REPLACEMENTS, paths[which], self.time, costs[which], action, unit.name)
        # A partial repair of wear leaves the age, and one of a lifetime its share of it.
        kept = (residual > 0) if unit.model.as_wear() else residual
        ages = (self.time[paths] - self.born[row, paths]) * kept
        self.back[row, paths] = self.time[paths] + durations
        self.born[row, paths] = self.back[row, paths] - ages
        self.ratio[row, paths] *= residual > 0
        self.renewed[paths] += residual == 0
        self.job[row, paths] = rules.NO_JOB
        own.fail(paths)
        self._end_jobs(row, paths[durations == 0])

    def _end_jobs(self, row: int, paths: Indices) -> None:
        times = self.time[paths]
        self.units[row].restore(paths, times, times - self.born[row, paths], self.residual[row, paths])
        self.back[row, paths] = np.inf

    def _set_next_round(self, number: int, held: Indices, paths: Indices) -> None:
        calendar = self.plant.calendars[number]
        inspection = calendar.inspection
        if inspection.fixed_calendar and not inspection.adapts:  # a late round leaves the later dates as they are
            missed = np.floor((self.time[held] - self.due[number, held]) / calendar.interval + 0.25).astype(np.int64)
            self.rounds[number, held] += 1 + missed
            self.due[number, held] = calendar.first_round + self.rounds[number, held] * calendar.interval
        else:
            worst = self.ratio[:, held].max(axis=0)
            self.rounds[number, held] += 1
            self.due[number, held] = self.time[held] + rules.next_interval(
                calendar.interval, *calendar.adaptation, worst
            )
        afresh = paths[rules.schedule_restarts(self.renewed[paths], len(self.units), inspection.fixed_calendar)]
        self.due[number, afresh] = self.born[:, afresh].max(axis=0) + calendar.first_round
        self.rounds[number, afresh] = 0

    def _move_on(self, paths: Indices) -> Indices:
        """Go to the next instant, and let the units change in it. Returns the paths that have not ended."""
        rounds = self.due[:, paths].min(axis=0, initial=np.inf)
        following = self.end[paths]
        for row, (unit, own) in enumerate(zip(self.plant.units, self.units, strict=True)):
            timed = np.minimum(self.born[row, paths] + unit.age, self.block[row, paths])
            stop = np.minimum(rounds, np.where(np.isinf(back := self.back[row, paths]), timed, back))
            stop = np.clip(stop, self.time[paths], self.end[paths])
            own.grow(paths, self.time[paths], stop)
            following = np.minimum(following, np.minimum(stop, own.change[paths]))
        self._charge_losses(paths, following)
        self.time[paths] = following
        paths = np.extract(~rules.is_due(self.end[paths], following), paths)
        self._change(paths)
        return paths

    def _charge_losses(self, paths: Indices, until: Array) -> None:
        """Pay for being down, and for the production that is lost."""
        policy = self.plant.policy
        if policy.downtime_cost or policy.shortfall_cost:
            lost = np.maximum(self.plant.full_production - self._performance(paths), 0)
            rates = policy.downtime_cost * self._is_down(paths) + (policy.shortfall_cost or 0) * lost
            losing = rates > 0
            self.books.spread(paths[losing], self.time[paths[losing]], until[losing], rates[losing])

    def _change(self, paths: Indices) -> None:
        for row, unit in enumerate(self.units):
            self._end_jobs(row, self._is_due(self.back[row], paths))
            moving = paths[unit.change[paths] <= self.time[paths]]
            worked, was_up = unit.level[moving] > 0, ~self._is_down(moving)
            unit.move(moving)
            self.books.add(FAILURES, moving[worked & (unit.level[moving] == 0)], self.time, 1.0)
            self.has_failed[moving[was_up & self._is_down(moving)]] = True

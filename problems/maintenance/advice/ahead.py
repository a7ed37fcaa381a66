"""The forecast for like assets: by renewal equations where they apply, and else by simulation."""

import math
from collections.abc import Sequence

import numpy as np

from wearwise.contracts.fleet_plan import COST, FAILURES, INSPECTIONS, MEASURES, REPLACEMENTS, Job, Prospect, Tally
from wearwise.problems.maintenance.advice import renewals
from wearwise.problems.maintenance.advice.advising import Batch
from wearwise.problems.maintenance.advice.books import Books, JobList
from wearwise.problems.maintenance.advice.course import Course
from wearwise.problems.maintenance.advice.outset import Outset
from wearwise.problems.maintenance.advice.unit_paths import SteadyPaths, unit_paths
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.distributions import Array, floats

_EVENTS_IN_ALL, _FEWEST_RUNS, _MOST_RUNS = 1_500_000, 200, 20_000
_UNIT_PATHS_AT_ONCE = 200_000
_MOST_STEPS = 5000
MOST_LISTED_VISITS = 200


def count_runs(plants: Sequence[tuple[Plant, Array]], span: float) -> int:
    """How many futures of a fleet the budget allows. Each plant comes with the use of each of its assets."""
    events = 0.0
    for plant, uses in plants:
        rate = sum(1 / calendar.interval for calendar in plant.calendars)
        for unit in plant.units:
            lifetime = unit.model.as_lifetime()
            median = float(lifetime.quantile(0.5)) if lifetime else math.inf
            rate += 1 / min(median, unit.age, unit.every) + (float(unit.chain.leaving[0]) if unit.chain else 0)
        if span * uses.max() * rate > _MOST_STEPS / 4:
            message = f"an asset would have some {span * uses.max() * rate:,.0f} events in it; give a shorter span"
            raise InputError(Fault(message, file="--ahead"))
        events += len(plant.units) * float((1 + span * uses * rate).sum())
    return int(np.clip(_EVENTS_IN_ALL // max(events, 1), _FEWEST_RUNS, _MOST_RUNS))


class Foresight:
    """Makes the forecasts of one fleet, each from so many `runs` and with random numbers of its own."""

    def __init__(self, period_ends: Array, runs: int) -> None:
        self.period_ends, self.runs = period_ends, runs
        self.random = np.random.default_rng(0)
        self.lists_all_jobs = True

    def forecast(self, plant: Plant, batch: Batch) -> tuple[Tally, list[Prospect]]:
        """The tally of some assets, and the prospect of each."""
        outset = Outset.of(plant, batch.replays, float(self.period_ends[-1]))
        runs, by_asset, failed = self._simulate(plant, batch, outset)
        if_left = batch.risks_if_left(outset.end)
        if renewals.applies(plant, outset):
            counts = renewals.expected_counts(plant, outset, self.period_ends)
            totals = _measures(plant, counts)
            tally = Tally(np.diff(totals.sum(axis=1), prepend=0), runs, 0 * runs, np.zeros(len(MEASURES)))
            by_asset, risks, errors = totals[:, :, -1], counts.risks, 0 * counts.risks
        else:
            tally = Tally(runs.mean(axis=0), runs, runs - runs.mean(axis=0), _one_failure(plant) / self.runs)
            risks, errors = self._risks(batch, outset, failed)
        columns = (risks, errors, if_left, by_asset[FAILURES], by_asset[COST])
        rows = zip(*(column.tolist() for column in columns), self._jobs(plant, batch, outset), strict=True)
        return tally, [Prospect(*row) for row in rows]

    def _simulate(self, plant: Plant, batch: Batch, outset: Outset) -> tuple[Array, Array, Array]:
        """The sums of each run, the means of each asset, and in how many runs each asset has failed."""
        assets = len(outset.now)
        at_once = max(_UNIT_PATHS_AT_ONCE // (assets * len(plant.units)), 1)
        by_run, by_asset, failed = [], np.zeros((len(MEASURES), assets)), np.zeros(assets)
        for first in range(0, self.runs, at_once):
            run, asset = np.divmod(np.arange(min(at_once, self.runs - first) * assets), assets)
            books = Books(outset, asset, run, self.period_ends)
            units = [unit_paths(prognosis, 1.0, None, asset, self.random) for prognosis in batch.prognoses]
            course = Course(plant, outset, asset, units, books, self.random)
            if not course.run(_MOST_STEPS):
                message = f"an asset can have over {_MOST_STEPS:,} events in it; give a shorter span"
                raise InputError(Fault(message, file="--ahead"))
            by_run.append(books.by_run)
            by_asset += books.by_asset
            failed += np.bincount(asset, course.has_failed, assets)
        return np.concatenate(by_run), by_asset / self.runs, failed

    def _risks(self, batch: Batch, outset: Outset, failed: Array) -> tuple[Array, Array]:
        """The simulated risks and their errors. That of an asset with no work in the span is not simulated, if it is
        a single unit, and none is below the risk up to the first action."""
        first = floats([(advice.due, advice.risk) for advice in batch.advice])
        has_work = first[:, 0] < outset.end
        risks = np.maximum(failed / self.runs, has_work * first[:, 1])
        errors = np.sqrt((failed + 1) * (self.runs - failed + 1) / (self.runs + 2) ** 3)
        if len(batch.prognoses) > 1:
            return risks, errors
        return np.where(has_work, risks, batch.risks_if_left(outset.end)), np.where(has_work, errors, 0)

    def _jobs(self, plant: Plant, batch: Batch, outset: Outset) -> list[list[Job]]:
        """The jobs of each asset, if none fails and each reading stays as it is."""
        books = JobList(outset, self.period_ends)
        units = [
            SteadyPaths(prognosis, ratios * min(prognosis.unit.threshold, 1e300), self.random)
            for prognosis, ratios in zip(batch.prognoses, outset.ratio, strict=True)
        ]
        self.lists_all_jobs &= Course(plant, outset, books.asset, units, books, self.random).run(MOST_LISTED_VISITS)
        return books.jobs


def _one_failure(plant: Plant) -> Array:
    """The measures of the dearest failure."""
    measures = np.zeros(len(MEASURES))
    measures[FAILURES], measures[COST] = 1, max(unit.corrective.cost for unit in plant.units)
    return measures


def _measures(plant: Plant, counts: renewals.Counts) -> Array:
    """All the measures, on a new first axis. Each job is a visit of its own."""
    unit = plant.units[0]
    measures = np.zeros((len(MEASURES), *counts.failures.shape))
    measures[FAILURES], measures[REPLACEMENTS], measures[INSPECTIONS] = counts.failures, counts.replacements, 0
    for count, work in ((counts.failures, unit.corrective), (counts.replacements, unit.preventive)):
        measures[COST] += count * (work.cost + work.setup_cost)
    return measures

"""One wearing unit in the long run: its density is carried through a renewal cycle, inspection by inspection."""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import AGES
from wearwise.problems.maintenance import metrics, support
from wearwise.problems.maintenance.exact.breakdown import AMPLE_CREWS, UnitTotals, breakdown
from wearwise.problems.maintenance.exact.meshes import Mesh, Nodes, Step, cells_for
from wearwise.problems.maintenance.exact.peaks import PEAK, wants_peak
from wearwise.problems.maintenance.exact.structure import follows_unit, lost_while_down
from wearwise.problems.maintenance.plant import Plant, Work
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.models.base import Wear

# With no more than these keys, a named calendar is a plain inspection that never restarts.
_PLAIN_CALENDAR = support.NAMED_INSPECTIONS - {"inspections.offset", "inspections.staggered", "inspections.coverage"}
# It knows the keys of dependence only so far as to see when they have no effect. The long run forgets the age at the
# start, and one unit never waits for a crew.
SUPPORTS = (
    support.BASICS
    | support.DEPENDENCE
    | support.INSPECTIONS
    | _PLAIN_CALENDAR
    | support.PREVENTIVE_WORK
    | support.PRODUCTION
    | AGES
    | AMPLE_CREWS
)
TOLERANCE = 1e-4
_NEGLIGIBLE = 1e-10  # a probability below this is held to the tolerance as a share of this, not of itself
_LEFT_OVER = 1e-13
_MOST_STEPS = 2000
_STEPS_BEFORE_SERIES = 30  # a product keeps the digits of a small probability, which solving for the sum may not
_MOST_ENTRIES = 3200  # of the density
_MOST_WORK = 4e8  # entries of matrices that one cycle may build
_TOO_MANY = Fault("a cycle has too many inspections; use --method simulation", ("inspection", "interval"))


def obstacle(plant: Plant) -> str | None:
    """Why the density of the unit's wear cannot be carried through a renewal cycle, or None if it can."""
    policy, inspection, unit = plant.policy, plant.calendars[0].inspection, plant.units[0]
    wear = _wear(plant)
    reasons = {
        "the horizon is finite": policy.horizon is not None,
        "there are shocks": plant.shocked,
        "the interval adapts": inspection.adapts,
        "maintenance leaves residual wear": unit.residual > 0,
        "the calendar is fixed": inspection.fixed_calendar and not _renews_only_at_rounds(plant),
        "its wear goes down as well, by a law whose density is not known": not wear.drawable,
        "the system's state is not that of its unit": not follows_unit(plant),
    }
    return next((reason for reason, holds in reasons.items() if holds), None) or _size_obstacle(plant)


def _wear(plant: Plant) -> Wear:
    wear = plant.units[0].model.as_wear()
    assert wear is not None
    return wear


def _renews_only_at_rounds(plant: Plant) -> bool:
    """Whether each cycle starts at a round like any other, so that it is all one whether the calendar restarts."""
    return _has_even_rounds(plant) and len(plant.calendars[0].inspection.stages_used) == 1


def _has_even_rounds(plant: Plant) -> bool:
    """Whether no restart ever moves the rounds."""
    unit = plant.units[0]
    instant = unit.preventive.duration == unit.corrective.duration == 0
    return plant.policy.hidden and instant and unit.age == math.inf


def _size_obstacle(plant: Plant) -> str | None:
    wear, calendar, age_limit = _wear(plant), plant.calendars[0], plant.units[0].age
    summed_as_a_series = wear.stationary and calendar.counted_rounds < _MOST_STEPS and age_limit == math.inf
    reach = _MOST_STEPS * calendar.interval
    if not summed_as_a_series and age_limit > reach and wear.survival(reach) > _LEFT_OVER:
        return f"a cycle can have more than {_MOST_STEPS:,} inspections"
    if process := wear.as_wiener():
        lowest, width = Nodes.extent(process, calendar.interval)
        if 6 * 1.5**2 * (wear.failure_level - lowest) / width > _MOST_ENTRIES - 300:
            return "the wear varies too little between inspections for a mesh to resolve it"
    return None


def evaluate(plant: Plant, context: Context) -> Outcome:
    """Refine until the metrics have settled: on two meshes in a search, and on three in a row to be reported."""
    needed, agreements = 2 if context.final else 1, 0
    found: dict[str, float] = {}
    change = math.inf
    for mesh in _meshes(plant):
        cycle = _Cycle(plant, mesh)
        tallies, coarser = cycle.tallies(), found
        found = metrics.metrics_of(plant, tallies)
        if not coarser:
            continue
        floors = metrics.metrics_of(plant, floor_tallies(plant, tallies))
        checked = found.keys() if context.final else found.keys() & {"cost_rate", *context.wanted}
        change = max(abs(found[name] - coarser[name]) / (found[name] + floors[name] or 1) for name in checked)
        agreements = agreements + 1 if change <= TOLERANCE else 0
        next_work = cycle.built * 4 * len(mesh.mass) ** 2
        if agreements >= needed or next_work > _MOST_WORK:
            break
    figures = breakdown(plant, tallies, [cycle.totals(tallies)]) if context.final else {}
    if wants_peak(plant, context) and _has_even_rounds(plant):  # just before a round, which finds each failure once
        found[PEAK] = found["failure_rate"] * plant.calendars[0].interval
    if agreements:
        return Outcome(metrics=found, tolerance=TOLERANCE, breakdown=figures)
    warning = (
        f"The exact method did not reach its relative error of {TOLERANCE:g}: its two finest meshes differ by "
        f"{change:.1g}. Check the figures with --method simulation."
    )
    return Outcome(metrics=found, tolerance=change, status="converged", warnings=(warning,), breakdown=figures)


def refinements(plant: Plant) -> Iterator[tuple[Array, UnitTotals]]:
    """A cycle's tallies and its unit's totals on ever finer meshes, for as long as the work allows."""
    for level, mesh in enumerate(_meshes(plant)):
        cycle = _Cycle(plant, mesh)
        tallies = cycle.tallies()
        found, next_work = (tallies, cycle.totals(tallies)), cycle.built * 4 * len(mesh.mass) ** 2
        del cycle, mesh  # many of these wait at once, and a fine mesh's matrices are large
        yield found
        if level and next_work > _MOST_WORK:
            return


def floor_tallies(plant: Plant, tallies: Array) -> Array:
    """The tallies of a cycle in which every event has a negligible probability."""
    unit, time = plant.units[0], tallies[metrics.TIME]
    costs = [0, unit.preventive.cost, unit.corrective.cost, max(unit.preventive.setup_cost, unit.corrective.setup_cost)]
    return floats([time, *(_NEGLIGIBLE * floats([time, 1, *costs, time, 0, 0, 0]))])


def _meshes(plant: Plant) -> Iterator[Mesh]:
    """Ever finer meshes, for as long as they are small enough."""
    unit, wear = plant.units[0], _wear(plant)
    process, noises = wear.as_wiener(), {check.noise for check in unit.stages}
    for level in range(12):
        if process:
            mesh: Mesh = Nodes(wear, process, unit.threshold, noises, plant.calendars[0].interval, level)
        else:
            mesh = cells_for(wear, unit.threshold, level)
        if level > 1 and len(mesh.mass) > _MOST_ENTRIES:
            return
        yield mesh


class _Cycle:
    """The expected events between two renewals: the model of Hao et al. (2020), with the whole density carried on.

    risk: the probability of failure, the time working and the time failed. built: the steps that were worked out.
    """

    def __init__(self, plant: Plant, mesh: Mesh) -> None:
        self.policy, self.unit, self.mesh = plant.policy, plant.units[0], mesh
        self.calendar = plant.calendars[0]
        self.inspection = self.calendar.inspection
        self.risk = np.zeros(3)
        self.prevented = self.inspection_cost = self.cost_of_rounds = 0.0
        self.lost_while_down = lost_while_down(plant)
        self.built = 0
        self._steady: Step | None = None

    def _step(self, number: float, span: float) -> Step:
        """The step over a span after so many inspections. Stationary wear has the same for every whole interval."""
        whole = self.mesh.model.stationary and span == self.inspection.longest
        if number and whole and self._steady:
            return self._steady
        self.built += 1
        step = self.mesh.step(number * self.inspection.longest, span) if number else self.mesh.first(span)
        self._steady = step if number and whole else None
        return step

    def _unread(self, density: Array, stage: int) -> Array:
        """The part of a density whose reading calls for no work."""
        if self.unit.threshold == math.inf:
            return density
        return density - self.mesh.called(density, self.unit.threshold, self.unit.stages[stage].noise)

    def _inspect(self, density: Array, step: Step, stage: int) -> Array:
        """One interval and the inspection that ends it. Returns the density of the units that carry on."""
        risk, arrived = step.risk @ density, step.move @ density
        left = self._unread(arrived, stage)
        passed = float(self.mesh.mass @ left)
        called = float(self.mesh.mass @ (arrived - left))
        found = risk[0] if self.policy.hidden else 0.0
        charged = passed if self.inspection.waived_on_repair else passed + called + found
        self.inspection_cost += self.unit.stages[stage].cost * charged
        self.cost_of_rounds += self.inspection.setup_cost * (passed + called + found)
        self.risk += risk
        self.prevented += called
        return left

    def _repeat(self, density: Array, step: Step, stage: int, count: float) -> Array:
        """Like intervals, perhaps without end. Their events are linear in the density, so its sum is inspected once."""
        onward = self._unread(step.move, stage)
        total = np.zeros(len(density))
        for number in range(int(min(count, 5 * _MOST_STEPS))):
            if number % 4 == 3 and np.abs(density).sum() < _LEFT_OVER:
                break
            if count == math.inf and number >= _STEPS_BEFORE_SERIES:
                total += np.linalg.solve(np.eye(len(density)) - onward, density)
                density = 0 * density
                break
            total += density
            density = onward @ density
        else:
            if count > 5 * _MOST_STEPS:
                raise InputError(_TOO_MANY)
        self._inspect(total, step, stage)
        return density

    def _propagate(self) -> None:
        """Go from new through all the inspections, and the last part of an interval up to any age limit."""
        interval, unit = self.inspection.longest, self.unit
        ends = [*self.calendar.stage_ends, math.inf]
        before_age = unit.age * (1 - 1e-12) / interval
        last = math.inf if before_age == math.inf else max(math.ceil(before_age) - 1, 0)  # the age limit comes first
        density, number = np.ones(1), 0.0
        while number < last:
            stage, step = bisect.bisect_right(ends, number), self._step(number, interval)
            if step is self._steady:
                count = min(ends[stage], last) - number
                density = self._repeat(density, step, stage, count)
                number += count
            elif number < 5 * _MOST_STEPS:
                density = self._inspect(density, step, stage)
                number += 1
            else:
                raise InputError(_TOO_MANY)
            if np.abs(density).sum() < _LEFT_OVER:
                return
        step = self._step(number, unit.age - number * interval)
        self.risk += step.risk @ density
        self.prevented += float(self.mesh.mass @ step.move @ density)

    def _jobs(self) -> tuple[tuple[float, Work], ...]:
        """The chance that the cycle ends with each sort of job."""
        return (self.prevented, self.unit.preventive), (self.risk[0], self.unit.corrective)

    def _time_in_jobs(self) -> float:
        return sum(chance * expectation(work.duration) for chance, work in self._jobs())

    def tallies(self) -> Array:
        """Go through the cycle, and add it up."""
        self._propagate()
        failed, working, waiting = self.risk
        down = self._time_in_jobs() + (waiting if self.policy.hidden else 0)
        tallies = np.zeros(metrics.TALLIES)
        tallies[metrics.TIME] = working + down
        tallies[metrics.DOWNTIME] = down
        tallies[metrics.SHORTFALL] = down * self.lost_while_down
        tallies[metrics.FAILURES] = failed
        tallies[metrics.INSPECTION] = self.inspection_cost + self.cost_of_rounds
        tallies[[metrics.PREVENTIVE, metrics.CORRECTIVE]] = [chance * work.cost for chance, work in self._jobs()]
        tallies[metrics.SETUP] = sum(chance * work.setup_cost for chance, work in self._jobs())
        return tallies

    def totals(self, tallies: Array) -> UnitTotals:
        """The unit's part in the breakdown, given the cycle's tallies."""
        return UnitTotals(
            failures=tallies[metrics.FAILURES],
            outage=tallies[metrics.DOWNTIME],
            cost=self.inspection_cost + tallies[metrics.PREVENTIVE] + tallies[metrics.CORRECTIVE],
            shared_downtime=tallies[metrics.DOWNTIME],
            jobs=1.0,
            time_in_jobs=self._time_in_jobs(),
        )

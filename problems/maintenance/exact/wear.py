"""One wearing unit in the long run: its density is carried through a renewal cycle, inspection by inspection."""

import bisect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.errors import Fault, InputError
from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.exact.meshes import Mesh, Nodes, Step, cells_for
from wearwise.problems.maintenance.units import Plant
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.models.base import Wear
from wearwise.structures.models.wiener import Wiener
from wearwise.structures.offers import overrides_basis
from wearwise.structures.rules.base import meets

TOLERANCE = 1e-4
_NEGLIGIBLE = 1e-10  # a probability below this is held to the tolerance as a share of this, not of itself
_LEFT_OVER = 1e-13
_MOST_STEPS = 2000
_STEPS_BEFORE_SERIES = 30  # a product keeps the digits of a small probability, which solving for the sum may not
_MOST_ENTRIES = 3200  # of the density
_MOST_WORK = 4e8  # entries of matrices that one cycle may build
_TOO_MANY = Fault("a cycle has too many inspections; use --method simulation", ("inspection", "interval"))


def obstacle(plant: Plant) -> str | None:
    policy, inspection, unit = plant.policy, plant.policy.inspection, plant.units[0]
    assert isinstance(unit.model, Wear) and inspection is not None
    timeless = policy.hidden and len(inspection.stages_used) == 1 and unit.age == math.inf
    timeless &= unit.preventive.duration == unit.corrective.duration == 0
    reasons = {
        "the horizon is finite": policy.horizon is not None,
        "there are shocks": plant.shocked,
        "the interval adapts": inspection.adapts,
        "maintenance leaves residual wear": unit.residual > 0,
        "the calendar is fixed": inspection.fixed_calendar and not timeless,
        "its wear goes down as well, by a law whose density is not known": not _density_known(unit.model),
        "the system's state is not that of its unit": not _follows_unit(plant),
    }
    if reason := next((reason for reason, holds in reasons.items() if holds), None):
        return reason
    interval, counted = inspection.longest, sum(stage.count or 0 for stage in inspection.stages)
    summed = unit.model.stationary and counted < _MOST_STEPS and unit.age == math.inf
    if not summed and unit.age > _MOST_STEPS * interval and unit.model.survival(_MOST_STEPS * interval) > _LEFT_OVER:
        return f"a cycle can have more than {_MOST_STEPS:,} inspections"
    if isinstance(unit.model, Wiener):
        low, width = Nodes.extent(unit.model, interval)
        if 6 * 1.5**2 * (unit.model.failure_level - low) / width > _MOST_ENTRIES - 300:
            return "the wear varies too little between inspections for a mesh to resolve it"
    return None


def _density_known(model: Wear) -> bool:
    return model.monotone or (
        isinstance(model, Wiener) and not overrides_basis(type(model), "surviving_density", ["exceedance"])
    )


def _follows_unit(plant: Plant) -> bool:
    layout = plant.layout
    if not layout.blocks:
        return True
    levels = floats([list(plant.units[0].model.levels.values())])
    new, failed = meets(layout.performances(levels)[layout.top], plant.policy.demand)
    return bool(new and not failed)


def evaluate(plant: Plant, context: Context) -> Outcome:
    """Refine until the metrics have settled: on two meshes in a search, and on three in a row to be reported."""
    needed, agreements = 2 if context.final else 1, 0
    found: dict[str, float] = {}
    change = math.inf
    for mesh in _meshes(plant):
        cycle = _Cycle(plant, mesh)
        tallies, before = cycle.tallies(), found
        found = metrics.metrics_of(plant.policy, tallies)
        if before:
            floors = metrics.metrics_of(plant.policy, _floors(plant, tallies))
            checked = found.keys() if context.final else found.keys() & {"cost_rate", *context.wanted}
            change = max(abs(found[name] - before[name]) / (found[name] + floors[name] or 1) for name in checked)
            agreements = agreements + 1 if change <= TOLERANCE else 0
            if agreements >= needed:
                break
        if before and cycle.built * 4 * len(mesh.mass) ** 2 > _MOST_WORK:
            break
    if agreements:
        return Outcome(metrics=found, tolerance=TOLERANCE, provisional=not context.final)
    warning = (
        f"The exact method did not reach its relative error of {TOLERANCE:g}: its two finest meshes differ by "
        f"{change:.1g}. Check the figures with --method simulation."
    )
    return Outcome(
        metrics=found, tolerance=change, status="converged", provisional=not context.final, warnings=(warning,)
    )


def _floors(plant: Plant, tallies: Array) -> Array:
    """The tallies of a cycle in which every event has a negligible probability."""
    unit, time = plant.units[0], tallies[metrics.TIME]
    costs = [0, unit.preventive.cost, unit.corrective.cost, max(unit.preventive.setup_cost, unit.corrective.setup_cost)]
    return floats([time, *(_NEGLIGIBLE * floats([time, 1, *costs]))])


def _meshes(plant: Plant) -> Iterator[Mesh]:
    unit, inspection = plant.units[0], plant.policy.inspection
    assert inspection is not None and isinstance(unit.model, Wear)
    for level in range(12):
        if isinstance(unit.model, Wiener):
            mesh: Mesh = Nodes(unit.model, unit.threshold, set(unit.noises), inspection.longest, level)
        else:
            mesh = cells_for(unit.model, unit.threshold, level)
        if level > 1 and len(mesh.mass) > _MOST_ENTRIES:
            return
        yield mesh


class _Cycle:
    """The expected events between two renewals."""

    def __init__(self, plant: Plant, mesh: Mesh) -> None:
        assert plant.policy.inspection is not None
        self.policy, self.inspection, self.unit, self.mesh = plant.policy, plant.policy.inspection, plant.units[0], mesh
        self.risk = np.zeros(3)  # the probability of failure, the time working and the time failed
        self.prevented = self.inspection_cost = 0.0
        self.built = 0
        self._steady: Step | None = None

    def _step(self, number: float, span: float) -> Step:
        whole = self.mesh.model.stationary and span == self.inspection.longest
        if number and whole and self._steady:
            return self._steady
        self.built += 1
        step = self.mesh.step(number * self.inspection.longest, span) if number else self.mesh.first(span)
        self._steady = step if number and whole else None
        return step

    def _unread(self, density: Array, stage: int) -> Array:
        if self.unit.threshold == math.inf:
            return density
        return density - self.mesh.called(density, self.unit.threshold, self.unit.noises[stage])

    def _inspect(self, density: Array, step: Step, stage: int) -> Array:
        """One interval and the inspection that ends it. Returns the density of the units that carry on."""
        risk, arrived = step.risk @ density, step.move @ density
        left = self._unread(arrived, stage)
        passed, called = float(self.mesh.mass @ left), float(self.mesh.mass @ (arrived - left))
        found = risk[0] if self.policy.hidden else 0.0
        charged = passed if self.inspection.waived_on_repair else passed + called + found
        self.inspection_cost += self.unit.inspection_costs[stage] * charged
        self.inspection_cost += self.inspection.setup_cost * (passed + called + found)
        self.risk += risk
        self.prevented += called
        return left

    def _repeat(self, density: Array, step: Step, stage: int, count: float) -> Array:
        """Like intervals, perhaps without end. Their events are linear in the density, so its sum is inspected once."""
        onward, total = self._unread(step.move, stage), np.zeros(len(density))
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
        interval, unit = self.inspection.longest, self.unit
        ends = [*itertools.accumulate(stage.count or 0 for stage in self.inspection.stages[:-1]), math.inf]
        before_age = unit.age * (1 - 1e-12) / interval
        last = math.inf if before_age == math.inf else max(math.ceil(before_age) - 1, 0)  # the age limit comes first
        density, number = np.ones(1), 0.0
        while number < last:
            stage, step = bisect.bisect_right(ends, number), self._step(number, interval)
            if step is self._steady:
                count = min(ends[stage], last) - number
                density, number = self._repeat(density, step, stage, count), number + count
            elif number < 5 * _MOST_STEPS:
                density, number = self._inspect(density, step, stage), number + 1
            else:
                raise InputError(_TOO_MANY)
            if np.abs(density).sum() < _LEFT_OVER:
                return
        step = self._step(number, unit.age - number * interval)
        self.risk += step.risk @ density
        self.prevented += float(self.mesh.mass @ step.move @ density)

    def tallies(self) -> Array:
        self._propagate()
        (failed, working, waiting), unit = self.risk, self.unit
        jobs = ((self.prevented, unit.preventive), (failed, unit.corrective))
        down = (waiting if self.policy.hidden else 0) + sum(share * expectation(work.duration) for share, work in jobs)
        costs = [self.inspection_cost, *(share * work.cost for share, work in jobs)]
        return floats([working + down, down, failed, *costs, sum(share * work.setup_cost for share, work in jobs)])

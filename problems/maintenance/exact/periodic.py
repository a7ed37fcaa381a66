"""Periodic tests of memoryless components, with common causes. Every test leaves the system as good as new."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.quadrature import panels
from wearwise.problems.common.support import AGES
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact import structure
from wearwise.problems.maintenance.exact.breakdown import AMPLE_CREWS, UnitTotals, breakdown, crew_obstacle
from wearwise.problems.maintenance.exact.peaks import PEAK, wants_peak
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.distributions import Array, floats

# It knows the keys of preventive work only so far as to see when they have no effect. To a memoryless component,
# neither its age at the start nor the age that a repair leaves makes a difference.
SUPPORTS = support.BASICS | support.DEPENDENCE | support.INSPECTIONS | support.PREVENTIVE_WORK
SUPPORTS |= support.PRODUCTION | support.IMPERFECT_REPAIR | AGES | AMPLE_CREWS
TOLERANCE = 1e-8


class _Span(NamedTuple):
    """A span without a test: its tallies, their relative error, the quadrature rule that reached it, and its peak."""

    tallies: Array
    change: float
    nodes: Array
    weights: Array
    peak: float


def obstacle(plant: Plant) -> str | None:
    """Why a test does not leave the system as good as new, or None if it does."""
    inspection, units = plant.policy.inspection, plant.units
    if inspection is None or not plant.policy.hidden:
        return "inspections for preventive work are exact for one wearing unit only"
    reasons = {
        "a component has no constant failure rate": any(unit.model.constant_rate is None for unit in units),
        "there is preventive work": any(unit.maintained_early for unit in units),
        "repairs take time": any(unit.corrective.duration != 0 for unit in units),
        "the tests have several stages": len(inspection.stages_used) > 1,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    return reason or crew_obstacle(plant) or structure.structure_obstacle(plant)


def _chances(plant: Plant, times: Array) -> tuple[dict[str, Array], list[Array]]:
    """So long after a test, the chance of each unit's own states, and that each common cause has struck."""
    layout = plant.layout
    exposures = {u.name: (u.model.constant_rate or 0) * layout.own_share(u.name) * times for u in plant.units}
    chances = {name: floats([np.exp(-exposure), -np.expm1(-exposure)]) for name, exposure in exposures.items()}
    struck = [-np.expm1(-layout.cause_rate(cause) * times) for cause in layout.common_causes]
    return chances, struck


def _untested(plant: Plant, span: float, with_production: bool) -> _Span:
    """A span that starts with everything new, and has no test.

    All the nodes of a rule pass through the structure in one call, where scipy's rules would make many.
    """
    exposure = span * sum(unit.model.constant_rate or 0 for unit in plant.units)
    halvings = np.arange(math.ceil(math.log2(max(exposure, 1))), -1, -1)  # most happens early if that is large
    edges = np.concatenate([[0], span / 2.0**halvings])
    integrals = np.full(2, math.inf)
    for _ in range(7):
        nodes, weights = panels(edges, 8)
        chances, struck = _chances(plant, np.append(nodes, [0, span]))
        down = structure.shortfall(plant).probability(chances, struck)
        lost = structure.lost_production(plant, down, chances, struck) if with_production else down
        coarser, integrals = integrals, floats([down[:-2] @ weights, lost[:-2] @ weights])
        changes = np.abs(integrals - coarser) / np.where(integrals > 0, integrals, 1)
        change = float(changes.max())
        if change < TOLERANCE:
            break
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    down_at_start, down_at_end = down[-2:]
    tallies = np.zeros(m.TALLIES)
    tallies[m.TIME] = span
    tallies[[m.DOWNTIME, m.SHORTFALL]] = integrals
    tallies[m.FAILURES] = down_at_end - down_at_start
    return _Span(tallies, change, nodes, weights, float(down_at_end))


def _unit_costs(plant: Plant, unit: Unit, interval: float) -> tuple[float, float]:
    """The mean costs of one test of a unit, and of the repair that may follow it."""
    inspection = plant.calendars[0].inspection
    works, failed = unit.model.probabilities(interval)
    charged = works if inspection.waived_on_repair else 1
    return charged * unit.stages[inspection.stages_used[0]].cost, failed * unit.corrective.cost


def _test(plant: Plant, interval: float) -> Array:
    """The costs of one test and of the repairs that follow it."""
    tallies = np.zeros(m.TALLIES)
    tallies[[m.INSPECTION, m.CORRECTIVE]] = np.sum([_unit_costs(plant, unit, interval) for unit in plant.units], axis=0)
    tallies[m.INSPECTION] += plant.calendars[0].inspection.setup_cost
    tallies[m.SETUP] = _setup_cost(plant, interval)
    return tallies


def _setup_cost(plant: Plant, interval: float) -> float:
    """The mean of the largest set-up cost among the repairs after a test, as the integral of its survival function."""
    layout, mean, below = plant.layout, 0.0, 0.0
    for cost in sorted({unit.corrective.setup_cost for unit in plant.units}):
        as_dear = {unit.name: unit for unit in plant.units if unit.corrective.setup_cost >= cost}
        rate = sum((unit.model.constant_rate or 0) * layout.own_share(name) for name, unit in as_dear.items())
        rate += sum(layout.cause_rate(cause) for cause in layout.common_causes if as_dear.keys() & set(cause.of))
        mean += (cost - below) * -math.expm1(-rate * interval)
        below = cost
    return mean


def _causes_by_unit(plant: Plant) -> dict[str, list[int]]:
    """The numbers of each unit's common causes, that with the fewest members first."""
    found: dict[str, list[int]] = {unit.name: [] for unit in plant.units}
    for number, cause in sorted(enumerate(plant.layout.common_causes), key=lambda pair: len(pair[1].of)):
        for name in cause.of:
            found[name].append(number)
    return found


def _down_while_working(plant: Plant, span: _Span) -> dict[str, float]:
    """For each unit, the system's downtime in a span while that unit works.

    A unit works if it has not failed by itself and its common causes have spared it. Its own state counts only where
    they have, so one pass through the structure allows for that and for its first cause. The pass is made given that
    its other causes have not struck, and serves all the units that have the same others.
    """
    causes_of = _causes_by_unit(plant)
    sharing: dict[tuple[int, ...], list[str]] = {}
    for name, causes in causes_of.items():
        sharing.setdefault(tuple(causes[1:]), []).append(name)

    shortfall, found = structure.shortfall(plant), {}
    chances, struck = _chances(plant, span.nodes)
    for others, names in sharing.items():
        given = [0 * chance if number in others else chance for number, chance in enumerate(struck)]
        spared_by_others = math.prod(1 - struck[number] for number in others)
        down = shortfall.probability(chances, given)
        unit_rises, cause_rises = shortfall.rises(chances, given)
        for name in names:
            down_and_spared = down
            if causes_of[name]:
                first = causes_of[name][0]
                down_and_spared = (1 - struck[first]) * (down - struck[first] * cause_rises[first])
            sound, failed = chances[name]
            down_and_working = spared_by_others * sound * (down_and_spared - failed * unit_rises[name][1])
            found[name] = float(down_and_working @ span.weights)
    return found


def _totals(plant: Plant, span: _Span, tested: bool) -> Array:
    """Each unit's part in the breakdown of a span, with the test at its end if it has one."""
    length, downtime = span.tallies[[m.TIME, m.DOWNTIME]]
    down_while_working = _down_while_working(plant, span)
    rows = []
    for unit in plant.units:
        rate = unit.model.constant_rate or 0
        failures = -math.expm1(-rate * length)
        totals = UnitTotals(
            failures=failures,
            outage=float(-np.expm1(-rate * span.nodes) @ span.weights),
            cost=sum(_unit_costs(plant, unit, length)) if tested else 0.0,
            shared_downtime=downtime - down_while_working[unit.name],
            jobs=failures if tested else 0.0,
            time_in_jobs=0.0,
        )
        rows.append(totals)
    return floats(rows)


def _subsystems(plant: Plant, span: _Span) -> Array:
    """The time for which each subsystem is down in a span."""
    chances, struck = _chances(plant, span.nodes)
    parts = (Shortfall(attrs.evolve(plant.layout, top=name), plant.policy.demand) for name in plant.subsystems)
    return floats([(part.probability(chances, struck) * span.weights).sum() for part in parts])


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The tallies of one interval with its test, repeated up to the horizon (Rausand and Høyland 2004)."""
    interval, horizon = plant.calendars[0].interval, plant.policy.horizon
    with_production, warnings = structure.counts_production(plant, context)
    tests = 1 if horizon is None else math.ceil(horizon * (1 - 1e-12) / interval) - 1
    whole = _untested(plant, interval, with_production)
    rests = [] if horizon is None else [_untested(plant, horizon - tests * interval, with_production)]
    tallies = tests * (whole.tallies + _test(plant, interval)) + sum(rest.tallies for rest in rests)
    found = m.metrics_of(plant, tallies)
    if not with_production:
        del found["production_availability"]
    if wants_peak(plant, context):
        found[PEAK] = whole.peak if tests else rests[0].peak
    figures = {}
    if context.final:
        totals = tests * _totals(plant, whole, tested=True) + sum(_totals(plant, rest, tested=False) for rest in rests)
        downtimes = tests * _subsystems(plant, whole) + sum(_subsystems(plant, rest) for rest in rests)
        figures = breakdown(plant, tallies, [UnitTotals(*row) for row in totals.tolist()], downtimes)
    change = max(span.change for span in (whole, *rests))
    if change < TOLERANCE:
        return Outcome(metrics=found, tolerance=TOLERANCE, warnings=warnings, breakdown=figures)
    warnings += (f"The downtime between tests was integrated to a relative error of only {change:.1g}.",)
    return Outcome(metrics=found, tolerance=change, status="converged", warnings=warnings, breakdown=figures)

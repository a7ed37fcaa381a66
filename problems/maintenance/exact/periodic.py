"""Periodic tests of memoryless components, with common causes. Every test leaves the system as good as new."""

import math

import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.structure import shortfall, structure_obstacle
from wearwise.problems.maintenance.units import Plant
from wearwise.problems.quadrature import panels
from wearwise.structures.distributions import Array, floats

TOLERANCE = 1e-8


def obstacle(plant: Plant) -> str | None:
    inspection, units = plant.policy.inspection, plant.units
    if inspection is None or not plant.policy.hidden:
        return "inspections for preventive work are exact for one wearing unit only"
    reasons = {
        "a component has no constant failure rate": any(unit.model.constant_rate is None for unit in units),
        "there is preventive work": any(unit.maintained_early for unit in units),
        "repairs take time": any(unit.corrective.duration != 0 for unit in units),
        "the tests have several stages": len(inspection.stages_used) > 1,
    }
    return next((reason for reason, holds in reasons.items() if holds), None) or structure_obstacle(plant)


def _down(plant: Plant, times: Array) -> Array:
    """The probability that the system is down, so long after a test."""
    layout = plant.layout
    exposures = {u.name: (u.model.constant_rate or 0) * layout.own_share(u.name) * times for u in plant.units}
    chances = {name: floats([np.exp(-exposure), -np.expm1(-exposure)]) for name, exposure in exposures.items()}
    struck = [-np.expm1(-layout.cause_rate(cause) * times) for cause in layout.common_causes]
    return shortfall(plant).probability(chances, struck)


def _untested(plant: Plant, span: float) -> tuple[Array, float]:
    """The tallies of a span without a test, and the relative error of its downtime."""
    exposure = span * sum(unit.model.constant_rate or 0 for unit in plant.units)
    halvings = np.arange(math.ceil(math.log2(max(exposure, 1))), -1, -1)  # most happens early if that is large
    edges, downtime, change = np.concatenate([[0], span / 2.0**halvings]), math.inf, math.inf
    for _ in range(7):
        nodes, weights = panels(edges, 8)
        down = _down(plant, np.append(nodes, [0, span]))
        before, downtime = downtime, float(down[:-2] @ weights)
        if (change := abs(downtime - before) / (downtime or 1)) < TOLERANCE:
            break
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    tallies = np.zeros(m.TALLIES)
    tallies[[m.TIME, m.DOWNTIME, m.FAILURES]] = span, downtime, down[-1] - down[-2]
    return tallies, change


def _test(plant: Plant, interval: float) -> Array:
    """The costs of one test and of the repairs that follow it."""
    inspection, layout, tallies = plant.policy.inspection, plant.layout, np.zeros(m.TALLIES)
    assert inspection is not None
    tallies[m.INSPECTION] = inspection.setup_cost
    for unit in plant.units:
        works, failed = unit.model.probabilities(interval)
        tallies[m.INSPECTION] += unit.inspection_costs[inspection.stages_used[0]] * (
            works if inspection.waived_on_repair else 1
        )
        tallies[m.CORRECTIVE] += unit.corrective.cost * failed
    below = 0.0
    for setup in sorted({unit.corrective.setup_cost for unit in plant.units}):  # the mean of the largest that is due
        dear = {unit.name: unit for unit in plant.units if unit.corrective.setup_cost >= setup}
        rate = sum((unit.model.constant_rate or 0) * layout.own_share(name) for name, unit in dear.items())
        rate += sum(layout.cause_rate(cause) for cause in layout.common_causes if dear.keys() & set(cause.of))
        tallies[m.SETUP] += (setup - below) * -math.expm1(-rate * interval)
        below = setup
    return tallies


def evaluate(plant: Plant, context: Context) -> Outcome:
    policy = plant.policy
    assert policy.inspection is not None
    interval = policy.inspection.longest
    tallies, change = _untested(plant, interval)
    tallies += _test(plant, interval)
    if policy.horizon is not None:
        tests = math.ceil(policy.horizon * (1 - 1e-12) / interval) - 1
        last, last_change = _untested(plant, policy.horizon - tests * interval)
        tallies, change = tests * tallies + last, max(change, last_change)
    if change < TOLERANCE:
        return Outcome(metrics=m.metrics_of(policy, tallies), tolerance=TOLERANCE)
    warning = f"The downtime between tests was integrated to a relative error of only {change:.1g}."
    return Outcome(metrics=m.metrics_of(policy, tallies), tolerance=change, status="converged", warnings=(warning,))

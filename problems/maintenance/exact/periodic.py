"""Periodic tests of memoryless components, with common causes. Every test leaves the system as good as new."""

import math

import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.quadrature import panels
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact.structure import shortfall, structure_obstacle
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

# It knows the keys of preventive work only so far as to see when they have no effect.
SUPPORTS = support.BASICS | support.DEPENDENCE | support.INSPECTIONS | support.PREVENTIVE_WORK
TOLERANCE = 1e-8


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
    return next((reason for reason, holds in reasons.items() if holds), None) or structure_obstacle(plant)


def _down(plant: Plant, times: Array) -> Array:
    """The probability that the system is down, so long after a test."""
    layout = plant.layout
    exposures = {u.name: (u.model.constant_rate or 0) * layout.own_share(u.name) * times for u in plant.units}
    chances = {name: floats([np.exp(-exposure), -np.expm1(-exposure)]) for name, exposure in exposures.items()}
    struck = [-np.expm1(-layout.cause_rate(cause) * times) for cause in layout.common_causes]
    return shortfall(plant).probability(chances, struck)


def _untested(plant: Plant, span: float) -> tuple[Array, float]:
    """The tallies of a span without a test, and the relative error of its downtime.

    All the nodes of a rule pass through the structure in one call, where scipy's rules would make many.
    """
    exposure = span * sum(unit.model.constant_rate or 0 for unit in plant.units)
    halvings = np.arange(math.ceil(math.log2(max(exposure, 1))), -1, -1)  # most happens early if that is large
    edges = np.concatenate([[0], span / 2.0**halvings])
    downtime = change = math.inf
    for _ in range(7):
        nodes, weights = panels(edges, 8)
        down = _down(plant, np.append(nodes, [0, span]))
        coarser, downtime = downtime, float(down[:-2] @ weights)
        change = abs(downtime - coarser) / (downtime or 1)
        if change < TOLERANCE:
            break
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    down_at_start, down_at_end = down[-2:]
    tallies = np.zeros(m.TALLIES)
    tallies[m.TIME] = span
    tallies[m.DOWNTIME] = downtime
    tallies[m.FAILURES] = down_at_end - down_at_start
    return tallies, change


def _test(plant: Plant, interval: float) -> Array:
    """The costs of one test and of the repairs that follow it."""
    inspection, tallies = plant.calendars[0].inspection, np.zeros(m.TALLIES)
    tallies[m.INSPECTION] = inspection.setup_cost
    for unit in plant.units:
        works, failed = unit.model.probabilities(interval)
        charged = works if inspection.waived_on_repair else 1
        tallies[m.INSPECTION] += charged * unit.stages[inspection.stages_used[0]].cost
        tallies[m.CORRECTIVE] += unit.corrective.cost * failed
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


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The tallies of one interval with its test, repeated up to the horizon (Rausand and Høyland 2004)."""
    policy = plant.policy
    assert policy.inspection is not None
    interval = policy.inspection.longest
    tallies, change = _untested(plant, interval)
    tallies += _test(plant, interval)
    if policy.horizon is not None:
        tests = math.ceil(policy.horizon * (1 - 1e-12) / interval) - 1
        last, last_change = _untested(plant, policy.horizon - tests * interval)
        tallies = tests * tallies + last
        change = max(change, last_change)
    if change < TOLERANCE:
        return Outcome(metrics=m.metrics_of(plant, tallies), tolerance=TOLERANCE)
    warning = f"The downtime between tests was integrated to a relative error of only {change:.1g}."
    return Outcome(metrics=m.metrics_of(plant, tallies), tolerance=change, status="converged", warnings=(warning,))

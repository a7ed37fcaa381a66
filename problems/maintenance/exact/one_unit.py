"""What the renewal methods for one unit share: where they apply, and how their events become an outcome."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.display import figure
from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import AGES, SPREAD, within
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact.breakdown import AMPLE_CREWS, UnitTotals, breakdown
from wearwise.problems.maintenance.exact.structure import follows_unit, lost_while_down
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import InputError
from wearwise.structures import Lifetime
from wearwise.structures.distributions import Array

# One unit never waits for a crew.
SUPPORTS = (
    support.BASICS
    | support.PRODUCTION
    | support.DISCOUNTING
    | support.IMPERFECT_REPAIR
    | within("preventive", "cost", "duration", "setup_cost", "age", "residual")
    | AGES
    | SPREAD
    | AMPLE_CREWS
)


class Events(NamedTuple):
    """What is expected in a stretch of time. Under discounting, each moment counts at its present value.

    error: the estimated relative error of the others.
    """

    time: float
    downtime: float
    preventive_jobs: float
    failures: float
    error: float = 0.0


Calculation = Callable[[Plant, float], Events]
"""The events at a discount rate, up to the horizon or for ever. With neither, those of a mean cycle."""


def lifetime_of(unit: Unit) -> Lifetime:
    """The law of the unit's life."""
    lifetime = unit.model.as_lifetime()
    assert lifetime is not None
    return lifetime


def obstacle(plant: Plant) -> str | None:
    """Why a plant of one unit with a lifetime, and no inspections, does not go by that unit's age alone."""
    unit = plant.units[0]
    starts_overdue = unit.model.starting_age > unit.age
    start_counts = plant.policy.horizon is not None or plant.policy.discount_rate is not None
    reasons = {
        "failures are hidden": plant.policy.hidden,
        "maintenance leaves residual wear": unit.model.as_wear() is not None and not unit.always_renewed,
        "a repair leaves some of the age, but not all": 0 < unit.repair_residual < 1,
        "the unit starts beyond its age limit, and is not renewed there": (
            starts_overdue and start_counts and unit.age_residual > 0
        ),
        "the system's state is not that of its unit": not follows_unit(plant),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def outcome(plant: Plant, context: Context, calculation: Calculation, tolerance: float) -> Outcome:
    """The metrics by a calculation that aims at this relative error and, in a report, the breakdown."""
    events = calculation(plant, 0.0)
    tallies, error = _tallies(plant, events), events.error
    if (discount_rate := plant.policy.discount_rate) is not None:
        discounted = calculation(plant, discount_rate)
        tallies[m.EQUIVALENT] = events.time * _cost_rate(plant, discounted)
        error = max(error, discounted.error)
    figures = breakdown(plant, tallies, [_totals(events, tallies)]) if context.final else {}
    found = Outcome(metrics=m.metrics_of(plant, tallies), tolerance=tolerance, breakdown=figures)
    if error <= tolerance:
        return found
    warning = (
        f"The exact method reached a relative error of only {error:.1g}, not {tolerance:g}. "
        "Check the figures with --method simulation."
    )
    return attrs.evolve(found, tolerance=error, status="converged", warnings=(warning,))


def with_advice(plant: Plant, found: Outcome, calculation: Calculation) -> Outcome:
    """The outcome, with a warning if running to failure costs no more by this calculation."""
    unit, discount_rate = plant.units[0], plant.policy.discount_rate
    metric = "cost_rate" if discount_rate is None else "equivalent_cost_rate"
    if not unit.maintained_early or unit.repair_residual or found.metrics[metric] == 0:
        return found
    left_alone = attrs.evolve(unit, age=math.inf, every=math.inf, residual=0.0, age_residual=0.0)
    try:
        never = _cost_rate(plant, calculation(attrs.evolve(plant, units=(left_alone,)), discount_rate or 0.0))
    except InputError:  # the life has no finite mean
        return found
    if never > found.metrics[metric] * (1 + found.tolerance):
        return found
    warning = f"This preventive work on {unit.name} does not pay: run to failure, {metric} is {figure(never)}."
    return attrs.evolve(found, warnings=(*found.warnings, warning))


def _tallies(plant: Plant, events: Events) -> Array:
    preventive, corrective = plant.units[0].preventive, plant.units[0].corrective
    tallies = np.zeros(m.TALLIES)
    tallies[m.TIME] = events.time
    tallies[m.DOWNTIME] = events.downtime
    tallies[m.SHORTFALL] = events.downtime * lost_while_down(plant)
    tallies[m.FAILURES] = events.failures
    tallies[m.PREVENTIVE] = events.preventive_jobs * preventive.cost
    tallies[m.CORRECTIVE] = events.failures * corrective.cost
    tallies[m.SETUP] = events.preventive_jobs * preventive.setup_cost + events.failures * corrective.setup_cost
    return tallies


def _cost_rate(plant: Plant, events: Events) -> float:
    """The costs over the time. Of discounted events, that is the equivalent cost rate."""
    return m.metrics_of(plant, _tallies(plant, events))["cost_rate"]


def _totals(events: Events, tallies: Array) -> UnitTotals:
    return UnitTotals(
        failures=events.failures,
        outage=events.downtime,
        cost=tallies[m.PREVENTIVE] + tallies[m.CORRECTIVE],
        shared_downtime=events.downtime,
        jobs=events.preventive_jobs + events.failures,
        time_in_jobs=events.downtime,
    )

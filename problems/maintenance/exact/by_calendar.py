"""One unit whose jobs take no time, and whose preventive work comes at times that are known in advance.

That is so with `every`, with an age limit under minimal repair, and with no preventive work. Between those times, the
failures are a renewal process if repairs renew (block replacement; Barlow and Proschan 1965), and a Poisson process
with the cumulative hazard as its mean if they are minimal (Barlow and Hunter 1960).
"""

import math
from typing import NamedTuple

import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact import by_age, one_unit
from wearwise.problems.maintenance.exact.one_unit import Events, lifetime_of
from wearwise.problems.maintenance.exact.renewal_function import Count, lattice_obstacle, renewals
from wearwise.problems.maintenance.exact.spells import spells
from wearwise.problems.maintenance.metrics import annuity
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import Array, floats

SUPPORTS = one_unit.SUPPORTS | support.BLOCK_REPLACEMENT
TOLERANCE = 1e-6
_SETTLED = 1e-12  # the share of a period within which an age counts as that of the steady cycle
_MOST_UNLIKE_PERIODS = 3000


class _Schedule(NamedTuple):
    """The preventive jobs: the time of the first, the time between them, and their number before the horizon."""

    first: float
    period: float
    jobs: float


def obstacle(plant: Plant) -> str | None:
    """Why the preventive work does not cut time into periods that can be worked out, or None if it does."""
    unit, horizon = plant.units[0], plant.policy.horizon or math.inf
    renews, aged = not unit.repair_residual, unit.age < math.inf
    reasons = {
        "there is both an age limit and a period": aged and unit.every < math.inf,
        "the horizon is finite, and each failure puts off the replacement by age": aged and renews,
        "jobs take time": unit.preventive.duration != 0 or unit.corrective.duration != 0,
        "repairs renew, but preventive work does not": renews and unit.residual > 0,
        "there is neither a period nor a horizon": min(unit.every, horizon) == math.inf,
    }
    reason = one_unit.obstacle(plant) or next((reason for reason, holds in reasons.items() if holds), None)
    return reason or _size_obstacle(unit, horizon)


def _size_obstacle(unit: Unit, horizon: float) -> str | None:
    if _unlike_periods(unit, _schedule(unit, horizon)) > _MOST_UNLIKE_PERIODS:
        return f"the age takes more than {_MOST_UNLIKE_PERIODS:,} periods to settle"
    if unit.repair_residual:
        return None
    return lattice_obstacle(lifetime_of(unit), unit.model.starting_age, min(unit.every, horizon))


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics and, in a report on the long run, a warning if block replacement does not pay."""
    found = one_unit.outcome(plant, context, _events, TOLERANCE)
    if context.final and plant.policy.horizon is None:
        return one_unit.with_advice(plant, found, by_age.events)
    return found


def _schedule(unit: Unit, horizon: float) -> _Schedule:
    first = period = unit.every
    if unit.age < math.inf:
        first, period = max(unit.age - unit.model.starting_age, 0.0), (1 - unit.age_residual) * unit.age
    end = horizon * (1 - 1e-12)  # nothing is done at the horizon, also if rounding puts it just before
    jobs = np.ceil((end - first) / period) if first < end else 0
    return _Schedule(first, period, float(jobs))


def _unlike_periods(unit: Unit, schedule: _Schedule) -> float:
    """The number of jobs until the age that they leave is always the same."""
    if unit.residual == 0:
        return 0
    if unit.residual == 1:
        return schedule.jobs
    gap = unit.model.starting_age / unit.every + 1 / (1 - unit.residual)  # to the steady age, in periods, at most
    return min(schedule.jobs, math.ceil(math.log(_SETTLED / gap) / math.log(unit.residual)))


def _ages_after_jobs(unit: Unit, schedule: _Schedule) -> Array:
    """The age that each preventive job leaves. The last goes for all later ones."""
    if unit.age < math.inf:
        return floats([unit.age_residual * unit.age])
    kept = unit.residual ** np.arange(1, _unlike_periods(unit, schedule) + 2)
    return floats(kept * unit.model.starting_age + unit.every * np.cumsum(kept))


def _failures(unit: Unit, ages: Array, weights: Array, span: float, discount_rate: float) -> Count:
    """The weighted sum of the failures in a span from each age, as at the start of the span."""
    lifetime = lifetime_of(unit)
    if unit.repair_residual:
        found = spells(lifetime, ages, span, discount_rate, loss=0.0)
        return Count(float(weights @ found.failures), found.error)
    counts = floats([renewals(lifetime, age, span, discount_rate) for age in ages.tolist()])
    return Count(float(weights @ counts[:, 0]), float(counts[:, 1].max()))


def _discounted_repeats(count: float, period: float, discount_rate: float) -> float:
    """The present value of 1 at the start of each of so many periods."""
    return annuity(discount_rate, count * period) / annuity(discount_rate, period)


def _events(plant: Plant, discount_rate: float) -> Events:
    """The discounted events up to the horizon or for ever or, with neither, those of a period of the long run."""
    unit, horizon = plant.units[0], plant.policy.horizon or math.inf
    schedule = _schedule(unit, horizon)
    if horizon == math.inf and not discount_rate:
        steady = _failures(unit, _ages_after_jobs(unit, schedule)[-1:], np.ones(1), schedule.period, 0.0)
        return Events(schedule.period, 0.0, 1.0, steady.failures, steady.error)

    starting_age = floats([unit.model.starting_age])
    counts = [_failures(unit, starting_age, np.ones(1), min(schedule.first, horizon), discount_rate)]
    jobs = 0.0
    if schedule.jobs:
        counts += _after_first_job(unit, schedule, horizon, discount_rate)
        first_discount = math.exp(-discount_rate * schedule.first)
        jobs = first_discount * _discounted_repeats(schedule.jobs, schedule.period, discount_rate)
    failures = sum(count.failures for count in counts)
    error = max(count.error for count in counts)
    return Events(annuity(discount_rate, horizon), 0.0, jobs, failures, error)


def _after_first_job(unit: Unit, schedule: _Schedule, horizon: float, discount_rate: float) -> list[Count]:
    """The failures in the whole periods between jobs, and those from the last job to the horizon."""
    first, period, jobs = schedule
    ages, counts = _ages_after_jobs(unit, schedule), []
    if unlike := int(min(len(ages), jobs - 1)):
        weights = np.exp(-discount_rate * (first + period * np.arange(unlike)))
        weights[-1] *= _discounted_repeats(jobs - unlike, period, discount_rate)
        counts.append(_failures(unit, ages[:unlike], weights, period, discount_rate))
    if horizon < math.inf:
        last_job = first + (jobs - 1) * period
        weight = floats([math.exp(-discount_rate * last_job)])
        counts.append(_failures(unit, ages[: int(jobs)][-1:], weight, horizon - last_job, discount_rate))
    return counts

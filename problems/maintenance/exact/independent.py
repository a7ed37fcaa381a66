"""Components that are repaired independently, each perhaps replaced at an age, in the long run.

Each is an alternating renewal process of its own, so their long-run states are independent and the structure gives the
rest (Barlow and Proschan 1975).
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.display import figure
from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import AGES, SPREAD, within
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.exact import structure
from wearwise.problems.maintenance.exact.breakdown import AMPLE_CREWS, UnitTotals, breakdown, crew_obstacle
from wearwise.problems.maintenance.exact.peaks import PEAK, wants_peak
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import InputError
from wearwise.structures import Component, Lifetime
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.models.chain import Chain

# It knows the keys of dependence and of opportunities only so far as to see when they have no effect.
# The long run forgets the ages at the start.
SUPPORTS = (
    support.BASICS
    | support.DEPENDENCE
    | support.PRODUCTION
    | AGES
    | SPREAD
    | AMPLE_CREWS
    | within("preventive", "cost", "duration", "setup_cost", "age", "residual", "opportunistic", "threshold")
)
TOLERANCE = 1e-7
_MOST_ADVISED = 20  # kinds of unit whose age limit is held against having none


class _Life(NamedTuple):
    """A unit from new until it fails or reaches its age limit.

    times: the mean time in each state. moves: the mean number from each state to each other one.
    survival: the chance that it reaches the limit.
    """

    times: Array
    moves: Array
    survival: float


class _Rates(NamedTuple):
    """A unit in the long run, per unit of time.

    shares: the time in each state, with a job counted as failed. flows: the moves from each state to each other one.
    costs: of preventive work, of repairs and of set-ups. jobs, time_in_jobs: of either sort.
    """

    shares: Array
    flows: Array
    costs: Array
    jobs: float
    time_in_jobs: float


class _LongRun(NamedTuple):
    """The plant per unit of time, with each unit's rates and what its states add to the chance of being down."""

    tallies: Array
    rates: dict[str, _Rates]
    rises: dict[str, Array]


def obstacle(plant: Plant) -> str | None:
    """Why the units are not independent renewal processes in the long run, or None if they are."""
    policy, units = plant.policy, plant.units
    reasons = {
        "there are inspections": bool(plant.calendars),
        "the horizon is finite": policy.horizon is not None,
        "failures are hidden": policy.hidden and (len(units) > 1 or units[0].model.as_lifetime() is None),
        "shocks or common causes link the components": plant.shocked or bool(plant.causes),
        "opportunities link the components": plant.has_opportunities,
        "preventive work leaves some of the age": any(unit.age_residual for unit, _ in plant.like_units),
    }
    if reason := next((reason for reason, holds in reasons.items() if holds), None):
        return reason
    for unit, _ in plant.like_units:
        if (chain := unit.model.as_chain()) and not _sure_to_fail(chain):
            return f"{unit.name} may never fail"
    return crew_obstacle(plant) or structure.structure_obstacle(plant)


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics and, in a report, the breakdown and a warning for each age limit that does not pay."""
    with_production, warnings = structure.counts_production(plant, context)
    long_run = _long_run(plant, with_production)
    found = m.metrics_of(plant, long_run.tallies)
    if not with_production:
        del found["production_availability"]
    unit = plant.units[0]
    if wants_peak(plant, context) and unit.preventive.duration == unit.corrective.duration == 0:
        found[PEAK] = _peak_before_age(plant, unit)
    if not context.final:
        return Outcome(metrics=found, tolerance=TOLERANCE, warnings=warnings)
    totals = [_totals(unit, long_run) for unit in plant.units]
    return Outcome(
        metrics=found,
        tolerance=TOLERANCE,
        warnings=(*warnings, *_needless_ages(plant, found["cost_rate"])),
        breakdown=breakdown(plant, long_run.tallies, totals),
    )


def _peak_before_age(plant: Plant, unit: Unit) -> float:
    """The chance that the system is down just before its one unit, whose failures are hidden, is replaced by age."""
    return float(structure.shortfall(plant).probability({unit.name: floats(unit.model.probabilities(unit.age))}))


@lru_cache(maxsize=256)
def _sure_to_fail(chain: Chain) -> bool:
    ever_failed = chain.transitions(math.inf)[:, chain.levels == 0].sum(axis=1)
    return bool((ever_failed > 0.5).all())


@lru_cache(maxsize=1024)
def _life(model: Component, age_limit: float) -> _Life:
    if chain := model.as_chain():
        return _chain_life(chain, age_limit)
    lifetime = model.as_lifetime()
    assert lifetime is not None
    survival, failure = lifetime.probabilities(age_limit)
    working = lifetime.expectation() if age_limit == math.inf else lifetime.mean_up_to(age_limit)
    return _Life(floats([working, 0]), floats([[0, failure], [0, 0]]), float(survival))


def _chain_life(chain: Chain, age_limit: float) -> _Life:
    working = chain.levels > 0
    rates = chain.generator[np.ix_(working, working)]
    size = len(rates)
    times = np.zeros(len(working))
    survival = 0.0
    if age_limit == math.inf:
        times[working] = np.linalg.solve(-rates.T, np.eye(size)[0])
    else:  # the exponential of [[Q, I], [0, 0]] holds that of Q and its integral (Van Loan 1978)
        from scipy.linalg import expm

        both = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]) * age_limit)[0]
        times[working], survival = both[size:], float(both[:size].sum())
    return _Life(times, times[:, None] * chain.moves, survival)


def _time_failed_unseen(lifetime: Lifetime, age_limit: float, life: _Life) -> float:
    """The mean time for which a unit lies failed before its age limit brings it to light."""
    if 1 - life.survival >= 1e-3:
        return age_limit - float(life.times[0])
    from scipy.integrate import quad  # the difference would have lost its digits

    return float(quad(lambda age: float(lifetime.cumulative(age)), 0, age_limit, epsabs=0, full_output=True)[0])


def _rates(unit: Unit, hidden: bool) -> _Rates:
    """By the renewal-reward theorem: what one cycle holds, over its mean length."""
    life = _life(unit.model, unit.age)
    failed = floats(list(unit.model.levels.values())) == 0
    jobs = ((life.survival, unit.preventive), (life.moves[:, failed].sum(), unit.corrective))
    down = in_jobs = sum(chance * expectation(work.duration) for chance, work in jobs)
    if hidden and (lifetime := unit.model.as_lifetime()):
        down += _time_failed_unseen(lifetime, unit.age, life)
    times = life.times.copy()
    times[failed.argmax()] += down
    costs = [chance * work.cost for chance, work in jobs]
    costs.append(sum(chance * work.setup_cost for chance, work in jobs))
    cycle = times.sum()
    return _Rates(times / cycle, life.moves / cycle, floats(costs) / cycle, 1 / cycle, in_jobs / cycle)


def _long_run(plant: Plant, with_production: bool) -> _LongRun:
    rates = {unit.name: _rates(unit, plant.policy.hidden) for unit in plant.units}
    shares = {name: each.shares for name, each in rates.items()}
    shortfall = structure.shortfall(plant)
    rises, _ = shortfall.rises(shares)
    tallies = np.zeros(m.TALLIES)
    tallies[m.TIME] = 1
    tallies[m.DOWNTIME] = down = shortfall.probability(shares)
    if with_production:
        tallies[m.SHORTFALL] = structure.lost_production(plant, down, shares)
    for name, each in rates.items():
        brings_down = np.maximum(rises[name] - rises[name][:, None], 0)  # the chance that each move does
        tallies[m.FAILURES] += (each.flows * brings_down).sum()
        tallies[m.PREVENTIVE : m.SETUP + 1] += each.costs
    return _LongRun(tallies, rates, rises)


def _totals(unit: Unit, long_run: _LongRun) -> UnitTotals:
    """A unit's part in the breakdown."""
    rates = long_run.rates[unit.name]
    levels = floats(list(unit.model.levels.values()))
    failed, degraded = levels == 0, levels < levels[0]
    rises = long_run.rises[unit.name]
    down_given = long_run.tallies[m.DOWNTIME] + rises - rates.shares @ rises  # in each of the unit's states
    preventive_cost, corrective_cost, _ = rates.costs
    return UnitTotals(
        failures=rates.flows[:, failed].sum(),
        outage=rates.shares @ failed,
        cost=preventive_cost + corrective_cost,
        shared_downtime=(rates.shares * down_given) @ degraded,
        jobs=rates.jobs,
        time_in_jobs=rates.time_in_jobs,
    )


def _cost_rate_at(plant: Plant, names: set[str], age_limit: float) -> float:
    """The cost rate if these units had another age limit."""
    units = tuple(attrs.evolve(unit, age=age_limit) if unit.name in names else unit for unit in plant.units)
    long_run = _long_run(attrs.evolve(plant, units=units), with_production=bool(plant.policy.shortfall_cost))
    return m.metrics_of(plant, long_run.tallies)["cost_rate"]


def _needless_ages(plant: Plant, cost_rate: float) -> Iterator[str]:
    """Say so where never replacing by age costs no more, and whether any other age would pay."""
    if plant.policy.hidden or cost_rate == 0:
        return
    limited = {unit.name for unit in plant.units if unit.age < math.inf}
    for name, copies in list(plant.layout.copies.items())[:_MOST_ADVISED]:
        aged = limited.intersection(copies)
        try:
            never = _cost_rate_at(plant, aged, math.inf) if aged else math.inf
        except InputError:  # the life has no finite mean
            continue
        if never > cost_rate * (1 + 1e-9):
            continue
        life = _life(plant.layout.units[copies[0]], math.inf).times.sum()
        ages = life * np.geomspace(1e-3, 30, 60 if len(plant.units) < 50 else 12)
        least, best_age = min((_cost_rate_at(plant, aged, age), age) for age in ages)
        unlimited = f"run to failure, cost_rate is {figure(never)}"
        if least < never * (1 - 1e-7):
            yield f"This age limit on {name} does not pay ({unlimited}), but one near {figure(best_age, 2)} would."
        else:
            yield f"Never replacing {name} by age is best for cost: no age limit pays, and {unlimited}."

"""One unit that is maintained at an age or runs to failure, in the long run and discounted for ever.

A cycle runs from the end of one job to the end of the next, leaving aside minimal repairs. It starts at one of two
ages: that which preventive work leaves, or 0 after a failure. So the cycles are a Markov renewal process. Where all
work renews, this is the discounted age replacement of Fox (1966).
"""

import math
from typing import NamedTuple

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance.exact import one_unit
from wearwise.problems.maintenance.exact.one_unit import Events, lifetime_of
from wearwise.problems.maintenance.exact.spells import spells
from wearwise.problems.maintenance.metrics import annuity
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import Distribution, expectation, floats, random_law

SUPPORTS = one_unit.SUPPORTS - {"horizon", "periods"}
TOLERANCE = 1e-7


class _Cycle(NamedTuple):
    """A cycle's events, and the present values of its ending with preventive work and with a repair that renews."""

    events: Events
    ends_maintained: float
    ends_repaired: float


def obstacle(plant: Plant) -> str | None:
    """Why the unit's life does not fall into such cycles, or None if it does."""
    unit = plant.units[0]
    if reason := one_unit.obstacle(plant):
        return reason
    return "nothing ever renews the unit" if unit.repair_residual and unit.age == math.inf else None


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics and, in a report, a warning if the age limit does not pay."""
    found = one_unit.outcome(plant, context, events, TOLERANCE)
    return one_unit.with_advice(plant, found, events) if context.final else found


def events(plant: Plant, discount_rate: float) -> Events:
    """The discounted events of all time or, at a rate of 0, those of a mean cycle."""
    unit = plant.units[0]
    maintained_age = unit.age_residual * unit.age if unit.age_residual else 0.0
    ages = (maintained_age, 0.0, unit.model.starting_age if discount_rate else 0.0)
    cycles = {age: _cycle(unit, age, discount_rate) for age in set(ages)}
    maintained, new, first = (cycles[age] for age in ages)
    if not discount_rate:  # each sort of cycle is entered as often as it is left
        return _sum((new.ends_maintained, maintained), (maintained.ends_repaired, new))

    # The present values of the starts of each sort of cycle solve two linear equations. What a cycle does not pass on
    # is the discount rate times its discounted length, so that Cramer's rule has no differences.
    maintained_loss, new_loss = discount_rate * maintained.events.time, discount_rate * new.events.time
    determinant = maintained.ends_repaired * new_loss + maintained_loss * (new.ends_maintained + new_loss)
    passed_on = first.ends_maintained + first.ends_repaired
    maintained_starts = (passed_on * new.ends_maintained + first.ends_maintained * new_loss) / determinant
    new_starts = (passed_on * maintained.ends_repaired + first.ends_repaired * maintained_loss) / determinant
    return _sum((1.0, first), (maintained_starts, maintained), (new_starts, new))


def _sum(*counted: tuple[float, _Cycle]) -> Events:
    """The events of so many cycles of each sort."""
    amounts = sum(count * floats(cycle.events[:-1]) for count, cycle in counted if count)
    error = sum(cycle.events.error for _, cycle in counted)
    return Events(*floats(amounts).tolist())._replace(error=error)


def _cycle(unit: Unit, age: float, discount_rate: float) -> _Cycle:
    """The cycle that starts at this age."""
    preventive_time = _discounted_length(unit.preventive.duration, discount_rate)
    repair_time = _discounted_length(unit.corrective.duration, discount_rate)
    lifetime, span = lifetime_of(unit), max(unit.age - age, 0.0)
    if span == math.inf and not discount_rate:
        completed, working, failures, error = 0.0, lifetime.expectation(), 1.0, 0.0
    else:
        loss = discount_rate * repair_time if unit.repair_residual else 1.0
        *figures, error = spells(lifetime, [age], span, discount_rate, loss)
        completed, working, failures = floats(figures)[:, 0].tolist()
    downtime = completed * preventive_time + failures * repair_time
    return _Cycle(
        events=Events(working + downtime, downtime, completed, failures, error),
        ends_maintained=completed * (1 - discount_rate * preventive_time),
        ends_repaired=0.0 if unit.repair_residual else failures * (1 - discount_rate * repair_time),
    )


def _discounted_length(duration: float | Distribution, discount_rate: float) -> float:
    """The mean present value of the time that a job takes, as at its start."""
    law = random_law(duration)
    if law is None or not discount_rate:
        return annuity(discount_rate, expectation(duration))
    return float(spells(law, [0.0], math.inf, discount_rate, loss=1.0).working[0])

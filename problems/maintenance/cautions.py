"""Warnings about a maintenance study that hold whichever method evaluates it."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from wearwise.problems.common.overrides import Layers, null_warnings
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.safety.cautions import calendar_cautions, standby_cautions
from wearwise.spec.errors import listed
from wearwise.structures.distributions import expectation

_SELDOM_FAILS = 0.9  # the chance of reaching the age limit, from which a unit keeps its rhythm for many cycles
_MOST_CYCLES_APART = 12


def cautions(plant: Plant) -> Iterator[str]:
    """What the user should know about keys without effect, and about a long run that a real plant would not reach."""
    policy = plant.policy
    if not plant.starts_up and plant.layout.monotone:
        yield "The system is down even when every component is new, so it is always down."
    elif policy.downtime_cost and not plant.can_be_down:
        yield (
            "downtime_cost has no effect, because the system is never down for longer than an instant. "
            "Downtime comes from a job's duration, from hidden failures, or from a demand."
        )
    yield from null_warnings(policy.overrides)
    yield from _ageing_without_effect(plant)
    yield from _unused_resources(plant)
    yield from calendar_cautions(plant)
    yield from standby_cautions(plant)
    if policy.horizon is None and (names := _in_step(plant)):
        yield (
            f"The long run has {listed(names, most=4)} replaced at unrelated times. If they start together, they stay "
            "in step and are replaced together until one fails, which is rare at these ages. A horizon shows what "
            "that does."
        )


def unlike_production(plants: Iterable[Plant]) -> Iterator[str]:
    """A warning if a study's plants, which have no demand, measure their production against different amounts."""
    performances = (plant.performance_when_new for plant in plants)
    for one, other in itertools.pairwise(performances):
        if not math.isclose(one, other):
            yield (
                "There is no demand, so each design's production is measured against its own performance when new, "
                f"which differs between the designs or scenarios (such as {one:g} and {other:g}). A smaller plant then "
                "loses nothing by being small, in shortfall_cost or production_availability. Give the problem a "
                "demand, to hold them all to the same output."
            )
            return


def _ageing_without_effect(plant: Plant) -> Iterator[str]:
    units = [unit for unit, _ in plant.like_units]
    aged = [unit.name for unit in units if unit.model.starting_age]
    if aged and not plant.start_matters:
        yield f"The age of {listed(aged, most=4)} has no effect on the long run. A horizon or a discount_rate shows it."
    if renewed := [unit.name for unit in units if _misses_the_residual(plant, unit)]:
        yield (
            f"preventive.residual is a share of wear here, so work at the age limit renews {listed(renewed, most=4)}. "
            "For a share of the age, give that residual in overrides."
        )


def _unused_resources(plant: Plant) -> Iterator[str]:
    units = [unit for unit, _ in plant.like_units]
    for name in plant.policy.spares:
        if not any(unit.pool == name and unit.can_be_renewed for unit in units):
            yield f"No job ever takes a part from {name}: only one that renews a member does, with a residual of 0."
    for name in plant.policy.crews:
        if not any(unit.crew == name for unit in units):
            yield f"The crew {name} has no component to maintain."


def _misses_the_residual(plant: Plant, unit: Unit) -> bool:
    """Whether a lifetime model is replaced by age although the problem has a preventive residual."""
    policy = plant.policy
    if unit.model.as_wear() or unit.chain or unit.age == math.inf or unit.age_residual:
        return False
    declared = next(name for name, copies in plant.layout.copies.items() if unit.name in copies)
    return bool(Layers.of(policy, declared, unit.name).nearest("preventive", "residual").value)


def _in_step(plant: Plant) -> list[str]:
    """The units whose replacements by age keep coinciding with another's, where that changes a figure."""
    regular = [(unit, rows) for unit, rows in plant.like_units if _keeps_rhythm(unit)]
    rhythms: dict[tuple[float, float], list[int]] = {}
    for unit, rows in regular:
        rhythms.setdefault((unit.age, unit.age + expectation(unit.preventive.duration)), []).extend(rows)
    found = {row for rows in rhythms.values() if len(rows) > 1 for row in rows}
    for first, second in itertools.combinations(list(rhythms)[:200], 2):
        if first[0] == second[0] or _commensurate(first[1], second[1]):
            found.update(rhythms[first], rhythms[second])
    return [plant.units[row].name for row in sorted(found)]


def _keeps_rhythm(unit: Unit) -> bool:
    """Whether a unit is nearly always replaced at its age limit, by a job that may be shared with others."""
    if unit.age == math.inf or not (unit.preventive.duration or unit.preventive.setup_cost):
        return False
    if unit.is_read or unit.takes_opportunities or unit.every < math.inf or unit.standby:
        return False
    states = zip(unit.model.probabilities(unit.age), unit.model.levels.values(), strict=True)
    return bool(sum(chance for chance, level in states if level > 0) > _SELDOM_FAILS)


def _commensurate(first: float, second: float) -> bool:
    """Whether a few of the longer period make a whole number of the shorter."""
    ratio = max(first, second) / min(first, second)
    return math.isclose(Fraction(ratio).limit_denominator(_MOST_CYCLES_APART), ratio, rel_tol=1e-9) and ratio < 1000

"""What it changes that the plain `inspection` starts again when every component has just been renewed."""

import math
from collections import Counter
from collections.abc import Sequence

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.plant import Calendar, Plant, Unit
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.structures.distributions import expectation

_FAR = 20  # mean shifts, beyond which no round is moved


def can_be_followed(plant: Plant) -> bool:
    """Whether a restart begins a renewal cycle, whose means are all that the metrics need."""
    one_calendar = len(plant.calendars) == 1 and all(unit.every == math.inf for unit in plant.units)
    no_waits = all(pool.lead_time == 0 for pool in plant.policy.spares.values())
    return one_calendar and no_waits and not plant.calendars[0].counted_rounds and not plant.start_matters


def effect(plant: Plant, groups: Sequence[Group]) -> float:
    """A cautious estimate of the relative error of any metric if the restarts are left out.

    A restart at a round puts the later ones off by the time of the jobs, and one between rounds by up to an interval.
    It leaves everything new, so it changes one interval, in which no figure grows faster than the time to the power
    of the number of units, plus one.
    """
    plain = next((each for each in plant.calendars if not each.inspection.fixed_calendar), None)
    if plain is None or any(unit.repair_residual for unit in plant.units) or _crew_is_short(plant):
        return 0.0
    at_round = math.prod(_all_at_a_round(group, plain.interval) for group in groups)
    between = plain.interval * _rate_between_rounds(groups[0]) if len(groups) == 1 else 0.0
    shift = _shift(plant)
    others = _other_rounds(plant, plain)
    in_step = all(abs(math.remainder(time, plain.interval)) <= SAME_INSTANT * time for time in others)
    moved = between + at_round * (min(1.0, shift / plain.interval) if in_step else 1.0)
    if others and moved and plant.policy.horizon is None:
        return math.inf  # however seldom it moves, the calendar loses its phase against the others
    changed = moved + (between + at_round) * plain.counted_rounds
    changed += _effect_of_start(plant, plain, moved, at_round * (shift > 0), shift)
    power = len(plant.units) + 2
    of_peak = min(at_round, power * shift / plain.interval)  # which may come while the last unit is awaited
    return power * changed + of_peak


def _crew_is_short(plant: Plant) -> bool:
    """Whether some crew could never start a repair on all its units at once. Preventive work never waits."""
    lasting = Counter(unit.crew for unit in plant.units if unit.corrective.duration != 0 and not unit.maintained_early)
    return any(crew.size < lasting[name] for name, crew in plant.policy.crews.items())


def _effect_of_start(plant: Plant, plain: Calendar, moved: float, at_round: float, shift: float) -> float:
    """The shifts add up over time, and may put the last round beyond the horizon."""
    horizon, discount_rate = plant.policy.horizon, plant.policy.discount_rate
    if horizon is None:
        return moved if discount_rate else 0.0
    rounds = horizon / plain.interval
    after_last = horizon - (math.ceil(rounds * (1 - SAME_INSTANT)) - 1) * plain.interval
    return rounds * moved + (at_round if after_last < _FAR * shift * (1 + rounds * at_round) else 0.0)


def _other_rounds(plant: Plant, plain: Calendar) -> list[float]:
    """The intervals and the first times of all other work by a calendar."""
    others = [each for each in plant.calendars if each is not plain]
    times = [time for each in others for time in (each.interval, each.first_round + expectation(each.duration))]
    return times + [unit.every for unit in plant.units if unit.every < math.inf]


def _shift(plant: Plant) -> float:
    """At least the mean time from a finding until the last unit is back."""
    lead_time = max((expectation(pool.lead_time) for pool in plant.policy.spares.values()), default=0.0)
    return (lead_time + max(unit.longer_job for unit, _ in plant.like_units)) * (1 + math.log(len(plant.units)))


def _all_at_a_round(group: Group, interval: float) -> float:
    """At least the chance that all the units of a group get a job at one round."""
    if group.dynamics.reserves and not any(members[0].maintained_early for members in group.members):
        return 0.0  # one that runs has not failed
    chances = []
    for lump, members in zip(group.dynamics.lumps, group.members, strict=True):
        leaving = sum(rate for source, _, rate in lump.law.moves if source == 0)
        chances += [_job_at_a_round(members[0], min(1.0, leaving * interval))] * lump.size
    struck = interval * sum(cause.rate for cause in group.dynamics.causes)
    independent = not (group.dynamics.reserves or group.dynamics.crew_sizes or group.dynamics.pools)
    return min(*chances, struck + math.prod(chances) if independent else 1.0)


def _job_at_a_round(unit: Unit, change: float) -> float:
    """At least the chance that a unit gets a job at a round, given that of a change in one interval from new."""
    misread = unit.is_read and not all(check.exact for checks in unit.checks for check in checks)
    aged = unit.chain is not None and unit.model.starting_age > 0
    if unit.every < math.inf or misread or unit.threshold <= 0 or (unit.is_read and aged):
        return 1.0
    if not unit.is_read and (unit.diagnosed == 1 or not unit.can_fail):
        return 0.0
    return change if unit.chain is None or unit.threshold <= 1 else 1.0


def _rate_between_rounds(group: Group) -> float:
    """At least the rate at which all the units of a group get a job at once between two rounds."""
    dynamics = group.dynamics
    if dynamics.reserves:
        return sum(lump.size * lump.law.failing for lump in dynamics.lumps)
    if len(group.names) == 1:
        return dynamics.lumps[0].law.failing * group.members[0][0].diagnosed
    everywhere = (cause for cause in dynamics.causes if len(cause.lumps) == len(dynamics.lumps))
    return sum(cause.rate for cause in everywhere if all(cause.diagnosed))

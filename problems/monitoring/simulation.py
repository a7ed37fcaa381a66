"""The policy on the continuous wear process. The bands serve only to name readings and to keep the policy's beliefs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import Follower, Sampled
from wearwise.planning.policy import Ints
from wearwise.problems.monitoring.plant import FAILED, REPLACE, Plant
from wearwise.spec.errors import InputError
from wearwise.structures import Wear
from wearwise.structures.distributions import Array

LOOKS = 4
"""Downtime is estimated, without bias, from whether the unit has failed at one random time in each of so many parts of
an interval."""


def growth(unit: Wear, ages: Array, spans: Array, random: np.random.Generator) -> Array:
    """The growth of wear within each span from its age. A span may be 0."""
    increments = np.zeros(len(ages))
    lasting = spans > 1e-12 * spans.max(initial=0)  # a shorter one is what rounding leaves of none
    increments[lasting] = unit.draw_increments(ages[lasting], spans[lasting], random)
    return increments


class Event(NamedTuple):
    """For some paths at one time: "inspection", "preventive", "corrective", or the end of a "run"."""

    what: str
    time: float
    paths: Ints
    wear: Array
    cost: Array | float


def _run(plant: Plant, wear: Array, ages: Array, span: float, random: np.random.Generator) -> Array:
    """Grow `wear` in place through one interval, and return an estimate of each path's downtime."""
    unit, time_step = plant.bands.unit, plant.problem.time_step
    looks = (np.arange(LOOKS)[:, None] + random.random((LOOKS, len(wear)))) * span / LOOKS
    if time_step is not None:  # a failure counts from the start of its step, so look at the step's end
        looks = np.minimum(np.ceil(looks / time_step) * time_step, span)
    downtime = np.zeros(len(wear))
    clock = np.zeros(len(wear))
    for look in looks:
        wear += growth(unit, ages + clock, look - clock, random)
        downtime += (wear >= unit.failure_level) * span / LOOKS
        clock = look
    wear += growth(unit, ages + clock, span - clock, random)
    return downtime


def check_transfer(plant: Plant, assumed: Plant) -> None:
    """Refuse a plant that would ask the policy for a decision which it does not have."""
    if (plant.problem.interval, plant.periods) != (assumed.problem.interval, assumed.periods):
        raise InputError("the policy was made for inspections at other times")


def events(
    plant: Plant, assumed: Plant, model: POSMDP, policy: Policy, count: int, random: np.random.Generator
) -> Iterator[Event]:
    """What happens to `plant`. The model, the policy and the bands of the readings are those of `assumed`."""
    problem, unit = plant.problem, plant.bands.unit
    follower = Follower(model, policy, count, random)
    wear, ages = np.zeros(count), np.zeros(count)
    seen = np.zeros(count, np.int64)
    everyone = np.arange(count)
    while len(follower.paths):
        time = (follower.step + 1) // 2 * problem.interval
        inspecting = follower.step % 2 == 1
        for mode, action, paths in follower.turns():
            if inspecting and mode != FAILED:
                readings = wear[paths] + plant.all_noises[action.name] * random.standard_normal(len(paths))
                seen[paths] = np.searchsorted(assumed.bands.edges, readings, "right")
                yield Event("inspection", time, paths, wear[paths], problem.techniques[action.name].cost)
            elif action.name == REPLACE:
                if mode == FAILED:
                    yield Event("corrective", time, paths, wear[paths], problem.corrective.cost)
                else:
                    yield Event("preventive", time, paths, wear[paths], problem.preventive.cost)
                wear[paths] = ages[paths] = seen[paths] = 0
        if not inspecting:
            span = min(problem.interval, problem.horizon - time)
            downtime = _run(plant, wear, ages, span, random)
            ages += span
            seen[:] = wear >= unit.failure_level
            yield Event("run", time + span, everyone, wear.copy(), problem.downtime_cost * downtime)
        follower.advance(seen)


def total_costs(
    plant: Plant, assumed: Plant, model: POSMDP, policy: Policy, count: int, random: np.random.Generator
) -> Sampled:
    """The cost of each of so many paths up to the horizon. The largest event is a failure that lasts an interval."""
    totals = np.zeros(count)
    for event in events(plant, assumed, model, policy, count, random):
        totals[event.paths] += event.cost
    problem = plant.problem
    failure = problem.corrective.cost + problem.downtime_cost * min(problem.interval, problem.horizon)
    return Sampled(totals, max(failure, problem.preventive.cost))

"""The policy on the continuous wear process. The bands serve only to name readings and to keep the policy's beliefs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import Follower, Sampled
from wearwise.planning.policy import Ints
from wearwise.problems.common.increments import draw_increments
from wearwise.problems.monitoring.process import FAILED, REPLACE, Process
from wearwise.spec.errors import InputError
from wearwise.structures import Wear
from wearwise.structures.distributions import Array

LOOKS = 4
"""Downtime is estimated, without bias, from whether the unit has failed at one random time in each of so many parts of
an interval."""


def growth(unit: Wear, ages: Array, spans: Array, random: np.random.Generator) -> Array:
    """Random increments of wear. A plugin's are drawn by bisection on its `exceedance`, up to its failure level."""
    lasting = np.maximum(spans, 1e-12 * spans.max(initial=0) + 1e-100)
    if (drawn := draw_increments(unit, ages, lasting, random)) is None:
        chance, drawn, step = random.random(len(ages)), np.zeros(len(ages)), unit.failure_level
        for _ in range(30):
            drawn += step * (unit.exceedance(drawn + step, ages, lasting) > chance)
            step /= 2
    return np.where(spans > 0, drawn, 0.0)


class Event(NamedTuple):
    """For some paths at one time: "inspection", "preventive", "corrective", or the end of a "run"."""

    what: str
    time: float
    paths: Ints
    wear: Array
    cost: Array | float


def _run(process: Process, wear: Array, ages: Array, span: float, random: np.random.Generator) -> Array:
    """Grow `wear` in place through one interval, and return an estimate of each path's downtime."""
    unit, time_step = process.bands.unit, process.problem.time_step
    looks = (np.arange(LOOKS)[:, None] + random.random((LOOKS, len(wear)))) * span / LOOKS
    if time_step is not None:  # a failure counts from the start of its step, so look at the step's end
        looks = np.minimum(np.ceil(looks / time_step) * time_step, span)
    downtime, clock = np.zeros(len(wear)), np.zeros(len(wear))
    for look in looks:
        wear += growth(unit, ages + clock, look - clock, random)
        downtime, clock = downtime + (wear >= unit.failure_level) * span / LOOKS, look
    wear += growth(unit, ages + clock, span - clock, random)
    return downtime


def check_transfer(process: Process, assumed: Process) -> None:
    """Refuse a process that would ask the policy for a decision which it does not have."""
    if (process.problem.interval, process.periods) != (assumed.problem.interval, assumed.periods):
        raise InputError("the policy was made for inspections at other times")


def events(
    process: Process, assumed: Process, model: POSMDP, policy: Policy, count: int, random: np.random.Generator
) -> Iterator[Event]:
    """What happens to `process`. The model, the policy and the bands of the readings are those of `assumed`."""
    problem, unit, follower = process.problem, process.bands.unit, Follower(model, policy, count, random)
    noises = {name: technique.spread(process.bands.width) for name, technique in problem.techniques.items()}
    wear, ages, seen, everyone = np.zeros(count), np.zeros(count), np.zeros(count, np.int64), np.arange(count)
    while len(follower.paths):
        time, inspecting = (follower.step + 1) // 2 * problem.interval, follower.step % 2 == 1
        for mode, action, paths in follower.turns():
            if inspecting and mode != FAILED:
                readings = wear[paths] + noises[action.name] * random.standard_normal(len(paths))
                seen[paths] = np.searchsorted(assumed.bands.edges, readings, "right")
                yield Event("inspection", time, paths, wear[paths], problem.techniques[action.name].cost)
            elif action.name == REPLACE:
                what, cost = (
                    ("corrective", problem.corrective.cost) if inspecting else ("preventive", problem.preventive.cost)
                )
                yield Event(what, time, paths, wear[paths], cost)
                wear[paths] = ages[paths] = seen[paths] = 0
        if not inspecting:
            span = min(problem.interval, problem.horizon - time)
            downtime = _run(process, wear, ages, span, random)
            ages += span
            seen[:] = wear >= unit.failure_level
            yield Event("run", time + span, everyone, wear.copy(), problem.downtime_cost * downtime)
        follower.advance(seen)


def total_costs(
    process: Process, assumed: Process, model: POSMDP, policy: Policy, count: int, random: np.random.Generator
) -> Sampled:
    """The cost of each of so many paths up to the horizon. The largest event is a failure that lasts an interval."""
    totals = np.zeros(count)
    for event in events(process, assumed, model, policy, count, random):
        totals[event.paths] += event.cost
    problem = process.problem
    failure = problem.corrective.cost + problem.downtime_cost * min(problem.interval, problem.horizon)
    return Sampled(totals, max(failure, problem.preventive.cost))

"""What a bi-level policy does, traced through typical readings: when it inspects, and what it then repairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwise.planning import POSMDP, Policy
from wearwise.problems.bilevel.plant import ALARM, INSPECT, INSPECTED, RESTART, RUNNING, Plant, Subset
from wearwise.structures.distributions import Array

MOST_READINGS = 500
NEVER = 0
"""Stands for the number of the reading that brings an inspection, where none does."""
UNLIKELY = 1e-2
"""A misreading is left out if its chance is below this share of the likeliest finding's."""
_BATCH = 256


class Finding(NamedTuple):
    """The output before an inspection, as a position in `Plant.outputs`, and the joint state that it then reads."""

    level: int
    read: int


class Delay(NamedTuple):
    """At one output: the reading, counted from the first at that level, after which the policy inspects, or NEVER.

    `sudden` is for a fall from new within one interval, and `slow` for the usual stay at each higher level.
    """

    level: int
    sudden: int
    slow: int

    @property
    def inspects(self) -> bool:
        return self.sudden != NEVER or self.slow != NEVER


class Stay(NamedTuple):
    """A run of equal outputs."""

    reading: int  # the one that brings an inspection, or NEVER
    last: Array  # the belief then
    usual: Array  # the belief after the median stay, or after the last wait if that comes sooner


def stay_at(plant: Plant, model: POSMDP, policy: Policy, belief: Array, level: int) -> Stay | None:
    """Read one output again and again, until the policy inspects. None if that output cannot follow the belief."""
    wait = model.actions[RESTART][0]
    mode = plant.mode_at(plant.outputs[level])
    staying, usual = 1.0, None
    for reading in range(1, MOST_READINGS + 1):
        joint = wait.predict(belief) * (plant.shown == level)
        chance = joint.sum()
        if not chance > 1e-200:
            if reading == 1:
                return None
            break
        earlier, belief = belief, joint / chance
        if reading > 1:
            staying *= chance
        if usual is None and staying < 0.5:
            usual = belief
        if mode == ALARM or (mode == RUNNING and policy.action(belief, mode) == INSPECT):
            return Stay(reading, belief, earlier if usual is None else usual)
        if reading > 1 and abs(belief - earlier).sum() < 1e-9:
            break
    return Stay(NEVER, belief, belief if usual is None else usual)


def delays(plant: Plant, model: POSMDP, policy: Policy) -> tuple[list[Delay], Array]:
    """The delay at each output that can be read; and a typical belief at an inspection, which is not scaled."""
    found = []
    declined = model.start
    typical, weight = np.zeros(plant.states), 1.0
    for level in range(len(plant.outputs)):
        sudden = stay_at(plant, model, policy, model.start, level)
        slow = stay_at(plant, model, policy, declined, level) or sudden
        if slow is None:
            continue
        sudden = sudden or slow
        found.append(Delay(level, sudden.reading, slow.reading))
        declined = slow.usual
        inspected = sudden if slow.reading == NEVER else slow
        if inspected.reading != NEVER:
            typical = typical + weight * inspected.last
            weight /= 4  # an inspection at a higher output mostly comes first
    return found, typical


def likely_findings(plant: Plant, rows: Sequence[Delay], typical: Array) -> dict[Finding, float]:
    """What an inspection may find at each output that brings one, with a rough weight."""
    found: dict[Finding, float] = {}
    for level in (row.level for row in rows if row.inspects):
        at_level = plant.shown == level
        chances = (typical * at_level) @ plant.readings
        possible = at_level if plant.perfect_inspection else chances > UNLIKELY * chances.max()
        for read in np.flatnonzero(possible).tolist():
            found[Finding(level, read)] = float(chances[read])
    return found


def repairs(plant: Plant, model: POSMDP, policy: Policy, findings: Sequence[Finding], prior: Array) -> list[Subset]:
    """What is repaired after each finding. With imperfect inspection that depends on the belief before it."""
    inspect = next(action for actions in model.actions.values() for action in actions if action.name == INSPECT)
    if INSPECTED not in model.actions:
        return [plant.repaired_by[inspect.mode_after(ALARM, finding.read)] for finding in findings]
    subsets = [plant.repaired_by[action.name] for action in model.actions[INSPECTED]]
    if plant.perfect_inspection:
        known = policy.rules[INSPECTED, None].choose_known().tolist()
        return [subsets[known[finding.read]] for finding in findings]
    chosen: list[int] = []
    for first in range(0, len(findings), _BATCH):
        levels, read = np.array(findings[first : first + _BATCH]).T
        # The small terms leave a belief after a finding that the prior rules out.
        joint = (inspect.likelihood(read) + 1e-100) * (prior + 1e-12) * (plant.shown == levels[:, None])
        chosen += policy.choose(joint / joint.sum(axis=1, keepdims=True), INSPECTED).tolist()
    return [subsets[number] for number in chosen]


def delays_without_repair(
    plant: Plant, model: POSMDP, policy: Policy, level: int, reads: Sequence[int], prior: Array
) -> list[int]:
    """For a few of these findings, after which nothing is repaired: the reading that brings the next inspection."""
    if not reads:
        return []
    few = reads[:: len(reads) // 8 + 1]
    known = (prior + 1e-12) * (plant.shown == level)
    joints = model.action(RUNNING, INSPECT).likelihood(few) * known
    stays = [stay_at(plant, model, policy, joint / joint.sum(), level) for joint in joints if joint.any()]
    return [stay.reading for stay in stays if stay]

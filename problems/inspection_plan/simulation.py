"""A plan carried out on simulated systems, for `verify`.

Systems age event by event, and those that disagree with the history are dropped. A state's fitness is found by
simulating missions from it. No transition matrix, decision diagram or formula for confidence is used.
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.unmaintained import UnmaintainedPaths
from wearwise.problems.inspection_plan.ageing import aged_states
from wearwise.problems.inspection_plan.assessor import Assessor
from wearwise.problems.inspection_plan.hierarchy import Codes, Hierarchy
from wearwise.problems.inspection_plan.keys import Mission
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.diagrams.automata import distinct_rows
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import Indices

_PATHS = 500_000
_MISSION_WORK = 400_000_000  # units and blocks times missions
_FIRST_MISSIONS = 64
_SURE = 4.5  # standard errors between a state's simulated success and the target
_REDRAWS = 8


@attrs.frozen
class _Missions:
    """Simulated missions that start at an age, from which the fitness of joint states is judged."""

    hierarchy: Hierarchy
    age: float
    mission: Mission
    random: np.random.Generator

    def successes(self, states: Codes, count: int) -> Array:
        """The number of successes in `count` missions from each of the joint states."""
        successes = np.zeros(states.shape[1])
        total = states.shape[1] * count
        step = self.hierarchy.batch_size
        for start in range(0, total, step):
            origins = np.arange(start, min(start + step, total)) // count
            starting_states = np.take(states, origins, axis=1).astype(np.int16)
            systems = UnmaintainedPaths(self.hierarchy.layout, len(origins), self.random, self.age, starting_states)
            systems.run_until(self.age + self.mission.duration)
            succeeded = meets(systems.performance(), self.mission.demand)
            successes += np.bincount(origins, succeeded, len(successes))
        return successes

    def margins(self, states: Codes, weights: Array, context: Context) -> Array:
        """By how many standard errors each state's success exceeds the target.

        The missions of the states that are common and in doubt are doubled, until none is in doubt or the work is done.
        """
        if self.mission.target == 0:
            return np.full(len(weights), np.inf)
        counts = np.full(len(weights), float(_FIRST_MISSIONS))
        successes = self.successes(states, _FIRST_MISSIONS)
        left = _MISSION_WORK // self.hierarchy.node_count - counts.sum()
        while True:
            margins = _standard_scores(successes, counts, self.mission.target)
            doubt = np.exp(-(np.minimum(abs(margins), 9) ** 2) / 4)
            need = np.where(abs(margins) < _SURE, weights * doubt / counts, 0)
            if left <= 0 or not need.any() or context.stop():
                return margins
            neediest = np.argsort(-need, kind="stable")[: int((need > 0).sum())]
            affordable = int(np.searchsorted(counts[neediest].cumsum(), left / 4 + 100_000))
            chosen = neediest[: max(1, affordable)]
            for count in np.unique(counts[chosen]).tolist():
                some = chosen[counts[chosen] == count]
                successes[some] += self.successes(states[:, some], int(count))
            left -= counts[chosen].sum()
            counts[chosen] *= 2


def _standard_scores(successes: Array, counts: Array, target: float) -> Array:
    if target == 1:  # no number of successes proves it, so a state without a failure only gains slowly
        return floats(np.where(successes < counts, -np.inf, np.log10(counts) - 1))
    spread = np.sqrt(counts * target * (1 - target)) + 1e-9
    return floats((successes - counts * target) / spread)


def _pairs(readings: Codes) -> tuple[Indices, Indices]:
    """Each system whose readings occur again, and the next one with those readings, going round in a circle."""
    groups = distinct_rows(readings.T)[1]
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    following = np.arange(1, len(order) + 1)
    following[np.r_[starts[1:], len(order)] - 1] = starts
    paired = following != np.arange(len(order))
    return order[paired], order[following[paired]]


def _systems(assessor: Assessor, context: Context, random: np.random.Generator) -> Codes:
    """The units' states at the inspection, with a column for each simulated system."""
    paths = context.paths or (_PATHS if assessor.is_small else _PATHS // 10)
    states = aged_states(assessor.hierarchy, assessor.history, assessor.problem.age, paths, random)
    if states.shape[1] < min(paths, 100):
        message = "the history is too unlikely to simulate: too few systems gave its readings"
        raise InputError(Fault(message, ("history",)))
    return states


def _readings(assessor: Assessor, plan: Mapping[str, Any], states: Codes, random: np.random.Generator) -> Codes:
    """A row for each of the plan's inspections. With none, all systems read the same."""
    hierarchy = assessor.hierarchy
    inspections = assessor.inspections(plan)
    codes = hierarchy.codes([each.node for each in inspections], states)
    rows = [hierarchy.draw_readings(each, codes[each.node], random) for each in inspections]
    return np.array(rows or [np.zeros(states.shape[1], np.int16)])


def simulate(assessor: Assessor, plan: Mapping[str, Any], context: Context) -> Outcome:
    """The verdict on a system is the truth about another that read the same. Confidence is how often that is right."""
    problem = assessor.problem
    random = np.random.default_rng(context.seed)
    states = _systems(assessor, context, random)
    paths = int(states.shape[1])
    one, other = _pairs(_readings(assessor, plan, states, random))
    unpaired = paths - len(one)  # their confidence may lie anywhere from a half to 1, so it counts as 0.75 ± 0.25
    distinct, state_of = distinct_rows(states.T)
    missions = _Missions(assessor.hierarchy, problem.age, problem.mission, random)
    margins = missions.margins(distinct.T, floats(np.bincount(state_of)), context)

    def share_right(margins: Array) -> float:
        fit = (margins >= 0)[state_of]
        return float((fit[one] == fit[other]).sum() + 0.75 * unpaired) / paths

    confidence = share_right(margins)
    # Each system is in two pairs, which at most doubles the variance.
    sampling_error = max(math.sqrt(2 * confidence * (1 - confidence) / paths), 1 / paths)
    # Fitness is in doubt by what other missions might have shown.
    shifts = [share_right(margins + random.standard_normal(len(margins))) - confidence for _ in range(_REDRAWS)]
    doubt = math.sqrt(float(np.mean(np.square(shifts)))) + 0.25 * unpaired / paths
    warning = (
        f"The check is blunt, by {doubt:.2g}: some states lie too near the mission's target to tell by simulation, "
        "or many readings occurred only once."
    )
    cost = math.fsum(problem.sites[site].get(plan[site], 0.0) for site, nodes in assessor.nodes.items() for _ in nodes)
    return Outcome(
        metrics={"confidence": confidence, "cost": cost},
        errors={"confidence": math.hypot(sampling_error, doubt)},
        method="simulation",
        warnings=(warning,) if doubt > 0.005 else (),
    )

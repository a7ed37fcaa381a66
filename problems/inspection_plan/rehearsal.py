"""A plan played out on simulated systems, for `verify`.

Systems age event by event, and those that disagree with the history are dropped. A state's fitness is found by flying
missions from it. No transition matrix, decision diagram or formula for confidence is used.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.unmaintained import UnmaintainedPaths
from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy
from wearwise.problems.inspection_plan.keys import Mission
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.diagrams.automata import distinct_rows
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets

if TYPE_CHECKING:
    from wearwise.problems.inspection_plan.assessor import Assessor

_PATHS = 500_000
_CELLS = 4_000_000  # units and blocks times paths, at once
_AGEING_WORK = 300_000_000  # the same in all, to find systems that agree with the history
_MISSION_WORK = 400_000_000
_FIRST_MISSIONS = 64
_SURE = 4.5  # standard errors between a state's simulated success and the target
_REDRAWS = 8


def _width(hierarchy: Hierarchy) -> int:
    return len(hierarchy.rows) + len(hierarchy.layout.blocks)


def aged(
    hierarchy: Hierarchy, history: Sequence[Evidence], age: float, paths: int, random: np.random.Generator
) -> Codes:
    """The units' states in systems that gave the history's readings: so many, or as many as there was work for."""
    found, count, work, size = [], 0, 0, max(1, min(paths, _CELLS // _width(hierarchy)))
    while count < paths and (work < _AGEING_WORK or not history):
        systems = UnmaintainedPaths(hierarchy.layout, size, random)
        for evidence in history:
            systems.run_until(evidence.time)
            if systems.states.size:
                chances = evidence.likelihood[hierarchy.codes([evidence.node], systems.states)[evidence.node]]
                systems.keep(random.random(len(chances)) * evidence.likelihood.max() < chances)
        systems.run_until(age)
        found.append(systems.states)
        count, work = count + systems.states.shape[1], work + size * _width(hierarchy)
        size = max(1, min(2 * size, _CELLS // _width(hierarchy)))
    return np.hstack(found)[:, :paths]


def _flown(
    hierarchy: Hierarchy, states: Codes, missions: int, age: float, mission: Mission, random: np.random.Generator
) -> Array:
    """The number of successes in so many missions from each of the joint states."""
    successes, step = np.zeros(states.shape[1]), max(1, _CELLS // _width(hierarchy))
    for start in range(0, states.shape[1] * missions, step):
        origin = np.arange(start, min(start + step, states.shape[1] * missions)) // missions
        systems = UnmaintainedPaths(
            hierarchy.layout, len(origin), random, age, np.take(states, origin, axis=1).astype(np.int16)
        )
        systems.run_until(age + mission.duration)
        done = meets(systems.performance(), mission.demand)
        successes += np.bincount(origin, done, len(successes))
    return successes


def _margins(
    hierarchy: Hierarchy,
    states: Codes,
    weights: Array,
    age: float,
    mission: Mission,
    random: np.random.Generator,
    context: Context,
) -> Array:
    """By how many standard errors each state's success exceeds the target. Common, doubtful states fly the most."""
    if mission.target == 0:
        return np.full(len(weights), np.inf)
    missions = np.full(len(weights), float(_FIRST_MISSIONS))
    successes = _flown(hierarchy, states, _FIRST_MISSIONS, age, mission, random)
    left = _MISSION_WORK // _width(hierarchy) - missions.sum()
    while True:
        spread = np.sqrt(missions * mission.target * (1 - mission.target)) + 1e-9
        margins = (successes - missions * mission.target) / spread
        if mission.target == 1:  # no number of successes proves it, so those without a failure fly on
            margins = np.where(successes < missions, -np.inf, np.log10(missions) - 1)
        need = np.where(abs(margins) < _SURE, weights * np.exp(-(np.minimum(abs(margins), 9) ** 2) / 4) / missions, 0)
        if left <= 0 or not need.any() or context.stop():
            return floats(margins)
        chosen = np.argsort(-need, kind="stable")[: int((need > 0).sum())]
        chosen = chosen[: max(1, int(np.searchsorted(missions[chosen].cumsum(), left / 4 + 100_000)))]
        for count in np.unique(missions[chosen]).tolist():
            some = chosen[missions[chosen] == count]
            successes[some] += _flown(hierarchy, states[:, some], int(count), age, mission, random)
        left -= missions[chosen].sum()
        missions[chosen] *= 2


def _pairs(readings: Codes) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each system whose readings occur again, and the next one with those readings, going round in a circle."""
    groups = distinct_rows(readings.T)[1]
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    following = np.arange(1, len(order) + 1)
    following[np.r_[starts[1:], len(order)] - 1] = starts
    paired = following != np.arange(len(order))
    return order[paired], order[following[paired]]


def rehearse(assessor: "Assessor", plan: Mapping[str, Any], context: Context) -> Outcome:
    """The verdict on a system is the truth about another that read the same. Confidence is how often that is right."""
    hierarchy, kind, random = assessor.hierarchy, assessor.kind, np.random.default_rng(context.seed)
    states = aged(
        hierarchy, assessor.history, kind.age, context.paths or (_PATHS if assessor.is_small else _PATHS // 10), random
    )
    if (paths := int(states.shape[1])) < min(context.paths or 100, 100):
        raise InputError(
            Fault("the history is too unlikely to simulate: too few systems gave its readings", ("history",))
        )
    looks = assessor.looks(plan)
    codes = hierarchy.codes([node for node, _ in looks], states)
    readings = [hierarchy.draw_readings(look, codes[look[0]], random) for look in looks]
    one, other = _pairs(np.array(readings or [np.zeros(paths, np.int16)]))
    distinct, which = distinct_rows(states.T)
    margins = _margins(hierarchy, distinct.T, floats(np.bincount(which)), kind.age, kind.mission, random, context)

    def right(margins: Array) -> float:
        fit = (margins >= 0)[which]
        return float((fit[one] == fit[other]).sum() + 0.75 * (paths - len(one))) / paths

    value = right(margins)
    # Each system is in two pairs, which at most doubles the variance. Fitness is in doubt by what other missions
    # might have shown. Readings that occurred once leave a confidence anywhere from a half to 1.
    chance = max(math.sqrt(2 * value * (1 - value) / paths), 1 / paths)
    shifts = [right(margins + random.standard_normal(len(margins))) - value for _ in range(_REDRAWS)]
    doubt = math.sqrt(float(np.mean(np.square(shifts)))) + 0.25 * (paths - len(one)) / paths
    warnings = (
        f"The check is blunt, by {doubt:.2g}: some states lie too near the mission's target to tell by simulation, "
        "or many readings occurred only once.",
    )
    cost = math.fsum(kind.sites[site].get(plan[site], 0.0) for site, nodes in assessor.nodes.items() for _ in nodes)
    return Outcome(
        metrics={"confidence": value, "cost": cost},
        errors={"confidence": math.hypot(chance, doubt)},
        method="simulation",
        warnings=warnings if doubt > 0.005 else (),
    )

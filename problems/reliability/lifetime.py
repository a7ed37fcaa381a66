"""The mean time until a system's performance first falls short of the demand."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from wearwise.problems.common.joint_chain import is_small_chain, joint_rates
from wearwise.problems.common.quadrature import lobatto
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.chain import cluster_chain
from wearwise.problems.reliability.standby.clusters import whole_system
from wearwise.problems.reliability.standby.laws import standby_laws
from wearwise.problems.reliability.variables import chances_of, is_approximate
from wearwise.structures.ages import starting_chances
from wearwise.structures.diagrams.gates import ceiling_for
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets

TOLERANCE = 1e-8
QUADRATURE_TOLERANCE = 1e-6
"""The least that is claimed where the law of a standby group comes from a quadrature."""
MOST_JOINT_STATES = 1024
_REACHES = (80, 700)  # the natural logarithms of the longest times that are looked at, at first and at most
_NEGLIGIBLE = 1e-13
_CELLS = 20_000_000  # numbers held while the reliability is found at many times


def obstacle(layout: Layout) -> str | None:
    """Why there is no mean time to failure, as far as the models alone show."""
    models = [layout.units[copies[0]] for copies in layout.copies.values() if copies]
    if models and not any(model.depends_on_time for model in models):
        return "fixed components do not age"
    if any(hasattr(model, "as_fixed") for model in models):
        return "an expression of the time gives the chance of being down, and not of a first failure"
    if layout.standby:  # it is simulated where no exact method applies
        return None
    if all(model.only_worsens for model in models) or is_small_chain(layout, MOST_JOINT_STATES):
        return None
    return f"with repairs it needs constant rates throughout, and at most {MOST_JOINT_STATES:,} joint states"


def standby_obstacle(layout: Layout, requirement: Requirement) -> str | None:
    """Why standby leaves the mean time to failure to a simulation, or None if it does not."""
    if not layout.standby or obstacle(layout):
        return None
    if reason := standby_laws(layout).obstacle:
        return reason
    if _never_recovers(layout, requirement.structure(layout), requirement.demand) or _system_chain(layout):
        return None
    return (
        "a switch-over or a repair may bring the system back after a failure, and mttf then needs constant rates "
        f"throughout and at most {MOST_JOINT_STATES:,} joint states"
    )


def _never_recovers(layout: Layout, structure: ModularStructure, demand: float | None) -> bool:
    """Whether a system that meets the demand at a time is known to have met it all along."""
    if not (structure.monotone and all(model.only_worsens for model in layout.units.values())):
        return False
    return all(law.cluster.only_worsens(ceiling_for(layout, demand)) for law in standby_laws(layout).laws)


class _SystemChain(NamedTuple):
    """The rates between the joint states, a row of performances for each unit, and the states' chances at time 0."""

    rates: Array
    levels: Array
    start: Array


@lru_cache(maxsize=2)
def _system_chain(layout: Layout) -> _SystemChain | None:
    """All the units as one Markov chain, if that is small."""
    if layout.standby:
        joint = cluster_chain(whole_system(layout), MOST_JOINT_STATES)
        return _SystemChain(joint.chain.moves, joint.performances.T, joint.start) if joint else None
    if not is_small_chain(layout, MOST_JOINT_STATES):
        return None
    start = floats([1])
    for model in layout.units.values():
        start = floats(np.kron(start, starting_chances(model)))
    return _SystemChain(*joint_rates(layout), start)


def mean_time_to_failure(
    layout: Layout, structure: ModularStructure, demand: float | None, beyond: float = 0.0, rough: bool = False
) -> float | None:
    """The mean life, or with `beyond` the part of that mean which is lived after that time.

    None if the system may last for ever, or if it can recover and is no small Markov chain.
    """
    if obstacle(layout):
        return None
    if not _never_recovers(layout, structure, demand):
        chain = _system_chain(layout)
        return _first_passage(layout, chain, demand, beyond) if chain else None
    enough = np.flatnonzero(meets(structure.levels[layout.top], demand)).tolist()

    def reliability(time: float | Array) -> Array:
        distribution = structure.distribution(chances_of(layout, beyond + time, rough))
        return floats(sum((distribution[level] for level in enough), np.zeros(np.shape(time))))

    def in_parts(times: Array) -> Array:
        """The reliability, a few times at once, so that the diagrams fit in the memory."""
        parts = math.ceil(len(times) * (min(structure.size, 100_000) + 3 * len(layout.units)) / _CELLS)
        return np.concatenate([reliability(part) for part in np.array_split(times, min(max(parts, 1), len(times)))])

    tolerance = QUADRATURE_TOLERANCE if is_approximate(layout) else TOLERANCE
    return None if reliability(math.inf) > 0 else _area(in_parts, tolerance)


def _area(falling: Callable[[Array], Array], tolerance: float) -> float | None:
    """The integral over all time of a function that falls from at most 1. None if its tail is out of reach."""
    for reach in _REACHES:
        marks = np.arange(-reach, reach + 1, 2.0)
        with np.errstate(over="ignore"):
            heights = falling(np.exp(marks))
        rectangles = heights * np.exp(marks)  # each lies under the curve
        negligible = _NEGLIGIBLE * rectangles.max()
        if max(math.exp(-reach), rectangles[-1]) <= negligible:
            break
    if not rectangles.any():
        return 0.0
    if rectangles[-1] > negligible:
        return None
    # Panels are needed only from where the curve leaves its first height to where its tail no longer counts.
    end = int(np.flatnonzero(rectangles > negligible)[-1]) + 1
    flat = (heights[0] - heights[: end + 1]) * np.exp(marks[: end + 1]) <= negligible
    start = int(np.append(flat[:end], False).argmin()) - 1
    return _add_panels(falling, marks[start:end], 2.0, float(rectangles[start]), tolerance)


def _add_panels(falling: Callable[[Array], Array], lows: Array, width: float, area: float, tolerance: float) -> float:
    """`area` and the integral over panels in the logarithm of time, which are halved until the halves agree.

    The rule has a node at each end of a panel, so no drop of the curve can hide, however sharp. SciPy's adaptive
    rules have none there, and miss a drop that lies between a panel's end and its first node.
    """
    points, weights = lobatto(9)

    def panels(lows: Array, width: float) -> Array:
        times = np.exp(lows[:, None] + width * points)
        return floats((falling(times.ravel()).reshape(times.shape) * times) @ weights * width)

    rough = panels(lows, width)
    while len(lows):
        width /= 2
        halves = np.column_stack([lows, lows + width])
        fine = panels(halves.ravel(), width).reshape(-1, 2)
        allowed = tolerance / 1000 * (area + fine.sum())
        unsettled = (abs(fine.sum(axis=1) - rough) > allowed) & (width > 1e-12)
        area += float(fine[~unsettled].sum())
        lows = halves[unsettled].ravel()
        rough = fine[unsettled].ravel()
    return area


def _first_passage(layout: Layout, chain: _SystemChain, demand: float | None, beyond: float) -> float | None:
    """The mean time that the joint chain spends after the time `beyond` and before it first fails."""
    working = meets(layout.performances(chain.levels)[layout.top], demand)
    reached = working & (chain.start > 0)
    if not reached.any():
        return 0.0
    while (more := working & ~reached & chain.rates[reached].any(axis=0)).any():
        reached |= more
    failing = chain.rates[reached][:, ~working].sum(axis=1)
    rates = chain.rates[reached][:, reached]
    chances = chain.start[reached]
    if beyond:
        generator = rates - np.diag(rates.sum(axis=1) + failing)
        chances = np.maximum(chances @ linalg.expm(generator * beyond), 0)
    # A further first state takes no time, and leads to where the chain is when the counting starts.
    waiting = np.append(0.0, np.ones(len(rates)))
    rates = np.pad(np.vstack([chances, rates]), ((0, 0), (1, 0)))
    failing = np.append(max(0.0, 1 - chances.sum()), failing)
    return _time_to_absorption(rates, failing, waiting)


def _time_to_absorption(rates: Array, failing: Array, waiting: Array) -> float | None:
    """The mean time from the first state to failure, by removing the other working states one by one.

    This is state reduction (Grassmann, Taksar and Heyman 1985). Nothing is subtracted, unlike in a linear solver, so
    rare failures beside fast repairs stay exact.
    """
    for state in reversed(range(1, len(rates))):
        leaving = rates[state, :state].sum() + failing[state]
        if leaving <= 1e-300:
            return None
        entering = rates[:state, state] / leaving
        rates[:state, :state] += np.outer(entering, rates[state, :state])
        failing[:state] += entering * failing[state]
        waiting[:state] += entering * waiting[state]
    return float(waiting[0] / failing[0]) if failing[0] > 1e-300 else None

"""The reliability kind's metrics by simulation: for `verify`, and where standby has no exact law."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, cast

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import FIXED_CAUSES, STANDBY
from wearwise.problems.common.unmaintained import UNMAINTAINED_SYSTEM, TooManyJumps, can_follow
from wearwise.problems.reliability import lifetime
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.chain import cluster_chain
from wearwise.problems.reliability.standby.clusters import Cluster, clusters
from wearwise.problems.reliability.standby.paths import StandbyPaths
from wearwise.spec.errors import InputError, listed
from wearwise.structures import Component
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.models.chain import Chain
from wearwise.structures.rules.base import meets

SUPPORTS = UNMAINTAINED_SYSTEM | FIXED_CAUSES | STANDBY | {"time", "demand"}
_CELLS = 4_000_000  # units and blocks times paths, in one batch
_WORK = 200_000_000  # the same over all batches, unless the user names the paths
_UNASKED_WORK = _WORK // 8  # for an mttf that no objective or constraint needs
_FIRST_BATCH = 500  # small, because a path may have thousands of events
_LEAST_PATHS = 100_000
_SEARCH_PATHS = 20_000
_MOST_PATHS_ALONE = 10_000_000  # for the state at a time, where too few fail for the precision
_MOST_PATHS_AMONG_OTHERS = 1_000_000  # the same, for one of a front or of several finalists
_LEAST_LIVES = 100
_FAILURES = 2500  # seen, they give a probability to 2 %
_LIVES = 250_000
_STEP_CELLS = 20_000  # what one step costs however few paths are left


def obstacle(layout: Layout, requirement: Requirement) -> str | None:
    """Why the system cannot be simulated, or None if it can."""
    drawn = {unit for unit, model in layout.units.items() if _is_drawn(model) and unit not in layout.standby_of}
    followed = {name: layout.units[copies[0]] for name, copies in layout.copies.items() if not drawn.issuperset(copies)}
    if odd := [name for name, model in followed.items() if not can_follow(model)]:
        return f"it needs Markov, lifetime or fixed components, unlike {listed(odd)}"
    if requirement.time == "steady" and layout.standby and None in map(_cluster_settling_time, clusters(layout)):
        return (
            "nothing tells when a standby group with repairs has settled, unless it is a small Markov chain; "
            "give a time, or use the kind 'maintenance'"
        )
    return None


def _is_drawn(model: Component) -> bool:
    """Whether a model offers its state at one time as a fixed component, in place of a way to follow it there."""
    return hasattr(model, "as_fixed")


def _at_one_time(layout: Layout, time: float) -> Layout:
    """The layout in which each such model is that fixed component."""
    fixed = {unit: cast(Any, model).as_fixed(time) for unit, model in layout.units.items() if _is_drawn(model)}
    return attrs.evolve(layout, units={**layout.units, **fixed}) if fixed else layout


def evaluate(layout: Layout, requirement: Requirement, context: Context) -> Outcome:
    """The metrics that the search wants, from few paths; or all of them for a design that is reported."""
    if not (context.final or context.paths):
        context = attrs.evolve(context, paths=_SEARCH_PATHS)
    mttf = (context.final or "mttf" in context.wanted) and not lifetime.obstacle(layout)
    is_asked = "mttf" in context.wanted or requirement.age(layout) is None
    most_paths = _MOST_PATHS_ALONE if context.alone else _MOST_PATHS_AMONG_OTHERS
    outcome = simulate(layout, requirement, mttf, context, _WORK if is_asked else _UNASKED_WORK, most_paths)
    if not outcome.metrics:
        raise InputError(" ".join(outcome.warnings))
    return attrs.evolve(outcome, status="converged", provisional=not context.final)


def simulate(
    layout: Layout, requirement: Requirement, mttf: bool, context: Context, budget: int = _WORK, most_paths: int = _WORK
) -> Outcome:
    """The metrics at the time, if there is one, and the mean time to failure, if it is asked for, within a budget."""
    random = np.random.default_rng(context.seed)
    time = requirement.age(layout)
    parts = []
    if time is not None:
        try:
            parts.append(_at_a_time(_at_one_time(layout, time), time, requirement.demand, random, context, most_paths))
        except TooManyJumps as error:
            parts.append(Outcome(metrics={}, warnings=(f"The state at the time was not simulated: {error}.",)))
    if mttf:
        parts.append(_mean_life(layout, requirement, random, context, budget))
    return Outcome(
        metrics={name: value for part in parts for name, value in part.metrics.items()},
        errors={name: error for part in parts for name, error in part.errors.items()},
        limits={name: limit for part in parts for name, limit in part.limits.items()},
        method="simulation",
        warnings=tuple(warning for part in parts for warning in part.warnings),
    )


def _at_a_time(
    layout: Layout, time: float, demand: float | None, random: np.random.Generator, context: Context, most_paths: int
) -> Outcome:
    """The reliability and the mean performance at a time."""
    width = len(layout.units) + len(layout.blocks)
    paths = failures = events = 0
    total = squares = 0.0  # of the performances
    for size in _batches(context.paths or min(max(_WORK // width, 1000), most_paths), width):
        systems = StandbyPaths(layout, size, random)
        performance = _performance_at(systems, time)
        paths += size
        events += systems.events
        failures += int((~meets(performance, demand)).sum())
        total += float(performance.sum())
        squares += float(performance @ performance)
        precise = paths >= _LEAST_PATHS and min(failures, paths - failures) >= _FAILURES
        if context.stop() or (not context.paths and (precise or events > _WORK / 2)):
            break
    share = failures / paths
    mean = total / paths
    # With no event seen the spread is 0, which would be a claim of certainty. One event's worth stands in.
    error = max(math.sqrt(share * (1 - share) / paths), 1 / paths)
    largest_event = max(mean, _best_performance(layout)) or 1.0
    spread = max(math.sqrt(max(0.0, squares / paths - mean**2) / paths), largest_event / paths)
    limits, warnings = {}, []
    if not 0 < failures < paths:
        limits["reliability" if failures else "unreliability"] = -math.log(0.05) / paths
    elif failures < _FAILURES and share < 0.5 and not context.paths:
        warnings.append(f"Only {failures:,} of {paths:,} paths failed; more --paths would sharpen the figure.")
    return Outcome(
        metrics={"reliability": 1 - share, "unreliability": share, "expected_performance": mean},
        errors={"reliability": error, "unreliability": error, "expected_performance": spread},
        limits=limits,
        warnings=tuple(warnings),
    )


def _best_performance(layout: Layout) -> float:
    """The system's performance with every unit in its best state."""
    levels = floats([max(model.levels.values()) for model in layout.units.values()])
    return float(layout.performances(levels[:, None])[layout.top][0])


def unasked_mean_life(layout: Layout, requirement: Requirement, context: Context) -> Outcome:
    """The mean time to failure where no objective or constraint needs it, and so with less work."""
    return _mean_life(layout, requirement, np.random.default_rng(context.seed), context, _UNASKED_WORK)


def _mean_life(
    layout: Layout, requirement: Requirement, random: np.random.Generator, context: Context, budget: int
) -> Outcome:
    """The mean time to failure, with an error that allows for lives longer than all those drawn."""
    lives = _lives(layout, requirement.demand, random, context, budget)
    if len(lives) < _LEAST_LIVES:
        warning = "mttf was not simulated: too few systems could be followed until they failed."
        return Outcome(metrics={}, warnings=(warning,))
    unseen = _unseen_part(layout, requirement, lives) if np.isfinite(lives).all() else None
    if unseen is None:
        warning = "mttf is left out: some lives are so long that their mean may be infinite, or have no error to state."
        return Outcome(metrics={}, warnings=(warning,))
    longest = float(lives.max())
    scatter = longest * float((lives / (longest or 1.0)).std(ddof=1)) / math.sqrt(len(lives))  # no square overflows
    warning = "Much of mttf lies in rare lives, longer than all that were drawn. Its error allows for that."
    return Outcome(
        metrics={"mttf": float(lives.mean())},
        errors={"mttf": math.hypot(scatter, unseen)},
        warnings=(warning,) if unseen > max(scatter, 0.01 * lives.mean()) else (),
    )


def _unseen_part(layout: Layout, requirement: Requirement, lives: Array) -> float | None:
    """The part of the mean that lies beyond the longest of the lives; None if it may be infinite.

    No sample shows it, so the exact method says. That has no part in the estimate itself. Where there is no exact
    method, the part is taken as none, provided that the lives' tail is light.
    """
    with suppress(TooLarge):
        if not lifetime.standby_obstacle(layout, requirement):
            mean = partial(lifetime.mean_time_to_failure, layout, requirement.structure(layout), requirement.demand)
            if unseen := mean(beyond=float(lives.max())):
                return unseen
            return None if unseen is None and mean() is None else 0.0
    return None if _has_heavy_tail(lives) else 0.0


def _has_heavy_tail(lives: Array) -> bool:
    """Whether the longest lives fall off as a power below 2, which has no variance. The estimator is Hill's (1975)."""
    positive = np.sort(lives[lives > 0])
    longest = positive[-math.isqrt(len(positive)) - 1 :]
    return len(longest) > 1 and float(np.log(longest[1:] / longest[0]).mean()) > 1 / 2


def _batches(paths: int, width: int) -> Iterator[int]:
    """The sizes of the batches, which double until they fill the memory that one may take."""
    size = _FIRST_BATCH
    while paths > 0:
        size = min(size, paths, max(1, _CELLS // width))
        yield size
        paths -= size
        size *= 2


def _performance_at(systems: StandbyPaths, time: float) -> Array:
    if math.isinf(time):
        _run_to_steady_state(systems)
    else:
        systems.run_until(time)
    return systems.performance()


def _settling_time(chain: Chain) -> float:
    """Many times the chain's slowest time scale. Each closed class of states has an eigenvalue 0, which is none."""
    moves = chain.moves > 0
    classes, class_of = connected_components(moves, connection="strong")
    starts, ends = np.nonzero(moves)
    open_classes = set(class_of[starts[class_of[starts] != class_of[ends]]])
    decays = np.sort(abs(np.linalg.eigvals(chain.generator).real))
    slowest = float(decays[classes - len(open_classes) :].min(initial=math.inf))
    return (20 + 2 * len(decays)) / max(slowest, 1e-300)


def _cluster_settling_time(cluster: Cluster) -> float | None:
    """How long to follow a standby cluster: to its last event if it has no repairs. None if nothing tells."""
    if all(model.only_worsens for model in cluster.models) and not any(map(_has_circle, cluster.models)):
        return math.inf
    joint = cluster_chain(cluster)
    return _settling_time(joint.chain) if joint else None


def _has_circle(model: Component) -> bool:
    """Whether the model is a chain that can come back to a state."""
    chain = model.as_chain()
    return chain is not None and connected_components(chain.moves > 0, connection="strong")[0] < len(chain.states)


def _run_to_steady_state(systems: StandbyPaths) -> None:
    """Let all that only fails do so at once, and run on until every chain has forgotten its start.

    In a standby cluster the order of the failures matters, so it runs first, and then stays as it is.
    """
    for cluster in systems.clusters:
        systems.run_cluster_until(cluster, _cluster_settling_time(cluster) or 0.0)
        systems.due[systems.rows_of(cluster)] = np.inf
    models = systems.layout.units.values()
    only_fails = np.ones(len(systems.due), bool)
    only_fails[: len(models)] = [model.as_chain() is None or bool(model.constant_rate) for model in models]
    systems.due[only_fails[:, None] & np.isfinite(systems.due)] = 0
    chains = {chain for model in models if (chain := model.as_chain())}
    systems.run_until(max(map(_settling_time, chains), default=0.0))


def _lives(layout: Layout, demand: float | None, random: np.random.Generator, context: Context, budget: int) -> Array:
    """Times to the first failure, from whole batches only: an unfinished one would lack its longest lives.

    They end with infinite ones if a system is seen to last for ever.
    """
    width = len(layout.units) + len(layout.blocks)
    lives = [np.zeros(0)]
    work = 0
    for size in _batches(context.paths or _LIVES, width):
        systems = StandbyPaths(layout, size, random)
        times = np.zeros(size)
        ended = []
        while True:
            working = meets(systems.performance(), demand)
            ended.append(times[~working])
            if not working.any():
                break
            systems.keep(working)
            times = systems.step()
            work += max(width * len(times), _STEP_CELLS)
            if np.isinf(times).any():
                return np.concatenate([*lives, np.full(size, np.inf)])
            if work > 2 * budget or context.stop():
                return np.concatenate(lives)
        lives += ended
        if work > budget / 2:
            break
    return np.concatenate(lives)

"""The reliability kind's metrics by simulation, for `verify`."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.unmaintained import UNMAINTAINED_SYSTEM, TooManyJumps, UnmaintainedPaths
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.lifetime import mean_time_to_failure
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.models.chain import Chain
from wearwise.structures.rules.base import meets

SUPPORTS = UNMAINTAINED_SYSTEM | {"time", "demand"}
_CELLS = 4_000_000  # units and blocks times paths, in one batch
_WORK = 200_000_000  # the same over all batches, unless the user names the paths
_FIRST_BATCH = 500  # small, because a path may have thousands of events
_LEAST_PATHS = 100_000
_LEAST_LIVES = 100
_FAILURES = 2500  # seen, they give a probability to 2 %
_LIVES = 250_000
_STEP_CELLS = 20_000  # what one step costs however few paths are left


def simulate(layout: Layout, requirement: Requirement, mttf: bool, context: Context) -> Outcome:
    """The metrics at the time, if there is one, and the mean time to failure, if it is asked for."""
    random = np.random.default_rng(context.seed)
    time = requirement.age(layout)
    parts = []
    if time is not None:
        try:
            parts.append(_at_a_time(layout, time, requirement.demand, random, context))
        except TooManyJumps as error:
            parts.append(Outcome(metrics={}, warnings=(f"The state at the time was not simulated: {error}.",)))
    if mttf:
        parts.append(_mean_life(layout, requirement, random, context))
    return Outcome(
        metrics={name: value for part in parts for name, value in part.metrics.items()},
        errors={name: error for part in parts for name, error in part.errors.items()},
        limits={name: limit for part in parts for name, limit in part.limits.items()},
        method="simulation",
        warnings=tuple(warning for part in parts for warning in part.warnings),
    )


def _at_a_time(
    layout: Layout, time: float, demand: float | None, random: np.random.Generator, context: Context
) -> Outcome:
    """The reliability and the mean performance at a time."""
    width = len(layout.units) + len(layout.blocks)
    paths = failures = events = 0
    total = squares = 0.0  # of the performances
    for size in _batches(context.paths or max(_WORK // width, 1000), width):
        systems = UnmaintainedPaths(layout, size, random)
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
        warnings.append(f"Only {failures:,} of {paths:,} paths failed; more --paths would sharpen the check.")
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


def _mean_life(layout: Layout, requirement: Requirement, random: np.random.Generator, context: Context) -> Outcome:
    """The mean time to failure, with an error that allows for lives longer than all those drawn.

    No sample shows how much of the mean those hold, so the exact method says. It has no part in the estimate itself.
    """
    lives = _lives(layout, requirement.demand, random, context)
    if len(lives) < _LEAST_LIVES:
        warning = "mttf was not checked: too few systems could be simulated until they failed."
        return Outcome(metrics={}, warnings=(warning,))
    longest = float(lives.max())
    scatter = longest * float((lives / (longest or 1.0)).std(ddof=1)) / math.sqrt(len(lives))  # no square overflows
    unseen = mean_time_to_failure(layout, requirement.structure(layout), requirement.demand, beyond=longest) or 0.0
    warning = "Much of mttf lies in rare lives, longer than all that were drawn. Its error allows for that."
    return Outcome(
        metrics={"mttf": float(lives.mean())},
        errors={"mttf": math.hypot(scatter, unseen)},
        warnings=(warning,) if unseen > max(scatter, 0.01 * lives.mean()) else (),
    )


def _batches(paths: int, width: int) -> Iterator[int]:
    """The sizes of the batches, which double until they fill the memory that one may take."""
    size = _FIRST_BATCH
    while paths > 0:
        size = min(size, paths, max(1, _CELLS // width))
        yield size
        paths -= size
        size *= 2


def _performance_at(systems: UnmaintainedPaths, time: float) -> Array:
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


def _run_to_steady_state(systems: UnmaintainedPaths) -> None:
    """Let all that only fails do so at once, and run on until every chain has forgotten its start."""
    models = systems.layout.units.values()
    only_fails = np.ones(len(systems.due), bool)
    only_fails[: len(models)] = [model.as_chain() is None or bool(model.constant_rate) for model in models]
    systems.due[only_fails[:, None] & np.isfinite(systems.due)] = 0
    chains = {chain for model in models if (chain := model.as_chain())}
    systems.run_until(max(map(_settling_time, chains), default=0.0))


def _lives(layout: Layout, demand: float | None, random: np.random.Generator, context: Context) -> Array:
    """Times to the first failure, from whole batches only: an unfinished one would lack its longest lives."""
    width = len(layout.units) + len(layout.blocks)
    lives = [np.zeros(0)]
    work = 0
    for size in _batches(context.paths or _LIVES, width):
        systems = UnmaintainedPaths(layout, size, random)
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
            if work > 2 * _WORK or context.stop() or np.isinf(times).any():
                return np.concatenate(lives)
        lives += ended
        if work > _WORK / 2:
            break
    return np.concatenate(lives)

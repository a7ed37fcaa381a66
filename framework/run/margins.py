"""How far the truth may lie from a simulated figure, and what that means for a constraint."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design
from wearwise.run.scoring import View
from wearwise.spec.errors import InputError
from wearwise.study.goals import Inequality
from wearwise.study.job import Job

Formula = Callable[[Mapping[str, Any]], float]
_FEW_EVENTS = 0.2  # the relative error of a count of 25


def _ends(outcome: Outcome, name: str, errors: float) -> tuple[float, float]:
    """The lowest and the highest true value of a metric, at so many standard errors.

    A figure with the relative error r behaves as a count of 1 / r² events, and a small count says little about how
    large the truth may be. So the upper end is that of the score interval for a Poisson count (Wilson, 1927).
    """
    value, reach = outcome.metrics[name], errors * outcome.errors.get(name, 0.0)
    if value <= 0 and name not in outcome.limits:
        return value - reach, value + reach
    half = min(reach / value, errors) / 2 if value else 0.0
    highest = value + reach * (half + math.hypot(1, half))
    return max(0.0, value - reach), max(highest, outcome.limits.get(name, 0.0))


def _simulated(job: Job, scope: Mapping[str, Any], outcome: Outcome) -> Iterator[tuple[str, list[str]]]:
    """Each simulated metric that a goal uses, with the names that it has in the scope."""
    for name in dict.fromkeys([*outcome.errors, *outcome.limits]):
        if name in job.wanted and name in outcome.metrics:
            yield name, [key for key in (name, f"metrics.{name}") if key in scope and key not in job.own_names]


def doubt(formula: Formula, job: Job, scope: Mapping[str, Any], outcome: Outcome, errors: float) -> tuple[float, float]:
    """By how much a formula may truly be lower, and higher, if its metrics all err the same way."""
    value = formula(scope)
    lower = higher = 0.0
    for name, keys in _simulated(job, scope, outcome):
        shifts = [0.0]
        for end in _ends(outcome, name, errors):
            try:
                shifts.append(formula({**scope, **dict.fromkeys(keys, end)}) - value)
            except InputError:  # the formula ends within the interval
                shifts += [-abs(value), abs(value)]
        lower -= min(shifts)
        higher += max(shifts)
    return lower, higher


def limits_that_break(
    inequality: Inequality, job: Job, scope: Mapping[str, Any], outcome: Outcome, scale: float
) -> Iterator[tuple[str, float]]:
    """Each metric, with its 95 % upper limit, that would break the inequality if it truly were at that limit."""
    metrics = job.kind.metrics if job.kind else {}
    complements = {name: metric.complement for name, metric in metrics.items() if metric.complement}
    complements |= {complement: name for name, complement in complements.items()}
    for name, limit in outcome.limits.items():
        moved = {name: limit}
        if name in complements:
            moved[complements[name]] = 1 - limit
        at_limit = {key: value for key, value in moved.items() if key not in job.own_names}
        at_limit |= {f"metrics.{key}": value for key, value in moved.items()}
        try:
            breaks = inequality.excess({**scope, **at_limit}, scale) > 0
        except InputError:  # the formula ends before the limit
            breaks = True
        if breaks:
            yield name, limit


def rests_on_few_events(names: frozenset[str], outcome: Outcome) -> bool:
    """Whether one of these metrics comes from so few events that its margin is much wider than its error."""
    used = {name.removeprefix("metrics.") for name in names} & outcome.metrics.keys()
    return any(
        name in outcome.limits or 0 < _FEW_EVENTS * outcome.metrics[name] < outcome.errors.get(name, 0.0)
        for name in used
    )


def excess_ranges(view: View, design: Design, outcomes: Sequence[Outcome], errors: float) -> list[tuple[float, float]]:
    """The lowest and the highest true excess on each constraint that needs an evaluation, in its worst scenario."""
    job = view.job
    scopes = view.scopes(design, outcomes)
    ranges = []
    for inequality in job.costly:
        ends = []
        for index, scope, outcome in zip(view.scenarios, scopes, outcomes, strict=True):
            scale = job.scales[index][inequality]
            excess = inequality.excess(scope, scale)
            lower, higher = doubt(inequality.gap, job, scope, outcome, errors)
            ends.append((excess - lower / scale, excess + higher / scale))
        ranges.append((max(low for low, _ in ends), max(high for _, high in ends)))
    return ranges

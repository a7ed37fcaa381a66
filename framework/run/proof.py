"""What a run has proved: its status, and bounds on the objective."""

import math
from collections.abc import Sequence

from wearwise.contracts.kind import Outcome, Status
from wearwise.contracts.search import Design, Trial
from wearwise.run.archive import Archive
from wearwise.run.requests import all_exact
from wearwise.run.scoring import View
from wearwise.run.searching import SearchRun
from wearwise.run.solutions import metric_of
from wearwise.study.result import Bounds


def _latest(view: View, archive: Archive, design: Design) -> list[Outcome]:
    """A design's outcomes: those that are reported where it has them, and else the search's."""
    pairs = zip(view.requests(design, "report"), view.requests(design, "search"), strict=True)
    answers = (archive.answers.get(report) or archive.answers.get(search) for report, search in pairs)
    return [answer for answer in answers if isinstance(answer, Outcome)]


def _span(view: View, archive: Archive, trial: Trial) -> tuple[float, float]:
    """Proved bounds on a design's only objective, as minimised."""
    (objective,), outcomes = view.objectives, _latest(view, archive, trial.design)
    if not any(outcome.bounds for outcome in outcomes):
        return (trial.objectives[0],) * 2 if all_exact(outcomes) else (-math.inf, math.inf)
    metric = metric_of(view.job, objective)
    if metric is None or objective in view.optima or not all(metric in outcome.bounds for outcome in outcomes):
        return -math.inf, math.inf
    lows, highs = zip(*(_as_minimised(*outcome.bounds[metric], objective.sign) for outcome in outcomes), strict=True)
    return view.combine(objective, lows), view.combine(objective, highs)


def _as_minimised(low: float | None, high: float | None, sign: float) -> tuple[float, float]:
    """A metric's bounds, of which None is open, as those of the objective."""
    low = -math.inf if low is None else low
    high = math.inf if high is None else high
    return min(sign * low, sign * high), max(sign * low, sign * high)


def status_of(searched: SearchRun) -> Status:
    """Optimal only if no design was left out and every one was evaluated exactly, or to the planner's precision."""
    outcomes = [outcome for design in searched.trials for outcome in _latest(searched.view, searched.archive, design)]
    if searched.ending == "stopped" or searched.collapse or any(outcome.status == "stopped" for outcome in outcomes):
        return "stopped"
    failures = any(trial.failure for trial in searched.trials.values())
    return "optimal" if searched.ending == "exhausted" and all_exact(outcomes) and not failures else "converged"


def bounds_of(searched: SearchRun, view: View, reported: Sequence[Trial]) -> Bounds | None:
    """Bounds on the best value of the only objective over all designs; None if the search has proved none."""
    best = reported[0]
    if len(view.objectives) != 1 or not best.feasible or any(trial.failure for trial in searched.trials.values()):
        return None
    (objective,) = view.objectives
    exhausted = searched.ending == "exhausted"
    floor = _least_bound(searched, view, best) if exhausted else searched.bound
    _, ceiling = _span(view, searched.archive, best)
    if floor == -math.inf and (not exhausted or ceiling == math.inf):
        return None
    lower, upper = sorted(view.shown(objective, value) for value in (min(floor, ceiling), ceiling))
    return Bounds(lower=lower if math.isfinite(lower) else None, upper=upper if math.isfinite(upper) else None)


def _least_bound(searched: SearchRun, view: View, best: Trial) -> float:
    """The least lower bound of the designs that may be feasible."""
    planned = searched.archive.evaluator.planner is not None  # then a constraint may only seem to be broken
    possible = [trial for trial in (best, *searched.trials.values()) if trial.feasible or planned]
    return min(_span(view, searched.archive, trial)[0] for trial in possible)

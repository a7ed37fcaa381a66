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
    spans = [
        sorted(
            (
                objective.sign * (-math.inf if low is None else low),
                objective.sign * (math.inf if high is None else high),
            )
        )
        for low, high in (outcome.bounds[metric] for outcome in outcomes)
    ]
    return view.combine(objective, [low for low, _ in spans]), view.combine(objective, [high for _, high in spans])


def status_of(hunt: SearchRun) -> Status:
    """Optimal only if no design was left out and every one was evaluated exactly, or to the planner's precision."""
    outcomes = [outcome for design in hunt.trials for outcome in _latest(hunt.view, hunt.archive, design)]
    if hunt.ending == "stopped" or hunt.collapse or any(outcome.status == "stopped" for outcome in outcomes):
        return "stopped"
    failures = any(trial.failure for trial in hunt.trials.values())
    return "optimal" if hunt.ending == "exhausted" and all_exact(outcomes) and not failures else "converged"


def bounds_of(hunt: SearchRun, view: View, reported: Sequence[Trial]) -> Bounds | None:
    if len(view.objectives) != 1 or not reported[0].feasible or any(t.failure for t in hunt.trials.values()):
        return None
    (objective,), best = view.objectives, reported[0]
    floor, ceiling = hunt.bound, _span(view, hunt.archive, best)[1]
    if hunt.ending == "exhausted":
        planned = hunt.archive.evaluator.planner is not None  # then a constraint may only seem to be broken
        floor = min(_span(view, hunt.archive, t)[0] for t in (best, *hunt.trials.values()) if t.feasible or planned)
    if floor == -math.inf and (hunt.ending != "exhausted" or ceiling == math.inf):
        return None
    lower, upper = sorted(view.shown(objective, value) for value in (min(floor, ceiling), ceiling))
    return Bounds(lower=lower if math.isfinite(lower) else None, upper=upper if math.isfinite(upper) else None)

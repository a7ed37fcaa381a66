"""The objective around the optimum: each decision is moved in turn, and the others are held."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from wearwise.contracts.display import Plot, figure
from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design
from wearwise.presentation.labels import Labels
from wearwise.presentation.text import short_cell
from wearwise.run.archive import Archive
from wearwise.run.plan import make_plan
from wearwise.run.requests import Evaluator
from wearwise.run.scoring import View
from wearwise.run.session import Session
from wearwise.spec.values import is_number
from wearwise.study.decisions import Choice, Decision
from wearwise.study.job import Job
from wearwise.study.result import Result

_MOST_CURVES = 6
_MANY_DECISIONS = 12
_MOST_BARS = 12
_OFFSETS = (0.06, 0.2, 0.5, 0.12, 0.03, 0.33, 1, 0.75, 0.015, 0.09, 0.16, 0.26, 0.41, 0.62, 0.87)
"""As shares of a decision's range, in the order in which they matter."""


class Point(NamedTuple):
    """One value of a decision, and the objective there with the other decisions at their best."""

    value: Any
    objective: float
    feasible: bool


class _Change(NamedTuple):
    """One decision at another value: in words, and by how much the objective differs."""

    text: str
    difference: float
    feasible: bool


def landscape(result: Result, labels: Labels, session: Session) -> Iterator[Plot | str]:
    """A curve for each of the first numeric decisions, and one plot of bars for all the others."""
    job = Job(result.study, session.settings.method)
    if not job.free or len(job.objectives) != 1:
        return
    points, complete = _explore(job, result, session)
    heading = labels.heading(labels.objective_names()[0])
    lowest = job.objectives[0].combined_sign > 0
    curves = _with_curves(points) if len(job.free) <= _MANY_DECISIONS else []
    for name in curves:
        log = getattr(job.free[name], "log", False)
        best = result.best.decisions[name]
        draw = partial(_draw_curve, sorted(points[name]), best, labels.heading(name), heading, lowest, log)
        yield Plot(f"If {name} were different", draw, _curve_caption(job))
    changes: list[_Change] = []
    for name, own in points.items():
        if name not in curves:
            changes += _changes(name, job.free[name], own)
    if changes:
        yield _changes_plot(changes, heading, lowest)
    if not complete:
        yield "Designs near the optimum were evaluated for a few seconds only; wearwise sweep goes further."


def _with_curves(points: Mapping[str, Sequence[Point]]) -> list[str]:
    """The first decisions that have three or more numeric points."""
    numeric = [name for name, own in points.items() if len(own) > 2 and all(is_number(point.value) for point in own)]
    return numeric[:_MOST_CURVES]


def _curve_caption(job: Job) -> str:
    sentences = []
    if len(job.free) > 1:
        sentences.append("The other decisions stay at their best values.")
    if job.noisy:
        sentences.append("Simulated on few paths, the same for each point.")
    return " ".join(sentences)


def _changes(name: str, decision: Decision, points: Sequence[Point]) -> Iterator[_Change]:
    """From the first point to every other choice, or to the nearest number on each side."""
    others = points[1:] if isinstance(decision, Choice) else _beside(points)
    for point in others:
        yield _Change(f"{name} = {short_cell(point.value)}", point.objective - points[0].objective, point.feasible)


def _changes_plot(changes: Sequence[_Change], heading: str, lowest: bool) -> Plot:
    """The best changes. Feasible ones come first, but leave room for four of the rest."""
    ranked = sorted(changes, key=lambda change: change.difference, reverse=not lowest)
    kept = [change for change in ranked if change.feasible][: _MOST_BARS - 4]
    kept += [change for change in ranked if change not in kept][: _MOST_BARS - len(kept)]
    kept.sort(key=ranked.index)
    caption = f"The best {len(kept)} of {len(ranked)} single changes." if len(kept) < len(ranked) else ""
    return Plot("If one choice were different", partial(_draw_changes, kept, heading), caption)


def _beside(points: Sequence[Point]) -> list[Point]:
    """The nearest point on each side of the first."""
    ordered = sorted(points)
    place = ordered.index(points[0])
    return [*ordered[:place][-1:], *ordered[place + 1 :][:1]]


def _neighbours(decision: Decision, best: Any) -> list[Any]:
    """The other values to try, those that matter most first."""
    if isinstance(decision, Choice):
        values = list(decision.choice)
    else:
        shares = (decision.share(best) + sign * offset for offset in _OFFSETS for sign in (-1, 1))
        values = [decision.at(min(max(share, 0), 1)) for share in shares]
        if decision.size and decision.size <= 30:
            values += map(decision.value, range(decision.size))
    return [value for value in dict.fromkeys(values) if value != best]


def _explore(job: Job, result: Result, session: Session) -> tuple[dict[str, list[Point]], bool]:
    """For each decision the optimum's point and then its neighbours', and whether there was time for them all."""
    best = {name: decision.accept(result.best.decisions[name]) for name, decision in job.free.items()}
    view = _view(job, result)
    evaluator = Evaluator(job, make_plan(job, session.settings).planner, session.settings.paths)
    with session.archive(evaluator) as archive:
        point_at = partial(_point, view, archive, session)
        centre = point_at(None, tuple(best.values()))
        if centre is None:
            return {}, not session.control.stop()
        points = {name: [centre._replace(value=value)] for name, value in best.items()}
        for name, value in _moves(job, best):
            design = tuple({**best, name: value}.values())
            if found := point_at(value, design):
                points[name].append(found)
            elif session.control.stop():
                return points, False
    return points, True


def _view(job: Job, result: Result) -> View:
    """The objective over all scenarios. A regret is measured from the optima that the result found."""
    (objective,) = job.objectives
    optima = {}
    if regrets := result.best.regrets:
        optima[objective] = [objective.sign * regrets[scenario.name or ""].optimum for scenario in job.scenarios]
    return View(job, tuple(range(len(job.scenarios))), job.objectives, optima)


def _moves(job: Job, best: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each decision with each neighbouring value. The decisions take turns, so that all get some of the time."""
    moves = ([(name, value) for value in _neighbours(job.free[name], best[name])] for name in best)
    for turn in itertools.zip_longest(*moves):
        yield from filter(None, turn)


def _point(view: View, archive: Archive, session: Session, value: Any, design: Design) -> Point | None:
    """The point of one design; None if its evaluation failed or the time cut it short."""
    requests = view.requests(design, "search")
    if not archive.fetch(requests):
        return None
    answers = [archive.answers[request] for request in requests]
    cut_short = any(isinstance(answer, Outcome) and answer.status == "stopped" for answer in answers)
    if session.control.stop() and cut_short:
        return None
    trial = view.trial(design, answers)
    objective = view.shown(view.objectives[0], trial.objectives[0])
    return Point(value, objective, trial.feasible) if math.isfinite(objective) else None


def _draw_curve(
    points: Sequence[Point], best: Any, name: str, heading: str, lowest: bool, log: bool, axes: Any
) -> None:
    from matplotlib.ticker import MaxNLocator

    values, objectives, _ = zip(*points, strict=True)
    optimum = objectives[values.index(best)]
    axes.plot(values, objectives, marker=".", linewidth=1.4)
    if broken := [point[:2] for point in points if not point.feasible]:
        axes.plot(*zip(*broken, strict=True), "x", color="C3", label="breaks a constraint")
    axes.plot(best, optimum, "o", color="C1", markersize=8, label=f"chosen: {figure(best, 4)}")
    _leave_out_far_values(objectives, optimum, lowest, axes)
    axes.set(xlabel=name, ylabel=heading, xscale="log" if log else "linear")
    if all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(color="0.92")
    axes.legend()


def _leave_out_far_values(objectives: Sequence[float], optimum: float, lowest: bool, axes: Any) -> None:
    """Narrow the vertical axis where a far value would flatten the rest of the curve."""
    gaps = sorted(abs(objective - optimum) for objective in objectives)
    reach = max(abs(optimum), 2 * gaps[len(gaps) // 2])
    if not gaps[-1] > 3 * reach > 0:
        return
    near = [objective for objective in objectives if abs(objective - optimum) <= reach]
    if lowest:
        axes.set_ylim(min(objectives) - reach / 15, max(near) + reach / 2)
    else:
        axes.set_ylim(min(near) - reach / 2, max(objectives) + reach / 15)


def _draw_changes(changes: Sequence[_Change], heading: str, axes: Any) -> None:
    styles: Mapping[bool, Mapping[str, str]] = {
        True: {"color": "C0", "label": "feasible"},
        False: {"color": "white", "edgecolor": "C3", "hatch": "///", "label": "breaks a constraint"},
    }
    for feasible, style in styles.items():
        if rows := [row for row, change in enumerate(changes) if change.feasible == feasible]:
            drawn = axes.barh(rows, [changes[row].difference for row in rows], height=0.6, **style)
            axes.bar_label(drawn, [figure(changes[row].difference, 3) for row in rows], padding=4, fontsize=9)
    axes.use_sticky_edges = False
    axes.margins(x=0.3, y=0.03)
    axes.set_yticks(range(len(changes)), [change.text[:30] for change in changes])
    axes.axvline(0, color="0.3", linewidth=1)
    axes.invert_yaxis()
    axes.set_xlabel(f"change in {heading}")
    axes.figure.legend(loc="outside lower center", ncols=2)
    axes.figure.set_figheight(1.3 + 0.26 * len(changes))

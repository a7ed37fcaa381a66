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
from wearwise.presentation.text import cell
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
    value: Any
    objective: float
    feasible: bool


def landscape(result: Result, labels: Labels, session: Session) -> Iterator[Plot | str]:
    job = Job(result.study, session.settings.method)
    if not job.free or len(job.objectives) != 1:
        return
    points, complete = _explore(job, result, session)
    heading, best = labels.heading(labels.objective_names()[0]), result.best.decisions
    lowest = job.objectives[0].sign > 0 or job.objectives[0].across == "regret"
    numeric = [name for name, own in points.items() if len(own) > 2 and all(is_number(point.value) for point in own)]
    numeric = numeric if len(job.free) <= _MANY_DECISIONS else []
    caption = "The other decisions stay at their best values." * (len(job.free) > 1)
    caption += " Simulated on few paths, the same for each point." * job.noisy
    for name in numeric[:_MOST_CURVES]:
        log = getattr(job.free[name], "log", False)
        draw = partial(_draw_curve, sorted(points[name]), best[name], labels.heading(name), heading, lowest, log)
        yield Plot(f"If {name} were different", draw, caption.strip())
    changes = [
        (
            f"{name} = {figure(p.value, 4) if isinstance(p.value, float) else cell(p.value)}",
            p.objective - own[0].objective,
            p.feasible,
        )
        for name, own in points.items()
        if name not in numeric[:_MOST_CURVES]
        for p in (own[1:] if isinstance(job.free[name], Choice) else _beside(own))
    ]
    if changes:
        changes.sort(key=lambda change: change[1] if lowest else -change[1])
        kept = [change for change in changes if change[2]][: _MOST_BARS - 4]
        kept += [change for change in changes if change not in kept][: _MOST_BARS - len(kept)]
        some = f"The best {len(kept)} of {len(changes)} single changes." if len(kept) < len(changes) else ""
        yield Plot(
            "If one choice were different", partial(_draw_changes, sorted(kept, key=changes.index), heading), some
        )
    if not complete:
        yield "Designs near the optimum were evaluated for a few seconds only; wearwise sweep goes further."


def _beside(points: Sequence[Point]) -> list[Point]:
    """The nearest point on each side of the first."""
    ordered = sorted(points)
    place = ordered.index(points[0])
    return [*ordered[:place][-1:], *ordered[place + 1 :][:1]]


def _neighbours(decision: Decision, best: Any) -> list[Any]:
    if isinstance(decision, Choice):
        values = list(decision.choice)
    else:
        shares = (decision.share(best) + sign * offset for offset in _OFFSETS for sign in (-1, 1))
        values = [decision.at(min(max(share, 0), 1)) for share in shares]
        values += [decision.value(n) for n in range(decision.size)] if decision.size and decision.size <= 30 else []
    return [value for n, value in enumerate(values) if value != best and value not in values[:n]]


def _explore(job: Job, result: Result, session: Session) -> tuple[dict[str, list[Point]], bool]:
    """For each decision the optimum's point and then its neighbours', and whether there was time for them all."""
    (objective,), best = job.objectives, {name: job.free[name].accept(result.best.decisions[name]) for name in job.free}
    optima = [objective.sign * result.best.regrets[s.name or ""].optimum for s in job.scenarios if result.best.regrets]
    view = View(job, tuple(range(len(job.scenarios))), job.objectives, {objective: optima} if optima else {})
    moves = ([(name, value) for value in _neighbours(job.free[name], best[name])] for name in best)
    evaluator = Evaluator(job, make_plan(job, session.settings).planner, session.settings.paths)
    with session.archive(evaluator) as archive:

        def point(value: Any, design: Design) -> Point | None:
            requests = view.requests(design, "search")
            if not archive.fetch(requests):
                return None
            answers = [archive.answers[request] for request in requests]
            if session.control.stop() and any(isinstance(a, Outcome) and a.status == "stopped" for a in answers):
                return None
            trial = view.trial(design, answers)
            found = view.shown(objective, trial.objectives[0])
            return Point(value, found, trial.violation == 0) if math.isfinite(found) else None

        if (centre := point(None, tuple(best.values()))) is None:
            return {}, not session.control.stop()
        points = {name: [centre._replace(value=value)] for name, value in best.items()}
        for name, value in filter(None, itertools.chain(*itertools.zip_longest(*moves))):
            if found := point(value, tuple({**best, name: value}.values())):
                points[name].append(found)
            elif session.control.stop():
                return points, False
    return points, True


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
    gaps = sorted(abs(objective - optimum) for objective in objectives)
    if gaps[-1] > 3 * (reach := max(abs(optimum), 2 * gaps[len(gaps) // 2])) > 0:  # else a far edge flattens the rest
        near = [objective for objective in objectives if abs(objective - optimum) <= reach]
        axes.set_ylim(
            (min(objectives) - reach / 15, max(near) + reach / 2)
            if lowest
            else (min(near) - reach / 2, max(objectives) + reach / 15)
        )
    axes.set(xlabel=name, ylabel=heading, xscale="log" if log else "linear")
    if all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(color="0.92")
    axes.legend()


def _draw_changes(changes: Sequence[tuple[str, float, bool]], heading: str, axes: Any) -> None:
    styles: Mapping[bool, Mapping[str, str]] = {
        True: {"color": "C0", "label": "feasible"},
        False: {"color": "white", "edgecolor": "C3", "hatch": "///", "label": "breaks a constraint"},
    }
    for feasible, style in styles.items():
        if rows := [row for row, change in enumerate(changes) if change[2] == feasible]:
            drawn = axes.barh(rows, [changes[row][1] for row in rows], height=0.6, **style)
            axes.bar_label(drawn, [figure(changes[row][1], 3) for row in rows], padding=4, fontsize=9)
    axes.use_sticky_edges = False
    axes.margins(x=0.3, y=0.03)
    axes.set_yticks(range(len(changes)), [name[:30] for name, _, _ in changes])
    axes.axvline(0, color="0.3", linewidth=1)
    axes.invert_yaxis()
    axes.set_xlabel(f"change in {heading}")
    axes.figure.legend(loc="outside lower center", ncols=2)
    axes.figure.set_figheight(1.3 + 0.26 * len(changes))

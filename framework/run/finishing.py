"""What the runner tries after any search: a way into the constraints, and the cheap sides of the kind's jumps."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from wearwise.contracts.search import Design, Task, Trial
from wearwise.run.fronts import non_dominated, thinned
from wearwise.run.jumps import Jump, Jumps
from wearwise.study.decisions import Choice, Decision

T = TypeVar("T")
Steps = Generator[Sequence[Design], Sequence[Trial], T]
_NEAREST_JUMPS = 6
_SPREAD_JUMPS = 10
_JUMPS_REFINED = 3
_JUMP_ROUNDS = 6
_FRONT_DESIGNS = 40
_POLLS = 60
_FIRST_SPACING = 0.05  # of a range
_CHOICES = 16  # of one decision, in a poll
_NEWTON_STEPS = 6
_BESIDE = 0.05  # the violation up to which a design counts as lying beside the boundary


def finish(task: Task, jumps: Jumps | None, trials: Sequence[Trial]) -> Steps[None]:
    """Propose designs that build on a search's trials."""
    best = min(trials, key=_rank)
    if 0 < best.violation < _BESIDE:
        best = yield from _restore(task, best)
    if jumps is None or not best.feasible:
        return
    if task.objectives == 1:
        yield from _best_jump(task, jumps, best)
        return
    front = thinned(non_dominated([*trials, best]), _FRONT_DESIGNS)
    front = [front[0], front[-1], *front[1:-1]]  # the ends differ most, so they tell best which decisions have jumps
    yield [design for trial in front for design in _on_jumps(task, jumps, trial.design, nearest=1)]


def _on_jumps(task: Task, jumps: Jumps, design: Design, nearest: int, spread: int = 0) -> dict[Design, Jump]:
    """The designs that one decision's move puts on a jump, as many as there is time to find."""
    found: dict[Design, Jump] = {}
    for jump in () if task.stop() else jumps.around(design, nearest, spread):
        if moved := jumps.onto(design, jump):
            found[moved] = jump
        if task.stop():
            break
    return found


def _rank(trial: Trial) -> tuple[bool, float, tuple[float, ...]]:
    """As its rank, but after all evaluated designs if it was turned away unevaluated."""
    return math.inf in trial.objectives, *trial.rank


def _restore(task: Task, trial: Trial) -> Steps[Trial]:
    """A feasible design beside an infeasible one, by Newton's method on the real decisions; else the nearest."""
    reals = [axis for axis, decision in enumerate(task.decisions.values()) if decision.size is None]
    length = 1e-2 if task.noisy or task.costly else 1e-6
    for _ in range(_NEWTON_STEPS if reals else 0):
        shares = np.array(task.shares(trial.design))
        excess = np.array(trial.excess)
        steps = np.eye(len(shares))[reals] * np.where(shares + length <= 1, length, -length)
        probes = yield [task.at((shares + step).tolist()) for step in steps]
        slopes = (np.array([probe.excess for probe in probes]) - excess).T / steps.sum(axis=1)
        if not np.isfinite(slopes).all():
            break
        direction = np.zeros(len(shares))
        direction[reals] = _step_inside(slopes, excess, shares[reals])
        tried = yield [task.at((shares + factor * direction).tolist()) for factor in (1.001, 1.1, 2, 0.5)]
        before = trial
        trial = min([trial, *tried, *probes], key=_rank)
        if trial.feasible or trial is before:
            break
    return trial


def _step_inside(slopes: np.ndarray, excess: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The shortest step within the ranges that would mend every constraint, were they linear; 0 if there is none."""
    from scipy.optimize import linprog

    worst = excess.max()  # the step is measured in this unit, as the solver's tolerances are absolute
    rooms = np.minimum(np.r_[1 - shares, shares] / worst, 1e12)
    bounds = [(0, room) for room in rooms]
    found = linprog(np.ones(len(rooms)), np.hstack([slopes, -slopes]), np.minimum(-excess / worst, 1e12), bounds=bounds)
    if not found.success:
        return np.zeros(len(shares))
    up, down = np.split(found.x, 2)
    return np.asarray((up - down) * worst)


def _best_jump(task: Task, jumps: Jumps, best: Trial) -> Steps[None]:
    """Try the jumps around the best design, fit the other decisions to the most promising, and repeat while it pays."""
    refined: set[tuple[object, ...]] = set()
    for _ in range(_JUMP_ROUNDS):
        places = _on_jumps(task, jumps, best.design, _NEAREST_JUMPS, _SPREAD_JUMPS)
        if not places:
            return
        on_jumps = yield list(places)
        trials = sorted(on_jumps, key=_rank)
        (combined,) = yield [_all_gains(best, trials, places)]
        found = [trials[0], combined]
        for trial in trials[:_JUMPS_REFINED]:
            jump = places[trial.design]
            if (jump.ratio, jump.number) not in refined and trial.failure is None:
                refined.add((jump.ratio, jump.number))
                found.append((yield from _along_jump(task, jumps, jump, trial)))
        winner = min(found, key=_rank)
        if _rank(winner) >= _rank(best) and not jumps.misprints(best.design):
            return
        best = winner


def _all_gains(best: Trial, ranked: Sequence[Trial], places: Mapping[Design, Jump]) -> Design:
    """The best design with each decision on the jump where it alone did best, if that was a gain."""
    values = list(best.design)
    for trial in reversed(ranked):
        if _rank(trial) < _rank(best):
            axis = places[trial.design].axis
            values[axis] = trial.design[axis]
    return tuple(values)


def _along_jump(task: Task, jumps: Jumps, jump: Jump, trial: Trial) -> Steps[Trial]:
    """A compass search over the other decisions, in which the jump's own decision follows the jump."""
    follow: Callable[[Design], Design | None] = partial(jumps.onto, jump=jump)
    spacing = _FIRST_SPACING
    finest = 3e-3 if task.noisy or task.costly else 1e-5
    for _ in range(_POLLS):
        if spacing < finest:
            break
        near = map(follow, neighbours(task, trial.design, spacing, fixed=jump.axis))
        trials = yield [design for design in near if design]
        better = min([trial, *trials], key=_rank)
        spacing = spacing / 3 if better is trial else min(0.25, 1.5 * spacing)
        trial = better
    return trial


def neighbours(task: Task, design: Design, spacing: float, fixed: int | None = None) -> Iterator[Design]:
    """The designs that differ in one decision: by this share of its range, by at least one step, or in its choice."""
    for axis, decision in enumerate(task.decisions.values()):
        if axis != fixed:
            others = (value for value in _values_near(decision, design[axis], spacing) if value != design[axis])
            yield from ((*design[:axis], value, *design[axis + 1 :]) for value in others)


def _values_near(decision: Decision, value: object, spacing: float) -> Sequence[object]:
    if isinstance(decision, Choice):
        return decision.choice[:_CHOICES]
    share = decision.share(value)  # type: ignore[arg-type]
    step = max(spacing, 1 / decision.size) if decision.size else spacing
    return [decision.at(share - step), decision.at(share + step)]

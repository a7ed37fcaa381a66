"""Driving one search: its batches, its share of the budget, and what it has found."""

import contextlib
import math
from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.contracts.search import Design, Ending, Search, Task, Trial
from wearwise.run.archive import Archive
from wearwise.run.collapse import collapse_of
from wearwise.run.finishing import finish
from wearwise.run.jumps import Jumps
from wearwise.run.relaxation import relaxation
from wearwise.run.requests import derived_seed
from wearwise.run.scoring import View
from wearwise.run.settings import Settings
from wearwise.spec import registry
from wearwise.spec.errors import InputError, quoted
from wearwise.study.decisions import Decision, inside
from wearwise.study.job import Job

_IDLE_DESIGNS = 2_000_000  # proposed in a row without a new evaluation, after which a search is taken to be stuck
_FINISHING_SHARE = 0.2  # of a budget or a time limit: with this much left, a search pauses for the runner's own tries


def task_of(view: View, settings: Settings, archive: Archive | None = None) -> Task:
    job = view.job
    return Task(
        decisions=job.free,
        objectives=len(view.objectives),
        constraints=len(job.cheap) + len(job.costly),
        noisy=job.noisy,
        costly=bool(job.kind and job.kind.planned),
        max_evaluations=settings.max_evaluations,
        open_ended=bool(settings.time_limit or settings.max_evaluations),
        screen=view.screen,
        relaxation=relaxation(view, archive),
        groups=_groups(job),
    )


def _groups(job: Job) -> tuple[tuple[int, ...], ...]:
    """The kind's groups of decisions by their places, joined where they overlap."""
    axes = {name: axis for axis, name in enumerate(job.free)}
    groups: list[set[int]] = []
    for names in job.kind.decision_groups(getattr(job.study, "system", None)) if job.kind else ():
        group = {axes[name] for name in names if name in axes}
        overlapping = [other for other in groups if other & group]
        groups = [other for other in groups if not other & group] + [group.union(*overlapping)]
    return tuple(sorted(tuple(sorted(group)) for group in groups if group))


class SearchRun:
    """trials: those of the evaluated designs. nearest: the least violating design that the screen turned away.
    bound: a proved lower bound on the first objective, as minimised.
    collapse: why the search, though it ended by its own rule, has not converged."""

    def __init__(self, view: View, archive: Archive, budget: int | None = None) -> None:
        self.view, self.archive = view, archive
        self.allowed = math.inf if budget is None else len(archive.designs) + budget
        self.trials: dict[Design, Trial] = {}
        self.nearest: Trial | None = None
        self.history: list[tuple[float, float]] = []
        self.bound = -math.inf
        self.ending: Ending = "stopped"
        self.collapse: str | None = None
        self._best = math.inf
        self._turned_away = 0

    def run(self, search: Search, task: Task, purpose: str) -> None:
        task = attrs.evolve(task, report_bound=self._raise_bound, stop=self.archive.control.stop)
        self._drive(search, task, purpose)
        if self.ending == "converged":
            self.collapse = collapse_of(task, self.trials, self._turned_away)
        if self.ending != "exhausted":
            self._finish(task)

    def _drive(self, search: Search, task: Task, purpose: str) -> None:
        """Ask and tell. A search that would use up the budget or the time pauses once, so that it can be finished."""
        proposals = search.search(task, np.random.default_rng(derived_seed(self.view.job.study.seed, purpose)))
        idle, decisions = 0, list(task.decisions.values())
        ours = type(search).__module__.startswith("wearwise.")
        patience = math.inf if ours and not task.open_ended else _IDLE_DESIGNS
        reserve: tuple[float, float] | None = self._left(_FINISHING_SHARE)
        try:
            self.try_out(task.starts)
            batch = next(proposals)
            while idle < patience:
                designs, seconds = self._left()
                if reserve and self.trials and (designs - len(batch) < reserve[0] or seconds < reserve[1]):
                    reserve = None
                    self._finish(task)
                before = len(self.trials)
                trials = self.try_out(batch if ours else [_checked(design, decisions, search) for design in batch])
                if trials is None:
                    return
                idle = idle + max(len(batch), 20) if len(self.trials) == before else 0
                batch = proposals.send(trials)
            self.ending = "converged"
        except StopIteration as end:
            self.ending = end.value or "converged"
        finally:
            proposals.close()

    def _left(self, share: float = 1.0) -> tuple[float, float]:
        """A share of the evaluations and of the seconds that are left."""
        return share * (self.allowed - len(self.archive.designs)), share * self.archive.control.seconds_left()

    def _finish(self, task: Task) -> None:
        """Try what the runner adds to any search, as far as the budget and the time reach."""
        trials = [*self.trials.values(), *([self.nearest] if self.nearest else [])]
        if not trials or self.archive.control.stop():
            return
        jumps = Jumps(self.view)
        proposals = finish(task, jumps if jumps.possible else None, trials)
        with contextlib.closing(proposals), contextlib.suppress(StopIteration):
            batch = next(proposals)
            while (answers := self.try_out(batch)) is not None:
                batch = proposals.send(answers)

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def try_out(self, designs: Sequence[Design]) -> list[Trial] | None:
        """The designs' trials; None if the budget or the time did not reach to all of them."""
        view, archive = self.view, self.archive
        turned_away: dict[Design, Trial] = {}
        fresh, room, whole = [], self.allowed - len(archive.designs), True
        if archive.control.stop() and (self.trials or self.nearest):
            return None
        for design in dict.fromkeys(designs):
            if design in self.trials:
                continue
            excess = view.screen(design)
            if 0 < max(excess, default=0) < math.inf:  # a design that cannot be screened is evaluated, to learn why
                turned_away[design] = trial = view.unevaluated(design, excess)
                self._turned_away += 1
                if self.nearest is None or trial.violation < self.nearest.violation:
                    self.nearest = trial
            elif design in archive.designs or (room := room - 1) >= 0:
                fresh.append(design)
            else:
                whole = False
                break
        count = len(archive.designs)
        asked = {design: view.requests(design, "search") for design in fresh}
        whole &= archive.fetch(request for requests in asked.values() for request in requests)
        if fresh and not self.trials and not whole and not archive.control.interrupted:
            archive.fetch(asked[fresh[0]], whatever_the_time=True)  # there must be something to report
        for number, (design, requests) in enumerate(asked.items(), count + 1):
            if whole or all(request in archive.answers for request in requests):
                trial = self.trials[design] = view.trial(design, [archive.answers[request] for request in requests])
                if trial.violation == 0 and trial.objectives and trial.objectives[0] < self._best:
                    self._best = trial.objectives[0]
                    self.history.append((min(number, len(archive.designs)), view.shown(view.objectives[0], self._best)))
        return [self.trials.get(design) or turned_away[design] for design in designs] if whole else None


def _checked(design: Sequence[object], decisions: Sequence[Decision], search: Search) -> Design:
    """A plugin's proposal as plain values. It must lie in the space."""
    try:
        values = tuple(decision.accept(value) for decision, value in zip(decisions, design, strict=True))
        if all(inside(decision, value) for decision, value in zip(decisions, values, strict=True)):
            return values
    except (TypeError, ValueError):
        pass
    name = registry.name_of("searches", type(search))
    raise InputError(f"the search {name!r} proposed {quoted(design)}, which is no design of this study")

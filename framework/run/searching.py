"""Driving one search: its batches, its share of the budget, and what it has found."""

import contextlib
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.contracts.search import Design, Ending, Search, Task, Trial
from wearwise.run.archive import Archive
from wearwise.run.collapse import collapse_of
from wearwise.run.finishing import finish
from wearwise.run.jumps import Jumps
from wearwise.run.relaxation import Relaxation
from wearwise.run.requests import derived_seed
from wearwise.run.scoring import View
from wearwise.run.settings import Settings
from wearwise.spec import registry
from wearwise.spec.errors import InputError, quoted
from wearwise.study.decisions import Decision, inside
from wearwise.study.job import Job

_IDLE_DESIGNS = 2_000_000  # proposed in a row without a new evaluation, after which a search is taken to be stuck
_FINISHING_SHARE = 0.2  # of a budget or a time limit: with this much left, a search pauses for the runner's own tries


def task_of(view: View, settings: Settings) -> Task:
    """What a search of this view is told."""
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
        relaxation=Relaxation(view),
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
    """One run of one search, and what it has found.

    Attributes
    ----------
    allowed
        The number of designs in the archive at which its budget is spent.
    trials
        Those of the evaluated designs.
    nearest
        The least violating design that the screen turned away.
    history
        Each new best value of the first objective, with the number of evaluations that led to it.
    bound
        A proved lower bound on the first objective, as minimised.
    collapse
        Why the search, though it ended by its own rule, has not converged.
    """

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
        """Drive the search to its end, and then finish it. `purpose` selects its stream of random numbers."""
        task = attrs.evolve(task, report_bound=self._raise_bound, stop=self.archive.control.stop)
        self._drive(search, task, purpose)
        if self.ending == "converged":
            self.collapse = collapse_of(task, self.trials, self._turned_away)
        if self.ending != "exhausted":
            self._finish(task)

    def _drive(self, search: Search, task: Task, purpose: str) -> None:
        """Ask and tell. A search that would use up the budget or the time pauses once, so that it can be finished."""
        proposals = search.search(task, np.random.default_rng(derived_seed(self.view.job.study.seed, purpose)))
        decisions = list(task.decisions.values())
        built_in = registry.is_built_in(type(search))
        idle = 0
        patience = math.inf if built_in and not task.open_ended else _IDLE_DESIGNS
        reserve: tuple[float, float] | None = self._left(_FINISHING_SHARE)
        try:
            self.evaluate(task.starts)
            batch = next(proposals)
            while idle < patience:
                if reserve and self.trials and self._reaches_into(reserve, len(batch)):
                    reserve = None
                    self._finish(task)
                before = len(self.trials)
                trials = self.evaluate(batch if built_in else [_checked(design, decisions, search) for design in batch])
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

    def _reaches_into(self, reserve: tuple[float, float], batch_size: int) -> bool:
        """Whether the next batch would use evaluations or seconds of the reserve."""
        designs, seconds = self._left()
        return designs - batch_size < reserve[0] or seconds < reserve[1]

    def _finish(self, task: Task) -> None:
        """Try what the runner adds to any search, as far as the budget and the time reach."""
        trials = [*self.trials.values(), *([self.nearest] if self.nearest else [])]
        if not trials or self.archive.control.stop():
            return
        jumps = Jumps(self.view)
        proposals = finish(task, jumps if jumps.possible else None, trials)
        with contextlib.closing(proposals), contextlib.suppress(StopIteration):
            batch = next(proposals)
            while (answers := self.evaluate(batch)) is not None:
                batch = proposals.send(answers)

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def evaluate(self, designs: Sequence[Design]) -> list[Trial] | None:
        """The designs' trials; None if the budget or the time did not reach to all of them."""
        if self.archive.control.stop() and (self.trials or self.nearest):
            return None
        admitted, turned_away, in_budget = self._screen(designs)
        in_time = self._fetch(admitted, in_budget)
        if not (in_budget and in_time):
            return None
        return [self.trials.get(design) or turned_away[design] for design in designs]

    def _screen(self, designs: Sequence[Design]) -> tuple[list[Design], dict[Design, Trial], bool]:
        """The new designs to evaluate, the trials of those that are turned away, and whether the budget had room."""
        admitted: list[Design] = []
        turned_away = {}
        room = self.allowed - len(self.archive.designs)
        for design in dict.fromkeys(designs):
            if design in self.trials:
                continue
            excess = self.view.screen(design)
            if 0 < max(excess, default=0) < math.inf:  # a design that cannot be screened is evaluated, to learn why
                turned_away[design] = self._turn_away(design, excess)
                continue
            if design not in self.archive.designs:  # one that another search has evaluated is free
                if room < 1:
                    return admitted, turned_away, False
                room -= 1
            admitted.append(design)
        return admitted, turned_away, True

    def _turn_away(self, design: Design, excess: tuple[float, ...]) -> Trial:
        trial = self.view.unevaluated(design, excess)
        self._turned_away += 1
        if self.nearest is None or trial.violation < self.nearest.violation:
            self.nearest = trial
        return trial

    def _fetch(self, designs: Sequence[Design], in_budget: bool) -> bool:
        """Evaluate the designs and keep their trials. Returns whether there was time for all."""
        archive = self.archive
        spent = len(archive.designs)
        asked = {design: self.view.requests(design, "search") for design in designs}
        in_time = archive.fetch(itertools.chain.from_iterable(asked.values()))
        is_last_batch = not (in_budget and in_time)
        if is_last_batch and designs and not self.trials and not archive.control.interrupted:
            archive.fetch(asked[designs[0]], whatever_the_time=True)  # there must be something to report
        for number, (design, requests) in enumerate(asked.items(), spent + 1):
            if in_time or all(request in archive.answers for request in requests):
                self._keep(self.view.trial(design, [archive.answers[request] for request in requests]), number)
        return in_time

    def _keep(self, trial: Trial, number: int) -> None:
        """Remember the trial of the evaluation with this number, and add a new best one to the history."""
        self.trials[trial.design] = trial
        if trial.feasible and trial.objectives and trial.objectives[0] < self._best:
            self._best = trial.objectives[0]
            shown = self.view.shown(self.view.objectives[0], self._best)
            self.history.append((min(number, len(self.archive.designs)), shown))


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

"""Solving a study, and evaluating one design."""

from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design, Search, Trial
from wearwise.run import fronts, notices
from wearwise.run.archive import Archive
from wearwise.run.boundary import MOST_NEW_DESIGNS
from wearwise.run.plan import Plan, make_plan
from wearwise.run.proof import bounds_of, status_of
from wearwise.run.regret import Optima
from wearwise.run.requests import Evaluator, Failed
from wearwise.run.scoring import View
from wearwise.run.searching import SearchRun, task_of
from wearwise.run.selection import Selection
from wearwise.run.session import Session
from wearwise.run.settings import check_fit, choose_search
from wearwise.run.solutions import explained, solution_of
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.study.decisions import inside
from wearwise.study.job import Job
from wearwise.study.result import Failure, Result, Solution
from wearwise.study.study import Declaration

_FAILURES_KEPT = 20
_POINTS_OF_HISTORY = 200


def run(study: Declaration, session: Session, optimise: bool = True) -> Result:
    try:
        job = Job(study, session.settings.method)
        if not optimise:
            job = _fully_fixed(job)
        elif not job.objectives:
            raise InputError(
                Fault("the key 'objectives' is missing: say what to minimize or maximize, or use evaluate")
            )
        plan = make_plan(job, session.settings)
        with session.archive(Evaluator(job, plan.planner, session.settings.paths)) as archive:
            return _Run(job, plan, session, archive, optimise).result()
    except InputError as error:
        raise study.located(error) from error.__cause__


def _fully_fixed(job: Job) -> Job:
    only = {name: decision.at(0) for name, decision in job.free.items() if decision.size == 1}
    defaults = {**only, **(job.kind.own_defaults() if job.kind else {})}
    if missing := [name for name in job.free if name not in defaults]:
        example = " ".join(f"--set {name}=..." for name in missing[:3])
        raise InputError(
            Fault(f"evaluate needs a value for {listed(missing)}: add {example}", ("decisions", missing[0]))
        )
    return Job(job.study.with_values({name: defaults[name] for name in job.free}), job.method) if job.free else job


def _share_of_searching(job: Job) -> float:
    """Of a time limit. The rest is for evaluating the answer afresh, and for settling it on a constraint."""
    if job.noisy:
        return 0.7 if job.costly else 0.85
    return 0.97 if job.costly else 1


class _Run:
    def __init__(self, job: Job, plan: Plan, session: Session, archive: Archive, optimise: bool) -> None:
        self.job, self.plan, self.archive, self.optimise = job, plan, archive, optimise
        self.settings, self.control = session.settings, session.control
        self.started = self.control.seconds
        whole = View.whole(job)
        if not optimise:  # regret needs the scenarios' optima, which only a search finds
            whole = attrs.evolve(
                whole, objectives=() if any(o.across == "regret" for o in job.objectives) else job.objectives
            )
        self.optima = Optima(whole, archive, self.settings.max_evaluations)
        self.hunts: list[SearchRun] = []

    def _hinted(self) -> list[Design]:
        """The design that is nearest to the hint, with the middle of a range where that has no value."""
        hint, free = self.settings.hint, self.job.free
        if not hint.keys() & free.keys():
            return []
        return [tuple(hint[n] if n in hint and inside(d, hint[n]) else d.at(0.5) for n, d in free.items())]

    def _hunt(self, view: View, search: Search, searches_left: int, purpose: str) -> None:
        """Run a search on an even share of the budget and the time that are left."""
        limit, spent = self.settings.max_evaluations, len(self.archive.designs)
        budget = None if limit is None else -(-max(0, limit - spent) // searches_left)
        if budget and self.job.costly and self.job.noisy:  # a constraint's boundary must be found again at the end
            budget -= min(MOST_NEW_DESIGNS, budget // 10)
        starts = (*self._hinted(), *self.optima.designs)
        task = attrs.evolve(task_of(view, self.settings, self.archive), max_evaluations=budget, starts=starts)
        if search.refusal(task) and len(view.objectives) < len(self.job.objectives):
            search, _ = choose_search(task)  # a search for fronts cannot find one scenario's optimum
        check_fit(search, task)
        self.hunts.append(hunt := SearchRun(view, self.archive, budget))
        with self.control.share(1 / searches_left):
            hunt.run(search, task, purpose)
        self.optima.update()

    def _search(self) -> SearchRun:
        if self.plan.search is None:
            view = self.optima.view()
            self.archive.fetch(requests := view.requests((), "report"), whatever_the_time=True)
            self.archive.answers.update({r._replace(stage="search"): self.archive.answers[r] for r in requests})
            self.optima.update()
            self.hunts.append(hunt := SearchRun(view, self.archive))
            hunt.trials[()], hunt.ending = view.trial((), [self.archive.answers[r] for r in requests]), "exhausted"
            return hunt
        views = list(self.optima.views())
        with self.control.share(_share_of_searching(self.job)):
            for number, view in enumerate(views):
                self._hunt(view, self.plan.search, len(views) + 1 - number, f"optimum {number}")
            self._hunt(self.optima.view(), self.plan.search, 1, "proposals")
        return self.hunts[-1]

    def _choose(self, hunt: SearchRun) -> list[Trial]:
        view = self.optima.view()
        trials = [trial for trial in hunt.trials.values() if trial.failure is None]
        if view.optima:  # the last search may have improved on them
            trials = [
                view.trial(t.design, [self.archive.answers[r] for r in view.requests(t.design, "search")])
                for t in trials
            ]
        selection = Selection(view, self.archive, self.settings.max_evaluations)
        if hunt.nearest and not any(trial.feasible for trial in trials):
            if hunt.trials and not trials:
                self._all_failed(next(iter(hunt.trials.values())), view)
            trials += selection.settled([hunt.nearest.design])
        if not (sound := [trial for trial in trials if trial.failure is None]):
            if self.control.interrupted and not hunt.trials:
                raise KeyboardInterrupt
            self._all_failed(next(iter([*hunt.trials.values(), *trials]), None), view)
        chosen = selection.front(sound) if len(view.objectives) > 1 else [selection.best(sound)]
        if chosen[0].failure:
            self._all_failed(chosen[0], view)
        if view.optima:
            self.optima.settle()
            for trial in chosen:
                self.optima.lower(trial.design)
        return Selection(self.optima.view(), self.archive).settled([trial.design for trial in chosen])

    def _all_failed(self, trial: Trial | None, view: View) -> NoReturn:
        if trial is None:
            raise InputError(Fault("the search ended without proposing a design", ("algorithm",)))
        requests = [*view.requests(trial.design, "report"), *view.requests(trial.design, "search")]
        failed = next((a for r in requests if isinstance(a := self.archive.answers.get(r), Failed)), None)
        faults = failed.faults if failed else (Fault(str(trial.failure)),)
        if self.job.free:
            count, at = len(self.archive.designs), notices.design_text(self.job.decisions(trial.design))
            faults = tuple(
                attrs.evolve(f, message=f"{f.message} (none of {count:,} designs could be reported; this is at {at})")
                for f in faults
            )
        raise InputError(*faults) from (failed.cause if failed else None)

    def _outcomes(self, view: View, design: Design) -> list[Outcome]:
        return [answer for answer in Selection(view, self.archive).answers(design) if isinstance(answer, Outcome)]

    def _solution(self, view: View, trial: Trial) -> Solution:
        return solution_of(view, trial, self._outcomes(view, trial.design), self.optima.errors)

    def _own_optima(self, view: View) -> Iterator[tuple[str, Solution]]:
        """Each scenario's own best design for the first regret objective, seen in all scenarios."""
        for (objective, scenario), best in self.optima.best.items():
            if objective == self.optima.objectives[0]:
                (trial,) = Selection(view, self.archive).settled([best.design])
                if trial.failure is None:
                    yield str(self.job.scenarios[scenario].name), self._solution(view, trial)

    def _warnings(self, view: View, chosen: Sequence[Trial], status: str, failures: Sequence[Trial]) -> Iterator[str]:
        yield from self.job.cautions()
        outcomes = {trial.design: self._outcomes(view, trial.design) for trial in chosen}
        yield from notices.outcome_warnings(self.job, list(outcomes.values()))
        yield from notices.constraint_warnings(view, outcomes)
        if len(chosen) == 1 and chosen[0].feasible:
            yield from notices.edges(self.job, chosen[0].design)
        collapses = [hunt.collapse for hunt in self.hunts if hunt.collapse]
        yield from notices.run_warnings(self.archive, self.settings, status, failures, collapses)

    def result(self) -> Result:
        hunt = self._search()
        chosen = self._choose(hunt)
        view = self.optima.view()
        statuses = [status_of(each) for each in self.hunts]
        optima_proved = all(each == "optimal" for each in statuses[:-1])
        status: Any = next(word for word in ("stopped", "converged", "optimal") if word in statuses)
        solutions = [explained(self.job, self._solution(view, trial)) for trial in chosen]
        if self.optimise and len(view.objectives) > 1 and chosen[0].feasible:
            marks = fronts.labels(chosen, [objective.expression.text for objective in view.objectives])
            solutions = [attrs.evolve(solution, labels=mark) for solution, mark in zip(solutions, marks, strict=True)]
        failures = [trial for trial in hunt.trials.values() if trial.failure]
        warnings = list(dict.fromkeys(self._warnings(view, chosen, status, failures)))
        if not optima_proved:
            warnings.append("The scenarios' own optima are not proved, so the true regret may be larger.")
        if not self.optimise:
            status = "stopped" if status == "stopped" else "evaluated"
        elif not chosen[0].feasible:
            proved = "No design meets" if status == "optimal" else "The search found no design that meets"
            status, warnings = "infeasible", [f"{proved} the constraints; the least violating one is shown.", *warnings]
        if optima_proved:
            bounds = bounds_of(hunt, view, chosen) if self.optimise or self.plan.planner else None
        else:
            bounds = self.optima.open_gap(self.hunts, chosen[0])
        given = {
            key: getattr(self.settings, key) for key in ("method", "paths", "time_limit", "max_evaluations", "options")
        }
        return Result(
            status=status,
            algorithm=self.plan.name,
            reason=self.plan.reason,
            planner=self.plan.planner_name,
            seed=self.job.study.seed,
            solutions=solutions,
            bounds=bounds,
            optima=dict(self._own_optima(view)),
            evaluations=len(self.archive.designs),
            seconds=round(self.control.seconds - self.started, 3),
            warnings=warnings,
            interrupted=self.control.interrupted,
            failures=[
                Failure(decisions=self.job.decisions(t.design), reason=str(t.failure))
                for t in failures[:_FAILURES_KEPT]
            ],
            history=hunt.history[:: -max(1, -(-len(hunt.history) // _POINTS_OF_HISTORY))][::-1],
            settings={key: value for key, value in {"set": self.job.study.fixed, **given}.items() if value},
            origin=self.job.study,
        )

"""Solving a study, and evaluating one design."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import attrs

from wearwise.contracts.kind import WEAKEST_FIRST, Outcome
from wearwise.contracts.search import Design, Search, Trial
from wearwise.run import fronts, notices
from wearwise.run.archive import Archive
from wearwise.run.boundary import MOST_NEW_DESIGNS
from wearwise.run.joining import Finding, Joined
from wearwise.run.parts import Part, parts_of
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
from wearwise.study.result import Bounds, Failure, Result, Solution
from wearwise.study.study import Declaration

_FAILURES_KEPT = 20
_POINTS_OF_HISTORY = 200
_SETTINGS_REPORTED = ("method", "paths", "time_limit", "max_evaluations", "options")


def run(study: Declaration, session: Session, optimise: bool = True) -> Result:
    """Solve a study within a session or, unless it is to `optimise`, evaluate its one design."""
    try:
        job = Job(study, session.settings.method)
        if not optimise:
            job = _fully_fixed(job)
        elif not job.objectives:
            raise InputError(
                Fault("the key 'objectives' is missing: say what to minimize or maximize, or use evaluate")
            )
        if parts := parts_of(job, session.settings.max_evaluations):
            return _solve_apart(job, parts, session)
        plan = make_plan(job, session.settings)
        with session.archive(Evaluator(job, plan.planner, session.settings.paths)) as archive:
            return _Run(job, plan, session, archive, optimise).result()
    except InputError as error:
        raise study.located(error) from error.__cause__


def _solve_apart(job: Job, parts: Sequence[Part], session: Session) -> Result:
    """Search each part by itself, and evaluate the whole job at the design that they give together."""
    plans = [make_plan(part.job, session.settings) for part in parts]
    with session.archive(Evaluator(job, None, session.settings.paths)) as archive:
        whole = _Run(job, Plan(None, None, None), session, archive, optimise=True)
        with session.control.share(0.85 if job.noisy else 0.95):
            findings = list(_search_parts(parts, plans, session))
        return whole.joined_result(Joined(findings))


def _search_parts(parts: Sequence[Part], plans: Sequence[Plan], session: Session) -> Iterator[Finding]:
    """Each has a journal of its own, and an even share of the budget and the time that are left."""
    limit = session.settings.max_evaluations
    spent = 1  # on the whole
    for done, (part, plan) in enumerate(zip(parts, plans, strict=True)):
        own = session.part(f"part-{done + 1}")
        budget = limit and (limit - spent) // (len(parts) - done)
        own = attrs.evolve(own, settings=attrs.evolve(own.settings, max_evaluations=budget))
        with (
            session.control.share(1 / (len(parts) - done)),
            own.archive(Evaluator(part.job, None, own.settings.paths)) as archive,
        ):
            finding = _Run(part.job, plan, own, archive, optimise=True).finding(part.name)
        spent += finding.evaluations
        yield finding


def _fully_fixed(job: Job) -> Job:
    """The job with no decision left. One that has a single value or a default takes that; any other is refused."""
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
    """One run: its searches, the choice of what to report, and the result."""

    def __init__(self, job: Job, plan: Plan, session: Session, archive: Archive, optimise: bool) -> None:
        self.job = job
        self.plan = plan
        self.archive = archive
        self.optimise = optimise
        self.settings = session.settings
        self.control = session.control
        self.started = self.control.seconds
        whole = View.whole(job)
        if not optimise and any(objective.across == "regret" for objective in job.objectives):
            whole = attrs.evolve(whole, objectives=())  # regret needs the scenarios' optima, which only a search finds
        self.optima = Optima(whole, archive, self.settings.max_evaluations)
        self.searches: list[SearchRun] = []  # one for each scenario's optimum that regret needs, then the main one

    def _hinted(self) -> list[Design]:
        """The design that is nearest to the hint, with the middle of a range where that has no value."""
        hint, free = self.settings.hint, self.job.free
        if not hint.keys() & free.keys():
            return []
        return [tuple(hint[n] if n in hint and inside(d, hint[n]) else d.at(0.5) for n, d in free.items())]

    def _run_search(self, view: View, search: Search, searches_left: int, purpose: str) -> None:
        """Run a search on an even share of the budget and the time that are left."""
        limit, spent = self.settings.max_evaluations, len(self.archive.designs)
        budget = None if limit is None else -(-max(0, limit - spent) // searches_left)  # rounded up
        if budget and self.job.costly and self.job.noisy:  # a constraint's boundary must be found again at the end
            budget -= min(MOST_NEW_DESIGNS, budget // 10)
        starts = (*self._hinted(), *self.optima.designs)
        task = attrs.evolve(task_of(view, self.settings), max_evaluations=budget, starts=starts)
        if search.refusal(task) and len(view.objectives) < len(self.job.objectives):
            search, _ = choose_search(task)  # a search for fronts cannot find one scenario's optimum
        check_fit(search, task)
        searched = SearchRun(view, self.archive, budget)
        self.searches.append(searched)
        with self.control.share(1 / searches_left):
            searched.run(search, task, purpose)
        self.optima.update()

    def _evaluate_only_design(self) -> None:
        """With nothing to decide, the one design's final evaluation stands for a search that has tried all."""
        view = self.optima.view()
        requests = view.requests((), "report")
        self.archive.fetch(requests, whatever_the_time=True)
        answers = [self.archive.answers[request] for request in requests]
        self.archive.answers.update(zip(view.requests((), "search"), answers, strict=True))
        self.optima.update()
        searched = SearchRun(view, self.archive)
        searched.trials[()] = view.trial((), answers)
        searched.ending = "exhausted"
        self.searches.append(searched)

    def _search(self) -> SearchRun:
        """Run all the searches, and return the main one."""
        if self.plan.search is None:
            self._evaluate_only_design()
            return self.searches[-1]
        views = list(self.optima.views())
        with self.control.share(_share_of_searching(self.job)):
            for number, view in enumerate(views):
                self._run_search(view, self.plan.search, len(views) + 1 - number, f"optimum {number}")
            self._run_search(self.optima.view(), self.plan.search, 1, "proposals")
        return self.searches[-1]

    def _choose(self, searched: SearchRun) -> list[Trial]:
        """The best design or the front, on the figures that are reported."""
        view = self.optima.view()
        selection = Selection(view, self.archive, self.settings.max_evaluations)
        candidates = self._candidates(searched, selection)
        chosen = selection.front(candidates) if len(view.objectives) > 1 else [selection.best(candidates)]
        if chosen[0].failure:
            self._all_failed(chosen[0], view)
        if view.optima:
            self.optima.settle()
            for trial in chosen:
                self.optima.lower(trial.design)
        return Selection(self.optima.view(), self.archive).settled([trial.design for trial in chosen])

    def _candidates(self, searched: SearchRun, selection: Selection) -> list[Trial]:
        """The trials that did not fail. If none is feasible, the nearest design that was turned away joins them."""
        view = selection.view
        tried = list(searched.trials.values())
        trials = [trial for trial in tried if trial.failure is None]
        if tried and not trials:
            self._all_failed(tried[0], view)
        if view.optima:  # the last search may have improved on them
            trials = [self._scored(view, trial.design) for trial in trials]
        if searched.nearest and not any(trial.feasible for trial in trials):
            trials += selection.settled([searched.nearest.design])
        if sound := [trial for trial in trials if trial.failure is None]:
            return sound
        if self.control.interrupted and not tried:
            raise KeyboardInterrupt
        self._all_failed(next(iter([*tried, *trials]), None), view)

    def _scored(self, view: View, design: Design) -> Trial:
        return view.trial(design, [self.archive.answers[request] for request in view.requests(design, "search")])

    def _all_failed(self, trial: Trial | None, view: View) -> NoReturn:
        """Raise the faults of one design, as an example of why none can be reported."""
        if trial is None:
            raise InputError(Fault("the search ended without proposing a design", ("algorithm",)))
        requests = [*view.requests(trial.design, "report"), *view.requests(trial.design, "search")]
        failed = next((a for r in requests if isinstance(a := self.archive.answers.get(r), Failed)), None)
        faults = failed.faults if failed else (Fault(str(trial.failure)),)
        if self.job.free:
            at = notices.design_text(self.job.decisions(trial.design))
            context = f"(none of {len(self.archive.designs):,} designs could be reported; this is at {at})"
            faults = tuple(attrs.evolve(fault, message=f"{fault.message} {context}") for fault in faults)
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
        collapses = [searched.collapse for searched in self.searches if searched.collapse]
        yield from notices.run_warnings(self.archive, self.settings, status, failures, collapses)

    def _solutions(self, view: View, chosen: Sequence[Trial]) -> list[Solution]:
        """The chosen designs with their policies in words, and in a front with their labels."""
        solutions = [explained(self.job, self._solution(view, trial)) for trial in chosen]
        if not (self.optimise and len(view.objectives) > 1 and chosen[0].feasible):
            return solutions
        labels = fronts.labels(chosen, [objective.expression.text for objective in view.objectives])
        return [attrs.evolve(solution, labels=own) for solution, own in zip(solutions, labels, strict=True)]

    def _final_status(self, of_searches: str, best: Trial) -> tuple[Any, list[str]]:
        """The result's status, and the warning that leads the others if nothing is feasible."""
        if not self.optimise:
            return ("stopped" if of_searches == "stopped" else "evaluated"), []
        if best.feasible:
            return of_searches, []
        finding = "No design meets" if of_searches == "optimal" else "The search found no design that meets"
        return "infeasible", [f"{finding} the constraints; the least violating one is shown."]

    def _bounds(self, view: View, chosen: Sequence[Trial], optima_proved: bool) -> Bounds | None:
        if not optima_proved:
            return self.optima.open_gap(self.searches, chosen[0])
        if self.optimise or self.plan.planner:
            return bounds_of(self.searches[-1], view, chosen)
        return None

    def _given_settings(self) -> dict[str, Any]:
        """The user's options that bear on the answer."""
        given = {"set": self.job.study.fixed} | {key: getattr(self.settings, key) for key in _SETTINGS_REPORTED}
        return {key: value for key, value in given.items() if value}

    def finding(self, name: str) -> Finding:
        """Search a job that is a part of a larger one. If the run is over before it has a design, it has a guess."""
        try:
            if not self.control.over():
                searched = self._search()
                (best,) = self._choose(searched)
                return Finding.of(name, self.plan, searched, best)
        except KeyboardInterrupt:
            if self.archive.designs:  # a second Ctrl-C; without designs, the search had nothing to show for the first
                raise
            self.control.interrupt()
        except InputError:
            if not self.control.over():
                raise
        (guess,) = self._hinted() or [tuple(decision.at(0.5) for decision in self.job.free.values())]
        return Finding(name, self.plan, dict(zip(self.job.free, guess, strict=True)), len(self.archive.designs))

    def joined_result(self, joined: Joined) -> Result:
        """Evaluate the design that the parts have found, and say what their searches have proved of it."""
        view = self.optima.view()
        design = tuple(joined.decisions[name] for name in self.job.free)
        (best,) = Selection(view, self.archive).settled([design])
        if best.failure:
            self._all_failed(best, view)
        outcomes = self._outcomes(view, design)
        weakest = joined.status(outcomes)
        status, warnings = self._final_status(weakest, best)
        warnings += dict.fromkeys([*self._warnings(view, [best], weakest, ()), *joined.warnings()])
        return attrs.evolve(
            self._result(status, self._solutions(view, [best]), warnings),
            algorithm=joined.algorithm,
            reason=joined.reason,
            searched_apart=len(joined.findings),
            bounds=joined.bounds(view, best, outcomes),
            evaluations=joined.evaluations,
            failures=joined.failures()[:_FAILURES_KEPT],
            history=_thinned_history(joined.history(view, best)),
        )

    def _result(self, status: Any, solutions: Sequence[Solution], warnings: Sequence[str]) -> Result:
        """A result with what every run says of itself."""
        return Result(
            status=status,
            algorithm=self.plan.name,
            reason=self.plan.reason,
            planner=self.plan.planner_name,
            seed=self.job.study.seed,
            solutions=solutions,
            evaluations=len(self.archive.designs),
            seconds=round(self.control.seconds - self.started, 3),
            warnings=warnings,
            interrupted=self.control.interrupted,
            settings=self._given_settings(),
            origin=self.job.study,
        )

    def result(self) -> Result:
        """Search, choose what to report, and say what that has proved."""
        searched = self._search()
        chosen = self._choose(searched)
        view = self.optima.view()
        statuses = [status_of(each) for each in self.searches]
        weakest = min(statuses, key=WEAKEST_FIRST.index)
        optima_proved = all(each == "optimal" for each in statuses[:-1])
        solutions = self._solutions(view, chosen)
        failures = [trial for trial in searched.trials.values() if trial.failure]
        status, warnings = self._final_status(weakest, chosen[0])
        warnings += dict.fromkeys(self._warnings(view, chosen, weakest, failures))
        if not optima_proved:
            warnings.append("The scenarios' own optima are not proved, so the true regret may be larger.")
        bounds, optima = self._bounds(view, chosen, optima_proved), dict(self._own_optima(view))
        return attrs.evolve(
            self._result(status, solutions, warnings),
            bounds=bounds,
            optima=optima,
            failures=[
                Failure(decisions=self.job.decisions(trial.design), reason=str(trial.failure))
                for trial in failures[:_FAILURES_KEPT]
            ],
            history=_thinned_history(searched.history),
        )


def _thinned_history(history: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Evenly spaced points, counted from the end so that the best one is kept."""
    step = max(1, math.ceil(len(history) / _POINTS_OF_HISTORY))
    return history[::-step][::-1]

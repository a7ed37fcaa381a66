"""verify: a result's claims beside a simulation of its policy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Never, cast

import attrs

from wearwise.analysis.breakdown_verdicts import BreakdownVerdicts, breakdown_verdicts, disagreeing
from wearwise.analysis.verdicts import RESOLUTION, Verdict, verdict
from wearwise.contracts.kind import Outcome
from wearwise.run.requests import Evaluator, Request
from wearwise.run.scoring import View
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Options, Settings, configure
from wearwise.run.solutions import solution_of
from wearwise.spec.errors import Fault, InputError, listed, refuse
from wearwise.study.job import Job
from wearwise.study.result import Result, Solution
from wearwise.study.study import Declaration, Study


def simulated(
    study: Declaration, claim: Solution, session: Session, assumed: Declaration | None = None
) -> tuple[Solution, list[Outcome]]:
    """The claim's design and policy on the process that `study` describes, by the kind's own simulation.

    `assumed` is the study that the policy was planned on, if that is another.
    """
    if not isinstance(study, Study):
        raise InputError("a function of your own has no underlying process to simulate")
    job = Job(study.with_values(claim.decisions))
    if job.free or set(claim.scenarios) != set(study.scenarios):
        raise InputError("the solution does not have the decisions and scenarios of its study")
    planned = Job(assumed.with_values(claim.decisions)) if assumed else None
    outcomes = _simulate_scenarios(job, claim, session, planned)
    return _as_solution(job, claim, outcomes), outcomes


def _simulate_scenarios(job: Job, claim: Solution, session: Session, planned: Job | None) -> list[Outcome]:
    """An outcome for each scenario. They share the time evenly."""
    evaluator = Evaluator(job, paths=session.settings.paths)
    outcomes = []
    for index, scenario in enumerate(job.scenarios):
        context = evaluator.context(Request((), index, "verify"), session.control, session.spread)
        system, kind = job.fitted(context.design, scenario)
        assumed = planned.fitted(context.design, planned.scenarios[index]) if planned else None
        context = attrs.evolve(context, method="simulation", assumed=assumed)
        with session.control.share(1 / (len(job.scenarios) - index)):
            outcomes.append(kind.simulate(system, claim.within(scenario.name), context))
    return outcomes


def _as_solution(job: Job, claim: Solution, outcomes: Sequence[Outcome]) -> Solution:
    """The scenarios' outcomes as one solution, which has only the metrics that the simulation gave."""
    # Objectives and constraints may use a metric that the simulation leaves out; the claim's own figure stands in.
    filled = []
    for scenario, outcome in zip(job.scenarios, outcomes, strict=True):
        claimed = claim.within(scenario.name).metrics
        filled.append(attrs.evolve(outcome, metrics={**claimed, **outcome.metrics}))
    regret = any(objective.across == "regret" for objective in job.objectives)
    view = attrs.evolve(View.whole(job), objectives=() if regret else job.objectives)
    trial = view.trial((), filled)
    if trial.failure:
        raise InputError(trial.failure)
    found = solution_of(view, trial, filled, {})
    everywhere = [name for name in outcomes[0].metrics if all(name in outcome.metrics for outcome in outcomes)]
    measured = {*everywhere, *job.names.attributes, *(f"metrics.{name}" for name in everywhere)}

    def only_measured(figures: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in figures.items() if name in measured}

    return attrs.evolve(
        found,
        metrics=only_measured(found.metrics),
        scenarios={name: only_measured(figures) for name, figures in found.scenarios.items()},
        summary=claim.summary,
        policy=claim.policy,
    )


def _named(verdicts: Mapping[str, Verdict], wanted: Verdict) -> list[str]:
    return [name for name, each in verdicts.items() if each == wanted]


@attrs.frozen
class _Checked:
    """A claim, its simulation and the verdicts.

    verdicts: on each claimed metric and, as "NAME in SCENARIO", on each scenario's.
    """

    claim: Solution
    found: Solution
    outcomes: Sequence[Outcome]
    verdicts: Mapping[str, Verdict]
    breakdown_verdicts: BreakdownVerdicts

    @staticmethod
    def of(study: Declaration, claim: Solution, session: Session) -> "_Checked":
        found, outcomes = simulated(study, claim, session)
        kind = cast(Study, study).problem  # nothing else can be simulated
        shares = {name for name, metric in kind.metrics.items() if metric.share}
        verdicts = {name: verdict(claim, found, name, name in shares) for name in claim.metrics}
        for scenario in found.scenarios:
            claimed, seen = claim.within(scenario), found.within(scenario)
            for name in claimed.metrics:
                verdicts[f"{name} in {scenario}"] = verdict(claimed, seen, name, name in shares)
        return _Checked(claim, found, outcomes, verdicts, breakdown_verdicts(claim, found, kind.breakdown_sections))

    @property
    def disagreements(self) -> list[str]:
        return [*_named(self.verdicts, "disagrees"), *disagreeing(self.breakdown_verdicts)]

    def severity(self) -> tuple[int, int]:
        """Orders claims from good to bad: by whether any figure disagrees, and by how many metrics are not checked."""
        return bool(self.disagreements), len(_named(self.verdicts, "not checked"))

    def unchecked(self) -> Iterator[str]:
        """Why some metrics are not checked."""
        claim, found = self.claim, self.found
        if absent := [name for name in claim.metrics if name not in found.metrics]:
            yield f"The simulation does not check {listed(absent)}."
        vague = [name for name in found.metrics if self.verdicts.get(name) == "not checked"]
        if vague and found.tolerance < 1:
            yield (
                f"Not checked: {listed(vague)}. An error of {100 * RESOLUTION:g} % would not have shown, because of "
                "the simulation's error or the claim's own. More --paths narrow the first."
            )


def _chosen(result: Result, solution: int | None) -> Sequence[Solution]:
    """The designs to check: the one of that number, or else the knee and the extremes."""
    if solution is None:
        return [result.best, *(other for other in result.solutions if other.labels and other is not result.best)]
    if not 1 <= solution <= len(result.solutions):
        raise InputError(Fault(f"expected a number from 1 to {len(result.solutions)}", file="--solution"))
    return [result.solutions[solution - 1]]


def verify(
    result: Result,
    solution: int | None = None,
    *,
    seed: int | None = None,
    paths: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **unknown: Never,
) -> Result:
    """Check a result's figures against a simulation of its policy.

    The simulation follows the underlying process, and uses none of the numerical methods behind the claim. A figure
    "disagrees" if the two lie more than four standard errors and the claim's tolerance apart. Otherwise it "agrees",
    or is "not checked" if the simulation could not have shown an error of a quarter of it. The figures of the
    breakdown are checked too, with more standard errors as they are many.

    Parameters
    ----------
    result : Result
        From `solve`, `evaluate` or `load_result`. It must be of a `Study`.
    solution : int, optional
        Of a front, the design to check, counted from 1. By default the knee and the extremes are checked, and the one
        that fares worst is shown.
    seed : int, optional
        Replaces the study's seed. The same study and seed give the same result, unless the run is ended early.
    paths : int, optional
        Simulate this many paths. By default, as many as the precision needs.
    time_limit : float, optional
        End the simulation after this many seconds, with what it has. That may leave every metric "not checked".
    workers : int, optional
        Use this many processes. The figures do not depend on their number.
    scheduler : str, optional
        The address of a Dask cluster, to use in place of `workers`.
    progress : bool, default False
        Show the progress on standard error, if that is a terminal.
    **unknown
        Any other keyword is refused.

    Returns
    -------
    Result
        `best` has the simulated metrics and their errors, `claimed` the figures that were checked, `verdicts` the
        verdict on each metric, `breakdown_verdicts` those on the breakdown, and `disagreements` the names of all
        that disagree.

    Raises
    ------
    InputError
        If the result does not hold its study, its problem kind has no simulation, or a keyword is faulty.

    Examples
    --------
    >>> import wearwise as ww
    >>> study = ww.Study(
    ...     system={"components": {"pump": {"model": "weibull", "shape": 2, "scale": 100}}},
    ...     problem={"kind": "reliability", "time": 80},
    ... )
    >>> checked = ww.verify(ww.evaluate(study), paths=5000)
    >>> checked.verdicts["reliability"], checked.disagreements
    ('agrees', ())
    """
    refuse(Fault(f"verify has no use for {name}") for name in unknown)
    given = Options(
        seed=seed,
        paths=paths,
        time_limit=time_limit,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    study, settings = configure(result.study, given)
    return _verify(result, _chosen(result, solution), study, settings)


def _verify(result: Result, claims: Sequence[Solution], study: Declaration, settings: Settings) -> Result:
    """Simulate each of the claims, and report the one that fares worst."""
    checked = []
    with open_session(settings) as session:
        try:
            for done, claim in enumerate(claims):
                with session.control.share(1 / (len(claims) - done)):
                    checked.append(_Checked.of(study, claim, session))
        except InputError as error:
            raise study.located(error) from None
    worst = max(checked, key=_Checked.severity)
    claim, outcomes = worst.claim, worst.outcomes
    warnings = [warning for outcome in outcomes for warning in outcome.warnings]
    warnings += worst.unchecked()
    if len(result.solutions) > 1:
        numbers = sorted(1 + result.solutions.index(each) for each in claims)
        shown = 1 + result.solutions.index(claim)
        warnings.append(
            f"Of the front's {len(result.solutions)} designs, this checked {listed(numbers)}, and shows {shown}."
        )
    given = {"set": study.fixed, "paths": settings.paths, "time_limit": settings.time_limit}
    return Result(
        status="stopped" if any(outcome.status == "stopped" for outcome in outcomes) else "evaluated",
        seed=study.seed,
        evaluations=len(claims),
        seconds=round(session.control.seconds, 3),
        solutions=[worst.found],
        warnings=list(dict.fromkeys(warnings)),
        interrupted=session.control.interrupted,
        settings={key: value for key, value in given.items() if value},
        claimed=claim,
        disagreements=worst.disagreements,
        verdicts=worst.verdicts,
        breakdown_verdicts=worst.breakdown_verdicts,
        origin=study,
    )

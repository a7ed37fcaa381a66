"""verify: a result's claims beside a simulation of its policy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

import attrs

from wearwise.analysis.verdicts import RESOLUTION, Verdict, verdict
from wearwise.contracts.kind import Outcome
from wearwise.run.requests import Evaluator, Request
from wearwise.run.scoring import View
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Options, configure
from wearwise.run.solutions import solution_of
from wearwise.spec.errors import Fault, InputError, listed, refuse
from wearwise.study.job import Job
from wearwise.study.result import Result, Solution
from wearwise.study.study import Declaration, Study

_TAKEN = ("seed", "paths", "time_limit", "workers", "scheduler", "progress")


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
    evaluator, outcomes = Evaluator(job, paths=session.settings.paths), []
    planned = Job(assumed.with_values(claim.decisions)) if assumed else None
    for index, scenario in enumerate(job.scenarios):
        context = evaluator.context(Request((), index, "verify"), session.control, session.spread)
        system, kind = job.fitted(context.design, scenario)
        believed = planned.fitted(context.design, planned.scenarios[index]) if planned else None
        context = attrs.evolve(context, method="simulation", assumed=believed)
        with session.control.share(1 / (len(job.scenarios) - index)):
            outcomes.append(kind.simulate(system, claim.within(scenario.name), context))
    known = [claim.within(scenario.name).metrics for scenario in job.scenarios]
    # Objectives and constraints may use a metric that the simulation leaves out; the claim's own figure stands in.
    filled = [attrs.evolve(o, metrics={**metrics, **o.metrics}) for o, metrics in zip(outcomes, known, strict=True)]
    regret = any(objective.across == "regret" for objective in job.objectives)
    view = attrs.evolve(View.whole(job), objectives=() if regret else job.objectives)
    if (trial := view.trial((), filled)).failure:
        raise InputError(trial.failure)
    found = solution_of(view, trial, filled, {})
    measured = {*outcomes[0].metrics, *job.names.attributes, *(f"metrics.{name}" for name in outcomes[0].metrics)}

    def only(figures: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in figures.items() if name in measured}

    scenarios = {name: only(figures) for name, figures in found.scenarios.items()}
    return attrs.evolve(
        found, metrics=only(found.metrics), scenarios=scenarios, summary=claim.summary, policy=claim.policy
    ), outcomes


def _verdicts(claim: Solution, found: Solution) -> dict[str, Verdict]:
    """The verdict on each claimed metric and, as "NAME in SCENARIO", on each scenario's."""
    verdicts = {name: verdict(claim, found, name) for name in claim.metrics}
    for scenario in found.scenarios:
        claimed, simulated = claim.within(scenario), found.within(scenario)
        verdicts |= {f"{name} in {scenario}": verdict(claimed, simulated, name) for name in claimed.metrics}
    return verdicts


def _named(verdicts: Mapping[str, Verdict], wanted: Verdict) -> list[str]:
    return [name for name, each in verdicts.items() if each == wanted]


def _severity(claim: Solution, found: Solution) -> tuple[int, int]:
    verdicts = _verdicts(claim, found)
    return bool(_named(verdicts, "disagrees")), len(_named(verdicts, "not checked"))


def _unchecked(claim: Solution, found: Solution) -> Iterator[str]:
    """Why some figures are not checked."""
    if absent := [name for name in claim.metrics if name not in found.metrics]:
        yield f"The simulation does not check {listed(absent)}."
    vague = [name for name in found.metrics if name in claim.metrics and verdict(claim, found, name) == "not checked"]
    if vague and found.tolerance < 1:
        yield (
            f"Not checked: {listed(vague)}. An error of {100 * RESOLUTION:g} % would not have shown, because of the "
            "simulation's error or the claim's own. More --paths narrow the first."
        )


def _chosen(result: Result, solution: int | None) -> Sequence[Solution]:
    if solution is None:
        return [result.best, *(other for other in result.solutions if other.labels and other is not result.best)]
    if not 1 <= solution <= len(result.solutions):
        raise InputError(Fault(f"expected a number from 1 to {len(result.solutions)}", file="--solution"))
    return [result.solutions[solution - 1]]


def verify(result: Result, solution: int | None = None, **options: Unpack[Options]) -> Result:
    """Simulate the result's policy. The answer has the simulated metrics, `claimed`, and `verdicts`.

    The verdict on a figure is "agrees", "disagrees" or "not checked"; `disagreements` lists those of the second sort.
    Of a front, the knee and the extremes are checked, or the one `solution` of that number, counted from 1.
    """
    refuse(Fault(f"verify has no use for {name}") for name in options if name not in _TAKEN)
    study, settings = configure(result.study, options)
    claims, checked = _chosen(result, solution), []
    with open_session(settings) as session:
        try:
            for done, claim in enumerate(claims):
                with session.control.share(1 / (len(claims) - done)):
                    checked.append((claim, *simulated(study, claim, session)))
        except InputError as error:
            raise study.located(error) from None
    claim, found, outcomes = max(checked, key=lambda entry: _severity(*entry[:2]))
    verdicts = _verdicts(claim, found)
    warnings = [warning for outcome in outcomes for warning in outcome.warnings]
    warnings += _unchecked(claim, found)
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
        solutions=[found],
        warnings=list(dict.fromkeys(warnings)),
        interrupted=session.control.interrupted,
        settings={key: value for key, value in given.items() if value},
        claimed=claim,
        disagreements=_named(verdicts, "disagrees"),
        verdicts=verdicts,
        origin=study,
    )

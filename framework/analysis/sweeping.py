"""sweep: the optimum as one or two inputs move, and the cost of planning with a wrong value."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Unpack

import attrs

from wearwise.analysis.series import run_each, without_options
from wearwise.analysis.verification import simulated
from wearwise.contracts.display import Table
from wearwise.run.notices import design_text
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Options, configure
from wearwise.spec import Limits, NotEmpty
from wearwise.spec.errors import Fault, InputError, refuse, unknown
from wearwise.study.job import Job
from wearwise.study.names import Names
from wearwise.study.presentable import Presentable
from wearwise.study.result import Record, Result, Solution, record_from, result_from
from wearwise.study.study import Declaration

MOST_RUNS = 2500
MOST_CROSSED = 100


@attrs.frozen(kw_only=True)
class Sweep(Record, Presentable):
    """A result for each setting of the varied inputs."""

    _presenter_name: ClassVar[str] = "sweep"
    always: ClassVar[tuple[str, ...]] = ("version", "warnings")

    version: Literal[1] = 1
    vary: Annotated[Mapping[str, Sequence[Any]], Limits(at_least=1, at_most=2), "Each varied name and its values."]
    runs: Annotated[Sequence[Result], NotEmpty, "In the order of `points`; fewer after Ctrl-C."]
    cross: Annotated[
        Sequence[Sequence[Solution | None]], "cross[i][j] is the optimum of run i where the values of run j are true."
    ] = ()
    warnings: Sequence[str] = ()
    interrupted: bool = False

    @property
    def points(self) -> list[dict[str, Any]]:
        """The varied values of each run. The last name changes fastest."""
        return _points(self.vary)[: len(self.runs)]

    def saved(self) -> dict[str, Any]:
        return {**self.to_dict(), "runs": [run.saved() for run in self.runs]}

    @staticmethod
    def from_document(data: Mapping[str, Any], file: str) -> "Sweep":
        runs = [result_from(run, file) for run in data["runs"]] if isinstance(data["runs"], list) else data["runs"]
        return record_from(Sweep, {**data, "runs": runs}, file)

    def tables(self) -> Iterator[Table]:
        """The table of the runs and, with `cross`, a table for each objective."""
        return iter(self._presenter().tables())


def _points(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def _faults(study: Declaration, vary: Mapping[str, Sequence[Any]], cross: bool) -> Iterator[str]:
    names, runs = Names(study), 1
    if len(vary) not in (1, 2):
        yield f"expected one or two names to vary, got {len(vary)}"
    for name, values in vary.items():
        runs *= len(values)
        if name not in names.parameters and name not in names.declared:
            yield unknown("parameter or decision", name, [*names.parameters, *names.declared])
        elif name in study.fixed:
            yield f"{name} is also given by --set"
        elif cross and name in names.declared:
            yield f"--cross asks what a wrong parameter costs, and {name} is a decision"
        if not len(values):
            yield f"{name} has no values"
    if runs > (most := MOST_CROSSED if cross else MOST_RUNS):
        yield f"that makes {runs:,} runs, and the limit{' with --cross' * cross} is {most:,}"
    if cross and not study.objectives:
        yield "--cross scores each optimum, and the study has no objectives"


def sweep(
    study: Declaration, vary: Mapping[str, Sequence[Any]], cross: bool = False, **options: Unpack[Options]
) -> Sweep:
    """Solve the study for each value of one or two parameters or decisions; without objectives, evaluate it.

    With `cross`, each optimum is also scored under every other value.
    """
    study, settings = configure(study, options)
    vary = {
        name: [value.item() if hasattr(value, "item") else value for value in values] for name, values in vary.items()
    }
    refuse(Fault(message, file="--vary") for message in _faults(study, vary, cross))
    points = _points(vary)
    studies = [study.with_values(point) for point in points]
    for point, each in zip(points, studies, strict=True):  # a bad value is refused before any work
        try:
            Job(each, settings.method)
        except InputError as error:
            raise _at(point, error) from None
    with open_session(settings) as session:
        runs: list[Result] = []
        ended = []
        with session.control.share(0.7 if cross else 1):
            named = [(f"run-{number}", each) for number, each in enumerate(studies, 1)]
            for point, found in zip(points, run_each(named, session, bool(study.objectives)), strict=False):
                if isinstance(found, InputError) and runs and session.control.over():
                    ended = [f"The sweep ends after {len(runs)} of {len(points)} runs: {_at(point, found)}"]
                    break
                if isinstance(found, InputError):
                    raise _at(point, found)
                runs.append(found)
        if not runs:
            raise KeyboardInterrupt
        warnings = _merged(points, runs) + ended
        crossed = list(_crossed(runs, session, warnings)) if cross else []
    if session.control.interrupted:
        warnings.append(f"The sweep was interrupted after {len(runs)} of {len(points)} runs.")
    return Sweep(
        vary=vary,
        runs=runs,
        cross=crossed,
        warnings=list(dict.fromkeys(warnings)),
        interrupted=session.control.interrupted,
    )


def _at(point: Mapping[str, Any], error: InputError) -> InputError:
    return InputError(
        *(attrs.evolve(fault, message=f"{fault.message} (with {design_text(point)})") for fault in error.faults)
    )


def _merged(points: Sequence[Mapping[str, Any]], runs: Sequence[Result]) -> list[str]:
    return [
        warning if all(warning in other.warnings for other in runs) else f"With {design_text(point)}: {warning}"
        for point, run in zip(points, runs, strict=False)
        for warning in run.warnings
    ]


def _crossed(runs: Sequence[Result], session: Session, warnings: list[str]) -> Iterator[list[Solution | None]]:
    """A planner would plan afresh for the true value and hide the mistake, so its saved policy is simulated."""
    session = without_options(session)
    for number, planned in enumerate(runs, 1):
        if session.control.interrupted:
            return
        answers: list[Solution | InputError] = []
        if planned.planner:
            for true in runs:
                try:
                    answers.append(simulated(true.study, planned.best, session, planned.study)[0])
                except InputError as error:
                    answers.append(error)
        else:
            fixed = [
                (f"cross-{number}-{n}", t.study.with_values(planned.best.decisions)) for n, t in enumerate(runs, 1)
            ]
            answers += [found.best if isinstance(found, Result) else found for found in run_each(fixed, session, False)]
        warnings += [
            f"An optimum cannot be scored under another value: {a.faults[0].message}"
            for a in answers
            if isinstance(a, InputError)
        ]
        row = [_regretted(a, true) if isinstance(a, Solution) else None for a, true in zip(answers, runs, strict=False)]
        yield row + [None] * (len(runs) - len(row))


def _regretted(solution: Solution, true: Result) -> Solution:
    """The solution with its regret from the optima of the true values, which an evaluation alone does not have."""
    solution = attrs.evolve(solution, policy=None, tables=(), summary="")
    if not true.best.regrets or len(true.study.objectives) != 1:
        return solution
    job = Job(true.study)
    (objective,) = job.objectives
    values = {
        s.name: objective.value(job.scope(solution.decisions, s, solution.within(s.name).metrics))
        for s in job.scenarios
    }
    regret = max(0.0, *(objective.sign * (values[name] - own.optimum) for name, own in true.best.regrets.items()))
    return attrs.evolve(solution, metrics={**solution.metrics, "max_regret": regret}, objectives=[regret])

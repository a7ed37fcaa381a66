"""sweep: the optimum as one or two inputs move, and the cost of planning with a wrong value."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Never

import attrs

from wearwise.analysis.series import run_each, without_options
from wearwise.analysis.verification import simulated
from wearwise.contracts.display import Table
from wearwise.contracts.kind import Method
from wearwise.run.api import as_options
from wearwise.run.notices import design_text
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Settings, configure
from wearwise.runtime.files import PathLike
from wearwise.spec import Limits, NotEmpty, Spec
from wearwise.spec.errors import Fault, InputError, refuse
from wearwise.spec.errors import unknown as unknown_name
from wearwise.study.job import Job
from wearwise.study.names import Names
from wearwise.study.presentable import Presentable
from wearwise.study.result import Record, Result, Solution, record_from, result_from
from wearwise.study.study import Declaration

MOST_RUNS = 2500
MOST_CROSSED = 100
_SHARE_BEFORE_CROSSING = 0.7  # of a time limit


@attrs.frozen(kw_only=True)
class Sweep(Record, Presentable):
    """A result for each setting of the varied inputs, as `sweep` gives them.

    Parameters
    ----------
    vary : mapping of str to sequence
        Each varied name and its values.
    runs : sequence of Result
        In the order of `points`. There are fewer after Ctrl-C.
    cross : sequence of sequence of Solution or None
        `cross[i][j]` is the optimum of run i where the values of run j are true; None if it could not be scored.
    warnings : sequence of str
        Those of all the runs.
    interrupted : bool
        Whether Ctrl-C ended the sweep.
    version : int
        The format of the document.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     parameters={"shortage": 16},
    ...     decisions={"spares": ww.Integer(1, 9)},
    ...     evaluate=lambda spares, shortage: {"cost": spares + shortage / spares},
    ...     objectives=[ww.minimize("cost")],
    ... )
    >>> swept = ww.sweep(problem, {"shortage": [4, 16]}, cross=True)
    >>> swept.points
    [{'shortage': 4}, {'shortage': 16}]
    >>> swept.cross[0][1].metrics["cost"], swept.runs[1].best.metrics["cost"]
    (10.0, 8.0)
    """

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
        """The document with each run's study and policy, so that it stands on its own."""
        return {**self.to_dict(), "runs": [run.saved() for run in self.runs]}

    @staticmethod
    def from_document(data: Mapping[str, Any], file: str) -> "Sweep":
        """The sweep that `save` wrote to this file."""
        runs = [result_from(run, file) for run in data["runs"]] if isinstance(data["runs"], list) else data["runs"]
        return record_from(Sweep, {**data, "runs": runs}, file)

    def tables(self) -> Iterator[Table]:
        """The table of the runs and, with `cross`, a table for each objective."""
        return iter(self._presenter().tables())


def _points(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def _faults(study: Declaration, vary: Mapping[str, Sequence[Any]], cross: bool) -> Iterator[str]:
    """What is wrong with the names and values to vary."""
    names, runs = Names(study), 1
    if len(vary) not in (1, 2):
        yield f"expected one or two names to vary, got {len(vary)}"
    for name, values in vary.items():
        runs *= len(values)
        if name not in names.parameters and name not in names.declared:
            yield unknown_name("parameter or decision", name, [*names.parameters, *names.declared])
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
    study: Declaration,
    vary: Mapping[str, Sequence[Any]],
    cross: bool = False,
    *,
    set: Mapping[str, Any] | None = None,
    algorithm: str | Mapping[str, Any] | Spec | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    method: Method | None = None,
    paths: int | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: bool = False,
    **unknown: Never,
) -> Sweep:
    """Solve a study again for each value of one or two parameters or decisions.

    A study without objectives is evaluated for each value. Every value is checked before any work is done.

    Parameters
    ----------
    study : Study or Problem
        What `load` read from a file, or what was built in Python.
    vary : mapping of str to sequence
        One or two names, each with its values. Two names are run in every combination.
    cross : bool, default False
        Also score each optimum under every other value, which shows what it costs to plan with a wrong one.
    set : mapping of str to any, optional
        Gives parameters other values and fixes decisions, by name.
    algorithm : str, mapping or Search or Planner, optional
        Replaces the study's search or, if it is a planner, the study's planner. It is a name such as "sfs", a mapping
        with the "name" and options, or the object. Another name than the study's drops the study's options.
    options : mapping of str to any, optional
        Options of whichever of the search and the planner has them. Where both do, write "algorithm.KEY" or
        "planner.KEY".
    seed : int, optional
        Replaces the study's seed. The same study and seed give the same result, unless the run is ended early.
    method : {"exact", "simulation"}, optional
        How designs are evaluated. By default, exactly wherever a method applies.
    paths : int, optional
        Simulate this many paths for every design. By default, as many as the precision needs.
    time_limit : float, optional
        In seconds, for all the runs together.
    max_evaluations : int, optional
        End a search after this many different designs.
    workers : int, optional
        Use this many processes. The figures do not depend on their number.
    scheduler : str, optional
        The address of a Dask cluster, to use in place of `workers`.
    journal : str or path, optional
        A folder in which every evaluation is recorded. The same call resumes from it.
    progress : bool, default False
        Show the progress on standard error, if that is a terminal.
    **unknown
        Any other keyword is refused.

    Returns
    -------
    Sweep
        `runs` has a result for each of `points`. After Ctrl-C it has those that were finished.

    Raises
    ------
    InputError
        As `solve` does, and if a varied name is unknown or is also in `set`, or the runs are too many.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     parameters={"shortage": 16},
    ...     decisions={"spares": ww.Integer(1, 9)},
    ...     evaluate=lambda spares, shortage: {"cost": spares + shortage / spares},
    ...     objectives=[ww.minimize("cost")],
    ... )
    >>> swept = ww.sweep(problem, {"shortage": [4, 16, 36]})
    >>> [run.best.decisions["spares"] for run in swept.runs]
    [2, 4, 6]
    """
    given = as_options(
        set=set,
        algorithm=algorithm,
        options=options,
        seed=seed,
        method=method,
        paths=paths,
        time_limit=time_limit,
        max_evaluations=max_evaluations,
        workers=workers,
        scheduler=scheduler,
        journal=journal,
        progress=progress,
        **unknown,
    )
    study, settings = configure(study, given)
    return _sweep(study, vary, cross, settings)


def _sweep(study: Declaration, vary: Mapping[str, Sequence[Any]], cross: bool, settings: Settings) -> Sweep:
    vary = {name: list(map(_without_numpy, values)) for name, values in vary.items()}
    refuse(Fault(message, file="--vary") for message in _faults(study, vary, cross))
    points = _points(vary)
    for point in points:  # a bad value is refused before any work
        try:
            Job(study.with_values(point), settings.method)
        except InputError as error:
            raise _at(point, error) from None
    with open_session(settings) as session:
        with session.control.share(_SHARE_BEFORE_CROSSING if cross else 1):
            runs, ending = _run_points(study, points, session)
        warnings = _merged(points, runs) + ending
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


def _without_numpy(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _run_points(
    study: Declaration, points: Sequence[Mapping[str, Any]], session: Session
) -> tuple[list[Result], list[str]]:
    """The result at each point, and a warning if the time ran out before one of them had any."""
    runs: list[Result] = []
    named = [(f"run-{number}", study.with_values(point)) for number, point in enumerate(points, 1)]
    for point, found in zip(points, run_each(named, session, bool(study.objectives)), strict=False):
        if isinstance(found, Result):
            runs.append(found)
        elif runs and session.control.over():
            return runs, [f"The sweep ends after {len(runs)} of {len(points)} runs: {_at(point, found)}"]
        else:
            raise _at(point, found)
    if not runs:
        raise KeyboardInterrupt
    return runs, []


def _at(point: Mapping[str, Any], error: InputError) -> InputError:
    """The error, with the values at which it arose."""
    return InputError(
        *(attrs.evolve(fault, message=f"{fault.message} (with {design_text(point)})") for fault in error.faults)
    )


def _merged(points: Sequence[Mapping[str, Any]], runs: Sequence[Result]) -> list[str]:
    """The runs' warnings. One that only some runs have says which values it is about."""
    warnings = []
    for point, run in zip(points, runs, strict=False):
        for warning in run.warnings:
            everywhere = all(warning in other.warnings for other in runs)
            warnings.append(warning if everywhere else f"With {design_text(point)}: {warning}")
    return warnings


def _crossed(runs: Sequence[Result], session: Session, warnings: list[str]) -> Iterator[list[Solution | None]]:
    """For each run, its optimum under the values of every run. What cannot be scored adds to `warnings`."""
    session = without_options(session)
    for number, planned in enumerate(runs, 1):
        if session.control.interrupted:
            return
        row: list[Solution | None] = [None] * len(runs)
        for column, answer in enumerate(_scores(planned, runs, session, f"cross-{number}")):
            if isinstance(answer, InputError):
                warnings.append(f"An optimum cannot be scored under another value: {answer.faults[0].message}")
            else:
                row[column] = _with_true_regret(answer, runs[column])
        yield row


def _scores(planned: Result, runs: Sequence[Result], session: Session, folder: str) -> Iterator[Solution | InputError]:
    """One run's optimum under the values of each run, until Ctrl-C."""
    if planned.planner:
        # A planner would plan afresh for the true value and hide the mistake, so its saved policy is simulated.
        for true in runs:
            try:
                yield simulated(true.study, planned.best, session, planned.study)[0]
            except InputError as error:
                yield error
        return
    design = planned.best.decisions
    fixed = [(f"{folder}-{number}", true.study.with_values(design)) for number, true in enumerate(runs, 1)]
    for found in run_each(fixed, session, optimise=False):
        yield found.best if isinstance(found, Result) else found


def _with_true_regret(solution: Solution, true: Result) -> Solution:
    """The solution with its regret from the optima of the true values, which an evaluation alone does not have."""
    solution = attrs.evolve(solution, policy=None, tables=(), summary="")
    if not true.best.regrets or len(true.study.objectives) != 1:
        return solution
    job = Job(true.study)
    (objective,) = job.objectives
    values = {}
    for scenario in job.scenarios:
        metrics = solution.within(scenario.name).metrics
        values[scenario.name] = objective.value(job.scope(solution.decisions, scenario, metrics))
    regret = max(0.0, *(objective.sign * (values[name] - own.optimum) for name, own in true.best.regrets.items()))
    return attrs.evolve(solution, metrics={**solution.metrics, "max_regret": regret}, objectives=[regret])

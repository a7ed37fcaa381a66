"""The public functions that solve a study and evaluate one design."""

from collections.abc import Mapping
from typing import Any, Never, cast

from wearwise.contracts.kind import Method
from wearwise.run.runner import run
from wearwise.run.session import open_session
from wearwise.run.settings import Options, configure
from wearwise.runtime.files import PathLike
from wearwise.spec import Spec
from wearwise.study.result import Result
from wearwise.study.study import Declaration


def solve(
    study: Declaration,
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
) -> Result:
    """Find the best design of a study or, with several objectives, its non-dominated set.

    A search proposes values for the study's decisions, and each design is evaluated in every scenario. Where no
    algorithm is named, one is chosen, and the result says why. A design that cannot be evaluated is recorded and passed
    over. Ctrl-C ends the run with the best design so far. Each keyword means what the option of `wearwise solve` does.

    Parameters
    ----------
    study : Study or Problem
        What `load` read from a file, or what was built in Python. It needs at least one objective.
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
        End the run after this many seconds, with the best design so far.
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
    Result
        `best` is the best design and `solutions` the whole set. `status` says whether it is proved optimal. If no
        design meets the constraints, the status is "infeasible", and the least violating design is given.

    Raises
    ------
    InputError
        If the study or a keyword is faulty, the algorithm does not fit the study, or no design can be evaluated.

    See Also
    --------
    evaluate : The metrics of one design.
    compare, sweep, verify : Ways to put the answer to the test.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"spares": ww.Integer(1, 9)},
    ...     evaluate=lambda spares: {"cost": spares + 16 / spares},
    ...     objectives=[ww.minimize("cost")],
    ... )
    >>> result = ww.solve(problem, algorithm="grid")
    >>> result.status, result.best.decisions, result.best.metrics
    ('optimal', {'spares': 4}, {'cost': 8.0})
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
    return _run_alone(study, given, optimise=True)


def evaluate(
    study: Declaration,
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
) -> Result:
    """Give the metrics of one design.

    Every decision needs a value, which `set` gives. The study needs no objectives, and a constraint that the design
    breaks is a warning. Each keyword means what the option of `wearwise evaluate` does.

    Parameters
    ----------
    study : Study or Problem
        What `load` read from a file, or what was built in Python.
    set : mapping of str to any, optional
        Gives parameters other values and fixes decisions, by name.
    algorithm : str, mapping or Search or Planner, optional
        Replaces the planner of a sequential problem: a name, a mapping with the "name" and options, or the object.
    options : mapping of str to any, optional
        Options of the planner.
    seed : int, optional
        Replaces the study's seed. The same study and seed give the same result, unless the run is ended early.
    method : {"exact", "simulation"}, optional
        How designs are evaluated. By default, exactly wherever a method applies.
    paths : int, optional
        Simulate this many paths for every design. By default, as many as the precision needs.
    time_limit : float, optional
        End a simulation or a planner after this many seconds, with what it has.
    max_evaluations : int, optional
        Accepted as for `solve`. There is only one design.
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
    Result
        Its `best` is the design. Its status is "evaluated", or "stopped" if a limit cut the work short.

    Raises
    ------
    InputError
        If the study or a keyword is faulty, a decision has no value, or the design cannot be evaluated.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"spares": ww.Integer(1, 9)},
    ...     evaluate=lambda spares: {"cost": spares + 16 / spares},
    ... )
    >>> ww.evaluate(problem, set={"spares": 2}).best.metrics
    {'cost': 10.0}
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
    return _run_alone(study, given, optimise=False)


def as_options(**keywords: Any) -> Options:
    """All the keywords of a call. `configure` refuses the unknown ones, and names the nearest that it knows."""
    return cast(Options, keywords)


def _run_alone(study: Declaration, given: Options, optimise: bool) -> Result:
    """One run, in a session of its own."""
    study, settings = configure(study, given)
    with open_session(settings) as session:
        return run(study, session, optimise)

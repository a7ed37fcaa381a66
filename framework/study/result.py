"""The result of a run, and its JSON document."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import attrs

from wearwise.runtime.files import MEGABYTE, PathLike, read_text
from wearwise.spec import EMPTY, Count, NonNegative, NotEmpty
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.reading import from_data
from wearwise.spec.values import is_number
from wearwise.study.presentable import Presentable
from wearwise.study.solution import Bounds as Bounds
from wearwise.study.solution import Details as Details
from wearwise.study.solution import Record as Record
from wearwise.study.solution import Regret as Regret
from wearwise.study.solution import Solution as Solution
from wearwise.study.study import Declaration, Source

VERSION = 1
MOST_BYTES = 2000 * MEGABYTE
_FOREIGN = "this is not a Wearwise result; make one with 'wearwise solve STUDY -o FILE'"
R = TypeVar("R", bound="Record")


@attrs.frozen(kw_only=True)
class Failure(Record):
    """A design that could not be evaluated."""

    decisions: Mapping[str, Any]
    reason: str


@attrs.frozen(kw_only=True)
class Result(Record, Presentable):
    """What a run found. `print(result)` shows it as the command does, and `best` is its best design.

    Parameters
    ----------
    status : {"optimal", "converged", "stopped", "infeasible", "evaluated"}
        "optimal" is proved, and "stopped" means that a budget ran out or the run was interrupted.
    solutions : sequence of Solution
        The best design, or the non-dominated set.
    bounds : Bounds, optional
        Proved `lower` and `upper` bounds on the best value of the objective over all designs.
    warnings : sequence of str
        Reasons for doubt, such as an optimum on the edge of its range.
    algorithm, planner, reason : str, optional
        The search, the planner, and why the search was chosen.
    seed, evaluations : int
        The seed, and the number of different designs that were evaluated.
    seconds : float
        How long the run took.
    interrupted : bool
        Whether Ctrl-C ended the run.
    optima : mapping of str to Solution
        Under regret, each scenario's own best design.
    failures : sequence of Failure
        The first designs that could not be evaluated, each with its reason.
    history : sequence of pairs
        The evaluations so far and the first objective, as it improved.
    settings : mapping of str to any
        The options that the run was given.
    claimed, verdicts, disagreements
        From `verify`: the solution that was checked, the verdict on each metric, and those that disagree.
    breakdown_verdicts : mapping
        From `verify`: the verdict on each figure of the claimed breakdown, in the breakdown's shape.
    searched_apart : int
        How many groups of decisions were each searched by themselves, since they do not interact; else 0.
    version : int
        The format of the document.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(decisions={"n": ww.Integer(1, 9)}, evaluate=lambda n: {"cost": 3 * n})
    >>> result = ww.evaluate(problem, set={"n": 2})
    >>> result.status, result.best.metrics
    ('evaluated', {'cost': 6.0})
    >>> result.rows()
    [{'n': 2, 'cost': 6.0, 'feasible': True}]
    """

    _presenter_name: ClassVar[str] = "result"
    always: ClassVar[tuple[str, ...]] = ("version", "warnings")

    version: Annotated[Literal[1], "The format of the document."] = 1
    status: Literal["optimal", "converged", "stopped", "infeasible", "evaluated"]
    algorithm: Annotated[str | None, "The search, or the planner where there was nothing to search."] = None
    reason: Annotated[str | None, "Why auto chose it."] = None
    planner: Annotated[str | None, "The planner of a sequential problem."] = None
    seed: Count
    evaluations: Annotated[Count, "The number of different designs that were evaluated."]
    seconds: NonNegative
    solutions: Annotated[Sequence[Solution], NotEmpty, "The best design, or the non-dominated set."]
    bounds: Annotated[Bounds | None, "Proved bounds on the best value of the objective over all designs."] = None
    warnings: Sequence[str] = ()
    interrupted: Annotated[bool, "Whether Ctrl-C ended the run."] = False
    optima: Annotated[Mapping[str, Solution], "Under regret, each scenario's own best design."] = EMPTY
    failures: Annotated[Sequence[Failure], "The first designs that could not be evaluated."] = ()
    history: Annotated[
        Sequence[tuple[float, float]], "Evaluations so far and the first objective, as it improved."
    ] = ()
    settings: Annotated[Mapping[str, Any], "The options that the run was given: set, method, paths and budgets."] = (
        EMPTY
    )
    claimed: Annotated[Solution | None, "From verify: the figures that were checked."] = None
    disagreements: Annotated[Sequence[str], "From verify: the figures that differ beyond chance."] = ()
    verdicts: Annotated[
        Mapping[str, Literal["agrees", "disagrees", "not checked"]], "From verify: the verdict on each claimed metric."
    ] = EMPTY
    breakdown_verdicts: Annotated[
        Mapping[str, Mapping[str, Mapping[str, Literal["agrees", "disagrees", "not checked"]]]],
        "From verify: the verdict on each figure of the claimed breakdown.",
    ] = EMPTY
    searched_apart: Annotated[Count, "How many groups of decisions were each searched by themselves."] = 0
    _origin: Any = attrs.field(default=None, eq=False, repr=False)  # the study, or its saved data and the file's name

    @property
    def best(self) -> Solution:
        """The best design; of a front, its knee."""
        return next((solution for solution in self.solutions if "knee" in solution.labels), self.solutions[0])

    @cached_property
    def study(self) -> Declaration:
        """The study that gave this result, with the values that were set."""
        if isinstance(self._origin, Declaration):
            return self._origin
        from wearwise.study.loader import from_document

        data, file = self._origin or (None, "the result")
        if data is None:
            raise InputError(Fault("it does not hold its study; save a result with -o, not with --json", file=file))
        if "evaluate" in data:
            raise InputError(Fault("it came from a function in Python, which a file cannot hold", file=file))
        return from_document(data, Source(f"the study in {file}"), self.settings.get("set", EMPTY), [])

    def saved(self) -> dict[str, Any]:
        """The document with the study and any policy, so that it stands on its own."""
        from wearwise.study.loader import to_document

        document = self.to_dict()
        for solution, written in zip(self.solutions, document["solutions"], strict=True):
            if solution.policy is not None:
                written["policy"] = solution.policy
        study = None
        if isinstance(self._origin, Declaration):
            study = to_document(self._origin)
        elif self._origin:
            study, _ = self._origin
        return {**document, "study": study} if study else document


def read_document(path: PathLike) -> dict[str, Any]:
    """The JSON object in a file that `-o` wrote."""
    file = str(path)

    def not_json(word: str) -> None:
        raise ValueError(f"{word} is not JSON")

    try:
        data = json.loads(read_text(path, MOST_BYTES), parse_constant=not_json)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        message = f"this is not a result: it is cut short, or is not JSON ({getattr(error, 'msg', error)})"
        if file.lower().endswith((".yaml", ".yml", ".pomdp", ".xml")):
            message = _FOREIGN
        raise InputError(Fault(message, file=file, line=getattr(error, "lineno", None))) from None
    if not isinstance(data, dict):
        raise InputError(Fault(_FOREIGN, file=file))
    if is_number(version := data.get("version", VERSION)) and version > VERSION:
        message = f"the result has format {version}, and this Wearwise reads up to {VERSION}; upgrade Wearwise"
        raise InputError(Fault(message, file=file))
    return data


def record_from(cls: type[R], data: Any, file: str) -> R:
    """The record that plain data describes. Its faults name the file."""
    try:
        return from_data(cls, data)
    except InputError as error:
        raise InputError(*(attrs.evolve(fault, file=file) for fault in error.faults)) from None


def result_from(data: Any, file: str) -> Result:
    """The result that a saved document describes. Its study is read only when it is asked for."""
    if not isinstance(data, dict) or not {"version", "solutions"} <= data.keys():
        several = isinstance(data, dict) and ("runs" in data or "policies" in data)
        raise InputError(Fault("this is a sweep or a comparison, not one result" if several else _FOREIGN, file=file))
    study = data.get("study")
    result = record_from(Result, {key: value for key, value in data.items() if key != "study"}, file)
    if not isinstance(study, dict | None) or not isinstance(result.settings.get("set", EMPTY), Mapping):
        raise InputError(Fault("the study in it is damaged", file=file))
    return attrs.evolve(result, origin=(study, file))


def load_result(path: PathLike) -> Result:
    """Read a saved result.

    Parameters
    ----------
    path : str or path
        A file that `Result.save` or the option `-o` wrote.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is damaged, is of a newer format, or is not one result.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(decisions={"n": ww.Integer(1, 9)}, evaluate=lambda n: {"cost": 3 * n})
    >>> result = ww.evaluate(problem, set={"n": 2})
    >>> result.save("result.json")
    >>> ww.load_result("result.json").best == result.best
    True
    """
    return result_from(read_document(path), str(path))

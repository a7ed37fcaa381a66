"""The options of a run, and the choice of its algorithms."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypedDict

import attrs

from wearwise.contracts.kind import Method
from wearwise.contracts.search import Search, Task
from wearwise.spec import EMPTY, Count, Limits, Positive, PositiveCount, Spec, registry
from wearwise.spec.errors import Fault, InputError, listed, refuse, unknown
from wearwise.spec.reading import AUTO, from_data, keys
from wearwise.study.study import Declaration, Study

DEFAULT_PLANNER = "sarsop"


class Options(TypedDict, total=False):
    """The keywords of `solve` and its kin. Each means what the command's option of that name does."""

    set: Mapping[str, Any]
    algorithm: str | Mapping[str, Any] | Spec | None
    options: Mapping[str, Any]
    seed: int | None
    method: Method | None
    paths: int | None
    time_limit: float | None
    max_evaluations: int | None
    workers: int | None
    scheduler: str | None
    journal: str | os.PathLike[str] | None
    progress: bool


@attrs.frozen(kw_only=True)
class Settings(Spec):
    """The checked options of a run, less those that change the study itself."""

    verbatim: ClassVar[bool] = True

    options: Mapping[str, Any] = EMPTY
    seed: Count | None = None
    method: Method | None = None
    paths: Annotated[int, Limits(at_least=2, at_most=1e12)] | None = None
    time_limit: Positive | None = None
    max_evaluations: PositiveCount | None = None
    workers: Annotated[int, Limits(at_least=1, at_most=1024)] | None = None
    scheduler: str | None = None
    journal: str | None = None
    progress: bool = False
    hint: Mapping[str, Any] = EMPTY
    """Values of decisions to try first. It is no option of the user's."""


def configure(study: Declaration, given: Options) -> tuple[Declaration, Settings]:
    """The study with the options that change it applied, and the others."""
    if not isinstance(study, Declaration):
        raise InputError(f"expected a Study or a Problem, got {type(study).__name__}; read a file with wearwise.load")
    refuse(
        Fault(unknown("option", key, Options.__annotations__)) for key in given if key not in Options.__annotations__
    )
    rest: dict[str, Any] = dict(given)
    study = study.with_values(rest.pop("set", None) or {})
    if (algorithm := rest.pop("algorithm", None)) is not None:
        study = _with_algorithm(study, algorithm)
    if rest.get("journal") is not None:
        rest["journal"] = os.fspath(rest["journal"])
    try:
        settings = from_data(Settings, rest)
    except InputError as error:
        flags = (Fault(f.message, file="--" + str(f.path[0]).replace("_", "-")) for f in error.faults)
        raise InputError(*flags) from None
    if settings.workers and settings.scheduler:
        raise InputError("give either --workers or --scheduler: a cluster has workers of its own")
    return (study if settings.seed is None else attrs.evolve(study, seed=settings.seed)), settings


def _with_algorithm(study: Declaration, algorithm: Any) -> Declaration:
    """The study with another search or, if the name is a planner's, another planner."""
    name = algorithm.get("name") if isinstance(algorithm, Mapping) else algorithm
    searches, planners = registry.names("searches"), registry.names("planners")
    if isinstance(name, str) and name not in (AUTO, *searches, *planners):
        raise InputError(Fault(unknown("algorithm", name, [AUTO, *searches, *planners]), file="--algorithm"))
    plans = name in planners if isinstance(name, str) else getattr(algorithm, "plugin_group", None) == "planners"
    if plans and not (isinstance(study, Study) and study.problem.planned):
        message = f"this is a planner, and the problem is not sequential; the searches are {listed(searches)}"
        raise InputError(Fault(message, file="--algorithm"))
    key, group = ("planner", "planners") if plans else ("algorithm", "searches")
    present: Any = getattr(study, key)
    if present is not None and algorithm == registry.name_of(group, type(present)):
        return study  # the same name keeps the file's options
    return attrs.evolve(study, **{key: algorithm})


def choose_search(task: Task) -> tuple[Search, str]:
    """The built-in search that bids highest, and its reason. Installing a package never changes the choice."""
    searches = [search() for _, search in registry.working("searches", only_built_in=True)]
    bids = [(bid, search) for search in searches if search.refusal(task) is None and (bid := search.bid(task))]
    if not bids:
        raise InputError(Fault("no built-in search fits this study; name one", ("algorithm",)))
    (_, reason), search = max(bids, key=lambda entry: entry[0][0])
    return search, reason


def check_fit(search: Search, task: Task) -> None:
    """Refuse a search that cannot do the task, and name those that could."""
    if (reason := search.refusal(task)) is None:
        return
    fitting = []
    for name, other in registry.working("searches"):
        if not any(key.required for key in keys(other).values()) and other().refusal(task) is None:
            fitting.append(name)
    others = f"These would fit: {listed(fitting)}" if fitting else "No installed search would fit"
    name = registry.name_of("searches", type(search))
    if name in fitting:
        others += f" ({name} with its default options)"
    raise InputError(Fault(f"{name} cannot solve this study: {reason}. {others}", ("algorithm",)))


def apply_options(algorithms: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Give each option to the one of "algorithm" and "planner" that has it."""
    offered = {role: keys(type(spec)) for role, spec in algorithms.items() if spec is not None}
    changes, faults = _options_by_role(offered, options)
    changed = dict(algorithms)
    for role in offered:
        try:
            changed[role] = attrs.evolve(algorithms[role], **changes[role])
        except InputError as error:
            faults += map(str, error.faults)
    refuse(Fault(message, file="--option") for message in faults)
    return changed


def _options_by_role(
    offered: Mapping[str, Mapping[str, Any]], options: Mapping[str, Any]
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The new values of each role's fields, and a message for each option that has no owner or two."""
    changes: dict[str, dict[str, Any]] = {role: {} for role in offered}
    faults = []
    for written, value in options.items():
        role, _, key = written.rpartition(".")
        owners = [owner for owner in offered if key in offered[owner] and role in ("", owner)]
        if len(owners) == 1:
            (owner,) = owners
            changes[owner][offered[owner][key].field] = value
        elif owners:
            faults.append(f"both have {key}; write algorithm.{key} or planner.{key}")
        else:
            valid = [f"{owner}.{name}" if role else name for owner in offered for name in offered[owner]]
            faults.append(unknown("option", written, valid))
    return changes, faults

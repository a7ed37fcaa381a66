"""compare: the optimum beside the usual policies, each at its own best."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Never

import attrs

from wearwise.analysis.series import run_each, without_options
from wearwise.contracts.display import Table
from wearwise.contracts.kind import Method
from wearwise.run.api import as_options
from wearwise.run.notices import CUT_SHORT, design_text
from wearwise.run.plan import make_plan
from wearwise.run.runner import run
from wearwise.run.scoring import View
from wearwise.run.searching import task_of
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Settings, configure
from wearwise.runtime.files import PathLike
from wearwise.spec import EMPTY, Spec
from wearwise.spec.errors import InputError
from wearwise.study.decisions import telling_values
from wearwise.study.goals import Objective, objective_names
from wearwise.study.job import Job
from wearwise.study.presentable import Presentable
from wearwise.study.result import Record, Result, Solution, record_from, result_from
from wearwise.study.study import Declaration, Study

OPTIMAL = "optimal"
_MOST_COMPLETIONS = 1000
_OWN_OPTIMUM = "own_optimum_of_the_scenario"


@attrs.frozen(kw_only=True)
class Saving(Record):
    """How much better the optimum is than another policy.

    Of fronts, it is measured in the last objective against the other policy's knee, at a design of the optimal front
    that is no worse in the other objectives. That design is the knee, if the knee beats the other.
    """

    objective: str
    amount: float
    share: Annotated[float | None, "The amount over the other policy's value."] = None
    error: Annotated[float | None, "The amount's standard error, where it was simulated."] = None


@attrs.frozen(kw_only=True)
class Comparison(Record, Presentable):
    """The optimal policy and the usual ones, as `compare` gives them.

    Parameters
    ----------
    policies : mapping of str to Solution
        Each policy at its best, with "optimal" first. Of a front, it is the knee.
    savings : mapping of str to Saving
        For each other policy, the `amount` and the `share` by which the optimum is better in the `objective`, with the
        amount's standard `error`.
    fronts : mapping of str to sequence of Solution
        With several objectives, each policy's front.
    warnings : sequence of str
        Those of all the runs.
    interrupted : bool
        Whether Ctrl-C ended the comparison.
    result : Result
        The optimum's own result, as `solve` gives it.
    version : int
        The format of the document.

    Examples
    --------
    >>> import wearwise as ww
    >>> study = ww.load("examples/age-replacement.yaml")
    >>> comparison = ww.compare(study)
    >>> comparison.policies["optimal"] == comparison.result.best
    True
    """

    _presenter_name: ClassVar[str] = "comparison"
    always: ClassVar[tuple[str, ...]] = ("version", "savings", "warnings")

    version: Literal[1] = 1
    policies: Annotated[Mapping[str, Solution], "Each policy at its best, the optimal one first; of a front, its knee."]
    savings: Mapping[str, Saving] = EMPTY
    fronts: Annotated[Mapping[str, Sequence[Solution]], "With several objectives, each policy's front."] = EMPTY
    warnings: Sequence[str] = ()
    interrupted: bool = False
    result: Result = attrs.field(eq=False, repr=False)

    def saved(self) -> dict[str, Any]:
        """The document with the optimum's own result, so that it stands on its own."""
        return {**self.to_dict(), "result": self.result.saved()}

    @staticmethod
    def from_document(data: Mapping[str, Any], file: str) -> "Comparison":
        """The comparison that `save` wrote to this file."""
        if "result" not in data:
            raise InputError(f"{file}: it does not hold its study; save a comparison with -o, not with --json")
        comparison = record_from(Comparison, {key: value for key, value in data.items() if key != "result"}, file)
        return attrs.evolve(comparison, result=result_from(data["result"], file))

    def table(self) -> Table:
        """A row for each policy: its objectives, what the optimum saves against it, and its design."""
        *_, policies = self._presenter().tables()
        return policies


def compare(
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
) -> Comparison:
    """Set a study's optimum beside the usual policies, each at its own best.

    The study is solved, and then each variant that its problem kind supplies, such as running to failure. With
    scenarios, the designs that are best in each scenario alone are compared too.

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
        In seconds, for all the runs together. The study's own run gets at most half.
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
    Comparison
        `policies` has each policy's best solution, and `savings` what the optimum saves against it.

    Raises
    ------
    InputError
        As `solve` does. A usual policy that cannot be evaluated is only a warning.

    Examples
    --------
    >>> import wearwise as ww
    >>> study = ww.load("examples/age-replacement.yaml")
    >>> comparison = ww.compare(study)
    >>> list(comparison.policies)
    ['optimal', 'run-to-failure', 'block-replacement']
    >>> comparison.savings["run-to-failure"].amount > 0
    True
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
    with open_session(settings) as session:
        with session.control.share(0.5):
            result = run(study, session.part(OPTIMAL))
        return beside_the_usual(result, session)


def beside_the_usual(result: Result, session: Session) -> Comparison:
    """Compare a result that is already there."""
    study = result.study
    variants = dict(_variants(result, session.settings))
    fronts: dict[str, Sequence[Solution]] = {OPTIMAL: result.solutions}
    others: dict[str, Solution] = {}
    warnings = list(result.warnings)
    for name, found in _solve_variants(variants, result.best, session):
        if isinstance(found, InputError):
            warnings.append(f"{name} could not be evaluated: {found.faults[0].message}")
            continue
        fronts[name] = found.solutions
        others[name] = _with_regret(found.best, result)
        warnings += [f"{name}: {warning}" for warning in _own_warnings(found, result)]
    others.update(_best_by_scenario(result, session))
    if not variants and not others:
        warnings.append("There is no usual policy to compare with for this study.")

    savings = {}
    for name, other in others.items():
        if ours := _match(result, other):
            savings[name] = _saving(result, ours, other)
            warnings += _saving_warnings(name, savings[name], ours, other, result, variants.get(name))
    return Comparison(
        policies={OPTIMAL: result.best, **others},
        savings=savings,
        fronts=fronts if len(study.objectives) > 1 else EMPTY,
        warnings=warnings,
        interrupted=session.control.interrupted,
        result=result,
    )


def _solve_variants(
    variants: Mapping[str, Declaration], optimum: Solution, session: Session
) -> Iterator[tuple[str, Result | InputError]]:
    """Each variant's result or refusal, until Ctrl-C."""
    by_folder = [(re.sub(r"[^\w-]", "_", name), variant) for name, variant in variants.items()]
    # Each starts from the optimum's values, so that a search which is cut short does not overstate the saving.
    hinted = attrs.evolve(session, settings=attrs.evolve(session.settings, hint=optimum.decisions))
    return zip(variants, run_each(by_folder, without_options(hinted)), strict=False)


def _own_warnings(found: Result, optimal: Result) -> list[str]:
    """The warnings of a variant's run that those of the optimum's run do not cover."""
    return [warning for warning in found.warnings if warning not in optimal.warnings or warning == CUT_SHORT]


def _best_by_scenario(result: Result, session: Session) -> Iterator[tuple[str, Solution]]:
    """Each scenario's own best design. Under regret, the run has already found them."""
    if result.optima:
        for scenario, solution in result.optima.items():
            yield f"best for {scenario}", solution
    elif result.study.scenarios and len(result.study.objectives) == 1:
        yield from _scenario_plans(result, session)


def _saving_warnings(
    name: str, saving: Saving, ours: Solution, other: Solution, result: Result, variant: Declaration | None
) -> Iterator[str]:
    """Warnings where the saving is not the knee's, or is a loss beyond the figures' errors."""
    if ours is not result.best:
        design = design_text(ours.decisions)
        yield f"The knee does not beat {name} in every objective; the saving is that of {design}."
    noise = 3 * (saving.error or 0) + (other.tolerance + 1e-9) * abs(other.objectives[-1])
    if not (other.feasible and saving.amount < -noise):
        return
    if variant is None or _is_a_design(result.study, variant, other):
        reason = "the study's decisions contain it, but its search missed it"
    else:
        reason = "it is another policy, which the study's decisions do not contain. Change the study to adopt it"
    yield f"{name} does better than the study's optimum: {reason}."
    if result.planner and result.status != "optimal":
        yield f"The policy named {OPTIMAL!r} is only the best that the planner found: {name} beats it, so prefer that."


def _is_a_design(study: Declaration, variant: Declaration, solution: Solution) -> bool:
    """Whether the study gives the variant's solution too, at some values of the decisions that the variant lacks."""
    job, other = Job(study), Job(variant)
    wanted = [other.bind(solution.decisions, scenario) for scenario in other.scenarios]
    lacking = {name: telling_values(each) for name, each in job.free.items() if name not in solution.decisions}
    for values in itertools.islice(itertools.product(*lacking.values()), _MOST_COMPLETIONS):
        decisions = {**job.names.fixed, **solution.decisions, **dict(zip(lacking, values, strict=True))}
        try:
            if [job.bind(decisions, scenario) for scenario in job.scenarios] == wanted:
                return True
        except InputError:
            continue
    return False


def _with_options(study: Declaration, settings: Settings) -> Declaration:
    """The study with the options of its algorithms written into it."""
    if not settings.options:
        return study
    plan = make_plan(Job(study, settings.method), settings)
    changes = {"algorithm": plan.search or study.algorithm, **({"planner": plan.planner} if plan.planner else {})}
    return attrs.evolve(study, **changes)


def _variants(result: Result, settings: Settings) -> Iterator[tuple[str, Declaration]]:
    """The kind's usual policies, each as a named study whose search fits it."""
    if not isinstance(study := _with_options(result.study, settings), Study):
        return
    job = Job(study)
    _, kind = job.fitted(result.best.decisions, job.scenarios[0])
    for name, variant in kind.alternatives(study):
        if result.best.regrets and len(study.objectives) == 1:
            variant = _against_the_same_optima(variant, result.best)
        try:
            other = Job(variant, settings.method)
            if other.free and variant.algorithm and variant.algorithm.refusal(task_of(View.whole(other), settings)):  # type: ignore[union-attr]
                variant = attrs.evolve(variant, algorithm=None)
        except InputError:
            pass  # its run will say why
        yield name, variant


def _against_the_same_optima(variant: Study, best: Solution) -> Study:
    """A narrower policy has poorer optima of its own, so regret from those would be too small."""
    (objective,) = variant.objectives
    regret = f"{objective.sign} * (({objective.expression.text}) - {_OWN_OPTIMUM})"
    return attrs.evolve(
        variant,
        parameters={**variant.parameters, _OWN_OPTIMUM: 0},
        scenarios={
            name: {**(own or {}), _OWN_OPTIMUM: best.regrets[name].optimum} for name, own in variant.scenarios.items()
        },
        objectives=[Objective(minimize=regret, across="worst")],
    )


def _with_regret(solution: Solution, result: Result) -> Solution:
    """The solution of a variant from `_against_the_same_optima`, with its objective as the metric max_regret."""
    if not result.best.regrets or len(solution.objectives) != 1:
        return solution
    return attrs.evolve(solution, metrics={**solution.metrics, "max_regret": solution.objectives[0]})


def _scenario_plans(result: Result, session: Session) -> Iterator[tuple[str, Solution]]:
    """The design that is best in each scenario alone, seen in all of them."""
    study = _with_options(result.study, session.settings)
    session = without_options(session)
    if not Job(study).free:
        return
    alone = [(f"scenario-{number}", _only_in(study, name)) for number, name in enumerate(study.scenarios, 1)]
    plans = {}
    for scenario, found in zip(study.scenarios, run_each(alone, session), strict=False):
        if isinstance(found, Result):
            plans[scenario] = found.best.decisions
    fixed = [(f"plan-{number}", study.with_values(plan)) for number, plan in enumerate(plans.values(), 1)]
    for scenario, found in zip(plans, run_each(fixed, session, optimise=False), strict=False):
        if isinstance(found, Result):
            yield f"best for {scenario}", found.best


def _only_in(study: Declaration, scenario: str) -> Declaration:
    """The study with this scenario alone."""
    changes = study.scenarios[scenario]
    fixed = {name: value for name, value in study.fixed.items() if name not in (changes or ())}
    return attrs.evolve(study, scenarios={scenario: changes}, fixed=fixed)


def _signs(result: Result) -> list[int]:
    return [objective.combined_sign for objective in result.study.objectives]


def _match(result: Result, other: Solution) -> Solution | None:
    """The design to set against the other: one that is no worse in all but the last objective."""
    signs = _signs(result)

    def no_worse(solution: Solution) -> bool:
        pairs = zip(signs[:-1], solution.objectives, other.objectives, strict=False)
        return all(sign * (theirs - ours) >= 0 for sign, ours, theirs in pairs)

    if no_worse(result.best) and signs[-1] * (other.objectives[-1] - result.best.objectives[-1]) >= 0:
        return result.best
    return min(filter(no_worse, result.solutions), key=lambda each: signs[-1] * each.objectives[-1], default=None)


def _saving(result: Result, ours: Solution, other: Solution) -> Saving:
    name = objective_names(result.study.objectives)[-1]
    theirs = other.objectives[-1]
    amount = _signs(result)[-1] * (theirs - ours.objectives[-1]) + 0.0  # adding 0 turns -0 into 0
    error = math.hypot(ours.errors.get(name, 0.0), other.errors.get(name, 0.0))
    return Saving(objective=name, amount=amount, share=amount / abs(theirs) if theirs else None, error=error or None)

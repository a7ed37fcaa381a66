"""compare: the optimum beside the usual policies, each at its own best."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Unpack

import attrs

from wearwise.analysis.series import run_each, without_options
from wearwise.contracts.display import Table
from wearwise.run.notices import CUT_SHORT, design_text
from wearwise.run.plan import make_plan
from wearwise.run.runner import run
from wearwise.run.scoring import View
from wearwise.run.searching import task_of
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Options, Settings, configure
from wearwise.spec import EMPTY
from wearwise.spec.errors import InputError
from wearwise.study.goals import Objective, objective_names
from wearwise.study.job import Job
from wearwise.study.presentable import Presentable
from wearwise.study.result import Record, Result, Solution, record_from, result_from
from wearwise.study.study import Declaration, Study

OPTIMAL = "optimal"
_OWN_OPTIMUM = "own_optimum_of_the_scenario"


@attrs.frozen(kw_only=True)
class Saving(Record):
    """How much better the optimum is than another policy. Of fronts: than that policy's knee, in the last objective,
    at a design of the optimal front that is no worse in the others: its knee, if that beats the other."""

    objective: str
    amount: float
    share: Annotated[float | None, "The amount over the other policy's value."] = None
    error: Annotated[float | None, "The amount's standard error, where it was simulated."] = None


@attrs.frozen(kw_only=True)
class Comparison(Record, Presentable):
    """The optimal policy and the usual ones. `result` is the optimum's own, as `solve` gives it."""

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
        return {**self.to_dict(), "result": self.result.saved()}

    @staticmethod
    def from_document(data: Mapping[str, Any], file: str) -> "Comparison":
        if "result" not in data:
            raise InputError(f"{file}: it does not hold its study; save a comparison with -o, not with --json")
        comparison = record_from(Comparison, {key: value for key, value in data.items() if key != "result"}, file)
        return attrs.evolve(comparison, result=result_from(data["result"], file))

    def table(self) -> Table:
        """A row for each policy: its objectives, what the optimum saves against it, and its design."""
        *_, policies = self._presenter().tables()
        return policies


def compare(study: Declaration, **options: Unpack[Options]) -> Comparison:
    """Solve the study, and then each of the usual policies that its problem kind supplies."""
    study, settings = configure(study, options)
    with open_session(settings) as session:
        with session.control.share(0.5):
            result = run(study, session.part(OPTIMAL))
        return beside_the_usual(result, session)


def beside_the_usual(result: Result, session: Session) -> Comparison:
    """Compare a result that is already there."""
    study = result.study
    variants = dict(_variants(result, session.settings))
    named = [(re.sub(r"[^\w-]", "_", name), variant) for name, variant in variants.items()]
    fronts: dict[str, Sequence[Solution]] = {OPTIMAL: result.solutions}
    policies, warnings = {OPTIMAL: result.best}, list(result.warnings)
    # A rival starts from the optimum's values, so that a search which is cut short does not flatter the saving.
    hinted = attrs.evolve(session, settings=attrs.evolve(session.settings, hint=result.best.decisions))
    for name, found in zip(variants, run_each(named, without_options(hinted)), strict=False):
        if isinstance(found, InputError):
            warnings.append(f"{name} could not be evaluated: {found.faults[0].message}")
            continue
        fronts[name], policies[name] = found.solutions, _with_regret(found.best, result)
        warnings += [
            f"{name}: {warning}" for warning in found.warnings if warning not in result.warnings or warning == CUT_SHORT
        ]
    policies.update({f"best for {scenario}": solution for scenario, solution in result.optima.items()})
    if study.scenarios and not result.optima and len(study.objectives) == 1:
        policies.update(_scenario_plans(result, session))
    others = {name: solution for name, solution in policies.items() if name != OPTIMAL}
    matches = {name: ours for name, other in others.items() if (ours := _match(result, other))}
    savings = {name: _saving(result, ours, others[name]) for name, ours in matches.items()}
    for name, saving in savings.items():
        if matches[name] is not result.best:
            design = design_text(matches[name].decisions)
            warnings.append(f"The knee does not beat {name} in every objective; the saving is that of {design}.")
        noise = 3 * (saving.error or 0) + (others[name].tolerance + 1e-9) * abs(others[name].objectives[-1])
        if others[name].feasible and saving.amount < -noise:
            warnings.append(
                f"{name} does better than the study's optimum: the study's decisions or its search miss it."
            )
    if not variants and not others:
        warnings.append("There is no usual policy to compare with for this study.")
    return Comparison(
        policies=policies,
        savings=savings,
        fronts=fronts if len(study.objectives) > 1 else EMPTY,
        warnings=warnings,
        interrupted=session.control.interrupted,
        result=result,
    )


def _settled(study: Declaration, settings: Settings) -> Declaration:
    """The study with the options of its algorithms written into it."""
    if not settings.options:
        return study
    plan = make_plan(Job(study, settings.method), settings)
    changes = {"algorithm": plan.search or study.algorithm, **({"planner": plan.planner} if plan.planner else {})}
    return attrs.evolve(study, **changes)


def _variants(result: Result, settings: Settings) -> Iterator[tuple[str, Declaration]]:
    if not isinstance(study := _settled(result.study, settings), Study):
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
    """A narrower policy has poorer optima of its own, and would flatter itself with regret from those."""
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
    if not result.best.regrets or len(solution.objectives) != 1:
        return solution
    return attrs.evolve(solution, metrics={**solution.metrics, "max_regret": solution.objectives[0]})


def _scenario_plans(result: Result, session: Session) -> Iterator[tuple[str, Solution]]:
    """The design that is best in each scenario alone, seen in all of them."""
    study, session = _settled(result.study, session.settings), without_options(session)
    if not Job(study).free:
        return
    alone = []
    for number, (name, own) in enumerate(study.scenarios.items(), 1):
        values = {key: value for key, value in study.fixed.items() if key not in (own or ())}
        alone.append((f"scenario-{number}", attrs.evolve(study, scenarios={name: own}, fixed=values)))
    plans = {
        s: found.best
        for s, found in zip(study.scenarios, run_each(alone, session), strict=False)
        if isinstance(found, Result)
    }
    fixed = [(f"plan-{n}", study.with_values(plan.decisions)) for n, plan in enumerate(plans.values(), 1)]
    for scenario, found in zip(plans, run_each(fixed, session, optimise=False), strict=False):
        if isinstance(found, Result):
            yield f"best for {scenario}", found.best


def _signs(result: Result) -> list[int]:
    return [1 if objective.across == "regret" else objective.sign for objective in result.study.objectives]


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
    name, theirs = objective_names(result.study.objectives)[-1], other.objectives[-1]
    amount = _signs(result)[-1] * (theirs - ours.objectives[-1]) + 0.0
    error = math.hypot(ours.errors.get(name, 0.0), other.errors.get(name, 0.0))
    return Saving(objective=name, amount=amount, share=amount / abs(theirs) if theirs else None, error=error or None)

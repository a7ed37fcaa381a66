"""From a design's outcomes to the solution that is reported."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Trial
from wearwise.run.scoring import View
from wearwise.spec.errors import InputError
from wearwise.spec.precise import difference
from wearwise.study.goals import Objective
from wearwise.study.job import Job
from wearwise.study.result import Bounds, Details, Regret, Solution


def metric_of(job: Job, objective: Objective) -> str | None:
    """The metric that an objective is, if it is one and nothing more."""
    match objective.expression.tree:
        case ("name", str() as name) if name not in job.own_names:
            return name.removeprefix("metrics.")
    return None


def regret_names(view: View) -> dict[Objective, str]:
    """The metric under which each regret objective is reported."""
    return {objective: f"max_regret_{n}" if n > 1 else "max_regret" for n, objective in enumerate(view.optima, 1)}


def error_of(
    formula: Callable[[Mapping[str, Any]], float], job: Job, scope: Mapping[str, Any], outcome: Outcome
) -> float:
    """The standard error of a formula over simulated metrics, as if their errors all pulled the same way."""
    total = 0.0
    for name, error in outcome.errors.items():
        moved = {key: scope[key] + error for key in (name, f"metrics.{name}") if key in scope.keys() - job.own_names}
        try:
            total += abs(formula({**scope, **moved}) - formula(scope))
        except InputError:  # the formula ends within one standard error
            total += abs(formula(scope))
    return total


def _renamed(job: Job, figures: Mapping[str, float]) -> dict[str, float]:
    """A metric that an attribute shadows is reported as metrics.NAME."""
    return {f"metrics.{name}" if name in job.names.attributes else name: value for name, value in figures.items()}


def solution_of(
    view: View, trial: Trial, outcomes: Sequence[Outcome], optimum_errors: Mapping[Objective, Sequence[float]]
) -> Solution:
    """A design as it is reported. `optimum_errors` has the standard error of each scenario's optimum, for regret."""
    job = view.job
    scopes = view.scopes(trial.design, outcomes)
    parts = [_InScenario.of(job, *each) for each in zip(view.scenarios, scopes, outcomes, strict=True)]
    methods = [outcome.method for outcome in outcomes]
    solution = Solution(
        decisions=job.decisions(trial.design),
        metrics=parts[0].metrics,
        errors=parts[0].errors,
        feasible=trial.feasible,
        method="simulation" if "simulation" in methods else methods[0],
        sampling=max(outcome.sampling for outcome in outcomes),
        objectives=[view.shown(o, value) for o, value in zip(view.objectives, trial.objectives, strict=True)],
        tolerance=max(outcome.tolerance for outcome in outcomes),
    )
    if job.scenarios[view.scenarios[0]].name is None:
        return _without_scenarios(view, solution, parts[0])
    return _with_objectives(view, _across_scenarios(job, solution, parts), parts, optimum_errors)


@attrs.frozen
class _InScenario:
    """A design in one scenario. `metrics` and `errors` are under the names by which they are reported."""

    name: str
    weight: float
    scope: Mapping[str, Any]
    outcome: Outcome
    metrics: dict[str, float]
    errors: dict[str, float]

    @staticmethod
    def of(job: Job, index: int, scope: Mapping[str, Any], outcome: Outcome) -> "_InScenario":
        scenario = job.scenarios[index]
        metrics = {**_renamed(job, outcome.metrics), **job.totals(scope)}
        return _InScenario(str(scenario.name), scenario.weight, scope, outcome, metrics, _renamed(job, outcome.errors))


def _without_scenarios(view: View, solution: Solution, only: _InScenario) -> Solution:
    """The solution with the limits, the bounds, the breakdown and the policy of its one outcome."""
    outcome = only.outcome
    bounds = next(iter(outcome.bounds.values()), None)
    return attrs.evolve(
        solution,
        objectives=[objective.value(only.scope) + 0.0 for objective in view.objectives],  # + 0.0 turns -0.0 into 0.0
        limits=_renamed(view.job, outcome.limits),
        bounds=bounds and Bounds(lower=bounds[0], upper=bounds[1]),
        breakdown=outcome.breakdown,
        breakdown_errors=outcome.breakdown_errors,
        policy=None if outcome.policy is None else dict(outcome.policy),
    )


def _across_scenarios(job: Job, solution: Solution, parts: Sequence[_InScenario]) -> Solution:
    """The solution with each scenario's figures, and with the weighted means of the metrics as its own.

    The breakdowns stay apart, since a mean of percentiles or of shares would be none.
    """
    weights = [part.weight for part in parts]
    no_errors = {name: 0.0 for part in parts for name in part.errors}
    policies = {part.name: part.outcome.policy for part in parts if part.outcome.policy is not None}
    return attrs.evolve(
        solution,
        metrics=_mean([part.metrics for part in parts], weights),
        errors=_mean([no_errors | part.errors for part in parts], weights),
        limits=_renamed(job, _common_limits([part.outcome for part in parts])),
        scenarios={part.name: part.metrics for part in parts},
        scenario_errors={part.name: part.errors for part in parts if part.errors},
        scenario_breakdowns={part.name: part.outcome.breakdown for part in parts if part.outcome.breakdown},
        scenario_breakdown_errors={
            part.name: part.outcome.breakdown_errors for part in parts if part.outcome.breakdown_errors
        },
        policy=policies or None,
    )


def _common_limits(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The highest limit of each metric whose events were seen in no scenario."""
    unseen = set.intersection(*(set(outcome.limits) for outcome in outcomes))
    return {name: max(outcome.limits[name] for outcome in outcomes) for name in sorted(unseen)}


def _with_objectives(
    view: View, solution: Solution, parts: Sequence[_InScenario], optimum_errors: Mapping[Objective, Sequence[float]]
) -> Solution:
    """The solution with each regret among its metrics, and the worst value in place of the mean where that counts."""
    metrics = dict(solution.metrics)
    errors = dict(solution.errors)
    regrets: dict[str, Regret] = {}
    for objective, value in zip(view.objectives, solution.objectives, strict=True):
        if objective in view.optima:
            name = regret_names(view)[objective]
            own_regrets, error = _regrets(view, objective, parts, optimum_errors[objective])
            metrics[name] = value
            if error:
                errors[name] = error
            regrets = regrets or own_regrets  # only the first objective's are reported
        elif objective.across == "worst" and (metric := metric_of(view.job, objective)) in metrics:
            metrics[metric] = value
            if metric in errors:
                values = [objective.minimised(part.scope) for part in parts]
                errors[metric] = parts[values.index(max(values))].errors.get(metric, 0.0)
    return attrs.evolve(solution, metrics=metrics, errors=errors, regrets=regrets)


def _regrets(
    view: View, objective: Objective, parts: Sequence[_InScenario], optimum_errors: Sequence[float]
) -> tuple[dict[str, Regret], float]:
    """The regret in each scenario, and the standard error of the largest."""
    regrets, gaps = {}, []
    for part, optimum in zip(parts, view.optima[objective], strict=True):
        value = objective.minimised(part.scope)
        gap = difference(value, optimum)
        regrets[part.name] = Regret(value=objective.sign * value, optimum=objective.sign * (value - gap), regret=gap)
        gaps.append(gap)
    worst = gaps.index(max(gaps))
    own_error = error_of(objective.value, view.job, parts[worst].scope, parts[worst].outcome)
    return regrets, (own_error**2 + optimum_errors[worst] ** 2) ** 0.5


def _mean(figures: Sequence[Mapping[str, float]], weights: Sequence[float]) -> dict[str, float]:
    """Weighted means of the figures that every scenario has. One that is the same in all stays exactly that."""
    columns = {name: [each[name] for each in figures] for name in figures[0] if all(name in each for each in figures)}
    return {
        name: column[0] if len(set(column)) == 1 else sum(x * weight for x, weight in zip(column, weights, strict=True))
        for name, column in columns.items()
    }


def explained(job: Job, solution: Solution) -> Solution:
    """The solution with its policy in words, once for each way in which the scenarios put it."""
    if job.kind is None:
        return solution
    texts: dict[str, list[str | None]] = {}
    tables = []
    for scenario in job.scenarios:
        system, kind = job.bind(solution.decisions, scenario)
        explanation = kind.explain(system, solution.within(scenario.name), job.study.units)
        texts.setdefault(explanation.text, []).append(scenario.name)
        suffix = "" if scenario.name is None else f" ({scenario.name})"
        for table in explanation.tables:
            tables.append(Details(title=table.title + suffix, columns=table.columns, rows=table.rows, note=table.note))
    if len(texts) == 1:
        (summary,) = texts
    else:
        summary = "\n".join(f"In {', '.join(map(str, names))}: {text}" for text, names in texts.items())
    return attrs.evolve(solution, summary=summary, tables=tables)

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
    job, decisions = view.job, view.job.decisions(trial.design)
    scenarios, scopes = [job.scenarios[index] for index in view.scenarios], view.scopes(trial.design, outcomes)
    metrics = [{**_renamed(job, o.metrics), **job.totals(scope)} for o, scope in zip(outcomes, scopes, strict=True)]
    errors = [_renamed(job, outcome.errors) for outcome in outcomes]
    methods = list(dict.fromkeys(outcome.method for outcome in outcomes))
    solution = Solution(
        decisions=decisions,
        metrics=metrics[0],
        errors=errors[0],
        feasible=trial.feasible,
        method="simulation" if "simulation" in methods else methods[0],
        objectives=[view.shown(o, value) for o, value in zip(view.objectives, trial.objectives, strict=True)],
        tolerance=max(outcome.tolerance for outcome in outcomes),
    )
    if scenarios[0].name is None:
        bounds = next(iter(outcomes[0].bounds.values()), None)
        policy = outcomes[0].policy
        return attrs.evolve(
            solution,
            objectives=[objective.value(scopes[0]) + 0.0 for objective in view.objectives],
            limits=_renamed(job, outcomes[0].limits),
            bounds=bounds and Bounds(lower=bounds[0], upper=bounds[1]),
            policy=None if policy is None else dict(policy),
        )
    names, weights = [str(s.name) for s in scenarios], [s.weight for s in scenarios]
    mean, mean_errors = (
        _mean(metrics, weights),
        _mean([{n: 0.0 for e in errors for n in e} | e for e in errors], weights),
    )
    regrets: dict[str, Regret] = {}
    for objective, value in zip(view.objectives, solution.objectives, strict=True):
        values = [objective.minimised(scope) for scope in scopes]
        if objective in view.optima:
            gaps = [difference(v, best) for v, best in zip(values, view.optima[objective], strict=True)]
            name, worst = regret_names(view)[objective], gaps.index(max(gaps))
            mean[name] = value
            own = error_of(objective.value, job, scopes[worst], outcomes[worst])
            if error := (own**2 + optimum_errors[objective][worst] ** 2) ** 0.5:
                mean_errors[name] = error
            regrets = regrets or {
                scenario: Regret(value=objective.sign * v, optimum=objective.sign * (v - gap), regret=gap)
                for scenario, v, gap in zip(names, values, gaps, strict=True)
            }
        elif objective.across == "worst" and (metric := metric_of(job, objective)) in mean:
            mean[metric] = value
            if metric in mean_errors:
                mean_errors[metric] = errors[values.index(max(values))].get(metric, 0.0)
    unseen = set.intersection(*(set(outcome.limits) for outcome in outcomes))
    return attrs.evolve(
        solution,
        metrics=mean,
        errors=mean_errors,
        limits=_renamed(job, {name: max(outcome.limits[name] for outcome in outcomes) for name in sorted(unseen)}),
        scenarios=dict(zip(names, metrics, strict=True)),
        scenario_errors={name: figures for name, figures in zip(names, errors, strict=True) if figures},
        regrets=regrets,
        policy={name: o.policy for name, o in zip(names, outcomes, strict=True) if o.policy is not None} or None,
    )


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
        tables += [Details(title=t.title + suffix, columns=t.columns, rows=t.rows) for t in explanation.tables]
    several = [f"In {', '.join(map(str, names))}: {text}" for text, names in texts.items()]
    return attrs.evolve(solution, summary=next(iter(texts)) if len(texts) == 1 else "\n".join(several), tables=tables)

"""Checks that a plugin's author runs on an instance of it. The built-in plugins pass the same ones.

Each raises AssertionError with the part of the contract that is broken.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import attrs
import cloudpickle
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.contracts.search import Search
from wearwise.planning.checks import check_planner as _check_plans
from wearwise.planning.checks import require
from wearwise.planning.planner import Planner
from wearwise.run.api import evaluate, solve
from wearwise.run.scoring import View
from wearwise.run.searching import task_of
from wearwise.run.settings import Settings
from wearwise.runtime.files import to_json
from wearwise.spec import Spec, registry
from wearwise.spec.errors import InputError
from wearwise.spec.reading import from_data, keys, summary, to_data
from wearwise.spec.registry import check_plugin_class
from wearwise.study.checks import probes
from wearwise.study.decisions import Choice, Decision, Integer, Real
from wearwise.study.goals import minimize
from wearwise.study.job import Job
from wearwise.study.study import Problem, Study

__all__ = ["check_kind", "check_model", "check_planner", "check_rule", "check_search"]


def _check_declaration(plugin: Spec, group: str) -> None:
    cls = type(plugin)
    try:
        check_plugin_class(group, cls)
    except TypeError as error:
        raise AssertionError(f"{cls.__name__} is no {registry.GROUPS[group]}: {error}") from None
    require(bool(summary(cls)), f"{cls.__name__} has no docstring for its reference page")
    for name, key in keys(cls).items():
        require(bool(key.meaning), f"the key {name} has no description: put a string in its Annotated[...]")
    require(cls.__hash__ is not None, f"{cls.__name__} must be frozen")
    require(from_data(cls, json.loads(to_json(to_data(plugin)))) == plugin, "it does not survive a study file")
    require(cloudpickle.loads(cloudpickle.dumps(plugin)) == plugin, "it does not survive the way to a worker")


def check_model(model: Any) -> None:
    """A component model: its probabilities, the agreement of its lifetime's functions, and its wear's increments."""
    _check_declaration(model, "models")
    levels = list(model.levels.values())
    require(len(levels) >= 2 and min(levels) >= 0, "it needs two or more states, none performing below 0")
    life = float(model.quantile(0.5)) if hasattr(model, "quantile") else 1.0
    require(0 < life < math.inf, f"its median life is {life}")
    for time in (0.0, 0.1 * life, life, 10 * life, math.inf):
        chances = np.asarray(model.probabilities(time))
        sound = chances.shape == (len(levels),) and (chances >= 0).all() and abs(chances.sum() - 1) < 1e-9
        require(bool(sound), f"at time {time:g} its states' probabilities are {chances}")
    if hasattr(model, "quantile"):
        _check_lifetime(model)
    if hasattr(model, "exceedance"):
        _check_wear(model, life)


def _check_lifetime(model: Any) -> None:
    shares = (np.arange(2000) + 0.5) / 2000
    times = model.quantile(shares)
    require(np.allclose(model.cumulative(times), shares, atol=1e-6), "quantile is not the inverse of cumulative")
    require(np.allclose(model.survival(times), 1 - shares, atol=1e-6), "survival and cumulative do not sum to 1")
    mean = np.minimum(times, times[1500]).mean()
    require(math.isclose(model.mean_up_to(times[1500]), mean, rel_tol=1e-3), "mean_up_to is not survival's integral")
    if model.constant_rate is not None:
        require(np.allclose(np.exp(-model.constant_rate * times), 1 - shares), "it does not have its constant_rate")


def _check_wear(model: Any, life: float) -> None:
    edges = np.linspace(0, model.failure_level, 4001)
    spans = life * np.array([0.01, 0.1, 0.5, 1.0, 3.0])
    table = np.asarray(model.exceedance(edges[1:, None], 0.3 * life, spans))
    require(table.shape == (4000, 5), "exceedance does not broadcast its arguments")
    require(bool(((table >= 0) & (table <= 1)).all()), "exceedance is not a probability")
    require(bool((np.diff(table, axis=0) < 1e-9).all()), "exceedance rises with the amount")
    require(bool((np.diff(table, axis=1) > -1e-9).all()), "exceedance falls with the span")
    if model.stationary:
        require(np.allclose(table, model.exceedance(edges[1:, None], 0.0, spans)), "it is not stationary, as it says")
    if model.monotone:  # the Chapman-Kolmogorov equation, over two parts of a life
        above = np.concatenate([[1], model.exceedance(edges[1:], 0.0, 0.4 * life)])
        rest = model.exceedance(model.failure_level - (edges[1:] + edges[:-1]) / 2, 0.4 * life, 0.6 * life)
        require(
            abs(above[-1] - np.diff(above) @ rest - 0.5) < 3e-3, "two increments do not add up to one over both spans"
        )


def check_rule(rule: Any) -> None:
    """A block rule: its members, and that many cases at once give what each gives alone."""
    _check_declaration(rule, "rules")
    require(rule.expand(lambda name: (name,)) == rule, "expand changes it although no name has copies")
    renamed = rule.expand(lambda name: (f"{name}_1",))
    require(renamed.members == tuple(f"{name}_1" for name in rule.members), "expand does not rename its members")
    levels = np.random.default_rng(1).integers(0, 3, (len(rule.members), 40)).astype(float)
    untouched = levels.copy()
    together = np.asarray(rule.performance(levels))
    require(np.array_equal(levels, untouched), "performance changes its argument")
    require(together.shape == (40,), f"performance gives the shape {together.shape} for 40 cases")
    require(bool((np.isfinite(together) & (together >= 0)).all()), "a performance is negative or not finite")
    alone = [rule.performance(levels[:, [case]])[0] for case in range(40)]
    require(np.array_equal(together, alone), "a case's performance depends on the other cases")


def check_kind(study: Study) -> None:
    """A problem kind, in a study that poses it: one design in the middle of the ranges is evaluated."""
    job = Job(study)
    design = next(probes(job.names))
    system, kind = job.fitted(design, job.scenarios[0])
    _check_declaration(kind, "kinds")
    context = Context(design=design, seed=1, method=job.method_for(system, kind))
    context = attrs.evolve(
        context, planner=(study.planner or registry.load("planners", "sarsop")()) if kind.planned else None
    )
    outcome = kind.evaluate(system, context)
    require(isinstance(outcome, Outcome), "evaluate does not return an Outcome")
    require(outcome.metrics.keys() <= kind.metrics.keys(), "it gives metrics that it does not declare")
    require(not outcome.metrics.keys() & kind.lacking(system).keys(), "it gives metrics that it says it lacks")
    require(context.method != "simulation" or bool(outcome.errors), "its simulated metrics have no standard errors")
    again = kind.evaluate(system, context)  # now with whatever the first call left in the memo
    require(again.metrics == outcome.metrics, "the same design and seed gave other metrics")
    upfront = kind.upfront(system, design)
    require(upfront.keys() == kind.upfront_metrics, "upfront does not give exactly the upfront_metrics")
    require(all(math.isclose(x, outcome.metrics[name]) for name, x in upfront.items()), "upfront and evaluate differ")
    result = evaluate(study, set=design)
    try:
        to_json(result.saved())
    except (AttributeError, TypeError, ValueError) as error:
        raise AssertionError(f"its result is not plain JSON: {error}") from None
    for name, variant in kind.alternatives(study):
        try:
            Job(variant)
        except InputError as error:
            raise AssertionError(f"the alternative {name} is no valid study: {error}") from None


def _bowl(x: float = 0.3, n: int = 2, kind: str = "b") -> Mapping[str, float]:
    if n == 5:
        raise ValueError("a design that fails")
    return {"loss": (x - 0.3) ** 2 + 0.1 * (n - 3) ** 2 + 0.2 * (kind != "b"), "other": 1 - x, "weight": n}


def check_search(search: Search) -> None:
    """A search, on small problems with a constraint and failing designs: it must come near the optimum, repeat itself
    for a seed, and say "exhausted" only with the true optimum."""
    _check_declaration(search, "searches")
    whole: dict[str, Decision] = {"n": Integer(0, 5), "kind": Choice(["a", "b", "c"])}
    spaces: list[Mapping[str, Decision]] = [
        {"x": Real(0, 1), **whole},
        {"x": Real(0, 1, step=0.1), **whole},
        whole,
        {"x": Real(0, 1)},
    ]
    tried = 0
    for decisions in spaces:
        for objectives in (["loss"], ["loss", "other"]):
            problem = Problem(
                decisions=decisions,
                evaluate=_bowl,
                objectives=[minimize(name) for name in objectives],
                constraints=["weight <= 2"] if search.accepts.constraints else [],
                algorithm=search,
            )
            if search.refusal(task_of(View.whole(Job(problem)), Settings())) is not None:
                continue
            tried += 1
            first, second = (solve(problem, seed=3, max_evaluations=1000) for _ in range(2))
            where = f"over {', '.join(decisions)} with {len(objectives)} objectives"
            require(first.solutions == second.solutions, f"{where}, the same seed gave another answer")
            best = 0.0 if "n" in decisions and not problem.constraints else 0.1
            excess = min(solution.metrics["loss"] for solution in first.solutions) - best
            require(
                excess < (1e-12 if first.status == "optimal" else 0.02),
                f"{where}, it is {first.status} {excess:g} short",
            )
    require(tried > 0, "the search refuses every problem of the checks")


def check_planner(planner: Planner) -> None:
    """A planner, on small models of known value: its bounds must enclose that, and its policy earn the lower one."""
    _check_declaration(planner, "planners")
    _check_plans(planner)

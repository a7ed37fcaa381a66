"""What the sequential problem kinds share: from a plan to an outcome, and from a saved solution back to its policy."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import numpy as np

from wearwise.contracts.display import Plot, figure
from wearwise.contracts.kind import Context, Outcome
from wearwise.planning.following import NO_STAKES, Sampled, sampled_rewards
from wearwise.planning.model import POSMDP
from wearwise.planning.planner import Plan
from wearwise.planning.policy import Policy
from wearwise.spec.errors import InputError
from wearwise.spec.expression import expr
from wearwise.study.decisions import Choice

if TYPE_CHECKING:
    from wearwise.study.result import Solution
    from wearwise.study.study import Study

S = TypeVar("S")
K = TypeVar("K")
Paths = Callable[[int, np.random.Generator], Sampled]
"""Simulates so many paths, and returns each one's total."""
PRECISION = 0.002
MOST_BATCHES = 25
BATCHES_AT_ONCE = 4
MOST_HISTORY = 200
UNSEEN_EVENTS = 2  # that an error allows for, as Agresti and Coull (1998) do for a proportion


def _batch(simulate: Paths, seed: int, order: tuple[int, int]) -> Sampled:
    number, size = order
    return simulate(size, np.random.default_rng([seed, number]))


def batch_size(model: POSMDP) -> int:
    """As many paths as can be followed at once, if each has a belief of its own."""
    return max(100, min(10_000, 2_000_000 // model.states))


def simulated(simulate: Paths, metric: str, batch: int, context: Context, least: int = 2) -> Outcome:
    """The mean over `context.paths` paths, or over `least` or more: enough for a standard error of 0.2 %.

    The scatter says nothing of an event that no path holds, so the error also allows for the largest such event,
    and for the stakes of the outcomes that none met.
    """
    largest_event, stakes = 0.0, NO_STAKES
    totals = np.zeros(0)
    batches = 0
    wanted = max(2, context.paths or max(least, min(batch, 2000)))
    while len(totals) < wanted and not (batches and context.stop()):
        left = wanted - len(totals)
        sizes = [min(batch, left - done) for done in range(0, left, batch)[:BATCHES_AT_ONCE]]
        orders = list(enumerate(sizes, batches))
        for sampled in context.map(partial(_batch, simulate, context.seed), orders):
            totals = np.concatenate([totals, sampled.totals])
            largest_event = max(largest_event, sampled.largest_event)
            stakes |= sampled.stakes
        batches += len(orders)
        mean = float(totals.mean())
        scatter = float(totals.std(ddof=1)) / math.sqrt(len(totals))
        error = math.hypot(scatter, math.sqrt(UNSEEN_EVENTS) * largest_event / len(totals), stakes.unmet / len(totals))
        context.progress(f"{len(totals):,} paths: {figure(mean)} ± {figure(error, 2)}")
        if context.paths is None and context.final and error > PRECISION * abs(mean):
            needed = 1.1 * len(totals) * (error / max(PRECISION * abs(mean), 1e-9 * error)) ** 2
            wanted = int(min(needed + 2, MOST_BATCHES * batch))
    loose = context.paths is None and error > PRECISION * abs(mean)
    warning = (
        f"After {len(totals):,} paths the standard error of {metric} is still above 0.2 %; --paths sets their number."
    )
    return Outcome(
        metrics={metric: mean},
        errors={metric: error},
        method="simulation",
        status="stopped" if len(totals) < wanted else "converged",
        provisional=not context.final,
        warnings=(warning,) if loose else (),
    )


def _shown_totals(model: POSMDP, policy: Policy, count: int, random: np.random.Generator) -> Sampled:
    sampled = sampled_rewards(model, policy, count, random)
    return sampled._replace(totals=-sampled.totals) if model.costs else sampled


def simulated_on_model(model: POSMDP, policy: Policy, metric: str, context: Context) -> Outcome:
    """What the policy earns, or costs, when the model itself is simulated."""
    return simulated(partial(_shown_totals, model, policy), metric, batch_size(model), context)


def _as_shown(model: POSMDP, lower: Any, upper: Any) -> tuple[Any, Any]:
    """Bounds on a reward, as bounds on the cost if that is what the user sees."""
    if model.costs:
        lower, upper = (None if x is None else 0.0 - x for x in (upper, lower))
    return lower, upper


def as_outcome(model: POSMDP, plan: Plan, metric: str, context: Context) -> Outcome:
    """A plan as the outcome that a problem kind's `evaluate` returns.

    The metric is what the policy is proved to earn. If the planner proves nothing of that, it is simulated.

    Parameters
    ----------
    model : POSMDP
        The model that was solved.
    plan : Plan
        What the planner returned.
    metric : str
        The name to give the value.
    context : Context
        That of the evaluation.

    Returns
    -------
    Outcome
        It holds the bounds and the saved policy too.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1], [Action("run", [1])], discount=0.5)
    >>> policy = Policy.from_vectors(model, {("main", None): [("run", [2])]})
    >>> plan = Plan(policy=policy, lower=2.0, upper=2.0, status="optimal")
    >>> as_outcome(model, plan, "profit", Context()).metrics["profit"]
    2.0
    """
    history = plan.history[:: math.ceil(len(plan.history) / MOST_HISTORY) or 1]
    saved = {"rules": plan.policy.to_json(), "history": [[n, *_as_shown(model, low, high)] for n, low, high in history]}
    lower, upper = _as_shown(model, plan.lower, plan.upper)
    warnings = [plan.note] if plan.note else []
    if plan.lower is None:
        outcome = simulated_on_model(model, plan.policy, metric, context)
    else:
        value = upper if model.costs else lower
        gap = 0.0 if plan.upper is None else plan.upper - plan.lower
        outcome = Outcome(metrics={metric: value}, tolerance=gap / abs(value) if value else 0.0)
        if plan.status != "optimal" and gap:
            warnings.append(f"The gap is still {figure(gap, 3)}: a better policy may exist, by no more than that.")
    return attrs.evolve(
        outcome,
        bounds={} if lower is None and upper is None else {metric: (lower, upper)},
        status="stopped" if outcome.status == "stopped" else plan.status,
        warnings=(*warnings, *outcome.warnings),
        policy=saved,
    )


def policy_of(solution: "Solution", model: POSMDP | None = None) -> Policy:
    """The policy in a solution of a sequential problem.

    Parameters
    ----------
    solution : Solution
        From a result that was just solved, or saved with its policy.
    model : POSMDP, optional
        The policy is refused unless it was made for this model.

    Returns
    -------
    Policy

    Examples
    --------
    >>> import wearwise as ww
    >>> from wearwise.problems.pomdp import Pomdp
    >>> text = "discount: 0.5 states: 1 actions: idle run T: * identity R: run : * : * : * 1"
    >>> study = ww.Study(problem=Pomdp(model=text), objectives=[ww.maximize("value")])
    >>> policy_of(ww.solve(study, algorithm="qmdp", paths=10).best).action([1])
    'run'
    """
    if not solution.policy or "rules" not in solution.policy:
        hint = "take solution.within(scenario)" if solution.scenarios else "save the result with -o, not with --json"
        raise InputError(f"the solution holds no policy; {hint}")
    policy = Policy.from_json(solution.policy["rules"])
    if model is not None:
        policy.check_fits(model)
    return policy


def planned_on(system: S, kind: K, context: Context) -> tuple[S, K]:
    """For `simulate`: the system and the kind whose model the policy keeps its beliefs with, rightly or not."""
    return context.assumed or (system, kind)


def bounds_plots(solution: "Solution", label: str) -> Iterator[Plot]:
    """How the planner's bounds closed, if it kept a record."""
    try:
        history = np.array((solution.policy or {}).get("history", ()), dtype=float).reshape(-1, 3)
    except (TypeError, ValueError):
        raise InputError("the saved history of the bounds is damaged") from None

    def draw(axes: Any) -> None:
        rounds = np.arange(len(history))
        axes.fill_between(rounds, history[:, 1], history[:, 2], alpha=0.15)
        axes.plot(rounds, history[:, 2], marker=".", label="upper bound")
        axes.plot(rounds, history[:, 1], marker=".", label="lower bound")
        axes.set(xlabel="round of the planner", ylabel=label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.locator_params(axis="x", integer=True)
        axes.legend()

    if len(history) > 1:
        sampled = f"The best possible value lies between the curves. The planner sampled {history[-1, 0]:,.0f} beliefs."
        yield Plot("How the bounds closed", draw, sampled)


def variant(study: "Study", searched: Mapping[str, Sequence[Any]], **fixed: Any) -> "Study":
    """For `compare`: the study with some keys of its problem fixed, and each of the others chosen from its values."""
    taken = {*study.parameters, *study.decisions, *(study.system.attribute_places() if study.system else ())}
    names = {key: _free_name(key, taken) for key in searched}
    decisions = {names[key]: Choice(list(values)) for key, values in searched.items()}
    changed = attrs.evolve(study, decisions={**study.decisions, **decisions})
    return changed.with_problem(**fixed, **{key: expr(name) for key, name in names.items()})


def _free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name = f"best_{name}"
    return name

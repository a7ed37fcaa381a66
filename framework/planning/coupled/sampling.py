"""The cost of a policy for a weakly coupled problem, by simulating its beliefs.

Only the observations are drawn. Each step is charged its expected cost given the beliefs, which has the right mean and
far less scatter than the cost of a drawn state. Unlikely observations are followed in branches, since most of the cost
may lie behind them.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.planning.coupled.beliefs import Beliefs, CoupledPolicy, Decision, Prediction
from wearwise.planning.coupled.branching import Drawn, draw, draw_with_branches
from wearwise.planning.coupled.model import ROUNDING, CoupledModel
from wearwise.planning.coupled.stakes import StakeTable
from wearwise.planning.following import Sampled
from wearwise.planning.kronecker import Array
from wearwise.planning.outcome import MOST_BATCHES, simulated
from wearwise.planning.policy import Ints

LEAST_WEIGHT = 0.02
"""With no horizon, paths whose weight would fall below this are ended at random instead. That adds no bias."""
EFFORT = 1.5e11
"""The operations after which a final simulation ends, whatever its error."""
LEAST_PATHS = 100
"""With fewer, the error is itself too uncertain."""
BRANCHES = 1.0
"""The most branches that a path has on average, besides the branches of those."""
MOST_PART_PATHS = 200_000
"""Parts times paths, in one batch."""


class Step(NamedTuple):
    """One step of the paths and branches that are still going, just before their observations are taken in."""

    paths: Ints  # of a branch, the path that it comes from
    weights: Array  # with the discount
    beliefs: Beliefs
    decision: Decision
    prediction: Prediction
    drawn: Drawn


Observer = Callable[[Ints, Prediction], Drawn]
"""From the actions and the prediction, to an observation for each path and part."""


def follow(
    model: CoupledModel,
    policy: CoupledPolicy,
    count: int,
    random: np.random.Generator,
    observe: Observer | None = None,
    keep: Callable[[Ints], None] | None = None,
) -> Iterator[Step]:
    """The steps of so many paths. By default each observation is drawn with the chance that the belief gives it.

    `keep` is told which paths go on, whenever some are ended.
    """
    beliefs = Beliefs(model, count)
    paths, shares = np.arange(count), np.ones(count)
    weight = 1.0
    while len(paths) and beliefs.step != model.horizon:
        decision = policy.decide(beliefs)
        prediction = beliefs.predict(decision.actions)
        if observe:
            drawn = observe(decision.actions, prediction)
        else:
            drawn = Drawn.plainly(draw(prediction.observations, prediction.rows, random))
        yield Step(paths, weight * shares, beliefs, decision, prediction, drawn)
        beliefs.observe(prediction._replace(rows=prediction.rows[drawn.parents]), drawn.outcomes)
        paths, shares = paths[drawn.parents], shares[drawn.parents] * drawn.shares
        weight *= model.discount
        if model.horizon is None and weight < LEAST_WEIGHT:
            kept = np.flatnonzero(random.random(count)[paths] * LEAST_WEIGHT < weight)
            beliefs.keep(kept)
            if keep:
                keep(kept)
            paths, shares, weight = paths[kept], shares[kept], LEAST_WEIGHT


def _mean_steps(model: CoupledModel) -> float:
    """How many steps a path has."""
    return model.horizon or (1 - math.log(LEAST_WEIGHT)) / (1 - model.discount)


def branching_rate(model: CoupledModel) -> float:
    """The highest chance that a path branches in one step."""
    return min(0.5, BRANCHES / _mean_steps(model))


def _expected_cost(model: CoupledModel, step: Step) -> Array:
    """For each path, the cost of the step given its beliefs.

    It has the next step's holding cost in place of its own, since that is then free of this step's observations.
    """
    beliefs, prediction, actions = step.beliefs, step.prediction, step.decision.actions
    cost: Array = model.packed.cost[model.groups, actions].sum(axis=1) + model.shared_cost * actions.any(axis=1)
    before = beliefs.event_chance(beliefs.classes(), beliefs.rows)
    after = beliefs.event_chance(prediction.classes, prediction.rows)
    if model.onset_cost:
        changed = not model.increment and actions.any()
        after_effects = beliefs.event_chance(prediction.classes_after_effect, prediction.rows) if changed else before
        cost += model.onset_cost * model.onset(before, after_effects, after)
    if beliefs.step == 0:
        cost += model.holding_cost * before
    if beliefs.step + 1 != model.horizon:
        cost += model.discount * model.holding_cost * after
    return cost


def _surprises(step: Step) -> Array | None:
    """By path, part and observation, how far it would move the cost to come from what is expected."""
    if (surprises := step.decision.surprises) is None:
        return None
    chances = step.prediction.observations[step.prediction.rows]
    return np.asarray(surprises - np.einsum("ijk,ijk->ij", surprises, chances)[:, :, None])


def _luck(drawn: Drawn, surprises: Array | None) -> Array | float:
    """For each path with its new branches, how far the observations have moved the cost to come. Its mean is 0."""
    if surprises is None:
        return 0.0
    moved = surprises[drawn.parents[:, None], np.arange(surprises.shape[1]), drawn.outcomes].sum(axis=1)
    return np.asarray(np.bincount(drawn.parents, drawn.shares * moved), dtype=float)


def sampled_costs(model: CoupledModel, policy: CoupledPolicy, count: int, random: np.random.Generator) -> Sampled:
    """The total cost of each of so many paths with its branches, less its luck."""

    def observe(_: Ints, prediction: Prediction) -> Drawn:
        return draw_with_branches(prediction.observations, prediction.rows, branching_rate(model), random)

    totals = np.zeros(count)
    table = StakeTable(model, count)
    dearest_action = 0.0
    left_to_chance = False
    for step in follow(model, policy, count, random, observe, table.keep):
        surprises = _surprises(step)
        costs = _expected_cost(model, step) - _luck(step.drawn, surprises)
        totals += np.bincount(step.paths, step.weights * costs, count)
        if left_to_chance:
            actions = step.decision.actions
            paid = model.packed.cost[model.groups, actions].max(axis=1) + model.shared_cost * actions.any(axis=1)
            dearest_action = max(dearest_action, float((step.weights * paid).max()))
        if step.beliefs.step + 1 != model.horizon and np.count_nonzero(step.prediction.observations, axis=1).max() > 1:
            left_to_chance = True
            table.note(step.weights, step.prediction, step.drawn, surprises)
    return Sampled(totals, dearest_action, table.stakes)


def batch_size(model: CoupledModel, policy: CoupledPolicy, final: bool = True) -> int:
    """The paths of a batch, such that a simulation keeps within its effort and its memory."""
    work = _mean_steps(model) * (policy.work + 300 * len(model.parts) + 3 * model.diagram.children.size)
    paths = min(EFFORT / MOST_BATCHES / work, MOST_PART_PATHS / len(model.parts), 20_000)
    return int(max(4, paths if final else paths / 4))


def simulated_cost(model: CoupledModel, policy: CoupledPolicy, metric: str, context: Context) -> Outcome:
    """The policy's cost with its standard error."""
    batch = batch_size(model, policy, context.final)
    least = LEAST_PATHS if context.final else LEAST_PATHS // 4
    outcome = simulated(partial(sampled_costs, model, policy), metric, batch, context, least)
    cost = max(outcome.metrics[metric], 0.0)  # luck may outweigh a cost that is near 0
    only_rounding = outcome.errors[metric] <= ROUNDING * cost  # nothing was left to chance
    return attrs.evolve(outcome, metrics={metric: cost}, errors={metric: 0.0} if only_rounding else outcome.errors)

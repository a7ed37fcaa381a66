"""The cost of a policy for a weakly coupled problem, by simulating its beliefs.

Only the observations are drawn. Each step is charged its expected cost given the beliefs, which has the right mean and
far less scatter than the cost of a drawn state.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.planning.coupled.beliefs import Beliefs, CoupledPolicy, Decision, Prediction
from wearwise.planning.coupled.model import ROUNDING, CoupledModel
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
MOST_PART_PATHS = 200_000
"""Parts times paths, in one batch."""


class Step(NamedTuple):
    """One step of the paths that are still going, just before their observations are taken in."""

    paths: Ints
    weight: float
    beliefs: Beliefs
    decision: Decision
    prediction: Prediction
    seen: Ints


Observer = Callable[[Ints, Ints, Prediction], Ints]
"""From the paths, their actions and the prediction, to an observation for each path and part."""


def follow(
    model: CoupledModel, policy: CoupledPolicy, count: int, random: np.random.Generator, observe: Observer | None = None
) -> Iterator[Step]:
    """The steps of so many paths. By default each observation is drawn with the chance that the belief gives it."""
    beliefs = Beliefs(model, count)
    paths = np.arange(count)
    weight = 1.0
    while len(paths) and beliefs.step != model.horizon:
        decision = policy.decide(beliefs)
        prediction = beliefs.predict(decision.actions)
        seen = observe(paths, decision.actions, prediction) if observe else _draw(prediction, random)
        yield Step(paths, weight, beliefs, decision, prediction, seen)
        beliefs.observe(prediction, seen)
        weight *= model.discount
        if model.horizon is None and weight < LEAST_WEIGHT:
            kept = np.flatnonzero(random.random(len(paths)) * LEAST_WEIGHT < weight)
            beliefs.keep(kept)
            paths, weight = paths[kept], LEAST_WEIGHT


def _draw(prediction: Prediction, random: np.random.Generator) -> Ints:
    totals = np.cumsum(prediction.observations, axis=1)
    thresholds = totals[:, :-1] / totals[:, -1:]
    open_ = ((thresholds[:, :1] < 1).sum(axis=1) > 0)[prediction.rows]
    rows = prediction.rows[open_]
    seen = np.zeros_like(prediction.rows)
    seen[open_] = (thresholds[rows] <= random.random((len(rows), 1))).sum(axis=1)
    return seen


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


def _luck(step: Step) -> Array | float:
    """For each path, how far the observations have moved the cost to come from what was expected. Its mean is 0."""
    if (surprises := step.decision.surprises) is None:
        return 0.0
    drawn = np.take_along_axis(surprises, step.seen[:, :, None], axis=2)
    expected = surprises * step.prediction.observations[step.prediction.rows]
    return np.asarray(drawn.sum(axis=(1, 2)) - expected.sum(axis=(1, 2)))


def sampled_costs(model: CoupledModel, policy: CoupledPolicy, count: int, random: np.random.Generator) -> Sampled:
    """The total cost of each of so many paths, less its luck."""
    totals = np.zeros(count)
    left_to_chance = model.horizon is None
    for step in follow(model, policy, count, random):
        totals[step.paths] += step.weight * (_expected_cost(model, step) - _luck(step))
        left_to_chance |= bool(((step.prediction.observations > 0).sum(axis=1) > 1).any())
    dearest_action = float(model.packed.cost.max()) + model.shared_cost
    return Sampled(totals, dearest_action if left_to_chance else 0.0)


def batch_size(model: CoupledModel, policy: CoupledPolicy, final: bool = True) -> int:
    """The paths of a batch, such that a simulation keeps within its effort and its memory."""
    steps = model.horizon or (1 - np.log(LEAST_WEIGHT)) / (1 - model.discount)
    work = steps * (policy.work + 300 * len(model.parts) + 3 * model.diagram.children.size)
    paths = min(EFFORT / MOST_BATCHES / work, MOST_PART_PATHS / len(model.parts), 20_000)
    return int(max(4, paths if final else paths / 4))


def simulated_cost(model: CoupledModel, policy: CoupledPolicy, metric: str, context: Context) -> Outcome:
    """The policy's cost with its standard error."""
    batch = batch_size(model, policy, context.final)
    least = LEAST_PATHS if context.final else LEAST_PATHS // 4
    outcome = simulated(partial(sampled_costs, model, policy), metric, batch, context, least)
    only_rounding = outcome.errors[metric] <= ROUNDING * outcome.metrics[metric]  # nothing was left to chance
    return attrs.evolve(outcome, errors={metric: 0.0}) if only_rounding else outcome

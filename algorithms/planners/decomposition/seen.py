"""A lower bound for a small problem: its optimum when every state is seen."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wearwise.planning.coupled.joint import MOST_AGED_STATES, aged_effect, aged_move, joint_event, joint_start
from wearwise.planning.coupled.model import CoupledModel, Part, PartAction
from wearwise.planning.kronecker import Array, Kronecker

MOST_STATES = 6600
MOST_PAIRS = 17_000_000
"""Of a joint state and a joint action."""
MOST_ROUNDS = 5000


def _useful(part: Part) -> list[PartAction]:
    """The actions, without those that only observe: with the state seen, idling does the same for no more."""
    idle, *others = part.actions
    same = [other for other in others if other.effect is None and other.moves == idle.moves and other.cost >= idle.cost]
    return [idle, *(other for other in others if other not in same)]


def fits(model: CoupledModel) -> bool:
    """Whether the problem is small enough."""
    if model.joint_states > MOST_STATES or any(part.ages * len(part.start) > MOST_AGED_STATES for part in model.parts):
        return False
    return model.joint_states * math.prod(len(_useful(part)) for part in model.parts) <= MOST_PAIRS


def _least(values: Array, costs: Sequence[Array], states: Sequence[int]) -> Array:
    """For each joint state, the least over the joint actions of these values plus the actions' costs."""
    done = 1
    for cost, size in zip(costs, states, strict=True):
        values = (values.reshape(done, len(cost), -1) + cost[:, None]).min(axis=1)
        done *= size
    return values.ravel()


def seen_bound(model: CoupledModel, stop: Callable[[], bool]) -> float:
    """The bound, by value iteration. One that is stopped early is lower, and holds too.

    An increment is at least the plain change in the event's chance, which is linear and so takes its place.
    """
    useful = [(part, _useful(part)) for part in model.parts]
    moves = Kronecker(np.vstack([aged_move(part, action) for action in actions]) for part, actions in useful)
    idle_move = Kronecker(aged_move(part, actions[0]) for part, actions in useful)
    costs = [np.array([action.cost for action in actions]) for _, actions in useful]
    states = [part.ages * len(part.start) for part in model.parts]
    event, start = joint_event(model), joint_start(model)
    onset = model.onset_cost * event
    effects = Kronecker(np.vstack([aged_effect(part, action) for action in actions]) for part, actions in useful)
    refund = effects @ onset if model.onset_cost and model.linear else 0.0
    values = np.zeros(len(event))
    bound = 0.0
    for _ in range(model.horizon or MOST_ROUNDS):
        if stop():
            break
        ahead = onset + model.discount * values
        idle = idle_move @ ahead - onset + sum(cost[0] for cost in costs)
        acting = _least(moves @ ahead - refund, costs, states) - (0.0 if model.linear else onset) + model.shared_cost
        improved = model.holding_cost * event + np.minimum(idle, acting)
        change, values = improved - values, improved
        bound = float(start @ values)
        if model.horizon is None:  # the bounds of MacQueen (1966)
            rest = model.discount / (1 - model.discount)
            bound += rest * float(change.min())
            if rest * np.ptp(change) <= 1e-7 * abs(bound):
                break
    return bound

"""A small weakly coupled problem as one POMDP, for the planners that work on the joint state."""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import attrs
import numpy as np

from wearwise.planning.coupled.beliefs import Beliefs, Decision
from wearwise.planning.coupled.model import CoupledModel, Part, PartAction
from wearwise.planning.kronecker import Array, Kronecker
from wearwise.planning.model import MAIN, POSMDP, Action
from wearwise.planning.policy import Policy

MOST_PAIRS = 2_000_000
"""Of a joint state and a joint action."""
MOST_AGED_STATES = 2000
"""Pairs of a state and an age of one part, whose matrices are held in full."""


def joint_pairs(model: CoupledModel) -> int:
    """How many pairs there are of a joint state and a joint action."""
    return int(model.joint_states * len(model.action_names) ** len(model.parts))


def joint_obstacle(model: CoupledModel) -> str | None:
    """Why the problem cannot be written as one POMDP, or None if it can."""
    if not model.linear:
        return "the cost is not linear in the belief"
    if joint_pairs(model) > MOST_PAIRS:
        return f"there are about 10^{math.log10(joint_pairs(model)):.0f} pairs of a joint state and a joint action"
    if any(part.ages * len(part.start) > MOST_AGED_STATES for part in model.parts):
        return f"a part has more than {MOST_AGED_STATES:,} pairs of a state and an age"
    return None


def aged_move(part: Part, action: PartAction) -> Array:
    """A step's matrix over the pairs of an age and a state."""
    states = len(part.start)
    matrix = np.zeros((part.ages, states, part.ages, states))
    for age in range(part.ages):
        move, next_age = part.step(action, age)
        matrix[age, :, next_age] = move
    return matrix.reshape(part.ages * states, -1)


def aged_effect(part: Part, action: PartAction) -> Array:
    """An effect's matrix over those pairs, with the age left as it is."""
    return np.asarray(np.kron(np.eye(part.ages), part.effect(action)), dtype=float)


def joint_start(model: CoupledModel) -> Array:
    """The chance of each joint state at the start. The first part's varies slowest."""
    return np.asarray(reduce(np.kron, [np.kron(np.eye(part.ages)[0], part.start) for part in model.parts]))


def joint_event(model: CoupledModel) -> Array:
    """For each joint state, 1 if the event holds and else 0."""
    classes = np.meshgrid(*(np.tile(part.classes, part.ages) for part in model.parts), indexing="ij")
    by_part = np.reshape(classes, (len(model.parts), 1, -1))
    return model.diagram.chance((by_part == np.arange(model.classes)[:, None]).astype(float))


def as_posmdp(model: CoupledModel) -> POSMDP:
    """The problem over joint states. An action's name lists those of the parts."""
    event = joint_event(model)
    choices = itertools.product(*(part.actions for part in model.parts))
    actions = [_joint_action(model, chosen, event, number > 0) for number, chosen in enumerate(choices)]
    return POSMDP(joint_start(model), actions, model.discount, model.horizon, costs=True)


def _joint_action(model: CoupledModel, chosen: Sequence[PartAction], event: Array, charged: bool) -> Action:
    pairs = list(zip(model.parts, chosen, strict=True))
    move = Kronecker(aged_move(*pair) for pair in pairs)
    onset = move @ event - Kronecker(aged_effect(*pair) for pair in pairs) @ event
    cost = sum(action.cost for action in chosen) + charged * model.shared_cost
    observation = Kronecker(np.tile(part.observation(action), (part.ages, 1)) for part, action in pairs)
    return Action(
        "-".join(action.name for action in chosen),
        reward=-(cost + model.holding_cost * event + model.onset_cost * onset),
        transition=move,
        observation=observation if observation.shape[1] > 1 else None,
    )


@attrs.frozen(eq=False)
class JointPolicy:
    """A policy of `as_posmdp(model)`, followed with the beliefs of the parts."""

    model: CoupledModel
    policy: Policy

    @property
    def work(self) -> float:
        return self.model.joint_states * (10 + self.policy.vectors / (self.model.horizon or 1)) / 10

    def decide(self, beliefs: Beliefs) -> Decision:
        """The actions of the coming step."""
        model, packed = self.model, self.model.packed
        rows, same = np.unique(beliefs.rows, axis=0, return_inverse=True)
        joint = np.ones((len(rows), 1))
        for part, own in zip(model.parts, rows.T, strict=True):
            cells = beliefs.cells[own]
            ages = np.eye(part.ages)[cells - packed.first_cell[packed.group[cells]]]
            aged = ages[:, :, None] * beliefs.table[own, None, : len(part.start)]
            joint = (joint[:, :, None] * aged.reshape(len(rows), 1, -1)).reshape(len(rows), -1)
        chosen = self.policy.choose(joint, MAIN, beliefs.step)
        actions = np.unravel_index(chosen, [len(model.action_names)] * len(model.parts))
        return Decision(np.array(actions).T[same.ravel()])

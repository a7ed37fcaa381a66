"""The contract of a weakly coupled problem: what a problem kind hands to a planner that works part by part."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.planning.coupled.diagram import Diagram
from wearwise.planning.kronecker import Array
from wearwise.planning.model import ROW_TOLERANCE
from wearwise.planning.policy import Ints
from wearwise.planning.size import refuse_beyond_memory
from wearwise.spec.errors import InputError

ROUNDING = 1e-12
"""Two chances whose relative difference is below this count as equal."""


@attrs.frozen(eq=False, kw_only=True)
class PartAction:
    """What one part can do in a step: pay, undergo `effect`, make its transition, and be observed.

    Parameters
    ----------
    name : str
        The parts of a problem have actions of the same names.
    cost : float
        0 or more.
    effect : matrix, optional
        From each state, the chance of each state. An action that has one also sets the part's age to 0.
    moves : bool
        Whether the part then makes its transition, and grows one step older.
    observation : matrix, optional
        For each state that the step ends in, the chance of each observation. None means that nothing is learnt.

    Examples
    --------
    >>> PartAction(name="renew", cost=5, effect=np.array([[1.0, 0], [1, 0]])).moves
    True
    """

    name: str
    cost: float = 0.0
    effect: Array | None = None
    moves: bool = True
    observation: Array | None = None


@attrs.frozen(eq=False, kw_only=True)
class Part:
    """A small POMDP with a hidden state and a known age.

    Parameters
    ----------
    start : array
        The chance of each state at the start, at age 0.
    transitions : array
        By age, from a state and to a state. The last age's matrix holds from then on.
    classes : array of int
        Each state's class, which is all that the coupling sees of it.
    actions : sequence of PartAction
        The first is idle: it has no effect, and does not bring on the shared charge.

    Examples
    --------
    >>> ageing = np.array([[[0.9, 0.1], [0, 1]]])
    >>> Part(start=np.array([1.0, 0]), transitions=ageing, classes=np.arange(2), actions=[PartAction(name="idle")]).ages
    1
    """

    start: Array
    transitions: Array
    classes: Ints
    actions: Sequence[PartAction]

    def __attrs_post_init__(self) -> None:
        states = len(self.start)
        effects = [action.effect for action in self.actions if action.effect is not None]
        observations = [action.observation for action in self.actions if action.observation is not None]
        square = all(matrix.shape == (states, states) for matrix in (*self.transitions, *effects))
        if not square or any(len(rows) != states for rows in (self.classes, *observations)):
            raise InputError(f"the arrays of a part must all be for its {states} states")
        for rows in (self.start, self.transitions, *effects, *observations):
            if not (rows.min() >= 0 and abs(rows.sum(axis=-1) - 1).max() <= ROW_TOLERANCE):
                raise InputError("each row of a part's arrays must be chances that sum to 1")
        if self.actions[0].effect is not None or min(action.cost for action in self.actions) < 0:
            raise InputError("a part's first action can have no effect, and no cost can be below 0")

    @property
    def ages(self) -> int:
        """How many ages are told apart."""
        return len(self.transitions)

    def effect(self, action: PartAction) -> Array:
        """The action's effect as a matrix."""
        return np.eye(len(self.start)) if action.effect is None else action.effect

    def observation(self, action: PartAction) -> Array:
        """The action's observation as a matrix."""
        return np.ones((len(self.start), 1)) if action.observation is None else action.observation

    def step(self, action: PartAction, age: int) -> tuple[Array, int]:
        """The matrix of a whole step from this age, and the age after it."""
        age = age if action.effect is None else 0
        if not action.moves:
            return self.effect(action), age
        return self.effect(action) @ self.transitions[age], min(age + 1, self.ages - 1)

    def never_lowers(self, matrices: Array) -> bool:
        """Whether none of the matrices leads to a lower class."""
        return not matrices[..., self.classes[:, None] > self.classes].any()

    @property
    def effects_never_raise(self) -> bool:
        """Whether no action's effect leads to a higher class."""
        return all(self.never_lowers(self.effect(action).T) for action in self.actions)


class Packed(NamedTuple):
    """One part of each group in common arrays, padded with zeros. A *cell* is a group at one age."""

    first_cell: Ints  # by group, with one more entry for the end
    group: Ints  # by cell
    next_cell: Ints  # by cell and action
    moves: Array  # by cell, action, state and state
    start: Array  # by group and state
    cost: Array  # by group and action
    observation: Array  # by group, action, observation and state
    marks: Array  # by group, state and class: 1 for the state's own class
    marks_after_effect: Array  # by group, action, state and class


@attrs.frozen(eq=False, kw_only=True, slots=False)
class CoupledModel:
    """Parts that move independently, and whose expected total discounted cost is to be minimised.

    Parameters
    ----------
    parts : sequence of Part
        Give like parts as the same object, so that they share their plans.
    diagram : Diagram
        The event that couples them.
    monotone : bool
        Whether the event, once it holds, holds too with any part in a higher class.
    shared_cost : float
        Paid in a step in which any part is not idle.
    holding_cost : float
        Paid in a step that starts with the event holding.
    onset_cost : float
        Paid in a step in which the event does not hold after the effects, and holds after the transitions. It needs a
        monotone event, and transitions that never lower a class.
    increment : bool
        Pay `onset_cost` on beliefs instead: on the rise of the event's chance from the start of the step to just before
        the observations or, if that chance falls, on all that is left of it. That is not linear in the belief.
    discount : float
        Step t weighs this to the power t, from t = 0.
    horizon : int, optional
        The number of steps, or None for no end.

    Examples
    --------
    >>> ageing = np.array([[[0.9, 0.1], [0, 1]]])
    >>> idle = PartAction(name="idle")
    >>> part = Part(start=np.array([1.0, 0]), transitions=ageing, classes=np.arange(2), actions=[idle])
    >>> CoupledModel(parts=[part] * 3, diagram=Diagram.at_least(2, 3), holding_cost=10, horizon=5).joint_states
    8
    """

    parts: Sequence[Part]
    diagram: Diagram
    monotone: bool = True
    shared_cost: float = 0.0
    holding_cost: float = 0.0
    onset_cost: float = 0.0
    increment: bool = False
    discount: float = 1.0
    horizon: int | None = None

    def __attrs_post_init__(self) -> None:
        distinct = dict.fromkeys(self.parts)
        if not 0 < self.discount <= 1 or (self.horizon is None and self.discount == 1):
            raise InputError("the discount must be above 0 and at most 1, and below 1 if there is no horizon")
        if min(self.shared_cost, self.holding_cost, self.onset_cost) < 0:
            raise InputError("no cost can be below 0")
        if len({tuple(action.name for action in part.actions) for part in distinct}) != 1:
            raise InputError("there must be one or more parts, all with actions of the same names")
        if len(self.diagram.order) != len(self.parts) or any(p.classes.max() >= self.classes for p in distinct):
            raise InputError("the diagram must read every part, and have a child for each class")
        one_way = self.monotone and all(part.never_lowers(part.transitions) for part in distinct)
        if self.onset_cost and not self.increment and not one_way:
            raise InputError("an onset cost needs a monotone event, and transitions that never lower a class")

    @property
    def classes(self) -> int:
        """How many classes the diagram tells apart."""
        return int(self.diagram.children.shape[1])

    @property
    def action_names(self) -> tuple[str, ...]:
        """Those of every part."""
        return tuple(action.name for action in self.parts[0].actions)

    @property
    def joint_states(self) -> int:
        """How many combinations there are of the parts' states and ages."""
        return math.prod(len(part.start) * part.ages for part in self.parts)

    @property
    def linear(self) -> bool:
        """Whether every cost is linear in the joint belief, so that the problem is a POMDP."""
        return not (self.increment and self.onset_cost)

    @cached_property
    def groups(self) -> Ints:
        """Each part's group. The parts of a group are alike, and matter alike to the event."""
        numbers = {part: number for number, part in enumerate(dict.fromkeys(self.parts))}
        kinds = np.array([numbers[part] for part in self.parts])
        weights = np.zeros(len(kinds))
        if not self.diagram.threshold:  # compare the slopes at a point where like parts have the same chances
            chances = np.random.default_rng(0).random((len(numbers), self.classes, 1))[kinds] + 0.5
            chances[:, 0] *= 4 * self.classes
            weights = abs(self.diagram.slopes(chances / chances.sum(axis=1, keepdims=True))).sum(axis=(1, 2))
        signatures = [(kind, f"{weight:.6e}") for kind, weight in zip(kinds.tolist(), weights.tolist(), strict=True)]
        groups = {signature: number for number, signature in enumerate(dict.fromkeys(signatures))}
        return np.array([groups[signature] for signature in signatures])

    @cached_property
    def leaders(self) -> Ints:
        """The first part of each group."""
        return np.unique(self.groups, return_index=True)[1]

    @cached_property
    def packed(self) -> Packed:
        """The groups' arrays."""
        return _pack([self.parts[leader] for leader in self.leaders], self.classes)

    def onset(self, before: Array, after_effects: Array, after: Array) -> Array:
        """The share of `onset_cost` that a step is expected to pay, from the event's chances in it."""
        if self.increment:
            return np.where(after < before * (1 - ROUNDING), after, np.maximum(after - before, 0))
        return np.maximum(after - after_effects, 0)


def _pack(parts: Sequence[Part], classes: int) -> Packed:
    states = max(len(part.start) for part in parts)
    actions = len(parts[0].actions)
    observations = max(part.observation(action).shape[1] for part in parts for action in part.actions)
    first_cell = np.cumsum([0, *(part.ages for part in parts)])
    cells = int(first_cell[-1])
    size = f"{states:,} states at {cells:,} ages of unlike parts"
    refuse_beyond_memory(0, cells * actions * states**2, size, "Use fewer states, or longer steps")
    packed = Packed(
        first_cell=first_cell,
        group=np.repeat(np.arange(len(parts)), np.diff(first_cell)),
        next_cell=np.zeros((cells, actions), np.int64),
        moves=np.zeros((cells, actions, states, states)),
        start=np.zeros((len(parts), states)),
        cost=np.array([[action.cost for action in part.actions] for part in parts], dtype=float),
        observation=np.zeros((len(parts), actions, observations, states)),
        marks=np.zeros((len(parts), states, classes)),
        marks_after_effect=np.zeros((len(parts), actions, states, classes)),
    )
    for group, part in enumerate(parts):
        own = len(part.start)
        packed.start[group, :own] = part.start
        packed.marks[group, np.arange(own), part.classes] = 1
        for number, action in enumerate(part.actions):
            observation = part.observation(action).T
            packed.observation[group, number, : len(observation), :own] = observation
            packed.marks_after_effect[group, number, :own] = part.effect(action) @ packed.marks[group, :own]
            for age in range(part.ages):
                move, next_age = part.step(action, age)
                packed.moves[first_cell[group] + age, number, :own, :own] = move
                packed.next_cell[first_cell[group] + age, number] = first_cell[group] + next_age
    return packed

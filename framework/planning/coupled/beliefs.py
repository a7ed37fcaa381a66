"""The beliefs of every part along many histories at once, and what a policy makes of them."""

from typing import NamedTuple, Protocol

import numpy as np

from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

_NUMBERS_AT_ONCE = 4_000_000


def distinct(codes: Ints, limit: int) -> tuple[Ints, Ints]:
    """The different codes, which are all below a limit, and the place of each code among them. It does not sort."""
    present = np.zeros(limit, bool)
    present[codes] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[codes]


class Prediction(NamedTuple):
    """A step up to its observations, for each distinct pair of a belief and an action."""

    rows: Ints  # by path and part, the pair
    actions: Ints
    cells: Ints  # after the step
    beliefs: Array  # before the observation
    observations: Array  # the chance of each
    classes: Array  # the chance of each, after the transition
    classes_after_effect: Array


class Beliefs:
    """What is known of each part on each path. Parts with the same history share one row of `table`.

    Attributes
    ----------
    rows : array of int
        By path and part, the row.
    table, cells : array
        For each row, the chance of each state, and the cell, which tells the group and the age.
    actions, seen : array of int
        By path and part, the action and the observation of the last step; 0 at the start.
    """

    def __init__(self, model: CoupledModel, paths: int) -> None:
        self.model = model
        self.step = 0
        self.table = model.packed.start
        self.cells = model.packed.first_cell[:-1]
        self.rows = np.tile(model.groups, (paths, 1))
        self.actions = np.zeros_like(self.rows)
        self.seen = np.zeros_like(self.rows)

    def classes(self) -> Array:
        """For each row, the chance of each class."""
        packed = self.model.packed
        return _each_times(self.table, packed.marks, packed.group[self.cells])

    def event_chance(self, classes: Array, rows: Ints) -> Array:
        """For each path, the chance of the event when its parts have these rows of class chances."""
        return self.model.diagram.chance(classes.T[:, rows.T].swapaxes(0, 1))

    def predict(self, actions: Ints) -> Prediction:
        """Carry the beliefs through an action for each path and part."""
        packed = self.model.packed
        choices = packed.cost.shape[1]
        pairs, rows = distinct(self.rows * choices + actions, len(self.table) * choices)
        origins, taken = np.divmod(pairs, choices)
        before = self.table[origins]
        cells = self.cells[origins]
        groups = packed.group[cells]
        after = _each_times(before, packed.moves, cells, taken)
        return Prediction(
            rows=rows,
            actions=taken,
            cells=packed.next_cell[cells, taken],
            beliefs=after,
            observations=_each_times(after, packed.observation.swapaxes(2, 3), groups, taken),
            classes=_each_times(after, packed.marks, groups),
            classes_after_effect=_each_times(before, packed.marks_after_effect, groups, taken),
        )

    def observe(self, prediction: Prediction, seen: Ints) -> None:
        """End the step with an observation for each path and part, by Bayes' rule."""
        packed = self.model.packed
        choices = packed.observation.shape[2]
        pairs, self.rows = distinct(prediction.rows * choices + seen, len(prediction.cells) * choices)
        origins, observed = np.divmod(pairs, choices)
        self.cells = prediction.cells[origins]
        likelihood = packed.observation[packed.group[self.cells], prediction.actions[origins], observed]
        joint = prediction.beliefs[origins] * likelihood
        ruled_out = ~(joint.sum(axis=1) > 1e-290)  # the true process may do what the model rules out
        joint[ruled_out] = likelihood[ruled_out] + 1e-200 * prediction.beliefs[origins[ruled_out]]
        self.table = joint / joint.sum(axis=1, keepdims=True)
        self.actions = prediction.actions[prediction.rows]
        self.seen = seen
        self.step += 1
        self._merge_equal()

    def _merge_equal(self) -> None:
        """Let histories that have led to the same belief share a row."""
        weights = np.sqrt(np.arange(2, self.table.shape[1] + 2))
        keys = self.cells + 1j * np.round((np.sqrt(self.table) * weights).sum(axis=1), 13)
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        self.table, self.cells, self.rows = self.table[first], self.cells[first], same[self.rows]

    def keep(self, paths: Ints) -> None:
        """Drop all other paths."""
        self.rows, self.actions, self.seen = self.rows[paths], self.actions[paths], self.seen[paths]


def _each_times(rows: Array, matrices: Array, *indices: Ints) -> Array:
    """Each row times the matrix that its indices pick."""
    size = max(1, _NUMBERS_AT_ONCE // (matrices.shape[-2] * matrices.shape[-1]))
    pieces = (slice(first, first + size) for first in range(0, len(rows), size))
    products = [rows[piece, None] @ matrices[tuple(index[piece] for index in indices)] for piece in pieces]
    return np.concatenate(products)[:, 0]


class Decision(NamedTuple):
    """By path and part, an action.

    surprises: for each observation too, an estimate of how much it would change the cost to come, valued at the start
    of the step. A simulation subtracts it, less its mean, as a control variate; so a poor one adds no bias.
    """

    actions: Ints
    surprises: Array | None = None


class CoupledPolicy(Protocol):
    """A policy for a weakly coupled problem."""

    @property
    def work(self) -> float:
        """About how many operations one decision on one path takes."""

    def decide(self, beliefs: Beliefs) -> Decision:
        """The actions of the coming step."""

"""What the observations that a simulation has not met could add to its cost."""

import math

import numpy as np

from wearwise.planning.coupled.beliefs import Prediction
from wearwise.planning.coupled.branching import Drawn
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.following import Stakes
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

MOST_PAIRS = 1_000_000
"""Of kinds. Beyond this, several kinds that begin a branch share a row."""


def _worst_cost(model: CoupledModel) -> float:
    """What one observation could bring on: an action, and the event from then on."""
    steps = min(model.horizon or math.inf, 1 / (1 - model.discount) if model.discount < 1 else math.inf)
    return float(model.packed.cost.max()) + model.shared_cost + model.onset_cost + steps * model.holding_cost


class StakeTable:
    """The stakes of each *kind* of observation, which is its group, action and number.

    The first row is for the paths. Each other row is for the branches that began with one kind, so that a pair of
    unlikely observations is told apart from each alone.
    """

    def __init__(self, model: CoupledModel, paths: int) -> None:
        self.model = model
        kinds = math.prod(model.packed.observation.shape[:3])
        shape = 1 + min(kinds, max(1, MOST_PAIRS // kinds)), kinds
        self.stakes = Stakes(np.zeros(shape), np.zeros(shape, bool))
        self._rows = np.zeros(paths, np.int64)

    def keep(self, paths: Ints) -> None:
        """Drop all other paths."""
        self._rows = self._rows[paths]

    def note(self, weights: Array, prediction: Prediction, drawn: Drawn, surprises: Array | None) -> None:
        """Take in one step. An observation could cost as much as its surprise or, with no forecast, the worst."""
        packed, (sums, met) = self.model.packed, self.stakes
        _, actions, observations, _ = packed.observation.shape
        firsts = (packed.group[prediction.cells] * actions + prediction.actions) * observations
        open_ = np.count_nonzero(prediction.observations, axis=1) > 1
        paths, parts = np.nonzero(open_[prediction.rows])
        pairs = prediction.rows[paths, parts]
        costs = _worst_cost(self.model) if surprises is None else abs(surprises[paths, parts])
        places = (self._rows[paths] * sums.shape[1] + firsts[pairs])[:, None] + np.arange(observations)
        stakes = weights[paths, None] * prediction.observations[pairs] * costs
        sums += np.bincount(places.ravel(), stakes.ravel(), sums.size).reshape(sums.shape)

        self.keep(drawn.parents)
        pairs = prediction.rows[drawn.parents]
        kinds = firsts[pairs] + drawn.outcomes
        met[self._rows[:, None], kinds] = True
        branches = np.arange(len(weights), len(pairs))
        rarest = prediction.observations[pairs[branches], drawn.outcomes[branches]].argmin(axis=1)
        self._rows[branches] = 1 + kinds[branches, rarest] % (len(sums) - 1)

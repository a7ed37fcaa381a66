"""The cheapest blend of some plans' forecasts, whose importances are the prices for the next plan.

This is simplicial decomposition (von Hohenbalken 1977). Where many parts vote, the event's chance is steep in theirs,
and prices that were taken from one plan alone would swing between nothing and far too much.
"""

import attrs
import numpy as np
from scipy.optimize import minimize

from wearwise.algorithms.planners.decomposition.alone import Alone
from wearwise.planning.kronecker import Array

_STEPS = (1.0, 0.9, 0.7, *(0.5**power for power in range(1, 11)))
_ITERATIONS = 12
_NEGLIGIBLE = 1e-9


@attrs.frozen(eq=False)
class Blend:
    """Forecasts with weights that sum to 1: each part draws its plan with those chances."""

    forecasts: Array
    weights: Array

    @property
    def mean(self) -> Array:
        return np.tensordot(self.weights, self.forecasts, 1)

    def joined_by(self, forecast: Array, alone: Alone, charges: Array) -> "Blend":
        """A blend that is no dearer, of these forecasts and one more. Acting pays the stage's charge."""
        forecasts = np.concatenate([self.forecasts, forecast[None]])
        worth = np.outer(alone.model.discount ** np.arange(alone.stages), np.bincount(alone.model.groups))
        own = np.tensordot(forecasts[..., 0] + forecasts[..., -1] * charges[:, None], worth, 2)

        def cost(weights: Array) -> float:
            return float(own @ weights) + alone.event_cost(np.tensordot(weights, forecasts, 1))

        def slopes(weights: Array) -> Array:
            prices = alone.prices(alone.importances(np.tensordot(weights, forecasts, 1)), 0 * charges)
            return np.asarray(own + np.tensordot(forecasts[..., 1:], prices * worth[:, :, None], 3))

        weights = min((np.r_[(1 - step) * self.weights, step] for step in (0.0, *_STEPS)), key=cost)
        scale = abs(cost(weights)) or 1.0
        found = minimize(
            lambda weights: cost(weights) / scale,
            weights,
            jac=lambda weights: slopes(weights) / scale,
            method="SLSQP",
            bounds=[(0, 1)] * len(weights),
            constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like},
            options={"maxiter": _ITERATIONS, "ftol": 1e-9},
        )
        refined = np.maximum(found.x, 0)
        weights = min(weights, refined / refined.sum(), key=cost)
        kept = weights > _NEGLIGIBLE
        return Blend(forecasts[kept], weights[kept] / weights[kept].sum())

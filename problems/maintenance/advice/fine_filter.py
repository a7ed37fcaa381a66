"""The belief about one asset's wear on points of its own, where the fleet's lattice is too coarse for it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from wearwise.problems.common.wear_growth import Law, Shocks, growth_law, shock_law
from wearwise.problems.maintenance.advice.tracks import Observation
from wearwise.structures import Wear

_UNEXPLAINED = 1e-12
"""A mean likelihood below this lies beyond the points of a law."""
_SHARP = 0.05
"""A reading whose noise is below this share of the belief's spread says all that there is to know."""

_growth_law = lru_cache(maxsize=1000)(growth_law)


def filter_finely(model: Wear, shocks: Shocks, observations: Sequence[Observation], noises: Sequence[float]) -> Law:
    """The wear at the last of `observations`, by Bayes' rule. `noises` has the noise of each stage."""
    belief, age = Law.certain(0), 0.0
    for observation in observations:
        noise = noises[observation.stage]
        if observation.reading is not None and not noise:
            belief = Law.certain(observation.reading)
        else:
            belief = _grown(model, shocks, belief, age, observation.age - age)
            if observation.reading is not None:
                belief = _read(model, belief, observation.reading, noise)
            belief = belief.merged()
        belief = Law(belief.points * observation.kept, belief.masses / belief.masses.sum())
        age = observation.age
    return belief


def _grown(model: Wear, shocks: Shocks, belief: Law, age: float, span: float) -> Law:
    """The wear after the span, given that the unit has not failed."""
    if span <= 0:
        return belief
    level = model.failure_level
    if shocks:
        belief = belief.plus(shock_law(shocks, span))
    # From a known wear, all the points are spent on growth that the unit survives.
    most = level - belief.points[0] if len(belief.points) == 1 and belief.points[0] < level else 2 * level
    growth = _growth_law(model, 0.0 if model.stationary else age, span, most)
    ends = np.add.outer(belief.points, growth.points)
    masses = np.outer(belief.masses, growth.masses) * (ends < level)
    if wiener := model.as_wiener():  # the chance that a Brownian bridge stays below the level
        gaps = np.maximum(level - belief.points, 0)[:, None] * np.maximum(level - ends, 0)
        masses *= -np.expm1(-2 * gaps / (wiener.variance * wiener.clock(age, span)))
    if not masses.sum() > 1e-200:
        return Law.certain(level * (1 - 1e-9))
    return Law(ends.ravel(), masses.ravel() / masses.sum())


def _read(model: Wear, belief: Law, reading: float, noise: float) -> Law:
    """The belief after a reading. One that the model cannot explain is taken at its word."""
    masses = belief.masses * np.exp(-(((belief.points - reading) / noise) ** 2) / 2)
    if masses.sum() > _UNEXPLAINED and noise**2 > _SHARP**2 * belief.variance:
        return Law(belief.points, masses)
    alone = Law.normal(reading, noise)
    return Law(alone.points, alone.masses * (alone.points < model.failure_level))

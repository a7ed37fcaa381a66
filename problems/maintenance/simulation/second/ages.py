"""Draws for units that are known to have worked up to an age."""

import numpy as np

from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Lifetime, Wear
from wearwise.structures.sampling import crossing

_DEEP_IN_THE_TAIL = 20.0  # the cumulative hazard beyond which a probability has too few digits to be inverted
_SELDOM = 0.01  # the chance of surviving below which it would take too long to draw until a unit does


def draw_lives(lifetime: Lifetime, ages: Array, random: np.random.Generator) -> Array:
    """The age at which each unit fails: where its cumulative hazard has grown by a standard exponential amount."""
    if not ages.any():
        return lifetime.draw(len(ages), random)
    so_far = np.zeros(len(ages))
    so_far[ages > 0] = lifetime.cumulative_hazard(ages[ages > 0])
    hazards = so_far + random.standard_exponential(len(ages))
    lives = lifetime.quantile(-np.expm1(-np.minimum(hazards, _DEEP_IN_THE_TAIL)))
    deep = (hazards > _DEEP_IN_THE_TAIL) & np.isfinite(hazards) & np.isfinite(lives)
    if deep.any():
        lives[deep] = _age_at_hazard(lifetime, hazards[deep], np.maximum(lives, ages)[deep])
    return floats(np.maximum(lives, ages))


def _age_at_hazard(lifetime: Lifetime, hazards: Array, least: Array) -> Array:
    """The ages, from `least` on, at which the cumulative hazard has these values."""

    def excess(logarithm: Array, wanted: Array) -> Array:
        return floats(np.minimum(lifetime.cumulative_hazard(np.exp(logarithm)), 2 * wanted) - wanted)

    with np.errstate(over="ignore"):
        return floats(np.exp(crossing(excess, np.log(least), np.log(least) + 50, hazards, tolerance=1e-13)))


def draw_wear(wear: Wear, age: float, count: int, random: np.random.Generator) -> Array:
    """The wear of so many units that have worked up to an age without a failure."""
    level, wiener = wear.failure_level, wear.as_wiener()
    if wiener is None or wear.survival(age) > _SELDOM:
        return wear.draw_surviving_increments(np.full(count, level), np.zeros(count), np.full(count, age), random)
    reach = 8 * np.sqrt(wiener.variance * wiener.clock(0.0, age))
    edges = np.linspace(level - reach, level, 20_001)
    density = wiener.surviving_density(0.0, (edges[1:] + edges[:-1]) / 2, level, 0.0, age)
    cells = random.choice(len(density), count, p=density / density.sum())
    return floats(random.uniform(edges[cells], edges[cells + 1]))

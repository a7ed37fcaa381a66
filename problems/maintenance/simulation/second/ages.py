"""Draws for units that are known to have worked up to an age."""

import numpy as np

from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Lifetime, Wear

_SELDOM = 0.01  # the chance of surviving below which it would take too long to draw until a unit does


def draw_lives(lifetime: Lifetime, ages: Array, random: np.random.Generator) -> Array:
    """The age at which each unit fails: where its cumulative hazard has grown by a standard exponential amount."""
    if not ages.any():
        return lifetime.draw(len(ages), random)
    so_far = np.zeros(len(ages))
    so_far[ages > 0] = lifetime.cumulative_hazard(ages[ages > 0])
    hazards = so_far + random.standard_exponential(len(ages))
    lives = floats(ages).copy()  # a unit that had no chance of its age fails at once
    possible = np.isfinite(hazards)
    lives[possible] = lifetime.inverse_cumulative_hazard(hazards[possible])
    return floats(np.maximum(lives, ages))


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

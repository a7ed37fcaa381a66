"""Random increments of the built-in wear that only grows, with NumPy."""

import numpy as np

from wearwise.structures import Gamma, InverseGaussian, Wear
from wearwise.structures.distributions import Array


def draw_increments(model: Wear, ages: Array, spans: Array, random: np.random.Generator) -> Array | None:
    """The wear that is gained within each span from its age. None for a model with any other law."""
    if isinstance(model, Gamma) and model.as_process():
        return random.gamma(model.shape * model.clock(ages, spans), model.jump_scale)
    if isinstance(model, InverseGaussian) and model.as_process():
        clock = np.maximum(model.clock(ages, spans), 1e-100)
        return random.wald(model.mean * clock, model.shape * clock**2)
    return None

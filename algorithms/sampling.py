"""The first designs of a population."""

import numpy as np


def latin_hypercube(count: int, axes: int, random: np.random.Generator) -> np.ndarray:
    """So many points of the unit cube, one in each of `count` slices of every axis (McKay, Beckman and Conover, 1979).

    SciPy has one too, in scipy.stats, which takes a second to import.
    """
    slices = random.permuted(np.tile(np.arange(count), (axes, 1)), axis=1).T
    return np.asarray((slices + random.random(slices.shape)) / count)

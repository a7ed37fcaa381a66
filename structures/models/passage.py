"""The two terms of the Wiener process's first-passage law, which the inverse Gaussian law shares."""

import numpy as np
from scipy import special

from wearwise.structures.distributions import Array, floats


def passage(short: Array, mirrored: Array) -> Array:
    """Φ(−short) + exp((mirrored² − short²) / 2) · Φ(−mirrored) (Cox and Miller 1965), without overflow."""
    return floats(np.minimum(1, special.ndtr(-short) + image(short, mirrored)))


def image(short: Array, mirrored: Array) -> Array:
    """The second term of `passage`: the chance that belongs to the mirror image of the paths."""
    with np.errstate(over="ignore", invalid="ignore"):
        chance = 0.5 * np.exp(-(short**2) / 2) * special.erfcx(mirrored / np.sqrt(2))
        if np.any(mirrored < 0):  # under a drift away from the level, where erfcx overflows
            direct = np.exp((mirrored - short) * (mirrored + short) / 2) * special.ndtr(-mirrored)
            chance = np.where(mirrored < 0, direct, chance)
    return floats(chance)

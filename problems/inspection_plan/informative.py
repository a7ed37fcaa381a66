"""Which techniques tell at least as much as others (the order of Blackwell 1953). Two of them need not be ordered."""

from collections.abc import Mapping

import numpy as np

from wearwise.structures.distributions import Array

_MOST_READINGS = 32


def tells_no_less(better: Array, worse: Array) -> bool:
    """Whether `worse` is shown to be `better` with noise added. No answer drawn from it can then be more confident."""
    if np.ptp(worse, axis=0).max() < 1e-14:
        return True
    noise = np.maximum(np.linalg.lstsq(better, worse, rcond=None)[0], 0)
    noise /= np.maximum(noise.sum(axis=1, keepdims=True), 1e-300)
    return bool(np.abs(better @ noise - worse).max() < 1e-13)


def envelope(matrices: Mapping[str, Array]) -> tuple[tuple[str, ...], Array]:
    """A reading that tells no less than any of the techniques, and those that it is made of.

    It is the best of them where there is one. Else it is all the unbeaten ones together, or the true state.
    """
    unbeaten: list[str] = []
    for name, matrix in matrices.items():
        if not any(tells_no_less(matrices[other], matrix) for other in unbeaten):
            unbeaten = [other for other in unbeaten if not tells_no_less(matrix, matrices[other])] + [name]
    together = matrices[unbeaten[0]]
    if len(unbeaten) > 1 and len(together) ** len(unbeaten) > _MOST_READINGS:
        return tuple(unbeaten), np.eye(len(together))
    for name in unbeaten[1:]:
        together = (together[:, :, None] * matrices[name][:, None, :]).reshape(len(together), -1)
    return tuple(unbeaten), together

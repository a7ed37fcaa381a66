"""The order in which a filter takes the steps of many units at once."""

import numpy as np

from wearwise.contracts.fitting import Indices


def in_rounds(heads: Indices, steps: int) -> list[Indices]:
    """The first steps of all runs, then their second ones, and so on. A run goes from one of `heads` to the next.

    The longest run stands first, so that the runs of each round are the first few of the round before.
    """
    lengths = np.diff(heads, append=steps)
    heads = heads[np.argsort(-lengths, kind="stable")]
    return [heads[: np.count_nonzero(lengths > step)] + step for step in range(lengths.max())]

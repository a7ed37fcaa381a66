"""The units of a system without maintenance, taken together as one Markov chain."""

import math

import numpy as np

from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout

_MOST_UNITS = 10


def is_small_chain(layout: Layout, most_states: int) -> bool:
    """Whether the units together are a Markov chain with at most so many states."""
    models = layout.units.values()
    if len(models) > _MOST_UNITS or not all(model.as_chain() or model.constant_rate for model in models):
        return False
    return math.prod(len(model.levels) for model in models) <= most_states


def joint_rates(layout: Layout) -> tuple[Array, Array]:
    """The rates between the joint states, and each unit's performance in each. The first state is all new."""
    shape = [len(model.levels) for model in layout.units.values()]
    states = np.indices(shape).reshape(len(shape), -1)
    origins = np.arange(states.shape[1])
    rates = np.zeros((len(origins), len(origins)))
    for axis, unit in enumerate(layout.units):
        moves = _own_moves(layout, unit)
        stride = math.prod(shape[axis + 1 :])
        for end in range(shape[axis]):
            rates[origins, origins + (end - states[axis]) * stride] += moves[states[axis], end]
    for cause in layout.common_causes:
        is_member = np.isin(list(layout.units), cause.of)
        struck = np.where(is_member[:, None], 1, states)
        rates[origins, np.ravel_multi_index(tuple(struck), shape)] += layout.cause_rate(cause)
    np.fill_diagonal(rates, 0)
    levels = [floats(list(model.levels.values())) for model in layout.units.values()]
    return rates, floats([own[row] for own, row in zip(levels, states, strict=True)])


def _own_moves(layout: Layout, unit: str) -> Array:
    """The rates between a unit's states, less the share of the common causes."""
    model = layout.units[unit]
    chain = model.as_chain()
    moves = chain.moves if chain else floats([[0, model.constant_rate], [0, 0]])
    return moves * layout.own_share(unit)

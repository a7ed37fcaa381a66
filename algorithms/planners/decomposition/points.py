"""The beliefs at which each part's own problem is solved: a spread of those that it can reach, at each age."""

import numpy as np

from wearwise.planning.coupled.model import Packed
from wearwise.planning.kronecker import Array

HISTORIES = 600
_IMPOSSIBLE = 1e-25  # as the rollout takes it
_STEPS_AHEAD = (0, 1, 3, 8, 20)


def outlook(packed: Packed, cell: int) -> Array:
    """For each state, its chance of being out of the first class after several numbers of idle steps."""
    marked = packed.marks[packed.group[cell], :, 1:].sum(axis=1)
    move = np.eye(len(marked))
    columns = []
    for step in range(_STEPS_AHEAD[-1] + 1):
        if step in _STEPS_AHEAD:
            columns.append(move @ marked)
        move = move @ packed.moves[cell, 0]
        cell = packed.next_cell[cell, 0]
    return np.array(columns).T


def reachable(packed: Packed, group: int) -> list[Array]:
    """For each age of a group, beliefs from random histories. The first is that of an idle part, if nothing is seen.

    Each history has its own rate of acting, and rare observations are drawn more often than they would come. Some
    histories draw all that are possible about equally often, since a plan must know what to do after the rarest.
    """
    random = np.random.default_rng(0)
    first, end = packed.first_cell[group : group + 2]
    actions = packed.cost.shape[1]
    restarts = (packed.moves[first] != packed.moves[first, 0]).any(axis=(1, 2))
    rates = np.linspace(0, 0.85, HISTORIES)[:, None] ** 2 * np.where(restarts, 0.05, 1.0)
    rates[:, 0] = 1 - rates.max(axis=1)
    thresholds = np.cumsum(rates, axis=1) / rates.sum(axis=1, keepdims=True)
    powers = np.where(np.arange(HISTORIES) % 6 == 5, 0.03, 0.7)[:, None]
    beliefs = np.tile(packed.start[group], (HISTORIES, 1))
    cells = np.full(HISTORIES, first)
    found, found_cells = [beliefs], [cells]
    for _ in range(end - first + 15):
        taken = np.minimum((thresholds <= random.random((HISTORIES, 1))).sum(axis=1), actions - 1)
        ahead = (beliefs[:, None] @ packed.moves[cells, taken])[:, 0]
        joints = ahead[:, None] * packed.observation[group, taken]
        chances = joints.sum(axis=2)
        totals = np.cumsum((chances * (chances > _IMPOSSIBLE)) ** powers, axis=1)
        seen = (totals[:, :-1] <= random.random((HISTORIES, 1)) * totals[:, -1:]).sum(axis=1)
        seen[0] = chances[0].argmax()
        beliefs = joints[np.arange(HISTORIES), seen] / chances[np.arange(HISTORIES), seen, None]
        cells = packed.next_cell[cells, taken]
        found.append(beliefs)
        found_cells.append(cells)
    every, every_cell = np.concatenate(found), np.concatenate(found_cells)
    return [every[every_cell == cell] for cell in range(first, end)]


def spread(packed: Packed, cell: int, beliefs: Array, count: int) -> Array:
    """Up to so many of the beliefs: the first, and then each time the farthest from those taken (Gonzalez 1985).

    The distance makes much of small risks, since decisions turn on those.
    """
    if not len(beliefs):
        return packed.start[packed.group[cell : cell + 1]]
    features = np.hstack([(beliefs @ outlook(packed, cell)) ** 0.2, 0.2 * np.sqrt(beliefs)])
    _, different = np.unique(np.round(features @ np.sqrt(np.arange(2, features.shape[1] + 2)), 9), return_index=True)
    different.sort()
    features = features[different]
    taken = [0]
    distances = np.full(len(features), np.inf)
    while len(taken) < count:
        distances = np.minimum(distances, np.square(features - features[taken[-1]]).sum(axis=1))
        if distances.max() < 1e-8:
            break
        taken.append(int(distances.argmax()))
    return beliefs[different[taken]]


def points_of(packed: Packed, count: int) -> list[Array]:
    """For each cell, up to so many beliefs."""
    by_cell = (beliefs for group in range(len(packed.start)) for beliefs in reachable(packed, group))
    return [spread(packed, cell, beliefs, count) for cell, beliefs in enumerate(by_cell)]

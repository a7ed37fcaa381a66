"""Each part's own problem, bounded from below: after every step it is told a little more than it has observed.

Its belief is split exactly into points of a grid and certain states, and it learns which it is in. Costs that are
concave in the belief can only fall by that (Lovejoy 1991). A belief that is on the grid is not split, and the grid
holds what idling makes of its points, so that little is given away.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from wearwise.algorithms.planners.decomposition.kernel import split
from wearwise.algorithms.planners.decomposition.minorants import KNOTS, last_classes
from wearwise.algorithms.planners.decomposition.points import outlook, points_of
from wearwise.planning.coupled.model import CoupledModel, Packed
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

IDLE_STEPS = 12
"""That the points of the last age are carried through."""


@attrs.frozen(eq=False)
class Informed:
    """The problems of all groups as one finite Markov decision process. A *pair* is an action and then a node.

    following: by pair, the chance of each next node.
    hats: by pair, the weights of its group's knots at its chance of the last class, just before the observation.
    """

    groups: Ints  # by node
    starts: Ints  # by group, its first node
    costs: Array  # by pair
    following: Any
    hats: Any
    discount: float

    def respond(self, values: Array) -> Array:
        """Solve against these values of the knots, by stage, group and knot, which are already discounted.

        Returns, end to end, each group's expected cost of acting and the expected weights of the knots.
        """
        stages, nodes = len(values), len(self.groups)
        later = np.zeros(nodes)
        chosen = np.zeros((stages, nodes), np.int64)
        for stage in reversed(range(stages)):
            totals = self.discount**stage * self.costs + self.hats @ values[stage].ravel() + self.following @ later
            chosen[stage] = totals.reshape(-1, nodes).argmin(axis=0) * nodes + np.arange(nodes)
            later = totals[chosen[stage]]
        masses = np.zeros(nodes)
        masses[self.starts] = 1
        spent = np.zeros(len(self.starts))
        weights = np.zeros((stages, self.hats.shape[1]))
        arriving, touching = self.following.T, self.hats.T
        for stage in range(stages):
            by_pair = np.zeros(len(self.costs))
            by_pair[chosen[stage]] = masses
            spent += self.discount**stage * np.bincount(self.groups, masses * self.costs[chosen[stage]])
            weights[stage] = touching @ by_pair
            masses = arriving @ by_pair
        return np.concatenate([spent, weights.ravel()])


def _idled(packed: Packed, cell: int, beliefs: Array) -> Array:
    """The beliefs after an idle step with its likeliest observation."""
    joints = (beliefs @ packed.moves[cell, 0])[:, None] * packed.observation[packed.group[cell], 0]
    likeliest = joints[np.arange(len(beliefs)), joints.sum(axis=2).argmax(axis=1)]
    return np.asarray(likeliest / likeliest.sum(axis=1, keepdims=True))


def _grids(packed: Packed, fresh: int, most: int) -> list[Array]:
    """For each cell, its points: some fresh ones, and what idling has made of earlier ones."""
    grids = points_of(packed, fresh)
    for cell in range(len(grids)):
        following = packed.next_cell[cell, 0]
        if following != cell:
            grids[following] = np.vstack([grids[following], _idled(packed, cell, grids[cell])])[:most]
            continue
        generations = [grids[cell]]
        for _ in range(IDLE_STEPS):
            generations.append(_idled(packed, cell, generations[-1]))
        grids[cell] = np.vstack(generations)[:most]
    return grids


def _gains(packed: Packed, cell: int, points: Array) -> Array:
    """How much of a concave measure of doubt each point keeps, which splitting it into certain states would lose."""
    ahead = outlook(packed, cell)
    doubt = (np.sqrt(points @ ahead) - points @ np.sqrt(ahead)).sum(axis=1)
    return np.asarray(doubt + 0.02 * (1 - np.square(points).sum(axis=1)))


def _splits(joints: Array, points: Array, gains: Array) -> Any:
    """A row for each joint chance of the states, with shares of the points and then of the certain states."""
    totals = joints.sum(axis=1, keepdims=True)
    beliefs = joints / totals
    _, first, same = np.unique(np.round(np.log(beliefs + 1e-300), 10), axis=0, return_index=True, return_inverse=True)
    chosen = np.zeros((len(first), joints.shape[1]), np.int64)
    shares = np.zeros(chosen.shape)
    split(beliefs[first], points, gains, chosen, shares)
    rows = np.repeat(np.arange(len(first)), joints.shape[1])
    taken = sparse.csr_array((shares.ravel(), (rows, np.maximum(chosen, 0).ravel())), (len(first), len(points)))
    taken.eliminate_zeros()
    taken = taken[same.ravel()]
    # The proof rests on these lines alone: the shares are scaled until they fit, and the rest is certain states.
    covered = taken @ points
    scales = np.divide(joints, covered, out=np.full(joints.shape, np.inf), where=covered > 1e-300).min(axis=1)
    scales = np.minimum(scales, totals[:, 0])[:, None]
    rest = joints - scales * covered
    rest[rest < 1e-14 * joints] = 0
    return sparse.hstack([taken.multiply(scales), sparse.csr_array(rest)], format="coo")


def _hats(chances: Array, groups: Ints) -> Any:
    """A row for each chance, with the weights of its group's two knots around it."""
    below = np.clip(np.searchsorted(KNOTS, chances, "right") - 1, 0, len(KNOTS) - 2)
    share = (chances - KNOTS[below]) / np.diff(KNOTS)[below]
    columns = (groups * len(KNOTS) + below)[:, None] + np.arange(2)
    entries = np.column_stack([1 - share, share]).ravel(), columns.ravel(), np.arange(0, 2 * len(chances) + 1, 2)
    return sparse.csr_array(entries, (len(chances), (groups.max() + 1) * len(KNOTS)))


def informed(model: CoupledModel, fresh: int, most: int, stop: Callable[[], bool]) -> Informed | None:
    """The process for grids of so many fresh points and at most so many in all; None if it was stopped.

    Each part that acts pays an equal share of the shared charge, which in all is never more than the charge.
    """
    packed = model.packed
    actions, states = packed.moves.shape[1:3]
    grids = _grids(packed, fresh, most)
    gains = [_gains(packed, cell, grid) for cell, grid in enumerate(grids)]
    offsets = np.cumsum([0, *(len(grid) + states for grid in grids)])
    nodes = int(offsets[-1])
    last_class = last_classes(model)[model.leaders]
    chances = np.zeros((actions, nodes))
    entries = []
    for cell, grid in enumerate(grids):
        if stop():
            return None
        group = packed.group[cell]
        for action, target in enumerate(packed.next_cell[cell]):
            ahead = np.vstack([grid, np.eye(states)]) @ packed.moves[cell, action]
            chances[action, offsets[cell] : offsets[cell + 1]] = ahead @ packed.marks[group, :, last_class[group]]
            joints = ahead[:, None] * packed.observation[group, action]
            origins, seen = np.nonzero(joints.sum(axis=2) > 1e-200)
            shares = _splits(joints[origins, seen], grids[target], gains[target])
            rows = action * nodes + offsets[cell] + origins[shares.row]
            entries.append((shares.data, rows, offsets[target] + shares.col))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    groups = np.repeat(packed.group, np.diff(offsets))
    costs = packed.cost + (np.arange(actions) > 0) * model.shared_cost / len(model.parts)
    return Informed(
        groups=groups,
        starts=offsets[packed.first_cell[:-1]],
        costs=costs[groups].T.ravel(),
        following=sparse.csr_array((data, (rows, columns)), (actions * nodes, nodes)),
        hats=_hats(np.clip(chances.ravel(), 0, 1), np.tile(groups, actions)),
        discount=model.discount,
    )

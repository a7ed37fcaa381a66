"""The system's figures from blocks that are independent of each other.

Each block has neighbouring layers in the diagram. So it is averaged over its own time where its layers end, and the
work grows with the sum of the blocks' nodes, not with their product.
"""

from collections.abc import Sequence

import numpy as np

from wearwise.problems.maintenance.exact.markov.combining import ByGroup, Combination, Cut, SystemFigures
from wearwise.problems.maintenance.exact.phases.nodes import highest_between
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

_MOST_RIVALS = 40
_SLACKS = (1e-12, 1e-7, 1e-5, 1e-3, 1e-2, 1e-1, 1.0, np.inf)
_INTERPOLATION = 1e-2  # the error of a maximum between nodes, as a share of what it adds to theirs


def _reached(combination: Combination, chances: ByGroup, weights: Sequence[Array]) -> dict[int, list[Array]]:
    reached, first = {}, np.ones((1, 1))
    for block, layers in combination.layers.items():
        reached[block] = combination.reached(layers, first, chances)
        first = reached[block][-1] @ weights[block][:, :1]
    return reached


def figures(
    combination: Combination, chances: ByGroup, flows: ByGroup, weights: Sequence[Array]
) -> dict[int, SystemFigures]:
    """For each block, the figures at its nodes while the others are averaged by the first column of their weights.

    The shortfall is the whole system's only for the block of the first layer, which comes last.
    """
    reached = _reached(combination, chances, weights)
    found, cut = {}, combination.last_cut
    for block, layers in reversed(combination.layers.items()):
        found[block] = combination.across(layers, reached[block], cut, chances, flows)
        cut = Cut(*(part @ weights[block][:, :1] for part in found[block].cut))
    return found


def mean_down(combination: Combination, chances: ByGroup, weights: Sequence[Array]) -> Array:
    """The mean chance of being down, for each column of the weights. With several blocks there is one."""
    down = combination.last_cut.down
    for block, layers in reversed(combination.layers.items()):
        down = combination.down_before(layers, down, chances) @ weights[block]
    return floats(down[0])


def peak(combination: Combination, chances: ByGroup, counts: Sequence[int]) -> tuple[float, float]:
    """The highest chance of being down over all times of all blocks, which have so many nodes; and its error.

    The best nodes are found first. Then each block in turn looks between its nodes, while the others stay at theirs.
    """
    highest, best, error = _best_nodes(combination, chances)
    weights = [floats(np.arange(count) == best[block])[:, None] for block, count in enumerate(counts)]
    reached = _reached(combination, chances, weights)
    down, gain = combination.last_cut.down, 0.0
    for block, layers in reversed(combination.layers.items()):
        down = combination.down_before(layers, down, chances)
        gain += max(0.0, highest_between((reached[block][0] * down).sum(axis=0)) - highest)
        down = down @ weights[block]
    return min(1.0, highest + gain), error + _INTERPOLATION * gain / (highest or 1)


def _best_nodes(combination: Combination, chances: ByGroup) -> tuple[float, dict[int, int], float]:
    """The highest chance at any nodes, the node of each block, and the relative error.

    From the last layer back, it keeps each choice of nodes that no other beats from every node of the diagram.
    """
    down, error = combination.last_cut.down, 0.0
    choices: list[dict[int, int]] = [{}]
    for block, layers in reversed(combination.layers.items()):
        options = np.hstack([combination.down_before(layers, column[:, None], chances) for column in down.T])
        slack, kept = next((slack, kept) for slack in _SLACKS if (kept := _unbeaten(options, slack)) is not None)
        earlier, nodes = np.divmod(kept, options.shape[1] // len(choices))
        choices = [{**choices[choice], block: node} for choice, node in zip(earlier, nodes.tolist(), strict=True)]
        down, error = options[:, kept], error + slack
    return float(down[0, 0]), choices[0], error


def _unbeaten(options: Array, slack: float) -> Indices | None:
    """A few columns such that none exceeds all of them by more than the slack in some row; None if it takes many."""
    scores = (options / (options.max(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
    left = np.arange(options.shape[1])
    kept: list[int] = []
    while len(left):
        if len(kept) == _MOST_RIVALS:
            return None
        kept.append(left[scores[left].argmax()])
        left = left[(options[:, left] / (1 + slack) > options[:, kept[-1], None]).any(axis=0)]
    return np.array(kept)

"""Drawing an outcome for each part of many paths, such that even the least likely outcomes are met.

A path draws among the likely outcomes alone. Now and then it hands a share of its weight to a *branch*, which is a
copy with one unlikely outcome. This is splitting (Kahn and Harris 1951). Each outcome's expected weight is its chance,
so there is no bias, and the weights of a path and all its branches always sum to 1.
"""

from typing import NamedTuple

import numpy as np

from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

MOST_SHARE = 0.5
"""Of a path's weight, that one branch may take. An outcome that would need more is likely enough to be drawn."""


class Drawn(NamedTuple):
    """The paths after a draw: first those from before it, and then the new branches."""

    parents: Ints  # the path before the draw that each one continues
    shares: Array  # of that path's weight
    outcomes: Ints  # by path and part

    @staticmethod
    def plainly(outcomes: Ints) -> "Drawn":
        """These outcomes, with no branch."""
        return Drawn(np.arange(len(outcomes)), np.ones(len(outcomes)), outcomes)


def draw(chances: Array, rows: Ints, random: np.random.Generator) -> Ints:
    """For each path and part, an outcome in proportion to its row of chances."""
    totals = np.cumsum(chances, axis=1)
    thresholds = totals[:, :-1] / totals[:, -1:]
    open_ = ((thresholds[:, :1] < 1).sum(axis=1) > 0)[rows]
    outcomes = np.zeros_like(rows)
    outcomes[open_] = (thresholds[rows[open_]] <= random.random((open_.sum(), 1))).sum(axis=1)
    return outcomes


def draw_with_branches(chances: Array, rows: Ints, rate: float, random: np.random.Generator) -> Drawn:
    """The same, where a path has a branch with a chance of at most `rate`, which is below 1.

    That chance is spread evenly over the outcomes. A branch stands for its outcome's being the first unlikely one in
    the order of the parts, so it may branch again at a later part.
    """
    rivals = np.count_nonzero(chances, axis=1) - 1
    each = rate / max(1, rivals[rows].sum(axis=1).max())
    unlikely = (chances > 0) & (chances < MOST_SHARE * each)
    latest = Drawn.plainly(draw(chances * ~unlikely, rows, random))
    generations = [latest]
    free = np.ones(rows.shape, bool)
    while unlikely.any() and len(latest.parents):
        latest, free = _branch(latest, free, rows[latest.parents], chances * unlikely, each, random)
        generations.append(latest)
    return Drawn(*map(np.concatenate, zip(*generations, strict=True)))


def _branch(
    paths: Drawn, free: Ints, rows: Ints, unlikely: Array, each: float, random: np.random.Generator
) -> tuple[Drawn, Ints]:
    """The branches of some paths, and the mask of the parts at which those may branch. The paths lose their shares."""
    counts = np.count_nonzero(unlikely, axis=1)[rows] * free
    tickets = random.random(len(rows)) // each
    chosen = np.flatnonzero(tickets < counts.sum(axis=1))
    rows, counts, tickets = rows[chosen], counts[chosen], tickets[chosen, None]
    earlier = np.cumsum(counts, axis=1) <= tickets
    parts, branches = earlier.sum(axis=1), np.arange(len(chosen))
    own = unlikely[rows[branches, parts]]
    place = tickets - (counts * earlier).sum(axis=1, keepdims=True)
    outcome = (np.cumsum(own > 0, axis=1) <= place).sum(axis=1)
    none_earlier = np.prod(1 - unlikely.sum(axis=1)[rows] * (earlier & free[chosen]), axis=1)
    shares = paths.shares[chosen] * none_earlier * own[branches, outcome] / each
    paths.shares[chosen] -= shares
    outcomes = paths.outcomes[chosen]
    outcomes[branches, parts] = outcome
    return Drawn(paths.parents[chosen], shares, outcomes), np.arange(rows.shape[1]) > parts[:, None]

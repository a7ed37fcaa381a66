"""The multiple-choice knapsack: one option from each group, to lower a sum within several budgets."""

from collections.abc import Sequence

import numpy as np

_OPTIONS = 24  # of each group
_WIDTH = 2000  # partial combinations that go on to the next group
_ROUNDING = 1e-10


def _prices(effects: Sequence[np.ndarray], room: np.ndarray) -> np.ndarray:
    """What a unit of each budget is worth when options may be mixed: the duals of the linear programme."""
    from scipy.optimize import linprog

    every = np.vstack(effects)
    if not len(room):
        return np.zeros(0)
    scale = max(-float(every[:, 0].min()), 0) or float(abs(every[:, 0]).max()) or 1.0
    one_each = np.repeat(np.eye(len(effects)), [len(each) for each in effects], axis=1)
    # A budget may be overdrawn, at a high price, so that there are prices even where nothing fits.
    costs = np.r_[np.minimum(every[:, 0] / scale, 1e6), np.full(len(room), 1e5)]
    uses = np.hstack([every[:, 1:].T, -np.eye(len(room))])
    chosen = np.pad(one_each, ((0, 0), (0, len(room))))
    found = linprog(costs, uses, room, chosen, np.ones(len(effects)))
    return np.asarray(-found.ineqlin.marginals * scale) if found.success else np.zeros(len(room))


def _best_for_each_use(totals: np.ndarray) -> np.ndarray:
    """The numbers of the rows that have the least sum among those which use the budgets alike."""
    uses = np.round(totals[:, 1:] / _ROUNDING / 10)
    order = np.lexsort([totals[:, 0], *uses.T])
    return order[np.r_[True, np.diff(uses[order], axis=0).any(axis=1)]] if uses.size else order


def best_combinations(
    effects: Sequence[np.ndarray], room: np.ndarray, count: int, width: int = _WIDTH
) -> list[list[int]]:
    """The options' numbers in the best combinations: those that fit, by their sum, then those that nearly do.

    A group's effects have a row for each option: what it adds to the sum, then to each budget. Row 0 adds nothing.
    Of partial combinations that use the budgets alike only the best goes on, and of those the cheapest at the prices.
    """
    weights = np.r_[1.0, _prices(effects, room)]
    # A row for each partial combination: its summed effects, and its options so far.
    totals = np.zeros((1, len(weights)))
    picks = np.zeros((1, 0), int)
    least_uses = np.array([group[:, 1:].min(axis=0) for group in effects])
    for number, group in enumerate(effects, 1):
        options = np.union1d([0], np.argsort(group @ weights, kind="stable")[:_OPTIONS])
        grown = (totals[:, None] + group[options]).reshape(-1, len(weights))
        least_to_come = least_uses[number:].sum(axis=0)
        can_fit = (grown[:, 1:] + least_to_come <= room + _ROUNDING).all(axis=1)
        kept = np.flatnonzero(can_fit) if can_fit.any() else np.arange(len(grown))
        kept = kept[_best_for_each_use(grown[kept])]
        if number < len(effects):
            kept = kept[np.argsort(grown[kept] @ weights, kind="stable")[:width]]
        earlier, option = np.divmod(kept, len(options))
        totals = grown[kept]
        picks = np.column_stack([picks[earlier], options[option]])
    beyond = np.maximum(totals[:, 1:] - room - _ROUNDING, 0).sum(axis=1)
    found: list[list[int]] = picks[np.lexsort([totals[:, 0], beyond])[:count]].tolist()
    return found

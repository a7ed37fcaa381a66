"""A proved lower bound on the cost of every policy.

1. A step's onset cost is at least any share, from 0 to 1, of the change in the event's chance over the step. Summed
   over the steps, that puts a weight on the event's chance after each, as the holding cost does.
2. Each such chance is at least 0, and at least any of the minorants, which are sums over the parts.
3. So any mixture of minorants within the weights leaves one problem for each part, which informed.py bounds.

Every mixture gives a bound. Cutting planes (Kelley 1960) look for a high one, and the proof does not rest on them.
"""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from wearwise.algorithms.planners.decomposition import seen
from wearwise.algorithms.planners.decomposition.informed import Informed, informed
from wearwise.algorithms.planners.decomposition.minorants import Minorants, minorants_of
from wearwise.algorithms.planners.decomposition.progress import Progress
from wearwise.contracts.display import figure
from wearwise.planning.coupled.beliefs import Beliefs
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array

ROUNDS = 60
MOST_STAGES = 200
MOST_NODES = 12_000
GAP = 0.005
STEP = 0.3
"""From the best mixture towards the one that the cuts favour (Wentges 1997)."""
MARGIN = 1e-9
"""Of the costs involved, for rounding."""


def lower_bound(model: CoupledModel, effort: float, progress: Progress) -> float | None:
    """The best of the bounds that apply; None if none says more than that costs are not negative."""
    start = Beliefs(model, 1)
    at_start = float(start.event_chance(start.classes(), start.rows)[0])
    bounds = [model.holding_cost * at_start]
    if seen.fits(model):
        progress.context.progress("the bound with every state seen")
        bounds.append(seen.seen_bound(model, progress.stop))
    if not progress.stop() and (minorants := minorants_of(model)):
        cells = len(model.packed.group)
        most = int(np.clip(MOST_NODES / cells, 40, 400) * math.sqrt(effort)) + 2
        if parts := informed(model, max(2, most // 4), most, progress.stop):
            bounds.append(_Mixtures(model, minorants, parts, at_start).best(math.ceil(ROUNDS * effort), progress))
    return max(bounds) * (1 - MARGIN) if max(bounds) > 0 else None


class _Mixtures:
    """The search for a mixture: by stage and minorant, a weight."""

    def __init__(self, model: CoupledModel, minorants: Minorants, parts: Informed, at_start: float) -> None:
        self.model, self.minorants, self.parts, self.at_start = model, minorants, parts, at_start
        sight = math.ceil(math.log(1e-3) / math.log(model.discount)) if model.discount < 1 else MOST_STAGES
        self.stages = min(model.horizon or MOST_STAGES, sight, MOST_STAGES)  # costs that come later are left out
        discounts = model.discount ** np.arange(self.stages + 1)
        self.holding = model.holding_cost * discounts[1:] * (np.arange(1, self.stages + 1) != model.horizon)
        change_counts = model.increment or all(part.effects_never_raise for part in dict.fromkeys(model.parts))
        self.onset = model.onset_cost * discounts[:-1] * change_counts
        self.spent: list[float] = []  # of each cut, the parts' cost of acting
        self.sums: list[Array] = []  # of each cut, by stage and minorant, the minorant's expected value

    def within_weights(self, mixture: Array) -> tuple[Array, float]:
        """The mixture, scaled down where it needs more than the costs give; and what it takes of the first onset."""
        mixture = np.maximum(mixture, 0)
        carried = 0.0
        for stage in reversed(range(self.stages)):
            wanted = mixture[stage].sum()
            room = max(0.0, self.holding[stage] + self.onset[stage] - carried)
            if wanted > room:
                mixture[stage] *= room / wanted
            carried = max(0.0, carried + min(wanted, room) - self.holding[stage])
        return mixture, carried

    def bound(self, mixture: Array, progress: Progress) -> float:
        """The bound that a mixture proves. The parts' response to it is kept as a cut."""
        mixture, first_onset = self.within_weights(mixture)
        constants, values = self.minorants
        counts = np.bincount(self.model.groups)
        (response,) = progress.results("bound", self.parts.respond, [np.tensordot(mixture, values, 1)])
        weights = response[len(counts) :].reshape(self.stages, len(counts), -1) * counts[:, None]
        self.spent.append(float(counts @ response[: len(counts)]))
        self.sums.append(constants + np.tensordot(weights, values, ((1, 2), (1, 2))))
        fixed = (self.model.holding_cost - first_onset) * self.at_start
        margin = MARGIN * float((mixture @ abs(constants)).sum())
        return self.spent[-1] + float((mixture * self.sums[-1]).sum()) + fixed - margin

    def favoured(self, open_: Array) -> tuple[Array, float] | None:
        """Of the mixtures of some minorants, the one that the cuts so far rate highest, and that rating."""
        stages, columns = np.nonzero(open_)
        scale = float(self.holding.max() + self.onset.max())
        cuts = np.array([sums[stages, columns] for sums in self.sums]) * scale
        # The variables: the mixture and each stage's share of its onset, both over `scale`, and the rating.
        used = sparse.csr_array((np.ones(len(stages)), (stages, np.arange(len(stages)))), (self.stages, len(stages)))
        change = sparse.eye_array(self.stages, k=1) - sparse.eye_array(self.stages)
        rows = sparse.block_array([[-cuts, None, np.ones((len(cuts), 1))], [used, change, None]])
        limits = [(0, None)] * len(stages) + [(0, onset / scale) for onset in self.onset] + [(None, None)]
        goal = np.zeros(len(limits))
        goal[[len(stages), -1]] = scale * self.at_start, -1
        found = linprog(goal, rows, np.r_[self.spent, self.holding / scale], bounds=limits, options={"presolve": False})
        if not found.success:
            return None
        mixture = np.zeros(open_.shape)
        mixture[stages, columns] = found.x[: len(stages)] * scale
        return mixture, self.model.holding_cost * self.at_start - found.fun

    def best(self, rounds: int, progress: Progress) -> float:
        """The highest bound that so many rounds find."""
        best = np.zeros((self.stages, len(self.minorants.constants)))
        highest = self.bound(best, progress)
        open_ = np.zeros(best.shape, bool)
        for _ in range(rounds if self.holding.any() or self.onset.any() else 0):
            # Only those minorants enter the linear program that have been the best at some stage of some blend of cuts.
            for blend in (self.sums[-1], np.mean(self.sums[-4:], axis=0), np.mean(self.sums[-16:], axis=0)):
                open_[np.arange(self.stages), blend.argmax(axis=1)] = True
            if progress.stop() or not (favoured := self.favoured(open_)):
                break
            mixture, rating = favoured
            if rating - highest <= GAP * rating and len(self.sums) > 16:
                break
            mixture = best + STEP * (mixture - best)
            if (bound := self.bound(mixture, progress)) > highest:
                best, highest = mixture, bound
            progress.context.progress(f"lower bound {figure(highest)}")
        return highest

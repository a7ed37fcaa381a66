"""The mean rates of a plan's tallies and accounts, and its peak."""

import numpy as np

from wearwise.problems.maintenance import accounts as a
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.markov.ledger import Ledger, Rates
from wearwise.problems.maintenance.exact.markov.views import View, evened
from wearwise.problems.maintenance.exact.phases import joining
from wearwise.problems.maintenance.exact.phases.plans import Plan
from wearwise.problems.maintenance.exact.phases.samples import sample_of
from wearwise.structures.distributions import Array, floats

_TARGET = 1e-8  # the relative error of an integral at which no panel is cut further


class Averages:
    """A plan at nodes that are fine enough."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        error = self._take(parts=1)
        for parts in (3, 9):
            if error > _TARGET and plan.has_room(parts):
                error = self._take(parts)
        self._error = error + sum(member.error for submodel in plan.submodels for member in submodel.members)
        self._unrelated = [block for block, submodel in enumerate(plan.submodels) if submodel.phases]

    def _take(self, parts: int) -> float:
        """Work out the system's figures with each panel in so many parts. Returns the error of their integrals."""
        plan, system = self.plan, self.plan.system
        self.samples = [sample_of(plan.plant, submodel, parts) for submodel in plan.submodels]
        self._weights = [sample.weights.nodes for sample in self.samples]
        seen = [self.samples[block].seen(group, system.outlets[group]) for group, block in enumerate(plan.block_of)]
        self._chances, flows = zip(*seen, strict=True)
        self._figures = joining.figures(system.combination, self._chances, flows, self._weights)
        errors = (
            self.samples[block].nodes.error(floats([each.down, each.failure_rates[0]]), self._weights[block])
            for block, each in self._figures.items()
            if not plan.submodels[block].is_smooth
        )
        return max(errors, default=0.0)

    def chances(self, view: View) -> list[Array]:
        """The chance of each output of each of a view's groups, at the nodes of its block."""
        columns = (self.samples[self.plan.block_of[group]].columns[group] for group in view.groups)
        return [outlet.chances(each) for outlet, each in zip(view.outlets, columns, strict=True)]

    def rates(self, with_accounts: bool) -> tuple[Rates, float]:
        """The rates, a row for each mean, and their error. The shares of downtime are there only `with_accounts`."""
        ledger = Ledger(self.plan.plant, self._weights[0].shape[1])
        tallies = ledger.rates.tallies
        for block, figures in self._figures.items():
            ledger.add(self.samples[block].ledger)
            failures, hidden_failures = figures.failure_rates @ self._weights[block]
            tallies[:, m.FAILURES] += failures
            tallies[:, m.HIDDEN_FAILURES] += hidden_failures
        first = next(iter(self.plan.system.combination.layers))
        tallies[:, m.DOWNTIME] = self._figures[first].down @ self._weights[first]
        tallies[:, m.SHORTFALL] = self._figures[first].shortfall @ self._weights[first]
        if with_accounts:
            self._add_shares(ledger)
        return ledger.closed(), self._error + sum(self._phase_error(block, tallies[0]) for block in self._unrelated)

    def _phase_error(self, block: int, tallies: Array) -> float:
        """The largest relative change of a tally, if a block takes the coarser rule over its phases."""
        sample, figures = self.samples[block], self._figures[block]
        change = sample.booked(sample.coarser).rates.tallies[0] - sample.ledger.rates.tallies[0]
        shifted = (sample.coarser.nodes - sample.weights.nodes)[:, 0]
        change[[m.DOWNTIME, m.FAILURES, m.HIDDEN_FAILURES]] = figures.down @ shifted, *(figures.failure_rates @ shifted)
        return relative_difference(tallies, tallies + change)

    def _add_shares(self, ledger: Ledger) -> None:
        """Each unit's and each subsystem's part in the downtime."""
        plan = self.plan
        for number, (group, block) in enumerate(zip(plan.groups, plan.block_of, strict=True)):
            sample = self.samples[block]
            down_given = self._figures[block].down_given[number][plan.system.outlets[number].of_states]
            while_down = (sample.columns[number] * down_given) @ self._weights[block]
            for members, amount in zip(group.members, sample.readers[number].impaired @ while_down, strict=True):
                ledger.share(members, a.SHARED_DOWNTIME, amount)
        if views := [plan.view(name) for name in plan.plant.subsystems]:
            downs = floats([joining.mean_down(view.combination, self.chances(view), self._weights) for view in views])
            ledger.rates.subsystems[:] = evened(plan.plant, plan.groups, downs).T

    def peak(self) -> tuple[float, float]:
        """The highest chance that the system is down, and its relative error."""
        combination = self.plan.system.combination
        value, error = joining.peak(combination, self._chances, [len(weights) for weights in self._weights])
        if value and self._unrelated:  # as much as the runs of the finer rule add
            kept = [sample.in_coarser_rule for sample in self.samples]
            coarse = [each[:, kept[block]] for each, block in zip(self._chances, self.plan.block_of, strict=True)]
            error += abs(1 - joining.peak(combination, coarse, [int(each.sum()) for each in kept])[0] / value)
        return value, error

    def highest_up_to(self, time: float) -> float:
        """The highest chance that the system is down at the nodes up to a time, in a plan of one block."""
        times = self.samples[0].nodes.times(self.plan.submodels[0].timeline)
        return float(self._figures[0].down[times.ravel() <= time].max())


def relative_difference(first: Array, second: Array) -> float:
    """The largest between any two entries."""
    return float((np.abs(first - second) / (np.maximum(np.abs(first), np.abs(second)) + 1e-300)).max())

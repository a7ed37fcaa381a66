"""The mean rates of a plan's tallies and accounts, and its peak."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.maintenance import accounts as a
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.markov.combining import SystemFigures
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES
from wearwise.problems.maintenance.exact.markov.ledger import Ledger, Rates
from wearwise.problems.maintenance.exact.markov.model import setup_costs
from wearwise.problems.maintenance.exact.markov.readings import Reader
from wearwise.problems.maintenance.exact.markov.views import View, evened
from wearwise.problems.maintenance.exact.phases import joining
from wearwise.problems.maintenance.exact.phases.charges import book_setups, book_tests
from wearwise.problems.maintenance.exact.phases.nodes import POINTS, Nodes, nodes_of
from wearwise.problems.maintenance.exact.phases.plans import Plan
from wearwise.structures.distributions import Array, floats

Density = Callable[[Array, Array], Array]
"""Gives the weight of each time in each of some means (a last axis), from the start of its segment and the time."""
_TARGET = 1e-8  # the relative error of an integral at which no panel is cut further
_reader = lru_cache(maxsize=64)(Reader)


class _Sample:
    """A block's groups at its nodes and at its moments.

    columns: each group's distribution at each node. visits: the chance of each of its visits at each segment.
    weights, moment_weights: of each node and each segment, in each mean. With unrelated phases there is one mean, and
    a second column for the coarser rule.
    """

    def __init__(self, plan: Plan, number: int, nodes: Nodes, density: Density | None) -> None:
        block, self.nodes = plan.blocks[number], nodes
        course = block.course
        if density is None:
            of_runs = block.phases.weights if block.phases else np.ones((1, 1))
            self.moment_weights = np.repeat(of_runs / block.span, course.times.shape[1], axis=0)
            at_nodes = self.moment_weights[nodes.segments, None]
        else:
            starts = course.times.ravel()
            self.moment_weights = density(starts, starts)
            at_nodes = density(starts[nodes.segments, None], nodes.times(course))
        self.weights = (nodes.weights[..., None] * at_nodes).reshape(nodes.offsets.size, -1)
        self.columns, self.visits = {}, {}
        for walk, groups, starts, _ in plan.members[number]:
            trace = walk.trace(course, starts)
            columns = nodes.distributions(walk.phased.propagator, trace.after)
            if plan.tables[groups[0]].routine.restarts:
                columns = self._without_parked(columns, walk.phased.counted)
            self.columns.update(dict.fromkeys(groups, columns))
            self.visits.update(dict.fromkeys(groups, walk.visits(course, trace)))

    def _without_parked(self, columns: Array, counted: Array) -> Array:
        """The distributions given that the time counts, which the weights then allow for (renewal-reward)."""
        share = counted @ columns
        total = share @ self.weights
        self.weights, self.moment_weights = self.weights * share[:, None] / total, self.moment_weights / total
        return floats(counted[:, None] * columns / np.maximum(share, 1e-300))


class Averages:
    """A plan at nodes that are fine enough. Without a `density`, it has the one mean of the long run.

    error: an estimate of the relative error of the means.
    """

    def __init__(self, plan: Plan, density: Density | None = None) -> None:
        self.plan, self._density = plan, density
        self._means = slice(1 if density is None else None)
        nodes: Sequence[Nodes] = plan.nodes
        for parts in (3, 9, 27):
            error = self._take(nodes)
            if error <= _TARGET:
                break
            nodes = [nodes_of(block.course, plan.pace(number), parts) for number, block in enumerate(plan.blocks)]
            if not plan.has_room(nodes):
                break
        self.error = error + sum(member.error for members in plan.members for member in members)

    def _take(self, nodes: Sequence[Nodes]) -> float:
        """Work out the figures at these nodes. Returns the error of their integrals."""
        plan, system = self.plan, self.plan.system
        self.samples = [_Sample(plan, number, each, self._density) for number, each in enumerate(nodes)]
        self._columns = [self.samples[block].columns[group] for group, block in enumerate(plan.block_of)]
        self._weights = [sample.weights[:, self._means] for sample in self.samples]
        self._chances = self.chances(system)
        flows = [outlet.flows(columns) for outlet, columns in zip(system.outlets, self._columns, strict=True)]
        self._figures = joining.figures(system.combination, self._chances, flows, self._weights)
        errors = (
            nodes[block].error(values, self._weights[block].sum(axis=1))
            for block, figures in self._figures.items()
            for values in (figures.down, figures.failure_rates[0])
        )
        return max(errors)

    def chances(self, view: View) -> list[Array]:
        """The chance of each output of each of a view's groups, at the nodes of its block."""
        return [outlet.chances(self._columns[group]) for group, outlet in zip(view.groups, view.outlets, strict=True)]

    def rates(self, with_accounts: bool) -> tuple[Rates, float]:
        """The rates, a row for each mean, and their error. The shares of downtime are there only `with_accounts`."""
        ledger = self._ledger(self._means)
        if with_accounts:
            self._add_shares(ledger)
        rates, error = ledger.closed(), self.error
        if any(block.phases for block in self.plan.blocks):
            error += relative_difference(rates.tallies, self._ledger(slice(-1, None)).closed().tallies)
        return rates, error

    def _ledger(self, means: slice) -> Ledger:
        """The jobs, the tests and the system's figures, by some columns of the weights."""
        ledger = Ledger(self.plan.plant, self._weights[0].shape[1])
        for sample in self.samples:
            self._add_groups(ledger, sample, means)
        tallies, down = ledger.rates.tallies, self._first.down @ self._weights[self._first_block]
        tallies[:, m.DOWNTIME] = down
        tallies[:, m.SHORTFALL] = self._first.shortfall @ self._weights[self._first_block]
        for block, figures in self._figures.items():
            weights = self.samples[block].weights[:, means]
            tallies[:, [m.FAILURES, m.HIDDEN_FAILURES]] += (figures.failure_rates @ weights).T
            if means != self._means:  # what this block's other weights change
                tallies[:, m.DOWNTIME] += np.abs(figures.down @ weights - down)
        return ledger

    @cached_property
    def _first_block(self) -> int:
        return next(iter(self.plan.system.combination.layers))

    @property
    def _first(self) -> SystemFigures:
        return self._figures[self._first_block]

    def _add_groups(self, ledger: Ledger, sample: _Sample, means: slice) -> None:
        plan, weights, moment_weights = self.plan, sample.weights[:, means], sample.moment_weights[:, means]
        for number, columns in sample.columns.items():
            group, phased = plan.groups[number], plan.chains[number]
            reading = _reader(phased.chain, setup_costs(group)).read(columns @ weights)
            if phased.visits:
                visits = sample.visits[number].T @ moment_weights
                reading.logged[:] += (phased.entries @ visits).reshape(len(group.members), ENTRIES, -1)
                book_tests(ledger, plan, number, visits)
            ledger.add_group(group, reading)
        book_setups(ledger, plan, sample.visits, moment_weights)

    def _add_shares(self, ledger: Ledger) -> None:
        """Each unit's and each subsystem's part in the downtime."""
        plan = self.plan
        for number, (group, block) in enumerate(zip(plan.groups, plan.block_of, strict=True)):
            down_given = self._figures[block].down_given[number][plan.system.outlets[number].of_states]
            while_down = (self._columns[number] * down_given) @ self._weights[block]
            impaired = _reader(plan.chains[number].chain, setup_costs(group)).impaired
            for members, amount in zip(group.members, impaired @ while_down, strict=True):
                ledger.share(members, a.SHARED_DOWNTIME, amount)
        if views := [plan.view(name) for name in plan.plant.subsystems]:
            downs = floats([joining.mean_down(view.combination, self.chances(view), self._weights) for view in views])
            ledger.rates.subsystems[:] = evened(plan.plant, plan.groups, downs).T

    def peak(self) -> tuple[float, float]:
        """The highest chance that the system is down, and its relative error."""
        combination = self.plan.system.combination
        value, error = joining.peak(combination, self._chances, [len(weights) for weights in self._weights])
        if any(block.phases for block in self.plan.blocks):  # as much as the runs of the finer rule add
            kept = [_in_coarser_rule(sample) for sample in self.samples]
            coarse = [each[:, kept[block]] for each, block in zip(self._chances, self.plan.block_of, strict=True)]
            error += 1 - joining.peak(combination, coarse, [int(each.sum()) for each in kept])[0] / (value or 1)
        return value, error if value else 0.0


def _in_coarser_rule(sample: _Sample) -> NDArray[np.bool_]:
    return np.repeat(sample.moment_weights[sample.nodes.segments, -1] > 0, POINTS)


def relative_difference(first: Array, second: Array) -> float:
    """The largest between any two entries."""
    return float((np.abs(first - second) / (np.maximum(np.abs(first), np.abs(second)) + 1e-300)).max())

"""A submodel's groups at its nodes and at its moments, and what they book."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.markov.jobs import ENTRIES
from wearwise.problems.maintenance.exact.markov.ledger import Ledger
from wearwise.problems.maintenance.exact.markov.model import setup_costs
from wearwise.problems.maintenance.exact.markov.readings import Outlet, Reader
from wearwise.problems.maintenance.exact.phases.blocks import Block
from wearwise.problems.maintenance.exact.phases.charges import book_setups, book_tests
from wearwise.problems.maintenance.exact.phases.nodes import POINTS, nodes_of
from wearwise.problems.maintenance.exact.phases.submodels import Submodel
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.structures.distributions import Array, floats

_reader = lru_cache(maxsize=64)(Reader)


class Weights(NamedTuple):
    """Those of each node and of the moment of each segment, with a column for each of some means."""

    nodes: Array
    moments: Array


class Sample:
    """The submodel with each panel cut into so many `parts`.

    columns: each group's distribution at each node. readers: each group's.
    weights: for the one mean of the long run; or for the mean between each two cuts, and last the discounted mean.
    coarser: the same by a coarser rule over any unrelated phases.
    """

    def __init__(self, plant: Plant, submodel: Submodel, parts: int) -> None:
        self._plant, self._tasks, self._chains = plant, submodel.tasks, submodel.chains
        self.nodes = submodel.nodes if parts == 1 else nodes_of(submodel.timeline, submodel.pace, parts)
        self.weights, self.coarser = self._weights(submodel)
        self.readers = {
            number: _reader(self._chains[number].chain, setup_costs(task.group)) for number, task in self._tasks.items()
        }
        self.columns: dict[int, Array] = {}
        self._visits: dict[int, Array] = {}
        for walk, groups, starts, _ in submodel.members:
            trace = walk.trace(submodel.timeline, starts)
            columns = self.nodes.distributions(walk.phased.propagator, trace.after)
            if self._tasks[groups[0]].table.procedure.restarts:
                columns = self._without_parked(columns, walk.phased.counted)
            self.columns.update(dict.fromkeys(groups, columns))
            self._visits.update(dict.fromkeys(groups, walk.visits(submodel.timeline, trace)))
        self._seen: WeakKeyDictionary[Outlet, dict[int, tuple[Array, Array]]] = WeakKeyDictionary()
        self.ledger = self.booked(self.weights)

    def _weights(self, submodel: Submodel) -> tuple[Weights, Weights]:
        block, timeline, nodes = submodel.block, submodel.timeline, self.nodes
        if block.end is None or block.settled:
            of_runs = submodel.phases.weights if submodel.phases else np.ones((1, 1))
            moments = np.repeat(of_runs / block.span, timeline.times.shape[1], axis=0)
            at_nodes = (nodes.weights[..., None] * moments[nodes.segments, None]).reshape(nodes.offsets.size, -1)
            return Weights(at_nodes[:, :1], moments[:, :1]), Weights(at_nodes[:, -1:], moments[:, -1:])
        starts, discount_rate = timeline.times.ravel(), self._plant.policy.discount_rate or 0.0
        densities = _densities(block, discount_rate, starts[nodes.segments, None], nodes.times(timeline))
        at_nodes = (nodes.weights[..., None] * densities).reshape(nodes.offsets.size, -1)
        weights = Weights(at_nodes, _densities(block, discount_rate, starts, starts))
        return weights, weights

    def _without_parked(self, columns: Array, counted: Array) -> Array:
        """The distributions given that the time counts, which the weights then allow for (renewal-reward)."""
        share = counted @ columns
        total = share @ self.weights.nodes
        self.weights = self.coarser = Weights(self.weights.nodes * share[:, None] / total, self.weights.moments / total)
        return floats(counted[:, None] * columns / np.maximum(share, 1e-300))

    def seen(self, group: int, outlet: Outlet) -> tuple[Array, Array]:
        """The chances of a group's outputs and the frequencies of its moves, at each node."""
        known = self._seen.setdefault(outlet, {})
        if group not in known:
            known[group] = outlet.chances(self.columns[group]), outlet.flows(self.columns[group])
        return known[group]

    def booked(self, weights: Weights) -> Ledger:
        """The mean rates of the groups' jobs and tests."""
        ledger = Ledger(self._plant, weights.nodes.shape[1])
        for number, task in self._tasks.items():
            phased, reading = self._chains[number], self.readers[number].read(self.columns[number] @ weights.nodes)
            if phased.visits:
                visits = self._visits[number].T @ weights.moments
                reading.logged[:] += (phased.entries @ visits).reshape(len(task.group.members), ENTRIES, -1)
                book_tests(ledger, self._plant, task, phased, visits)
            ledger.add_group(task.group, reading)
        visited = [(task, self._chains[number], self._visits[number]) for number, task in self._tasks.items()]
        book_setups(ledger, self._plant, visited, weights.moments)
        return ledger

    @property
    def in_coarser_rule(self) -> NDArray[np.bool_]:
        """Whether each node is."""
        return np.repeat(self.coarser.moments[self.nodes.segments, -1] > 0, POINTS)


_SAMPLES: WeakKeyDictionary[Submodel, Sample] = WeakKeyDictionary()


def sample_of(plant: Plant, submodel: Submodel, parts: int) -> Sample:
    """The sample. That at the submodel's own nodes is kept for as long as the submodel is."""
    if parts > 1:
        return Sample(plant, submodel, parts)
    if submodel not in _SAMPLES:
        _SAMPLES[submodel] = Sample(plant, submodel, parts)
    return _SAMPLES[submodel]


def _densities(block: Block, discount_rate: float, starts: Array, times: Array) -> Array:
    """The weight of some times in each mean (a last axis), given the starts of their segments. The cuts are even."""
    periods = np.arange(len(block.cuts) + 1)
    found = np.empty((*times.shape, len(periods) + 1))
    period = np.searchsorted(floats(block.cuts), starts + 4 * SAME_INSTANT * block.span)
    found[..., :-1] = (period[..., None] == periods) * (len(periods) / block.span)
    found[..., -1] = np.exp(-discount_rate * times) / m.annuity(discount_rate, block.span)
    return found

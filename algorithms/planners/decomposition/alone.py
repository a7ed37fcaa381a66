"""Each part's own problem against prices, and what it costs if all parts keep to the plans that this gives."""

import math
from functools import cached_property

import attrs
import numpy as np

from wearwise.algorithms.planners.decomposition.kernel import back_up, forecast
from wearwise.planning.coupled.library import PartPlan, first_blocks, reached
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.coupled.rollout import case_weights
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

POINTS_SET_BACK = 32


@attrs.frozen(eq=False, slots=False)
class Alone:
    """The parts' own problems over some stages, with the beliefs of each cell at which they are solved.

    A *forecast* here is by stage and group: the expected own cost, and then the channels that have prices.
    """

    model: CoupledModel
    stages: int
    points: list[Array]

    def __reduce__(self) -> tuple[object, ...]:
        return Alone, (self.model, self.stages, self.points)

    @cached_property
    def _blocks(self) -> Array:
        return first_blocks(self.model)

    @cached_property
    def _grid(self) -> tuple[Ints, Array, Array]:
        packed = self.model.packed
        joints = [
            (points @ packed.moves[cell]).swapaxes(0, 1)[:, :, None] * packed.observation[packed.group[cell]]
            for cell, points in enumerate(self.points)
        ]
        starts = np.cumsum([0, *map(len, self.points)])
        return starts, np.concatenate(self.points), np.ascontiguousarray(np.concatenate(joints))

    @cached_property
    def _counts(self) -> Ints:
        """By stage and cell, the points in use. A part that has been set back to a low age is given fewer."""
        packed = self.model.packed
        cells = np.arange(len(packed.group))
        ages = cells - packed.first_cell[packed.group]
        set_back = (ages < np.arange(self.stages + 1)[:, None]) & (packed.next_cell[:, 0] != cells)
        counts = np.diff(self._grid[0])
        counts = np.where(set_back, np.minimum(counts, POINTS_SET_BACK), counts)
        return np.where(reached(self.model, self.stages), counts, 0)

    @property
    def work(self) -> float:
        """About how many operations one solution takes."""
        visits = self._counts.sum()
        actions, observations, states = self._grid[2].shape[1:]
        return float(visits * (actions + observations) * 12 * (states + 20) + 3e5 * self.stages)

    def solve(self, prices: Array) -> tuple[PartPlan, Array]:
        """The best plans against these prices, and their forecast from the start."""
        packed = self.model.packed
        _, points, joints = self._grid
        open_cells = self._counts[-1] > 0
        starts = np.r_[0, np.cumsum(open_cells)]
        values = np.zeros((starts[-1], points.shape[1]))
        last = np.zeros((starts[-1], 3 + joints.shape[2]), np.int64)
        last[:, 0], last[:, 1] = self.stages, np.flatnonzero(open_cells)
        layers, offset = [last], 0
        room = np.empty_like(points), np.empty((len(points), 2 + joints.shape[2]), np.int64)
        for stage in reversed(range(self.stages)):
            priced = self._blocks[..., 1:] @ prices[stage, packed.group][:, None, :, None]
            later = starts, self.model.discount * values
            starts = np.zeros_like(starts)
            costs = self._blocks[..., 0] + priced[..., 0]
            count = back_up(packed, self._grid, self._counts[stage], costs, later, (starts, *room))
            values, nodes = room[0][:count], room[1][:count]
            layers.append(np.column_stack([np.full(count, stage), nodes[:, :2], nodes[:, 2:] + offset]))
            offset += len(layers[-2])
        nodes = np.concatenate(layers)
        masses = np.zeros((len(nodes), points.shape[1]))
        masses[offset + starts[packed.first_cell[:-1]]] = packed.start  # a group's first point is its start
        found = np.zeros((self.stages, len(packed.start), self._blocks.shape[3]))
        forecast(packed, self._blocks, nodes, masses, found)
        return PartPlan(prices, nodes), found

    def plan(self, prices: Array) -> PartPlan:
        """The best plans against these prices."""
        return self.solve(prices)[0]

    def flat_forecast(self, prices: Array) -> Array:
        """The forecast of those plans, as one row."""
        return self.solve(prices)[1].ravel()

    def _chances(self, found: Array) -> Array:
        """A forecast as the diagram takes it: for each stage, a case after the transition and one after the effect."""
        others = self.model.classes - 1
        by_group = found[:, :, 1:-1].reshape(self.stages, -1, 2, others).transpose(1, 3, 0, 2)
        marked = by_group.reshape(-1, others, 2 * self.stages)
        return np.concatenate([np.maximum(1 - marked.sum(axis=1, keepdims=True), 0), marked], axis=1)[self.model.groups]

    def importances(self, found: Array) -> Array:
        """By stage, group, case and class but the first: the slope of the event's chance (Birnbaum 1969)."""
        slopes = self.model.diagram.slopes(self._chances(found))[self.model.leaders, 1:]
        return slopes.reshape(*slopes.shape[:2], self.stages, 2).transpose(2, 0, 3, 1)

    def prices(self, importances: Array, charges: Array) -> Array:
        """The prices of these importances, with a charge for acting at each stage."""
        weighted = importances * case_weights(self.model, self.stages)[:, None, :, None]
        by_group = weighted.reshape(*weighted.shape[:2], -1)
        return np.concatenate([by_group, np.broadcast_to(charges[:, None, None], (*by_group.shape[:2], 1))], axis=2)

    def acting(self, found: Array) -> Array:
        """By stage, the chance that any part acts."""
        return np.asarray(1 - np.prod(np.clip(1 - found[:, :, -1], 0, 1) ** np.bincount(self.model.groups), axis=1))

    def event_cost(self, found: Array) -> float:
        """What the event is expected to cost, but for the first step's holding, which no plan can change."""
        event = self.model.diagram.chance(self._chances(found)).reshape(self.stages, 2)
        return self._total((event * case_weights(self.model, self.stages)).sum(axis=1))

    def cost(self, found: Array) -> float:
        """That, with the parts' own costs and the shared charge."""
        own = found[:, :, 0] @ np.bincount(self.model.groups)
        return self.event_cost(found) + self._total(own + self.model.shared_cost * self.acting(found))

    def priced(self, found: Array, prices: Array) -> float:
        """The parts' own costs, and their channels at these prices."""
        by_group = found[:, :, 0] + (found[:, :, 1:] * prices).sum(axis=2)
        return self._total(by_group @ np.bincount(self.model.groups))

    def _total(self, by_stage: Array) -> float:
        return math.fsum(by_stage * self.model.discount ** np.arange(self.stages))

"""The density of a unit's wear as a vector, and what time and a reading do to it."""

import math
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearwise.problems.common.quadrature import gauss, panels
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Wear
from wearwise.structures.models.process import Process

_SCORES = floats([-8, -5.5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5.5, 8])  # where a noisy threshold needs its own panels


class Step(NamedTuple):
    """What a span of time does.

    `move` takes the density to that of the survivors. The rows of `risk` give, from the density at the start, the
    probability of failure, the time spent working and the time spent failed.
    """

    move: Array
    risk: Array


def _called(wear: Array, threshold: float, noise: float) -> Array:
    """The probability of a reading at or above the threshold."""
    return floats(special.ndtr((wear - threshold) / noise) if noise else wear >= threshold)


@cache
def _time_rule(level: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], which crowd towards 0."""
    roots, weights = panels(np.linspace(0, 1, 1 + (level + 2) // 2 * 2 ** max(0, level - 2)), 6 + 2 * (level % 2))
    return roots**2, 2 * roots * weights


def _times(model: Wear, gaps: Array, age: float, span: float, level: int) -> tuple[Array, Array]:
    """For a unit each of `gaps` below the failure level, the time that it spends working and failed within the span."""
    reach, widest = span, gaps.max()
    while model.exceedance(widest, age, reach / 2) > 1 - 1e-13:  # no nodes are spent where failure is certain
        reach /= 2
    nodes, weights = _time_rule(level)
    failed = model.exceedance(gaps[:, None], age, reach * nodes) @ (reach * weights)
    return reach - failed, failed + (span - reach)


class Mesh(ABC):
    """A way to hold the density of wear as a vector.

    `mass` times a density is its probability. A higher `level` is finer in both wear and time.
    """

    mass: Array

    @abstractmethod
    def first(self, span: float) -> Step:
        """The step from new, whose density is the vector [1]."""

    @abstractmethod
    def step(self, age: float, span: float) -> Step: ...

    @abstractmethod
    def _calls(self, threshold: float, noise: float) -> Array:
        """Square blocks along the diagonal of the matrix that keeps the part of the density that is read too high."""

    def __init__(self, model: Wear, level: int) -> None:
        self.model, self.level = model, level
        self._blocks = lru_cache(32)(self._calls)

    def called(self, density: Array, threshold: float, noise: float) -> Array:
        """The part of a density, or of each column of a matrix, whose reading calls for maintenance."""
        blocks = self._blocks(threshold, noise)
        return floats(blocks @ density.reshape(*blocks.shape[:2], -1)).reshape(density.shape)

    def _first_risk(self, span: float) -> Array:
        level = floats([self.model.failure_level])
        return floats([self.model.exceedance(level, 0.0, span), *_times(self.model, level, 0.0, span, self.level + 2)])


def _overlap_slopes() -> Array:
    """A cell's content moves up by v cells, 0 <= v <= 1. What stays in the cell (first index 0) and what passes to the
    next (1) are cubics in v, for each moment reached (second) and each moment started from (third). These are the
    coefficients of their derivatives (last)."""
    shifts, (nodes, weights) = np.linspace(0, 1, 4), gauss(2)
    values = np.zeros((2, 2, 2, 4))
    for index, shift in enumerate(shifts):
        for side, (low, width) in enumerate(((0, 1 - shift), (1 - shift, shift))):
            start = low + width * nodes
            reached = floats([np.ones(2), 2 * (start + shift - side) - 1])
            values[side, :, :, index] = (reached * weights * width) @ floats([np.ones(2), 3 * (2 * start - 1)]).T
    return floats((values @ np.linalg.inv(np.vander(shifts, increasing=True)).T)[..., 1:] * [1, 2, 3])


_SLOPES = _overlap_slopes()
_FROM_TOP = floats([[1, 0], [3, -6]])  # the two basis densities as polynomials in the distance below a cell's top


@lru_cache(maxsize=64)
def _cell_rule(cells: int, size: int, crowded: int) -> tuple[Array, Array, Array]:
    """Nodes in units of a cell, and the weights of the moments 0 to 2 in the first cell and in each other one.

    The first cell's nodes crowd towards 0, where the law of a small increment is singular.
    """
    (roots, root_weights), (nodes, weights) = gauss(crowded), gauss(size)
    near, powers = roots**4, np.arange(3)
    everywhere = np.concatenate([near, (np.arange(1, cells)[:, None] + nodes).ravel()])
    return (
        everywhere,
        (4 * roots**3 * root_weights)[:, None] * near[:, None] ** powers,
        weights[:, None] * nodes[:, None] ** powers,
    )


def _moments(values: Array, first: Array, other: Array) -> Array:
    return np.vstack([values[: len(first)] @ first, values[len(first) :].reshape(-1, len(other)) @ other])


@lru_cache(maxsize=8)
def _toeplitz(cells: int) -> NDArray[np.intp]:
    """Where each entry of a step's matrix lies in the flat list of its 2 × 2 blocks, which a block of zeros ends."""
    cell, moment = np.divmod(np.arange(2 * cells), 2)
    rise = cell[:, None] - cell
    return np.where(rise >= 0, 4 * rise + 2 * moment[:, None] + moment, 4 * cells)


class Cells(Mesh):
    """For wear that only grows: equal cells up to the failure level, with a linear density in each.

    This is the discontinuous Galerkin method (Hesthaven and Warburton 2008). A cell holds its probability and its first
    Legendre moment. Only integrals of `exceedance` over cells are used, so a singular density at 0 does no harm.
    """

    def __init__(self, model: Wear, cells: int, level: int) -> None:
        super().__init__(model, level)
        self.cells, self.width = cells, model.failure_level / cells
        self.mass = np.tile([1.0, 0.0], cells)

    def _tail(self, age: float, span: float) -> Array:
        nodes, first, other = _cell_rule(self.cells, 4, 12 + 4 * self.level)
        return _moments(self.model.exceedance(nodes * self.width, age, span), first, other)

    def first(self, span: float) -> Step:
        above = np.concatenate([[1], self.model.exceedance(np.arange(1, self.cells + 1) * self.width, 0.0, span)])
        density = np.column_stack([-np.diff(above), 2 * self._tail(0.0, span)[:, 0] - above[:-1] - above[1:]])
        return Step(density.reshape(-1, 1), self._first_risk(span))

    def step(self, age: float, span: float) -> Step:
        tail = self._tail(age, span)
        blocks = np.zeros((self.cells + 1, 4))
        blocks[0] = 1, 0, 0, 1
        blocks[:-1] += tail @ _SLOPES[0].reshape(4, 3).T  # E g(Y) = g(0) + the integral of g'(y) P(Y > y)
        blocks[1:-1] += tail[:-1] @ _SLOPES[1].reshape(4, 3).T
        nodes, first, other = _cell_rule(self.cells, 2, 6 + 2 * self.level)
        times = [_moments(time, first, other) for time in _times(self.model, nodes * self.width, age, span, self.level)]
        risk = floats([(moments[::-1, :2] @ _FROM_TOP.T).ravel() for moments in (tail, *times)])
        return Step(blocks.ravel()[_toeplitz(self.cells)], risk)

    def _calls(self, threshold: float, noise: float) -> Array:
        breaks = np.clip((threshold + noise * _SCORES) / self.width, 0, self.cells)
        nodes, weights = panels(np.union1d(np.arange(self.cells + 1), breaks), 4)
        cell = np.minimum(nodes.astype(int), self.cells - 1)
        share = weights * _called(nodes * self.width, threshold, noise)
        slope = 2 * (nodes - cell) - 1
        sums = [np.bincount(cell, share * slope**power, self.cells) for power in range(3)]
        return floats(np.column_stack([sums[0], 3 * sums[1], sums[1], 3 * sums[2]]).reshape(-1, 2, 2))


class _SharedCells(Cells):
    """A small mesh that keeps its latest steps: the designs of a search often differ in nothing that a step uses."""

    def __init__(self, model: Wear, cells: int, level: int) -> None:
        super().__init__(model, cells, level)
        self.first = lru_cache(4)(self.first)  # type: ignore[method-assign]
        self.step = lru_cache(32)(self.step)  # type: ignore[method-assign]


_shared_cells = lru_cache(24)(_SharedCells)


def cells_for(model: Wear, threshold: float, level: int) -> Cells:
    """The mesh of this level whose count of cells puts an edge nearest to the threshold."""
    cells = _count(min(threshold / model.failure_level, 1), 16 * 2**level)
    return _shared_cells(model, cells, level) if level < 2 else Cells(model, cells, level)


@lru_cache(maxsize=64)
def _count(place: float, least: int) -> int:
    counts = np.arange(least, least * 3 // 2)
    return int(counts[np.abs(counts * place - np.round(counts * place)).round(9).argmin()])


class Nodes(Mesh):
    """For the Wiener process, whose densities are smooth: probabilities at Gauss nodes (Nyström 1930)."""

    def __init__(
        self, model: Wear, process: Process, threshold: float, noises: set[float], span: float, level: int
    ) -> None:
        super().__init__(model, level)
        self.process = process
        lowest, coarsest = self.extent(process, span)
        top, width = model.failure_level, coarsest / 1.5**level
        breaks = [np.linspace(lowest, top, math.ceil((top - lowest) / width) + 1), top - width / floats([3, 9])]
        layer = process.variance / (2 * process.pace)  # the survivors' density falls to 0 within this of the level
        if layer < width / 9:
            breaks.append(top - layer * floats([1, 3, 9]))
        if threshold < math.inf:
            scores = _SCORES[:: 2 if level < 2 else 1]
            breaks += [threshold + noise * scores for noise in noises if noise < width]
        self.wear, self.weights = panels(np.unique(np.clip(np.concatenate(breaks), lowest, top)), 6)
        self.mass = np.ones(len(self.wear))

    @staticmethod
    def extent(process: Process, span: float) -> tuple[float, float]:
        """The wear that is undercut with a probability of 1e-10, and the width of the coarsest panels."""
        spread = math.sqrt(process.variance * process.clock(0.0, span))
        return -11.5 * process.variance / process.pace, 3 * spread

    def _move(self, start: Array, age: float, span: float, failure: Array) -> Array:
        """From each start to each node, scaled so that what does not fail is all kept."""
        density = self.process.surviving_density(start, self.wear[:, None], self.model.failure_level, age, span)
        move = self.weights[:, None] * density
        return floats(move * (1 - failure) / np.maximum(move.sum(axis=0), 1e-300))

    def first(self, span: float) -> Step:
        risk = self._first_risk(span)
        return Step(self._move(np.zeros(1), 0.0, span, risk[0]), risk)

    def step(self, age: float, span: float) -> Step:
        gaps = np.maximum(self.model.failure_level - self.wear, 1e-300)
        risk = floats([self.model.exceedance(gaps, age, span), *_times(self.model, gaps, age, span, self.level + 1)])
        return Step(self._move(self.wear, age, span, risk[0]), risk)

    def _calls(self, threshold: float, noise: float) -> Array:
        return _called(self.wear, threshold, noise).reshape(-1, 1, 1)

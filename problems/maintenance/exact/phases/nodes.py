"""The times within a timeline at which the figures are taken, and the quadrature rule over them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from wearwise.problems.maintenance.exact.phases.propagation import Propagator
from wearwise.problems.maintenance.exact.phases.timelines import Timeline
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

POINTS = 12  # of the Gauss–Lobatto rule on each panel, which include both its ends
_LAST = legendre.Legendre.basis(POINTS - 1)
_PLACES = floats([-1, *np.sort(_LAST.deriv().roots()), 1])
_WEIGHTS = 1 / (POINTS * (POINTS - 1) * _LAST(_PLACES) ** 2)
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_PLACES, POINTS - 1)).T
_TO_FINE_GRID = _TO_COEFFICIENTS @ legendre.legvander(np.cos(np.linspace(0, np.pi, 801)), POINTS - 1).T
_MIDDLE_AND_LAST = floats([[degree in (4, 5), degree >= POINTS - 2] for degree in range(POINTS)])
_FIRST_PANEL = 5  # mean jumps
_GROWTH = 4


class Nodes(NamedTuple):
    """Panels that grow from the start of each segment, where changes are quickest.

    segments: for each panel, the place of its segment in the flattened timeline.
    offsets: the time from the segment's start to each node of each panel.
    """

    segments: Indices
    offsets: Array

    @property
    def widths(self) -> Array:
        return floats(self.offsets[:, -1] - self.offsets[:, 0])

    @property
    def weights(self) -> Array:
        return floats(self.widths[:, None] * _WEIGHTS)

    def times(self, timeline: Timeline) -> Array:
        """Those of each node of each panel."""
        return floats(timeline.times.ravel()[self.segments, None] + self.offsets)

    def distributions(self, propagator: Propagator, starts: Array) -> Array:
        """A column for each node, from a row for each segment. Panels that recur often share their matrices."""
        size = propagator.size
        found = np.empty((len(self.segments), POINTS, size))
        rare = np.ones(len(self.segments), dtype=bool)
        for panels in self._recurring(least=size + 20):
            matrices = propagator.matrices(self.offsets[panels[0]]).reshape(size, -1)
            found[panels] = (starts[self.segments[panels]] @ matrices).reshape(-1, POINTS, size)
            rare[panels] = False
        found[rare] = propagator.advance(starts[self.segments[rare]], self.offsets[rare])
        return found.reshape(-1, size).T

    def _recurring(self, least: int) -> list[Indices]:
        """The sets of at least so many panels that have the same offsets."""
        if len(self.segments) < 4 * least:  # looking for them would not pay
            return []
        shapes = self.offsets[:, 0] + 1j * rounded(self.offsets[:, -1])
        _, numbers, counts = np.unique(shapes, return_inverse=True, return_counts=True)
        return [np.flatnonzero(numbers == shape) for shape in np.flatnonzero(counts >= least)]

    def error(self, values: Array, weights: Array) -> float:
        """An estimate of the largest relative error of the integrals of some rows, given columns of weights.

        The rule misses the Legendre terms from twice the degree that the nodes show. They are taken to go on falling
        as those did.
        """
        of_nodes = weights.sum(axis=1)
        middle, last = (np.abs(values.reshape(-1, POINTS) @ _TO_COEFFICIENTS) @ _MIDDLE_AND_LAST).T
        missed = last * (last / (np.maximum(middle, last) + 1e-300)) ** 2
        errors = missed.reshape(len(values), -1) @ of_nodes.reshape(-1, POINTS).sum(axis=1)
        return float((errors / (values @ of_nodes + 1e-300)).max())


def rounded(lengths: Array) -> Array:
    """Lengths without the last digits, in which the differences of times vary."""
    fractions, exponents = np.frexp(lengths)
    return floats(np.ldexp(np.round(fractions * 2.0**34), exponents - 34))


def nodes_of(timeline: Timeline, pace: float, parts: int = 1) -> Nodes:
    """The nodes for figures that change at most at this pace. Each panel is cut into so many `parts`."""
    lengths = timeline.lengths.ravel()
    longest = float(lengths.max())
    first = min(longest, _FIRST_PANEL / pace) if pace else longest
    edges = floats([0, *(first * _GROWTH**step for step in range(2 + int(math.log(longest / first, _GROWTH))))])
    segments, steps = np.nonzero(edges[:-1] < lengths[:, None])
    lows = edges[steps]
    widths = np.minimum(edges[steps + 1], lengths[segments]) - lows
    places = (np.arange(parts)[:, None] + (_PLACES + 1) / 2).ravel() / parts
    return Nodes(np.repeat(segments, parts), (lows[:, None] + widths[:, None] * places).reshape(-1, POINTS))


def highest_between(values: Array) -> float:
    """The highest value of the polynomials through the nodes, in the panels whose nodes come nearest to it."""
    panels = values.reshape(-1, POINTS)
    best = np.argsort(panels.max(axis=1))[-20:]
    return float((panels[best] @ _TO_FINE_GRID).max())

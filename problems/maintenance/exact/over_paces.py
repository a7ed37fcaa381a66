"""One wearing unit whose pace is drawn anew for each life, in the long run.

At a known pace a cycle is that of plain wear. The cycles are independent, so by the renewal-reward theorem each metric
is a mean over the paces, divided by the mean length of a cycle. The means are taken over the pace's normal score by
the trapezoidal rule, whose error falls faster than any power of its step (Trefethen and Weideman 2014).
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import SPREAD
from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.exact import wear
from wearwise.problems.maintenance.exact.breakdown import UnitTotals, breakdown
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

SUPPORTS = wear.SUPPORTS | SPREAD
TOLERANCE = wear.TOLERANCE
_TOLERANCE_IN_A_SEARCH = 3e-3  # between two calculations, of which the finer is far better than that
_SLOWEST, _FASTEST = -6, 8  # scores. The fast units reach further, since the rarest failures are theirs.
_FINEST_STEP = 1 / 64
_NEGLIGIBLE = 1e-3  # of the tolerance, as a score's share of a metric


def _at_score(plant: Plant, score: float) -> Plant | None:
    """The plant whose every unit has the pace of this score; None if that is not above 0."""
    (unit,) = plant.units
    model, paces = unit.model.as_wear(), unit.model.as_paces()
    assert model is not None and paces is not None
    pace = float(paces.at_score(score))
    return attrs.evolve(plant, units=(attrs.evolve(unit, model=model.at_pace(pace)),)) if pace > 0 else None


def obstacle(plant: Plant) -> str | None:
    """Why the method for plain wear does not apply at every pace, or None if it does. The slowest is the hardest."""
    slowest = _at_score(plant, _SLOWEST)
    return wear.obstacle(slowest) if slowest else "its spread leaves some units with no drift towards failure"


class _Node:
    """A cycle at the pace of one score, on ever finer meshes.

    figures: its tallies and then its unit's totals, on the finest mesh so far. change: from the mesh before.
    """

    def __init__(self, plant: Plant, score: float) -> None:
        at_score = _at_score(plant, score)
        assert at_score is not None
        self.score, self.density = score, math.exp(-(score**2) / 2)
        self._cycles = wear.refinements(at_score)
        self.figures = self.change = np.zeros(metrics.TALLIES + len(UnitTotals._fields))
        self.finest = False
        self.refine()
        self.refine()

    def refine(self) -> None:
        """Go to the next mesh, if there is one."""
        if (cycle := next(self._cycles, None)) is None:
            self.finest = True
            return
        figures = np.concatenate(cycle)
        self.figures, self.change = figures, figures - self.figures


class _Mean:
    """The mean cycle over some evenly spaced scores, and what other figures amount to as shares of its metrics."""

    def __init__(self, plant: Plant, nodes: Sequence[_Node], checked: Sequence[str]) -> None:
        densities = floats([node.density for node in nodes])
        self.chances = densities / densities.sum()
        self.figures = self.chances @ floats([node.figures for node in nodes])
        self.tallies = self.figures[: metrics.TALLIES]
        weights = metrics.weights(plant)
        self._weights = floats([np.eye(metrics.TALLIES)[metrics.TIME], *(weights[name] for name in checked)])
        self._sizes = np.abs(self._weights @ (self.tallies + wear.floor_tallies(plant, self.tallies)))

    def share(self, figures: Array) -> float:
        """The largest share that these figures make of the cycle's length or of its amount of any metric."""
        amounts = np.abs(self._weights @ figures[: metrics.TALLIES])
        return float((amounts / np.where(self._sizes > 0, self._sizes, 1)).max())


def evaluate(plant: Plant, context: Context) -> Outcome:
    """Halve the step between the scores until the metrics have settled: once in a search, and twice to be reported."""
    checked = [name for name in metrics.weights(plant) if context.final or name in {"cost_rate", *context.wanted}]
    aim = TOLERANCE if context.final else _TOLERANCE_IN_A_SEARCH
    nodes = _that_matter(plant, [_Node(plant, score) for score in range(_SLOWEST, _FASTEST + 1)], checked, aim)
    mean, error = _on_fine_meshes(plant, nodes, checked, aim)
    step, agreements = 1.0, 0
    while agreements < (2 if context.final else 1) and step > _FINEST_STEP:
        step /= 2
        nodes = sorted([*nodes, *(_Node(plant, node.score + step) for node in nodes[:-1])], key=lambda node: node.score)
        mean, mesh_error = _on_fine_meshes(plant, nodes, checked, aim)
        change = mean.share(_Mean(plant, nodes[::2], checked).figures - mean.figures)
        agreements = agreements + 1 if change <= aim else 0
        error = max(change, mesh_error)
    totals = UnitTotals(*mean.figures[metrics.TALLIES :].tolist())
    figures = breakdown(plant, mean.tallies, [totals]) if context.final else {}
    found = Outcome(metrics=metrics.metrics_of(plant, mean.tallies), tolerance=aim, breakdown=figures)
    if error <= aim:
        return found
    warning = (
        f"The exact method did not reach its relative error of {aim:g}: over the units' paces, its two finest "
        f"calculations differ by {error:.1g}. Check the figures with --method simulation."
    )
    return attrs.evolve(found, tolerance=error, status="converged", warnings=(warning,))


def _that_matter(plant: Plant, nodes: Sequence[_Node], checked: Sequence[str], aim: float) -> list[_Node]:
    """The nodes from the last negligible one on the slow side to the first on the fast side."""
    mean = _Mean(plant, nodes, checked)
    shares = [mean.share(chance * node.figures) for chance, node in zip(mean.chances, nodes, strict=True)]
    places = np.flatnonzero(floats(shares) > _NEGLIGIBLE * aim)
    return list(nodes[max(places[0] - 1, 0) : places[-1] + 2])


def _on_fine_meshes(plant: Plant, nodes: Sequence[_Node], checked: Sequence[str], aim: float) -> tuple[_Mean, float]:
    """The mean, and the relative error that the meshes leave in it. The nodes that add most to that are refined."""
    while True:
        mean = _Mean(plant, nodes, checked)
        errors = [mean.share(chance * node.change) for chance, node in zip(mean.chances, nodes, strict=True)]
        allowed = aim / len(nodes)
        coarse = [node for node, error in zip(nodes, errors, strict=True) if error > allowed and not node.finest]
        if sum(errors) <= aim or not coarse:
            return mean, sum(errors)
        for node in coarse:
            node.refine()

"""From a belief over the joint states: the risk that the system fails, and its remaining life."""

from functools import cache, cached_property

import numpy as np

from wearwise.contracts.advice import LIFE_PROBABILITIES
from wearwise.planning import Kronecker
from wearwise.problems.bilevel.plant import Plant
from wearwise.problems.common.passage import MOST_STATES, Passage
from wearwise.records.advice.life import life_from_curves
from wearwise.structures.distributions import Array, floats

_MOST_SPANS = 2000
"""They reach to 1e15 of the shortest stay."""


class Prognosis:
    """The future of a plant that is left alone. Its matrices are cached, as many assets ask for the same spans."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.working = (plant.performance > 0).astype(float)
        self.ageing = cache(self._ageing)
        self.surviving = cache(self._surviving)
        self.passage = _passage(plant)

    def risk_and_life(self, belief: Array, span: float) -> tuple[float, Array]:
        """The risk of a failure within the span, and the quantiles of the life."""
        if self.passage is not None:
            life = self.passage.quantile(np.tile(belief, (len(LIFE_PROBABILITIES), 1)), floats(LIFE_PROBABILITIES))
            return float(self.passage.probability(belief[None, :], floats([span]))[0]), life
        spans, curves = self._curves
        life = life_from_curves(spans, (belief @ curves)[None, :])[0]
        return 1 - float(belief @ self.surviving(span)), life

    def _ageing(self, span: float) -> Kronecker:
        matrices = {chain: chain.transitions(span) for chain in {unit.chain for unit in self.plant.units}}
        return Kronecker(matrices[unit.chain] for unit in self.plant.units)

    def _surviving(self, span: float) -> Array:
        """From each state, the chance that the performance stays above 0. A chain may mend itself, so look often."""
        chances = self.working
        for _ in range(16):
            chances = self.working * (self.ageing(span / 16) @ chances)
        return chances

    @cached_property
    def _curves(self) -> tuple[Array, Array]:
        """Spans that grow by a sixteenth to a thirty-second at a time, and by state the chance of surviving each."""
        spans, curves = [0.0], [self.working]
        step = 1e-3 / (self.plant.fastest_rate or 1)
        while len(spans) < _MOST_SPANS and curves[-1].max() > 0.01:
            if spans[-1] > 32 * step:
                step *= 2
            spans.append(spans[-1] + step)
            curves.append(self.working * (self.ageing(step) @ curves[-1]))
        return np.array(spans), np.array(curves).T


def _passage(plant: Plant) -> Passage | None:
    """The exact time to failure, where a unit mends itself: a failure could then pass between two looks."""
    if plant.states > MOST_STATES or all(unit.model.only_worsens for unit in plant.units):
        return None
    rates = np.zeros((1, 1))
    for unit in plant.units:  # the Kronecker sum of their generators
        rates = np.kron(rates, np.eye(len(unit.states))) + np.kron(np.eye(len(rates)), unit.chain.generator)
    return Passage(rates, plant.performance == 0)

"""A component that moves between named states at constant rates."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.errors import Fault, unknown
from wearwise.fitting.contract import Likelihood, States
from wearwise.spec import Limits, NonNegative
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Component


@attrs.frozen(kw_only=True)
class Markov(Component):
    """A continuous-time Markov chain, with a performance in each state."""

    fitted_to: ClassVar[type | None] = States

    states: Annotated[
        Mapping[str, NonNegative], Limits(at_least=2, at_most=1000), "Each state's performance, the new state first."
    ]
    rates: Annotated[Mapping[str, Mapping[str, NonNegative]], "From a state, to a state, the rate."]

    def faults(self) -> Iterator[Fault]:
        for source, targets in self.rates.items():
            if source not in self.states:
                yield Fault(unknown("state", source, self.states), ("rates", source))
            for target in targets:
                if target not in self.states:
                    yield Fault(unknown("state", target, self.states), ("rates", source, target))
                elif target == source:
                    yield Fault("a state has no rate to itself", ("rates", source, target))

    @property
    def levels(self) -> Mapping[str, float]:
        return self.states

    @property
    def generator(self) -> Array:
        """The matrix of rates, whose rows sum to 0."""
        matrix = floats([[self.rates.get(source, {}).get(to, 0) for to in self.states] for source in self.states])
        return floats(matrix - np.diag(matrix.sum(axis=1)))

    @cached_property
    def reachable(self) -> NDArray[np.bool_]:
        """Which states a new component can come to."""
        moves = self.generator > 0
        reached = np.zeros(len(moves), bool)
        reached[0] = True
        while (more := moves[reached].any(axis=0) & ~reached).any():
            reached |= more
        return reached

    @property
    def constant_rate(self) -> float | None:
        rates, levels = self.generator, list(self.states.values())
        plain = len(levels) == 2 and levels[0] > 0 == levels[1] and rates[0, 1] > 0 == rates[1, 0]
        return float(rates[0, 1]) if plain else None

    def transitions(self, span: float) -> Array:
        """From each state, the probability of each state after `span`, which may be infinite.

        A series of non-negative terms, then squaring: nothing is subtracted, so tiny probabilities keep their digits.
        """
        rates = self.generator
        fastest, size = float(-rates.diagonal().min()), len(rates)
        if fastest == 0 or span == 0:
            return np.eye(size)
        squarings = 200 if math.isinf(span) else max(0, math.ceil(math.log2(fastest) + math.log2(span)))
        step = 1 / fastest if math.isinf(span) else math.ldexp(span, -squarings)
        shifted = (rates + fastest * np.eye(size)) * step
        term = matrix = np.eye(size)
        for order in range(1, 20 + min(size, 60)):
            term = term @ shifted / order
            matrix = matrix + term
        matrix /= matrix.sum(axis=1, keepdims=True)
        for _ in range(squarings):
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
        return matrix

    def probabilities(self, time: float) -> Array:
        return floats(self.transitions(time)[0])

    @classmethod
    def likelihood(cls, records: States) -> Likelihood:
        from wearwise.structures.fitting.states import markov

        return markov(records)

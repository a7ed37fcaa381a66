"""A component that moves between named states at constant rates."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import attrs
import numpy as np

from wearwise.contracts.fitting import Likelihood, States
from wearwise.spec import Limits, NonNegative
from wearwise.spec.errors import Fault, unknown
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Component, conflict, differ
from wearwise.structures.models.chain import Chain
from wearwise.structures.offers import given_by


@attrs.frozen(kw_only=True)
class Markov(Component):
    """A continuous-time Markov chain, with a performance in each state.

    Parameters
    ----------
    states : mapping of str to float
        Each state's performance, the new state first.
    rates : mapping of str to mapping of str to float
        From a state, to a state, the rate.

    Examples
    --------
    >>> pump = Markov(states={"up": 1, "down": 0}, rates={"up": {"down": 0.1}, "down": {"up": 0.9}})
    >>> pump.probabilities(float("inf")).round(3).tolist()
    [0.9, 0.1]
    """

    fitted_to: ClassVar[type | None] = States
    fits_only_itself: ClassVar[bool] = True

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

    def transitions(self, span: float) -> Array:
        """From each state, the probability of each state after `span`, which may be infinite."""
        return Chain.of(self.levels, self.generator).transitions(span)

    def law_conflict(self) -> str | None:
        if given_by(type(self), "transitions") is not Markov and (chain := self.as_chain()):
            for time in chain.telling_times():
                if differ(self.transitions(time), chain.transitions(time)):
                    return conflict(self, "transitions", "generator", time)
        return super().law_conflict()

    @classmethod
    def likelihood(cls, records: States) -> Likelihood:
        from wearwise.structures.fitting.states import markov

        return markov(records)

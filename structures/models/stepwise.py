"""A component that moves between states in whole steps, by a table of chances."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from wearwise.spec import Limits, NonNegative
from wearwise.spec.arrays import Numbers
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import Component

CHANCES = Limits(at_least=0, at_most=1)
_ROUNDING = 1e-6  # allowed in a row's sum, so that thirds may be written 0.3333333


class Steps(NamedTuple):
    """What a model that moves in steps offers, through a method `as_steps`.

    transitions: by age, from a state and to a state. The last age's matrix holds from then on.
    """

    levels: Mapping[str, float]
    initial: Array
    transitions: Array


def row_faults(rows: ArrayLike, key: str) -> Iterator[Fault]:
    """The fault of the first row that does not sum to 1, if any."""
    sums = floats(rows).sum(axis=-1)
    wrong = np.argwhere(abs(sums - 1) > _ROUNDING).tolist()
    if wrong:
        others = f", and {len(wrong) - 1:,} more rows do not" if len(wrong) > 1 else ""
        yield Fault(
            f"the chances must sum to 1, and these sum to {sums[tuple(wrong[0])]:.7g}{others}", (key, *wrong[0])
        )


def normalised(rows: ArrayLike) -> Array:
    """The rows without the rounding in their sums."""
    return floats(floats(rows) / floats(rows).sum(axis=-1, keepdims=True))


@attrs.frozen(kw_only=True, slots=False)
class StepChain(Component):
    """A Markov chain in whole steps, whose chances may change with age. It serves the kind inspect-repair.

    Parameters
    ----------
    states : mapping of str to float, or int
        Each state's performance; or a number of states, named from 1, of which the last alone has failed.
    transitions : array
        The chances of one step, as [from, to], or as [age, from, to] with the last age repeated.
    initial : array, optional
        The chance of each state when new. By default the first is certain.

    Examples
    --------
    >>> seal = StepChain(states=2, transitions=[[0.9, 0.1], [0, 1]])
    >>> seal.as_steps().initial.tolist(), dict(seal.levels)
    ([1.0, 0.0], {'1': 1.0, '2': 0.0})
    """

    states: Annotated[
        Mapping[str, NonNegative] | int,
        Limits(at_least=2, at_most=300),
        "Each state's performance; or a number of states, named from 1, of which the last alone has failed.",
    ]
    transitions: Annotated[
        Any, Numbers((2, 3), CHANCES), "For one step: [from, to], or [age, from, to] with the last age repeated."
    ]
    initial: Annotated[Any, Numbers((1,), CHANCES), "The chance of each state when new; by default the first."] = None

    def faults(self) -> Iterator[Fault]:
        size = len(self.levels)
        shape = np.shape(self.transitions)
        if shape[-2:] != (size, size):
            message = f"there are {size} states, so expected {size} by {size} chances, got {shape[-2]} by {shape[-1]}"
            yield Fault(message, ("transitions",))
        else:
            yield from row_faults(self.transitions, "transitions")
        if self.initial is not None and len(self.initial) != size:
            yield Fault(f"there are {size} states, so expected {size} chances, got {len(self.initial)}", ("initial",))
        elif self.initial is not None:
            yield from row_faults(self.initial, "initial")

    @cached_property
    def levels(self) -> Mapping[str, float]:
        if isinstance(self.states, Mapping):
            return self.states
        return {str(state): float(state < self.states) for state in range(1, self.states + 1)}

    def as_steps(self) -> Steps:
        """The model's tables."""
        return self._steps

    @cached_property
    def _steps(self) -> Steps:
        size = len(self.levels)
        initial = np.eye(size)[0] if self.initial is None else normalised(self.initial)
        return Steps(self.levels, initial, normalised(self.transitions).reshape(-1, size, size))

    def probabilities(self, time: float) -> Array:
        raise InputError("a chain moves in whole steps, which only the kind 'inspect-repair' has; here, use 'markov'")

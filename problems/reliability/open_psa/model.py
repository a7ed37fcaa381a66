"""The component model of a basic event whose probability is an expression of the mission time."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import attrs

from wearwise.problems.reliability.open_psa.operations import (
    MISSION_TIME,
    OPERATIONS,
    Term,
    fixed_keys,
    form_of,
)
from wearwise.spec.errors import Fault, InputError, quoted, unknown
from wearwise.spec.values import is_number
from wearwise.structures import Fixed
from wearwise.structures.distributions import Array
from wearwise.structures.models.base import TwoState

MOST_PARTS = 2000
MOST_DEPTH = 30


@attrs.frozen(kw_only=True)
class BasicEvent(TwoState):
    """A basic event of a fault tree, whose probability is an Open-PSA expression of the time. For `reliability` only.

    Parameters
    ----------
    unreliability : sequence
        An operation's name, and then its arguments: numbers or such lists. The time is [system-mission-time].

    Examples
    --------
    >>> tested = BasicEvent(unreliability=["periodic-test", 1e-4, 400, 0, ["system-mission-time"]])
    >>> tested.probabilities(1000).round(4).tolist()
    [0.9802, 0.0198]
    """

    unreliability: Annotated[
        Sequence[Any],
        "An operation's name, and then its arguments: numbers or such lists. The time is [system-mission-time].",
    ]

    def faults(self) -> Iterator[Fault]:
        try:
            check_term(tuple(self.unreliability))
        except InputError as error:
            yield from (fault.under("unreliability") for fault in error.faults)

    def probabilities(self, time: float) -> Array:
        return self.as_fixed(time).probabilities(0)

    def as_fixed(self, time: float) -> Fixed:
        """The fixed component that it is at one time. The expression says nothing of how it gets there."""
        try:
            keys = fixed_keys(tuple(self.unreliability), time)
        except InputError:
            if math.isinf(time):
                raise InputError("its expression has no steady state; give a time") from None
            raise
        return Fixed(**keys, capacity=self.capacity)


def check_term(term: Term) -> None:
    """Refuse a term that is malformed, or too large to write out. Parameters that use each other can double it."""
    waiting = [(term, 0)]
    for _ in range(MOST_PARTS):
        part, depth = waiting.pop()
        if depth > MOST_DEPTH:
            break
        waiting += [(argument, depth + 1) for argument in _arguments(part)]
        if not waiting:
            return
    raise InputError(f"an expression of the mission time may have {MOST_PARTS:,} parts, nested {MOST_DEPTH} deep")


def _arguments(term: Any) -> Sequence[Any]:
    """The arguments of a term, whose own operation is checked."""
    if is_number(term) or term == MISSION_TIME:
        return ()
    if not (isinstance(term, tuple) and term and isinstance(term[0], str)):
        raise InputError(f"expected a number, or a list that starts with an operation's name; got {quoted(term)}")
    if term[0] not in OPERATIONS:
        raise InputError(unknown("operation", term[0], OPERATIONS))
    form_of(term[0], len(term) - 1)
    return term[1:]

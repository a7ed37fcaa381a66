"""How a constant failure rate divides between a unit and its common causes, and between diagnosed and hidden."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from wearwise.structures import CommonCause
from wearwise.structures.layout import Layout


class Cause(NamedTuple):
    """Poisson arrivals that fail all the members which still work.

    diagnosed: the members in which the failure is known at once. The others' failures all have one and the same depth.
    """

    of: tuple[str, ...]
    rate: float
    diagnosed: frozenset[str]


class OwnFailures(NamedTuple):
    """The share of a unit's failures that are its own, and the share of those that are known at once."""

    share: float
    diagnosed: float


def beta_diagnosed(cause: CommonCause) -> float:
    """The share of the diagnosed failures that a common cause takes."""
    return cause.beta if cause.beta_diagnosed is None else cause.beta_diagnosed


def split_cause(layout: Layout, cause: CommonCause, diagnosed: Mapping[str, float]) -> Iterator[Cause]:
    """The cases of a common cause, by the members in which it is diagnosed, given each unit's share of such failures.

    Where the members differ in that share, a failure that the worse diagnostics see is also seen by the better.
    """
    member_rate = layout.units[cause.of[0]].constant_rate or 0.0
    for low, high in pairwise(sorted({0.0, 1.0, *(diagnosed[name] for name in cause.of)})):
        seen_in = frozenset(name for name in cause.of if diagnosed[name] >= high)
        beta = beta_diagnosed(cause) if seen_in else cause.beta
        if rate := beta * (high - low) * member_rate:
            yield Cause(tuple(cause.of), rate, seen_in)


def own_failures(layout: Layout, unit: str, diagnosed: float) -> OwnFailures:
    """What the common causes leave of the failures of a unit, of which the share `diagnosed` is known at once."""
    causes = [cause for cause in layout.common_causes if unit in cause.of]
    if not causes:
        return OwnFailures(1.0, diagnosed)
    own_diagnosed = diagnosed * max(0.0, 1 - sum(map(beta_diagnosed, causes)))
    own_hidden = (1 - diagnosed) * layout.own_share(unit)
    share = own_diagnosed + own_hidden
    return OwnFailures(share, own_diagnosed / share if share else diagnosed)

"""Rules that treat all their members alike."""

from typing import Annotated

import attrs
import numpy as np

from wearwise.spec import PositiveCount
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import Gate, Group, tidy


@attrs.frozen(kw_only=True)
class Series(Group):
    """Performs as its worst member; 0 with no members.

    Parameters
    ----------
    of : sequence of str
        The members.

    Examples
    --------
    >>> Series(of=["a", "b", "c"]).performance(np.array([[1.0], [2.0], [3.0]])).tolist()
    [1.0]
    """

    def as_gate(self) -> Gate | None:
        return Gate(rank=max(1, len(self.members)))

    def performance(self, levels: Array) -> Array:
        return floats(levels.min(axis=0)) if len(levels) else np.zeros(levels.shape[1:])


@attrs.frozen(kw_only=True)
class Parallel(Group):
    """Performs as its best member; 0 with no members.

    Parameters
    ----------
    of : sequence of str
        The members.

    Examples
    --------
    >>> Parallel(of=["a", "b", "c"]).performance(np.array([[1.0], [2.0], [3.0]])).tolist()
    [3.0]
    """

    def as_gate(self) -> Gate | None:
        return Gate(rank=1)

    def performance(self, levels: Array) -> Array:
        return floats(levels.max(axis=0, initial=0))


@attrs.frozen(kw_only=True)
class Sum(Group):
    """Performs as the sum of its members.

    Parameters
    ----------
    of : sequence of str
        The members.

    Examples
    --------
    >>> Sum(of=["a", "b", "c"]).performance(np.array([[1.0], [2.0], [3.0]])).tolist()
    [6.0]
    """

    def as_gate(self) -> Gate | None:
        return Gate(rank=None)

    def performance(self, levels: Array) -> Array:
        return tidy(levels.sum(axis=0))


@attrs.frozen(kw_only=True)
class KOfN(Group):
    """Performs as its k-th best member; 0 with fewer than k members.

    Parameters
    ----------
    of : sequence of str
        The members.
    k : int
        How many members must work.

    Examples
    --------
    >>> KOfN(k=2, of=["a", "b", "c"]).performance(np.array([[1.0], [2.0], [3.0]])).tolist()
    [2.0]
    """

    k: Annotated[PositiveCount, "How many members must work."]

    def as_gate(self) -> Gate | None:
        return Gate(rank=self.k)

    def performance(self, levels: Array) -> Array:
        return floats(np.sort(levels, axis=0)[-self.k]) if self.k <= len(levels) else np.zeros(levels.shape[1:])

"""The plain values of a study, and the annotations that say what a key may hold."""

import numbers
from typing import Annotated, Any, NoReturn, TypeVar

import attrs

from wearwise.spec.memo import Memoised

K = TypeVar("K")
V = TypeVar("V")


class FrozenDict(dict[K, V], Memoised):
    """A mapping that can be a cache key. Order counts between two of them: a Markov model's first state is new."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __eq__(self, other: object) -> bool:
        same = super().__eq__(other)
        return same and list(self) == list(other) if type(other) is FrozenDict else same

    __ne__ = object.__ne__

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping is frozen; make a changed copy with attrs.evolve")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


EMPTY: FrozenDict[Any, Any] = FrozenDict()


class _Invalid:
    """The class of `INVALID`."""

    def __repr__(self) -> str:
        return "INVALID"


INVALID: Any = _Invalid()
"""Stands in for a value that had a fault, so that reading can go on and find the other faults."""


@attrs.frozen(kw_only=True)
class Limits:
    """Annotates a number with its range, or a list or mapping with the range of its length.

    Parameters
    ----------
    above, at_least : float, optional
        The lower limit, without or with that value itself.
    below, at_most : float, optional
        Likewise, the upper limit.

    Examples
    --------
    >>> Discount = Annotated[float, Limits(above=0, at_most=1)]
    >>> print(Limits(above=0, at_most=1))
    above 0 and at most 1
    """

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    def hold(self, number: float) -> bool:
        """Whether the number lies within the limits."""
        return (
            (self.above is None or number > self.above)
            and (self.at_least is None or number >= self.at_least)
            and (self.below is None or number < self.below)
            and (self.at_most is None or number <= self.at_most)
        )

    def __str__(self) -> str:
        if self.at_least is not None and self.at_most is not None:
            return f"from {self.at_least:g} to {self.at_most:g}"
        limits = {"above": self.above, "at least": self.at_least, "below": self.below, "at most": self.at_most}
        return " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)


@attrs.frozen
class Plugin:
    """Annotates a key whose value is a plugin of `group`, named by its key `tag`. With `bare`, a name alone will do."""

    group: str
    tag: str
    bare: bool = False


@attrs.frozen
class Section:
    """Annotates a key whose class belongs to a layer that the framework may not import."""

    name: str


@attrs.frozen
class Verbatim:
    """Annotates a key in which text that starts with = is only text."""


Positive = Annotated[float, Limits(above=0)]
"""A number above 0."""
NonNegative = Annotated[float, Limits(at_least=0)]
"""A number of at least 0."""
Probability = Annotated[float, Limits(at_least=0, at_most=1)]
"""A number from 0 to 1."""
Count = Annotated[int, Limits(at_least=0)]
"""A whole number of at least 0."""
PositiveCount = Annotated[int, Limits(at_least=1)]
"""A whole number of at least 1."""
NotEmpty = Limits(at_least=1)
"""Annotates a list or a mapping that needs at least one entry."""


def is_number(value: object) -> bool:
    """Whether the value is a real number. True and False are not."""
    return type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def as_text(value: Any) -> str:
    """The text form of a key: 4, 4.0 and "4" are one key."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)

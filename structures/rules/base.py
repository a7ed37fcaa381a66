"""The contract of a block rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwise.spec import Spec
from wearwise.spec.errors import KeyPath
from wearwise.structures.distributions import Array, floats
from wearwise.structures.offers import withdraw_if_changed

_NAMES_KEPT = 2000
Copies = Callable[[str], Sequence[str]]


class Gate(NamedTuple):
    """A rule that treats all its members alike, in one of the two ways that the methods have fast forms for.

    Parameters
    ----------
    rank : int or None
        The block performs as its member of this rank, counted from the best, and at 0 with fewer members. That is 1
        for parallel members and their number for a series. With None, it performs as their sum.

    Examples
    --------
    >>> from wearwise.structures import Group
    >>> import attrs
    >>> @attrs.frozen(kw_only=True)
    ... class Weakest(Group):
    ...     def performance(self, levels):
    ...         return levels.min(axis=0)
    ...     def as_gate(self):
    ...         return Gate(rank=len(self.members))
    >>> Weakest(of=["a", "b", "c"]).is_monotone
    True
    """

    rank: int | None


class Arc(NamedTuple):
    """A link of a flow network, whose capacity is the performance of the member `via`."""

    from_: str
    to: str
    via: str
    one_way: bool


class FlowNetwork(NamedTuple):
    """A rule that performs as the maximum flow from a source to a sink."""

    source: str
    sink: str
    links: tuple[Arc, ...]


class Rule(Spec, ABC):
    """The rule of a block, which maps the performances of its members to its own.

    A plugin derives from `Group` where its members are a plain list. A problem kind never tests a rule's class: it
    asks for `as_gate`, `as_network` and `is_monotone`. A rule that offers none of them is evaluated case by case, which
    limits the exact methods to about twenty members.

    Examples
    --------
    >>> from wearwise.structures import series, component, Fixed
    >>> line = series(component("a", Fixed(reliability=0.9)), component("b", Fixed(reliability=0.8)))
    >>> [rule.as_gate() for rule in line.blocks.values()]
    [Gate(rank=2)]
    """

    plugin_group: ClassVar[str | None] = "rules"
    monotone: ClassVar[bool] = False
    """Whether the block is known never to do better when a member does worse."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for offer in ("monotone", "as_gate", "as_network"):
            withdraw_if_changed(cls, offer, ("performance",), Rule)

    @abstractmethod
    def references(self) -> Iterator[tuple[KeyPath, str]]:
        """The names of members as they are written, each with its place."""

    @abstractmethod
    def expand(self, copies: Copies) -> Self:
        """The same rule with each name replaced by `copies(name)`: the copies of a counted component, or itself."""

    @abstractmethod
    def performance(self, levels: Array) -> Array:
        """The block's performance in many cases at once. `levels` has a row for each of `members`."""

    def as_gate(self) -> Gate | None:
        """The gate that has this rule's performance, if one does."""
        return None

    def as_network(self) -> FlowNetwork | None:
        """The flow network that has this rule's performance, if one does."""
        return None

    @property
    def is_monotone(self) -> bool:
        """Whether the rule says that it is `monotone`, or is so as a gate or a network."""
        return self.monotone or self.as_gate() is not None or self.as_network() is not None

    @cached_property
    def members(self) -> tuple[str, ...]:
        """The names of the members, each once."""
        return tuple(dict.fromkeys(name for _, name in self.references()))


@attrs.frozen(kw_only=True, slots=False)
class Group(Rule):
    """A rule over a list of members. A subclass gives `performance`.

    Parameters
    ----------
    of : sequence of str
        The members: components and blocks. A counted component stands for all its copies.

    Examples
    --------
    >>> import attrs, numpy as np
    >>> @attrs.frozen(kw_only=True)
    ... class Mean(Group):
    ...     def performance(self, levels):
    ...         return levels.mean(axis=0)
    >>> Mean(of=["a", "b"]).performance(np.array([[1.0], [0.0]])).tolist()
    [0.5]
    """

    of: Annotated[Sequence[str], "The members: components and blocks. A counted component stands for all its copies."]

    def references(self) -> Iterator[tuple[KeyPath, str]]:
        return ((("of", index), name) for index, name in enumerate(self.of))

    def expand(self, copies: Copies) -> Self:
        members = tuple(copy for name in self.of for copy in copies(name))
        if members == self.of:
            return self
        made = self._expansions
        if members not in made:
            if len(made) * len(members) >= _NAMES_KEPT:
                made.clear()
            made[members] = attrs.evolve(self, of=members)
        return made[members]  # type: ignore[no-any-return]

    @cached_property
    def _expansions(self) -> dict[tuple[str, ...], Any]:
        """The latest results of `expand`: a search meets the same counts again and again."""
        return {}


def tidy(performance: ArrayLike) -> Array:
    """Round to 12 significant digits, so that sums such as 0.1 + 0.2 and 0.3 are one performance."""
    values = floats(performance)
    scale = 10.0 ** np.clip(11 - np.floor(np.log10(np.maximum(np.abs(values), 1e-11))), 0, 22)
    return floats(np.round(values * scale) / scale)


def least_performance(demand: float | None) -> float:
    """The smallest performance that meets a demand, allowing for rounding. With no demand, anything above 0 does."""
    return 1e-300 if demand is None else demand * (1 - 1e-9)


def meets(performance: ArrayLike, demand: float | None) -> NDArray[np.bool_]:
    """Whether each performance meets the demand."""
    return floats(performance) >= least_performance(demand)

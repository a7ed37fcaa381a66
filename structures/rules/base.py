"""The contract of a block rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwise.errors import KeyPath
from wearwise.spec import Spec
from wearwise.structures.distributions import Array, floats
from wearwise.structures.offers import overrides_basis

_NAMES_KEPT = 2000
Copies = Callable[[str], Sequence[str]]


class Rule(Spec, ABC):
    """Maps the performances of a block's members to its own. A plugin derives from `Group`, as a rule."""

    plugin_group: ClassVar[str | None] = "rules"
    monotone: ClassVar[bool] = False
    """Whether the block is known never to do better when a member does worse."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if overrides_basis(cls, "monotone", ("performance",)):
            cls.monotone = False

    @abstractmethod
    def references(self) -> Iterator[tuple[KeyPath, str]]:
        """The names of members as they are written, each with its place."""

    @abstractmethod
    def expand(self, copies: Copies) -> Self:
        """The same rule with each name replaced by `copies(name)`: the copies of a counted component, or itself."""

    @abstractmethod
    def performance(self, levels: Array) -> Array:
        """The block's performance in many cases at once. `levels` has a row for each of `members`."""

    @cached_property
    def members(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, name in self.references()))


@attrs.frozen(kw_only=True, slots=False)
class Group(Rule):
    """A rule over a list of members. A subclass gives `performance`."""

    of: Annotated[Sequence[str], "The members: components and blocks. A counted component stands for all its copies."]

    def references(self) -> Iterator[tuple[KeyPath, str]]:
        return ((("of", index), name) for index, name in enumerate(self.of))

    def expand(self, copies: Copies) -> Self:
        members = tuple(copy for name in self.of for copy in copies(name))
        if members == self.of:
            return self
        made = self.__dict__.setdefault("_expanded", {})  # a search meets the same counts again and again
        if members not in made:
            if len(made) * len(members) >= _NAMES_KEPT:
                made.clear()
            made[members] = attrs.evolve(self, of=members)
        return cast(Self, made[members])


def tidy(performance: ArrayLike) -> Array:
    """Round to 12 significant digits, so that sums such as 0.1 + 0.2 and 0.3 are one performance."""
    values = floats(performance)
    scale = 10.0 ** np.clip(11 - np.floor(np.log10(np.maximum(np.abs(values), 1e-11))), 0, 22)
    return floats(np.round(values * scale) / scale)


def least_performance(demand: float | None) -> float:
    """The smallest performance that meets a demand, allowing for rounding. With no demand, anything above 0 does."""
    return 1e-300 if demand is None else demand * (1 - 1e-9)


def meets(performance: ArrayLike, demand: float | None) -> NDArray[np.bool_]:
    return floats(performance) >= least_performance(demand)

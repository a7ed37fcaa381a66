"""What the gamma, Wiener and inverse Gaussian models share."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from wearwise.spec.errors import Fault, InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.base import ClockedWear
from wearwise.structures.models.paces import Paces, paces_around
from wearwise.structures.models.process import Process

_LEAST_SPREAD = 1e-6  # a smaller one moves no figure, and its law has too few digits
SPREAD_MARK = {"spread_of_paces": True}
"""The metadata of the key `spread`, by which it is told from a plugin's own key of that name."""


@attrs.frozen(kw_only=True, slots=False)
class StandardWear(ClockedWear):
    """Wear that is one of the standard processes, or with a `spread` a mixture of them over the units' paces."""

    @property
    @abstractmethod
    def _standard(self) -> Process:
        """The process at the stated parameters."""

    @abstractmethod
    def _keys_at(self, pace: float) -> dict[str, Any]:
        """The keys that give the model this pace."""

    @property
    def _spread(self) -> float:
        field = attrs.fields(type(self)).spread
        spread = float(getattr(self, field.name)) if field.metadata.get("spread_of_paces") else 0.0
        return spread if spread >= _LEAST_SPREAD else 0.0

    def faults(self) -> Iterator[Fault]:
        if self._spread and type(self).as_paces is not StandardWear.as_paces:
            yield Fault(f"the model {type(self).__name__} has a law of its own, which takes no spread", ("spread",))

    def as_process(self) -> Process | None:
        return None if self._spread else self._standard

    def as_paces(self) -> Paces | None:
        return paces_around(self._standard, self._spread) if self._spread else None

    def at_pace(self, pace: float) -> Self:
        """The model, without a spread, of a unit that has this pace: its mean growth in one unit of the clock."""
        changes = {**self._keys_at(pace), "spread": 0.0}
        return attrs.evolve(self, **changes)

    @property
    def stationary(self) -> bool:
        return self.time_exponent == 1 and not self._spread

    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        if not self._spread:
            return self._standard.exceedance_on_clock(amount, self.clock(age, span))
        if np.any(floats(age) > 0):
            raise InputError(
                "this method takes wear to grow by independent increments, which it does not with a spread: "
                "a unit's further growth depends on how fast it has worn so far"
            )
        return paces_around(self._standard, self._spread).exceedance(amount, self.clock(age, span))

"""The contract of a problem kind that can bound its metrics over a set of designs, so that a search can prove."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from wearwise.spec import EMPTY

Range = tuple[float, float]


class Bounding(ABC):
    """A kind derives from this as well as from `Kind`.

    The sets are over the kind's `own_decisions`. Every decision that the system or the problem names in an expression
    is fixed first, so the kind and the `system` are bound, as for `evaluate`.
    """

    @abstractmethod
    def ranges(self, system: Any, options: Mapping[str, Sequence[Any]]) -> Mapping[str, Range]:
        """A lowest and a highest value of metrics, over all designs that give each own decision one of its `options`.

        They need not be reached, but must hold. A metric that is left out is unbounded, unless it is one of
        the sums that `tariffs` gives.
        """

    def tariffs(self, system: Any) -> Mapping[str, Mapping[str, Mapping[Any, float]]]:
        """The metrics that are plain sums, such as a cost: for each, by own decision and value, what that adds."""
        return EMPTY

"""A component with a given reliability."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, ClassVar

import attrs

from wearwise.spec import Probability
from wearwise.spec.errors import Fault
from wearwise.structures.distributions import Array, floats, one_of
from wearwise.structures.models.base import TwoState


@attrs.frozen(kw_only=True)
class Fixed(TwoState):
    """A component that works with a given probability, whatever the time.

    Parameters
    ----------
    reliability, unreliability : float
        One of the two: the probability that it works, or that it does not.

    Examples
    --------
    >>> Fixed(reliability=0.75).probabilities(100).tolist()
    [0.75, 0.25]
    """

    depends_on_time: ClassVar[bool] = False

    reliability: Annotated[Probability | None, "The probability that it works."] = None
    unreliability: Annotated[Probability | None, "One minus the reliability; a tiny one keeps its digits."] = None

    def faults(self) -> Iterator[Fault]:
        return one_of(self, "reliability", "unreliability")

    def probabilities(self, time: float) -> Array:
        if self.reliability is not None:
            # Near 1, subtract from the digits that were written: the float has lost most of the difference's.
            near = self.reliability > 0.999
            return floats([self.reliability, 1 - (Decimal(repr(self.reliability)) if near else self.reliability)])
        return floats([1 - (self.unreliability or 0), self.unreliability])

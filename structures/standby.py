"""Standby: components that wait until they are needed."""

from collections.abc import Sequence
from typing import Annotated

import attrs

from wearwise.spec import Limits, NotEmpty, Probability, Spec


@attrs.frozen(kw_only=True)
class Standby(Spec):
    """A group of components of which only some run, while the others wait to take their place.

    Whenever fewer than `active` run, the first waiting member is called in the same instant.

    Parameters
    ----------
    of : sequence of str
        The members, in the order in which they are called.
    active : int
        How many run. At the start, they are the first ones.
    dormancy : float
        A waiting member performs at 0, and ages at this share of its pace.
    start_failure : float
        The chance that a member fails when it is called.

    Examples
    --------
    >>> Standby(of=["duty", "reserve"], start_failure=0.02).active
    1
    """

    of: Annotated[Sequence[str], NotEmpty, "The members, in the order in which they are called."]
    active: Annotated[int, Limits(at_least=1), "How many run. At the start, they are the first ones."] = 1
    dormancy: Annotated[Probability, "A waiting member performs at 0, and ages at this share of its pace."] = 0.0
    start_failure: Annotated[Probability, "The chance that a member fails when it is called."] = 0.0

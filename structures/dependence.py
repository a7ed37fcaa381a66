"""What makes components depend on each other: shocks, common causes and standby."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import attrs

from wearwise.spec import Limits, NonNegative, NotEmpty, Probability, Spec
from wearwise.structures.distributions import Amount


@attrs.frozen(kw_only=True)
class Shock(Spec):
    """Poisson arrivals, each of which adds damage to the wear of one component.

    Parameters
    ----------
    rate : float
        Arrivals per unit of time.
    damage : float or Distribution
        The wear that one shock adds.
    targets : mapping of str to float
        Components and their weights. One is drawn among those that work.

    Examples
    --------
    >>> Shock(rate=0.1, damage=2, targets={"blade": 1}).rate
    0.1
    """

    rate: Annotated[NonNegative, "Arrivals per unit of time."]
    damage: Annotated[Amount, "The wear that one shock adds."]
    targets: Annotated[
        Mapping[str, NonNegative],
        NotEmpty,
        "Components and their weights. One is drawn among those that work, evenly where their weights are all 0.",
    ]


@attrs.frozen(kw_only=True)
class CommonCause(Spec):
    """A cause that fails all its members at once (the beta-factor model).

    The model is that of Fleming (1975).

    Parameters
    ----------
    of : sequence of str
        Components that have the same constant failure rate, or fixed ones that have the same reliability.
    beta : float
        The share of each member's failure rate, or failure probability, that strikes all of them at once.
    beta_diagnosed : float, optional
        In the maintenance kind, that share of the failures which are diagnosed or announced. By default, `beta`.

    Examples
    --------
    >>> CommonCause(of=["valve_1", "valve_2"], beta=0.1).of
    ('valve_1', 'valve_2')
    """

    of: Annotated[Sequence[str], NotEmpty, "Components with one constant failure rate, or one fixed reliability."]
    beta: Annotated[Probability, "The share of each member's failure rate or probability that strikes all at once."]
    beta_diagnosed: Annotated[
        Probability | None, "That share of the failures which are diagnosed or announced. By default, beta."
    ] = None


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

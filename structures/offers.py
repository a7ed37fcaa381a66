"""What a model or a rule declares of itself holds for a subclass only while that leaves the law as it is."""

from collections.abc import Iterable


def overrides_basis(cls: type, offer: str, basis: Iterable[str]) -> bool:
    """Whether a class inherits an offer, but has changed one of the methods that the offer speaks of."""
    declarer = next(each for each in cls.__mro__ if offer in vars(each))
    return any(getattr(cls, name, None) is not getattr(declarer, name, None) for name in basis)

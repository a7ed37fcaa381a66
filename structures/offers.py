"""What a model or a rule declares of itself holds for a subclass only while that leaves the law as it is."""

from collections.abc import Iterable


def withdraw_if_changed(cls: type, offer: str, basis: Iterable[str], default_of: type) -> None:
    """Give a class the base class's default for an offer that it inherits, if it changes what the offer speaks of.

    A subclass of the gamma process with another `exceedance`, say, must not be drawn as a gamma process.
    """
    declarer = next(each for each in cls.__mro__ if offer in vars(each))
    if declarer is default_of:
        return
    for name in basis:
        original = getattr(declarer, name, None)
        concrete = original is not None and not getattr(original, "__isabstractmethod__", False)
        if concrete and getattr(cls, name) is not original:
            setattr(cls, offer, vars(default_of)[offer])

"""What a model or a rule declares of itself holds for a subclass only while that leaves the law as it is."""

from collections.abc import Iterable


def withdraw_if_changed(cls: type, offer: str, basis: Iterable[str], default_of: type) -> None:
    """Give a class the base class's default for an offer that it inherits, if it changes what the offer speaks of.

    A subclass of the gamma process with another `exceedance`, say, must not be drawn as a gamma process.
    """
    declarer = given_by(cls, offer)
    if declarer is default_of:
        return
    for name in basis:
        original = _first_given(cls, name, declarer)
        if original is not None and getattr(cls, name) is not original:
            setattr(cls, offer, vars(default_of)[offer])


def _first_given(cls: type, name: str, declarer: type) -> object:
    """The method that an offer speaks of: the declarer's or, if that is abstract, the first that a subclass gives."""
    for heir in reversed(cls.__mro__):
        if declarer in heir.__mro__:
            method = getattr(heir, name, None)
            if not getattr(method, "__isabstractmethod__", False):
                return method
    return None


def given_by(cls: type, name: str) -> type:
    """The class from which a class has an attribute."""
    return next(each for each in cls.__mro__ if name in vars(each))

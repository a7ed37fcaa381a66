"""Numbers with more digits than a float holds, such as a reliability of 1 − 5e-19, and arithmetic that keeps them."""

import decimal
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

WIDE = decimal.Context(prec=360)
"""Enough digits for 1 less the smallest float."""
_SPARE_DIGITS = 30


class Precise(float):
    """A float that also carries its `digits`. Ordinary arithmetic drops them; `computed` does not."""

    digits: Decimal

    def __new__(cls, digits: Decimal) -> "Precise":
        number = super().__new__(cls, digits)
        number.digits = digits
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Precise, (self.digits,)

    def __neg__(self) -> "Precise":
        return Precise(self.digits.copy_negate())


def digits_of(number: float) -> Decimal:
    """The number as it was written: 0.1 is one tenth, not the float that is nearest to it."""
    return number.digits if isinstance(number, Precise) else Decimal(repr(float(number)))


def one_less(shortfall: float) -> Precise:
    """1 − shortfall, with all the digits of the shortfall."""
    return Precise(WIDE.subtract(1, digits_of(shortfall)))


def difference(first: float, second: float) -> float:
    """first − second, with the digits that either carries."""
    if isinstance(first, Precise) or isinstance(second, Precise):
        return float(WIDE.subtract(digits_of(first), digits_of(second)))
    return first - second


_ARITHMETIC: Mapping[str, Callable[[Decimal, Decimal], Decimal]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "//": lambda a, b: Decimal(math.floor(a / b)),
    "%": lambda a, b: a - b * math.floor(a / b),
    "**": lambda a, b: a**b if b else Decimal(1),
}
_FUNCTIONS: Mapping[str, Callable[..., Decimal]] = {
    "min": min,
    "max": max,
    "abs": abs,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
    "floor": lambda a: Decimal(math.floor(a)),
    "ceil": lambda a: Decimal(math.ceil(a)),
}
Plain = Callable[[tuple[Any, ...]], Any]
"""Computes a part of an expression in the ordinary way."""


def computed(tree: tuple[Any, ...], plain: Plain, digits: int = WIDE.prec) -> Precise:
    """The value of an expression's tree in decimal arithmetic, to somewhat more than so many digits.

    Raises ValueError where it has no finite value.
    """
    with decimal.localcontext(decimal.Context(prec=digits + _SPARE_DIGITS, Emax=400)):
        try:
            value = Precise(_value(tree, plain))
        except decimal.DecimalException:
            raise ValueError from None
    if not math.isfinite(value):
        raise ValueError
    return value


def _value(tree: tuple[Any, ...], plain: Plain) -> Decimal:
    match tree:
        case ("neg", part):
            return -_value(part, plain)
        case ("chain", first, *steps):
            result = _value(first, plain)
            for operator, part in steps:
                result = _ARITHMETIC[operator](result, _value(part, plain))
            return result
        case ("call", name, *parts):
            return _FUNCTIONS[name](*[_value(part, plain) for part in parts])
        case ("if", test, then, otherwise):
            return _value(otherwise if plain(("not", test)) else then, plain)
    return digits_of(plain(tree))

"""What may be decided: a real number, a whole number, or one of a list of choices."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Annotated, Any

import attrs

from wearwise.spec import NotEmpty, Positive, Spec
from wearwise.spec.errors import Fault, InputError, quoted, unknown
from wearwise.spec.values import Verbatim, as_text, is_number


@attrs.frozen(init=False)
class Real(Spec):
    """A real number in a range.

    Parameters
    ----------
    low, high : float or str
        The ends of the range, both included. Either may be an "=expression" over parameters.
    step : float or str, optional
        Allow only `low` plus whole steps.
    log : bool, default False
        Search evenly in the logarithm, for a range of several decades above 0.

    Examples
    --------
    >>> print(Real(1, 12))
    real, 1 to 12
    >>> Real(1, 12, step=0.5).size
    23
    """

    real: Annotated[tuple[float, float], "The lowest and the highest value."]
    step: Annotated[Positive | None, "Allow only the lowest value plus whole steps."] = None
    log: Annotated[bool, "Search evenly in the logarithm, for a range of several decades."] = False

    def __init__(self, low: float | str, high: float | str, *, step: float | str | None = None, log: bool = False):
        self.__attrs_init__((low, high), step, log)  # type: ignore[arg-type]

    def faults(self) -> Iterator[Fault]:
        yield from _range_faults(self.low, self.high, "real")
        if self.log and self.low <= 0:
            yield Fault("a logarithmic range must lie above 0", ("real",))
        if self.log and self.step:
            yield Fault("give either step or log, not both", ("log",))
        if self.step and not (self.high - self.low) / self.step < 1e15:
            yield Fault("the step is too small for the range; leave it out", ("step",))

    @property
    def low(self) -> float:
        return self.real[0]

    @property
    def high(self) -> float:
        return self.real[1]

    @property
    def size(self) -> int | None:
        """The number of values; None if there is no end to them."""
        if self.step is None:
            return 1 if self.low == self.high else None
        return math.floor((self.high - self.low) / self.step * (1 + 1e-12)) + 1

    def value(self, index: int) -> float:
        """The value of that number, counted from 0. Decimal arithmetic makes 0.1 + 2 steps of 0.1 come to 0.3."""
        return min(self.high, float(Decimal(repr(self.low)) + index * Decimal(repr(self.step or 0))))

    def at(self, share: float) -> float:
        """The value that lies this share, from 0 to 1, of the way through the range."""
        if self.size is not None:
            return self.value(_index(share, self.size))
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        value = self.low * (self.high / self.low) ** share if self.log else self.low + share * (self.high - self.low)
        return min(float(value), self.high)

    def share(self, value: float) -> float:
        """The inverse of `at`."""
        if self.size is not None:
            return (round((value - self.low) / (self.step or 1)) + 0.5) / self.size
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def accept(self, value: Any) -> float:
        """A value that a user fixes, in this decision's own form."""
        return float(_number(value, "a number"))

    def __str__(self) -> str:
        text = f"real, {self.low:g} to {self.high:g}"
        if self.step:
            return f"{text} in steps of {self.step:g}"
        return f"{text}, logarithmic" if self.log else text


@attrs.frozen(init=False)
class Integer(Spec):
    """A whole number in a range.

    Parameters
    ----------
    low, high : int or str
        The ends of the range, both included. Either may be an "=expression" over parameters.

    Examples
    --------
    >>> Integer(0, 4).size
    5
    """

    integer: Annotated[tuple[int, int], "The lowest and the highest value."]

    def __init__(self, low: int | str, high: int | str) -> None:
        self.__attrs_init__((low, high))  # type: ignore[arg-type]

    def faults(self) -> Iterator[Fault]:
        return _range_faults(self.low, self.high, "integer")

    @property
    def low(self) -> int:
        return self.integer[0]

    @property
    def high(self) -> int:
        return self.integer[1]

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    def value(self, index: int) -> int:
        """The value of that number, counted from 0."""
        return self.low + int(index)

    def at(self, share: float) -> int:
        """The value that lies this share, from 0 to 1, of the way through the range."""
        return self.value(_index(share, self.size))

    def share(self, value: int) -> float:
        """The inverse of `at`: the middle of the value's own stretch."""
        return (value - self.low + 0.5) / self.size

    def accept(self, value: Any) -> int:
        """A value that a user fixes, in this decision's own form."""
        if _number(value, "a whole number") != int(value):
            raise InputError(f"expected a whole number, got {quoted(value)}")
        return int(value)

    def __str__(self) -> str:
        return f"integer, {self.low} to {self.high}"


@attrs.frozen
class Choice(Spec):
    """One of a list of values, which need have no order.

    Parameters
    ----------
    choice : sequence
        The values: different, hashable constants.

    Examples
    --------
    >>> print(Choice(["visual", "ultrasonic"]))
    one of visual, ultrasonic
    """

    choice: Annotated[Sequence[Any], NotEmpty, Verbatim(), "The values to choose from."]

    def faults(self) -> Iterator[Fault]:
        seen = set()
        for index, value in enumerate(self.choice):
            if isinstance(value, str) and value.startswith("="):
                yield Fault("a choice is a constant, not an expression", ("choice", index))
            elif value.__hash__ is None:
                yield Fault("a choice must be hashable", ("choice", index))
            elif value in seen:
                yield Fault(f"{quoted(value)} is listed twice", ("choice", index))
            else:
                seen.add(value)

    @property
    def size(self) -> int:
        return len(self.choice)

    def value(self, index: int) -> Any:
        """The value of that number, counted from 0."""
        return self.choice[int(index)]

    def at(self, share: float) -> Any:
        """The value that lies this share, from 0 to 1, of the way through the list."""
        return self.choice[_index(share, self.size)]

    def share(self, value: Any) -> float:
        """The inverse of `at`: the middle of the value's own stretch."""
        return (self.choice.index(value) + 0.5) / self.size

    def accept(self, value: Any) -> Any:
        """A value that a user fixes, as the list has it."""
        for known in self.choice:
            if known == value or as_text(known) == as_text(value):
                return known
        if is_number(value) and all(map(is_number, self.choice)):
            return value  # as for a range, a number may be tried outside the list
        raise InputError(unknown("choice", value, map(as_text, self.choice)))

    def __str__(self) -> str:
        return "one of " + ", ".join(map(as_text, self.choice))


Decision = Real | Integer | Choice


def inside(decision: Decision, value: Any) -> bool:
    """Whether a search may propose the value."""
    if isinstance(decision, Choice):
        return value in decision.choice
    if not (is_number(value) and decision.low <= value <= decision.high):
        return False
    return decision.size is None or decision.at(decision.share(value)) == value


def _index(share: float, size: int) -> int:
    return max(0, min(int(share * size), size - 1))


def _number(value: Any, expected: str) -> Any:
    if not is_number(value) or not abs(value) < 1e308:
        comma = "; write a decimal point, not a decimal comma" if isinstance(value, str) and "," in value else ""
        raise InputError(f"expected {expected}, got {quoted(value)}{comma}")
    return value


def _range_faults(low: float, high: float, key: str) -> Iterator[Fault]:
    if low > high:
        yield Fault(f"expected [low, high], but {low:g} is above {high:g}", (key,))


def telling_values(decision: Decision) -> list[Any]:
    """A few values that show what a decision can do: every choice, or a range's ends and its first whole numbers."""
    if isinstance(decision, Choice):
        return list(decision.choice)
    low, high = decision.low, decision.high
    between = range(int(low) + 1, int(high))[:3] if isinstance(decision, Integer) else ()
    return [low, high, *between]

"""The operations of Open-PSA expressions, and the value of a term that is made of them."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from wearwise.problems.reliability.open_psa import laws
from wearwise.spec.errors import InputError, listed

Term = float | tuple[Any, ...]
"""A number, or an operation's name followed by its arguments."""
MISSION_TIME: Term = ("system-mission-time",)


class Quantity(NamedTuple):
    """What an argument stands for. dimension: "time", "rate", "pure", or "any" for an argument of arithmetic."""

    name: str
    dimension: str
    expected: str = "a number"
    allows: Callable[[float], bool] = math.isfinite

    def fault(self, value: float) -> str | None:
        """What is wrong with a value."""
        return None if self.allows(value) else f"expected {self.expected}, got {value:g}"


NUMBER = Quantity("number", "any")
PROBABILITY = Quantity("probability", "pure", "a probability from 0 to 1", lambda value: 0 <= value <= 1)
_RATE = Quantity("rate", "rate", "a rate of at least 0", lambda value: 0 <= value < math.inf)
_TIME = Quantity("time", "time", "a time of at least 0", lambda value: value >= 0)
_SPAN = Quantity("time", "time", "a time above 0", lambda value: value > 0)
_SHAPE = Quantity("shape", "pure", "a shape above 0", lambda value: value > 0)
_TRUTH = Quantity("truth value", "pure", "true or false", lambda value: value in (0, 1))
_POSITIVE = Quantity("number", "any", "a number above 0", lambda value: value > 0)
_SPREAD = Quantity("number", "any", "a standard deviation of at least 0", lambda value: value >= 0)
_ERROR_FACTOR = Quantity("error factor", "pure", "an error factor of at least 1", lambda value: value >= 1)
_LEVEL = Quantity("level", "pure", "a confidence level between 0 and 1", lambda value: 0 < value < 1)


class Form(NamedTuple):
    """One way to call an operation. If it `repeats`, any number of further arguments like the last may follow."""

    function: Callable[..., float]
    arguments: tuple[Quantity, ...]
    repeats: bool = False

    def quantities(self, count: int) -> tuple[Quantity, ...]:
        """What each of so many arguments stands for."""
        return self.arguments + self.arguments[-1:] * (count - len(self.arguments))


def _of(count: int, function: Callable[..., float]) -> list[Form]:
    return [Form(function, (NUMBER,) * count)]


def _of_many(function: Callable[[Sequence[float]], float]) -> list[Form]:
    return [Form(lambda *values: function(values), (NUMBER,), repeats=True)]


def _uniform_mean(low: float, high: float) -> float:
    if low > high:
        raise ValueError("the lower bound is above the upper")
    return (low + high) / 2


def _histogram_mean(values: Sequence[float]) -> float:
    """From the lowest bound, and then each bin's upper bound and value. A bin weighs as much as it is wide."""
    widths = [upper - lower for lower, upper in pairwise([values[0], *values[1::2]])]
    if min(widths, default=0) <= 0:
        raise ValueError("it needs bins whose bounds rise")
    return math.fsum(width * value for width, value in zip(widths, values[2::2], strict=True)) / math.fsum(widths)


DEVIATES: Mapping[str, list[Form]] = {
    "uniform-deviate": _of(2, _uniform_mean),
    "normal-deviate": [Form(lambda mean, sd: mean, (NUMBER, _SPREAD))],
    "lognormal-deviate": [
        Form(lambda mu, sigma: math.exp(mu + sigma**2 / 2), (NUMBER, _SPREAD)),
        Form(lambda mean, factor, level: mean, (_POSITIVE, _ERROR_FACTOR, _LEVEL)),
    ],
    "gamma-deviate": [Form(operator.mul, (_SHAPE, _POSITIVE))],
    "beta-deviate": [Form(lambda alpha, beta: alpha / (alpha + beta), (_SHAPE, _SHAPE))],
    "histogram": _of_many(_histogram_mean),
}
"""Each gives its mean."""
_FULL_TEST = (_RATE, _RATE, _RATE, _SPAN, _TIME, PROBABILITY, _TIME, _TRUTH, PROBABILITY, PROBABILITY, _TIME)
_LAWS: Mapping[str, list[Form]] = {
    "exponential": [Form(laws.exponential, (_RATE, _TIME))],
    "GLM": [Form(laws.glm, (PROBABILITY, _RATE, _RATE, _TIME))],
    "Weibull": [Form(laws.weibull, (_SPAN, _SHAPE, _TIME, _TIME))],
    "periodic-test": [
        Form(laws.tested_with_instant_repair, (_RATE, _SPAN, _TIME, _TIME)),
        Form(laws.tested_instantly, (_RATE, _RATE, _SPAN, _TIME, _TIME)),
        Form(laws.tested, _FULL_TEST),
    ],
}
HAZARDS: Mapping[str, Callable[..., float]] = {"exponential": operator.mul, "Weibull": laws.weibull_hazard}
"""The cumulative hazard of each law that is a lifetime."""
_NEARLY_SURE = 0.999
_AS_IN_MATH = ("acos", "asin", "atan", "cos", "cosh", "sin", "sinh", "tan", "tanh", "exp", "log", "log10", "sqrt")
OPERATIONS: Mapping[str, list[Form]] = {
    **_LAWS,
    **DEVIATES,
    **{name: _of(1, getattr(math, name)) for name in (*_AS_IN_MATH, "ceil", "floor")},
    "pi": _of(0, lambda: math.pi),
    "neg": _of(1, operator.neg),
    "abs": _of(1, abs),
    "mod": _of(2, math.fmod),
    "pow": _of(2, math.pow),
    "add": _of_many(math.fsum),
    "sub": _of_many(lambda values: reduce(operator.sub, values)),
    "mul": _of_many(math.prod),
    "div": _of_many(lambda values: reduce(operator.truediv, values)),
    "min": _of_many(min),
    "max": _of_many(max),
    "mean": _of_many(lambda values: math.fsum(values) / len(values)),
    "not": _of(1, operator.not_),
    "and": _of_many(all),
    "or": _of_many(any),
    "eq": _of(2, operator.eq),
    "df": _of(2, operator.ne),
    "lt": _of(2, operator.lt),
    "gt": _of(2, operator.gt),
    "leq": _of(2, operator.le),
    "geq": _of(2, operator.ge),
    "ite": _of(3, lambda condition, then, otherwise: then if condition else otherwise),
}


def form_of(name: str, count: int) -> Form:
    """The form of an operation that takes so many arguments."""
    forms = OPERATIONS[name]
    for form in forms:
        if count == len(form.arguments) or (form.repeats and count > len(form.arguments)):
            return form
    counts = listed([f"{len(form.arguments)}{' or more' * form.repeats}" for form in forms], "or")
    raise InputError(f"<{name}> takes {counts} argument{'s' * (counts != '1')}, got {count}")


def apply(name: str, values: Sequence[float]) -> float:
    """The value of an operation on numbers. True is 1 and false is 0."""
    form = form_of(name, len(values))
    for quantity, value in zip(form.quantities(len(values)), values, strict=True):
        if fault := quantity.fault(value):
            raise InputError(f"in <{name}>: {fault}")
    try:
        return float(form.function(*values))
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"<{name}> has no value for {listed(f'{value:g}' for value in values)}: {error}") from None


def value_at(term: Term, time: float) -> float:
    """The value of a term at a mission time. Only the branch that a condition picks is worked out."""
    if not isinstance(term, tuple):
        return term
    if term == MISSION_TIME:
        return time
    name, *arguments = term
    if name == "ite":
        return value_at(arguments[1] if value_at(arguments[0], time) else arguments[2], time)
    return apply(name, [value_at(argument, time) for argument in arguments])


def fixed_keys(term: Term, time: float) -> dict[str, Any]:
    """The keys of the fixed component whose unreliability a term is at a time.

    A life that has all but surely ended is given by its reliability, whose digits one minus it would lose.
    """
    chance = value_at(term, time)
    if fault := PROBABILITY.fault(chance):
        raise InputError(fault)
    if chance > _NEARLY_SURE and isinstance(term, tuple) and term[0] in HAZARDS:
        hazard = HAZARDS[term[0]](*(value_at(argument, time) for argument in term[1:]))
        return {"reliability": math.exp(-hazard)}
    return {"unreliability": chance}

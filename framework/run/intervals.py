"""Interval arithmetic (Moore, 1966): what an expression can come to when its names are known only within ranges."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from wearwise.contracts.bounding import Range
from wearwise.spec.expression import Tree, compile_tree
from wearwise.spec.values import is_number
from wearwise.study.goals import tree_names

ANYTHING: Range = (-math.inf, math.inf)
_RISING = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "floor": math.floor, "ceil": math.ceil}


def extent(tree: Tree, values: Mapping[str, Any], ranges: Mapping[str, Range]) -> Range:
    """A range that holds the tree's value wherever it has one. A name in neither mapping may be anything."""
    match tree:
        case ("name", name) if name in ranges:
            return ranges[name]
        case ("neg", part):
            low, high = extent(part, values, ranges)
            return -high, -low
        case ("chain", first, *steps):
            found = extent(first, values, ranges)
            for operator, part in steps:
                found = _arithmetic(operator, found, extent(part, values, ranges))
            return found
        case ("call", name, *parts):
            return _function(name, [extent(part, values, ranges) for part in parts])
        case ("if", test, then, otherwise):
            if (chosen := _constant(test, values)) is not None:
                return extent(then if chosen else otherwise, values, ranges)
            lows, highs = zip(extent(then, values, ranges), extent(otherwise, values, ranges), strict=True)
            return min(lows), max(highs)
    if (value := _constant(tree, values)) is not None:
        return value, value
    return ANYTHING if tree[0] in ("name", "value") else (0.0, 1.0)


def _constant(tree: Tree, values: Mapping[str, Any]) -> float | None:
    """The tree's number, if the values determine one."""
    try:
        value = compile_tree(tree)(values)
    except (ArithmeticError, KeyError, TypeError, ValueError):
        return None
    return float(value) if is_number(value) or isinstance(value, bool) else None


def _arithmetic(operator: str, left: Range, right: Range) -> Range:
    """The range of one operation's result."""
    try:
        ends = _extremes(operator, left, right)
    except (ArithmeticError, ValueError):
        return ANYTHING
    if not ends or any(map(math.isnan, ends)):
        return ANYTHING
    return min(ends), max(ends)


def _extremes(operator: str, left: Range, right: Range) -> list[float]:
    """Results among which are the least and the greatest; none if they are not known."""
    if operator == "+":
        return [left[0] + right[0], left[1] + right[1]]
    if operator == "-":
        return [left[0] - right[1], left[1] - right[0]]
    if operator == "*":  # 0 times an infinite end is 0
        return [a * b if a and b else 0.0 for a, b in itertools.product(left, right)]
    if operator == "/" and not right[0] <= 0 <= right[1]:
        return [a / b for a, b in itertools.product(left, right)]
    if operator == "**":
        return _extreme_powers(left, right)
    return []


def _extreme_powers(base: Range, exponent: Range) -> list[float]:
    """A base that may be negative needs one whole exponent above 0. An even power is then least at 0."""
    is_whole = exponent[0] == exponent[1] > 0 and exponent[0] % 1 == 0
    if not (base[0] >= 0 or is_whole):
        return []
    bases = (*base, 0.0) if base[0] < 0 < base[1] else base
    return [math.pow(a, b) for a, b in itertools.product(bases, exponent)]


def _function(name: str, parts: list[Range]) -> Range:
    """The range of a function's result. An end at which it has no value stays infinite."""
    lows, highs = zip(*parts, strict=True)
    if name in ("min", "max"):
        return (min(lows), min(highs)) if name == "min" else (max(lows), max(highs))
    if name == "abs":
        return max(0.0, lows[0], -highs[0]), max(-lows[0], highs[0])
    ends = list(ANYTHING)
    for side, end in enumerate(parts[0]):
        try:
            ends[side] = float(_RISING[name](end))
        except (ArithmeticError, KeyError, ValueError):
            continue
    return ends[0], ends[1]


def linear(tree: Tree, values: Mapping[str, Any]) -> dict[str, float] | None:
    """The factor of each name that has no value, and under "" the constant; None if the tree is not linear in them."""
    if tree_names(tree) <= values.keys():
        return None if (value := _constant(tree, values)) is None else {"": value}
    match tree:
        case ("name", name):
            return {name: 1.0}
        case ("neg", part):
            return linear(("chain", ("value", 0), ("-", part)), values)
        case ("chain", first, *steps):
            found = linear(first, values)
            for operator, part in steps:
                found = found and _linear_step(operator, found, linear(part, values))
            return found
    return None


def _linear_step(operator: str, left: dict[str, float], right: dict[str, float] | None) -> dict[str, float] | None:
    """One operation on two linear forms; None if the result is not linear."""
    if right is None:
        return None
    if operator in ("+", "-"):
        sign = 1 if operator == "+" else -1
        return {name: left.get(name, 0.0) + sign * right.get(name, 0.0) for name in left | right}
    if operator == "*" and left.keys() == {""}:
        left, right = right, left
    if right.keys() != {""} or operator not in ("*", "/") or (operator == "/" and not right[""]):
        return None
    return {name: factor * right[""] if operator == "*" else factor / right[""] for name, factor in left.items()}

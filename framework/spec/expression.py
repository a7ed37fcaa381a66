"""Expressions over named values. They are parsed once into a tree of known operations; nothing is ever executed."""

import ast
import math
import numbers
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, cast

from wearwise.spec.errors import InputError, quoted, unknown
from wearwise.spec.precise import WIDE, Precise, computed, digits_of

MOST_CHARACTERS = 20_000
MOST_DEPTH = 50

# ("value", v), ("name", n), ("chain", first, (op, tree), ...), ("compare", first, (op, tree), ...),
# ("call", function, *trees), ("if", test, then, else), ("and" | "or", *trees), ("not" | "neg", tree)
Tree = tuple[Any, ...]
Compute = Callable[[Mapping[str, Any]], Any]

ARITHMETIC: Mapping[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,
}
COMPARISONS: Mapping[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "floor": math.floor,
    "ceil": math.ceil,
}
_SYMBOLS: Mapping[type, str] = dict(
    zip(
        (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow,
         ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
        (*ARITHMETIC, *COMPARISONS),
        strict=True,
    )
)  # fmt: skip
_CONSTANTS = {"null": None, "true": True, "false": False}
_WORDS = {"if", "else", "and", "or", "not"}
RESERVED = frozenset({*_CONSTANTS, *_WORDS, "metrics"})
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|(?P<number>\d[\d_]*\.?\d*(?:[eE][-+]?\d+)?)|(?P<name>(?:metrics\.)?[^\W\d]\w*)|#"""
)


class Expression:
    """A parsed expression. Call it with the values of its `names`."""

    __slots__ = ("_compute", "names", "text", "tree")

    def __init__(self, text: str) -> None:
        self.text = " ".join(text.strip().removeprefix("=").strip().splitlines())
        parser = _Parser(self.text)
        self.tree = parser.parse()
        self.names = frozenset(parser.used)
        self._compute = compile_tree(self.tree)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        value = self.run(self._compute, values)
        return float(value) if type(value) is Precise else value

    def run(self, compute: Compute, values: Mapping[str, Any]) -> Any:
        """Compute a part of the expression, and explain a failure in terms of the whole."""
        try:
            return compute(values)
        except KeyError as error:
            reason = f"{error.args[0]} has no value"
        except ZeroDivisionError:
            reason = "it divides by zero"
        except OverflowError:
            reason = "the result is too large"
        except TypeError as error:
            reason = str(error)
        except ValueError:
            reason = "a logarithm, root or power is undefined there"
        at = ", ".join(f"{name} = {quoted(values[name])}" for name in sorted(self.names) if name in values)
        raise InputError(f"cannot compute {quoted(self.text)}{f' with {at}' if at else ''}: {reason}")

    def precise_names(self, values: Mapping[str, Any]) -> list[str]:
        """Those of its names whose values carry more digits than a float holds."""
        return [name for name in self.names if type(values.get(name)) is Precise]

    def precisely(self, tree: Tree, values: Mapping[str, Any]) -> Precise:
        """Compute a numeric part of the expression in decimal arithmetic, with the digits of `Precise` values."""
        lengths = [len(values[name].digits.as_tuple().digits) for name in self.precise_names(values)]

        def compute(values: Mapping[str, Any]) -> Precise:
            return computed(tree, lambda part: _leaf(part, values), max(lengths, default=WIDE.prec))

        return cast(Precise, self.run(compute, values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text,)

    def __repr__(self) -> str:
        return repr("=" + self.text)


def expr(text: str) -> Any:
    """An expression, for a place where Python's type checkers expect a value. The string "=..." means the same.

    Parameters
    ----------
    text : str
        Arithmetic over parameters and decisions, with or without a leading =.

    Returns
    -------
    Expression
        It is declared as `Any`, so that it passes for a value of any type.

    Examples
    --------
    >>> from wearwise.structures import Exponential
    >>> Exponential(mean=expr("2 * life")) == Exponential(mean="=2 * life")
    True
    """
    return Expression(text)


class _Parser:
    """Python's grammar with every name masked, so that `lambda` or `yield` is a name like any other."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.masked: list[str] = []
        self.used: list[str] = []
        self.long_numbers: dict[str, Precise] = {}  # those that are written with more digits than a float holds

    def parse(self) -> Tree:
        if len(self.text) > MOST_CHARACTERS:
            raise InputError(f"the expression is longer than the limit of {MOST_CHARACTERS:,} characters")
        if self.text.count("(") > self.text.count(")"):
            raise self.fault("a bracket is left open. Inside { } or [ ] a comma ends the value: quote the expression")
        try:
            return self.tree(ast.parse(_TOKEN.sub(self.mask, self.text).strip(), mode="eval").body, 0)
        except InputError:
            raise
        except (RecursionError, MemoryError):
            raise self.fault("it has too many terms or brackets") from None
        except (SyntaxError, ValueError, OverflowError):
            raise self.fault("it is not well formed") from None

    def mask(self, token: re.Match[str]) -> str:
        """What Python's parser is given for a token: _0, _1 and so on for a name or a long number."""
        if token[0] == "#" or "\\" in token[0]:
            raise self.fault("it has a # or a backslash")
        if token["number"] and (number := _long_number(token["number"])) is not None:
            self.masked.append(token[0])
            self.long_numbers[token[0]] = number
            return f" _{len(self.masked) - 1} "
        if token["number"] or not token["name"] or token[0] in _WORDS:
            return token[0] + " "
        self.masked.append(token[0])
        return f" _{len(self.masked) - 1}"

    def fault(self, reason: str) -> InputError:
        return InputError(f"cannot read the expression {quoted(self.text)}: {reason}")

    def tree(self, node: ast.expr, depth: int) -> Tree:
        """Our tree for one of Python's. Whatever is not listed here is refused."""
        if depth > MOST_DEPTH:
            raise self.fault(f"it is nested deeper than the limit of {MOST_DEPTH}")
        match node:
            case ast.Constant(value=str() | int() | float() as value):
                return ("value", value if isinstance(value, str) else _finite(value))
            case ast.Name(id=mask):
                return self.name(mask)
            case ast.Call(func=ast.Name(id=mask), args=arguments, keywords=[]):
                return self.call(mask, arguments, depth)
            case ast.BinOp(op=ast.BitXor()):
                raise self.fault("write a power as **, not ^")
            case ast.Tuple():
                raise self.fault("it has a stray comma; write a decimal point, not a decimal comma")
        return self.operation(node, depth)

    def operation(self, node: ast.expr, depth: int) -> Tree:
        """The tree of an operator and its operands."""

        def inner(child: ast.expr) -> Tree:
            return self.tree(child, depth + 1)

        match node:
            case ast.BinOp(op=op) if type(op) in _SYMBOLS:
                return self.chain(node, depth)
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _SYMBOLS for op in ops):
                symbols = [_SYMBOLS[type(op)] for op in ops]
                return ("compare", inner(left), *zip(symbols, map(inner, others), strict=True))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return inner(operand)
            case ast.UnaryOp(op=ast.USub() | ast.Not() as sign, operand=operand):
                return ("neg" if isinstance(sign, ast.USub) else "not", inner(operand))
            case ast.BoolOp(op=word, values=parts):
                return ("and" if isinstance(word, ast.And) else "or", *map(inner, parts))
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                return ("if", inner(test), inner(then), inner(otherwise))
        raise self.fault(f"only arithmetic, comparisons, 'a if c else b' and {', '.join(FUNCTIONS)} are allowed")

    def name(self, mask: str) -> Tree:
        """The tree of a masked word: a constant, a long number or one of the user's names."""
        name = self.unmasked(mask)
        if name in _CONSTANTS:
            return ("value", _CONSTANTS[name])
        if name in self.long_numbers:
            return ("value", self.long_numbers[name])
        self.used.append(name)
        return ("name", name)

    def chain(self, node: ast.expr, depth: int) -> Tree:
        """Arithmetic from left to right, so that a long sum is one chain and not a deep tree."""
        steps = []
        while isinstance(node, ast.BinOp) and type(node.op) in _SYMBOLS:
            steps.append((_SYMBOLS[type(node.op)], self.tree(node.right, depth + 1)))
            node = node.left
        return ("chain", self.tree(node, depth + 1), *reversed(steps))

    def call(self, mask: str, arguments: list[ast.expr], depth: int) -> Tree:
        name = self.unmasked(mask)
        if name not in FUNCTIONS:
            raise self.fault(unknown("function", name, FUNCTIONS))
        if name in ("min", "max"):
            if len(arguments) < 2:
                raise self.fault(f"{name} takes two or more arguments")
        elif len(arguments) != 1:
            raise self.fault(f"{name} takes one argument")
        return ("call", name, *(self.tree(argument, depth + 1) for argument in arguments))

    def unmasked(self, mask: str) -> str:
        return self.masked[int(mask.removeprefix("_"))]


def _long_number(written: str) -> Precise | None:
    """A number just below 1 with all its digits, if it is written with more than a float holds."""
    if not re.fullmatch(r"0\.9999\d{12,400}", written) or Decimal(written) == digits_of(float(written)):
        return None
    return Precise(Decimal(written))


def _leaf(tree: Tree, values: Mapping[str, Any]) -> Any:
    """The value of a part that decimal arithmetic leaves alone: a number, a name or a condition."""
    return (_numeric if tree[0] in ("name", "value") else compile_tree)(tree)(values)


def _finite(number: Any) -> Any:
    """Whole numbers stay whole while a float could hold them; beyond that they would grow without bound."""
    if -(2**53) <= number <= 2**53:
        return number
    if not math.isfinite(number):
        raise OverflowError
    return float(number)


def _numeric(tree: Tree) -> Compute:
    """As `compile_tree`, for a part whose value must be a number."""
    compute = compile_tree(tree)
    if tree[0] in ("chain", "call", "neg"):
        return compute

    def number(values: Mapping[str, Any]) -> Any:
        value = compute(values)
        if type(value) in (float, int) or isinstance(value, numbers.Real):
            return value
        comma = "; write a decimal point, not a decimal comma" if re.fullmatch(r"-?\d+,\d+", str(value)) else ""
        raise TypeError(f"{quoted(value)} is not a number{comma}")

    return number


def compile_tree(tree: Tree) -> Compute:
    """A function from named values to the value of the tree."""
    match tree:
        case ("value", value):
            return lambda values: value
        case ("name", name):
            return operator.itemgetter(name)
        case ("chain", first, *steps):
            return _compile_chain(first, steps)
        case ("compare", first, *steps):
            return _compile_comparison(first, steps)
        case ("call", name, *arguments):
            function = FUNCTIONS[name]
            parts = [_numeric(part) for part in arguments]
            return lambda values: _finite(function(*[part(values) for part in parts]))
        case ("neg", part):
            positive = _numeric(part)
            return lambda values: -positive(values)
    return _compile_logic(tree[0], [compile_tree(part) for part in tree[1:]])


def _compile_chain(first: Tree, rest: list[tuple[str, Tree]]) -> Compute:
    start = _numeric(first)
    steps = [(ARITHMETIC[op], _numeric(part)) for op, part in rest]

    def chain(values: Mapping[str, Any]) -> Any:
        result = start(values)
        for apply, part in steps:
            result = _finite(apply(result, part(values)))
        return result

    return chain


def _compile_comparison(first: Tree, rest: list[tuple[str, Tree]]) -> Compute:
    """Any values can be tested for equality, but only numbers have an order."""
    only_equality = all(op in ("==", "!=") for op, _ in rest)
    operand = compile_tree if only_equality else _numeric
    sides = [operand(first), *(operand(part) for _, part in rest)]
    tests = [COMPARISONS[op] for op, _ in rest]
    return lambda values: all(test(sides[i](values), sides[i + 1](values)) for i, test in enumerate(tests))


def _compile_logic(word: str, parts: list[Compute]) -> Compute:
    """One of if, not, and, or. A part that does not decide the value is not computed."""
    if word == "if":
        test, then, otherwise = parts
        return lambda values: then(values) if test(values) else otherwise(values)
    if word == "not":
        return lambda values: not parts[0](values)
    combine = all if word == "and" else any
    return lambda values: combine(part(values) for part in parts)

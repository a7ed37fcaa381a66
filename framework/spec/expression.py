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
    """An expression where Python's type checkers expect a value. The string "=..." means the same."""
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
        if depth > MOST_DEPTH:
            raise self.fault(f"it is nested deeper than the limit of {MOST_DEPTH}")

        def inner(child: ast.expr) -> Tree:
            return self.tree(child, depth + 1)

        match node:
            case ast.Constant(value=str() as text):
                return ("value", text)
            case ast.Constant(value=int() | float() as number):
                return ("value", _finite(number))
            case ast.Name(id=mask):
                name = self.masked[int(mask[1:])]
                if name in (constants := {**_CONSTANTS, **self.long_numbers}):
                    return ("value", constants[name])
                self.used.append(name)
                return ("name", name)
            case ast.BinOp(op=ast.BitXor()):
                raise self.fault("write a power as **, not ^")
            case ast.BinOp(op=op) if type(op) in _SYMBOLS:
                steps = []  # a long sum is one chain, not a deep tree
                while isinstance(node, ast.BinOp) and type(node.op) in _SYMBOLS:
                    steps.append((_SYMBOLS[type(node.op)], inner(node.right)))
                    node = node.left
                return ("chain", inner(node), *reversed(steps))
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _SYMBOLS for op in ops):
                return (
                    "compare",
                    inner(left),
                    *((_SYMBOLS[type(o)], inner(c)) for o, c in zip(ops, others, strict=True)),
                )
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return inner(operand)
            case ast.UnaryOp(op=ast.USub() | ast.Not() as sign, operand=operand):
                return ("neg" if isinstance(sign, ast.USub) else "not", inner(operand))
            case ast.BoolOp(op=word, values=parts):
                return ("and" if isinstance(word, ast.And) else "or", *map(inner, parts))
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                return ("if", inner(test), inner(then), inner(otherwise))
            case ast.Call(func=ast.Name(id=mask), args=arguments, keywords=[]):
                name = self.masked[int(mask[1:])]
                if name not in FUNCTIONS:
                    raise self.fault(unknown("function", name, FUNCTIONS))
                several = name in ("min", "max")
                if not (len(arguments) >= 2 if several else len(arguments) == 1):
                    raise self.fault(f"{name} takes {'two or more arguments' if several else 'one argument'}")
                return ("call", name, *map(inner, arguments))
            case ast.Tuple():
                raise self.fault("it has a stray comma; write a decimal point, not a decimal comma")
        raise self.fault(f"only arithmetic, comparisons, 'a if c else b' and {', '.join(FUNCTIONS)} are allowed")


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
        case ("chain", first, *rest):
            start, steps = _numeric(first), [(ARITHMETIC[op], _numeric(part)) for op, part in rest]

            def chain(values: Mapping[str, Any]) -> Any:
                result = start(values)
                for apply, part in steps:
                    result = _finite(apply(result, part(values)))
                return result

            return chain
        case ("compare", first, *rest):
            operand = compile_tree if all(op in ("==", "!=") for op, _ in rest) else _numeric
            sides = [operand(first), *(operand(part) for _, part in rest)]
            tests = [COMPARISONS[op] for op, _ in rest]
            return lambda values: all(test(sides[i](values), sides[i + 1](values)) for i, test in enumerate(tests))
        case ("call", name, *arguments):
            function, parts = FUNCTIONS[name], [_numeric(part) for part in arguments]
            return lambda values: _finite(function(*[part(values) for part in parts]))
        case ("neg", part):
            positive = _numeric(part)
            return lambda values: -positive(values)
    word, parts = tree[0], [compile_tree(part) for part in tree[1:]]
    if word == "if":
        return lambda values: parts[1](values) if parts[0](values) else parts[2](values)
    if word == "not":
        return lambda values: not parts[0](values)
    combine = all if word == "and" else any
    return lambda values: combine(part(values) for part in parts)

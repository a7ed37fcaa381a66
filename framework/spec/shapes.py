"""What a key may hold. A shape checks and converts a value, writes it back as plain data, and describes itself."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from wearwise.spec.errors import Fault, InputError, KeyPath, listed, quoted, unknown
from wearwise.spec.expression import Expression
from wearwise.spec.values import INVALID, FrozenDict, Limits, as_text, is_number

Schema = dict[str, Any]


@attrs.frozen
class Reading:
    """The faults found so far, and whether text that starts with = is an expression here.

    folder: where the names of files count from.
    """

    faults: list[Fault] = attrs.Factory(list)
    expressions: bool = True
    folder: str = ""

    def fault(self, message: str, path: KeyPath) -> Any:
        """Note a fault, and give the value that stands in for the faulty one."""
        self.faults.append(Fault(message, path))
        return INVALID

    def failed(self, error: InputError, path: KeyPath) -> Any:
        """As `fault`, for all the faults of an error."""
        self.faults.extend(fault.under(*path) for fault in error.faults)
        return INVALID


def is_list(value: object) -> bool:
    """Whether the value can stand for a list: a list, a tuple, a range or an array."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


class Shape:
    """What a key may hold. A subclass gives `fits`, `describe` and `schema`, and may refine the rest."""

    def read(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        """The checked value or its expression. A fault is noted in `reading`, and gives `INVALID`."""
        if value is INVALID or isinstance(value, Expression):
            return value
        if reading.expressions and isinstance(value, str) and value.startswith("="):
            try:
                return Expression(value)
            except InputError as error:
                return reading.failed(error, path)
        if self.fits(value):
            return self.convert(value, path, reading)
        return self.refuse(value, path, reading)

    def refuse(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        """Note that the value is not what is expected."""
        got = "a mapping" if isinstance(value, Mapping) else quoted(value)
        return reading.fault(f"expected {self.describe()}, got {got}{self.hint(value)}", path)

    def write(self, value: Any) -> Any:
        """The inverse of `read`: the value as a study file has it."""
        if isinstance(value, Expression):
            return "=" + value.text
        return None if value is None else self.plain(value)

    def fits(self, value: Any) -> bool:
        """Whether the value is of the right sort, right or wrong in its details."""
        raise NotImplementedError

    def describe(self) -> str:
        """What is expected, in words that follow "expected" in a message."""
        raise NotImplementedError

    def schema(self, inner: Any) -> Schema:
        """The JSON Schema; `inner` gives that of a part."""
        raise NotImplementedError

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        """A value that `fits`, checked in its details and in the form that a spec holds."""
        return value

    def plain(self, value: Any) -> Any:
        """The inverse of `convert`."""
        return value

    def hint(self, value: Any) -> str:
        """What to add to the refusal of this value, where the slip can be guessed."""
        return ""


@attrs.frozen
class Number(Shape):
    """A finite number within limits, whole or not."""

    whole: bool = False
    limits: Limits = attrs.Factory(Limits)

    def fits(self, value: Any) -> bool:
        return is_number(value)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if not abs(value) < 1e308 or not self.limits.hold(value) or (self.whole and value != int(value)):
            return self.refuse(value, path, reading)
        return int(value) if self.whole else float(value)

    def describe(self) -> str:
        return f"a {'whole ' if self.whole else ''}number {self.limits}".strip().replace("number at", "number of at")

    def hint(self, value: Any) -> str:
        if not isinstance(value, str):
            return ""
        if re.fullmatch(r"[-+]?[\d. ]*\d,[\d,. ]+([eE][-+]?\d+)?", value):
            return "; write a decimal point, not a decimal comma, and no thousands separator"
        if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", value):
            return "; write the number without quotes"
        return "; an expression starts with =" if re.match(r"[^\W\d]|[\d. ]+[-+*/]", value) else ""

    def schema(self, inner: Any) -> Schema:
        words = ("exclusiveMinimum", "minimum", "exclusiveMaximum", "maximum")
        limits = {word: x for word, x in zip(words, attrs.astuple(self.limits), strict=True) if x is not None}
        return {"type": "integer" if self.whole else "number", **limits}


class Text(Shape):
    """Text. A number is taken as its text."""

    def fits(self, value: Any) -> bool:
        return isinstance(value, str) or is_number(value)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        return as_text(value)

    def describe(self) -> str:
        return "text"

    def schema(self, inner: Any) -> Schema:
        return {"type": ["string", "number"]}


class Flag(Shape):
    """True or false."""

    def fits(self, value: Any) -> bool:
        return isinstance(value, bool)

    def describe(self) -> str:
        return "true or false"

    def schema(self, inner: Any) -> Schema:
        return {"type": "boolean"}


@attrs.frozen
class Word(Shape):
    """One of a few constants."""

    words: tuple[Any, ...]

    def fits(self, value: Any) -> bool:
        return any(type(value) is type(word) for word in self.words)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        return value if value in self.words else reading.fault(unknown("value", value, map(str, self.words)), path)

    def describe(self) -> str:
        return listed(self.words, "or")

    def schema(self, inner: Any) -> Schema:
        return {"enum": list(self.words)}


@attrs.frozen
class Items(Shape):
    """A list of any length, or of exactly `size` entries."""

    item: Shape
    limits: Limits = attrs.Factory(Limits)
    size: int | None = None

    def fits(self, value: Any) -> bool:
        return is_list(value)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if self.size is not None and len(value) != self.size:
            comma = "; write a decimal point, not a decimal comma" if len(value) > self.size else ""
            return reading.fault(f"expected {self.size} entries, got {len(value)}{comma}", path)
        if not self.limits.hold(len(value)):
            return reading.fault(f"expected a list whose length is {self.limits}, got {len(value)} entries", path)
        return tuple(self.item.read(item, (*path, index), reading) for index, item in enumerate(value))

    def plain(self, value: Any) -> Any:
        return [self.item.write(item) for item in value]

    def describe(self) -> str:
        return f"a list{f' of {self.size}' if self.size else ''}, each {self.item.describe()}"

    def schema(self, inner: Any) -> Schema:
        size = {"minItems": self.size, "maxItems": self.size} if self.size else {}
        return {"type": "array", "items": inner(self.item), **size}


@attrs.frozen
class Entries(Shape):
    """A mapping from names, or from numbers, to values of one shape."""

    value: Shape
    limits: Limits = attrs.Factory(Limits)
    numeric: bool = False

    def fits(self, value: Any) -> bool:
        return isinstance(value, Mapping)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if not self.limits.hold(len(value)):
            return reading.fault(f"expected a mapping whose length is {self.limits}, got {len(value)} entries", path)
        entries: dict[Any, Any] = {}
        for written, item in value.items():
            key: Any = as_text(written)
            place = (*path, key)
            if self.numeric and not math.isfinite(key := _number(key)):
                reading.fault("expected a number as the key", place)
            elif key in entries:
                reading.fault("this key is given twice", place)
            else:
                entries[key] = self.value.read(item, place, reading)
        return FrozenDict(entries)

    def plain(self, value: Any) -> Any:
        return {as_text(key): self.value.write(item) for key, item in value.items()}

    def describe(self) -> str:
        return f"a mapping from {'numbers' if self.numeric else 'names'} to {self.value.describe()}"

    def schema(self, inner: Any) -> Schema:
        return {"type": "object", "additionalProperties": inner(self.value)}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class Anything(Shape):
    """Plain data of any sort, frozen. A Python object passes as it is."""

    def fits(self, value: Any) -> bool:
        return True

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if isinstance(value, Mapping):
            return Entries(self).convert(value, path, reading)
        if isinstance(value, list | tuple):
            return Items(self).convert(value, path, reading)
        if is_number(value):
            return Number(whole=isinstance(value, numbers.Integral)).convert(value, path, reading)
        return value

    def plain(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return Entries(self).plain(value)
        if isinstance(value, list | tuple):
            return Items(self).plain(value)
        return value if isinstance(value, str | int | float) else python_object(value)

    def describe(self) -> str:
        return "any value"

    def schema(self, inner: Any) -> Schema:
        return {}


def python_object(value: Any) -> str:
    """How a value that no file can hold is written down."""
    return f"python:{getattr(value, '__qualname__', None) or repr(value)}"


@attrs.frozen
class Instance(Shape):
    """A Python object, which no file can hold."""

    of: type

    def fits(self, value: Any) -> bool:
        return isinstance(value, self.of)

    def plain(self, value: Any) -> Any:
        return python_object(value)

    def describe(self) -> str:
        return f"a {self.of.__name__.lower()} (in Python only)"

    def schema(self, inner: Any) -> Schema:
        return {"not": {}}


@attrs.frozen
class Either(Shape):
    """The first of several shapes that the value fits."""

    shapes: Sequence[Shape]
    optional: bool = False

    def _for(self, value: Any) -> Shape | None:
        """The shape for this value. Of several records, it is the one whose first key the value has."""
        fitting = [shape for shape in self.shapes if shape.fits(value)]
        if len(fitting) > 1 and isinstance(value, Mapping):
            return max(fitting, key=lambda shape: getattr(shape, "likeness", lambda _: 0.0)(value))
        return fitting[0] if fitting else None

    def fits(self, value: Any) -> bool:
        return self.optional if value is None else self._for(value) is not None

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        shape = None if value is None else self._for(value)
        return shape.convert(value, path, reading) if shape else None

    def plain(self, value: Any) -> Any:
        return (self._for(value) or Anything()).plain(value)

    def describe(self) -> str:
        return ", or ".join(shape.describe() for shape in self.shapes)

    def hint(self, value: Any) -> str:
        return "".join(shape.hint(value) for shape in self.shapes)

    def schema(self, inner: Any) -> Schema:
        return {"anyOf": [*map(inner, self.shapes), *([{"type": "null"}] if self.optional else [])]}

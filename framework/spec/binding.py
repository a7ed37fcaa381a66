"""Giving the expressions inside a spec their values."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import attrs

from wearwise.spec.base import Spec
from wearwise.spec.errors import InputError, KeyPath, refuse
from wearwise.spec.expression import Expression
from wearwise.spec.reading import assemble, keys, needs, parts
from wearwise.spec.shapes import Reading
from wearwise.spec.values import INVALID, FrozenDict, as_text

T = TypeVar("T")
_REMEMBERED = 32


def bind(value: T, values: Mapping[str, Any], path: KeyPath = ()) -> T:
    """A checked copy with every expression replaced by its value.

    A part whose inputs have not changed comes back as the same object, so whatever it has cached is kept.
    """
    reading = Reading(expressions=False)
    bound: T = substitute(value, values, path, reading)
    refuse(reading.faults)
    return bound


def substitute(value: Any, values: Mapping[str, Any], path: KeyPath, reading: Reading) -> Any:
    """As `bind`, but faults are noted in `reading`, and a faulty value becomes `INVALID`."""
    names = needs(value)
    if names is None or value is INVALID:
        return value
    if isinstance(value, Expression):
        try:
            return INVALID if any(values.get(name) is INVALID for name in names) else value(values)
        except InputError as error:
            return reading.failed(error, path)
    if isinstance(value, FrozenDict):
        return {key: substitute(item, values, (*path, as_text(key)), reading) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(substitute(item, values, (*path, index), reading) for index, item in enumerate(value))
    return _bind_spec(value, names, values, path, reading)


class _Binder:
    """Binds one spec, in whose memo it is kept, and remembers the latest copies that it made."""

    __slots__ = ("copies", "open_keys", "written")

    def __init__(self, spec: Spec) -> None:
        cls: Any = type(spec)
        self.written = {field.name: getattr(spec, field.name) for field in attrs.fields(cls)}
        self.open_keys = [key for key in keys(cls).values() if needs(self.written[key.field]) is not None]
        self.copies: dict[tuple[Any, ...], Spec] = {}

    def bound(self, cls: type[Spec], values: Mapping[str, Any], path: KeyPath, reading: Reading) -> Spec:
        """A new copy, in which only the keys that hold expressions are read again."""
        fields = dict(self.written)
        settled = True
        for key in self.open_keys:
            substituted = substitute(fields[key.field], values, (*path, key.name), reading)
            value = fields[key.field] = key.read(substituted, path, reading)
            settled = settled and needs(value) is None
        return assemble(cls, fields, path, reading, settled)

    def remember(self, inputs: tuple[Any, ...], copy: Spec) -> None:
        if len(self.copies) >= _REMEMBERED:
            self.copies.clear()
        self.copies[inputs] = copy


def _bind_spec(spec: Spec, names: frozenset[str], values: Mapping[str, Any], path: KeyPath, reading: Reading) -> Spec:
    """The bound copy of a spec whose expressions use these names."""
    memo = spec._memo
    if memo.binder is None:
        memo.binder = _Binder(spec)
    binder: _Binder = memo.binder
    # The type counts, since 1, 1.0 and True are equal.
    inputs = tuple([(name, value := values.get(name), type(value)) for name in names])
    if (known := binder.copies.get(inputs)) is not None:
        return known
    if not binder.open_keys:  # it is faulty, and has no expressions
        return spec
    faults_before = len(reading.faults)
    bound = binder.bound(type(spec), values, path, reading)
    if len(reading.faults) == faults_before and needs(bound) is None:
        binder.remember(inputs, bound)
    return bound


def expressions(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Expression]]:
    """Every expression inside the value, with its place."""
    if isinstance(value, Expression):
        yield path, value
    elif needs(value) is not None:
        for key, part in parts(value):
            yield from expressions(part, (*path, key))

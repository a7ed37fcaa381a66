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


def _bind_spec(spec: Spec, names: frozenset[str], values: Mapping[str, Any], path: KeyPath, reading: Reading) -> Spec:
    remembered = spec.__dict__.setdefault("_bound", {})
    inputs = tuple([(name, value := values.get(name), type(value)) for name in names])
    if (known := remembered.get(inputs)) is not None:
        return known  # type: ignore[no-any-return]
    if "_parts" not in spec.__dict__:
        written = {field.name: getattr(spec, field.name) for field in attrs.fields(type(spec))}  # type: ignore[arg-type]
        spec.__dict__["_parts"] = written, [name for name, part in parts(spec) if needs(part) is not None]
    written, open_keys = spec.__dict__["_parts"]
    if not open_keys:
        return spec
    fields, before, settled = dict(written), len(reading.faults), True
    for key in map(keys(type(spec)).__getitem__, open_keys):
        value = key.read(substitute(written[key.field], values, (*path, key.name), reading), path, reading)
        fields[key.field], settled = value, settled and needs(value) is None
    bound = assemble(type(spec), fields, path, reading, settled)
    if len(reading.faults) == before and needs(bound) is None:
        if len(remembered) >= _REMEMBERED:
            remembered.clear()
        remembered[inputs] = bound
    return bound


def expressions(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Expression]]:
    """Every expression inside the value, with its place."""
    if isinstance(value, Expression):
        yield path, value
    elif needs(value) is not None:
        for key, part in parts(value):
            yield from expressions(part, (*path, key))

"""From plain data to specs and back, guided by the annotations of their fields."""

import difflib
import inspect
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

import attrs

from wearwise.spec import registry, shapes
from wearwise.spec.errors import InputError, KeyPath, listed, nearest, refuse, unknown
from wearwise.spec.expression import Expression
from wearwise.spec.keyed import Keyed
from wearwise.spec.memo import NOT_KNOWN, Memo, Memoised
from wearwise.spec.shapes import Reading, Schema, Shape
from wearwise.spec.values import INVALID, FrozenDict, Limits, Plugin, Section, Verbatim, as_text

S = TypeVar("S", bound=Keyed)
AUTO = "auto"


@attrs.frozen
class Key:
    """One field of a spec, as a study file sees it."""

    field: str
    shape: Shape
    meaning: str
    verbatim: bool
    _default: Any

    @property
    def name(self) -> str:
        return self.field.removesuffix("_")

    @property
    def required(self) -> bool:
        return self._default is attrs.NOTHING

    @property
    def default(self) -> Any:
        return self._default.factory() if hasattr(self._default, "factory") else self._default

    def read(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        """The checked value of this key. `path` leads to the spec that has it."""
        if value is None:  # null stands for "not given"
            if self.required:
                return reading.fault(f"needs a value: {self.shape.describe()}", (*path, self.name))
            if (value := self.default) is None:
                return None
        return self.shape.read(value, (*path, self.name), Reading(reading.faults, False) if self.verbatim else reading)


def keys(cls: Any) -> Mapping[str, Key]:
    """The keys of a spec class by name. Fields that are left out of comparisons are bookkeeping, not keys."""
    return _keys(cls)


@cache
def _keys(cls: Any) -> Mapping[str, Key]:
    hints = typing.get_type_hints(cls, include_extras=True)
    found = []
    for field in attrs.fields(cls):
        if field.eq:
            notes = getattr(hints[field.name], "__metadata__", ())
            meaning = next((note for note in reversed(notes) if isinstance(note, str)), "")
            verbatim = cls.verbatim or Verbatim() in notes
            found.append(Key(field.name, shape_of(hints[field.name]), meaning, verbatim, field.default))
    return {key.name: key for key in found}


def shape_of(hint: Any, limits: Limits | None = None) -> Shape:
    """The shape that a type annotation stands for. `limits` are those of an enclosing `Annotated`."""
    origin = typing.get_origin(hint)
    arguments = typing.get_args(hint)
    if origin is Annotated:
        return _annotated_shape(arguments[0], arguments[1:], limits)
    if origin in (typing.Union, types.UnionType):
        given = [shape_of(argument, limits) for argument in arguments if argument is not types.NoneType]
        return shapes.Either(given, optional=len(given) < len(arguments))
    if origin is None:
        return _class_shape(hint, limits or Limits())
    return _generic_shape(origin, arguments, limits or Limits())


def _annotated_shape(hint: Any, notes: Sequence[Any], limits: Limits | None) -> Shape:
    """The shape of `Annotated[hint, *notes]`. The last limits win."""
    for note in notes:
        if isinstance(note, Shape):
            return note
        if isinstance(note, Plugin):
            return Named(note)
        if isinstance(note, Section):
            return Record(note)
        if isinstance(note, Limits):
            limits = note
    return shape_of(hint, limits)


def _class_shape(hint: Any, limits: Limits) -> Shape:
    """The shape of a class without arguments, such as `float`."""
    if hint in (float, int):
        return shapes.Number(hint is int, limits)
    if hint is str:
        return shapes.Text()
    if hint is bool:
        return shapes.Flag()
    if hint is Any:
        return shapes.Anything()
    return Record(hint) if issubclass(hint, Keyed) else shapes.Instance(hint)


def _generic_shape(origin: Any, arguments: tuple[Any, ...], limits: Limits) -> Shape:
    """The shape of `origin[*arguments]`, such as `Sequence[float]`."""
    if origin is Literal:
        return shapes.Word(arguments)
    if origin in (tuple, list, Sequence):
        has_size = origin is tuple and ... not in arguments
        return shapes.Items(shape_of(arguments[0]), limits, len(arguments) if has_size else None)
    if origin in (dict, Mapping):
        numeric = isinstance(shape_of(arguments[0]), shapes.Number)
        return shapes.Entries(shape_of(arguments[1]), limits, numeric)
    return shapes.Instance(origin)


@attrs.frozen
class Record(Shape):
    """A mapping with the keys of one spec class."""

    _of: type[Keyed] | Section

    @property
    def cls(self) -> Any:
        """The spec class, which a section loads from the registry."""
        return registry.load("sections", self._of.name) if isinstance(self._of, Section) else self._of

    def fits(self, value: Any) -> bool:
        return isinstance(value, Mapping | self.cls)

    def likeness(self, value: Mapping[Any, Any]) -> float:
        """How well the mapping has this record's first key, which tells it from the other records of a union."""
        first = next(iter(keys(self.cls)))
        return max((difflib.SequenceMatcher(None, first, str(key)[:99]).ratio() for key in value), default=0.0)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if isinstance(value, Keyed):
            return value
        return assemble(self.cls, self.read_fields(value, path, reading), path, reading)

    def read_fields(self, mapping: Mapping[Any, Any], path: KeyPath, reading: Reading) -> dict[str, Any]:
        """The value of each field, for `assemble`. A key that is misspelt is not also reported as missing."""
        known = keys(self.cls)
        given = {as_text(name): item for name, item in mapping.items()}
        misspelt = set()
        for name in given:
            if name in self.cls.misplaced_keys and name not in known:
                reading.fault(f"unknown key {name!r} here: {self.cls.misplaced_keys[name]}", (*path, name))
            elif name not in known:
                reading.fault(unknown("key", name, known), (*path, name))
                misspelt.add(nearest(name, (other for other in known if other not in given)))
        fields = {}
        for name, key in known.items():
            if name in misspelt:
                fields[key.field] = INVALID
            elif key.required and name not in given:
                fields[key.field] = reading.fault(f"the key {name!r} is missing: {key.shape.describe()}", path)
            else:
                fields[key.field] = key.read(given.get(name), path, reading)
        if self.cls.notes_nulls:
            fields["nulls"] = tuple(_nulls(given))
        return fields

    def plain(self, value: Any) -> Any:
        return to_data(value)

    def describe(self) -> str:
        return "{" + ", ".join(keys(self.cls)) + "}"

    def schema(self, inner: Any) -> Schema:
        known = keys(self.cls)
        return {
            "type": "object",
            "description": summary(self.cls),
            "properties": {name: inner(key) for name, key in known.items()},
            "required": [name for name, key in known.items() if key.required],
            "additionalProperties": False,
        }


def _nulls(data: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """The path of every null inside plain data."""
    if data is None:
        yield path
    elif isinstance(data, Mapping | list | tuple):
        for key, item in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _nulls(item, (*path, key))


class Undecided(FrozenDict[str, Any]):
    """A plugin whose very name is an expression. It is read once a design gives that a value."""


@attrs.frozen
class Named(Shape):
    """A plugin: its name under one key, and its own keys beside that."""

    plugin: Plugin

    def fits(self, value: Any) -> bool:
        if isinstance(value, Keyed):
            return value.plugin_group == self.plugin.group
        return isinstance(value, Mapping) or (self.plugin.bare and isinstance(value, str))

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if isinstance(value, Keyed | Undecided):
            return value
        tag = self.plugin.tag
        given = {tag: value} if isinstance(value, str) else dict(value)
        if self.plugin.bare and given.get(tag) == AUTO:
            if len(given) > 1:
                return reading.fault(f"{AUTO} takes no options; name the one they are for", path)
            return None
        if given.get(tag) is None:
            return self._refuse_nameless(given, path, reading)
        name = shapes.Text().read(given[tag], (*path, tag), reading)
        if isinstance(name, Expression):
            return Undecided(shapes.Anything().read(given, path, reading))
        if name is INVALID:
            return INVALID
        try:
            cls = registry.load(self.plugin.group, name)
        except InputError as error:
            return reading.failed(error, path if isinstance(value, str) else (*path, tag))
        del given[tag]
        return Record(cls).convert(given, path, reading)

    def _refuse_nameless(self, given: Mapping[Any, Any], path: KeyPath, reading: Reading) -> Any:
        """Note that the key which names the plugin is misspelt or missing."""
        tag = self.plugin.tag
        typed = nearest(tag, map(str, given))
        if typed not in (None, tag):
            return reading.fault(unknown("key", typed, [tag]), (*path, str(typed)))
        return reading.fault(f"the key {tag!r} is missing: {listed(registry.names(self.plugin.group), 'or')}", path)

    def plain(self, value: Any) -> Any:
        if isinstance(value, Undecided):
            return shapes.Anything().plain(value)
        return {self.plugin.tag: registry.name_of(self.plugin.group, type(value)), **to_data(value)}

    def describe(self) -> str:
        return f"a {registry.GROUPS[self.plugin.group]}: {{{self.plugin.tag}, ...}}"

    def schema(self, inner: Any) -> Schema:
        tag = self.plugin.tag
        choices = []
        for name, cls in registry.working(self.plugin.group):
            record = Record(cls).schema(inner)
            record["properties"] = {tag: inner(shapes.Word((name,))), **record["properties"]}
            record["required"] = [tag, *record["required"]]
            choices.append(record)
        if self.plugin.bare:
            choices.append({"enum": [AUTO, *registry.names(self.plugin.group)]})
        return {"anyOf": choices}


def summary(cls: type) -> str:
    """The first paragraph of a class's docstring, on one line."""
    return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def parts(value: Any) -> Iterator[tuple[str | int, Any]]:
    """The values directly inside a spec, a mapping or a list, each with its key."""
    if isinstance(value, Keyed):
        yield from ((name, getattr(value, key.field)) for name, key in keys(type(value)).items())
    elif isinstance(value, FrozenDict):
        yield from ((as_text(name), item) for name, item in value.items())
    elif isinstance(value, tuple):
        yield from enumerate(value)


def needs(value: Any) -> frozenset[str] | None:
    """The names that the value's expressions use; None if it has neither expressions nor faults."""
    if value is None or type(value) in (float, int, str, bool):
        return None
    if isinstance(value, Memoised):
        memo = value._memo
        if memo.needs is NOT_KNOWN:
            memo.needs = _needs_of_parts(value)
        return memo.needs
    if isinstance(value, Expression):
        return value.names
    if value is INVALID:
        return frozenset()
    return _needs_of_parts(value)


def _needs_of_parts(value: Any) -> frozenset[str] | None:
    found = [names for _, part in parts(value) if (names := needs(part)) is not None]
    return frozenset().union(*found) if found else None


def assemble(cls: type[S], fields: Mapping[str, Any], path: KeyPath, reading: Reading, settled: bool = False) -> S:
    """A spec from values that have been read. It is made even if they have faults, so that the search goes on.

    `settled` says that the values are known to need nothing.
    """
    # This is the spec's constructor, so it sets the fields as the __init__ of a frozen attrs class does.
    spec = object.__new__(cls)
    object.__setattr__(spec, "_memo", Memo(None) if settled else Memo())
    for field in attrs.fields(typing.cast(Any, cls)):
        object.__setattr__(spec, field.name, fields.get(field.name, field.default))
    _check(spec, path, reading)
    return spec


def _check(spec: Any, path: KeyPath, reading: Reading) -> None:
    """Note the faults between the fields, unless a field is itself faulty or still an expression."""
    if needs(spec) is not None:
        return
    before = len(reading.faults)
    try:
        attrs.validate(spec)
        reading.faults.extend(fault.under(*path) for fault in spec.faults())
    except InputError as error:
        reading.failed(error, path)
    except ValueError as error:
        reading.fault(str(error), path)
    if len(reading.faults) > before:
        spec._memo.needs = frozenset()  # faulty: whatever holds it skips its own checks


def initialise(spec: Keyed) -> None:
    """Check and convert the fields of a spec that is being made in Python: the last step of its __init__."""
    reading = Reading()
    for key in keys(type(spec)).values():
        object.__setattr__(spec, key.field, key.read(getattr(spec, key.field), (), reading))
    _check(spec, (), reading)
    refuse(reading.faults)


def from_data(cls: type[S], data: Any) -> S:
    """The spec that plain data describes. All faults are raised at once."""
    reading = Reading()
    spec: S = Record(cls).read(data, (), reading)
    refuse(reading.faults)
    return spec


def to_data(spec: Keyed) -> dict[str, Any]:
    """Plain data as in a study file, without the keys that are at their defaults."""
    values = ((key, getattr(spec, key.field)) for key in keys(type(spec)).values())
    return {key.name: key.shape.write(value) for key, value in values if key.required or value != key.default}

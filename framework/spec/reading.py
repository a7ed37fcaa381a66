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
from wearwise.spec.base import Spec
from wearwise.spec.errors import InputError, KeyPath, listed, nearest, refuse, unknown
from wearwise.spec.expression import Expression
from wearwise.spec.shapes import Reading, Schema, Shape
from wearwise.spec.values import INVALID, FrozenDict, Limits, Plugin, Section, Verbatim, as_text

S = TypeVar("S", bound=Spec)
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
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        for note in parts[1:]:
            if isinstance(note, Plugin):
                return Named(note)
            if isinstance(note, Section):
                return Record(note)
            limits = note if isinstance(note, Limits) else limits
        return shape_of(parts[0], limits)
    if origin in (typing.Union, types.UnionType):
        given = [shape_of(part, limits) for part in parts if part is not types.NoneType]
        return shapes.Either(given, optional=len(given) < len(parts))
    limits = limits or Limits()
    if hint in (float, int):
        return shapes.Number(hint is int, limits)
    if hint in (str, bool, Any):
        return shapes.Text() if hint is str else shapes.Flag() if hint is bool else shapes.Anything()
    if origin is Literal:
        return shapes.Word(parts)
    if origin in (tuple, list, Sequence):
        return shapes.Items(shape_of(parts[0]), limits, len(parts) if origin is tuple and ... not in parts else None)
    if origin in (dict, Mapping):
        return shapes.Entries(shape_of(parts[1]), limits, numeric=isinstance(shape_of(parts[0]), shapes.Number))
    if origin is None and issubclass(hint, Spec):
        return Record(hint)
    return shapes.Instance(origin or hint)


def check_plugin_class(group: str, plugin: Any) -> None:
    """Raise TypeError unless the class can serve in the entry-point group."""
    if not (isinstance(plugin, type) and issubclass(plugin, Spec) and attrs.has(plugin)):
        raise TypeError("it must be an attrs class derived from the base class of its group")
    if getattr(plugin, "plugin_group", None) != group:
        raise TypeError(f"it is not derived from the base class of wearwise.{group}")
    if inspect.isabstract(plugin):
        raise TypeError(f"it does not implement {listed(sorted(vars(plugin)['__abstractmethods__']))}")
    if converted := [field.name for field in attrs.fields(plugin) if field.converter]:
        raise TypeError(f"the annotation converts a field, so {listed(converted)} can have no converter")
    keys(plugin)


@attrs.frozen
class Record(Shape):
    """A mapping with the keys of one spec class."""

    _of: type[Spec] | Section

    @property
    def cls(self) -> Any:
        return registry.load("sections", self._of.name) if isinstance(self._of, Section) else self._of

    def fits(self, value: Any) -> bool:
        return isinstance(value, Mapping | self.cls)

    def likeness(self, value: Mapping[Any, Any]) -> float:
        """How well the mapping has this record's first key, which tells it from the other records of a union."""
        first = next(iter(keys(self.cls)))
        return max((difflib.SequenceMatcher(None, first, str(key)[:99]).ratio() for key in value), default=0.0)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if isinstance(value, Spec):
            return value
        known, given = keys(self.cls), {as_text(name): item for name, item in value.items()}
        misspelt = set()
        for name in (name for name in given if name not in known):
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
        return assemble(self.cls, fields, path, reading)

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
        if isinstance(value, Spec):
            return value.plugin_group == self.plugin.group
        return isinstance(value, Mapping) or (self.plugin.bare and isinstance(value, str))

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if isinstance(value, Spec | Undecided):
            return value
        tag, group = self.plugin.tag, self.plugin.group
        given = {tag: value} if isinstance(value, str) else dict(value)
        if self.plugin.bare and given.get(tag) == AUTO:
            return (
                None if len(given) == 1 else reading.fault(f"{AUTO} takes no options; name the one they are for", path)
            )
        if given.get(tag) is None:
            typed = nearest(tag, map(str, given))
            if typed not in (None, tag):
                return reading.fault(unknown("key", typed, [tag]), (*path, str(typed)))
            return reading.fault(f"the key {tag!r} is missing: {listed(registry.names(group), 'or')}", path)
        name = shapes.Text().read(given[tag], (*path, tag), reading)
        if isinstance(name, Expression):
            return Undecided(shapes.Anything().read(given, path, reading))
        if name is INVALID:
            return INVALID
        try:
            cls = registry.load(group, name)
        except InputError as error:
            return reading.failed(error, path if isinstance(value, str) else (*path, tag))
        del given[tag]
        return Record(cls).convert(given, path, reading)

    def plain(self, value: Any) -> Any:
        if isinstance(value, Undecided):
            return shapes.Anything().plain(value)
        return {self.plugin.tag: registry.name_of(self.plugin.group, type(value)), **to_data(value)}

    def describe(self) -> str:
        return f"a {registry.GROUPS[self.plugin.group]}: {{{self.plugin.tag}, ...}}"

    def schema(self, inner: Any) -> Schema:
        tag, choices = self.plugin.tag, []
        for name, cls in registry.working(self.plugin.group):
            record = Record(cls).schema(inner)
            record["properties"] = {tag: inner(shapes.Word((name,))), **record["properties"]}
            record["required"] = [tag, *record["required"]]
            choices.append(record)
        return {
            "anyOf": [*choices, *([{"enum": [AUTO, *registry.names(self.plugin.group)]}] if self.plugin.bare else [])]
        }


def summary(cls: type) -> str:
    """The first paragraph of a class's docstring, on one line."""
    return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def parts(value: Any) -> Iterator[tuple[str | int, Any]]:
    """The values directly inside a spec, a mapping or a list, each with its key."""
    if isinstance(value, Spec):
        yield from ((name, getattr(value, key.field)) for name, key in keys(type(value)).items())
    elif isinstance(value, FrozenDict):
        yield from ((as_text(name), item) for name, item in value.items())
    elif isinstance(value, tuple):
        yield from enumerate(value)


def needs(value: Any) -> frozenset[str] | None:
    """The names that the value's expressions use; None if it has neither expressions nor faults."""
    if value is None or type(value) in (float, int, str, bool):
        return None
    if isinstance(value, Expression):
        return value.names
    if value is INVALID:
        return frozenset()
    notes = getattr(value, "__dict__", {}) if isinstance(value, Spec | FrozenDict) else {}
    if "_needs" not in notes:
        found = [names for _, part in parts(value) if (names := needs(part)) is not None]
        notes["_needs"] = frozenset().union(*found) if found else None
    return typing.cast(frozenset[str] | None, notes["_needs"])


def assemble(cls: type[S], fields: Mapping[str, Any], path: KeyPath, reading: Reading, settled: bool = False) -> S:
    """A spec from values that have been read. It is made even if they have faults, so that the search goes on.

    `settled` says that the values are known to need nothing.
    """
    spec = object.__new__(cls)
    if settled:
        spec.__dict__["_needs"] = None
    for field in attrs.fields(typing.cast(Any, cls)):
        object.__setattr__(spec, field.name, fields.get(field.name, field.default))
    _check(spec, path, reading)
    return spec


def _check(spec: Any, path: KeyPath, reading: Reading) -> None:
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
        spec.__dict__["_needs"] = frozenset()  # faulty: whatever holds it skips its own checks


def initialise(spec: Spec) -> None:
    """Check and convert the fields of a spec that was made in Python."""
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


def to_data(spec: Spec) -> dict[str, Any]:
    """Plain data as in a study file, without the keys that are at their defaults."""
    values = ((key, getattr(spec, key.field)) for key in keys(type(spec)).values())
    return {key.name: key.shape.write(value) for key, value in values if key.required or value != key.default}

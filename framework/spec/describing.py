"""What specs say about themselves: their JSON Schema, and the rows of their reference pages."""

import json
from collections.abc import Iterator
from typing import Any

import attrs

from wearwise.spec.base import Spec
from wearwise.spec.reading import Key, Named, Record, keys
from wearwise.spec.shapes import Either, Entries, Items, Schema, Shape


def json_schema(cls: type[Spec]) -> Schema:
    """The schema of a file that holds one spec, with every installed plugin that loads."""
    shared: dict[str, Any] = {"expression": {"type": "string", "pattern": "^=", "description": "An expression."}}

    def schema(part: Key | Shape, expressions: bool) -> Schema:
        if isinstance(part, Key):
            found = schema(part.shape, expressions and not part.verbatim)
            return {"description": part.meaning, "anyOf": [found, *([] if part.required else [{"type": "null"}])]}
        if isinstance(part, Named):
            if (group := part.plugin.group) not in shared:
                shared[group] = {}
                shared[group] = part.schema(lambda inner: schema(inner, expressions))
            found = {"$ref": f"#/$defs/{group}"}
        else:
            found = part.schema(lambda inner: schema(inner, expressions))
        return {"anyOf": [found, {"$ref": "#/$defs/expression"}]} if expressions else found

    whole = Record(cls).schema(lambda inner: schema(inner, True))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Wearwise study",
        **whole,
        "$defs": shared,
    }


@attrs.frozen
class KeyRow:
    """One key in a reference page, as text: its name, what it takes, its default and its meaning."""

    key: str
    takes: str
    default: str
    meaning: str


def key_rows(cls: Any, prefix: str = "", listed: set[type] | None = None) -> Iterator[KeyRow]:
    """A row for each key, the class's own before the inherited, with the keys of nested records after their parent."""
    listed = set() if listed is None else listed
    inherited = {
        field.name
        for field in attrs.fields(cls)
        if field.name in ("count", "attributes", "age", "capacity") and field.inherited
    }
    for name, key in sorted(keys(cls).items(), key=lambda item: item[0] in inherited):
        yield KeyRow(prefix + name, key.shape.describe(), _default_text(key), key.meaning)
        for step, inner in _records(key.shape, ""):
            if inner not in listed:
                listed.add(inner)
                yield from key_rows(inner, f"{prefix}{name}{step}.", listed)


def _default_text(key: Key) -> str:
    if key.required:
        return "required"
    default = key.shape.write(key.default)
    if default in (None, [], {}):
        return ""
    return json.dumps(default).strip('"').removesuffix(".0")


def _records(shape: Shape, step: str) -> Iterator[tuple[str, type]]:
    """The spec classes directly inside a shape, each with how its keys' names go on from there."""
    if isinstance(shape, Record):
        yield step, shape.cls
    elif isinstance(shape, Items):
        yield from _records(shape.item, step + "[]")
    elif isinstance(shape, Entries):
        yield from _records(shape.value, step + ".NAME")
    elif isinstance(shape, Either):
        for each in shape.shapes:
            yield from _records(each, step)

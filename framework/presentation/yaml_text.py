"""Plain data as YAML, laid out as a person would write a study."""

import io
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import LiteralScalarString

_LONGEST_INLINE = 130


class _Null:
    """None, which would be written as nothing at all."""


def yaml_text(document: Mapping[str, Any]) -> str:
    """The document as YAML, without a final newline."""
    writer, text = YAML(), io.StringIO()
    writer.representer.add_representer(_Null, lambda own, _: own.represent_scalar("tag:yaml.org,2002:null", "null"))
    writer.width = 4096
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(_styled(document, 0), text)
    return text.getvalue().rstrip()


def _styled(value: Any, depth: int) -> Any:
    """Below the sections, a short mapping or list with nothing but lists within it stands on one line."""
    styled: CommentedMap | CommentedSeq
    if isinstance(value, Mapping):
        styled = CommentedMap({name: _styled(item, depth + 1) for name, item in value.items()})
        items = list(value.values())
    elif isinstance(value, list | tuple):
        styled = CommentedSeq(_styled(item, depth + 1) for item in value)
        items = list(value)
    else:
        return _scalar(value)
    if depth > 1 and len(str(value)) < _LONGEST_INLINE and not any(isinstance(item, Mapping) for item in items):
        styled.fa.set_flow_style()
    return styled


def _scalar(value: Any) -> Any:
    """A value in a type that the writer knows. Text of several lines is written as a block."""
    if value is None:
        return _Null()
    if isinstance(value, str) and "\n" in value and value.replace("\n", "").isprintable():
        return LiteralScalarString(value)
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    return value if isinstance(value, int) else str(value)

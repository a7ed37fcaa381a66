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
    writer, text = YAML(), io.StringIO()
    writer.representer.add_representer(_Null, lambda own, _: own.represent_scalar("tag:yaml.org,2002:null", "null"))
    writer.width = 4096
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(_styled(document, 0), text)
    return text.getvalue().rstrip()


def _styled(value: Any, depth: int) -> Any:
    """Below the sections, a short mapping or list with nothing but lists within it stands on one line."""
    styled: Any
    if isinstance(value, Mapping):
        styled, inner = (
            CommentedMap({name: _styled(item, depth + 1) for name, item in value.items()}),
            list(value.values()),
        )
    elif isinstance(value, list | tuple):
        styled, inner = CommentedSeq(_styled(item, depth + 1) for item in value), list(value)
    elif isinstance(value, str):
        return LiteralScalarString(value) if "\n" in value and value.replace("\n", "").isprintable() else str(value)
    elif isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    else:
        return _Null() if value is None else value if isinstance(value, int) else str(value)
    if depth > 1 and len(str(value)) < _LONGEST_INLINE and not any(isinstance(item, Mapping) for item in inner):
        styled.fa.set_flow_style()
    return styled

"""What the elements of an Open-PSA fault tree may carry, after the schema of the Model Exchange Format 2.0."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from wearwise.problems.reliability.open_psa.elements import REMARKS, Element
from wearwise.problems.reliability.open_psa.operations import OPERATIONS
from wearwise.spec.errors import Fault, nearest, quoted, unknown

EVENTS = ("gate", "basic-event", "house-event")
CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "imply", "atleast", "cardinality")
_FORMULAS = (*CONNECTIVES, "event", *EVENTS, "constant")
_NUMBERS = ("float", "int", "bool")
_EXPRESSIONS = (*_NUMBERS, "parameter", "system-mission-time", "switch", *OPERATIONS)
_DATA = ("define-basic-event", "define-house-event", "define-parameter", "include")
_IN_A_TREE = ("define-gate", "define-component", "define-CCF-group", "model-data", *_DATA)


class _Allowed(NamedTuple):
    """What one element may carry."""

    attributes: tuple[str, ...] = ()
    children: tuple[str, ...] = ()


_DEFINITIONS = {
    "opsa-mef": _Allowed(("name",), ("define-fault-tree", *_IN_A_TREE)),
    "model-data": _Allowed((), _IN_A_TREE),
    "define-fault-tree": _Allowed(("name", "role"), _IN_A_TREE),
    "define-component": _Allowed(("name", "role"), _IN_A_TREE),
    "define-gate": _Allowed(("name", "role"), _FORMULAS),
    "define-basic-event": _Allowed(("name", "role"), _EXPRESSIONS),
    "define-house-event": _Allowed(("name", "role"), ("constant",)),
    "define-parameter": _Allowed(("name", "role", "unit"), _EXPRESSIONS),
    "define-CCF-group": _Allowed(("name", "role", "model"), ("members", "distribution", "factors", "factor")),
    "members": _Allowed((), ("basic-event",)),
    "distribution": _Allowed((), _EXPRESSIONS),
    "factors": _Allowed((), ("factor",)),
    "factor": _Allowed(("level",), _EXPRESSIONS),
    "include": _Allowed(("file", "href", "xpointer")),
    "label": _Allowed(),
    "attributes": _Allowed((), ("attribute",)),
    "attribute": _Allowed(("name", "value", "type")),
}
_IN_A_GATE = {
    **_DEFINITIONS,
    **dict.fromkeys(CONNECTIVES, _Allowed((), _FORMULAS)),
    **dict.fromkeys(EVENTS, _Allowed(("name",))),
    "atleast": _Allowed(("min",), _FORMULAS),
    "cardinality": _Allowed(("min", "max"), _FORMULAS),
    "event": _Allowed(("name", "type")),
    "constant": _Allowed(("value",)),
}
_ELSEWHERE = {
    **_IN_A_GATE,
    **dict.fromkeys((*OPERATIONS, "case", "bin"), _Allowed((), _EXPRESSIONS)),
    **dict.fromkeys(_NUMBERS, _Allowed(("value",))),
    "parameter": _Allowed(("name", "unit")),
    "system-mission-time": _Allowed(("unit",)),
    "switch": _Allowed((), ("case", *_EXPRESSIONS)),
    "histogram": _Allowed((), ("bin", *_EXPRESSIONS)),
}
"""`and`, `or` and `not` take formulas in a gate, and expressions elsewhere."""
_VALUES = {
    "role": ("public", "private"),
    "unit": ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands"),
    "model": ("beta-factor", "MGL", "alpha-factor", "phi-factor"),
    "xpointer": ("xpointer(/opsa-mef/*)",),
}
_OF_EVENT_TREES = (
    "define-event-tree",
    "define-initiating-event",
    "define-initiating-event-group",
    "define-consequence",
    "define-consequence-group",
    "define-rule",
    "test-initiating-event",
    "test-functional-event",
)
_NOT_READ = {
    **dict.fromkeys(_OF_EVENT_TREES, "event trees are not read, only fault trees"),
    **dict.fromkeys(("define-extern-library", "define-extern-function", "extern-function"), "no outside code is run"),
    "define-substitution": "substitutions change cut sets, and so leave no exact probability",
    "define-alignment": "the phases of an alignment are not read; evaluate each phase as a model of its own",
}
_SCHEMA_LOCATIONS = ("schemaLocation", "noNamespaceSchemaLocation")


def tag_of(element: Element) -> str:
    """The element's tag. XInclude's `include` may have any prefix."""
    return "include" if element.tag.endswith(":include") else element.tag


def departures(element: Element, schema: Mapping[str, _Allowed] = _ELSEWHERE) -> Iterator[Fault]:
    """Each attribute, unit, text or child within `element` that is not read."""
    allowed = schema[tag_of(element)]
    for reason in _attribute_faults(element, allowed.attributes):
        yield from element.error(reason).faults
    if element.text and element.tag != "label":
        yield from element.error(f"<{element.tag}> holds stray text: {quoted(element.text[0])}").faults
    for child in element.children:
        if tag_of(child) in allowed.children or (child.tag in REMARKS and allowed.children):
            yield from departures(child, _IN_A_GATE if element.tag == "define-gate" else schema)
        else:
            yield from child.error(_misplaced(child, element, allowed)).faults


def _misplaced(child: Element, parent: Element, allowed: _Allowed) -> str:
    if child.tag in _NOT_READ:
        return f"<{child.tag}> is not supported: {_NOT_READ[child.tag]}"
    guess = nearest(child.tag, allowed.children)
    return f"<{parent.tag}> cannot hold <{child.tag}>" + (f"; did you mean <{guess}>?" if guess else "")


def _attribute_faults(element: Element, allowed: tuple[str, ...]) -> Iterator[str]:
    for key, value in element.attributes.items():
        prefix, _, name = key.partition(":")
        if prefix == "xmlns" or name in _SCHEMA_LOCATIONS or key == "xml:lang":  # these belong to XML itself
            continue
        if not allowed:
            yield f"<{element.tag}> takes no attributes, and has {quoted(key)}"
        elif key not in allowed:
            yield f"<{element.tag}> has an {unknown('attribute', key, allowed)}"
        elif value not in _VALUES.get(key, (value,)):
            yield unknown(key, value, _VALUES[key])

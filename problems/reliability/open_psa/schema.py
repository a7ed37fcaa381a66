"""What the elements of an Open-PSA fault tree may carry, after the schema of the Model Exchange Format 2.0."""

from collections.abc import Iterator

from wearwise.problems.reliability.open_psa.elements import Element
from wearwise.spec.errors import quoted, unknown

NOTES = ("label", "attributes")
"""The elements that the format keeps for remarks, which bear on no probability."""

_ATTRIBUTES = {
    "opsa-mef": ("name",),
    "model-data": (),
    "define-fault-tree": ("name", "role"),
    "define-component": ("name", "role"),
    "define-gate": ("name", "role"),
    "define-basic-event": ("name", "role"),
    "define-house-event": ("name", "role"),
    "define-parameter": ("name", "role", "unit"),
    "label": (),
    "attributes": (),
    "attribute": ("name", "value", "type"),
    "and": (),
    "or": (),
    "atleast": ("min",),
    "event": ("name", "type"),
    "gate": ("name",),
    "basic-event": ("name",),
    "house-event": ("name",),
    "constant": ("value",),
    "float": ("value",),
    "int": ("value",),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "exponential": (),
    "Weibull": (),
}
_VALUES = {
    "role": ("public", "private"),
    "unit": ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands"),
}
_EMPTY = ("event", "gate", "basic-event", "house-event", "constant", "float", "int", "parameter", "system-mission-time")
_CHILDREN = {"attributes": ("attribute",), **dict.fromkeys((*_EMPTY, "label", "attribute"), ())}
"""For the elements whose content the reader does not go through."""
_SCHEMA_LOCATIONS = ("schemaLocation", "noNamespaceSchemaLocation")


def departures(element: Element) -> Iterator[tuple[Element, str]]:
    """Each attribute, unit, text or child within `element` that the format does not allow, and why.

    An element that is not listed here is left to the reader, which refuses it by name.
    """
    if element.tag not in _ATTRIBUTES:
        return
    yield from ((element, reason) for reason in _attribute_faults(element))
    if element.text and element.tag != "label":
        yield element, f"<{element.tag}> holds stray text: {quoted(element.text[0])}"
    for child in element.children:
        if child.tag in _CHILDREN.get(element.tag, (child.tag,)):
            yield from departures(child)
        else:
            yield child, f"<{element.tag}> cannot hold <{child.tag}>"


def _attribute_faults(element: Element) -> Iterator[str]:
    allowed = _ATTRIBUTES[element.tag]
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

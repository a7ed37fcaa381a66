"""Coherent fault trees in the Open-PSA Model Exchange Format, read as studies of the `reliability` kind.

A fault tree says how a system fails, and blocks say how it works. So `or` becomes series, and `and` parallel.
"""

import math
import re
from collections import Counter
from typing import Any, NamedTuple

from wearwise.problems.reliability.open_psa.elements import Element, read_xml
from wearwise.problems.reliability.open_psa.schema import NOTES, departures
from wearwise.runtime.files import MEGABYTE, PathLike
from wearwise.spec.errors import Fault, InputError, KeyPath, listed, quoted, refuse, unknown
from wearwise.study.loader import from_document
from wearwise.study.study import Source, Study

MOST_BYTES = 50 * MEGABYTE
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("gate", "basic-event", "house-event")
_NOT_COHERENT = ("not", "xor", "iff", "nand", "nor", "imply", "cardinality")
_LAWS = {"exponential": ("rate", "time"), "Weibull": ("time", "shape", "time", "time")}  # and their arguments
_UNITS = {"rate": "hours-1", "time": "hours", "shape": "float", "probability": "float"}
_NAME = re.compile(r"[^\s.=]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
Scope = tuple[str, ...]


class _Definition(NamedTuple):
    """A gate, event or parameter. A public one is named as in the file, and a private one by its whole path."""

    name: str
    element: Element
    scope: Scope

    @property
    def kind(self) -> str:
        return self.element.tag.removeprefix("define-")


def read_study(path: PathLike) -> Study:
    """With several top gates, the study has the decision `top`; with a system mission time, `mission_time`."""
    tree = _Tree(str(path))
    root = read_xml(path, MOST_BYTES)
    if root.tag != "opsa-mef":
        raise tree.error(root, f"expected an Open-PSA model, which starts with <opsa-mef>; got <{root.tag}>")
    for element, reason in departures(root):
        tree.faults += tree.error(element, reason).faults
    refuse(tree.faults)
    tree.collect(root, (), private=False)
    tree.translate()
    if not tree.blocks and not tree.faults:
        raise tree.error(root, "the model defines no gate")
    refuse(sorted(tree.faults, key=lambda fault: fault.line or 0))
    return from_document(_document(tree, root), Source(tree.file, {(): root.line, **tree.lines}), {}, [])


def _document(tree: "_Tree", root: Element) -> dict[str, Any]:
    """The study of a translated tree, as a study file would give it."""
    fed = {member for block in tree.blocks.values() for member in block["of"]}
    tops = [name for name in tree.blocks if name not in fed]
    names = [child.attributes.get("name", "") for child in root.children if child.tag == "define-fault-tree"]
    study: dict[str, Any] = {
        "title": f"Fault tree {listed(names)}",
        "decisions": {},
        "system": {"components": tree.components, "blocks": tree.blocks},
        "problem": {"kind": "reliability"},
    }
    if len(tops) > 1:
        study["decisions"]["top"] = {"choice": tops}
        study["system"]["top"] = "=top"
    if any(model["model"] != "fixed" for model in tree.components.values()):
        study["decisions"]["mission_time"] = {"real": [0, 1e9]}
        study["problem"]["time"] = "=mission_time"
        study["units"] = {"time": "hour"}
    return study


class _Tree:
    """A fault tree on its way to the components and blocks of a system.

    `collect` notes the definitions, and `translate` then follows each gate. Both gather their faults and go on.
    """

    def __init__(self, file: str) -> None:
        self.file = file
        self.faults: list[Fault] = []
        self.components: dict[str, dict[str, Any]] = {}
        self.blocks: dict[str, dict[str, Any]] = {}
        self.lines: dict[KeyPath, int] = {}
        self._events: dict[str, _Definition] = {}  # by path, and the public ones by name too
        self._parameters: dict[str, _Definition] = {}

    def error(self, element: Element, message: str) -> InputError:
        return InputError(Fault(message, file=self.file, line=element.line))

    def _attribute(self, element: Element, key: str) -> str:
        if key not in element.attributes:
            raise self.error(element, f"<{element.tag}> needs the attribute {key!r}")
        return element.attributes[key].strip()

    def _content(self, element: Element) -> list[Element]:
        """The children, without the remarks."""
        return [child for child in element.children if child.tag not in NOTES]

    def _only(self, element: Element, what: str) -> Element:
        """The one child that is no remark."""
        if len(content := self._content(element)) != 1:
            name = element.attributes["name"]
            raise self.error(element, f"{name!r} needs one {what}, and has {len(content) or 'none'}")
        return content[0]

    def collect(self, container: Element, scope: Scope, private: bool) -> None:
        """Note every definition within a container."""
        for element in self._content(container):
            try:
                self._collect_one(element, scope, private)
            except InputError as error:
                self.faults += error.faults

    def _collect_one(self, element: Element, scope: Scope, private: bool) -> None:
        if element.tag == "model-data":
            return self.collect(element, (), private)
        if element.tag not in (*_CONTAINERS, *(f"define-{kind}" for kind in (*_EVENTS, "parameter"))):
            raise self.error(element, f"<{element.tag}> is not supported: only gates, events and parameters are read")
        name, role = self._attribute(element, "name"), element.attributes.get("role")
        if not _NAME.fullmatch(name):
            raise self.error(element, f"{quoted(name)} is no name: a name has no space, dot or equals sign")
        private = role == "private" if role else private
        path = ".".join((*scope, name))
        if element.tag in _CONTAINERS:
            return self.collect(element, (*scope, name), private)
        known = self._parameters if element.tag == "define-parameter" else self._events
        definition = _Definition(path if private else name, element, scope)
        for key in (definition.name, path):
            if (first := known.setdefault(key, definition)) is not definition:
                raise self.error(element, f"{key!r} is defined twice; the first is on line {first.element.line}")
        return None

    def _find(self, reference: Element, scope: Scope, known: dict[str, _Definition]) -> _Definition:
        """The nearest definition of the name, from the innermost container outwards."""
        name, kind = self._attribute(reference, "name"), reference.attributes.get("type", reference.tag)
        for depth in range(len(scope), -1, -1):
            if found := known.get(".".join((*scope[:depth], name))):
                if kind not in ("event", found.kind):
                    raise self.error(reference, f"{name!r} is a {found.kind} (line {found.element.line}), not a {kind}")
                return found
        alike = dict.fromkeys(each.name for each in known.values() if kind in ("event", each.kind))
        raise self.error(reference, unknown(kind, name, alike))

    def translate(self) -> None:
        """Make a block of each gate, and a component of each event that a gate uses."""
        for gate in dict.fromkeys(each for each in self._events.values() if each.kind == "gate"):
            try:
                self._block(gate.name, self._only(gate.element, "formula"), gate.scope)
                self.lines["system", "blocks", gate.name] = gate.element.line
            except InputError as error:
                self.faults += error.faults

    def _block(self, name: str, formula: Element, scope: Scope) -> None:
        if formula.tag in _NOT_COHERENT:
            message = f"<{formula.tag}> is not supported: only coherent trees of and, or and atleast are read"
            raise self.error(formula, message)
        arguments = self._content(formula) if formula.tag in ("and", "or", "atleast") else [formula]
        if not arguments:
            raise self.error(formula, f"<{formula.tag}> has no arguments")
        members = []
        for number, argument in enumerate(arguments, 1):
            try:
                members.append(self._member(f"{name} #{number}", argument, scope))
            except InputError as error:
                self.faults += error.faults
        block: dict[str, Any] = {"rule": "parallel" if formula.tag == "and" else "series"}
        if formula.tag == "atleast":
            least = self._attribute(formula, "min")
            if not (re.fullmatch(r"\+?[0-9]{1,9}", least) and 1 <= int(least) <= len(arguments)):
                raise self.error(formula, f"min must be a whole number from 1 to {len(arguments)}, got {quoted(least)}")
            if twice := [member for member, times in Counter(members).items() if times > 1]:
                raise self.error(formula, f"<atleast> lists {listed(twice)} twice")
            block = {"rule": "k-of-n", "k": len(arguments) - int(least) + 1}
        self.blocks[name] = {**block, "of": list(dict.fromkeys(members))}

    def _member(self, spare_name: str, argument: Element, scope: Scope) -> str:
        """The name of an argument's component or block. One with no name of its own gets `spare_name`."""
        if argument.tag in ("and", "or", "atleast", *_NOT_COHERENT):
            self._block(spare_name, argument, scope)
            return spare_name
        if argument.tag == "constant":
            self.components[spare_name] = self._certain(argument)
            return spare_name
        if argument.tag not in ("event", *_EVENTS):
            raise self.error(argument, unknown("formula", argument.tag, ["and", "or", "atleast", "event", *_EVENTS]))
        event = self._find(argument, scope, self._events)
        if event.kind != "gate" and event.name not in self.components:
            self.lines["system", "components", event.name] = event.element.line
            if event.kind == "basic-event":
                self.components[event.name] = self._model(self._only(event.element, "probability"), event.scope)
            else:
                self.components[event.name] = self._certain(
                    self._only(event.element, "constant") if self._content(event.element) else None
                )
        return event.name

    def _certain(self, constant: Element | None) -> dict[str, Any]:
        """A house event that is given no value has not occurred."""
        value = "false" if constant is None else self._attribute(constant, "value")
        if constant is not None and (constant.tag != "constant" or value not in ("true", "false")):
            raise self.error(constant, 'expected <constant value="true"/> or <constant value="false"/>')
        return {"model": "fixed", "unreliability": float(value == "true")}

    def _resolved(self, expression: Element, scope: Scope, quantity: str) -> tuple[Element, Scope]:
        """What a chain of parameters comes to. Each unit on the way must be the quantity's, as none is converted."""
        seen = set()
        while True:
            units = [expression]
            if expression.tag == "parameter":
                units.append((parameter := self._find(expression, scope, self._parameters)).element)
            for holder in units:
                if (unit := holder.attributes.get("unit")) not in (None, "float", "int", _UNITS[quantity]):
                    remedy = f"convert the value, and give the unit {_UNITS[quantity]!r}"
                    raise self.error(holder, f"the unit {unit!r} is not supported for a {quantity}: {remedy}")
            if expression.tag != "parameter":
                return expression, scope
            if parameter in seen:
                raise self.error(parameter.element, f"the parameter {parameter.name!r} is defined by itself")
            seen.add(parameter)
            expression, scope = self._only(parameter.element, "value"), parameter.scope

    def _number(self, expression: Element, scope: Scope, quantity: str) -> float:
        expression, scope = self._resolved(expression, scope, quantity)
        if expression.tag not in ("float", "int"):
            message = f"<{expression.tag}> is not supported here: a probability is a number, exponential or Weibull"
            raise self.error(expression, message)
        text = self._attribute(expression, "value")
        if not (_NUMBER.fullmatch(text) and 0 <= float(text) < math.inf):
            comma = "; write a decimal point, not a decimal comma" if "," in text else ""
            raise self.error(expression, f"expected a number of at least 0, got {quoted(text)}{comma}")
        return float(text)

    def _model(self, expression: Element, scope: Scope) -> dict[str, Any]:
        """The component model of a basic event's probability."""
        law, scope = self._resolved(expression, scope, "probability")
        if law.tag not in _LAWS:
            if (chance := self._number(law, scope, "probability")) > 1:
                raise self.error(law, f"expected a probability from 0 to 1, got {chance:g}")
            return {"model": "fixed", "unreliability": chance}
        return self._lifetime(law, scope)

    def _lifetime(self, law: Element, scope: Scope) -> dict[str, Any]:
        """An exponential or Weibull law: a lifetime model at the system's mission time, and else a fixed chance."""
        quantities = _LAWS[law.tag]
        if len(law.children) != len(quantities):
            raise self.error(law, f"<{law.tag}> takes {len(quantities)} arguments, got {len(law.children)}")
        numbers = [
            self._number(each, scope, what) for each, what in zip(law.children[:-1], quantities[:-1], strict=True)
        ]
        if numbers == [0]:
            return self._certain(None)
        scale, shape, shift = (1 / numbers[0], 1.0, 0.0) if law.tag == "exponential" else numbers
        if not (scale and shape):
            raise self.error(law, "a Weibull scale and shape must be above 0")
        if self._resolved(law.children[-1], scope, "time")[0].tag != "system-mission-time":
            ratio = max(0.0, self._number(law.children[-1], scope, "time") - shift) / scale
            exposure = math.exp(min(700, shape * math.log(ratio))) if ratio else 0.0
            return {"model": "fixed", "unreliability": -math.expm1(-exposure)}
        if shift:
            raise self.error(law, "a Weibull time shift other than 0 is not supported with <system-mission-time>")
        if law.tag == "exponential":
            return {"model": "exponential", "rate": numbers[0]}
        return {"model": "weibull", "shape": shape, "scale": scale}

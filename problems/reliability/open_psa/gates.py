"""The gates and events of a fault tree as the blocks and components of a system.

A fault tree says how a system fails, and blocks say how it works: an event has occurred where its block performs at 0.
So `or` becomes series and `and` parallel. The connectives that are not coherent are built on small tables.
"""

from collections import Counter
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from wearwise.problems.reliability.open_psa.common_causes import events_of
from wearwise.problems.reliability.open_psa.definitions import Definition, Definitions, Group, Scope
from wearwise.problems.reliability.open_psa.elements import Element
from wearwise.problems.reliability.open_psa.expressions import Expressions
from wearwise.problems.reliability.open_psa.model import check_term
from wearwise.problems.reliability.open_psa.operations import MISSION_TIME, PROBABILITY, Term, fixed_keys
from wearwise.problems.reliability.open_psa.schema import CONNECTIVES
from wearwise.spec.errors import InputError, listed
from wearwise.structures.models.base import MOST_COMPONENTS

Block = dict[str, Any]
_ARGUMENTS = {"not": 1, "imply": 2}
_ROWS = {
    "not": [[0, 1], [1, 0]],
    "xor": [[0, 0, 1], [0, 1, 0], [1, 0, 0], [1, 1, 1]],
    "iff": [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]],
}


class Translation:
    """The components and blocks of a model. Names that the model does not give have a space, which its own lack.

    gates: the model's own, by name.
    groups: the common-cause groups that a gate uses.
    """

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self.expressions = Expressions(definitions)
        self.components: dict[str, dict[str, Any]] = {}
        self.blocks: dict[str, Block] = {}
        self.gates = {each.name: each for each in definitions.events.values() if each.kind == "gate"}
        self.groups: list[Group] = []
        self._group_events: dict[str, dict[str, dict[str, Any]]] = {}  # those that fail each member
        self._group_event_count = 0
        for gate in self.gates.values():
            with definitions.gathering():
                self.blocks[gate.name] = self._block(gate.name, gate.element.only("formula"), gate.scope)
        with definitions.gathering():
            self._refuse_circles()

    def _refuse_circles(self) -> None:
        try:
            TopologicalSorter({name: block["of"] for name, block in self.blocks.items()}).prepare()
        except CycleError as error:
            circle = [name for name in error.args[1][1:] if name in self.gates]
            message = f"gates feed each other in a circle: {' → '.join([*circle, circle[0]])}"
            raise self.gates[circle[0]].element.error(message) from None

    def _block(self, name: str, formula: Element, scope: Scope) -> Block:
        """The block of a formula. Any blocks of its parts get names that start with `name`."""
        if formula.tag not in CONNECTIVES:
            return _any([self._member(f"{name} #1", formula, scope)])
        arguments = formula.content
        if not arguments:
            raise formula.error(f"<{formula.tag}> has no arguments")
        if len(arguments) != (count := _ARGUMENTS.get(formula.tag, len(arguments))):
            raise formula.error(f"<{formula.tag}> takes {count} argument{'s' * (count > 1)}, got {len(arguments)}")
        members = []
        for number, argument in enumerate(arguments, 1):
            with self._definitions.gathering():
                members.append(self._member(f"{name} #{number}", argument, scope))
        if len(members) < len(arguments):
            return _any(members)  # the model is refused anyway
        if formula.tag in ("atleast", "cardinality"):
            return self._counting(name, formula, members)
        if formula.tag in ("xor", "iff"):
            return self._chained(name, formula.tag, members)
        return self._plain(name, formula.tag, members)

    def _plain(self, name: str, tag: str, members: Sequence[str]) -> Block:
        if tag == "not":
            return _table("not", members)
        if tag == "imply":
            return _any([self._negated(members[0]), members[1]])
        block = _all(members) if tag in ("and", "nand") else _any(members)
        if tag in ("nand", "nor"):
            return _table("not", [self._add(f"{name} #{tag[1:]}", block)])
        return block

    def _counting(self, name: str, formula: Element, members: Sequence[str]) -> Block:
        if twice := [member for member, times in Counter(members).items() if times > 1]:
            raise formula.error(f"<{formula.tag}> lists {listed(twice)} twice")
        if formula.tag == "atleast":
            return _at_least(formula.whole_number("min", 1, len(members)), members)
        least = formula.whole_number("min", 0, len(members))
        most = formula.whole_number("max", least, len(members))
        conditions = []
        if least:
            conditions.append(self._add(f"{name} #enough", _at_least(least, members)))
        if most < len(members):
            too_many = self._add(f"{name} #too many", _at_least(most + 1, members))
            conditions.append(self._negated(too_many))
        if conditions:
            return _all(conditions)
        some = self._add(f"{name} #some", _any(members))
        return _any([some, self._negated(some)])  # it always holds, and its members are still no top gates

    def _chained(self, name: str, tag: str, members: Sequence[str]) -> Block:
        """An associative connective, two members at a time."""
        block = _any(members[:1])
        for number, member in enumerate(members[1:], 1):
            so_far = self._add(f"{name} #first {number}", block)
            block = _table(tag, [so_far, member])
        return block

    def _add(self, name: str, block: Block) -> str:
        self.blocks[name] = block
        return name

    def _negated(self, member: str) -> str:
        return self._add(f"(not {member})", _table("not", [member]))

    def _member(self, spare_name: str, argument: Element, scope: Scope) -> str:
        """The name of an argument's component or block. One with no name of its own gets `spare_name`."""
        if argument.tag == "not" and len(argument.content) == 1:
            return self._negated(self._member(spare_name, argument.content[0], scope))
        if argument.tag in CONNECTIVES:
            return self._add(spare_name, self._block(spare_name, argument, scope))
        if argument.tag == "constant":
            self.components[spare_name] = _model(float(argument.truth()), argument)
            return spare_name
        event = self._definitions.find(argument, scope)
        if event.kind != "gate" and event.name not in self.components and event.name not in self.blocks:
            self._add_event(event)
        return event.name

    def _add_event(self, event: Definition) -> None:
        element = event.element
        if group := self._definitions.group_of.get(event.name):
            if event.name not in self._group_events:
                self._expand(group)
            self.components |= self._group_events[event.name]
            self.blocks[event.name] = _any(list(self._group_events[event.name]))
        elif event.kind == "basic-event":
            self.components[event.name] = self._basic_event(event)
        else:  # a house event that is given no value has not occurred
            occurred = bool(element.content) and element.only("constant").truth()
            self.components[event.name] = _model(float(occurred), element)

    def _basic_event(self, event: Definition) -> dict[str, Any]:
        expression = event.element.only("probability")
        probability = self.expressions.term(expression, event.scope, PROBABILITY)
        if not isinstance(probability, tuple) and (law := self.expressions.lifetime_law(expression, event.scope)):
            return {"model": "fixed", **fixed_keys(law, time=0.0)}
        return _model(probability, event.element)

    def _expand(self, group: Group) -> None:
        if self._group_event_count > MOST_COMPONENTS:
            raise group.definition.element.error(f"the common-cause groups have more than {MOST_COMPONENTS:,} events")
        events = events_of(group, self.expressions)
        self._group_event_count += len(events)
        for event in events:
            model = _model(event.probability, group.definition.element)
            for member in event.members:
                self._group_events.setdefault(member, {})[event.name] = model
        self.groups.append(group)


def _any(members: Sequence[str]) -> Block:
    return {"rule": "series", "of": list(dict.fromkeys(members))}


def _all(members: Sequence[str]) -> Block:
    return {"rule": "parallel", "of": list(dict.fromkeys(members))}


def _at_least(count: int, members: Sequence[str]) -> Block:
    return {"rule": "k-of-n", "k": len(members) - count + 1, "of": list(members)}


def _table(connective: str, members: Sequence[str]) -> Block:
    return {"rule": "table", "rows": _ROWS[connective], "of": list(members)}


def _model(probability: Term, element: Element) -> dict[str, Any]:
    """The component model of a basic event: a lifetime where it is one, since that has a mean time to failure."""
    if not isinstance(probability, tuple):
        return {"model": "fixed", "unreliability": probability}
    name, *arguments = probability
    numbers = arguments[:-1]
    if not any(isinstance(each, tuple) for each in numbers) and arguments[-1:] == [MISSION_TIME]:
        if name == "exponential":
            return {"model": "exponential", "rate": numbers[0]} if numbers[0] else _model(0.0, element)
        if name == "Weibull" and not numbers[2]:
            return {"model": "weibull", "scale": numbers[0], "shape": numbers[1]}
    try:
        check_term(probability)
    except InputError as error:
        raise element.error(str(error)) from None
    return {"model": "open-psa", "unreliability": probability}

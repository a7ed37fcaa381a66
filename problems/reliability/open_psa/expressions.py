"""From the expressions of an Open-PSA model to terms, in which all that does not depend on the time is worked out."""

import math
import re
from collections.abc import Sequence

from wearwise.problems.reliability.open_psa.definitions import Definition, Definitions, Scope
from wearwise.problems.reliability.open_psa.elements import Element
from wearwise.problems.reliability.open_psa.operations import (
    DEVIATES,
    HAZARDS,
    MISSION_TIME,
    NUMBER,
    Quantity,
    Term,
    apply,
    form_of,
)
from wearwise.spec.errors import InputError, listed, quoted

MOST_DEPTH = 120
HOURS_IN_A_YEAR = 8760
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NO_UNITS = ("float", "int", "bool")
_FACTORS: dict[str, dict[str, float]] = {
    "time": {"hours": 1, "years": HOURS_IN_A_YEAR},
    "rate": {"hours-1": 1, "years-1": 1 / HOURS_IN_A_YEAR, "fit": 1e-9},
    "pure": {"demands": 1},
    "any": {"hours": 1, "hours-1": 1, "demands": 1},
}
"""For each dimension, the units that it takes, and what converts them to hours."""


class Expressions:
    """Translates expressions, and notes what the user should be told of them.

    deviates: the tags of the random deviates that were met.
    converted: the units that were converted to hours.
    """

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._values: dict[Element, Term] = {}
        self._open: list[Element] = []
        self.deviates: set[str] = set()
        self.converted: set[str] = set()

    def term(self, expression: Element, scope: Scope, quantity: Quantity) -> Term:
        """The term of an expression that stands for a quantity, in hours."""
        source, scope, holder = self._resolved(expression, scope)
        factor = self._factor(holder, quantity) if holder else 1
        term = self._value(source, scope)
        if factor != 1:
            term = combined("mul", [factor, term], source)
        if not isinstance(term, tuple) and (fault := quantity.fault(term)):
            raise source.error(fault)
        return term

    def lifetime_law(self, expression: Element, scope: Scope) -> Term | None:
        """If a sound expression is the law of a lifetime, its term with the law itself not worked out."""
        law, scope, _ = self._resolved(expression, scope)
        if law.tag not in HAZARDS:
            return None
        pairs = zip(law.content, _quantities(law, len(law.content)), strict=True)
        return (law.tag, *(self.term(argument, scope, quantity) for argument, quantity in pairs))

    def _resolved(self, expression: Element, scope: Scope) -> tuple[Element, Scope, Element | None]:
        """What a chain of parameters comes to, its scope, and the element that gives its unit, if one does."""
        chain = [expression]
        seen: set[Definition] = set()
        while expression.tag == "parameter":
            parameter = self._definitions.find(expression, scope)
            if parameter in seen:
                raise parameter.element.error(f"the parameter {parameter.name!r} is defined by itself")
            seen.add(parameter)
            expression, scope = parameter.element.only("value"), parameter.scope
            chain += [parameter.element, expression]
        holders = [each for each in chain if each.attributes.get("unit", "float") not in _NO_UNITS]
        units = dict.fromkeys(holder.attribute("unit") for holder in holders)
        if expression.tag == "system-mission-time" and (others := units.keys() - {"hours"}):
            raise holders[-1].error(f"the unit {min(others)!r} is not supported for a time: the mission's is in hours")
        if len(units) > 1:
            raise holders[0].error(f"one value has the units {listed(map(repr, units))}")
        return expression, scope, holders[-1] if holders else None

    def _factor(self, holder: Element, quantity: Quantity) -> float:
        """What converts a value to hours. Arithmetic may do that itself, so there no other unit is taken."""
        unit = holder.attribute("unit")
        factors = _FACTORS[quantity.dimension]
        if unit not in factors:
            where = "inside arithmetic or a deviate" if quantity.dimension == "any" else f"for a {quantity.name}"
            remedy = f"convert the value, and give no unit or {listed(map(repr, factors), 'or')}"
            raise holder.error(f"the unit {unit!r} is not supported {where}: {remedy}")
        if factors[unit] != 1:
            self.converted.add(unit)
        return factors[unit]

    def _value(self, expression: Element, scope: Scope) -> Term:
        """The term of an expression that is no parameter. It is found once, however many use it."""
        if expression not in self._values:
            if expression in self._open:
                raise expression.error("this expression is defined by itself, through its parameters")
            if len(self._open) >= MOST_DEPTH:
                raise expression.error(f"expressions and their parameters are nested deeper than {MOST_DEPTH}")
            self._open.append(expression)
            try:
                self._values[expression] = self._translated(expression, scope)
            finally:
                self._open.pop()
        return self._values[expression]

    def _translated(self, expression: Element, scope: Scope) -> Term:
        if expression.tag in ("float", "int"):
            return _number(expression)
        if expression.tag == "bool":
            return float(expression.truth())
        if expression.tag == "system-mission-time":
            return MISSION_TIME
        if expression.tag in ("ite", "switch"):
            return self._conditional(expression, scope)
        return self._operation(expression, scope)

    def _operation(self, expression: Element, scope: Scope) -> Term:
        arguments = _histogram_arguments(expression) if expression.tag == "histogram" else expression.content
        quantities = _quantities(expression, len(arguments))
        pairs = list(zip(arguments, quantities, strict=True))
        terms = [self.term(argument, scope, quantity) for argument, quantity in pairs]
        timed = [each for (each, kind), term in zip(pairs, terms, strict=True) if _has_dimension(kind, term)]
        self._check_years(expression, timed, scope)
        if expression.tag in DEVIATES:
            self.deviates.add(expression.tag)
        return combined(expression.tag, terms, expression)

    def _check_years(self, law: Element, arguments: Sequence[Element], scope: Scope) -> None:
        """Beside a value in years, one with no unit might be meant in years or in hours."""
        units = set()
        for argument in arguments:
            source, _, holder = self._resolved(argument, scope)
            if source.tag != "system-mission-time":
                units.add(holder.attribute("unit") if holder else None)
        if None in units and (years := units & {"years", "years-1"}):
            message = f"<{law.tag}> has the unit {listed(sorted(map(repr, years)))} beside a time or rate with none"
            raise law.error(f"{message}; make each a parameter with a unit")

    def _conditional(self, expression: Element, scope: Scope) -> Term:
        """A branch that a constant condition rules out is not worked out, and so may be undefined."""
        cases, otherwise = _cases(expression)
        open_cases = []
        for condition, branch in cases:
            holds = self.term(condition, scope, NUMBER)
            if isinstance(holds, tuple):
                open_cases.append((holds, self.term(branch, scope, NUMBER)))
            elif holds:
                otherwise = branch
                break
        term = self.term(otherwise, scope, NUMBER)
        for holds, then in reversed(open_cases):
            term = ("ite", holds, then, term)
        return term


def combined(name: str, terms: Sequence[Term], element: Element) -> Term:
    """An operation on terms: its value, unless one of them depends on the time. A fault is the element's."""
    numbers = [term for term in terms if not isinstance(term, tuple)]
    if len(numbers) < len(terms):
        return (name, *terms)
    try:
        return apply(name, numbers)
    except InputError as error:
        raise element.error(str(error)) from None


def _has_dimension(quantity: Quantity, term: Term) -> bool:
    """Whether the term's unit matters. 0 is the same in all."""
    return quantity.dimension in ("time", "rate") and term != 0


def _quantities(operation: Element, count: int) -> Sequence[Quantity]:
    try:
        return form_of(operation.tag, count).quantities(count)
    except InputError as error:
        raise operation.error(str(error)) from None


def _number(constant: Element) -> float:
    text = constant.attribute("value")
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        comma = "; write a decimal point, not a decimal comma" if "," in text else ""
        raise constant.error(f"expected a number, got {quoted(text)}{comma}")
    if constant.tag == "int" and not float(text).is_integer():
        raise constant.error(f"<int> takes a whole number, got {quoted(text)}; write <float> for any other")
    return float(text)


def _pair(element: Element, tag: str) -> tuple[Element, Element]:
    if element.tag != tag or len(element.content) != 2:
        raise element.error(f"expected a <{tag}> with 2 expressions here")
    first, second = element.content
    return first, second


def _histogram_arguments(histogram: Element) -> list[Element]:
    """The lowest bound, and then each bin's upper bound and value."""
    content = histogram.content
    if not content or content[0].tag == "bin":
        raise histogram.error("<histogram> needs its lowest bound first, and then its bins")
    return [content[0], *(each for bin_ in content[1:] for each in _pair(bin_, "bin"))]


def _cases(conditional: Element) -> tuple[list[tuple[Element, Element]], Element]:
    """Each condition with its branch, and the branch for when none holds."""
    content = conditional.content
    if conditional.tag == "ite":
        _quantities(conditional, len(content))
        return [(content[0], content[1])], content[2]
    if not content or content[-1].tag == "case":
        raise conditional.error("<switch> needs an expression after its cases, for when none of them holds")
    return [_pair(case, "case") for case in content[:-1]], content[-1]

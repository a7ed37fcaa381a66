"""The names that a study defines, and their values. A study with faults still has those of its valid parts."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from wearwise.contracts.kind import Kind
from wearwise.spec import Spec
from wearwise.spec.binding import substitute
from wearwise.spec.errors import Fault, InputError, KeyPath, unknown
from wearwise.spec.expression import RESERVED
from wearwise.spec.reading import needs
from wearwise.spec.shapes import Anything, Reading
from wearwise.spec.values import INVALID, as_text, is_number
from wearwise.study.decisions import Decision
from wearwise.study.study import Declaration


@attrs.frozen
class Scenario:
    """`parameters` has them all, not only those that the scenario changes. The weights of a study sum to 1."""

    name: str | None
    parameters: Mapping[str, Any]
    weight: float = 1.0


def mapping_or_empty(value: Any) -> Mapping[str, Any]:
    """The mapping, or an empty one in place of a section that is faulty."""
    return value if isinstance(value, Mapping) else {}


class Names:
    """The names that a study defines, and their values.

    Attributes
    ----------
    parameters : dict
        Their values, after those that the user has set.
    attributes : mapping
        The place of each attribute under `system`.
    own, declared : mapping
        The kind's own decisions, and those together with the study's, as they are written.
    decisions : dict
        All the decisions, with their bounds computed.
    fixed : dict
        The values of the decisions that the user has set.
    scenarios : list of Scenario
        A study without scenarios has one, whose name is None.
    faults : list of Fault
        What is wrong with any of these. A faulty value is `INVALID`.
    """

    def __init__(self, study: Declaration) -> None:
        self.study = study
        self.reading = Reading(expressions=False)
        self.faults = self.reading.faults
        problem, system = getattr(study, "problem", None), getattr(study, "system", None)
        self.kind = problem if isinstance(problem, Kind) else None
        self.attributes: Mapping[str, KeyPath] = system.attribute_places() if isinstance(system, Spec) else {}  # type: ignore[attr-defined]
        self.own = self._own_decisions()
        self.declared = {**mapping_or_empty(study.decisions), **self.own}
        self.faults += self._collisions()
        self.parameters = self._parameters()
        self.decisions: dict[str, Decision] = {name: self._bound(name) for name in self.declared}
        self.fixed = {name: self._accepted(name) for name in self.declared if name in study.fixed}
        self.scenarios = self._scenarios()

    @property
    def complete(self) -> bool:
        """Whether every parameter and decision is known by name."""
        return isinstance(self.study.parameters, Mapping) and isinstance(self.study.decisions, Mapping)

    def _own_decisions(self) -> Mapping[str, Decision]:
        try:
            return self.kind.own_decisions() if self.kind else {}
        except InputError as error:
            self.reading.failed(error, ("problem",))
            return {}

    def _collisions(self) -> Iterator[Fault]:
        """Names that are given twice, or that an expression could not use."""
        places: list[tuple[str, str, KeyPath]] = [
            *((name, "a parameter", ("parameters", name)) for name in mapping_or_empty(self.study.parameters)),
            *((name, "a decision", ("decisions", name)) for name in mapping_or_empty(self.study.decisions)),
            *((name, "an attribute", ("system", *place)) for name, place in self.attributes.items()),
            *((name, "a decision of the problem", ("problem",)) for name in self.own),
        ]
        seen: dict[str, str] = {}
        for name, what, place in places:
            if name in seen:
                yield Fault(f"{name!r} is both {seen[name]} and {what}; rename one", place)
            elif name not in self.own and (name in RESERVED or not name.isidentifier()):
                reason = "is reserved" if name in RESERVED else "is not made of letters, digits and underscores"
                yield Fault(f"an expression cannot name {name!r}: it {reason}", place)
            seen[name] = what

    def _constant(self, value: Any, place: KeyPath) -> Any:
        if isinstance(value, str) and value.startswith("="):
            return self.reading.fault("a parameter is a constant; write the expression where it is used", place)
        return value if needs(value) is None else INVALID

    def _bound(self, name: str) -> Any:
        """A decision with its bounds computed from the parameters."""
        decision = self.declared[name]
        if not isinstance(decision, Spec) or not (needs(decision) or set()) <= self.parameters.keys():
            return INVALID  # reported with the other faults of expressions
        bound = substitute(decision, self.parameters, ("decisions", name), self.reading)
        return bound if needs(bound) is None else INVALID

    def _accepted(self, name: str) -> Any:
        """The value at which the user has fixed a decision."""
        try:
            return INVALID if self.decisions[name] is INVALID else self.decisions[name].accept(self.study.fixed[name])
        except InputError as error:
            self.faults.append(Fault(str(error), file=f"--set {name}"))
            return INVALID

    def _parameters(self) -> dict[str, Any]:
        parameters = dict(mapping_or_empty(self.study.parameters))
        for name, value in self.study.fixed.items():
            if name in parameters:
                reading = Reading(expressions=False)
                parameters[name] = Anything().read(value, (), reading)
                self.faults += [Fault(fault.message, file=f"--set {name}") for fault in reading.faults]
            elif name not in self.declared and self.complete:
                message = unknown("parameter or decision", name, [*parameters, *self.declared])
                self.faults.append(Fault(message, file="--set"))
        return {name: self._constant(value, ("parameters", name)) for name, value in parameters.items()}

    def _scenarios(self) -> list[Scenario]:
        written = {name: mapping_or_empty(changes) for name, changes in mapping_or_empty(self.study.scenarios).items()}
        if not written:
            return [Scenario(None, self.parameters)]
        scenarios = [self._scenario(name, changes) for name, changes in written.items()]
        for name in self.study.fixed:
            if name in self.parameters and all(name in changes for changes in written.values()):
                self.faults.append(Fault("every scenario gives it a value of its own", file=f"--set {name}"))
        total = sum(scenario.weight for scenario in scenarios)
        return [attrs.evolve(scenario, weight=scenario.weight / total) for scenario in scenarios]

    def _scenario(self, name: str, written: Mapping[str, Any]) -> Scenario:
        """One scenario, with its weight as it is written."""
        place = ("scenarios", name)
        changes = dict(written)
        if "weight" in changes and "weight" in self.parameters:
            self.reading.fault("weight is the scenario's own; rename the parameter", (*place, "weight"))
        weight = changes.pop("weight", None)
        if weight is not None and not (is_number(weight) and weight > 0):
            self.reading.fault(f"expected a number above 0, got {as_text(weight)}", (*place, "weight"))
            weight = None
        for key, value in changes.items():
            if key not in self.parameters and self.complete:
                self.reading.fault(unknown("parameter", key, [*self.parameters, "weight"]), (*place, key))
            changes[key] = self._constant(value, (*place, key))
        return Scenario(name, {**self.parameters, **changes}, weight or 1.0)

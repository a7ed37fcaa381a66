"""A checked study, made ready for evaluation: one design in one scenario gives one outcome."""

import inspect
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs

from wearwise.contracts.kind import Context, Kind, Method, Outcome
from wearwise.contracts.search import Design
from wearwise.spec import registry
from wearwise.spec.binding import bind
from wearwise.spec.errors import Fault, InputError, listed, quoted, refuse
from wearwise.spec.values import FrozenDict, as_text, is_number
from wearwise.study.checks import find_faults, probes
from wearwise.study.goals import inequalities
from wearwise.study.names import Names, Scenario
from wearwise.study.study import Declaration, Problem, Study


class Job:
    """free: the decisions left to a search; a design has a value for each. cheap, costly: the inequalities that can be
    checked without an evaluation, and the others. wanted: the metrics that objectives and constraints use."""

    def __init__(self, study: Declaration, method: Method | None = None) -> None:
        if faults := find_faults(study):
            raise study.located(InputError(*faults))
        self.study, self.method = study, method
        self.names = names = Names(study)
        self.kind, self.scenarios = names.kind, names.scenarios
        self.free = {name: decision for name, decision in names.decisions.items() if name not in names.fixed}
        self.objectives = tuple(study.objectives)
        self.own_names = frozenset({*names.parameters, *names.decisions, *names.attributes})
        upfront = self.kind.upfront_metrics if self.kind else frozenset()
        known = {*self.own_names, *upfront, *(f"metrics.{name}" for name in upfront)}
        every = [inequality for constraint in study.constraints for inequality in inequalities(constraint)]
        self.cheap = [inequality for inequality in every if inequality.names <= known]
        self.costly = [inequality for inequality in every if not inequality.names <= known]
        used = frozenset().union(*(o.expression.names for o in self.objectives), *(i.names for i in every))
        self.wanted = frozenset(name.removeprefix("metrics.") for name in used - self.own_names)
        self._qualified = [name for name in used if name.startswith("metrics.")]
        self._screens_kind = any(inequality.names - self.own_names for inequality in self.cheap)
        self.scales = [{i: i.scale(scenario.parameters) for i in every} for scenario in self.scenarios]
        if method and not self.kind:
            raise InputError(Fault("a function of your own has no choice of method", file="--method"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.study, self.method)

    def decisions(self, design: Design) -> dict[str, Any]:
        """The value of every decision, in the order of the study."""
        free = dict(zip(self.free, design, strict=True))
        if not self.names.fixed:
            return free
        return {name: free[name] if name in free else self.names.fixed[name] for name in self.names.decisions}

    def bind(self, decisions: Mapping[str, Any], scenario: Scenario) -> tuple[Any, Kind]:
        """The system and the problem at one design."""
        assert isinstance(self.study, Study)
        values = {**scenario.parameters, **decisions}
        return bind(self.study.system, values, ("system",)), bind(self.study.problem, values, ("problem",))

    def fitted(self, decisions: Mapping[str, Any], scenario: Scenario) -> tuple[Any, Kind]:
        """As `bind`, and checked against each other."""
        system, kind = self.bind(decisions, scenario)
        last = kind.__dict__.get("_fits")
        if last is None or last[0] is not system:
            refuse(fault.under("problem") for fault in kind.misfits(system))
            kind.__dict__["_fits"] = (system,)
        return system, kind

    def method_for(self, system: Any, kind: Kind) -> Method:
        if self.method and self.method not in kind.methods:
            raise InputError(Fault(f"this problem kind has only {listed(kind.methods)}", file="--method"))
        obstacles = []
        for method in [self.method] if self.method else kind.methods:
            if (obstacle := kind.obstacle(method, system)) is None:
                return method
            obstacles.append(f"the {method} method does not apply: {obstacle}")
        raise InputError(Fault("; ".join(obstacles), ("problem",)))

    def samples(self) -> Iterator[tuple[Any, Kind, Method]]:
        """The problem at those of a few spread designs that can be evaluated."""
        for decisions in probes(self.names) if self.kind else ():
            try:
                system, kind = self.fitted(decisions, self.scenarios[0])
                yield system, kind, self.method_for(system, kind)
            except InputError:
                continue

    @cached_property
    def noisy(self) -> bool:
        return any(method == "simulation" for _, _, method in self.samples())

    def totals(self, values: Mapping[str, Any]) -> dict[str, float]:
        """The system's summed attributes."""
        return self.study.system.totals(values) if self.names.attributes else {}  # type: ignore[attr-defined]

    def scope(self, decisions: Mapping[str, Any], scenario: Scenario, metrics: Mapping[str, float]) -> dict[str, Any]:
        """Every name that an objective or a constraint may use. The user's own shadow the metrics."""
        scope = {**metrics, **scenario.parameters, **decisions}
        totals = self.totals(scope)
        scope.update(totals)
        for name in self._qualified:
            if (value := metrics.get(name[8:], totals.get(name[8:]))) is not None:
                scope[name] = value
        return scope

    def upfront(self, decisions: Mapping[str, Any], scenario: Scenario) -> Mapping[str, float]:
        """The kind's metrics that the cheap inequalities need."""
        if not self._screens_kind:
            return {}
        system, kind = self.fitted(decisions, scenario)
        return kind.upfront(system, decisions)

    def evaluate(self, scenario: Scenario, context: Context) -> Outcome:
        """The outcome of `context.design`. A design that cannot be evaluated raises `InputError`."""
        if isinstance(self.study, Problem):
            parameters = {name: scenario.parameters[name] for name in self._parameters_taken}
            return _checked(_guarded(self.study.evaluate, **parameters, **context.design))
        system, kind = self.fitted(context.design, scenario)
        context = attrs.evolve(context, method=self.method_for(system, kind))
        try:
            ours = registry.is_built_in(type(kind))
            return _checked(kind.evaluate(system, context) if ours else _guarded(kind.evaluate, system, context))
        except InputError as error:
            raise InputError(*map(_placed, error.faults)) from error.__cause__

    @cached_property
    def _parameters_taken(self) -> list[str]:
        assert isinstance(self.study, Problem)
        taken = inspect.signature(self.study.evaluate).parameters if self.names.parameters else {}
        everything = any(argument.kind is argument.VAR_KEYWORD for argument in taken.values())
        return [name for name in self.names.parameters if everything or name in taken]

    def cautions(self) -> Iterator[str]:
        """Warnings about what the user gave and nothing uses, and about how the file was read."""
        if self.study.source is not None:
            yield from self.study.source.warnings
        if isinstance(self.study, Study):
            used = self.study.names_used()
            changed = [*self.study.fixed, *(name for s in self.study.scenarios.values() for name in s or ())]
            suspects = dict.fromkeys([*self.study.decisions, *(n for n in changed if n in self.names.parameters)])
            if idle := [name for name in suspects if name not in used]:
                yield f"Nothing in the study uses {listed(idle)}."
        for name, value in self.names.fixed.items():
            decision = self.names.decisions[name]
            inside = value in decision.choice if hasattr(decision, "choice") else decision.low <= value <= decision.high
            if not inside:
                yield f"{name} = {as_text(value)} lies outside what the study allows ({decision})."


def _placed(fault: Fault) -> Fault:
    return fault if fault.file or fault.path[:1] in (("system",), ("planner",)) else fault.under("problem")


def _guarded(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{type(error).__name__}: {error}") from error


def _checked(returned: Any) -> Outcome:
    metrics: Any = returned.metrics if isinstance(returned, Outcome) else returned
    if not isinstance(metrics, dict | Mapping):
        raise InputError(f"expected a mapping from metrics to numbers, got {quoted(returned)}")
    numbers = {}
    for name, value in metrics.items():
        value = value.item() if getattr(value, "shape", None) == () else value
        if not (is_number(value) or isinstance(value, bool)) or not math.isfinite(value):
            raise InputError(f"the metric {name} is {quoted(value)}, not a finite number")
        numbers[str(name)] = float(value)
    if not isinstance(returned, Outcome):
        return Outcome(metrics=numbers)
    return attrs.evolve(returned, metrics=numbers, errors=FrozenDict({k: float(v) for k, v in returned.errors.items()}))

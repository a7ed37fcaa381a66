"""A checked study, made ready for evaluation: one design in one scenario gives one outcome."""

import inspect
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from wearwise.contracts.kind import Context, Kind, Method, Outcome
from wearwise.contracts.search import Design
from wearwise.spec import EMPTY, registry
from wearwise.spec.binding import bind
from wearwise.spec.errors import Fault, InputError, listed, quoted, refuse
from wearwise.spec.reading import needs
from wearwise.spec.values import FrozenDict, as_text, is_number
from wearwise.study.checks import find_faults, misfits, probes
from wearwise.study.decisions import telling_values
from wearwise.study.goals import Inequality, Objective, inequalities
from wearwise.study.names import Names, Scenario
from wearwise.study.study import Declaration, Problem, Study

_QUALIFIER = "metrics."
_FITS_REMEMBERED = 32
_MOST_SPREAD_DESIGNS = 200


class Job:
    """A checked study, ready to evaluate designs.

    Attributes
    ----------
    free : dict of str to Decision
        The decisions that are left to a search. A design has a value for each.
    own_names : frozenset of str
        The user's parameters, decisions and attributes, which shadow metrics.
    cheap, costly : list of Inequality
        Those that can be checked without an evaluation, and the others.
    wanted : frozenset of str
        The metrics that objectives and constraints use.
    scales : list of dict
        For each scenario, the size against which each inequality's excess is measured.
    """

    def __init__(self, study: Declaration, method: Method | None = None) -> None:
        if faults := find_faults(study):
            raise study.located(InputError(*faults))
        self.study = study
        self.method = method
        self.names = names = Names(study)
        self.kind = names.kind
        self.scenarios = names.scenarios
        self.free = {name: decision for name, decision in names.decisions.items() if name not in names.fixed}
        self.objectives = tuple(study.objectives)
        self.own_names = frozenset({*names.parameters, *names.decisions, *names.attributes})

        every = [inequality for constraint in study.constraints for inequality in inequalities(constraint)]
        self.cheap, self.costly = self._split_by_cost(every)
        self.scales = [_scales(every, scenario) for scenario in self.scenarios]
        self._screens_kind = any(inequality.names - self.own_names for inequality in self.cheap)

        used = _names_in(self.objectives, every)
        self.wanted = frozenset(name.removeprefix(_QUALIFIER) for name in used - self.own_names)
        self._qualified = {name: name.removeprefix(_QUALIFIER) for name in used if name.startswith(_QUALIFIER)}
        self._fitting: dict[int, tuple[Any, Kind]] = {}  # pairs that fit, by the id of the kind, which they keep alive
        if method and not self.kind:
            raise InputError(Fault("a function of your own has no choice of method", file="--method"))

    def _split_by_cost(self, every: Sequence[Inequality]) -> tuple[list[Inequality], list[Inequality]]:
        """The inequalities whose names are all known before an evaluation, and the others."""
        upfront = self.kind.upfront_metrics if self.kind else frozenset()
        known = {*self.own_names, *upfront, *(_QUALIFIER + name for name in upfront)}
        cheap = [inequality for inequality in every if inequality.names <= known]
        costly = [inequality for inequality in every if not inequality.names <= known]
        return cheap, costly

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
        assert isinstance(self.study, Study) and self.kind is not None
        values = {**scenario.parameters, **decisions}
        return bind(self.study.system, values, ("system",)), bind(self.kind, values, ("problem",))

    def fitted(self, decisions: Mapping[str, Any], scenario: Scenario) -> tuple[Any, Kind]:
        """As `bind`, and checked against each other."""
        system, kind = self.bind(decisions, scenario)
        last = self._fitting.get(id(kind))
        if last is None or last[0] is not system:
            refuse(misfits(system, kind))
            if len(self._fitting) >= _FITS_REMEMBERED:
                self._fitting.clear()
            self._fitting[id(kind)] = system, kind
        return system, kind

    def method_for(self, system: Any, kind: Kind) -> Method:
        """The method that the user named, or else the first of the kind's that applies."""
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

    def _spread_designs(self) -> Iterator[Mapping[str, Any]]:
        """A few spread designs, and then each of them with one of the system's decisions changed."""
        bases = list(probes(self.names))
        yield from bases
        in_system = needs(getattr(self.study, "system", None)) or ()
        for base, name in itertools.product(bases, self.free):
            if name in in_system:
                yield from ({**base, name: value} for value in telling_values(self.free[name]))

    def _spread_problems(self) -> Iterator[tuple[Any, Kind]]:
        """The system and the problem in each scenario, at those of the spread designs that are valid."""
        designs = itertools.islice(self._spread_designs(), _MOST_SPREAD_DESIGNS)
        for decisions, scenario in itertools.product(designs, self.scenarios):
            try:
                yield self.fitted(decisions, scenario)
            except InputError:
                continue

    @cached_property
    def noisy(self) -> bool:
        """Whether some designs are simulated."""
        return any(method == "simulation" for _, _, method in self.samples())

    def totals(self, values: Mapping[str, Any]) -> dict[str, float]:
        """The system's summed attributes."""
        return self.study.system.totals(values) if self.names.attributes else {}  # type: ignore[attr-defined]

    def scope(self, decisions: Mapping[str, Any], scenario: Scenario, metrics: Mapping[str, float]) -> dict[str, Any]:
        """Every name that an objective or a constraint may use. The user's own shadow the metrics."""
        scope = {**metrics, **scenario.parameters, **decisions}
        totals = self.totals(scope)
        scope.update(totals)
        for qualified, name in self._qualified.items():
            if (value := metrics.get(name, totals.get(name))) is not None:
                scope[qualified] = value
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
        context = attrs.evolve(context, method=self.method_for(system, kind), method_named=bool(self.method))
        try:
            if registry.is_built_in(type(kind)):  # its exceptions are faults of ours, and must not pass for bad input
                return _checked(kind.evaluate(system, context))
            return _checked(_guarded(kind.evaluate, system, context))
        except InputError as error:
            raise InputError(*map(_placed, error.faults)) from error.__cause__

    @cached_property
    def _parameters_taken(self) -> list[str]:
        """The parameters that the user's function has keywords for."""
        assert isinstance(self.study, Problem)
        taken = inspect.signature(self.study.evaluate).parameters if self.names.parameters else {}
        everything = any(argument.kind is argument.VAR_KEYWORD for argument in taken.values())
        return [name for name in self.names.parameters if everything or name in taken]

    def cautions(self) -> Iterator[str]:
        """Warnings about what the user gave and nothing uses, how the file was read, and unlike designs."""
        if self.study.source is not None:
            yield from self.study.source.warnings
        if isinstance(self.study, Study) and (unused := self._unused_names()):
            yield f"Nothing in the study uses {listed(unused)}."
        if self.kind:
            yield from self.kind.comparison_warnings(self._spread_problems(), self.wanted)
        for name, value in self.names.fixed.items():
            decision = self.names.decisions[name]
            inside = value in decision.choice if hasattr(decision, "choice") else decision.low <= value <= decision.high
            if not inside:
                yield f"{name} = {as_text(value)} lies outside what the study allows ({decision})."

    def _unused_names(self) -> list[str]:
        """The decisions, and the parameters that are set or that a scenario changes, which no expression names."""
        changed = list(self.study.fixed)
        for changes in self.study.scenarios.values():
            changed += changes or ()
        changed_parameters = [name for name in changed if name in self.names.parameters]
        used = self.study.names_used()
        return [name for name in dict.fromkeys([*self.study.decisions, *changed_parameters]) if name not in used]


def _scales(every: Sequence[Inequality], scenario: Scenario) -> dict[Inequality, float]:
    return {inequality: inequality.scale(scenario.parameters) for inequality in every}


def _names_in(objectives: Sequence[Objective], every: Sequence[Inequality]) -> frozenset[str]:
    """All the names that the objectives and the inequalities use."""
    names = [objective.expression.names for objective in objectives]
    names += [inequality.names for inequality in every]
    return frozenset().union(*names)


def _placed(fault: Fault) -> Fault:
    """A kind's fault, with its path from the top of the study."""
    return fault if fault.file or fault.path[:1] in (("system",), ("planner",)) else fault.under("problem")


def _guarded(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Call a user's or a plugin's function. Its exception makes the design fail, and not the run."""
    try:
        return function(*arguments, **keywords)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{type(error).__name__}: {error}") from error


def _checked(returned: Any) -> Outcome:
    """What an evaluation returned, as an outcome whose figures are finite floats."""
    metrics: Any = returned.metrics if isinstance(returned, Outcome) else returned
    if not isinstance(metrics, dict | Mapping):
        raise InputError(f"expected a mapping from metrics to numbers, got {quoted(returned)}")
    numbers = {str(name): _finite(value, f"the metric {name}") for name, value in metrics.items()}
    if not isinstance(returned, Outcome):
        return Outcome(metrics=numbers)
    return attrs.evolve(
        returned,
        metrics=numbers,
        errors=FrozenDict({name: float(error) for name, error in returned.errors.items()}),
        breakdown=_nested(returned.breakdown, "breakdown", depth=3),
        breakdown_errors=_nested(returned.breakdown_errors, "breakdown_errors", depth=3),
    )


def _finite(value: Any, what: str) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if not (is_number(value) or isinstance(value, bool)) or not math.isfinite(value):
        raise InputError(f"{what} is {quoted(value)}, not a finite number")
    return float(value)


def _nested(figures: Any, place: str, depth: int) -> Any:
    """Mappings that are nested so deep, with text for their keys and finite floats at the bottom."""
    if figures is EMPTY:
        return EMPTY
    if depth == 0:
        return _finite(figures, place)
    if not isinstance(figures, Mapping):
        raise InputError(f"{place} is {quoted(figures)}; expected figures by section, by name and by what they measure")
    return {str(key): _nested(inner, f"{place}.{key}", depth - 1) for key, inner in figures.items()}

"""What a user declares: a study of a system, or a problem with a function of their own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import attrs

from wearwise.contracts.search import Search
from wearwise.contracts.unbound_kind import UnboundKind
from wearwise.spec import EMPTY, Count, Spec
from wearwise.spec.binding import expressions
from wearwise.spec.errors import Fault, InputError, KeyPath
from wearwise.spec.expression import Expression
from wearwise.spec.values import Plugin, Section, Verbatim
from wearwise.study.decisions import Decision
from wearwise.study.goals import Objective

VERSION = 1


@attrs.frozen
class Source:
    """The file that a study came from, the line of each of its keys, and what was guessed in reading it."""

    file: str
    lines: Mapping[KeyPath, int] = EMPTY
    warnings: tuple[str, ...] = ()

    def locate(self, fault: Fault) -> Fault:
        """The fault with this file, and the line of the innermost of its keys that the file has."""
        if fault.file is not None:
            return fault
        outwards = (fault.path[:depth] for depth in range(len(fault.path), -1, -1))
        line = next((self.lines[path] for path in outwards if path in self.lines), None)
        return attrs.evolve(fault, file=self.file, line=line)


@attrs.frozen(kw_only=True, slots=False)
class Declaration(Spec):
    """What studies and problems have in common."""

    title: Annotated[str | None, Verbatim(), "A label for output."] = None
    units: Annotated[Mapping[str, str], Verbatim(), "Labels for output: time, cost, wear, or a name of yours."] = EMPTY
    parameters: Annotated[Mapping[str, Any], Verbatim(), "Named constants. null stands for not given."] = EMPTY
    decisions: Annotated[Mapping[str, Decision], "What may be chosen. Bounds may be expressions over parameters."] = (
        EMPTY
    )
    scenarios: Annotated[
        Mapping[str, Mapping[str, Any] | None], Verbatim(), "Each one's parameter values, and its weight (1)."
    ] = EMPTY
    objectives: Annotated[Sequence[Objective], "What to minimize or maximize. Several give a front."] = ()
    constraints: Annotated[Sequence[str], Verbatim(), "Inequalities that must hold, in every scenario."] = ()
    algorithm: Annotated[
        Search | str | None, Plugin("searches", "name", bare=True), Verbatim(), "The search; auto picks one."
    ] = None
    seed: Annotated[Count, Verbatim(), "The same study and seed give the same result."] = 0
    fixed: Mapping[str, Any] = attrs.field(default=EMPTY, eq=False)
    """The values that `with_values` gave, to parameters and decisions alike."""
    source: Source | None = attrs.field(default=None, eq=False, repr=False)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with these parameters set and these decisions fixed, as `--set` does."""
        return attrs.evolve(self, fixed={**self.fixed, **values})

    def located(self, error: InputError) -> InputError:
        """The error with each fault's file and line, in the order of the file."""
        if self.source is None:
            return error
        return InputError(*sorted(map(self.source.locate, error.faults), key=lambda fault: fault.line or 0))

    def names_used(self) -> frozenset[str]:
        """Every name in an objective, a constraint or another expression."""
        formulas = [objective.expression for objective in self.objectives]
        formulas += map(Expression, self.constraints)
        formulas += [expression for _, expression in expressions(self)]
        return frozenset().union(*(formula.names for formula in formulas))


@attrs.frozen(kw_only=True)
class Study(Declaration):
    """A system, a problem that is posed about it, and what to decide.

    The keywords are the sections of a study file, and each takes the file's plain data as well as objects. Any value
    under `system` or `problem` may be an "=expression" over parameters and decisions.

    Parameters
    ----------
    system : System or mapping
        The components and blocks.
    problem : Kind or mapping
        The problem kind and its keys.
    planner : str, mapping or Planner, optional
        The solver of a sequential problem.
    decisions : mapping of str to Real, Integer or Choice
        What may be chosen.
    objectives : sequence of Objective
        From `minimize` and `maximize`. Several give a front.
    constraints : sequence of str
        Inequalities over metrics, parameters and decisions. They hold in every scenario.
    parameters : mapping of str to any
        Named constants.
    scenarios : mapping of str to mapping
        Each scenario's parameter values, and its "weight".
    algorithm : str, mapping or Search, optional
        The search. By default one is chosen.
    seed : int, default 0
        The same seed gives the same result.
    title : str, optional
        A label for output.
    units : mapping of str to str
        Labels for output: "time", "cost", "wear", or a name of your own.

    Examples
    --------
    >>> import wearwise as ww
    >>> study = ww.Study(
    ...     parameters={"life": 100},
    ...     system={"components": {"pump": {"model": "exponential", "mean": "=life"}}},
    ...     problem={"kind": "reliability", "time": 10},
    ... )
    >>> round(ww.evaluate(study).best.metrics["reliability"], 4)
    0.9048
    """

    version: Annotated[Literal[1], Verbatim(), "The format of the file."] = 1
    system: Annotated[Any, Section("system"), "The components and blocks."] = None
    problem: Annotated[UnboundKind, Plugin("kinds", "kind"), "The problem kind and its keys."]
    planner: Annotated[
        Any, Plugin("planners", "name", bare=True), Verbatim(), "The solver of a sequential problem; auto picks one."
    ] = None

    def with_problem(self, **changes: Any) -> Self:
        """A copy with these keys of the problem replaced, and without the decisions that nothing uses any more."""
        changed = attrs.evolve(self, problem=attrs.evolve(self.problem, **changes))  # type: ignore[misc]
        idle = (self.names_used() - changed.names_used()) & self.decisions.keys()
        return attrs.evolve(
            changed,
            decisions={name: decision for name, decision in self.decisions.items() if name not in idle},
            fixed={name: value for name, value in self.fixed.items() if name not in idle},
        )


@attrs.frozen(kw_only=True)
class Problem(Declaration):
    """A function of your own in place of a system and a problem kind.

    Parameters
    ----------
    evaluate : callable
        Takes the decisions, and any parameters that it names, as keywords. Returns a mapping from metrics to numbers,
        or an `Outcome`. If it raises an exception, that design fails and the search goes on.
    decisions : mapping of str to Real, Integer or Choice
        What may be chosen.
    objectives : sequence of Objective
        From `minimize` and `maximize`. Several give a front.
    constraints : sequence of str
        Inequalities over metrics, parameters and decisions. They hold in every scenario.
    parameters : mapping of str to any
        Named constants.
    scenarios : mapping of str to mapping
        Each scenario's parameter values, and its "weight".
    algorithm : str, mapping or Search, optional
        The search. By default one is chosen.
    seed : int, default 0
        The same seed gives the same result.
    title : str, optional
        A label for output.
    units : mapping of str to str
        Labels for output: "time", "cost", "wear", or a name of your own.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"pumps": ww.Integer(1, 5)},
    ...     evaluate=lambda pumps: {"risk": 0.1**pumps, "cost": 40 * pumps},
    ...     objectives=[ww.minimize("risk")],
    ...     constraints=["cost <= 130"],
    ... )
    >>> ww.solve(problem).best.decisions
    {'pumps': 3}
    """

    evaluate: Callable[..., Any]
    """Takes the decisions, and any parameters that it names, as keywords. Returns the metrics, or an `Outcome`."""

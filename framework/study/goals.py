"""Objectives and constraints."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import attrs

from wearwise.spec import Spec
from wearwise.spec.errors import Fault, InputError, quoted
from wearwise.spec.expression import Compute, Expression, Tree, compile_tree
from wearwise.spec.precise import difference, one_less
from wearwise.spec.values import is_number

Across = Literal["regret", "worst", "mean"]
_ROUNDING = 1e-12  # so that 0.1 + 0.2 <= 0.3 holds
_ROUNDING_OF_A_SHORTFALL = 1e-10
_NEAR_ONE = 1e-3  # a limit this little below 1 is measured by its distance from 1


@attrs.frozen(kw_only=True)
class Objective(Spec):
    """Something to make as small or as large as possible."""

    verbatim: ClassVar[bool] = True

    minimize: Annotated[str | None, "A metric, or an expression over metrics, parameters and decisions."] = None
    maximize: Annotated[str | None, "Likewise."] = None
    across: Annotated[Across | None, "How the scenarios' values become one."] = None

    def faults(self) -> Iterator[Fault]:
        if (self.minimize is None) == (self.maximize is None):
            yield Fault("give either minimize or maximize")
        else:
            _ = self.expression

    @cached_property
    def expression(self) -> Expression:
        return Expression(self.minimize or self.maximize or "")

    @property
    def sign(self) -> int:
        """Turns the objective into one to minimise, and back."""
        return 1 if self.maximize is None else -1

    @property
    def combined_sign(self) -> int:
        """As `sign`, for the value across the scenarios. A regret is minimised, whichever way its metric goes."""
        return 1 if self.across == "regret" else self.sign

    def value(self, scope: Mapping[str, Any]) -> float:
        """The value in one scenario, from `Job.scope`."""
        if self.expression.precise_names(scope):
            return self.expression.precisely(self.expression.tree, scope)
        value = self.expression(scope)
        if not is_number(value):
            raise InputError(f"the objective {quoted(self.expression.text)} is {quoted(value)}, not a number")
        return float(value)

    def minimised(self, scope: Mapping[str, Any]) -> float:
        """The value, with its sign turned if it is to be maximised. It keeps any digits that it carries."""
        return self.value(scope) if self.sign > 0 else -self.value(scope)

    def __str__(self) -> str:
        manner = {
            None: "",
            "regret": ", by the largest regret",
            "worst": ", in the worst scenario",
            "mean": ", on average",
        }
        return f"{'minimize' if self.sign > 0 else 'maximize'} {self.expression.text}{manner[self.across]}"


def minimize(what: str, across: Across | None = None) -> Objective:
    """An objective to make as small as possible.

    Parameters
    ----------
    what : str
        A metric, or an expression over metrics, parameters and decisions.
    across : {"regret", "worst", "mean"}, optional
        With scenarios, how their values become one: the largest loss against each scenario's own optimum, the worst
        value, or the weighted mean.

    Returns
    -------
    Objective
        For the `objectives` of a study.

    Examples
    --------
    >>> print(minimize("cost_rate", across="regret"))
    minimize cost_rate, by the largest regret
    """
    return Objective(minimize=what, across=across)


def maximize(what: str, across: Across | None = None) -> Objective:
    """An objective to make as large as possible.

    Parameters
    ----------
    what : str
        A metric, or an expression over metrics, parameters and decisions.
    across : {"regret", "worst", "mean"}, optional
        With scenarios, how their values become one: the largest loss against each scenario's own optimum, the worst
        value, or the weighted mean.

    Returns
    -------
    Objective
        For the `objectives` of a study.

    Examples
    --------
    >>> print(maximize("availability"))
    maximize availability
    """
    return Objective(maximize=what, across=across)


def objective_names(objectives: Iterable[Objective]) -> list[str]:
    """What each objective is called in output: its text, or max_regret, max_regret_2 and so on."""
    names = []
    regrets = 0
    for objective in objectives:
        if objective.across == "regret":
            regrets += 1
            names.append("max_regret" if regrets == 1 else f"max_regret_{regrets}")
        else:
            names.append(objective.expression.text)
    return names


def tree_names(tree: Tree) -> frozenset[str]:
    """The names in a part of an expression."""
    if tree[0] in ("name", "value"):
        return frozenset(tree[1:] if tree[0] == "name" else ())
    return frozenset().union(*(tree_names(part) for part in tree[1:] if isinstance(part, tuple)))


class Inequality:
    """`smaller <= larger`, or `<` if strict. A constraint is one of these, or several: `a <= x <= b`, `x == a`."""

    def __init__(self, source: Expression, smaller: Tree, larger: Tree, strict: bool) -> None:
        self.source, self.smaller, self.larger, self.strict = source, smaller, larger, strict
        self.names = tree_names(smaller) | tree_names(larger)
        self._difference: Tree = ("chain", smaller, ("-", larger))
        self._gap: Compute = compile_tree(self._difference)
        self._larger: Compute = compile_tree(larger)

    def scale(self, parameters: Mapping[str, Any]) -> float:
        """The size of the side that is a constant, or its distance from 1 if it lies just below; else 1."""
        for side in (self.larger, self.smaller):
            if not tree_names(side) <= parameters.keys():
                continue
            if is_number(limit := self.source.run(compile_tree(side), parameters)):
                if 1 - _NEAR_ONE < limit <= 1:
                    return max(difference(1, self.source.precisely(side, parameters)), 0.0) or 1.0
                return float(abs(limit)) or 1.0
        return 1.0

    def gap(self, scope: Mapping[str, Any]) -> float:
        """The smaller side less the larger one."""
        if self.source.precise_names(scope):
            return float(self.source.precisely(self._difference, scope))
        return float(self.source.run(self._gap, scope))

    def excess(self, scope: Mapping[str, Any], scale: float) -> float:
        """How far it is broken, as a share of `scale`; 0 or less where it holds."""
        gap = self.gap(scope)
        if abs(gap) < max(1e-9 * scale, math.ulp(1.0)) and abs(gap) <= self._rounding(scope, scale):
            return _ROUNDING if self.strict else 0.0
        return gap / scale

    def _rounding(self, scope: Mapping[str, Any], scale: float) -> float:
        """The gap that rounding alone may cause. For a probability near 1, it is a share of its distance from 1."""
        if names := self.source.precise_names(scope):
            nudged = {name: one_less(difference(1, scope[name]) * (1 + _ROUNDING_OF_A_SHORTFALL)) for name in names}
            return abs(self.gap({**scope, **nudged}) - self.gap(scope))
        larger = abs(self.source.run(self._larger, scope))
        return float(min(_ROUNDING * larger, max(1e-9 * scale, math.ulp(larger))))


def inequalities(constraint: str) -> list[Inequality]:
    """The inequalities of a constraint: one for each comparison, and two for an equality."""
    source = Expression(constraint)
    if source.tree[0] != "compare" or any(op == "!=" for op, _ in source.tree[2:]):
        raise InputError(f"expected an inequality such as 'cost <= 100', got {quoted(source.text)}")
    found, left = [], source.tree[1]
    for op, right in source.tree[2:]:
        pairs = {"<": [(left, right)], ">": [(right, left)], "=": [(left, right), (right, left)]}[op[0]]
        found += [Inequality(source, smaller, larger, strict=len(op) == 1) for smaller, larger in pairs]
        left = right
    return found

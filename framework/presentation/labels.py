"""The units and meanings of a study's decisions and metrics."""

import math
from collections.abc import Iterable, Mapping

import attrs

from wearwise.contracts.display import figure, filled_unit
from wearwise.contracts.kind import Metric
from wearwise.contracts.unbound_kind import BreakdownSection
from wearwise.spec.binding import expressions
from wearwise.spec.errors import InputError
from wearwise.study.goals import Objective, objective_names
from wearwise.study.result import Result, Solution
from wearwise.study.study import Declaration


@attrs.frozen
class Labels:
    """What a study says about showing its figures: its title, units, metrics, objectives and breakdown."""

    title: str = ""
    units: Mapping[str, str] = attrs.Factory(dict)
    metrics: Mapping[str, Metric] = attrs.Factory(dict)
    objectives: tuple[Objective, ...] = ()
    sections: Mapping[str, BreakdownSection] = attrs.Factory(dict)
    unlisted: frozenset[str] = frozenset()

    @staticmethod
    def of(study: Declaration) -> "Labels":
        kind = getattr(study, "problem", None)
        metrics: Mapping[str, Metric] = kind.metrics if kind else {}
        templates = {name: metric.unit for name, metric in metrics.items()}
        for path, expression in expressions(kind):  # a decision has the unit of the key that it is given to
            if kind and expression.tree[0] == "name" and path[-1] in kind.key_units:
                templates[expression.tree[1]] = kind.key_units[path[-1]]
        units = {name: filled_unit(template, study.units) for name, template in templates.items()}
        if regret := next((o for o in study.objectives if o.across == "regret"), None):
            units["max_regret"] = units.get(regret.expression.text, "")
        sections = kind.breakdown_sections if kind else {}
        used = {name.removeprefix("metrics.") for name in study.names_used()}
        unlisted = frozenset(name for name, metric in metrics.items() if not metric.listed) - used
        return Labels(study.title or "", {**units, **study.units}, metrics, tuple(study.objectives), sections, unlisted)

    @staticmethod
    def of_result(result: Result) -> "Labels":
        try:
            return Labels.of(result.study)
        except InputError:  # the figures can be shown without their study
            return Labels()

    def unit(self, name: str) -> str:
        return self.units.get(name, "")

    def heading(self, name: str) -> str:
        """A name with its unit, for a column or an axis."""
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def objective_names(self) -> list[str]:
        return objective_names(self.objectives)


def with_error(value: float, error: float | None) -> str:
    """A figure to as many digits as its standard error supports."""
    if not error:
        return figure(value)
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{figure(value, min(max(digits, 1), 12))} ± {figure(error, 2)}"


def metric_text(solution: Solution, name: str) -> str:
    """A metric with its error or its upper limit; empty if the solution lacks it."""
    if name not in solution.metrics:
        return ""
    value = solution.metrics[name]
    if name in solution.limits:
        bound = f"< {figure(solution.limits[name], 2)}"
        return f"{with_error(value, solution.errors.get(name))} ({bound})" if value else bound
    return figure_text(value, solution.errors.get(name))


def figure_text(value: float, error: float | None, digits: int = 6) -> str:
    """A figure with its error. One that has none gets so many digits, and more where they would all be nines."""
    if error:
        return with_error(value, error)
    if 0 < 1 - value < 10 ** (3 - digits):
        return figure(value, min(15, digits - 2 - math.floor(math.log10(1 - value))))
    return figure(value, digits)


def objective_text(solution: Solution, name: str, index: int) -> str:
    """The value of an objective: a metric with its error, or else the expression's value."""
    if name in solution.metrics:
        return metric_text(solution, name)
    return figure(solution.objectives[index]) if index < len(solution.objectives) else ""


def objective_cells(solution: Solution, names: Iterable[str]) -> list[str]:
    """The `objective_text` of each objective."""
    return [objective_text(solution, name, index) for index, name in enumerate(names)]

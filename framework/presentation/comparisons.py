"""A comparison, set out for an engineer to read."""

from collections.abc import Iterator, Mapping
from typing import Any

from wearwise.analysis.comparison import OPTIMAL, Comparison
from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.presentation.labels import Labels, objective_cells, with_error
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.results import front_table, status_line
from wearwise.presentation.tabular import solution_row
from wearwise.run.notices import design_text
from wearwise.study.solution import Solution

_FEW_DECISIONS = 5


class ComparisonPresenter(BasePresenter[Comparison]):
    """Shows a `Comparison`."""

    def rows(self) -> list[dict[str, Any]]:
        comparison = self.answer
        rows = []
        for name, best in comparison.policies.items():
            leading: dict[str, Any] = {"policy": name}
            if not comparison.fronts:
                saving = comparison.savings.get(name)
                leading["saving"] = saving.amount if saving else None
            rows += [solution_row(solution, leading) for solution in comparison.fronts.get(name, [best])]
        return rows

    def parts(self) -> Iterator[Part]:
        result = self.answer.result
        labels = Labels.of_result(result)
        yield Heading(labels.title)
        yield front_table(result, labels) if self.answer.fronts else result.best.summary
        yield policies_table(self.answer, labels)
        yield status_line(result)
        yield warnings_text(self.answer.warnings)


def policies_table(comparison: Comparison, labels: Labels) -> Table:
    """A row for each policy."""
    names = labels.objective_names()
    title = ""
    if comparison.fronts and names:
        title = f"At each front's knee; the saving is in {names[-1]}, at no loss in the rest"
    gains = bool(names) and labels.objectives[-1].combined_sign < 0
    advantage = "the optimum gains" if gains else "the optimum saves"
    columns = ["policy", *map(labels.heading, names), advantage, "", "its best design", ""]
    return Table(title, columns, [_policy_row(comparison, policy, names) for policy in comparison.policies])


def _policy_row(comparison: Comparison, policy: str, objectives: list[str]) -> list[str]:
    solution = comparison.policies[policy]
    saving = comparison.savings.get(policy)
    amount = with_error(saving.amount, saving.error) if saving else ""
    share = f"{figure(100 * saving.share, 3)} %" if saving and saving.share is not None else ""
    design = design_text(_differing(solution, comparison.policies[OPTIMAL]))
    remark = "" if solution.feasible else "infeasible"
    return [policy, *objective_cells(solution, objectives), amount, share, design, remark]


def _differing(solution: Solution, optimum: Solution) -> Mapping[str, Any]:
    """Of many decisions, only those that tell a design from the optimum."""
    if len(solution.decisions) <= _FEW_DECISIONS or solution is optimum:
        return solution.decisions
    return {name: value for name, value in solution.decisions.items() if optimum.decisions.get(name) != value}

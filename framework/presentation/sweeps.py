"""A sweep, set out for an engineer to read."""

from collections.abc import Iterator, Sequence
from typing import Any

from wearwise.analysis.sweeping import Sweep
from wearwise.contracts.display import Heading, Part, Table
from wearwise.presentation.labels import Labels, objective_cells, objective_text
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.tabular import solution_row
from wearwise.presentation.text import cell, short_cell
from wearwise.study.solution import Solution

_METRICS_WITHOUT_OBJECTIVES = 4
_FEW_DECISIONS = 6


class SweepPresenter(BasePresenter[Sweep]):
    """Shows a `Sweep`."""

    def rows(self) -> list[dict[str, Any]]:
        return list(_cross_rows(self.answer) if self.answer.cross else _run_rows(self.answer))

    def parts(self) -> Iterator[Part]:
        sweep = self.answer
        labels = Labels.of_result(sweep.runs[0])
        names = labels.objective_names() or list(sweep.runs[0].best.metrics)[:_METRICS_WITHOUT_OBJECTIVES]
        yield Heading(labels.title)
        yield _runs_table(sweep, labels, names)
        if sweep.cross:
            for index, name in enumerate(names):
                yield _cross_table(sweep, labels, name, index)
        yield warnings_text(sweep.warnings)


def _run_rows(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """A row for each solution of each run."""
    for point, run in zip(sweep.points, sweep.runs, strict=True):
        for solution in run.solutions:
            yield solution_row(solution, {"status": run.status, **point})


def _cross_rows(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """A row for each pair of planned and true values."""
    points = sweep.points
    for planned, solutions in zip(points, sweep.cross, strict=False):
        leading = {f"planned.{name}": value for name, value in planned.items()}
        for true, solution in zip(points, solutions, strict=False):
            if solution:
                yield solution_row(solution, leading | true)


def _shown_decisions(sweep: Sweep) -> list[str]:
    """The decisions that were not varied; of many, only those whose best value moves."""
    names = [name for name in sweep.runs[0].best.decisions if name not in sweep.vary]
    if len(names) <= _FEW_DECISIONS:
        return names
    return [name for name in names if len({run.best.decisions.get(name) for run in sweep.runs}) > 1]


def _runs_table(sweep: Sweep, labels: Labels, objectives: Sequence[str]) -> Table:
    decisions = _shown_decisions(sweep)
    rows = []
    for point, run in zip(sweep.points, sweep.runs, strict=True):
        varied = ["null" if value is None else cell(value) for value in point.values()]
        design = [short_cell(run.best.decisions.get(name)) for name in decisions]
        rows.append([*varied, *objective_cells(run.best, objectives), *design, run.status])
    title = "The knee of each front" if len(labels.objectives) > 1 else ""
    headings = map(labels.heading, [*sweep.vary, *objectives, *decisions])
    return Table(title, [*headings, "status"], rows)


def _cross_table(sweep: Sweep, labels: Labels, objective: str, index: int) -> Table:
    def score(solution: Solution | None) -> str:
        if solution is None:
            return ""
        text = objective_text(solution, objective, index)
        return text if solution.feasible else f"{text} (infeasible)"

    heads = [", ".join(cell(value) or "null" for value in point.values()) for point in sweep.points]
    rows = [[head, *map(score, solutions)] for head, solutions in zip(heads, sweep.cross, strict=False)]
    title = f"{labels.heading(objective)} when the plan assumes one value (rows) and another is true (columns)"
    return Table(title, [", ".join(sweep.vary), *heads], rows)

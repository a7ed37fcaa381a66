"""A result, set out for an engineer to read."""

import math
from collections.abc import Iterator
from typing import Any

from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.presentation.breakdowns import brief_parts, verification_tables, worst_parts_line
from wearwise.presentation.labels import Labels, metric_text, objective_cells, with_error
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.tabular import solution_row
from wearwise.presentation.text import cell, short_cell
from wearwise.run.notices import design_text
from wearwise.spec.errors import listed
from wearwise.study.result import Result, Solution

_ROWS_OF_A_FRONT = 15
_STATUS = {
    "optimal": "Proved optimal",
    "converged": "Converged (not proved optimal)",
    "stopped": "Stopped early",
    "infeasible": "Infeasible",
    "evaluated": "Evaluated",
}


class ResultPresenter(BasePresenter[Result]):
    """Shows a `Result`."""

    def rows(self) -> list[dict[str, Any]]:
        return [solution_row(solution) for solution in self.answer.solutions]

    def parts(self) -> Iterator[Part]:
        return result_parts(self.answer)


def result_parts(result: Result) -> Iterator[Part]:
    """All that is printed of a result: one design, a front or a verification."""
    labels, best = Labels.of_result(result), result.best
    yield Heading(labels.title)
    if result.claimed:
        yield best.summary
        yield verification_table(result, result.claimed, labels)
        yield from verification_tables(result, result.claimed, labels)
        yield verdict_line(result, result.claimed)
    elif len(result.solutions) > 1:
        yield front_table(result, labels)
        yield f"At the knee: {best.summary}" if best.summary else ""
        yield worst_parts_line(best, labels, "At the knee")
    else:
        yield best.summary
        yield from solution_tables(best, labels)
        yield from scenario_tables(result, labels)
        yield from brief_parts(best, labels)
    yield status_line(result)
    yield warnings_text(result.warnings)


def solution_tables(solution: Solution, labels: Labels) -> Iterator[Table | str]:
    """The design, its metrics with the objectives first, and the tables of its policy."""
    if solution.decisions:
        rows = [(name, cell(value), labels.unit(name)) for name, value in solution.decisions.items()]
        yield Table("Decisions", ("", "", ""), rows)
    named = labels.objective_names()
    rows = [
        (name, metric_text(solution, name), labels.unit(name))
        for name in sorted(solution.metrics, key=lambda n: n not in named)
        if name not in labels.unlisted
    ]
    if len(named) == len(solution.objectives):
        formulas = zip(named, solution.objectives, strict=True)
        rows[:0] = [(name, figure(value), "") for name, value in formulas if name not in solution.metrics]
    yield Table(_metrics_title(solution, labels), ("", "", ""), rows)
    last_tables = {table.note: table for table in solution.tables}  # a note that scenarios share is said once
    for table in solution.tables:
        yield Table(table.title, table.columns, table.rows)
        if table.note and last_tables[table.note] is table:
            yield table.note


def _metrics_title(solution: Solution, labels: Labels) -> str:
    """The title, with the notes that the figures need."""
    notes = ["± one standard error"] if solution.errors else []
    if solution.limits:
        notes.append("< a 95 % upper bound, where events were few or none")
    if solution.scenarios:
        worst = [o.expression.text for o in labels.objectives if o.across == "worst"]
        notes.append("means over the scenarios" + (f"; {', '.join(worst)} at its worst" if worst else ""))
    return f"Metrics ({'; '.join(notes)})" if notes else "Metrics"


def scenario_tables(result: Result, labels: Labels) -> Iterator[Table]:
    """The best design in each scenario and, under regret, how each scenario's own optimum differs from it."""
    if result.best.scenarios:
        yield _scenarios_table(result.best, labels)
        if result.optima and result.best.decisions:
            yield _optima_table(result)


def _scenarios_table(best: Solution, labels: Labels) -> Table:
    """Three metrics of each scenario, those of the objectives first."""
    everywhere = [name for name in best.metrics if all(name in metrics for metrics in best.scenarios.values())]
    wanted = {name for objective in labels.objectives for name in objective.expression.names}
    shown = sorted(everywhere, key=lambda name: name not in wanted)[:3]
    rows: list[list[str | float | None]] = []
    for scenario, metrics in best.scenarios.items():
        errors = best.scenario_errors.get(scenario, {})
        figures = [with_error(metrics[name], errors.get(name)) for name in shown]
        regret = best.regrets.get(scenario)
        against_optimum = (regret.optimum, regret.regret) if regret else (None, None)
        rows.append([scenario, *figures, *against_optimum])
    return Table("Scenarios", ["scenario", *map(labels.heading, shown), "own optimum", "regret"], rows)


def _optima_table(result: Result) -> Table:
    chosen = result.best.decisions
    rows = []
    for scenario, own in result.optima.items():
        changes = {name: value for name, value in own.decisions.items() if value != chosen[name]}
        rows.append((scenario, metric_text(own, "max_regret"), design_text(changes) or "nothing"))
    return Table("Each scenario's own best design", ("scenario", "max_regret", "differs in"), rows)


def front_table(result: Result, labels: Labels) -> Table:
    """Evenly spaced designs of a front, with its knee and its extremes."""
    solutions = result.solutions
    names = labels.objective_names()
    stride = math.ceil(len(solutions) / _ROWS_OF_A_FRONT)
    rows = []
    for index, solution in enumerate(solutions):
        if solution.labels or index % stride == 0:
            design = map(short_cell, solution.decisions.values())
            rows.append([*objective_cells(solution, names), *design, ", ".join(solution.labels)])
    some = f", {len(rows)} of them shown (--csv writes all)" if len(rows) < len(solutions) else ""
    columns = [*map(labels.heading, [*names, *solutions[0].decisions]), ""]
    return Table(f"The front has {len(solutions)} designs{some}", columns, rows)


def verification_table(result: Result, claimed: Solution, labels: Labels) -> Table:
    """Each claimed metric beside its simulated value, and the verdict."""
    verdicts = _verdicts(result, claimed)
    rows = []
    for name in claimed.metrics:
        verdict = verdicts[name].replace("disagrees", "DISAGREES")
        rows.append((labels.heading(name), metric_text(claimed, name), metric_text(result.best, name), verdict))
    return Table("", ("", "claimed", "simulated", ""), rows)


def _verdicts(result: Result, claimed: Solution) -> dict[str, str]:
    """The verdict on each claimed metric. A result without `verdicts` only says which disagree."""
    stated: dict[str, str] = {**dict.fromkeys(result.disagreements, "disagrees"), **result.verdicts}
    return dict.fromkeys(claimed.metrics, "") | stated


def verdict_line(result: Result, claimed: Solution) -> str:
    """What a verification found, in a sentence or two."""
    if result.disagreements:
        return f"The simulation disagrees with the claim on {listed(result.disagreements)}."
    verdicts = _verdicts(result, claimed)
    if not result.verdicts:
        return "The simulation does not disagree with the claim."
    unchecked = [name for name, verdict in verdicts.items() if verdict == "not checked"]
    telling = [name for name, value in claimed.metrics.items() if value not in (0, 1)]  # the others cannot vary
    agreed = [name for name in telling if verdicts[name] == "agrees"]
    within = "within four standard errors and the claim's own tolerance"
    if not unchecked:
        return f"The simulation agrees with the claim, {within}."
    if not agreed:
        return "The claim is not checked: the simulation could not have told whether it is right."
    return f"The simulation agrees on {listed(agreed)}, {within}. It could not check {listed(unchecked)}."


def status_line(result: Result) -> str:
    """How the result was found, and what is proved about it."""
    tools = " with ".join(dict.fromkeys(name for name in (result.algorithm, result.planner) if name))
    count = [f"{result.evaluations:,} evaluations"] if result.evaluations > 1 else []
    method = " with ".join(filter(None, [result.best.method, result.best.sampling]))
    facts = ", ".join([*filter(None, [tools]), f"method {method}", *count, f"{result.seconds:.1f} s"])
    lines = [f"{_STATUS[result.status]}: {facts}."]
    if result.searched_apart > 1:
        lines.append(f"The decisions fall into {result.searched_apart:,} groups that do not interact, searched apart.")
    if result.reason:
        lines.append(f"auto chose {result.algorithm}: {result.reason}.")
    if (bounds := result.bounds or result.best.bounds) and bounds.lower != bounds.upper:
        subject = "The best possible value" if result.bounds else "At this design, the best possible value"
        sides = {"at least": bounds.lower, "at most": bounds.upper}
        proved = [f"{side} {figure(bound, 8)}" for side, bound in sides.items() if bound is not None]
        lines.append(f"{subject} is {' and '.join(proved)}.")
    return "\n".join(lines)

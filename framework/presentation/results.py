"""A result, set out for an engineer to read."""

from collections.abc import Iterator
from typing import Any

from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.presentation.labels import Labels, metric_text, objective_text, with_error
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.tabular import solution_row
from wearwise.presentation.text import cell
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
    labels, best = Labels.of_result(result), result.best
    yield Heading(labels.title)
    if result.claimed:
        yield from _verification(result, result.claimed, labels)
    elif len(result.solutions) > 1:
        yield front_table(result, labels)
        yield f"At the knee: {best.summary}" if best.summary else ""
    else:
        yield best.summary
        yield from solution_tables(best, labels)
        yield from scenario_tables(result, labels)
    yield status_line(result)
    yield warnings_text(result.warnings)


def solution_tables(solution: Solution, labels: Labels) -> Iterator[Table]:
    if solution.decisions:
        rows = [(name, cell(value), labels.unit(name)) for name, value in solution.decisions.items()]
        yield Table("Decisions", ("", "", ""), rows)
    named = labels.objective_names()
    rows = [
        (name, metric_text(solution, name), labels.unit(name))
        for name in sorted(solution.metrics, key=lambda n: n not in named)
    ]
    if len(named) == len(solution.objectives):
        formulas = zip(named, solution.objectives, strict=True)
        rows[:0] = [(name, figure(value), "") for name, value in formulas if name not in solution.metrics]
    notes = ["± one standard error"] if solution.errors else []
    if solution.limits:
        notes.append("< a 95 % upper bound, where events were few or none")
    if solution.scenarios:
        worst = [o.expression.text for o in labels.objectives if o.across == "worst"]
        notes.append("means over the scenarios" + (f"; {', '.join(worst)} at its worst" if worst else ""))
    yield Table("Metrics" + (f" ({'; '.join(notes)})" if notes else ""), ("", "", ""), rows)
    yield from (Table(table.title, table.columns, table.rows) for table in solution.tables)


def scenario_tables(result: Result, labels: Labels) -> Iterator[Table]:
    best = result.best
    if not best.scenarios:
        return
    everywhere = [name for name in best.metrics if all(name in metrics for metrics in best.scenarios.values())]
    wanted = {name for objective in labels.objectives for name in objective.expression.names}
    shown = sorted(everywhere, key=lambda name: name not in wanted)[:3]
    rows = []
    for scenario, metrics in best.scenarios.items():
        errors, regret = best.scenario_errors.get(scenario, {}), best.regrets.get(scenario)
        figures = [with_error(metrics[name], errors.get(name)) for name in shown]
        rows.append([scenario, *figures, regret and regret.optimum, regret and regret.regret])
    yield Table("Scenarios", ["scenario", *map(labels.heading, shown), "own optimum", "regret"], rows)  # type: ignore[arg-type]
    if result.optima and best.decisions:
        changes = (
            (name, {key: value for key, value in own.decisions.items() if value != best.decisions[key]}, own)
            for name, own in result.optima.items()
        )
        differing = [
            (name, metric_text(own, "max_regret"), design_text(change) or "nothing") for name, change, own in changes
        ]
        yield Table("Each scenario's own best design", ("scenario", "max_regret", "differs in"), differing)


def front_table(result: Result, labels: Labels, most: int = _ROWS_OF_A_FRONT) -> Table:
    solutions, names = result.solutions, labels.objective_names()
    stride = -(-len(solutions) // most)
    shown = [solution for index, solution in enumerate(solutions) if solution.labels or index % stride == 0]
    rows = [
        [
            *(objective_text(solution, name, index) for index, name in enumerate(names)),
            *(figure(x, 4) if isinstance(x, float) else cell(x) for x in solution.decisions.values()),
            ", ".join(solution.labels),
        ]
        for solution in shown
    ]
    some = f", {len(shown)} of them shown (--csv writes all)" if len(shown) < len(solutions) else ""
    columns = [*map(labels.heading, [*names, *solutions[0].decisions]), ""]
    return Table(f"The front has {len(solutions)} designs{some}", columns, rows)


def _verification(result: Result, claimed: Solution, labels: Labels) -> Iterator[Part]:
    simulated, verdicts = result.best, _verdicts(result, claimed)
    rows = [
        (
            labels.heading(name),
            metric_text(claimed, name),
            metric_text(simulated, name),
            verdicts[name].replace("disagrees", "DISAGREES"),
        )
        for name in claimed.metrics
    ]
    yield simulated.summary
    yield Table("", ("", "claimed", "simulated", ""), rows)
    yield verdict_line(result, claimed)


def _verdicts(result: Result, claimed: Solution) -> dict[str, str]:
    """The verdict on each claimed metric. A result without `verdicts` only says which disagree."""
    stated: dict[str, str] = {**dict.fromkeys(result.disagreements, "disagrees"), **result.verdicts}
    return dict.fromkeys(claimed.metrics, "") | stated


def verdict_line(result: Result, claimed: Solution) -> str:
    """What a verification found, in a sentence or two."""
    if result.disagreements:
        return f"The simulation disagrees with the claim on {', '.join(result.disagreements)}."
    verdicts = _verdicts(result, claimed)
    if not result.verdicts:
        return "The simulation does not disagree with the claim."
    unchecked = [name for name, verdict in verdicts.items() if verdict == "not checked"]
    agreed = [name for name, verdict in verdicts.items() if verdict == "agrees" and claimed.metrics.get(name)]
    within = "within four standard errors and the claim's own tolerance"
    if not unchecked:
        return f"The simulation agrees with the claim, {within}."
    if not agreed:
        return "The claim is not checked: the simulation could not have told whether it is right."
    return f"The simulation agrees on {listed(agreed)}, {within}. It could not check {listed(unchecked)}."


def status_line(result: Result) -> str:
    tools = " with ".join(dict.fromkeys(name for name in (result.algorithm, result.planner) if name))
    count = [f"{result.evaluations:,} evaluations"] if result.evaluations > 1 else []
    facts = ", ".join([*filter(None, [tools]), f"method {result.best.method}", *count, f"{result.seconds:.1f} s"])
    lines = [f"{_STATUS[result.status]}: {facts}."]
    if result.reason:
        lines.append(f"auto chose {result.algorithm}: {result.reason}.")
    if (bounds := result.bounds or result.best.bounds) and bounds.lower != bounds.upper:
        subject = "The best possible value" if result.bounds else "At this design, the best possible value"
        sides = {"at least": bounds.lower, "at most": bounds.upper}
        lines.append(f"{subject} is {' and '.join(f'{w} {figure(x, 8)}' for w, x in sides.items() if x is not None)}.")
    return "\n".join(lines)
